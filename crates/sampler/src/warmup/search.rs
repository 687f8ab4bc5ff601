//! Looks for modes: from dispersed starts to points of positive density, and on uphill.

use std::cell::LazyCell;
use std::sync::atomic::Ordering::Relaxed;

use interface::{Fault, Potential, State};
use math::optimise::minimise;
use math::random::{Generator, fork, normal};
use math::{add_scaled, dot};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Context;
use super::curvature::curvature;
use crate::JumpKernel;
use crate::jump::Jumper;

/// An optimum whose mass is this far below the best, on the log scale, is of no account.
pub const NEGLIGIBLE: f64 = 12.0;
/// Up to this many coordinates, an optimum's mass allows for their correlations.
const DENSE_MASS: usize = 16;
/// The first starts try hard to find a point of positive density. If they cannot, the rest would only add to the wait.
const PERSISTENT_STARTS: usize = 4;
const ATTEMPTS: usize = 60;
const FEW_ATTEMPTS: usize = 4;
/// With fewer coordinates than this, an optimum is not suspected of being the tip of a funnel.
const FUNNEL_SIZE: usize = 8;
const SETTLING_ROUNDS: usize = 12;
const ADAPTING_ROUNDS: usize = 2;
const ADAPTING_STEPS: usize = 12;
/// No proper density is as high as this energy would make it.
const BOTTOMLESS: f64 = -1e10;

/// Where searches begin.
pub trait Starts: Sync {
    /// Start `number`. It is asked for again, with `attempt` counting up, while the density there is zero.
    fn start(&self, number: usize, attempt: usize, rng: &mut Generator) -> State;
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Optimum {
    pub state: State,
    /// By Laplace's approximation, up to a constant.
    pub log_mass: f64,
    /// Which start it came from.
    pub start: usize,
    /// If the climb ended at a mode, where it began, with the sites that it ended with.
    first: Option<State>,
}

pub(super) struct Climber<'a> {
    context: Context<'a>,
    pub potential: Box<dyn Potential>,
    jumper: Jumper,
    rng: Generator,
}

