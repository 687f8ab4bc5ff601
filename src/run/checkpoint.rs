//! The checkpoint: all that is needed to carry on some chains exactly as if they had never stopped.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64;

use super::Goal;
use super::plan::Plan;
use crate::math::random::Generator;
use crate::sampler::ChainState;

/// The format of checkpoints and of the manifest beside them.
pub const FORMAT: u64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The identity of the run that it belongs to.
    pub run: String,
    /// Counted from one.
    pub ids: RangeInclusive<usize>,
    pub goal: Goal,
    /// `None` until the pilot is done.
    pub plan: Option<Plan>,
    /// Each chain, with the stream for its predictions. Empty until the burn-in is done.
    pub chains: Vec<(ChainState, Generator)>,
    /// For each chain.
    pub draws: usize,
    pub next_look: usize,
    pub warmup_seconds: f64,
    pub sampling_seconds: f64,
}

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: u64,
    checksum: String,
    #[serde(borrow)]
    body: &'a RawValue,
}

/// Refuses a format that this release does not know, before looking at anything else.
pub fn check_format(text: &str) -> Result<(), String> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u64,
    }
    match serde_json::from_str::<Versioned>(text).map_err(|error| format!("it is damaged: {error}"))?.format {
        FORMAT => Ok(()),
        format => Err(format!(
            "it has format {format}, and this bpsl reads format {FORMAT}; use the release that wrote it, or a later one"
        )),
    }
}

fn checksum(body: &RawValue) -> String {
    format!("{:016x}", xxh3_64(body.get().as_bytes()))
}

impl Checkpoint {
    pub fn new(run: String, ids: RangeInclusive<usize>, goal: Goal) -> Self {
        Self {
            run,
            ids,
            goal,
            plan: None,
            chains: Vec::new(),
            draws: 0,
            next_look: 0,
            warmup_seconds: 0.0,
            sampling_seconds: 0.0,
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let body = serde_json::value::to_raw_value(self).expect("a checkpoint has no map with other keys than strings");
        serde_json::to_vec(&Envelope { format: FORMAT, checksum: checksum(&body), body: &body })
            .expect("an envelope is plain")
    }

    pub fn decode(text: &str) -> Result<Self, String> {
        check_format(text)?;
        let damaged = |error: serde_json::Error| format!("it is damaged: {error}");
        let envelope: Envelope = serde_json::from_str(text).map_err(damaged)?;
        if envelope.checksum != checksum(envelope.body) {
            return Err("it is damaged: its checksum does not match".to_owned());
        }
        serde_json::from_str(envelope.body.get()).map_err(damaged)
    }

    /// Whether its states have so many coordinates and sites.
    pub fn fits(&self, size: (usize, usize)) -> bool {
        let replicas = self.chains.iter().flat_map(|(chain, _)| &chain.replicas).map(|replica| &replica.state);
        let mut states = replicas.chain(self.plan.iter().flat_map(|plan| plan.starts.iter().flatten()));
        states.all(|state| (state.position.len(), state.sites.len()) == size)
    }
}
