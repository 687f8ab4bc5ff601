//! Summaries: of a run that has just ended, and of run folders and chain files on disk.

use std::path::{Path, PathBuf};

use super::chain_file::{Method, ReadChains, read_chains};
use super::checkpoint::Checkpoint;
use super::driver::{Ending, Outcome};
use super::error::plain;
use super::folder;
use super::manifest::Manifest;
use super::plan::Plan;
use super::{Error, Goal, Options, Subject};
use crate::diagnostics::{
    Advice, DrawStore, Evidence, Hints, Summary, Tempering, Transitions, VariableSummary, summarise, warnings,
};
use crate::potential::Path as TemperingPath;
use crate::sampler::tempering::Tally;

pub fn sampler_name(options: &Options, plan: Option<&Plan>) -> &'static str {
    if options.simulate { "simulate" } else { plan.map_or("bps", Plan::sampler_name) }
}

/// What some checkpoints of one run add to the draws.
fn from_checkpoints(model: &str, options: &Options, checkpoints: &[&Checkpoint]) -> Summary {
    let plan = checkpoints.iter().find_map(|checkpoint| checkpoint.plan.as_ref());
    let chains = || checkpoints.iter().flat_map(|checkpoint| &checkpoint.chains).map(|(chain, _)| chain);
    let tallies: Vec<_> = chains().map(|chain| &chain.tally).collect();
    let mut summary = Summary {
        model: model.to_owned(),
        sampler: sampler_name(options, plan).to_owned(),
        seed: Some(options.seed),
        seconds: checkpoints
            .iter()
            .map(|checkpoint| checkpoint.warmup_seconds + checkpoint.sampling_seconds)
            .reduce(f64::max),
        ..Summary::default()
    };
    chains().for_each(|chain| summary.events += chain.events);
    let Some(plan) = plan else { return summary };
    (summary.notes, summary.warnings) = (plan.notes.clone(), plan.warnings.clone());
    if plan.tuning.is_tempered() && !tallies.is_empty() {
        let swap_rates = Tally::swap_rates(&tallies);
        summary.tempering = Some(Tempering {
            path: if let TemperingPath::Power = plan.path { "power" } else { "reference" }.to_owned(),
            betas: plan.tuning.betas.clone(),
            barrier: swap_rates.iter().map(|rate| 1.0 - rate).sum(),
            swap_rates,
            round_trips: tallies.iter().map(|tally| tally.round_trips).collect(),
            partitions: plan
                .tuning
                .partitions
                .each_ref()
                .map(|blocks| blocks.iter().map(|block| (block.start + 1, block.end)).collect()),
        });
        let evidence = Tally::log_evidence(&tallies).filter(|_| plan.measures_evidence);
        summary.log_evidence = evidence.map(|(estimate, se)| Evidence { estimate, se });
    }
    summary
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
    let (mut summary, Outcome { ending, store, variables }) =
        (from_checkpoints(model, options, &[checkpoint]), outcome);
    match ending {
        Ending::Finished => {}
        Ending::GaveUp => summary
            .warnings
            .push(format!("The cap of {} draws a chain was reached before the goal was met.", store.draws())),
        Ending::Stopped if store.draws() == 0 => {
            summary.warnings.push("The run stopped before its first draw. `bpsl resume` carries it on.".to_owned())
        }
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
        && variables.iter().any(|variable| variable.r_hat > Some(1.2));
    summary.warnings.extend(
        wanders
            .then(|| "The posterior may be improper. Give each flat variable a proper prior, and compare.".to_owned()),
    );
    summary.warnings.extend(checkpoint.plan.as_ref().and_then(|plan| plan.doubt(&variables)));
    let mut summary = with_draws(summary, &store, variables, checkpoint.goal, &subject.hints(), Advice::Ours)?;
    summary.converged &= ending != Ending::Stopped || summary.draws >= super::stopping::first_look(checkpoint.goal);
    Ok((summary, store))
}

/// Draws read back from disk.
pub struct Results {
    pub summary: Summary,
    pub store: DrawStore,
    pub model_text: Option<String>,
}

/// Reads run folders and chain files as the chains of one posterior.
pub fn read(paths: &[PathBuf]) -> Result<Results, Error> {
    let (mut files, mut runs) = (Vec::new(), Vec::new());
    for path in paths {
        match if path.is_dir() { folder::read_manifest(path)? } else { None } {
            Some(manifest) => {
                // A shard writes its checkpoint first. A chain without one is left from a run that was replaced.
                let shards = if manifest.sharded { Some(folder::read_checkpoints(path, &manifest)?) } else { None };
                let belongs = |id: &usize| match &shards {
                    Some(shards) => shards.iter().any(|shard| shard.ids.contains(id)),
                    None => *id <= manifest.options.chains,
                };
                let chains: Vec<_> = folder::chain_files(path)?.into_iter().filter(|(id, _)| belongs(id)).collect();
                files.extend(chains.iter().map(|chain| chain.1.clone()));
                runs.push((path.as_path(), manifest, chains.into_iter().map(|chain| chain.0).collect()));
            }
            None if path.is_dir() => files.extend(folder::csv_files(path)?),
            None => files.push(path.clone()),
        }
    }
    let mut seen = std::collections::HashSet::new();
    if let Some(twice) =
        files.iter().find(|file| !seen.insert(file.canonicalize().unwrap_or_else(|_| file.to_path_buf())))
    {
        return Err(Error::new(format!("{} is named twice, and would count as two chains", twice.display())));
    }
    if files.is_empty() {
        return Err(Error::new(format!("there is no chain file in {}", paths[0].display())));
    }
    let first = runs.first().map(|run| &run.1);
    let read = read_chains(&files, first.map(|manifest| manifest.columns.clone()), None).map_err(plain)?;
    let (warnings, is_suspect) = method_warnings(&read);
    let (mut summary, goal, plan) = match first {
        Some(_) => of_runs(&runs)?,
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
    summary.warnings.extend(plan.and_then(|plan| plan.doubt(&variables)));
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
    let model_text = runs.first().and_then(|run| std::fs::read_to_string(run.0.join(folder::MODEL)).ok());
    Ok(Results { summary, store: read.store, model_text })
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

/// What folders' own files say, given the ids of the chains in each.
fn of_runs(runs: &[(&Path, Manifest, Vec<usize>)]) -> Result<(Summary, Goal, Option<Plan>), Error> {
    let (first_folder, first, _) = &runs[0];
    let mut seen = std::collections::BTreeSet::new();
    for (folder, manifest, ids) in runs {
        if (&manifest.model_digest, &manifest.data_digests) != (&first.model_digest, &first.data_digests) {
            return Err(Error::new(format!(
                "{} and {} are runs of different models or data",
                first_folder.display(),
                folder.display()
            )));
        }
        if let Some(id) = ids.iter().find(|&&id| !seen.insert((manifest.options.seed, id))) {
            return Err(Error::new(format!(
                "chain {id} of seed {} is in more than one of the folders, and would count twice",
                manifest.options.seed
            )));
        }
    }
    let one_run = runs.iter().all(|run| run.1.identity == first.identity);
    let checkpoints = runs
        .iter()
        .map(|(folder, manifest, _)| folder::read_checkpoints(folder, manifest))
        .collect::<Result<Vec<_>, _>>()?;
    let checkpoints: Vec<_> = checkpoints.iter().flatten().filter(|_| one_run).collect();
    let mut summary = from_checkpoints(&first.model, &first.options, &checkpoints);
    summary.seed = summary.seed.filter(|_| one_run);
    let missing: Vec<_> =
        (1..=first.options.chains).filter(|&id| one_run && !seen.contains(&(first.options.seed, id))).collect();
    let finished = |id: &usize| {
        let own = checkpoints.iter().find(|checkpoint| checkpoint.ids.contains(id));
        own.is_some_and(|checkpoint| !checkpoint.chains.is_empty() && checkpoint.draws >= checkpoint.next_look)
    };
    let unfinished: Vec<_> = seen.iter().map(|seen| seen.1).filter(|id| one_run && !finished(id)).collect();
    for (ids, state) in
        [(missing, "missing"), (unfinished, "unfinished")].into_iter().filter(|(ids, _)| !ids.is_empty())
    {
        let (list, verb) = (
            ids.iter().map(usize::to_string).collect::<Vec<_>>().join(", "),
            if ids.len() == 1 { "Chain {} is" } else { "Chains {} are" },
        );
        summary.warnings.push(format!(
            "{} {state}. `bpsl resume {}` completes the run.",
            verb.replace("{}", &list),
            first_folder.display()
        ));
    }
    let goal = checkpoints.first().map_or(first.options.goal, |checkpoint| checkpoint.goal);
    Ok((summary, goal, checkpoints.iter().find_map(|checkpoint| checkpoint.plan.clone())))
}
