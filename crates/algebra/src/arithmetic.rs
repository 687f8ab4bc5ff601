//! Constructors for the operations of two columns, with the identities that they apply.

use std::ops::{Add, Div, Mul, Neg, Sub};

use math::blend::Blend;
use math::primitive::Primitive;
use syntax::Span;

use crate::node::Expr;
use crate::operation::{Comparison, Op};

impl Expr {
    /// Any operation that works row by row on two columns.
    pub(super) fn binary(op: Op, a: &Self, b: &Self) -> Self {
        let len = if a.len() == 1 { b.len() } else { a.len() };
        let (a, b) = (a.shrunk(), b.shrunk());
        let result = Self::before_spreading(&op, &a, &b).unwrap_or_else(|| match op {
            Op::Add => Self::sum_of(a, b),
            Op::Multiply => Self::product_of(a, b),
            op => Self::pair(op, a, b),
        });
        result.broadcast(len)
    }

    fn pair(op: Op, a: Self, b: Self) -> Self {
        let len = if a.len() == 1 { b.len() } else { a.len() };
        Self::plain(op, vec![a, b], len)
    }

    /// Where both inputs spread a few values over many rows in the same way, works on the few.
    fn before_spreading(op: &Op, a: &Self, b: &Self) -> Option<Self> {
        match (a.spread_from(), b.spread_from()) {
            (Some(x), Some(y)) if x.len() == y.len() && a.spreads_like(b) => {
                Some(a.respread(Self::binary(op.clone(), x, y)))
            }
            (Some(x), None) if b.len() == 1 => Some(a.respread(Self::binary(op.clone(), x, b))),
            (None, Some(y)) if a.len() == 1 => Some(b.respread(Self::binary(op.clone(), a, y))),
            _ => None,
        }
    }

    /// Constants come first, then what is discrete, so that patterns need look only one way.
    fn ordered(a: Self, b: Self) -> (Self, Self) {
        let rank = |expr: &Self| (expr.is_continuous(), !expr.is_constant());
        if rank(&b) < rank(&a) { (b, a) } else { (a, b) }
    }

    fn sum_of(a: Self, b: Self) -> Self {
        let (a, b) = Self::ordered(a, b);
        if a.is(0.0) {
            return b;
        }
        if a.is(1.0)
            && !b.is_as_written()
            && let Some(negated) = b.negation_of()
            && let Op::Apply(cdf @ (Primitive::Sigmoid | Primitive::NormalCdf)) = negated.op()
        {
            return (-negated.input(0)).apply(*cdf);
        }
        Self::pair(Op::Add, a, b)
    }

    fn product_of(a: Self, b: Self) -> Self {
        let (a, b) = Self::ordered(a, b);
        match (a.uniform(), b.op()) {
            (Some(0.0), _) => Self::from(0.0),
            (Some(1.0), _) => b,
            _ if a.is_as_written() || b.is_as_written() => Self::pair(Op::Multiply, a, b),
            (Some(outer), Op::Multiply)
                if b.is_continuous()
                    && let Some(inner) = b.input(0).uniform() =>
            {
                b.input(1) * (outer * inner)
            }
            // Known weights go outside, where a sum over the rows can take them.
            (_, Op::Multiply)
                if a.is_continuous()
                    && b.input(0).is_constant()
                    && b.input(1).len() < b.len()
                    && a.len() > 1
                    && a != b =>
            {
                b.input(0) * (&a * b.input(1))
            }
            _ if a == b && a.is_continuous() => a.square(),
            _ if let Some(share) = a.share_of(&b).or_else(|| b.share_of(&a)) => share,
            _ => Self::pair(Op::Multiply, a, b),
        }
    }

    /// `a / (a + b)` is a probability, and as a sigmoid it has a complement that does not cancel.
    pub(super) fn share_of(&self, reciprocal: &Self) -> Option<Self> {
        if let (Some(exponent), Some(log_odds)) = (self.before(Primitive::Exp), reciprocal.before(Primitive::Sigmoid)) {
            return (-&exponent == log_odds).then(|| exponent.apply(Primitive::Sigmoid));
        }
        let total = reciprocal.argument_of(Primitive::Reciprocal)?;
        let (Op::Add, [first, second]) = (total.op(), total.inputs()) else { return None };
        let rest = [(first, second), (second, first)].into_iter().find(|(part, _)| *part == self)?.1;
        let has_log = |part: &Self| part.is_nonnegative() && (!part.may_be_zero() || part.has_fixed_zeros());
        (self.nature().has_tail && has_log(self) && has_log(rest))
            .then(|| (self.log() - rest.log()).apply(Primitive::Sigmoid))
    }

