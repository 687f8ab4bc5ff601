//! What a column can hold, over all states. It proves parameters valid and latent indices in bounds.

use math::primitive::{Function, Primitive};
use math::simd::Portable;

use crate::operation::Comparison;

/// Closed at both ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
    /// Every value is a whole number.
    pub whole: bool,
}

impl Range {
    pub const REAL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, whole: false };
    pub(crate) const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY, whole: true };

    pub fn of(values: &[f64]) -> Self {
        let mut range = Self::EMPTY;
        let mut defined = true;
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

    pub fn holds(self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    pub fn is_bounded(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    /// Unbounded at an end that came out undefined.
    pub(crate) fn new(low: f64, high: f64, whole: bool) -> Self {
        Self { low: low.max(f64::NEG_INFINITY), high: high.min(f64::INFINITY), whole }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self::new(self.low + other.low, self.high + other.high, self.whole && other.whole)
    }

    pub(crate) fn corners(self, other: Self, function: impl Fn(f64, f64) -> f64, whole: bool) -> Self {
        let ends = [self.low, self.high].map(|a| [other.low, other.high].map(|b| function(a, b)));
        Self { whole, ..Self::of(ends.as_flattened()) }
    }

    pub(crate) fn times(self, other: Self) -> Self {
        self.corners(other, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }, self.whole && other.whole)
    }

    /// The values that a comparison can have.
    pub(crate) fn compared(self, comparison: Comparison, other: Self) -> Self {
        let may_equal = self.low <= other.high && other.low <= self.high;
        let may_differ = self.low < other.high || other.low < self.high;
        let (may_hold, may_fail) = match comparison {
            Comparison::Less => (self.low < other.high, self.high >= other.low),
            Comparison::AtMost => (self.low <= other.high, self.high > other.low),
            Comparison::Equal => (may_equal, may_differ),
            Comparison::NotEqual => (may_differ, may_equal),
        };
        Self::new(f64::from(!may_fail), f64::from(may_hold), true)
    }

    pub(crate) fn through(self, primitive: Primitive) -> Self {
        let low = match primitive {
            Primitive::Sqrt | Primitive::Log => self.low.max(0.0),
            Primitive::Power(exponent) if !is_whole(exponent) => self.low.max(0.0),
            Primitive::Reciprocal if self.low >= 0.0 => return Self::new(1.0 / self.high, 1.0 / self.low.abs(), false),
            Primitive::NormalQuantile => return Self::REAL,
            Primitive::Log1mExp => return Self::new(f64::NEG_INFINITY, 0.0, false),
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
}

pub fn is_whole(value: f64) -> bool {
    value as i64 as f64 == value
}
