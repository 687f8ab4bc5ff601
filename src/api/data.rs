//! The data of a model.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use data::{Array, Dataset, ReadOptions, Source};
use run::{Error, Inputs, plain};
use unicode_normalization::UnicodeNormalization;

/// The values of the names in a model's `data` statements. NaN is a missing value.
#[derive(Clone, Debug, Default)]
pub struct Data {
    files: Vec<PathBuf>,
    arrays: Vec<(String, Arc<Deferred>)>,
}

type Converted = Result<Array, String>;
type Deferred = LazyLock<Converted, Box<dyn FnOnce() -> Converted + Send>>;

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
    pub fn array(self, name: &str, shape: &[usize], values: &[f64]) -> Self {
        self.with(name, Array::in_memory(shape, values, None))
    }

    /// Adds a text column. Code `k`, counted from 1, stands for `levels[k - 1]`, and the levels keep their order.
    #[must_use]
    pub fn text(self, name: &str, codes: &[f64], levels: &[impl AsRef<str>]) -> Self {
        let labels = levels.iter().map(|level| level.as_ref().nfc().collect()).collect();
        self.with(name, Array::in_memory(&[codes.len()], codes, Some(labels)))
    }

    /// Adds a column of a table, which is converted only if a model reads it. Its header becomes a name as in a
    /// file. `convert` gives data that holds just this column, or a phrase such as "holds dates".
    #[must_use]
    pub fn column(mut self, header: &str, convert: impl FnOnce() -> Result<Self, String> + Send + 'static) -> Self {
        let only_array = || match &convert()?.arrays[..] {
            [(_, array)] => Converted::clone(array),
            _ => Err("is not one array".to_owned()),
        };
        self.arrays.push((data::name_from_header(header), Arc::new(Deferred::new(Box::new(only_array)))));
        self
    }

    fn with(mut self, name: &str, array: Array) -> Self {
        self.arrays.push((name.nfc().collect(), Arc::new(Deferred::new(Box::new(|| Ok(array))))));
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
        Some(
            data::dump(used.filter_map(|(name, array)| Some((&name[..], Converted::as_ref(array).ok()?)))).into_bytes(),
        )
        .filter(|text| !text.is_empty())
    }

    pub(super) fn load(&self, wanted: &[String]) -> Result<Dataset, Error> {
        let mut dataset = data::load(&self.inputs().sources, wanted, &ReadOptions::default()).map_err(plain)?;
        for (name, array) in &self.arrays {
            if !wanted.contains(name) {
                dataset.unused.push(name.clone());
                continue;
            }
            let sound = Converted::clone(array).and_then(|array| array.fault().map_or(Ok(array), Err));
            let array = sound.map_err(|fault| Error::new(format!("`{name}` {fault}")))?;
            if dataset.arrays.insert(name.clone(), array).is_some() {
                return Err(Error::new(format!("`{name}` is given twice")));
            }
        }
        Ok(dataset)
    }
}
