//! The functions of the language.

use std::f64::consts::LOG10_E;

use algebra::Expr;
use math::blend::Blend;
use math::primitive::Primitive::*;
use syntax::tree::{Expression, ExpressionKind, Name};
use syntax::{ModelError, Span};

use super::value::{Value, combine, describe};
use super::{Elaborator, Outcome, array_functions, equation, law_functions, suggestions};
use crate::distributions::{log_beta, log_choose, log_normalised, logit};

#[derive(Clone, Copy)]
enum Function {
    /// Element by element, of this many arguments.
    Elements(usize, fn(&[Expr]) -> Expr),
    /// One number from each of so many runs of a column, which holds at least this many in each.
    Reduction(usize, fn(&Expr, usize) -> Expr),
    /// A vector from each of so many runs.
    Scan(fn(&Expr, usize) -> Expr),
    /// Of two numbers, or over an array.
    Either(fn(&Expr, &Expr) -> Expr),
    Dot,
    Length,
}

use Function::*;

const FUNCTIONS: &[(&str, Function)] = &[
    ("exp", Elements(1, |a| a[0].exp())),
    ("log", Elements(1, |a| a[0].log())),
    ("log10", Elements(1, |a| common_log(&a[0]))),
    ("log1p", Elements(1, |a| a[0].apply(Log1p))),
    ("expm1", Elements(1, |a| a[0].apply(ExpM1))),
    ("sqrt", Elements(1, |a| a[0].apply(Sqrt))),
    ("square", Elements(1, |a| a[0].square())),
    ("pow", Elements(2, |a| a[0].pow(&a[1]))),
    ("abs", Elements(1, |a| a[0].apply(Abs))),
    ("sin", Elements(1, |a| a[0].apply(Sin))),
    ("cos", Elements(1, |a| a[0].apply(Cos))),
    ("tanh", Elements(1, |a| a[0].apply(Tanh))),
    ("inv_logit", Elements(1, |a| a[0].apply(Sigmoid))),
    ("logit", Elements(1, |a| logit(&a[0]))),
    ("log1p_exp", Elements(1, |a| a[0].softplus())),
    ("lgamma", Elements(1, |a| a[0].lgamma())),
    ("Phi", Elements(1, |a| a[0].apply(NormalCdf))),
    ("log_mix", Elements(3, |a| (a[0].log() + &a[1]).blend(&((1.0 - &a[0]).log() + &a[2]), Blend::LogAddExp))),
    ("log_diff_exp", Elements(2, |a| &a[0] + (&a[1] - &a[0]).apply(Log1mExp))),
    ("log1m", Elements(1, |a| (-&a[0]).apply(Log1p))),
    ("log1m_exp", Elements(1, |a| a[0].apply(Log1mExp))),
    ("log_inv_logit", Elements(1, |a| -(-&a[0]).softplus())),
    ("inv_cloglog", Elements(1, |a| -(-a[0].exp()).apply(ExpM1))),
    ("inv_Phi", Elements(1, |a| a[0].before(NormalCdf).unwrap_or_else(|| a[0].apply(NormalQuantile)))),
    ("lbeta", Elements(2, |a| log_beta(&a[0], &a[1]))),
    ("lchoose", Elements(2, |a| log_choose(&a[0], &a[1]))),
    ("atan", Elements(1, |a| a[0].apply(Atan))),
    ("floor", Elements(1, |a| a[0].apply(Floor))),
    ("round", Elements(1, |a| round(&a[0]))),
    ("prod", Reduction(0, product)),
    ("variance", Reduction(2, variance)),
    ("sum", Reduction(0, Expr::sum_runs)),
    ("mean", Reduction(1, mean)),
    ("sd", Reduction(2, |column, runs| variance(column, runs).apply(Sqrt))),
    ("min", Either(Expr::min)),
    ("max", Either(Expr::max)),
    ("log_sum_exp", Either(|a, b| a.blend(b, Blend::LogAddExp))),
    ("softmax", Scan(|column, runs| log_normalised(column, runs).exp())),
    ("cumulative_sum", Scan(Expr::cumulative_runs)),
    ("dot", Dot),
    ("length", Length),
];

fn common_log(x: &Expr) -> Expr {
    // On constants the powers of ten must come out whole.
    x.values()
        .map_or_else(|| x.log() * LOG10_E, |values| Expr::constant(values.iter().copied().map(libm::log10).collect()))
}

fn mean(column: &Expr, runs: usize) -> Expr {
    column.sum_runs(runs) / (column.len() / runs) as f64
}

/// Halves go away from zero.
fn round(x: &Expr) -> Expr {
    let upward = |x: &Expr| (x.max(&0.0.into()) + 0.5).apply(Floor);
    x.values().map_or_else(
        || upward(x) - upward(&-x),
        |values| Expr::constant(values.iter().copied().map(libm::round).collect()),
    )
}

fn product(column: &Expr, runs: usize) -> Expr {
    if column.is_empty() { Expr::from(1.0).broadcast(runs) } else { column.reduce_runs(runs, |a, b| a * b) }
}

