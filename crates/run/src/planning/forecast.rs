//! Tells the user how far the pilot is, and says early if the run will take minutes.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use sampler::warmup::{News, Watcher};

use crate::control::{Observer, PilotStep};
use crate::subjects::Subject;
use crate::{Goal, Options};

/// A unit of counted work takes about this long.
const SECONDS_PER_WORK: f64 = 1.5e-9;
/// With warm-up, and with R-hat to bring down, a run costs about as much as this many more effective draws.
const FURTHER_DRAWS: f64 = 300.0;
const LONG_MINUTES: f64 = 2.0;
/// A forecast beyond this says only that the walkers are stuck.
const MOST_MINUTES: f64 = 1000.0;

pub struct Forecaster<'a> {
    subject: &'a dyn Subject,
    observer: &'a dyn Observer,
    effective_draws: f64,
    starts_done: AtomicUsize,
    has_spoken: AtomicBool,
}

impl<'a> Forecaster<'a> {
    pub fn new(subject: &'a dyn Subject, options: &Options, observer: &'a dyn Observer) -> Self {
        let wanted = if let Goal::Ess(ess) = options.goal { ess } else { 0.0 };
        let effective_draws = wanted + FURTHER_DRAWS;
        Self {
            subject,
            observer,
            effective_draws,
            starts_done: AtomicUsize::new(0),
            has_spoken: AtomicBool::new(false),
        }
    }

    fn cause(&self, slowest: Option<usize>) -> Option<String> {
        match slowest {
            Some(variable) => Some(format!(", as `{}` mixes slowly", self.subject.title(variable))),
            None => self.subject.costliest_statement().map(|statement| format!(", mostly in reading {statement}")),
        }
    }
}

impl Watcher for Forecaster<'_> {
    fn hear(&self, news: News) {
        match news {
            News::Start { count } => {
                let done = self.starts_done.fetch_add(1, Relaxed) + 1;
                self.observer.pilot_step(PilotStep::Starts { done: done.min(count), count });
            }
            News::LooseBounds { visits_per_bounce } => {
                if !self.has_spoken.swap(true, Relaxed) {
                    self.observer.note(&format!(
                        "the bounds are so loose that a bounce costs {visits_per_bounce:.0} evaluations; `--flight corrected` needs none"
                    ));
                }
            }
            News::Window { number, work_per_effective_draw, slowest } => {
                self.observer.pilot_step(PilotStep::Window(number));
                let minutes = self.effective_draws * work_per_effective_draw * SECONDS_PER_WORK / 60.0;
                if minutes >= LONG_MINUTES && minutes.is_finite() && !self.has_spoken.swap(true, Relaxed) {
                    let cause = self.cause(slowest).unwrap_or_default();
                    let minutes = minutes.min(MOST_MINUTES);
                    self.observer
                        .note(&format!("this run may take {minutes:.0} minutes of processor time or more{cause}"));
                }
            }
        }
    }
}
