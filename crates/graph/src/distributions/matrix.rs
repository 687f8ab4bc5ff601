//! Covariance and correlation matrices, and their maps from free coordinates.
//!
//! A Wishart matrix has the coordinates of its Cholesky factor, with the diagonal in logs, and an inverse Wishart has
//! those of its inverse. A correlation matrix has the inverse tanh of its partial correlations. All go row after row.

use std::f64::consts::{LN_2, PI};

use algebra::Expr;
use math::primitive::Primitive::Tanh;
use math::random::{Generator, log_gamma, normal};
use nalgebra::DMatrix;

use super::Domain::{Positive, Real};
use super::root::{Root, Squares, at_place, total};
use super::{Argument, Family, Form, Square, log_beta};

pub(super) static FAMILIES: &[Family] = &[
    Family { name: "wishart", parameters: &[("nu", Positive), ("S", Real)], form: Form::Matrix(Square::Wishart) },
    Family {
        name: "inv_wishart",
        parameters: &[("nu", Positive), ("S", Real)],
        form: Form::Matrix(Square::InverseWishart),
    },
    Family { name: "lkj_corr", parameters: &[("eta", Positive)], form: Form::Matrix(Square::Correlation) },
    Family {
        name: "lkj_corr_cholesky",
        parameters: &[("eta", Positive)],
        form: Form::Matrix(Square::CorrelationFactor),
    },
];

/// Matrices on their own scale.
pub struct Constrained {
    pub value: Expr,
    pub root: Root,
    pub log_jacobian: Expr,
}

impl Square {
    pub fn is_correlation(self) -> bool {
        matches!(self, Self::Correlation | Self::CorrelationFactor)
    }

    pub(super) fn free_width(self, size: usize) -> usize {
        size * (size + 1) / 2 - if self.is_correlation() { size } else { 0 }
    }

    pub fn constrain(self, free: &Expr, size: usize, draws: usize) -> Constrained {
        let width = self.free_width(size);
        let mut coordinates = (0..width).map(|place| at_place(free, width, place));
        let mut log_jacobian = Expr::from(0.0);
        let mut log_scale = Expr::from(0.0);
        let mut rows = Vec::new();
        for row in 0..size {
            let mut entries: Vec<Expr> = coordinates.by_ref().take(row).collect();
            let log_diagonal = match self.is_correlation() {
                true => onto_unit_row(&mut entries, &mut log_jacobian),
                false => coordinates.next().expect("each row ends with its diagonal"),
            };
            log_jacobian = log_jacobian + &log_diagonal * self.jacobian_power(row, size);
            log_scale = log_scale + &log_diagonal;
            entries.push(log_diagonal.exp());
            rows.push(entries);
        }
        let own = Root { log_scale: log_scale.broadcast(draws), ..Root::of_factor(Squares::lower(&rows, draws)) };
        let root = if self == Self::InverseWishart { own.of_inverse() } else { own };
        let value =
            match self {
                Self::CorrelationFactor => root.factor.clone(),
                Self::Correlation => {
                    let product = root.factor.gram();
                    Squares::from_fn(size, draws, |a, b| {
                        if a == b { 1.0.into() } else { product.entry(a, b).within(-1.0, 1.0) }
                    })
                }
                Self::Wishart | Self::InverseWishart => root.factor.gram(),
            };
        let doubling = if self.is_correlation() { 0.0 } else { size as f64 * LN_2 };
        Constrained { value: value.column, root, log_jacobian: (log_jacobian + doubling).broadcast(draws) }
    }

    /// The power of a row's diagonal in the Jacobian, beyond what makes a unit row.
    fn jacobian_power(self, row: usize, size: usize) -> f64 {
        let (rows_below, size) = ((size - row - 1) as f64, size as f64);
        match self {
            Self::CorrelationFactor => 0.0,
            Self::Correlation => rows_below,
            Self::Wishart => rows_below + 2.0,
            Self::InverseWishart => rows_below + 2.0 - 2.0 * (size + 1.0),
        }
    }

