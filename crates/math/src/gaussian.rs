//! A sparse precision matrix `Q`, and a square root `R` with `Q = R Rᵀ`.

use crate::{add_scaled, dot};

/// So many roots are multiplied before a log is taken. Only absurd ones would leave the range of a double.
const SAFE_PRODUCT: usize = 8;

/// Where the upper triangle may be nonzero, by columns, and what its factor then needs.
pub struct Pattern {
    starts: Vec<usize>,
    rows: Vec<usize>,
    counts: Vec<usize>,
    parents: Vec<Option<usize>>,
    fill: usize,
}

/// A sparse matrix, plus the outer product of each spike with itself.
#[derive(Clone, Default)]
pub struct Precision {
    pub entries: Vec<f64>,
    pub spikes: Vec<Vec<f64>>,
}

fn compressed(columns: &[Vec<usize>]) -> (Vec<usize>, Vec<usize>) {
    let mut starts = vec![0];
    columns.iter().for_each(|column| starts.push(starts[starts.len() - 1] + column.len()));
    (starts, columns.concat())
}

/// An order that keeps the factor sparse, from the rows of each column.
pub fn elimination_order(columns: &[Vec<usize>]) -> Option<Vec<usize>> {
    let (starts, rows) = compressed(columns);
    amd::order(columns.len(), &starts, &rows, &amd::Control::default()).ok().map(|(order, ..)| order)
}

impl Pattern {
    /// From the rows of each column, rising to its diagonal.
    pub fn new(columns: &[Vec<usize>]) -> Option<Self> {
        let size = columns.len();
        let (starts, rows) = compressed(columns);
        let mut counts = vec![0; size];
        let mut parents = vec![None; size];
        let fill = ldl::etree(size, &starts, &rows, &mut vec![0; size], &mut counts, &mut parents).ok()?;
        Some(Self { starts, rows, counts, parents, fill })
    }

    pub fn size(&self) -> usize {
        self.counts.len()
    }

    pub fn entries(&self) -> usize {
        self.rows.len()
    }

    /// The entries of the factor below its diagonal.
    pub fn fill(&self) -> usize {
        self.fill
    }

    /// How many products a factorisation takes.
    pub fn products(&self) -> f64 {
        self.counts.iter().map(|&count| 0.5 * count as f64 * (count + 1) as f64).sum()
    }

    /// The place and the row of each entry.
    #[inline]
    pub fn column(&self, column: usize) -> impl Iterator<Item = (usize, usize)> {
        let places = self.starts[column]..self.starts[column + 1];
        places.clone().zip(self.rows[places].iter().copied())
    }

    pub fn diagonal(&self, column: usize) -> usize {
        self.starts[column + 1] - 1
    }
}

/// `R = L √D S₁ S₂ …`, where each `S` stretches along one direction, for one spike.
#[derive(Default)]
pub struct SquareRoot {
    starts: Vec<usize>,
    rows: Vec<usize>,
    below: Vec<f64>,
    roots: Vec<f64>,
    inverse_roots: Vec<f64>,
    /// Each is a unit vector and its factor.
    stretches: Vec<(Vec<f64>, f64)>,
    log_determinant: f64,
}

impl SquareRoot {
    /// Gives whether the sparse part is positive definite. If not, nothing else here may be used.
    pub fn factorise(&mut self, pattern: &Pattern, precision: &Precision) -> bool {
        let size = pattern.size();
        self.starts.resize(size + 1, 0);
        self.rows.resize(pattern.fill, 0);
        self.below.resize(pattern.fill, 0.0);
        self.roots.resize(size, 0.0);
        self.inverse_roots.resize(size, 0.0);
        self.stretches.clear();
        let positive = ldl::factor(
            size,
            &pattern.starts,
            &pattern.rows,
            &precision.entries,
            &mut self.starts,
            &mut self.rows,
            &mut self.below,
            &mut self.roots,
            &mut self.inverse_roots,
            &pattern.counts,
            &pattern.parents,
            &mut vec![ldl::Marker::Unused; size],
            &mut vec![0; 3 * size],
            &mut vec![0.0; size],
        );
        if positive != Ok(size) {
            return false;
        }
        self.roots.iter_mut().chain(&mut self.inverse_roots).for_each(|pivot| *pivot = pivot.sqrt());
        for spike in &precision.spikes {
            let mut direction = spike.clone();
            self.whiten_gradient(&mut direction);
            let square = dot(&direction, &direction);
            if square.is_normal() {
                direction.iter_mut().for_each(|component| *component /= square.sqrt());
                self.stretches.push((direction, (1.0 + square).sqrt()));
            }
        }
        let products = self.roots.chunks(SAFE_PRODUCT).map(|roots| roots.iter().product());
        self.log_determinant = products.chain(self.stretches.iter().map(|stretch| stretch.1)).map(libm::log).sum();
        self.log_determinant.is_finite()
    }

