//! Constructors for the functions of one column. Interval arithmetic cannot see that `log(exp(u))` is `u`, so
//! these identities are what keep the bounds tight, besides saving work.

use super::node::Expr;
use super::operation::{Guard, Op};
use crate::math::blend::Blend;
use crate::math::primitive::Primitive::{self, *};
use crate::syntax::Span;

/// How many levels a logarithm is pushed down, so that a long recurrence is not walked at every step.
const LOG_DEPTH: usize = 6;
/// A logarithm is taken of each part of a joined column only up to this many parts.
const FEW_PARTS: usize = 64;

impl Expr {
    pub fn apply(&self, primitive: Primitive) -> Self {
        self.apply_within(primitive, LOG_DEPTH)
    }

    fn apply_within(&self, primitive: Primitive, depth: usize) -> Self {
        if let Some(few) = self.spread_from() {
            return self.respread(few.apply_within(primitive, depth));
        }
        let simpler = match primitive {
            _ if !self.is_continuous() => None,
            Log if depth > 0 => self.simple_log(depth - 1),
            _ => self.simple(primitive),
        };
        let result = simpler.unwrap_or_else(|| Self::plain(Op::Apply(primitive), vec![self.clone()], self.len()));
        result.broadcast(self.len())
    }

    fn argument_of(&self, primitive: Primitive) -> Option<&Self> {
        matches!(self.op(), Op::Apply(applied) if *applied == primitive).then(|| self.input(0))
    }

    /// `u`, if this is `1 + exp(u)`.
    fn exponent_after_one(&self) -> Option<&Self> {
        (matches!(self.op(), Op::Add) && self.input(0).is(1.0)).then(|| self.input(1).argument_of(Exp))?
    }

    fn is_nonnegative(&self) -> bool {
        self.range().low >= 0.0
    }

    fn simple(&self, outer: Primitive) -> Option<Self> {
        let inner = self.inputs().first()?;
        Some(match (outer, self.op()) {
            (Reciprocal, Op::Add) => (-self.exponent_after_one()?).apply(Sigmoid),
            (Reciprocal, Op::Apply(Exp)) => (-inner).exp(),
            (Square, Op::Apply(Exp)) => (inner * 2.0).exp(),
            (Sqrt, Op::Apply(Exp)) => (inner * 0.5).exp(),
            (Power(exponent), Op::Apply(Exp)) => (inner * exponent).exp(),
            (Square | Reciprocal, Op::Multiply) if self.len() > self.input(1).len() && inner.is_constant() => {
                inner.apply(outer) * self.input(1).apply(outer)
            }
            (Reciprocal, Op::Apply(Reciprocal)) => inner.clone(),
            (Square, Op::Apply(Reciprocal)) => inner.square().apply(Reciprocal),
            (Square, Op::Apply(Sqrt)) | (Exp, Op::Apply(Log)) if inner.is_nonnegative() => inner.clone(),
            (Square, Op::Apply(Abs)) => inner.square(),
            (Sqrt, Op::Apply(Square)) => inner.apply(Abs),
            (Log1pSquare, Op::Apply(Exp)) => (inner * 2.0).softplus(),
            (Log1pSquare, Op::Multiply) if inner.is_constant() && inner.range().low > 0.0 => {
                ((inner.log() + self.input(1).argument_of(Exp)?) * 2.0).softplus()
            }
            (Log1p, Op::Apply(Exp)) => inner.apply(Softplus),
            (Abs, _) if self.is_nonnegative() => self.clone(),
            _ => return None,
        })
    }

    fn simple_log(&self, depth: usize) -> Option<Self> {
        let log = |expr: &Self| expr.apply_within(Log, depth);
        let inner = self.inputs().first()?;
        Some(match self.op() {
            Op::Apply(Exp) => inner.clone(),
            Op::Apply(Sigmoid) => -(-inner).apply(Softplus),
            Op::Apply(NormalCdf) => inner.apply(LogNormalCdf),
            Op::Apply(Sqrt) => log(inner) * 0.5,
            Op::Apply(Reciprocal) => -log(inner),
            Op::Apply(Square) if inner.is_nonnegative() => log(inner) * 2.0,
            Op::Apply(Power(exponent)) if inner.is_nonnegative() => log(inner) * *exponent,
            Op::Multiply if self.inputs().iter().all(Self::is_nonnegative) => log(inner) + log(self.input(1)),
            Op::Add if let Some(exponent) = self.exponent_after_one() => exponent.apply(Softplus),
            Op::Add => inner.argument_of(Exp)?.blend(self.input(1).argument_of(Exp)?, Blend::LogAddExp),
            Op::Concat if self.inputs().len() <= FEW_PARTS => Self::concat(self.inputs().iter().map(log).collect()),
            Op::Take(_) | Op::Lookup { .. } if matches!(inner.op(), Op::Apply(Exp | Sigmoid) | Op::Concat) => {
                self.respread(inner.simple_log(depth.checked_sub(1)?)?)
            }
            _ => return None,
        })
    }

    pub fn exp(&self) -> Self {
        self.apply(Exp)
    }

    pub fn log(&self) -> Self {
        self.apply(Log)
    }

    pub fn square(&self) -> Self {
        self.apply(Square)
    }

    pub fn softplus(&self) -> Self {
        self.apply(Softplus)
    }

    pub fn lgamma(&self) -> Self {
        self.apply(LogGamma)
    }

    /// `lgamma(self + step) − lgamma(self) − step log(self)`, in a form that does not cancel when this is huge.
    pub fn log_rising_excess(&self, step: &Self) -> Self {
        let end = self + step;
        end.apply(StirlingError) - self.apply(StirlingError) + (end - 0.5) * (step.log() - self.log()).softplus() - step
    }

    pub fn powf(&self, exponent: f64) -> Self {
        match exponent {
            0.0 => Self::from(1.0).broadcast(self.len()),
            1.0 => self.clone(),
            2.0 => self.square(),
            0.5 => self.apply(Sqrt),
            -1.0 => self.apply(Reciprocal),
            _ => self.apply(Power(exponent)),
        }
    }

    /// `u`, if this is that function of `u`, perhaps spread over more rows.
    pub fn before(&self, primitive: Primitive) -> Option<Self> {
        match self.op() {
            Op::Take(_) | Op::Lookup { .. } => Some(self.respread(self.input(0).argument_of(primitive)?.clone())),
            _ => self.argument_of(primitive).cloned(),
        }
    }

    /// Zero where this is at least zero, and minus infinity elsewhere.
    pub fn guard(&self, guard: Guard, place: Span) -> Self {
        Self::plain(Op::Guard(guard, place), vec![self.clone()], self.len())
    }
}
