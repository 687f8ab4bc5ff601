//! A whole run folder: read back with its model and data, or written at once from draws in memory.

use std::fs;
use std::path::{Path, PathBuf};

use data::Source;
use diagnostics::{DrawStore, Hints, Summary};
use graph::Purpose;

use crate::driving::Checkpoint;
use crate::error::plain;
use crate::storage::chain_file::{ChainWriter, Header, format_rows};
use crate::storage::checkpoint;
use crate::storage::folder::{self, write_atomically};
use crate::storage::manifest::{Manifest, digest};
use crate::{Error, Inputs, Model, Options, Remarks, Subject, results};

/// Where a run that is saved keeps the data that was in no file.
const DATA_COPY: &str = "data.R";

pub fn manifest_of(folder: &Path) -> Result<Manifest, Error> {
    let not_a_run = || Error::new(format!("{} is not a run folder: it has no {}", folder.display(), folder::MANIFEST));
    folder::read_manifest(folder)?.ok_or_else(not_a_run)
}

/// Where a run's data is: where it was, or else under the same name in its folder.
fn inputs_of(folder: &Path, manifest: &Manifest) -> Inputs {
    let mut inputs = manifest.inputs.clone();
    for source in &mut inputs.sources {
        if let Source::File(path) = source {
            let inside = folder.join(path.file_name().unwrap_or_default());
            if inside.is_file() && (!path.exists() || path.ends_with(DATA_COPY) && path.is_relative()) {
                *path = inside;
            }
        }
    }
    inputs
}

/// A run's model, with the very data that it had. `moved` says where that is now.
pub fn model_of(folder: &Path, manifest: &Manifest, moved: Option<Inputs>, purpose: Purpose) -> Result<Model, Error> {
    let mut inputs = moved.unwrap_or_else(|| inputs_of(folder, manifest));
    inputs.tolerance = manifest.inputs.tolerance;
    if let Some(path) = inputs.files().find(|path| !path.exists()) {
        return Err(Error::new(format!("the data file {} is not there", path.display()))
            .help("put a copy in the run folder, or say where it is now with `--data`"));
    }
    let model = Model::read(&folder.join(folder::MODEL), &mut inputs, purpose)?;
    if digest(&model.text) != manifest.model_digest {
        return Err(Error::new(format!("{} has changed since the run began", model.file))
            .help("start a new run with `bpsl sample`"));
    }
    let has_changed = |name: &&String| model.digests.get(*name) != manifest.data_digests.get(*name);
    if let Some(name) = model.digests.keys().chain(manifest.data_digests.keys()).find(has_changed) {
        let help = "the draws so far are from the old data; give that with `--data`, or start a new run";
        return Err(Error::new(format!("the data has changed since the run began: `{name}` is different")).help(help));
    }
    Ok(model)
}

/// What a run folder holds besides its draws and their summary.
#[derive(Clone)]
pub struct Label {
    manifest: Manifest,
    text: String,
    ids: Vec<usize>,
    /// The names and contents of its checkpoints, and of its own copy of the data.
    files: Vec<(PathBuf, Vec<u8>)>,
}

pub struct Stored {
    pub label: Label,
    pub summary: Summary,
    pub store: DrawStore,
}

impl Stored {
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let manifest = manifest_of(folder)?;
        let results::Results { summary, store, model_text, ids } = results::read(&[folder.to_owned()])?;
        let checkpoints = folder::read_checkpoints(folder, &manifest)?.into_iter().map(|shard| shard.path);
        let copy = manifest.inputs.files().filter(|&path| path == Path::new(DATA_COPY)).map(|path| folder.join(path));
        let read = |path: PathBuf| Some((path.file_name()?.into(), fs::read(&path).ok()?));
        let files = checkpoints.chain(copy).filter_map(read).collect();
        Ok(Self { label: Label { manifest, text: model_text.unwrap_or_default(), ids, files }, summary, store })
    }
}

