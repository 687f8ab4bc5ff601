//! Counts of what a chain has done.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Events {
    pub bounds: u64,
    pub candidates: u64,
    pub bounces: u64,
    pub refreshes: u64,
    pub jumps: u64,
    /// A violation ends the run, so a run that finishes has none.
    pub bound_violations: u64,
}

impl std::ops::AddAssign for Events {
    fn add_assign(&mut self, other: Self) {
        self.bounds += other.bounds;
        self.candidates += other.candidates;
        self.bounces += other.bounces;
        self.refreshes += other.refreshes;
        self.jumps += other.jumps;
        self.bound_violations += other.bound_violations;
    }
}
