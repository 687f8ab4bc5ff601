//! A proposal for one member, from the slope and curvature of its energy.

use math::random::{Generator, exponential, normal, uniform};

/// Where the curvature is small or negative, a proposal is this many of the member's scales wide.
const WIDEST: f64 = 3.0;
/// Newton's step is cut to this many standard deviations, since further off the parabola is no guide.
const LONGEST_DRIFT: f64 = 2.4;
/// A random walk's steps are between one and this many standard deviations, and mostly near one.
const LONGEST_WALK: f64 = 12.0;
/// The noise follows Student's t with twice this many degrees of freedom. With normal noise, a member whose tail is
/// wider than its parabola's would seldom get there, and seldom leave.
const HALF_FREEDOM: usize = 3;

/// Overrelaxed Gibbs, for an energy that is exactly this parabola.
#[inline]
pub fn normal_step(slope: f64, curvature: f64, correlation: f64, rng: &mut Generator) -> f64 {
    let Kind { pull, spread } = Kind::with_correlation(correlation);
    let variance = 1.0 / curvature;
    (spread * variance).sqrt() * normal(rng) - pull * slope * variance
}

/// The centre of a step is `pull` times Newton's, and its squared scale is `spread` times the parabola's.
#[derive(Clone, Copy)]
pub struct Kind {
    pull: f64,
    spread: f64,
}

impl Kind {
    #[inline]
    pub fn with_correlation(correlation: f64) -> Self {
        Self { pull: 1.0 - correlation, spread: 1.0 - correlation * correlation }
    }

    /// A random walk with the chance `caution`.
    #[inline]
    pub fn choose(correlation: f64, caution: f64, rng: &mut Generator) -> Self {
        let share = uniform(rng);
        if share >= caution {
            return Self::with_correlation(correlation);
        }
        let length = 1.0 / (share / caution).max(1.0 / LONGEST_WALK);
        Self { pull: 0.0, spread: length * length }
    }

    pub fn is_walk(self) -> bool {
        self.pull == 0.0
    }
}

#[derive(Clone, Copy)]
pub struct Proposal {
    drift: f64,
    variance: f64,
}

impl Proposal {
    /// It is sound whatever the derivatives are. While it `climbs`, a step may be as long as the scale.
    #[inline]
    pub fn new(slope: f64, curvature: f64, scale: f64, climbs: bool) -> Self {
        let widest = (WIDEST * scale) * (WIDEST * scale);
        let variance = if curvature * widest > 1.0 && curvature.is_finite() { 1.0 / curvature } else { widest };
        let drift = -slope * variance;
        let longest_square = (LONGEST_DRIFT * LONGEST_DRIFT * variance).max(if climbs { scale * scale } else { 0.0 });
        match drift * drift {
            square if square <= longest_square => Self { drift, variance },
            square if square.is_nan() => Self { drift: 0.0, variance },
            _ => Self { drift: longest_square.sqrt().copysign(drift), variance },
        }
    }

    #[inline]
    pub fn step(self, kind: Kind, rng: &mut Generator) -> f64 {
        let half_chi_square: f64 = (0..HALF_FREEDOM).map(|_| exponential(rng)).sum();
        kind.pull * self.drift
            + (kind.spread * self.variance * HALF_FREEDOM as f64 / half_chi_square).sqrt() * normal(rng)
    }

    /// Whether the log of the chance of this step, over that of the step back, is less than `allowed`.
    #[inline]
    pub fn is_undone_by(self, back: Self, kind: Kind, step: f64, allowed: f64) -> bool {
        let freedom = 2.0 * HALF_FREEDOM as f64 * kind.spread;
        let (miss, miss_back) = (step - kind.pull * self.drift, -step - kind.pull * back.drift);
        let widening = back.variance / self.variance;
        let kernels =
            (freedom * back.variance + miss_back * miss_back) / ((freedom * self.variance + miss * miss) * widening);
        let squared_odds = (0..=2 * HALF_FREEDOM).fold(widening, |product, _| product * kernels);
        // A logarithm is at most its argument less one, which mostly settles it.
        squared_odds.is_normal() && (squared_odds - 1.0 < 2.0 * allowed || libm::log(squared_odds) < 2.0 * allowed)
    }
}
