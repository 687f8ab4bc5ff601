//! Every nonlinear function of one argument, and where it and its two derivatives turn.
//!
//! The ranges over an interval follow from that, and are exact: between turning points each is monotone.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, PI};

use crate::interval::Interval;
use crate::lanes::Lanes;
use crate::normal;
use crate::simd::Backend;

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
    NormalQuantile,
    Atan,
    Asinh,
    /// log I₀(x), of the modified Bessel function.
    LogBesselI0,
    /// It has no bound, so a potential holds it still between its jumps.
    Floor,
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
pub(crate) fn intervals<B: Backend>([value, slope, curvature]: [Extremes<B>; 3]) -> [Interval<B>; 3] {
    [
        Interval::between(value.0, value.1),
        Interval::between(slope.0, slope.1),
        Interval::between(curvature.0, curvature.1),
    ]
}

impl Primitive {
    /// Whether its derivatives are finite wherever its argument is.
    #[inline(always)]
    pub fn is_tame(self) -> bool {
        matches!(self, Self::Identity | Self::Square | Self::Exp | Self::Sigmoid | Self::Softplus | Self::Log1pSquare)
    }

    #[inline(always)]
    fn turns(self) -> &'static [Turn] {
        const CAUCHY_BEND: f64 = 3.0 * SQRT_3 / (8.0 * PI);
        const ASINH_BEND: f64 = 2.0 / (3.0 * SQRT_3);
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
            Self::NormalQuantile => turns![(1, 0.5, 1.0 / normal::PEAK)],
            Self::Atan => {
                turns![(1, 0.0, 1.0), (2, -1.0 / SQRT_3, PI * CAUCHY_BEND), (2, 1.0 / SQRT_3, -PI * CAUCHY_BEND)]
            }
            Self::Asinh => turns![(1, 0.0, 1.0), (2, -FRAC_1_SQRT_2, ASINH_BEND), (2, FRAC_1_SQRT_2, -ASINH_BEND)],
            Self::LogBesselI0 => turns![(0, 0.0, 0.0), (2, 0.0, 0.5)],
            _ => &[],
        }
    }

    /// From the values at both ends, and at the turning points between them.
    #[inline(always)]
    pub(crate) fn extremes_from<B: Backend>(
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
            let value = Lanes::splat(turn.value);
            let (least, most) = ends[turn.order];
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
