//! Builds a ladder by measurement: its rungs, each block's metric and pace, the block size and the switch time.

use interface::{Fault, State};
use math::random::Generator;

use super::Context;
use super::estimate::estimate;
use super::pilot::{Direct, Pilot};
use super::race::FEW_COORDINATES;
use super::recipe::helpers_of_flight;
use super::rungs::{Rung, climb, nearest, place};
use super::trial::Trial;
use super::walkers::LONGEST_LEG;
use crate::chain::{Solo, Tuning};
use crate::dynamics::Dynamics;
use crate::metric::Metric;
use crate::settings::Settings;
use crate::tempering::alternating;

const UNTUNED_RUNGS: usize = 8;
/// Blocks begin as pairs, and grow by a pair up to this size. The weights ω of a larger one cost more than they gain.
const PAIR: usize = 2;
const LARGEST_TRIED: usize = 6;
/// A pace is doubled until it passes this.
const LONGEST_PACE: f64 = 30.0;
/// The draws that measure the energies at the reference.
const REFERENCE_DRAWS: usize = 200;
/// The switches of the trials that move the rungs, of the one that other shapes must beat, and of those.
const PLACING_SWITCHES: [usize; 2] = [60, 150];
const BASELINE_SWITCHES: usize = 200;
const LONGER_PACE_SWITCHES: usize = 100;
const LARGER_BLOCK_SWITCHES: usize = 60;
/// A shape must make this many times the progress, as trials are noisy.
const CLEAR_GAIN: f64 = 1.15;
/// Each round trip brings about one independent draw, and the first look should have little more than it needs. So
/// a draw takes this many rounds of both partitions for each switch of a trip, up to a limit.
const ROUNDS_PER_TRIP_SWITCH: f64 = 0.07;
const MAX_ROUNDS_PER_DRAW: f64 = 50.0;
/// Beside hops, a ladder makes about this many round trips for each draw: some fifteen by a chain's first look.
const IDLE_TRIPS_PER_DRAW: f64 = 0.015;
/// It is left out if that takes more work for each draw than this, and more than this many times that of the rest.
const IDLE_WORK_PER_DRAW: f64 = 1e5;
const IDLE_MULTIPLE: f64 = 2.0;
/// The switches of its two trials.
const IDLE_SWITCHES: [usize; 2] = [40, 100];
/// A well-whitened particle bounces about this often in a unit of time, for the root of its dimension.
const WHITENED_BOUNCE_RATE: f64 = 0.6;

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
    let count = rung_count(settings).unwrap_or(UNTUNED_RUNGS);
    let halving = |rung: usize| if has_reference && rung + 1 == count { 0.0 } else { libm::pow(0.5, rung as f64) };
    let betas = settings.betas.clone().unwrap_or_else(|| (0..count).map(halving).collect());
    let partitions =
        settings.partitions.clone().unwrap_or_else(|| alternating(count, settings.block_size.unwrap_or(PAIR)));
    let switch_time = settings.switch_time.unwrap_or(interval / 2.0);
    let dynamics = partitions.each_ref().map(|blocks| vec![dynamics(switch_time); blocks.len()]);
    Tuning {
        betas,
        partitions,
        dynamics,
        switches_per_draw: libm::round(interval / switch_time).max(1.0) as usize,
        solo: None,
    }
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
    let settings = context.settings;
    let reference = reference_energies(context, rng);
    let betas_for =
        |rungs: &[Rung]| settings.betas.clone().unwrap_or_else(|| place(rungs, &reference, rung_count(settings)));
    let first_shape = Shape { block_size: settings.block_size.unwrap_or(PAIR), pace: LONGEST_LEG };
    let mut rungs = context.step("climb", rng, |context, rng| climb(context, pilot, &reference, rng))?;
    for switches in PLACING_SWITCHES {
        rungs = try_shape(context, &betas_for(&rungs), &rungs, first_shape, switches, rng)?.rungs;
    }
    let betas = betas_for(&rungs);
    let (shape, best) = best_shape(context, &betas, &rungs, first_shape, rng)?;
    let mut tuning = build(context, &betas, &best.rungs, shape);
    tuning.switches_per_draw = match settings.interval {
        Some(interval) => libm::round(interval / tuning.dynamics[0][0].duration()),
        None => 2.0 * libm::ceil(ROUNDS_PER_TRIP_SWITCH * best.switches_per_trip).min(MAX_ROUNDS_PER_DRAW),
    }
    .max(1.0) as usize;
    let switches = tuning.switches_per_draw as f64;
    tuning.solo = pilot.direct.as_ref().map(|direct| Solo { dynamics: direct.dynamics.clone(), switches });
    Ok((tuning, best.states(&betas)))
}

