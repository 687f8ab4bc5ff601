//! Chooses between the two flights and the recipes of structured moves, and how to treat the sites, by the work that each
//! takes for an effective draw.
//!
//! An entrant that has not been tried is taken at its best. The one that looks cheapest takes the next window, and
//! wins if it has settled. So nothing is tried that could not win.

use interface::{Fault, Potential};
use math::random::{Generator, fork};

use super::recipe::Recipe;
use super::settle::Schedule;
use super::walkers::{Sites, Walkers};
use super::{Context, News};
use crate::moves::corrected::first_step;
use crate::settings::FlightKind;

/// A recipe at its best takes this many rounds for an effective draw of its slowest variable.
const FEWEST_ROUNDS: f64 = 3.0;
/// Flight at its best takes this many probes, for the root of the number of coordinates.
const FEWEST_PROBES: f64 = 36.0;
/// Below this many coordinates flight is tried first. It is quick there, and its walkers are the judge of modes.
pub const FEW_COORDINATES: usize = 40;
/// For the same autocorrelation times, steps that may be refused visit the tails less often than flight does.
const RECIPE_HANDICAP: f64 = 1.5;
/// Warm-up should cost no more than this many effective draws, so an entrant that has spent more looks worse.
const WARM_UP_DRAWS: f64 = 300.0;
/// The windows of the favourite, and of a corrected flight, lengthen until they cost so many of a rival's effective draws.
const DRAWS_FOR_PROOF: f64 = 60.0;
/// Another recipe beats it only in windows that are at least this share as long.
const LEAST_SHARE_OF_SPACING: f64 = 0.5;
/// The outlook of walkers that are apart: worse than any other.
const APART: f64 = 1e100;
/// Sites that are summed out are drawn back for each recorded draw, of which an effective one takes about so many.
const RECORDS_PER_DRAW: f64 = 2.5;
/// Its place among the entrants.
const FLIGHT: usize = 0;
/// Thinning at its best takes about this many visits' work for a bounce. Past the second a corrected flight is tried,
/// and past the third the user is told if none may be.
const TIGHT_BOUNDS: f64 = 7.0;
const LOOSE_BOUNDS: f64 = 18.0;
const STALLING_BOUNDS: f64 = 150.0;

struct Entrant<'a> {
    /// Its name in the journal.
    step: String,
    /// Flight has none.
    recipe: Option<Recipe>,
    sites: Sites,
    /// It is a corrected flight, though thinning is possible.
    corrects: bool,
    at_best: f64,
    /// The work for each effective draw that its windows do not show.
    overhead: f64,
    /// It is tried before all others, whatever they promise.
    goes_first: bool,
    /// It promised most, and so its first windows also had to find the mass.
    is_favourite: bool,
    /// If its walkers are apart, no other entrant is asked.
    has_last_word: bool,
    rng: Generator,
    running: Option<(Walkers<'a>, Schedule)>,
    has_broken_down: bool,
}

impl Entrant<'_> {
    fn news(&self, windows: usize) -> News {
        let telling = self.running.as_ref().map(|(_, schedule)| schedule).filter(|schedule| schedule.is_telling());
        let slow = telling.filter(|schedule| schedule.mixes_slowly());
        News::Window {
            number: windows + 1,
            work_per_effective_draw: telling.map_or(self.at_best, Schedule::work_per_effective_draw),
            slowest: slow.map(|schedule| schedule.window.mixing.slowest_variable),
        }
    }

    /// The visits that a bounce is worth, if it is thinned and that is many.
    fn looseness(&self) -> Option<f64> {
        let (walkers, schedule) = self.running.as_ref()?;
        let is_thinned = walkers.step.is_none() && walkers.recipe.is_none();
        Some(schedule.window.visits_per_bounce).filter(|&visits| is_thinned && visits > LOOSE_BOUNDS)
    }

    /// The work in a visit over that in a probe.
    fn visit_share(&self) -> f64 {
        self.running.as_ref().map_or(1.0, |(walkers, _)| walkers.potential().visit_cost() / walkers.potential().cost())
    }

    /// The work for an effective draw.
    fn outlook(&self) -> f64 {
        let at_best = match self.looseness() {
            Some(visits) => self.at_best * (visits / TIGHT_BOUNDS) * self.visit_share(),
            None if self.goes_first => 0.0,
            None => self.at_best,
        };
        let Some((_, schedule)) = &self.running else {
            return if self.has_broken_down { f64::INFINITY } else { at_best };
        };
        let is_flight = self.recipe.is_none();
        let seen = match () {
            () if !schedule.is_telling() => at_best,
            () if (self.is_favourite || self.corrects)
                && schedule.is_unproven()
                && !schedule.window.walkers_are_apart() =>
            {
                let by_work = schedule.work_so_far() / DRAWS_FOR_PROOF;
                by_work.min(RECIPE_HANDICAP * schedule.work_per_effective_draw()).max(at_best)
            }
            () if !schedule.window.walkers_are_apart() => {
                (if is_flight && !self.corrects { 1.0 } else { RECIPE_HANDICAP }) * schedule.work_per_effective_draw()
                    + self.overhead
            }
            // Walkers that are apart may only be stuck, which another entrant would show. Flight is the best judge.
            () if self.has_last_word && self.looseness().is_none_or(|visits| visits < STALLING_BOUNDS) => return 0.0,
            () if self.corrects => 0.4 * APART,
            () if !is_flight => APART,
            () if self.sites == Sites::Swept => 0.5 * APART,
            () => 0.25 * APART,
        };
        seen.max(schedule.work_so_far() / WARM_UP_DRAWS)
    }
}

