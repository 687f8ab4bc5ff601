//! The Taylor bound on one particle's bounce rate, and the arrivals of a Poisson process at that rate.

use interface::{Enclosure, Parts};
use math::random::{Generator, exponential};

/// The bound is raised by this share of its own terms. That covers rounding: intervals round to nearest, the
/// vector `exp` and `log` are good to a few units in the last place, and a position far from zero is coarse.
const MARGIN: f64 = 1e-3;

/// What is known of the potential over a stretch of the ray.
#[derive(Clone, Copy, Default)]
pub struct RateBound {
    pub start: f64,
    pub end: f64,
    /// At the start.
    pub slope: Parts,
    pub enclosure: Enclosure,
}

/// `intercept + rise * t`, with `t` from the start of the window.
#[derive(Clone, Copy, Default)]
pub struct Line {
    intercept: f64,
    rise: f64,
}

impl RateBound {
    fn length(&self) -> f64 {
        self.end - self.start
    }

    /// A bound on the potential's slope at one inverse temperature.
    #[inline]
    pub fn line(&self, beta: f64) -> Line {
        let Enclosure { curvature, spread, drift } = self.enclosure;
        let size = |parts: Parts| parts.fixed.abs() + beta * parts.tempered.abs();
        Line {
            intercept: self.slope.at(beta) + drift.at(beta) + MARGIN * (size(self.slope) + 1.0),
            rise: curvature.at(beta) + spread.at(beta) + MARGIN * size(curvature),
        }
    }

    /// About how many candidates the bound's looseness would add over the whole window.
    #[inline]
    pub fn slack(&self, beta: f64) -> f64 {
        (0.5 * self.enclosure.spread.at(beta) * self.length() + self.enclosure.drift.at(beta)) * self.length()
    }

    /// How far the potential can rise over the whole window, which is about how many candidates it holds.
    #[inline]
    pub fn mass(&self, beta: f64) -> f64 {
        let line = self.line(beta);
        0.5 * self.length() * (line.intercept + line.at(self.length()))
    }

    /// How far the tempered energy can move from its value at the start.
    pub fn tempered_reach(&self) -> f64 {
        let Enclosure { curvature, spread, drift } = self.enclosure;
        let bend = 0.5 * (curvature.tempered.abs() + spread.tempered) * self.length();
        (1.0 + MARGIN) * (self.slope.tempered.abs() + drift.tempered + bend) * self.length()
    }
}

impl Line {
    pub fn at(self, time: f64) -> f64 {
        self.intercept + self.rise * time
    }

    pub fn is_finite(self) -> bool {
        (self.intercept + self.rise).is_finite()
    }

    /// The first arrival after `from`, at the rate of the line's positive part.
    #[inline]
    fn arrival(self, from: f64, rng: &mut Generator) -> f64 {
        let rate = self.at(from);
        let mass = exponential(rng);
        if rate <= 0.0 {
            return if self.rise > 0.0 {
                from + ((2.0 * mass * self.rise).sqrt() - rate) / self.rise
            } else {
                f64::INFINITY
            };
        }
        let discriminant = rate * rate + 2.0 * self.rise * mass;
        if discriminant < 0.0 { f64::INFINITY } else { from + 2.0 * mass / (rate + discriminant.sqrt()) }
    }
}

/// The first arrival after `from`, at the rate of the higher of two lines.
#[inline]
pub fn arrival([a, b]: [Line; 2], from: f64, rng: &mut Generator) -> f64 {
    let (upper, lower) = if (a.at(from), a.rise) >= (b.at(from), b.rise) { (a, b) } else { (b, a) };
    let time = upper.arrival(from, rng);
    if lower.rise <= upper.rise {
        return time;
    }
    let crossing = ((upper.intercept - lower.intercept) / (lower.rise - upper.rise)).max(from);
    if time <= crossing { time } else { lower.arrival(crossing, rng) }
}
