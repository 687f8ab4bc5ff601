//! Where a column is negative: nowhere, if that can be proved, and otherwise in a form that does not round to zero.

use math::blend::Blend;

use crate::arrangement::Arrangement;
use crate::node::Expr;
use crate::operation::{Comparison, Op};
use crate::polynomial::{Polynomial, by_cases};

/// A difference of probabilities that cannot be rearranged counts as negative only beyond this share of its range.
/// Nearer than that, its sign is rounding.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// How far to look into a product for the zeros of data and of discrete variables.
const SILENCE_DEPTH: usize = 8;

impl Expr {
    /// A column that is at least zero in just the rows where this one is, or if `strict`, where this one is above
    /// zero. `None` if that is always.
    pub fn margin(&self, strict: bool) -> Option<Self> {
        let excludes_zero = strict && self.may_be_zero();
        if self.is_nonnegative() && !excludes_zero {
            return None;
        }
        let margin = match (self.op(), self.inputs()) {
            (Op::Multiply, [a, b]) if a.is_positive() => b.margin(strict)?,
            (Op::Multiply, [a, b]) if b.is_positive() => a.margin(strict)?,
            (Op::Blend(Blend::Max), [floor, rest]) if strict && floor.is(0.0) => rest.margin(strict)?,
            (Op::Lookup { .. }, [table, _]) if self.is_fragile() => self.respread(table.margin(strict)?),
            _ if self.is_fragile() => self.arranged_margin(strict)?,
            _ => self.plain_margin(strict),
        };
        Some(margin.broadcast(self.len()))
    }

    fn arranged_margin(&self, strict: bool) -> Option<Self> {
        let arranged = |polynomial: &Polynomial| {
            let arrangement = Arrangement::of(polynomial).filter(|found| !(strict && found.may_be_zero()))?;
            Some(arrangement.margin().unwrap_or(1.0.into()))
        };
        let unarranged = |rows: Self| match self.range() {
            range if range.is_bounded() && !strict => rows + ROUNDING * range.high.max(-range.low),
            _ => rows.plain_margin(strict),
        };
        let margin = by_cases(self, arranged, unarranged).unwrap_or_else(|| unarranged(self.clone()));
        (!margin.is_nonnegative()).then_some(margin)
    }

    fn plain_margin(&self, strict: bool) -> Self {
        if strict && self.may_be_zero() { self - f64::MIN_POSITIVE } else { self.clone() }
    }

    pub(super) fn is_proven_nonnegative(&self) -> bool {
        self.is_nonnegative() || self.is_fragile() && self.margin(false).is_none()
    }

    /// Zero in the rows that the data or the discrete variables make zero, and one in the others.
    pub fn rows_not_silenced(&self) -> Self {
        self.not_silenced_within(SILENCE_DEPTH).shrunk()
    }

    fn not_silenced_within(&self, depth: usize) -> Self {
        let inner = |input: &Self| input.not_silenced_within(depth - 1).broadcast(input.len());
        match self.op() {
            _ if !self.may_be_zero() => 1.0.into(),
            _ if !self.is_continuous() => self.compare(Comparison::NotEqual, &0.0.into(), None),
            _ if depth == 0 => 1.0.into(),
            Op::Multiply => inner(self.input(0)) * inner(self.input(1)),
            Op::Add => inner(self.input(0)).max(&inner(self.input(1))),
            Op::Concat => Self::concat(self.inputs().iter().map(inner).collect()),
            Op::Take(_) => self.respread(inner(self.input(0))),
            Op::Lookup { .. } if !self.input(1).is_continuous() => self.respread(inner(self.input(0))),
            _ => 1.0.into(),
        }
    }
}
