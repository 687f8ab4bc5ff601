//! Chooses between flight and the recipes of structured moves, by the work that each takes for an effective draw.
//!
//! An entrant that has not been tried is taken at its best. The one that looks cheapest takes the next window, and
//! wins if it has settled. So nothing is tried that could not win.

use interface::{Fault, Potential};
use math::random::{Generator, fork};

use super::recipe::Recipe;
use super::settle::Schedule;
use super::walkers::Walkers;
use super::{Context, News};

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
/// The outlook of walkers that are apart: worse than any other.
const APART: f64 = 1e100;
/// Its place among the entrants.
const FLIGHT: usize = 0;

struct Entrant<'a> {
    /// Its name in the journal.
    step: String,
    /// Flight has none.
    recipe: Option<Recipe>,
    at_best: f64,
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

    /// The work for an effective draw.
    fn outlook(&self) -> f64 {
        let Some((_, schedule)) = &self.running else {
            return if self.has_broken_down { f64::INFINITY } else { self.at_best };
        };
        let is_flight = self.recipe.is_none();
        let seen = match () {
            () if !schedule.is_telling() => self.at_best,
            () if !schedule.window.walkers_are_apart() => {
                (if is_flight { 1.0 } else { RECIPE_HANDICAP }) * schedule.work_per_effective_draw()
            }
            // Walkers that are apart may only be stuck, which another entrant would show. The last word is flight's.
            () if !is_flight => APART,
            () if self.at_best > 0.0 => 0.5 * APART,
            () => return 0.0,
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
        let leader = (0..entrants.len()).min_by(|&a, &b| entrants[a].outlook().total_cmp(&entrants[b].outlook()));
        let leader = leader.expect("flight is always an entrant");
        context.watcher.hear(entrants[leader].news(windows));
        windows += 1;
        let Entrant { step, running, .. } = &mut entrants[leader];
        let has_settled = match running {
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
            Ok(true) => return Ok(entrants.swap_remove(leader).running.expect("it has settled")),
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

fn entrants<'a>(context: Context, first: &Walkers, rng: &Generator) -> Vec<Entrant<'a>> {
    // Flight keeps the pilot's own stream, so its draws do not depend on what else is tried.
    let mut rng = fork(&mut rng.clone());
    let potential = first.potential();
    let catalogue = context.catalogue(potential);
    let mut entrant = |step: String, recipe: Option<Recipe>, at_best: f64| Entrant {
        step,
        recipe,
        at_best,
        rng: fork(&mut rng),
        running: None,
        has_broken_down: false,
    };
    let mut entrants = vec![entrant("windows".to_owned(), None, flight_at_best(potential))];
    if let Some(catalogue) = catalogue {
        for (number, recipe) in Recipe::all(&catalogue, &first.metric.marginal_scales()).into_iter().enumerate() {
            let at_best = RECIPE_HANDICAP * FEWEST_ROUNDS * recipe.least_work(&catalogue, potential);
            entrants.push(entrant(format!("windows of recipe {number}"), Some(recipe), at_best));
        }
    }
    entrants
}

fn flight_at_best(potential: &dyn Potential) -> f64 {
    match potential.dimension() {
        ..FEW_COORDINATES => 0.0,
        dimension => FEWEST_PROBES * (dimension as f64).sqrt() * potential.cost() + potential.sweep_cost(),
    }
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
    let is_first_flight = best.is_none() && recipe.is_none();
    let mut walkers = best.unwrap_or(first).successors(recipe, &mut rng);
    if is_first_flight {
        walkers.go_on_from(first.rest());
    }
    let schedule = Schedule::open(context, &entrants[number].step, &mut walkers)?;
    entrants[number].running = Some((walkers, schedule));
    Ok(())
}
