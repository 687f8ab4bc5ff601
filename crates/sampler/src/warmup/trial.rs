//! A short run of a whole ladder, to measure its rungs again and see how fast particles cross it.

use std::sync::Arc;

use interface::{Fault, State};
use math::mean;
use math::random::{Generator, fork};
use serde::{Deserialize, Serialize};

use super::Context;
use super::estimate::Draws;
use super::rungs::{Rung, nearest};
use super::walkers::patience;
use crate::block::Limits;
use crate::chain::{Chain, ChainState, Tuning};
use crate::tempering::Tally;

/// A particle's progress is measured over this many switches.
const LAG: usize = 8;
/// The work in a bound, a bounce and the end of a leg, in probes. A bounce also probes every particle of its block.
const PROBES_PER_BOUND: u64 = 3;
const PROBES_PER_BOUNCE: u64 = 2;
const PROBES_PER_LEG: usize = 3;
/// The work in each of the 2ᵏ k steps of the weights ω.
const WEIGHING_STEP: f64 = 4.0;
/// A round trip takes at most about this many switches for each unit of the ladder's resistance.
const SWITCHES_PER_RESISTANCE: f64 = 8.0;
/// A trial is too short to measure a smaller swap rate.
const LEAST_SWAP_RATE: f64 = 0.01;

#[derive(Serialize, Deserialize)]
pub struct Trial {
    pub rungs: Vec<Rung>,
    /// The mean squared number of rungs that a particle moves, for a unit of work.
    pub progress: f64,
    pub switches_per_trip: f64,
    pub work_per_switch: f64,
}

impl Trial {
    /// Each particle starts from the nearest of `rungs`.
    pub fn run(
        context: Context,
        tuning: Tuning,
        rungs: &[Rung],
        block_size: usize,
        switches: usize,
        rng: &mut Generator,
    ) -> Result<Self, Fault> {
        let tuning = Arc::new(tuning);
        let betas = &tuning.betas;
        let states = betas.iter().map(|&beta| nearest(rungs, beta).state.clone()).collect();
        let mut chain = Chain::new(context.factory, tuning.clone(), ChainState::new(states, fork(rng)));
        chain.share_blocks = true;
        let limits = Limits { stop: context.stop, patience: patience(rungs[0].metric.dimension()) * block_size as u64 };
        let mut draws = vec![Draws::default(); betas.len()];
        let mut history = Vec::new();
        for _ in 0..switches {
            chain.switch(limits)?;
            let mut rung_of = vec![0.0; betas.len()];
            for (rung, (particle, &beta)) in chain.particles.iter_mut().zip(betas).enumerate() {
                rung_of[particle.label] = rung as f64;
                if beta > 0.0 {
                    draws[rung].record(particle, beta);
                }
            }
            history.push(rung_of);
        }
        let flying = draws.into_iter().enumerate().filter(|(rung, _)| betas[*rung] > 0.0);
        let work_per_switch = work(&chain, block_size, switches) / switches as f64;
        Ok(Self {
            work_per_switch,
            rungs: flying.map(|(rung, draws)| measured_rung(&chain, rung, draws)).collect(),
            progress: mean_squared_move(&history) / work_per_switch,
            switches_per_trip: switches_per_trip(&chain.tally, switches),
        })
    }

    /// Where the particles nearest to some rungs ended.
    pub fn states(&self, betas: &[f64]) -> Vec<State> {
        betas.iter().map(|&beta| nearest(&self.rungs, beta).state.clone()).collect()
    }
}

/// `history` has each particle's rung after each switch.
fn mean_squared_move(history: &[Vec<f64>]) -> f64 {
    let pairs = history.iter().zip(&history[LAG..]).flat_map(|(before, after)| before.iter().zip(after));
    mean(&pairs.map(|(before, after)| (before - after) * (before - after)).collect::<Vec<_>>())
}

fn work(chain: &Chain, block_size: usize, switches: usize) -> f64 {
    let events = chain.events;
    let potential = &chain.particles[0].potential;
    let probes = PROBES_PER_BOUND * events.bounds
        + events.candidates
        + (PROBES_PER_BOUNCE + block_size as u64) * events.bounces
        + (PROBES_PER_LEG * switches * chain.particles.len()) as u64;
    let weighing = ((events.bounces + events.refreshes) << block_size) as f64 * WEIGHING_STEP * block_size as f64;
    let flying = match events.visits {
        0 => probes as f64 * potential.cost() + weighing,
        visits => (visits + events.bounces + events.reversals) as f64 * potential.visit_cost(),
    };
    flying + events.jumps as f64 * potential.sweep_cost()
}

/// Too few trips happen in a trial to count, but a random walk's rate follows from its swap rates.
fn switches_per_trip(tally: &Tally, switches: usize) -> f64 {
    let resistance: f64 = Tally::swap_rates(&[tally]).iter().map(|rate| 1.0 / rate.max(LEAST_SWAP_RATE)).sum();
    (switches as f64 / (tally.round_trips + 1) as f64).min(SWITCHES_PER_RESISTANCE * resistance)
}

fn measured_rung(chain: &Chain, rung: usize, draws: Draws) -> Rung {
    let Tuning { betas, partitions, dynamics, .. } = &*chain.tuning;
    let block = partitions[0].iter().position(|block| block.contains(&rung)).unwrap_or(0);
    let dynamics = &dynamics[0][block];
    let (flown, bounces) = chain.paces[0][block];
    let flying = betas[partitions[0][block].clone()].iter().filter(|&&beta| beta > 0.0).count() as f64;
    Rung {
        beta: betas[rung],
        draws: vec![draws],
        metric: dynamics.flight.metric.clone(),
        site_steps: dynamics.flight.sweep.site_steps.clone(),
        leaps: dynamics.leaps().to_vec(),
        step: dynamics.flight.step,
        bounce_rate: bounces as f64 / (flown * flying),
        state: chain.state(rung).clone(),
    }
}
