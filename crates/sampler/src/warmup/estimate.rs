//! A metric from draws and their gradients.
//!
//! It is the geometric mean of the draws' covariance and the inverse of the gradients' covariance. For a normal
//! target that is exact from any draws that span the space, however correlated, so short windows are enough.

use math::{add_scaled, dot};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::metric::Metric;

/// Above this many coordinates, only a few directions are looked at.
pub const MAX_DENSE: usize = 250;
const PRINCIPAL_DIRECTIONS: usize = 8;
/// The last metric counts as this many draws.
const PRIOR_DRAWS: f64 = 1.0;
/// No gradient counts for more than this many times a typical one.
const OUTLIER: f64 = 6.0;
/// A stretch shorter than this share of the longest is lost in rounding.
pub const MAX_ELONGATION: f64 = 1e7;

/// Consecutive draws of one walker, or of one rung.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Draws {
    pub positions: Vec<Vec<f64>>,
    pub gradients: Vec<Vec<f64>>,
    pub sites: Vec<Vec<f64>>,
    pub energies: Vec<f64>,
}

/// The eigenvalues, and the eigenvectors as columns.
pub fn eigen(matrix: DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    matrix.iter().all(|entry| entry.is_finite()).then_some(())?;
    let steps = 100 * matrix.nrows();
    matrix.try_symmetric_eigen(1e-15, steps).map(|eigen| (eigen.eigenvalues.as_slice().to_vec(), eigen.eigenvectors))
}

/// Keeps the directions whose stretch is worth the time that it takes to apply.
pub fn metric_from(scales: Vec<f64>, directions: &DMatrix<f64>, stretches: &[f64], cost: f64) -> Metric {
    // A stiff direction that is left out adds bounces, and a wide one takes longer to cross.
    let time = |cutoff: &f64| {
        let left = stretches.iter().filter(|&&stretch| stretch.max(1.0 / stretch) <= *cutoff);
        let stiffness =
            1.0 + left.clone().map(|stretch| 1.0 / (stretch * stretch) - 1.0).sum::<f64>() / scales.len() as f64;
        let applied = ((stretches.len() - left.clone().count()) * (scales.len() + 20)) as f64;
        (300.0 + 4.0 * cost + 0.5 * applied) * (stiffness * left.copied().fold(1.0, f64::max)).sqrt()
    };
    let cutoff =
        [1.05, 1.2, 1.4, 1.7, 2.0, 2.5, 3.5].into_iter().min_by(|a, b| time(a).total_cmp(&time(b))).unwrap_or(1.0);
    let floor = stretches.iter().copied().fold(0.0, f64::max) / MAX_ELONGATION;
    let mut metric = Metric::diagonal(scales);
    for (direction, &stretch) in directions.as_slice().chunks(directions.nrows()).zip(stretches) {
        if stretch.max(1.0 / stretch) > cutoff {
            metric.directions.extend(direction);
            metric.stretches.push(stretch.max(floor));
        }
    }
    metric
}

/// Each group's vectors, less their own mean if `centre`.
fn deviations<'a>(groups: impl Iterator<Item = &'a Vec<Vec<f64>>>, centre: bool) -> Vec<Vec<f64>> {
    let mut all = Vec::new();
    for group in groups.filter(|group| !group.is_empty()) {
        let mut mean = vec![0.0; group[0].len()];
        group.iter().filter(|_| centre).for_each(|vector| add_scaled(&mut mean, 1.0 / group.len() as f64, vector));
        all.extend(
            group.iter().map(|vector| vector.iter().zip(&mean).map(|(value, mean)| value - mean).collect::<Vec<_>>()),
        );
    }
    all
}

/// Each group's gradients, with the outliers cut down. Near a funnel or a wall their variance may be infinite, and
/// one of them would all but freeze a direction.
fn clipped(groups: &[&Draws], last: &Metric) -> Vec<Vec<Vec<f64>>> {
    let mut gradients: Vec<_> = groups.iter().map(|draws| draws.gradients.clone()).collect();
    let length = |gradient: &Vec<f64>| {
        let mut image = gradient.clone();
        last.covary(&mut image);
        dot(gradient, &image).sqrt()
    };
    let lengths: Vec<f64> = gradients.iter().flatten().map(length).collect();
    let mut sorted = lengths.clone();
    let longest = OUTLIER * *sorted.select_nth_unstable_by(lengths.len() * 2 / 3, f64::total_cmp).1;
    for (gradient, length) in
        gradients.iter_mut().flatten().zip(lengths).filter(|(_, length)| *length > longest && longest > 0.0)
    {
        gradient.iter_mut().for_each(|component| *component *= longest / length);
    }
    gradients
}

