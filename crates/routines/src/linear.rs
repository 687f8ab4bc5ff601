//! Factorisations, solves and products of whole matrices, with the matrix rules for their derivatives.
//!
//! A column holds a matrix row after row, and nalgebra column after column. So a column is read as the transpose.

use std::hash::Hash;

use algebra::digest::Digest;
use algebra::routine::Routine;
use math::failure::Failure;
use nalgebra::{DMatrix, DMatrixView, DVector};

/// Very roughly, nanoseconds: for a call, for each number that is copied, and for each multiplication.
const CALL_COST: f64 = 200.0;
const COPY_COST: f64 = 4.0;
const MULTIPLY_COST: f64 = 0.4;

/// Each takes its matrices one after another. `size` is the side of the first, if that is square.
#[derive(Clone, Copy, Hash)]
pub enum Linear {
    /// The lower factor of a symmetric matrix.
    Cholesky {
        size: usize,
    },
    /// Divides a matrix with so many columns on the left by a lower triangle, or by the transpose of one.
    Solve {
        size: usize,
        columns: usize,
        transposed: bool,
    },
    /// Of a symmetric matrix `K` and some vectors: `xᵀ K⁻¹ x` for each, and then half the log determinant.
    Distances {
        size: usize,
        vectors: usize,
    },
    Product {
        rows: usize,
        inner: usize,
        columns: usize,
    },
}

fn read(values: &[f64], rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_row_slice(rows, columns, &values[..rows * columns])
}

fn write(matrix: &DMatrix<f64>, out: &mut [f64]) {
    out[..matrix.len()].copy_from_slice(matrix.transpose().as_slice());
}

/// The factor is the lower triangle, and the rest is left over.
fn factorise(values: &[f64], size: usize) -> Result<DMatrix<f64>, Failure> {
    let symmetric = DMatrix::from_column_slice(size, size, &values[..size * size]);
    let factor = symmetric.cholesky().ok_or(Failure::NotPositiveDefinite)?.unpack_dirty();
    // A singular matrix leaves a pivot of mere rounding, which is as often positive as not.
    let rounding = |at: usize| f64::EPSILON * size as f64 * values[at * size + at];
    let is_sound = (0..size).all(|at| factor[(at, at)].is_normal() && factor[(at, at)].powi(2) > rounding(at));
    if is_sound { Ok(factor) } else { Err(Failure::NotPositiveDefinite) }
}

fn solve(factor: &DMatrixView<f64>, transposed: bool, right: &mut DMatrix<f64>) {
    if transposed {
        factor.tr_solve_lower_triangular_unchecked_mut(right);
    } else {
        factor.solve_lower_triangular_unchecked_mut(right);
    }
}

/// The inverse of a factor times its transpose. A column's lower part needs only the factor's trailing block.
fn inverse_of_gram(factor: &DMatrixView<f64>) -> DMatrix<f64> {
    let size = factor.nrows();
    let mut inverse = DMatrix::identity(size, size);
    for first in 0..size {
        let trailing = factor.view_range(first.., first..);
        let mut column = inverse.view_range_mut(first.., first);
        trailing.solve_lower_triangular_unchecked_mut(&mut column);
        trailing.tr_solve_lower_triangular_unchecked_mut(&mut column);
    }
    inverse.fill_upper_triangle_with_lower_triangle();
    inverse
}

/// Column by column. nalgebra's own product may choose its instructions by the processor, and then its bits differ.
fn product(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    let mut result = DMatrix::zeros(left.nrows(), right.ncols());
    for (mut column, factors) in result.column_iter_mut().zip(right.column_iter()) {
        column.gemv(1.0, left, &factors, 0.0);
    }
    result
}

fn keep(matrices: &[&DMatrix<f64>], kept: &mut Vec<f64>) {
    kept.clear();
    matrices.iter().for_each(|matrix| kept.extend_from_slice(matrix.as_slice()));
}

/// The square matrix that was kept, and the one after it.
fn recall(kept: &[f64], size: usize) -> (DMatrixView<'_, f64>, DMatrix<f64>) {
    let (square, rest) = kept.split_at(size * size);
    (DMatrixView::from_slice(square, size, size), DMatrix::from_column_slice(size, rest.len() / size, rest))
}

impl Routine for Linear {
    fn key(&self) -> u128 {
        let mut digest = Digest::default();
        self.hash(&mut digest);
        digest.value()
    }

