//! Progress on a terminal. It appears only once a run has taken long enough to wonder about.

use std::ops::RangeInclusive;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use diagnostics::digits;
use run::{Error, Observer, Phase, PilotStep};

use super::console::Console;

const DELAY: Duration = Duration::from_millis(400);
const FRAME: Duration = Duration::from_millis(100);
const CHAINS_SHOWN: usize = 8;
const BAR: usize = 30;
const NO_WRAP: &str = "\x1b[?7l";
const WRAP: &str = "\x1b[?7h";
const ERASE_BELOW: &str = "\x1b[J";

pub struct Progress {
    console: Console,
    quiet: bool,
    started: Instant,
    status: Mutex<Status>,
}

#[derive(Default)]
struct Status {
    phase: Option<Phase>,
    pilot_step: Option<PilotStep>,
    ids: Option<RangeInclusive<usize>>,
    draws: usize,
    target: usize,
    /// When this stretch of sampling began, and with how many draws.
    since: Option<(Instant, usize)>,
    least_ess: Option<f64>,
    lines_shown: usize,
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
                while ended.recv_timeout(if self.started.elapsed() > DELAY { FRAME } else { DELAY })
                    == Err(RecvTimeoutError::Timeout)
                {
                    self.draw();
                }
                self.erase_then(|| ());
            });
            let _running = running;
            work()
        })
    }

    /// Whether the run is still reading, compiling or in its pilot, where it has no file half written.
    pub fn is_preparing(&self) -> bool {
        matches!(self.status().phase, None | Some(Phase::Pilot | Phase::Ladder))
    }

    pub fn caution(&self, caution: &Error) {
        self.erase_then(|| self.console.caution(caution));
    }

    /// The cursor rests below the lines, where the terminal's echo of Ctrl-C cannot shift them.
    fn draw(&self) {
        let mut status = self.status();
        let text = status.text(self.started.elapsed());
        let lines: String = text.lines().map(|line| format!("{line}\x1b[K\n")).collect();
        let back = std::mem::replace(&mut status.lines_shown, text.lines().count());
        self.console.write(&format!("{}{NO_WRAP}{lines}{WRAP}{ERASE_BELOW}", up(back)));
    }

    /// The next frame draws the bars again, below whatever is printed.
    fn erase_then(&self, print: impl FnOnce()) {
        let mut status = self.status();
        if status.lines_shown > 0 {
            self.console.write(&format!("{}{ERASE_BELOW}", up(std::mem::take(&mut status.lines_shown))));
        }
        print();
    }
}

/// Moves the cursor to the start of a line above.
fn up(lines: usize) -> String {
    if lines == 0 { "\r".to_owned() } else { format!("\r\x1b[{lines}A") }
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
        let step = match self.pilot_step.filter(|_| self.phase == Some(Phase::Pilot)) {
            Some(PilotStep::Starts { done, count }) => format!(", {done} of {count} starts done"),
            Some(PilotStep::Window(number)) => format!(", window {number} (most models need 2 to 6)"),
            None => String::new(),
        };
        let mut text = format!("{phase}{step}, {} s so far", elapsed.as_secs());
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

    fn pilot_step(&self, step: PilotStep) {
        self.status().pilot_step = Some(step);
    }

    fn progress(&self, ids: &RangeInclusive<usize>, draws: usize, target: usize) {
        let mut status = self.status();
        (status.ids, status.draws, status.target) = (Some(ids.clone()), draws, target);
        status.since.get_or_insert((Instant::now(), draws));
    }

    fn is_watched(&self) -> bool {
        self.status().lines_shown > 0
    }

    fn least_ess(&self, ess: f64) {
        self.status().least_ess = Some(ess);
    }

    fn note(&self, note: &str) {
        if !self.quiet {
            self.erase_then(|| self.console.note(note));
        }
    }

    fn warn(&self, warning: &str) {
        self.erase_then(|| self.console.warn(warning));
    }
}
