//! A few short chains that share one metric, and improve it window by window.

use std::sync::Arc;

use interface::symmetry::Anchor;
use interface::{Factory, Fault, Potential, State};
use math::random::{Generator, fork};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::directions::MAX_ELONGATION;
use super::estimate::{Draws, estimate, estimate_diagonal};
use super::mixing::{Mixing, mixing};
use super::recipe::Recipe;
use super::{Bookmark, Context, JournalPage, ridge, slides};
use crate::block::Limits;
use crate::chain::{Chain, ChainState, Tuning};
use crate::dynamics::Dynamics;
use crate::events::Events;
use crate::metric::Metric;
use crate::moves::AnyMove;
use crate::moves::corrected::{first_step, retuned};
use crate::moves::leap::Leap;
use crate::moves::slide::{PROBES, Slide};
use crate::particle::{Particle, Replica};
use crate::settings::FlightKind;

/// A leg lasts at most this long, in whitened time.
pub const LONGEST_LEG: f64 = 2.0;
const SHORTEST_LEG: f64 = 0.5;
/// A sweep also starts a new ray, so legs shorten only where flying costs this many times as much.
const FLIGHT_PER_SWEEP: f64 = 5.0;
/// The logs of a sweep's chances are costly, so only one draw in so many pays for them.
const WEIGHED_EVERY: usize = 4;
/// A site that happens to rest for one window keeps this share of its step.
const MOST_STEP_SHRINKAGE: f64 = 0.25;
/// A window that flew less than this share of its time was cut short.
const NEARLY_ALL: f64 = 0.9;
/// A corrected flight that turns back at this share of its visits has hardly moved.
const STUCK: f64 = 0.3;
/// A metric with this share of the greatest elongation is at the limit of a double.
const NEARLY_DEGENERATE: f64 = 0.3;
/// A velocity of this size, in any unit that a statistician uses, is on its way to infinity.
const RUNAWAY_SCALE: f64 = 1e18;
/// Walkers that break down more often than this do so where the posterior is, and the chains would too.
pub const MAX_BREAKDOWNS: usize = 12;

/// How walkers treat the discrete sites.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sites {
    Swept,
    /// All at once.
    Redrawn,
    /// Their states have none.
    Summed,
}

pub struct Walkers<'a> {
    pub context: Context<'a>,
    pub sites: Sites,
    /// Each draw is relabelled to suit it, so that mirror images do not look like modes.
    pub anchor: Option<Anchor>,
    pub chains: Vec<Chain>,
    pub metric: Metric,
    pub site_steps: Vec<f64>,
    pub leg: f64,
    /// Of their flight, if it is corrected.
    pub step: Option<f64>,
    slides: Vec<Slide>,
    /// If there is one, they do not fly.
    pub recipe: Option<Recipe>,
    pub leaps: Vec<Leap>,
    /// How many more times a walker that breaks down is replaced.
    pub spare_breakdowns: usize,
    /// For how many windows in a row the metric has been as long and thin as a double allows.
    degenerate: usize,
}

/// All that the walkers' next window depends on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Rest {
    chains: Vec<ChainState>,
    metric: Metric,
    site_steps: Vec<f64>,
    leg: f64,
    step: Option<f64>,
    slides: Vec<Slide>,
    recipe: Option<Recipe>,
    leaps: Vec<Leap>,
    spare_breakdowns: usize,
    degenerate: usize,
}

/// What one window showed.
#[derive(Serialize, Deserialize)]
pub struct Window {
    pub draws: Vec<Draws>,
    pub mixing: Mixing,
    /// For each walker, the mean of the whole energy, with discrete sites summed out as far as a sweep can.
    pub free_energies: Vec<f64>,
    /// In a unit of time, for one walker.
    pub bounce_rate: f64,
    /// The work that the flight took for each bounce or leg, in visits.
    pub visits_per_bounce: f64,
    /// The work that the window took.
    pub work: f64,
    /// The largest factor by which a coordinate's speed then changed, and the largest by which one rose.
    pub change: f64,
    pub growth: f64,
    /// Some leg was cut short, as the metric was far off, or a walker broke down.
    pub hurried: bool,
    /// So the next window may mix much faster.
    pub has_new_moves: bool,
}

impl Draws {
    /// Adds a particle's state, with its gradient at an inverse temperature, and gives its whole energy.
    pub(crate) fn record(&mut self, particle: &mut Particle, beta: f64) -> f64 {
        let Particle { potential, replica, gradient, scores, .. } = particle;
        self.scores.add(&std::mem::take(scores));
        potential.visit(&replica.state.position);
        let energy = potential.probe(0.0, true).energy;
        potential.gradient(beta, gradient);
        self.positions.push(replica.state.position.clone());
        self.gradients.push(gradient.clone());
        self.sites.push(replica.state.sites.clone());
        self.energies.push(energy.tempered);
        energy.at(beta)
    }
}

