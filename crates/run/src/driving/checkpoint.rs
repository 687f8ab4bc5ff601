//! How far some chains have come: all that is needed to carry them on.

use std::ops::RangeInclusive;

use math::random::Generator;
use sampler::ChainState;

use crate::Goal;
use crate::account::{Account, ChainAccount, Decisions, RELEASE};
use crate::planning::Plan;

#[derive(Clone, Debug)]
pub struct Checkpoint {
    /// The identity of the run that it belongs to.
    pub run: String,
    /// Counted from one.
    pub ids: RangeInclusive<usize>,
    pub goal: Goal,
    /// For each chain.
    pub draws: usize,
    pub next_look: usize,
    pub warmup_seconds: f64,
    pub sampling_seconds: f64,
    /// This release would take the same draws again from the seed.
    pub is_repeatable: bool,
    /// `None` until the pilot is done.
    pub plan: Option<Plan>,
    /// Each chain, with the stream for its predictions. Empty until the burn-in is done.
    pub chains: Vec<(ChainState, Generator)>,
    /// In place of the plan and the chains, while all the draws are another release's.
    pub inherited: Option<Account>,
}

impl Checkpoint {
    pub fn new(run: String, ids: RangeInclusive<usize>, goal: Goal) -> Self {
        Self {
            run,
            ids,
            goal,
            draws: 0,
            next_look: 0,
            warmup_seconds: 0.0,
            sampling_seconds: 0.0,
            is_repeatable: true,
            plan: None,
            chains: Vec::new(),
            inherited: None,
        }
    }

    pub fn account(&self) -> Account {
        self.inherited.clone().unwrap_or_else(|| Account {
            release: RELEASE.to_owned(),
            decisions: self.decisions(),
            chains: self.chains.iter().map(|(chain, _)| ChainAccount::of(chain)).collect(),
        })
    }

    pub fn decisions(&self) -> Option<Decisions> {
        match &self.inherited {
            Some(account) => account.decisions.clone(),
            None => self.plan.as_ref().map(Plan::decisions),
        }
    }

    /// Whether it counts on the chain files.
    pub fn has_begun(&self) -> bool {
        !self.chains.is_empty() || self.inherited.is_some()
    }

    /// Forgets the draws, to take them again.
    pub fn rewind(&mut self) {
        self.chains.clear();
        self.draws = 0;
    }

    /// Whether its states have so many coordinates and sites.
    pub fn fits(&self, (coordinates, sites): (usize, usize)) -> bool {
        let size = (coordinates, if self.plan.as_ref().is_some_and(|plan| plan.summed) { 0 } else { sites });
        let replicas = self.chains.iter().flat_map(|(chain, _)| &chain.replicas).map(|replica| &replica.state);
        let mut states = replicas.chain(self.plan.iter().flat_map(|plan| plan.starts.iter().flatten()));
        states.all(|state| (state.position.len(), state.sites.len()) == size)
    }
}
