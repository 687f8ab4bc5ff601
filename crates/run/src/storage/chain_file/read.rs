//! Reading chain files, ours or any other sampler's, a line at a time.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use diagnostics::digits::counted;
use diagnostics::{Column, DrawStore, Transition, Transitions};

use super::Method;

const LOG_DENSITY: &str = "lp__";
/// CmdStan rounds to six digits, so from here up a real number can look whole.
const LARGEST_INFERRED_WHOLE: f64 = 1e5;

#[derive(Debug, thiserror::Error)]
pub enum ChainFileError {
    #[error("there are no chain files to read")]
    NoFiles,
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{}, line {line}: {problem}", path.display())]
    Malformed { path: PathBuf, line: usize, problem: String },
    #[error("{}: {problem}", path.display())]
    Unsuitable { path: PathBuf, problem: String },
    #[error(transparent)]
    Store(#[from] io::Error),
}

pub struct ReadChains {
    /// `lp__` is NaN if the files have none.
    pub store: DrawStore,
    pub model: Option<String>,
    pub algorithm: Option<String>,
    pub method: Method,
    /// One for each chain.
    pub transitions: Vec<Transitions>,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

/// Reads one chain from each file, and at most `limit` draws of it. Without `columns`, which start with `lp__`,
/// names come from the first file and a column is discrete if all its values are whole.
pub fn read_chains(
    paths: &[PathBuf],
    columns: Option<Vec<Column>>,
    limit: Option<usize>,
) -> Result<ReadChains, ChainFileError> {
    let first = ChainReader::open(paths.first().ok_or(ChainFileError::NoFiles)?)?;
    let model = first.setting("model");
    let algorithm = first.setting("engine").or(first.setting("algorithm"));
    let (model, algorithm) = (model.map(str::to_owned), algorithm.map(str::to_owned));
    let mut method = first.method;
    let mut transitions = Vec::new();
    let inferring = columns.is_none();
    let columns = columns.unwrap_or_else(|| first.headers.iter().map(|header| Column::from_header(header)).collect());
    let headers: Vec<String> = columns.iter().map(Column::header).collect();
    let source = if inferring { paths[0].display().to_string() } else { "the run".to_owned() };

    let mut whole = vec![inferring; columns.len()];
    let mut row = vec![f64::NAN; columns.len()];
    let mut store = DrawStore::new(columns, paths.len());
    let mut notes = Vec::new();
    let mut longest = 0;
    let readers = [Ok(first)].into_iter().chain(paths[1..].iter().map(|path| ChainReader::open(path)));
    for (chain, reader) in readers.enumerate() {
        let mut reader = reader?;
        reader.expect_headers(&headers, &source)?;
        method = reader.pooled_with(method, &paths[0])?;
        reader.skip_warmup()?;
        reader.skip_mean(&mut notes)?;
        row[0] = f64::NAN;
        while reader.draws < limit.unwrap_or(usize::MAX) && reader.next_row(&mut row, &mut notes)? {
            for (whole, &value) in whole.iter_mut().zip(&row) {
                *whole = *whole && value.abs() < LARGEST_INFERRED_WHOLE && f64::from(value as i32) == value;
            }
            store.append(chain, &row)?;
        }
        longest = longest.max(reader.draws);
        transitions.push(reader.transitions);
    }
    (1..whole.len()).filter(|&column| whole[column]).for_each(|column| store.mark_discrete(column));
    if longest > store.draws() {
        let shortest = counted(store.draws(), "draw");
        notes.push(format!("The chains differ in length, up to {longest}, so each is cut to {shortest}."));
    }
    Ok(ReadChains { store, model, algorithm, method, transitions, notes })
}

/// Whether a file has nothing after its column names, or not even those.
pub fn is_without_draws(path: &Path) -> bool {
    let is_empty = path.metadata().is_ok_and(|file| file.len() == 0);
    is_empty || matches!(ChainReader::open(path).and_then(|mut reader| reader.next_line()), Ok(false))
}

/// Where a field of a line goes.
#[derive(Clone, Copy)]
enum Place {
    /// Among the columns that are kept.
    Column(usize),
    Divergent,
    TreeDepth,
    Energy,
    Nowhere,
}

struct ChainReader<'a> {
    path: &'a Path,
    reader: BufReader<File>,
    line: Vec<u8>,
    line_number: usize,
    /// The `key = value` comments above the column names.
    settings: HashMap<String, String>,
    /// The columns that are kept, `lp__` first.
    headers: Vec<String>,
    places: Vec<Place>,
    method: Method,
    depth_limit: Option<f64>,
    transitions: Transitions,
    draws: usize,
}

impl<'a> ChainReader<'a> {
    /// Opens a file and reads as far as its column names.
    fn open(path: &'a Path) -> Result<Self, ChainFileError> {
        let file = File::open(path).map_err(|cause| ChainFileError::Unreadable { path: path.into(), cause })?;
        let mut chain = Self {
            path,
            reader: BufReader::with_capacity(1 << 16, file),
            line: Vec::new(),
            line_number: 0,
            settings: HashMap::new(),
            headers: vec![LOG_DENSITY.to_owned()],
            places: Vec::new(),
            method: Method::OtherSampler,
            depth_limit: None,
            transitions: Transitions::default(),
            draws: 0,
        };
        let has_names = chain.next_line()?;
        let line = String::from_utf8_lossy(&chain.line).into_owned();
        let names: Vec<&str> = line.split(',').map(|name| name.trim().trim_matches('"')).collect();
        chain.method = Method::of(chain.setting("method"), chain.setting("algorithm"), &names)
            .map_err(|problem| ChainFileError::Unsuitable { path: path.into(), problem })?;
        if !has_names {
            return Err(chain.malformed("the file ends before any column names".into()));
        }
        // The first name is CmdStan's, and the second rstan's.
        chain.depth_limit = ["max_depth", "max_treedepth"].iter().find_map(|key| chain.setting(key)?.parse().ok());
        let mut seen = HashSet::new();
        for name in names {
            if name.is_empty() || name.contains(char::is_control) || !name.contains(char::is_alphabetic) {
                return Err(chain.malformed(format!("expected column names between commas, found {}", quoted(name))));
            }
            if !seen.insert(name) {
                return Err(chain.malformed(format!("two columns are named {name}")));
            }
            chain.places.push(match name {
                LOG_DENSITY => Place::Column(0),
                "divergent__" | "n_divergent__" => Place::Divergent,
                "treedepth__" => Place::TreeDepth,
                "energy__" => Place::Energy,
                _ if name.ends_with("__") => Place::Nowhere,
                _ => {
                    chain.headers.push(name.to_owned());
                    Place::Column(chain.headers.len() - 1)
                }
            });
        }
        Ok(chain)
    }

