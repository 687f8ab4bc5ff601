//! A run that writes to a folder: starting one, and carrying one on.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use diagnostics::{Column, Summary};
use graph::Purpose;
use text::describe_size;

use crate::driving::{Checkpoint, Ending, drive, stopping};
use crate::storage::chain_file::bytes_per_row;
use crate::storage::checkpoint::revive;
use crate::storage::files::Files;
use crate::storage::folder::{self, Lock, Shard, journal_path, write_atomically};
use crate::storage::manifest::Manifest;
use crate::storage::warm_up::JournalFile;
use crate::stored::{manifest_of, model_of};
use crate::{Control, Error, Goal, Inputs, Model, Observer, Options, Posterior, Subject, results};

/// A run that will write this many bytes says so, and one that will write this many warns.
const NOTABLE_OUTPUT: u64 = 100_000_000;
const ALARMING_OUTPUT: u64 = 1_000_000_000;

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

/// Starts a run, or one shard of it. `folder` is asked for once the model is known to be sound.
pub fn start(
    model: &Model,
    inputs: &Inputs,
    options: &Options,
    (shard, force): (Option<RangeInclusive<usize>>, bool),
    control: &Control,
    folder: impl FnOnce() -> Result<PathBuf, Error>,
) -> Result<(PathBuf, Report), Error> {
    let posterior = Posterior::new(model, options)?;
    let folder = folder()?;
    let manifest = Manifest::new(model, inputs, options, &posterior, shard.is_some());
    let _lock = folder::claim(&folder, &manifest, &model.text, shard.as_ref(), force)?;
    let checkpoint = Checkpoint::new(manifest.identity.clone(), shard.unwrap_or(1..=options.chains), options.goal);
    let report = carry_on(&folder, &manifest, &posterior, checkpoint, control)?;
    Ok((folder, report))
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
    if manifest.predicted {
        let help = "extend the run that they came from, and predict again";
        return Err(Error::new(format!("{} holds predictions, which cannot be resumed", folder.display())).help(help));
    }
    let options = &manifest.options;
    let wanted = extension.ids.clone().unwrap_or(1..=manifest.options.chains);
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
    let model = model_of(folder, &manifest, extension.inputs, purpose)?;
    let posterior = Posterior::new(&model, options)?;
    if posterior.columns() != manifest.columns {
        let message = format!("bpsl {} gave this model other variables or labels", manifest.bpsl_version);
        return Err(Error::new(message).help("its draws cannot be carried on; start a new run with `bpsl sample`"));
    }
    loaded();
    if folder.join(folder::REPORT).exists() {
        control.observer.note("report.html shows the draws so far, until `bpsl report` writes it again");
    }
    let mut reports = Vec::new();
    for mut checkpoint in shards(folder, &manifest, wanted)? {
        if !checkpoint.fits(posterior.size()) {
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
    let mut shards = Vec::new();
    let mut next = *wanted.start();
    for Shard { ids, path, checkpoint } in folder::read_checkpoints(folder, manifest)? {
        let (first, last) = ids.into_inner();
        let way_out = |error: Error| {
            error.help(format!(
                "`bpsl summary` still reads the draws; to go on without it, delete {} and resume",
                path.display()
            ))
        };
        match (wanted.contains(&first) && wanted.contains(&last), first <= *wanted.end() && last >= next) {
            (true, true) => {
                shards.extend(fresh(next..=first - 1).into_iter().chain([revive(checkpoint.map_err(way_out)?)]))
            }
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

/// About how many bytes some chains write before they may stop.
pub fn least_output(columns: &[Column], goal: Goal, chains: usize) -> u64 {
    (stopping::first_look(goal) as u64).saturating_mul(chains as u64 * bytes_per_row(columns))
}

fn mention_size(bytes: u64, observer: &dyn Observer) {
    let message = format!("this run will write about {} or more; `--keep` records less", describe_size(bytes));
    if bytes >= ALARMING_OUTPUT {
        observer.warn(&message);
    } else if bytes >= NOTABLE_OUTPUT {
        observer.note(&message);
    }
}

fn carry_on(
    folder: &Path,
    manifest: &Manifest,
    posterior: &Posterior,
    mut checkpoint: Checkpoint,
    control: &Control,
) -> Result<Report, Error> {
    let (mut files, store) = Files::open(folder, manifest, &mut checkpoint, control.observer)?;
    if manifest.sharded || checkpoint.goal != manifest.options.goal {
        files.write_checkpoint(&checkpoint)?;
    }
    mention_size(least_output(&manifest.columns, checkpoint.goal, store.chains()), control.observer);
    let journal_path = journal_path(folder, manifest.sharded.then_some(&checkpoint.ids));
    let warm_up = JournalFile::open(journal_path, &manifest.identity);
    let (outcome, journal_saved) = warm_up.during(control.stop, || {
        drive(posterior, &manifest.options, control, &mut checkpoint, store, Some((&mut files, &warm_up.journal)))
    });
    let closed = files.close(&checkpoint);
    let outcome = outcome?;
    closed.and(journal_saved)?;
    let ending = outcome.ending;
    let mut summary = results::conclude(&manifest.model, posterior, &manifest.options, &checkpoint, outcome)?.0;
    if ending == Ending::Stopped && checkpoint.chains.is_empty() && !warm_up.journal.has_grown() {
        summary.warnings.push("No step of the warm-up was finished in this time, so allow more.".to_owned());
    }
    manifest.remarks.add_to(&mut summary);
    if !manifest.sharded {
        write_atomically(&folder.join(folder::SUMMARY), summary.to_json().as_bytes())?;
    }
    Ok(Report { summary, ending, goal: checkpoint.goal, shard: manifest.sharded.then_some(checkpoint.ids) })
}
