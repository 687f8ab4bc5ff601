//! Special functions that libm lacks. Tail probabilities are on the log scale, so that far tails do not underflow.

use std::f64::consts::FRAC_1_SQRT_2;

use libm::{erfc, exp, expm1, lgamma, log, log1p};

use crate::lanes::Lanes;
use crate::simd::Backend;

/// log √(2π).
pub const LOG_SQRT_TAU: f64 = 0.918_938_533_204_672_8;
/// Below this the normal tail comes from its continued fraction.
const FAR_TAIL: f64 = -15.0;

/// The logs of P(X ≤ x) and P(X > x).
#[derive(Clone, Copy, Debug)]
pub struct Tails {
    pub lower: f64,
    pub upper: f64,
}

impl Tails {
    pub fn from_lower(lower: f64) -> Self {
        Self { lower, upper: log1m_exp(lower) }
    }

    pub fn from_upper(upper: f64) -> Self {
        Self::from_lower(upper).flipped()
    }

    pub fn flipped(self) -> Self {
        Self { lower: self.upper, upper: self.lower }
    }

    /// The log of the mass above this point and up to another, from whichever tail cancels less.
    pub fn log_mass_to(self, end: Self) -> f64 {
        let (larger, smaller) = if self.lower < self.upper { (end.lower, self.lower) } else { (self.upper, end.upper) };
        if larger <= smaller { f64::NEG_INFINITY } else { larger + log1m_exp(smaller - larger) }
    }
}

/// log(1 − eˣ).
pub fn log1m_exp(x: f64) -> f64 {
    if x < -1.0 { log1p(-exp(x)) } else { log(-expm1(x.min(0.0))) }
}

pub fn power(x: f64, exponent: f64) -> f64 {
    match exponent {
        1.0 => x,
        2.0 => x * x,
        3.0 => x * x * x,
        4.0 => (x * x) * (x * x),
        _ => libm::pow(x, exponent),
    }
}

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * erfc(-x * FRAC_1_SQRT_2)
}

pub fn log_normal_cdf(x: f64) -> f64 {
    if x < FAR_TAIL {
        -0.5 * x * x - LOG_SQRT_TAU - log(far_normal_hazard(-x))
    } else if x < 0.0 {
        log(normal_cdf(x))
    } else {
        log1p(-normal_cdf(-x))
    }
}

/// By Newton's method on the log of the nearer tail. That is concave, so the steps close in from one side.
pub fn normal_quantile(chance: f64) -> f64 {
    const MOST_STEPS: usize = 30;
    if chance > 0.5 {
        return -normal_quantile(1.0 - chance);
    }
    let wanted = log(chance);
    let mut score = -(-2.0 * log(2.0 * chance)).sqrt();
    for _ in 0..MOST_STEPS {
        let tail = log_normal_cdf(score);
        let step = (wanted - tail) * exp(tail + 0.5 * score * score + LOG_SQRT_TAU);
        if step.is_nan() || step.abs() <= f64::EPSILON * (1.0 + score.abs()) {
            break;
        }
        score += step;
    }
    score
}

/// `log I₀(x)` and two derivatives: by the power series, and by the asymptotic one once that has every digit.
pub fn log_bessel_i0(x: f64) -> [f64; 3] {
    const LARGE: f64 = 20.0;
    let size = x.abs();
    let is_large = size > LARGE;
    // Each sum is of the terms times a power of their number.
    let mut sums = [1.0, 0.0, 0.0];
    let (mut term, mut number) = (1.0, 0.0);
    while term > 1e-18 * sums[0] && number < 2.0 * LARGE {
        number += 1.0;
        let odd = 2.0 * number - 1.0;
        term *= if is_large { odd * odd / (8.0 * size * number) } else { 0.25 * size * size / (number * number) };
        sums = [sums[0] + term, sums[1] + number * term, sums[2] + number * number * term];
    }
    let mean = sums[1] / sums[0];
    let variance = sums[2] / sums[0] - mean * mean;
    match () {
        () if is_large => [
            size - 0.5 * log(size) - LOG_SQRT_TAU + log(sums[0]),
            (1.0 - (0.5 + mean) / size).copysign(x),
            (0.5 + mean + variance) / (size * size),
        ],
        () if size < 1e-8 => [0.25 * x * x, 0.5 * x, 0.5],
        () => [log(sums[0]), 2.0 * mean / x, (4.0 * variance - 2.0 * mean) / (x * x)],
    }
}

/// φ(z) / Φ(−z), far in the tail.
fn far_normal_hazard(z: f64) -> f64 {
    z + (1..=16).rev().fold(0.0, |rest, level| f64::from(level) / (rest + z))
}

/// The recurrence for digamma and trigamma takes this many steps, after which the asymptotic series serves.
const SHIFT: u8 = 10;
/// The Bernoulli numbers, each with its order, highest first.
const BERNOULLI: [(f64, f64); 6] = [
    (12.0, -691.0 / 2730.0),
    (10.0, 5.0 / 66.0),
    (8.0, -1.0 / 30.0),
    (6.0, 1.0 / 42.0),
    (4.0, -1.0 / 30.0),
    (2.0, 1.0 / 6.0),
];

