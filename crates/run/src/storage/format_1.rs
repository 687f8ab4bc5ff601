//! Reads a checkpoint of format 1 as one of the present format. Its tuning is left behind.

use std::ops::{Range, RangeInclusive};

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::format::{Body, checksum};
use crate::Goal;
use crate::account::{Account, ChainAccount, Decisions, EventCounts, Ladder, LastState, SwapCounts};

/// The only release that wrote this format.
const RELEASE: &str = "0.1.0";

#[derive(Deserialize)]
struct Checkpoint {
    run: String,
    ids: RangeInclusive<usize>,
    goal: Goal,
    plan: Option<Box<RawValue>>,
    chains: Vec<(Chain, IgnoredAny)>,
    draws: usize,
    next_look: usize,
    warmup_seconds: f64,
    sampling_seconds: f64,
}

#[derive(Deserialize)]
struct Plan {
    path: Path,
    subsampled: bool,
    tuning: Tuning,
    burn_in: u64,
    measures_evidence: bool,
    notes: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Deserialize)]
enum Path {
    Posterior,
    Power,
    Reference(IgnoredAny),
}

#[derive(Deserialize)]
struct Tuning {
    betas: Vec<f64>,
    partitions: [Vec<Range<usize>>; 2],
}

#[derive(Deserialize)]
struct Chain {
    replicas: Vec<Replica>,
    events: EventCounts,
    tally: SwapCounts,
}

#[derive(Deserialize)]
struct Replica {
    state: LastState,
}

pub fn migrate(body: &str) -> serde_json::Result<Body> {
    let old: Checkpoint = serde_json::from_str(body)?;
    let plan: Option<Plan> = old.plan.as_ref().map(|plan| serde_json::from_str(plan.get())).transpose()?;
    let chain = |(chain, _): (Chain, IgnoredAny)| ChainAccount {
        states: chain.replicas.into_iter().map(|replica| replica.state).collect(),
        events: chain.events,
        swaps: chain.tally,
    };
    Ok(Body {
        run: old.run,
        ids: old.ids,
        goal: old.goal,
        draws: old.draws,
        next_look: old.next_look,
        warmup_seconds: old.warmup_seconds,
        sampling_seconds: old.sampling_seconds,
        is_repeatable: false,
        account: Account {
            release: RELEASE.to_owned(),
            decisions: plan.map(decisions),
            chains: old.chains.into_iter().map(chain).collect(),
        },
        plan_digest: old.plan.as_deref().map(checksum),
        plan: None,
        chains: None,
    })
}

fn decisions(plan: Plan) -> Decisions {
    let Tuning { betas, partitions } = plan.tuning;
    let from_one =
        |blocks: Vec<Range<usize>>| blocks.iter().map(|block| (block.start.saturating_add(1), block.end)).collect();
    let ladder = (betas.len() > 1).then(|| Ladder {
        path: if let Path::Power = plan.path { "power" } else { "reference" }.to_owned(),
        betas,
        partitions: partitions.map(from_one),
        measures_evidence: plan.measures_evidence,
    });
    Decisions {
        subsampled: plan.subsampled,
        burn_in: plan.burn_in,
        ladder,
        notes: plan.notes,
        warnings: plan.warnings,
        unsettled: Vec::new(),
    }
}
