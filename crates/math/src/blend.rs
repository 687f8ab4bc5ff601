//! The larger of two numbers, hard or soft. Each derivative leads with a convex combination of the arguments'
//! derivatives, and enclosing it as one keeps a long chain of these, such as a forward algorithm, tight.

use crate::common::Softplus;
use crate::interval::Interval;
use crate::lanes::Lanes;
use crate::primitive::Function;
use crate::simd::Backend;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blend {
    Max,
    LogAddExp,
}

impl Blend {
    #[inline(always)]
    pub fn value<B: Backend>(self, a: Lanes<B>, b: Lanes<B>) -> Lanes<B> {
        // `max` alone would drop a NaN in `a`.
        let larger = a.equal(a).select(a.max(b), a);
        match self {
            Self::Max => larger,
            Self::LogAddExp => larger + (-gap(a, b).abs()).exp().ln_1p_of_share(),
        }
    }

    /// The partial derivatives in `a` and in `b`, which sum to one.
    #[inline(always)]
    pub fn weights<B: Backend>(self, a: Lanes<B>, b: Lanes<B>) -> (Lanes<B>, Lanes<B>) {
        let gap = gap(a, b);
        let (smaller, larger) = match self {
            Self::Max => (Lanes::splat(0.0), Lanes::splat(1.0)),
            Self::LogAddExp => {
                let small = (-gap.abs()).exp();
                let larger = 1.0 / (small + 1.0);
                (small * larger, larger)
            }
        };
        let behind = gap.less(0.0);
        (behind.select(smaller, larger), behind.select(larger, smaller))
    }

    /// The least and greatest weight of `a`, and the range of that weight's derivative in `a - b`.
    #[inline(always)]
    pub fn weight_range<B: Backend>(self, a: Interval<B>, b: Interval<B>) -> ((Lanes<B>, Lanes<B>), Interval<B>) {
        let low = gap(a.low(), b.high());
        let high = gap(a.high(), b.low());
        match self {
            Self::Max => {
                // Written so that an undefined end allows both weights.
                let ahead = Lanes::splat(0.0).less(low);
                let behind = high.less(0.0);
                let kink = (ahead | behind).unless(f64::from_bits(u64::MAX));
                ((ahead & 1.0, behind.unless(1.0)), Interval::point(Lanes::splat(0.0)).spoiled(kink))
            }
            Self::LogAddExp => {
                let [_, weight, (least, most)] = Softplus.extremes(low, high, false);
                (weight, Interval::between(least, most))
            }
        }
    }
}

/// `a - b`, and zero where both are the same infinity.
#[inline(always)]
pub fn gap<B: Backend>(a: Lanes<B>, b: Lanes<B>) -> Lanes<B> {
    a.equal(b).unless(a - b)
}
