//! Infinite constants among continuous values, as in a dose of zero to a latent power, or an open-ended category.

use super::{ByKey, Expr, Op, walk};
use crate::math::primitive::Primitive::{Abs, Log, Log1pSquare, Sqrt, Square};

/// Every function that has a limit at infinity has reached it here, and the fourth power does not overflow.
const HUGE: f64 = 1e50;

impl Expr {
    /// One in the rows that are `end`, which is an infinity, whatever the continuous variables are.
    pub fn is_at(&self, end: f64) -> Self {
        if !self.may_be_infinite() {
            return Self::from(0.0);
        }
        // Any values will do that are unlikely to cancel.
        let fixed = |node: &Self| match node.is_continuous() {
            true => Self::from(0.25 + f64::from(node.key() as u32) / 1e10).broadcast(node.len()),
            false => node.clone(),
        };
        let steady = walk::rewrite(self, Self::may_be_infinite, |node| match node.inputs() {
            [] => fixed(&node),
            inputs => node.rebuilt(inputs.iter().map(fixed).collect(), node.len()),
        });
        if end < 0.0 { steady.at_most(end) } else { Self::from(end).at_most(steady) }.shrunk()
    }
}

/// An infinite factor gives a product an infinite slope, and a function that has levelled off there then has the
/// slope `0 · ∞`. So below such a function those factors become merely huge. Anywhere else they stay infinite.
pub fn tame_products(columns: &mut [&mut Expr]) {
    const EXACT: usize = 0;
    const TAME: usize = 1;
    /// As a factor, in which even an infinity that is only added must go.
    const FINITE: usize = 2;
    let roots: Vec<Expr> = columns.iter().map(|column| Expr::clone(column)).collect();
    let mut forms: ByKey<[Expr; 3]> = ByKey::default();
    for node in walk::in_order(&roots, Expr::may_be_infinite) {
        let form_of_input = |form: usize, which: usize| match node.op() {
            Op::Multiply if form == TAME && node.input(1 - which).is_continuous() => FINITE,
            Op::Multiply | Op::Add | Op::Concat | Op::Take(_) | Op::SumRuns => form,
            // A row that is not chosen has the weight zero.
            Op::Lookup { .. } if which == 0 => form.max(TAME),
            Op::Apply(Square | Log | Abs | Sqrt | Log1pSquare) => form.min(TAME),
            _ => TAME,
        };
        let in_form = |form: usize| {
            let input = |(which, input): (usize, &Expr)| {
                forms.get(&input.key()).map_or(input, |forms| &forms[form_of_input(form, which)]).clone()
            };
            match node.inputs().iter().enumerate().map(input).collect::<Vec<_>>() {
                _ if !node.is_continuous() && form == FINITE => node.max(&Expr::from(-HUGE)).min(&Expr::from(HUGE)),
                inputs if !node.is_continuous() || inputs == node.inputs() => node.clone(),
                inputs => node.rebuilt(inputs, node.len()),
            }
        };
        forms.insert(node.key(), [EXACT, TAME, FINITE].map(in_form));
    }
    for column in columns {
        if let Some(forms) = forms.get(&column.key()) {
            **column = forms[EXACT].clone();
        }
    }
}
