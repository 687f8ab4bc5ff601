//! The number of the run format, and the form of a checkpoint on disk.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64;

use crate::Goal;
use crate::account::Account;

/// The format of the checkpoints and manifests that this release writes. It reads all those before it too.
pub const FORMAT: u64 = 2;

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: u64,
    checksum: String,
    #[serde(borrow)]
    body: &'a RawValue,
}

pub fn damaged(error: serde_json::Error) -> String {
    format!("it is damaged: {error}")
}

/// Refuses a format that this release does not know, before looking at anything else.
pub fn format_of(text: &str) -> Result<u64, String> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u64,
    }
    match serde_json::from_str::<Versioned>(text).map_err(damaged)?.format {
        format @ 1..=FORMAT => Ok(format),
        format => Err(format!(
            "it has format {format}, and this bpsl reads up to format {FORMAT}; use the release that wrote it, or a later one"
        )),
    }
}

pub fn checksum(json: &RawValue) -> String {
    format!("{:016x}", xxh3_64(json.get().as_bytes()))
}

pub fn seal(body: &RawValue) -> Vec<u8> {
    serde_json::to_vec(&Envelope { format: FORMAT, checksum: checksum(body), body }).expect("an envelope is plain")
}

/// The format and the body.
pub fn unseal(text: &str) -> Result<(u64, &str), String> {
    let format = format_of(text)?;
    let envelope: Envelope = serde_json::from_str(text).map_err(damaged)?;
    if envelope.checksum != checksum(envelope.body) {
        return Err("it is damaged: its checksum does not match".to_owned());
    }
    Ok((format, envelope.body.get()))
}

/// A checkpoint of the present format. These fields are a promise, as those of an [`Account`] are.
#[derive(Serialize, Deserialize)]
pub struct Body {
    pub run: String,
    pub ids: RangeInclusive<usize>,
    pub goal: Goal,
    pub draws: usize,
    pub next_look: usize,
    pub warmup_seconds: f64,
    pub sampling_seconds: f64,
    pub is_repeatable: bool,
    pub account: Account,
    /// The shards of a run share it, if they were tuned alike.
    pub plan_digest: Option<String>,
    /// The sampler's own plan and chains, which only the release that wrote them reads.
    pub plan: Option<Box<RawValue>>,
    pub chains: Option<Box<RawValue>>,
}
