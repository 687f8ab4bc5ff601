//! Carrying on the chains of another release, whose tuning this one cannot read.

use diagnostics::digits::counted;
use interface::{Factory, State};
use math::random::stream;
use rand::RngExt;

use crate::account::{Account, Decisions};
use crate::control::Halt;
use crate::planning::{Engine, Plan, Planner};
use crate::{Likelihood, Options, Sampler};

/// Log densities that differ by more than this, and by more than rounding, are of different models.
const SAME_DENSITY: f64 = 1e-3;
const ROUNDING: f64 = 1e-9;

/// The options that tune afresh for the same likelihood and the same rungs, so that the counts of swaps go on.
pub fn options_after(account: &Account, options: &Options, draws: usize) -> Options {
    let mut options = options.clone();
    // The streams of the seed have been used, and predictions must not repeat.
    options.seed = stream(options.seed, u64::MAX - draws as u64).random();
    if let Some(Decisions { subsampled, ladder, .. }) = &account.decisions {
        options.likelihood = if *subsampled { Likelihood::Taylor } else { Likelihood::Full };
        options.sampler = if ladder.is_some() { Sampler::BpsPt } else { Sampler::Bps };
        options.settings.betas = ladder.as_ref().map(|ladder| ladder.betas.clone());
    }
    options
}

/// A plan for the chains of an account. `last_log_densities` are those of each chain's last draw.
pub fn plan<'a>(
    planner: Planner<'a, '_>,
    account: &Account,
    draws: usize,
    last_log_densities: &[f64],
) -> Result<Engine<'a>, Halt> {
    let (mut plan, factory) = planner.plan()?;
    // A later change to tempering would throw the draws away.
    plan.pilot = None;
    if let Some(earlier) = &account.decisions {
        put_first(&earlier.notes, &mut plan.notes);
        put_first(&earlier.warnings, &mut plan.warnings);
    }
    let release = &account.release;
    plan.notes.push(format!(
        "the first {} of each chain came from bpsl {release}, and are kept; the sampler was tuned afresh for the rest",
        counted(draws, "draw")
    ));
    if !plan.subsampled && density_has_changed(account, last_log_densities, &*factory, planner.subject.size()) {
        plan.warnings.push(format!(
            "bpsl {release} gave this model another density, so its draws may be wrong. Start a new run."
        ));
    }
    Ok((plan, factory))
}

fn put_first(earlier: &[String], later: &mut Vec<String>) {
    later.retain(|line| !earlier.contains(line));
    later.splice(0..0, earlier.iter().cloned());
}

fn log_density(state: &State, factory: &dyn Factory, size: (usize, usize)) -> Option<f64> {
    let fits = (state.position.len(), state.sites.len()) == size;
    fits.then(|| -factory.potential().energy(state).at(1.0)).filter(|density| density.is_finite())
}

fn density_has_changed(account: &Account, recorded: &[f64], factory: &dyn Factory, size: (usize, usize)) -> bool {
    account.chains.iter().zip(recorded).any(|(chain, recorded)| {
        let agrees = |now: f64| (now - recorded).abs() <= SAME_DENSITY + ROUNDING * recorded.abs();
        !log_density(&chain.states()[0], factory, size).is_some_and(agrees)
    })
}

/// Whether a chain can go on from these states, one for each rung.
pub fn can_start_at(states: &[State], plan: &Plan, factory: &dyn Factory, size: (usize, usize)) -> bool {
    let is_possible = |(state, &beta): (&State, &f64)| beta == 0.0 || log_density(state, factory, size).is_some();
    states.len() == plan.tuning.betas.len() && states.iter().zip(&plan.tuning.betas).all(is_possible)
}
