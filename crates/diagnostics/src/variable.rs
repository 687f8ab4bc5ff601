//! The summary of one variable, and whether it is good enough to stop.

use crate::Column;

/// Chains agree when R-hat is under this.
pub const R_HAT_LIMIT: f64 = 1.01;

/// A statistic that the draws cannot give is NaN, and a diagnostic that they cannot give is `None`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct VariableSummary {
    pub column: Column,
    pub mean: f64,
    pub sd: f64,
    pub q5: f64,
    pub q50: f64,
    pub q95: f64,
    pub mcse_mean: Option<f64>,
    pub ess_bulk: Option<f64>,
    pub ess_tail: Option<f64>,
    /// Infinite if the chains are constant at different values.
    pub r_hat: Option<f64>,
    /// Each value of a discrete variable and its probability, lowest value first. Empty if there are very many.
    pub probabilities: Vec<(f64, f64)>,
    /// Every draw of every chain is the same.
    pub constant: bool,
    /// How many chains stayed at one value.
    pub still_chains: usize,
    /// The share of draws that are NaN or infinite.
    pub non_finite: f64,
}

impl VariableSummary {
    /// Whether bulk and tail ESS reach `ess` and the chains agree. What is constant is exempt.
    pub fn meets(&self, ess: f64) -> bool {
        self.constant || (self.least_ess().is_some_and(|least| least >= ess) && !self.disagrees())
    }

    /// The lesser of bulk and tail ESS.
    pub fn least_ess(&self) -> Option<f64> {
        self.ess_bulk.into_iter().chain(self.ess_tail).reduce(f64::min)
    }

    pub fn disagrees(&self) -> bool {
        self.r_hat.is_some_and(|r_hat| r_hat >= R_HAT_LIMIT)
    }
}

/// The least ESS and the greatest R-hat among some variables.
#[derive(Clone, Copy)]
pub struct Worst {
    pub ess_bulk: Option<f64>,
    pub ess_tail: Option<f64>,
    pub r_hat: Option<f64>,
}

impl Worst {
    pub fn of(variables: &[VariableSummary]) -> Self {
        Self {
            ess_bulk: variables.iter().filter_map(|variable| variable.ess_bulk).reduce(f64::min),
            ess_tail: variables.iter().filter_map(|variable| variable.ess_tail).reduce(f64::min),
            r_hat: variables.iter().filter_map(|variable| variable.r_hat).reduce(f64::max),
        }
    }

    pub fn disagrees(self) -> bool {
        self.r_hat.is_some_and(|r_hat| r_hat >= R_HAT_LIMIT)
    }
}

/// The elements of each array together, and each scalar alone.
pub fn arrays(variables: &[VariableSummary]) -> impl Iterator<Item = &[VariableSummary]> {
    variables.chunk_by(|a, b| a.column.name == b.column.name)
}
