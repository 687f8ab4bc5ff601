//! Metropolis moves along a flow that changes one coordinate, and shifts and rescales others to match.
//!
//! The scale of a hierarchy can move only as fast as the spread of its members, and each bounce changes that spread
//! by one part in their number. A slide changes both at once. It keeps the target whatever its coefficients are.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::math::random::{Generator, exponential, uniform};
use crate::potential::interface::Potential;

/// Proposals for each slide, at the end of each leg.
pub const TRIES: usize = 3;

/// The flow `dx/dδ = drift + growth * (x - x[anchor])`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slide {
    /// The coordinate that it is meant to move.
    pub leader: usize,
    pub drift: Vec<f64>,
    pub growth: Vec<f64>,
    /// A coordinate that does not move. Without one, growth is about zero.
    pub anchor: Option<usize>,
    /// About how far to go. It is under `1 / |growth|`.
    pub step: f64,
}

impl Slide {
    /// One step of the trapezoid rule, which the opposite step undoes exactly. Gives the log of its Jacobian.
    fn follow(&self, from: &[f64], distance: f64, to: &mut [f64]) -> f64 {
        const CHUNK: usize = 256;
        let (origin, mut log_jacobian) = (self.anchor.map_or(0.0, |anchor| from[anchor]), 0.0);
        let flows = self.drift.chunks(CHUNK).zip(self.growth.chunks(CHUNK));
        for ((to, from), (drift, growth)) in to.chunks_mut(CHUNK).zip(from.chunks(CHUNK)).zip(flows) {
            let mut jacobian = 1.0;
            for ((to, from), (drift, growth)) in to.iter_mut().zip(from).zip(drift.iter().zip(growth)) {
                let (half, inverse) = (0.5 * distance * growth, 1.0 / (1.0 - 0.5 * distance * growth));
                *to = from + distance * (drift + growth * (from - origin)) * inverse;
                jacobian *= (1.0 + half) * inverse;
            }
            log_jacobian += libm::log(jacobian);
        }
        log_jacobian
    }
}

/// Tries each slide a few times. `proposal` is scratch.
pub fn slide(
    slides: &[Slide],
    potential: &mut dyn Potential,
    position: &mut Vec<f64>,
    proposal: &mut Vec<f64>,
    rng: &mut Generator,
) {
    let mut energy_at = |point: &[f64]| {
        potential.launch(point, point);
        let energy = potential.probe(0.0, true).energy.at(1.0);
        if energy.is_finite() && potential.trespass().is_none() { energy } else { f64::INFINITY }
    };
    let mut energy = energy_at(position);
    for slide in slides.iter().flat_map(|slide| std::iter::repeat_n(slide, TRIES)) {
        let distance = slide.step * (0.5 + uniform(rng)) * if rng.random() { 1.0 } else { -1.0 };
        let log_jacobian = slide.follow(position, distance, proposal);
        let there = energy_at(proposal);
        if there - energy - log_jacobian < exponential(rng) {
            std::mem::swap(position, proposal);
            energy = there;
        }
    }
}
