//! Compiles models for tests.

use super::written::WrittenModel;
use super::{Graph, Purpose, elaborate};
use crate::data::parse_json;
use crate::syntax::tree::data_names;
use crate::syntax::{ModelError, parse};

pub fn try_compile(text: &str, json: &str) -> Result<Graph, ModelError> {
    let statements = parse(text)?;
    elaborate(text, &statements, parse_json(json, &data_names(&statements)).unwrap(), Purpose::Sample)
}

/// The same model as it is written.
pub fn as_written(text: &str, compiled: &Graph) -> WrittenModel {
    WrittenModel::new(text, &parse(text).unwrap(), compiled).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn compile(text: &str, json: &str) -> Graph {
    try_compile(text, json).unwrap_or_else(|error| panic!("{error}\n{text}"))
}
