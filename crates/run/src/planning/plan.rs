//! How a run samples. It is the same for every chain.

use std::sync::Arc;

use interface::State;
use interface::symmetry::Anchor;
use potential::Path;
use sampler::Tuning;
use sampler::warmup::Pilot;
use serde::{Deserialize, Serialize};

use crate::account::{Decisions, Ladder};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub path: Path,
    pub subsampled: bool,
    /// The chains' states have no sites, which are drawn back for the record.
    pub summed: bool,
    /// The labelling of the aligned columns.
    pub anchor: Option<Anchor>,
    pub tuning: Tuning,
    /// Kept while the chains may yet show a need to temper.
    pub pilot: Option<Pilot>,
    /// Chains take these in turn. Each has a state for every rung. Without any, a chain draws its own.
    pub starts: Vec<Vec<State>>,
    pub burn_in: u64,
    /// Very roughly, nanoseconds. It is zero where that is not known.
    #[serde(default)]
    pub work_per_draw: f64,
    /// The ladder runs from the prior to the posterior.
    pub measures_evidence: bool,
    /// How many times the sampler has been changed.
    pub stage: u64,
    /// What was decided, and why.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The sites that the pilot could not move, and could not rule out other values of.
    pub unsettled: Vec<String>,
}

impl Plan {
    pub fn shared_tuning(&self) -> Arc<Tuning> {
        Arc::new(self.tuning.clone())
    }

    pub fn decisions(&self) -> Decisions {
        Decisions {
            subsampled: self.subsampled,
            burn_in: self.burn_in,
            ladder: self.tuning.is_tempered().then(|| self.ladder()),
            notes: self.notes.clone(),
            warnings: self.warnings.clone(),
            unsettled: self.unsettled.clone(),
        }
    }

    fn ladder(&self) -> Ladder {
        let partitions = self.tuning.partitions.each_ref();
        Ladder {
            path: if let Path::Power = self.path { "power" } else { "reference" }.to_owned(),
            betas: self.tuning.betas.clone(),
            partitions: partitions.map(|blocks| blocks.iter().map(|block| (block.start + 1, block.end)).collect()),
            measures_evidence: self.measures_evidence,
        }
    }
}
