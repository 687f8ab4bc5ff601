//! The pilot: finds the modes that matter, tunes the untempered sampler, and says whether that is enough.

use serde::{Deserialize, Serialize};

use super::Context;
use super::curvature::curvature;
use super::mixing::Mixing;
use super::search::{NEGLIGIBLE, Optimum, Starts, search, walkers_start};
use super::stuck::{Findings, investigate};
use super::survey::survey;
use super::tails::{MAX_SLIDES, check_tails, heavy_coordinates, lookouts, tail_slide};
use super::walkers::{LONGEST_LEG, MAX_BREAKDOWNS, Walkers, Window};
use crate::math::dot;
use crate::math::random::Generator;
use crate::potential::interface::{Fault, State};
use crate::sampler::dynamics::Dynamics;
use crate::sampler::metric::Metric;

const WALKERS: usize = 4;
/// After a walker has broken down, the pilot begins again from this many times as many starts.
const WIDER: usize = 15;
/// Walkers whose means differ by this many of their own standard deviations are in separate modes.
const SEPARATE: f64 = 6.0;
const MAX_WINDOWS: usize = 60;
/// The longest time between draws. Slower mixing than this shows as a low effective sample size.
const MAX_SPACING: f64 = 256.0;
/// Windows stop lengthening at about this much work: some seconds.
const MAX_WORK: f64 = 3e9;
/// Walkers that mix well and still disagree get longer windows, up to this much work, before they count as apart.
const PATIENT_WORK: f64 = 8e6;
/// A draw is worth between these shares of an effective one, in the slowest direction.
const SHARES: (f64, f64) = (0.2, 0.6);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pilot {
    /// Where the walkers ended.
    pub states: Vec<State>,
    /// The optimum from the first start, unless its mass is negligible.
    pub first_optimum: Option<State>,
    pub dynamics: Dynamics,
    /// For each coordinate and then each site, over all the modes that were found.
    pub means: Vec<f64>,
    pub deviations: Vec<f64>,
    /// If the walkers stayed apart, a variable in which they did. Sites are numbered after the coordinates.
    pub apart_in: Option<usize>,
    /// Sites that never moved, and may have other values that matter.
    #[serde(default)]
    pub unsettled: Vec<usize>,
    /// A coordinate with a heavy tail, that has no slide to reach it.
    #[serde(default)]
    pub heavy_without_slide: Option<usize>,
}

pub fn pilot(context: Context, starts: &dyn Starts, count: usize, rng: &mut Generator) -> Result<Pilot, Fault> {
    // A walker that breaks down is most often on a plateau, far from a mode that no start reached.
    match attempt(context, starts, count, 0, rng) {
        Err(fault) if context.is_breakdown(&fault) => attempt(context, starts, WIDER * count, MAX_BREAKDOWNS, rng),
        result => result,
    }
}

fn attempt(
    context: Context,
    starts: &dyn Starts,
    count: usize,
    breakdowns: usize,
    rng: &mut Generator,
) -> Result<Pilot, Fault> {
    let optima = search(context, starts, count, rng)?;
    let mut walkers = first_walkers(context, &optima, rng)?;
    walkers.spare_breakdowns = breakdowns;
    let mut spacing = walkers.leg;
    let mut window = settle(&mut walkers, &mut spacing)?;
    let unsettled = free_stuck_sites(context, &mut walkers, &mut window, &mut spacing, rng)?;

    let size = walkers.metric.dimension();
    let interval = context.settings.interval.unwrap_or_else(|| interval(&window, spacing, walkers.leg, size));
    let mut dynamics = walkers.dynamics(interval);
    let heavy = heavy_coordinates(context, &lookouts(context, &window), &walkers.metric.marginal_scales());
    dynamics.slides.extend(heavy.iter().take(MAX_SLIDES).map(|&coordinate| tail_slide(coordinate, &window.draws)));

    let apart_in = are_apart(&window).then_some(window.mixing.disagreement.1);
    let Mixing { means, mut deviations, .. } = window.mixing;
    for optimum in optima.iter().filter(|_| apart_in.is_some()) {
        let offsets = optimum.state.position.iter().zip(&means).map(|(value, mean)| (value - mean).abs());
        deviations.iter_mut().zip(offsets).for_each(|(deviation, offset)| *deviation = deviation.max(0.6 * offset));
    }
    Ok(Pilot {
        states: walkers.states(),
        first_optimum: optima.into_iter().find(|optimum| optimum.start == 0).map(|optimum| optimum.state),
        dynamics,
        means,
        deviations,
        apart_in,
        unsettled,
        heavy_without_slide: heavy.get(MAX_SLIDES).copied(),
    })
}

fn first_walkers<'a>(context: Context<'a>, optima: &[Optimum], rng: &mut Generator) -> Result<Walkers<'a>, Fault> {
    let best = walkers_start(context, &optima[0], rng);
    let metric = curvature(&mut *context.factory.potential(), &best, usize::MAX, rng);
    check_tails(context, &best, &metric.scales, 1.0, rng)?;
    let place = |optimum: &Optimum| {
        if optimum.start == optima[0].start { best.clone() } else { walkers_start(context, optimum, rng) }
    };
    let states = far_apart(optima, &metric).into_iter().map(place).collect();
    let mut walkers = Walkers::new(context, states, metric, vec![1.0; best.sites.len()], false, rng);
    walkers.leaps = survey(context, &best);
    Ok(walkers)
}

