//! Looks for modes: from dispersed starts to points of positive density, and on uphill.

use std::cell::LazyCell;
use std::sync::atomic::Ordering::Relaxed;

use interface::{Fault, Potential, State};
use math::optimise::minimise;
use math::random::{Generator, fork, normal};
use math::{add_scaled, dot};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::curvature::curvature;
use super::{Context, News};
use crate::JumpKernel;
use crate::jump::Jumper;

/// An optimum whose mass is this far below the best, on the log scale, is of no account.
pub const NEGLIGIBLE: f64 = 12.0;
/// Up to this many coordinates, an optimum's mass allows for their correlations.
pub const DENSE_MASS: usize = 16;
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
/// Beyond these a start, a point of a descent and an energy are absurd, and arithmetic on them would overflow.
const FURTHEST_START: f64 = 1e15;
const FURTHEST_POINT: f64 = 1e30;
const LARGEST_ENERGY: f64 = 1e100;
/// The noise in a log mass, for the root of the number of sites, which are drawn and not optimised.
const NOISE_OF_SITES: f64 = 2.0;
/// Rounds of crossing walls and sweeping that one start gets, without sites and with them.
const REPAIRS: usize = 2;
const REPAIRS_WITH_SITES: usize = 8;
/// A repair's steps for counts double each round, and begin again at one after this many.
const MOST_DOUBLINGS: usize = 24;
const MAX_CROSSINGS: usize = 300;
/// A step goes this many times as far as the wall. Two lengths take turns, so that a corner cannot trap it in a cycle.
const OVERSHOOTS: [f64; 2] = [1.5, 1.1];
const CLEARANCE: f64 = 1e-9;
/// With sites, sweeps and descents take turns this often. The sweeps' steps shrink by this factor, down to one.
const ROUNDS_WITH_SITES: usize = 6;
const STEP_SHRINKAGE: f64 = 3.0;
const SWEEPS_WITHOUT_COORDINATES: usize = 3;
/// A climb that never arrived may lose this much log mass for each coordinate by settling, and still be better off.
const DOUBT_PER_COORDINATE: f64 = 0.25;
/// Another point replaces the end of a descent only if its log mass is higher by more than the noise in it.
const CLEARLY_HEAVIER: f64 = 2.0;
const SETTLING_STEPS: usize = 40;
/// A descent looks once in so many steps at whether it has gone down a funnel.
const STEPS_BETWEEN_LOOKS: usize = 32;
/// The share of a coordinate that rounding leaves meaningful.
const RESOLUTION: f64 = 1e-12;
/// The work in a step of a descent, in probes, and besides, and for each coordinate; and in setting out.
const PROBES_PER_STEP: f64 = 3.0;
const STEP_OVERHEAD: f64 = 300.0;
const OVERHEAD_PER_COORDINATE: f64 = 30.0;
const START_OVERHEAD: f64 = 5000.0;

/// Where searches begin.
pub trait Starts: Sync {
    /// Start `number`. It is asked for again, with `attempt` counting up, while the density there is zero.
    fn start(&self, number: usize, attempt: usize, rng: &mut Generator) -> State;

    /// Points that may be near modes which no start would reach.
    fn leads(&self, _rng: &mut Generator) -> Vec<State> {
        Vec::new()
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Optimum {
    pub state: State,
    /// By Laplace's approximation, up to a constant.
    pub log_mass: f64,
    /// Which start it came from.
    pub start: usize,
    /// If the climb ended at a mode, where it began, with the sites that it ended with.
    pub first: Option<State>,
    /// It is the very top of a mode, and has no sites to add noise.
    pub is_sharp: bool,
    /// What finding it took.
    pub work: f64,
}

impl Optimum {
    /// A draw from a mode stands in for its top.
    pub fn of_draw(state: State, log_mass: f64, start: usize) -> Self {
        Self { state, log_mass, start, first: None, is_sharp: false, work: 0.0 }
    }
}

pub(super) struct Climber<'a> {
    context: Context<'a>,
    pub potential: Box<dyn Potential>,
    jumper: Jumper,
    rng: Generator,
    /// The gradients that its descents have taken.
    gradients: usize,
}

/// How a descent ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Arrival {
    AtMode,
    /// There was more mass on the way.
    PastMode,
    Nowhere,
}

