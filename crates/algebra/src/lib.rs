//! The graph's nodes. Each is a whole column, so a million rows are one node.
//!
//! A node is immutable and named by a hash of its content, so equal expressions are shared wherever they were built.
//! The constructors fold constants and simplify as they go.

mod arithmetic;
mod arrangement;
mod build;
pub mod dependence;
pub mod digest;
mod functions;
mod infinities;
pub mod kernel;
mod logarithm;
pub mod matrix;
mod nature;
mod nature_rules;
mod node;
mod operation;
mod polynomial;
pub mod range;
mod range_rules;
pub mod routine;
pub mod rows;
mod sign;
mod steps;
mod structure;
pub mod tape;
mod values;
pub mod walk;

pub use infinities::keep_factors_from_zero;
pub use node::{ByKey, Expr};
pub use operation::{Comparison, Guard, Op, Rows};
pub use polynomial::CANCELLED;
pub use range_rules::RowRanges;
pub use values::{Values, padded};