/// `first` are untuned walkers in flight. Gives the winner's, settled.
pub fn race<'a>(context: Context<'a>, first: Walkers<'a>, rng: &Generator) -> Result<(Walkers<'a>, Schedule), Fault> {
    let mut entrants = entrants(context, &first, rng);
    for number in 0..entrants.len() {
        if context.journal.has(&entrants[number].step) {
            begin(context, &mut entrants, number, &first)?;
        }
    }
    let mut windows = 0;
    loop {
        let looseness = entrants[FLIGHT].looseness();
        if let Some(visits_per_bounce) = looseness.filter(|&visits| visits > STALLING_BOUNDS)
            && !entrants.iter().any(|entrant| entrant.corrects)
        {
            context.watcher.hear(News::LooseBounds { visits_per_bounce });
        }
        let is_entered = |&number: &usize| !entrants[number].corrects || looseness.is_some();
        let leader = (0..entrants.len())
            .filter(is_entered)
            .min_by(|&a, &b| entrants[a].outlook().total_cmp(&entrants[b].outlook()));
        let leader = leader.expect("flight is always an entrant");
        context.watcher.hear(entrants[leader].news(windows));
        windows += 1;
        // A short window can miss what a long one has shown to be slow.
        let favourite = entrants.iter().find(|entrant| entrant.is_favourite).and_then(|own| own.running.as_ref());
        let least_spacing = favourite.map_or(0.0, |(_, schedule)| schedule.spacing * LEAST_SHARE_OF_SPACING);
        let Entrant { step, running, recipe, .. } = &mut entrants[leader];
        let has_settled = match running {
            Some((walkers, schedule)) if recipe.is_some() => schedule.advance_to(least_spacing, context, step, walkers),
            Some((walkers, schedule)) => schedule.advance(context, step, walkers),
            None => begin(context, &mut entrants, leader, &first).map(|()| false),
        };
        let has_rival = |entrants: &[Entrant]| {
            entrants
                .iter()
                .enumerate()
                .any(|(number, other)| number != leader && other.running.is_some() && other.outlook() < APART)
        };
        match has_settled {
            Ok(true) => return finish(context, entrants, leader),
            Ok(false) => {}
            Err(fault)
                if context.is_breakdown(&fault)
                    && (leader != FLIGHT && !entrants[FLIGHT].has_broken_down || has_rival(&entrants)) =>
            {
                entrants[leader].running = None;
                entrants[leader].has_broken_down = true;
            }
            Err(fault) => return Err(fault),
        }
    }
}

/// The winner must also bring together any walkers that were far apart under another entrant.
fn finish<'a>(
    context: Context,
    mut entrants: Vec<Entrant<'a>>,
    winner: usize,
) -> Result<(Walkers<'a>, Schedule), Fault> {
    let (mut walkers, mut schedule) = entrants.remove(winner).running.expect("it has settled");
    let is_evidence = |(others, theirs): &&(Walkers, Schedule)| {
        theirs.window.walkers_are_far_apart() && others.site_steps.len() == walkers.site_steps.len()
    };
    let apart = entrants.iter().filter_map(|entrant| entrant.running.as_ref()).find(is_evidence);
    if let Some((others, _)) = apart.filter(|_| !schedule.window.walkers_are_apart()) {
        context.journal.within("finish", |page| schedule.retry_from(page, &mut walkers, others.states()))?;
    }
    Ok((walkers, schedule))
}