impl Label {
    /// The model and the data that the draws in this folder are the posterior of, for review.
    pub fn model(&self, folder: &Path, moved: Option<Inputs>) -> Result<Model, Error> {
        let manifest = &self.manifest;
        if !self.is_fit() {
            let kind = if manifest.predicted { "predictions" } else { "a simulation from the prior" };
            return Err(Error::new(format!("{} holds {kind}, and not a fit", folder.display())));
        }
        let model = model_of(folder, manifest, moved, Purpose::Review)?;
        if let Some(title) = model.first_relabelled(&manifest.columns) {
            let message = format!("`{title}` no longer has the label that bpsl {} gave it", manifest.bpsl_version);
            return Err(Error::new(message).help("start a new run with `bpsl sample`"));
        }
        Ok(model)
    }

    /// Adds the data that is in no file, as an R dump.
    #[must_use]
    pub fn with_data(mut self, dump: Vec<u8>) -> Self {
        self.manifest.inputs.sources.push(Source::File(DATA_COPY.into()));
        self.files.push((DATA_COPY.into(), dump));
        self
    }

    /// Writes a run folder, which `force` lets replace another.
    pub fn write(&self, summary: &Summary, store: &DrawStore, folder: &Path, force: bool) -> Result<(), Error> {
        let Self { manifest, text, ids, files } = self;
        let is_foreign = |(name, contents): &&(PathBuf, Vec<u8>)| {
            !folder.join(folder::MANIFEST).exists() && fs::read(folder.join(name)).is_ok_and(|there| there != *contents)
        };
        if let Some((name, _)) = files.iter().find(is_foreign) {
            let message = format!("{} is not part of a run, and would be overwritten", folder.join(name).display());
            return Err(Error::new(message).help("choose another folder"));
        }
        let _lock = folder::claim(folder, manifest, text, None, force)?;
        let write_chain = |(chain, &id): (usize, &usize)| {
            let (model, algorithm) = (manifest.model.clone(), summary.sampler.clone());
            let header = Header { model, algorithm, id, num_warmup: 1, notes: Vec::new() };
            let mut writer = ChainWriter::create(&folder::chain_path(folder, id), header, &manifest.columns)?;
            store.for_rows(chain, |rows| {
                let mut lines = Vec::new();
                format_rows(rows, &manifest.columns, &mut lines);
                writer.append(&lines, rows.len() / manifest.columns.len())
            })?;
            writer.finish(0.0, summary.seconds.unwrap_or(0.0))
        };
        ids.iter().enumerate().try_for_each(write_chain).map_err(plain)?;
        files.iter().try_for_each(|(name, contents)| write_atomically(&folder.join(name), contents))?;
        write_atomically(&folder.join(folder::SUMMARY), summary.to_json().as_bytes())
    }

    /// Predictions from this run, which has that summary, as a run of their own.
    pub fn of_predictions(
        &self,
        of_fit: &Summary,
        store: DrawStore,
        seed: u64,
        notes: Vec<String>,
    ) -> Result<Stored, Error> {
        let summary = results::of_predictions(of_fit, seed, notes.clone(), &store)?;
        let fit = &self.manifest;
        let manifest = Manifest {
            identity: digest(&format!("{} predicts with {seed}", fit.identity)),
            options: Options { seed, chains: store.chains(), ..Options::default() },
            sharded: false,
            predicted: true,
            hints: Hints::default(),
            remarks: Remarks { notes, warnings: Vec::from_iter(results::doubt_about(of_fit)) },
            columns: store.columns().to_vec(),
            ..fit.of_this_release()
        };
        let label = Label { manifest, text: self.text.clone(), ids: (1..=store.chains()).collect(), files: Vec::new() };
        Ok(Stored { label, summary, store })
    }

    /// For a run that has just ended in memory.
    pub fn new(
        model: &Model,
        inputs: &Inputs,
        options: &Options,
        subject: &dyn Subject,
        mut checkpoint: Checkpoint,
    ) -> Self {
        let manifest = Manifest::new(model, inputs, options, subject, false);
        checkpoint.run.clone_from(&manifest.identity);
        let files = vec![(folder::checkpoint_path(Path::new(""), None), checkpoint::encode(&checkpoint))];
        Self { manifest, text: model.text.clone(), ids: checkpoint.ids.collect(), files }
    }

    pub fn is_fit(&self) -> bool {
        !self.manifest.predicted && !self.manifest.options.simulate
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}