/// The same for a ladder that only looks for the modes that hops do not know. `None` if it would cost too much.
pub fn tune_idle_ladder(
    context: Context,
    pilot: &Pilot,
    direct: &Direct,
    rng: &mut Generator,
) -> Result<Option<(Tuning, Vec<State>)>, Fault> {
    let reference = reference_energies(context, rng);
    let shape = Shape { block_size: PAIR, pace: LONGEST_LEG };
    let rungs = context.step("climb", rng, |context, rng| climb(context, pilot, &reference, rng))?;
    let first = try_shape(context, &place(&rungs, &reference, None), &rungs, shape, IDLE_SWITCHES[0], rng)?;
    let is_affordable = |trial: &Trial| {
        let work_per_draw = IDLE_TRIPS_PER_DRAW * trial.switches_per_trip * trial.work_per_switch;
        work_per_draw <= IDLE_WORK_PER_DRAW.max(IDLE_MULTIPLE * direct.work_per_draw)
    };
    if !is_affordable(&first) {
        return Ok(None);
    }
    let betas = place(&first.rungs, &reference, None);
    let trial = try_shape(context, &betas, &first.rungs, shape, IDLE_SWITCHES[1], rng)?;
    let switches = IDLE_TRIPS_PER_DRAW * trial.switches_per_trip;
    if !is_affordable(&trial) {
        return Ok(None);
    }
    let solo = Some(Solo { dynamics: direct.dynamics.clone(), switches });
    Ok(Some((Tuning { solo, ..build(context, &betas, &trial.rungs, shape) }, trial.states(&betas))))
}

/// The tempered energies of some draws from the reference, if the path has one.
fn reference_energies(context: Context, rng: &mut Generator) -> Vec<f64> {
    let Some(mut source) = context.factory.reference() else { return Vec::new() };
    let mut potential = context.factory.potential();
    let mut state = State::default();
    let energy = |_| {
        source.draw(&mut state, rng);
        potential.energy(&state).tempered
    };
    (0..REFERENCE_DRAWS).map(energy).collect()
}

/// Tries a longer pace, then larger blocks, and keeps each while it moves particles further for the same work.
fn best_shape(
    context: Context,
    betas: &[f64],
    rungs: &[Rung],
    mut shape: Shape,
    rng: &mut Generator,
) -> Result<(Shape, Trial), Fault> {
    let mut best = try_shape(context, betas, rungs, shape, BASELINE_SWITCHES, rng)?;
    for (change, switches) in
        [(Change::LongerPace, LONGER_PACE_SWITCHES), (Change::LargerBlocks, LARGER_BLOCK_SWITCHES)]
    {
        while let Some(next) = shape.changed(change, context.settings, betas.len()) {
            let trial = try_shape(context, betas, rungs, next, switches, rng)?;
            if trial.progress < CLEAR_GAIN * best.progress {
                break;
            }
            best = trial;
            shape = next;
        }
    }
    Ok((shape, best))
}

fn try_shape(
    context: Context,
    betas: &[f64],
    rungs: &[Rung],
    shape: Shape,
    switches: usize,
    rng: &mut Generator,
) -> Result<Trial, Fault> {
    let step = format!("{switches} switches of blocks of {} at pace {}", shape.block_size, shape.pace);
    context.step(&step, rng, |context, rng| {
        Trial::run(context, build(context, betas, rungs, shape), rungs, shape.block_size, switches, rng)
    })
}

#[derive(Clone, Copy)]
enum Change {
    LongerPace,
    LargerBlocks,
}

impl Shape {
    /// `None` if the settings or the limits rule the change out.
    fn changed(self, change: Change, settings: &Settings, rungs: usize) -> Option<Self> {
        match change {
            Change::LongerPace => {
                let may_lengthen = settings.switch_time.is_none() && self.pace < LONGEST_PACE;
                may_lengthen.then_some(Self { pace: 2.0 * self.pace, ..self })
            }
            Change::LargerBlocks => {
                let is_free = settings.block_size.is_none() && settings.partitions.is_none();
                let may_grow = is_free && self.block_size < rungs.min(LARGEST_TRIED);
                may_grow.then_some(Self { block_size: self.block_size + PAIR, ..self })
            }
        }
    }
}

/// Gives each block the metric of the draws nearest to its rungs.
fn build(context: Context, betas: &[f64], rungs: &[Rung], shape: Shape) -> Tuning {
    let settings = context.settings;
    let potential = context.factory.potential();
    let catalogue = context.catalogue(&*potential);
    let partitions = settings.partitions.clone().unwrap_or_else(|| alternating(betas.len(), shape.block_size));
    let dynamics = |block: &std::ops::Range<usize>| {
        let own: Vec<_> =
            betas[block.clone()].iter().filter(|&&beta| beta > 0.0).map(|&beta| nearest(rungs, beta)).collect();
        let middle = own.get(own.len() / 2).copied().unwrap_or(&rungs[0]);
        let draws: Vec<_> = own.iter().flat_map(|rung| &rung.draws).collect();
        let metric = estimate(&draws, &middle.metric, potential.has_obstacles(), potential.cost());
        // A metric that spans several modes is too wide for each, and a unit of its time holds many more bounces.
        let expected = WHITENED_BOUNCE_RATE * (metric.dimension() as f64).sqrt();
        let slowdown = if middle.bounce_rate > expected { expected / middle.bounce_rate } else { 1.0 };
        let duration = settings.switch_time.unwrap_or(shape.pace * slowdown);
        let leg = longest_leg(settings, LONGEST_LEG);
        let is_small = metric.dimension() < FEW_COORDINATES;
        let helpers =
            catalogue.as_ref().map(|catalogue| helpers_of_flight(catalogue, &metric.marginal_scales(), is_small));
        let flying = Dynamics::new(settings, metric, middle.site_steps.clone(), duration, leg).stepping(middle.step);
        flying.with(helpers.unwrap_or_default()).with_leaps(&middle.leaps)
    };
    let dynamics = partitions.each_ref().map(|blocks| blocks.iter().map(dynamics).collect());
    Tuning { betas: betas.to_vec(), partitions, dynamics, switches_per_draw: 1, solo: None }
}
