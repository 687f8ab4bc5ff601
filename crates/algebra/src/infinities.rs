//! Infinite constants among continuous values, as in a dose of zero to a latent power, or an open-ended category.

use crate::range::Range;
use crate::{ByKey, Expr, Op, walk};

impl Expr {
    /// One in the rows that are `end`, which is an infinity, whatever the continuous variables are.
    pub fn is_at(&self, end: f64) -> Self {
        if !self.nature().holds_infinity {
            return Self::from(0.0);
        }
        let fixed = |node: &Self| match node.is_continuous() {
            true => Self::from(ordinary_value(node.range(), node.key())).broadcast(node.len()),
            false => node.clone(),
        };
        let steady = walk::rewrite(
            self,
            |node| node.nature().holds_infinity,
            |node| match node.inputs() {
                [] => fixed(&node),
                inputs => node.rebuilt(inputs.iter().map(fixed).collect(), node.len()),
            },
        );
        if end < 0.0 { steady.at_most(end) } else { Self::from(end).at_most(steady) }.shrunk()
    }
}

/// Any value will do that has the right sign, and is unlikely to cancel another.
fn ordinary_value(range: Range, key: u128) -> f64 {
    let size = 0.25 + f64::from(key as u32) / 1e10;
    if range.high <= 0.0 { -size } else { size }
}

/// Zero times infinity is zero, so a factor that is never zero must not underflow to it beside an infinite one:
/// `0^h` is zero however small `h` is. Such a factor is moved from zero by the least normal double.
pub fn keep_factors_from_zero(columns: &mut [&mut Expr]) {
    let roots: Vec<Expr> = columns.iter().map(|column| Expr::clone(column)).collect();
    let mut mended: ByKey<Expr> = ByKey::default();
    for node in walk::in_order(&roots, Expr::is_continuous) {
        let mut inputs: Vec<Expr> =
            node.inputs().iter().map(|input| mended.get(&input.key()).unwrap_or(input).clone()).collect();
        if let (Op::Multiply, [a, b]) = (node.op(), node.inputs()) {
            for (input, (factor, other)) in inputs.iter_mut().zip([(a, b), (b, a)]) {
                if other.may_be_infinite() {
                    *input = &*input + nudge_from_zero(factor);
                }
            }
        }
        if inputs != node.inputs() {
            mended.insert(node.key(), node.rebuilt(inputs, node.len()));
        }
    }
    for column in columns {
        if let Some(form) = mended.get(&column.key()) {
            **column = form.clone();
        }
    }
}

fn nudge_from_zero(factor: &Expr) -> f64 {
    match factor.range() {
        _ if factor.may_be_zero() => 0.0,
        Range { low: 0.0, .. } => f64::MIN_POSITIVE,
        Range { high: 0.0, .. } => -f64::MIN_POSITIVE,
        _ => 0.0,
    }
}
