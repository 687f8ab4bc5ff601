//! Syntax tree and data to a checked graph of variables and terms.

mod bindings;
pub mod distributions;
mod elaborate;
pub mod forward;
pub mod labels;
mod landscape;
mod model;
pub mod outcome;
mod row_by_row;
pub mod testing;
pub mod written;

pub use bindings::{Bindings, Given, Levels};
use elaborate::elaborate_as_written;
pub use elaborate::{elaborate, elaborate_again, explain_impossible, is_statistic, suggest};
pub use model::{Graph, LatentBlock, Observations, Purpose, Record, Role, Term, title};
pub use routines::ode::DEFAULT_TOLERANCE;
