//! Builds a ladder by measurement: its rungs, each block's metric and pace, the block size and the switch time.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Context;
use super::estimate::{Draws, estimate};
use super::pilot::Pilot;
use super::tails::check_tails;
use super::walkers::{LONGEST_LEG, Walkers, patience};
use crate::interface::{Fault, State};
use crate::math::mean;
use crate::math::random::{Generator, fork};
use crate::sampler::block::Limits;
use crate::sampler::chain::{Chain, ChainState, Tuning};
use crate::sampler::dynamics::Dynamics;
use crate::sampler::metric::Metric;
use crate::sampler::moves::flight::Flight;
use crate::sampler::moves::leap::Leap;
use crate::sampler::tempering::{Tally, alternating};
use crate::sampler::{MAX_RUNGS, Settings};

/// Neighbours are placed to reject about this share of swaps.
const REJECTION: f64 = 0.55;
/// The power path has no end of its own. It stops where the modes merge, or here.
const HOTTEST_POWER: f64 = 1e-3;
/// A particle's progress is measured over this many switches.
const LAG: usize = 8;
/// On each rung of the climb, the walkers take windows of this many draws until no speed changes by this factor.
const CLIMB_DRAWS: usize = 16;
const CLIMB_SETTLED: f64 = 2.5;
const MAX_CLIMB_WINDOWS: usize = 40;
/// A step of the climb changes the tempered energy by about this many of its standard deviations, but keeps between
/// these shares of the inverse temperature.
const CLIMB_STEP: f64 = 1.3;
const LEAST_KEPT: f64 = 0.2;
const MOST_KEPT: f64 = 0.97;
/// On the power path, modes have merged once the walkers' means are within this many of their standard deviations.
/// That counts only below this inverse temperature, so that a ladder always heats.
const MERGED: f64 = 0.8;
const WARM: f64 = 0.5;
/// The climb towards a reference gives up here.
const HOTTEST: f64 = 1e-30;

/// What is known about one inverse temperature.
#[derive(Serialize, Deserialize)]
struct Rung {
    beta: f64,
    draws: Vec<Draws>,
    metric: Metric,
    site_steps: Vec<f64>,
    leaps: Vec<Leap>,
    /// Under that metric.
    bounce_rate: f64,
    state: State,
}

#[derive(Clone, Copy)]
struct Shape {
    block_size: usize,
    /// The whitened time between switches.
    pace: f64,
}

/// A ladder with the settings as given and plain defaults for the rest.
pub fn untuned(settings: &Settings, tempered: Option<bool>, dimension: usize, sites: usize) -> Tuning {
    let interval = settings.interval.unwrap_or(1.0);
    let dynamics = |duration: f64| {
        Dynamics::new(
            settings,
            Metric::diagonal(vec![1.0; dimension]),
            vec![1.0; sites],
            duration,
            longest_leg(settings, 1.0),
        )
    };
    let Some(has_reference) = tempered else { return Tuning::untempered(dynamics(interval)) };
    let count = rung_count(settings).unwrap_or(8);
    let halving = |rung: usize| if has_reference && rung + 1 == count { 0.0 } else { libm::pow(0.5, rung as f64) };
    let betas = settings.betas.clone().unwrap_or_else(|| (0..count).map(halving).collect());
    let partitions =
        settings.partitions.clone().unwrap_or_else(|| alternating(count, settings.block_size.unwrap_or(2)));
    let switch_time = settings.switch_time.unwrap_or(interval / 2.0);
    let dynamics = partitions.each_ref().map(|blocks| vec![dynamics(switch_time); blocks.len()]);
    Tuning { betas, partitions, dynamics, switches_per_draw: libm::round(interval / switch_time).max(1.0) as usize }
}

/// With both Poisson clocks given, nothing happens at the end of a leg, so it may be as long as it likes.
fn longest_leg(settings: &Settings, otherwise: f64) -> f64 {
    if settings.refresh_rate.is_some() && settings.jump_rate.is_some() { f64::INFINITY } else { otherwise }
}

fn rung_count(settings: &Settings) -> Option<usize> {
    let partitioned = settings.partitions.as_ref().and_then(|partitions| Some(partitions[0].last()?.end));
    settings.betas.as_ref().map(Vec::len).or(settings.temperatures).or(partitioned)
}

