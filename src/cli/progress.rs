//! Progress on a terminal. It appears only once a run has taken long enough to wonder about.

use std::ops::RangeInclusive;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use run::{Error, Observer, Phase, PilotStep};

use super::console::Console;
use crate::shown::status::Status;

const DELAY: Duration = Duration::from_millis(400);
const FRAME: Duration = Duration::from_millis(100);
const NO_WRAP: &str = "\x1b[?7l";
const WRAP: &str = "\x1b[?7h";
const ERASE_BELOW: &str = "\x1b[J";

pub struct Progress {
    console: Console,
    quiet: bool,
    started: Instant,
    status: Mutex<Status>,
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

impl Observer for Progress {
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
