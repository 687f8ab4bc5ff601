//! The threads that a command runs on.

use crate::Error;

/// More than this many are used only if they are asked for.
const MOST_BY_DEFAULT: usize = 64;
/// Enough for the compiler on a model that nests to the limit.
const STACK: usize = 32 << 20;

/// Runs some work on a pool of so many threads, or of one for each core.
pub fn on_threads<T: Send>(threads: Option<usize>, work: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
    let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MOST_BY_DEFAULT));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or_else(cores)).stack_size(STACK).build();
    pool.map_err(|cause| Error::new(format!("cannot start the threads: {cause}")))?.install(work)
}
