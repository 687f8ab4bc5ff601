//! What the draws say and whether to trust them: summaries, effective sample sizes, R-hat and warnings.
//!
//! The stopping rule reads these numbers, so they are the same to the bit on every machine and at any thread
//! count: sums run in a fixed order, nothing is fused, and transcendental functions come from `libm`.

mod autocovariance;
mod column;
pub mod digits;
mod export;
mod fourier;
mod hamiltonian;
mod mixing;
mod pathologies;
mod ranks;
mod store;
mod summarise;
mod summary;
pub mod synthetic;
mod variable;
mod warnings;

pub use column::Column;
pub use export::to_csv;
pub use hamiltonian::{Transition, Transitions};
pub use store::DrawStore;
pub use summarise::summarise;
pub use summary::{Evidence, Summary, Tempering};
pub use variable::{R_HAT_LIMIT, VariableSummary, Worst, arrays};
pub use warnings::{Advice, Hints, warnings};
