//! The continuous part of a graph, compiled to run along a ray `x + v t`.
//!
//! Whatever is affine in `x` is a *line*: it is worked out once for each ray, and is `a + s t` from then on. The
//! rest are *curves*, evaluated as dual numbers for the rate and as interval jets for its bound.

mod backward;
mod call;
mod forward;
mod lower;
mod machine;
mod program;
mod sparse;

pub use lower::{Root, lower};
pub use machine::{Machine, Start};
pub use program::Program;