    fn expect_headers(&self, expected: &[String], source: &str) -> Result<(), ChainFileError> {
        let problem = match self.headers.iter().zip(expected).find(|(found, expected)| found != expected) {
            Some((found, expected)) => format!("it has the column {found} where {source} has {expected}"),
            None if self.headers.len() == expected.len() => return Ok(()),
            None => format!(
                "it has {} where {source} has {}",
                counted(self.headers.len() - 1, "variable"),
                expected.len() - 1
            ),
        };
        Err(self.malformed(problem))
    }

    /// The method of this file and the `earlier` ones together, the first of which is at `first`.
    fn pooled_with(&self, earlier: Method, first: &Path) -> Result<Method, ChainFileError> {
        if self.method.approximation() != earlier.approximation() {
            let [ours, theirs] = [self.method, earlier].map(|method| method.approximation().unwrap_or("a sampler"));
            let problem = format!(
                "its draws are from {ours}, and those of {} from {theirs}; summarise them apart",
                first.display()
            );
            return Err(ChainFileError::Unsuitable { path: self.path.into(), problem });
        }
        Ok(if earlier == Method::Ours { self.method } else { earlier })
    }

    fn skip_mean(&mut self, notes: &mut Vec<String>) -> Result<(), ChainFileError> {
        if self.method == Method::Variational && self.next_line()? {
            notes.push(format!(
                "The first row of {} is the mean and not a draw, so it is left out.",
                self.path.display()
            ));
        }
        Ok(())
    }

