//! Says which draw of a statement has no density at a state, and why.

use algebra::{Expr, tape};
use syntax::Span;

use crate::distributions::{Argument, Condition, Domain, Law};

/// An unrolled loop is searched for this many passes, as each may work out all those before it.
const PASSES_SEARCHED: usize = 2000;
/// A longer list of parameters is not quoted.
const VALUES_QUOTED: usize = 8;

/// A statement whose density is zero or undefined at some values of the slots.
pub struct Diagnosis<'a> {
    statement: Span,
    slots: &'a [f64],
    passes_left: usize,
    pub finding: Option<String>,
}

impl<'a> Diagnosis<'a> {
    pub fn new(statement: Span, slots: &'a [f64]) -> Self {
        Self { statement, slots, passes_left: PASSES_SEARCHED, finding: None }
    }

    /// Looks at the draws `x` of one statement. `element` names a row of them.
    pub fn examine(&mut self, statement: Span, law: &Law, x: &Expr, element: impl Fn(usize) -> String) {
        if statement != self.statement || self.finding.is_some() || self.passes_left == 0 {
            return;
        }
        self.passes_left -= 1;
        let draws = Evaluated::at(law, x, self.slots);
        self.finding = (0..draws.densities.len()).find_map(|draw| {
            let objection = draws.invalid_parameter(draw).or_else(|| draws.impossible_value(draw))?;
            Some(format!("for {}, {objection}", element(draw * law.width())))
        });
    }
}

/// A law and its draws, as numbers.
struct Evaluated<'a> {
    law: &'a Law,
    arguments: Vec<Vec<f64>>,
    values: Vec<f64>,
    densities: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

/// The numbers of one draw, from a column that has `width` for each or `width` for all.
fn run_of(column: &[f64], width: usize, draw: usize) -> &[f64] {
    if column.len() == width { column } else { &column[draw * width..][..width] }
}

fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

fn quoted(values: &[f64]) -> String {
    let numbers: Vec<_> = values.iter().map(|&value| format!("{:?}", rounded(value)).replace(".0e", "e")).collect();
    let numbers: Vec<_> = numbers.iter().map(|number| number.trim_end_matches(".0")).collect();
    match numbers[..] {
        [only] => only.to_owned(),
        _ if numbers.len() > VALUES_QUOTED => format!("{} numbers", numbers.len()),
        _ => format!("[{}]", numbers.join(", ")),
    }
}

fn allows(domain: Domain, value: f64) -> bool {
    let holds = |condition: &Condition| condition.indicator().is(1.0);
    let is_number = value.is_finite() || domain == Domain::LogWeight && value < 0.0;
    is_number && domain.conditions(&value.into()).iter().all(holds)
}

impl<'a> Evaluated<'a> {
    fn at(law: &'a Law, x: &Expr, slots: &[f64]) -> Self {
        let evaluate = |column: &Expr| tape::evaluate(column, slots);
        let bounds = law.bounds();
        Self {
            law,
            arguments: law.columns().iter().map(evaluate).collect(),
            values: evaluate(x),
            densities: evaluate(&law.log_density(x).broadcast(x.len() / law.width())),
            lower: bounds.lower.as_ref().map_or(vec![f64::NEG_INFINITY], evaluate),
            upper: bounds.upper.as_ref().map_or(vec![f64::INFINITY], evaluate),
        }
    }

    fn parameters(&self, draw: usize) -> impl Iterator<Item = (&'static str, Domain, &[f64])> {
        let arguments = self.law.arguments.iter().zip(&self.arguments);
        let runs = arguments.map(move |(Argument { width, .. }, column)| run_of(column, *width, draw));
        self.law.family.parameters.iter().zip(runs).map(|(&(name, domain), run)| (name, domain, run))
    }

    fn invalid_parameter(&self, draw: usize) -> Option<String> {
        self.parameters(draw).find_map(|(name, domain, run)| {
            let place = run.iter().position(|&value| !allows(domain, value))?;
            let element = if run.len() > 1 { format!("element {} of ", place + 1) } else { String::new() };
            let family = self.law.family.name;
            let value = quoted(&[run[place]]);
            Some(format!("{element}`{name}` of `{family}` is {value}, but must be {}", domain.rule()))
        })
    }

    fn impossible_value(&self, draw: usize) -> Option<String> {
        let values = run_of(&self.values, self.law.width(), draw);
        let lower = run_of(&self.lower, 1, draw)[0];
        let upper = run_of(&self.upper, 1, draw)[0];
        if !values.iter().all(|value| (lower..=upper).contains(value)) {
            return Some(format!("the value {} is outside {}", quoted(values), quoted(&[lower, upper])));
        }
        if self.densities[draw].is_finite() {
            return None;
        }
        let parameters: Vec<_> =
            self.parameters(draw).map(|(name, _, run)| format!("{name} = {}", quoted(run))).collect();
        Some(format!(
            "the value {} is impossible under `{}({})`",
            quoted(values),
            self.law.family.name,
            parameters.join(", ")
        ))
    }
}