    fn title(&self) -> &'static str {
        if let Self::Product { .. } = self { "a product of large matrices" } else { "a factorisation" }
    }

    fn outputs(&self) -> usize {
        match *self {
            Self::Cholesky { size } => size * size,
            Self::Solve { size: rows, columns, .. } | Self::Product { rows, columns, .. } => rows * columns,
            Self::Distances { vectors, .. } => vectors + 1,
        }
    }

    fn cost(&self) -> f64 {
        let (copies, multiplications) = match *self {
            Self::Cholesky { size } => (size * size, size * size * size),
            Self::Solve { size, columns, .. } => (size * (size + columns), size * size * columns),
            Self::Distances { size, vectors } => (size * (size + vectors), size * size * (size / 3 + vectors)),
            Self::Product { rows, inner, columns } => (inner * (rows + columns), 2 * rows * inner * columns),
        };
        CALL_COST + COPY_COST * copies as f64 + MULTIPLY_COST * multiplications as f64
    }

    fn evaluate(&self, input: &[f64], out: &mut [f64], kept: &mut Vec<f64>) -> Result<(), Failure> {
        match *self {
            Self::Cholesky { size } => {
                let mut factor = factorise(input, size)?;
                factor.fill_upper_triangle(0.0, 1);
                write(&factor, out);
                keep(&[&factor], kept);
            }
            Self::Solve { size, columns, transposed } => {
                let factor = read(input, size, size);
                let mut solution = read(&input[size * size..], size, columns);
                solve(&factor.as_view(), transposed, &mut solution);
                write(&solution, out);
                keep(&[&factor, &solution], kept);
            }
            Self::Distances { size, vectors } => {
                let factor = factorise(input, size)?;
                let mut whitened = DMatrix::from_column_slice(size, vectors, &input[size * size..]);
                solve(&factor.as_view(), false, &mut whitened);
                out.iter_mut().zip(whitened.column_iter()).for_each(|(out, vector)| *out = vector.norm_squared());
                out[vectors] = factor.diagonal().iter().copied().map(libm::log).sum();
                keep(&[&factor, &whitened], kept);
            }
            Self::Product { rows, inner, columns } => {
                write(&product(&read(input, rows, inner), &read(&input[rows * inner..], inner, columns)), out);
            }
        }
        Ok(())
    }

    fn pull_back(&self, input: &[f64], kept: &[f64], seeds: &[f64], slopes: &mut [f64]) {
        match *self {
            // With Φ the lower triangle and half the diagonal, it is the symmetric part of L⁻ᵀ Φ(Lᵀ L̄) L⁻¹.
            Self::Cholesky { size } => {
                let (factor, _) = recall(kept, size);
                let mut inner = product(&factor.transpose(), &read(seeds, size, size).lower_triangle());
                inner.fill_upper_triangle_with_lower_triangle();
                solve(&factor, true, &mut inner);
                inner.transpose_mut();
                solve(&factor, true, &mut inner);
                write(&(inner * 0.5), slopes);
            }
            Self::Solve { size, columns, transposed } => {
                let (factor, solution) = recall(kept, size);
                let mut of_right = read(seeds, size, columns);
                solve(&factor, !transposed, &mut of_right);
                let (left, right) = if transposed { (&solution, &of_right) } else { (&of_right, &solution) };
                write(&-product(left, &right.transpose()).lower_triangle(), slopes);
                write(&of_right, &mut slopes[size * size..]);
            }
            Self::Distances { size, vectors } => {
                let (factor, mut solved) = recall(kept, size);
                solve(&factor, true, &mut solved);
                let mut of_matrix = inverse_of_gram(&factor) * (0.5 * seeds[vectors]);
                let (for_matrix, for_vectors) = slopes.split_at_mut(size * size);
                for ((vector, &seed), slopes) in solved.column_iter().zip(seeds).zip(for_vectors.chunks_mut(size)) {
                    of_matrix.ger(-seed, &vector, &vector, 1.0);
                    slopes.copy_from_slice(DVector::as_slice(&(vector * (2.0 * seed))));
                }
                for_matrix.copy_from_slice(of_matrix.as_slice());
            }
            Self::Product { rows, inner, columns } => {
                let (left, right) = (read(input, rows, inner), read(&input[rows * inner..], inner, columns));
                let seeds = read(seeds, rows, columns);
                write(&product(&seeds, &right.transpose()), slopes);
                write(&product(&left.transpose(), &seeds), &mut slopes[rows * inner..]);
            }
        }
    }
}