    fn skip_warmup(&mut self) -> Result<(), ChainFileError> {
        let saved = matches!(self.setting("save_warmup"), Some("1" | "true"));
        if saved && !self.setting("algorithm").is_some_and(|name| name.eq_ignore_ascii_case("fixed_param")) {
            // rstan says `warmup` where CmdStan says `num_warmup`.
            let mut rows = self.thinned("num_warmup").or(self.thinned("warmup")).unwrap_or(0);
            while rows > 0 && self.next_line()? {
                rows -= 1;
            }
        }
        Ok(())
    }

    /// Reads a draw into `row`. False at the end of the file.
    fn next_row(&mut self, row: &mut [f64], notes: &mut Vec<String>) -> Result<bool, ChainFileError> {
        if !self.next_line()? {
            return Ok(false);
        }
        let parsed = self.parse(row);
        // A row cut within its last number still parses, so a count that the file promises has the last word.
        let is_last_promised = || self.thinned("num_samples").is_none_or(|count| count == self.draws + 1);
        if !(self.line.ends_with(b"\n") || parsed.is_ok() && is_last_promised()) {
            notes.push(format!(
                "{} ends partway through line {}, which is left out.",
                self.path.display(),
                self.line_number
            ));
            return Ok(false);
        }
        let transition = parsed.map_err(|problem| self.malformed(problem))?;
        self.transitions.add(transition, self.depth_limit);
        self.draws += 1;
        Ok(true)
    }

    fn parse(&self, row: &mut [f64]) -> Result<Transition, String> {
        let fields = || self.line.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
        let count = self.line.iter().filter(|&&byte| byte == b',').count() + 1;
        if count != self.places.len() {
            return Err(format!("expected {}, found {count}", counted(self.places.len(), "value")));
        }
        let mut transition = Transition { divergent: f64::NAN, tree_depth: f64::NAN, energy: f64::NAN };
        for (field, place) in fields().zip(&self.places) {
            let number = || fast_float2::parse::<f64, _>(field).ok();
            match *place {
                Place::Column(place) => {
                    let is_undefined = || matches!(field, b"NA" | b"nan(ind)" | b"-nan(ind)");
                    row[place] = number().or_else(|| is_undefined().then_some(f64::NAN)).ok_or_else(|| {
                        let found = quoted(&String::from_utf8_lossy(field));
                        format!("expected a number for {}, found {found}", self.headers[place])
                    })?;
                }
                Place::Divergent => {
                    transition.divergent = number().unwrap_or(field.eq_ignore_ascii_case(b"true").into())
                }
                Place::TreeDepth => transition.tree_depth = number().unwrap_or(f64::NAN),
                Place::Energy => transition.energy = number().unwrap_or(f64::NAN),
                Place::Nowhere => {}
            }
        }
        Ok(transition)
    }

    /// Moves to the next line that is neither blank nor a comment. False at the end of the file.
    fn next_line(&mut self) -> Result<bool, ChainFileError> {
        loop {
            self.line.clear();
            let read = self.reader.read_until(b'\n', &mut self.line);
            if read.map_err(|cause| ChainFileError::Unreadable { path: self.path.into(), cause })? == 0 {
                return Ok(false);
            }
            self.line_number += 1;
            if self.line_number == 1 && self.line.starts_with("\u{feff}".as_bytes()) {
                self.line.drain(..'\u{feff}'.len_utf8());
            }
            match self.line.trim_ascii() {
                [b'#', comment @ ..] if self.places.is_empty() => {
                    if let Some((key, value)) = String::from_utf8_lossy(comment).split_once('=') {
                        let value = value.trim_end_matches("(Default)").trim().replace(char::is_control, " ");
                        self.settings.entry(key.trim().to_owned()).or_insert(value);
                    }
                }
                [] | [b'#', ..] => {}
                _ => return Ok(true),
            }
        }
    }

    fn setting(&self, key: &str) -> Option<&str> {
        self.settings.get(key).map(String::as_str)
    }

    /// How many rows a count of iterations leaves after thinning.
    fn thinned(&self, key: &str) -> Option<usize> {
        let count = |key| self.setting(key)?.parse::<usize>().ok();
        Some(count(key)?.div_ceil(count("thin").unwrap_or(1).max(1)))
    }

    fn malformed(&self, problem: String) -> ChainFileError {
        ChainFileError::Malformed { path: self.path.into(), line: self.line_number.max(1), problem }
    }
}

/// The start of some text from a file, safe to print whatever the file was.
fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(40).collect::<String>())
}