/// The tuning, and a state for each rung.
pub fn tune_ladder(context: Context, pilot: &Pilot, rng: &mut Generator) -> Result<(Tuning, Vec<State>), Fault> {
    let (settings, mut reference) = (context.settings, Vec::new());
    if let Some(mut source) = context.factory.reference() {
        let (mut potential, mut state) = (context.factory.potential(), State::default());
        reference = (0..200)
            .map(|_| {
                source.draw(&mut state, rng);
                potential.energy(&state).tempered
            })
            .collect();
    }
    let mut rungs = context.step("climb", rng, |context, rng| climb(context, pilot, &reference, rng))?;
    let mut shape = Shape { block_size: settings.block_size.unwrap_or(2), pace: LONGEST_LEG };
    let mut betas = Vec::new();
    for switches in [60, 150, 0] {
        betas = settings.betas.clone().unwrap_or_else(|| place(&rungs, &reference, rung_count(settings)));
        if switches > 0 {
            rungs = Trial::run(context, &betas, &rungs, shape, switches, rng)?.rungs;
        }
    }
    // Try a longer pace, then larger blocks, and keep each while it moves particles further for the same work.
    let mut best = Trial::run(context, &betas, &rungs, shape, 200, rng)?;
    for lengthen in [true, false] {
        while let Some(next) = shape.next(lengthen, settings, betas.len()) {
            let trial = Trial::run(context, &betas, &rungs, next, if lengthen { 100 } else { 60 }, rng)?;
            if trial.progress < 1.15 * best.progress {
                break;
            }
            (best, shape) = (trial, next);
        }
    }
    let mut tuning = build(context, &betas, &best.rungs, shape);
    // Each round trip brings about one independent draw, and the first look should have little more than it needs.
    let tuned = 2.0 * libm::ceil(0.07 * best.switches_per_trip).min(50.0);
    tuning.switches_per_draw =
        settings.interval.map_or(tuned, |interval| libm::round(interval / tuning.dynamics[0][0].duration())).max(1.0)
            as usize;
    Ok((tuning, betas.iter().map(|&beta| nearest(&best.rungs, beta).state.clone()).collect()))
}

impl Shape {
    fn next(self, lengthen: bool, settings: &Settings, rungs: usize) -> Option<Self> {
        match lengthen {
            true => {
                (settings.switch_time.is_none() && self.pace < 30.0).then_some(Self { pace: 2.0 * self.pace, ..self })
            }
            false => {
                let free = settings.block_size.is_none() && settings.partitions.is_none();
                (free && self.block_size < rungs.min(6)).then_some(Self { block_size: self.block_size + 2, ..self })
            }
        }
    }
}

/// Heats the pilot's walkers step by step, each time about as far as a swap could reach.
fn climb(context: Context, pilot: &Pilot, reference: &[f64], rng: &mut Generator) -> Result<Vec<Rung>, Fault> {
    let Flight { metric, sweep, .. } = pilot.dynamics.flight.clone();
    let mut walkers = Walkers::new(context, pilot.states.clone(), metric, sweep.site_steps, true, rng);
    walkers.leaps = pilot.dynamics.leaps().to_vec();
    let lowest = context.settings.betas.as_ref().and_then(|betas| betas.iter().copied().rfind(|&beta| beta > 0.0));
    let mut rungs = Vec::new();
    let mut beta = 1.0;
    loop {
        let number = rungs.len();
        let mut is_recalled = true;
        let (rung, disagreement, rest) = context.step(&format!("rung {number}"), rng, |context, rng| {
            is_recalled = false;
            check_tails(context, &walkers.states()[0], &walkers.metric.scales, beta, rng)?;
            let (rung, disagreement) = Rung::measure(&mut walkers, beta, number)?;
            Ok((rung, disagreement, walkers.rest()))
        })?;
        if is_recalled {
            walkers.go_on_from(rest);
        }
        let energies = rung.energies();
        rungs.push(rung);
        let is_hot_enough = match lowest {
            Some(lowest) => beta <= lowest,
            None if reference.is_empty() => beta <= HOTTEST_POWER || beta < WARM && disagreement < MERGED,
            None => beta < HOTTEST || rejection(&energies, &possible(reference), beta) < REJECTION,
        };
        if is_hot_enough || rungs.len() == 2 * MAX_RUNGS {
            return Ok(rungs);
        }
        beta = next_beta(beta, &energies).max(lowest.unwrap_or(0.0));
    }
}

fn next_beta(beta: f64, energies: &[f64]) -> f64 {
    let centre = mean(energies);
    let squares: Vec<_> = energies.iter().map(|energy| (energy - centre) * (energy - centre)).collect();
    (beta - CLIMB_STEP / mean(&squares).sqrt()).clamp(LEAST_KEPT * beta, MOST_KEPT * beta)
}

