//! Summaries: of a run that has just ended, and of run folders and chain files on disk.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use diagnostics::digits::duration;
use diagnostics::{
    Advice, DrawStore, Evidence, Hints, Summary, Tempering, Transitions, VariableSummary, summarise, warnings,
};
use sampler::tempering::Tally;

use crate::account::{Account, Decisions, sampler_name};
use crate::driving::{Checkpoint, Ending, Outcome, stopping};
use crate::error::plain;
use crate::storage::chain_file::{Method, ReadChains, is_without_draws, read_chains};
use crate::storage::checkpoint::Body;
use crate::storage::folder::{self, Shard};
use crate::storage::manifest::Manifest;
use crate::{Error, Goal, Options, Subject, failures};

/// Chains with this R-hat at the end of a long run may be wandering off.
const WANDERING_R_HAT: f64 = 1.2;

/// What the accounts of some shards of one run add to the draws. Their ladder is left out unless they share it.
fn from_accounts(model: &str, options: &Options, accounts: &[&Account]) -> Summary {
    let all_decisions = || accounts.iter().filter_map(|account| account.decisions.as_ref());
    let chains = || accounts.iter().flat_map(|account| &account.chains);
    let mut summary = Summary {
        model: model.to_owned(),
        sampler: sampler_name(options, all_decisions().next()).to_owned(),
        seed: Some(options.seed),
        notes: distinct(all_decisions().flat_map(|decisions| &decisions.notes)),
        warnings: distinct(all_decisions().flat_map(|decisions| &decisions.warnings)),
        ..Summary::default()
    };
    chains().for_each(|chain| summary.events += chain.events());
    summary.warnings.extend(failures::warnings(&summary.events));
    let Some(ladder) = all_decisions().next().and_then(|decisions| decisions.ladder.as_ref()) else { return summary };
    let tallies: Vec<_> = chains().map(|chain| chain.tally()).collect();
    let tallies: Vec<_> = tallies.iter().collect();
    if !tallies.is_empty() && all_decisions().all(|decisions| decisions.ladder.as_ref() == Some(ladder)) {
        let swap_rates = Tally::swap_rates(&tallies);
        summary.tempering = Some(Tempering {
            path: ladder.path.clone(),
            betas: ladder.betas.clone(),
            barrier: swap_rates.iter().map(|rate| 1.0 - rate).sum(),
            swap_rates,
            round_trips: tallies.iter().map(|tally| tally.round_trips).collect(),
            partitions: ladder.partitions.clone(),
        });
        let evidence = Tally::log_evidence(&tallies).filter(|_| ladder.measures_evidence);
        summary.log_evidence = evidence.map(|(estimate, se)| Evidence { estimate, se });
    }
    summary
}

/// Each line once, in the order that they first come.
fn distinct<'a>(lines: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut seen = HashSet::new();
    lines.filter(|&line| seen.insert(line)).cloned().collect()
}

/// Adds what the draws say.
fn with_draws(
    mut summary: Summary,
    store: &DrawStore,
    variables: Vec<VariableSummary>,
    goal: Goal,
    hints: &Hints,
    advice: Advice,
) -> Result<Summary, Error> {
    let ((Goal::Ess(ess), _) | (_, Goal::Ess(ess))) = (goal, Goal::default()) else {
        unreachable!("the default goal is an ESS")
    };
    summary
        .warnings
        .extend(warnings(store, &variables, ess, hints, summary.tempering.as_ref(), advice).map_err(plain)?);
    let converged = store.draws() > 0 && variables.iter().all(|variable| variable.meets(ess));
    Ok(Summary { chains: store.chains(), draws: store.draws(), converged, variables, ..summary })
}

