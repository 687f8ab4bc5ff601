//! Which directions a metric looks at, and which of them it keeps.

use math::{add_scaled, dot};
use nalgebra::DMatrix;

use crate::metric::Metric;

/// Above this many coordinates, only a few directions are looked at.
pub const MAX_DENSE: usize = 250;
const PRINCIPAL_DIRECTIONS: usize = 8;
const POWER_ITERATIONS: usize = 6;
/// A vector with less than this share of its length outside a basis adds nothing to it.
const INDEPENDENT: f64 = 1e-6;
/// A stretch shorter than this share of the longest is lost in rounding.
pub const MAX_ELONGATION: f64 = 1e7;
/// Directions are kept if they stretch or shrink by more than one of these factors, whichever is quickest.
const CUTOFFS: [f64; 7] = [1.05, 1.2, 1.4, 1.7, 2.0, 2.5, 3.5];
/// The work in a bounce: its own, its probes, and applying a direction, for each coordinate and so many more.
const BOUNCE_OVERHEAD: f64 = 300.0;
const PROBES_PER_BOUNCE: f64 = 4.0;
const WORK_PER_COMPONENT: f64 = 0.5;
const DIRECTION_OVERHEAD: usize = 20;
const EIGEN_TOLERANCE: f64 = 1e-15;
const EIGEN_STEPS_PER_ROW: usize = 100;

/// The eigenvalues, and the eigenvectors as columns.
pub fn eigen(matrix: DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    matrix.iter().all(|entry| entry.is_finite()).then_some(())?;
    let steps = EIGEN_STEPS_PER_ROW * matrix.nrows();
    matrix
        .try_symmetric_eigen(EIGEN_TOLERANCE, steps)
        .map(|eigen| (eigen.eigenvalues.as_slice().to_vec(), eigen.eigenvectors))
}

/// Keeps the directions whose stretch is worth the time that it takes to apply.
pub fn metric_from(scales: Vec<f64>, directions: &DMatrix<f64>, stretches: &[f64], cost: f64) -> Metric {
    // A stiff direction that is left out adds bounces, and a wide one takes longer to cross.
    let time = |cutoff: &f64| {
        let left = stretches.iter().filter(|&&stretch| stretch.max(1.0 / stretch) <= *cutoff);
        let stiffness =
            1.0 + left.clone().map(|stretch| 1.0 / (stretch * stretch) - 1.0).sum::<f64>() / scales.len() as f64;
        let applied = ((stretches.len() - left.clone().count()) * (scales.len() + DIRECTION_OVERHEAD)) as f64;
        let bounce = BOUNCE_OVERHEAD + PROBES_PER_BOUNCE * cost + WORK_PER_COMPONENT * applied;
        let widest = left.copied().fold(1.0, f64::max);
        bounce * (stiffness * widest).sqrt()
    };
    let cutoff = CUTOFFS.into_iter().min_by(|a, b| time(a).total_cmp(&time(b))).unwrap_or(1.0);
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

/// An orthonormal basis for the widest and the stiffest directions of the draws, and the last metric's.
pub fn promising_directions(positions: &[Vec<f64>], gradients: &[Vec<f64>], last: &Metric) -> DMatrix<f64> {
    let principal = |vectors: &[Vec<f64>]| {
        let mut directions: Vec<_> =
            vectors.iter().step_by((vectors.len() / PRINCIPAL_DIRECTIONS).max(1)).cloned().collect();
        for _ in 0..POWER_ITERATIONS {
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
        if length > INDEPENDENT * before {
            basis.push(vector.iter().map(|component| component / length).collect());
        }
    }
    basis
}
