//! The data of a model.

use std::collections::BTreeMap;
use std::path::PathBuf;

use data::{Array, Dataset, ReadOptions, Source};
use run::{Error, Inputs, plain};
use unicode_normalization::UnicodeNormalization;

/// The values of the names in a model's `data` statements. NaN is a missing value.
#[derive(Clone, Debug, Default)]
pub struct Data {
    files: Vec<PathBuf>,
    arrays: Vec<(String, Array)>,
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
        self.arrays.push((name.nfc().collect(), Array::in_memory(shape, values, None)));
        self
    }

    /// Adds a text column. Code `k`, counted from 1, stands for `levels[k - 1]`, and the levels keep their order.
    #[must_use]
    pub fn text(mut self, name: &str, codes: &[f64], levels: &[impl AsRef<str>]) -> Self {
        let labels = levels.iter().map(|level| level.as_ref().nfc().collect()).collect();
        self.arrays.push((name.nfc().collect(), Array::in_memory(&[codes.len()], codes, Some(labels))));
        self
    }

    /// Adds a file in any format that `--data` takes. It is read when the model is compiled.
    #[must_use]
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        self.files.is_empty() && self.arrays.is_empty()
    }

    /// Its files.
    pub(super) fn inputs(&self) -> Inputs {
        Inputs { sources: self.files.iter().cloned().map(Source::File).collect(), ..Inputs::default() }
    }

    /// Those of a model's names that are in no file, if there are any.
    pub(super) fn dump<T>(&self, names: &BTreeMap<String, T>) -> Option<Vec<u8>> {
        let used = self.arrays.iter().filter(|(name, _)| names.contains_key(name));
        Some(data::dump(used.map(|(name, array)| (&name[..], array))).into_bytes()).filter(|text| !text.is_empty())
    }

    pub(super) fn load(&self, wanted: &[String]) -> Result<Dataset, Error> {
        let mut dataset = data::load(&self.inputs().sources, wanted, &ReadOptions::default()).map_err(plain)?;
        for (name, array) in &self.arrays {
            if let Some(fault) = array.fault() {
                return Err(Error::new(format!("`{name}` {fault}")));
            }
            if !wanted.contains(name) {
                dataset.unused.push(name.clone());
            } else if dataset.arrays.insert(name.clone(), array.clone()).is_some() {
                return Err(Error::new(format!("`{name}` is given twice")));
            }
        }
        Ok(dataset)
    }
}
