//! Motions: flows of the state, compiled to give the energy of only the terms that they move.

mod columns;
mod compile;
mod effects;
mod flow;
mod memo;
mod owners;
mod program;
mod readings;
mod steps;
mod stills;
mod terms;
mod workspace;

pub use compile::Separated;
pub use effects::{Effects, Shape, degree};
pub use flow::{Change, Flow, Follower};
pub use program::Program;
pub use stills::{Mask, Stills};
pub use terms::moving_terms;
pub use workspace::Workspace;
