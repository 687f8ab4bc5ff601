//! Files to named arrays. Each reader streams its text once, and converts only the names that are wanted.

mod column;
mod decimal;
mod dump;
mod format;
mod json;
mod limits;
mod names;
mod offer;
mod origin;
#[cfg(test)]
mod properties;
mod rdump;
mod scanner;
mod spelling;
mod table;
#[cfg(test)]
mod tests;
mod workbook;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use text::{Encoding, Input, TextError, is_unprintable};

use decimal::Convention;
pub use dump::dump;
use format::Format;
use names::Wanted;
pub use names::from_header as name_from_header;
use offer::Offer;
pub use origin::Origin;
use scanner::Scanner;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Source {
    File(PathBuf),
    /// `NAME=VALUE`, where the value is a JSON number or array.
    Set(String),
}

/// The flags that settle what a file leaves open.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReadOptions {
    pub decimal: Option<char>,
    pub delimiter: Option<char>,
    pub encoding: Option<Encoding>,
    pub sheet: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Array {
    /// Empty for a scalar.
    pub shape: Vec<usize>,
    /// Last index fastest, with NaN for a missing value.
    pub values: Vec<f64>,
    /// The levels of a text column: the code k stands for `labels[k - 1]`.
    pub labels: Option<Vec<String>>,
    pub origin: Origin,
}

impl Array {
    /// Copies some values. Every missing one gets the same bits, as every zero does, so that a digest survives a file.
    pub fn in_memory(shape: &[usize], values: &[f64], labels: Option<Vec<String>>) -> Self {
        let values = values.iter().map(|value| if value.is_nan() { f64::NAN } else { value + 0.0 }).collect();
        Self { shape: shape.to_vec(), values, labels, origin: Origin::in_memory() }
    }

    /// What is wrong with one that no reader made.
    pub fn fault(&self) -> Option<String> {
        let Self { shape, values, .. } = self;
        if shape.iter().try_fold(1, |size: usize, &len| size.checked_mul(len)) != Some(values.len()) {
            return Some(format!("has the shape {shape:?}, but {} values", values.len()));
        }
        let labels = self.labels.as_ref()?;
        let is_code = |code: &&f64| code.is_nan() || code.fract() == 0.0 && (1.0..=labels.len() as f64).contains(*code);
        let mut seen = HashSet::new();
        let repeated = labels
            .iter()
            .find(|&label| !seen.insert(label))
            .map(|label| format!("has the level {} twice", quote(label)));
        repeated.or_else(|| {
            values
                .iter()
                .find(|code| !is_code(code))
                .map(|code| format!("has the code {code}, but {} levels", labels.len()))
        })
    }
}

#[derive(Debug, Default)]
pub struct Dataset {
    pub arrays: BTreeMap<String, Array>,
    /// Names that the sources offer and the model does not want.
    pub unused: Vec<String>,
    /// What was inferred or passed over, for the user to check.
    pub notes: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum DataError {
    #[error(transparent)]
    Text(#[from] TextError),
    #[error("{place}: {cause}")]
    Content { place: String, cause: String },
}

impl DataError {
    fn new(place: impl Into<String>, cause: impl Into<String>) -> Self {
        Self::Content { place: place.into(), cause: cause.into() }
    }
}

/// What every reader is asked for.
struct Request<'a> {
    wanted: Wanted<'a>,
    options: &'a ReadOptions,
    convention: Convention,
}

impl<'a> Request<'a> {
    fn new(wanted: &'a [String], options: &'a ReadOptions) -> Result<Self, DataError> {
        Ok(Self { wanted: Wanted::new(wanted), options, convention: Convention::stated_in(options)? })
    }
}

/// Reads the `wanted` names, which are in NFC. One that no source has is absent from the result.
pub fn load(sources: &[Source], wanted: &[String], options: &ReadOptions) -> Result<Dataset, DataError> {
    let request = Request::new(wanted, options)?;
    let offers = sources.iter().map(|source| match source {
        Source::File(path) => read_file(path, &request),
        Source::Set(assignment) => json::read_assignment(assignment, &request),
    });
    offer::choose(offers.collect::<Result<_, _>>()?)
}

pub fn parse_json(text: &str, wanted: &[String]) -> Result<Dataset, DataError> {
    parse(Format::Json, text, wanted, &ReadOptions::default())
}

pub fn parse_rdump(text: &str, wanted: &[String]) -> Result<Dataset, DataError> {
    parse(Format::Rdump, text, wanted, &ReadOptions::default())
}

pub fn parse_table(text: &str, wanted: &[String], options: &ReadOptions) -> Result<Dataset, DataError> {
    parse(Format::Table, text, wanted, options)
}

fn parse(format: Format, text: &str, wanted: &[String], options: &ReadOptions) -> Result<Dataset, DataError> {
    let mut scanner = Scanner::over_text(Origin::in_memory().source(), text);
    offer::choose(vec![read_text(format, &mut scanner, &Request::new(wanted, options)?)?])
}

fn read_file(path: &Path, request: &Request) -> Result<Offer, DataError> {
    let source = path.display().to_string();
    let input = Input::open(path, limits::FILE_BYTES)?;
    if format::is_workbook(input.head()).map_err(|cause| DataError::new(&source, cause))? {
        return workbook::read(&source, &input.into_bytes(limits::WORKBOOK_BYTES)?, request);
    }
    let mut scanner = Scanner::over_file(&source, input.decode(request.options.encoding)?);
    let outcome = read_text(Format::of(path, scanner.rest()), &mut scanner, request);
    let encoding_note = scanner.close()?;
    let mut offer = outcome?;
    if let Some(note) = encoding_note {
        offer.note(note);
    }
    Ok(offer)
}

fn read_text(format: Format, scanner: &mut Scanner, request: &Request) -> Result<Offer, DataError> {
    if scanner.rest().trim_start().is_empty() && !scanner.extend() {
        return Err(DataError::new(&scanner.source, "the file is empty"));
    }
    match format {
        Format::Json => json::read(scanner, request),
        Format::Rdump => rdump::read(scanner, request),
        Format::Table => table::read(scanner, request),
    }
}

/// A piece of a file as a message shows it: short, and without characters that would upset a terminal.
fn quote(text: &str) -> String {
    const MOST_SHOWN: usize = 40;
    let shown =
        text.chars().take(MOST_SHOWN).collect::<String>().replace('\t', " ").replace(is_unprintable, "\u{fffd}");
    format!("`{shown}{}`", if text.chars().nth(MOST_SHOWN).is_some() { "…" } else { "" })
}
