//! All that a sampler knows of a potential. The sampler and the language both rest on this, and not on each other.

pub mod conditional;
mod factory;
pub mod structure;
pub mod symmetry;
mod traits;
mod values;

pub use factory::{Factory, Shared};
pub use traits::{Bounded, Density, Discrete, Potential, Source};
pub use values::{Enclosure, Fault, JointDraw, Obstacle, Parts, Probe, SiteClass, State, Undefined};
