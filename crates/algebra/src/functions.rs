//! Constructors for the functions of one column. Interval arithmetic cannot see that `log(exp(u))` is `u`, so
//! these identities are what keep the bounds tight, besides saving work.

use math::primitive::Primitive::{self, *};
use syntax::Span;

use crate::node::Expr;
use crate::operation::{Guard, Op};

impl Expr {
    pub fn apply(&self, primitive: Primitive) -> Self {
        if primitive == Log {
            return self.log();
        }
        if let Some(few) = self.spread_from() {
            return self.respread(few.apply(primitive));
        }
        let simpler = if self.may_be_simplified() { self.simple(primitive) } else { None };
        simpler.unwrap_or_else(|| self.apply_plainly(primitive)).broadcast(self.len())
    }

    /// The same values in a node of their own, which no identity looks through.
    #[must_use]
    pub fn opaque(&self) -> Self {
        self.apply_plainly(Identity)
    }

    pub(super) fn apply_plainly(&self, primitive: Primitive) -> Self {
        Self::plain(Op::Apply(primitive), vec![self.clone()], self.len())
    }

    /// Arithmetic on discrete variables alone keeps its digits, as it may be compared for equality.
    fn may_be_simplified(&self) -> bool {
        self.is_continuous() && !self.is_as_written()
    }

    pub(super) fn argument_of(&self, primitive: Primitive) -> Option<&Self> {
        matches!(self.op(), Op::Apply(applied) if *applied == primitive).then(|| self.input(0))
    }

    /// `u`, if this is `1 + exp(u)`.
    pub(super) fn exponent_after_one(&self) -> Option<&Self> {
        (matches!(self.op(), Op::Add) && self.input(0).is(1.0)).then(|| self.input(1).argument_of(Exp))?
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
            (Log1p, _) => self.rearranged_log1p()?,
            (Log1mExp, _) => (-self).log_chance_of_event()?,
            (Abs, _) if self.is_nonnegative() => self.clone(),
            _ => return None,
        })
    }

    /// `log(1 − exp(−self))`, where this cumulative hazard has a form that could underflow.
    fn log_chance_of_event(&self) -> Option<Self> {
        if let Some(log_odds) = self.before(Softplus) {
            return Some(-(-log_odds).softplus());
        }
        let is_product = matches!(self.op(), Op::Apply(Exp) | Op::Multiply);
        (is_product && self.nature().has_tail && self.is_nonnegative()).then(|| self.log().apply(LogInvCloglog))
    }

    pub fn exp(&self) -> Self {
        self.apply(Exp)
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
            _ if self.is_as_written() => None,
            Op::Take(_) | Op::Lookup { .. } => Some(self.respread(self.input(0).argument_of(primitive)?.clone())),
            _ => self.argument_of(primitive).cloned(),
        }
    }

    /// Zero where this is at least zero, and minus infinity elsewhere.
    pub fn guard(&self, guard: Guard, place: Span) -> Self {
        Self::plain(Op::Guard(guard, place), vec![self.clone()], self.len())
    }
}
