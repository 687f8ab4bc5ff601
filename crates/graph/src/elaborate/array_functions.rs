//! The functions that build, rearrange and sort vectors and matrices.

use algebra::Expr;
use syntax::tree::Expression;
use syntax::{ModelError, Span};

use super::builtins::check_count;
use super::call::Call;
use super::covariances::{Kernel, covariance};
use super::value::Value;
use super::{Elaborator, Outcome, factorisations};
use crate::distributions::root::Root;

/// A name, the fewest and most arguments, and the rule.
pub struct ArrayFunction(&'static str, [usize; 2], fn(&Call) -> Outcome<Value>);

const FUNCTIONS: &[ArrayFunction] = &[
    ArrayFunction("sort_asc", [1, 1], |call| call.vector(0).map(|_| call.sorted())),
    ArrayFunction("median", [1, 1], |call| call.quantiles(&[0.5], Vec::new())),
    ArrayFunction("quantile", [2, 2], quantile),
    ArrayFunction("rep_vector", [2, 2], rep_vector),
    ArrayFunction("rep_matrix", [2, 3], rep_matrix),
    ArrayFunction("identity_matrix", [1, 1], |call| call.on_diagonal(&Value::scalar(1.0), [call.size(0)?; 2])),
    ArrayFunction("diag_matrix", [1, 1], |call| call.on_diagonal(call.value(0), [call.vector(0)?; 2])),
    ArrayFunction("transpose", [1, 1], |call| call.transposed(call.value(0), call.matrix(0)?)),
    ArrayFunction("diagonal", [1, 1], diagonal),
    ArrayFunction("add_diag", [2, 2], add_diag),
    ArrayFunction("diag_pre_multiply", [2, 2], diag_pre_multiply),
    ArrayFunction("quad_form_diag", [2, 2], quad_form_diag),
    ArrayFunction("multiply_lower_tri_self_transpose", [1, 1], lower_times_transpose),
    ArrayFunction("cholesky_decompose", [1, 1], factorisations::cholesky),
    ArrayFunction("inverse", [1, 1], factorisations::inverse),
    ArrayFunction("log_determinant", [1, 1], factorisations::log_determinant),
    ArrayFunction("mdivide_left_spd", [2, 2], factorisations::solve),
    ArrayFunction("mdivide_left_tri_low", [2, 2], factorisations::solve_lower),
    ArrayFunction("gp_exp_quad_cov", [3, 4], |call| covariance(call, Kernel::ExpQuad)),
    ArrayFunction("gp_exponential_cov", [3, 4], |call| covariance(call, Kernel::Exponential)),
    ArrayFunction("gp_matern32_cov", [3, 4], |call| covariance(call, Kernel::Matern32)),
    ArrayFunction("gp_matern52_cov", [3, 4], |call| covariance(call, Kernel::Matern52)),
    ArrayFunction("gp_periodic_cov", [4, 5], |call| covariance(call, Kernel::Periodic)),
];

pub fn find(name: &str) -> Option<&'static ArrayFunction> {
    FUNCTIONS.iter().find(|function| function.0 == name)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(|function| function.0)
}

impl Elaborator<'_> {
    pub fn call_on_arrays(
        &mut self,
        function: &ArrayFunction,
        is_statistic: bool,
        arguments: &[Expression],
        span: Span,
    ) -> Outcome<Value> {
        let &ArrayFunction(name, [fewest, most], rule) = function;
        check_count(name, arguments.len().clamp(fewest, most), arguments.len(), span)?;
        let mut operands = self.operands(arguments)?;
        if is_statistic {
            operands[0].0 = self.as_fitted(operands[0].0.clone(), operands[0].1);
        }
        rule(&Call { elaborator: self, name, operands, span })
    }
}

impl Call<'_> {
    /// The elements of the first argument, in order.
    fn sorted(&self) -> Value {
        let size = self.value(0).size();
        self.value(0).map(|column| sort_runs(column, size))
    }

    /// Interpolated between the sorted elements, as R and Stan do.
    fn quantiles(&self, chances: &[f64], shape: Vec<usize>) -> Outcome<Value> {
        let last = self.value(0).size().checked_sub(1).ok_or_else(|| self.needs(0, "at least one element"))?;
        let sorted = self.sorted();
        let place = |which: usize| chances[which] * last as f64;
        let below = self.arranged(&sorted, shape.clone(), |which| Some(place(which).floor() as usize))?;
        let above = self.arranged(&sorted, shape.clone(), |which| Some(place(which).ceil() as usize))?;
        let shares = Expr::constant((0..chances.len()).map(|which| place(which).fract()).collect());
        self.combined([&below, &above, &Value::new(shape, shares, false)], |a| (1.0 - &a[2]) * &a[0] + &a[2] * &a[1])
    }
}

fn quantile(call: &Call) -> Outcome<Value> {
    let (chances, span) = &call.operands[1];
    let error = || ModelError::new("the probabilities of `quantile` must be constants from 0 to 1", *span);
    let values = chances.column.values().filter(|values| values.iter().all(|chance| (0.0..=1.0).contains(chance)));
    let values = values.ok_or_else(error)?;
    if chances.varies {
        return Err(call.elaborator.ragged(error()));
    }
    call.quantiles(values, chances.shape.clone())
}

