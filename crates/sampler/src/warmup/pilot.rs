//! The pilot: finds the modes that matter, tunes the untempered sampler, and says whether that is enough.

use interface::symmetry::Anchor;
use interface::{Fault, State};
use math::dot;
use math::random::{Generator, fork};
use serde::{Deserialize, Serialize};

use super::atlas::{Atlas, FEW_COORDINATES, MOST_COORDINATES, chart_modes};
use super::census::{Census, census};
use super::curvature::curvature;
use super::estimate::Draws;
use super::mixing::Mixing;
use super::race::race;
use super::recipe::funnel_guard;
use super::search::{Optimum, Starts, walkers_start};
use super::settle::{MAX_SPACING, Schedule, scout, settle};
use super::stuck::{Findings, investigate};
use super::survey::survey;
use super::tails::{MAX_SLIDES, check_tails, heavy_coordinates, lookouts, tail_slide};
use super::walkers::{MAX_BREAKDOWNS, Sites, Walkers};
use super::{Context, Diligence};
use crate::dynamics::Dynamics;
use crate::metric::Metric;
use crate::moves::AnyMove;

const WALKERS: usize = 4;
/// Up to so many modes each get a walker, if their log mass is within this of the best.
const MOST_SCOUTS: usize = 12;
const WORTH_SCOUTING: f64 = 7.0;
/// The walkers have left an optimum if one of its counts is this many of their standard deviations away.
const ABANDONED: f64 = 10.0;
/// So few sites cost a hop little, and keeping them makes flight and a ladder cheaper.
const FEW_SITES: usize = 8;
/// A single mode is worth hopping about if its atlas needed so many patches.
const PATCHES_OF_ARMS: usize = 3;
/// The work in one try of a hop, in probes.
const PROBES_PER_HOP: f64 = 3.0;
/// After a walker has broken down, the pilot begins again from this many times as many starts.
const WIDER: usize = 15;
/// A draw is worth between these shares of an effective one, in the slowest direction.
const LEAST_WORTH: f64 = 0.2;
const MOST_WORTH: f64 = 0.6;
/// The work in recording a draw: for the row, for each coordinate, and for each site.
const RECORDING_A_ROW: f64 = 500.0;
const RECORDING_A_VALUE: f64 = 60.0;
const RECORDING_A_SITE: f64 = 15.0;
/// The flight between two draws should take this many times that work.
const FLIGHT_PER_RECORDING: f64 = 4.0;
/// Each draw ends a leg, and legs cut below this share of their length would be mostly overhead.
const SHORTEST_SHARE_OF_LEG: f64 = 0.35;
/// The spread over separate modes is at least this share of the distance to each, so that a reference covers them.
const REACH: f64 = 0.6;
/// Optima this far apart, in squared standard deviations for each variable, are all as far as matters.
const FAR: f64 = 100.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pilot {
    /// Where the walkers ended.
    pub states: Vec<State>,
    /// The optimum from the first start, unless its mass is negligible.
    pub first_optimum: Option<State>,
    pub dynamics: Dynamics,
    /// Very roughly, nanoseconds.
    pub work_per_draw: f64,
    /// For each coordinate and then each site, over all the modes that were found.
    pub means: Vec<f64>,
    pub deviations: Vec<f64>,
    /// If the walkers stayed apart, a variable in which they did. Sites are numbered after the coordinates.
    pub apart_in: Option<usize>,
    /// Sites that never moved, and may have other values that matter.
    pub unsettled: Vec<usize>,
    /// A coordinate with a heavy tail, that has no slide to reach it.
    pub heavy_without_slide: Option<usize>,
    /// All of this is for the potential with its sites summed out.
    pub is_summed: bool,
    /// How the walkers are labelled, if the potential has symmetries.
    pub anchor: Option<Anchor>,
    /// A leg of flight and then hops, if those are of use.
    pub direct: Option<Direct>,
    /// The number of starts, and the chance that one more would have found a new mode that matters.
    pub starts: usize,
    pub unseen: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Direct {
    /// Otherwise it only helps a ladder.
    pub suffices: bool,
    pub dynamics: Dynamics,
    pub work_per_draw: f64,
}

pub fn pilot(context: Context, starts: &dyn Starts, count: usize, rng: &mut Generator) -> Result<Pilot, Fault> {
    // A walker that breaks down is most often on a plateau, far from a mode that no start reached.
    match context.step("first attempt", rng, |context, rng| attempt(context, starts, count, 0, rng)) {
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
    let census = context.step("search", rng, |context, rng| census(context, starts, count, rng))?;
    let mut first = first_walkers(context, &census.optima, rng)?;
    first.spare_breakdowns = breakdowns;
    first.anchor.clone_from(&census.anchor);
    if let Some((walkers, schedule, atlas)) = scout_modes(context, &census, &first, rng)? {
        return Ok(conclude(&walkers, schedule, census, Vec::new(), Some(atlas)));
    }
    let (mut walkers, mut schedule) = race(context, first, rng)?;
    let unsettled = free_stuck_sites(walkers.context, &mut walkers, &mut schedule, rng)?;
    return_to_abandoned(walkers.context, &mut walkers, &mut schedule, &census.optima)?;
    let window = &schedule.window;
    let has_modes = window.walkers_are_apart() || census.modes.len() > 1;
    let is_worth_charting = context.may_hop && (has_modes || may_have_arms(&walkers));
    let atlas = is_worth_charting.then(|| chart_modes(walkers.context, &census, (&window.draws, &walkers.metric), rng));
    let is_of_use =
        |atlas: &Atlas| window.walkers_are_apart() || atlas.suffices && (has_modes || atlas.patches >= PATCHES_OF_ARMS);
    let atlas = atlas.flatten().filter(is_of_use);
    Ok(conclude(&walkers, schedule, census, unsettled, atlas))
}

/// A mixture whose components overlap has long thin arms, which a flight is slow to enter and a short run never sees.
fn may_have_arms(walkers: &Walkers) -> bool {
    let is_rugged = walkers.context.diligence == Diligence::Suspicious;
    let has_sites = !walkers.site_steps.is_empty();
    is_rugged && !has_sites && walkers.metric.dimension() <= FEW_COORDINATES
}

/// Where the search found several modes, charts them at once. `None` unless hops between them work.
fn scout_modes<'a>(
    context: Context<'a>,
    census: &Census,
    first: &Walkers<'a>,
    rng: &Generator,
) -> Result<Option<(Walkers<'a>, Schedule, Atlas)>, Fault> {
    if !context.may_hop || census.modes.len() < 2 || first.metric.dimension() > MOST_COORDINATES {
        return Ok(None);
    }
    let rng = &mut fork(&mut rng.clone());
    let heavy = census.modes.iter().filter(|mode| mode.log_mass > census.modes[0].log_mass - WORTH_SCOUTING);
    let count = heavy.count().clamp(WALKERS, MOST_SCOUTS);
    let mut states: Vec<_> = census.modes.iter().cycle().take(count).map(|mode| mode.top.clone()).collect();
    let summed = context.without_sites().filter(|_| first.site_steps.len() > FEW_SITES);
    if summed.is_none() && !first.site_steps.is_empty() {
        let mut potential = context.factory.potential();
        if !states.iter_mut().all(|state| potential.draw_sites(state, rng).is_some()) {
            return Ok(None);
        }
    }
    let context = summed.unwrap_or(context);
    let site_steps = vec![1.0; states[0].sites.len()];
    let mut walkers = Walkers::new(context, states, first.metric.clone(), site_steps, false, rng);
    walkers.sites = if summed.is_some() { Sites::Summed } else { Sites::Swept };
    walkers.anchor.clone_from(&census.anchor);
    walkers.spare_breakdowns = 0;
    let schedule = match scout(context, "scouts", &mut walkers) {
        Err(fault) if context.is_breakdown(&fault) => return Ok(None),
        result => result?,
    };
    let atlas = chart_modes(context, census, (&schedule.window.draws, &walkers.metric), rng);
    Ok(atlas.filter(|atlas| atlas.suffices).map(|atlas| (walkers, schedule, atlas)))
}

fn conclude(
    walkers: &Walkers,
    schedule: Schedule,
    census: Census,
    unsettled: Vec<usize>,
    atlas: Option<Atlas>,
) -> Pilot {
    let context = walkers.context;
    let is_summed = walkers.sites == Sites::Summed;
    let interval =
        context.settings.interval.unwrap_or_else(|| interval(&schedule, walkers, census.optima[0].state.sites.len()));
    let work_per_leg = schedule.work_per_time() * walkers.leg;
    let work_per_draw = schedule.work_per_time() * interval;
    let window = schedule.window;
    let heavy = heavy_coordinates(context, &lookouts(context, &window), &walkers.metric.marginal_scales());
    let tail_slides = heavy.iter().take(MAX_SLIDES).map(|&coordinate| tail_slide(coordinate, &window.draws));
    let catalogue = context.catalogue(walkers.potential()).filter(|_| walkers.recipe.is_none());
    let guard = catalogue.and_then(|catalogue| funnel_guard(&catalogue, &walkers.metric.marginal_scales()));
    let helpers: Vec<_> = tail_slides.map(AnyMove::Slide).chain(guard).collect();
    let dynamics = walkers.dynamics(interval).with(helpers.clone());
    let direct = atlas.map(|Atlas { hop, suffices, .. }| Direct {
        suffices,
        work_per_draw: work_per_leg + hop.tries as f64 * PROBES_PER_HOP * walkers.potential().cost(),
        dynamics: walkers.dynamics(walkers.leg).with(helpers).with([AnyMove::Hop(hop)]),
    });
    let group = walkers.potential().symmetries();
    let anchor = group.map(|group| group.anchor(&window.draws.iter().flat_map(Draws::states).collect::<Vec<_>>()));

    let is_bridged = direct.is_some() && census.modes.len() > 1 && window.walkers_disagree();
    let apart_in = (is_bridged || window.walkers_are_apart()).then_some(window.mixing.disagreement.1);
    let Mixing { means, mut deviations, .. } = window.mixing;
    for optimum in census.optima.iter().filter(|_| apart_in.is_some()) {
        let offsets = optimum.state.position.iter().zip(&means).map(|(value, mean)| (value - mean).abs());
        deviations.iter_mut().zip(offsets).for_each(|(deviation, offset)| *deviation = deviation.max(REACH * offset));
    }
    let first_optimum = census.optima.into_iter().find(|optimum| optimum.start == 0).map(|optimum| optimum.state);
    Pilot {
        states: walkers.states(),
        first_optimum: first_optimum.map(|state| if is_summed { State { sites: Vec::new(), ..state } } else { state }),
        dynamics,
        work_per_draw,
        means,
        deviations,
        apart_in,
        unsettled,
        heavy_without_slide: heavy.get(MAX_SLIDES).copied(),
        is_summed,
        anchor,
        direct,
        starts: census.starts,
        unseen: census.unseen,
    }
}

fn first_walkers<'a>(context: Context<'a>, optima: &[Optimum], rng: &mut Generator) -> Result<Walkers<'a>, Fault> {
    let (states, metric, leaps) = context.step("first walkers", rng, |context, rng| {
        let best = walkers_start(context, &optima[0], rng);
        let metric = curvature(&mut *context.factory.potential(), &best, usize::MAX, rng);
        check_tails(context, &best, &metric.scales, 1.0, rng)?;
        let place = |optimum: &Optimum| {
            if optimum.start == optima[0].start { best.clone() } else { walkers_start(context, optimum, rng) }
        };
        let states: Vec<_> = far_apart(optima, &metric).into_iter().map(place).collect();
        Ok((states, metric, survey(context, &best)))
    })?;
    let site_steps = vec![1.0; states[0].sites.len()];
    let mut walkers = Walkers::new(context, states, metric, site_steps, false, rng);
    walkers.leaps = leaps;
    Ok(walkers)
}

