//! What each command does. Each gives its exit code.

use std::path::{Path, PathBuf};

use clap::CommandFactory;
use graph::Purpose;
use run::{
    self, Control, Ending, Error, Extension, Goal, Init, Inputs, Model, Observer, Options, Remarks, Report,
    WARNINGS_LISTED, on_threads,
};
use sampler::Settings;
use unicode_normalization::UnicodeNormalization;

use super::after_fit::{self, show};
use super::arguments::{Arguments, Command, Destination, Display, Resume, Sample, Simulate};
use super::cluster::ChainIds;
use super::console::Console;
use super::interruption::{INTERRUPTED, Interruption};
use super::progress::Progress;
use super::values::seed_or_random;
use super::watchdog::{GOAL_NOT_MET, watched};
use super::{check, examples};

pub fn run(command: Command, console: Console) -> Result<u8, Error> {
    match command {
        Command::Sample(arguments) => sample(*arguments, console),
        Command::Simulate(arguments) => simulate(arguments, console),
        Command::Resume(arguments) => resume(arguments, console),
        Command::Check(arguments) => on_threads(Some(1), || check::run(arguments, console)).map(|()| 0),
        Command::Summary { runs, csv, quantiles, display } => {
            let quantiles = Some(quantiles).filter(|chosen| !chosen.is_empty());
            let csv = quantiles.or_else(|| csv.then(|| after_fit::USUAL_QUANTILES.to_vec()));
            on_threads(None, || after_fit::summary(&runs, csv, display, console)).map(|()| 0)
        }
        Command::Report { run, output } => on_threads(None, || after_fit::report(&run, output, console)).map(|()| 0),
        Command::Loo(arguments) => on_threads(None, || after_fit::loo(arguments, console)).map(|()| 0),
        Command::Compare(arguments) => on_threads(None, || after_fit::compare(&arguments, console)).map(|()| 0),
        Command::Predict(arguments) => on_threads(None, || after_fit::predict(arguments, console)).map(|()| 0),
        Command::Examples { folder } => examples::run(folder.as_deref(), console).map(|()| 0),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "bpsl", &mut script);
            console.print(&String::from_utf8_lossy(&script)).map(|()| 0)
        }
    }
}

/// A new run, from the flags that `sample` and `simulate` share.
struct Launch {
    model: PathBuf,
    inputs: Inputs,
    init: Option<PathBuf>,
    options: Options,
    destination: Destination,
    shard: Option<std::ops::RangeInclusive<usize>>,
    threads: Option<usize>,
    display: Display,
}

impl Destination {
    fn options(&self, goal: Goal) -> Options {
        Options {
            seed: seed_or_random(self.seed),
            chains: self.chains,
            goal,
            keep: self.keep.iter().map(|name| name.trim().nfc().collect()).collect(),
            ..Options::default()
        }
    }
}

fn sample(arguments: Sample, console: Console) -> Result<u8, Error> {
    let Sample {
        model,
        destination,
        stopping,
        init,
        sampler,
        likelihood,
        flight,
        solver,
        machine,
        display,
        data,
        controls,
    } = arguments;
    let interruption = Interruption::watch(stopping.max_time)?;
    let settings = Settings { flight, ..Settings::default() };
    let options = controls.apply(Options {
        sampler,
        likelihood,
        settings,
        ..destination.options(stopping.goal().unwrap_or_default())
    })?;
    let needs = [
        (destination.seed.is_none(), "`--seed`: every rank must draw from the same one"),
        (stopping.draws.is_none(), "`--draws`: an `--ess` goal pools all the chains, and a rank sees only its own"),
        (
            destination.output.is_none() && matches!(machine.chain_ids, Some(ChainIds::Auto)),
            "`--output`: every rank must write to the same folder",
        ),
    ];
    if let Some((_, need)) = needs.iter().find(|need| need.0 && machine.chain_ids.is_some()) {
        return Err(Error::usage(format!("`--chain-ids` needs {need}")));
    }
    let shard = machine.chain_ids.map(|ids| ids.resolve(options.chains)).transpose()?;
    let inputs = data.inputs(solver.ode_tolerance);
    Launch { model, inputs, init, options, destination, shard, threads: machine.threads, display }
        .run(&interruption, console)
}