/// The summary of a run that has just ended, and its draws.
pub fn conclude(
    model: &str,
    subject: &dyn Subject,
    options: &Options,
    checkpoint: &Checkpoint,
    outcome: Outcome,
) -> Result<(Summary, DrawStore), Error> {
    let Outcome { ending, store, variables } = outcome;
    let account = checkpoint.account();
    let mut summary = from_accounts(model, options, &[&account]);
    summary.seconds = Some(checkpoint.warmup_seconds + checkpoint.sampling_seconds);
    match ending {
        Ending::Finished => {}
        Ending::GaveUp => summary
            .warnings
            .push(format!("The cap of {} draws a chain was reached before the goal was met.", store.draws())),
        Ending::Stopped if store.draws() == 0 => summary.warnings.push(format!(
            "The run stopped before its first draw, after {} of warm-up in all. `bpsl resume` carries it on from its last finished step.",
            duration(checkpoint.warmup_seconds)
        )),
        Ending::Stopped => summary
            .warnings
            .push(format!("The run stopped early, at {} draws a chain. `bpsl resume` carries it on.", store.draws())),
    }
    let Some(variables) = variables.filter(|_| store.draws() > 0) else {
        summary.notes.extend(
            (store.draws() > 0).then(|| "there was no time to summarise the draws; `bpsl summary` does".to_owned()),
        );
        return Ok((Summary { chains: store.chains(), draws: store.draws(), ..summary }, store));
    };
    let wanders = ending == Ending::GaveUp
        && subject.may_be_improper()
        && variables.iter().any(|variable| variable.r_hat > Some(WANDERING_R_HAT));
    summary.warnings.extend(
        wanders
            .then(|| "The posterior may be improper. Give each flat variable a proper prior, and compare.".to_owned()),
    );
    summary.warnings.extend(account.decisions.and_then(|decisions| decisions.doubt(&variables)));
    let mut summary = with_draws(summary, &store, variables, checkpoint.goal, &subject.hints(), Advice::Ours)?;
    summary.converged &= ending != Ending::Stopped || summary.draws >= stopping::first_look(checkpoint.goal);
    Ok((summary, store))
}

/// The summary of some predictions from a fit.
pub fn of_predictions(fit: &Summary, seed: u64, notes: Vec<String>, store: &DrawStore) -> Result<Summary, Error> {
    let (model, sampler) = (fit.model.clone(), "predict".to_owned());
    let summary = Summary {
        model,
        sampler,
        seed: Some(seed),
        notes,
        warnings: Vec::from_iter(doubt_about(fit)),
        ..Summary::default()
    };
    let variables = summarise(store, &|| false).map_err(plain)?.unwrap_or_default();
    let mut summary = with_draws(summary, store, variables, Goal::default(), &Hints::default(), Advice::General)?;
    summary.converged &= fit.converged;
    Ok(summary)
}

/// A warning for whatever is worked out from a fit, if that did not converge.
pub fn doubt_about(fit: &Summary) -> Option<String> {
    (!fit.converged).then(|| "The fit did not pass its checks of convergence, so do not rely on this yet.".to_owned())
}

/// Draws read back from disk.
pub struct Results {
    pub summary: Summary,
    pub store: DrawStore,
    pub model_text: Option<String>,
    /// Of the chains that come from run folders.
    pub ids: Vec<usize>,
}

/// A run folder, with those of its chains that are to be read.
struct Run<'a> {
    folder: &'a Path,
    manifest: Manifest,
    shards: Vec<Shard>,
    chains: Vec<(usize, PathBuf)>,
}

impl<'a> Run<'a> {
    fn open(folder: &'a Path, manifest: Manifest) -> Result<Self, Error> {
        let shards = folder::read_checkpoints(folder, &manifest)?;
        // A shard writes its checkpoint first. A chain without one is left from a run that was replaced.
        let belongs = |id: &usize| match manifest.sharded {
            true => shards.iter().any(|shard| shard.ids.contains(id)),
            false => *id <= manifest.options.chains,
        };
        let chains = folder::chain_files(folder)?.into_iter().filter(|(id, _)| belongs(id)).collect();
        Ok(Self { folder, manifest, shards, chains })
    }

    /// The readable checkpoints of the chains that are read.
    fn checkpoints(&self) -> impl Iterator<Item = &Body> {
        let is_read = |shard: &&Shard| self.chains.iter().any(|(id, _)| shard.ids.contains(id));
        self.shards.iter().filter(is_read).filter_map(|shard| shard.checkpoint.as_ref().ok())
    }

