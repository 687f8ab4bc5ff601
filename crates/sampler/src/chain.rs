//! A chain: a ladder of particles whose two partitions take turns. Without tempering the ladder has one rung.

use std::sync::Arc;

use interface::{Factory, Fault, Source, State};
use math::random::{Generator, uniform};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Partition;
use crate::block::{Limits, RungBlock};
use crate::dynamics::Dynamics;
use crate::events::Events;
use crate::particle::{Particle, Replica};
use crate::tempering::{Omega, Tally};

/// Handing a block to another thread pays only above this much work.
const WORTH_A_THREAD: f64 = 3000.0;
/// A leg has about this many probes for its one sweep.
const PROBES_PER_SWEEP: f64 = 20.0;

/// What warm-up found. It is the same for every chain, and never changes afterwards.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tuning {
    pub betas: Vec<f64>,
    pub partitions: [Partition; 2],
    /// For each block of each partition.
    pub dynamics: [Vec<Dynamics>; 2],
    pub switches_per_draw: usize,
    pub solo: Option<Solo>,
}

/// What the posterior's particle does by itself: it hops between the known modes. If that suffices, a few switches are
/// enough to look for other modes, and to measure the evidence.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Solo {
    /// It begins each draw.
    pub dynamics: Dynamics,
    /// The mean number of switches that follow.
    pub switches: f64,
}

impl Tuning {
    pub fn untempered(dynamics: Dynamics) -> Self {
        Self::at(1.0, dynamics)
    }

    /// One rung, at any inverse temperature.
    pub fn at(beta: f64, dynamics: Dynamics) -> Self {
        let whole = || std::iter::once(0..1).collect();
        Self {
            betas: vec![beta],
            partitions: [whole(), whole()],
            dynamics: [vec![dynamics], Vec::new()],
            switches_per_draw: 1,
            solo: None,
        }
    }

    pub fn is_tempered(&self) -> bool {
        self.betas.len() > 1
    }
}

/// All that the next draw depends on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChainState {
    pub replicas: Vec<Replica>,
    pub rng: Generator,
    pub switches: u64,
    pub events: Events,
    pub tally: Tally,
}

impl ChainState {
    /// From one state for each rung.
    pub fn new(states: Vec<State>, mut rng: Generator) -> Self {
        let tally = Tally::new(states.len());
        let replicas = states.into_iter().map(|state| Replica::new(state, &mut rng)).collect();
        Self { replicas, rng, switches: 0, events: Events::default(), tally }
    }
}

pub struct Chain {
    pub tuning: Arc<Tuning>,
    pub(super) particles: Vec<Particle>,
    reference: Option<Box<dyn Source>>,
    /// One for each rung, of which each block uses its first.
    omegas: Vec<Omega>,
    pub rng: Generator,
    switches: u64,
    pub events: Events,
    pub tally: Tally,
    /// For each block of each partition, the time flown and the bounces.
    pub(super) paces: [Vec<(f64, u64)>; 2],
    /// The potential has a tempered part.
    pub(super) tempered: bool,
    /// Let other threads take blocks. The draws are the same either way.
    pub share_blocks: bool,
}

impl Chain {
    pub fn new(factory: &dyn Factory, tuning: Arc<Tuning>, state: ChainState) -> Self {
        let ChainState { replicas, rng, switches, events, tally } = state;
        let particles =
            replicas.into_iter().enumerate().map(|(label, replica)| Particle::new(factory.potential(), replica, label));
        Self {
            particles: particles.collect(),
            reference: factory.reference().filter(|_| tuning.betas.last() == Some(&0.0)),
            omegas: tuning.betas.iter().map(|_| Omega::default()).collect(),
            rng,
            switches,
            events,
            tally,
            paces: tuning.partitions.each_ref().map(|blocks| vec![(0.0, 0); blocks.len()]),
            tempered: tuning.is_tempered(),
            share_blocks: false,
            tuning,
        }
    }

    pub fn snapshot(&self) -> ChainState {
        let replicas = self.particles.iter().map(|particle| particle.replica.clone()).collect();
        ChainState {
            replicas,
            rng: self.rng.clone(),
            switches: self.switches,
            events: self.events,
            tally: self.tally.clone(),
        }
    }

