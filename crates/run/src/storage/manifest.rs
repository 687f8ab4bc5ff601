//! `run.json`: what a run is. It is written before any sampling, and never changes.

use std::collections::BTreeMap;

use data::Source;
use diagnostics::{Column, Hints};
use math::random::GENERATOR_NAME;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::format::{FORMAT, damaged, format_of};
use crate::account::RELEASE;
use crate::{Inputs, MAX_CHAINS, Model, Options, Remarks, Subject};

#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    pub format: u64,
    pub bpsl_version: String,
    /// A digest of the model, the data and the options. The shards of one run share it.
    pub identity: String,
    pub model: String,
    pub model_digest: String,
    pub data_digests: BTreeMap<String, String>,
    pub inputs: Inputs,
    pub generator: String,
    pub options: Options,
    /// The run is shared out by chain.
    pub sharded: bool,
    /// Its draws are predictions from another run.
    #[serde(default)]
    pub predicted: bool,
    pub hints: Hints,
    #[serde(default)]
    pub remarks: Remarks,
    /// The header of a chain file does not say which are discrete, or what their labels are.
    pub columns: Vec<Column>,
}

pub fn digest(text: &str) -> String {
    format!("{:032x}", xxh3_128(text.as_bytes()))
}

impl Manifest {
    pub fn new(model: &Model, inputs: &Inputs, options: &Options, subject: &dyn Subject, sharded: bool) -> Self {
        let mut inputs = inputs.clone();
        for source in &mut inputs.sources {
            if let Source::File(path) = source {
                // JSON cannot hold every path. One that is mangled here is asked for again on resuming.
                *path =
                    std::path::absolute(&*path).unwrap_or_else(|_| path.clone()).to_string_lossy().into_owned().into();
            }
        }
        let identity = digest(&serde_json::json!([model.text, model.digests, options, inputs.tolerance]).to_string());
        Self {
            format: FORMAT,
            bpsl_version: RELEASE.to_owned(),
            identity,
            model: model.name(),
            model_digest: digest(&model.text),
            data_digests: model.digests.clone(),
            inputs,
            generator: GENERATOR_NAME.to_owned(),
            options: options.clone(),
            sharded,
            predicted: false,
            hints: subject.hints(),
            remarks: Remarks::about(model),
            columns: subject.columns().to_vec(),
        }
    }

    pub fn of_this_release(&self) -> Self {
        Self { format: FORMAT, bpsl_version: RELEASE.to_owned(), ..self.clone() }
    }

    pub fn encode(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a manifest has only text paths and string keys")
    }

    pub fn decode(text: &str) -> Result<Self, String> {
        format_of(text)?;
        let manifest: Self = serde_json::from_str(text).map_err(damaged)?;
        match (1..=MAX_CHAINS).contains(&manifest.options.chains) && !manifest.columns.is_empty() {
            true => Ok(manifest),
            false => Err("it is damaged: it has no chains or no columns".to_owned()),
        }
    }
}
