//! A number that keeps, in log form, what a double would round away.
//!
//! `1 − exp(−800)` is one with a remainder whose log is −800, so one minus it still has a logarithm. With sums,
//! products, `exp` and `ln` right in that way, every other function can be written as its definition.

use std::ops::{Add, Mul, Neg, Sub};

use algebra::CANCELLED;

/// An addend below this share of the other is kept apart from it.
const MINOR: f64 = 1e-4;
/// A number whose log is further than this from zero is kept in log form.
const LOG_RANGE: f64 = 600.0;
/// The same, as the sizes that a plain double is trusted with.
const ORDINARY: std::ops::Range<f64> = 1e-260..1e260;
/// Below this, `exp(x) − 1` and `ln(1 + x)` are `x` to every digit.
const LINEAR: f64 = 1e-17;

/// `sign * exp(log)`. Zero has the sign zero.
#[derive(Clone, Copy, Debug)]
struct LogForm {
    sign: f64,
    log: f64,
}

/// `round + rest`. Unless `round` is zero, `rest` is much smaller.
#[derive(Clone, Copy, Debug)]
pub struct Number {
    round: f64,
    rest: LogForm,
}

impl LogForm {
    const ZERO: Self = Self { sign: 0.0, log: f64::NEG_INFINITY };

    fn of(value: f64) -> Self {
        if value == 0.0 { Self::ZERO } else { Self { sign: value.signum(), log: libm::log(value.abs()) } }
    }

    fn is_zero(self) -> bool {
        self.sign == 0.0
    }

    fn value(self) -> f64 {
        if self.is_zero() { 0.0 } else { self.sign * libm::exp(self.log) }
    }

    fn times(self, other: Self) -> Self {
        Self { sign: self.sign * other.sign, log: self.log + other.log }
    }

    fn scaled(self, factor: f64) -> Self {
        if self.is_zero() { self } else { self.times(Self::of(factor)) }
    }

    fn plus(self, other: Self) -> Self {
        let (larger, smaller) = if self.log >= other.log { (self, other) } else { (other, self) };
        if smaller.is_zero() {
            return larger;
        }
        let gap = smaller.log - larger.log;
        match larger.sign == smaller.sign {
            true => Self { log: larger.log + libm::log1p(libm::exp(gap)), ..larger },
            false if gap == 0.0 => Self::ZERO,
            false => Self { log: larger.log + libm::log(-libm::expm1(gap)), ..larger },
        }
    }
}

impl From<f64> for Number {
    #[inline]
    fn from(round: f64) -> Self {
        Self { round, rest: LogForm::ZERO }
    }
}

impl Number {
    pub const ONE: Self = Self { round: 1.0, rest: LogForm::ZERO };

    /// Joins the parts where a double holds them both well.
    fn of_parts(round: f64, rest: LogForm) -> Self {
        if rest.is_zero() || rest.log == f64::NEG_INFINITY || !round.is_finite() {
            return round.into();
        }
        if rest.log == f64::INFINITY {
            return rest.value().into();
        }
        if round != 0.0 && rest.log < libm::log(MINOR * round.abs()) {
            return Self { round, rest };
        }
        if rest.log.abs() < LOG_RANGE {
            return (round + rest.value()).into();
        }
        Self { round: 0.0, rest: rest.plus(LogForm::of(round)) }
    }

    #[inline]
    fn is_plain(self) -> bool {
        self.rest.is_zero()
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.round == 0.0 && self.is_plain()
    }

    /// Too small or too large for a double.
    pub fn is_extreme(self) -> bool {
        self.round == 0.0 && !self.is_plain()
    }

    /// The nearest double.
    #[inline]
    pub fn value(self) -> f64 {
        self.round + self.rest.value()
    }

    /// A double of the same sign, which is zero or undefined only if this is.
    #[inline]
    pub fn sign(self) -> f64 {
        if self.round == 0.0 { self.rest.sign } else { self.round }
    }

    /// Changes the least part that it keeps by a small share. Whole numbers are taken to be exact.
    pub fn jittered(self, share: f64) -> Self {
        match self.is_plain() {
            true if self.round.fract() == 0.0 && self.round.abs() < 1.0 / f64::EPSILON => self,
            true => (self.round * (1.0 + share)).into(),
            false => Self { rest: LogForm { log: self.rest.log * (1.0 + share), ..self.rest }, ..self },
        }
    }

    /// The remainder over the round part.
    fn excess(self) -> Self {
        Self::of_parts(0.0, self.rest.scaled(1.0 / self.round))
    }

    pub fn abs(self) -> Self {
        if self.sign() < 0.0 { -self } else { self }
    }

