//! Moves along a flow that changes one coordinate, and may shift and rescale others to match.
//!
//! The scale of a hierarchy can move only as fast as the spread of its members, and each bounce changes that spread
//! by one part in their number. A slide changes both at once. It keeps the target whatever its coefficients are.
//!
//! It draws a slice under the density, steps along the flow each way until it leaves the slice, and lands as far
//! from one end as it began from the other. That overrelaxes the coordinate, and reaches far along a heavy tail.

use interface::{Density, Fault};
use math::add_scaled;
use math::random::{Generator, exponential, uniform};
use serde::{Deserialize, Serialize};

use crate::block::RungBlock;
use crate::particle::Particle;

/// About how many energies a slide takes.
pub const PROBES: usize = 5;
/// A slice with more points than this is left alone.
const MAX_POINTS: usize = 40;
/// Steps vary, as shares of the tuned one, so that slides do not keep to one grid of points.
const SHORTEST_STEP: f64 = 0.7;
const STEP_RANGE: f64 = 0.6;

/// The flow `dx/dδ = drift + growth * (x - x[anchor])`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slide {
    /// The coordinate that it is meant to move.
    pub leader: usize,
    pub drift: Vec<f64>,
    pub growth: Vec<f64>,
    /// A coordinate that does not move. Without one, growth is about zero.
    pub anchor: Option<usize>,
    /// About how long a step is. It is under `1 / |growth|`.
    pub step: f64,
    /// The others drift with the exponential of the leader, and have no growth. That is a straight line in a
    /// positive variable's own scale.
    pub is_on_own_scale: bool,
}

impl Slide {
    /// One step of the trapezoid rule, which the opposite step undoes. Gives the log of its Jacobian.
    fn follow(&self, point: &mut [f64], distance: f64) -> f64 {
        const CHUNK: usize = 256;
        if self.is_on_own_scale {
            let leader = point[self.leader];
            add_scaled(point, libm::exp(leader) * libm::expm1(distance), &self.drift);
            point[self.leader] = leader + distance;
            return 0.0;
        }
        let origin = self.anchor.map_or(0.0, |anchor| point[anchor]);
        let mut log_jacobian = 0.0;
        for (point, (drift, growth)) in
            point.chunks_mut(CHUNK).zip(self.drift.chunks(CHUNK).zip(self.growth.chunks(CHUNK)))
        {
            let mut jacobian = 1.0;
            for (value, (drift, growth)) in point.iter_mut().zip(drift.iter().zip(growth)) {
                let (half, inverse) = (0.5 * distance * growth, 1.0 / (1.0 - 0.5 * distance * growth));
                *value += distance * (drift + growth * (*value - origin)) * inverse;
                jacobian *= (1.0 + half) * inverse;
            }
            log_jacobian += libm::log(jacobian);
        }
        log_jacobian
    }

    /// `point` is scratch.
    fn slide(
        &self,
        density: &mut dyn Density,
        beta: f64,
        position: &mut [f64],
        point: &mut [f64],
        rng: &mut Generator,
    ) {
        let mut energy_at = |point: &[f64]| density.energy_at(point, beta);
        let level = energy_at(position) + exponential(rng);
        let step = self.step * (SHORTEST_STEP + STEP_RANGE * uniform(rng));
        let [ahead, behind] = [step, -step].map(|step| {
            let mut ceiling = level;
            point.copy_from_slice(position);
            let is_inside = |_: &usize| {
                ceiling += self.follow(point, step);
                energy_at(point) < ceiling
            };
            (0..MAX_POINTS).take_while(is_inside).count()
        });
        if ahead + behind >= MAX_POINTS {
            return;
        }
        for _ in 0..ahead.abs_diff(behind) {
            self.follow(position, if ahead > behind { step } else { -step });
        }
    }
}

impl super::Move for Slide {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.for_each(|Particle { potential, replica, gradient, .. }, beta, rng| {
            self.slide(&mut **potential, beta, &mut replica.state.position, gradient, rng);
            Ok(())
        })
    }
}
