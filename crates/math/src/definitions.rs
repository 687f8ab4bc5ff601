//! The value and two derivatives of each primitive, for one that is chosen as the program runs.

use std::f64::consts::{FRAC_1_PI, FRAC_PI_2, PI, TAU};

use crate::interval::Interval;
use crate::lanes::Lanes;
use crate::primitive::{Extremes, Function, Primitive, intervals};
use crate::simd::{Backend, SimdBlock};
use crate::{apart, common, normal, special};

/// Below this hazard, `1 − exp(−hazard)` is the hazard to every digit.
const SLIGHT_HAZARD: f64 = 1e-17;
/// Above this one, it is one.
const CERTAIN_HAZARD: f64 = 800.0;

/// These are calls, and not inlined: a copy of every primitive in every loop would take minutes to build.
impl Function for Primitive {
    #[inline(always)]
    fn primitive(self) -> Self {
        self
    }

    #[inline(always)]
    fn at<B: Backend>(self, x: Lanes<B>, valued: bool) -> [Lanes<B>; 3] {
        apart!(self.define(x, valued))
    }

    #[inline(always)]
    fn tangent<B: Backend>(self, x: Lanes<B>, valued: bool) -> [Lanes<B>; 2] {
        apart!({
            let [value, slope, _] = self.define(x, valued);
            [value, slope]
        })
    }

    #[inline(always)]
    fn extremes<B: Backend>(self, low: Lanes<B>, high: Lanes<B>, valued: bool) -> [Extremes<B>; 3] {
        apart!(match self {
            Self::Sin => sine_extremes(low, high),
            Self::Cos => sine_extremes(low + FRAC_PI_2, high + FRAC_PI_2),
            _ => self.extremes_from([low, high], self.at(low, valued), self.at(high, valued)),
        })
    }

    #[inline(always)]
    fn over<B: Backend>(self, x: Interval<B>, valued: bool) -> [Interval<B>; 3] {
        match self {
            Self::Identity => common::Identity.over(x, valued),
            Self::Square => common::Square.over(x, valued),
            _ => intervals(self.extremes(x.low(), x.high(), valued)),
        }
    }
}

impl Primitive {
    /// The values of whole blocks of rows.
    #[inline(always)]
    pub fn apply_to<B: Backend>(self, inputs: &[SimdBlock], outputs: &mut [SimdBlock]) {
        apart!(for (output, input) in outputs.iter_mut().zip(inputs) {
            *output = self.define(Lanes::<B>::load(input), true)[0].store();
        })
    }