    pub fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    /// Multiplies an offset by `Rᵀ`.
    pub fn whiten(&self, vector: &mut [f64]) {
        for (column, ends) in self.starts.windows(2).enumerate() {
            let entries = self.rows[ends[0]..ends[1]].iter().zip(&self.below[ends[0]..ends[1]]);
            let later: f64 = entries.map(|(&row, entry)| entry * vector[row]).sum();
            vector[column] = (vector[column] + later) * self.roots[column];
        }
        self.stretches.iter().for_each(|(direction, factor)| stretch(vector, direction, *factor));
    }

    /// Undoes that.
    pub fn colour(&self, vector: &mut [f64]) {
        self.stretches.iter().rev().for_each(|(direction, factor)| stretch(vector, direction, 1.0 / factor));
        vector.iter_mut().zip(&self.inverse_roots).for_each(|(value, inverse)| *value *= inverse);
        ldl::ltsolve(vector.len(), &self.starts, &self.rows, &self.below, vector);
    }

    /// Multiplies by `R⁻¹`, which gives a gradient in the whitened coordinates.
    pub fn whiten_gradient(&self, vector: &mut [f64]) {
        ldl::lsolve(vector.len(), &self.starts, &self.rows, &self.below, vector);
        vector.iter_mut().zip(&self.inverse_roots).for_each(|(value, inverse)| *value *= inverse);
        self.stretches.iter().for_each(|(direction, factor)| stretch(vector, direction, 1.0 / factor));
    }
}

fn stretch(vector: &mut [f64], direction: &[f64], factor: f64) {
    add_scaled(vector, (factor - 1.0) * dot(vector, direction), direction);
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    #[test]
    fn the_root_agrees_with_the_dense_matrix() {
        let pattern = Pattern::new(&[vec![0], vec![0, 1], vec![0, 2], vec![2, 3]]).unwrap();
        let spikes = vec![vec![1.0, 1.0, 1.0, 1.0], vec![0.5, -2.0, 0.0, 1.0]];
        let precision = Precision { entries: vec![4.0, 1.0, 3.0, -1.5, 2.0, 0.7, 5.0], spikes };
        let mut dense = DMatrix::zeros(4, 4);
        for column in 0..4 {
            pattern.column(column).for_each(|(at, row)| dense[(row, column)] = precision.entries[at]);
        }
        dense.fill_lower_triangle_with_upper_triangle();
        for spike in &precision.spikes {
            dense += DVector::from_column_slice(spike) * DVector::from_column_slice(spike).transpose();
        }
        let mut root = SquareRoot::default();
        assert!(root.factorise(&pattern, &precision));
        assert!((2.0 * root.log_determinant() - libm::log(dense.determinant())).abs() < 1e-12);

        let offset = DVector::from_column_slice(&[0.3, -1.0, 2.0, 0.8]);
        let (mut white, mut pulled) = (offset.clone(), &dense * &offset);
        root.whiten(white.as_mut_slice());
        root.whiten_gradient(pulled.as_mut_slice());
        assert!((&white - pulled).norm() < 1e-12);
        root.colour(white.as_mut_slice());
        assert!((white - offset).norm() < 1e-12);

        let indefinite = Precision { entries: vec![4.0, 5.0, 3.0, -1.5, 2.0, 0.7, 5.0], spikes: Vec::new() };
        assert!(!root.factorise(&pattern, &indefinite));
    }
}
