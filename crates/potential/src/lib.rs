//! Graph to plates: the potential's value, gradient and rate bound, and the conditional laws of discrete sites.

mod affine;
pub mod audit;
mod collapse;
mod evaluator;
mod fuse;
mod layout;
mod path;
mod sides;
mod sites;
mod summand;
mod switches;
mod target;
pub mod taylor;
#[cfg(test)]
mod tests;
mod walls;

pub use evaluator::Evaluator;
pub use layout::Layout;
pub use path::{Path, Reference, ReferenceDraws};
pub use target::Target;
