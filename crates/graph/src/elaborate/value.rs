//! The value of an expression, in every pass of the loops around it.

use std::sync::Arc;

use algebra::Expr;
use syntax::{ModelError, Span};

use super::limits;
use crate::Levels;

#[derive(Clone)]
pub struct Value {
    pub shape: Vec<usize>,
    /// The elements, last index fastest: pass after pass if it varies, and once if not.
    pub column: Expr,
    pub varies: bool,
    /// Each run along the last dimension is known to sum to one.
    pub normalised: bool,
    /// The levels, if these are the codes of a text column.
    pub labels: Option<Arc<Levels>>,
}

pub fn describe(shape: &[usize]) -> String {
    match shape {
        [] => "a single number".to_owned(),
        [len] => format!("a vector of length {len}"),
        _ => format!("a {} array", shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" by ")),
    }
}

/// The one-based indices of the element at a position.
pub fn unravel(mut position: usize, shape: &[usize]) -> Vec<usize> {
    let mut index = vec![0; shape.len()];
    for (index, &len) in index.iter_mut().zip(shape).rev() {
        (*index, position) = (position % len + 1, position / len);
    }
    index
}

impl Value {
    pub fn new(shape: Vec<usize>, column: Expr, varies: bool) -> Self {
        Self { shape, column, varies, normalised: false, labels: None }
    }

    pub fn scalar(column: impl Into<Expr>) -> Self {
        Self::new(Vec::new(), column.into(), false)
    }

    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    /// How many copies the column holds, when the loops make `passes` passes.
    pub fn copies(&self, passes: usize) -> usize {
        if self.varies { passes } else { 1 }
    }

    /// The same shape, with other elements.
    pub fn map(&self, function: impl FnOnce(&Expr) -> Expr) -> Self {
        Self::new(self.shape.clone(), function(&self.column), self.varies)
    }

    /// The value in some of the passes.
    pub fn select(&self, passes: &[u32]) -> Self {
        if !self.varies {
            return self.clone();
        }
        let size = self.size();
        let column = self.column.take(passes.iter().flat_map(|&pass| pass as usize * size..(pass as usize + 1) * size));
        Self { column, varies: passes.len() > 1, ..self.clone() }
    }

    /// One row for each of `size` elements in each of `copies` passes, or one row that stands for them all.
    pub fn spread(&self, size: usize, copies: usize) -> Expr {
        match (self.size() == 1, self.varies) {
            (true, true) => self.column.repeat_each(size),
            (false, false) => self.column.tile(copies),
            _ => self.column.clone(),
        }
    }

    /// A single number goes with any shape. So does data of length one, as some writers wrap every number.
    pub fn fits(&self, shape: &[usize]) -> bool {
        self.shape == shape
            || self.shape.is_empty()
            || self.shape == [1] && (self.column.is_constant() || shape.is_empty())
    }
}

pub fn mismatch(first: (&[usize], Span), second: (&[usize], Span)) -> ModelError {
    let (a, b) = (describe(first.0), describe(second.0));
    let mut error =
        ModelError::general(format!("the shapes do not match: {a} and {b}")).also(first.1, a).also(second.1, b);
    if first.0.len() != second.0.len() {
        error = error.help("only a single number goes with every shape; the matrix product is `@`");
    }
    error
}

/// Applies a function element by element, to values of one shape and single numbers.
pub fn combine(
    values: &[(&Value, Span)],
    passes: usize,
    function: impl FnOnce(&[Expr]) -> Expr,
) -> Result<Value, ModelError> {
    let widest = values.iter().max_by_key(|(value, _)| (value.size() != 1, value.shape.len()));
    let (widest, widest_span) = widest.expect("every operation has an operand");
    if let Some((other, span)) = values.iter().find(|(value, _)| !value.fits(&widest.shape)) {
        return Err(mismatch((&other.shape, *span), (&widest.shape, *widest_span)));
    }
    let varies = values.iter().any(|(value, _)| value.varies);
    let size = widest.size();
    let copies = if varies { passes } else { 1 };
    let len = limits::elements([size, copies], *widest_span)?;
    let columns: Vec<_> = values.iter().map(|(value, _)| value.spread(size, copies)).collect();
    let column = if len == 0 { Expr::constant(Vec::new()) } else { function(&columns).broadcast(len) };
    Ok(Value::new(widest.shape.clone(), column, varies))
}
