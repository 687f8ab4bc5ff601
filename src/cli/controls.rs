//! The paper's controls, and the checks that they make sense together.

use clap::Args;
use run::{Error, Likelihood, Options, PathKind, Sampler};
use sampler::tempering::unlinked_gap;
use sampler::{Bounce, FlightKind, JumpKernel, MAX_BLOCK, MAX_RUNGS, Partition, Settings};

use super::cluster::span;
use super::values::{count, positive};

#[derive(Args)]
#[command(next_help_heading = "The paper's controls (each tunes itself unless it is given)")]
pub struct Controls {
    /// Identity metric, no tuning and no pilot; each replica starts at its own prior draw
    #[arg(long)]
    no_adapt: bool,
    /// Move by flight alone, and not by the structured moves that the graph allows
    #[arg(long)]
    no_structure: bool,
    /// What a bounce does to the velocity along the gradient
    #[arg(long, value_enum, default_value_t)]
    bounce: Bounce,
    /// The rate at which the velocity is drawn afresh
    #[arg(long, value_name = "R", value_parser = rate)]
    refresh_rate: Option<f64>,
    /// The rate at which the discrete variables jump
    #[arg(long, value_name = "R", value_parser = positive)]
    jump_rate: Option<f64>,
    /// What a jump does
    #[arg(long, value_enum, default_value_t)]
    jump_kernel: JumpKernel,
    /// Process time between draws
    #[arg(long, value_name = "T", value_parser = positive)]
    interval: Option<f64>,
    /// The path of tempering [default: reference]
    #[arg(long, value_enum)]
    path: Option<PathKind>,
    /// The inverse temperatures, falling from 1
    #[arg(long, value_name = "1,0.8,0.6", value_delimiter = ',', conflicts_with = "temperatures")]
    betas: Option<Vec<f64>>,
    /// Only their number
    #[arg(long, value_name = "L", value_parser = count(MAX_RUNGS))]
    temperatures: Option<usize>,
    /// The blocks of rungs that swap together; give it twice
    #[arg(long, value_name = "1-3,4-5", value_parser = partition, conflicts_with = "block_size")]
    partition: Vec<Partition>,
    /// Only their size
    #[arg(long, value_name = "K", value_parser = count(MAX_BLOCK))]
    block_size: Option<usize>,
    /// Process time between switches of partition
    #[arg(long, value_name = "T", value_parser = positive)]
    switch_time: Option<f64>,
    /// The rate of each swap within a block [default: inf]
    #[arg(long, value_name = "R", value_parser = swap_rate)]
    swap_rate: Option<f64>,
}

fn rate(text: &str) -> Result<f64, String> {
    if text.parse() == Ok(0.0) { Ok(0.0) } else { positive(text) }
}

fn swap_rate(text: &str) -> Result<f64, String> {
    if text.parse() == Ok(f64::INFINITY) { Ok(f64::INFINITY) } else { positive(text) }
}

fn partition(text: &str) -> Result<Partition, String> {
    let mut blocks = Partition::new();
    for block in text.split(',') {
        let rungs = span(block)?;
        let next = blocks.last().map_or(0, |block| block.end) + 1;
        if *rungs.start() != next {
            return Err(format!("the blocks must cover the rungs in order, so `{block}` should start at {next}"));
        }
        if rungs.end() - rungs.start() >= MAX_BLOCK {
            return Err(format!("`{block}` has more rungs than the limit of {MAX_BLOCK} in a block"));
        }
        blocks.push(next - 1..*rungs.end());
    }
    Ok(blocks)
}

