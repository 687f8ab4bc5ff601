//! What is wrong with a run, in plain words, and what to do next.

use std::io;

use serde::{Deserialize, Serialize};

use crate::digits::{self, counted};
use crate::mixing::FEWEST_DRAWS;
use crate::{DrawStore, R_HAT_LIMIT, Tempering, VariableSummary, pathologies};

/// A chain with fewer round trips than this has hardly been helped by its ladder.
const FEWEST_ROUND_TRIPS: u64 = 3;
/// Variables named in one warning. The rest are counted.
const MOST_NAMED: usize = 3;
/// An ESS is itself noisy, so advice asks for this many times the draws that it forecasts.
const FORECAST_MARGIN: f64 = 1.25;
/// How many times as long a run should be, where the ESS cannot say.
const BLIND_LENGTHENING: f64 = 4.0;

/// Troubles that the model's form allows. They are warned of only if the draws show them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Hints {
    /// Centred hierarchies: the title of a scale, and the name of an array drawn with it.
    pub centred: Vec<(String, String)>,
}

/// Whose commands and flags a warning can point to.
#[derive(Clone, Copy, PartialEq)]
pub enum Advice {
    Ours,
    /// The draws are another program's.
    General,
}

impl Advice {
    fn temper(self) -> &'static str {
        match self {
            Self::Ours => "`--sampler bps-pt`",
            Self::General => "a sampler that tempers",
        }
    }

    /// To take at least `factor` times the draws, as a round number.
    fn run_longer(self, store: &DrawStore, factor: f64) -> String {
        let draws = ((store.draws() as f64 * factor) as usize).max(1);
        let step = 10usize.pow(draws.ilog10()).max(100);
        let draws = draws.div_ceil(step).saturating_mul(step);
        match self {
            Self::Ours => format!("Run longer, as with `bpsl resume RUN --draws {draws}`."),
            Self::General => format!("Run the program that made them again, for {draws} draws a chain."),
        }
    }
}

/// `variables` are the summaries of every column of `store` but `lp__`, in order.
pub fn warnings(
    store: &DrawStore,
    variables: &[VariableSummary],
    ess_goal: f64,
    hints: &Hints,
    tempering: Option<&Tempering>,
    advice: Advice,
) -> io::Result<Vec<String>> {
    if store.draws() < FEWEST_DRAWS {
        let draws = counted(store.draws(), "draw");
        return Ok(vec![format!("With {draws} a chain, nothing can be said of convergence. Take more draws.")]);
    }
    let (stuck, moving): (Vec<_>, Vec<_>) =
        variables.iter().filter(|variable| !variable.meets(ess_goal)).partition(|variable| {
            // A discrete variable may rightly rest in some chains.
            variable.disagrees() && variable.still_chains >= if variable.column.discrete { store.chains() } else { 1 }
        });
    let (disagreeing, scarce): (Vec<_>, Vec<_>) = moving.iter().copied().partition(|variable| variable.disagrees());
    let is_short = |variable: &&VariableSummary| !variable.disagrees() || effective_size(variable) < ess_goal;
    let scarce = if scarce.is_empty() { scarce } else { moving.iter().copied().filter(is_short).collect() };
    // The first warning that calls for more draws says how many.
    let mut figure = Some(advice.run_longer(store, lengthening(&moving, ess_goal)));
    let mut run_longer = || figure.take().unwrap_or_else(|| "A longer run helps with this too.".to_owned());
    let mut warnings = Vec::from_iter(
        [
            all_constant(variables, advice),
            never_moved(&stuck, advice),
            disagreement(disagreeing, store, tempering.is_some(), advice, &mut run_longer),
            too_few_effective(scarce, ess_goal, &mut run_longer),
            not_finite(variables),
            tempering.and_then(|tempering| too_few_round_trips(tempering, &mut run_longer)),
        ]
        .into_iter()
        .flatten(),
    );
    for (scale, array) in &hints.centred {
        if pathologies::is_funnel(store, variables, scale, array, ess_goal)? {
            warnings.push(format!(
                "{scale} and {array} form a funnel: {array} is squeezed at one end of the range of {scale}, and the \
                 chains are slow to get in and out. Use the non-centred form: draw {array}_raw with mean 0 and scale \
                 1, and define {array} as its mean plus its scale times {array}_raw."
            ));
        }
    }
    Ok(warnings)
}

fn all_constant(variables: &[VariableSummary], advice: Advice) -> Option<String> {
    (!variables.is_empty() && variables.iter().all(|variable| variable.constant)).then(|| {
        format!(
            "{} never moved in any chain. Unless the model allows only one value, the sampler is stuck: try other \
             starting values, or {}.",
            titles(variables.iter()),
            advice.temper()
        )
    })
}

