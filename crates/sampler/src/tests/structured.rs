//! Invariance of the structured moves. With the variables and the data drawn together, a move that keeps the
//! posterior keeps their joint law (Geweke, 2004), so no statistic may change on average.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use interface::{Factory, Potential, State};
use math::mean;
use math::random::{fork, stream};
use potential::{Path, Reference};

use super::LIMIT;
use super::models::{Joint, models};
use crate::dynamics::Dynamics;
use crate::moves::AnyMove;
use crate::moves::carry::Carry;
use crate::moves::coefficients::Coefficients;
use crate::moves::orbit::Orbit;
use crate::moves::tour::{Stride, Tour};
use crate::moves::trade::Trades;
use crate::stand_in::StandIn;
use crate::{Chain, ChainState, Metric, Settings, Tuning};

const REPLICATES: usize = 1500;
/// A move is repeated, so that a small fault in it adds up.
const LEGS: f64 = 8.0;

/// Makes moves, tuned badly, from what may depend on the data and not on the state.
pub type Moves = fn(&mut dyn Potential, &State) -> Vec<AnyMove>;

fn tour(potential: &mut dyn Potential, climbs: bool) -> Vec<AnyMove> {
    let catalogue = potential.catalogue().unwrap();
    let stride = |motion: usize| Stride {
        motion,
        chance: 0.9,
        scales: vec![0.3; catalogue.motions[motion].leaders.len()],
        slopes: (0..catalogue.motions[motion].leaning.len()).map(|at| 0.8 - 0.7 * at as f64).collect(),
        correlation: -0.5,
        caution: 0.3,
    };
    let tour = AnyMove::Tour(Tour { strides: (0..catalogue.motions.len()).map(stride).collect(), climbs });
    (!catalogue.motions.is_empty()).then_some(tour).into_iter().collect()
}

fn coefficients(potential: &mut dyn Potential, _: &State) -> Vec<AnyMove> {
    let regressions = 0..potential.catalogue().unwrap().regressions.len();
    regressions.map(|regression| AnyMove::Coefficients(Coefficients { regression })).collect()
}

fn orbits(potential: &mut dyn Potential, origin: &State) -> Vec<AnyMove> {
    let catalogue = potential.catalogue().unwrap();
    let orbit = |(number, field): (usize, &interface::structure::Field)| {
        let size = field.carried.len();
        let factor = (0..size).map(|row| [vec![0.1; row], vec![0.6]].concat()).collect();
        let carry = (size > 0).then(|| Carry { means: vec![-0.3; size], factor, step: 0.7, far: 1, near: 1 });
        let stand_in = StandIn::new(potential, number, origin, &vec![0.2; origin.position.len()]).unwrap();
        AnyMove::Orbit(Orbit { stand_in, arcs: 1.6, carry, refits: 1.0 })
    };
    catalogue.fields.iter().enumerate().take(1).map(orbit).collect()
}

/// Bounded, so that heavy tails leave the z-scores normal.
fn statistics(potential: &mut dyn Potential, state: &State, beta: f64) -> Vec<f64> {
    let values = state.position.iter().chain(&state.sites);
    let squashed = values.flat_map(|value| [value.atan(), value.abs().atan()]);
    squashed.chain([(potential.energy(state).at(beta) / 100.0).atan()]).collect()
}

/// The largest z-score of a statistic's mean change. `None` if there are no such moves.
pub fn worst_z(drawn: &str, fitted: &str, beta: f64, moves: Moves) -> Option<f64> {
    worst_z_under(drawn, fitted, beta, &|potential, origin, flight| {
        Some(flight.grounded().with(Some(moves(potential, origin)).filter(|moves| !moves.is_empty())?))
    })
}

/// Changes an untuned flight into the dynamics that are to be tested.
type Adaptation<'a> = &'a dyn Fn(&mut dyn Potential, &State, Dynamics) -> Option<Dynamics>;

