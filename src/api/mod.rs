//! The public interface. What is here must keep working in every later release, so it is small.

mod fit;
mod model;
mod potential;
mod sampler;

pub use fit::{Fit, Summary};
pub use model::{Data, Model};
pub use potential::Potential;
pub use sampler::{Sampler, Tempering};
