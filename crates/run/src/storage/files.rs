//! The files that some chains write as they run.

use std::path::Path;

use diagnostics::{Column, DrawStore};

use super::chain_file::{ChainWriter, Header, format_rows, read_chains};
use super::checkpoint;
use super::folder::{self, chain_path, checkpoint_path, write_atomically};
use super::manifest::Manifest;
use crate::account::{Account, Decisions, RELEASE, sampler_name};
use crate::driving::{Checkpoint, Sink, stopping};
use crate::error::plain;
use crate::{Error, Observer};

pub struct Files<'a> {
    folder: &'a Path,
    manifest: &'a Manifest,
    writers: Vec<ChainWriter>,
}

impl<'a> Files<'a> {
    /// Opens the files of a checkpoint's chains, and gives their draws. If they disagree, the checkpoint gives way.
    pub fn open(
        folder: &'a Path,
        manifest: &'a Manifest,
        checkpoint: &mut Checkpoint,
        observer: &dyn Observer,
    ) -> Result<(Self, DrawStore), Error> {
        let mut files = Self { folder, manifest, writers: Vec::new() };
        let paths: Vec<_> = checkpoint.ids.clone().map(|id| chain_path(folder, id)).collect();
        let read = |limit: Option<usize>| {
            read_chains(&paths, Some(manifest.columns.clone()), limit).map(|read| read.store).map_err(plain)
        };
        let store = if !checkpoint.has_begun() {
            let is_anothers = !manifest.sharded && manifest.bpsl_version != RELEASE && checkpoint.plan.is_none();
            let orphans = is_anothers.then(|| read(None).ok()).flatten().filter(|store| store.draws() > 0);
            orphans.inspect(|store| adopt(checkpoint, &manifest.bpsl_version, store.draws()))
        } else if checkpoint.is_repeatable {
            let whole = read(Some(checkpoint.draws)).ok().filter(|store| store.draws() == checkpoint.draws);
            if whole.is_none() {
                observer.note("the chain files hold less than the checkpoint counts, so their draws are taken again");
                checkpoint.rewind();
            }
            whole
        } else {
            let store = read(Some(checkpoint.draws))?;
            if store.draws() < checkpoint.draws {
                let message = format!("a chain file has {} of its {} draws", store.draws(), checkpoint.draws);
                let help =
                    "some are from another release, and cannot be taken again: restore the file, or start a new run";
                return Err(Error::new(format!("cannot resume {}: {message}", folder.display())).help(help));
            }
            Some(store)
        };
        let Some(store) = store else {
            // They may be another run's, and must not pass for this one's if it is killed before it makes its own.
            paths.iter().try_for_each(|path| folder::remove(path))?;
            return Ok((files, DrawStore::new(manifest.columns.clone(), paths.len())));
        };
        let decisions = checkpoint.decisions();
        for (id, path) in checkpoint.ids.clone().zip(&paths) {
            let header = files.header(decisions.as_ref(), id);
            files.writers.push(ChainWriter::reopen(path, header, &manifest.columns, checkpoint.draws).map_err(plain)?);
        }
        Ok((files, store))
    }

    fn header(&self, decisions: Option<&Decisions>, id: usize) -> Header {
        let approximate = decisions
            .is_some_and(|decisions| decisions.subsampled)
            .then(|| "lp__ is approximate: it comes from the expansion of the likelihood".to_owned());
        Header {
            model: self.manifest.model.clone(),
            algorithm: sampler_name(&self.manifest.options, decisions).to_owned(),
            id,
            num_warmup: decisions.map_or(1, |decisions| decisions.burn_in),
            notes: approximate.into_iter().collect(),
        }
    }

    pub fn write_checkpoint(&self, checkpoint: &Checkpoint) -> Result<(), Error> {
        let path = checkpoint_path(self.folder, self.manifest.sharded.then_some(&checkpoint.ids));
        write_atomically(&path, &checkpoint::encode(checkpoint))
    }

    /// Leaves chains of one length with their footers, and the checkpoint. One failure does not stop the rest.
    pub fn close(mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        if self.writers.is_empty() {
            self.begin(checkpoint)?;
        }
        let mut results: Vec<_> =
            self.writers.iter_mut().map(|writer| writer.truncate(checkpoint.draws).map_err(plain)).collect();
        // Rows that a power cut loses are otherwise taken again, which costs less than waiting for the disk each time.
        if !checkpoint.is_repeatable {
            results.push(self.sync());
        }
        let finish =
            |writer: ChainWriter| writer.finish(checkpoint.warmup_seconds, checkpoint.sampling_seconds).map_err(plain);
        results.extend(std::mem::take(&mut self.writers).into_iter().map(finish));
        results.push(self.write_checkpoint(checkpoint));
        results.into_iter().collect()
    }

    fn sync(&mut self) -> Result<(), Error> {
        self.writers.iter_mut().try_for_each(ChainWriter::sync).map_err(plain)
    }
}

/// Takes on another release's draws, whose own checkpoint is gone.
fn adopt(checkpoint: &mut Checkpoint, release: &str, draws: usize) {
    checkpoint.inherited = Some(Account { release: release.to_owned(), decisions: None, chains: Vec::new() });
    checkpoint.is_repeatable = false;
    checkpoint.draws = draws;
    checkpoint.next_look = stopping::first_look(checkpoint.goal).max(draws);
}

impl Sink for Files<'_> {
    fn formatter(&self) -> fn(&[f64], &[Column], &mut Vec<u8>) {
        format_rows
    }

    fn begin(&mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        let decisions = checkpoint.decisions();
        let create = |id: usize| {
            let header = self.header(decisions.as_ref(), id);
            ChainWriter::create(&chain_path(self.folder, id), header, &self.manifest.columns)
        };
        self.writers = checkpoint.ids.clone().map(create).collect::<Result<_, _>>().map_err(plain)?;
        Ok(())
    }

    fn append(&mut self, chains: &[&[u8]], rows: usize) -> Result<(), Error> {
        self.writers.iter_mut().zip(chains).try_for_each(|(writer, text)| writer.append(text, rows)).map_err(plain)
    }

    fn save(&mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        // The rows must be on the disk before a checkpoint that counts them.
        self.sync()?;
        self.write_checkpoint(checkpoint)
    }
}
