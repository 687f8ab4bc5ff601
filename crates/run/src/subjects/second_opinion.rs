//! Before a run samples, compares what it compiled with the model as written, at a few states where the posterior is.

use algebra::tape;
use graph::written::{WrittenModel, by_statement};
use interface::{Potential, State};
use math::add_scaled;
use math::random::{Generator, normal, stream};
use potential::Layout;
use potential::audit::{Audit, Disagreement};
use potential::taylor::Expansion;
use rand::RngExt;
use sampler::Metric;
use syntax::{ModelError, Span};

use super::Model;

/// A log density that is out by less than this changes no answer.
const TOLERANCE: f64 = 1e-3;
/// The numbers that all the comparisons may work out: a millisecond or two. The first is made whatever it takes.
const WORK: usize = 60_000;
const MAX_STATES: usize = 12;
/// The states after the first are moved by about so many standard deviations, in turn, to look behind false walls.
const DISTANCES: [f64; 2] = [3.0, 1.0];
/// A state does not matter if its log density is this far below the first's, and this much more for each variable.
const DEPTH: (f64, f64) = (30.0, 10.0);

/// The programs that a run is about to use.
pub struct Compiled<'a> {
    pub potential: Box<dyn Potential>,
    /// If the potential is an expansion without its remainders.
    pub expansion: Option<&'a Expansion>,
}

impl Compiled<'_> {
    fn log_density(&mut self, state: &State) -> f64 {
        let remainder = self.expansion.map_or(0.0, |expansion| expansion.remainder(&state.position));
        Some(-self.potential.energy(state).at(1.0) - remainder)
            .filter(|value| value.is_finite())
            .unwrap_or(f64::NEG_INFINITY)
    }
}

/// `states` have positive density, and `metric` is the spread around them.
pub fn check(
    model: &Model,
    layout: &Layout,
    compiled: Compiled,
    states: &[State],
    metric: &Metric,
) -> Result<(), ModelError> {
    let written = WrittenModel::new(&model.text, &model.statements, &model.graph)?;
    // A stream of its own, so that the draws do not depend on this.
    let rng = &mut stream(0, 0);
    let audit = Audit { written: &written, layout, tolerance: TOLERANCE, floor: f64::NEG_INFINITY, rng };
    compare(audit, compiled, states, metric).map_err(|found| describe(model, layout, &written, &found))
}

fn compare(mut audit: Audit, mut compiled: Compiled, states: &[State], metric: &Metric) -> Result<(), Disagreement> {
    let classes = compiled.potential.site_classes().len();
    let evaluations = if classes > 0 { 3 } else { 1 };
    let count = (WORK / (evaluations * audit.written.work()).max(1)).clamp(1, MAX_STATES);
    for (number, state) in states.iter().cycle().take(count).enumerate() {
        let distance = if number == 0 { 0.0 } else { DISTANCES[(number - 1) % DISTANCES.len()] };
        let state = moved(state, distance, metric, audit.rng);
        let here = audit.density(&state, compiled.log_density(&state))?;
        if number == 0 {
            audit.floor = here - DEPTH.0 - DEPTH.1 * (state.position.len() + state.sites.len()) as f64;
        }
        if classes > 0 && here > audit.floor {
            let class = audit.rng.random_range(0..classes);
            audit.weights(&mut *compiled.potential, &state, here, class)?;
        }
    }
    Ok(())
}

fn moved(state: &State, distance: f64, metric: &Metric, rng: &mut Generator) -> State {
    let mut step: Vec<f64> = state.position.iter().map(|_| normal(rng)).collect();
    metric.colour(&mut step);
    let mut state = state.clone();
    add_scaled(&mut state.position, distance, &step);
    state
}

fn describe(model: &Model, layout: &Layout, written: &WrittenModel, found: &Disagreement) -> ModelError {
    let Disagreement { compiled, written: expected, .. } = found;
    let subject = match found.site {
        Some(site) => format!("the compiled weights of `{}` give", model.graph.slot_title(layout.sites[site])),
        None => "the compiled model gives".to_owned(),
    };
    let message = format!(
        "{subject} a log density of {compiled:.4} where the model as written gives {expected:.4}, so the draws would be wrong"
    );
    let help = "A value here probably rounds to 0 or 1, overflows or cancels. Write it in logs, as with `log_sum_exp`, \
                `log1p` or `bernoulli_logit`. If none does, this is a bug in bpsl.";
    let place = statement_at_fault(model, written, &layout.slots(&found.state));
    place.map_or_else(|| ModelError::general(&message), |span| ModelError::new(&message, span)).help(help)
}

/// The statement whose own terms differ most, if the graph is already wrong.
fn statement_at_fault(model: &Model, written: &WrittenModel, slots: &[f64]) -> Option<Span> {
    let compiled = by_statement(&model.graph.terms, &model.graph.walls, |column| tape::evaluate(column, slots));
    let gap = |(start, (span, value)): (usize, (Span, f64))| {
        let gap = (compiled.get(&start).map_or(0.0, |own| own.1) - value).abs();
        (gap > TOLERANCE).then_some((span, gap))
    };
    written.by_statement(slots).into_iter().filter_map(gap).max_by(|a, b| a.1.total_cmp(&b.1)).map(|worst| worst.0)
}
