//! The paper's controls. Whatever is left as `None` is tuned.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The sums over a block's permutations take 2ᵏ k steps.
pub const MAX_BLOCK: usize = 8;
pub const MAX_RUNGS: usize = 200;

/// What happens to the part of the velocity along the gradient.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Bounce {
    /// It is drawn afresh, pointing downhill
    #[default]
    Forward,
    /// It is reversed, as in the paper
    Reflect,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum JumpKernel {
    /// Update every discrete site
    #[default]
    Sweep,
    /// Propose another value for one site
    Metropolis,
    /// Move one site on without detailed balance, rejecting as little as possible
    SuwaTodo,
}

/// How a flight finds its bounces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum FlightKind {
    /// Whichever takes less work
    #[default]
    Auto,
    /// By thinning, under Taylor bounds
    Thinned,
    /// In steps, with a Metropolis correction and no bound
    Corrected,
}

/// Consecutive blocks of rungs, counted from zero, that cover the ladder.
pub type Partition = Vec<Range<usize>>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub bounce: Bounce,
    pub jump_kernel: JumpKernel,
    pub refresh_rate: Option<f64>,
    pub jump_rate: Option<f64>,
    pub interval: Option<f64>,
    pub betas: Option<Vec<f64>>,
    pub temperatures: Option<usize>,
    pub partitions: Option<[Partition; 2]>,
    pub block_size: Option<usize>,
    pub switch_time: Option<f64>,
    /// `None` is infinite.
    pub swap_rate: Option<f64>,
    #[serde(default)]
    pub no_structure: bool,
    #[serde(default)]
    pub flight: FlightKind,
}

impl Settings {
    /// Whoever sets a control of the flight wants a flight.
    pub fn allows_structure(&self) -> bool {
        let sets_flight = self.flight == FlightKind::Corrected
            || self.bounce != Bounce::default()
            || self.jump_kernel != JumpKernel::default()
            || [self.refresh_rate, self.jump_rate, self.interval].iter().any(Option::is_some);
        !self.no_structure && !sets_flight
    }

    /// Whoever sets a control of the ladder wants the ladder alone.
    pub fn sets_ladder(&self) -> bool {
        let sets_rungs = self.betas.is_some() || self.temperatures.is_some();
        let sets_blocks = self.partitions.is_some() || self.block_size.is_some();
        sets_rungs || sets_blocks || self.switch_time.is_some() || self.swap_rate.is_some()
    }
}