impl Controls {
    /// Completes the options. A control of tempering asks for tempering.
    pub fn apply(self, options: Options) -> Result<Options, Error> {
        let given =
            [self.path.is_some(), self.betas.is_some(), self.temperatures.is_some(), !self.partition.is_empty()];
        let tempers = given.contains(&true)
            || self.block_size.is_some()
            || self.switch_time.is_some()
            || self.swap_rate.is_some();
        let sampler = match options.sampler {
            Sampler::Bps if tempers => {
                return Err(Error::usage(
                    "`--sampler bps` does not temper, so it takes none of the controls of tempering",
                ));
            }
            Sampler::Auto if tempers => Sampler::BpsPt,
            sampler => sampler,
        };
        if sampler == Sampler::BpsPt && options.likelihood == Likelihood::Taylor {
            return Err(Error::usage("tempering needs the exact energy, so it cannot use `--likelihood taylor`"));
        }
        if options.settings.flight == FlightKind::Corrected && options.likelihood == Likelihood::Taylor {
            return Err(Error::usage(
                "a corrected flight needs the exact energy, so it cannot use `--likelihood taylor`",
            ));
        }
        self.check_ladder()?;
        let settings = Settings {
            partitions: self.partitions()?,
            bounce: self.bounce,
            jump_kernel: self.jump_kernel,
            refresh_rate: self.refresh_rate,
            jump_rate: self.jump_rate,
            interval: self.interval,
            betas: self.betas,
            temperatures: self.temperatures,
            block_size: self.block_size,
            switch_time: self.switch_time,
            swap_rate: self.swap_rate.filter(|rate| rate.is_finite()),
            no_structure: self.no_structure,
            flight: options.settings.flight,
        };
        Ok(Options { sampler, path: self.path.unwrap_or_default(), no_adapt: self.no_adapt, settings, ..options })
    }

    fn rungs(&self) -> Option<usize> {
        self.betas.as_ref().map(Vec::len).or(self.temperatures)
    }

    fn check_ladder(&self) -> Result<(), Error> {
        let betas = self.betas.as_deref().unwrap_or(&[1.0]);
        let switches = self.interval.zip(self.switch_time).map(|(interval, switch_time)| interval / switch_time);
        let rule = match () {
            () if self.rungs().is_some_and(|rungs| !(2..=MAX_RUNGS).contains(&rungs)) => {
                format!("a ladder has from 2 rungs to the limit of {MAX_RUNGS}")
            }
            () if betas[0] != 1.0 || !betas.is_sorted_by(|a, b| a > b && *b >= 0.0) => {
                "`--betas` must start at 1 and fall, to no less than 0".to_owned()
            }
            () if self.path == Some(PathKind::Power) && betas.contains(&0.0) => {
                "on the power path a beta of 0 is improper".to_owned()
            }
            () if self.block_size == Some(1) => "blocks of one rung do not link the ladder".to_owned(),
            () if switches
                .is_some_and(|switches| switches < 0.5 || (switches - switches.round()).abs() > 1e-6 * switches) =>
            {
                "`--interval` must be a whole multiple of `--switch-time`".to_owned()
            }
            () => return Ok(()),
        };
        Err(Error::usage(rule))
    }

    fn partitions(&self) -> Result<Option<[Partition; 2]>, Error> {
        let partitions = match &self.partition[..] {
            [] => return Ok(None),
            [only] if only.len() == 1 => [only.clone(), only.clone()],
            [first, second] => [first.clone(), second.clone()],
            _ => {
                return Err(Error::usage(
                    "`--partition` is given twice, once for each of the two partitions that take turns",
                ));
            }
        };
        let [first, second] = partitions.each_ref().map(|blocks| blocks.last().map_or(0, |block| block.end));
        if first != second || first != self.rungs().unwrap_or(first) || !(2..=MAX_RUNGS).contains(&first) {
            let rungs = self.rungs().map_or(format!("the same rungs, from 2 to the limit of {MAX_RUNGS}"), |rungs| {
                format!("all {rungs} rungs")
            });
            return Err(Error::usage(format!(
                "the partitions cover {first} and {second} rungs, but each must cover {rungs}"
            )));
        }
        match unlinked_gap(&partitions) {
            Some(rung) => Err(Error::usage(format!(
                "the partitions do not link all the rungs: no block holds both {rung} and {}",
                rung + 1
            ))),
            None => Ok(Some(partitions)),
        }
    }
}
