//! Normal and Student vectors.

use algebra::Expr;
use algebra::matrix::Sparse;
use math::dot;
use math::primitive::Primitive::{Log1p, Sqrt};
use math::random::{Generator, log_gamma, normal};
use math::special::LOG_SQRT_TAU;
use nalgebra::DMatrix;
use routines::linear::Linear;
use syntax::Span;

use super::Domain::{Positive, Real};
use super::root::{Squares, at_place, cholesky, total};
use super::{Argument, Family, Form, Law, Spread, family};

pub(super) static FAMILIES: &[Family] = &[
    Family {
        name: "multi_normal",
        parameters: &[("mu", Real), ("Sigma", Real)],
        form: Form::Elliptical(Spread::Covariance),
    },
    Family {
        name: "multi_normal_cholesky",
        parameters: &[("mu", Real), ("L", Real)],
        form: Form::Elliptical(Spread::Factor),
    },
    Family {
        name: "multi_normal_prec",
        parameters: &[("mu", Real), ("Omega", Real)],
        form: Form::Elliptical(Spread::Precision),
    },
    Family {
        name: "multi_student_t",
        parameters: &[("nu", Positive), ("mu", Real), ("Sigma", Real)],
        form: Form::Elliptical(Spread::Covariance),
    },
];

pub(super) fn log_density(x: &Expr, arguments: &[Argument]) -> Expr {
    let (before, root) = arguments.split_last_chunk().expect("a root has three parts");
    let (mean, freedom) = before.split_last().expect("a mean comes before the root");
    let size = mean.width;
    let offsets = x - mean.column.tile(x.len() / mean.column.len());
    let (distance, log_scale) = distances_and_log_scale(&offsets, root, size);
    let constant = log_scale + LOG_SQRT_TAU * size as f64;
    let [Argument { column: freedom, .. }] = freedom else { return distance * -0.5 - constant };
    let (shape, step) = (freedom * 0.5, 0.5 * size as f64);
    shape.log_rising_excess(&step.into()) - (shape + step) * (distance / freedom).apply(Log1p) - constant
}

/// The total log density of many observed normal vectors that share their law. It reads only their mean and a root of
/// their scatter, so its cost does not grow with them.
pub fn pooled_log_density(x: &Expr, arguments: &[Argument]) -> Option<Expr> {
    let ([mean], root @ [_, whitener, _]) = arguments.split_last_chunk()? else { return None };
    let (size, draws) = (mean.width, x.len() / mean.width);
    let is_shared = arguments.iter().all(|argument| argument.lists() == 1);
    (is_shared && draws > size + 1 && !whitener.column.is_constant()).then_some(())?;
    let mut rows = DMatrix::from_row_slice(draws, size, x.values()?);
    let centre = rows.row_mean();
    rows.row_iter_mut().for_each(|mut row| row -= &centre);
    let scatter = Expr::constant(rows.qr().r().transpose().as_slice().to_vec());
    let offset = (Expr::constant(centre.as_slice().to_vec()) - &mean.column) * (draws as f64).sqrt();
    let (distances, log_scale) = distances_and_log_scale(&Expr::concat(vec![scatter, offset]), root, size);
    Some(distances.sum() * -0.5 - (log_scale + LOG_SQRT_TAU * size as f64) * draws as f64)
}

/// The squared length of each vector once it is whitened, and half the log determinant. One whole matrix is not inverted.
fn distances_and_log_scale(vectors: &Expr, [factor, whitener, log_scale]: &[Argument; 3], size: usize) -> (Expr, Expr) {
    let [factor, whitener] = [factor, whitener].map(|part| Squares { column: part.column.clone(), size });
    let count = vectors.len() / size;
    let is_solved = factor.is_whole() && factor.count() == 1 && factor.lower_inverse().column == whitener.column;
    if !is_solved {
        return (squared_length(vectors, &whitener), log_scale.column.clone());
    }
    if let Some((matrix, span)) = factor.factorised() {
        let both = matrix.through(Linear::Distances { size, vectors: count }, span, |_| vectors.clone());
        return (both.take(0..count), both.row(count));
    }
    let side_by_side = |_| vectors.take((0..vectors.len()).map(|at| at % count * size + at / count));
    let whitened =
        factor.through(Linear::Solve { size, columns: count, transposed: false }, Span::default(), side_by_side);
    let one_by_one = whitened.take((0..vectors.len()).map(|at| at % size * count + at / size));
    (one_by_one.square().sum_runs(count), log_scale.column.clone())
}

