//! Triangular roots of positive definite matrices. A root is carried from where a matrix is made to where it is used,
//! so that a sampled factor is never multiplied out and factorised again.

use algebra::{Expr, Op};
use math::primitive::Primitive::Sqrt;
use nalgebra::DMatrix;
use routines::linear::Linear;
use syntax::Span;

/// Two mirror elements may differ by this share of their scale.
const ASYMMETRY: f64 = 1e-8;

/// A latent matrix with more rows than this is always worked on whole, and then has no bounds.
const MOST_BY_ELEMENT: usize = 30;
/// One with more than this is factorised whole, as intervals cannot follow so many steps.
const MOST_FACTORISED_BY_ELEMENT: usize = 4;

/// Some square matrices, one after another, each row after row.
#[derive(Clone)]
pub struct Squares {
    pub column: Expr,
    pub size: usize,
}

/// Of the matrices `factor × factorᵀ`.
#[derive(Clone)]
pub struct Root {
    pub factor: Squares,
    /// The factor's inverse.
    pub whitener: Squares,
    /// Half of each matrix's log determinant.
    pub log_scale: Expr,
    pub is_lower: bool,
}

/// Puts columns side by side, and reads them row after row.
pub fn interleaved(columns: Vec<Expr>, rows: usize) -> Expr {
    let count = columns.len();
    let columns: Vec<_> = columns.iter().map(|column| column.broadcast(rows)).collect();
    Expr::gather(&columns, &(0..rows * count).map(|at| ((at % count) as u32, (at / count) as u32)).collect::<Vec<_>>())
}

/// The element at one place in each run.
pub fn at_place(column: &Expr, width: usize, place: usize) -> Expr {
    column.take((place..column.len()).step_by(width))
}

pub fn total(terms: impl Iterator<Item = Expr>) -> Expr {
    terms.fold(Expr::from(0.0), |total, term| total + term)
}

impl Squares {
    pub fn from_fn(size: usize, count: usize, entry: impl Fn(usize, usize) -> Expr) -> Self {
        Self { column: interleaved((0..size * size).map(|at| entry(at / size, at % size)).collect(), count), size }
    }

    pub fn count(&self) -> usize {
        self.column.len() / (self.size * self.size)
    }

    pub fn entry(&self, row: usize, column: usize) -> Expr {
        at_place(&self.column, self.size * self.size, row * self.size + column)
    }

    /// Whether they go through routines, and not element by element.
    pub fn is_whole(&self) -> bool {
        !self.column.is_constant()
            && (self.size > MOST_BY_ELEMENT || self.column.is_opaque() && self.is_factorised_whole())
    }

    pub fn is_factorised_whole(&self) -> bool {
        !self.column.is_constant() && self.size > MOST_FACTORISED_BY_ELEMENT
    }

    /// A routine's output for each matrix. `rest` gives what follows it in the input.
    pub fn through(&self, routine: Linear, span: Span, rest: impl Fn(usize) -> Expr) -> Expr {
        let output = |own: usize| Expr::concat(vec![self.select(&[own]).column, rest(own)]).through(routine, span);
        Expr::concat((0..self.count()).map(output).collect())
    }

    /// Undefined where a matrix is not positive definite.
    pub fn whole_cholesky(&self, span: Span) -> Self {
        let nothing = |_| Expr::constant(Vec::new());
        Self { column: self.through(Linear::Cholesky { size: self.size }, span, nothing), ..*self }
    }

    /// The one matrix whose whole factor this is, and where the model asks for that.
    pub fn factorised(&self) -> Option<(Self, Span)> {
        let Op::Routine(_, span) = self.column.op() else { return None };
        let matrix = Self { column: self.column.input(0).clone(), ..*self };
        (matrix.column.len() == self.column.len() && matrix.whole_cholesky(*span).column == self.column)
            .then_some((matrix, *span))
    }

    pub fn diagonal(&self) -> Expr {
        let size = self.size;
        self.column.take((0..self.count() * size).map(|at| at * size + at % size))
    }

    pub fn transposed(&self) -> Self {
        let (size, area) = (self.size, self.size * self.size);
        let mirrored = |at: usize| at - at % area + at % size * size + at % area / size;
        Self { column: self.column.take((0..self.column.len()).map(mirrored)), size }
    }

    pub fn times(&self, other: &Self) -> Self {
        let entry = |row, column| total((0..self.size).map(|at| self.entry(row, at) * other.entry(at, column)));
        Self::from_fn(self.size, self.count().max(other.count()), entry)
    }

    /// Each times its own transpose, with the mirror elements the same nodes.
    pub fn gram(&self) -> Self {
        if let Some(product) = self.map_constant(|matrix| Some(&matrix * matrix.transpose())) {
            return product;
        }
        if self.is_whole() {
            let (size, transposed) = (self.size, self.transposed());
            let product = Linear::Product { rows: size, inner: size, columns: size };
            return Self {
                column: self.through(product, Span::default(), |own| transposed.select(&[own]).column),
                size,
            };
        }
        let entry = |a, b| total((0..self.size).map(|at| self.entry(a, at) * self.entry(b, at)));
        Self::from_fn(self.size, self.count(), |row, column| entry(row.max(column), row.min(column)))
    }

