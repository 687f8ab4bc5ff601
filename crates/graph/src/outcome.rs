//! What a graph that is built for review knows of its observations, and how it is carried to new rows.

use std::collections::BTreeMap;
use std::sync::Arc;

use algebra::Expr;
use algebra::range::Range;
use rustc_hash::FxHashMap;
use syntax::Span;

use crate::Levels;
use crate::distributions::{Bounds, Law};

/// What is known of some values.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sight {
    Observed,
    Censored,
    /// They are missing from the fitted data, and were imputed.
    Imputed,
    /// They are in new rows, and are to be predicted.
    Awaited,
}

/// Some draws of one `~` statement whose left side is data, all seen alike.
#[derive(Clone)]
pub struct Observed {
    /// The array on the left, or a name made from the expression there, such as `log_y`.
    pub name: String,
    /// The array that `indices` are in: `y` for `log(y[i])`.
    pub source: String,
    /// The one-based indices of each element, one after another.
    pub indices: Vec<u32>,
    pub statement: Span,
    pub sight: Sight,
    /// Before any censoring.
    pub law: Law,
    /// Draws are sorted in runs of this length.
    pub ordered: usize,
    /// A row for each element.
    pub values: Expr,
    pub censored: Bounds,
    /// A row for each draw that is observed or censored, wherever the posterior has density.
    pub log_likelihood: Expr,
    pub levels: Option<Arc<Levels>>,
}

impl Observed {
    pub fn draws(&self) -> usize {
        self.values.len() / self.law.width()
    }

    pub fn index_of(&self, element: usize) -> &[u32] {
        let rank = self.indices.len() / self.values.len();
        &self.indices[element * rank..][..rank]
    }

    pub fn is_seen(&self) -> bool {
        self.sight <= Sight::Censored
    }
}

/// What was summed up, such as the `x` of `mean(x)`, by its place in the text. `None` where that was not always the same.
pub type Statistics = FxHashMap<Span, Option<Summed>>;

#[derive(Clone, PartialEq)]
pub struct Summed {
    pub shape: Vec<usize>,
    pub key: u128,
}

/// How the fitted data has been lengthened by new rows.
#[derive(Default)]
pub struct Extension {
    /// The data whose missing values in new rows are to be predicted, with the number of its fitted elements.
    pub fitted_elements: BTreeMap<String, usize>,
    /// The values that each array on the left of a `~` may take.
    pub ranges: BTreeMap<String, Range>,
    /// Those that keep their fitted values.
    pub statistics: Statistics,
}
