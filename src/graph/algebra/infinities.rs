//! Infinite constants among continuous values, as in a dose of zero to a latent power, or an open-ended category.

use super::{ByKey, Expr, Op, walk};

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
/// slope `0 · ∞`. So such factors become merely huge. Infinities that are only added stay as they are.
pub fn tame_products(columns: &mut [&mut Expr]) {
    let roots: Vec<Expr> = columns.iter().map(|column| Expr::clone(column)).collect();
    // Each node as it should be, and as it should be when it is a factor.
    let mut forms: ByKey<[Expr; 2]> = ByKey::default();
    for node in walk::in_order(&roots, Expr::may_be_infinite) {
        let with = |form: &dyn Fn(usize) -> usize| {
            let input = |(which, input): (usize, &Expr)| {
                forms.get(&input.key()).map_or(input, |forms| &forms[form(which)]).clone()
            };
            let inputs: Vec<_> = node.inputs().iter().enumerate().map(input).collect();
            if inputs == node.inputs() { node.clone() } else { node.rebuilt(inputs, node.len()) }
        };
        let both = match node.op() {
            _ if !node.is_continuous() => [node.clone(), node.max(&Expr::from(-HUGE)).min(&Expr::from(HUGE))],
            Op::Multiply => [with(&|which| usize::from(node.input(1 - which).is_continuous())), with(&|_| 1)],
            Op::Add | Op::Concat | Op::Take(_) | Op::Lookup { .. } | Op::SumRuns => [with(&|_| 0), with(&|_| 1)],
            _ => [with(&|_| 0), with(&|_| 0)],
        };
        forms.insert(node.key(), both);
    }
    for column in columns {
        if let Some([tamed, _]) = forms.get(&column.key()) {
            **column = tamed.clone();
        }
    }
}
