//! Operations on a whole column at once, such as a factorisation or a solver. They have derivatives, but no bounds.

use std::sync::Arc;

use math::failure::Failure;
use syntax::Span;

use crate::node::Expr;
use crate::operation::Op;

pub trait Routine: Send + Sync {
    /// Equal for routines that compute the same function.
    fn key(&self) -> u128;

    /// What it is, for a message.
    fn title(&self) -> &'static str;

    fn outputs(&self) -> usize;

    /// Very roughly, nanoseconds for one evaluation and a share of its derivatives.
    fn cost(&self) -> f64;

    /// It may leave in `kept` what its derivatives need.
    fn evaluate(&self, input: &[f64], out: &mut [f64], kept: &mut Vec<f64>) -> Result<(), Failure>;

    /// After an evaluation that succeeded, writes the derivatives in its input of its output weighed by `seeds`.
    fn pull_back(&self, input: &[f64], kept: &[f64], seeds: &[f64], slopes: &mut [f64]);
}

/// The output is undefined where the routine fails.
pub fn evaluate(routine: &dyn Routine, input: &[f64], out: &mut [f64], kept: &mut Vec<f64>) -> Option<Failure> {
    routine.evaluate(input, out, kept).err().inspect(|_| out.fill(f64::NAN))
}

impl Expr {
    /// A routine's output, with this as its input. `span` is where the model asks for it.
    pub fn through(&self, routine: impl Routine + 'static, span: Span) -> Self {
        let len = routine.outputs();
        Self::plain(Op::Routine(Arc::new(routine), span), vec![self.clone()], len)
    }
}
