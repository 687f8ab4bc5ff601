//! The nodes that step from one value to another as a continuous variable moves.

use math::primitive::Primitive::Floor;

use crate::node::Expr;
use crate::operation::{Comparison, Op};

impl Expr {
    pub fn is_step(&self) -> bool {
        self.is_continuous() && matches!(self.op(), Op::Compare(..) | Op::Apply(Floor))
    }

    /// What stays at least zero while this step keeps the value `held`. An equality has nothing of the kind.
    pub fn margins_of_step(&self, held: &Self) -> Option<Vec<Self>> {
        match (self.op(), self.inputs()) {
            (Op::Compare(Comparison::Less | Comparison::AtMost, _), [lesser, greater]) => {
                Some(vec![(held * 2.0 - 1.0) * (greater - lesser)])
            }
            (Op::Apply(Floor), [value]) => Some(vec![value - held, held + 1.0 - value]),
            _ => None,
        }
    }
}
