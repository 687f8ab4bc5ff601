//! Progress on a terminal. It appears only once a run has taken long enough to wonder about.

use std::ops::RangeInclusive;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::console::Console;
use crate::diagnostics::digits;
use crate::run::{Observer, Phase};

const DELAY: Duration = Duration::from_millis(400);
const FRAME: Duration = Duration::from_millis(100);
const CHAINS_SHOWN: usize = 8;
const BAR: usize = 30;

pub struct Progress {
    console: Console,
    quiet: bool,
    started: Instant,
    status: Mutex<Status>,
}

#[derive(Default)]
struct Status {
    phase: Option<Phase>,
    ids: Option<RangeInclusive<usize>>,
    draws: usize,
    target: usize,
    /// When this stretch of sampling began, and with how many draws.
    since: Option<(Instant, usize)>,
    least_ess: Option<f64>,
    display: Option<ProgressBar>,
}

impl Progress {
    pub fn new(console: Console, quiet: bool) -> Self {
        Self { console, quiet, started: Instant::now(), status: Mutex::default() }
    }

    fn status(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows progress while some work runs, and clears it afterwards.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        if self.quiet || !self.console.errors_are_fancy() {
            return work();
        }
        let (running, ended) = channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(if self.status().display.is_some() { FRAME } else { DELAY })
                    == Err(RecvTimeoutError::Timeout)
                {
                    self.draw();
                }
                self.status().display.take().inspect(ProgressBar::finish_and_clear);
            });
            let _running = running;
            work()
        })
    }

    fn draw(&self) {
        let mut status = self.status();
        let text = status.text(self.started.elapsed());
        let style = || ProgressStyle::with_template("{msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
        status
            .display
            .get_or_insert_with(|| {
                ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr()).with_style(style())
            })
            .set_message(text);
    }

    fn above_the_bars(&self, print: impl FnOnce()) {
        match &self.status().display {
            Some(display) => display.suspend(print),
            None => print(),
        }
    }
}

impl Status {
    fn text(&self, elapsed: Duration) -> String {
        let phase = match self.phase {
            None => "Reading and compiling",
            Some(Phase::Pilot) => "Pilot: finding modes and tuning",
            Some(Phase::Ladder) => "Pilot: building the ladder",
            Some(Phase::BurnIn) => "Warm-up",
            Some(Phase::Sampling) => "Sampling",
            Some(Phase::Diagnosing) => "Checking convergence",
        };
        let mut text = format!("{phase}, {} s so far", elapsed.as_secs());
        let Some(ids) = self.ids.clone().filter(|_| matches!(self.phase, Some(Phase::Sampling | Phase::Diagnosing)))
        else {
            return text;
        };
        if let Some(ess) = self.least_ess.filter(|ess| ess.is_finite()) {
            text += &format!(", least ESS {ess:.0}");
        }
        if let Some((since, from)) = self.since.filter(|since| self.draws > since.1) {
            let left = since.elapsed().as_secs_f64() * self.target.saturating_sub(self.draws) as f64
                / (self.draws - from) as f64;
            text += &format!(", about {} left", digits::duration(left.ceil()));
        }
        let filled = (BAR * self.draws / self.target.max(1)).min(BAR);
        for id in ids.clone().take(CHAINS_SHOWN) {
            text += &format!(
                "\n  chain {id:<3} {}{} {}/{}",
                "█".repeat(filled),
                "░".repeat(BAR - filled),
                self.draws,
                self.target
            );
        }
        let more = ids.count().saturating_sub(CHAINS_SHOWN);
        if more > 0 { format!("{text}\n  and {more} more chains, level with these") } else { text }
    }
}

impl Observer for Progress {
    fn phase(&self, phase: Phase) {
        let mut status = self.status();
        (status.phase, status.since) = (Some(phase), None);
    }

    fn progress(&self, ids: &RangeInclusive<usize>, draws: usize, target: usize) {
        let mut status = self.status();
        (status.ids, status.draws, status.target) = (Some(ids.clone()), draws, target);
        status.since.get_or_insert((Instant::now(), draws));
    }

    fn is_watched(&self) -> bool {
        self.status().display.is_some()
    }

    fn least_ess(&self, ess: f64) {
        self.status().least_ess = Some(ess);
    }

    fn note(&self, note: &str) {
        if !self.quiet {
            self.above_the_bars(|| self.console.note(note));
        }
    }

    fn warn(&self, warning: &str) {
        self.above_the_bars(|| self.console.warn(warning));
    }
}
