//! Relabellings that leave a density exactly as it is. Modes that differ only by one are a single mode.

use serde::{Deserialize, Serialize};

use crate::values::State;

/// For each symmetry, the component that goes to each place. Exchanging the two of a change of sign makes it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Relabelling(pub Vec<Vec<usize>>);

/// One labelling of the posterior, by the mean and the precision of each feature of a state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Anchor {
    pub means: Vec<f64>,
    pub precisions: Vec<f64>,
}

/// A state may have its sites, or none.
pub trait Symmetries: Send + Sync {
    fn apply(&self, relabelling: &Relabelling, state: &mut State);

    fn undo(&self, relabelling: &Relabelling, state: &mut State);

    /// One that brings a state near to an anchor. It depends on nothing else.
    fn nearest(&self, state: &State, anchor: &Anchor) -> Relabelling;

    /// One under which the components rise, and the signs are positive.
    fn standard(&self, state: &State) -> Relabelling;

    /// From some states that are labelled alike.
    fn anchor(&self, states: &[State]) -> Anchor;

    fn align(&self, state: &mut State, anchor: &Anchor) {
        self.apply(&self.nearest(state, anchor), state);
    }
}
