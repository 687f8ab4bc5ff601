//! Decides how to sample: which likelihood, whether to temper, and with what tuning.
//!
//! A plan depends only on the model, the data and the options, so every machine of a cluster makes the same one.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};

use super::driver::{Control, Phase};
use super::subject::Subject;
use super::{Error, Likelihood, Options, PathKind, Sampler};
use crate::math::random::{Generator, stream};
use crate::potential::interface::{Fault, State};
use crate::potential::{Path, Reference};
use crate::sampler::warmup::{Context, Pilot, check_tails, feasible_start, pilot, tune_ladder, untuned};
use crate::sampler::{ChainState, Factory, Tuning};

/// Searches for modes begin at this many points.
const STARTS: usize = 20;
/// The draw intervals that a chain runs by itself before its first draw: from a pilot's walker, and from elsewhere.
const BURN_IN: (u64, u64) = (25, 100);
/// Without a pilot, the reference's normal coordinates are this wide.
const UNTUNED_SCALE: f64 = 10.0;
/// Streams of the seed: one for each chain, and others this far apart.
const STREAM_GAP: u64 = 1 << 32;

pub enum Halt {
    Interrupted,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub path: Path,
    pub subsampled: bool,
    pub tuning: Tuning,
    /// Kept while the chains may yet show a need to temper.
    pub pilot: Option<Pilot>,
    /// Chains take these in turn. Each has a state for every rung. Without any, a chain draws its own.
    pub starts: Vec<Vec<State>>,
    pub burn_in: u64,
    /// The ladder runs from the prior to the posterior.
    pub measures_evidence: bool,
    /// How many times the sampler has been changed.
    pub stage: u64,
    /// What was decided, and why.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// A plan, with the potential that it samples.
pub type Engine<'a> = (Plan, Box<dyn Factory + 'a>);

pub struct Planner<'a> {
    pub subject: &'a dyn Subject,
    pub options: &'a Options,
    pub control: &'a Control<'a>,
}

impl<'a> Planner<'a> {
    pub fn halt(&self, fault: Fault, path: &Path) -> Halt {
        if let Fault::Interrupted = fault { Halt::Interrupted } else { Halt::Failed(self.subject.explain(fault, path)) }
    }

    fn context<'b>(&'b self, factory: &'b dyn Factory, path: &Path) -> Context<'b> {
        let may_be_improper = self.subject.may_be_improper() || matches!(path, Path::Power);
        Context { factory, settings: &self.options.settings, stop: self.control.stop, may_be_improper, arrays: &[] }
    }

    fn plain(tuning: Tuning, subsampled: bool) -> Plan {
        let note = "the tall data is subsampled exactly; `lp__` comes from the expansion of the likelihood, and is approximate";
        let notes = subsampled.then(|| note.to_owned()).into_iter().collect();
        Plan {
            path: Path::Posterior,
            subsampled,
            tuning,
            pilot: None,
            starts: Vec::new(),
            burn_in: BURN_IN.1,
            measures_evidence: false,
            stage: 0,
            notes,
            warnings: Vec::new(),
        }
    }

