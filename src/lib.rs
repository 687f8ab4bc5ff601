//! A Bayesian modelling language, sampled exactly by the bouncy particle sampler (BPS), with infinite-swap
//! parallel tempering where there are several modes.
//!
//! Compile a [`Model`] with its [`Data`], run a [`Sampler`], and read the [`Fit`]:
//!
//! ```
//! use bpsl::{Data, Model, Sampler};
//!
//! let data = Data::new().vector("y", &[1.2, 0.4, 2.1, 1.5]);
//! let model = Model::compile("data y; mu ~ normal(0, 10); y ~ normal(mu, 1)", data)?;
//! let fit = Sampler::new(1).ess(2000.0).sample(&model)?;
//!
//! let mu = fit.summary("mu").expect("mu is recorded");
//! assert!(fit.converged() && (mu.mean - 1.297).abs() < 0.05);
//! # Ok::<(), bpsl::Error>(())
//! ```
//!
//! To sample a density that the language cannot say, implement [`Potential`] and call
//! [`Sampler::sample_potential`].

mod api;
mod cli;
mod shown;

pub use api::{Array, Comparison, Data, Error, Fit, Loo, Model, Potential, Sampler, Summary, Tempering, Watch};
#[doc(hidden)]
pub use cli::{main as run_command_line, run as run_with_arguments};

#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;