pub fn worst_z_under(drawn: &str, fitted: &str, beta: f64, adapt: Adaptation) -> Option<f64> {
    let joint = Joint::new(drawn);
    let from_prior = Path::Reference(Reference::default());
    let path = if beta == 1.0 { Path::Posterior } else { from_prior };
    let mut rng = stream(1, 0);
    let mut changes: Vec<Vec<f64>> = Vec::new();
    let mut moved = 0;
    for _ in 0..REPLICATES {
        let (target, state) = joint.draw(fitted, &path, &mut rng);
        let potential = &mut *target.potential();
        let origin = State { position: vec![0.2; state.position.len()], sites: vec![1.0; state.sites.len()] };
        let metric = Metric::diagonal(vec![1.0; state.position.len()]);
        let flight = Dynamics::new(&Settings::default(), metric, Vec::new(), LEGS, 1.0);
        let dynamics = adapt(potential, &origin, flight)?;
        let mut chain = Chain::new(
            &target,
            Arc::new(Tuning::at(beta, dynamics)),
            ChainState::new(vec![state.clone()], fork(&mut rng)),
        );
        chain.advance(&AtomicBool::new(false)).unwrap();
        moved += usize::from(*chain.state(0) != state);
        let after = statistics(potential, chain.state(0), beta);
        changes.resize(after.len(), Vec::new());
        for (changes, (after, before)) in
            changes.iter_mut().zip(after.into_iter().zip(statistics(potential, &state, beta)))
        {
            changes.push(after - before);
        }
    }
    assert!(2 * moved > REPLICATES, "only {moved} states moved in {fitted}");
    let z = |changes: &Vec<f64>| mean(changes).abs() / (math::dot(changes, changes).sqrt() / REPLICATES as f64);
    Some(changes.iter().map(z).fold(0.0, f64::max))
}

/// Gives how many models have such moves.
fn assert_invariant(moves: Moves) -> usize {
    let scores = models().into_iter().filter_map(|model| Some((worst_z(&model, &model, 1.0, moves)?, model)));
    scores.inspect(|(z, model)| assert!(*z < LIMIT, "z = {z} in {model}")).count()
}

#[test]
fn a_tour_keeps_the_posterior() {
    assert!(assert_invariant(|potential, _| tour(potential, false)) >= 12);
}

#[test]
fn coefficients_and_their_companions_keep_the_posterior() {
    assert!(assert_invariant(coefficients) >= 4);
}

#[test]
fn trades_keep_the_posterior_whether_or_not_the_members_have_one_prior() {
    let trades: Moves = |potential, _| {
        let regressions = 0..potential.catalogue().unwrap().regressions.len();
        regressions.map(|regression| AnyMove::Trades(Trades { regression })).collect()
    };
    assert!(assert_invariant(trades) >= 4);
    let even = models().into_iter().find(|model| model.contains("(on * b)")).unwrap();
    let uneven =
        even.replace("normal(0, 0.4)", "normal(0.2, (3:11) / 15)").replace("bernoulli(0.3)", "bernoulli((2:10) / 15)");
    assert!(worst_z(&uneven, &uneven, 1.0, trades).unwrap() < LIMIT);
    assert!(worst_z(&uneven, &even, 1.0, trades).unwrap() > LIMIT);
}

#[test]
fn orbits_and_carries_keep_the_posterior() {
    assert!(assert_invariant(orbits) >= 10);
}

/// A quarter of a normal likelihood is one with twice the scale.
#[test]
fn they_keep_the_law_of_a_tempered_rung() {
    let fitted = models()
        .into_iter()
        .find(|model| model.ends_with("normal(X @ b, s)"))
        .unwrap()
        .replace("b, s)", "b, 0.5)")
        .replace("s ~ lognormal(0, 0.3);", "");
    let drawn = fitted.replace("b, 0.5)", "b, 1)");
    for moves in [|potential, _| tour(potential, false), coefficients, orbits] as [Moves; 3] {
        assert!(worst_z(&drawn, &fitted, 0.25, moves).unwrap() < LIMIT);
    }
    assert!(worst_z(&drawn, &fitted, 0.4, coefficients).unwrap() > LIMIT);
}

#[test]
fn a_tour_that_climbs_is_caught() {
    let model = &models()[0];
    assert!(worst_z(model, model, 1.0, |potential, _| tour(potential, true)).unwrap() > LIMIT);
}
