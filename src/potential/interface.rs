//! All that a sampler knows of a potential.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::math::places::Places;
use crate::math::random::Generator;
use crate::math::weigh;

/// A point: unconstrained coordinates, and the values of the discrete sites.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub position: Vec<f64>,
    pub sites: Vec<f64>,
}

/// A quantity of the potential `fixed + β tempered`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Parts {
    pub fixed: f64,
    pub tempered: f64,
}

impl Parts {
    #[inline]
    pub fn at(self, beta: f64) -> f64 {
        self.fixed + weigh(beta, self.tempered)
    }

    #[inline(always)]
    pub fn part(&mut self, tempered: bool) -> &mut f64 {
        if tempered { &mut self.tempered } else { &mut self.fixed }
    }

    #[inline(always)]
    pub fn plus(self, factor: f64, other: Self) -> Self {
        Self { fixed: self.fixed + factor * other.fixed, tempered: self.tempered + factor * other.tempered }
    }
}

/// The potential and its derivative in time, at a point of the ray.
#[derive(Clone, Copy, Debug, Default)]
pub struct Probe {
    pub energy: Parts,
    pub slope: Parts,
}

/// Over a stretch of the ray, the slope moves from its first value by `curvature ± spread` in each unit of time,
/// and by at most `drift` more, across kinks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Enclosure {
    pub curvature: Parts,
    pub spread: Parts,
    pub drift: Parts,
}

/// An event that the slope does not predict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// A wall, or a factor with its own rate: bounce off [`Potential::obstacle_normal`].
    Bounce,
    /// The potential changes form here, and the ray must be launched again.
    Boundary,
}

/// Why a sampler cannot go on.
#[derive(Clone, Debug)]
pub enum Fault {
    /// The rate exceeded its bound. The range is the culprit's place in the model's text.
    Violation { rate: f64, bound: f64, culprit: Option<Range<usize>> },
    /// No stretch of the ray, however short, has a finite bound.
    Unbounded { culprit: Option<Range<usize>> },
    /// The density became narrower than doubles can resolve.
    Collapsed { culprit: Option<Range<usize>> },
    /// This coordinate ran off to infinity, at this inverse temperature.
    Escaped { coordinate: usize, beta: f64 },
    /// No point of positive density was found. The state is the last that was tried.
    NoStart(State),
    /// No value of this site is possible, not even the one that it has.
    NoValue { site: usize },
    /// The density is undefined or infinite at this value of a site.
    UndefinedValue { site: usize, value: f64 },
    /// The caller asked to stop.
    Interrupted,
}

/// The first of some energies that is neither a number nor impossible. All the others have been filled in too.
#[derive(Clone, Copy, Debug)]
pub struct Undefined {
    pub entry: usize,
}

/// Discrete sites that share no term, and so can be updated at once.
#[derive(Clone, Debug)]
pub struct SiteClass {
    pub sites: Places,
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    /// The most values that any of them has, if it is cheap to try them all.
    pub width: Option<usize>,
}

/// A potential, with its working memory. Times are measured from the last launch.
pub trait Potential: Send {
    fn dimension(&self) -> usize;

    /// Starts the ray `position + velocity * time`.
    fn launch(&mut self, position: &[f64], velocity: &[f64]);

    /// The same, from where the last ray is at this time.
    fn turn(&mut self, _time: f64, position: &[f64], velocity: &[f64]) {
        self.launch(position, velocity);
    }

    /// Unless `valued`, the energy may be left out.
    fn probe(&mut self, time: f64, valued: bool) -> Probe;

    /// The gradient at the last probe.
    fn gradient(&mut self, beta: f64, out: &mut [f64]);

    /// Not finite where nothing can be proved.
    fn enclose(&mut self, from: f64, to: f64) -> Enclosure;

    /// A measure of the work in one probe, that is the same on every machine: very roughly, nanoseconds.
    fn cost(&self) -> f64;

    /// How far the launch point is on the wrong side of a wall, if it is. That wall becomes the last obstacle.
    fn trespass(&mut self) -> Option<f64> {
        None
    }

    fn has_obstacles(&self) -> bool {
        false
    }

    /// The first obstacle between two times.
    fn obstacle(&mut self, _from: f64, _to: f64, _rng: &mut Generator) -> Result<Option<(f64, Obstacle)>, Fault> {
        Ok(None)
    }

    /// The uphill direction of the last obstacle.
    fn obstacle_normal(&mut self, _out: &mut [f64]) {}

    /// The place of a term whose slope at `to` breaks its own enclosure from `from`.
    fn blame(&mut self, _from: f64, _to: f64) -> Option<Range<usize>> {
        None
    }

    fn site_classes(&self) -> &[SiteClass] {
        &[]
    }

    /// The work in trying every site, in the units of [`cost`](Self::cost).
    fn sweep_cost(&self) -> f64 {
        0.0
    }

    /// Sets the discrete sites for the launches that follow.
    fn set_sites(&mut self, _sites: &[f64]) {}

    /// Sets the state for the site energies that follow.
    fn begin_jump(&mut self, _state: &State) {}

    /// Each site's own energy, were the sites of a class to take these values. They keep them afterwards. An
    /// impossible value has infinite energy.
    fn site_energies(&mut self, _class: usize, _values: &[f64], _beta: f64, _out: &mut [f64]) -> Result<(), Undefined> {
        Ok(())
    }

    /// The same for every value: row `k` of `table` has each site's energy at its lowest value plus `k`.
    fn site_table(&mut self, _class: usize, _beta: f64, _table: &mut [f64]) -> Result<(), Undefined> {
        Ok(())
    }

    /// Those of some sites that can be proved to have no possible value but the one in `sites`.
    fn forced_sites(&self, _sites: &[f64], _candidates: &[usize]) -> Vec<usize> {
        Vec::new()
    }

    /// Gives the sites of a class these values, for the site energies of other classes.
    fn settle_sites(&mut self, _class: usize, _values: &[f64]) {}

    /// The energy at a state, which is infinite where the density is zero or undefined.
    fn energy(&mut self, state: &State) -> Parts {
        self.set_sites(&state.sites);
        self.launch(&state.position, &state.position);
        let energy = self.probe(0.0, true).energy;
        let possible = (energy.fixed + energy.tempered).is_finite() && self.trespass().is_none();
        if possible { energy } else { Parts { fixed: f64::INFINITY, tempered: f64::INFINITY } }
    }

    /// Whether a change of about this share in the coordinates changes the density greatly, as at a funnel's tip.
    fn is_narrower_than(&mut self, share: f64, state: &State) -> bool {
        let nudge =
            |(coordinate, value): (usize, &f64)| value + (value.abs() + 1e-9) * share * (1 + coordinate % 3) as f64;
        let nudged =
            State { position: state.position.iter().enumerate().map(nudge).collect(), sites: state.sites.clone() };
        let (there, here) = (self.energy(&nudged).at(1.0), self.energy(state).at(1.0));
        there.is_finite() && (there - here).abs() > 1.0 + 1e-6 * here.abs()
    }
}

/// Draws independent states from some law: the start of a search, or the reference at the hot end of a ladder.
pub trait Source: Send {
    /// A state may hold NaN where the law's own parameters came out invalid.
    fn draw(&mut self, state: &mut State, rng: &mut Generator);
}