    /// Forgets what has been counted, as at the end of warm-up.
    pub fn clear_counts(&mut self) {
        (self.events, self.tally) = (Events::default(), Tally::new(self.particles.len()));
        self.paces.iter_mut().for_each(|paces| paces.fill((0.0, 0)));
    }

    /// The state on a rung. The first rung's is the draw.
    pub fn state(&self, rung: usize) -> &State {
        &self.particles[rung].replica.state
    }

    /// The log density of the draw, on the unconstrained scale.
    pub fn log_density(&mut self) -> f64 {
        let particle = &mut self.particles[0];
        let side = (self.switches % 2) as usize;
        let dynamics = self.tuning.solo.as_ref().map_or(&self.tuning.dynamics[side][0], |solo| &solo.dynamics);
        if !dynamics.flies && particle.landmark.is_at(&particle.replica.state, 1.0) {
            return -particle.landmark.energy;
        }
        if !dynamics.flies {
            return -particle.potential.energy_at(&particle.replica.state.position, 1.0);
        }
        if dynamics.flight.step.is_some() {
            return -particle.energy_at_rest().at(1.0);
        }
        let probe = particle.begin_leg(&dynamics.flight.metric, true);
        -particle.begun.insert(probe).energy.at(1.0)
    }

    /// Moves on to the next draw.
    pub fn advance(&mut self, stop: &std::sync::atomic::AtomicBool) -> Result<(), Fault> {
        let limits = Limits::exact(stop);
        let mut switches = self.tuning.switches_per_draw;
        if let Some(solo) = &self.tuning.clone().solo {
            self.run_alone(&solo.dynamics, limits)?;
            switches = (solo.switches + uniform(&mut self.rng)) as usize;
        }
        (0..switches).try_for_each(|_| self.switch(limits))
    }

    /// Moves the first rung's particle, and gives the time flown.
    fn run_alone(&mut self, dynamics: &Dynamics, limits: Limits) -> Result<f64, Fault> {
        dynamics.run(RungBlock {
            particles: &mut self.particles[..1],
            betas: &self.tuning.betas[..1],
            reference: None,
            tempered: self.tempered,
            limits,
            omega: &mut self.omegas[0],
            rng: &mut self.rng,
            events: &mut self.events,
            is_last_leg: false,
            flown: 0.0,
        })
    }

    /// Runs every block of one partition.
    pub(super) fn switch(&mut self, limits: Limits) -> Result<(), Fault> {
        let tuning = self.tuning.clone();
        let tempered = self.tempered;
        if !tuning.is_tempered() {
            self.paces[0][0].0 += self.run_alone(&tuning.dynamics[0][0], limits)?;
            return Ok(());
        }
        let side = (self.switches % 2) as usize;
        let cost = self.particles[0].potential.cost() + self.particles[0].potential.sweep_cost() / PROBES_PER_SWEEP;
        let mut rest = &mut self.particles[..];
        let mut reference = self.reference.as_mut();
        let blocks =
            tuning.partitions[side].iter().zip(&tuning.dynamics[side]).zip(&mut self.omegas).zip(&mut self.paces[side]);
        // Each block has its own stream, so it does not matter which runs first.
        let jobs = blocks.map(|(((rungs, dynamics), omega), pace)| {
            let particles = rest.split_off_mut(..rungs.len()).expect("a partition covers the ladder");
            let reference = if rest.is_empty() { reference.take() } else { None };
            let mut rng = Generator::seed_from_u64(self.rng.random());
            let betas = &tuning.betas[rungs.clone()];
            move || {
                let mut events = Events::default();
                let flown = dynamics.run(RungBlock {
                    particles,
                    betas,
                    reference,
                    tempered,
                    limits,
                    omega,
                    rng: &mut rng,
                    events: &mut events,
                    is_last_leg: false,
                    flown: 0.0,
                })?;
                *pace = (pace.0 + flown, pace.1 + events.bounces);
                Ok(events)
            }
        });
        if self.share_blocks && cost > WORTH_A_THREAD {
            let results: Vec<Result<Events, Fault>> =
                jobs.collect::<Vec<_>>().into_par_iter().map(|job| job()).collect();
            results.into_iter().try_for_each(|events| events.map(|events| self.events += events))?;
        } else {
            jobs.map(|job| job()).try_for_each(|events| events.map(|events| self.events += events))?;
        }
        self.switches += 1;
        self.tally.observe(&tuning.betas, &mut self.particles);
        Ok(())
    }
}
