//! What a node can compute.

use std::sync::Arc;

use super::matrix::{Dense, Sparse};
use crate::math::blend::Blend;
use crate::math::primitive::Primitive;
use crate::math::simd::WIDTH;
use crate::syntax::Span;

/// Zero-based row numbers.
pub type Rows = Arc<[u32]>;

/// A column of numbers, padded to whole blocks by repeating the last. So a single number fills its block.
#[derive(Clone)]
pub struct Values {
    padded: Arc<Vec<f64>>,
    len: usize,
}

impl Values {
    pub fn new(mut values: Vec<f64>) -> Self {
        let len = values.len();
        values.reserve_exact(padded(len) - len);
        values.resize(padded(len), values.last().copied().unwrap_or(0.0));
        Self { padded: Arc::new(values), len }
    }

    #[inline(always)]
    pub fn padded(&self) -> &[f64] {
        &self.padded
    }

    /// The value in a row, where a single value stands for every row.
    #[inline]
    pub fn at(&self, row: usize) -> f64 {
        self.padded[if self.len == 1 { 0 } else { row }]
    }
}

impl std::ops::Deref for Values {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.padded[..self.len]
    }
}

#[inline(always)]
pub fn padded(len: usize) -> usize {
    len.max(1).next_multiple_of(WIDTH)
}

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

/// A 128-bit hash of content, wide enough that equal hashes are taken for equal content.
#[derive(Default)]
pub struct Digest(Vec<u8>);

impl Digest {
    pub fn numbers(&mut self, values: &[f64]) {
        self.bulk(bytemuck::cast_slice(values));
    }

    pub fn rows(&mut self, rows: &[u32]) {
        self.bulk(bytemuck::cast_slice(rows));
    }

    pub fn key(&mut self, key: u128) {
        self.0.extend(key.to_le_bytes());
    }

    fn bulk(&mut self, bytes: &[u8]) {
        self.key(xxhash_rust::xxh3::xxh3_128(bytes));
    }

    pub fn value(&self) -> u128 {
        xxhash_rust::xxh3::xxh3_128(&self.0)
    }
}

impl std::hash::Hasher for Digest {
    fn write(&mut self, bytes: &[u8]) {
        self.0.reserve(80);
        self.0.extend(bytes);
    }

    fn finish(&self) -> u64 {
        self.value() as u64
    }
}
