//! Driving a run's chains until they may stop.

mod checkpoint;
mod driver;
mod inheritance;
pub mod stopping;

pub use checkpoint::Checkpoint;
pub use driver::{Ending, Outcome, Sink, drive};
