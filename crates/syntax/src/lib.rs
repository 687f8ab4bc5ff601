//! Text to syntax tree.

mod advice;
mod clean;
mod error;
mod operators;
mod parser;
pub mod tree;

pub use clean::clean;
pub use error::{ModelError, Span};
pub use parser::parse;

/// The largest model file, in bytes.
pub const MAX_MODEL_BYTES: u64 = 16 << 20;
/// How deeply brackets, loops and operators may nest.
pub const MAX_NESTING: usize = 100;
