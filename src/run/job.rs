//! A run that writes to a folder: starting one, and carrying one on.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use super::chain_file::{ChainWriter, Header, read_chains};
use super::checkpoint::Checkpoint;
use super::driver::{Control, Ending, Sink, drive};
use super::error::plain;
use super::folder::{self, Lock, chain_path, checkpoint_path, write_atomically};
use super::manifest::{Manifest, digest};
use super::{Error, Goal, Inputs, Model, Options, Posterior, Subject, results, stopping};
use crate::diagnostics::{DrawStore, Summary};
use crate::graph::Purpose;
use crate::text::describe_size;

/// About what a number takes in a chain file.
const BYTES_PER_VALUE: f64 = 20.0;

/// How a job ended, and what its own chains say.
pub struct Report {
    pub summary: Summary,
    pub ending: Ending,
    pub goal: Goal,
    /// The chains, if they are only some of the run's.
    pub shard: Option<RangeInclusive<usize>>,
}

/// What may change when a run is resumed.
#[derive(Default)]
pub struct Extension {
    pub goal: Option<Goal>,
    pub ids: Option<RangeInclusive<usize>>,
    /// Where the data is now.
    pub inputs: Option<Inputs>,
}

struct Files<'a> {
    folder: &'a Path,
    manifest: &'a Manifest,
    writers: Vec<ChainWriter>,
}

impl Files<'_> {
    fn header(&self, checkpoint: &Checkpoint, id: usize) -> Header {
        let plan = checkpoint.plan.as_ref();
        let approximate = plan
            .is_some_and(|plan| plan.subsampled)
            .then(|| "lp__ is approximate: it comes from the expansion of the likelihood".to_owned());
        let algorithm = results::sampler_name(&self.manifest.options, plan).to_owned();
        Header {
            model: self.manifest.model.clone(),
            algorithm,
            id,
            num_warmup: plan.map_or(1, |plan| plan.burn_in),
            notes: approximate.into_iter().collect(),
        }
    }

    fn write_checkpoint(&self, checkpoint: &Checkpoint, durable: bool) -> Result<(), Error> {
        write_atomically(
            &checkpoint_path(self.folder, self.manifest.sharded.then_some(&checkpoint.ids)),
            &checkpoint.encode(),
            durable,
        )
    }

    /// Leaves chains of one length with their footers, and the checkpoint. One failure does not stop the rest.
    fn close(mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        if self.writers.is_empty() {
            self.begin(checkpoint)?;
        }
        let mut results: Vec<_> =
            self.writers.iter_mut().map(|writer| writer.truncate(checkpoint.draws).map_err(plain)).collect();
        let finish =
            |writer: ChainWriter| writer.finish(checkpoint.warmup_seconds, checkpoint.sampling_seconds).map_err(plain);
        results.extend(std::mem::take(&mut self.writers).into_iter().map(finish));
        results.push(self.write_checkpoint(checkpoint, false));
        results.into_iter().collect()
    }
}

impl Sink for Files<'_> {
    fn begin(&mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        let create = |id: usize| {
            ChainWriter::create(&chain_path(self.folder, id), self.header(checkpoint, id), &self.manifest.columns)
        };
        self.writers = checkpoint.ids.clone().map(create).collect::<Result<_, _>>().map_err(plain)?;
        Ok(())
    }

    fn append(&mut self, chains: &[&[u8]], rows: usize) -> Result<(), Error> {
        self.writers.iter_mut().zip(chains).try_for_each(|(writer, text)| writer.append(text, rows)).map_err(plain)
    }

    fn save(&mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        // The rows must be on the disk before a checkpoint that counts them.
        self.writers.iter_mut().try_for_each(ChainWriter::sync).map_err(plain)?;
        self.write_checkpoint(checkpoint, true)
    }
}

