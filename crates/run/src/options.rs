//! Everything that a run's draws depend on, besides the model and the data.

use sampler::Settings;
use serde::{Deserialize, Serialize};

use crate::init::Init;

pub const DEFAULT_CHAINS: usize = 4;
pub const MAX_CHAINS: usize = 10_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Sampler {
    /// Temper when the pilot or the chains show a need
    #[default]
    Auto,
    /// The bouncy particle sampler alone
    Bps,
    /// With parallel tempering
    BpsPt,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Likelihood {
    /// Whichever is predicted to cost less
    #[default]
    Auto,
    /// Read every row
    Full,
    /// An expansion plus thinned row remainders, which is still exact
    Taylor,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum PathKind {
    /// From the prior, or from a wide normal where there is none
    #[default]
    Reference,
    /// Powers of the whole density, as in the paper
    Power,
}

/// When a run may stop.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Goal {
    Ess(f64),
    /// For each chain.
    Draws(usize),
}

impl Default for Goal {
    fn default() -> Self {
        Self::Ess(400.0)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Options {
    pub seed: u64,
    pub chains: usize,
    pub goal: Goal,
    /// Empty keeps everything.
    pub keep: Vec<String>,
    pub init: Option<Init>,
    pub sampler: Sampler,
    pub likelihood: Likelihood,
    pub path: PathKind,
    pub no_adapt: bool,
    pub settings: Settings,
    /// Draw forward from the prior, and do not sample at all.
    pub simulate: bool,
    /// The run began before bpsl proved symmetries, so it goes on with the columns that it has.
    #[serde(default = "is_older")]
    pub ignores_symmetry: bool,
}

fn is_older() -> bool {
    true
}

impl Options {
    /// The paper's sampler does not, nor does a plain run that is told where to start.
    pub fn uses_symmetry(&self) -> bool {
        let stays_at_init = self.sampler == Sampler::Bps && self.init.is_some();
        !(self.ignores_symmetry || self.no_adapt || self.simulate || stays_at_init)
    }
}
