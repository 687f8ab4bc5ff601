//! Looks for modes: from dispersed starts to points of positive density, and on uphill.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::Context;
use super::curvature::curvature;
use crate::math::optimise::minimise;
use crate::math::random::{Generator, fork};
use crate::math::{add_scaled, dot};
use crate::potential::interface::{Fault, Potential, State};
use crate::sampler::JumpKernel;
use crate::sampler::jump::Jumper;

/// An optimum whose mass is this far below the best, on the log scale, is of no account.
pub const NEGLIGIBLE: f64 = 12.0;
/// Up to this many coordinates, an optimum's mass allows for their correlations.
const DENSE_MASS: usize = 16;
const ATTEMPTS: usize = 60;

/// Where searches begin.
pub trait Starts: Sync {
    /// Start `number`. It is asked for again, with `attempt` counting up, while the density there is zero.
    fn start(&self, number: usize, attempt: usize, rng: &mut Generator) -> State;
}

#[derive(Clone)]
pub struct Optimum {
    pub state: State,
    /// By Laplace's approximation, up to a constant.
    pub log_mass: f64,
    /// Which start it came from.
    pub start: usize,
}

struct Climber<'a> {
    context: Context<'a>,
    potential: Box<dyn Potential>,
    jumper: Jumper,
    rng: Generator,
}

/// The optima from some starts, heaviest first, without those of negligible mass.
pub fn search(context: Context, starts: &dyn Starts, count: usize, rng: &mut Generator) -> Result<Vec<Optimum>, Fault> {
    let streams: Vec<_> = (0..count).map(|_| fork(rng)).collect();
    let climb = |(number, rng): (usize, Generator)| {
        let mut climber = Climber::new(context, rng);
        let state = climber.feasible(starts, number, if number < 4 { ATTEMPTS } else { 4 })?;
        Ok(climber.climb(state, number))
    };
    let results: Vec<Result<Optimum, Fault>> = streams.into_par_iter().enumerate().map(climb).collect();
    if context.stop.load(Relaxed) {
        return Err(Fault::Interrupted);
    }
    let mut optima: Vec<_> = results.iter().flatten().cloned().collect();
    optima.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let Some(best) = optima.first() else {
        return Err(results.into_iter().find_map(Result::err).unwrap_or(Fault::Interrupted));
    };
    // Discrete sites are drawn and not optimised, which adds noise to a mass.
    let least = best.log_mass - NEGLIGIBLE - 2.0 * (best.state.sites.len() as f64).sqrt();
    optima.retain(|optimum| optimum.log_mass >= least);
    Ok(optima)
}

/// A start of positive density, moved no further than it must be.
pub fn feasible_start(
    context: Context,
    starts: &dyn Starts,
    number: usize,
    rng: &mut Generator,
) -> Result<State, Fault> {
    Climber::new(context, fork(rng)).feasible(starts, number, ATTEMPTS)
}

impl<'a> Climber<'a> {
    fn new(context: Context<'a>, rng: Generator) -> Self {
        let potential = context.factory.potential();
        Self { context, jumper: Jumper::new(potential.site_classes()), potential, rng }
    }

    fn is_possible(&mut self, state: &State) -> bool {
        let mut gradient = vec![0.0; state.position.len()];
        let energy = self.potential.energy(state).at(1.0);
        self.potential.gradient(1.0, &mut gradient);
        energy.abs() < 1e100 && dot(&gradient, &gradient).is_finite()
    }

    fn sweep(&mut self, state: &mut State, step: f64) -> f64 {
        self.jumper.log_chance = Some(0.0);
        self.jumper.jump(
            JumpKernel::Sweep,
            &mut *self.potential,
            state,
            1.0,
            &vec![step; state.sites.len()],
            &mut self.rng,
        );
        self.jumper.log_chance.unwrap_or(0.0)
    }

