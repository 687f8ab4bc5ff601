//! Pushes a logarithm down to the functions whose logs are known, so that no probability is rounded on the way.

use math::blend::Blend;
use math::primitive::Primitive::*;

use crate::arrangement::Arrangement;
use crate::node::Expr;
use crate::operation::Op;
use crate::polynomial::by_cases;

/// How many levels a logarithm is pushed down, so that a long recurrence is not walked at every step.
const LOG_DEPTH: usize = 10;
/// A logarithm is taken of each part of a joined column only up to this many parts.
const FEW_PARTS: usize = 64;
/// Arithmetic of more terms than this is a recurrence. Half of one in log form would cost more and gain nothing.
const MAX_TERMS: u16 = 400;

impl Expr {
    pub fn log(&self) -> Self {
        self.log_within(LOG_DEPTH)
    }

    pub(super) fn log_within(&self, depth: usize) -> Self {
        if let Some(few) = self.spread_from() {
            return self.respread(few.log_within(depth));
        }
        let may_push = depth > 0 && !self.is_as_written() && (self.is_continuous() || self.nature().has_tail);
        let pushed = if may_push { self.pushed_log(depth - 1) } else { None };
        pushed.unwrap_or_else(|| self.apply_plainly(Log)).broadcast(self.len())
    }

    /// `log1p`, of a negative part that could cancel the one.
    pub(super) fn rearranged_log1p(&self) -> Option<Self> {
        (self.nature().has_tail && !self.is_nonnegative()).then(|| (1.0 + self).pushed_log(LOG_DEPTH))?
    }

    /// Whether it could underflow, overflow or cancel, and is small enough to rearrange.
    pub(super) fn is_fragile(&self) -> bool {
        self.nature().fragile && self.nature().terms <= MAX_TERMS && !self.is_as_written()
    }

    fn pushed_log(&self, depth: usize) -> Option<Self> {
        let log = |expr: &Self| expr.log_within(depth);
        let inner = self.inputs().first()?;
        Some(match self.op() {
            Op::Apply(Exp) => inner.clone(),
            Op::Apply(Sigmoid) => -(-inner).softplus(),
            Op::Apply(NormalCdf) => inner.apply(LogNormalCdf),
            Op::Apply(ExpM1) => inner + (-inner).apply(Log1mExp),
            Op::Apply(Sqrt) => log(inner) * 0.5,
            Op::Apply(Reciprocal) => -log(inner),
            Op::Apply(Square) if inner.is_proven_nonnegative() => log(inner) * 2.0,
            Op::Apply(Power(exponent)) if inner.is_proven_nonnegative() => log(inner) * *exponent,
            Op::Multiply if self.has_factors_with_logs() => log(inner) + log(self.input(1)),
            Op::Multiply if let Some([a, b]) = self.fragile_minimum_of() => log(&a).min(&log(&b)),
            Op::Add if let Some(exponent) = self.exponent_after_one() => exponent.softplus(),
            Op::Add if self.is_sum_to_take_in_logs() => log(inner).blend(&log(self.input(1)), Blend::LogAddExp),
            Op::Add if inner.is(1.0) && self.input(1).is_nonnegative() => self.input(1).apply(Log1p),
            Op::Add if let Some(picked) = self.complement_of_lookup() => picked.respread(log(&(1.0 - picked.input(0)))),
            Op::Blend(Blend::Max) if self.is_fragile() && self.inputs().iter().all(Self::is_proven_nonnegative) => {
                log(inner).max(&log(self.input(1)))
            }
            Op::Concat if self.inputs().len() <= FEW_PARTS => Self::concat(self.inputs().iter().map(log).collect()),
            Op::Take(rows) if rows.len() < inner.len() && self.is_fragile() => inner.log_of_rows(rows, depth)?,
            Op::Take(_) | Op::Lookup { .. }
                if self.is_fragile() || matches!(inner.op(), Op::Apply(Exp | Sigmoid | NormalCdf) | Op::Concat) =>
            {
                self.respread(inner.pushed_log(depth.checked_sub(1)?)?)
            }
            Op::Add | Op::Multiply | Op::SumRuns | Op::Concat if self.is_fragile() => {
                self.arranged_log(depth).or_else(|| self.log_of_long_arithmetic(depth))?
            }
            _ => return None,
        })
    }

    fn arranged_log(&self, depth: usize) -> Option<Self> {
        by_cases(self, |polynomial| Some(Arrangement::of(polynomial)?.log(depth)), |rows| rows.apply_plainly(Log))
    }

    /// What has too many terms to multiply out: a long sum, or the complement of a long product.
    fn log_of_long_arithmetic(&self, depth: usize) -> Option<Self> {
        match (self.op(), self.inputs()) {
            (Op::SumRuns, [runs]) if runs.is_proven_nonnegative() => {
                Some(runs.log_within(depth).reduce_runs(self.len(), |a, b| a.blend(b, Blend::LogAddExp)))
            }
            (Op::Add, [one, rest]) if one.is(1.0) && self.is_nonnegative() => {
                let product = rest.negation_of().filter(|product| product.is_positive())?;
                Some(product.log_within(depth).apply(Log1mExp))
            }
            _ => None,
        }
    }

    /// The logarithm of some rows, with no work spent on the others.
    fn log_of_rows(&self, rows: &[u32], depth: usize) -> Option<Self> {
        match (self.op(), self.inputs()) {
            (Op::Concat, parts) if parts.len() <= FEW_PARTS => {
                let (wanted, picks) = Self::rows_by_part(parts, rows);
                let log = |(part, rows): (&Self, Vec<u32>)| part.take_rows(rows.into()).log_within(depth);
                Some(Self::gather(&parts.iter().zip(wanted).map(log).collect::<Vec<_>>(), &picks))
            }
            (Op::Apply(primitive), [input]) => input.narrowed(rows, LOG_DEPTH).apply(*primitive).pushed_log(depth),
            (Op::Add | Op::Multiply, _) => Some(self.narrowed(rows, 1).log_within(depth)),
            _ => Some(self.pushed_log(depth)?.broadcast(self.len()).take_rows(rows.into())),
        }
    }

    /// Beside a positive factor, the other is negative only where the product is, and has no logarithm either way.
    fn has_factors_with_logs(&self) -> bool {
        let factors = self.inputs();
        self.is_fragile() && factors.iter().any(Self::is_positive) || factors.iter().all(Self::is_proven_nonnegative)
    }

    fn is_sum_to_take_in_logs(&self) -> bool {
        let addends = self.inputs();
        addends.iter().all(|addend| addend.argument_of(Exp).is_some())
            || self.is_fragile() && addends.iter().all(Self::is_nonnegative)
    }

    /// The lookup, if this is one minus what a discrete variable picks.
    fn complement_of_lookup(&self) -> Option<&Self> {
        let picked = self.input(1).negation_of().filter(|_| self.input(0).is(1.0) && self.is_fragile())?;
        matches!(picked.op(), Op::Lookup { .. }).then_some(picked)
    }

    /// `a` and `b`, if this is `min(a, b)` and neither is negative.
    fn fragile_minimum_of(&self) -> Option<[Self; 2]> {
        let larger = self.negation_of().filter(|_| self.is_fragile())?;
        let (Op::Blend(Blend::Max), [a, b]) = (larger.op(), larger.inputs()) else { return None };
        Some([-a, -b]).filter(|both| both.iter().all(Self::is_proven_nonnegative))
    }
}
