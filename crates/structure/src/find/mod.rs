//! Looks in the graph for flows. A poor guess here costs only speed: a motion proves for itself what it leaves out.

pub mod blind;
pub mod classes;
pub mod hierarchy;
pub mod regression;
pub mod simplexes;
