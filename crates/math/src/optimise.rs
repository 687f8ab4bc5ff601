//! Limited-memory BFGS, for warm-up. It treats a value that is not finite as a place to step back from.

use std::collections::VecDeque;

use crate::{add_scaled, dot};

const MEMORY: usize = 20;
/// A log density that is predicted to gain less than this has converged.
const TOLERANCE: f64 = 1e-5;

pub struct Minimum {
    pub point: Vec<f64>,
    pub value: f64,
    pub converged: bool,
}

/// A step, the change in the gradient over it, and their product.
type Secant = (Vec<f64>, Vec<f64>, f64);

/// `function` gives the value and fills in the gradient. `watch` sees each iterate, and may end the search.
pub fn minimise(
    mut function: impl FnMut(&[f64], &mut [f64]) -> f64,
    start: &[f64],
    iterations: usize,
    mut watch: impl FnMut(usize, &[f64]) -> bool,
) -> Minimum {
    let mut point = start.to_vec();
    let mut gradient = vec![0.0; start.len()];
    let mut value = function(&point, &mut gradient);
    let mut history = VecDeque::<Secant>::new();
    let mut scales = vec![1.0; start.len()];
    let mut calm = 0;
    let (mut trial, mut trial_gradient) = (point.clone(), gradient.clone());
    for iteration in 0..iterations {
        let direction = descent(&gradient, &history, &scales);
        let slope = dot(&direction, &gradient);
        calm = if -slope < TOLERANCE { calm + 1 } else { 0 };
        if slope == 0.0 || calm > 3 {
            return Minimum { point, value, converged: true };
        }
        if !slope.is_finite() || !watch(iteration, &point) {
            break;
        }
        let longest = direction.iter().fold(0.0, |longest: f64, step| longest.max(step.abs()));
        let mut length = if history.is_empty() { (1.0 / longest).min(1.0) } else { 1.0 };
        let mut short = 0.0;
        let mut long = f64::INFINITY;
        let mut accepted = None;
        // Bisection for the weak Wolfe conditions, which also serve at a kink.
        for _ in 0..40 {
            trial.copy_from_slice(&point);
            add_scaled(&mut trial, length, &direction);
            let there = function(&trial, &mut trial_gradient);
            let new_slope = dot(&trial_gradient, &direction);
            if there <= value + 1e-4 * length * slope && there.is_finite() && new_slope.is_finite() {
                accepted = Some((trial.clone(), trial_gradient.clone(), there));
                if new_slope >= 0.9 * slope {
                    break;
                }
                short = length;
            } else {
                long = length;
            }
            length = if long.is_infinite() {
                4.0 * length
            } else if short == 0.0 {
                0.25 * long
            } else {
                0.5 * (short + long)
            };
        }
        let Some((next, next_gradient, next_value)) = accepted else {
            return Minimum { point, value, converged: -slope < 1e3 * TOLERANCE };
        };
        let difference =
            |new: &[f64], old: &[f64]| -> Vec<f64> { new.iter().zip(old).map(|(new, old)| new - old).collect() };
        let (step, change) = (difference(&next, &point), difference(&next_gradient, &gradient));
        let product = dot(&step, &change);
        if product > 1e-300 && product.is_finite() {
            rescale(&mut scales, &step, &change, product);
            history.truncate(MEMORY - 1);
            history.push_front((step, change, product));
        }
        (point, gradient, value) = (next, next_gradient, next_value);
    }
    Minimum { point, value, converged: false }
}

/// The two-loop recursion, from a diagonal first guess at the inverse Hessian.
fn descent(gradient: &[f64], history: &VecDeque<Secant>, scales: &[f64]) -> Vec<f64> {
    let mut direction: Vec<f64> = gradient.iter().map(|component| -component).collect();
    let mut shares = Vec::with_capacity(history.len());
    for (step, change, product) in history {
        shares.push(dot(step, &direction) / product);
        add_scaled(&mut direction, -shares[shares.len() - 1], change);
    }
    direction.iter_mut().zip(scales).for_each(|(component, scale)| *component *= scale);
    for ((step, change, product), share) in history.iter().zip(shares).rev() {
        let correction = share - dot(change, &direction) / product;
        add_scaled(&mut direction, correction, step);
    }
    direction
}

/// The diagonal of a BFGS update (Gilbert and Lemaréchal), which copes with scales that differ by many orders.
fn rescale(scales: &mut [f64], step: &[f64], change: &[f64], product: f64) {
    let mut curved = 0.0;
    let mut travelled = 0.0;
    for ((scale, step), change) in scales.iter().zip(step).zip(change) {
        (curved, travelled) = (curved + scale * change * change, travelled + step * step / scale);
    }
    for ((scale, step), change) in scales.iter_mut().zip(step).zip(change) {
        let inverse = (curved / *scale * (1.0 - step * step / (*scale * travelled)) + change * change) / product;
        if inverse > 1e-200 && inverse < 1e200 {
            *scale = 1.0 / inverse;
        }
    }
}
