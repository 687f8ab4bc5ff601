//! What a run samples: a compiled model, or a potential written by hand.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use diagnostics::{Column, Hints};
use interface::symmetry::Anchor;
use interface::{Factory, Fault, State};
use math::random::{Generator, stream};
use potential::taylor::Expansion;
use potential::{Path, Reference};
use sampler::warmup::{Context, Starts, feasible_start};
use sampler::{Metric, Settings};

use crate::Error;

/// With no pilot to give the spread of the coordinates, this stands in for it.
const START_SPREAD: f64 = 0.3;

/// Turns a state into a row of draws.
pub trait RecordDraw: Send {
    /// Appends every column, of which the first is the log density.
    fn record(&mut self, state: &State, log_density: f64, rng: &mut Generator, row: &mut Vec<f64>);
}

/// Tall data, sampled from an expansion.
pub struct Subsampling {
    pub exact: Box<dyn Factory>,
    /// The expansion alone, which is good enough to tune on.
    pub approximate: Box<dyn Factory>,
    pub expansion: Arc<Expansion>,
}

pub trait Subject: Starts {
    /// The numbers of coordinates and of sites.
    fn size(&self) -> (usize, usize);

    /// The first is `lp__`.
    fn columns(&self) -> &[Column];

    /// `anchor` is the labelling of the aligned columns. The states that it gets may lack their sites.
    fn recorder(&self, anchor: Option<&Anchor>) -> Box<dyn RecordDraw + '_>;

    fn factory(&self, path: &Path) -> Result<Box<dyn Factory + '_>, Error>;

    /// The same with the sites summed out, if they can be.
    fn summed_factory(&self, _path: &Path) -> Option<Box<dyn Factory + '_>> {
        None
    }

    /// Why it has no bounds, if it has none.
    fn lack_of_bounds(&self) -> Option<String> {
        None
    }

    /// Whether it has a solver whose tolerance may matter.
    fn has_tolerance(&self) -> bool {
        false
    }

    /// A warning, if a tighter tolerance would change the density among these draws.
    fn doubt_tolerance(&self, _states: &[State]) -> Result<Option<String>, Error> {
        Ok(None)
    }

    /// Whether a mode may have a small basin that nothing betrays.
    fn is_rugged(&self) -> bool {
        false
    }

    /// The reference, without any prior that is too wide to temper from.
    fn narrowed(&self, reference: Reference) -> Reference {
        reference
    }

    /// `None` if there is nothing to subsample, or nothing to gain and it is not `forced`.
    fn subsampling(&self, _forced: bool, _stop: &AtomicBool) -> Result<Option<Subsampling>, Error> {
        Ok(None)
    }

    /// Fails unless what was compiled agrees with the model as written, at and around some states.
    fn second_opinion(&self, _expansion: Option<&Expansion>, _states: &[State], _metric: &Metric) -> Result<(), Error> {
        Ok(())
    }

    /// The name of a coordinate, or of a site, which are numbered after them.
    fn title(&self, variable: usize) -> String;

    /// The coordinates of each named variable.
    fn arrays(&self) -> Vec<Vec<usize>> {
        Vec::new()
    }

    /// The statement that most of the work goes into, by its line and text.
    fn costliest_statement(&self) -> Option<String> {
        None
    }

    fn site_floor(&self, _site: usize) -> f64 {
        0.0
    }

    fn explain(&self, fault: Fault, path: &Path) -> Error;

    fn may_be_improper(&self) -> bool {
        true
    }

    /// Whether a ladder on this path that ends at zero measures the evidence.
    fn measures_evidence(&self, _path: &Path) -> bool {
        false
    }

    fn hints(&self) -> Hints {
        Hints::default()
    }
}

/// The second opinion where there is no pilot: at a start, if one can be found.
pub fn second_opinion_at_start(
    subject: &dyn Subject,
    expansion: Option<&Expansion>,
    stop: &AtomicBool,
) -> Result<(), Error> {
    let factory = subject.factory(&Path::Posterior)?;
    let settings = Settings::default();
    let context = Context::new(&*factory, &settings, stop);
    let Ok(start) = feasible_start(context, subject, 0, &mut stream(0, 0)) else { return Ok(()) };
    let metric = Metric::diagonal(vec![START_SPREAD; start.position.len()]);
    subject.second_opinion(expansion, &[start], &metric)
}
