//! Counts the distinct modes that the starts reach, and goes on starting while new ones appear.

use std::ops::Range;
use std::sync::Arc;

use interface::symmetry::{Anchor, Symmetries};
use interface::{Fault, Potential, State};
use math::random::{Generator, fork, normal};
use math::{add_scaled, dot};
use serde::{Deserialize, Serialize};

use super::approach::approach_mass;
use super::audition::audition;
use super::curvature::curvature;
use super::search::{DENSE_MASS, NEGLIGIBLE, Optimum, Starts, keep_heavy, search};
use super::{Context, Diligence, JournalPage};
use crate::metric::Metric;

/// The work that further starts may take: on suspicion alone, while new optima appear, and while some of those matter.
const SUSPICIOUS_WORK: f64 = 5e6;
const ROUGH_WORK: f64 = 1.5e7;
const FRUITFUL_WORK: f64 = 1.5e8;
/// In the last case it may also take this many times the work of the first starts.
const FRUITFUL_MULTIPLE: f64 = 3.0;
/// With more coordinates than this, a climb with the sites summed out costs too many passes over them.
const MOST_SUMMED_COORDINATES: usize = 200;
/// Optima within this squared distance, in standard deviations, are one.
const SAME_PLACE: f64 = 0.1;
/// So are those with no higher ridge than this at some shares of the way between them.
const LOW_RIDGE: f64 = 0.05;
const SHARES_OF_WAY: [f64; 5] = [0.5, 0.25, 0.75, 0.05, 0.95];
/// The first anchor comes from so many draws about the best optimum.
const ANCHOR_DRAWS: usize = 24;
/// No start has so high a number.
const NUMBER_OF_FIRST_LEAD: usize = 1 << 30;

#[derive(Serialize, Deserialize)]
pub struct Census {
    /// Heaviest first, without those of negligible mass. They have sites, if the target does.
    pub optima: Vec<Optimum>,
    /// The distinct sharp optima that matter, heaviest first. They have no sites.
    pub modes: Vec<Mode>,
    /// How all of those are labelled.
    pub anchor: Option<Anchor>,
    pub starts: usize,
    /// The share of starts that alone reached a mode that matters, which is about the chance that one more would
    /// reach a new one (Good, 1953).
    pub unseen: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Mode {
    pub top: State,
    pub log_mass: f64,
    metric: Metric,
    energy: f64,
    arrivals: usize,
}

struct Register {
    potential: Box<dyn Potential>,
    frame: Option<(Arc<dyn Symmetries>, Anchor)>,
    optima: Vec<Optimum>,
    modes: Vec<Mode>,
    rng: Generator,
}

struct WithoutSites<'a>(&'a dyn Starts);

impl Starts for WithoutSites<'_> {
    fn start(&self, number: usize, attempt: usize, rng: &mut Generator) -> State {
        State { sites: Vec::new(), ..self.0.start(number, attempt, rng) }
    }

    fn leads(&self, rng: &mut Generator) -> Vec<State> {
        self.0.leads(rng)
    }
}

struct Leads(Vec<State>);

impl Starts for Leads {
    fn start(&self, number: usize, _: usize, _: &mut Generator) -> State {
        self.0[number - NUMBER_OF_FIRST_LEAD].clone()
    }
}

pub fn census(context: Context, starts: &dyn Starts, count: usize, rng: &mut Generator) -> Result<Census, Fault> {
    let ends = approach_mass(context, starts, count, rng)?;
    if !ends.is_empty() {
        return Ok(Register::new(context, ends, rng).close(count));
    }
    let is_small = |summed: &Context| summed.factory.potential().dimension() <= MOST_SUMMED_COORDINATES;
    if let Some(summed) = context.without_sites().filter(is_small) {
        let found = summed.step("summed", rng, |summed, rng| search_widely(summed, &WithoutSites(starts), count, rng));
        match found.map(|census| census.with_sites(context, rng)) {
            Ok(Some(census)) => return Ok(census),
            Err(Fault::Interrupted) => return Err(Fault::Interrupted),
            // The search with sites has the last word on what is wrong.
            _ => {}
        }
    }
    search_widely(context, starts, count, rng)
}

