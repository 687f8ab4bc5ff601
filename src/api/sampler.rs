//! The settings of a run.

use diagnostics::{DrawStore, summarise};
use run::{
    self, Checkpoint, Error, Goal, Label, MAX_CHAINS, Options, Posterior, Remarks, Subject, drive, on_threads, plain,
    results,
};

use super::fit::Source;
use super::potential::Handwritten;
use super::{Fit, Model, Potential, Watch};

/// Whether to run parallel tempering.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tempering {
    /// When the pilot or the chains show several modes.
    #[default]
    Auto,
    /// The bouncy particle sampler alone.
    Never,
    /// This also gives the log evidence of a model with proper priors.
    Always,
}

/// How to sample. The defaults, and the draws for a seed, are those of `bpsl sample`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Sampler {
    options: Options,
    threads: Option<usize>,
    watch: Watch,
}

impl Sampler {
    /// Four chains, on all cores, until every variable has an effective sample size of 400.
    pub fn new(seed: u64) -> Self {
        Self {
            options: Options { seed, chains: run::DEFAULT_CHAINS, ..Options::default() },
            threads: None,
            watch: Watch::new(),
        }
    }

    /// Sets the number of chains.
    pub fn chains(mut self, chains: usize) -> Self {
        self.options.chains = chains;
        self
    }

    /// Goes on until every variable has this bulk and tail effective sample size, and R-hat under 1.01.
    pub fn ess(mut self, ess: f64) -> Self {
        self.options.goal = Goal::Ess(ess);
        self
    }

    /// Takes exactly this many draws for each chain instead.
    pub fn draws(mut self, draws: usize) -> Self {
        self.options.goal = Goal::Draws(draws);
        self
    }

    /// Sets the number of threads, which never changes the draws.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Sets whether to temper.
    pub fn tempering(mut self, tempering: Tempering) -> Self {
        self.options.sampler = match tempering {
            Tempering::Auto => run::Sampler::Auto,
            Tempering::Never => run::Sampler::Bps,
            Tempering::Always => run::Sampler::BpsPt,
        };
        self
    }

    /// Lets another thread follow the run, and stop it.
    pub fn watch(self, watch: &Watch) -> Self {
        Self { watch: watch.clone(), ..self }
    }

    /// Samples a model's posterior.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, the posterior is improper, or no start is found. Failing to converge is no
    /// error: see [`Fit::converged`].
    pub fn sample(&self, model: &Model) -> Result<Fit, super::Error> {
        let compiled = &model.0;
        let model = &compiled.model;
        let sample = || {
            model.require_informed()?;
            let posterior = Posterior::new(model, &self.options)?;
            let (mut fit, checkpoint) = self.run(&model.name(), &posterior)?;
            Remarks::about(model).add_to(&mut fit.summary);
            let label = Label::new(model, &compiled.inputs, &self.options, &posterior, checkpoint);
            Ok(Fit { label: Some(label), source: Source::Memory(compiled.clone()), ..fit })
        };
        on_threads(self.threads, sample).map_err(super::Error)
    }

    /// Samples the density `exp(-energy)`. Its coordinates are recorded as `x[1]`, `x[2]` and so on.
    ///
    /// # Errors
    ///
    /// As for [`sample`](Self::sample), and if the bounce rate is ever seen to exceed the potential's own bound.
    pub fn sample_potential(&self, potential: impl Potential) -> Result<Fit, super::Error> {
        let subject = Handwritten::new(potential).map_err(super::Error)?;
        on_threads(self.threads, || self.run("model", &subject)).map(|(fit, _)| fit).map_err(super::Error)
    }

    fn run(&self, name: &str, subject: &dyn Subject) -> Result<(Fit, Checkpoint), Error> {
        let options = &self.options;
        let reachable = match options.goal {
            Goal::Ess(ess) => ess > 0.0 && ess.is_finite(),
            Goal::Draws(draws) => draws > 0,
        };
        if !reachable || !(1..=MAX_CHAINS).contains(&options.chains) {
            return Err(Error::new(format!(
                "a run needs from 1 to {MAX_CHAINS} chains, and a positive number of draws or effective draws"
            )));
        }
        let control = self.watch.control();
        let store = DrawStore::new(subject.columns().to_vec(), options.chains);
        let mut checkpoint = Checkpoint::new(String::new(), 1..=options.chains, options.goal);
        let mut outcome = drive(subject, options, &control, &mut checkpoint, store, None)?;
        // No later command can summarise draws that are only in memory.
        if outcome.variables.is_none() {
            outcome.variables = summarise(&outcome.store, &|| false).map_err(plain)?;
        }
        let (summary, store) = results::conclude(name, subject, options, &checkpoint, outcome)?;
        Ok((Fit { summary, store, label: None, source: Source::Nowhere }, checkpoint))
    }
}