fn rep_vector(call: &Call) -> Outcome<Value> {
    call.arranged(call.number(0)?, vec![call.size(1)?], |_| Some(0))
}

/// A number in every place, or a vector in every column.
fn rep_matrix(call: &Call) -> Outcome<Value> {
    match call.operands.len() {
        2 => call.grid(call.value(0), [call.vector(0)?, call.size(1)?], |row, _| Some(row)),
        _ => call.grid(call.number(0)?, [call.size(1)?, call.size(2)?], |_, _| Some(0)),
    }
}

fn diagonal(call: &Call) -> Outcome<Value> {
    let [rows, columns] = call.matrix(0)?;
    call.arranged(call.value(0), vec![rows.min(columns)], |at| Some(at * columns + at))
}

fn add_diag(call: &Call) -> Outcome<Value> {
    let [rows, columns] = call.matrix(0)?;
    let added = call.number(1).or_else(|_| call.vector_of_length(1, rows.min(columns)))?;
    call.combined([call.value(0), &call.on_diagonal(added, [rows, columns])?], |a| &a[0] + &a[1])
}

fn diag_pre_multiply(call: &Call) -> Outcome<Value> {
    let shape = call.matrix(1)?;
    let by_row = call.grid(call.vector_of_length(0, shape[0])?, shape, |row, _| Some(row))?;
    let roots = &call.elaborator.roots;
    let Some(root) = scaled(roots.of_factor(&call.value(1).column), call.value(0)) else {
        return call.combined([&by_row, call.value(1)], |a| &a[0] * &a[1]);
    };
    roots.note_factor(&root);
    Ok(Value::new(shape.into(), root.factor.column, by_row.varies || call.value(1).varies))
}

fn quad_form_diag(call: &Call) -> Outcome<Value> {
    let shape = call.matrix(0)?;
    let by_row = call.grid(call.vector_of_length(1, shape[0])?, shape, |row, _| Some(row))?;
    let by_column = call.grid(call.vector_of_length(1, shape[1])?, shape, |_, column| Some(column))?;
    let product = call.combined([&by_row, &by_column, call.value(0)], |a| &a[0] * &a[1] * &a[2])?;
    let roots = &call.elaborator.roots;
    scaled(roots.of_matrix(&call.value(0).column), call.value(1)).inspect(|root| roots.note(&product.column, root));
    Ok(product)
}

/// A known root with its rows scaled, if the scales are sure to be positive.
fn scaled(root: Option<Root>, scales: &Value) -> Option<Root> {
    root.filter(|root| !root.factor.is_whole() && scales.column.is_nonnegative() && !scales.column.may_be_zero())
        .map(|root| root.scaled(&scales.column))
}

fn lower_times_transpose(call: &Call) -> Outcome<Value> {
    let shape = call.matrix(0)?;
    let lower = call.grid(call.value(0), shape, |row, column| (column <= row).then_some(row * shape[1] + column))?;
    let product = call.elaborator.product((&lower, call.span), (&call.transposed(&lower, shape)?, call.span))?;
    let roots = &call.elaborator.roots;
    roots.of_factor(&call.value(0).column).inspect(|root| roots.note(&product.column, root));
    Ok(product)
}

/// Sorts each run. Latent values go through Batcher's network, each of whose stages is one `min` and one `max`.
fn sort_runs(column: &Expr, size: usize) -> Expr {
    if let Some(values) = column.values() {
        let mut values = values.to_vec();
        values.chunks_mut(size.max(1)).for_each(|run| run.sort_by(f64::total_cmp));
        return Expr::constant(values);
    }
    let mut column = column.clone();
    for merged in (0..).map(|power| 1 << power).take_while(|&merged| merged < size) {
        for gap in (0..=usize::ilog2(merged)).rev().map(|power| 1 << power) {
            let is_compared = |at: usize| {
                let begins_pair = at >= gap % merged && ((at - gap % merged) / gap).is_multiple_of(2);
                begins_pair && at + gap < size && at / (2 * merged) == (at + gap) / (2 * merged)
            };
            let firsts: Vec<_> = (0..column.len()).filter(|row| is_compared(row % size)).collect();
            column = exchange(&column, &firsts, gap);
        }
    }
    column
}

/// Puts in order each of these rows and the one `gap` after it.
fn exchange(column: &Expr, firsts: &[usize], gap: usize) -> Expr {
    if firsts.is_empty() {
        return column.clone();
    }
    let (a, b) = (column.take(firsts.iter().copied()), column.take(firsts.iter().map(|row| row + gap)));
    let mut picks: Vec<_> = (0..column.len() as u32).map(|row| (0, row)).collect();
    for (&row, pair) in firsts.iter().zip(0..) {
        picks[row] = (1, pair);
        picks[row + gap] = (2, pair);
    }
    Expr::gather(&[column.clone(), a.min(&b), a.max(&b)], &picks)
}