fn search_widely(context: Context, starts: &dyn Starts, first: usize, rng: &mut Generator) -> Result<Census, Fault> {
    let work_in = |optima: &[Optimum]| optima.iter().map(|optimum| optimum.work).sum::<f64>();
    let optima = promising_ends(context, starts, 0..first, rng)?;
    let first_work = work_in(&optima);
    let work_per_start = first_work / optima.len() as f64;
    let mut register = Register::new(context, optima, rng);
    if context.diligence == Diligence::Suspicious {
        let mut leads = starts.leads(rng);
        leads.retain(|lead| lead.sites.len() == register.optima[0].state.sites.len());
        let numbers = NUMBER_OF_FIRST_LEAD..NUMBER_OF_FIRST_LEAD + leads.len();
        // A lead does not arrive by chance, so it says nothing of what is unseen.
        register.add(further(context, "leads", &Leads(leads), numbers, rng)?, 2);
    }
    let mut count = first;
    loop {
        let affordable = (register.allowance(context.diligence, first_work) / work_per_start) as usize;
        let more = (first + affordable).saturating_sub(count).min(count);
        if more < first / 2 {
            break;
        }
        register.add(further(context, &format!("starts from {count}"), starts, count..count + more, rng)?, 1);
        count += more;
    }
    keep_heavy(&mut register.optima);
    Ok(register.close(count))
}

fn promising_ends(
    context: Context,
    starts: &dyn Starts,
    numbers: Range<usize>,
    rng: &mut Generator,
) -> Result<Vec<Optimum>, Fault> {
    let numbers: Vec<_> = numbers.collect();
    if context.factory.potential().has_bounds() {
        return search(context, starts, numbers, rng);
    }
    let shortlist = audition(context, starts, &numbers, rng)?;
    search(context, &shortlist, shortlist.numbers(), rng)
}

/// Climbs from more starts, as one step. The first starts have already shown what is wrong, if anything is.
fn further(
    context: Context,
    step: &str,
    starts: &dyn Starts,
    numbers: Range<usize>,
    rng: &mut Generator,
) -> Result<Vec<Optimum>, Fault> {
    context.step(step, rng, |context, rng| {
        let quiet = Context { journal: JournalPage::default(), watcher: &(), ..context };
        Ok(promising_ends(quiet, starts, numbers, rng).unwrap_or_default())
    })
}

impl Census {
    /// `None` if the sites cannot be drawn at the best optimum.
    fn with_sites(mut self, context: Context, rng: &mut Generator) -> Option<Self> {
        let mut potential = context.factory.potential();
        for optimum in &mut self.optima {
            potential.draw_sites(&mut optimum.state, rng)?;
            optimum.first.iter_mut().for_each(|first| first.sites.clone_from(&optimum.state.sites));
        }
        Some(self)
    }
}

impl Register {
    fn new(context: Context, optima: Vec<Optimum>, rng: &Generator) -> Self {
        let mut rng = fork(&mut rng.clone());
        let mut potential = context.factory.potential();
        let best = optima.iter().max_by(|a, b| a.log_mass.total_cmp(&b.log_mass)).expect("a search has an end");
        let frame = potential.symmetries().map(|group| {
            let anchor = anchor_about(&mut *potential, &*group, best.state.clone(), &mut rng);
            (group, anchor)
        });
        let mut register = Self { potential, frame, optima: Vec::new(), modes: Vec::new(), rng };
        register.add(optima, 1);
        register
    }

    /// Each counts as so many arrivals.
    fn add(&mut self, optima: Vec<Optimum>, arrivals: usize) {
        for mut optimum in optima {
            if let Some((group, anchor)) = &self.frame {
                let relabelling = group.nearest(&optimum.state, anchor);
                optimum.first.iter_mut().chain([&mut optimum.state]).for_each(|state| group.apply(&relabelling, state));
            }
            let is_repeat = optimum.is_sharp && !self.enter(&optimum, arrivals);
            // The first start may be the user's.
            if !is_repeat || optimum.start == 0 {
                self.optima.push(optimum);
            }
        }
    }