impl Rung {
    /// Settles the walkers at an inverse temperature. Also gives how far they disagree there.
    fn measure(walkers: &mut Walkers, beta: f64, number: usize) -> Result<(Self, f64), Fault> {
        let mut window = walkers.window(beta, CLIMB_DRAWS, LONGEST_LEG)?;
        for _ in 0..MAX_CLIMB_WINDOWS {
            if !window.hurried && window.change < CLIMB_SETTLED {
                break;
            }
            window = walkers.window(beta, CLIMB_DRAWS, LONGEST_LEG)?;
        }
        let rung = Self {
            beta,
            draws: window.draws,
            metric: walkers.metric.clone(),
            site_steps: walkers.site_steps.clone(),
            leaps: walkers.leaps.clone(),
            bounce_rate: window.bounce_rate,
            // The walkers take turns, so that the rungs begin in all their modes.
            state: walkers.states().swap_remove(number % walkers.chains.len()),
        };
        Ok((rung, window.mixing.disagreement.0))
    }

    fn energies(&self) -> Vec<f64> {
        self.draws.iter().flat_map(|draws| draws.energies.iter().copied()).collect()
    }
}

/// States of zero likelihood are rejected at every temperature, so no rung can help with them.
fn possible(energies: &[f64]) -> Vec<f64> {
    energies.iter().copied().filter(|energy| energy.is_finite()).collect()
}

/// The chance that a swap across a gap is rejected, from the energies on each side.
fn rejection(cold: &[f64], hot: &[f64], gap: f64) -> f64 {
    let pairs = (0..1000)
        .filter(|_| !hot.is_empty())
        .map(|pair| (cold[pair % cold.len()], hot[(pair * 7 + pair / cold.len()) % hot.len()]));
    pairs.map(|(cold, hot)| 1.0 - libm::exp((gap * (cold - hot)).min(0.0))).sum::<f64>() / 1000.0
}

/// Places rungs at equal steps of the barrier, which is the running sum of the rejections.
fn place(rungs: &[Rung], reference: &[f64], count: Option<usize>) -> Vec<f64> {
    let measured = rungs.iter().map(|rung| (rung.beta, rung.energies()));
    let known: Vec<(f64, Vec<f64>)> =
        measured.chain((!reference.is_empty()).then(|| (0.0, possible(reference)))).collect();
    // A rejection near one understates the barrier. This is its length for normal energies.
    let length = |rejection: f64| 1e-6 + rejection * (1.0 + 0.3 * rejection * rejection / (1.05 - rejection).sqrt());
    let lengths: Vec<_> =
        known.windows(2).map(|pair| length(rejection(&pair[0].1, &pair[1].1, pair[0].0 - pair[1].0))).collect();
    let total: f64 = lengths.iter().sum();
    let count = count.unwrap_or_else(|| (libm::ceil(total / length(REJECTION)) as usize + 1).clamp(3, MAX_RUNGS));
    let beta = |rung: usize| {
        let (mut left, mut pair) = (total * rung as f64 / (count - 1) as f64, 0);
        while pair + 1 < lengths.len() && left > lengths[pair] {
            (left, pair) = (left - lengths[pair], pair + 1);
        }
        let (share, cold, hot) = (left / lengths[pair], known[pair].0, known[pair + 1].0);
        match () {
            () if rung + 1 == count => hot,
            () if hot == 0.0 => cold * (1.0 - share) * (1.0 - share),
            () => cold * libm::pow(hot / cold, share),
        }
    };
    (0..count).map(beta).collect()
}

fn nearest(rungs: &[Rung], beta: f64) -> &Rung {
    let distance = |rung: &&Rung| libm::log(rung.beta / beta.max(1e-300)).abs();
    rungs.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).expect("a ladder has rungs")
}

/// Gives each block the metric of the draws nearest to its rungs.
fn build(context: Context, betas: &[f64], rungs: &[Rung], shape: Shape) -> Tuning {
    let (settings, potential) = (context.settings, context.factory.potential());
    let partitions = settings.partitions.clone().unwrap_or_else(|| alternating(betas.len(), shape.block_size));
    let dynamics = |block: &std::ops::Range<usize>| {
        let own: Vec<_> =
            betas[block.clone()].iter().filter(|&&beta| beta > 0.0).map(|&beta| nearest(rungs, beta)).collect();
        let middle = own.get(own.len() / 2).copied().unwrap_or(&rungs[0]);
        let draws: Vec<_> = own.iter().flat_map(|rung| &rung.draws).collect();
        let metric = estimate(&draws, &middle.metric, potential.has_obstacles(), potential.cost());
        // A metric that spans several modes is too wide for each, and a unit of its time holds many more bounces.
        let expected = 0.6 * (metric.dimension() as f64).sqrt();
        let slowdown = if middle.bounce_rate > expected { expected / middle.bounce_rate } else { 1.0 };
        let duration = settings.switch_time.unwrap_or(shape.pace * slowdown);
        let leg = longest_leg(settings, LONGEST_LEG);
        Dynamics::new(settings, metric, middle.site_steps.clone(), duration, leg).with_leaps(&middle.leaps)
    };
    let dynamics = partitions.each_ref().map(|blocks| blocks.iter().map(dynamics).collect());
    Tuning { betas: betas.to_vec(), partitions, dynamics, switches_per_draw: 1 }
}