/// Runs windows until the metric has settled and they cover the slowest variable. Gives the last.
fn settle(walkers: &mut Walkers, spacing: &mut f64) -> Result<Window, Fault> {
    let long = (walkers.metric.dimension() / 2).clamp(40, 100);
    let mut window = walkers.window(1.0, long / 3, *spacing)?;
    let mut settled_work = None;
    for number in 0..MAX_WINDOWS {
        let settling = window.hurried || window.change > 4.0;
        let replaced = drop_negligible(walkers, &window);
        let changing = settling || replaced || window.has_new_slide && number < 8;
        if !changing && window.draws[0].positions.len() == long {
            let doubtful = disagree(&window)
                && window.mixing.separation < SEPARATE
                && window.work < PATIENT_WORK.max(4.0 * *settled_work.get_or_insert(window.work));
            if (is_slow(&window) || doubtful) && *spacing < MAX_SPACING && window.work < MAX_WORK {
                *spacing *= 2.0;
            } else if window.change < 1.7 || window.growth < 3.0 && *spacing > 2.0 * LONGEST_LEG {
                break;
            }
        }
        window = walkers.window(1.0, if settling { long / 3 } else { long }, *spacing)?;
    }
    Ok(window)
}

/// Gives the walkers the leaps and the modes that stuck sites lead to, and settles them again. Gives the sites whose
/// other values are still in doubt.
fn free_stuck_sites(
    context: Context,
    walkers: &mut Walkers,
    window: &mut Window,
    spacing: &mut f64,
    rng: &mut Generator,
) -> Result<Vec<usize>, Fault> {
    let states = walkers.states();
    let Findings { leaps, mut modes, mut unsettled } =
        investigate(context, &states[0], &window.draws, window.work, rng);
    modes.retain(|(site, mode)| states.iter().all(|state| state.sites[*site] != mode.sites[*site]));
    // Walkers that are already apart hold modes of their own.
    let spare = if are_apart(window) { 0 } else { modes.len().min(WALKERS / 2) };
    unsettled.extend(modes.drain(spare..).map(|(site, _)| site));
    if leaps.is_empty() && modes.is_empty() {
        return Ok(unsettled);
    }
    walkers.leaps.extend(leaps);
    for (walker, (_, mode)) in (0..WALKERS).rev().zip(&modes) {
        walkers.place(walker, mode.clone());
    }
    *spacing = walkers.leg;
    *window = settle(walkers, spacing)?;
    let states = walkers.states();
    let is_still_held =
        |(site, mode): &&(usize, State)| states.iter().any(|state| state.sites[*site] == mode.sites[*site]);
    unsettled.extend(modes.iter().filter(is_still_held).map(|(site, _)| site));
    Ok(unsettled)
}

/// Whether a window holds fewer than about eight independent draws of its slowest variable.
fn is_slow(window: &Window) -> bool {
    window.mixing.slowest > window.draws[0].positions.len() as f64 / 8.0
}

fn are_apart(window: &Window) -> bool {
    window.mixing.separation >= SEPARATE || disagree(window) && !is_slow(window)
}

/// Draws are spaced so that the flight between them costs several times what recording one does, but no further
/// apart than independence needs, and no closer than a first look at 1000 draws a chain can use.
fn interval(window: &Window, spacing: f64, leg: f64, size: usize) -> f64 {
    let (independent, flown) =
        (window.mixing.slowest * spacing, spacing * (WALKERS * window.draws[0].positions.len()) as f64);
    let balanced = 4.0 * (500.0 + 60.0 * size as f64) * flown / window.work.max(1.0);
    let interval = balanced.clamp(SHARES.0 * independent, SHARES.1 * independent).min(MAX_SPACING);
    if interval < leg && window.mixing.means.len() == size {
        interval.max(0.35 * leg)
    } else {
        libm::round(interval / leg).max(1.0) * leg
    }
}

/// Whether the walkers' means differ by more than their own spread can explain.
fn disagree(window: &Window) -> bool {
    window.mixing.disagreement.0 > 1.0
}

/// The heaviest optimum, and then each time the one furthest from those chosen, or the heaviest that is far.
fn far_apart<'a>(optima: &'a [Optimum], metric: &Metric) -> Vec<&'a Optimum> {
    let distance = |a: &State, b: &State| {
        let mut offset: Vec<_> = a.position.iter().zip(&b.position).map(|(a, b)| a - b).collect();
        metric.whiten(&mut offset);
        dot(&offset, &offset) + a.sites.iter().zip(&b.sites).filter(|(a, b)| a != b).count() as f64
    };
    let (mut chosen, far) = (vec![&optima[0]], 100.0 * (metric.dimension() + optima[0].state.sites.len()) as f64);
    while chosen.len() < WALKERS {
        let nearest =
            |optimum: &&Optimum| chosen.iter().map(|other| distance(&other.state, &optimum.state)).fold(far, f64::min);
        let furthest = optima
            .iter()
            .rev()
            .max_by(|a, b| nearest(a).total_cmp(&nearest(b)))
            .filter(|optimum| nearest(optimum) > 1.0);
        chosen.push(furthest.unwrap_or(&optima[0]));
    }
    chosen
}

/// Moves any walker that is stuck where there is next to no mass to the best one. Returns whether it did.
fn drop_negligible(walkers: &mut Walkers, window: &Window) -> bool {
    let masses: Vec<_> =
        window.mixing.log_volumes.iter().zip(&window.free_energies).map(|(volume, energy)| volume - energy).collect();
    let best = (0..masses.len()).max_by(|&a, &b| masses[a].total_cmp(&masses[b])).unwrap_or(0);
    let variables = window.mixing.means.len() as f64;
    let noise = 2.0 * variables.sqrt() + 0.1 * walkers.metric.dimension() as f64;
    let light: Vec<_> = (0..masses.len())
        .filter(|&walker| disagree(window) && masses[walker] < masses[best] - NEGLIGIBLE - noise)
        .collect();
    light.iter().for_each(|&walker| walkers.replace(walker, best));
    !light.is_empty()
}
