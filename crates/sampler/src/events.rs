//! Counts of what a chain has done.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Events {
    pub bounds: u64,
    pub candidates: u64,
    pub bounces: u64,
    pub refreshes: u64,
    pub jumps: u64,
    /// A violation ends the run, so a run that finishes has none.
    pub bound_violations: u64,
    /// Of a corrected flight: the points that it visited, and the bounces that it refused.
    pub visits: u64,
    pub reversals: u64,
    /// The visits at which a matrix was not positive definite, a solver failed, or the density was otherwise undefined.
    pub failed_factorisations: u64,
    pub failed_solves: u64,
    pub undefined: u64,
}

impl std::ops::AddAssign for Events {
    fn add_assign(&mut self, other: Self) {
        self.bounds += other.bounds;
        self.candidates += other.candidates;
        self.bounces += other.bounces;
        self.refreshes += other.refreshes;
        self.jumps += other.jumps;
        self.bound_violations += other.bound_violations;
        self.visits += other.visits;
        self.reversals += other.reversals;
        self.failed_factorisations += other.failed_factorisations;
        self.failed_solves += other.failed_solves;
        self.undefined += other.undefined;
    }
}
