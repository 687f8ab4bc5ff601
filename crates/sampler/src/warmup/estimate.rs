//! A metric from draws and their gradients.
//!
//! It is the geometric mean of the draws' covariance and the inverse of the gradients' covariance. For a normal
//! target that is exact from any draws that span the space, however correlated, so short windows are enough.

use interface::State;
use math::{add_scaled, dot};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::directions::{MAX_DENSE, eigen, metric_from, promising_directions};
use crate::metric::Metric;
use crate::scores::Scores;

/// The last metric counts as this many draws.
const PRIOR_DRAWS: f64 = 1.0;
/// No gradient counts for more than this many times a typical one.
const OUTLIER: f64 = 6.0;
/// However far off it was, it counts for this many.
const FEWEST_PRIOR_DRAWS: f64 = 1e-12;
/// Walls confine as a gradient would whose variance is this over that of the draws. Without walls, the floor only
/// keeps a scale finite.
const STEEPNESS_OF_WALLS: f64 = 0.5;
const LEAST_STEEPNESS: f64 = 1e-8;
/// This share of its trace keeps a covariance positive definite through rounding.
const RIDGE: f64 = 1e-15;

/// Consecutive draws of one walker, or of one rung.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Draws {
    pub positions: Vec<Vec<f64>>,
    pub gradients: Vec<Vec<f64>>,
    pub sites: Vec<Vec<f64>>,
    pub energies: Vec<f64>,
    pub scores: Scores,
}

impl Draws {
    pub fn states(&self) -> impl Iterator<Item = State> {
        let pairs = self.positions.iter().zip(&self.sites);
        pairs.map(|(position, sites)| State { position: position.clone(), sites: sites.clone() })
    }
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
    let scales = scales(&positions, &gradients, last, walled);
    positions.iter_mut().for_each(|position| Kind::Position.rescale(position, &scales));
    gradients.iter_mut().for_each(|gradient| Kind::Gradient.rescale(gradient, &scales));
    let basis = if size <= MAX_DENSE {
        DMatrix::identity(size, size)
    } else {
        promising_directions(&positions, &gradients, last)
    };
    let frame = Frame { axes: basis.as_slice().chunks(size).collect(), scales: &scales, last };
    let spread = frame.covariance(&positions, Kind::Position);
    let mut steepness = frame.covariance(&gradients, Kind::Gradient);
    if walled && let Some(factor) = spread.clone().cholesky() {
        steepness += factor.inverse() * STEEPNESS_OF_WALLS;
    }
    match geometric_mean(&spread, steepness).and_then(eigen) {
        Some((variances, vectors)) => {
            let stretches: Vec<_> = variances.iter().map(|variance| variance.max(0.0).sqrt()).collect();
            metric_from(scales, &if size <= MAX_DENSE { vectors } else { basis * vectors }, &stretches, cost)
        }
        None => last.clone(),
    }
}

/// The same with no directions, for walkers that do not fly.
pub fn estimate_diagonal(groups: &[&Draws], last: &Metric, walled: bool) -> Metric {
    let positions = deviations(groups.iter().map(|draws| &draws.positions), true);
    let gradients = deviations(groups.iter().map(|draws| &draws.gradients), !walled);
    Metric::diagonal(scales(&positions, &gradients, last, walled))
}

/// The metric's diagonal, by the same geometric mean.
fn scales(positions: &[Vec<f64>], gradients: &[Vec<f64>], last: &Metric, walled: bool) -> Vec<f64> {
    let floor = if walled { STEEPNESS_OF_WALLS } else { LEAST_STEEPNESS };
    let scale = |(coordinate, before): (usize, f64)| {
        let variance = |vectors: &[Vec<f64>]| {
            vectors.iter().map(|vector| vector[coordinate] * vector[coordinate]).sum::<f64>() / vectors.len() as f64
        };
        let spread = variance(positions);
        let steepness = variance(gradients).max(floor / spread);
        let scale = (spread / steepness).sqrt().sqrt();
        if scale.is_normal() { scale } else { before }
    };
    last.marginal_scales().into_iter().enumerate().map(scale).collect()
}

/// A change of units acts on positions and on gradients in opposite ways.
#[derive(Clone, Copy)]
enum Kind {
    Position,
    Gradient,
}

impl Kind {
    fn rescale(self, vector: &mut [f64], scales: &[f64]) {
        for (value, scale) in vector.iter_mut().zip(scales) {
            match self {
                Self::Position => *value /= scale,
                Self::Gradient => *value *= scale,
            }
        }
    }
}

/// The directions that are looked at, in units of the scales.
struct Frame<'a> {
    axes: Vec<&'a [f64]>,
    scales: &'a [f64],
    last: &'a Metric,
}

impl Frame<'_> {
    /// Of some rescaled vectors along the axes, shrunk towards what the last metric expects.
    fn covariance(&self, vectors: &[Vec<f64>], kind: Kind) -> DMatrix<f64> {
        let is_identity = self.scales.len() <= MAX_DENSE;
        let along = |(number, axis): (usize, &&[f64])| {
            vectors.iter().map(|vector| if is_identity { vector[number] } else { dot(vector, axis) }).collect()
        };
        let series: Vec<Vec<f64>> = self.axes.iter().enumerate().map(along).collect();
        let images: Vec<_> = self.axes.iter().map(|axis| self.expected(axis, kind)).collect();
        let seen = symmetric(series.len(), |row, column| dot(&series[row], &series[column]));
        let prior = symmetric(series.len(), |row, column| dot(&images[row], self.axes[column]));
        // A last metric that was far off must not outweigh the draws.
        let weight = PRIOR_DRAWS.min(seen.trace() / prior.trace()).max(FEWEST_PRIOR_DRAWS);
        (seen + prior * weight) / vectors.len() as f64
    }

    /// The covariance that the last metric expects, times an axis.
    fn expected(&self, axis: &[f64], kind: Kind) -> Vec<f64> {
        let mut image = axis.to_vec();
        kind.rescale(&mut image, self.scales);
        match kind {
            Kind::Position => self.last.covary(&mut image),
            Kind::Gradient => self.last.uncovary(&mut image),
        }
        kind.rescale(&mut image, self.scales);
        image
    }
}

/// From its lower triangle.
fn symmetric(size: usize, entry: impl Fn(usize, usize) -> f64) -> DMatrix<f64> {
    let mut matrix = DMatrix::from_fn(size, size, |row, column| if column <= row { entry(row, column) } else { 0.0 });
    matrix.fill_upper_triangle_with_lower_triangle();
    matrix
}

/// The `Σ` for which `Σ steepness Σ = spread`.
fn geometric_mean(spread: &DMatrix<f64>, mut steepness: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let ridge = steepness.trace() * RIDGE;
    (0..steepness.nrows()).for_each(|diagonal| steepness[(diagonal, diagonal)] += ridge);
    let factor = steepness.cholesky()?.l();
    let (values, mut vectors) = eigen(factor.tr_mul(&spread.tr_mul(&factor)))?;
    vectors.column_iter_mut().zip(values).for_each(|(mut vector, value)| vector *= value.abs().sqrt().sqrt());
    let root = factor.tr_solve_lower_triangular(&vectors)?.transpose();
    Some(root.tr_mul(&root))
}
