//! The public interface. What is here must keep working in every later release, so it is small.

mod error;
mod fit;
mod model;
mod potential;
mod sampler;

pub use error::Error;
pub use fit::{Fit, Summary};
pub use model::{Data, Model};
pub use potential::Potential;
pub use sampler::{Sampler, Tempering};
