//! A flight that needs no bound: the discrete bouncy particle sampler of Sherlock and Thiery.
//!
//! Each step is a Metropolis move. If it is refused, the particle reflects where it would have landed and steps on from
//! there, as a delayed rejection. If that is refused too, it turns back.

use std::array::from_fn;
use std::sync::atomic::Ordering::Relaxed;

use interface::{Fault, Parts};
use math::failure::Failure;
use math::random::{Generator, exponential, normal, uniform};
use math::{add_scaled, dot};

use super::exchange::{Landing, change_rungs};
use super::flight::Flight;
use crate::block::RungBlock;
use crate::events::Events;
use crate::particle::Particle;

/// The steps of a leg differ from the tuned one by up to this share, so that no orbit closes.
const JITTER: f64 = 0.3;
/// This share of legs have steps that are shorter still, by up to this factor, for places where the density is narrow.
const CAUTIOUS_SHARE: f64 = 0.15;
const MOST_CAUTION: f64 = 20.0;
/// The first step, the shortest and the longest, each times the root of the dimension.
const FIRST_STEP: f64 = 0.7;
const STEP_LIMITS: (f64, f64) = (0.02, 1.6);
/// Tuning aims for this share of bounces to be refused, over the root of the dimension, and at most the second.
const REFUSED_SHARE: (f64, f64) = (0.6, 0.3);
/// Bounces at a jump are refused however short the steps, so those stop shrinking when this share of them meet one.
const FEWEST_TURNS: f64 = 0.1;
const RETUNING: (f64, f64) = (0.2, 2.5);

pub fn first_step(dimension: usize) -> f64 {
    FIRST_STEP / (dimension as f64).sqrt()
}

/// A better step, after these events with this one.
pub fn retuned(step: f64, events: &Events, dimension: usize) -> f64 {
    let root = (dimension as f64).sqrt();
    let turns = (events.bounces + events.reversals + 1) as f64;
    let refused = (events.reversals + 1) as f64 / turns;
    let wanted = (REFUSED_SHARE.0 / root).min(REFUSED_SHARE.1);
    let accuracy = (wanted / refused) * ((1.0 - refused) / (1.0 - wanted));
    let factor = accuracy.sqrt().max(FEWEST_TURNS * events.visits as f64 / turns);
    (step * factor.clamp(RETUNING.0, RETUNING.1)).clamp(STEP_LIMITS.0 / root, STEP_LIMITS.1 / root)
}

/// Each particle flies a leg on its own rung, and then they change rungs.
pub fn fly(flight: &Flight, step: f64, block: &mut RungBlock) -> Result<(), Fault> {
    let moving = block.moving();
    let RungBlock { particles, betas, rng, events, limits, .. } = block;
    for (particle, &beta) in particles.iter_mut().zip(&betas[..moving]) {
        let step = step.min(flight.leg);
        let count = (flight.leg / step + uniform(rng)) as usize;
        let caution = if uniform(rng) < CAUTIOUS_SHARE { libm::pow(MOST_CAUTION, -uniform(rng)) } else { 1.0 };
        let length = step * caution * (1.0 + JITTER * (2.0 * uniform(rng) - 1.0));
        let mut stepper = Stepper::new(flight, particle, beta, rng, events);
        for _ in 0..count {
            if limits.stop.load(Relaxed) {
                return Err(Fault::Interrupted);
            }
            stepper.step(length);
            stepper.ring_clocks(step)?;
        }
        stepper.land()?;
    }
    block.flown += flight.leg;
    let first_gap = if moving > 1 { block.particles[0].energy - block.particles[1].energy } else { 0.0 };
    change_rungs(block, Landing { rungs: from_fn(|rung| rung), swaps_infinitely: true, first_gap });
    Ok(())
}

struct Stepper<'a> {
    flight: &'a Flight,
    particle: &'a mut Particle,
    beta: f64,
    rng: &'a mut Generator,
    events: &'a mut Events,
    energy: Parts,
    velocity: Vec<f64>,
    /// The point that is being tried.
    ahead: Vec<f64>,
    /// The direction in which a reflection changes the velocity.
    kick: Vec<f64>,
}

/// What a visit found.
enum Ground {
    Firm(Parts),
    BeyondWall,
    Nothing,
}

impl<'a> Stepper<'a> {
    fn new(
        flight: &'a Flight,
        particle: &'a mut Particle,
        beta: f64,
        rng: &'a mut Generator,
        events: &'a mut Events,
    ) -> Self {
        let mut velocity = particle.replica.heading.clone();
        flight.metric.colour(&mut velocity);
        let energy = particle.energy_at_rest();
        Self { flight, particle, beta, rng, events, energy, ahead: velocity.clone(), kick: velocity.clone(), velocity }
    }