fn variance(column: &Expr, runs: usize) -> Expr {
    let count = column.len() / runs;
    let centre = if runs == 1 { mean(column, 1) } else { mean(column, runs).repeat_each(count) };
    (column - centre).square().sum_runs(runs) / (count - 1) as f64
}

fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(|function| function.0).chain(array_functions::names()).chain([equation::NAME])
}

/// Whether each element of a call's result comes from the same element of its arguments.
pub fn keeps_places(name: &Name, arguments: usize) -> bool {
    let function = FUNCTIONS.iter().find(|function| function.0 == name.text);
    matches!((function, arguments), (Some((_, Elements(..) | Scan(_))), _) | (Some((_, Either(_))), 2))
}

/// Whether a call sums its arguments up in a few numbers.
pub fn is_statistic(name: &Name, arguments: usize) -> bool {
    let function = FUNCTIONS.iter().find(|function| function.0 == name.text);
    matches!((function, arguments), (Some((_, Reduction(..) | Dot | Length)), _) | (Some((_, Either(_))), 1))
        || ["median", "quantile"].contains(&name.text.as_str())
}

pub fn check_count(name: &str, wanted: usize, given: usize, span: Span) -> Result<(), ModelError> {
    let plural = if wanted == 1 { "" } else { "s" };
    let error = || ModelError::new(format!("`{name}` takes {wanted} argument{plural}, but has {given} here"), span);
    if wanted == given { Ok(()) } else { Err(error()) }
}

impl Elaborator<'_> {
    pub fn call(&mut self, name: &Name, arguments: &[Expression], span: Span) -> Outcome<Value> {
        if let Some(called) = self.own_function(&name.text) {
            return self.call_own(&called, arguments, span);
        }
        if let Some(function) = array_functions::find(&name.text) {
            return self.call_on_arrays(function, is_statistic(name, arguments.len()), arguments, span);
        }
        if name.text == equation::NAME {
            return self.call_ode(arguments, span);
        }
        if let Some(wanted) = law_functions::parse_name(&name.text) {
            return self.call_law(name, wanted, arguments, span);
        }
        let Some(&(_, function)) = FUNCTIONS.iter().find(|function| function.0 == name.text) else {
            return Err(self
                .call_out_of_order(name)
                .unwrap_or_else(|| suggestions::unknown_function(name, names()))
                .into());
        };
        let wanted = match function {
            Elements(count, _) => count,
            Dot => 2,
            Either(_) => arguments.len().clamp(1, 2),
            _ => 1,
        };
        check_count(&name.text, wanted, arguments.len(), span)?;
        // The length of data is known even where some of it is missing.
        if let (Length, ExpressionKind::Name(name)) = (function, &arguments[0].kind)
            && let Some(array) = self.visible_array(name)
        {
            self.arrays[array].used = true;
            let shape = self.arrays[array].shape.clone();
            return Ok(length(&self.fitted_shape(&shape, Some(array as u128), arguments[0].span).unwrap_or(shape)));
        }
        let sums_up = is_statistic(name, arguments.len());
        let evaluate = |argument: &Expression| {
            self.evaluate(argument).map(|value| if sums_up { self.as_fitted(value, argument.span) } else { value })
        };
        let values = arguments.iter().map(evaluate).collect::<Outcome<Vec<_>>>()?;
        let operands: Vec<_> = values.iter().zip(arguments).map(|(value, argument)| (value, argument.span)).collect();
        // The least and greatest codes count the labels.
        let takes_codes = matches!(function, Either(_) | Length);
        for (_, span) in operands.iter().filter(|(value, _)| value.labels.is_some() && !takes_codes) {
            self.caution_text_as_quantity(*span);
        }
        let first = &values[0];
        let passes = self.frames.passes();
        let refuse = |needs: String| {
            ModelError::new(
                format!("`{}` needs {needs}, but this is {}", name.text, describe(&first.shape)),
                arguments[0].span,
            )
        };
        let reduce = |least: usize, reduction: &dyn Fn(&Expr, usize) -> Expr| match first.size() >= least {
            true => Ok(Value::new(Vec::new(), reduction(&first.column, first.copies(passes)), first.varies)),
            false => Err(refuse(format!("at least {least} elements"))),
        };
        Ok(match function {
            Elements(_, function) => combine(&operands, passes, function)?,
            Either(function) if values.len() == 2 => combine(&operands, passes, |pair| function(&pair[0], &pair[1]))?,
            Either(function) => reduce(1, &|column, runs| column.reduce_runs(runs, function))?,
            Reduction(least, function) => reduce(least, &function)?,
            Scan(_) | Dot if first.shape.len() > 1 => return Err(refuse("a vector".to_owned()).into()),
            Scan(_) if first.size() == 0 => first.clone(),
            Scan(function) => Value {
                normalised: name.text == "softmax",
                ..first.map(|column| function(column, first.copies(passes)))
            },
            Dot => self.product(operands[0], operands[1])?,
            Length => length(&first.shape),
        })
    }
}

fn length(shape: &[usize]) -> Value {
    Value::scalar(shape.first().map_or(1.0, |&len| len as f64))
}
