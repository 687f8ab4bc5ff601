//! Checks that a tighter tolerance for `ode` would not change the answer.

use std::sync::Arc;

use graph::{Bindings, DEFAULT_TOLERANCE, elaborate_again};
use interface::{Factory, State};
use math::mean;
use potential::{Path, Target};

use super::Model;
use crate::Error;

const TIGHTENING: f64 = 100.0;
/// Reweighing the draws moves a mean by at most about this many standard deviations: the spread of the log weights.
const HARMLESS_SPREAD: f64 = 0.02;

/// A warning, if the log density at some draws would change by more than a constant.
pub fn doubt(model: &Model, target: &Arc<Target>, states: &[State]) -> Result<Option<String>, Error> {
    let tolerance = model.graph.data.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    let data = Bindings { tolerance: Some(tolerance / TIGHTENING), ..model.graph.data.clone() };
    let place = |error| model.error(error);
    let graph = Arc::new(elaborate_again(&model.text, &model.statements, data, model.graph.purpose).map_err(place)?);
    let tighter = Arc::new(Target::new(&graph, target.layout.clone(), &Path::Posterior).map_err(place)?);
    let [mut loose, mut tight] = [target, &tighter].map(Factory::potential);
    let changes: Vec<_> =
        states.iter().map(|state| tight.energy(state).at(1.0) - loose.energy(state).at(1.0)).collect();
    let centre = mean(&changes);
    let spread = mean(&changes.iter().map(|change| (change - centre) * (change - centre)).collect::<Vec<_>>()).sqrt();
    Ok((spread.is_nan() || spread > HARMLESS_SPREAD).then(|| {
        format!(
            "The tolerance of `ode`, {tolerance:.0e}, is too loose: a tighter one changes the density among the draws. Run again with `--ode-tolerance {:.0e}`.",
            tolerance / TIGHTENING
        )
    }))
}
