//! Warm-up. The pilot finds the modes, the metric and the pace once, for all chains; then nothing adapts again.

mod curvature;
mod estimate;
mod ladder;
mod mixing;
mod pilot;
mod search;
mod slides;
mod stuck;
mod survey;
mod tails;
mod walkers;

pub use ladder::{tune_ladder, untuned};
pub use pilot::{Pilot, pilot};
pub use search::{Starts, feasible_start};
pub use tails::{check_tails, heavy_coordinates};

use std::sync::atomic::AtomicBool;

use super::{Factory, Settings};
use crate::potential::interface::Fault;

/// What every stage of warm-up needs.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub factory: &'a dyn Factory,
    pub settings: &'a Settings,
    pub stop: &'a AtomicBool,
    /// The target may fail to be normalisable, so a scale that keeps growing is an error.
    pub may_be_improper: bool,
    /// The coordinates of each array of variables, for slides. Those need the exact energy, and no tempering.
    pub arrays: &'a [Vec<usize>],
}

impl Context<'_> {
    /// Whether a fault may say only that one walker was somewhere absurd.
    fn is_breakdown(&self, fault: &Fault) -> bool {
        match fault {
            Fault::Escaped { .. } | Fault::Collapsed { .. } => !self.may_be_improper,
            Fault::Interrupted | Fault::NoStart(_) => false,
            _ => true,
        }
    }
}
