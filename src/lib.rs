//! A Bayesian modelling language and its sampler.
#![allow(dead_code, unused_imports)]
mod cli;
mod data;
mod diagnostics;
mod graph;
mod math;
mod potential;
mod report;
mod run;
mod sampler;
mod syntax;
mod text;

#[doc(hidden)]
pub use cli::main as run_command_line;
