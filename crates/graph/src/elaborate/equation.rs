//! `ode`: the solution of a differential equation, whose derivative is one of the model's own functions.

use algebra::Expr;
use algebra::range::Range;
use routines::ode::{DEFAULT_TOLERANCE, Equation};
use syntax::tree::{Expression, ExpressionKind};
use syntax::{ModelError, Span};

use super::arguments::Operand;
use super::value::{Value, describe};
use super::{Elaborator, Outcome, limits};

pub const NAME: &str = "ode";
const USAGE: &str = "write `fn f(t, y) = ...` above, and then `ode(f, y0, t0, times)`; any further arguments go to `f`";

impl Elaborator<'_> {
    pub fn call_ode(&mut self, arguments: &[Expression], span: Span) -> Outcome<Value> {
        let [function, _, _, _, ..] = arguments else {
            let message = format!("`ode` takes at least 4 arguments, but has {} here", arguments.len());
            return Err(ModelError::new(message, span).help(USAGE).into());
        };
        let called = if let ExpressionKind::Name(name) = &function.kind { self.own_function(name) } else { None };
        let not_a_function = || ModelError::new("this must be the name of one of the model's functions", function.span);
        let called = called.ok_or_else(|| not_a_function().help(USAGE))?;
        if called.parameters() + 2 != arguments.len() {
            let message = format!(
                "this function takes {} arguments, but `ode` gives it {}",
                called.parameters(),
                arguments.len() - 2
            );
            return Err(ModelError::new(message, function.span).help(USAGE).into());
        }
        if self.frames.passes() > 1 {
            return Err(self.ragged(ModelError::new("each pass must solve its own equation", span)));
        }
        let operands = self.operands(&arguments[1..])?;
        let [(start, start_span), first_time, wanted, rest @ ..] = &operands[..] else {
            unreachable!("they were counted")
        };
        if start.shape.len() > 1 || start.size() == 0 {
            let message = format!("the start must be a number or a vector, not {}", describe(&start.shape));
            return Err(ModelError::new(message, *start_span).into());
        }
        // The times of new rows may lie among the fitted ones.
        let mut order: Vec<_> = (0..wanted.0.size()).collect();
        if let Some(times) = wanted.0.column.values().filter(|_| self.data.extension.is_some()) {
            order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        }
        let times = times(first_time, &(wanted.0.map(|column| column.take(order.iter().copied())), wanted.1))?;
        limits::check(start.size() as f64, limits::MAX_EQUATIONS, "variables in one equation", *start_span)?;
        limits::elements([times.len(), start.size()], span)?;

        // The function is read once, with slots past the model's own standing for the time and the variables.
        let first_slot = self.graph.slots.len();
        self.graph.slots.resize(first_slot + 1 + start.size(), Range::REAL);
        let unknowns = Expr::latent((first_slot as u32..self.graph.slots.len() as u32).collect(), false, Range::REAL);
        let state = Value::new(start.shape.clone(), unknowns.take(1..unknowns.len()), false);
        let values =
            [Value::scalar(unknowns.row(0)), state].into_iter().chain(rest.iter().map(|operand| operand.0.clone()));
        let derivative = self.call_with(&called, values.collect(), span)?;
        self.graph.slots.truncate(first_slot);
        if derivative.size() != start.size() || derivative.shape.len() > 1 {
            let message = format!(
                "this function gives {}, but the start is {}",
                describe(&derivative.shape),
                describe(&start.shape)
            );
            return Err(ModelError::new(message, function.span).also(*start_span, "the start").into());
        }
        let shape = [&wanted.0.shape[..], &start.shape].concat();
        if wanted.0.size() == 0 {
            return Ok(Value::new(shape, Expr::constant(Vec::new()), false));
        }
        let tolerance = self.data.tolerance.unwrap_or(DEFAULT_TOLERANCE);
        let equation =
            Equation { unknowns: &unknowns, derivative: &derivative.column, start: &start.column, times, tolerance };
        let nested = || {
            ModelError::new(
                "a derivative cannot put its time or its variables through `ode` or a large factorisation",
                span,
            )
        };
        let solution = equation.solution(span).ok_or_else(nested)?;
        if solution.values().is_some_and(|values| values[0].is_nan()) {
            let help = "its solution may be undefined or run off to infinity before the last time";
            return Err(ModelError::new("this equation could not be solved", span).help(help).into());
        }
        self.graph.solves_equations = true;
        let mut places: Vec<_> = (0..order.len()).collect();
        places.sort_by_key(|&place| order[place]);
        let rows = places.into_iter().flat_map(|place| place * start.size()..(place + 1) * start.size());
        Ok(Value::new(shape, solution.take(rows), false))
    }
}

/// The first time, and then those that are wanted.
fn times((first, first_span): &Operand, (wanted, span): &Operand) -> Result<Vec<f64>, ModelError> {
    let finite =
        |value: &Value| Some(value.column.values()?.to_vec()).filter(|times| times.iter().all(|time| time.is_finite()));
    let help = "to make a time latent, rescale time within the function";
    let first = finite(first).filter(|times| times.len() == 1);
    let first =
        first.ok_or_else(|| ModelError::new("the first time must be one finite constant", *first_span).help(help))?;
    let later = finite(wanted).filter(|_| wanted.shape.len() <= 1);
    let later =
        later.ok_or_else(|| ModelError::new("the times must be a vector of finite constants", *span).help(help))?;
    let times = [first, later].concat();
    match times.array_windows().position(|[earlier, later]| later < earlier) {
        Some(at) => {
            let message =
                format!("the times must not fall, but element {} is {}, after {}", at + 1, times[at + 1], times[at]);
            Err(ModelError::new(message, *span))
        }
        None => Ok(times),
    }
}
