//! Finds counts that lie on a ridge with some coordinates, as abundances do with a chance of detection. A sweep and a
//! flight each move only their own side, and so creep along it.

use interface::State;
use math::dot;

use super::estimate::Draws;
use super::mixing::Mixing;
use crate::moves::leap::Leap;

/// A ridge is looked for where a coordinate's autocorrelation time is this many draws.
const SLOW: f64 = 6.0;
/// A variable is on the ridge if it has this correlation with that coordinate. A site must also have this spread.
const ON_RIDGE: f64 = 0.5;
const LEAST_SPREAD: f64 = 2.0;
/// The longest leaps are about this many of the coordinate's standard deviations. Each leg tries so many.
const LENGTH: f64 = 2.0;
const TRIES: usize = 4;

/// Fits the ridge among some leaps again, or adds one. Gives whether it is new.
pub fn refit(leaps: &mut Vec<Leap>, draws: &[Draws], mixing: &Mixing) -> bool {
    let known = leaps.iter().find_map(|leap| if let Leap::Along(ridge) = leap { Some(ridge) } else { None });
    let is_new = known.is_none();
    let is_candidate = |&coordinate: &usize| match known {
        Some(ridge) => ridge.position[coordinate] != 0.0,
        None => mixing.times[coordinate] > SLOW,
    };
    let candidates = (0..mixing.times.len()).filter(is_candidate);
    let leader = candidates.max_by(|&a, &b| mixing.times[a].total_cmp(&mixing.times[b]));
    let Some(ridge) = leader.and_then(|leader| ridge_of(leader, draws, mixing)) else { return false };
    leaps.retain(|leap| !matches!(leap, Leap::Along(_)));
    leaps.extend(vec![Leap::Along(ridge); TRIES]);
    is_new
}

/// Regresses every variable on one coordinate. `None` unless some site follows it.
fn ridge_of(leader: usize, draws: &[Draws], mixing: &Mixing) -> Option<State> {
    let dimension = mixing.times.len();
    let scores = |variable: usize| -> Vec<f64> {
        let rows = draws.iter().flat_map(|own| own.positions.iter().zip(&own.sites));
        let value = |(position, sites): (&Vec<f64>, &Vec<f64>)| match variable.checked_sub(dimension) {
            Some(site) => sites[site],
            None => position[variable],
        };
        rows.map(|row| (value(row) - mixing.means[variable]) / mixing.deviations[variable]).collect()
    };
    let leading = scores(leader);
    let step = |variable: usize| {
        let spread = mixing.deviations[variable];
        if variable >= dimension && spread < LEAST_SPREAD {
            return 0.0;
        }
        let correlation = dot(&scores(variable), &leading) / dot(&leading, &leading);
        if correlation.abs() > ON_RIDGE { LENGTH * correlation * spread } else { 0.0 }
    };
    let sites: Vec<_> = (dimension..mixing.means.len()).map(step).collect();
    sites.iter().any(|&step| step != 0.0).then(|| State { position: (0..dimension).map(step).collect(), sites })
}
