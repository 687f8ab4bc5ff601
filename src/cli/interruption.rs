//! Ctrl-C, SIGTERM, SIGHUP and `--max-time`: each raises the one flag that every loop of a run watches.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use run::Error;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

pub const INTERRUPTED: u8 = 130;

pub struct Interruption {
    pub stop: Arc<AtomicBool>,
    signalled: Arc<AtomicBool>,
    /// Nothing has been written yet, so a signal can end the process at once.
    idle: Arc<AtomicBool>,
}

impl Interruption {
    pub fn watch(max_time: Option<Duration>) -> Result<Self, Error> {
        let this = Self { stop: Arc::default(), signalled: Arc::default(), idle: Arc::new(AtomicBool::new(true)) };
        let register = |signal: i32| {
            flag::register_conditional_shutdown(signal, i32::from(INTERRUPTED), this.idle.clone())?;
            flag::register(signal, this.signalled.clone())?;
            flag::register(signal, this.stop.clone()).map(drop)
        };
        let timer = |time: Duration| {
            let stop = this.stop.clone();
            let wait = move || {
                std::thread::sleep(time);
                stop.store(true, SeqCst);
            };
            std::thread::Builder::new().spawn(wait).map(drop)
        };
        // A file that outgrows its limit should be an error from the write, and not the end of the process.
        #[cfg(unix)]
        let _ = flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
        let signals = [SIGINT, SIGTERM].into_iter().chain(hang_up());
        let watching = signals.into_iter().try_for_each(register).and_then(|()| max_time.map_or(Ok(()), timer));
        watching.map(|()| this).map_err(|cause| Error::new(format!("cannot watch for interruptions: {cause}")))
    }

    /// From now on there are files to leave in order.
    pub fn begin_writing(&self) {
        self.idle.store(false, SeqCst);
    }

    pub fn has_begun_writing(&self) -> bool {
        !self.idle.load(SeqCst)
    }

    pub fn was_signalled(&self) -> bool {
        self.signalled.load(SeqCst)
    }
}

/// The signal of a closed terminal, unless `nohup` has had it ignored.
#[cfg(unix)]
fn hang_up() -> Option<i32> {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only reads the present one into it.
    let present = unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut present);
        present
    };
    (present.sa_sigaction != libc::SIG_IGN).then_some(libc::SIGHUP)
}

#[cfg(not(unix))]
fn hang_up() -> Option<i32> {
    None
}
