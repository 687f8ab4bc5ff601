//! Draws an array of simplexes from their conditional law, which is Dirichlet.
//!
//! The energy is `−Σ c log p`, and its slope in a coordinate is `C p − c`, where `C` is the sum of the counts `c`. So
//! the slopes at two fixed points give the counts.

use interface::structure::Simplexes;
use interface::{Fault, Potential};
use math::random::log_gamma;
use serde::{Deserialize, Serialize};

use crate::block::RungBlock;
use crate::particle::Particle;

/// With every coordinate here, all but the last element are lost in rounding.
const VANISHING: f64 = -60.0;
/// The work in its two gradients, in probes, and in drawing one element.
const PROBES: f64 = 5.0;
const ELEMENT_COST: f64 = 40.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dirichlet {
    /// Its place among the catalogue's simplexes.
    pub array: usize,
}

pub fn work(simplexes: &Simplexes, potential: &dyn Potential) -> f64 {
    let elements: usize = simplexes.coordinates.iter().map(|own| own.len() + 1).sum();
    PROBES * potential.cost() + ELEMENT_COST * elements as f64
}

/// The gradient with all the simplexes' coordinates at one value.
fn slopes_at(value: f64, simplexes: &Simplexes, potential: &mut dyn Potential, position: &[f64]) -> Vec<f64> {
    let mut point = position.to_vec();
    simplexes.coordinates.iter().for_each(|own| point[own.clone()].fill(value));
    potential.visit(&point);
    potential.probe(0.0, false);
    potential.gradient(1.0, &mut point);
    point
}

impl super::Move for Dirichlet {
    /// A hot rung may have a reference in place of the prior, so it is left alone.
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.for_each(|Particle { potential, replica, scores, .. }, beta, rng| {
            let Some(catalogue) = potential.catalogue().filter(|_| beta == 1.0) else { return Ok(()) };
            let simplexes = &catalogue.simplexes[self.array];
            let position = &mut replica.state.position;
            let [at_corner, at_centre] =
                [VANISHING, 0.0].map(|value| slopes_at(value, simplexes, &mut **potential, position));
            for own in &simplexes.coordinates {
                let counts: Vec<_> = at_corner[own.clone()].iter().map(|slope| -slope).collect();
                let width = (own.len() + 1) as f64;
                let last = (width * math::sum(&at_centre[own.clone()]) + math::sum(&counts)) / (width - 1.0);
                if counts.iter().chain([&last]).all(|&count| count > 0.0 && count.is_finite()) {
                    let base = log_gamma(last, rng);
                    own.clone().zip(counts).for_each(|(at, count)| position[at] = log_gamma(count, rng) - base);
                }
            }
            scores.simplexes.work += work(simplexes, &**potential);
            Ok(())
        })
    }
}
