//! Moves a field's hyperparameters, and carries the field along with its whitened values held.
//!
//! Given a long series, its scale can hardly move. Given the whitened series it moves nearly as if the series were
//! integrated out, and exactly so if the stand-in is perfect.

use interface::structure::Field;
use math::dot;
use math::random::{Generator, exponential, normal, uniform};
use serde::{Deserialize, Serialize};

use crate::particle::Particle;
use crate::stand_in::{StandIn, fitting_work};

/// A near proposal's length varies between these multiples of the tuned one.
const LENGTHS: (f64, f64) = (0.4, 1.6);
/// Far proposals follow Student's t with these degrees of freedom, so that their tails are wide.
const FREEDOM: f64 = 4.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Carry {
    /// Of the field's carried coordinates.
    pub means: Vec<f64>,
    /// The rows of the lower Cholesky factor of their covariance.
    pub factor: Vec<Vec<f64>>,
    /// Of a near proposal, in their standard deviations.
    pub step: f64,
    /// How many proposals there are of each kind.
    pub far: usize,
    pub near: usize,
}

impl Carry {
    /// The particle's first fit is that of its state, before and after.
    pub fn apply(
        &self,
        stand_in: &StandIn,
        field: &Field,
        particle: &mut Particle,
        beta: f64,
        energy: f64,
        rng: &mut Generator,
    ) {
        let Particle { potential, replica, fits, scores, .. } = particle;
        let white = stand_in.whiten(field, &fits[0], &replica.state.position);
        let mut whitened_energy = energy + fits[0].root.log_determinant();
        for is_far in (0..self.far + self.near).map(|proposal| proposal < self.far) {
            let values: Vec<_> = field.carried.iter().map(|&coordinate| replica.state.position[coordinate]).collect();
            let (proposal, log_odds) =
                if is_far { self.propose_far(&values, rng) } else { (self.propose_near(&values, rng), 0.0) };
            let mut state = replica.state.clone();
            field.carried.iter().zip(proposal).for_each(|(&coordinate, value)| state.position[coordinate] = value);
            let mut proposed_energy = f64::INFINITY;
            if stand_in.fit(&mut **potential, field, &state, &mut fits[1]) {
                stand_in.colour(field, &fits[1], &white, &mut state.position);
                proposed_energy = potential.energy_at(&state.position, beta) + fits[1].root.log_determinant();
            }
            let rise = proposed_energy - whitened_energy + log_odds;
            let is_accepted = rise.is_finite() && rise < exponential(rng);
            let score = if is_far { &mut scores.far_carries } else { &mut scores.near_carries };
            score.count(is_accepted);
            score.work += fitting_work(field, &**potential) + 2.0 * potential.cost();
            if is_accepted {
                replica.state = state;
                whitened_energy = proposed_energy;
                fits.swap(0, 1);
            }
        }
    }

    /// `origin` plus the factor times some standard scores.
    fn offset(&self, origin: &[f64], scores: &[f64]) -> Vec<f64> {
        origin.iter().zip(&self.factor).map(|(origin, row)| origin + dot(row, &scores[..row.len()])).collect()
    }

    fn propose_near(&self, values: &[f64], rng: &mut Generator) -> Vec<f64> {
        let length = self.step * (LENGTHS.0 + (LENGTHS.1 - LENGTHS.0) * uniform(rng));
        self.offset(values, &values.iter().map(|_| length * normal(rng)).collect::<Vec<_>>())
    }

    /// Also gives the log of its chance over that of the present values.
    fn propose_far(&self, values: &[f64], rng: &mut Generator) -> (Vec<f64>, f64) {
        let chi_square: f64 = (0..FREEDOM as usize / 2).map(|_| 2.0 * exponential(rng)).sum();
        let scores: Vec<_> = values.iter().map(|_| normal(rng) * (FREEDOM / chi_square).sqrt()).collect();
        let mut present = Vec::new();
        for ((value, mean), row) in values.iter().zip(&self.means).zip(&self.factor) {
            let known = present.len();
            present.push((value - mean - dot(&row[..known], &present)) / row[known]);
        }
        let log_density =
            |scores: &[f64]| -0.5 * (FREEDOM + scores.len() as f64) * libm::log1p(dot(scores, scores) / FREEDOM);
        (self.offset(&self.means, &scores), log_density(&scores) - log_density(&present))
    }
}