    pub fn plan(&self) -> Result<Engine<'a>, Halt> {
        let (subject, options, (dimension, sites)) = (self.subject, self.options, self.subject.size());
        let (tempered, forced) = (options.sampler == Sampler::BpsPt, options.likelihood == Likelihood::Taylor);
        self.control.observer.phase(Phase::Pilot);
        let may_subsample = forced || options.likelihood == Likelihood::Auto && !tempered && !options.no_adapt;
        let subsampling = if may_subsample { subject.subsampling(forced, self.control.stop)? } else { None };
        if self.control.stop.load(Relaxed) {
            return Err(Halt::Interrupted);
        }
        let (exact, approximate) = match subsampling {
            Some(subsampling) => (subsampling.exact, Some(subsampling.approximate)),
            None => (subject.factory(&Path::Posterior)?, None),
        };
        if dimension + sites == 0 || options.no_adapt && !tempered {
            return Ok((Self::plain(untuned(&options.settings, None, dimension, sites), approximate.is_some()), exact));
        }
        if options.no_adapt {
            let path = self.path(Reference {
                centre: vec![0.0; dimension],
                scale: vec![UNTUNED_SCALE; dimension],
                site_scale: vec![UNTUNED_SCALE; sites],
            });
            let tuning = untuned(&options.settings, Some(options.path == PathKind::Reference), dimension, sites);
            return Ok((self.tempered(path.clone(), tuning), subject.factory(&path)?));
        }
        let arrays = if approximate.is_some() { Vec::new() } else { subject.arrays() };
        let context =
            Context { arrays: &arrays, ..self.context(approximate.as_deref().unwrap_or(&*exact), &Path::Posterior) };
        let count = if options.sampler == Sampler::Bps && options.init.is_some() { 4 } else { STARTS };
        let pilot = pilot(context, subject, count, &mut stream(options.seed, 0))
            .map_err(|fault| self.halt(fault, &Path::Posterior))?;
        if tempered {
            return self.temper(&pilot, 0, None);
        }
        let mut plan = Self::plain(Tuning::untempered(pilot.dynamics.clone()), approximate.is_some());
        (plan.starts, plan.burn_in) = match self.home(&pilot) {
            Some(home) if options.sampler == Sampler::Auto => (vec![vec![home]], BURN_IN.1),
            _ => (pilot.states.iter().map(|state| vec![state.clone()]).collect(), BURN_IN.0),
        };
        if options.init.is_some() && pilot.first_optimum.is_none() {
            plan.notes.push(
                "the starting values lead to an optimum of negligible mass, so the chains start elsewhere".to_owned(),
            );
        }
        let may_temper = options.sampler == Sampler::Auto && !forced;
        match pilot
            .apart_in
            .map(|variable| format!("the pilot found separate modes, which differ in `{}`", subject.title(variable)))
        {
            Some(reason) if may_temper => return self.temper_or(&pilot, &reason, (plan, exact)),
            Some(reason) => plan.warnings.push(format!(
                "{reason}, and without tempering no chain may move between them. Use `--sampler bps-pt`."
            )),
            None if may_temper => plan.notes.push("not tempering: the pilot found one mode that matters".to_owned()),
            None => {}
        }
        plan.pilot = may_temper.then_some(pilot);
        Ok((plan, exact))
    }

    /// Where the user's starting values lead, if anywhere of weight.
    fn home(&self, pilot: &Pilot) -> Option<State> {
        self.options.init.as_ref().and(pilot.first_optimum.clone())
    }

    fn path(&self, reference: Reference) -> Path {
        if self.options.path == PathKind::Power { Path::Power } else { Path::Reference(reference) }
    }

    fn tempered(&self, path: Path, tuning: Tuning) -> Plan {
        let measures_evidence = self.subject.measures_evidence(&path) && tuning.betas.last() == Some(&0.0);
        Plan { path, measures_evidence, ..Self::plain(tuning, false) }
    }

    fn temper(&self, pilot: &Pilot, stage: u64, reason: Option<&str>) -> Result<Engine<'a>, Halt> {
        self.control.observer.phase(Phase::Ladder);
        let dimension = self.subject.size().0;
        // Wide enough to cover what the pilot missed, but each coordinate's excess lengthens the ladder.
        let widening = 1.0 + 3.0 / (dimension.max(1) as f64).sqrt();
        let sites = pilot.means[dimension..].iter().zip(&pilot.deviations[dimension..]).enumerate();
        let path = self.path(Reference {
            centre: pilot.means[..dimension].to_vec(),
            scale: pilot.deviations[..dimension].iter().map(|deviation| widening * deviation.max(1e-100)).collect(),
            site_scale: sites
                .map(|(site, (mean, deviation))| 1.0 + mean - self.subject.site_floor(site) + deviation)
                .collect(),
        });
        let factory = self.subject.factory(&path)?;
        let mut rng = stream(self.options.seed, (2 + 2 * stage) * STREAM_GAP);
        let (tuning, states) =
            tune_ladder(self.context(&*factory, &path), pilot, &mut rng).map_err(|fault| self.halt(fault, &path))?;
        let states = self.home(pilot).filter(|_| stage == 0).map_or(states, |home| vec![home; tuning.betas.len()]);
        let notes = reason.map(|reason| format!("tempering: {reason}")).into_iter().collect();
        Ok((Plan { starts: vec![states], stage, notes, ..self.tempered(path, tuning) }, factory))
    }

    /// Tempers if it can, and otherwise carries on as before, with a warning.
    fn temper_or(&self, pilot: &Pilot, reason: &str, (mut plan, factory): Engine<'a>) -> Result<Engine<'a>, Halt> {
        match self.temper(pilot, plan.stage + u64::from(plan.pilot.is_some()), Some(reason)) {
            Err(Halt::Failed(error)) => {
                plan.warnings.push(format!(
                    "{reason}, but tempering failed: {}. The weights of the modes are not to be trusted.",
                    error.message()
                ));
                Ok((Plan { pilot: None, ..plan }, factory))
            }
            result => result,
        }
    }

    /// Changes to tempering, from the states of chains that disagree.
    pub fn reconsider(
        &self,
        (plan, factory): Engine<'a>,
        states: Vec<State>,
        reason: &str,
    ) -> Result<Engine<'a>, Halt> {
        let Some(mut pilot) = plan.pilot.clone() else { return Ok((plan, factory)) };
        for state in &states {
            let values = state.position.iter().chain(&state.sites).zip(&pilot.means);
            pilot
                .deviations
                .iter_mut()
                .zip(values)
                .for_each(|(deviation, (value, mean))| *deviation = deviation.max(0.5 * (value - mean).abs()));
        }
        pilot.states.iter_mut().zip(states).for_each(|(walker, state)| *walker = state);
        self.temper_or(&pilot, reason, (plan, factory))
    }

    /// The potential of a plan that was made earlier.
    pub fn revive(&self, plan: Plan) -> Result<Engine<'a>, Halt> {
        if !plan.subsampled {
            return Ok((plan.clone(), self.subject.factory(&plan.path)?));
        }
        Ok((plan, self.subject.subsampling(true, self.control.stop)?.ok_or(Halt::Interrupted)?.exact))
    }

    /// Chain `id`, counted from one, before its burn-in, and the stream for its predictions.
    pub fn first_state(&self, (plan, factory): &Engine, id: usize) -> Result<(ChainState, Generator), Fault> {
        let stream = |purpose: u64| stream(self.options.seed, (purpose + 2 * plan.stage) * STREAM_GAP + id as u64);
        let (mut rng, context) = (stream(0), self.context(&**factory, &plan.path));
        let states: Vec<State> = match plan.starts.len() {
            0 => (0..plan.tuning.betas.len())
                .map(|rung| feasible_start(context, self.subject, rung, &mut rng))
                .collect::<Result<_, _>>()?,
            count => plan.starts[(id - 1) % count].clone(),
        };
        if let (true, Some(&hottest), Path::Power) = (plan.starts.is_empty(), plan.tuning.betas.last(), &plan.path) {
            check_tails(context, &states[0], &plan.tuning.dynamics[0][0].metric.scales, hottest, &mut rng)?;
        }
        Ok((ChainState::new(states, rng), stream(1)))
    }
}

impl Plan {
    pub fn shared_tuning(&self) -> Arc<Tuning> {
        Arc::new(self.tuning.clone())
    }

    pub fn sampler_name(&self) -> &'static str {
        if self.tuning.is_tempered() { "bps-pt" } else { "bps" }
    }
}
