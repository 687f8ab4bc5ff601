//! The commands and their everyday flags.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
use data::{ReadOptions, Source};
use run::{Goal, Inputs, Likelihood, MAX_CHAINS, Sampler};
use sampler::FlightKind;
use text::Encoding;

use super::cluster::ChainIds;
use super::controls::Controls;
use super::values::{assignment, count, decimal_mark, delimiter, duration, positive, probability, tolerance};

const EXAMPLE: &str = "\
Example:
  bpsl examples models              write the example models to a folder
  bpsl sample models/neal.model     sample one, and print its summary
  bpsl report runs/neal-1           make a page of plots from the run";

const SAMPLE_EXAMPLE: &str = "\
Example:
  bpsl sample growth.model --data plants.csv --set K=3 -o runs/growth";

const NEW_DATA: &str = "New rows, with the columns of the fitted data but for the outcomes [default: the fitted rows]";

const EXIT_CODES: &str = "\
Exit codes: 0 done; 1 a bad model, bad data or a failure; 2 bad usage;
3 the draws are written but the --ess goal was not met; 130 interrupted, with the draws kept.";

/// A Bayesian modelling language, sampled exactly by the bouncy particle sampler
#[derive(Parser)]
#[command(name = "bpsl", version, before_help = EXAMPLE, after_help = EXIT_CODES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Sample the posterior, write a run folder and print the summary
    #[command(before_help = SAMPLE_EXAMPLE, after_help = EXIT_CODES)]
    Sample(Box<Sample>),
    /// Compile a model without sampling, and show what was made of it
    Check(Check),
    /// Draw forward from the prior, observations included, into a run folder
    Simulate(Simulate),
    /// Summarise run folders, or chain files in Stan's CSV format
    Summary {
        /// Run folders or chain files, taken together as the chains of one posterior
        #[arg(value_name = "RUN", required = true)]
        runs: Vec<PathBuf>,
        /// Print every variable as CSV, with its label
        #[arg(long, conflicts_with = "json")]
        csv: bool,
        /// The quantiles in the CSV, which this implies [default: 0.05,0.5,0.95]
        #[arg(long, value_name = "P,Q", value_delimiter = ',', value_parser = probability, conflicts_with = "json")]
        quantiles: Vec<f64>,
        #[command(flatten)]
        display: Display,
    },
    /// Estimate how well a fit predicts each observation without it
    Loo(Loo),
    /// Rank fits of the same observations by how well they predict
    Compare(Compare),
    /// Predict the outcomes in new rows, or replicate the observed ones
    Predict(Predict),
    /// Write a self-contained page of tables and plots
    Report {
        /// A run folder
        run: PathBuf,
        /// The page to write [default: RUN/report.html]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Carry on an interrupted run, or extend a finished one
    Resume(Resume),
    /// List the example models, or write them to a folder
    Examples {
        /// Where to write them
        #[arg(value_name = "DIR")]
        folder: Option<PathBuf>,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Sample {
    /// The model file
    pub model: PathBuf,
    #[command(flatten)]
    pub destination: Destination,
    #[command(flatten)]
    pub stopping: Stopping,
    /// Starting values for every chain, in any data format
    #[arg(long, value_name = "FILE")]
    pub init: Option<PathBuf>,
    /// Whether to temper
    #[arg(long, value_enum, default_value_t)]
    pub sampler: Sampler,
    /// How to evaluate tall data
    #[arg(long, value_enum, default_value_t)]
    pub likelihood: Likelihood,
    /// How a flight finds its bounces
    #[arg(long, value_enum, default_value_t)]
    pub flight: FlightKind,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub machine: Machine,
    #[command(flatten)]
    pub display: Display,
    #[command(flatten)]
    pub data: Data,
    #[command(flatten)]
    pub controls: Controls,
}

#[derive(Args)]
pub struct Check {
    /// The model file
    pub model: PathBuf,
    /// Print the model's graph, for Graphviz
    #[arg(long, conflicts_with = "at")]
    pub dot: bool,
    /// Print the log density and its gradient at the values in this file, with no Jacobian
    #[arg(long, value_name = "POINT")]
    pub at: Option<PathBuf>,
    /// With --at, print JSON
    #[arg(long, requires = "at")]
    pub json: bool,
    /// Also show how each statement is bounded, and how discrete variables are updated
    #[arg(short, long, visible_alias = "details")]
    pub verbose: bool,
    /// Show those details for this way of evaluating tall data
    #[arg(long, value_enum)]
    pub likelihood: Option<Likelihood>,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Args)]
pub struct Simulate {
    /// The model file
    pub model: PathBuf,
    #[command(flatten)]
    pub destination: Destination,
    /// Draws for each chain
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = count(1 << 40))]
    pub draws: usize,
    /// Threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = count(1024))]
    pub threads: Option<usize>,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub display: Display,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Args)]
