//! Looks far out along each axis for tails that are heavy, or cannot be normalised. A chain may take for ever to
//! show one.

use interface::{Fault, State};
use math::random::{Generator, normal};

use super::Context;
use super::estimate::Draws;
use super::walkers::Window;
use crate::moves::slide::Slide;

/// The two distances, in units of a coordinate's scale.
const NEAR: f64 = 1e6;
const FAR: f64 = 1e12;
/// The look begins this share of a scale away from the state.
const NUDGE: f64 = 0.01;
/// A plateau this much higher than one over the distance is never reached.
const OUT_OF_REACH: f64 = 5.0;
/// A density must fall faster than the distance to this power: one, and a little for rounding.
const LEAST_PROPER_POWER: f64 = 1.001;
const MAX_COORDINATES: usize = 2000;
/// A tail is heavy if, at each of these distances, the energy has risen by less than this.
const HEAVY: [(f64, f64); 2] = [(30.0, 15.0), (1000.0, 35.0)];
/// So many coordinates are always looked at for heavy tails, and the first of each of so many arrays.
const ALWAYS_TRIED: usize = 12;
const MAX_ARRAYS: usize = 100;
/// They are looked at from between so many states, for about this share of a window's work.
const STATES: (usize, usize) = (8, 64);
const WORK_SHARE: f64 = 0.1;
/// Each slide costs several energies in every leg.
pub const MAX_SLIDES: usize = 64;
/// A step of this length multiplies the distance by 7 / 3.
const TAIL_STEP: f64 = 0.8;

/// Fails if, from a point near `state`, the density along an axis falls no faster than one over the distance.
pub fn check_tails(
    context: Context,
    state: &State,
    scales: &[f64],
    beta: f64,
    rng: &mut Generator,
) -> Result<(), Fault> {
    if !context.may_be_improper || scales.len() > MAX_COORDINATES {
        return Ok(());
    }
    let mut potential = context.factory.potential();
    let mut point = state.clone();
    // A special point, such as a factor that is exactly zero, says nothing about its neighbours.
    point.position.iter_mut().zip(scales).for_each(|(value, scale)| *value += NUDGE * scale * normal(rng));
    let here = potential.energy(&point).at(beta);
    for (coordinate, sign) in (0..scales.len()).flat_map(|coordinate| [(coordinate, 1.0), (coordinate, -1.0)]) {
        if context.stop.load(std::sync::atomic::Ordering::Relaxed) {
            return Err(Fault::Interrupted);
        }
        let mut energy_at = |distance: f64| {
            let mut moved = point.clone();
            moved.position[coordinate] += sign * distance * scales[coordinate];
            potential.energy(&moved).at(beta)
        };
        // A plateau too high to be reached is left alone: flat priors on rates and asymptotes often have one.
        let near = energy_at(NEAR);
        let is_within_reach = here.is_finite() && near - here < libm::log(NEAR) + OUT_OF_REACH;
        if is_within_reach && energy_at(FAR) - near < LEAST_PROPER_POWER * libm::log(FAR / NEAR) {
            return Err(Fault::Escaped { coordinate, beta });
        }
    }
    Ok(())
}

/// As many of a window's states as it is worth looking for heavy tails from.
pub fn lookouts(context: Context, window: &Window) -> Vec<State> {
    let potential = context.factory.potential();
    let each = 2.0 * ALWAYS_TRIED.min(potential.dimension()).max(1) as f64 * potential.cost();
    let count = ((WORK_SHARE * window.work / each) as usize).clamp(STATES.0, STATES.1);
    let all: Vec<_> = window.draws.iter().flat_map(|own| own.positions.iter().zip(&own.sites)).collect();
    let chosen = all.iter().rev().step_by(all.len().div_ceil(count));
    chosen.map(|&(position, sites)| State { position: position.clone(), sites: sites.clone() }).collect()
}

/// The coordinates with a heavy tail at any of some states: how heavy it is may depend on other variables.
///
/// Every coordinate of the smallest arrays is looked at. Another array is, if its first coordinate is heavy.
pub fn heavy_coordinates(context: Context, states: &[State], scales: &[f64]) -> Vec<usize> {
    let mut potential = context.factory.potential();
    let energies: Vec<f64> = states.iter().map(|state| potential.energy(state).at(1.0)).collect();
    let mut is_heavy = |coordinate: usize| {
        let mut is_heavy_from = |state: &State, here: f64, sign: f64| {
            HEAVY.iter().all(|(distance, rise)| {
                let mut moved = state.clone();
                moved.position[coordinate] += sign * distance * scales[coordinate];
                potential.energy(&moved).at(1.0) - here < *rise
            })
        };
        states
            .iter()
            .zip(&energies)
            .any(|(state, &here)| [1.0, -1.0].iter().any(|&sign| is_heavy_from(state, here, sign)))
    };
    let mut arrays: Vec<_> = context.arrays.iter().filter(|members| !members.is_empty()).collect();
    arrays.sort_by_key(|members| members.len());
    let mut heavy = Vec::new();
    let mut tried = 0;
    for members in arrays.into_iter().take(MAX_ARRAYS) {
        let known = heavy.len();
        let always = ALWAYS_TRIED.saturating_sub(tried).clamp(1, members.len());
        heavy.extend(members[..always].iter().copied().filter(|&coordinate| is_heavy(coordinate)));
        if heavy.len() > known {
            heavy.extend(members[always..].iter().copied().take(MAX_SLIDES).filter(|&coordinate| is_heavy(coordinate)));
        }
        tried += always;
    }
    heavy
}

/// A slide that multiplies a coordinate's distance from its median. At a steady speed a particle would seldom get
/// far into a heavy tail, and take very long to come back.
pub fn tail_slide(leader: usize, draws: &[Draws]) -> Slide {
    let positions = || draws.iter().flat_map(|own| &own.positions);
    let mut values: Vec<_> = positions().map(|position| position[leader]).collect();
    let middle = values.len() / 2;
    let median = *values.select_nth_unstable_by(middle, f64::total_cmp).1;
    let only_leader =
        |value: f64| (0..draws[0].positions[0].len()).map(|at| if at == leader { value } else { 0.0 }).collect();
    Slide {
        leader,
        drift: only_leader(-median),
        growth: only_leader(1.0),
        anchor: None,
        step: TAIL_STEP,
        is_on_own_scale: false,
    }
}
