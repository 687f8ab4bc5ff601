//! A compiled model as the subject of a run.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use diagnostics::{Column, Hints};
use graph::distributions::Form;
use graph::forward::{Fill, Forward};
use graph::{Graph, LatentBlock, explain_impossible};
use interface::symmetry::{Anchor, Symmetries};
use interface::{Factory, Fault, Potential, Source, State};
use math::optimise::minimise;
use math::random::{Generator, normal, stream};
use potential::taylor::{Expansion, Refusal};
use potential::{Layout, Path, Reference, ReferenceDraws, Target};
use sampler::Metric;
use sampler::warmup::Starts;
use syntax::ModelError;

use super::recorder::Recording;
use super::second_opinion::{self, Compiled};
use super::subject::{RecordDraw, Subject, Subsampling};
use super::{Model, equivalents, faults, tolerance};
use crate::{Error, Options, Sampler};

/// How far from the origin starts are: the first, the others in turn, and further attempts in turn.
const FIRST_SPREAD: f64 = 0.1;
const SPREADS: [f64; 4] = [1.0, 2.0, 1.0, 6.0];
const LATER_SPREADS: [f64; 7] = [1.0, 3.0, 0.1, 10.0, 0.5, 0.01, 100.0];
/// Without warm-up a chain starts from its prior, unless so many draws from that fail.
const ATTEMPTS_FROM_PRIOR: usize = 10;
/// A starting value is refused if it fits in none of so many draws of the other variables.
const ATTEMPTS_AT_INIT: usize = 20;
/// The descent to the top of a branch takes up to so many steps, unless a probe takes more work than this.
const LEAD_STEPS: usize = 100;
const MOST_COST_FOR_LEADS: f64 = 1e5;
/// A simplex that was typed by hand sums to one within this.
const SIMPLEX_TOLERANCE: f64 = 1e-6;

pub struct Posterior<'a> {
    pub model: &'a Model,
    options: &'a Options,
    pub target: Arc<Target>,
    /// The priors of the sampled blocks.
    priors: Arc<Forward>,
    recording: Recording,
    summed: OnceLock<Option<Summed>>,
}

/// The model with its sites summed out.
struct Summed {
    graph: Arc<Graph>,
    target: Arc<Target>,
}

impl<'a> Posterior<'a> {
    pub fn new(model: &'a Model, options: &'a Options) -> Result<Self, Error> {
        let graph = &*model.graph;
        if let Some(flat) = graph.blocks.iter().find(|block| options.simulate && block.is_flat()) {
            let error = ModelError::new(
                format!("`{}` has a flat prior, which is improper and cannot be drawn from", flat.name),
                flat.span,
            );
            return Err(model.error(error.help("give it a proper prior to simulate")));
        }
        let mut target = Target::new(&model.graph, Arc::new(Layout::new(graph)), &Path::Posterior)
            .map_err(|error| model.error(error))?;
        let symmetries = model.symmetries.clone().filter(|_| options.uses_symmetry());
        target.symmetries = symmetries.clone().map(|group| group as Arc<dyn Symmetries>);
        let priors = Arc::new(Forward::new(graph, |block| block.sampled));
        let recording = Recording::new(graph, symmetries, &options.keep)?;
        let posterior = Self { model, options, target: Arc::new(target), priors, recording, summed: OnceLock::new() };
        posterior.check_init()?;
        Ok(posterior)
    }

    /// Refuses starting values that are outside their support, whatever the variables that are not given.
    fn check_init(&self) -> Result<(), Error> {
        let (graph, Some(init)) = (&*self.model.graph, &self.options.init) else { return Ok(()) };
        let mut rng = stream(0, 0);
        let tries: Vec<_> = (0..ATTEMPTS_AT_INIT).map(|attempt| self.start_slots(0, attempt, &mut rng)).collect();
        for block in graph.blocks.iter().filter(|block| block.sampled) {
            for slot in block.slots.clone() {
                let element = block.element_of(slot);
                let range = graph.slots[slot];
                let first = element - element % (block.law.width() * block.ordered);
                let Some(values) = init.run(block, first) else { continue };
                let fits = |value: f64| {
                    (range.low..=range.high).contains(&value)
                        && (!range.whole || value.fract() == 0.0)
                        && value.is_finite()
                };
                let sums = !matches!(block.law.family.form, Form::Dirichlet)
                    || (values.iter().sum::<f64>() - 1.0).abs() < SIMPLEX_TOLERANCE;
                if !sums || tries.iter().all(|slots| !fits(slots[slot])) {
                    let message = format!(
                        "`--init` gives `{}` the value {}, which is outside its support",
                        block.title(element),
                        values[element - first]
                    );
                    return Err(self.model.error(ModelError::new(message, block.span)));
                }
            }
        }
        Ok(())
    }

