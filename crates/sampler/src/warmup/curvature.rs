//! A first metric, from the curvature at one point. Differences of gradients serve here, as nothing rests on them
//! but speed.

use interface::{Potential, State};
use math::add_scaled;
use math::random::{Generator, uniform};
use nalgebra::DMatrix;

use super::directions::{MAX_DENSE, eigen, metric_from};
use crate::metric::Metric;

/// A distance is modest if the energy changes by less than the first on one side, and the second on both.
const MODEST_RISE: f64 = 3.0;
const TOLERABLE_RISE: f64 = 50.0;
const SHORTENING: f64 = 0.3;
const MAX_SHORTENINGS: usize = 40;
/// Steps for a difference of gradients: as a share of a coordinate's size, which counts as at least the second.
const STEP_FOR_SIZE: f64 = 1e-7;
const LEAST_SIZE: f64 = 0.1;
/// The same as a share of its scale, once that is known, and while it is being found.
const STEP_FOR_SCALE: f64 = 1e-4;
const STEP_FOR_ROUGH_SCALE: f64 = 1e-6;
/// A step under this share of a coordinate is lost in rounding.
const ROUNDING: f64 = 1e-13;
/// Limits on the root of a curvature, which keep scales and stretches finite.
const STIFFNESS: (f64, f64) = (1e-9, 1e100);
const LEAST_SCALED_STIFFNESS: f64 = 1e-5;
/// A longer stretch than this is checked against the energy.
const DOUBTFUL_STRETCH: f64 = 1.5;
const EQUILIBRATING_ROUNDS: usize = 6;
const PRODUCTS_PER_ROUND: usize = 3;
/// In one round, as a row may come out near zero by chance.
const MOST_GROWTH: f64 = 30.0;

struct Surface<'a> {
    potential: &'a mut dyn Potential,
    centre: &'a [f64],
    energy: f64,
    gradient: Vec<f64>,
}

impl Surface<'_> {
    /// `None` beyond a wall.
    fn rise(&mut self, direction: &[f64], distance: f64) -> Option<f64> {
        let mut point = self.centre.to_vec();
        add_scaled(&mut point, distance, direction);
        self.potential.visit(&point);
        let rise = self.potential.probe(0.0, true).energy.at(1.0) - self.energy;
        self.potential.trespass().is_none().then_some(rise)
    }

    /// The Hessian times a direction.
    fn bend(&mut self, direction: &[f64], distance: f64) -> Vec<f64> {
        let mut change = vec![0.0; direction.len()];
        self.rise(direction, distance);
        self.potential.gradient(1.0, &mut change);
        let slope = |(there, here): (&f64, &f64)| {
            Some((there - here) / distance).filter(|slope| slope.is_finite()).unwrap_or(0.0)
        };
        change.iter().zip(&self.gradient).map(slope).collect()
    }

    /// Shortens a distance until the energy changes only modestly over it. Curvature at a point can be near zero
    /// where the density is far from flat.
    fn modest(&mut self, direction: &[f64], mut distance: f64) -> f64 {
        for _ in 0..MAX_SHORTENINGS {
            let rises = [self.rise(direction, distance), self.rise(direction, -distance)];
            // One side may be beyond a wall, as an optimum is often against one.
            let open = || rises.iter().flatten().map(|rise| rise.abs());
            if open().all(|rise| rise < TOLERABLE_RISE) && open().any(|rise| rise < MODEST_RISE) {
                break;
            }
            distance *= SHORTENING;
        }
        distance
    }
}

/// The inverse of the curvature at a state: dense up to `dense_limit` coordinates, and diagonal above.
pub fn curvature(potential: &mut dyn Potential, state: &State, dense_limit: usize, rng: &mut Generator) -> Metric {
    let size = state.position.len();
    let energy = potential.energy(state).at(1.0);
    let mut gradient = vec![0.0; size];
    potential.gradient(1.0, &mut gradient);
    let mut surface = Surface { potential, centre: &state.position, energy, gradient };
    if size > dense_limit.min(MAX_DENSE) || size == 0 {
        return Metric::diagonal(equilibrate(&mut surface, rng));
    }
    let axis = |coordinate: usize, length: f64| -> Vec<f64> {
        (0..size).map(|other| if other == coordinate { length } else { 0.0 }).collect()
    };
    let scale = |coordinate: usize| {
        let step = STEP_FOR_SIZE * (LEAST_SIZE + state.position[coordinate].abs());
        let bend = surface.bend(&axis(coordinate, 1.0), step)[coordinate];
        surface.modest(&axis(coordinate, 1.0), 1.0 / bend.abs().sqrt().clamp(STIFFNESS.0, STIFFNESS.1))
    };
    let scales: Vec<f64> = (0..size).map(scale).collect();
    let columns: Vec<_> =
        (0..size).map(|coordinate| surface.bend(&axis(coordinate, scales[coordinate]), STEP_FOR_SCALE)).collect();
    let scaled =
        |row: usize, column: usize| 0.5 * (columns[column][row] * scales[row] + columns[row][column] * scales[column]);
    let Some((values, vectors)) = eigen(DMatrix::from_fn(size, size, scaled)) else { return Metric::diagonal(scales) };
    let stretch = |(value, vector): (&f64, &[f64])| {
        let direction: Vec<_> = vector.iter().zip(&scales).map(|(share, scale)| share * scale).collect();
        let stretch = 1.0 / value.abs().sqrt().max(LEAST_SCALED_STIFFNESS);
        if stretch > DOUBTFUL_STRETCH { surface.modest(&direction, stretch) } else { stretch }
    };
    let stretches: Vec<_> = values.iter().zip(vectors.as_slice().chunks(size)).map(stretch).collect();
    let cost = surface.potential.cost();
    metric_from(scales, &vectors, &stretches, cost)
}

/// Scales under which every row of the Hessian has about unit length, from a few random products.
fn equilibrate(surface: &mut Surface, rng: &mut Generator) -> Vec<f64> {
    let mut scales = vec![1.0; surface.centre.len()];
    for _ in 0..EQUILIBRATING_ROUNDS {
        let mut squares = vec![0.0; scales.len()];
        // Far enough that rounding does not swallow the step in any coordinate.
        let coarseness =
            surface.centre.iter().zip(&scales).map(|(value, scale): (_, &f64)| ROUNDING * value.abs() / scale);
        let distance = coarseness.fold(STEP_FOR_ROUGH_SCALE, f64::max).min(1.0);
        for _ in 0..PRODUCTS_PER_ROUND {
            let direction: Vec<_> =
                scales.iter().map(|scale| if uniform(rng) < 0.5 { *scale } else { -scale }).collect();
            let product = surface.bend(&direction, distance);
            squares
                .iter_mut()
                .zip(product)
                .for_each(|(square, component)| *square += component * component / PRODUCTS_PER_ROUND as f64);
        }
        for (scale, square) in
            scales.iter_mut().zip(squares).filter(|(_, square)| *square > 0.0 && f64::is_finite(*square))
        {
            *scale = (*scale / f64::sqrt(square)).sqrt().min(MOST_GROWTH * *scale);
        }
    }
    scales
}
