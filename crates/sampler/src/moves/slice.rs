//! Slice sampling of one number, by stepping out and shrinking (Neal, 2003).

use math::random::{Generator, exponential, uniform};

/// The first interval is this many scales wide.
const WIDTH: f64 = 4.0;
/// It grows to at most this many times that.
const MOST_WIDTHS: f64 = 24.0;
/// After so many points an interval is as narrow as rounding.
const MOST_SHRINKINGS: usize = 200;

/// A step from zero that keeps the density `exp(-energy)`. It is zero if the energy there is undefined.
pub fn slice(mut energy: impl FnMut(f64) -> f64, scale: f64, rng: &mut Generator) -> f64 {
    let level = energy(0.0) + exponential(rng);
    if !level.is_finite() {
        return 0.0;
    }
    let mut is_inside = |step: f64| {
        let energy = energy(step);
        energy.is_finite() && energy <= level
    };
    let width = WIDTH * scale;
    let mut low = -width * uniform(rng);
    let mut high = low + width;
    let steps_down = libm::floor(MOST_WIDTHS * uniform(rng));
    let lowest = low - (steps_down - 0.5) * width;
    let highest = high + (MOST_WIDTHS - 1.5 - steps_down) * width;
    while low > lowest && is_inside(low) {
        low -= width;
    }
    while high < highest && is_inside(high) {
        high += width;
    }
    for _ in 0..MOST_SHRINKINGS {
        let step = low + (high - low) * uniform(rng);
        if is_inside(step) {
            return step;
        }
        *if step < 0.0 { &mut low } else { &mut high } = step;
    }
    0.0
}
