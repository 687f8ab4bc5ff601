//! Checks at a few states that summing the sites out, and relabelling, keep the density.

use std::sync::Arc;

use interface::symmetry::Symmetries;
use interface::{Factory, Potential, State};
use math::random::stream;
use potential::Target;

use super::Model;
use crate::Error;

/// Log densities that differ by less than this, and this share of their size, change no answer.
const TOLERANCE: f64 = 1e-3;
const ROUNDING: f64 = 1e-9;

/// Gives the states with their sites, which those of the summed potential lack.
pub fn check(
    model: &Model,
    target: &Arc<Target>,
    mut summed: Option<Box<dyn Potential>>,
    uses_symmetry: bool,
    states: &[State],
) -> Result<Vec<State>, Error> {
    let symmetries = model.symmetries.as_ref().filter(|_| uses_symmetry);
    let mut states = states.to_vec();
    if summed.is_none() && symmetries.is_none() {
        return Ok(states);
    }
    // A stream of its own, so that the draws do not depend on this.
    let rng = &mut stream(0, 0);
    let mut potential = target.potential();
    for state in &mut states {
        if let Some(summed) = summed.as_mut().filter(|_| state.sites.is_empty()) {
            let marginal = summed.energy(state).at(1.0);
            let log_chance = potential.draw_sites(state, rng).unwrap_or(f64::NAN);
            let joint = if log_chance.is_nan() { f64::NAN } else { potential.energy(state).at(1.0) };
            require_equal(marginal, joint + log_chance, "summing out the discrete variables")?;
        }
        if let Some(group) = symmetries {
            let mut image = state.clone();
            group.apply(&group.random(rng), &mut image);
            require_equal(potential.energy(state).at(1.0), potential.energy(&image).at(1.0), "a symmetry")?;
        }
    }
    Ok(states)
}

fn require_equal(energy: f64, other: f64, cause: &str) -> Result<(), Error> {
    if (energy - other).abs() <= TOLERANCE + ROUNDING * energy.abs() {
        return Ok(());
    }
    let message =
        format!("{cause} changed a log density from {:.4} to {:.4}, so the draws would be wrong", -energy, -other);
    Err(Error::new(message).help("This is a bug in bpsl, unless a value overflows. `--no-adapt` avoids it."))
}