fn entrants<'a>(context: Context, first: &Walkers, rng: &Generator) -> Vec<Entrant<'a>> {
    // Flight keeps the pilot's own stream, so its draws do not depend on what else is tried.
    let mut rng = fork(&mut rng.clone());
    let potential = first.potential();
    let catalogue = context.catalogue(potential);
    let mut entrant = |step: String, recipe: Option<Recipe>, sites: Sites, at_best: f64| Entrant {
        step,
        recipe,
        sites,
        corrects: false,
        at_best,
        overhead: 0.0,
        goes_first: false,
        is_favourite: false,
        has_last_word: false,
        rng: fork(&mut rng),
        running: None,
        has_broken_down: false,
    };
    let joint = context.may_collapse.then(|| potential.joint_draw()).flatten();
    let is_small = potential.dimension() < FEW_COORDINATES;
    let flight = entrant("windows".to_owned(), None, Sites::Swept, flying_at_best(potential) + potential.sweep_cost());
    let mut entrants = vec![Entrant { goes_first: is_small, ..flight }];
    let recipes = catalogue.iter().flat_map(|catalogue| {
        let at_best =
            |recipe: Recipe| (RECIPE_HANDICAP * FEWEST_ROUNDS * recipe.least_work(catalogue, potential), recipe);
        Recipe::all(catalogue, &first.metric.marginal_scales()).into_iter().map(at_best)
    });
    let recipes: Vec<_> = recipes.enumerate().collect();
    for (number, (at_best, recipe)) in recipes.clone() {
        entrants.push(entrant(format!("windows of recipe {number}"), Some(recipe), Sites::Swept, at_best));
    }
    if let Some(joint) = joint.filter(|joint| joint.has_links) {
        let drawing = FEWEST_ROUNDS * joint.cost;
        entrants.push(entrant("redrawn windows".to_owned(), None, Sites::Redrawn, flying_at_best(potential) + drawing));
        if let Some((_, (at_best, recipe))) = recipes.into_iter().next() {
            entrants.push(entrant(
                "redrawn windows of a recipe".to_owned(),
                Some(recipe),
                Sites::Redrawn,
                at_best + drawing,
            ));
        }
    }
    if let Some((joint, summed)) = joint.zip(context.summed) {
        let overhead = RECORDS_PER_DRAW * joint.cost;
        let at_best = flying_at_best(&*summed.potential()) + overhead;
        entrants.push(Entrant { overhead, ..entrant("summed windows".to_owned(), None, Sites::Summed, at_best) });
    }
    if let Some(last_flight) = entrants.iter_mut().rfind(|entrant| entrant.recipe.is_none()) {
        last_flight.has_last_word = is_small;
    }
    if context.may_correct
        && context.settings.flight == FlightKind::Auto
        && first.step.is_none()
        && potential.dimension() > 0
    {
        let flying = flying_at_best(potential) * potential.visit_cost() / potential.cost();
        let at_best = RECIPE_HANDICAP * flying + potential.sweep_cost();
        let corrected = entrant("corrected windows".to_owned(), None, Sites::Swept, at_best);
        entrants.push(Entrant { corrects: true, ..corrected });
    }
    let favourite = entrants.iter_mut().min_by(|a, b| a.outlook().total_cmp(&b.outlook()));
    if let Some(favourite) = favourite.filter(|favourite| favourite.recipe.is_some()) {
        favourite.is_favourite = true;
    }
    entrants
}

fn flying_at_best(potential: &dyn Potential) -> f64 {
    FEWEST_PROBES * (potential.dimension() as f64).sqrt() * potential.cost()
}

/// Takes an entrant's first window, from where the best of the others has got to.
fn begin<'a>(
    context: Context<'a>,
    entrants: &mut [Entrant<'a>],
    number: usize,
    first: &Walkers<'a>,
) -> Result<(), Fault> {
    let running = entrants.iter().filter_map(|entrant| Some((entrant.outlook(), &entrant.running.as_ref()?.0)));
    let best = running.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, walkers)| walkers);
    let mut rng = entrants[number].rng.clone();
    let recipe = entrants[number].recipe.clone();
    let is_first_flight = best.is_none() && number == FLIGHT;
    let walkers = best.unwrap_or(first).successors(context, entrants[number].sites, recipe, &mut rng);
    let mut walkers = walkers.ok_or(Fault::Unbounded { culprit: None })?;
    if entrants[number].corrects {
        walkers.step = Some(first_step(walkers.metric.dimension()));
    }
    if is_first_flight {
        walkers.go_on_from(first.rest());
    }
    let schedule = Schedule::open(context, &entrants[number].step, &mut walkers)?;
    entrants[number].running = Some((walkers, schedule));
    Ok(())
}
