//! How the structured moves have fared, for warm-up to tune them by.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Score {
    pub tries: f64,
    pub accepted: f64,
    /// How many steps of any kind were taken or refused, and their total length.
    pub steps: f64,
    pub travel: f64,
    pub work: f64,
}

impl Score {
    pub fn count(&mut self, is_accepted: bool) {
        self.tries += 1.0;
        self.accepted += f64::from(is_accepted);
    }

    pub fn acceptance(&self) -> Option<f64> {
        (self.tries > 0.0).then(|| self.accepted / self.tries)
    }

    pub fn mean_step(&self) -> f64 {
        self.travel / self.steps.max(1.0)
    }

    fn add(&mut self, other: &Self) {
        self.tries += other.tries;
        self.accepted += other.accepted;
        self.steps += other.steps;
        self.travel += other.travel;
        self.work += other.work;
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scores {
    /// In the order of the tour.
    pub strides: Vec<Score>,
    pub regressions: Score,
    pub simplexes: Score,
    pub orbits: Score,
    /// A carry's proposals: those that forget where it is, and those that are near it.
    pub far_carries: Score,
    pub near_carries: Score,
}

impl Scores {
    pub fn add(&mut self, other: &Self) {
        self.strides.resize(self.strides.len().max(other.strides.len()), Score::default());
        self.strides.iter_mut().zip(&other.strides).for_each(|(own, other)| own.add(other));
        self.regressions.add(&other.regressions);
        self.simplexes.add(&other.simplexes);
        self.orbits.add(&other.orbits);
        self.far_carries.add(&other.far_carries);
        self.near_carries.add(&other.near_carries);
    }

    pub fn work(&self) -> f64 {
        let others = [&self.regressions, &self.simplexes, &self.orbits, &self.far_carries, &self.near_carries];
        self.strides.iter().chain(others).map(|score| score.work).sum()
    }
}
