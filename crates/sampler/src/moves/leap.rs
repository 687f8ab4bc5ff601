//! Metropolis moves for sites that a sweep leaves stuck. Warm-up finds them, and each keeps the target whatever it is.

use interface::{Density, Fault, State};
use math::add_scaled;
use math::random::{Generator, choose, exponential, normal, uniform};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::block::RungBlock;
use crate::jump::Jumper;
use crate::particle::Particle;

/// A ridge may curve, so the lengths of leaps along it vary, down to this share of the longest.
const SHORTEST_MULTIPLE: f64 = 0.2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Leap {
    /// Sites that pin each other each move by their own step, all forwards or all back.
    Together(Vec<(usize, f64)>),
    /// A site whose likely values lie far apart is drawn from a histogram of them.
    Across {
        site: usize,
        /// The first value of each cell, and one past the last.
        edges: Vec<f64>,
        weights: Vec<f64>,
    },
    /// Counts and coordinates that lie on one ridge all move by the same random multiple of these.
    Along(State),
}

impl Leap {
    /// Changes the state, and gives the log of the chance of the way back over that of the way there.
    fn propose(&self, State { position, sites }: &mut State, jumper: &Jumper, rng: &mut Generator) -> Option<f64> {
        match self {
            Self::Together(steps) => {
                let sign = if rng.random() { 1.0 } else { -1.0 };
                steps.iter().for_each(|&(site, step)| sites[site] += sign * step);
                steps.iter().all(|&(site, _)| jumper.allows(site, sites[site])).then_some(0.0)
            }
            Self::Across { site, edges, weights } => {
                let width = |cell: usize| edges[cell + 1] - edges[cell];
                let from = edges.partition_point(|&edge| edge <= sites[*site]).checked_sub(1)?;
                let back = weights.get(from)? / width(from);
                let to = choose(weights, rng);
                sites[*site] = edges[to] + libm::floor(uniform(rng) * width(to));
                Some(libm::log(back * width(to) / weights[to]))
            }
            Self::Along(ridge) => {
                let multiple = normal(rng) * libm::pow(SHORTEST_MULTIPLE, uniform(rng));
                add_scaled(position, multiple, &ridge.position);
                // Rounding at random makes each step as likely as its opposite.
                for (value, step) in sites.iter_mut().zip(&ridge.sites) {
                    *value += libm::floor(multiple * step + uniform(rng));
                }
                sites.iter().enumerate().all(|(site, &value)| jumper.allows(site, value)).then_some(0.0)
            }
        }
    }
}

/// Leaps that are tried in turn. Each begins from the energy that the last one left.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leaps(pub Vec<Leap>);

impl Leaps {
    fn try_each(&self, jumper: &Jumper, density: &mut dyn Density, state: &mut State, beta: f64, rng: &mut Generator) {
        let mut energy = density.energy(state).at(beta);
        let mut proposal = state.clone();
        for leap in &self.0 {
            proposal.position.clone_from(&state.position);
            proposal.sites.clone_from(&state.sites);
            let Some(log_ratio) = leap.propose(&mut proposal, jumper, rng) else { continue };
            let proposed = density.energy(&proposal).at(beta);
            if proposed - energy - log_ratio < exponential(rng) {
                std::mem::swap(state, &mut proposal);
                energy = proposed;
            }
        }
        density.set_sites(&state.sites);
    }
}

impl super::Move for Leaps {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.for_each(|Particle { jumper, potential, replica, .. }, beta, rng| {
            self.try_each(jumper, &mut **potential, &mut replica.state, beta, rng);
            Ok(())
        })
    }
}