    #[inline(always)]
    fn define<B: Backend>(self, x: Lanes<B>, valued: bool) -> [Lanes<B>; 3] {
        let (zero, one) = (Lanes::splat(0.0), Lanes::splat(1.0));
        macro_rules! costly {
            ($value:expr) => {
                if valued { $value } else { zero }
            };
        }
        match self {
            Self::Identity => common::Identity.at(x, valued),
            Self::Square => common::Square.at(x, valued),
            Self::Exp => common::Exp.at(x, valued),
            Self::Log => common::Log.at(x, valued),
            Self::Log1pSquare => common::Log1pSquare.at(x, valued),
            Self::Reciprocal => common::Reciprocal.at(x, valued),
            Self::Sigmoid => common::Sigmoid.at(x, valued),
            Self::Softplus => common::Softplus.at(x, valued),
            Self::ExpM1 => [costly!(x.exp_m1()), x.exp(), x.exp()],
            Self::Log1p => {
                let slope = (1.0 / (x + 1.0)) | x.less(-1.0);
                [costly!(x.ln_1p()), slope, -(slope * slope)]
            }
            Self::Log1mExp => {
                let kept = x.exp();
                let rest = 0.0 - x.exp_m1();
                let odds = (kept / rest) | zero.less(x);
                [costly!(x.less(-1.0).select((-kept).ln_1p(), rest.ln())), -odds, -(odds * (odds + 1.0))]
            }
            Self::LogInvCloglog => {
                let hazard = Lanes::splat(CERTAIN_HAZARD).min(x.exp());
                let slight = hazard.less(SLIGHT_HAZARD);
                let odds = hazard.exp_m1();
                let slope = slight.select(one, hazard / odds);
                [costly!(slight.select(x, -(1.0 / odds).ln_1p())), slope, slope * (1.0 - hazard - slope)]
            }
            Self::Sqrt => {
                let root = x.sqrt();
                let slope = 0.5 / root;
                [root, slope, slope * slope * slope * -2.0]
            }
            Self::Power(p) => [
                costly!(x.map(|x| special::power(x, p))),
                x.map(|x| p * special::power(x, p - 1.0)),
                x.map(|x| p * (p - 1.0) * special::power(x, p - 2.0)),
            ],
            Self::Abs => [x.abs(), x.sign() | 1.0, zero],
            Self::Sin => [x.map(libm::sin), x.map(libm::cos), -x.map(libm::sin)],
            Self::Cos => [x.map(libm::cos), -x.map(libm::sin), -x.map(libm::cos)],
            Self::Tanh => {
                let twice = x.abs() * -2.0;
                let inverse = 1.0 / (twice.exp() + 1.0);
                let value = (-twice.exp_m1() * inverse).xor(x.sign());
                let slope = twice.exp() * inverse * inverse * 4.0;
                [value, slope, value * slope * -2.0]
            }
            Self::LogGamma => {
                let (digamma, trigamma) = special::polygamma(x);
                [costly!(x.map(libm::lgamma)), digamma, trigamma]
            }
            Self::StirlingError => {
                let (slope, curvature) = special::stirling_slopes(x);
                [costly!(x.map(special::stirling_error)), slope, curvature]
            }
            Self::NormalCdf => {
                let density = (x * x * -0.5).exp() * normal::PEAK;
                [costly!(x.map(special::normal_cdf)), density, -density.weigh(x)]
            }
            Self::LogNormalCdf | Self::NormalLogOdds => {
                let (beyond, within) = normal::log_tails(x, valued);
                if matches!(self, Self::NormalLogOdds) {
                    let sign = x.sign();
                    let is_small = x.abs().less(normal::SMALL);
                    [
                        is_small.select(normal::small_log_odds(x), (within[0] - beyond[0]).xor(sign)),
                        within[1] + beyond[1],
                        (within[2] - beyond[2]).xor(sign),
                    ]
                } else {
                    let below = x.less(0.0);
                    [
                        below.select(beyond[0], within[0]),
                        below.select(beyond[1], within[1]),
                        below.select(beyond[2], within[2]),
                    ]
                }
            }
            Self::CauchyCdf => {
                let inverse = 1.0 / (x * x + 1.0);
                let density = inverse * FRAC_1_PI;
                [costly!(x.map(|x| libm::atan2(1.0, -x) / PI)), density, (density * inverse).weigh(x * -2.0)]
            }
            Self::NormalQuantile => {
                let score = x.map(special::normal_quantile);
                let slope = (score * score * 0.5).exp() * (1.0 / normal::PEAK);
                [score, slope, score * slope * slope]
            }
            Self::Atan => {
                let slope = 1.0 / (x * x + 1.0);
                [costly!(x.map(libm::atan)), slope, (slope * slope).weigh(x * -2.0)]
            }
            Self::Asinh => {
                let slope = 1.0 / (x * x + 1.0).sqrt();
                [costly!(x.map(libm::asinh)), slope, (slope * slope * slope).weigh(-x)]
            }
            Self::LogBesselI0 => [
                costly!(x.map(|x| special::log_bessel_i0(x)[0])),
                x.map(|x| special::log_bessel_i0(x)[1]),
                x.map(|x| special::log_bessel_i0(x)[2]),
            ],
            Self::Floor => [x.map(libm::floor), zero, zero],
        }
    }
}