/// Starts a run, or one shard of it. `folder` is asked for once the model is known to be sound.
pub fn start(
    model: &Model,
    inputs: &Inputs,
    options: &Options,
    (shard, force): (Option<RangeInclusive<usize>>, bool),
    control: &Control,
    folder: impl FnOnce() -> Result<PathBuf, Error>,
) -> Result<(PathBuf, Report), Error> {
    let (posterior, folder) = (Posterior::new(model, options)?, folder()?);
    let manifest = Manifest::new(model, inputs, options, &posterior, shard.is_some());
    let _lock = folder::claim(&folder, &manifest, &model.text, shard.as_ref(), force)?;
    let checkpoint = Checkpoint::new(manifest.identity.clone(), shard.unwrap_or(1..=options.chains), options.goal);
    let report = carry_on(&folder, &manifest, &posterior, checkpoint, control)?;
    Ok((folder, report))
}

fn manifest_of(folder: &Path) -> Result<Manifest, Error> {
    let not_a_run = || Error::new(format!("{} is not a run folder: it has no {}", folder.display(), folder::MANIFEST));
    folder::read_manifest(folder)?.ok_or_else(not_a_run)
}

/// How many chains the run in a folder has.
pub fn chains_in(folder: &Path) -> Result<usize, Error> {
    Ok(manifest_of(folder)?.options.chains)
}

/// Carries on the run in a folder: all of it, or the shards that hold some chains. `loaded` is called once the
/// model and the data have been read.
pub fn resume(
    folder: &Path,
    extension: Extension,
    control: &Control,
    loaded: impl FnOnce(),
) -> Result<Vec<Report>, Error> {
    let manifest = manifest_of(folder)?;
    let (options, wanted) = (&manifest.options, extension.ids.clone().unwrap_or(1..=manifest.options.chains));
    if *wanted.end() > options.chains || !manifest.sharded && wanted != (1..=options.chains) {
        return Err(Error::usage(format!(
            "this run has {} chains{}",
            options.chains,
            if manifest.sharded { "" } else { ", which were not shared out and are resumed together" }
        )));
    }
    if manifest.sharded && matches!(extension.goal, Some(Goal::Ess(_))) {
        return Err(Error::usage("`--ess` pools all the chains, and this run is shared out by chain")
            .help("extend it with `--draws N`"));
    }
    let _lock = Lock::take(folder, extension.ids.as_ref().filter(|_| manifest.sharded))?;
    let purpose = if options.simulate { Purpose::Simulate } else { Purpose::Sample };
    let mut inputs = extension.inputs.unwrap_or_else(|| manifest.inputs.clone());
    if let Some(path) = inputs.files().find(|path| !path.exists()) {
        return Err(Error::new(format!("the data file {} is not there", path.display()))
            .help("say where it is now with `--data`"));
    }
    let model = Model::read(&folder.join(folder::MODEL), &mut inputs, purpose)?;
    if digest(&model.text) != manifest.model_digest {
        return Err(Error::new(format!("{} has changed since the run began", model.file))
            .help("start a new run with `bpsl sample`"));
    }
    if let Some(name) = model
        .digests
        .keys()
        .chain(manifest.data_digests.keys())
        .find(|&name| model.digests.get(name) != manifest.data_digests.get(name))
    {
        let help = "the draws so far are from the old data; give that with `--data`, or start a new run";
        return Err(Error::new(format!("the data has changed since the run began: `{name}` is different")).help(help));
    }
    let posterior = Posterior::new(&model, options)?;
    loaded();
    if folder.join(folder::REPORT).exists() {
        control.observer.note("report.html shows the draws so far, until `bpsl report` writes it again");
    }
    let mut reports = Vec::new();
    for mut checkpoint in shards(folder, &manifest, wanted)? {
        if !checkpoint.fits(posterior.size()) || posterior.columns() != manifest.columns {
            return Err(Error::new(format!("the checkpoint in {} does not fit its model", folder.display())));
        }
        if let Some(goal) = extension.goal {
            if matches!(goal, Goal::Draws(draws) if draws < checkpoint.draws) {
                return Err(Error::usage(format!(
                    "the run already has {} draws a chain, and `--draws` is the total",
                    checkpoint.draws
                )));
            }
            (checkpoint.goal, checkpoint.next_look) = (goal, stopping::first_look(goal).max(checkpoint.draws));
        }
        reports.push(carry_on(folder, &manifest, &posterior, checkpoint, control)?);
        if reports.last().is_some_and(|report| report.ending == Ending::Stopped) {
            break;
        }
    }
    Ok(reports)
}