    fn look_ahead(&mut self) -> Ground {
        let potential = &mut self.particle.potential;
        self.events.visits += 1;
        potential.visit(&self.ahead);
        let energy = potential.probe(0.0, true).energy;
        // A margin that is not a number is no wall.
        let depth = potential.trespass().unwrap_or(0.0);
        if depth > 0.0 && depth.is_finite() {
            return Ground::BeyondWall;
        }
        let total = energy.fixed + energy.tempered + depth;
        match potential.failure() {
            _ if total.is_finite() => return Ground::Firm(energy),
            Some(Failure::NotPositiveDefinite) => self.events.failed_factorisations += 1,
            Some(Failure::Unsolved) => self.events.failed_solves += 1,
            None => self.events.undefined += u64::from(total != f64::INFINITY),
        }
        Ground::Nothing
    }

    fn go_ahead(&mut self, energy: Parts) {
        std::mem::swap(&mut self.particle.replica.state.position, &mut self.ahead);
        self.energy = energy;
    }

    fn step(&mut self, length: f64) {
        self.ahead.copy_from_slice(&self.particle.replica.state.position);
        add_scaled(&mut self.ahead, length, &self.velocity);
        let ground = self.look_ahead();
        let Particle { potential, gradient, .. } = self.particle;
        let peak = match ground {
            Ground::Firm(energy) if energy.at(self.beta) - self.energy.at(self.beta) < exponential(self.rng) => {
                return self.go_ahead(energy);
            }
            Ground::Firm(energy) => {
                potential.gradient(self.beta, gradient);
                energy.at(self.beta)
            }
            Ground::BeyondWall => {
                potential.obstacle_normal(gradient);
                f64::INFINITY
            }
            Ground::Nothing => return self.turn_back(),
        };
        if self.bounce(length, peak) { self.events.bounces += 1 } else { self.turn_back() }
    }

    /// Tries the step on from the point that was refused, whose energy is `peak`. Gives whether it was taken.
    fn bounce(&mut self, length: f64, peak: f64) -> bool {
        let gradient = &self.particle.gradient;
        self.kick.copy_from_slice(gradient);
        self.flight.metric.covary(&mut self.kick);
        let strength = -2.0 * dot(gradient, &self.velocity) / dot(gradient, &self.kick);
        if !strength.is_finite() {
            return false;
        }
        add_scaled(&mut self.ahead, length, &self.velocity);
        add_scaled(&mut self.ahead, length * strength, &self.kick);
        let Ground::Firm(energy) = self.look_ahead() else { return false };
        let is_taken = uniform(self.rng) < delayed_chance(self.energy.at(self.beta), peak, energy.at(self.beta));
        if is_taken {
            add_scaled(&mut self.velocity, strength, &self.kick);
            self.go_ahead(energy);
        }
        is_taken
    }

    fn turn_back(&mut self) {
        self.events.reversals += 1;
        self.velocity.iter_mut().for_each(|component| *component = -*component);
    }

    /// The Poisson clocks, if they were asked for, over one step's time.
    fn ring_clocks(&mut self, time: f64) -> Result<(), Fault> {
        let Flight { metric, refresh_rate, jump_rate, sweep, .. } = self.flight;
        if *refresh_rate > 0.0 && exponential(self.rng) < refresh_rate * time {
            self.events.refreshes += 1;
            self.velocity.fill_with(|| normal(self.rng));
            metric.colour(&mut self.velocity);
        }
        if *jump_rate > 0.0 && !sweep.site_steps.is_empty() {
            let jumps = (jump_rate * time + uniform(self.rng)) as u64;
            self.events.jumps += jumps;
            for _ in 0..jumps {
                sweep.jump(self.particle, self.beta, self.rng)?;
                self.energy = self.particle.energy_at_rest();
            }
        }
        Ok(())
    }

    fn land(self) -> Result<(), Fault> {
        let Flight { metric, persistence, .. } = self.flight;
        self.events.refreshes += u64::from(*persistence < 1.0);
        self.particle.rest_with(self.energy);
        self.particle.replica.heading.copy_from_slice(&self.velocity);
        self.particle.renew_heading(metric, *persistence, self.rng);
        self.particle.check_for_escape()
    }
}

/// From the energies at the start, at the point that was refused, and at the end. The way back must be refused there too.
fn delayed_chance(start: f64, peak: f64, end: f64) -> f64 {
    #[cfg(test)]
    if super::flight::REVERSED_ACCEPTANCE.get() {
        return 1.0;
    }
    libm::exp(start - end) * libm::expm1(end - peak) / libm::expm1(start - peak)
}
