//! What the graph shows about how to move: members that share no term, a hierarchy's flows, dense regressions, and
//! the sparse precision of a field.

mod field;
mod find;
mod model;
mod motion;
mod plan;
mod worker;

pub use model::Terms;
pub use plan::Structure;
pub use worker::Worker;
