//! What passes between a sampler and a potential.

use std::ops::Range;

use math::places::Places;
use math::weigh;
use serde::{Deserialize, Serialize};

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
    /// A wall, or a factor with its own rate: bounce off [`obstacle_normal`](super::Bounded::obstacle_normal).
    Bounce,
    /// The energy jumps here: pass, or bounce as off a wall. Only a fresh launch tells which side a point is on.
    Step,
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

/// What it takes to draw all the sites at once.
#[derive(Clone, Copy, Debug)]
pub struct JointDraw {
    pub cost: f64,
    /// Some sites share a term. Otherwise a sweep does as well.
    pub has_links: bool,
}
