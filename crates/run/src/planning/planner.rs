//! Makes a plan.
//!
//! A plan depends only on the model, the data and the options, so every machine of a cluster makes the same one.

use std::sync::atomic::Ordering::Relaxed;

use interface::{Factory, Fault, State};
use math::random::{Generator, stream};
use potential::taylor::Expansion;
use potential::{Path, Reference};
use sampler::warmup::{
    Context, Diligence, Direct, JournalPage, Pilot, check_tails, feasible_start, heavy_coordinates, pilot,
    tune_idle_ladder, tune_ladder, untuned,
};
use sampler::{ChainState, FlightKind, Settings, Tuning};

use super::Plan;
use super::forecast::Forecaster;
use crate::control::{Control, Halt, Phase};
use crate::subjects::{Subject, Subsampling, second_opinion_at_start};
use crate::{Error, Likelihood, Options, PathKind, Sampler};

/// Searches for modes begin at this many points.
const STARTS: usize = 20;
/// Or at this many, if they are to stay near the user's starting values.
const STARTS_AT_INIT: usize = 4;
/// The draw intervals that a chain runs by itself before its first draw: from a pilot's walker, and from elsewhere.
const BURN_IN_FROM_WALKER: u64 = 25;
const BURN_IN: u64 = 100;
/// Without a pilot, the reference's normal coordinates are this wide.
const UNTUNED_SCALE: f64 = 10.0;
/// A fitted reference is wider than the pilot's draws by this share, over the root of the number of coordinates.
const WIDENING: f64 = 3.0;
const NARROWEST_REFERENCE: f64 = 1e-100;
/// It is also as wide as this share of the distance to each chain that disagrees.
const REACH: f64 = 0.5;
/// Beside hops, a ladder is not even tuned if a draw takes more work than this.
const MOST_WORK_FOR_IDLE_LADDER: f64 = 1.5e4;
/// A ladder has about twice the root of the number of variables in rungs, and past this it would have too many.
const MOST_TEMPERED: usize = 5000;
/// The search says that it may have missed modes if more than this share of further starts would find one.
const NOTABLY_UNSEEN: f64 = 0.01;
/// Streams of the seed: one for each chain, and others this far apart.
const STREAM_GAP: u64 = 1 << 32;

/// A plan, with the potential that it samples.
pub type Engine<'a> = (Plan, Box<dyn Factory + 'a>);

#[derive(Clone, Copy)]
pub struct Planner<'a, 'b> {
    pub subject: &'a dyn Subject,
    pub options: &'b Options,
    pub control: &'b Control<'b>,
    pub journal: JournalPage<'b>,
    /// The chains go on from states that have their sites.
    pub keeps_sites: bool,
}

