//! The log density and its gradient at a point, on the variables' own scale.

use std::sync::Arc;

use graph::Role;
use graph::distributions::Form;
use interface::{Density, State};
use potential::{Evaluator, Layout, Path, Target};

use super::Model;
use crate::{Error, Init};

/// A simplex that was printed with a few digits sums to one within this.
const SIMPLEX_TOLERANCE: f64 = 1e-4;

pub struct Evaluation {
    pub log_density: f64,
    /// For each continuous variable, by name.
    pub gradient: Vec<(String, f64)>,
}

/// The model is compiled for `Purpose::Evaluate`. A variable that would be simulated forward counts if it is given.
pub fn evaluate(mut model: Model, point: &Init) -> Result<Evaluation, Error> {
    let graph = Arc::get_mut(&mut model.graph).expect("the model has just been compiled");
    let mut slots = vec![0.0; graph.slots.len()];
    let mut possible = true;
    for block in &mut graph.blocks {
        let values: Vec<_> = (0..block.value.len()).map(|element| point.value(block, element)).collect();
        match values.iter().position(Option::is_none) {
            Some(element) if block.sampled => {
                return Err(Error::new(format!("the point has no value for `{}`", block.title(element))));
            }
            Some(_) => continue,
            None => block.sampled = true,
        }
        for (slot, value) in block.slots.clone().zip(values.into_iter().flatten()) {
            let range = graph.slots[slot];
            possible &= (range.low..=range.high).contains(&value) && (!range.whole || value.fract() == 0.0);
            slots[slot] = value;
        }
        let simplexes = slots[block.slots.clone()]
            .chunks(block.law.width())
            .filter(|_| matches!(block.law.family.form, Form::Dirichlet));
        possible &= simplexes.into_iter().all(|simplex| (simplex.iter().sum::<f64>() - 1.0).abs() < SIMPLEX_TOLERANCE);
    }
    for terms in [&mut graph.terms, &mut graph.walls] {
        terms.retain(|term| !matches!(term.role, Role::Prior(block) if !graph.blocks[block].sampled));
    }
    let graph = &model.graph;
    let layout = Arc::new(Layout::new(graph));
    let mut state = State::default();
    layout.read(&slots, &mut state);
    let target = Target::new(graph, layout.clone(), &Path::Posterior).map_err(|error| model.error(error))?;
    let mut evaluator = Evaluator::new(Arc::new(target));
    let mut gradient = state.position.clone();
    let energy = if possible { evaluator.energy(&state).fixed } else { f64::INFINITY };
    evaluator.gradient(1.0, &mut gradient);
    let named = |(&slot, slope): (&usize, f64)| {
        (model.graph.slot_title(slot), if energy.is_finite() { 0.0 - slope } else { f64::NAN })
    };
    Ok(Evaluation { log_density: -energy, gradient: layout.coordinates.iter().zip(gradient).map(named).collect() })
}