    /// Whether its zeros are those of the data or the discrete variables, as in a dose to a latent power.
    fn has_fixed_zeros(&self) -> bool {
        !self.is_continuous() || self.nature().holds_infinity
    }

    pub(super) fn negation_of(&self) -> Option<&Self> {
        (matches!(self.op(), Op::Multiply) && self.input(0).is(-1.0)).then(|| self.input(1))
    }

    pub(super) fn quotient(&self, divisor: &Self) -> Self {
        if self.is_continuous() || divisor.is_continuous() {
            self * divisor.apply(Primitive::Reciprocal)
        } else {
            Self::binary(Op::Divide, self, divisor)
        }
    }

    pub fn pow(&self, exponent: &Self) -> Self {
        let len = if self.len() == 1 { exponent.len() } else { self.len() };
        if !self.is_continuous() && !exponent.is_continuous() {
            return Self::binary(Op::Power, self, exponent);
        }
        if let Some(exponent) = exponent.uniform() {
            return self.powf(exponent).broadcast(len);
        }
        if self.range().low >= 0.0 || !exponent.range().whole {
            return (exponent * self.log()).exp();
        }
        // A whole power of what may be negative. Each binary digit of the exponent chooses a factor.
        let size = exponent.apply(Primitive::Abs);
        let mut rest = size.clone();
        let mut result = Self::from(1.0);
        let digits = (size.range().high.min(1e9) as u64).checked_ilog2().map_or(0, |top| top + 1);
        for place in (0..digits).rev().map(|digit| f64::from(1 << digit)) {
            let set = Self::from(place).at_most(&rest);
            result = result * Self::choose(&set, &self.powf(place), &Self::from(1.0));
            rest = rest - set * place;
        }
        Self::choose(&exponent.less(0.0), &(1.0 / &result), &result).broadcast(len)
    }

    pub fn blend(&self, other: &Self, blend: Blend) -> Self {
        let len = if self.len() == 1 { other.len() } else { self.len() };
        let dominates =
            |a: &Self, b: &Self| b.is(f64::NEG_INFINITY) || blend == Blend::Max && a.range().low >= b.range().high;
        match () {
            () if dominates(self, other) => self.broadcast(len),
            () if dominates(other, self) => other.broadcast(len),
            () => Self::binary(Op::Blend(blend), self, other),
        }
    }

    pub fn max(&self, other: &Self) -> Self {
        self.blend(other, Blend::Max)
    }

    pub fn min(&self, other: &Self) -> Self {
        -(-self).max(&-other)
    }

    /// `place` is where the model makes the comparison, to point at if a density cannot have it.
    pub fn compare(&self, comparison: Comparison, other: &Self, place: Option<Span>) -> Self {
        Self::binary(Op::Compare(comparison, place), self, other)
    }

    pub fn less(&self, other: impl Into<Self>) -> Self {
        self.compare(Comparison::Less, &other.into(), None)
    }

    pub fn at_most(&self, other: impl Into<Self>) -> Self {
        self.compare(Comparison::AtMost, &other.into(), None)
    }
}

macro_rules! operator {
    ($operator:ident $method:ident |$a:ident, $b:ident| $body:expr) => {
        impl<Other: Into<Expr>> $operator<Other> for &Expr {
            type Output = Expr;
            fn $method(self, other: Other) -> Expr {
                let $a = self;
                let $b = &other.into();
                $body
            }
        }

        impl<Other: Into<Expr>> $operator<Other> for Expr {
            type Output = Expr;
            fn $method(self, other: Other) -> Expr {
                (&self).$method(other)
            }
        }

        impl $operator<&Expr> for f64 {
            type Output = Expr;
            fn $method(self, other: &Expr) -> Expr {
                Expr::from(self).$method(other)
            }
        }

        impl $operator<Expr> for f64 {
            type Output = Expr;
            fn $method(self, other: Expr) -> Expr {
                Expr::from(self).$method(other)
            }
        }
    };
}

operator!(Add add |a, b| Expr::binary(Op::Add, a, b));
operator!(Sub sub |a, b| Expr::binary(Op::Add, a, &b.neg()));
operator!(Mul mul |a, b| Expr::binary(Op::Multiply, a, b));
operator!(Div div |a, b| a.quotient(b));

impl Neg for &Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        self.negation_of().map_or_else(|| Expr::binary(Op::Multiply, &Expr::from(-1.0), self), Expr::clone)
    }
}

impl Neg for Expr {
    type Output = Self;
    fn neg(self) -> Self {
        -&self
    }
}
