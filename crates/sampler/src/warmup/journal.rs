//! The finished steps of a warm-up, so that one that was stopped need not take them again.
//!
//! Warm-up depends only on the seed. So a step that is recalled gives just what taking it would, and one that is
//! forgotten costs only time.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

/// More than this could not be written in the moment after a stop.
const MAX_BYTES: usize = 64 << 20;
/// An unfinished step is kept this often, or after this many times as long as keeping it last took.
const KEEP_EVERY: Duration = Duration::from_millis(25);
const THRIFT: u32 = 20;

#[derive(Default)]
pub struct Journal {
    /// By the step's path, such as `pilot/search`.
    steps: Mutex<BTreeMap<String, Vec<u8>>>,
    has_changed: AtomicBool,
    has_grown: AtomicBool,
}

impl Journal {
    fn steps(&self) -> MutexGuard<'_, BTreeMap<String, Vec<u8>>> {
        self.steps.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        Some(Self { steps: Mutex::new(postcard::from_bytes(bytes).ok()?), ..Self::default() })
    }

    /// `None` if it is empty.
    pub fn encode(&self) -> Option<Vec<u8>> {
        let steps = self.steps();
        postcard::to_allocvec(&*steps).ok().filter(|_| !steps.is_empty())
    }

    pub fn clear(&self) {
        self.steps().clear();
        self.has_changed.store(true, Relaxed);
    }

    /// Whether it has changed since this was last asked.
    pub fn take_change(&self) -> bool {
        self.has_changed.swap(false, Relaxed)
    }

    /// Whether any step has been kept since it was made or decoded.
    pub fn has_grown(&self) -> bool {
        self.has_grown.load(Relaxed)
    }

    /// A step takes the place of the steps within it.
    fn insert(&self, path: String, bytes: Vec<u8>) {
        let within = format!("{path}/");
        let is_replaced = |other: &String| *other == path || other.starts_with(&within);
        let mut steps = self.steps();
        let others: usize = steps.iter().filter(|(other, _)| !is_replaced(other)).map(|(_, bytes)| bytes.len()).sum();
        if others + bytes.len() <= MAX_BYTES {
            steps.retain(|other, _| !is_replaced(other));
            steps.insert(path, bytes);
            self.has_changed.store(true, Relaxed);
            self.has_grown.store(true, Relaxed);
        }
    }
}

/// The part of a journal that holds the steps within one step. The default keeps nothing.
#[derive(Clone, Copy, Default)]
pub struct JournalPage<'a> {
    journal: Option<&'a Journal>,
    path: &'a str,
}

impl<'a> JournalPage<'a> {
    pub fn new(journal: Option<&'a Journal>, path: &'a str) -> Self {
        Self { journal, path }
    }

    fn path_of(self, step: &str) -> String {
        format!("{}/{step}", self.path)
    }

    /// Does some work with the page for the steps within a step.
    pub fn within<T>(self, step: &str, work: impl FnOnce(JournalPage) -> T) -> T {
        work(JournalPage::new(self.journal, &self.path_of(step)))
    }

    pub fn recall<T: DeserializeOwned>(self, step: &str) -> Option<T> {
        postcard::from_bytes(self.journal?.steps().get(&self.path_of(step))?).ok()
    }

    pub fn has(self, step: &str) -> bool {
        self.journal.is_some_and(|journal| journal.steps().contains_key(&self.path_of(step)))
    }

    pub fn keep(self, step: &str, value: &impl Serialize) {
        if let Some(journal) = self.journal
            && let Ok(bytes) = postcard::to_allocvec(value)
        {
            journal.insert(self.path_of(step), bytes);
        }
    }
}

/// Keeps an unfinished step now and then. The clock decides only what is kept, and never a draw.
pub struct Bookmark<'a> {
    page: JournalPage<'a>,
    step: String,
    due: Instant,
}

impl<'a> Bookmark<'a> {
    pub fn new(page: JournalPage<'a>, step: String) -> Self {
        Self { page, step, due: Instant::now() + KEEP_EVERY }
    }

    pub fn recall<T: DeserializeOwned>(&self) -> Option<T> {
        self.page.recall(&self.step)
    }

    pub fn keep_if_due<T: Serialize>(&mut self, progress: impl FnOnce() -> T) {
        let started = Instant::now();
        if started >= self.due {
            self.page.keep(&self.step, &progress());
            self.due = Instant::now() + (THRIFT * started.elapsed()).max(KEEP_EVERY);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_survives_encoding_and_replaces_only_the_steps_within_it() {
        let journal = Journal::default();
        let page = JournalPage::new(Some(&journal), "");
        page.within("start 1", |page| page.keep("climb", &1.0));
        page.within("start 10", |page| page.keep("climb", &f64::INFINITY));
        page.keep("start 1", &2.0);

        let journal = Journal::decode(&journal.encode().unwrap()).unwrap();
        let page = JournalPage::new(Some(&journal), "");
        let recalled = ["start 1/climb", "start 10/climb", "start 1"].map(|step| page.recall::<f64>(step));
        assert_eq!(recalled, [None, Some(f64::INFINITY), Some(2.0)]);
        assert!(!journal.has_grown());
    }
}
