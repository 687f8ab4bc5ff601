//! Ranks models of the same observations.

use diagnostics::Evidence;
use run::Error;
use serde::Serialize;

use crate::loo::{Loo, standard_error};

/// Stacking ends when no weight moves further than this in a round.
const WEIGHT_TOLERANCE: f64 = 1e-7;
const MOST_ROUNDS: usize = 500;
const HALVINGS: usize = 30;

pub struct Entry<'a> {
    pub name: String,
    pub loo: &'a Loo,
    pub log_evidence: Option<Evidence>,
}

/// Its fields are the keys of its JSON.
#[derive(Serialize)]
pub struct Comparison {
    /// The best first.
    pub models: Vec<Ranked>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Ranked {
    pub name: String,
    pub elpd_loo: f64,
    pub se: f64,
    pub p_loo: f64,
    /// From the best, so never positive.
    pub elpd_diff: f64,
    pub se_diff: f64,
    pub weight: f64,
    pub high_pareto_k: usize,
    pub log_evidence: Option<Evidence>,
}

impl Comparison {
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("it has only numbers and text")
    }
}

pub fn compare(mut entries: Vec<Entry>) -> Result<Comparison, Error> {
    let [first, others @ ..] = &entries[..] else { return Err(Error::new("there is no model to compare")) };
    others.iter().try_for_each(|other| require_same_observations(first, other))?;
    require_same_conditions(&entries)?;
    let mut warnings = Vec::new();
    if others.iter().any(|other| other.loo.observations.discrete != first.loo.observations.discrete) {
        warnings.push("Some models give a probability where others give a density. That compares fairly only if the density changes little over one unit.".to_owned());
    }
    entries.sort_by(|a, b| b.loo.elpd_loo.total_cmp(&a.loo.elpd_loo));
    for Entry { name, loo, .. } in &entries {
        warnings.extend(loo.warnings.iter().map(|warning| format!("{name}: {warning}")));
    }
    let weights = stacking_weights(&entries.iter().map(|entry| &entry.loo.pointwise[..]).collect::<Vec<_>>());
    let best = entries[0].loo;
    let rank = |(Entry { name, loo, log_evidence }, weight): (Entry, f64)| {
        let gaps: Vec<_> = loo.pointwise.iter().zip(&best.pointwise).map(|(own, best)| own - best).collect();
        Ranked {
            name,
            elpd_loo: loo.elpd_loo,
            se: loo.se,
            p_loo: loo.p_loo,
            elpd_diff: gaps.iter().sum(),
            se_diff: standard_error(&gaps),
            weight,
            high_pareto_k: loo.doubtful().len(),
            log_evidence,
        }
    };
    Ok(Comparison { models: entries.into_iter().zip(weights).map(rank).collect(), warnings })
}

/// One model, written as a vector and as a chain of its elements, would get two very different scores.
fn require_same_conditions(entries: &[Entry]) -> Result<(), Error> {
    let vector =
        entries.iter().find(|entry| entry.loo.observations.are_given_the_rest && !entry.loo.observations.are_chained);
    let chain =
        entries.iter().find(|entry| entry.loo.observations.are_chained && !entry.loo.observations.are_given_the_rest);
    let Some((vector, chain)) = vector.zip(chain) else { return Ok(()) };
    let message = format!(
        "the scores are not alike: {} predicts each element of a vector from all the others, and {} predicts each point only from those that its law reads",
        vector.name, chain.name
    );
    Err(Error::new(message)
        .help("write the dependence the same way in both: as a normal vector, or element by element"))
}

fn require_same_observations(first: &Entry, other: &Entry) -> Result<(), Error> {
    let (ours, theirs) = (&first.loo.observations, &other.loo.observations);
    if first.loo.points == other.loo.points && ours.digest == theirs.digest {
        return Ok(());
    }
    let describe = |entry: &Entry| {
        format!("{} has {} points of `{}`", entry.name, entry.loo.points, entry.loo.observations.names.join("`, `"))
    };
    let (difference, help) = match first.loo.points == other.loo.points {
        true => (
            ", with other values or in another order",
            "a density of `log(y)` is not one of `y`: observe the same values in each, as with `y ~ lognormal(...)`",
        ),
        false => ("", "fit each model to the same rows, and observe the same columns in each"),
    };
    let message =
        format!("the runs are of different observations: {}, and {}{difference}", describe(first), describe(other));
    Err(Error::new(message).help(help))
}

/// The mixture of the models' predictions with the highest log score. Weight passes between each pair in turn.
fn stacking_weights(log_scores: &[&[f64]]) -> Vec<f64> {
    let (models, points) = (log_scores.len(), log_scores[0].len());
    let tops: Vec<_> = (0..points).map(|at| log_scores.iter().map(|own| own[at]).fold(f64::MIN, f64::max)).collect();
    let scaled = |own: &&[f64]| own.iter().zip(&tops).map(|(log, top)| (log - top).exp()).collect();
    let scores: Vec<Vec<f64>> = log_scores.iter().map(scaled).collect();
    let mut weights = vec![1.0 / models as f64; models];
    let mut mixed: Vec<_> =
        (0..points).map(|at| scores.iter().map(|own| own[at]).sum::<f64>() / models as f64).collect();
    for _ in 0..MOST_ROUNDS {
        let mut furthest = 0f64;
        for (to, from) in (0..models).flat_map(|to| (0..to).map(move |from| (to, from))) {
            let gains = || scores[to].iter().zip(&scores[from]).map(|(to, from)| to - from);
            let slope = |shift: f64| gains().zip(&mixed).map(|(gain, now)| gain / (now + shift * gain)).sum::<f64>();
            let (mut low, mut high) = if slope(0.0) == 0.0 { (0.0, 0.0) } else { (-weights[to], weights[from]) };
            for _ in 0..HALVINGS {
                let middle = low.midpoint(high);
                (low, high) = if slope(middle) > 0.0 { (middle, high) } else { (low, middle) };
            }
            let shift = low.midpoint(high);
            mixed.iter_mut().zip(gains()).for_each(|(now, gain)| *now += shift * gain);
            weights[to] += shift;
            weights[from] -= shift;
            furthest = furthest.max(shift.abs());
        }
        if furthest < WEIGHT_TOLERANCE {
            break;
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_model_is_weighed_by_the_points_that_only_it_explains() {
        let weights = stacking_weights(&[&[0.0, 0.0, 0.0, -90.0], &[-9.0; 4], &[-90.0, -90.0, -90.0, 5.0]]);
        weights.iter().zip([0.75, 0.0, 0.25]).for_each(|(found, exact)| assert!((found - exact).abs() < 1e-5));
    }
}
