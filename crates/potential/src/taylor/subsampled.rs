//! The potential that a particle sees: the expansion and its thinned remainders near the centre, and the full
//! data further out. Which one holds depends on the position alone, so the switch keeps the target exact.

use std::ops::Range;
use std::sync::Arc;

use interface::{
    Bounded, Density, Discrete, Enclosure, Fault, Obstacle, Potential, Probe, Shared, SiteClass, State, Undefined,
};
use math::random::{Generator, exponential, uniform};
use math::{add_scaled, dot};
use rand::RngExt;

use super::Expansion;
use crate::Evaluator;

/// Covers rounding in a remainder, which is a small difference of large numbers.
const MARGIN: f64 = 1.001;
/// The same at the centre, where the bound would vanish. It is a squared distance.
const FLOOR: f64 = 1e-3;

pub struct Subsampled {
    expansion: Arc<Expansion>,
    near: Evaluator,
    /// Made when it is first needed, as its memory grows with the rows.
    far: Option<Evaluator>,
    inside: bool,
    sites: Vec<f64>,
    /// The ray's start less the centre, and its velocity, in the rows' coordinates. Then the same, whitened.
    ray: [Vec<f64>; 2],
    whitened: [Vec<f64>; 2],
    /// The squared distance from the centre is `distance[0] + 2 distance[1] t + distance[2] t²`.
    distance: [f64; 3],
    /// The gradient of the remainder that last fired, if that was the last obstacle.
    normal: Vec<f64>,
    fired: bool,
}

impl Subsampled {
    pub fn new(expansion: Arc<Expansion>) -> Self {
        let zeros = vec![0.0; expansion.centre.len()];
        Self {
            near: Evaluator::new(expansion.near.clone()),
            far: None,
            inside: true,
            sites: Vec::new(),
            ray: [zeros.clone(), zeros.clone()],
            whitened: [zeros.clone(), zeros.clone()],
            distance: [0.0; 3],
            normal: zeros,
            fired: false,
            expansion,
        }
    }

    fn active(&mut self) -> &mut Evaluator {
        if self.inside {
            return &mut self.near;
        }
        self.far.get_or_insert_with(|| {
            let mut far = Evaluator::new(self.expansion.far.clone());
            far.set_sites(&self.sites);
            far
        })
    }

    /// When the ray next crosses the edge of the trust region.
    fn crossing(&self) -> f64 {
        let [start, outward, speed] = self.distance;
        let root = (outward * outward - speed * (start - self.expansion.radius * self.expansion.radius)).sqrt();
        match self.inside {
            true if speed > 0.0 => (root.max(0.0) - outward) / speed,
            false if outward < 0.0 && root > 0.0 => (-root - outward) / speed,
            _ => f64::INFINITY,
        }
    }

    /// The first bounce off a remainder. Row `i` has rate at most `size[i] |v| |x|² / 2`, and `|x|²` is convex.
    fn first_remainder(&mut self, from: f64, to: f64, rng: &mut Generator) -> Result<Option<f64>, Fault> {
        let expansion = &*self.expansion;
        let [start, outward, speed] = self.distance;
        let [offset, velocity] = &self.ray;
        let squared = |time: f64| start + time * (2.0 * outward + time * speed);
        let floor = FLOOR * (expansion.radius * expansion.radius).min(1.0);
        let unit = MARGIN * 0.5 * speed.sqrt() * (squared(from).max(squared(to)) + floor);
        let mut time = from;
        loop {
            time += exponential(rng) / (unit * expansion.total_size);
            if time >= to {
                return Ok(None);
            }
            let row: usize = rng.sample(&expansion.table);
            let there = |entry: usize| offset[entry] + velocity[entry] * time;
            let (slope, span) = expansion.rows.remainder_slope(row, &expansion.centre, there, &mut self.normal);
            let rate = slope * dot(&self.normal, velocity);
            let bound = unit * expansion.sizes[row];
            if rate > bound + 1e-12 {
                return Err(Fault::Violation { rate, bound, culprit: Some(span.range()) });
            }
            if uniform(rng) * bound < rate {
                self.normal.iter_mut().for_each(|component| *component *= slope.signum());
                return Ok(Some(time));
            }
        }
    }
}

