//! Finds where a ray first meets a wall: a margin that must not go below zero.

use interface::Fault;
use ray::Machine;

/// A wall this close in time has been reached. The particle stops short of it, where the density is still defined.
const CONTACT: f64 = 1e-9;
const MAX_STEPS: usize = 100_000;

/// The time and the row of the first contact between two times.
///
/// Taylor's theorem bounds each margin from below by a parabola. The search steps to the first of their roots,
/// which can never cross a wall, and closes on one quadratically.
pub fn first_contact(margins: &mut Machine, from: f64, to: f64) -> Result<Option<(f64, usize)>, Fault> {
    let mut time = from;
    let mut reach = to - from;
    for _ in 0..MAX_STEPS {
        if time >= to {
            return Ok(None);
        }
        reach = reach.min(to - time);
        if !margins.output_is_line() {
            margins.probe(time, true);
            margins.enclose(time, time + reach);
        }
        let mut safe = f64::INFINITY;
        for (row, margin) in margins.output(time).enumerate() {
            if margin.slope < 0.0 && margin.value <= -margin.slope * CONTACT {
                return Ok(Some((time, row)));
            }
            let (slope, curvature) = match (margin.least_curvature, margin.least_slope) {
                _ if margin.value == f64::INFINITY => continue,
                (curvature, _) if curvature.is_finite() => (margin.slope, curvature),
                (_, slope) => (slope, 0.0),
            };
            let root = first_root(margin.value.max(0.0), slope, curvature);
            safe = if root.is_nan() || safe.is_nan() { f64::NAN } else { safe.min(root) };
        }
        if safe.is_nan() {
            reach *= 0.25;
        } else if safe > reach {
            (time, reach) = (if reach == to - time { to } else { time + reach }, 2.0 * reach);
        } else {
            let step = (safe - 0.5 * CONTACT).max(0.25 * CONTACT);
            (time, reach) = (time + step, reach.min(4.0 * step));
        }
    }
    Err(Fault::Unbounded { culprit: None })
}

/// When `value + slope t + curvature t² / 2` first goes below zero, from a value that is not.
fn first_root(value: f64, slope: f64, curvature: f64) -> f64 {
    let discriminant = slope * slope - 2.0 * curvature * value;
    match () {
        () if !slope.is_finite() => f64::NAN,
        () if discriminant < 0.0 || slope >= 0.0 && curvature >= 0.0 => f64::INFINITY,
        () if slope < 0.0 => 2.0 * value / (discriminant.sqrt() - slope),
        () => (slope + discriminant.sqrt()) / -curvature,
    }
}