/// What all the walkers did in a window.
struct Effort {
    flown: f64,
    events: Events,
    /// The work in flying, and in everything.
    flying: f64,
    work: f64,
}

/// Takes some draws, and gives their mean free energy too.
fn walk(
    chain: &mut Chain,
    (factory, anchor): (&dyn Factory, Option<&Anchor>),
    count: usize,
    limits: Limits,
    mut bookmark: Bookmark,
) -> Result<(Draws, f64), Fault> {
    chain.clear_counts();
    let weighed_sweeps = (chain.tuning.dynamics[0][0].legs * count.div_ceil(WEIGHED_EVERY)) as f64;
    let beta = chain.tuning.betas[0];
    let mut draws = Draws::default();
    let mut free_energy = 0.0;
    if let Some((state, flown, walked)) = bookmark.recall() {
        *chain = revived(chain, factory, state);
        chain.paces[0][0].0 = flown;
        (draws, free_energy) = walked;
    }
    for draw in draws.positions.len()..count {
        chain.particles[0].jumper.log_chance = (draw % WEIGHED_EVERY == 0).then_some(0.0);
        chain.switch(limits)?;
        let Particle { potential, replica, .. } = &mut chain.particles[0];
        if let Some((anchor, group)) = anchor.and_then(|anchor| Some((anchor, potential.symmetries()?))) {
            group.align(&mut replica.state, anchor);
            potential.set_sites(&replica.state.sites);
        }
        free_energy += draws.record(&mut chain.particles[0], beta) / count as f64;
        free_energy += chain.particles[0].jumper.log_chance.take().unwrap_or(0.0) / weighed_sweeps;
        bookmark.keep_if_due(|| (chain.snapshot(), chain.paces[0][0].0, (&draws, free_energy)));
    }
    // A thinned flight notices this for itself, as its bounds fail.
    let dynamics = &chain.tuning.dynamics[0][0];
    if (!dynamics.flies || dynamics.flight.step.is_some()) && chain.particles[0].has_collapsed() {
        return Err(Fault::Collapsed { culprit: None });
    }
    Ok((draws, free_energy))
}

/// A walker like this one, in another state.
fn revived(walker: &Chain, factory: &dyn Factory, state: ChainState) -> Chain {
    let mut chain = Chain::new(factory, walker.tuning.clone(), state);
    chain.tempered = walker.tempered;
    chain
}

/// Enough for a well-whitened leg many times over.
pub fn patience(dimension: usize) -> u64 {
    const BASE: u64 = 400;
    const PER_ROOT_OF_DIMENSION: u64 = 60;
    BASE + PER_ROOT_OF_DIMENSION * (dimension as f64).sqrt() as u64
}

impl<'a> Walkers<'a> {
    pub fn new(
        context: Context<'a>,
        states: Vec<State>,
        metric: Metric,
        site_steps: Vec<f64>,
        tempered: bool,
        rng: &mut Generator,
    ) -> Self {
        let tuning =
            Arc::new(Tuning::untempered(Dynamics::new(context.settings, metric.clone(), site_steps.clone(), 1.0, 1.0)));
        let chain = |state: State| {
            let mut chain = Chain::new(context.factory, tuning.clone(), ChainState::new(vec![state], fork(rng)));
            chain.tempered = tempered;
            chain
        };
        let leg = if metric.dimension() > 0 { LONGEST_LEG } else { 1.0 };
        let chains: Vec<_> = states.into_iter().map(chain).collect();
        let must_correct =
            context.settings.flight == FlightKind::Corrected || !chains[0].particles[0].potential.has_bounds();
        Self {
            context,
            sites: Sites::Swept,
            anchor: None,
            chains,
            step: (must_correct && metric.dimension() > 0).then(|| first_step(metric.dimension())),
            metric,
            site_steps,
            leg,
            slides: Vec::new(),
            recipe: None,
            leaps: Vec::new(),
            spare_breakdowns: MAX_BREAKDOWNS,
            degenerate: 0,
        }
    }