/// Climbs from the starts with these numbers. Fails only if none has an end, or one shows the target to be improper.
pub fn search(
    context: Context,
    starts: &dyn Starts,
    numbers: Vec<usize>,
    rng: &mut Generator,
) -> Result<Vec<Optimum>, Fault> {
    let count = numbers.len();
    let streams: Vec<_> = numbers.into_iter().map(|number| (number, fork(rng))).collect();
    let climb = |(number, mut rng): (usize, Generator)| {
        context
            .step(&format!("start {number}"), &mut rng, |context, rng| {
                let mut climber = Climber::new(context, rng.clone());
                let state = climber.feasible(starts, number, attempts_of(number))?;
                climber.climb(state, number)
            })
            .inspect(|_| context.watcher.hear(News::Start { count }))
    };
    let results: Vec<Result<Optimum, Fault>> = streams.into_par_iter().map(climb).collect();
    if context.stop.load(Relaxed) {
        return Err(Fault::Interrupted);
    }
    if let Some(Err(escape)) = results.iter().find(|result| matches!(result, Err(Fault::Escaped { .. }))) {
        return Err(escape.clone());
    }
    let optima: Vec<_> = results.iter().flatten().cloned().collect();
    if optima.is_empty() {
        return Err(results.into_iter().find_map(Result::err).unwrap_or(Fault::Interrupted));
    }
    Ok(optima)
}

fn attempts_of(number: usize) -> usize {
    if number < PERSISTENT_STARTS { ATTEMPTS } else { FEW_ATTEMPTS }
}

/// One of many starts, of which only the first few try hard to be of positive density.
pub fn one_of_many(context: Context, starts: &dyn Starts, number: usize, rng: Generator) -> Result<State, Fault> {
    Climber::new(context, rng).feasible(starts, number, attempts_of(number))
}