fn never_moved(stuck: &[&VariableSummary], advice: Advice) -> Option<String> {
    let chains = counted(stuck.iter().map(|variable| variable.still_chains).max()?, "chain");
    Some(format!(
        "{} never moved in {chains}, and the chains disagree, so the draws reflect where they \
         started. Try {}, and look for a constraint that stops one variable from changing alone.",
        titles(stuck.iter().copied()),
        advice.temper()
    ))
}

fn disagreement(
    mut variables: Vec<&VariableSummary>,
    store: &DrawStore,
    tempered: bool,
    advice: Advice,
    run_longer: impl FnOnce() -> String,
) -> Option<String> {
    variables.sort_by(|a, b| b.r_hat.unwrap_or(0.0).total_cmp(&a.r_hat.unwrap_or(0.0)));
    let r_hat = digits::r_hat(variables.first()?.r_hat);
    Some(format!(
        "The {} disagree about {} (R-hat reaches {r_hat}, and should be under {R_HAT_LIMIT}), so do not rely on these \
         results yet. {} If that does not help, there may be several modes: {}.",
        if store.chains() == 1 { "halves of the chain" } else { "chains" },
        titles(variables.into_iter()),
        run_longer(),
        if tempered { "add rungs with `--temperatures`".into() } else { format!("try {}", advice.temper()) }
    ))
}

fn effective_size(variable: &VariableSummary) -> f64 {
    variable.least_ess().unwrap_or(0.0)
}

/// How many times as long a run should be, for the worst of the variables that fall short.
fn lengthening(variables: &[&VariableSummary], goal: f64) -> f64 {
    let factor = |variable: &&VariableSummary| {
        let size = effective_size(variable);
        let forecast = if size > 0.0 { FORECAST_MARGIN * goal / size } else { BLIND_LENGTHENING };
        if variable.disagrees() { forecast.max(BLIND_LENGTHENING) } else { forecast }
    };
    variables.iter().map(factor).reduce(f64::max).unwrap_or(BLIND_LENGTHENING)
}

fn too_few_effective(
    mut variables: Vec<&VariableSummary>,
    goal: f64,
    run_longer: impl FnOnce() -> String,
) -> Option<String> {
    variables.sort_by(|a, b| effective_size(a).total_cmp(&effective_size(b)));
    let least = effective_size(variables.first()?);
    Some(format!(
        "Too few effective draws of {} (ESS is as low as {}, and should be {goal}), so means and intervals are \
         imprecise. {}",
        titles(variables.into_iter()),
        digits::ess(Some(least)),
        run_longer()
    ))
}

fn not_finite(variables: &[VariableSummary]) -> Option<String> {
    let affected: Vec<_> = variables.iter().filter(|variable| variable.non_finite > 0.0).collect();
    let share = affected.iter().map(|variable| variable.non_finite).reduce(f64::max)?;
    Some(format!(
        "Up to {}% of the draws of {} are NaN or infinite, so there is no mean. Look in the model for an overflow, a \
         division by zero, the logarithm or root of a negative number, or a prediction with an invalid parameter.",
        digits::significant(100.0 * share, 2),
        titles(affected.into_iter())
    ))
}

fn too_few_round_trips(tempering: &Tempering, run_longer: impl FnOnce() -> String) -> Option<String> {
    let fewest = *tempering.round_trips.iter().min()?;
    let (gap, rate) = tempering.swap_rates.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1))?;
    (fewest < FEWEST_ROUND_TRIPS).then(|| {
        let advice = if *rate < 0.1 {
            format!(
                "Rungs {} and {} swap at a rate of only {rate:.2}: add rungs with `--temperatures`.",
                gap + 1,
                gap + 2
            )
        } else {
            run_longer()
        };
        format!(
            "Too few round trips: one chain made {fewest} between the hottest rung and the posterior, so modes may be \
             missing or wrongly weighted. {advice}"
        )
    })
}

fn titles<'a>(variables: impl ExactSizeIterator<Item = &'a VariableSummary>) -> String {
    listed(variables.map(|variable| variable.column.title()))
}

/// `a`, `a and b`, or `a, b, c and 7 more`.
fn listed(names: impl ExactSizeIterator<Item = String>) -> String {
    let count = names.len();
    let mut names: Vec<String> = names.take(MOST_NAMED).collect();
    let last =
        if count > MOST_NAMED { format!("{} more", count - MOST_NAMED) } else { names.pop().unwrap_or_default() };
    if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) }
}

#[cfg(test)]
mod tests;
