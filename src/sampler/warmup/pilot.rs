//! The pilot: finds the modes that matter, tunes the untempered sampler, and says whether that is enough.

use serde::{Deserialize, Serialize};

use super::Context;
use super::curvature::curvature;
use super::search::{NEGLIGIBLE, Optimum, Starts, search, walkers_start};
use super::tails::{check_tails, tail_slides};
use super::walkers::{LONGEST_LEG, Walkers, Window};
use crate::math::dot;
use crate::math::random::Generator;
use crate::potential::interface::{Fault, State};
use crate::sampler::dynamics::Dynamics;
use crate::sampler::metric::Metric;

const WALKERS: usize = 4;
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
}

pub fn pilot(context: Context, starts: &dyn Starts, count: usize, rng: &mut Generator) -> Result<Pilot, Fault> {
    let optima = search(context, starts, count, rng)?;
    let (best, mut potential) = (walkers_start(context, &optima[0], rng), context.factory.potential());
    let metric = curvature(&mut *potential, &best, usize::MAX, rng);
    check_tails(context, &best, &metric.scales, 1.0, rng)?;
    let place = |optimum: &Optimum| {
        if optimum.start == optima[0].start { best.clone() } else { walkers_start(context, optimum, rng) }
    };
    let (size, states) = (metric.dimension(), far_apart(&optima, &metric).into_iter().map(place).collect());
    let mut walkers = Walkers::new(context, states, metric, vec![1.0; best.sites.len()], false, rng);
    let (mut spacing, long) = (walkers.leg, (size / 2).clamp(40, 100));
    let (mut window, mut settled_work) = (walkers.window(1.0, long / 3, spacing)?, None);
    for number in 0..MAX_WINDOWS {
        let (settling, count) = (window.hurried || window.change > 4.0, window.draws[0].positions.len());
        let replaced = drop_negligible(&mut walkers, &window);
        let changing = settling || replaced || window.has_new_slide && number < 8;
        if !changing && count == long {
            let (slow, mixing) = (window.mixing.slowest > long as f64 / 8.0, &window.mixing);
            let doubtful = disagree(&window)
                && mixing.separation < 6.0
                && window.work < PATIENT_WORK.max(4.0 * *settled_work.get_or_insert(window.work));
            if (slow || doubtful) && spacing < MAX_SPACING && window.work < MAX_WORK {
                spacing *= 2.0;
            } else if window.change < 1.7 || window.growth < 3.0 && spacing > 2.0 * LONGEST_LEG {
                break;
            }
        }
        window = walkers.window(1.0, if settling { long / 3 } else { long }, spacing)?;
    }
    let mut dynamics =
        walkers.dynamics(context.settings.interval.unwrap_or_else(|| interval(&window, spacing, walkers.leg, size)));
    let scales = walkers.metric.marginal_scales();
    dynamics.slides.extend(tail_slides(context, walkers.chains[0].state(0), &scales, &window.draws[0]));
    let apart = window.mixing.separation >= 6.0 || disagree(&window) && window.mixing.slowest <= long as f64 / 8.0;
    let (apart_in, means, mut deviations) =
        (apart.then_some(window.mixing.disagreement.1), window.mixing.means, window.mixing.deviations);
    for optimum in optima.iter().filter(|_| apart) {
        let offsets = optimum.state.position.iter().zip(&means).map(|(value, mean)| (value - mean).abs());
        deviations.iter_mut().zip(offsets).for_each(|(deviation, offset)| *deviation = deviation.max(0.6 * offset));
    }
    let first_optimum = optima.into_iter().find(|optimum| optimum.start == 0).map(|optimum| optimum.state);
    Ok(Pilot { states: walkers.states(), first_optimum, dynamics, means, deviations, apart_in })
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
