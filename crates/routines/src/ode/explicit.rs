//! The Runge-Kutta pair of orders five and four of Dormand and Prince.

use super::system::System;

/// The evaluations in a step. One more is shared with the next.
pub const STAGES: usize = 6;
const NODES: [f64; STAGES] = [0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const WEIGHTS: [[f64; STAGES]; STAGES] = [
    [0.2, 0.0, 0.0, 0.0, 0.0, 0.0],
    [3.0 / 40.0, 9.0 / 40.0, 0.0, 0.0, 0.0, 0.0],
    [44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0, 0.0, 0.0, 0.0],
    [19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0, 0.0, 0.0],
    [9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0, 0.0],
    [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR_WEIGHTS: [f64; STAGES + 1] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];
/// A step times the fastest rate of decay is at most about 3.3, or the step is unstable. This is near that.
const STABILITY_EDGE: f64 = 2.5;

pub struct Explicit {
    /// The derivative at each stage, one state after another.
    slopes: Vec<f64>,
    /// The state at the last stage but one, which is at the same time as the last.
    rival: Vec<f64>,
}

impl Explicit {
    pub fn new(system: &mut System, time: f64, state: &[f64]) -> Self {
        let mut slopes = vec![0.0; (STAGES + 1) * state.len()];
        system.derivative(time, state, &mut slopes[..state.len()]);
        Self { slopes, rival: state.to_vec() }
    }

    pub fn first_slope(&self) -> &[f64] {
        &self.slopes[..self.rival.len()]
    }

    /// Writes the state after a step, and the error in each value.
    pub fn try_step(
        &mut self,
        system: &mut System,
        [time, step]: [f64; 2],
        state: &[f64],
        next: &mut [f64],
        errors: &mut [f64],
    ) {
        self.stage::<1>(system, [time, step], state, next);
        self.stage::<2>(system, [time, step], state, next);
        self.stage::<3>(system, [time, step], state, next);
        self.stage::<4>(system, [time, step], state, next);
        self.stage::<5>(system, [time, step], state, next);
        self.rival.copy_from_slice(next);
        self.stage::<6>(system, [time, step], state, next);
        for (error, at) in errors.iter_mut().zip((0..).step_by(system.width)) {
            let terms =
                ERROR_WEIGHTS.iter().enumerate().map(|(stage, weight)| weight * self.slopes[stage * state.len() + at]);
            *error = step * terms.sum::<f64>();
        }
    }

    #[inline(always)]
    fn stage<const KNOWN: usize>(
        &mut self,
        system: &mut System,
        [time, step]: [f64; 2],
        state: &[f64],
        next: &mut [f64],
    ) {
        let len = state.len();
        let (known, rest) = self.slopes.split_at_mut(KNOWN * len);
        let known: [&[f64]; KNOWN] = std::array::from_fn(|stage| &known[stage * len..][..len]);
        for (at, (next, value)) in next.iter_mut().zip(state).enumerate() {
            let slope: f64 = known.iter().zip(WEIGHTS[KNOWN - 1]).map(|(slopes, weight)| weight * slopes[at]).sum();
            *next = value + step * slope;
        }
        system.derivative(time + NODES[KNOWN - 1] * step, next, &mut rest[..len]);
    }

    /// Goes on from the step just tried. Gives whether stability, and not accuracy, set its length.
    pub fn accept(&mut self, step: f64, next: &[f64], width: usize) -> bool {
        let len = next.len();
        let distance =
            |a: &[f64], b: &[f64]| -> f64 { a.iter().zip(b).step_by(width).map(|(a, b)| (a - b) * (a - b)).sum() };
        let (before, last) = self.slopes[(STAGES - 1) * len..].split_at(len);
        let is_held_back =
            step * step * distance(last, before) > STABILITY_EDGE * STABILITY_EDGE * distance(next, &self.rival);
        self.slopes.copy_within(STAGES * len.., 0);
        is_held_back
    }
}