impl Shared for Expansion {
    fn working_copy(self: Arc<Self>) -> Box<dyn Potential> {
        Box::new(Subsampled::new(self))
    }
}

impl Density for Subsampled {
    fn dimension(&self) -> usize {
        self.near.dimension()
    }

    fn launch(&mut self, position: &[f64], velocity: &[f64]) {
        let expansion = &*self.expansion;
        self.whitened.iter_mut().for_each(|whitened| whitened.fill(0.0));
        for (entry, (&coordinate, factors)) in
            expansion.rows.coordinates.iter().zip(expansion.factor.chunks(self.normal.len())).enumerate()
        {
            let values = [position[coordinate] - expansion.centre[entry], velocity[coordinate]];
            for ((ray, whitened), value) in self.ray.iter_mut().zip(&mut self.whitened).zip(values) {
                ray[entry] = value;
                add_scaled(whitened, value, &factors[..=entry]);
            }
        }
        let [offset, heading] = &self.whitened;
        self.distance = [dot(offset, offset), dot(offset, heading), dot(heading, heading)];
        // On the edge itself, the side is the one that the ray goes into.
        let excess = self.distance[0] / (expansion.radius * expansion.radius) - 1.0;
        self.inside = if excess.abs() < 1e-7 { self.distance[1] < 0.0 } else { excess < 0.0 };
        self.active().launch(position, velocity);
    }

    fn probe(&mut self, time: f64, valued: bool) -> Probe {
        self.active().probe(time, valued)
    }

    fn gradient(&mut self, beta: f64, out: &mut [f64]) {
        self.active().gradient(beta, out);
    }

    fn cost(&self) -> f64 {
        self.near.cost()
    }

    fn trespass(&mut self) -> Option<f64> {
        self.fired = false;
        self.active().trespass()
    }

    fn set_sites(&mut self, sites: &[f64]) {
        self.sites.clear();
        self.sites.extend(sites);
        self.far.iter_mut().chain([&mut self.near]).for_each(|evaluator| evaluator.set_sites(sites));
    }
}

impl Bounded for Subsampled {
    fn enclose(&mut self, from: f64, to: f64) -> Enclosure {
        self.active().enclose(from, to)
    }

    fn has_obstacles(&self) -> bool {
        true
    }

    fn obstacle(&mut self, from: f64, to: f64, rng: &mut Generator) -> Result<Option<(f64, Obstacle)>, Fault> {
        let crossing = self.crossing().max(from);
        let edge = (crossing < to).then_some((crossing, Obstacle::Boundary));
        let first = self.active().obstacle(from, to.min(crossing), rng)?.or(edge);
        let until = first.map_or(to, |first| first.0);
        let remainder = if self.inside { self.first_remainder(from, until, rng)? } else { None };
        self.fired = remainder.is_some();
        Ok(remainder.map(|time| (time, Obstacle::Bounce)).or(first))
    }

    fn obstacle_normal(&mut self, out: &mut [f64]) {
        if !self.fired {
            return self.active().obstacle_normal(out);
        }
        out.fill(0.0);
        self.expansion
            .rows
            .coordinates
            .iter()
            .zip(&self.normal)
            .for_each(|(&coordinate, &value)| out[coordinate] = value);
    }

    fn blame(&mut self, from: f64, to: f64) -> Option<Range<usize>> {
        self.active().blame(from, to)
    }
}

impl Discrete for Subsampled {
    fn site_classes(&self) -> &[SiteClass] {
        self.near.site_classes()
    }

    fn sweep_cost(&self) -> f64 {
        self.near.sweep_cost()
    }

    fn begin_jump(&mut self, state: &State) {
        self.near.begin_jump(state);
    }

    fn site_energies(&mut self, class: usize, values: &[f64], beta: f64, out: &mut [f64]) -> Result<(), Undefined> {
        self.near.site_energies(class, values, beta, out)
    }

    fn site_table(&mut self, class: usize, beta: f64, table: &mut [f64]) -> Result<(), Undefined> {
        self.near.site_table(class, beta, table)
    }

    fn forced_sites(&self, sites: &[f64], candidates: &[usize]) -> Vec<usize> {
        self.near.forced_sites(sites, candidates)
    }

    fn settle_sites(&mut self, class: usize, values: &[f64]) {
        self.near.settle_sites(class, values);
    }
}
