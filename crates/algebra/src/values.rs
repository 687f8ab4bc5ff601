//! A column of numbers.

use std::sync::Arc;

use math::simd::WIDTH;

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