fn simulate(arguments: Simulate, console: Console) -> Result<u8, Error> {
    let Simulate { model, destination, draws, threads, solver, display, data } = arguments;
    let options = Options { simulate: true, ..destination.options(Goal::Draws(draws)) };
    let inputs = data.inputs(solver.ode_tolerance);
    Launch { model, inputs, init: None, options, destination, shard: None, threads, display }
        .run(&Interruption::watch(None)?, console)
}

impl Launch {
    fn run(mut self, interruption: &Interruption, console: Console) -> Result<u8, Error> {
        let progress = Progress::new(console, self.display.quiet);
        if self.shard.as_ref().is_some_and(|ids| ids.is_empty()) {
            progress.note("there are more ranks than chains, and this one has none");
            return Ok(0);
        }
        let mut said = Vec::new();
        let work = || {
            let model = Model::read(
                &self.model,
                &mut self.inputs,
                if self.options.simulate { Purpose::Simulate } else { Purpose::Sample },
            )?;
            let remarks = Remarks::about(&model);
            remarks.notes.iter().for_each(|note| progress.note(note));
            if !self.options.simulate {
                model.require_informed()?;
            }
            for warning in model.warnings().into_iter().take(WARNINGS_LISTED) {
                progress.caution(&model.error(warning));
            }
            said = remarks.warnings.into_iter().take(WARNINGS_LISTED).collect();
            if let Some(path) = &self.init {
                let (init, warnings) = Init::read(path, &model.graph, &self.inputs.reading)?;
                warnings.iter().for_each(|warning| progress.warn(warning));
                self.options.init = Some(init);
            }
            let folder = || {
                interruption.begin_writing();
                self.destination.output.clone().map_or_else(|| run::new_folder(&model.name()), Ok)
            };
            let control = Control { stop: &interruption.stop, observer: &progress };
            run::start(&model, &self.inputs, &self.options, (self.shard, self.destination.force), &control, folder)
        };
        let (folder, report) = watched(interruption, &progress, || on_threads(self.threads, work))?;
        announce(&folder, &report, &said, self.display, interruption, console)
    }
}

fn resume(arguments: Resume, console: Console) -> Result<u8, Error> {
    let Resume { run: folder, stopping, machine, display, data } = arguments;
    let interruption = Interruption::watch(stopping.max_time)?;
    let progress = Progress::new(console, display.quiet);
    let ids = machine.chain_ids.map(|ids| ids.resolve(run::chains_in(&folder)?)).transpose()?;
    let extension = Extension { goal: stopping.goal(), ids, inputs: data.if_given() };
    let control = Control { stop: &interruption.stop, observer: &progress };
    let work = || run::resume(&folder, extension, &control, || interruption.begin_writing());
    let reports = watched(&interruption, &progress, || on_threads(machine.threads, work))?;
    reports
        .iter()
        .try_fold(0, |code, report| Ok(code.max(announce(&folder, report, &[], display, &interruption, console)?)))
}

/// Prints how a run ended, and gives its exit code. `said` are the warnings that were shown before it began.
fn announce(
    folder: &Path,
    report: &Report,
    said: &[String],
    display: Display,
    interruption: &Interruption,
    console: Console,
) -> Result<u8, Error> {
    let Report { summary, ending, goal, shard } = report;
    let place = folder.display();
    match shard {
        // A shard's chains are too few to judge by.
        Some(_) if !display.json => summary
            .warnings
            .iter()
            .filter(|_| *ending == Ending::Stopped)
            .find(|warning| warning.starts_with("The run stopped"))
            .into_iter()
            .for_each(|warning| console.warn(warning)),
        _ => show(summary, said, display, console)?,
    }
    if !display.quiet && summary.draws > 0 {
        console.say(&match shard {
            Some(ids) => format!(
                "Chains {}-{} are in {place}; `bpsl summary {place}` merges all the chains there.",
                ids.start(),
                ids.end()
            ),
            None => format!("The draws are in {place}; `bpsl report {place}` plots them."),
        });
    }
    Ok(match goal {
        _ if *ending == Ending::Stopped && interruption.was_signalled() => INTERRUPTED,
        Goal::Ess(_) if !summary.converged => GOAL_NOT_MET,
        _ => 0,
    })
}
