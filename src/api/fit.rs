//! The draws of a run, and what they say.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use diagnostics::{self, DrawStore};
use review::{Predictions, Review, arrays};
use run::{Label, Stored, on_threads, results};

use super::model::Compiled;
use super::{Data, Error, Loo};
use crate::shown::table;

const TABLE_WIDTH: usize = 100;

/// The result of a run. Variables are named as in the model, such as `mu` or `m[1,2]`. It displays as the
/// table of `bpsl sample`.
pub struct Fit {
    pub(super) summary: diagnostics::Summary,
    pub(super) store: DrawStore,
    /// A potential that is written by hand has none.
    pub(super) label: Option<Label>,
    pub(super) source: Source,
}

/// Where a fit's model is.
pub(super) enum Source {
    Memory(Arc<Compiled>),
    /// It is compiled when it is first needed.
    Folder(PathBuf, OnceLock<run::Model>),
    Nowhere,
}

/// All the elements of one name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// As in the model.
    pub name: String,
    /// For draws, the chains and the draws in each come first.
    pub shape: Vec<usize>,
    /// With the last index running fastest, and NaN for an element that is not there.
    pub values: Vec<f64>,
    /// Whether every value is a whole number by its nature.
    pub is_whole: bool,
    /// For each dimension, the labels of the text column that indexes it.
    pub labels: Vec<Option<Vec<String>>>,
}

fn published(arrays::Array { name, shape, values, is_whole, labels }: arrays::Array) -> Array {
    Array { name, shape, values, is_whole, labels }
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

    /// The draws of a whole name, such as `m`.
    ///
    /// # Errors
    ///
    /// As for [`draws`](Self::draws).
    pub fn array(&self, name: &str) -> Result<Array, Error> {
        let is_labelled = self.store.columns().iter().any(|column| column.name == name && column.label.is_some());
        let graph = is_labelled.then(|| self.model().ok()).flatten().map(|model| &*model.graph);
        arrays::recorded(&self.store, graph, name).map(published).map_err(Error)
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

    /// False for predictions, and for a simulation from the prior.
    pub fn is_posterior(&self) -> bool {
        self.label.as_ref().is_none_or(Label::is_fit)
    }

    /// The whole summary, as `summary.json` has it.
    pub fn to_json(&self) -> String {
        self.summary.to_json()
    }

    /// Leave-one-out cross-validation.
    ///
    /// # Errors
    ///
    /// If this is not the fit of a model that observes data, or it was loaded and its data is gone or changed.
    pub fn loo(&self) -> Result<Loo, Error> {
        let mut loo = self.reviewed(|review| review.loo())?;
        loo.warnings.extend(results::doubt_about(&self.summary));
        Ok(Loo(loo))
    }

    /// The observed arrays, under the names that predictions have.
    ///
    /// # Errors
    ///
    /// If this is not the fit of a model, or its data is gone or changed.
    pub fn observed(&self) -> Result<Vec<Array>, Error> {
        self.reviewed(|review| Ok(review.observed().into_iter().map(published).collect()))
    }

    /// The log likelihood of each point that [`loo`](Self::loo) leaves out, at each draw.
    ///
    /// # Errors
    ///
    /// As for that.
    pub fn log_likelihood(&self) -> Result<Vec<Array>, Error> {
        self.reviewed(|review| Ok(review.log_likelihood()?.into_iter().map(published).collect()))
    }

    /// For each draw, the outcomes in some new rows, or with none the observed ones again.
    ///
    /// # Errors
    ///
    /// As for [`loo`](Self::loo), and if the model cannot be carried to the new data.
    pub fn predict(&self, new_data: Option<&Data>, seed: u64) -> Result<Self, Error> {
        self.reviewed(|review| {
            let load = new_data.map(|data| |wanted: &[String]| data.load(wanted));
            let Predictions { store, notes } = review.predict(load.as_ref().map(|load| load as _), seed)?;
            let predicted = self.label()?.of_predictions(&self.summary, store, seed, notes)?;
            Ok(Self::of_stored(predicted, Source::Nowhere))
        })
    }

    /// The page of `bpsl report`, as HTML.
    ///
    /// # Errors
    ///
    /// If the temporary file that holds a long run cannot be read.
    pub fn report(&self) -> Result<String, Error> {
        let model = self.label.as_ref().filter(|label| label.is_fit()).map(|_| self.model());
        let model = model.as_ref().map(|model| model.as_deref().map_err(run::Error::message));
        let text = self.label.as_ref().map(Label::text);
        on_threads(None, || report::render(text, &self.summary, &self.store, model).map_err(run::plain)).map_err(Error)
    }

    /// Writes a run folder that every command reads, with a copy of the data that was in no file.
    ///
    /// # Errors
    ///
    /// If the folder cannot be written, or holds a run and `replace` is false. The fit of a
    /// [`Potential`](super::Potential) has no folder.
    pub fn save(&self, folder: impl AsRef<Path>, replace: bool) -> Result<(), Error> {
        let mut label = self.label().map_err(Error)?.clone();
        if let Source::Memory(compiled) = &self.source
            && let Some(dump) = compiled.data.dump(&compiled.model.digests)
        {
            label = label.with_data(dump);
        }
        label.write(&self.summary, &self.store, folder.as_ref(), replace).map_err(Error)
    }

    /// Reads a run folder, from this release or an earlier one.
    ///
    /// # Errors
    ///
    /// If it is not one, or is damaged.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let folder = folder.as_ref();
        let stored = on_threads(None, || Stored::open(folder)).map_err(Error)?;
        let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
        Ok(Self::of_stored(stored, Source::Folder(folder, OnceLock::new())))
    }

    fn of_stored(Stored { label, summary, store }: Stored, source: Source) -> Self {
        Self { summary, store, label: Some(label), source }
    }

    fn label(&self) -> Result<&Label, run::Error> {
        self.label.as_ref().ok_or_else(|| run::Error::new("these draws are of a potential, and not of a model"))
    }

    fn model(&self) -> Result<&run::Model, run::Error> {
        let label = self.label()?;
        match &self.source {
            Source::Memory(compiled) => Ok(&compiled.model),
            Source::Folder(_, known) if let Some(model) = known.get() => Ok(model),
            Source::Folder(folder, known) => {
                on_threads(Some(1), || label.model(folder, None)).map(|own| known.get_or_init(|| own))
            }
            Source::Nowhere => Err(run::Error::new("these draws are predictions, and not a fit")),
        }
    }

    fn reviewed<T: Send>(&self, work: impl FnOnce(&Review) -> Result<T, run::Error> + Send) -> Result<T, Error> {
        on_threads(None, || work(&Review::new(self.model()?, &self.store)?)).map_err(Error)
    }
}

impl std::fmt::Display for Fit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&text::printable(&table::render(&self.summary, TABLE_WIDTH, false, false)))
    }
}

impl std::fmt::Debug for Fit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.summary.to_json())
    }
}
