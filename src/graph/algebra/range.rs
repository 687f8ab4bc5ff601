//! What a column can hold, over all states. It proves parameters valid and latent indices in bounds.

use super::node::Expr;
use super::operation::Op;
use crate::math::blend::Blend;
use crate::math::lanes::Lanes;
use crate::math::primitive::Primitive;
use crate::math::simd::Portable;
use crate::math::special::power;

/// Closed at both ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
    /// Every value is a whole number.
    pub whole: bool,
}

/// How far [`Range::of_row`] looks into the graph.
const ROW_DEPTH: usize = 8;

impl Range {
    pub const REAL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, whole: false };
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY, whole: true };

    pub fn of(values: &[f64]) -> Self {
        let (mut range, mut defined) = (Self::EMPTY, true);
        for &value in values {
            range.low = if value < range.low { value } else { range.low };
            range.high = if value > range.high { value } else { range.high };
            defined &= !value.is_nan();
        }
        if defined { Self { whole: values.iter().all(|&value| is_whole(value)), ..range } } else { Self::REAL }
    }

    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high), whole: self.whole && other.whole }
    }

    /// Unbounded at an end that came out undefined.
    fn new(low: f64, high: f64, whole: bool) -> Self {
        Self { low: low.max(f64::NEG_INFINITY), high: high.min(f64::INFINITY), whole }
    }

    fn plus(self, other: Self) -> Self {
        Self::new(self.low + other.low, self.high + other.high, self.whole && other.whole)
    }

    fn corners(self, other: Self, function: impl Fn(f64, f64) -> f64, whole: bool) -> Self {
        let ends = [self.low, self.high].map(|a| [other.low, other.high].map(|b| function(a, b)));
        Self { whole, ..Self::of(ends.as_flattened()) }
    }

    fn times(self, other: Self) -> Self {
        self.corners(other, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }, self.whole && other.whole)
    }

    fn through(self, primitive: Primitive) -> Self {
        let low = match primitive {
            Primitive::Sqrt | Primitive::Log => self.low.max(0.0),
            Primitive::Power(exponent) if !is_whole(exponent) => self.low.max(0.0),
            Primitive::Reciprocal if self.low >= 0.0 => return Self::new(1.0 / self.high, 1.0 / self.low.abs(), false),
            Primitive::LogGamma | Primitive::StirlingError if self.low <= 0.0 => return Self::REAL,
            _ => self.low,
        };
        if matches!(primitive, Primitive::Power(exponent) if exponent < 0.0) && low == 0.0 {
            return Self::new(0.0, f64::INFINITY, false);
        }
        let (least, most) = primitive.extremes::<Portable>(low.into(), self.high.into(), true)[0];
        let whole = matches!(primitive, Primitive::Abs | Primitive::Square)
            || matches!(primitive, Primitive::Power(exponent) if is_whole(exponent) && exponent > 0.0);
        if (least + most * 0.0).first().is_nan() && !most.first().is_infinite() || least.first().is_nan() {
            return Self::REAL;
        }
        Self::new(least.first(), most.first(), whole && self.whole)
    }

    /// The range of an operation with `len` rows, given those of its inputs.
    pub(super) fn after(op: &Op, inputs: &[Expr], len: usize, of: impl Fn(usize) -> Self) -> Self {
        let a = of(0);
        match op {
            Op::Apply(primitive) => a.through(*primitive),
            Op::Blend(blend) => {
                let (b, at) = (of(1), |a: f64, b: f64| Lanes::once(a, |a| blend.value(a, b.into())));
                Self::new(at(a.low, b.low), at(a.high, b.high), *blend == Blend::Max && a.whole && b.whole)
            }
            Op::Add => a.plus(of(1)),
            Op::Multiply => a.times(of(1)),
            Op::Divide if of(1).low > 0.0 || of(1).high < 0.0 => a.corners(of(1), |a, b| a / b, false),
            Op::Power if a.low > 0.0 || a.low == 0.0 && of(1).low >= 0.0 => {
                a.corners(of(1), power, a.whole && of(1).whole && of(1).low >= 0.0)
            }
            Op::Compare(..) => Self::new(0.0, 1.0, true),
            Op::Guard(..) => Self::new(f64::NEG_INFINITY, 0.0, false),
            Op::Concat => (0..inputs.len()).map(of).fold(Self::EMPTY, Self::union),
            Op::Take(_) | Op::Lookup { .. } => a,
            Op::SumRuns => a.times(Self::of(&[(inputs[0].len() / len) as f64])),
            Op::Tally => a.times(Self::new(0.0, inputs[0].len() as f64, true)),
            Op::Dense(matrix) if a != Self::REAL => (0..len).fold(Self::EMPTY, |range, row| {
                let terms = matrix.row(row).iter().map(|&value| a.times(Self::of(&[value])));
                range.union(terms.fold(Self::of(&[0.0]), Self::plus))
            }),
            _ => Self::REAL,
        }
    }

    /// The range of one row, which may be narrower than the column's. `of_slot` gives a latent variable's.
    pub fn of_row(expr: &Expr, row: usize, of_slot: &impl Fn(u32) -> Self) -> Self {
        Self::of_row_within(expr, row, of_slot, ROW_DEPTH)
    }

    fn of_row_within(expr: &Expr, row: usize, of_slot: &impl Fn(u32) -> Self, depth: usize) -> Self {
        let row = if expr.len() == 1 { 0 } else { row };
        let inner = |which: usize, row: usize| Self::of_row_within(expr.input(which), row, of_slot, depth - 1);
        match expr.op() {
            Op::Constant(values) => Self::of(&[values[row]]),
            Op::Latent(slots) => of_slot(slots[row]),
            _ if depth == 0 => expr.range(),
            Op::Take(rows) => inner(0, rows[row] as usize),
            Op::Lookup { groups, group } => {
                let choices = (group[row] as usize..expr.input(0).len()).step_by(*groups);
                choices.fold(Self::EMPTY, |range, at| range.union(inner(0, at)))
            }
            op if op.is_row_by_row() => {
                let ranges: Vec<_> = (0..expr.inputs().len()).map(|which| inner(which, row)).collect();
                Self::after(op, expr.inputs(), expr.len(), |which| ranges[which])
            }
            _ => expr.range(),
        }
    }
}

pub fn is_whole(value: f64) -> bool {
    value as i64 as f64 == value
}