/// Of each vector, once it is whitened.
fn squared_length(vectors: &Expr, whitener: &Squares) -> Expr {
    let size = whitener.size;
    if let Some(weights) = whitener.column.values() {
        let row = |at: usize| {
            let weights = &weights[at * size % weights.len()..][..size];
            ((at - at % size) as u32..).zip(weights.iter().copied()).filter(|(_, weight)| *weight != 0.0)
        };
        return vectors.mapped_by(Sparse::new((0..vectors.len()).map(row))).square().sum_runs(vectors.len() / size);
    }
    if whitener.is_whole() {
        let terms = vectors.len() * size;
        let repeated = vectors.take((0..terms).map(|at| at / (size * size) * size + at % size));
        let whitened = (whitener.column.tile(terms / whitener.column.len()) * repeated).sum_runs(vectors.len());
        return whitened.square().sum_runs(vectors.len() / size);
    }
    let whitened = |row| total((0..size).map(|place| whitener.entry(row, place) * at_place(vectors, size, place)));
    total((0..size).map(|row| whitened(row).square()))
}

/// `arguments` begin with the mean and the factor.
pub(super) fn draw(freedom: Option<f64>, arguments: &[f64], rng: &mut Generator, out: &mut [f64]) {
    let (mean, factor) = arguments.split_at(out.len());
    let stretch = match freedom {
        None => 1.0,
        Some(freedom) if freedom > 0.0 => (0.5 * freedom).sqrt() * libm::exp(-0.5 * log_gamma(0.5 * freedom, rng)),
        Some(_) => f64::NAN,
    };
    let scores: Vec<_> = mean.iter().map(|_| normal(rng)).collect();
    for ((out, mean), row) in out.iter_mut().zip(mean).zip(factor.chunks(scores.len())) {
        *out = mean + stretch * dot(row, &scores);
    }
}

/// The law of each element of these vectors, given the others in its own.
pub fn elementwise(law: &Law, x: &Expr) -> Law {
    let (before, [_, whitener, _]) = law.arguments.split_last_chunk().expect("a root has three parts");
    let (mean, freedom) = before.split_last().expect("a mean comes before the root");
    let (size, draws) = (law.dimension, x.len() / law.dimension);
    let (area, terms) = (size * size, x.len() * size);
    let whiteners = whitener.column.tile(terms / whitener.column.len());
    let transposed = Squares { column: whiteners.clone(), size }.transposed().column;
    let times = |matrices: &Expr, vectors: &Expr| {
        (matrices * vectors.take((0..terms).map(|at| at / area * size + at % size))).sum_runs(x.len())
    };
    let whitened = times(&whiteners, &(x - mean.column.tile(x.len() / mean.column.len())));
    let pull = times(&transposed, &whitened);
    let precision = transposed.square().sum_runs(x.len());
    let centre = x - &pull / &precision;
    let (name, columns) = match freedom {
        [freedom] => {
            let freedom = freedom.column.broadcast(draws).repeat_each(size);
            let of_others = whitened.square().sum_runs(draws).repeat_each(size) - pull.square() / &precision;
            let given_others = &freedom + (size - 1) as f64;
            let variance = (freedom + of_others) / (&given_others * precision);
            ("student_t", vec![given_others, centre, variance.apply(Sqrt)])
        }
        _ => ("normal", vec![centre, (1.0 / precision).apply(Sqrt)]),
    };
    let arguments = columns.into_iter().map(|column| Argument::new(column, 1)).collect();
    Law::new(family(name).expect("it is in the table"), arguments)
}

/// Draws the rest of a vector whose first `known` elements are in `out`.
pub fn complete(law: &Law, arguments: &[f64], known: usize, rng: &mut Generator, out: &mut [f64]) {
    let (freedom, rest) = arguments.split_at(law.family.vector_place());
    let (mean, factor) = rest.split_at(out.len());
    let factor = lower_root(&factor[..mean.len().pow(2)], mean.len());
    let rows = || factor.chunks(mean.len());
    let mut scores: Vec<f64> = Vec::new();
    for (at, row) in rows().take(known).enumerate() {
        scores.push((out[at] - mean[at] - dot(&row[..at], &scores)) / row[at]);
    }
    let stretch = freedom.first().map_or(1.0, |freedom| {
        let spread = 0.5 * (freedom + dot(&scores, &scores));
        spread.sqrt() * libm::exp(-0.5 * log_gamma(0.5 * (freedom + known as f64), rng))
    });
    scores.resize_with(mean.len(), || stretch * normal(rng));
    for ((out, mean), row) in out.iter_mut().zip(mean).zip(rows()).skip(known) {
        *out = mean + dot(row, &scores);
    }
}

fn lower_root(root: &[f64], size: usize) -> Vec<f64> {
    let rows = || root.chunks(size);
    if rows().enumerate().all(|(at, row)| row[at + 1..].iter().all(|&entry| entry == 0.0)) {
        return root.to_vec();
    }
    let square: Vec<_> = rows().flat_map(|row| rows().map(move |other| dot(row, other))).collect();
    cholesky(&square, size).unwrap_or_else(|| vec![f64::NAN; root.len()])
}
