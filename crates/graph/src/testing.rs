//! Compiles models for tests.

use std::sync::Arc;

use data::parse_json;
use syntax::tree::data_names;
use syntax::{ModelError, parse};

use crate::written::WrittenModel;
use crate::{Bindings, Graph, Purpose, elaborate};

pub fn try_compile(text: &str, json: &str) -> Result<Arc<Graph>, ModelError> {
    let statements = parse(text)?;
    let data = Bindings::new(parse_json(json, &data_names(&statements)).unwrap());
    elaborate(text, &statements, data, Purpose::Sample).map(Arc::new)
}

/// The same model as it is written.
pub fn as_written(text: &str, compiled: &Graph) -> WrittenModel {
    WrittenModel::new(text, &parse(text).unwrap(), compiled).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn compile(text: &str, json: &str) -> Arc<Graph> {
    try_compile(text, json).unwrap_or_else(|error| panic!("{error}\n{text}"))
}
