//! Ends the process if a stop finds it compiling, which cannot be interrupted and may take many seconds.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use run::Observer;

use super::interruption::{INTERRUPTED, Interruption};
use super::progress::Progress;

pub const GOAL_NOT_MET: u8 = 3;
const WATCH_EVERY: Duration = Duration::from_millis(50);
/// After a stop, a run gets this long to come to rest by itself.
const GRACE: Duration = Duration::from_millis(600);

/// Does the work of a run, with its progress on show.
pub fn watched<T>(interruption: &Interruption, progress: &Progress, work: impl FnOnce() -> T) -> T {
    let (running, ended) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let runs_on_for = |time: Duration| ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            while runs_on_for(WATCH_EVERY) {
                if interruption.stop.load(Relaxed) && runs_on_for(GRACE) && progress.is_preparing() {
                    abandon(interruption, progress);
                }
            }
        });
        let _running = running;
        progress.during(work)
    })
}

fn abandon(interruption: &Interruption, progress: &Progress) -> ! {
    progress.warn(if interruption.has_begun_writing() {
        "The run stopped in warm-up. `bpsl resume` carries it on from its last finished step; allow it more time."
    } else {
        "The run stopped while the model was being compiled, and nothing was written. Allow it more time."
    });
    std::process::exit(i32::from(if interruption.was_signalled() { INTERRUPTED } else { GOAL_NOT_MET }))
}