pub struct Resume {
    /// A run folder
    pub run: PathBuf,
    #[command(flatten)]
    pub stopping: Stopping,
    #[command(flatten)]
    pub machine: Machine,
    #[command(flatten)]
    pub display: Display,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Args)]
pub struct Loo {
    /// A run folder
    pub run: PathBuf,
    /// Print JSON, with every point
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Args)]
pub struct Compare {
    /// Run folders
    #[arg(value_name = "RUN", required = true, num_args = 2..)]
    pub runs: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
#[command(mut_arg("data", |data| data.help(NEW_DATA)))]
pub struct Predict {
    /// A run folder
    pub run: PathBuf,
    /// The run folder for the predictions [default: a new one under runs/]
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Replace the run that the folder holds
    #[arg(long)]
    pub force: bool,
    /// The same seed gives the same predictions [default: random, and shown]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub display: Display,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Args)]
pub struct Destination {
    /// The run folder [default: a new one under runs/]
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Replace the run that the folder holds
    #[arg(long)]
    pub force: bool,
    /// The number of chains
    #[arg(long, value_name = "N", default_value_t = run::DEFAULT_CHAINS, value_parser = count(MAX_CHAINS))]
    pub chains: usize,
    /// The same seed gives the same draws [default: random, and shown]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
    /// Record only these names
    #[arg(long, value_name = "a,b", value_delimiter = ',')]
    pub keep: Vec<String>,
}

#[derive(Args)]
pub struct Stopping {
    /// Go on until every variable has this bulk and tail ESS, and R-hat under 1.01 [default for a new run: 400]
    #[arg(long, value_name = "N", value_parser = positive, conflicts_with = "draws")]
    pub ess: Option<f64>,
    /// Take exactly this many draws for each chain instead
    #[arg(long, value_name = "N", value_parser = count(1 << 40))]
    pub draws: Option<usize>,
    /// Stop after this long and keep the draws, such as 90s, 10m or 2h
    #[arg(long, value_name = "T", value_parser = duration)]
    pub max_time: Option<Duration>,
}

#[derive(Args)]
pub struct Solver {
    /// The error that `ode` may make in a step, as a share of each variable [default: 1e-6]
    #[arg(long, value_name = "R", value_parser = tolerance)]
    pub ode_tolerance: Option<f64>,
}

#[derive(Args)]
pub struct Machine {
    /// Threads to use; the draws are the same with any number [default: all cores]
    #[arg(long, value_name = "N", value_parser = count(1024))]
    pub threads: Option<usize>,
    /// Run only these chains; auto takes a share by MPI or Slurm rank
    #[arg(long, value_name = "A-B|auto")]
    pub chain_ids: Option<ChainIds>,
}

#[derive(Args, Clone, Copy, Default)]
pub struct Display {
    /// Print no progress and no table
    #[arg(short, long)]
    pub quiet: bool,
    /// Print summary.json instead of the table
    #[arg(long)]
    pub json: bool,
    /// Show every element of long arrays
    #[arg(long)]
    pub all: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Data")]
pub struct Data {
    /// A JSON, CSV, TSV, R dump or .xlsx file; may be repeated [default: MODEL.json or MODEL.csv, or the run's own]
    #[arg(long, value_name = "FILE")]
    data: Vec<PathBuf>,
    /// A number, or an array such as [1,2]; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<String>,
    /// The decimal mark of a table, where it is ambiguous
    #[arg(long, value_name = ".|,", value_parser = decimal_mark)]
    decimal: Option<char>,
    /// What separates a table's cells, where it is ambiguous: a sign, tab or space
    #[arg(long, value_name = "SIGN", value_parser = delimiter)]
    delimiter: Option<char>,
    /// The encoding of the data files, where it is ambiguous
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

impl Data {
    /// `None` if no file or value is given.
    pub fn if_given(self) -> Option<Inputs> {
        Some(self.inputs(None)).filter(|inputs| !inputs.sources.is_empty())
    }

    pub fn inputs(self, tolerance: Option<f64>) -> Inputs {
        let sources = self.data.into_iter().map(Source::File).chain(self.set.into_iter().map(Source::Set)).collect();
        Inputs {
            sources,
            tolerance,
            reading: ReadOptions {
                decimal: self.decimal,
                delimiter: self.delimiter,
                encoding: self.encoding,
                sheet: self.sheet,
            },
        }
    }
}

impl Stopping {
    pub fn goal(&self) -> Option<Goal> {
        self.draws.map(Goal::Draws).or(self.ess.map(Goal::Ess))
    }
}
