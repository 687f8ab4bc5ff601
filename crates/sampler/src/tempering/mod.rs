//! The arithmetic of tempering: the weights ω, the partitions of a ladder, and what a run says about it.

mod omega;
mod partition;
mod tally;

pub use omega::Omega;
pub use partition::{alternating, unlinked_gap};
pub use tally::Tally;
