//! Models and their data.

use std::path::PathBuf;

use data::{self, Array, Origin, ReadOptions, Source};
use graph::Purpose;
use run::{self, Error, on_threads};
use unicode_normalization::UnicodeNormalization;

/// The values of the names in a model's `data` statements. NaN is a missing value.
#[derive(Clone, Debug, Default)]
pub struct Data {
    files: Vec<PathBuf>,
    arrays: Vec<(String, Vec<usize>, Vec<f64>)>,
}

impl Data {
    /// No data.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a single number.
    #[must_use]
    pub fn number(self, name: &str, value: f64) -> Self {
        self.array(name, &[], &[value])
    }

    /// Adds a vector.
    #[must_use]
    pub fn vector(self, name: &str, values: &[f64]) -> Self {
        self.array(name, &[values.len()], values)
    }

    /// Adds an array of any shape, with its last index running fastest.
    #[must_use]
    pub fn array(mut self, name: &str, shape: &[usize], values: &[f64]) -> Self {
        self.arrays.push((name.nfc().collect(), shape.to_vec(), values.to_vec()));
        self
    }

    /// Adds a file in any format that `--data` takes. It is read when the model is compiled.
    #[must_use]
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    fn load(self, wanted: &[String]) -> Result<data::Dataset, Error> {
        let sources: Vec<_> = self.files.into_iter().map(Source::File).collect();
        let mut dataset =
            data::load(&sources, wanted, &ReadOptions::default()).map_err(|error| Error::new(error.to_string()))?;
        for (name, shape, values) in self.arrays {
            if shape.iter().try_fold(1, |size: usize, &len| size.checked_mul(len)) != Some(values.len()) {
                return Err(Error::new(format!("`{name}` has the shape {shape:?}, but {} values", values.len())));
            }
            if !wanted.contains(&name) {
                dataset.unused.push(name);
            } else if dataset
                .arrays
                .insert(name.clone(), Array { shape, values, labels: None, origin: Origin::in_memory() })
                .is_some()
            {
                return Err(Error::new(format!("`{name}` is given twice")));
            }
        }
        Ok(dataset)
    }
}

/// A model that has been checked against its data.
pub struct Model(pub(super) run::Model);

impl Model {
    /// Compiles the text of a model.
    ///
    /// # Errors
    ///
    /// If the model or the data is bad. The message names the cause and the place.
    pub fn compile(text: &str, data: Data) -> Result<Self, super::Error> {
        on_threads(Some(1), || run::Model::compile("model", text, Purpose::Sample, None, |wanted| data.load(wanted)))
            .map(Self)
            .map_err(super::Error)
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Model").field(&self.0.text).finish()
    }
}
