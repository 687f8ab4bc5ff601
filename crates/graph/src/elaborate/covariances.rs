//! The covariance functions of Gaussian processes.

use algebra::Expr;
use math::primitive::Primitive::{Abs, Sin, Sqrt};
use rustc_hash::FxHashMap;
use syntax::ModelError;

use super::call::Call;
use super::roots::guard_positive;
use super::value::Value;
use super::{Outcome, limits};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kernel {
    ExpQuad,
    Exponential,
    Matern32,
    Matern52,
    Periodic,
}

/// Some points, row after row.
struct Points {
    column: Expr,
    count: usize,
    dimensions: usize,
}

fn points(call: &Call, which: usize) -> Outcome<Points> {
    let value = call.value(which);
    match value.shape[..] {
        [] | [_] => Ok(Points { column: value.column.clone(), count: value.size(), dimensions: 1 }),
        [count, dimensions] if dimensions > 0 => Ok(Points { column: value.column.clone(), count, dimensions }),
        _ => Err(call.needs(which, "a vector, or a matrix with a row for each point").into()),
    }
}

/// Zero, and a wall where any of a parameter's values is.
fn require_positive(call: &Call, which: usize) -> Outcome<Expr> {
    let (value, span) = &call.operands[which];
    if value.column.values().is_some_and(|values| !values.iter().all(|&value| value > 0.0)) {
        return Err(ModelError::new(format!("this parameter of `{}` must be positive", call.name), *span).into());
    }
    Ok(guard_positive(&value.column, *span).sum())
}

/// The squared distances of some pairs of points, each once if they are constant, and each pair's place among them.
fn distinct(squares: Expr) -> (Expr, Vec<usize>) {
    let Some(values) = squares.values() else { return (squares.clone(), (0..squares.len()).collect()) };
    let mut firsts = Vec::new();
    let mut place_of = FxHashMap::default();
    let mut place = |&value: &f64| {
        *place_of.entry(value.to_bits()).or_insert_with(|| {
            firsts.push(value);
            firsts.len() - 1
        })
    };
    let places = values.iter().map(&mut place).collect();
    (Expr::constant(firsts), places)
}

/// The arguments are one or two sets of points, the scale, the length, and the period if there is one.
pub fn covariance(call: &Call, kernel: Kernel) -> Outcome<Value> {
    if call.operands.iter().any(|(value, _)| value.varies) && call.passes() > 1 {
        return Err(call.elaborator.ragged(ModelError::new("each pass must have its own covariance", call.span)));
    }
    let scale_at = call.operands.len() - if kernel == Kernel::Periodic { 3 } else { 2 };
    let (rows, columns) = (points(call, 0)?, points(call, scale_at - 1)?);
    let dimensions = rows.dimensions;
    if columns.dimensions != dimensions {
        return Err(call.needs(1, &format!("points with {dimensions} coordinates, as the first have")).into());
    }
    limits::elements([rows.count, columns.count, dimensions], call.span)?;
    let scale = &call.number(scale_at)?.column;
    let one_for_each = |_| call.vector_of_length(scale_at + 1, if kernel == Kernel::Periodic { 1 } else { dimensions });
    let lengths = &call.number(scale_at + 1).or_else(one_for_each)?.column;
    let period = &call.number(if kernel == Kernel::Periodic { scale_at + 2 } else { scale_at })?.column;
    let mut variance = scale.square();
    for which in scale_at..call.operands.len() {
        variance = variance + require_positive(call, which)?;
    }

    // Of one set of points, only the pairs below the diagonal are worked out.
    let is_symmetric = rows.column == columns.column;
    let partners = |row: usize| 0..if is_symmetric { row } else { columns.count };
    let pairs: Vec<_> = (0..rows.count).flat_map(|row| partners(row).map(move |column| [row, column])).collect();
    let ends = |points: &Points, end: usize| {
        points.column.take(pairs.iter().flat_map(|pair| pair[end] * dimensions..(pair[end] + 1) * dimensions))
    };
    let mut gaps = ends(&rows, 0) - ends(&columns, 1);
    let mut length = lengths.clone();
    if lengths.len() > 1 {
        gaps = gaps / lengths.tile(pairs.len());
        length = 1.0.into();
    }
    let (squares, places) = distinct(gaps.square().sum_runs(pairs.len()));
    let distances = if dimensions == 1 && !squares.is_constant() { gaps.apply(Abs) } else { squares.apply(Sqrt) };
    let decay = |rate: f64| &distances * (rate / &length);
    let correlations = match kernel {
        Kernel::ExpQuad => (squares * (-0.5 / length.square())).exp(),
        Kernel::Exponential => decay(-1.0).exp(),
        Kernel::Matern32 => (decay(3f64.sqrt()) + 1.0) * decay(-(3f64.sqrt())).exp(),
        Kernel::Matern52 => {
            (decay(5f64.sqrt()) + squares * (5.0 / 3.0 / length.square()) + 1.0) * decay(-(5f64.sqrt())).exp()
        }
        Kernel::Periodic => {
            ((&distances * (std::f64::consts::PI / period)).apply(Sin).square() * (-2.0 / length.square())).exp()
        }
    };
    let pick = |at: usize| {
        let (row, column) = (at / columns.count, at % columns.count);
        let (later, earlier) = (row.max(column), row.min(column));
        match is_symmetric {
            true if row == column => (1, 0),
            true => (0, places[later * (later - 1) / 2 + earlier] as u32),
            false => (0, places[at] as u32),
        }
    };
    let picks: Vec<_> = (0..rows.count * columns.count).map(pick).collect();
    Ok(Value::new(vec![rows.count, columns.count], Expr::gather(&[&variance * correlations, variance], &picks), false))
}
