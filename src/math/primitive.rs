//! Every nonlinear function of one argument, defined once: its value, two derivatives, and where they turn.
//!
//! The ranges over an interval follow from that, and are exact: between turning points each is monotone.

use std::f64::consts::{FRAC_1_PI, FRAC_PI_2, PI, TAU};

use super::interval::Interval;
use super::lanes::Lanes;
use super::simd::{Backend, SimdBlock, apart};
use super::{common, normal, special};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Primitive {
    Identity,
    Square,
    Exp,
    ExpM1,
    Log,
    Log1p,
    /// log(1 + x²), the kernel of Student's t.
    Log1pSquare,
    /// log(1 − eˣ).
    Log1mExp,
    /// log(1 − exp(−eˣ)).
    LogInvCloglog,
    Sqrt,
    Reciprocal,
    Power(f64),
    Abs,
    Sin,
    Cos,
    Tanh,
    Sigmoid,
    Softplus,
    LogGamma,
    /// lgamma(x) − (x − ½) log x + x − log √(2π).
    StirlingError,
    NormalCdf,
    LogNormalCdf,
    /// log Φ(x) − log Φ(−x).
    NormalLogOdds,
    CauchyCdf,
}

/// The derivative of this order has a local extreme here, of this value.
struct Turn {
    order: usize,
    at: f64,
    value: f64,
}

const fn turn(order: usize, at: f64, value: f64) -> Turn {
    Turn { order, at, value }
}

const SQRT_3: f64 = 1.732_050_807_568_877_2;
/// The sigmoid's second derivative turns at ±log(2 + √3).
const SIGMOID_BEND: f64 = 1.316_957_896_924_816_6;
/// The largest size of the sigmoid's second derivative.
pub const SIGMOID_CURVATURE: f64 = SQRT_3 / 18.0;
/// Where the second derivative of `LogInvCloglog` is least, and its value there.
const CLOGLOG_BEND: (f64, f64) = (0.620_829_654_565_572_1, -0.412_531_618_913_141_44);
/// Below this hazard, `1 − exp(−hazard)` is the hazard to every digit.
const SLIGHT_HAZARD: f64 = 1e-17;
/// Above this one, it is one.
const CERTAIN_HAZARD: f64 = 800.0;
const NORMAL_AT_ONE: f64 = 0.241_970_724_519_143_37;

/// The least and the greatest of something.
pub type Extremes<B> = (Lanes<B>, Lanes<B>);

/// A primitive that is known when the program is built, or one that is chosen as it runs.
pub trait Function: Copy {
    fn primitive(self) -> Primitive;

    /// The value and the first two derivatives. Without `valued`, a value that costs extra is left undefined.
    fn at<B: Backend>(self, x: Lanes<B>, valued: bool) -> [Lanes<B>; 3];

    /// The value and the slope alone.
    #[inline(always)]
    fn tangent<B: Backend>(self, x: Lanes<B>, valued: bool) -> [Lanes<B>; 2] {
        let [value, slope, _] = self.at(x, valued);
        [value, slope]
    }

    /// Of the value and the first two derivatives, between `low` and `high`. NaN means unbounded: across a pole for
    /// all three, and across a kink for the second derivative.
    #[inline(always)]
    fn extremes<B: Backend>(self, low: Lanes<B>, high: Lanes<B>, valued: bool) -> [Extremes<B>; 3] {
        self.primitive().extremes_from([low, high], self.at(low, valued), self.at(high, valued))
    }

    #[inline(always)]
    fn over<B: Backend>(self, x: Interval<B>, valued: bool) -> [Interval<B>; 3] {
        intervals(self.extremes(x.low(), x.high(), valued))
    }
}