/// A short run of a whole ladder.
#[derive(Serialize, Deserialize)]
struct Trial {
    rungs: Vec<Rung>,
    /// The mean squared number of rungs that a particle moves, for a unit of work.
    progress: f64,
    switches_per_trip: f64,
}

impl Trial {
    fn run(
        context: Context,
        betas: &[f64],
        rungs: &[Rung],
        shape: Shape,
        switches: usize,
        rng: &mut Generator,
    ) -> Result<Self, Fault> {
        let step = format!("{switches} switches of blocks of {} at pace {}", shape.block_size, shape.pace);
        context.step(&step, rng, |context, rng| Self::measure(context, betas, rungs, shape, switches, rng))
    }

    fn measure(
        context: Context,
        betas: &[f64],
        rungs: &[Rung],
        shape: Shape,
        switches: usize,
        rng: &mut Generator,
    ) -> Result<Self, Fault> {
        let tuning = Arc::new(build(context, betas, rungs, shape));
        let states = betas.iter().map(|&beta| nearest(rungs, beta).state.clone()).collect();
        let mut chain = Chain::new(context.factory, tuning.clone(), ChainState::new(states, fork(rng)));
        chain.share_blocks = true;
        let limits =
            Limits { stop: context.stop, patience: patience(rungs[0].metric.dimension()) * shape.block_size as u64 };
        let (mut draws, mut places) = (vec![Draws::default(); betas.len()], Vec::new());
        for _ in 0..switches {
            chain.switch(limits)?;
            let mut place = vec![0.0; betas.len()];
            for (rung, (particle, &beta)) in chain.particles.iter_mut().zip(betas).enumerate() {
                place[particle.label] = rung as f64;
                if beta > 0.0 {
                    draws[rung].record(particle, beta);
                }
            }
            places.push(place);
        }
        let moves = places
            .iter()
            .zip(&places[LAG..])
            .flat_map(|(before, after)| before.iter().zip(after).map(|(a, b)| (a - b) * (a - b)));
        let (moved, events, potential) =
            (mean(&moves.collect::<Vec<_>>()), chain.events, &chain.particles[0].potential);
        let probes = 3 * events.bounds
            + events.candidates
            + (2 + shape.block_size as u64) * events.bounces
            + (3 * switches * betas.len()) as u64;
        let weighing = ((events.bounces + events.refreshes) << shape.block_size) as f64 * 4.0 * shape.block_size as f64;
        let work = probes as f64 * potential.cost() + weighing + events.jumps as f64 * potential.sweep_cost();
        let rung = |(rung, draws): (usize, Draws)| {
            let block = tuning.partitions[0].iter().position(|block| block.contains(&rung)).unwrap_or(0);
            let dynamics = &tuning.dynamics[0][block];
            let (flown, bounces) = chain.paces[0][block];
            let flying = betas[tuning.partitions[0][block].clone()].iter().filter(|&&beta| beta > 0.0).count() as f64;
            Rung {
                beta: betas[rung],
                draws: vec![draws],
                metric: dynamics.flight.metric.clone(),
                site_steps: dynamics.flight.sweep.site_steps.clone(),
                leaps: dynamics.leaps().to_vec(),
                bounce_rate: bounces as f64 / (flown * flying),
                state: chain.state(rung).clone(),
            }
        };
        // Too few trips happen in a trial to count, but a random walk's rate follows from its swap rates.
        let resistance: f64 = Tally::swap_rates(&[&chain.tally]).iter().map(|rate| 1.0 / rate.max(0.01)).sum();
        Ok(Self {
            rungs: draws.into_iter().enumerate().filter(|(rung, _)| betas[*rung] > 0.0).map(rung).collect(),
            progress: moved * switches as f64 / work,
            switches_per_trip: (switches as f64 / (chain.tally.round_trips + 1) as f64).min(8.0 * resistance),
        })
    }
}
