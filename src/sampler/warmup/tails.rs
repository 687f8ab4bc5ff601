//! Looks far out along each axis for tails that are heavy, or cannot be normalised. A chain may take for ever to
//! show one.

use super::Context;
use super::estimate::Draws;
use crate::math::random::{Generator, normal};
use crate::potential::interface::{Fault, State};
use crate::sampler::slide::Slide;

/// The two distances, in units of a coordinate's scale.
const NEAR: f64 = 1e6;
const FAR: f64 = 1e12;
const MAX_COORDINATES: usize = 2000;
/// A tail is heavy if, at each of these distances, the energy has risen by less than this.
const HEAVY: [(f64, f64); 2] = [(30.0, 15.0), (1000.0, 35.0)];
/// The most coordinates that are looked at for heavy tails.
const MAX_HEAVY: usize = 12;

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
    let (mut potential, mut point) = (context.factory.potential(), state.clone());
    // A special point, such as a factor that is exactly zero, says nothing about its neighbours.
    point.position.iter_mut().zip(scales).for_each(|(value, scale)| *value += 0.01 * scale * normal(rng));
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
        if here.is_finite()
            && near - here < libm::log(NEAR) + 5.0
            && energy_at(FAR) - near < 1.001 * libm::log(FAR / NEAR)
        {
            return Err(Fault::Escaped { coordinate, beta });
        }
    }
    Ok(())
}

/// For each coordinate with a heavy tail, a slide that multiplies its distance from its median. At a steady speed
/// a particle would seldom get far into such a tail, and take very long to come back.
pub fn tail_slides(context: Context, state: &State, scales: &[f64], draws: &Draws) -> Vec<Slide> {
    let (mut potential, mut arrays) = (context.factory.potential(), context.arrays.iter().collect::<Vec<_>>());
    arrays.sort_by_key(|members| members.len());
    let here = potential.energy(state).at(1.0);
    let is_heavy = |&coordinate: &usize| {
        [1.0, -1.0].into_iter().any(|sign| {
            HEAVY.iter().all(|(distance, rise)| {
                let mut moved = state.clone();
                moved.position[coordinate] += sign * distance * scales[coordinate];
                potential.energy(&moved).at(1.0) - here < *rise
            })
        })
    };
    let slide = |leader: usize| {
        let mut values: Vec<_> = draws.positions.iter().map(|position| position[leader]).collect();
        let median = *values.select_nth_unstable_by(draws.positions.len() / 2, f64::total_cmp).1;
        let (mut drift, mut growth) = (vec![0.0; scales.len()], vec![0.0; scales.len()]);
        (drift[leader], growth[leader]) = (-median, 1.0);
        Slide { leader, drift, growth, anchor: None, step: 0.8 }
    };
    arrays.into_iter().flatten().copied().take(MAX_HEAVY).filter(is_heavy).map(slide).collect()
}
