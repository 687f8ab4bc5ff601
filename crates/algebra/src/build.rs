//! The constructors that all others end in. They work out what is known about a node.

use crate::kernel;
use crate::nature::Nature;
use crate::node::{Dependence, Expr};
use crate::operation::{Op, Rows};
use crate::range::Range;
use crate::values::Values;

impl Expr {
    pub fn constant(values: Vec<f64>) -> Self {
        let len = values.len();
        let range = Range::of(&values);
        let nature = Nature::of_constant(&values, range);
        Self::assemble(Op::Constant(Values::new(values)), Vec::new(), len, Dependence::default(), range, nature)
    }

    pub fn latent(slots: Rows, discrete: bool, range: Range) -> Self {
        Self::leaf(slots, discrete, range, false)
    }

    /// The same, but whatever is built on it stays as it is written.
    pub fn written_latent(slots: Rows, discrete: bool, range: Range) -> Self {
        Self::leaf(slots, discrete, range, true)
    }

    /// Other slots, of the same kind as this leaf's.
    pub(super) fn sibling(&self, slots: Rows, range: Range) -> Self {
        Self::leaf(slots, !self.is_continuous(), range, self.is_as_written())
    }

    fn leaf(slots: Rows, discrete: bool, range: Range, written: bool) -> Self {
        let len = slots.len();
        let dependence = Dependence { discrete, continuous: !discrete };
        Self::assemble(
            Op::Latent(slots),
            Vec::new(),
            len,
            dependence,
            range,
            Nature::of_latent(discrete, range, written),
        )
    }

    /// The operation exactly as given, unless it folds to a constant.
    pub(super) fn plain(op: Op, inputs: Vec<Self>, len: usize) -> Self {
        if len == 0 {
            return Self::constant(Vec::new());
        }
        let dependence = Dependence {
            discrete: inputs.iter().any(|input| input.dependence().discrete),
            continuous: inputs.iter().any(Self::is_continuous),
        };
        if dependence == Dependence::default() {
            return Self::constant(kernel::fold(&op, &inputs, len));
        }
        let range = Range::after(&op, &inputs, len, |which| inputs[which].range());
        let nature = Nature::after(&op, &inputs, range, dependence.continuous);
        Self::assemble(op, inputs, len, dependence, range, nature)
    }
}

impl From<f64> for Expr {
    fn from(number: f64) -> Self {
        Self::constant(vec![number])
    }
}