    /// Starts alternate between draws from the prior, which find distant modes, and points near the origin, which
    /// survive vague priors. In half of those only the top of each hierarchy is placed, and the rest follows from it.
    /// Failed attempts go further out and further in by turns.
    fn start_slots(&self, number: usize, attempt: usize, rng: &mut Generator) -> Vec<f64> {
        let graph = &*self.model.graph;
        let options = self.options;
        let init = options.init.as_ref().filter(|_| number == 0 || options.no_adapt || options.sampler == Sampler::Bps);
        let from_prior = if options.no_adapt {
            attempt < ATTEMPTS_FROM_PRIOR || attempt.is_multiple_of(2)
        } else {
            (number + attempt) % 2 == 1 && (init.is_none() || attempt > 0)
        };
        let spread = match attempt {
            0 if number == 0 || init.is_some() => FIRST_SPREAD,
            0 => SPREADS[number / 2 % SPREADS.len()],
            _ => LATER_SPREADS[attempt / 2 % LATER_SPREADS.len()],
        };
        let follows_top = number % 4 == 2 && attempt == 0 && init.is_none();
        let is_drawn = |block: &LatentBlock| from_prior || follows_top && !block.law.is_fixed();
        let mut slots: Vec<_> = graph.slots.iter().map(|_| spread * normal(rng)).collect();
        let how = |block: &LatentBlock, first: usize| match init.and_then(|init| init.run(block, first)) {
            Some(values) => Fill::Given(values),
            None if block.is_discrete() || is_drawn(block) && !block.is_flat() => Fill::Draw,
            None => Fill::Keep,
        };
        self.priors.fill(graph, &mut slots, &mut self.priors.scratch(), rng, how);
        slots
    }

    fn summed(&self) -> Option<&Summed> {
        let sum_out = || {
            let graph = Arc::new(self.target.summed_graph()?);
            let target = self.compile(&graph, Arc::new(Layout::new(&graph)), &Path::Posterior).ok()?;
            Some(Summed { graph, target })
        };
        self.summed.get_or_init(sum_out).as_ref()
    }

    pub fn can_be_summed(&self) -> bool {
        self.summed().is_some()
    }

    /// For the model's graph, or the summed one.
    fn compile(&self, graph: &Arc<Graph>, layout: Arc<Layout>, path: &Path) -> Result<Arc<Target>, Error> {
        let mut target = Target::new(graph, layout, path).map_err(|error| self.model.error(error))?;
        target.symmetries.clone_from(&self.target.symmetries);
        Ok(Arc::new(if Arc::ptr_eq(graph, &self.model.graph) { target } else { target.without_structure() }))
    }

    /// `plain` is the graph's target with no tempering.
    fn factory_of(&self, graph: &Arc<Graph>, plain: &Arc<Target>, path: &Path) -> Result<Box<dyn Factory>, Error> {
        let compile = || self.compile(graph, plain.layout.clone(), path);
        Ok(match path {
            Path::Posterior => Box::new(plain.clone()),
            Path::Power => Box::new(compile()?),
            Path::Reference(reference) => Box::new(Referenced {
                graph: graph.clone(),
                target: compile()?,
                priors: Arc::new(Forward::new(graph, |block| block.sampled)),
                reference: reference.clone(),
            }),
        })
    }

    pub fn expansion(&self, forced: bool, stop: &AtomicBool) -> Result<Expansion, Refusal> {
        Expansion::new(&self.model.graph, &self.target, forced, &|| stop.load(Relaxed))
    }
}

