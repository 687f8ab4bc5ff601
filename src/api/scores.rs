//! How well fits predict.

use std::fmt;

use review::Entry;

use super::{Error, Fit};
use crate::shown::scores;

/// Leave-one-out cross-validation, as `bpsl loo` does it. It displays as that command's table.
#[derive(Clone, Debug)]
pub struct Loo(pub(super) review::Loo);

impl Loo {
    /// The expected log predictive density, and its standard error.
    pub fn elpd(&self) -> (f64, f64) {
        (self.0.elpd_loo, self.0.se)
    }

    /// Why the estimate may be unreliable, in plain words.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// All of it, as `bpsl loo --json` prints it.
    pub fn to_json(&self) -> String {
        self.0.to_json()
    }
}

impl fmt::Display for Loo {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&scores::loo(&self.0))
    }
}

/// Fits of the same observations, ranked as `bpsl compare` ranks them. It displays as that command's table.
pub struct Comparison(review::Comparison);

impl Comparison {
    /// Cross-validates each of some named fits.
    ///
    /// # Errors
    ///
    /// As for [`Fit::loo`], and if they are fits of different observations.
    pub fn of(fits: &[(&str, &Fit)]) -> Result<Self, Error> {
        let loos = fits.iter().map(|(_, fit)| fit.loo()).collect::<Result<Vec<_>, _>>()?;
        let entries = fits.iter().zip(&loos).map(|((name, fit), loo)| Entry {
            name: (*name).to_owned(),
            loo: &loo.0,
            log_evidence: fit.summary.log_evidence.clone(),
        });
        review::compare(entries.collect()).map(Self).map_err(Error)
    }

    /// All of it, as `bpsl compare --json` prints it.
    pub fn to_json(&self) -> String {
        self.0.to_json()
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&scores::comparison(&self.0))
    }
}

impl fmt::Debug for Comparison {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.to_json())
    }
}
