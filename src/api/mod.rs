//! The public interface. What is here must keep working in every later release, so it is small.

mod data;
mod error;
mod fit;
mod model;
mod potential;
mod sampler;
mod scores;
mod watch;

pub use self::data::Data;
pub use error::Error;
pub use fit::{Array, Fit, Summary};
pub use model::Model;
pub use potential::Potential;
pub use sampler::{Sampler, Tempering};
pub use scores::{Comparison, Loo};
pub use watch::Watch;