#[inline(never)]
fn sine_extremes<B: Backend>(low: Lanes<B>, high: Lanes<B>) -> [Extremes<B>; 3] {
    let reaches = |low: f64, high: f64, angle: f64| libm::ceil((low - angle) / TAU) * TAU + angle <= high;
    let extreme = |sign: f64, low: f64, high: f64| {
        if reaches(low, high, sign * FRAC_PI_2) || (high - low).is_nan() {
            sign
        } else {
            sign * (sign * libm::sin(low)).max(sign * libm::sin(high))
        }
    };
    [0.0, FRAC_PI_2, PI].map(|shift| {
        let (low, high) = (low + shift, high + shift);
        (low.zip(high, |low, high| extreme(-1.0, low, high)), low.zip(high, |low, high| extreme(1.0, low, high)))
    })
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::primitive::Primitive::*;
    use crate::random::stream;
    use crate::simd::Portable;

    #[rustfmt::skip]
    const ALL: [Primitive; 32] = [
        Identity, Square, Exp, ExpM1, Log, Log1p, Log1pSquare, Log1mExp, Sqrt, Reciprocal, Power(3.0), Power(4.0),
        Power(1.5), Power(0.3), Power(-2.0), Power(-1.5), Abs, Sin, Cos, Tanh, Sigmoid, Softplus, LogGamma, NormalCdf,
        LogNormalCdf, CauchyCdf, StirlingError, NormalLogOdds, LogInvCloglog, Atan, Asinh, LogBesselI0,
    ];

    fn at(primitive: Primitive, x: f64) -> [f64; 3] {
        primitive.at(Lanes::<Portable>::splat(x), true).map(Lanes::first)
    }

    #[test]
    fn derivatives_agree_with_finite_differences() {
        for primitive in ALL {
            let mut checked = 0;
            for x in [-31.0, -7.3, -2.1, -0.6, 0.4, 1.7, 6.2, 25.0] {
                let here = at(primitive, x);
                let left = at(primitive, x - 1e-5);
                let right = at(primitive, x + 1e-5);
                for order in (0..2).filter(|&order| here[order].is_finite() && here[1].is_finite()) {
                    let difference = (right[order] - left[order]) / 2e-5;
                    let error = (difference - here[order + 1]).abs();
                    assert!(error < 1e-6 * (1.0 + difference.abs()), "{primitive:?} at {x}, order {order}");
                    checked += 1;
                }
            }
            assert!(checked >= 8, "{primitive:?}");
        }
    }

    #[test]
    fn ranges_hold_every_value_and_no_more() {
        let mut rng = stream(1, 0);
        for primitive in ALL {
            for _ in 0..200 {
                let low = rng.random_range(-5.0..5.0);
                let high = low + rng.random_range(0.0..4.0);
                let ranges = primitive.over(Interval::<Portable>::between(low.into(), high.into()), true);
                let grid: Vec<_> =
                    (0..=400).map(|i| at(primitive, low + (high - low) * f64::from(i) / 400.0)).collect();
                for (order, range) in ranges.iter().enumerate() {
                    let (least, most) = (range.low().first(), range.high().first());
                    if !(least.is_finite() && most.is_finite()) || grid[0][1].is_nan() {
                        continue;
                    }
                    let values = grid.iter().map(|values| values[order]);
                    let (smallest, largest) = (values.clone().fold(1e300, f64::min), values.fold(-1e300, f64::max));
                    let size = 1.0 + smallest.abs().max(largest.abs());
                    let context = format!("{primitive:?} on [{low}, {high}], order {order}");
                    assert!(least <= smallest + 1e-9 * size && most >= largest - 1e-9 * size, "{context}");
                    assert!(least >= smallest - 0.01 * size && most <= largest + 0.01 * size, "loose: {context}");
                }
            }
        }
    }

    #[test]
    fn the_normal_quantile_undoes_the_cdf_with_its_derivatives() {
        for score in [-37.0, -8.0, -1.0, -1e-3, 0.3, 4.0] {
            let [chance, density, bend] = at(NormalCdf, score);
            let [back, slope, curvature] = at(NormalQuantile, chance);
            assert!((back - score).abs() < 1e-11 && (slope * density - 1.0).abs() < 1e-9, "{score}");
            assert!(score < -30.0 || (curvature * density.powi(3) / bend + 1.0).abs() < 1e-8, "{score}");
        }
        assert_eq!([0.0, 1.0].map(|chance| at(NormalQuantile, chance)[0]), [f64::NEG_INFINITY, f64::INFINITY]);
    }

    #[test]
    fn far_tails_stay_defined() {
        assert_eq!(at(Tanh, 800.0), [1.0, 0.0, 0.0]);
        assert_eq!(at(Softplus, 800.0), [800.0, 1.0, 0.0]);
        assert_eq!(at(LogInvCloglog, -800.0), [-800.0, 1.0, 0.0]);
        assert_eq!(at(LogInvCloglog, 800.0), [0.0, 0.0, 0.0]);
        assert_eq!(at(LogNormalCdf, f64::INFINITY), [0.0, 0.0, 0.0]);
        assert!((at(NormalLogOdds, 1e-20)[0] / 1e-20 - 4.0 * normal::PEAK).abs() < 1e-15);
        assert_eq!(at(Power(1.5), 0.0)[..2], [0.0, 0.0]);
        assert!((at(LogNormalCdf, -100.0)[0] + 5_005.524_208_694_205).abs() < 1e-9);
    }
}
