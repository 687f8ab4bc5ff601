//! The conditional energies of discrete sites.
//!
//! Sites that share no row of any term form a class. One pass over the columns tries a value for all of them, so
//! a sweep over N independent labels costs O(N).

mod cuts;
mod energies;
mod forced;
mod joint;
mod plan;

pub use energies::SiteMemory;
pub use joint::{JointMemory, JointPlan};
pub use plan::SitePlan;
