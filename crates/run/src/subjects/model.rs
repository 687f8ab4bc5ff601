//! A model's text and data, read and compiled to a graph.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use data::{self, Dataset, ReadOptions, Source};
use graph::{Bindings, Graph, Levels, Purpose, elaborate};
use serde::{Deserialize, Serialize};
use symmetry::Group;
use syntax::tree::{Statement, data_names};
use syntax::{self, MAX_MODEL_BYTES, ModelError};
use xxhash_rust::xxh3::Xxh3;

use crate::error::{Error, plain};

/// A text column's coding is shown up to this many levels.
const LEVELS_SHOWN: usize = 8;

/// Where the data comes from.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Inputs {
    pub sources: Vec<Source>,
    pub reading: ReadOptions,
    /// For `ode`, if it is not the default.
    #[serde(default)]
    pub tolerance: Option<f64>,
}

impl Inputs {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.sources.iter().filter_map(|source| if let Source::File(path) = source { Some(path) } else { None })
    }
}

pub struct Model {
    /// As messages name it.
    pub file: String,
    pub text: String,
    pub statements: Vec<Statement>,
    pub graph: Arc<Graph>,
    pub symmetries: Option<Arc<Group>>,
    /// For each name in the data, a digest of its shape and values.
    pub digests: BTreeMap<String, String>,
    /// What was assumed or found while reading.
    pub notes: Vec<String>,
}

impl Model {
    /// Reads a model file. With no sources, the data is in a file of the same name beside it, which is added to
    /// `inputs`.
    pub fn read(path: &Path, inputs: &mut Inputs, purpose: Purpose) -> Result<Self, Error> {
        let decoded = text::read(path, MAX_MODEL_BYTES, None).map_err(plain)?;
        let file = path.display().to_string();
        let mut notes: Vec<_> = decoded.note.iter().map(|note| format!("{file}: {note}")).collect();
        let mut model = Self::compile(&file, &decoded.text, purpose, inputs.tolerance, |wanted| {
            if inputs.sources.is_empty()
                && !wanted.is_empty()
                && let Some(beside) = data_beside(path)?
            {
                notes.push(format!("reading the data from {}", beside.display()));
                inputs.sources.push(Source::File(beside));
            }
            let dataset = data::load(&inputs.sources, wanted, &inputs.reading).map_err(plain)?;
            let absent = wanted.iter().find(|&name| !dataset.arrays.contains_key(name) && purpose != Purpose::Simulate);
            if let (Some(name), None, Ok(Some(beside))) = (absent, inputs.files().next(), data_beside(path)) {
                let error = Error::new(format!(
                    "the data has no `{name}`, as `--set` stops {} from being read unasked",
                    beside.display()
                ));
                return Err(error.help(format!("add `--data {}`", beside.display())));
            }
            Ok(dataset)
        })?;
        model.notes.splice(0..0, notes);
        Ok(model)
    }

    /// `load` is given the names in the `data` statements.
    pub fn compile(
        file: &str,
        text: &str,
        purpose: Purpose,
        tolerance: Option<f64>,
        load: impl FnOnce(&[String]) -> Result<Dataset, Error>,
    ) -> Result<Self, Error> {
        let text = syntax::clean(text);
        let place = |error: ModelError| Error::in_model(error, file, &text);
        let statements = syntax::parse(&text).map_err(place)?;
        let mut dataset = load(&data_names(&statements))?;
        let digests = dataset.arrays.iter().map(|(name, array)| (name.clone(), digest(array))).collect();
        let mut notes = std::mem::take(&mut dataset.notes);
        let data = Bindings { tolerance, ..Bindings::new(dataset) };
        let graph = Arc::new(elaborate(&text, &statements, data, purpose).map_err(place)?);
        notes.extend(graph.describe_imputations());
        let symmetries = (purpose == Purpose::Sample).then(|| symmetry::prove(&graph)).flatten().map(Arc::new);
        Ok(Self { file: file.to_owned(), text, statements, graph, symmetries, digests, notes })
    }

    /// The file's name without its folder or extension.
    pub fn name(&self) -> String {
        let stem = Path::new(&self.file).file_stem().unwrap_or_default().to_string_lossy();
        stem.replace(|character: char| !character.is_alphanumeric() && character != '-', "_")
    }

    pub fn error(&self, error: ModelError) -> Error {
        Error::in_model(error, &self.file, &self.text)
    }

    /// Refuses a model whose posterior is plainly improper.
    pub fn require_informed(&self) -> Result<(), Error> {
        self.graph.uninformed().map_or(Ok(()), |improper| Err(self.error(improper)))
    }

    /// Its line, and the start of its text.
    pub fn describe_statement(&self, span: syntax::Span) -> String {
        const LONGEST: usize = 70;
        let statement: String = text::printable(&span.quote(&self.text)).chars().take(LONGEST).collect();
        format!("line {}: {statement}", self.text[..span.range().start].matches('\n').count() + 1)
    }

    /// How each text column is coded: in full, or only its first levels.
    pub fn describe_codings(&self, in_full: bool) -> Vec<String> {
        self.graph.data.text_columns().map(|levels| describe_coding(levels, in_full)).collect()
    }
}

pub fn describe_coding(Levels { column: name, labels: levels, .. }: &Levels, in_full: bool) -> String {
    let shown = if in_full { levels.len() } else { LEVELS_SHOWN };
    let codes: Vec<_> = levels
        .iter()
        .take(shown)
        .enumerate()
        .map(|(code, level)| format!("{} = {}", code + 1, level.escape_debug()))
        .collect();
    let rest = if levels.len() > shown {
        format!(", and so on to {} (`bpsl check` lists them)", levels.len())
    } else {
        String::new()
    };
    format!("`{name}` is text, coded {}{rest}", codes.join(", "))
}

fn data_beside(model: &Path) -> Result<Option<PathBuf>, Error> {
    let found: Vec<_> =
        ["json", "csv"].iter().map(|extension| model.with_extension(extension)).filter(|path| path.is_file()).collect();
    match &found[..] {
        [json, csv] => Err(Error::new(format!("both {} and {} could be the data", json.display(), csv.display()))
            .help("choose with `--data FILE`")),
        _ => Ok(found.into_iter().next()),
    }
}

fn digest(array: &data::Array) -> String {
    let mut hasher = Xxh3::new();
    array.shape.iter().for_each(|&len| hasher.update(&(len as u64).to_le_bytes()));
    hasher.update(bytemuck::cast_slice(&array.values));
    format!("{:032x}", hasher.digest128())
}
