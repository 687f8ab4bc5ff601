//! Updates the coefficients of a dense regression one at a time, with the predictor carried along.
//!
//! A coefficient's local scale or switch moves with it. The coefficient is proposed from its law given the new scale,
//! with the likelihood taken for a parabola, so for a normal likelihood the scale moves with it integrated out.

use interface::structure::{Companion, Profile, Regression, Structured};
use interface::{Fault, State};
use math::random::{Generator, exponential, normal, uniform};
use math::{add_scaled, dot, sum};
use serde::{Deserialize, Serialize};

use crate::block::RungBlock;
use crate::particle::Particle;

/// The share of updates that leave the companion as it is, and so are nearly sure to move the coefficient.
const PLAIN_SHARE: f64 = 0.2;
/// The standard deviation of a local scale's step, on its unconstrained scale, is between these.
const SCALE_STEPS: (f64, f64) = (0.7, 3.5);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Coefficients {
    /// Its place among the catalogue's regressions.
    pub regression: usize,
}

/// A parabola, by its slope and curvature.
#[derive(Clone, Copy)]
struct Parabola {
    slope: f64,
    curvature: f64,
}

/// A coefficient, under one value of its companion.
#[derive(Clone, Copy)]
struct Own {
    /// Its own energy.
    prior: Parabola,
    /// Its entry in the vector that the matrix multiplies, and that entry's slope in it.
    entry: f64,
    gain: f64,
}

impl Parabola {
    fn rise(self, step: f64) -> f64 {
        (self.slope + 0.5 * self.curvature * step) * step
    }

    fn moved(self, step: f64) -> Self {
        Self { slope: self.slope + self.curvature * step, ..self }
    }

    /// Of the normal law that has this energy, up to a constant.
    fn log_density(self, step: f64) -> f64 {
        let miss = step + self.slope / self.curvature;
        0.5 * (libm::log(self.curvature) - self.curvature * miss * miss)
    }
}

impl Own {
    /// The whole energy in the coefficient, given the likelihood's in its entry, about the value `entry`.
    fn with(self, likelihood: Parabola, entry: f64) -> Parabola {
        let Parabola { slope, curvature } = likelihood.moved(self.entry - entry);
        Parabola {
            slope: self.prior.slope + self.gain * slope,
            curvature: self.prior.curvature + self.gain * self.gain * curvature,
        }
    }

    fn moved(self, step: f64) -> Self {
        Self { prior: self.prior.moved(step), entry: self.entry + self.gain * step, ..self }
    }
}

/// The likelihood's rows, as the product changes.
#[derive(Default)]
struct Rows {
    offsets: Vec<f64>,
    profile: Profile,
    energy: f64,
}

impl Rows {
    /// In the entry that has this column.
    fn parabola(&self, column: &[f64], squares: &[f64]) -> Parabola {
        Parabola {
            slope: dot(column, &self.profile.slopes),
            curvature: dot(squares, &self.profile.curvatures).max(0.0),
        }
    }
}

struct Update<'a> {
    regression: &'a Regression,
    structured: &'a mut dyn Structured,
    beta: f64,
    rng: &'a mut Generator,
}

/// What is proposed for each companion, and the rise in energy from that alone, with the product held.
struct Offer {
    state: State,
    rises: Vec<f64>,
}

impl super::Move for Coefficients {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.for_each(|Particle { potential, replica, scores, .. }, beta, rng| {
            let (Some(catalogue), Some(structured)) = (potential.catalogue(), potential.structured()) else {
                return Ok(());
            };
            let regression = &catalogue.regressions[self.regression];
            Update { regression, structured, beta, rng }.run(&mut replica.state);
            scores.regressions.work += regression.cost;
            if regression.companion.as_ref().is_some_and(|companion| companion.are_switches) {
                potential.set_sites(&replica.state.sites);
            }
            Ok(())
        })
    }
}

impl Update<'_> {
    fn run(&mut self, state: &mut State) {
        let regression = self.regression;
        let before = self.read_coefficients(state);
        let offer = regression.companion.as_ref().map(|companion| self.offer(companion, state));
        let after = offer.as_ref().map_or_else(|| before.clone(), |offer| self.read_coefficients(&offer.state));
        self.structured.go_to(state);
        let height = regression.columns.len() / before.len();
        let mut rows = Rows { offsets: vec![0.0; height], ..Rows::default() };
        let mut trial = Rows::default();
        let mut squares = vec![0.0; height];
        self.measure(&mut rows);
        for (member, column) in regression.columns.chunks_exact(height).enumerate() {
            let (before, after) = (before[member], after[member]);
            squares.iter_mut().zip(column).for_each(|(square, value)| *square = value * value);
            let forward = after.with(rows.parabola(column, &squares), before.entry);
            let step = -forward.slope / forward.curvature + normal(self.rng) / forward.curvature.sqrt();
            let entry = after.moved(step).entry;
            trial.offsets.clone_from(&rows.offsets);
            add_scaled(&mut trial.offsets, entry - before.entry, column);
            self.measure(&mut trial);
            let back = before.moved(step).with(trial.parabola(column, &squares), entry);
            let own_rise = offer.as_ref().map_or(0.0, |offer| offer.rises[member]) + after.prior.rise(step);
            let rise = own_rise + (trial.energy - rows.energy) + forward.log_density(step) - back.log_density(-step);
            if rise.is_finite() && rise < exponential(self.rng) {
                std::mem::swap(&mut rows, &mut trial);
                state.position[regression.coordinates[member]] += step;
                if let (Some(companion), Some(offer)) = (&regression.companion, &offer) {
                    let place = companion.places[member];
                    match companion.are_switches {
                        true => state.sites[place] = offer.state.sites[place],
                        false => state.position[place] = offer.state.position[place],
                    }
                }
            }
        }
    }

    fn measure(&mut self, rows: &mut Rows) {
        self.structured.measure(self.regression.rows, &rows.offsets, self.beta, true, &mut rows.profile);
        rows.energy = sum(&rows.profile.energies);
    }

    fn read_coefficients(&mut self, state: &State) -> Vec<Own> {
        let mut profile = Profile::default();
        self.structured.go_to(state);
        self.structured.measure(self.regression.own, &[], self.beta, true, &mut profile);
        let [entries, gains] = self.structured.output(self.regression.own);
        let own = |(member, &entry): (usize, &usize)| Own {
            prior: Parabola { slope: profile.slopes[member], curvature: profile.curvatures[member] },
            entry: entries[entry],
            gain: gains[entry.min(gains.len() - 1)],
        };
        self.regression.entries.iter().enumerate().map(own).collect()
    }

    /// Each proposal is as likely as the one that undoes it.
    fn offer(&mut self, companion: &Companion, state: &State) -> Offer {
        let mut offered = state.clone();
        let values = if companion.are_switches { &mut offered.sites } else { &mut offered.position };
        let step = |&place: &usize| {
            let step = match companion.are_switches {
                _ if uniform(self.rng) < PLAIN_SHARE => 0.0,
                true => 1.0 - 2.0 * values[place],
                false => (SCALE_STEPS.0 + (SCALE_STEPS.1 - SCALE_STEPS.0) * uniform(self.rng)) * normal(self.rng),
            };
            values[place] += step;
            step
        };
        let steps: Vec<_> = companion.places.iter().map(step).collect();
        let [here, there] = [&[][..], &steps].map(|steps| {
            let mut profile = Profile::default();
            self.structured.measure(companion.motion, steps, self.beta, false, &mut profile);
            profile.energies
        });
        Offer { state: offered, rises: there.iter().zip(here).map(|(there, here)| there - here).collect() }
    }
}