    /// New walkers where these are, which move by a recipe or fly. `context` is that of the potential with sites.
    pub fn successors(
        &self,
        context: Context<'a>,
        sites: Sites,
        recipe: Option<Recipe>,
        rng: &mut Generator,
    ) -> Option<Self> {
        let mut states = self.states();
        let mut site_steps = self.site_steps.clone();
        if sites == Sites::Summed {
            states.iter_mut().for_each(|state| state.sites.clear());
            site_steps.clear();
        } else if self.sites == Sites::Summed {
            let mut potential = context.factory.potential();
            states.iter_mut().try_for_each(|state| potential.draw_sites(state, rng).map(drop))?;
            site_steps = vec![1.0; states[0].sites.len()];
        }
        let context = if sites == Sites::Summed { context.without_sites()? } else { context };
        let mut next = Self::new(context, states.clone(), self.metric.clone(), site_steps, false, rng);
        next.sites = sites;
        next.anchor.clone_from(&self.anchor);
        next.leaps.extend(self.leaps.iter().filter(|_| sites != Sites::Summed).cloned());
        next.spare_breakdowns = self.spare_breakdowns;
        if let Some(mut recipe) = recipe {
            let mut centre = states[0].clone();
            for (coordinate, value) in centre.position.iter_mut().enumerate() {
                *value = states.iter().map(|state| state.position[coordinate]).sum::<f64>() / states.len() as f64;
            }
            let scales = self.metric.marginal_scales();
            recipe.begin(&mut *next.chains[0].particles[0].potential, &centre, &scales);
            next.recipe = Some(recipe);
            next.leg = 1.0;
        }
        Some(next)
    }

    pub fn rest(&self) -> Rest {
        Rest {
            chains: self.chains.iter().map(Chain::snapshot).collect(),
            metric: self.metric.clone(),
            site_steps: self.site_steps.clone(),
            leg: self.leg,
            step: self.step,
            slides: self.slides.clone(),
            recipe: self.recipe.clone(),
            leaps: self.leaps.clone(),
            spare_breakdowns: self.spare_breakdowns,
            degenerate: self.degenerate,
        }
    }

    pub fn go_on_from(&mut self, rest: Rest) {
        let Rest { chains, metric, site_steps, leg, step, slides, recipe, leaps, spare_breakdowns, degenerate } = rest;
        let revive = |(state, walker): (ChainState, &Chain)| revived(walker, self.context.factory, state);
        let chains = chains.into_iter().zip(&self.chains).map(revive).collect();
        *self = Self {
            context: self.context,
            sites: self.sites,
            anchor: self.anchor.take(),
            chains,
            metric,
            site_steps,
            leg,
            step,
            slides,
            recipe,
            leaps,
            spare_breakdowns,
            degenerate,
        };
    }

    pub fn states(&self) -> Vec<State> {
        self.chains.iter().map(|chain| chain.state(0).clone()).collect()
    }

    /// Puts one walker where another is.
    pub fn replace(&mut self, walker: usize, by: usize) {
        self.place(walker, self.chains[by].state(0).clone());
    }

    pub fn place(&mut self, walker: usize, state: State) {
        let chain = &mut self.chains[walker];
        chain.particles[0].potential.set_sites(&state.sites);
        chain.particles[0].replica = Replica::new(state, &mut chain.rng);
    }

    pub fn dynamics(&self, duration: f64) -> Dynamics {
        let plain =
            Dynamics::new(self.context.settings, self.metric.clone(), self.site_steps.clone(), duration, self.leg)
                .stepping(self.step);
        let moves = match &self.recipe {
            Some(recipe) => plain.grounded().with(recipe.moves()),
            None => plain.with(self.slides.iter().cloned().map(AnyMove::Slide)),
        };
        let moves = moves.with_leaps(&self.leaps);
        if self.sites == Sites::Redrawn { moves.redrawing() } else { moves }
    }

    /// Takes `count` draws from each walker, `spacing` apart, then adapts to them. `page` is for this window alone.
    pub fn window(&mut self, page: JournalPage, beta: f64, count: usize, spacing: f64) -> Result<Window, Fault> {
        let tuning = Arc::new(Tuning::at(beta, self.dynamics(spacing)));
        let limits = Limits { stop: self.context.stop, patience: patience(self.metric.dimension()) };
        let ground = (self.context.factory, self.anchor.as_ref());
        let walk = |(walker, chain): (usize, &mut Chain)| {
            chain.tuning = tuning.clone();
            walk(chain, ground, count, limits, Bookmark::new(page, format!("walker {walker}")))
        };
        let results: Vec<_> = self.chains.par_iter_mut().enumerate().map(walk).collect();
        let has_breakdown = results.iter().any(Result::is_err);
        let (draws, free_energies): (Vec<_>, Vec<_>) = self.replace_broken(results)?.into_iter().unzip();
        let effort = self.effort(&draws);
        let mixing = mixing(&draws);

        let speeds_before = self.metric.marginal_scales();
        let has_new_moves = self.adapt(&draws, &mixing, &effort);
        let speeds = self.metric.marginal_scales();
        self.check_for_runaway(&speeds, &mixing, beta)?;

        let flying_speeds = speeds.iter().zip(&speeds_before).filter(|_| self.recipe.is_none());
        let ratios = || flying_speeds.clone().map(|(after, before)| after / before);
        Ok(Window {
            free_energies,
            has_new_moves,
            bounce_rate: effort.events.bounces as f64 / effort.flown,
            visits_per_bounce: effort.flying
                / self.potential().visit_cost()
                / (effort.events.bounces as f64 + effort.flown / self.leg),
            work: effort.work,
            change: ratios().map(|ratio| ratio.max(1.0 / ratio)).fold(1.0, f64::max),
            growth: ratios().fold(1.0, f64::max),
            hurried: has_breakdown
                || effort.events.reversals as f64 > STUCK * effort.events.visits as f64
                || effort.flown < NEARLY_ALL * spacing * (count * draws.len()) as f64,
            draws,
            mixing,
        })
    }

