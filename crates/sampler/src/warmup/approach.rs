//! Takes dispersed starts to the mass by structured moves. On a large hierarchy that is many times quicker than a
//! search for optima, and it cannot end in the tip of a funnel.

use std::sync::Arc;

use interface::{Fault, Potential, State};
use math::dot;
use math::random::{Generator, fork};
use rayon::prelude::*;

use super::curvature::curvature;
use super::race::FEW_COORDINATES;
use super::recipe::Recipe;
use super::search::{NEGLIGIBLE, Optimum, Starts, feasible_start};
use super::{Context, News};
use crate::block::Limits;
use crate::chain::{Chain, ChainState, Tuning};
use crate::dynamics::Dynamics;
use crate::metric::Metric;
use crate::stand_in::{Fit, StandIn};

/// Each start takes so many rounds of so many legs. It climbs in the first few.
const ROUNDS: usize = 4;
const LEGS: f64 = 3.0;
const CLIMBING_ROUNDS: usize = 2;
const NEWTON_STEPS: usize = 12;
const HALVINGS: usize = 30;
/// A field is near enough to its mode within this squared distance, in its standard deviations.
const NEAR_MODE: f64 = 1.0;
/// Before anything is known of a coordinate's spread, a field's ridge takes it to be this.
const WIDE: f64 = 30.0;
/// The log masses of draws from one mode differ by up to this, for the root of the number of variables.
const NOISE: f64 = 5.0;
/// A search for optima that takes less work than this for each probe is over in a moment.
const CHEAP_PROBE: f64 = 1500.0;

/// Where the starts end, heaviest first. There are none unless this is quicker than a search for optima, and works.
pub fn approach_mass(
    context: Context,
    starts: &dyn Starts,
    count: usize,
    rng: &mut Generator,
) -> Result<Vec<Optimum>, Fault> {
    let Some(recipe) = recipe_to_approach_by(context) else { return Ok(Vec::new()) };
    context.step("approach", rng, |context, rng| approach(context, &recipe, starts, count, rng))
}

fn recipe_to_approach_by(context: Context) -> Option<Recipe> {
    let potential = context.factory.potential();
    let dimension = potential.dimension();
    (dimension >= FEW_COORDINATES && potential.cost() > CHEAP_PROBE).then_some(())?;
    let catalogue = context.catalogue(&*potential)?;
    // With no scale to fall down a funnel, a search converges quickly.
    catalogue.fields.iter().all(|field| field.coordinates.len() < dimension).then_some(())?;
    let work = |recipe: &Recipe| recipe.least_work(&catalogue, &*potential);
    Recipe::all(&catalogue, &vec![1.0; dimension]).into_iter().min_by(|a, b| work(a).total_cmp(&work(b)))
}

/// Where the starts ended, heaviest first, without those of negligible mass.
fn approach(
    context: Context,
    recipe: &Recipe,
    starts: &dyn Starts,
    count: usize,
    rng: &mut Generator,
) -> Result<Vec<Optimum>, Fault> {
    let streams: Vec<_> = (0..count).map(|_| fork(rng)).collect();
    let follow = |(number, mut rng): (usize, Generator)| {
        context
            .step(&format!("start {number}"), &mut rng, |context, rng| {
                let start = feasible_start(context, starts, number, rng)?;
                let state = go_from(context, recipe.clone(), start, rng)?;
                let mut potential = context.factory.potential();
                let log_mass =
                    curvature(&mut *potential, &state, 0, rng).log_volume() - potential.energy(&state).at(1.0);
                Ok(Optimum::of_draw(state, log_mass, number))
            })
            .inspect(|_| context.watcher.hear(News::Start { count }))
    };
    let results: Vec<Result<Optimum, Fault>> = streams.into_par_iter().enumerate().map(follow).collect();
    if results.iter().any(|result| matches!(result, Err(Fault::Interrupted))) {
        return Err(Fault::Interrupted);
    }
    let mut ends: Vec<_> = results.into_iter().flatten().filter(|end| end.log_mass.is_finite()).collect();
    ends.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    if let Some(best) = ends.first() {
        let variables = (best.state.position.len() + best.state.sites.len()) as f64;
        let least = best.log_mass - NEGLIGIBLE - NOISE * variables.sqrt();
        ends.retain(|end| end.log_mass >= least);
    }
    Ok(ends)
}

fn go_from(context: Context, mut recipe: Recipe, start: State, rng: &mut Generator) -> Result<State, Fault> {
    let ones = Metric::diagonal(vec![1.0; start.position.len()]);
    let wide = vec![WIDE; start.position.len()];
    let plain = Dynamics::new(context.settings, ones.clone(), vec![1.0; start.sites.len()], LEGS, 1.0).grounded();
    let tuning = Arc::new(Tuning::untempered(plain.clone()));
    let mut chain = Chain::new(context.factory, tuning, ChainState::new(vec![start], fork(rng)));
    for round in 0..ROUNDS {
        let particle = &mut chain.particles[0];
        if let Some(field) = recipe.field {
            let mut centre = particle.replica.state.clone();
            climb_field(&mut *particle.potential, field, &mut centre, &wide);
            recipe.centre_on(&mut *particle.potential, &centre, &wide);
            if round < CLIMBING_ROUNDS {
                particle.replica.state = centre;
            }
        }
        recipe.tour.climbs = round < CLIMBING_ROUNDS;
        chain.tuning = Arc::new(Tuning::untempered(plain.clone().with(recipe.moves())));
        chain.switch(Limits::exact(context.stop))?;
    }
    if chain.particles[0].has_collapsed() {
        Err(Fault::Collapsed { culprit: None })
    } else {
        Ok(chain.state(0).clone())
    }
}

/// Newton's method on a field, with the other variables held.
fn climb_field(potential: &mut dyn Potential, number: usize, state: &mut State, scales: &[f64]) -> Option<()> {
    let catalogue = potential.catalogue()?;
    let field = &catalogue.fields[number];
    let mut fit = Fit::default();
    for _ in 0..NEWTON_STEPS {
        let stand_in = StandIn::new(potential, number, state, scales)?;
        (stand_in.fit(potential, field, state, &mut fit) && dot(&fit.pull, &fit.pull) > NEAR_MODE).then_some(())?;
        let energy = potential.energy_at(&state.position, 1.0);
        let mut position = state.position.clone();
        (0..HALVINGS).find(|&halvings| {
            let left = 1.0 - libm::pow(0.5, halvings as f64);
            let white: Vec<_> = fit.pull.iter().map(|pull| left * pull).collect();
            stand_in.colour(field, &fit, &white, &mut position);
            potential.energy_at(&position, 1.0) < energy
        })?;
        state.position = position;
    }
    Some(())
}
