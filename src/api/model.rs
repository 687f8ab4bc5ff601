//! A compiled model.

use std::path::Path;
use std::sync::Arc;

use graph::Purpose;
use run::{Inputs, on_threads};

use super::{Data, Error};

/// A model that has been checked against its data.
pub struct Model(pub(super) Arc<Compiled>);

pub(super) struct Compiled {
    pub model: run::Model,
    pub data: Data,
    /// The files that were read.
    pub inputs: Inputs,
}

impl Model {
    /// Compiles the text of a model.
    ///
    /// # Errors
    ///
    /// If the model or the data is bad. The message names the cause and the place.
    pub fn compile(text: &str, data: Data) -> Result<Self, Error> {
        Self::named("model", text, data)
    }

    /// Compiles a model file. With no data, `foo.model` reads `foo.json` or `foo.csv` beside it.
    ///
    /// # Errors
    ///
    /// As for [`compile`](Self::compile), and if the file cannot be read.
    pub fn read(path: impl AsRef<Path>, data: Data) -> Result<Self, Error> {
        let path = path.as_ref();
        if !data.is_empty() {
            let decoded = text::read(path, syntax::MAX_MODEL_BYTES, None).map_err(|cause| Error(run::plain(cause)))?;
            return Self::named(&path.display().to_string(), &decoded.text, data);
        }
        let mut inputs = Inputs::default();
        let model = on_threads(Some(1), || run::Model::read(path, &mut inputs, Purpose::Sample)).map_err(Error)?;
        Ok(Self(Arc::new(Compiled { model, data, inputs })))
    }

    fn named(file: &str, text: &str, data: Data) -> Result<Self, Error> {
        let compile = || run::Model::compile(file, text, Purpose::Sample, None, |wanted| data.load(wanted));
        let model = on_threads(Some(1), compile).map_err(Error)?;
        Ok(Self(Arc::new(Compiled { model, inputs: data.inputs(), data })))
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Model").field(&self.0.model.text).finish()
    }
}