    /// The log density of the matrices with this root.
    pub fn log_density(self, root: &Root, arguments: &[Argument]) -> Expr {
        let size = root.factor.size;
        let shape = &arguments[0].column;
        let [_, factor, whitener, log_scale] = arguments else {
            let rows_below = |row: usize| (size - row - 1) as f64;
            let from_factor = || total((1..size).map(|row| root.factor.entry(row, row).log() * rows_below(row)));
            let change = if self == Self::CorrelationFactor { from_factor() } else { 0.0.into() };
            return (shape - 1.0) * 2.0 * &root.log_scale + change - log_correlation_volume(shape, size);
        };
        let squares = |argument: &Argument| Squares { column: argument.column.clone(), size };
        let (ratio, log_ratio) = match self {
            Self::Wishart => (squares(whitener).times(&root.factor), &root.log_scale - &log_scale.column),
            _ => (root.whitener.times(&squares(factor)), &log_scale.column - &root.log_scale),
        };
        let trace = total((0..size * size).map(|at| ratio.entry(at / size, at % size).square()));
        let log_gamma =
            total((0..size).map(|at| ((shape - at as f64) * 0.5).lgamma() + 0.5 * at as f64 * libm::log(PI)));
        shape * (log_ratio - 0.5 * size as f64 * LN_2) - &root.log_scale * (size + 1) as f64 - trace * 0.5 - log_gamma
    }

    /// The free coordinates of one draw.
    pub(super) fn draw(self, size: usize, arguments: &[f64], rng: &mut Generator, out: &mut [f64]) {
        let shape = arguments[0];
        let least = if self.is_correlation() { 0.0 } else { size as f64 - 1.0 };
        if shape <= least || !shape.is_finite() {
            return out.fill(f64::NAN);
        }
        if self.is_correlation() {
            for (out, column) in out.iter_mut().zip((0..size).flat_map(|row| 0..row)) {
                let own = shape + 0.5 * (size - 2 - column) as f64;
                *out = 0.5 * (log_gamma(own, rng) - log_gamma(own, rng));
            }
            return;
        }
        let part =
            |which: usize| DMatrix::from_row_slice(size, size, &arguments[1 + which * size * size..][..size * size]);
        let scale = if self == Self::Wishart { part(0) } else { part(1).transpose() };
        // Bartlett's decomposition.
        let standard = DMatrix::from_fn(size, size, |row, column| match row.cmp(&column) {
            std::cmp::Ordering::Less => 0.0,
            std::cmp::Ordering::Equal => libm::exp(0.5 * (log_gamma(0.5 * (shape - row as f64), rng) + LN_2)),
            std::cmp::Ordering::Greater => normal(rng),
        });
        let mut factor = (scale * standard).transpose().qr().r().transpose();
        for column in 0..size {
            let sign = factor[(column, column)].signum();
            factor.column_mut(column).scale_mut(sign);
        }
        self.free_of_factor(&factor, out);
    }

    /// The free coordinates of a matrix, or NaN if it is outside the support.
    pub fn free_of(self, size: usize, values: &[f64], out: &mut [f64]) {
        let matrix = DMatrix::from_row_slice(size, size, values);
        let factor = match self {
            Self::CorrelationFactor => Some(matrix),
            Self::InverseWishart => matrix.try_inverse().and_then(DMatrix::cholesky).map(|own| own.l()),
            Self::Wishart | Self::Correlation => matrix.cholesky().map(|own| own.l()),
        };
        match factor {
            Some(factor) => self.free_of_factor(&factor, out),
            None => out.fill(f64::NAN),
        }
    }

    fn free_of_factor(self, factor: &DMatrix<f64>, out: &mut [f64]) {
        let ends = usize::from(!self.is_correlation());
        let places = (0..factor.nrows()).flat_map(|row| (0..row + ends).map(move |column| (row, column)));
        for (out, (row, column)) in out.iter_mut().zip(places) {
            let entry = factor[(row, column)];
            *out = match () {
                () if self.is_correlation() => libm::asinh(entry / factor.row(row).columns_range(column + 1..).norm()),
                () if row == column => libm::log(entry),
                () => entry,
            };
        }
    }
}

/// Turns free coordinates into all but the last element of a row of length one. Gives the log of the last.
fn onto_unit_row(entries: &mut [Expr], log_jacobian: &mut Expr) -> Expr {
    let mut log_rest = Expr::from(0.0);
    for entry in entries {
        let log_sech = (&*entry + LN_2 - (&*entry * 2.0).softplus()).within(f64::NEG_INFINITY, 0.0);
        *log_jacobian = &*log_jacobian + &log_sech * 2.0 + &log_rest;
        *entry = entry.apply(Tanh) * log_rest.exp();
        log_rest = log_rest + log_sech;
    }
    log_rest
}

/// The log of the integral of `det(R)^(shape − 1)` (Lewandowski, Kurowicka and Joe, 2009).
fn log_correlation_volume(shape: &Expr, size: usize) -> Expr {
    total((1..size).map(|count| {
        let own = shape + 0.5 * (count - 1) as f64;
        ((&own * 2.0 - 1.0) * LN_2 + log_beta(&own, &own)) * count as f64
    }))
}
