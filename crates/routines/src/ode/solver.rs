//! Chooses the steps, and changes to an implicit method once the equation shows itself to be stiff.

use math::failure::Failure;

use super::DEFAULT_TOLERANCE;
use super::explicit::Explicit;
use super::stiff::Stiff;
use super::system::System;

/// Both methods' error estimates go as this power of the step.
const ORDER: f64 = 5.0;
const SAFETY: f64 = 0.9;
const STEP_CHANGES: (f64, f64) = (0.2, 5.0);
/// At the default tolerance, and besides one for each wanted time. A tighter one is allowed more.
const MOST_STEPS: f64 = 20_000.0;
/// A step this short, as a share of the time, is taken whatever its error. So a jump in the derivative is passed.
const SHORTEST_STEP: f64 = 1e-14;
/// The first step changes the variables by about this share, and is at most this share of the first stretch.
const FIRST_CHANGE: f64 = 0.05;
/// A variable's size counts as at least these shares of the largest that it has been, and that any has been.
const SHARE_OF_OWN_PEAK: f64 = 1e-4;
const SHARE_OF_ANY_PEAK: f64 = 1e-6;
/// An equation is stiff once so many steps were held back by stability, if so many more would be needed.
const STIFF_STEPS: usize = 15;
const STIFF_STEPS_AHEAD: f64 = 100.0;

/// Reports the state at each time after the first.
pub fn solve(
    mut system: System,
    start: &[f64],
    times: &[f64],
    tolerance: f64,
    mut report: impl FnMut(usize, &[f64]),
) -> Result<(), Failure> {
    let width = system.width;
    let (mut time, last_time) = (times[0], times[times.len() - 1]);
    let mut state = start.to_vec();
    let mut next = start.to_vec();
    let mut errors = vec![0.0; system.variables()];
    let mut peaks: Vec<f64> = start.iter().step_by(width).map(|value| value.abs()).collect();
    let mut explicit = Explicit::new(&mut system, time, start);
    let mut stiff: Option<Stiff> = None;
    let mut held_back = 0;
    if !start.iter().chain(explicit.first_slope()).step_by(width).all(|value| value.is_finite()) {
        return Err(Failure::Unsolved);
    }
    let first_stretch = times.iter().find(|&&later| later > time).map_or(1.0, |later| later - time);
    let mut wished = first_step(start, explicit.first_slope(), width).min(FIRST_CHANGE * first_stretch);
    let mut steps_left =
        (MOST_STEPS * libm::pow(DEFAULT_TOLERANCE / tolerance, 1.0 / ORDER).max(1.0)) as usize + times.len();
    for (number, &wanted) in times[1..].iter().enumerate() {
        while time < wanted {
            steps_left = steps_left.checked_sub(1).ok_or(Failure::Unsolved)?;
            let shortest = SHORTEST_STEP * time.abs().max(first_stretch);
            let step = wished.max(shortest).min(wanted - time);
            match &mut stiff {
                Some(stiff) => stiff.try_step(&mut system, [time, step], &state, &mut next, &mut errors),
                None => explicit.try_step(&mut system, [time, step], &state, &mut next, &mut errors),
            }
            let excess = relative_error(&errors, [&state, &next], &peaks, width) / tolerance;
            if step <= shortest && excess.is_nan() {
                return Err(Failure::Unsolved);
            }
            let change = if excess.is_nan() { 0.0 } else { SAFETY / root_of_order(excess) };
            let proposed = step * change.clamp(STEP_CHANGES.0, STEP_CHANGES.1);
            if !(excess <= 1.0 || step <= shortest) {
                wished = proposed;
                continue;
            }
            let is_cut_short = step == wanted - time;
            wished = if is_cut_short { wished.max(proposed) } else { proposed };
            time = if is_cut_short { wanted } else { time + step };
            if stiff.is_none() {
                held_back += usize::from(explicit.accept(step, &next, width));
                let has_far_to_go = last_time - time > STIFF_STEPS_AHEAD * wished;
                stiff = (held_back >= STIFF_STEPS && has_far_to_go).then(|| Stiff::new(&system));
            }
            std::mem::swap(&mut state, &mut next);
            peaks.iter_mut().zip(state.iter().step_by(width)).for_each(|(peak, value)| *peak = peak.max(value.abs()));
        }
        report(number, &state);
    }
    Ok(())
}

/// The power 3/16, which is near enough to a fifth and much quicker.
fn root_of_order(excess: f64) -> f64 {
    let eighth = excess.sqrt().sqrt().sqrt();
    eighth * eighth.sqrt()
}

fn first_step(state: &[f64], slope: &[f64], width: usize) -> f64 {
    let largest = |rows: &[f64]| rows.iter().step_by(width).fold(0.0, |most: f64, value| most.max(value.abs()));
    Some(FIRST_CHANGE * largest(state) / largest(slope)).filter(|&step| step > 0.0).unwrap_or(f64::INFINITY)
}

/// The largest error as a share of its variable's size. It is not a number if any value is not finite.
fn relative_error(errors: &[f64], [before, after]: [&[f64]; 2], peaks: &[f64], width: usize) -> f64 {
    let floor = SHARE_OF_ANY_PEAK * peaks.iter().copied().fold(0.0, f64::max) + f64::MIN_POSITIVE;
    let mut worst: f64 = 0.0;
    for (number, (error, peak)) in errors.iter().zip(peaks).enumerate() {
        let (before, after) = (before[number * width], after[number * width]);
        if !(error + after).is_finite() {
            return f64::NAN;
        }
        worst = worst.max(error.abs() / (before.abs().max(after.abs()) + SHARE_OF_OWN_PEAK * peak + floor));
    }
    worst
}
