//! A scratch folder to run the binary in, and readers for what it writes.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub const BPSL: &str = env!("CARGO_BIN_EXE_bpsl");

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The files of a project folder that have an extension, in order.
pub fn project_files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(project(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect();
    paths.sort();
    paths
}

pub fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_str(&fs::read_to_string(path).unwrap()).unwrap()
}

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

/// Each variable's draws, chain by chain, under its name in the model.
pub type Draws = BTreeMap<String, Vec<Vec<f64>>>;

/// An empty folder but for a copy of `models/`.
pub struct Scratch(tempfile::TempDir);

pub struct Ran {
    pub code: Option<i32>,
    pub output: String,
    pub errors: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), output: text(&output.stdout), errors: text(&output.stderr) }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.output, self.errors);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.errors.contains(words), "no {words:?} in:\n{}", self.errors);
        self
    }

    #[track_caller]
    pub fn prints(self, words: &str) -> Self {
        assert!(self.output.contains(words), "no {words:?} in:\n{}", self.output);
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.output).unwrap()
    }
}

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        copy_folder(&project("models"), &scratch.path("models"));
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The binary, with arguments that are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BPSL);
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Ran {
        self.run(arguments).exits(0)
    }

    /// A shell script, in which `bpsl` is the binary.
    pub fn shell(&self, script: &str) -> Ran {
        let path = format!("{}:{}", Path::new(BPSL).parent().unwrap().display(), std::env::var("PATH").unwrap());
        Command::new("bash")
            .args(["-e", "-c", script])
            .env("PATH", path)
            .current_dir(self.0.path())
            .output()
            .unwrap()
            .into()
    }

    pub fn summary(&self, run: &str) -> Value {
        read_json(self.path(run).join("summary.json"))
    }

    /// The header and rows of each chain file, without the comments, which hold times.
    pub fn rows(&self, run: &str) -> Vec<Vec<String>> {
        let texts = (1..).map_while(|id| fs::read_to_string(self.path(run).join(format!("chain_{id}.csv"))).ok());
        texts.map(|text| text.lines().filter(|line| !line.starts_with('#')).map(str::to_owned).collect()).collect()
    }

    pub fn draws(&self, run: &str) -> Draws {
        let mut draws = Draws::new();
        for rows in self.rows(run) {
            let numbers: Vec<Vec<f64>> =
                rows[1..].iter().map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect()).collect();
            for (column, header) in rows[0].split(',').enumerate() {
                let dotted = header
                    .split_once("_at_")
                    .map_or(header.to_owned(), |(name, index)| format!("{name}.{}", index.replace('_', ".")));
                let name = dotted
                    .split_once('.')
                    .map_or(dotted.clone(), |(name, index)| format!("{name}[{}]", index.replace('.', ",")));
                draws.entry(name).or_default().push(numbers.iter().map(|row| row[column]).collect());
            }
        }
        draws
    }
}