/// Gives the walkers the leaps and the modes that stuck sites lead to, and settles them again. Gives the sites whose
/// other values are still in doubt.
fn free_stuck_sites(
    context: Context,
    walkers: &mut Walkers,
    schedule: &mut Schedule,
    rng: &mut Generator,
) -> Result<Vec<usize>, Fault> {
    let states = walkers.states();
    let window = &schedule.window;
    let Findings { leaps, mut modes, mut unsettled } = context.step("stuck sites", rng, |context, rng| {
        Ok(investigate(context, &states[0], &window.draws, window.work, rng))
    })?;
    modes.retain(|(site, mode)| states.iter().all(|state| state.sites[*site] != mode.sites[*site]));
    // Walkers that are already apart hold modes of their own.
    let spare = if window.walkers_are_apart() { 0 } else { modes.len().min(WALKERS / 2) };
    unsettled.extend(modes.drain(spare..).map(|(site, _)| site));
    if leaps.is_empty() && modes.is_empty() {
        return Ok(unsettled);
    }
    walkers.leaps.extend(leaps);
    for (walker, (_, mode)) in (0..WALKERS).rev().zip(&modes) {
        walkers.place(walker, mode.clone());
    }
    *schedule = settle(context, "windows with leaps", walkers)?;
    let states = walkers.states();
    let is_still_held =
        |(site, mode): &&(usize, State)| states.iter().any(|state| state.sites[*site] == mode.sites[*site]);
    unsettled.extend(modes.iter().filter(is_still_held).map(|(site, _)| site));
    Ok(unsettled)
}

