//! Looks far out along each axis for a tail that cannot be normalised. A chain may take for ever to show one.

use super::Context;
use crate::math::random::{Generator, normal};
use crate::potential::interface::{Fault, State};

/// The two distances, in units of a coordinate's scale.
const NEAR: f64 = 1e6;
const FAR: f64 = 1e12;
const MAX_COORDINATES: usize = 2000;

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
