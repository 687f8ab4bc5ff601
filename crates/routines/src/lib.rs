//! The operations that work on a whole column at once: factorisations, differential equations and recurrences.

pub mod linear;
pub mod ode;
pub mod recurrence;
mod scalar;
