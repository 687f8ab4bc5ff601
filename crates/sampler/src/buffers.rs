//! Working memory for the structured moves.

use interface::State;
use interface::structure::Profile;

use crate::newton::{Kind, Proposal};

/// Buffers that a particle keeps from one stride to the next.
#[derive(Default)]
pub struct Buffers {
    pub here: Profile,
    pub there: Profile,
    pub steps: Vec<f64>,
    pub proposals: Vec<(Kind, Proposal)>,
}

/// Where the last orbit ended, so that neither the next nor the record need work it out again.
#[derive(Default)]
pub struct Landmark {
    pub state: State,
    pub beta: f64,
    pub energy: f64,
    pub gradient: Vec<f64>,
}

impl Landmark {
    pub fn is_at(&self, state: &State, beta: f64) -> bool {
        self.beta == beta && self.state == *state
    }
}
