//! Finds and proves the relabellings of components, and the changes of sign, that leave a model's density unchanged.

mod align;
mod field;
mod fingerprint;
mod group;
mod parts;
mod search;
#[cfg(test)]
mod tests;
mod value;

pub use group::{Group, Symmetry};
pub use search::{changed_records, prove};
