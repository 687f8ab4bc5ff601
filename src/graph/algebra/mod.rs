//! The graph's nodes. Each is a whole column, so a million rows are one node.
//!
//! A node is immutable and named by a hash of its content, so equal expressions are shared wherever they were built.
//! The constructors fold constants and simplify as they go.

mod arithmetic;
mod functions;
mod infinities;
pub mod kernel;
pub mod matrix;
mod node;
mod operation;
pub mod range;
mod structure;
pub mod tape;
pub mod walk;

pub use infinities::tame_products;
pub use node::{ByKey, Expr};
pub use operation::{Comparison, Guard, Op, Rows, Values};