/// Walkers that cross between the modes of a count only now and then may all end up in one, and seem to agree. If they
/// have left a heavy optimum so, half of them go back to it.
fn return_to_abandoned(
    context: Context,
    walkers: &mut Walkers,
    schedule: &mut Schedule,
    optima: &[Optimum],
) -> Result<(), Fault> {
    let Mixing { means, deviations, .. } = &schedule.window.mixing;
    let is_abandoned = |optimum: &&Optimum| {
        let of_sites = means.iter().zip(deviations).skip(optimum.state.position.len());
        let is_far =
            |(value, (mean, deviation)): (&f64, (&f64, &f64))| (value - mean).abs() > ABANDONED * deviation.max(1.0);
        optimum.log_mass > optima[0].log_mass - WORTH_SCOUTING && optimum.state.sites.iter().zip(of_sites).any(is_far)
    };
    if let Some(optimum) = optima.iter().find(is_abandoned).filter(|_| !schedule.window.walkers_are_apart()) {
        (WALKERS / 2..WALKERS).for_each(|walker| walkers.place(walker, optimum.state.clone()));
        *schedule = settle(context, "windows after a return", walkers)?;
    }
    Ok(())
}

/// Draws are spaced so that the flight between them costs several times what recording one does, but no further
/// apart than independence needs, and no closer than a first look at 1000 draws a chain can use.
fn interval(Schedule { window, spacing, .. }: &Schedule, walkers: &Walkers, sites: usize) -> f64 {
    let dimension = walkers.metric.dimension();
    let independent = window.mixing.slowest * spacing;
    let flown = spacing * (window.draws.len() * window.length()) as f64;
    let recording = RECORDING_A_ROW + RECORDING_A_VALUE * dimension as f64 + RECORDING_A_SITE * sites as f64;
    let balanced = FLIGHT_PER_RECORDING * recording * flown / window.work.max(1.0);
    let interval = balanced.clamp(LEAST_WORTH * independent, MOST_WORTH * independent).min(MAX_SPACING);
    let has_sites = window.mixing.means.len() > dimension;
    if interval < walkers.leg && !has_sites {
        interval.max(SHORTEST_SHARE_OF_LEG * walkers.leg)
    } else {
        libm::round(interval / walkers.leg).max(1.0) * walkers.leg
    }
}

/// The heaviest optimum, and then each time the one furthest from those chosen, or the heaviest that is far.
fn far_apart<'a>(optima: &'a [Optimum], metric: &Metric) -> Vec<&'a Optimum> {
    let distance = |a: &State, b: &State| {
        let mut offset: Vec<_> = a.position.iter().zip(&b.position).map(|(a, b)| a - b).collect();
        metric.whiten(&mut offset);
        dot(&offset, &offset) + a.sites.iter().zip(&b.sites).filter(|(a, b)| a != b).count() as f64
    };
    let far = FAR * (metric.dimension() + optima[0].state.sites.len()) as f64;
    let mut chosen = vec![&optima[0]];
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
