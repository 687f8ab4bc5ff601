//! The bouncy particle sampler, its jumps, its tempering and its warm-up.
//!
//! It knows a potential by [`Potential`](interface::Potential), and nothing of the language.

mod block;
mod bound;
mod buffers;
mod chain;
mod dynamics;
mod events;
mod gibbs;
mod jump;
mod metric;
mod moves;
mod newton;
mod particle;
mod scores;
mod settings;
mod stand_in;
pub mod tempering;
#[cfg(test)]
mod tests;
pub mod warmup;

pub use chain::{Chain, ChainState, Tuning};
pub use events::Events;
pub use metric::Metric;
pub use settings::{Bounce, FlightKind, JumpKernel, MAX_BLOCK, MAX_RUNGS, Partition, Settings};
