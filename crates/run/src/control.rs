//! How a run is watched and stopped.

use std::sync::atomic::AtomicBool;

use crate::Error;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Pilot,
    Ladder,
    BurnIn,
    Sampling,
    Diagnosing,
}

#[derive(Clone, Copy)]
pub enum PilotStep {
    Starts {
        done: usize,
        count: usize,
    },
    /// Counted from one.
    Window(usize),
}

/// Hears how a run is going.
pub trait Observer: Sync {
    fn phase(&self, _phase: Phase) {}
    fn pilot_step(&self, _step: PilotStep) {}
    /// Each of these chains has `draws`, on the way to `target`.
    fn progress(&self, _ids: &std::ops::RangeInclusive<usize>, _draws: usize, _target: usize) {}
    /// Whether somebody is looking, so that the ESS is worth working out between the looks that decide.
    fn is_watched(&self) -> bool {
        false
    }
    fn least_ess(&self, _ess: f64) {}
    fn note(&self, _note: &str) {}
    fn warn(&self, _warning: &str) {}
}

impl Observer for () {}

pub struct Control<'a> {
    pub stop: &'a AtomicBool,
    pub observer: &'a dyn Observer,
}

/// Why a run ended before its time.
pub enum Halt {
    Interrupted,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
