//! The journal of an unfinished warm-up, on disk. It only saves time, so one that cannot be used is ignored.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use sampler::warmup::Journal;
use xxhash_rust::xxh3::xxh3_64;

use super::folder::{remove, write_atomically};
use crate::Error;
use crate::account::RELEASE;

const SAVE_EVERY: Duration = Duration::from_secs(2);
/// How soon after a stop it is saved, whatever the run is busy with.
const WATCH_EVERY: Duration = Duration::from_millis(50);

pub struct JournalFile {
    path: PathBuf,
    /// The release and the run that it is for.
    owner: String,
    pub journal: Journal,
}

impl JournalFile {
    pub fn open(path: PathBuf, run: &str) -> Self {
        let mut file = Self { path, owner: format!("bpsl {RELEASE} warm-up of {run}\n"), journal: Journal::default() };
        file.journal = file.read().unwrap_or_default();
        file
    }

    fn read(&self) -> Option<Journal> {
        let bytes = std::fs::read(&self.path).ok()?;
        let (checksum, body) = bytes.strip_prefix(self.owner.as_bytes())?.split_first_chunk()?;
        (*checksum == xxh3_64(body).to_le_bytes()).then(|| Journal::decode(body))?
    }

    /// Saves the journal while some work runs, and after it.
    pub fn during<T>(&self, stop: &AtomicBool, work: impl FnOnce() -> T) -> (T, Result<(), Error>) {
        let (running, ended) = channel::<()>();
        let result = std::thread::scope(|scope| {
            scope.spawn(move || {
                let mut saved = Instant::now();
                while ended.recv_timeout(WATCH_EVERY) == Err(RecvTimeoutError::Timeout) {
                    if (stop.load(Relaxed) || saved.elapsed() > SAVE_EVERY) && self.journal.take_change() {
                        // The last save reports any failure.
                        self.save().ok();
                        saved = Instant::now();
                    }
                }
            });
            let _running = running;
            work()
        });
        (result, self.save())
    }

    fn save(&self) -> Result<(), Error> {
        let Some(body) = self.journal.encode() else { return remove(&self.path) };
        write_atomically(&self.path, &[self.owner.as_bytes(), &xxh3_64(&body).to_le_bytes(), &body].concat())
    }
}
