//! Runs: planning one, driving its chains until they may stop, and its folder on disk.

pub mod chain_file;
mod checkpoint;
mod driver;
mod error;
mod faults;
mod folder;
mod init;
mod job;
mod manifest;
mod model;
mod options;
mod plan;
pub mod point;
mod posterior;
mod recorder;
mod remarks;
pub mod results;
mod second_opinion;
mod stopping;
mod subject;
mod threads;

pub use checkpoint::Checkpoint;
pub use driver::{Control, Ending, Observer, Phase, drive};
pub use error::Error;
pub use faults::describe as describe_fault;
pub use folder::{new_folder, write_atomically};
pub use init::Init;
pub use job::{Extension, Report, chains_in, resume, start};
pub use model::{Inputs, Model};
pub use options::{Goal, Likelihood, MAX_CHAINS, Options, PathKind, Sampler};
pub use posterior::Posterior;
pub use remarks::{Remarks, WARNINGS_LISTED};
pub use subject::{Record, Subject, second_opinion_at_start};
pub use threads::on_threads;
