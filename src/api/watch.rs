//! Following a run from another thread.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use run::{Control, Observer, Phase, PilotStep};

use crate::shown::status::Status;

/// Follows and stops the run of a [`Sampler`](super::Sampler) that has it. Its clones watch the same run.
#[derive(Clone, Default)]
pub struct Watch(Arc<Shared>);

struct Shared {
    stop: AtomicBool,
    /// Somebody has asked for the progress.
    is_watched: AtomicBool,
    started: Instant,
    status: Mutex<Status>,
}

impl Default for Shared {
    fn default() -> Self {
        Self { stop: false.into(), is_watched: false.into(), started: Instant::now(), status: Mutex::default() }
    }
}

impl Watch {
    /// Its clock starts now.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends the run soon. It still gives a fit, with the draws so far and a warning.
    pub fn stop(&self) {
        self.0.stop.store(true, SeqCst);
    }

    /// How far the run is, for people: a line on the whole, and while it samples a bar for each chain.
    pub fn progress(&self) -> String {
        self.0.is_watched.store(true, SeqCst);
        self.0.status().text(self.0.started.elapsed())
    }

    pub(super) fn control(&self) -> Control<'_> {
        Control { stop: &self.0.stop, observer: &*self.0 }
    }
}

impl std::fmt::Debug for Watch {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Watch").field("stopped", &self.0.stop).finish()
    }
}

impl Shared {
    fn status(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Shared {
    fn phase(&self, phase: Phase) {
        self.status().enter(phase);
    }

    fn pilot_step(&self, step: PilotStep) {
        self.status().pilot_step = Some(step);
    }

    fn progress(&self, ids: &RangeInclusive<usize>, draws: usize, target: usize) {
        self.status().count(ids, draws, target);
    }

    fn is_watched(&self) -> bool {
        self.is_watched.load(SeqCst)
    }

    fn least_ess(&self, ess: f64) {
        self.status().least_ess = Some(ess);
    }
}
