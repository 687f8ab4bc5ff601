//! What a node can compute.

use std::sync::Arc;

use math::blend::Blend;
use math::primitive::Primitive;
use syntax::Span;

use crate::digest::Digest;
use crate::matrix::{Dense, Sparse};
use crate::routine::Routine;
use crate::values::Values;

/// Zero-based row numbers.
pub type Rows = Arc<[u32]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
    NotEqual,
}

/// Why a log density is cut off where some margin turns negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guard {
    /// A parameter is out of its domain, and the whole model has no density.
    Parameter,
    /// A value is out of the support, and this one density is zero.
    Support,
}

/// In the operations that work row by row, an input of one row stands for every row.
#[derive(Clone)]
pub enum Op {
    Constant(Values),
    /// These slots of the state: unconstrained coordinates, or discrete values.
    Latent(Rows),
    Apply(Primitive),
    Blend(Blend),
    Add,
    /// A zero factor gives zero, whatever the other is.
    Multiply,
    /// Never of a continuous input.
    Divide,
    /// Never of a continuous input.
    Power,
    /// Has the place in the model where it compares something continuous.
    Compare(Comparison, Option<Span>),
    /// Zero where the input is at least zero, and minus infinity elsewhere.
    Guard(Guard, Span),
    Concat,
    Take(Rows),
    /// Rows of the first input, at the addresses in the second. The table is `groups` interleaved lists of
    /// choices, and row `r` reads only from list `group[r]`.
    Lookup {
        groups: usize,
        group: Rows,
    },
    /// The first input, added up by the addresses in the second. Never of a continuous input.
    Tally,
    /// The sums of consecutive runs of equal length.
    SumRuns,
    Sparse(Arc<Sparse>),
    Dense(Arc<Dense>),
    /// Has its place in the model.
    Routine(Arc<dyn Routine>, Span),
}

impl Op {
    pub fn is_row_by_row(&self) -> bool {
        matches!(
            self,
            Self::Apply(_)
                | Self::Blend(_)
                | Self::Add
                | Self::Multiply
                | Self::Divide
                | Self::Power
                | Self::Compare(..)
                | Self::Guard(..)
        )
    }

    /// Hashes the kind of operation, but none of its data.
    pub fn hash_kind(&self, hasher: &mut impl std::hash::Hasher) {
        use std::hash::Hash;
        std::mem::discriminant(self).hash(hasher);
        match *self {
            Self::Apply(Primitive::Power(exponent)) => exponent.to_bits().hash(hasher),
            Self::Apply(primitive) => std::mem::discriminant(&primitive).hash(hasher),
            Self::Blend(blend) => (blend as u8).hash(hasher),
            Self::Compare(comparison, _) => (comparison as u8).hash(hasher),
            Self::Guard(guard, _) => (guard as u8).hash(hasher),
            Self::Routine(ref routine, _) => routine.key().hash(hasher),
            _ => {}
        }
    }

    pub(super) fn hash_data(&self, hasher: &mut Digest) {
        match self {
            Self::Constant(values) => hasher.numbers(values),
            Self::Latent(rows) | Self::Take(rows) | Self::Lookup { group: rows, .. } => hasher.rows(rows),
            Self::Sparse(matrix) => hasher.key(matrix.key),
            Self::Dense(matrix) => hasher.key(matrix.key),
            _ => {}
        }
    }
}