/// The optima from some starts, heaviest first, without those of negligible mass.
pub fn search(context: Context, starts: &dyn Starts, count: usize, rng: &mut Generator) -> Result<Vec<Optimum>, Fault> {
    let streams: Vec<_> = (0..count).map(|_| fork(rng)).collect();
    let climb = |(number, mut rng): (usize, Generator)| {
        context.step(&format!("start {number}"), &mut rng, |context, rng| {
            let mut climber = Climber::new(context, rng.clone());
            let attempts = if number < PERSISTENT_STARTS { ATTEMPTS } else { FEW_ATTEMPTS };
            let state = climber.feasible(starts, number, attempts)?;
            climber.climb(state, number)
        })
    };
    let results: Vec<Result<Optimum, Fault>> = streams.into_par_iter().enumerate().map(climb).collect();
    if context.stop.load(Relaxed) {
        return Err(Fault::Interrupted);
    }
    if let Some(Err(escape)) = results.iter().find(|result| matches!(result, Err(Fault::Escaped { .. }))) {
        return Err(escape.clone());
    }
    let mut optima: Vec<_> = results.iter().flatten().cloned().collect();
    optima.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let Some(best) = optima.first() else {
        return Err(results.into_iter().find_map(Result::err).unwrap_or(Fault::Interrupted));
    };
    // Discrete sites are drawn and not optimised, and many coordinates are probed at random. Both add noise to a mass.
    let probed = Some(best.state.position.len()).filter(|&size| size > DENSE_MASS).unwrap_or(0);
    let least = best.log_mass - NEGLIGIBLE - 2.0 * (best.state.sites.len() as f64).sqrt();
    optima.retain(|optimum| {
        optimum.log_mass >= least - if optimum.first.is_some() { (probed as f64).sqrt() } else { 0.0 }
    });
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
    pub fn new(context: Context<'a>, rng: Generator) -> Self {
        let potential = context.factory.potential();
        let mut jumper = Jumper::new(potential.site_classes());
        jumper.searching = true;
        Self { context, jumper, potential, rng }
    }

    fn is_possible(&mut self, state: &State) -> bool {
        let mut gradient = vec![0.0; state.position.len()];
        let energy = self.potential.energy(state).at(1.0);
        self.potential.gradient(1.0, &mut gradient);
        energy.abs() < 1e100 && dot(&gradient, &gradient).is_finite()
    }

    fn sweep(&mut self, state: &mut State, step: f64) -> f64 {
        self.jumper.log_chance = Some(0.0);
        let steps = vec![step; state.sites.len()];
        let swept = self.jumper.jump(JumpKernel::Sweep, &mut *self.potential, state, 1.0, &steps, &mut self.rng);
        swept.expect("a search has no faults");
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
    pub fn cross_walls(&mut self, state: &mut State) {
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

    fn climb(&mut self, mut state: State, start: usize) -> Result<Optimum, Fault> {
        let (rounds, first, mut is_mode) = (if state.sites.is_empty() { 1 } else { 6 }, state.clone(), true);
        for round in 0..rounds {
            for _ in 0..if state.position.is_empty() { 3 } else { 1 } {
                self.sweep(&mut state, libm::pow(3.0, (5 - round) as f64));
            }
            let iterations =
                (300 + 10 * state.position.len()).min(1000) / if round + 1 < rounds { 10 } else { rounds.min(3) };
            (state, is_mode) = self.descend(&state, iterations)?;
        }
        let first = State { sites: state.sites.clone(), ..first };
        if !is_mode {
            // The point of a climb that never arrived is worth less than its mass, the more so the more coordinates.
            state = self.settle(first.clone(), &state, -NEGLIGIBLE.min(0.25 * state.position.len() as f64));
        }
        let log_volume = curvature(&mut *self.potential, &state, DENSE_MASS, &mut self.rng).log_volume();
        // The chance of the drawn values stands in for the sum over all of them.
        let log_chance = self.sweep(&mut state, 1.0);
        let log_mass = log_volume - self.potential.energy(&state).at(1.0) - log_chance;
        Ok(Optimum { first: is_mode.then_some(first), state, log_mass, start })
    }

    /// Lets the rest of a state adapt for a short while to one site's value, and gives its rough log mass then.
    pub fn adapt(&mut self, state: &mut State, held: Option<usize>) -> f64 {
        self.jumper.held = held;
        let mut log_chance = 0.0;
        for _ in 0..ADAPTING_ROUNDS {
            let Self { potential, context, .. } = self;
            potential.set_sites(&state.sites);
            let energy = |position: &[f64], gradient: &mut [f64]| energy(&mut **potential, position, gradient);
            state.position =
                minimise(energy, &state.position, ADAPTING_STEPS, |_, _| !context.stop.load(Relaxed)).point;
            log_chance = self.sweep(state, 1.0);
        }
        self.jumper.held = None;
        -self.potential.energy(state).at(1.0) - log_chance
    }

    /// The point of a descent with the most mass around it, and whether the descent ended at a mode.
    fn descend(&mut self, start: &State, iterations: usize) -> Result<(State, bool), Fault> {
        let (potential, stop, mut path, mut next) = (&mut self.potential, self.context.stop, Vec::new(), 0);
        let mut checker = LazyCell::new(|| self.context.factory.potential());
        let at = |position: &[f64]| State { position: position.to_vec(), sites: start.sites.clone() };
        let watch = |iteration: usize, position: &[f64]| {
            if iteration == next {
                path.push(at(position));
                next = 2 * next + 4;
            }
            !stop.load(Relaxed) && (iteration % 32 < 31 || is_resolved(&mut **checker, &at(position)))
        };
        potential.set_sites(&start.sites);
        let minimum = minimise(
            |position, gradient| energy(&mut **potential, position, gradient),
            &start.position,
            iterations,
            watch,
        );
        let end = at(&minimum.point);
        let (resolved, size) = (is_resolved(&mut **potential, &end), end.position.len());
        if self.context.may_be_improper && minimum.value < BOTTOMLESS && resolved {
            let furthest = (0..size).max_by(|&a, &b| end.position[a].abs().total_cmp(&end.position[b].abs()));
            furthest.map_or(Ok(()), |coordinate| Err(Fault::Escaped { coordinate, beta: 1.0 }))?;
        }
        if minimum.converged && resolved && size < FUNNEL_SIZE && !potential.has_obstacles() || stop.load(Relaxed) {
            return Ok((end, true));
        }
        path.retain(|state| is_resolved(&mut **potential, state));
        let to_beat = if resolved { self.rough_mass(&end) + 2.0 } else { f64::NEG_INFINITY };
        let masses = path.into_iter().map(|state| (self.rough_mass(&state), state)).filter(|(mass, _)| *mass > to_beat);
        let best = masses.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(end, |(_, state)| state);
        Ok((best, minimum.converged && resolved))
    }

    /// Minimises the energy averaged over a step of typical size each way. No scale can then shrink below the spread
    /// of what it governs, much as in EM. Gives the rival instead, unless the log mass is higher by `margin`.
    fn settle(&mut self, mut state: State, rival: &State, margin: f64) -> State {
        let Self { context, potential, rng, .. } = self;
        for _ in 0..SETTLING_ROUNDS {
            let scales = curvature(&mut **potential, &state, 0, rng).scales;
            let (step, mut other): (Vec<_>, _) =
                (scales.iter().map(|scale| scale * normal(rng).signum()).collect(), scales);
            let averaged = |position: &[f64], gradient: &mut [f64]| {
                let moved = |sign: f64| -> Vec<f64> {
                    position.iter().zip(&step).map(|(value, step)| value + sign * step).collect()
                };
                let total = energy(&mut **potential, &moved(1.0), gradient)
                    + energy(&mut **potential, &moved(-1.0), &mut other);
                gradient.iter_mut().zip(&other).for_each(|(slope, other)| *slope = 0.5 * (*slope + other));
                0.5 * total
            };
            state.position = minimise(averaged, &state.position, 40, |_, _| !context.stop.load(Relaxed)).point;
        }
        let is_sound = self.is_possible(&state) && is_resolved(&mut *self.potential, &state);
        if is_sound && self.rough_mass(&state) > self.rough_mass(rival) + margin { state } else { rival.clone() }
    }

    fn rough_mass(&mut self, state: &State) -> f64 {
        curvature(&mut *self.potential, state, 0, &mut self.rng).log_volume() - self.potential.energy(state).at(1.0)
    }
}

/// Whether doubles can still tell the shape of the density here. At the tip of a funnel they cannot.
fn is_resolved(potential: &mut dyn Potential, state: &State) -> bool {
    !potential.is_narrower_than(1e-12, state)
}

/// The energy and its gradient, for an optimiser.
fn energy(potential: &mut dyn Potential, position: &[f64], gradient: &mut [f64]) -> f64 {
    potential.launch(position, position);
    let energy = potential.probe(0.0, true).energy.at(1.0);
    potential.gradient(1.0, gradient);
    if potential.trespass().is_none() && position.iter().all(|value| value.abs() < 1e30) {
        energy
    } else {
        f64::INFINITY
    }
}

/// A good place for a walker to start. A hierarchy's mode, where it has one, may be far from its mass.
pub fn walkers_start(context: Context, optimum: &Optimum, rng: &mut Generator) -> State {
    let suspect = |_: &&State| optimum.state.position.len() >= FUNNEL_SIZE && context.arrays.len() > 1;
    match optimum.first.as_ref().filter(suspect) {
        Some(first) => Climber::new(context, fork(rng)).settle(first.clone(), &optimum.state, 2.0),
        None => optimum.state.clone(),
    }
}