/// Digamma less `log(x + SHIFT)`, and trigamma less its derivative. NaN below zero.
#[inline(always)]
fn polygamma_excess<B: Backend>(x: Lanes<B>) -> (Lanes<B>, Lanes<B>) {
    let x = x | x.less(0.0);
    let mut digamma = Lanes::splat(0.0);
    let mut trigamma = Lanes::splat(0.0);
    for step in 0..SHIFT {
        let inverse = 1.0 / (x + f64::from(step));
        digamma -= inverse;
        trigamma += inverse * inverse;
    }
    let inverse = 1.0 / (x + f64::from(SHIFT));
    let square = inverse * inverse;
    let mut digamma_series = Lanes::splat(0.0);
    let mut trigamma_series = Lanes::splat(0.0);
    for (order, number) in BERNOULLI {
        digamma_series = (digamma_series + number / order) * square;
        trigamma_series = (trigamma_series + number) * square;
    }
    (digamma - inverse * 0.5 - digamma_series, trigamma + inverse * trigamma_series + square * 0.5)
}

/// Digamma and trigamma.
#[inline(always)]
pub fn polygamma<B: Backend>(x: Lanes<B>) -> (Lanes<B>, Lanes<B>) {
    let (digamma, trigamma) = polygamma_excess(x);
    let shifted = x + f64::from(SHIFT);
    (digamma + shifted.ln(), trigamma + 1.0 / shifted)
}

/// The error of Stirling's formula for `lgamma`, which tends to `1 / 12x`.
pub fn stirling_error(x: f64) -> f64 {
    if x < f64::from(SHIFT) {
        return lgamma(x) - (x - 0.5) * log(x) + x - LOG_SQRT_TAU;
    }
    BERNOULLI.iter().fold(0.0, |sum, (order, number)| sum / (x * x) + number / (order * (order - 1.0))) / x
}

/// Its first two derivatives, with errors that fall as `1 / x` and its square.
#[inline(always)]
pub fn stirling_slopes<B: Backend>(x: Lanes<B>) -> (Lanes<B>, Lanes<B>) {
    let (digamma, trigamma) = polygamma_excess(x);
    let shift = f64::from(SHIFT);
    let inverse = 1.0 / x;
    (digamma + (inverse * shift).ln_1p() + inverse * 0.5, trigamma - inverse * (shift / (x + shift) + inverse * 0.5))
}

/// `first + a₁/(b₁ + a₂/(b₂ + …))` by Lentz's method, where `level(n)` gives `(aₙ, bₙ)`.
fn continued_fraction(first: f64, level: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |value: f64| if value == 0.0 { 1e-300 } else { value };
    let mut value = nonzero(first);
    let mut forward = nonzero(first);
    let mut backward = 0.0;
    for n in 1..1_000_000 {
        let (a, b) = level(f64::from(n));
        backward = 1.0 / nonzero(b + a * backward);
        forward = nonzero(b + a / forward);
        value *= forward * backward;
        if (forward * backward - 1.0).abs() < 1e-15 || value.is_nan() {
            break;
        }
    }
    value
}

/// The tails of the gamma distribution with rate 1.
pub fn gamma_tails(shape: f64, x: f64) -> Tails {
    if x <= 0.0 || x == f64::INFINITY {
        return Tails::from_lower(if x > 0.0 { 0.0 } else { f64::NEG_INFINITY });
    }
    let front = shape * log(x) - x - lgamma(shape);
    if x >= shape + 1.0 {
        let fraction = continued_fraction(x + 1.0 - shape, |n| (n * (shape - n), x + 2.0 * n + 1.0 - shape));
        return Tails::from_upper(front - log(fraction));
    }
    let mut term = 1.0 / shape;
    let mut sum = 1.0 / shape;
    let mut divisor = shape;
    while term > sum * 1e-17 {
        divisor += 1.0;
        term *= x / divisor;
        sum += term;
    }
    Tails::from_lower(front + log(sum))
}

/// The tails of the beta distribution at `x`. `rest` is 1 − x, which the caller may know more precisely.
pub fn beta_tails(a: f64, b: f64, x: f64, rest: f64) -> Tails {
    if x <= 0.0 || rest <= 0.0 {
        return Tails::from_lower(if x > 0.0 { 0.0 } else { f64::NEG_INFINITY });
    }
    let lower = |a: f64, b: f64, x: f64, rest: f64| {
        let fraction = continued_fraction(1.0, |n| {
            let m = libm::floor(n / 2.0);
            let top = if n == 2.0 * m { m * (b - m) } else { -(a + m) * (a + b + m) };
            (top * x / ((a + n - 1.0) * (a + n)), 1.0)
        });
        a * log(x) + b * log(rest) + lgamma(a + b) - lgamma(a) - lgamma(b) - log(a * fraction)
    };
    if x * (a + b + 2.0) < a + 1.0 {
        Tails::from_lower(lower(a, b, x, rest))
    } else {
        Tails::from_upper(lower(b, a, rest, x))
    }
}
