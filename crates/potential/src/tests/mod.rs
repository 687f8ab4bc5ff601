//! The compiled potential against slower and plainer ways to the same numbers.

mod fast_paths;
mod points;
mod random_expressions;
mod second_opinion;
mod zeros_and_infinities;

use std::sync::Arc;

use algebra::tape::evaluate;
use graph::Graph;
use interface::State;
use math::random::{Generator, normal};
use rand::RngExt;

use super::{Layout, Path, Target};

fn target(graph: &Arc<Graph>) -> Arc<Target> {
    Arc::new(Target::new(graph, Arc::new(Layout::new(graph)), &Path::Posterior).unwrap())
}

fn random_state(graph: &Graph, spread: f64, rng: &mut Generator) -> State {
    let layout = Layout::new(graph);
    let mut state = State::default();
    let value = |range: &algebra::range::Range| match range.whole {
        true => rng.random_range(range.low as i64..=range.high.min(range.low + 200.0) as i64) as f64,
        false => spread * normal(rng),
    };
    layout.read(&graph.slots.iter().map(value).collect::<Vec<_>>(), &mut state);
    state
}

/// The energy from the simplified graph's terms, with no ray program.
fn graph_energy(graph: &Graph, state: &State) -> f64 {
    let slots = Layout::new(graph).slots(state);
    -graph.terms.iter().flat_map(|term| evaluate(&term.column, &slots)).sum::<f64>()
}

fn is_close(a: f64, b: f64, tolerance: f64) -> bool {
    a == b || (a - b).abs() <= tolerance * (1.0 + a.abs().max(b.abs()))
}