/// The checkpoints of these chains, and fresh ones for any that never got so far.
fn shards(folder: &Path, manifest: &Manifest, wanted: RangeInclusive<usize>) -> Result<Vec<Checkpoint>, Error> {
    let fresh = |ids: RangeInclusive<usize>| {
        (!ids.is_empty()).then(|| Checkpoint::new(manifest.identity.clone(), ids, manifest.options.goal))
    };
    let (mut shards, mut next) = (Vec::new(), *wanted.start());
    for checkpoint in folder::read_checkpoints(folder, manifest)? {
        let (first, last) = (*checkpoint.ids.start(), *checkpoint.ids.end());
        match (wanted.contains(&first) && wanted.contains(&last), first <= *wanted.end() && last >= next) {
            (true, true) => shards.extend(fresh(next..=first - 1).into_iter().chain([checkpoint])),
            (false, true) => {
                return Err(Error::usage(format!("chains {first}-{last} were run together, and are resumed together")));
            }
            _ => continue,
        }
        next = last + 1;
    }
    shards.extend(fresh(next..=*wanted.end()));
    Ok(shards)
}

fn carry_on(
    folder: &Path,
    manifest: &Manifest,
    posterior: &Posterior,
    mut checkpoint: Checkpoint,
    control: &Control,
) -> Result<Report, Error> {
    let (mut files, chains) = (Files { folder, manifest, writers: Vec::new() }, checkpoint.ids.clone().count());
    let mut store = DrawStore::new(manifest.columns.clone(), chains);
    if !checkpoint.chains.is_empty() {
        let paths: Vec<_> = checkpoint.ids.clone().map(|id| chain_path(folder, id)).collect();
        match read_chains(&paths, Some(manifest.columns.clone()), Some(checkpoint.draws)) {
            Ok(read) if read.store.draws() == checkpoint.draws => store = read.store,
            _ => {
                control
                    .observer
                    .note("the chain files hold less than the checkpoint counts, so their draws are taken again");
                (checkpoint.chains, checkpoint.draws) = (Vec::new(), 0);
            }
        }
        for (id, path) in checkpoint.ids.clone().zip(&paths).filter(|_| !checkpoint.chains.is_empty()) {
            files.writers.push(
                ChainWriter::reopen(path, files.header(&checkpoint, id), &manifest.columns, checkpoint.draws)
                    .map_err(plain)?,
            );
        }
    }
    if checkpoint.chains.is_empty() {
        // They may be another run's, and must not pass for this one's if it is killed before it makes its own.
        checkpoint.ids.clone().try_for_each(|id| folder::remove(&chain_path(folder, id)))?;
    }
    if manifest.sharded || checkpoint.goal != manifest.options.goal {
        files.write_checkpoint(&checkpoint, false)?;
    }
    let bytes =
        stopping::first_look(checkpoint.goal) as f64 * (chains * manifest.columns.len()) as f64 * BYTES_PER_VALUE;
    if bytes > 1e9 {
        control
            .observer
            .warn(&format!("this run will write about {} or more; `--keep` records less", describe_size(bytes as u64)));
    }
    let outcome = drive(posterior, &manifest.options, control, &mut checkpoint, store, Some(&mut files));
    let closed = files.close(&checkpoint);
    let outcome = outcome?;
    closed?;
    let ending = outcome.ending;
    let mut summary = results::conclude(&manifest.model, posterior, &manifest.options, &checkpoint, outcome)?.0;
    manifest.remarks.add_to(&mut summary);
    if !manifest.sharded {
        write_atomically(&folder.join(folder::SUMMARY), summary.to_json().as_bytes(), false)?;
    }
    Ok(Report { summary, ending, goal: checkpoint.goal, shard: manifest.sharded.then_some(checkpoint.ids) })
}