    fn feasible(&mut self, starts: &dyn Starts, number: usize, attempts: usize) -> Result<State, Fault> {
        let mut last = State::default();
        for attempt in 0..attempts {
            let mut state = starts.start(number, attempt, &mut self.rng);
            if !state.position.iter().chain(&state.sites).all(|value| value.abs() < 1e15) {
                continue;
            }
            for round in 0..if state.sites.is_empty() { 2 } else { 8 + attempt } {
                if self.context.stop.load(Relaxed) {
                    return Err(Fault::Interrupted);
                }
                if self.is_possible(&state) {
                    return Ok(state);
                }
                self.cross_walls(&mut state);
                self.sweep(&mut state, libm::pow(2.0, (round % 24) as f64));
            }
            last = state;
        }
        Err(Fault::NoStart(last))
    }

    /// Steps a little past the wall that is furthest on the wrong side, again and again.
    fn cross_walls(&mut self, state: &mut State) {
        let (mut normal, mut longest) = (vec![0.0; state.position.len()], 1.0);
        for round in 0..300 {
            self.potential.launch(&state.position, &normal);
            let Some(depth) = self.potential.trespass().filter(|_| !self.context.stop.load(Relaxed)) else { return };
            self.potential.obstacle_normal(&mut normal);
            let steepness = dot(&normal, &normal).sqrt();
            let distance = (depth / steepness * if round % 2 == 0 { 1.5 } else { 1.1 } + 1e-9).min(longest);
            if !(depth / steepness).is_finite() {
                return;
            }
            longest = 2.0 * distance.max(0.5);
            add_scaled(&mut state.position, -distance / steepness, &normal);
        }
    }

    fn climb(&mut self, mut state: State, start: usize) -> Optimum {
        let rounds = if state.sites.is_empty() { 1 } else { 6 };
        let mut path = Vec::new();
        for round in 0..rounds {
            (0..if state.position.is_empty() { 3 } else { 1 })
                .for_each(|_| _ = self.sweep(&mut state, libm::pow(3.0, f64::from(5 - round))));
            let iterations = (300 + 10 * state.position.len()).min(1500)
                / if round + 1 < rounds { 10 } else { rounds.min(3) as usize };
            path = self.descend(&state, iterations);
            // Where there is no mode, the end of the path is deep in a funnel and a bad place to go on from.
            state = if path.len() > 1 { self.heaviest(path.clone()).0 } else { path[0].clone() };
        }
        let (mut state, log_mass) = self.heaviest(if path.len() > 1 { vec![state] } else { path });
        let before = self.potential.energy(&state).at(1.0);
        // The chance of the drawn values stands in for the sum over all of them.
        let log_chance = self.sweep(&mut state, 1.0);
        Optimum { log_mass: log_mass + before - self.potential.energy(&state).at(1.0) - log_chance, state, start }
    }

    /// The optimum, or if none is reached, points along the way.
    fn descend(&mut self, start: &State, iterations: usize) -> Vec<State> {
        let (potential, stop, mut path) = (&mut self.potential, self.context.stop, Vec::new());
        potential.set_sites(&start.sites);
        let energy = |position: &[f64], gradient: &mut [f64]| {
            potential.launch(position, position);
            let energy = potential.probe(0.0, true).energy.at(1.0);
            potential.gradient(1.0, gradient);
            if potential.trespass().is_none() && position.iter().all(|value| value.abs() < 1e15) {
                energy
            } else {
                f64::INFINITY
            }
        };
        let minimum = minimise(energy, &start.position, iterations, |iteration, position| {
            if iteration == 0 || iteration > 2 && iteration.is_power_of_two() {
                path.push(position.to_vec());
            }
            !stop.load(Relaxed)
        });
        path.retain(|_| !minimum.converged && !stop.load(Relaxed));
        path.into_iter().chain([minimum.point]).map(|position| State { position, sites: start.sites.clone() }).collect()
    }

    fn heaviest(&mut self, states: Vec<State>) -> (State, f64) {
        let dense_limit = if states.len() == 1 { DENSE_MASS } else { 0 };
        let weigh = |state: State| {
            let log_volume = curvature(&mut *self.potential, &state, dense_limit, &mut self.rng).log_volume();
            let log_mass = log_volume - self.potential.energy(&state).at(1.0);
            (state, log_mass)
        };
        states.into_iter().map(weigh).max_by(|a, b| a.1.total_cmp(&b.1)).expect("a path has an end")
    }
}