/// Puts the heaviest first, and drops those of negligible mass.
pub fn keep_heavy(optima: &mut Vec<Optimum>) {
    optima.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let best = &optima[0];
    // Discrete sites are drawn and not optimised, and many coordinates are probed at random. Both add noise to a mass.
    let dimension = best.state.position.len();
    let noise_of_probing = if dimension > DENSE_MASS { (dimension as f64).sqrt() } else { 0.0 };
    let least = best.log_mass - NEGLIGIBLE - NOISE_OF_SITES * (best.state.sites.len() as f64).sqrt();
    optima.retain(|optimum| {
        let is_mode = optimum.first.is_some();
        optimum.log_mass >= if is_mode { least - noise_of_probing } else { least }
    });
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
        Self { context, jumper, potential, rng, gradients: 0 }
    }

    fn is_possible(&mut self, state: &State) -> bool {
        let mut gradient = vec![0.0; state.position.len()];
        let energy = self.potential.energy(state).at(1.0);
        self.potential.gradient(1.0, &mut gradient);
        energy.abs() < LARGEST_ENERGY && dot(&gradient, &gradient).is_finite()
    }

    fn sweep(&mut self, state: &mut State, step: f64) -> f64 {
        self.jumper.log_chance = Some(0.0);
        let steps = vec![step; state.sites.len()];
        let swept = self.jumper.jump(JumpKernel::Sweep, &mut *self.potential, state, 1.0, &steps, &mut self.rng);
        swept.expect("a search has no faults");
        self.jumper.log_chance.unwrap_or(0.0)
    }

    /// Draws linked sites all at once if it can, as a sweep would take long to move them.
    fn draw_sites(&mut self, state: &mut State, step: f64) -> f64 {
        let is_linked = self.context.may_collapse && self.potential.joint_draw().is_some_and(|joint| joint.has_links);
        let log_chance = if is_linked { self.potential.draw_sites(state, &mut self.rng) } else { None };
        log_chance.unwrap_or_else(|| self.sweep(state, step))
    }

    fn feasible(&mut self, starts: &dyn Starts, number: usize, attempts: usize) -> Result<State, Fault> {
        let mut last = State::default();
        for attempt in 0..attempts {
            let mut state = starts.start(number, attempt, &mut self.rng);
            if !state.position.iter().chain(&state.sites).all(|value| value.abs() < FURTHEST_START) {
                continue;
            }
            let repairs = if state.sites.is_empty() { REPAIRS } else { REPAIRS_WITH_SITES + attempt };
            for round in 0..repairs {
                if self.context.stop.load(Relaxed) {
                    return Err(Fault::Interrupted);
                }
                if self.is_possible(&state) {
                    return Ok(state);
                }
                self.cross_walls(&mut state);
                self.sweep(&mut state, libm::pow(2.0, (round % MOST_DOUBLINGS) as f64));
            }
            last = state;
        }
        Err(Fault::NoStart(last))
    }

    /// Steps a little past the wall that is furthest on the wrong side, again and again.
    pub fn cross_walls(&mut self, state: &mut State) {
        let mut normal = vec![0.0; state.position.len()];
        let mut longest = 1.0;
        for round in 0..MAX_CROSSINGS {
            self.potential.launch(&state.position, &normal);
            let Some(depth) = self.potential.trespass().filter(|_| !self.context.stop.load(Relaxed)) else { return };
            self.potential.obstacle_normal(&mut normal);
            let steepness = dot(&normal, &normal).sqrt();
            let distance = (depth / steepness * OVERSHOOTS[round % 2] + CLEARANCE).min(longest);
            if !(depth / steepness).is_finite() {
                return;
            }
            longest = 2.0 * distance.max(0.5);
            add_scaled(&mut state.position, -distance / steepness, &normal);
        }
    }

    fn climb(&mut self, mut state: State, start: usize) -> Result<Optimum, Fault> {
        let rounds = if state.sites.is_empty() { 1 } else { ROUNDS_WITH_SITES };
        let sweeps = if state.position.is_empty() { SWEEPS_WITHOUT_COORDINATES } else { 1 };
        let first = state.clone();
        let mut arrival = Arrival::AtMode;
        for rounds_left in (0..rounds).rev() {
            for _ in 0..sweeps {
                self.draw_sites(&mut state, libm::pow(STEP_SHRINKAGE, rounds_left as f64));
            }
            (state, arrival) = self.descend(&state, descent_length(&state, rounds_left == 0))?;
        }
        let first = State { sites: state.sites.clone(), ..first };
        let is_mode = arrival != Arrival::Nowhere;
        if !is_mode {
            // The point of a climb that never arrived is worth less than its mass, the more so the more coordinates.
            state =
                self.settle(first.clone(), &state, -NEGLIGIBLE.min(DOUBT_PER_COORDINATE * state.position.len() as f64));
        }
        let log_volume = curvature(&mut *self.potential, &state, DENSE_MASS, &mut self.rng).log_volume();
        // The chance of the drawn values stands in for the sum over all of them.
        let log_chance = self.draw_sites(&mut state, 1.0);
        let log_mass = log_volume - self.potential.energy(&state).at(1.0) - log_chance;
        let steps = self.gradients + if is_mode { 0 } else { SETTLING_ROUNDS * SETTLING_STEPS };
        let step_overhead = STEP_OVERHEAD + OVERHEAD_PER_COORDINATE * state.position.len() as f64;
        let work = steps as f64 * (PROBES_PER_STEP * self.potential.cost() + step_overhead)
            + (rounds * sweeps) as f64 * self.potential.sweep_cost()
            + START_OVERHEAD;
        let is_sharp = arrival == Arrival::AtMode && state.sites.is_empty();
        Ok(Optimum { first: is_mode.then_some(first), state, log_mass, start, is_sharp, work })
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

    /// The point of a descent with the most mass around it.
    fn descend(&mut self, start: &State, iterations: usize) -> Result<(State, Arrival), Fault> {
        let potential = &mut self.potential;
        let stop = self.context.stop;
        let mut path = Vec::new();
        let mut next = 0;
        let mut checker = LazyCell::new(|| self.context.factory.potential());
        let at = |position: &[f64]| State { position: position.to_vec(), sites: start.sites.clone() };
        let watch = |iteration: usize, position: &[f64]| {
            if iteration == next {
                path.push(at(position));
                next = 2 * next + 4;
            }
            let looks = (iteration + 1).is_multiple_of(STEPS_BETWEEN_LOOKS);
            !stop.load(Relaxed) && (!looks || is_resolved(&mut **checker, &at(position)))
        };
        potential.set_sites(&start.sites);
        let counted = |position: &[f64], gradient: &mut [f64]| {
            self.gradients += 1;
            energy(&mut **potential, position, gradient)
        };
        let minimum = minimise(counted, &start.position, iterations, watch);
        let end = at(&minimum.point);
        let resolved = is_resolved(&mut **potential, &end);
        let size = end.position.len();
        if self.context.may_be_improper && minimum.value < BOTTOMLESS && resolved {
            let furthest = (0..size).max_by(|&a, &b| end.position[a].abs().total_cmp(&end.position[b].abs()));
            furthest.map_or(Ok(()), |coordinate| Err(Fault::Escaped { coordinate, beta: 1.0 }))?;
        }
        let is_mode = minimum.converged && resolved;
        let is_above_suspicion = is_mode && size < FUNNEL_SIZE && !potential.has_obstacles();
        if is_above_suspicion || stop.load(Relaxed) {
            return Ok((end, Arrival::AtMode));
        }
        path.retain(|state| is_resolved(&mut **potential, state));
        let to_beat = if resolved { self.rough_mass(&end) + CLEARLY_HEAVIER } else { f64::NEG_INFINITY };
        let masses = path.into_iter().map(|state| (self.rough_mass(&state), state)).filter(|(mass, _)| *mass > to_beat);
        let heavier = masses.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, state)| state);
        let arrival = match (is_mode, &heavier) {
            (true, None) => Arrival::AtMode,
            (true, Some(_)) => Arrival::PastMode,
            (false, _) => Arrival::Nowhere,
        };
        Ok((heavier.unwrap_or(end), arrival))
    }

    /// Minimises the energy averaged over a step of typical size each way. No scale can then shrink below the spread
    /// of what it governs, much as in EM. Gives the rival instead, unless the log mass is higher by `margin`.
    fn settle(&mut self, mut state: State, rival: &State, margin: f64) -> State {
        let Self { context, potential, rng, .. } = self;
        for _ in 0..SETTLING_ROUNDS {
            let scales = curvature(&mut **potential, &state, 0, rng).scales;
            let step: Vec<_> = scales.iter().map(|scale| scale * normal(rng).signum()).collect();
            let mut other = vec![0.0; step.len()];
            let averaged = |position: &[f64], gradient: &mut [f64]| {
                let moved = |sign: f64| -> Vec<f64> {
                    position.iter().zip(&step).map(|(value, step)| value + sign * step).collect()
                };
                let total = energy(&mut **potential, &moved(1.0), gradient)
                    + energy(&mut **potential, &moved(-1.0), &mut other);
                gradient.iter_mut().zip(&other).for_each(|(slope, other)| *slope = 0.5 * (*slope + other));
                0.5 * total
            };
            state.position =
                minimise(averaged, &state.position, SETTLING_STEPS, |_, _| !context.stop.load(Relaxed)).point;
        }
        let is_sound = self.is_possible(&state) && is_resolved(&mut *self.potential, &state);
        if is_sound && self.rough_mass(&state) > self.rough_mass(rival) + margin { state } else { rival.clone() }
    }

    fn rough_mass(&mut self, state: &State) -> f64 {
        curvature(&mut *self.potential, state, 0, &mut self.rng).log_volume() - self.potential.energy(state).at(1.0)
    }
}

