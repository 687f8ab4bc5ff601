//! What a run samples: a model with its data, as a density to start from, record and explain.

mod equivalents;
mod faults;
mod model;
pub mod point;
mod posterior;
mod recorder;
mod remarks;
mod second_opinion;
mod subject;
mod tolerance;

pub use faults::describe as describe_fault;
pub use model::{Inputs, Model, describe_coding};
pub use posterior::Posterior;
pub use recorder::ALIGNED;
pub use remarks::{Remarks, WARNINGS_LISTED};
pub use subject::{RecordDraw, Subject, Subsampling, second_opinion_at_start};
