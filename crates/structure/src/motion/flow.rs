//! What a motion does to the state, when each of its members takes a step δ.
//!
//! Two steps in a row are the same as their sum, and a step of zero does nothing. So the density along a flow, times
//! its Jacobian, is a conditional law that any kernel may sample (Liu and Sabatti, 2000).

use algebra::{ByKey, Expr};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// Adds this multiple of δ.
    Shift(f64),
    /// Multiplies by the exponential of this multiple of δ. Only a flow with one member may.
    Scale(f64),
    /// Adds δ times the value of this spare slot, which tuning sets.
    Lean(u32),
}

/// Coordinates that move so as to keep some function of the state as it is.
#[derive(Clone)]
pub struct Follower {
    pub slots: Vec<u32>,
    /// Their values, in terms of what is held and of what moves before them.
    pub value: Expr,
    /// The log of each one's slope in what is held.
    pub log_slope: Expr,
    pub held: Vec<Expr>,
}

#[derive(Clone, Default)]
pub struct Flow {
    pub members: usize,
    /// For each slot that moves of itself, its member and its change.
    pub changes: FxHashMap<u32, (u32, Change)>,
    pub followers: Vec<Follower>,
    /// Nodes that count as still, whatever happens below them.
    pub held: ByKey<()>,
    /// A node that has δ added to its rows, and the member of its first. No state does that, so it is only measured.
    pub nudged: Option<(Expr, u32)>,
}

impl Flow {
    /// Each slot is a member.
    pub fn shifting(slots: &[u32]) -> Self {
        let mut flow = Self { members: slots.len(), ..Self::default() };
        flow.shift(slots);
        flow
    }

    /// Each row of the node is a member.
    pub fn nudging(node: &Expr) -> Self {
        Self { members: node.len(), nudged: Some((node.clone(), 0)), ..Self::default() }
    }

    /// Gives the first members a slot each.
    pub fn shift(&mut self, slots: &[u32]) {
        self.changes.extend(slots.iter().zip(0..).map(|(&slot, member)| (slot, (member, Change::Shift(1.0)))));
    }

    /// Gives each member a further slot, whose slopes are in the spare slots from this one on.
    #[must_use]
    pub fn leaning(mut self, slots: &[u32], first_spare: u32) -> Self {
        let lean = |(&slot, member): (&u32, u32)| (slot, (member, Change::Lean(first_spare + member)));
        self.changes.extend(slots.iter().zip(0..).map(lean));
        self
    }

    #[must_use]
    pub fn holding<'a>(mut self, nodes: impl IntoIterator<Item = &'a Expr>) -> Self {
        self.held.extend(nodes.into_iter().map(|node| (node.key(), ())));
        self
    }

    pub fn follow(&mut self, follower: Follower) {
        self.held.extend(follower.held.iter().map(|node| (node.key(), ())));
        self.followers.push(follower);
    }
}
