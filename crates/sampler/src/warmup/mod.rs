//! Warm-up. The pilot finds the modes, the metric and the pace once, for all chains; then nothing adapts again.

mod approach;
mod atlas;
mod audition;
mod blocks;
mod census;
mod curvature;
mod directions;
mod estimate;
mod journal;
mod ladder;
mod mixing;
mod pilot;
mod race;
mod recipe;
mod ridge;
mod rungs;
mod search;
mod settle;
mod slides;
mod stuck;
mod survey;
mod tails;
mod trial;
mod walkers;

pub use journal::{Bookmark, Journal, JournalPage};
pub use ladder::{tune_idle_ladder, tune_ladder, untuned};
pub use pilot::{Direct, Pilot, pilot};
pub use search::{Starts, feasible_start};
pub use tails::{check_tails, heavy_coordinates};

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use interface::structure::Catalogue;
use interface::{Factory, Fault, Potential};
use math::random::Generator;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Settings;

/// How far the pilot is.
#[derive(Clone, Copy)]
pub enum News {
    /// One of so many starts has reached its end.
    Start { count: usize },
    /// A window is about to begin. `slowest` is a variable that mixes slowly, if one does.
    Window { number: usize, work_per_effective_draw: f64, slowest: Option<usize> },
    /// Thinning is slow, and no other flight is allowed.
    LooseBounds { visits_per_bounce: f64 },
}

pub trait Watcher: Sync {
    fn hear(&self, _news: News) {}
}

impl Watcher for () {}

/// How hard to look for modes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Diligence {
    FirstStartsOnly,
    /// Go on while new optima appear.
    AsNeeded,
    /// Go on for a while even if none does.
    Suspicious,
}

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
    pub may_use_structure: bool,
    /// The same potential with its sites summed out.
    pub summed: Option<&'a dyn Factory>,
    /// The chains may sample that, or draw all the sites at once.
    pub may_collapse: bool,
    pub may_hop: bool,
    /// The potential has exact energies, as a corrected flight needs.
    pub may_correct: bool,
    pub diligence: Diligence,
    pub watcher: &'a dyn Watcher,
    pub journal: JournalPage<'a>,
}

impl<'a> Context<'a> {
    pub fn new(factory: &'a dyn Factory, settings: &'a Settings, stop: &'a AtomicBool) -> Self {
        Self {
            factory,
            settings,
            stop,
            may_be_improper: false,
            arrays: &[],
            may_use_structure: false,
            summed: None,
            may_collapse: false,
            may_hop: false,
            may_correct: false,
            diligence: Diligence::AsNeeded,
            watcher: &(),
            journal: JournalPage::default(),
        }
    }

    /// For the potential with its sites summed out, if there is one.
    fn without_sites(self) -> Option<Self> {
        Some(Self { factory: self.summed?, summed: None, ..self })
    }

    /// A potential's structure, if moves may use it.
    fn catalogue(&self, potential: &dyn Potential) -> Option<Arc<Catalogue>> {
        (self.may_use_structure && self.settings.allows_structure()).then(|| potential.catalogue())?
    }

    /// Takes a step, unless the journal has it. No two steps within one may share a name.
    pub fn step<T: Serialize + DeserializeOwned>(
        self,
        name: &str,
        rng: &mut Generator,
        work: impl FnOnce(Context, &mut Generator) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        if let Some((value, rng_after)) = self.journal.recall(name) {
            *rng = rng_after;
            return Ok(value);
        }
        let value = self.journal.within(name, |journal| work(Context { journal, ..self }, rng))?;
        self.keep(name, &(&value, &*rng))?;
        Ok(value)
    }

    /// Keeps a step, unless a stop may have cut it short.
    fn keep(&self, name: &str, value: &impl Serialize) -> Result<(), Fault> {
        if self.stop.load(Relaxed) {
            return Err(Fault::Interrupted);
        }
        self.journal.keep(name, value);
        Ok(())
    }

    /// Whether a fault may say only that one walker was somewhere absurd.
    fn is_breakdown(&self, fault: &Fault) -> bool {
        match fault {
            Fault::Escaped { .. } | Fault::Collapsed { .. } => !self.may_be_improper,
            Fault::Interrupted | Fault::NoStart(_) => false,
            _ => true,
        }
    }
}