#[inline(always)]
fn intervals<B: Backend>([value, slope, curvature]: [Extremes<B>; 3]) -> [Interval<B>; 3] {
    [
        Interval::between(value.0, value.1),
        Interval::between(slope.0, slope.1),
        Interval::between(curvature.0, curvature.1),
    ]
}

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
                let (kept, rest) = (x.exp(), 0.0 - x.exp_m1());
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
        }
    }

    /// Whether its derivatives are finite wherever its argument is.
    #[inline(always)]
    pub fn is_tame(self) -> bool {
        matches!(self, Self::Identity | Self::Square | Self::Exp | Self::Sigmoid | Self::Softplus | Self::Log1pSquare)
    }

    #[inline(always)]
    fn turns(self) -> &'static [Turn] {
        const CAUCHY_BEND: f64 = 3.0 * SQRT_3 / (8.0 * PI);
        macro_rules! turns {
            ($($turn:expr),*) => { const { &[$(turn($turn.0, $turn.1, $turn.2)),*] } };
        }
        match self {
            Self::Square | Self::Abs => turns![(0, 0.0, 0.0)],
            // Each order either turns at zero or passes through it; a pole there is dealt with apart.
            Self::Power(p) if p > 2.0 => turns![(0, 0.0, 0.0), (1, 0.0, 0.0), (2, 0.0, 0.0)],
            Self::Log1pSquare => turns![
                (0, 0.0, 0.0),
                (1, -1.0, -1.0),
                (1, 1.0, 1.0),
                (2, -SQRT_3, -0.25),
                (2, 0.0, 2.0),
                (2, SQRT_3, -0.25)
            ],
            Self::Tanh => turns![
                (1, 0.0, 1.0),
                (2, -SIGMOID_BEND / 2.0, 8.0 * SIGMOID_CURVATURE),
                (2, SIGMOID_BEND / 2.0, -8.0 * SIGMOID_CURVATURE)
            ],
            Self::Sigmoid => {
                turns![(1, 0.0, 0.25), (2, -SIGMOID_BEND, SIGMOID_CURVATURE), (2, SIGMOID_BEND, -SIGMOID_CURVATURE)]
            }
            Self::Softplus => turns![(2, 0.0, 0.25)],
            Self::LogGamma => turns![(0, 1.461_632_144_968_362_3, -0.121_486_290_535_849_6)],
            Self::NormalCdf => turns![(1, 0.0, normal::PEAK), (2, -1.0, NORMAL_AT_ONE), (2, 1.0, -NORMAL_AT_ONE)],
            Self::NormalLogOdds => turns![(1, 0.0, 4.0 * normal::PEAK)],
            Self::LogInvCloglog => turns![(2, CLOGLOG_BEND.0, CLOGLOG_BEND.1)],
            Self::CauchyCdf => {
                turns![(1, 0.0, FRAC_1_PI), (2, -1.0 / SQRT_3, CAUCHY_BEND), (2, 1.0 / SQRT_3, -CAUCHY_BEND)]
            }
            _ => &[],
        }
    }

    /// From the values at both ends, and at the turning points between them.
    #[inline(always)]
    fn extremes_from<B: Backend>(
        self,
        [low, high]: [Lanes<B>; 2],
        left: [Lanes<B>; 3],
        right: [Lanes<B>; 3],
    ) -> [Extremes<B>; 3] {
        // Between them, these two keep a NaN from either end.
        let mut ends = [
            (left[0].min(right[0]), right[0].max(left[0])),
            (left[1].min(right[1]), right[1].max(left[1])),
            (left[2].min(right[2]), right[2].max(left[2])),
        ];
        for turn in self.turns() {
            let inside = low.at_most(turn.at) & Lanes::splat(turn.at).at_most(high);
            let (value, (least, most)) = (Lanes::splat(turn.value), ends[turn.order]);
            ends[turn.order] = (inside.select(value.min(least), least), inside.select(value.max(most), most));
        }
        let spans_zero = low.at_most(0.0) & Lanes::splat(0.0).at_most(high);
        let pole = matches!(self, Self::Reciprocal) || matches!(self, Self::Power(p) if p < 0.0);
        if pole {
            // What rests on the pole itself is infinite, and no more than that.
            let crosses = spans_zero & low.less(high);
            (ends[0].1, ends[1].1) = (ends[0].1 | crosses, ends[1].1 | crosses);
        }
        if pole || matches!(self, Self::Abs) {
            ends[2].1 = ends[2].1 | spans_zero;
        }
        ends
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

    use super::Primitive::*;
    use super::*;
    use crate::math::random::stream;
    use crate::math::simd::Portable;

    #[rustfmt::skip]
    const ALL: [Primitive; 29] = [
        Identity, Square, Exp, ExpM1, Log, Log1p, Log1pSquare, Log1mExp, Sqrt, Reciprocal, Power(3.0), Power(4.0),
        Power(1.5), Power(0.3), Power(-2.0), Power(-1.5), Abs, Sin, Cos, Tanh, Sigmoid, Softplus, LogGamma, NormalCdf,
        LogNormalCdf, CauchyCdf, StirlingError, NormalLogOdds, LogInvCloglog,
    ];

    fn at(primitive: Primitive, x: f64) -> [f64; 3] {
        primitive.at(Lanes::<Portable>::splat(x), true).map(Lanes::first)
    }

    #[test]
    fn derivatives_agree_with_finite_differences() {
        for primitive in ALL {
            let mut checked = 0;
            for x in [-31.0, -7.3, -2.1, -0.6, 0.4, 1.7, 6.2, 25.0] {
                let (here, left, right) = (at(primitive, x), at(primitive, x - 1e-5), at(primitive, x + 1e-5));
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
