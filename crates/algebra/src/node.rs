//! A node, and what is known about it when it is built.

use std::hash::Hasher;
use std::sync::Arc;

use crate::digest::Digest;
use crate::nature::Nature;
use crate::operation::Op;
use crate::range::Range;
use crate::values::Values;

/// A map from nodes' keys.
pub type ByKey<T> = rustc_hash::FxHashMap<u128, T>;

/// Which kinds of latent variable a node depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Dependence {
    pub discrete: bool,
    pub continuous: bool,
}

/// A column of numbers that may depend on latent variables. Cheap to clone.
#[derive(Clone)]
pub struct Expr(Arc<Node>);

struct Node {
    op: Op,
    inputs: Vec<Expr>,
    len: usize,
    key: u128,
    dependence: Dependence,
    range: Range,
    nature: Nature,
}

impl Drop for Node {
    /// A long recurrence is a deep graph, and the default would recurse down it.
    fn drop(&mut self) {
        let mut orphans = std::mem::take(&mut self.inputs);
        while let Some(Expr(node)) = orphans.pop() {
            if let Some(mut node) = Arc::into_inner(node) {
                orphans.append(&mut node.inputs);
            }
        }
    }
}

impl Expr {
    pub(crate) fn assemble(
        op: Op,
        inputs: Vec<Self>,
        len: usize,
        dependence: Dependence,
        range: Range,
        nature: Nature,
    ) -> Self {
        let mut digest = Digest::default();
        op.hash_kind(&mut digest);
        op.hash_data(&mut digest);
        digest.write_usize(len);
        inputs.iter().for_each(|input| digest.key(input.key()));
        Self(Arc::new(Node { op, inputs, len, key: digest.value(), dependence, range, nature }))
    }

    /// The same node, with a range that the caller knows and the graph could not derive.
    #[must_use]
    pub fn within(&self, low: f64, high: f64) -> Self {
        let Node { op, inputs, len, dependence, range, nature, .. } = &*self.0;
        let range = Range { low: range.low.max(low), high: range.high.min(high), ..*range };
        Self::assemble(op.clone(), inputs.clone(), *len, *dependence, range, *nature)
    }

    pub fn op(&self) -> &Op {
        &self.0.op
    }

    pub fn inputs(&self) -> &[Self] {
        &self.0.inputs
    }

    pub fn input(&self, which: usize) -> &Self {
        &self.0.inputs[which]
    }

    pub fn len(&self) -> usize {
        self.0.len
    }

    pub fn is_empty(&self) -> bool {
        self.0.len == 0
    }

    pub fn key(&self) -> u128 {
        self.0.key
    }

    pub fn range(&self) -> Range {
        self.0.range
    }

    pub fn dependence(&self) -> Dependence {
        self.0.dependence
    }

    /// Whether it depends on a continuous variable. Anything else stays put between jumps.
    pub fn is_continuous(&self) -> bool {
        self.0.dependence.continuous
    }

    pub fn is_constant(&self) -> bool {
        self.values().is_some()
    }

    pub(super) fn nature(&self) -> Nature {
        self.0.nature
    }

    /// Whether it is part of the model as written, to which no identity is applied.
    pub fn is_as_written(&self) -> bool {
        self.0.nature.written
    }

    /// Whether there is a guard, or a comparison of something continuous, at or below it.
    pub fn is_abrupt(&self) -> bool {
        self.0.nature.abrupt
    }

    /// Whether there is a routine at or below it, so that it has no bound.
    pub fn is_opaque(&self) -> bool {
        self.0.nature.opaque
    }

    /// Whether it is exactly zero with some probability. Rounding does not count.
    pub fn may_be_zero(&self) -> bool {
        self.0.nature.zero
    }

    /// Whether it is infinite with some probability. Overflow does not count.
    pub fn may_be_infinite(&self) -> bool {
        self.0.nature.infinite
    }

    pub fn is_nonnegative(&self) -> bool {
        self.range().low >= 0.0
    }

    /// With probability one.
    pub fn is_positive(&self) -> bool {
        self.is_nonnegative() && !self.may_be_zero()
    }

    pub fn values(&self) -> Option<&Values> {
        match &self.0.op {
            Op::Constant(values) => Some(values),
            _ => None,
        }
    }

    /// The one number in every row, if this is such a constant.
    pub fn uniform(&self) -> Option<f64> {
        let Range { low, high, .. } = self.0.range;
        (self.is_constant() && low == high).then_some(low)
    }

    pub fn is(&self, number: f64) -> bool {
        self.uniform() == Some(number)
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl From<&Self> for Expr {
    fn from(expr: &Self) -> Self {
        expr.clone()
    }
}