impl<'a> Planner<'a, '_> {
    pub fn halt(&self, fault: Fault, path: &Path) -> Halt {
        if let Fault::Interrupted = fault { Halt::Interrupted } else { Halt::Failed(self.subject.explain(fault, path)) }
    }

    fn context<'b>(&'b self, factory: &'b dyn Factory, path: &Path) -> Context<'b> {
        let may_be_improper = self.subject.may_be_improper() || matches!(path, Path::Power);
        let plain = Context::new(factory, &self.options.settings, self.control.stop);
        Context { may_be_improper, journal: self.journal, ..plain }
    }

    fn plain(tuning: Tuning, subsampled: bool) -> Plan {
        let note = "the tall data is subsampled exactly; `lp__` comes from the expansion of the likelihood, and is approximate";
        let notes = subsampled.then(|| note.to_owned()).into_iter().collect();
        Plan {
            path: Path::Posterior,
            subsampled,
            summed: false,
            anchor: None,
            tuning,
            pilot: None,
            starts: Vec::new(),
            burn_in: BURN_IN,
            measures_evidence: false,
            work_per_draw: 0.0,
            stage: 0,
            notes,
            warnings: Vec::new(),
            unsettled: Vec::new(),
        }
    }

    pub fn plan(&self) -> Result<Engine<'a>, Halt> {
        let options = self.options;
        let forced = options.likelihood == Likelihood::Taylor;
        self.control.observer.phase(Phase::Pilot);
        if let Some(reason) = self.subject.lack_of_bounds().filter(|_| options.settings.flight == FlightKind::Thinned) {
            return Err(Error::new(format!("`--flight thinned` does not apply: {reason}"))
                .help("leave the flag out")
                .into());
        }
        let may_subsample = forced
            || options.likelihood == Likelihood::Auto
                && options.settings.flight != FlightKind::Corrected
                && options.sampler != Sampler::BpsPt
                && !options.no_adapt;
        let subsampling = if may_subsample { self.subject.subsampling(forced, self.control.stop)? } else { None };
        if self.control.stop.load(Relaxed) {
            return Err(Halt::Interrupted);
        }
        let (mut plan, factory) = self.plan_with(subsampling)?;
        plan.notes.extend(self.choice_of_flight(&plan));
        Ok((plan, factory))
    }

    /// A note, if the flight is corrected and the user did not ask for that.
    fn choice_of_flight(&self, plan: &Plan) -> Option<String> {
        let dynamics = &plan.tuning.dynamics[0][0];
        (dynamics.flies && dynamics.flight.step.is_some() && self.options.settings.flight == FlightKind::Auto)
            .then_some(())?;
        let reason = self
            .subject
            .lack_of_bounds()
            .unwrap_or_else(|| "that takes less work than thinning under this model's bounds".to_owned());
        Some(format!("the flight is in steps with a Metropolis correction, as {reason}"))
    }

    /// Those for a run with no pilot.
    fn untuned_settings(&self) -> Settings {
        let settings = self.options.settings.clone();
        if self.subject.lack_of_bounds().is_some() {
            Settings { flight: FlightKind::Corrected, ..settings }
        } else {
            settings
        }
    }

    fn plan_with(&self, subsampling: Option<Subsampling>) -> Result<Engine<'a>, Halt> {
        let Self { subject, options, .. } = *self;
        let (dimension, sites) = subject.size();
        let tempered = options.sampler == Sampler::BpsPt;
        let forced = options.likelihood == Likelihood::Taylor;
        let (exact, approximate, expansion) = match subsampling {
            Some(Subsampling { exact, approximate, expansion }) => (exact, Some(approximate), Some(expansion)),
            None => (subject.factory(&Path::Posterior)?, None, None),
        };
        if options.no_adapt && dimension + sites > 0 {
            second_opinion_at_start(subject, expansion.as_deref(), self.control.stop)?;
        }
        if dimension + sites == 0 || options.no_adapt && !tempered {
            return Ok((
                Self::plain(untuned(&self.untuned_settings(), None, dimension, sites), approximate.is_some()),
                exact,
            ));
        }
        if options.no_adapt {
            let path = self.path(Reference {
                centre: vec![0.0; dimension],
                scale: vec![UNTUNED_SCALE; dimension],
                site_scale: vec![UNTUNED_SCALE; sites],
                replaced: Vec::new(),
            });
            let tuning = untuned(&self.untuned_settings(), Some(options.path == PathKind::Reference), dimension, sites);
            return Ok((self.tempered(path.clone(), tuning), subject.factory(&path)?));
        }
        let pilot = match approximate.as_deref().zip(expansion.as_deref()) {
            Some((approximate, expansion)) => self.subsampled_pilot(approximate, expansion)?,
            None => self.pilot("pilot", &*exact, true)?,
        };
        if expansion.is_some() && pilot.heavy_without_slide.is_some() && !forced {
            return self.plan_with(None);
        }
        subject.second_opinion(expansion.as_deref(), &pilot.states, &pilot.dynamics.flight.metric)?;
        if tempered {
            return self.temper(&pilot, 0, None);
        }
        self.plan_from(pilot, exact, approximate.is_some())
    }

    fn factory(&self, path: &Path, summed: bool) -> Result<Box<dyn Factory + 'a>, Halt> {
        if !summed {
            return Ok(self.subject.factory(path)?);
        }
        Ok(self
            .subject
            .summed_factory(path)
            .ok_or_else(|| Error::new("the discrete variables could not be summed out"))?)
    }

    /// Samples as the pilot did, unless it found separate modes.
    fn plan_from(&self, pilot: Pilot, exact: Box<dyn Factory + 'a>, subsampled: bool) -> Result<Engine<'a>, Halt> {
        let Self { subject, options, .. } = *self;
        let forced = options.likelihood == Likelihood::Taylor;
        let exact = if pilot.is_summed { self.factory(&Path::Posterior, true)? } else { exact };
        let dynamics = pilot.direct.as_ref().map_or(&pilot.dynamics, |direct| &direct.dynamics);
        let mut plan = self.after(&pilot, Self::plain(Tuning::untempered(dynamics.clone()), subsampled));
        (plan.starts, plan.burn_in) = match self.home(&pilot) {
            Some(home) if options.sampler == Sampler::Auto => (vec![vec![home]], BURN_IN),
            _ => (pilot.states.iter().map(|state| vec![state.clone()]).collect(), BURN_IN_FROM_WALKER),
        };
        plan.work_per_draw = pilot.direct.as_ref().map_or(pilot.work_per_draw, |direct| direct.work_per_draw);
        plan.warnings.extend(pilot.heavy_without_slide.map(|coordinate| {
            format!(
                "`{}` has a tail so heavy that the chains may not reach its far end, {}. Central quantiles are sounder than means.",
                subject.title(coordinate),
                if forced { "which `--likelihood full` would" } else { "and so have many other variables" }
            )
        }));
        if options.init.is_some() && pilot.first_optimum.is_none() {
            plan.notes.push(
                "the starting values lead to an optimum of negligible mass, so the chains start elsewhere".to_owned(),
            );
        }
        let is_too_large = options.sampler == Sampler::Auto && pilot.means.len() > MOST_TEMPERED;
        let may_temper = options.sampler == Sampler::Auto && !forced && !is_too_large;
        let describe =
            |variable| format!("the pilot found separate modes, which differ in `{}`", subject.title(variable));
        match pilot.apart_in.map(describe) {
            Some(reason) if let Some(direct) = pilot.direct.as_ref().filter(|direct| direct.suffices) => {
                return self.hop(&pilot, direct, &reason, (plan, exact));
            }
            Some(reason) if is_too_large => plan.warnings.push(format!(
                "{reason}, and the model is too large to temper in any useful time. Each chain may show only one mode."
            )),
            Some(reason) if may_temper => return self.temper_or(&pilot, &reason, (plan, exact)),
            Some(reason) => plan.warnings.push(format!(
                "{reason}, and without tempering no chain may move between them. Use `--sampler bps-pt`."
            )),
            None => {}
        }
        plan.pilot = may_temper.then_some(pilot);
        Ok((plan, exact))
    }

    /// Adds to a plan what the pilot found, however the chains are to move.
    fn after(&self, pilot: &Pilot, mut plan: Plan) -> Plan {
        if pilot.unseen > NOTABLY_UNSEEN {
            plan.warnings.push(format!(
                "New modes were still appearing after {} starts, and about {:.0}% of further starts would find another. {}",
                pilot.starts,
                100.0 * pilot.unseen,
                if self.options.sampler == Sampler::BpsPt {
                    "Compare runs with other seeds."
                } else {
                    "Compare a run with `--sampler bps-pt`."
                }
            ));
        }
        Plan { summed: pilot.is_summed, anchor: pilot.anchor.clone(), unsettled: self.unsettled(pilot), ..plan }
    }

    /// Hops between the modes, with a ladder at their side if that is cheap and can be built.
    fn hop(
        &self,
        pilot: &Pilot,
        direct: &Direct,
        reason: &str,
        (mut plan, factory): Engine<'a>,
    ) -> Result<Engine<'a>, Halt> {
        plan.pilot = Some(pilot.clone());
        match self.idle_ladder(pilot, direct) {
            Ok(Some((ladder, factory))) => {
                plan.notes.push(format!("tempering: {reason}; the chains also jump straight between them"));
                Ok((Plan { notes: plan.notes, warnings: plan.warnings, pilot: plan.pilot, ..ladder }, factory))
            }
            Err(Halt::Interrupted) => Err(Halt::Interrupted),
            _ => {
                plan.notes.push(format!("{reason}; the chains jump straight between them"));
                Ok((plan, factory))
            }
        }
    }

    fn idle_ladder(&self, pilot: &Pilot, direct: &Direct) -> Result<Option<Engine<'a>>, Halt> {
        if direct.work_per_draw > MOST_WORK_FOR_IDLE_LADDER {
            return Ok(None);
        }
        let (path, factory) = self.path_from(pilot)?;
        let mut rng = stream(self.options.seed, 2 * STREAM_GAP);
        let tuned = Context { may_use_structure: true, ..self.context(&*factory, &path) }
            .step("idle ladder", &mut rng, |context, rng| tune_idle_ladder(context, pilot, direct, rng))
            .map_err(|fault| self.halt(fault, &path))?;
        let plan = |(tuning, states)| self.after(pilot, Plan { starts: vec![states], ..self.tempered(path, tuning) });
        Ok(tuned.map(plan).map(|plan| (plan, factory)))
    }

    /// Unless `is_exact`, the chains will subsample, and only flight can do that.
    fn pilot(&self, step: &str, factory: &dyn Factory, is_exact: bool) -> Result<Pilot, Halt> {
        let options = self.options;
        let arrays = &if is_exact { self.subject.arrays() } else { Vec::new() };
        // A ladder begins from the metric that a flight finds.
        let may_use_structure = !arrays.is_empty() && options.sampler != Sampler::BpsPt;
        let watcher = &Forecaster::new(self.subject, options, self.control.observer);
        let stays_at_init = options.sampler == Sampler::Bps && options.init.is_some();
        let is_ladder_alone = options.settings.sets_ladder() || options.path == PathKind::Power;
        let is_free = options.settings.allows_structure() && is_exact;
        let summed = is_free.then(|| self.subject.summed_factory(&Path::Posterior)).flatten();
        let context = Context {
            arrays,
            may_use_structure,
            summed: summed.as_deref(),
            may_collapse: is_free && options.sampler != Sampler::BpsPt && !self.keeps_sites,
            may_hop: is_free && options.sampler != Sampler::Bps && !is_ladder_alone && !self.keeps_sites,
            may_correct: is_exact,
            diligence: match () {
                () if stays_at_init => Diligence::FirstStartsOnly,
                () if self.subject.is_rugged() => Diligence::Suspicious,
                () => Diligence::AsNeeded,
            },
            watcher,
            ..self.context(factory, &Path::Posterior)
        };
        let count = if stays_at_init { STARTS_AT_INIT } else { STARTS };
        context
            .step(step, &mut stream(options.seed, 0), |context, rng| pilot(context, self.subject, count, rng))
            .map_err(|fault| self.halt(fault, &Path::Posterior))
    }

    /// Tunes on the expansion alone, unless that leads where the expansion does not hold. Only the full data can show
    /// a heavy tail.
    fn subsampled_pilot(&self, approximate: &dyn Factory, expansion: &Expansion) -> Result<Pilot, Halt> {
        let full = self.subject.factory(&Path::Posterior)?;
        let mut pilot = match self.pilot("pilot on the expansion", approximate, false) {
            Ok(pilot) if pilot.states.iter().all(|state| expansion.reaches(&state.position)) => pilot,
            Err(Halt::Interrupted) => return Err(Halt::Interrupted),
            _ => self.pilot("pilot for the expansion", &*full, false)?,
        };
        if expansion.is_loose {
            let context = Context { arrays: &self.subject.arrays(), ..self.context(&*full, &Path::Posterior) };
            let scales = pilot.dynamics.flight.metric.marginal_scales();
            pilot.heavy_without_slide = heavy_coordinates(context, &pilot.states, &scales).first().copied();
        }
        Ok(pilot)
    }

    fn unsettled(&self, pilot: &Pilot) -> Vec<String> {
        let mut sites = pilot.unsettled.clone();
        sites.sort_unstable();
        sites.dedup();
        sites.into_iter().map(|site| self.subject.title(self.subject.size().0 + site)).collect()
    }

    /// Where the user's starting values lead, if anywhere of weight.
    fn home(&self, pilot: &Pilot) -> Option<State> {
        self.options.init.as_ref().and(pilot.first_optimum.clone())
    }

    fn path(&self, reference: Reference) -> Path {
        if self.options.path == PathKind::Power {
            Path::Power
        } else {
            Path::Reference(self.subject.narrowed(reference))
        }
    }

    fn tempered(&self, path: Path, tuning: Tuning) -> Plan {
        let measures_evidence = self.subject.measures_evidence(&path) && tuning.betas.last() == Some(&0.0);
        Plan { path, measures_evidence, ..Self::plain(tuning, false) }
    }

    /// The path from a reference that covers what the pilot saw, and its potential.
    fn path_from(&self, pilot: &Pilot) -> Result<(Path, Box<dyn Factory + 'a>), Halt> {
        self.control.observer.phase(Phase::Ladder);
        let dimension = self.subject.size().0;
        // Wide enough to cover what the pilot missed, but each coordinate's excess lengthens the ladder.
        let widening = 1.0 + WIDENING / (dimension.max(1) as f64).sqrt();
        let sites = pilot.means[dimension..].iter().zip(&pilot.deviations[dimension..]).enumerate();
        let path = self.path(Reference {
            centre: pilot.means[..dimension].to_vec(),
            scale: pilot.deviations[..dimension]
                .iter()
                .map(|deviation| widening * deviation.max(NARROWEST_REFERENCE))
                .collect(),
            site_scale: sites
                .map(|(site, (mean, deviation))| 1.0 + mean - self.subject.site_floor(site) + deviation)
                .collect(),
            replaced: Vec::new(),
        });
        let factory = self.factory(&path, pilot.is_summed)?;
        Ok((path, factory))
    }

    fn temper(&self, pilot: &Pilot, stage: u64, reason: Option<&str>) -> Result<Engine<'a>, Halt> {
        let (path, factory) = self.path_from(pilot)?;
        let mut rng = stream(self.options.seed, (2 + 2 * stage) * STREAM_GAP);
        let (tuning, states) = Context { may_use_structure: true, ..self.context(&*factory, &path) }
            .step("ladder", &mut rng, |context, rng| tune_ladder(context, pilot, rng))
            .map_err(|fault| self.halt(fault, &path))?;
        let on_every_rung = |state: &State| vec![state.clone(); tuning.betas.len()];
        let starts = match self.home(pilot).filter(|_| stage == 0) {
            Some(home) => vec![on_every_rung(&home)],
            // If no particle can change its mode, chains that begin in different ones will show it.
            None if pilot.apart_in.is_some() || stage > 0 => pilot.states.iter().map(on_every_rung).collect(),
            None => vec![states],
        };
        let notes = reason.map(|reason| format!("tempering: {reason}")).into_iter().collect();
        Ok((self.after(pilot, Plan { starts, stage, notes, ..self.tempered(path, tuning) }), factory))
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
                .for_each(|(deviation, (value, mean))| *deviation = deviation.max(REACH * (value - mean).abs()));
        }
        pilot.states.iter_mut().zip(states).for_each(|(walker, state)| *walker = state);
        let (mut plan, factory) = self.temper_or(&pilot, reason, (plan, factory))?;
        let note = self.choice_of_flight(&plan).filter(|note| !plan.notes.contains(note));
        plan.notes.extend(note);
        Ok((plan, factory))
    }

    /// The potential of a plan that was made earlier.
    pub fn revive(&self, plan: Plan) -> Result<Engine<'a>, Halt> {
        if !plan.subsampled {
            return Ok((plan.clone(), self.factory(&plan.path, plan.summed)?));
        }
        Ok((plan, self.subject.subsampling(true, self.control.stop)?.ok_or(Halt::Interrupted)?.exact))
    }

    /// Chain `id`, counted from one, before its burn-in, and the stream for its predictions.
    pub fn first_state(&self, (plan, factory): &Engine, id: usize) -> Result<(ChainState, Generator), Fault> {
        let stream = |purpose: u64| stream(self.options.seed, (purpose + 2 * plan.stage) * STREAM_GAP + id as u64);
        let mut rng = stream(0);
        let context = self.context(&**factory, &plan.path);
        let states: Vec<State> = match plan.starts.len() {
            0 => (0..plan.tuning.betas.len())
                .map(|rung| feasible_start(context, self.subject, rung, &mut rng))
                .collect::<Result<_, _>>()?,
            count => plan.starts[(id - 1) % count].clone(),
        };
        if let (true, Some(&hottest), Path::Power) = (plan.starts.is_empty(), plan.tuning.betas.last(), &plan.path) {
            check_tails(context, &states[0], &plan.tuning.dynamics[0][0].flight.metric.scales, hottest, &mut rng)?;
        }
        Ok((ChainState::new(states, rng), stream(1)))
    }
}
