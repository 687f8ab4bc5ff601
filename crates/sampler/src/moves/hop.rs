//! Jumps straight between modes. It is a Metropolis move whose proposals come from an atlas, with a chart of each mode.

use interface::symmetry::{Anchor, Relabelling};
use interface::{Fault, Potential, State};
use math::random::{Generator, choose, exponential, normal};
use math::{add_scaled, dot, log_sum_exp};
use serde::{Deserialize, Serialize};

use crate::block::RungBlock;
use crate::metric::Metric;

/// Charts follow Student's t, for its wide tails. With fewer degrees of freedom than coordinates, and this many more,
/// most proposals would miss the shell where a normal law has its mass.
const EXTRA_FREEDOM: usize = 4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chart {
    pub weight: f64,
    pub centre: Vec<f64>,
    metric: Metric,
    log_volume: f64,
    /// For each site, its values and their chances. There are none if the sites can be drawn given the position.
    sites: Vec<Vec<(f64, f64)>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hop {
    pub charts: Vec<Chart>,
    /// The labelling that the charts are in, if the potential has symmetries.
    pub anchor: Option<Anchor>,
    pub tries: usize,
}

impl Chart {
    pub fn new(centre: Vec<f64>, metric: Metric, sites: Vec<Vec<(f64, f64)>>) -> Self {
        Self { weight: 1.0, centre, log_volume: metric.log_volume(), metric, sites }
    }

    /// It is even, so that a chi-square is a sum of exponentials.
    fn freedom(&self) -> usize {
        (self.centre.len() + EXTRA_FREEDOM).next_multiple_of(2)
    }

    fn draw(&self, state: &mut State, rng: &mut Generator) {
        let chi_square: f64 = (0..self.freedom() / 2).map(|_| 2.0 * exponential(rng)).sum();
        let stretch = (self.freedom() as f64 / chi_square).sqrt();
        state.position.fill_with(|| stretch * normal(rng));
        self.metric.colour(&mut state.position);
        add_scaled(&mut state.position, 1.0, &self.centre);
        for (site, values) in state.sites.iter_mut().zip(&self.sites) {
            *site = values[choose(&values.iter().map(|value| value.1).collect::<Vec<_>>(), rng)].0;
        }
    }

    /// Times its weight, and up to a constant that all charts share.
    fn log_density(&self, state: &State, offset: &mut Vec<f64>) -> f64 {
        offset.clone_from(&state.position);
        add_scaled(offset, -1.0, &self.centre);
        self.metric.whiten(offset);
        let freedom = self.freedom() as f64;
        let falling = -0.5 * (freedom + offset.len() as f64) * libm::log1p(dot(offset, offset) / freedom);
        let chance = |(site, values): (&f64, &Vec<(f64, f64)>)| {
            values.iter().find(|value| value.0 == *site).map_or(f64::NEG_INFINITY, |value| libm::log(value.1))
        };
        libm::log(self.weight) - self.log_volume
            + falling
            + state.sites.iter().zip(&self.sites).map(chance).sum::<f64>()
    }
}

impl Hop {
    /// Changes a state to a draw from the atlas.
    pub fn draw(&self, state: &mut State, rng: &mut Generator) {
        let weights: Vec<_> = self.charts.iter().map(|chart| chart.weight).collect();
        self.charts[choose(&weights, rng)].draw(state, rng);
    }

    /// Each chart's share of the atlas's density, in logs.
    pub fn log_densities(&self, state: &State) -> Vec<f64> {
        let mut offset = Vec::new();
        self.charts.iter().map(|chart| chart.log_density(state, &mut offset)).collect()
    }

    /// Of the posterior. Unless the charts have the sites, they are drawn afresh, and summed out of this.
    pub fn log_target(&self, potential: &mut dyn Potential, state: &mut State, rng: &mut Generator) -> f64 {
        let is_summed = self.charts[0].sites.len() < state.sites.len();
        let log_chance = if is_summed { potential.draw_sites(state, rng) } else { Some(0.0) };
        log_chance.map_or(f64::NEG_INFINITY, |log_chance| -potential.energy(state).at(1.0) - log_chance)
    }

    /// The log of the posterior over the atlas.
    pub fn log_excess(&self, potential: &mut dyn Potential, state: &mut State, rng: &mut Generator) -> f64 {
        self.log_target(potential, state, rng) - log_sum_exp(self.log_densities(state).into_iter())
    }

    /// The atlas is relabelled to suit the state, so a proposal that would relabel it otherwise is refused.
    fn try_from(&self, potential: &mut dyn Potential, state: &mut State, rng: &mut Generator) {
        let symmetries = potential.symmetries();
        let frame = symmetries.as_ref().zip(self.anchor.as_ref());
        let relabelling = frame.map_or_else(Relabelling::default, |(group, anchor)| group.nearest(state, anchor));
        let mut proposal = state.clone();
        frame.inspect(|(group, _)| group.apply(&relabelling, &mut proposal));
        let mut excess = self.log_excess(potential, &mut proposal, rng);
        if !excess.is_finite() {
            return;
        }
        frame.inspect(|(group, _)| group.undo(&relabelling, &mut proposal));
        state.sites.clone_from(&proposal.sites);
        for _ in 0..self.tries {
            self.draw(&mut proposal, rng);
            let proposed = self.log_excess(potential, &mut proposal, rng);
            if !proposed.is_finite() || excess - proposed >= exponential(rng) {
                continue;
            }
            frame.inspect(|(group, _)| group.undo(&relabelling, &mut proposal));
            if frame.is_none_or(|(group, anchor)| group.nearest(&proposal, anchor) == relabelling) {
                state.clone_from(&proposal);
                excess = proposed;
            }
        }
    }
}

impl super::Move for Hop {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.for_each(|particle, beta, rng| {
            if beta == 1.0 {
                self.try_from(&mut *particle.potential, &mut particle.replica.state, rng);
                particle.potential.set_sites(&particle.replica.state.sites);
            }
            Ok(())
        })
    }
}