    pub fn potential(&self) -> &dyn Potential {
        &*self.chains[0].particles[0].potential
    }

    /// The work in updating all the sites.
    fn sweep_cost(&self) -> f64 {
        let joint = (self.sites == Sites::Redrawn).then(|| self.potential().joint_draw()).flatten();
        joint.map_or(self.potential().sweep_cost(), |joint| joint.cost)
    }

    fn effort(&self, draws: &[Draws]) -> Effort {
        let mut events = Events::default();
        self.chains.iter().for_each(|chain| events += chain.events);
        let (cost, visit_cost) = (self.potential().cost(), self.potential().visit_cost());
        let flying = match self.step {
            Some(_) => (events.visits + events.bounces + events.reversals) as f64 * visit_cost,
            // A bound and a bounce each cost about two probes.
            None => (2 * events.bounds + events.candidates + 2 * events.bounces) as f64 * cost,
        };
        let sliding = events.refreshes as f64 * (PROBES * self.slides.len()) as f64 * visit_cost;
        Effort {
            flown: self.chains.iter().map(|chain| chain.paces[0][0].0).sum(),
            events,
            flying,
            work: flying
                + sliding
                + draws.iter().map(|own| own.scores.work()).sum::<f64>()
                + events.jumps as f64 * self.sweep_cost(),
        }
    }

    /// Gives whether the moves have changed in a way that calls for another window.
    fn adapt(&mut self, draws: &[Draws], mixing: &Mixing, effort: &Effort) -> bool {
        let groups: Vec<_> = draws.iter().collect();
        let (deviations, site_deviations) = mixing.deviations.split_at(self.metric.dimension());
        for (step, deviation) in self.site_steps.iter_mut().zip(site_deviations) {
            *step = deviation.max(MOST_STEP_SHRINKAGE * *step).max(1.0);
        }
        self.step = self.step.map(|step| retuned(step, &effort.events, deviations.len()));
        let sweep_cost = self.sweep_cost();
        let has_new_ridge = ridge::refit(&mut self.leaps, draws, mixing);
        let potential = &mut *self.chains[0].particles[0].potential;
        if let Some(recipe) = &mut self.recipe {
            self.metric = estimate_diagonal(&groups, &self.metric, potential.has_obstacles());
            return recipe.adapt(potential, draws, mixing, deviations) || has_new_ridge;
        }
        self.metric = estimate(&groups, &self.metric, potential.has_obstacles(), potential.cost());
        if !site_deviations.is_empty() && !deviations.is_empty() {
            let balanced = FLIGHT_PER_SWEEP * sweep_cost * effort.flown / effort.flying;
            self.leg = balanced.clamp(SHORTEST_LEG, LONGEST_LEG);
        }
        let slides_before = self.slides.len();
        self.slides = slides::fit(self.context.arrays, draws, mixing, &self.slides);
        self.slides.len() > slides_before || has_new_ridge
    }

    /// A walker whose arithmetic broke down, as it may far from the mass, goes on as a copy of a sound one.
    fn replace_broken<T: Clone>(&mut self, mut results: Vec<Result<T, Fault>>) -> Result<Vec<T>, Fault> {
        let Some(sound) = results.iter().position(Result::is_ok) else { return results.into_iter().collect() };
        for walker in 0..results.len() {
            let is_broken = results[walker].as_ref().is_err_and(|fault| self.context.is_breakdown(fault));
            if is_broken && self.spare_breakdowns > 0 {
                self.spare_breakdowns -= 1;
                self.replace(walker, sound);
                results[walker] = results[sound].clone();
            }
        }
        results.into_iter().collect()
    }

    fn check_for_runaway(&mut self, speeds: &[f64], mixing: &Mixing, beta: f64) -> Result<(), Fault> {
        self.degenerate =
            if self.metric.elongation() > NEARLY_DEGENERATE * MAX_ELONGATION { self.degenerate + 1 } else { 0 };
        let widest = (0..speeds.len()).max_by(|&a, &b| mixing.deviations[a].total_cmp(&mixing.deviations[b]));
        match widest
            .filter(|&widest| self.context.may_be_improper && (speeds[widest] > RUNAWAY_SCALE || self.degenerate > 1))
        {
            Some(coordinate) => Err(Fault::Escaped { coordinate, beta }),
            None => Ok(()),
        }
    }
}