impl Starts for Posterior<'_> {
    fn start(&self, number: usize, attempt: usize, rng: &mut Generator) -> State {
        let mut state = State::default();
        self.target.layout.read(&self.start_slots(number, attempt, rng), &mut state);
        state
    }

    /// The top of each branch.
    fn leads(&self, rng: &mut Generator) -> Vec<State> {
        let (graph, plain) = self.summed().map_or((&self.model.graph, &self.target), |own| (&own.graph, &own.target));
        let mut start = self.start(0, 0, rng);
        start.sites.truncate(plain.layout.sites.len());
        let top = |branch: Graph| {
            let mut potential =
                self.compile(&Arc::new(branch), plain.layout.clone(), &Path::Posterior).ok()?.potential();
            potential.set_sites(&start.sites);
            let energy = |position: &[f64], gradient: &mut [f64]| {
                let energy = potential.energy_at(position, 1.0);
                potential.gradient(1.0, gradient);
                energy
            };
            Some(State { position: minimise(energy, &start.position, LEAD_STEPS, |_, _| true).point, ..start.clone() })
        };
        let is_cheap = plain.potential().cost() < MOST_COST_FOR_LEADS;
        if is_cheap { graph.branches().into_iter().filter_map(top).collect() } else { Vec::new() }
    }
}

struct Referenced {
    graph: Arc<Graph>,
    target: Arc<Target>,
    priors: Arc<Forward>,
    reference: Reference,
}

impl Factory for Referenced {
    fn potential(&self) -> Box<dyn Potential> {
        self.target.potential()
    }

    fn reference(&self) -> Option<Box<dyn Source>> {
        let Self { graph, target, priors, reference } = self;
        Some(Box::new(ReferenceDraws::new(graph.clone(), target.layout.clone(), priors.clone(), reference.clone())))
    }
}

