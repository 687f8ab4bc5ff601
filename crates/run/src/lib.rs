//! Runs. Each folder imports only from those before it: `subjects`, `planning`, `driving`, `storage`. `job`,
//! `results` and `stored` put them together.

mod account;
mod control;
mod driving;
mod error;
mod failures;
mod init;
mod job;
mod options;
mod planning;
pub mod results;
mod storage;
mod stored;
mod subjects;
mod threads;

pub use control::{Control, Observer, Phase, PilotStep};
pub use driving::{Checkpoint, Ending, drive};
pub use error::{Error, plain};
pub use init::Init;
pub use job::{Extension, Report, chains_in, least_output, resume, start};
pub use options::{DEFAULT_CHAINS, Goal, Likelihood, MAX_CHAINS, Options, PathKind, Sampler};
pub use storage::checkpoint;
pub use storage::folder::{MANIFEST, REPORT, new_folder, write_atomically};
pub use stored::{Label, Stored};
pub use subjects::{
    ALIGNED, Inputs, Model, Posterior, RecordDraw, Remarks, Subject, WARNINGS_LISTED, describe_coding, describe_fault,
    point, second_opinion_at_start,
};
pub use threads::on_threads;