/// The steps that a descent may take. Sites still change after the early ones, so those are short.
fn descent_length(state: &State, is_last: bool) -> usize {
    const BASE: usize = 300;
    const PER_COORDINATE: usize = 10;
    const MOST: usize = 1000;
    const EARLY_SHORTENING: usize = 10;
    const LAST_SHORTENING: usize = 3;
    let whole = (BASE + PER_COORDINATE * state.position.len()).min(MOST);
    match (state.sites.is_empty(), is_last) {
        (true, _) => whole,
        (false, true) => whole / LAST_SHORTENING,
        (false, false) => whole / EARLY_SHORTENING,
    }
}

/// Whether doubles can still tell the shape of the density here. At the tip of a funnel they cannot.
fn is_resolved(potential: &mut dyn Potential, state: &State) -> bool {
    !potential.is_narrower_than(RESOLUTION, state)
}

/// The energy and its gradient, for an optimiser.
pub fn energy(potential: &mut dyn Potential, position: &[f64], gradient: &mut [f64]) -> f64 {
    potential.visit(position);
    let energy = potential.probe(0.0, true).energy.at(1.0);
    potential.gradient(1.0, gradient);
    if potential.trespass().is_none() && position.iter().all(|value| value.abs() < FURTHEST_POINT) {
        energy
    } else {
        f64::INFINITY
    }
}

/// A good place for a walker to start. A hierarchy's mode, where it has one, may be far from its mass.
pub fn walkers_start(context: Context, optimum: &Optimum, rng: &mut Generator) -> State {
    let suspect = |_: &&State| optimum.state.position.len() >= FUNNEL_SIZE && context.arrays.len() > 1;
    match optimum.first.as_ref().filter(suspect) {
        Some(first) => Climber::new(context, fork(rng)).settle(first.clone(), &optimum.state, CLEARLY_HEAVIER),
        None => optimum.state.clone(),
    }
}
