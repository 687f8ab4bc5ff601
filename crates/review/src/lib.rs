//! After the fit. All of it works from a run's recorded draws, and the model's graph on their own scale.

pub mod arrays;
pub mod checks;
mod compare;
mod drawing;
mod fitted;
mod loo;
mod new_data;
mod own_sites;
mod points;
mod predict;
mod priors;
mod psis;
mod roles;

pub use compare::{Comparison, Entry, Ranked, compare};
pub use fitted::Review;
pub use loo::Loo;
pub use predict::Predictions;
pub use priors::Priors;