/// `walled` says that the density ends at walls, which the gradient does not see.
pub fn estimate(groups: &[&Draws], last: &Metric, walled: bool, cost: f64) -> Metric {
    let size = last.dimension();
    let mut positions = deviations(groups.iter().map(|draws| &draws.positions), true);
    if size == 0 || positions.is_empty() {
        return last.clone();
    }
    let mut gradients = deviations(clipped(groups, last).iter(), !walled);
    let (count, marginals) = (positions.len() as f64, last.marginal_scales());
    let scale = |coordinate: usize| {
        let square = |vectors: &[Vec<f64>]| {
            vectors.iter().map(|vector| vector[coordinate] * vector[coordinate]).sum::<f64>() / count
        };
        let (spread, steepness) = (square(&positions), square(&gradients));
        let steepness = steepness.max(if walled { 0.5 } else { 1e-8 } / spread);
        Some((spread / steepness).sqrt().sqrt()).filter(|scale| scale.is_normal()).unwrap_or(marginals[coordinate])
    };
    let scales: Vec<f64> = (0..size).map(scale).collect();
    let rescale = |vector: &mut [f64], up: bool| {
        vector
            .iter_mut()
            .zip(&scales)
            .for_each(|(value, scale)| *value = if up { *value * scale } else { *value / scale })
    };
    positions.iter_mut().for_each(|position| rescale(position, false));
    gradients.iter_mut().for_each(|gradient| rescale(gradient, true));

    let basis = if size <= MAX_DENSE {
        DMatrix::identity(size, size)
    } else {
        promising_directions(&positions, &gradients, last)
    };
    let axes: Vec<&[f64]> = basis.as_slice().chunks(size).collect();
    let covariance = |vectors: &[Vec<f64>], of_gradients: bool| {
        let along = |(number, axis): (usize, &&[f64])| {
            vectors.iter().map(|vector| if size <= MAX_DENSE { vector[number] } else { dot(vector, axis) }).collect()
        };
        let series: Vec<Vec<f64>> = axes.iter().enumerate().map(along).collect();
        let mut matrices: [DMatrix<f64>; 2] = std::array::from_fn(|_| DMatrix::zeros(axes.len(), axes.len()));
        for (row, axis) in axes.iter().enumerate() {
            let mut prior = axis.to_vec();
            rescale(&mut prior, of_gradients);
            if of_gradients {
                last.uncovary(&mut prior)
            } else {
                last.covary(&mut prior)
            }
            rescale(&mut prior, of_gradients);
            for column in 0..=row {
                let entries = [dot(&series[row], &series[column]), dot(&prior, axes[column])];
                for (matrix, entry) in matrices.iter_mut().zip(entries) {
                    (matrix[(row, column)], matrix[(column, row)]) = (entry, entry);
                }
            }
        }
        // A last metric that was far off must not outweigh the draws.
        let [seen, prior] = matrices;
        let weight = PRIOR_DRAWS.min(seen.trace() / prior.trace()).max(1e-12);
        (seen + prior * weight) / count
    };
    let (spread, mut steepness) = (covariance(&positions, false), covariance(&gradients, true));
    if walled && let Some(factor) = spread.clone().cholesky() {
        steepness += factor.inverse() * 0.5;
    }
    match geometric_mean(&spread, steepness).and_then(eigen) {
        Some((variances, vectors)) => {
            let stretches: Vec<_> = variances.iter().map(|variance| variance.max(0.0).sqrt()).collect();
            metric_from(scales, &if size <= MAX_DENSE { vectors } else { basis * vectors }, &stretches, cost)
        }
        None => last.clone(),
    }
}

/// The `Σ` for which `Σ steepness Σ = spread`.
fn geometric_mean(spread: &DMatrix<f64>, mut steepness: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let ridge = steepness.trace() * 1e-15;
    (0..steepness.nrows()).for_each(|diagonal| steepness[(diagonal, diagonal)] += ridge);
    let factor = steepness.cholesky()?.l();
    let (values, mut vectors) = eigen(factor.tr_mul(&spread.tr_mul(&factor)))?;
    vectors.column_iter_mut().zip(values).for_each(|(mut vector, value)| vector *= value.abs().sqrt().sqrt());
    let root = factor.tr_solve_lower_triangular(&vectors)?.transpose();
    Some(root.tr_mul(&root))
}

/// An orthonormal basis for the widest and the stiffest directions of the draws, and the last metric's.
fn promising_directions(positions: &[Vec<f64>], gradients: &[Vec<f64>], last: &Metric) -> DMatrix<f64> {
    let principal = |vectors: &[Vec<f64>]| {
        let mut directions: Vec<_> =
            vectors.iter().step_by((vectors.len() / PRINCIPAL_DIRECTIONS).max(1)).cloned().collect();
        for _ in 0..6 {
            let apply = |direction: &Vec<f64>| {
                let mut image = vec![0.0; direction.len()];
                vectors.iter().for_each(|vector| add_scaled(&mut image, dot(vector, direction), vector));
                image
            };
            directions = orthonormal(directions.iter().map(apply));
        }
        directions
    };
    let mut known: Vec<_> = last.directions.chunks(last.dimension()).zip(&last.stretches).collect();
    known.sort_by(|a, b| libm::log(*b.1).abs().total_cmp(&libm::log(*a.1).abs()));
    let known = known.into_iter().take(2 * PRINCIPAL_DIRECTIONS).map(|(direction, _)| direction.to_vec());
    let first_axis = (0..last.dimension()).map(|coordinate| f64::from(coordinate == 0)).collect();
    let basis =
        orthonormal(principal(gradients).into_iter().chain(principal(positions)).chain(known).chain([first_axis]));
    DMatrix::from_column_slice(last.dimension(), basis.len(), &basis.concat())
}

fn orthonormal(vectors: impl Iterator<Item = Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut vector in vectors {
        let before = dot(&vector, &vector).sqrt();
        // Twice, because once leaves rounding errors that the metric's inverse would magnify.
        for axis in basis.iter().chain(&basis) {
            let share = dot(axis, &vector);
            add_scaled(&mut vector, -share, axis);
        }
        let length = dot(&vector, &vector).sqrt();
        if length > 1e-6 * before {
            basis.push(vector.iter().map(|component| component / length).collect());
        }
    }
    basis
}