impl Subject for Posterior<'_> {
    fn size(&self) -> (usize, usize) {
        (self.target.layout.coordinates.len(), self.target.layout.sites.len())
    }

    fn columns(&self) -> &[Column] {
        &self.recording.columns
    }

    fn recorder(&self, anchor: Option<&Anchor>) -> Box<dyn RecordDraw + '_> {
        Box::new(self.recording.recorder(&self.model.graph, &self.target, anchor))
    }

    fn factory(&self, path: &Path) -> Result<Box<dyn Factory + '_>, Error> {
        self.factory_of(&self.model.graph, &self.target, path)
    }

    fn summed_factory(&self, path: &Path) -> Option<Box<dyn Factory + '_>> {
        let Summed { graph, target } = self.summed()?;
        self.factory_of(graph, target, path).ok()
    }

    fn lack_of_bounds(&self) -> Option<String> {
        let (title, span) = self.target.routine?;
        let place = (!span.range().is_empty()).then(|| format!(" ({})", self.model.describe_statement(span)));
        Some(format!("{title} has no bound{}", place.unwrap_or_default()))
    }

    fn has_tolerance(&self) -> bool {
        self.model.graph.solves_equations && !self.options.simulate
    }

    fn doubt_tolerance(&self, states: &[State]) -> Result<Option<String>, Error> {
        tolerance::doubt(self.model, &self.target, states)
    }

    fn is_rugged(&self) -> bool {
        !self.summed().map_or(&self.model.graph, |summed| &summed.graph).waves_and_mixtures().is_empty()
    }

    fn narrowed(&self, reference: Reference) -> Reference {
        // A summed pilot has no scales for the sites, and any will do to judge the coordinates.
        let mut whole = reference.clone();
        whole.site_scale.resize(self.size().1, 1.0);
        let draws =
            ReferenceDraws::new(self.model.graph.clone(), self.target.layout.clone(), self.priors.clone(), whole);
        Reference { replaced: draws.narrowed(&mut stream(0, 0)).replaced, ..reference }
    }

    fn subsampling(&self, forced: bool, stop: &AtomicBool) -> Result<Option<Subsampling>, Error> {
        let reason = match self.expansion(forced, stop) {
            Ok(expansion) => {
                let expansion = Arc::new(expansion);
                let approximate = Box::new(expansion.near.clone());
                return Ok(Some(Subsampling { approximate, exact: Box::new(expansion.clone()), expansion }));
            }
            Err(refusal) if !forced || refusal == Refusal::Interrupted => return Ok(None),
            Err(Refusal::NoCentre) => "no point was found to expand the likelihood about",
            Err(Refusal::Slower) => "the rows depend on too many coefficients",
            Err(_) => {
                "no term is a logistic or Poisson likelihood of a predictor that is linear in unconstrained variables"
            }
        };
        let help = "leave the flag out; a normal likelihood with a linear mean is collapsed without it";
        Err(Error::new(format!("`--likelihood taylor` does not apply: {reason}")).help(help))
    }

    fn second_opinion(&self, expansion: Option<&Expansion>, states: &[State], metric: &Metric) -> Result<(), Error> {
        let summed = self.summed.get().and_then(Option::as_ref).map(|summed| summed.target.potential());
        let states = equivalents::check(self.model, &self.target, summed, self.options.uses_symmetry(), states)?;
        let potential = expansion.map_or(&self.target, |expansion| &expansion.near).potential();
        second_opinion::check(self.model, &self.target.layout, Compiled { potential, expansion }, &states, metric)
            .map_err(|error| self.model.error(error))
    }

    fn title(&self, variable: usize) -> String {
        let layout = &self.target.layout;
        self.model.graph.slot_title(
            *layout.coordinates.iter().chain(layout.sites.iter()).nth(variable).expect("the variable exists"),
        )
    }

    fn arrays(&self) -> Vec<Vec<usize>> {
        let mut arrays: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for block in self.model.graph.blocks.iter().filter(|block| block.sampled && !block.is_discrete()) {
            arrays
                .entry(&block.name)
                .or_default()
                .extend(block.slots.clone().map(|slot| self.target.layout.position_of[slot] as usize));
        }
        arrays.into_values().collect()
    }

    fn costliest_statement(&self) -> Option<String> {
        let plates = self.target.plates();
        plates.iter().max_by_key(|plate| plate.rows).map(|plate| self.model.describe_statement(plate.span))
    }

    fn site_floor(&self, site: usize) -> f64 {
        self.model.graph.slots[self.target.layout.sites[site]].low
    }

    fn explain(&self, fault: Fault, path: &Path) -> Error {
        let graph = &self.model.graph;
        let layout = &self.target.layout;
        let culprit = match &fault {
            Fault::NoStart(state) => faults::impossible_statement(graph, layout, state),
            Fault::Escaped { coordinate, .. } => {
                Some(graph.blocks[graph.block_of(layout.coordinates[*coordinate])].span)
            }
            Fault::NoValue { site } | Fault::UndefinedValue { site, .. } => {
                Some(graph.blocks[graph.block_of(layout.sites[*site])].span)
            }
            _ => None,
        };
        let suspect = graph.infinite_data.as_ref().filter(|_| matches!(fault, Fault::NoStart(_)));
        let finding = match (&fault, culprit) {
            (Fault::NoStart(state), Some(statement)) => {
                explain_impossible(&self.model.text, &self.model.statements, graph, statement, &layout.slots(state))
            }
            _ => None,
        };
        let failure = if let Fault::NoStart(state) = &fault { faults::failure_at(&self.target, state) } else { None };
        let is_empty_component = matches!(fault, Fault::Escaped { .. }) && graph.flat_component().is_some();
        let mut error = faults::describe(fault, culprit, path, self);
        if is_empty_component {
            error = error.help(
                "A component with no members leaves its flat prior improper. Give it a proper prior, however wide.",
            );
        }
        if let Some((cause, cure)) = failure {
            error.message += cause;
            return self.model.error(error.help(cure));
        }
        error.message.extend(finding.map(|finding| format!(". At the last point, {finding}")));
        self.model.error(match suspect {
            Some(place) => error.help(format!("{place} is infinite.")),
            None => error,
        })
    }

    fn may_be_improper(&self) -> bool {
        self.model.graph.adds_to_target || self.model.graph.blocks.iter().any(LatentBlock::is_flat)
    }

    fn measures_evidence(&self, path: &Path) -> bool {
        path.measures_evidence(&self.model.graph)
    }

    fn hints(&self) -> Hints {
        Hints { centred: self.model.graph.structure.centred.clone() }
    }
}