    pub fn exp(self) -> Self {
        let value = self.value();
        match value.abs() {
            size if size < LINEAR => Self::ONE + self,
            size if size < MINOR => Self::ONE + libm::expm1(value).into(),
            size if size > LOG_RANGE => Self::of_parts(0.0, LogForm { sign: 1.0, log: value }),
            _ => libm::exp(value).into(),
        }
    }

    pub fn ln(self) -> Self {
        if self.is_plain() {
            return libm::log(self.round).into();
        }
        if self.is_extreme() {
            return if self.rest.sign > 0.0 { self.rest.log } else { f64::NAN }.into();
        }
        let excess = self.excess();
        let correction = if excess.value().abs() < LINEAR { excess } else { libm::log1p(excess.value()).into() };
        Self::from(libm::log(self.round)) + correction
    }

    pub fn reciprocal(self) -> Self {
        if self.is_extreme() {
            return Self::of_parts(0.0, LogForm { log: -self.rest.log, ..self.rest });
        }
        let inverse = Self::from(1.0 / self.round);
        if self.is_plain() {
            return inverse;
        }
        let excess = self.excess();
        inverse * (Self::ONE - excess * (1.0 / (1.0 + excess.value())).into())
    }

    pub fn powf(self, exponent: f64) -> Self {
        let power = libm::pow(self.value(), exponent);
        let is_exact_enough = ORDINARY.contains(&power.abs()) && (power - 1.0).abs() > MINOR;
        if self.is_plain() && (is_exact_enough || self.is_zero()) || exponent == 0.0 {
            return power.into();
        }
        let sign = libm::pow(self.sign().signum(), exponent);
        Self::from(sign) * (self.abs().ln() * exponent.into()).exp()
    }

    fn add_apart(self, other: Self) -> Self {
        let (major, minor) =
            if self.round.abs() >= other.round.abs() { (self.round, other.round) } else { (other.round, self.round) };
        let rest = self.rest.plus(other.rest);
        let sum = major + minor;
        if sum.abs() < CANCELLED * major.abs() {
            Self::of_parts(0.0, rest)
        } else if minor.abs() < MINOR * major.abs() && sum - major != minor {
            Self::of_parts(major, rest.plus(LogForm::of(minor)))
        } else {
            Self::of_parts(sum, rest)
        }
    }

    fn multiply_apart(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return 0.0.into();
        }
        if !self.round.is_finite() || !other.round.is_finite() {
            return (self.sign() * other.sign()).into();
        }
        let rest = self.rest.scaled(other.round).plus(other.rest.scaled(self.round)).plus(self.rest.times(other.rest));
        match self.round * other.round {
            round if ORDINARY.contains(&round.abs()) => Self::of_parts(round, rest),
            _ => Self::of_parts(0.0, rest.plus(LogForm::of(self.round).scaled(other.round))),
        }
    }
}

impl Add for Number {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let sum = self.round + other.round;
        let least = self.round.abs().min(other.round.abs()).min(sum.abs());
        let keeps_digits =
            least > MINOR * (self.round.abs() + other.round.abs()) || self.round == 0.0 || other.round == 0.0;
        let is_ordinary = self.is_plain() && other.is_plain() && keeps_digits;
        if is_ordinary { sum.into() } else { self.add_apart(other) }
    }
}

impl Mul for Number {
    type Output = Self;

    /// Zero times anything is zero.
    #[inline]
    fn mul(self, other: Self) -> Self {
        let product = self.round * other.round;
        let is_ordinary = self.is_plain() && other.is_plain() && ORDINARY.contains(&product.abs());
        if is_ordinary { product.into() } else { self.multiply_apart(other) }
    }
}

impl Neg for Number {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { round: -self.round, rest: LogForm { sign: -self.rest.sign, ..self.rest } }
    }
}

impl Sub for Number {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_double_rounds_away_comes_back() {
        let tiny = Number::from(-800.0).exp();
        let nearly_one = Number::ONE - tiny;
        let cases = [
            (Number::ONE - nearly_one, -800.0),
            (-nearly_one.ln(), -800.0),
            (Number::ONE - nearly_one * nearly_one, -800.0 + 2f64.ln()),
            (Number::ONE - nearly_one.powf(0.25), -800.0 + 0.25f64.ln()),
            (nearly_one.reciprocal() - Number::ONE, -800.0),
            (Number::ONE - (Number::from(0.7) + Number::from(0.3) * nearly_one), -800.0 + 0.3f64.ln()),
            (tiny.exp() - Number::ONE, -800.0),
            (Number::ONE + tiny.reciprocal(), 800.0),
            (Number::from(1e-200) * Number::from(1e-200), -400.0 * 10f64.ln()),
        ];
        for (case, (number, log)) in cases.into_iter().enumerate() {
            assert!((number.ln().value() - log).abs() < 1e-11, "case {case}: {number:?}");
        }
    }
}