    /// `None` unless they are constant and the function succeeds on each.
    pub fn map_constant(&self, function: impl Fn(DMatrix<f64>) -> Option<DMatrix<f64>>) -> Option<Self> {
        let mut mapped = Vec::new();
        for values in self.column.values()?.chunks(self.size * self.size) {
            mapped.extend(function(DMatrix::from_row_slice(self.size, self.size, values))?.transpose().iter());
        }
        Some(Self { column: Expr::constant(mapped), size: self.size })
    }

    /// The lower Cholesky factor. `positive` is applied to each latent pivot. `None` if constants have no factor.
    pub fn cholesky(&self, positive: impl Fn(Expr) -> Expr) -> Option<Self> {
        if let Some(values) = self.column.values() {
            let factors = values.chunks(self.size * self.size).map(|own| cholesky(own, self.size));
            return Some(Self { column: Expr::constant(factors.collect::<Option<Vec<_>>>()?.concat()), ..*self });
        }
        let mut rows: Vec<Vec<Expr>> = Vec::new();
        for row in 0..self.size {
            let mut own: Vec<Expr> = Vec::new();
            for (column, earlier) in rows.iter().enumerate() {
                let known = total(own.iter().zip(earlier).map(|(a, b)| a * b));
                own.push((self.entry(row, column) - known) / &earlier[column]);
            }
            own.push(positive(self.entry(row, row) - total(own.iter().map(Expr::square))).apply(Sqrt));
            rows.push(own);
        }
        Some(Self::lower(&rows, self.count()))
    }

    /// From the rows of a lower triangle.
    pub fn lower(rows: &[Vec<Expr>], count: usize) -> Self {
        Self::from_fn(rows.len(), count, |row, column| rows[row].get(column).cloned().unwrap_or(0.0.into()))
    }

    /// Of the lower triangle.
    pub fn lower_inverse(&self) -> Self {
        if self.is_whole() {
            let size = self.size;
            let identity = |_| Expr::constant(DMatrix::identity(size, size).as_slice().to_vec());
            let solve = Linear::Solve { size, columns: size, transposed: false };
            return Self { column: self.through(solve, Span::default(), identity), size };
        }
        let solve = |matrix: DMatrix<f64>| {
            Some(matrix.solve_lower_triangular_unchecked(&DMatrix::identity(self.size, self.size)))
        };
        self.map_constant(solve).unwrap_or_else(|| {
            let mut rows: Vec<Vec<Expr>> = Vec::new();
            for row in 0..self.size {
                let reciprocal = 1.0 / self.entry(row, row);
                let known = |column: usize| total((column..row).map(|at| self.entry(row, at) * &rows[at][column]));
                rows.push((0..row).map(|column| -known(column) * &reciprocal).chain([reciprocal.clone()]).collect());
            }
            Self::lower(&rows, self.count())
        })
    }

    fn select(&self, matrices: &[usize]) -> Self {
        let area = self.size * self.size;
        Self { column: self.column.take(matrices.iter().flat_map(|own| own * area..(own + 1) * area)), ..*self }
    }
}

/// The lower Cholesky factor, row after row, of a matrix that is symmetric and positive definite.
pub fn cholesky(values: &[f64], size: usize) -> Option<Vec<f64>> {
    let matrix = Some(DMatrix::from_row_slice(size, size, values)).filter(is_symmetric)?;
    Some(matrix.cholesky()?.l().transpose().as_slice().to_vec())
}

pub fn is_symmetric(matrix: &DMatrix<f64>) -> bool {
    let differs = |a: usize, b: usize| {
        (matrix[(a, b)] - matrix[(b, a)]).abs() > ASYMMETRY * (matrix[(a, a)] * matrix[(b, b)]).abs().sqrt()
    };
    !(0..matrix.nrows()).any(|row| (0..row).any(|column| differs(row, column)))
}

impl Root {
    /// Of a lower factor whose diagonal is positive.
    pub fn of_factor(factor: Squares) -> Self {
        let log_scale = match factor.is_whole() {
            true => factor.diagonal().log().sum_runs(factor.count()),
            false => total((0..factor.size).map(|at| factor.entry(at, at).log())).broadcast(factor.count()),
        };
        Self { whitener: factor.lower_inverse(), factor, log_scale, is_lower: true }
    }

    pub fn of_inverse(&self) -> Self {
        let (factor, whitener) = (self.whitener.transposed(), self.factor.transposed());
        Self { factor, whitener, log_scale: -&self.log_scale, is_lower: !self.is_lower }
    }

    /// Of the matrices with each row and column multiplied by its positive scale.
    pub fn scaled(&self, scales: &Expr) -> Self {
        let size = self.factor.size;
        let count = self.factor.count().max(scales.len() / size);
        let scale = |place: usize| at_place(scales, size, place);
        Self {
            factor: Squares::from_fn(size, count, |row, column| scale(row) * self.factor.entry(row, column)),
            whitener: Squares::from_fn(size, count, |row, column| self.whitener.entry(row, column) / scale(column)),
            log_scale: (&self.log_scale + total((0..size).map(|at| scale(at).log()))).broadcast(count),
            is_lower: self.is_lower,
        }
    }

    pub fn select(&self, matrices: &[usize]) -> Self {
        let log_scale = self.log_scale.take(matrices.iter().copied());
        Self { factor: self.factor.select(matrices), whitener: self.whitener.select(matrices), log_scale, ..*self }
    }
}