    /// Gives whether it is a new mode.
    fn enter(&mut self, optimum: &Optimum, arrivals: usize) -> bool {
        let top = &optimum.state;
        let energy = self.potential.energy(top).at(1.0);
        let distances = self.modes.iter().map(|mode| mode.squared_distance(top)).enumerate();
        if let Some((nearest, distance)) = distances.min_by(|a, b| a.1.total_cmp(&b.1)) {
            let mode = &mut self.modes[nearest];
            let is_level = (energy - mode.energy).abs() < LOW_RIDGE;
            if distance < SAME_PLACE || is_level && !mode.has_ridge_towards(top, energy, &mut *self.potential) {
                mode.arrivals += arrivals;
                return false;
            }
        }
        let metric = curvature(&mut *self.potential, top, DENSE_MASS, &mut self.rng);
        self.modes.push(Mode { top: top.clone(), log_mass: optimum.log_mass, metric, energy, arrivals });
        true
    }

    fn matters(&self) -> impl Fn(&Mode) -> bool + use<> {
        let best = self.optima.iter().map(|optimum| optimum.log_mass).fold(f64::NEG_INFINITY, f64::max);
        move |mode| mode.log_mass > best - NEGLIGIBLE
    }

    /// The work that all the further starts may take, by what has been seen.
    fn allowance(&self, diligence: Diligence, first_work: f64) -> f64 {
        let matters = self.matters();
        let is_single = |mode: &&Mode| mode.arrivals == 1;
        let heavy = self.modes.iter().filter(|mode| matters(mode)).count();
        // Where most climbs end in a funnel, the optima of the rest are accidents.
        let arrivals: usize = self.modes.iter().map(|mode| mode.arrivals).sum();
        let blunt = self.optima.iter().filter(|optimum| !optimum.is_sharp).count();
        let is_rough = self.modes.len() > 1 && arrivals > blunt && self.modes.iter().any(|mode| is_single(&mode));
        match diligence {
            Diligence::FirstStartsOnly => 0.0,
            _ if self.modes.len() > 1 && self.modes.iter().filter(is_single).any(&matters) => {
                FRUITFUL_WORK.max(FRUITFUL_MULTIPLE * first_work)
            }
            _ if heavy > 1 || is_rough => ROUGH_WORK,
            Diligence::Suspicious => SUSPICIOUS_WORK,
            Diligence::AsNeeded => 0.0,
        }
    }

    fn close(mut self, starts: usize) -> Census {
        let matters = self.matters();
        self.modes.retain(matters);
        self.modes.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
        let singles = self.modes.iter().filter(|mode| mode.arrivals == 1).count();
        Census {
            optima: self.optima,
            unseen: if self.modes.len() > 1 { singles as f64 / starts as f64 } else { 0.0 },
            modes: self.modes,
            anchor: self.frame.map(|frame| frame.1),
            starts,
        }
    }
}

impl Mode {
    fn squared_distance(&self, other: &State) -> f64 {
        let mut offset = other.position.clone();
        add_scaled(&mut offset, -1.0, &self.top.position);
        self.metric.whiten(&mut offset);
        dot(&offset, &offset)
    }

    fn has_ridge_towards(&self, other: &State, energy: f64, potential: &mut dyn Potential) -> bool {
        SHARES_OF_WAY.iter().any(|share| {
            let between = self.top.position.iter().zip(&other.position).map(|(from, to)| from + share * (to - from));
            potential.energy_at(&between.collect::<Vec<_>>(), 1.0) > energy.max(self.energy) + LOW_RIDGE
        })
    }
}

/// In the standard labelling.
fn anchor_about(
    potential: &mut dyn Potential,
    group: &dyn Symmetries,
    mut state: State,
    rng: &mut Generator,
) -> Anchor {
    group.apply(&group.standard(&state), &mut state);
    let metric = curvature(potential, &state, 0, rng);
    let mut draws = Vec::new();
    for _ in 0..ANCHOR_DRAWS / 2 {
        let mut step: Vec<_> = state.position.iter().map(|_| normal(rng)).collect();
        metric.colour(&mut step);
        for sign in [1.0, -1.0] {
            let mut draw = state.clone();
            add_scaled(&mut draw.position, sign, &step);
            draws.push(draw);
        }
    }
    group.anchor(&draws)
}
