//! Vector `exp` and `log`, good to a few units in the last place. Subnormal results of `exp` are flushed to zero.

use std::f64::consts::{LOG2_E, SQRT_2};

use crate::lanes::Lanes;
use crate::simd::Backend;

/// log 2 in two parts, the first with enough trailing zeros that any whole multiple of it here is exact.
const LN2_HIGH: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0x1f_ffff);
const LN2_LOW: f64 = (std::f64::consts::LN_2 - LN2_HIGH) + 2.319_046_813_846_299_6e-17;
const TWO_52: f64 = (1u64 << 52) as f64;
/// Adding this rounds to a whole number, and leaves it in the lowest bits.
const ROUNDER: f64 = 1.5 * TWO_52;

impl<B: Backend> Lanes<B> {
    /// The Taylor series of exp − 1, for |r| ≤ ½ log 2.
    #[inline(always)]
    fn exp_m1_near_zero(self) -> Self {
        let r = self;
        let r2 = self * self;
        let r4 = r2 * r2;
        let low = (r * (1.0 / 6.0) + 0.5) + r2 * (r * (1.0 / 120.0) + 1.0 / 24.0);
        let middle = (r * (1.0 / 5040.0) + 1.0 / 720.0) + r2 * (r * (1.0 / 362_880.0) + 1.0 / 40_320.0);
        let high =
            (r * (1.0 / 39_916_800.0) + 1.0 / 3_628_800.0) + r2 * (r * (1.0 / 6_227_020_800.0) + 1.0 / 479_001_600.0);
        r + r2 * (low + r4 * (middle + r4 * high))
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        // The clamped ends round to the exponent fields of zero and of infinity.
        let x = Self::splat(709.7).min(Self::splat(-709.0).max(self));
        let biased = x * LOG2_E + (ROUNDER + 1023.0);
        let whole = biased - (ROUNDER + 1023.0);
        let remainder = (x - whole * LN2_HIGH) - whole * LN2_LOW;
        (remainder.exp_m1_near_zero() + 1.0) * Self(biased.0.shift_up())
    }

    #[inline(always)]
    pub fn exp_m1(self) -> Self {
        self.abs().less(0.34).select(self.exp_m1_near_zero(), self.exp() - 1.0)
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        let subnormal = self.less(f64::MIN_POSITIVE);
        let x = subnormal.select(self * TWO_52, self);
        let exponent = (Self(x.0.shift_down()) | TWO_52) - (TWO_52 + 1023.0) - (subnormal & 52.0);
        let mantissa = (x & f64::from_bits((1 << 52) - 1)) | 1.0;
        let large = Self::splat(SQRT_2).less(mantissa);
        let exponent = exponent + (large & 1.0);
        let f = large.select(mantissa * 0.5, mantissa) - 1.0;
        // log(1 + f) = 2 atanh(s).
        let s = f / (f + 2.0);
        let series = s.atanh_series();
        let log = exponent * LN2_HIGH + (f - (s * (f - series) - exponent * LN2_LOW));
        let special = self.equal(0.0).select(f64::NEG_INFINITY, self.less(0.0).select(f64::NAN, self));
        (Self::splat(0.0).less(self) & self.less(f64::INFINITY)).select(log, special)
    }

    /// `ln_1p` of a number between zero and one, which needs no exponent and has no special cases.
    #[inline(always)]
    pub fn ln_1p_of_share(self) -> Self {
        let large = Self::splat(SQRT_2 - 1.0).less(self);
        let s = (self - (large & 1.0)) / (self + (large & 1.0) + 2.0);
        ((large & std::f64::consts::LN_2) + (s + s)) + s * s.atanh_series()
    }

    /// `2 atanh(s) / s − 2`, for |s| ≤ 0.172.
    #[inline(always)]
    fn atanh_series(self) -> Self {
        let z = self * self;
        let (z2, z4) = (z * z, (z * z) * (z * z));
        let low = (z * (2.0 / 5.0) + 2.0 / 3.0) + z2 * (z * (2.0 / 9.0) + 2.0 / 7.0);
        let middle = (z * (2.0 / 13.0) + 2.0 / 11.0) + z2 * (z * (2.0 / 17.0) + 2.0 / 15.0);
        z * (low + z4 * (middle + z4 * (z * (2.0 / 21.0) + 2.0 / 19.0)))
    }

    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        let sum = self + 1.0;
        let lost = (self - (sum - 1.0)) / sum;
        sum.ln() + (lost.is_finite() & lost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Portable;

    type Function = fn(Lanes<Portable>) -> Lanes<Portable>;

    fn assert_close(ours: Function, exact: fn(f64) -> f64, x: f64) {
        let got = Lanes::once(x, ours);
        let want = exact(x);
        let close = got == want || (got - want).abs() <= 4.0 * f64::EPSILON * want.abs();
        assert!(close || (got.is_nan() && want.is_nan()), "at {x}: {got} is not {want}");
    }

    #[test]
    fn vector_functions_are_within_four_rounding_errors() {
        for step in -70_000..70_000 {
            let x = f64::from(step) * 0.010_003;
            for x in [x, x * 1e-3, x * 1e-12] {
                assert_close(Lanes::exp, libm::exp, x);
                assert_close(Lanes::exp_m1, libm::expm1, x);
                assert_close(Lanes::ln, libm::log, libm::exp(x));
                assert_close(Lanes::ln_1p, libm::log1p, x);
                assert_close(Lanes::ln_1p_of_share, libm::log1p, libm::exp(-x.abs()));
            }
        }
    }

    #[test]
    fn special_values_follow_the_standard() {
        for x in [0.0, 1.0, -1.0, 5e-324, 800.0, -800.0, f64::MAX, f64::INFINITY, f64::NEG_INFINITY, f64::NAN] {
            assert_close(Lanes::exp, libm::exp, x);
            assert_close(Lanes::ln, libm::log, x);
            assert_close(Lanes::ln_1p, libm::log1p, x);
        }
    }
}
