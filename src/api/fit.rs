//! The draws of a run, and what they say.

use diagnostics::{self, DrawStore};

use super::Error;

/// The result of a run. Variables are named as in the model, such as `mu` or `m[1,2]`.
pub struct Fit {
    pub(super) summary: diagnostics::Summary,
    pub(super) store: DrawStore,
}

/// One variable's posterior, and how well it is known. A diagnostic is `None` for a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The 5% quantile.
    pub q5: f64,
    /// The median.
    pub q50: f64,
    /// The 95% quantile.
    pub q95: f64,
    /// The Monte Carlo standard error of the mean.
    pub mcse_mean: Option<f64>,
    /// The effective sample size of the ranks.
    pub ess_bulk: Option<f64>,
    /// The effective sample size of the 5% and 95% quantiles, whichever is less.
    pub ess_tail: Option<f64>,
    /// The rank-normalised split R-hat.
    pub r_hat: Option<f64>,
}

impl Fit {
    /// The names of the recorded variables.
    pub fn names(&self) -> Vec<String> {
        self.summary.variables.iter().map(|variable| variable.column.title()).collect()
    }

    /// A variable's draws, chain by chain.
    ///
    /// # Errors
    ///
    /// If there is no such variable, or the temporary file that holds a long run cannot be read.
    pub fn draws(&self, name: &str) -> Result<Vec<Vec<f64>>, Error> {
        let column = self.store.columns().iter().position(|column| column.title() == name);
        let column = column.ok_or_else(|| Error(run::Error::new(format!("`{name}` is not recorded"))))?;
        self.store.read(column).map_err(|error| Error(run::Error::new(error.to_string())))
    }

    /// A variable's summary, if it is recorded.
    pub fn summary(&self, name: &str) -> Option<Summary> {
        let variable = self.summary.variables.iter().find(|variable| variable.column.title() == name)?;
        let diagnostics::VariableSummary { mean, sd, q5, q50, q95, mcse_mean, ess_bulk, ess_tail, r_hat, .. } =
            *variable;
        Some(Summary { mean, sd, q5, q50, q95, mcse_mean, ess_bulk, ess_tail, r_hat })
    }

    /// Whether every variable has R-hat under 1.01, and the effective sample size that was asked for or 400.
    pub fn converged(&self) -> bool {
        self.summary.converged
    }

    /// What is wrong with the draws, in plain words.
    pub fn warnings(&self) -> &[String] {
        &self.summary.warnings
    }

    /// The log evidence and its standard error, if the run tempered from a proper prior.
    pub fn log_evidence(&self) -> Option<(f64, f64)> {
        self.summary.log_evidence.as_ref().map(|evidence| (evidence.estimate, evidence.se))
    }
}

impl std::fmt::Debug for Fit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.summary.to_json())
    }
}
