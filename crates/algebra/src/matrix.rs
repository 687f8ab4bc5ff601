//! Constant matrices that multiply a column.

use std::sync::OnceLock;

use math::lanes::Aligned;
use math::simd::WIDTH;

use crate::digest::Digest;
use crate::values::Values;

pub struct Dense {
    /// Row after row.
    values: Values,
    pub columns: usize,
    pub(super) key: u128,
    panels: OnceLock<Vec<Aligned>>,
}

impl Dense {
    /// `key` identifies `values`.
    pub(super) fn new(values: Values, columns: usize, key: u128) -> Self {
        Self { values, columns, key, panels: OnceLock::new() }
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.columns..][..self.columns]
    }

    /// Four rows at a time, column after column. Built on first use: tall data that is subsampled never needs it.
    pub fn panels(&self) -> &[Aligned] {
        self.panels.get_or_init(|| {
            let mut panels = vec![Aligned::default(); self.rows().div_ceil(WIDTH) * self.columns];
            for row in 0..self.rows() {
                for (block, &value) in panels[row / WIDTH * self.columns..].iter_mut().zip(self.row(row)) {
                    block.0[row % WIDTH] = value;
                }
            }
            panels
        })
    }
}

/// Compressed rows.
pub struct Sparse {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
    pub(super) key: u128,
}

impl Sparse {
    /// From each row's columns and values.
    pub fn new<Row: IntoIterator<Item = (u32, f64)>>(rows: impl IntoIterator<Item = Row>) -> Self {
        let mut matrix = Self { starts: vec![0], columns: Vec::new(), values: Vec::new(), key: 0 };
        for row in rows {
            for (column, value) in row.into_iter().filter(|entry| entry.1 != 0.0) {
                matrix.columns.push(column);
                matrix.values.push(value);
            }
            matrix.starts.push(matrix.columns.len());
        }
        let mut digest = Digest::default();
        digest.rows(bytemuck::cast_slice(&matrix.starts));
        digest.rows(&matrix.columns);
        digest.numbers(&matrix.values);
        Self { key: digest.value(), ..matrix }
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.starts[row]..self.starts[row + 1];
        self.columns[entries.clone()].iter().map(|&column| column as usize).zip(self.values[entries].iter().copied())
    }
}
