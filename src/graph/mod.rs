//! Syntax tree and data to a checked graph of variables and terms.

pub mod algebra;
pub mod distributions;
mod elaborate;
pub mod forward;
mod model;
#[cfg(test)]
pub mod testing;

pub use elaborate::{Purpose, elaborate, suggest};
pub use model::{Block, Graph, Record, Role, Term};
