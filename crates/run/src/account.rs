//! What a checkpoint tells every later release: enough to summarise its chains, and to carry them on.
//!
//! These types are the run format. A field may be added with a default, and none may change or go.

use std::collections::HashSet;

use diagnostics::VariableSummary;
use diagnostics::digits::counted;
use interface::State;
use sampler::tempering::Tally;
use sampler::{ChainState, Events};
use serde::{Deserialize, Serialize};

use crate::Options;

pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Account {
    /// The one that took the latest draws.
    pub release: String,
    /// `None` until warm-up has made them.
    pub decisions: Option<Decisions>,
    /// Empty until the burn-in is done.
    pub chains: Vec<ChainAccount>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decisions {
    pub subsampled: bool,
    /// In draws.
    pub burn_in: u64,
    pub ladder: Option<Ladder>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The sites that the pilot could not move, and could not rule out other values of.
    pub unsettled: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ladder {
    /// `reference` or `power`.
    pub path: String,
    pub betas: Vec<f64>,
    /// Blocks of rungs, counted from one with both ends included.
    pub partitions: [Vec<(usize, usize)>; 2],
    /// It runs from the prior to the posterior.
    pub measures_evidence: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChainAccount {
    /// The last state on each rung, from the coldest.
    pub states: Vec<LastState>,
    pub events: EventCounts,
    pub swaps: SwapCounts,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LastState {
    /// On the unconstrained scale.
    pub position: Vec<f64>,
    pub sites: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct EventCounts {
    bounds: u64,
    candidates: u64,
    bounces: u64,
    refreshes: u64,
    jumps: u64,
    #[serde(default)]
    visits: u64,
    #[serde(default)]
    reversals: u64,
    #[serde(default)]
    failed_factorisations: u64,
    #[serde(default)]
    failed_solves: u64,
    #[serde(default)]
    undefined: u64,
}

/// The fields of a [`Tally`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SwapCounts {
    switches: u64,
    acceptances: Vec<f64>,
    round_trips: u64,
    batch_length: u64,
    batches: Vec<Vec<f64>>,
}

impl Account {
    /// Whether every chain has as many rungs as the ladder.
    pub fn is_consistent(&self) -> bool {
        let Some(decisions) = &self.decisions else { return self.chains.is_empty() };
        let rungs = decisions.ladder.as_ref().map_or(1, |ladder| ladder.betas.len());
        self.chains.iter().all(|chain| chain.states.len() == rungs && chain.swaps.is_for(rungs))
    }
}

pub fn sampler_name(options: &Options, decisions: Option<&Decisions>) -> &'static str {
    match decisions {
        _ if options.simulate => "simulate",
        Some(Decisions { ladder: Some(_), .. }) => "bps-pt",
        _ => "bps",
    }
}

impl Decisions {
    /// A warning, if a site that the pilot left in doubt is not seen to move in the draws either.
    pub fn doubt(&self, variables: &[VariableSummary]) -> Option<String> {
        let moved: HashSet<String> =
            variables.iter().filter(|variable| !variable.constant).map(|variable| variable.column.title()).collect();
        let mut still = self.unsettled.iter().filter(|&title| !moved.contains(title));
        let first = still.next()?;
        let others = Some(still.count()).filter(|&count| count > 0);
        let others = others.map_or(String::new(), |count| format!(" and {}", counted(count, "other variable")));
        Some(format!(
            "`{first}`{others} never moved, and other values could not be ruled out. Variables that can only change together may be stuck: sum them out, or compare a run that starts elsewhere, by `--init` and `--sampler bps`."
        ))
    }
}

impl ChainAccount {
    pub fn of(chain: &ChainState) -> Self {
        let Events {
            bounds,
            candidates,
            bounces,
            refreshes,
            jumps,
            visits,
            reversals,
            failed_factorisations,
            failed_solves,
            undefined,
            ..
        } = chain.events;
        let Tally { switches, acceptances, round_trips, batch_length, batches } = chain.tally.clone();
        let last = |State { position, sites }: State| LastState { position, sites };
        Self {
            states: chain.replicas.iter().map(|replica| last(replica.state.clone())).collect(),
            events: EventCounts {
                bounds,
                candidates,
                bounces,
                refreshes,
                jumps,
                visits,
                reversals,
                failed_factorisations,
                failed_solves,
                undefined,
            },
            swaps: SwapCounts { switches, acceptances, round_trips, batch_length, batches },
        }
    }

    pub fn states(&self) -> Vec<State> {
        self.states.iter().cloned().map(|LastState { position, sites }| State { position, sites }).collect()
    }

    pub fn events(&self) -> Events {
        let EventCounts {
            bounds,
            candidates,
            bounces,
            refreshes,
            jumps,
            visits,
            reversals,
            failed_factorisations,
            failed_solves,
            undefined,
        } = self.events;
        Events {
            bounds,
            candidates,
            bounces,
            refreshes,
            jumps,
            visits,
            reversals,
            failed_factorisations,
            failed_solves,
            undefined,
            bound_violations: 0,
        }
    }

    pub fn tally(&self) -> Tally {
        let SwapCounts { switches, acceptances, round_trips, batch_length, batches } = self.swaps.clone();
        Tally { switches, acceptances, round_trips, batch_length, batches }
    }
}

impl SwapCounts {
    fn is_for(&self, rungs: usize) -> bool {
        let mut rows = self.batches.iter().chain([&self.acceptances]);
        !self.batches.is_empty() && self.batch_length > 0 && rows.all(|row| row.len() + 1 == rungs)
    }
}