    /// A chain with an unreadable checkpoint has the benefit of the doubt.
    fn is_finished(&self, id: usize) -> bool {
        let is_done = |body: &Body| !body.account.chains.is_empty() && body.draws >= body.next_look;
        let shard = self.shards.iter().find(|shard| shard.ids.contains(&id));
        shard.is_some_and(|shard| shard.checkpoint.as_ref().map_or(true, is_done))
    }
}

/// Chains are cut to the shortest, so one that stopped in warm-up would hide all the others.
fn leave_out_empty_chains(runs: &mut [Run]) {
    if runs.iter().flat_map(|run| &run.chains).any(|(_, path)| !is_without_draws(path)) {
        runs.iter_mut().for_each(|run| run.chains.retain(|(_, path)| !is_without_draws(path)));
    }
}

/// Reads run folders and chain files as the chains of one posterior.
pub fn read(paths: &[PathBuf]) -> Result<Results, Error> {
    let mut runs = Vec::new();
    let mut loose_files = Vec::new();
    for path in paths {
        match if path.is_dir() { folder::read_manifest(path)? } else { None } {
            Some(manifest) => runs.push(Run::open(path, manifest)?),
            None if path.is_dir() => loose_files.extend(folder::csv_files(path)?),
            None => loose_files.push(path.clone()),
        }
    }
    leave_out_empty_chains(&mut runs);
    let own_files = runs.iter().flat_map(|run| &run.chains).map(|(_, path)| path.clone());
    let files: Vec<_> = own_files.chain(loose_files).collect();
    let mut seen = HashSet::new();
    if let Some(twice) =
        files.iter().find(|file| !seen.insert(file.canonicalize().unwrap_or_else(|_| file.to_path_buf())))
    {
        return Err(Error::new(format!("{} is named twice, and would count as two chains", twice.display())));
    }
    if files.is_empty() {
        return Err(Error::new(format!("there is no chain file in {}", paths[0].display())));
    }
    let first = runs.first().map(|run| &run.manifest);
    let read = read_chains(&files, first.map(|manifest| manifest.columns.clone()), None).map_err(plain)?;
    let (warnings, is_suspect) = method_warnings(&read);
    let (mut summary, goal, decisions) = match first {
        Some(_) => of_runs(&runs, read.algorithm)?,
        None => (
            Summary {
                model: read.model.unwrap_or_default(),
                sampler: read.algorithm.unwrap_or_default(),
                ..Summary::default()
            },
            Goal::default(),
            None,
        ),
    };
    summary.notes.extend(read.notes);
    summary.warnings.extend(warnings);
    let variables = summarise(&read.store, &|| false).map_err(plain)?.unwrap_or_default();
    summary.warnings.extend(decisions.and_then(|decisions| decisions.doubt(&variables)));
    let mut summary = with_draws(
        summary,
        &read.store,
        variables,
        goal,
        &first.map(|manifest| manifest.hints.clone()).unwrap_or_default(),
        if read.method == Method::Ours { Advice::Ours } else { Advice::General },
    )?;
    summary.converged &= !is_suspect;
    first.inspect(|manifest| manifest.remarks.add_to(&mut summary));
    let model_text = runs.first().and_then(|run| std::fs::read_to_string(run.folder.join(folder::MODEL)).ok());
    let ids = runs.iter().flat_map(|run| &run.chains).map(|(id, _)| *id).collect();
    Ok(Results { summary, store: read.store, model_text, ids })
}

/// What another program's files say against their own draws, and whether that voids a verdict of convergence.
fn method_warnings(read: &ReadChains) -> (Vec<String>, bool) {
    let mut warnings = Transitions::warnings(&read.transitions);
    let approximation = read.method.approximation();
    warnings.extend(approximation.map(|source| {
        format!("These draws are from {source}, and R-hat and ESS cannot tell how far that is from the posterior.")
    }));
    (warnings, approximation.is_some() || read.transitions.iter().any(Transitions::has_diverged))
}

