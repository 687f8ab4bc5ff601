//! Exact subsampling of tall data.
//!
//! Rows `w φ(a·x + c)` are split into their second-order expansion about a centre, which costs nothing per row,
//! and one remainder each. Every remainder is a factor of the potential with a bounce rate of its own. Those rates
//! are small near the centre and are simulated by thinning, a row at a time. Outside a trust region, where their
//! bound would not hold, the particle follows the full potential instead.

mod expansion;
mod rows;
mod subsampled;

pub use expansion::{Expansion, Refusal};
pub use subsampled::Subsampled;
