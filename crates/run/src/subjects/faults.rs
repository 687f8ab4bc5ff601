//! A sampler's faults, in words.

use std::sync::Arc;

use algebra::tape::Tape;
use graph::Graph;
use interface::{Factory, Fault, State};
use math::failure::Failure;
use potential::{Layout, Path, Target};
use syntax::{ModelError, Span};

use super::Subject;

/// `place` is the statement at fault, where the fault does not name one itself.
pub fn describe(fault: Fault, place: Option<Span>, path: &Path, subject: &dyn Subject) -> ModelError {
    let named = |culprit: Option<std::ops::Range<usize>>| {
        culprit.filter(|range| !range.is_empty()).map(|range| Span::new(range.start, range.end))
    };
    let site_title = |site: usize| subject.title(subject.size().0 + site);
    let improper = subject.may_be_improper() || matches!(path, Path::Power);
    let or_improper = if improper { " If the posterior is improper, it needs proper priors." } else { "" };
    let (message, help, place) = match fault {
        Fault::Violation { rate, bound, culprit } => (
            format!("the bounce rate {rate:e} exceeded its bound {bound:e}, so the draws would not be exact"),
            format!("This is a bug in the bound, unless the values are so large that rounding swamps them.{or_improper}"),
            named(culprit),
        ),
        Fault::Unbounded { culprit } => (
            "the sampler reached a point where the density or its slope is infinite or undefined".to_owned(),
            format!("Keep each `log`, `sqrt` and divisor away from zero, as with `T[0, ]`, and rescale data that overflows.{or_improper}"),
            named(culprit),
        ),
        Fault::Collapsed { culprit } => (
            "the density narrowed until rounding swamped it: the posterior is improper, or too sharp to sample".to_owned(),
            "A scale shrinks to nothing where the model fits its data exactly: give it a prior that vanishes at zero, such as `lognormal`. Centre any values that are far from zero.".to_owned(),
            named(culprit),
        ),
        Fault::Escaped { coordinate, beta } if beta < 1.0 => (
            format!("`{}` ran off to infinity on the rung with beta = {beta:.3}, whose density is improper", subject.title(coordinate)),
            "A power of a heavy-tailed density need not be normalisable. Use `--path reference`, or larger `--betas`.".to_owned(),
            place,
        ),
        Fault::Escaped { coordinate, .. } => (
            format!("`{}` ran off to infinity: the posterior is improper, or too nearly so to sample", subject.title(coordinate)),
            "Give it a proper prior. Look for predictors that are collinear or that separate the outcomes, and centre any that are far from zero.".to_owned(),
            place,
        ),
        Fault::NoStart(_) => (
            "no starting point was found: the density was zero or undefined wherever it was tried".to_owned(),
            "Check that the model can produce the data. If it can at other values of its variables, give them with `--init`.".to_owned(),
            place,
        ),
        Fault::NoValue { site } => (
            format!("no value of `{}` was possible while sampling, not even the one that it had", site_title(site)),
            "Its weights probably overflow. Rescale the data, or narrow the priors that they depend on.".to_owned(),
            place,
        ),
        Fault::UndefinedValue { site, value } => (
            format!("the density is undefined or infinite where `{}` is {value}", site_title(site)),
            "Look for the `log` or `sqrt` of a negative number, or weights that are all zero. To rule the value out, truncate it with `T[ , ]`, or write `condition ? term : -inf`.".to_owned(),
            place,
        ),
        Fault::Interrupted => ("interrupted".to_owned(), String::new(), None),
    };
    let error = place.map_or_else(|| ModelError::general(&message), |span| ModelError::new(&message, span));
    error.maybe_help((!help.is_empty()).then_some(help))
}

/// The first statement whose density is zero or undefined at a state.
pub fn impossible_statement(graph: &Graph, layout: &Layout, state: &State) -> Option<Span> {
    let slots = layout.slots(state);
    let mut tape = Tape::default();
    let terms = graph.walls.iter().map(|wall| (wall, 0.0)).chain(graph.terms.iter().map(|term| (term, f64::MIN)));
    let places: Vec<_> = terms.map(|(term, least)| (tape.add(&term.column), least, term.span)).collect();
    let mut memory = tape.memory();
    tape.run_all(&slots, &mut memory);
    places
        .iter()
        .find(|(place, least, _)| !place.read(&memory).iter().all(|value| (*least..=f64::MAX).contains(value)))
        .map(|found| found.2)
}

/// The end of a message, and some help, if a routine fails at a state.
pub fn failure_at(target: &Arc<Target>, state: &State) -> Option<(&'static str, &'static str)> {
    let mut potential = target.potential();
    potential.energy(state);
    Some(match potential.failure()? {
        Failure::NotPositiveDefinite => (
            ". At the last point, a matrix was not positive definite",
            "If rounding is the cause, as with points that are close or repeated, add a jitter: `add_diag(K, 1e-8)`.",
        ),
        Failure::Unsolved => (
            ". At the last point, `ode` failed",
            "Its solution was undefined, ran off to infinity or took too many steps. Give values at which it makes sense with `--init`.",
        ),
    })
}