/// What folders' own files say. `algorithm` is the one that the chain files name.
fn of_runs(runs: &[Run], algorithm: Option<String>) -> Result<(Summary, Goal, Option<Decisions>), Error> {
    require_one_posterior(runs)?;
    let first = &runs[0].manifest;
    let is_one_run = runs.iter().all(|run| run.manifest.identity == first.identity);
    let checkpoints: Vec<_> = runs.iter().flat_map(Run::checkpoints).filter(|_| is_one_run).collect();
    let accounts: Vec<_> = checkpoints.iter().map(|checkpoint| &checkpoint.account).collect();
    let mut summary = from_accounts(&first.model, &first.options, &accounts);
    summary.sampler = algorithm.unwrap_or(summary.sampler);
    summary.seed = summary.seed.filter(|_| is_one_run);
    summary.seconds = checkpoints.iter().map(|body| body.warmup_seconds + body.sampling_seconds).reduce(f64::max);
    for error in runs.iter().flat_map(|run| &run.shards).filter_map(|shard| shard.checkpoint.as_ref().err()) {
        summary.notes.push(format!("{}; so only the draws of its chains are summarised", error.message()));
    }
    if let Some(warning) = mixed_origins(runs, &checkpoints) {
        summary.warnings.push(warning);
        summary.tempering = None;
        summary.log_evidence = None;
    }
    if is_one_run && !first.predicted {
        summary.warnings.extend(incomplete_chains(runs));
    }
    let goal = checkpoints.first().map_or(first.options.goal, |checkpoint| checkpoint.goal);
    Ok((summary, goal, accounts.iter().find_map(|account| account.decisions.clone())))
}

fn require_one_posterior(runs: &[Run]) -> Result<(), Error> {
    let first = &runs[0];
    let mut seen = HashSet::new();
    for Run { folder, manifest, chains, .. } in runs {
        if manifest.model_digest != first.manifest.model_digest || manifest.data_digests != first.manifest.data_digests
        {
            let [first, other] = [first.folder, folder].map(Path::display);
            return Err(Error::new(format!("{first} and {other} are runs of different models or data")));
        }
        let seed = manifest.options.seed;
        if let Some((id, _)) = chains.iter().find(|(id, _)| !seen.insert((seed, *id))) {
            let message =
                format!("chain {id} of seed {seed} is in more than one of the folders, and would count twice");
            return Err(Error::new(message));
        }
    }
    Ok(())
}

/// A warning, if the chains come from several releases, or if the shards of one run were tuned differently.
fn mixed_origins(runs: &[Run], shards: &[&Body]) -> Option<String> {
    let mut releases: BTreeSet<&str> = BTreeSet::new();
    for run in runs {
        releases.extend(run.checkpoints().map(|body| &body.account.release[..]));
        releases.extend(run.checkpoints().next().is_none().then_some(&run.manifest.bpsl_version[..]));
    }
    let tuned = || shards.iter().filter(|shard| !shard.account.chains.is_empty());
    let is_tuned_alike = tuned()
        .zip(tuned().skip(1))
        .all(|(one, next)| one.plan_digest == next.plan_digest && one.account.decisions == next.account.decisions);
    let cause = match releases.len() {
        2.. => format!("come from different releases of bpsl ({})", Vec::from_iter(releases).join(" and ")),
        _ if !is_tuned_alike => "were tuned differently, to different plans".to_owned(),
        _ => return None,
    };
    Some(format!(
        "The chains {cause}. Their draws are pooled, but no ladder or evidence is. Check R-hat, or run them again together."
    ))
}

/// Warnings of the chains of one run that are missing or unfinished.
fn incomplete_chains(runs: &[Run]) -> Vec<String> {
    let present: BTreeSet<usize> = runs.iter().flat_map(|run| &run.chains).map(|(id, _)| *id).collect();
    let missing: Vec<_> = (1..=runs[0].manifest.options.chains).filter(|id| !present.contains(id)).collect();
    let unfinished: Vec<_> = present.into_iter().filter(|&id| !runs.iter().any(|run| run.is_finished(id))).collect();
    let warning = |(ids, state): (Vec<usize>, &str)| {
        let list = ids.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        let subject = if ids.len() == 1 { format!("Chain {list} is") } else { format!("Chains {list} are") };
        format!("{subject} {state}. `bpsl resume {}` completes the run.", runs[0].folder.display())
    };
    [(missing, "missing"), (unfinished, "unfinished")]
        .into_iter()
        .filter(|(ids, _)| !ids.is_empty())
        .map(warning)
        .collect()
}
