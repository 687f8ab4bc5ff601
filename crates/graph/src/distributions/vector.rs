//! The distributions whose parameters are vectors.

use algebra::Expr;
use algebra::matrix::Sparse;
use math::blend::Blend;
use math::dot;
use math::random::{Generator, choose, log_gamma, normal};
use math::special::LOG_SQRT_TAU;
use nalgebra::DMatrix;

use super::Domain::{LogWeight, NonNegative, Positive, Real};
use super::{Argument, Family, Form};

pub(super) static FAMILIES: &[Family] = &[
    Family { name: "categorical", parameters: &[("p", NonNegative)], form: Form::Categorical { logit: false } },
    Family { name: "categorical_logit", parameters: &[("eta", LogWeight)], form: Form::Categorical { logit: true } },
    Family { name: "dirichlet", parameters: &[("alpha", Positive)], form: Form::Dirichlet },
    Family { name: "multi_normal", parameters: &[("mu", Real), ("Sigma", Real)], form: Form::MultiNormal },
];

fn log_sum_exp(column: &Expr, runs: usize) -> Expr {
    column.reduce_runs(runs, |a, b| a.blend(b, Blend::LogAddExp))
}

/// The log of the softmax of each run.
pub fn log_normalised(column: &Expr, runs: usize) -> Expr {
    (column - log_sum_exp(column, runs).repeat_each(column.len() / runs)).within(f64::NEG_INFINITY, 0.0)
}

pub(super) fn categorical_density(x: &Expr, weights: &Argument, logit: bool) -> Expr {
    let (width, lists) = (weights.width, weights.lists());
    let log = |weights: &Expr| if logit { weights.clone() } else { weights.log() };
    let total = match () {
        () if logit => log_sum_exp(&weights.column, lists),
        () if weights.normalised => Expr::from(0.0),
        () => weights.column.sum_runs(lists).log(),
    };
    let draws = x.len().max(lists);
    let chosen = |column: &Expr| {
        let by_choice = column.take((0..column.len()).map(|at| at % lists * width + at / lists));
        by_choice.lookup(&(x - 1.0), lists, (0..draws).map(|draw| (draw % lists) as u32).collect())
    };
    // Of an observation's own weights, only one needs a logarithm.
    let log_weight =
        if x.is_constant() && lists > 1 { log(&chosen(&weights.column)) } else { chosen(&log(&weights.column)) };
    log_weight - total
}

pub(super) fn dirichlet_density(x: &Expr, alpha: &Argument) -> Expr {
    let draws = x.len() / alpha.width;
    let lists = alpha.lists();
    let normaliser = alpha.column.sum_runs(lists).lgamma() - alpha.column.lgamma().sum_runs(lists);
    normaliser + ((alpha.column.tile(draws / lists) - 1.0) * x.log()).sum_runs(draws)
}

/// The lower Cholesky factor, row after row, of a matrix that is symmetric and positive definite.
pub fn cholesky(values: &[f64], size: usize) -> Option<Vec<f64>> {
    let matrix = DMatrix::from_row_slice(size, size, values);
    let scale = |row: usize, column: usize| (matrix[(row, row)] * matrix[(column, column)]).sqrt();
    let symmetric =
        |row: usize, column: usize| (matrix[(row, column)] - matrix[(column, row)]).abs() <= 1e-8 * scale(row, column);
    (0..size).all(|row| (0..row).all(|column| symmetric(row, column))).then_some(())?;
    Some(matrix.cholesky()?.l().transpose().as_slice().to_vec())
}

/// `factor` is the covariance's Cholesky factor.
pub(super) fn multi_normal_density(x: &Expr, mean: &Argument, factor: &[f64]) -> Expr {
    let (size, draws) = (mean.width, x.len() / mean.width);
    let mut inverse = DMatrix::identity(size, size);
    DMatrix::from_row_slice(size, size, factor).solve_lower_triangular_unchecked_mut(&mut inverse);
    let inverse = &inverse;
    let row =
        |at: usize| (0..=at % size).map(move |column| ((at - at % size + column) as u32, inverse[(at % size, column)]));
    let whitened = (x - mean.column.tile(draws / mean.lists())).mapped_by(Sparse::new((0..x.len()).map(row)));
    let constant: f64 = (0..size).map(|at| libm::log(factor[at * size + at]) + LOG_SQRT_TAU).sum();
    whitened.square().sum_runs(draws) * -0.5 - constant
}

pub(super) fn draw_categorical(weights: &[f64], logit: bool, rng: &mut Generator) -> f64 {
    if logit {
        let largest = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        return draw_categorical(
            &weights.iter().map(|weight| libm::exp(weight - largest)).collect::<Vec<_>>(),
            false,
            rng,
        );
    }
    let valid = weights.iter().all(|&weight| weight >= 0.0) && weights.iter().sum::<f64>() > 0.0;
    if valid { choose(weights, rng) as f64 + 1.0 } else { f64::NAN }
}

/// The logs of all but the last proportion, over the last.
pub(super) fn draw_dirichlet(alpha: &[f64], rng: &mut Generator, out: &mut [f64]) {
    let last = log_gamma(alpha[alpha.len() - 1], rng);
    out.iter_mut().zip(alpha).for_each(|(out, &alpha)| *out = log_gamma(alpha, rng) - last);
}

pub(super) fn draw_multi_normal(mean: &[f64], factor: &[f64], rng: &mut Generator, out: &mut [f64]) {
    out.fill_with(|| normal(rng));
    for row in (0..mean.len()).rev() {
        out[row] = mean[row] + dot(&factor[row * mean.len()..][..=row], &out[..=row]);
    }
}
