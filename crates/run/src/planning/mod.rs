//! Deciding how to sample: which likelihood, whether to temper, and with what tuning.

mod forecast;
mod plan;
mod planner;

pub use plan::Plan;
pub use planner::{Engine, Planner};
