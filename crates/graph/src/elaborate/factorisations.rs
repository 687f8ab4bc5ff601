//! The functions that factorise or invert a matrix. A latent one must be symmetric, and is kept positive definite.

use algebra::Expr;
use nalgebra::DMatrix;
use routines::linear::Linear;
use syntax::ModelError;

use super::call::Call;
use super::value::Value;
use super::{Outcome, limits};
use crate::distributions::root::{Root, Squares, is_symmetric};

fn squares(call: &Call) -> Outcome<Squares> {
    match call.matrix(0)? {
        [rows, columns] if rows == columns && rows > 0 => {
            Ok(Squares { column: call.value(0).column.clone(), size: rows })
        }
        _ => Err(call.needs(0, "a square matrix").into()),
    }
}

fn subject(call: &Call) -> String {
    format!("the matrix in `{}`", call.name)
}

fn root(call: &Call) -> Outcome<Root> {
    Ok(call.elaborator.root_of_matrices(&squares(call)?, &subject(call), call.operands[0].1)?)
}

fn like_first(call: &Call, matrices: Squares) -> Value {
    call.value(0).map(|_| matrices.column)
}

pub fn cholesky(call: &Call) -> Outcome<Value> {
    let known = root(call)?;
    let lower =
        if known.is_lower { known } else { call.elaborator.factorise(&squares(call)?, &subject(call), call.span)? };
    Ok(like_first(call, lower.factor))
}

pub fn inverse(call: &Call) -> Outcome<Value> {
    let matrices = squares(call)?;
    if matrices.column.is_constant() {
        let singular = || ModelError::new("this matrix has no inverse", call.operands[0].1);
        let inverse = |matrix: DMatrix<f64>| match is_symmetric(&matrix).then(|| matrix.clone().cholesky()).flatten() {
            Some(factor) => Some(factor.inverse()),
            None => matrix.try_inverse(),
        };
        return Ok(like_first(call, matrices.map_constant(inverse).ok_or_else(singular)?));
    }
    let root = root(call)?.of_inverse();
    let inverse = root.factor.gram();
    call.elaborator.roots.note(&inverse.column, &root);
    Ok(like_first(call, inverse))
}

/// Of the determinant's absolute value.
pub fn log_determinant(call: &Call) -> Outcome<Value> {
    let Squares { column, size } = squares(call)?;
    let of_constant = |values: &[f64]| {
        DMatrix::from_row_slice(size, size, values).lu().u().diagonal().iter().map(|pivot| libm::log(pivot.abs())).sum()
    };
    let logs = match column.values() {
        Some(values) => Expr::constant(values.chunks(size * size).map(of_constant).collect()),
        None => root(call)?.log_scale * 2.0,
    };
    Ok(Value::new(Vec::new(), logs, call.value(0).varies))
}

fn times(call: &Call, matrices: Squares, right: &Value) -> Outcome<Value> {
    call.elaborator.product((&like_first(call, matrices), call.operands[0].1), (right, call.operands[1].1))
}

pub fn solve(call: &Call) -> Outcome<Value> {
    let Root { factor, whitener, is_lower, .. } = root(call)?;
    if is_lower && is_solved_whole(call, &factor) {
        return Ok(divided(call, &factor, &divided(call, &factor, call.value(1), false), true));
    }
    times(call, whitener.transposed(), &times(call, whitener, call.value(1))?)
}

pub fn solve_lower(call: &Call) -> Outcome<Value> {
    let factors = squares(call)?;
    if !factors.column.is_constant() {
        limits::check(factors.size as f64, limits::MAX_LATENT_SIDE, "rows in a latent matrix", call.span)?;
    }
    if is_solved_whole(call, &factors) {
        return Ok(divided(call, &factors, call.value(1), false));
    }
    times(call, factors.lower_inverse(), call.value(1))
}

/// Otherwise the factor is inverted, and the product says what is wrong with any shape.
fn is_solved_whole(call: &Call, factor: &Squares) -> bool {
    let right = call.value(1);
    let fits = right.size() > 0 && matches!(right.shape[..], [rows] | [rows, _] if rows == factor.size);
    factor.is_whole() && fits && right.column.len() == right.size() && factor.count() == 1
}

fn divided(call: &Call, factor: &Squares, right: &Value, transposed: bool) -> Value {
    let solve = Linear::Solve { size: factor.size, columns: right.size() / factor.size, transposed };
    right.map(|column| factor.through(solve, call.span, |_| column.clone()))
}
