//! Linearly implicit Euler steps, extrapolated to order five.
//!
//! The order holds with any matrix in place of the Jacobian. So the sensitivities can share that of the values, and no
//! second derivative is needed.

use math::add_scaled;
use nalgebra::DMatrix;

use super::system::System;

/// A step is taken in each of these numbers of parts.
const PARTS: [usize; 5] = [2, 3, 4, 5, 6];

pub struct Stiff<'a> {
    linearised: System<'a>,
    /// A state for each number of parts.
    table: Vec<Vec<f64>>,
    slope: Vec<f64>,
}

impl<'a> Stiff<'a> {
    pub fn new(system: &System<'a>) -> Self {
        let state = vec![0.0; system.variables() * system.width];
        Self { linearised: system.linearised(), table: vec![state.clone(); PARTS.len()], slope: state }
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
        let (size, width) = (system.variables(), system.width);
        let jacobian = self.linearised.jacobian(time, state.iter().step_by(width).copied());
        for (end, parts) in self.table.iter_mut().zip(PARTS) {
            let part = step / parts as f64;
            let Some(damping) = (DMatrix::identity(size, size) - &jacobian * part).lu().try_inverse() else {
                return errors.fill(f64::NAN);
            };
            end.copy_from_slice(state);
            for done in 0..parts {
                system.derivative(time + done as f64 * part, end, &mut self.slope);
                for (slopes, shares) in self.slope.chunks(width).zip(damping.as_slice().chunks(size)) {
                    end.chunks_mut(width).zip(shares).for_each(|(row, share)| add_scaled(row, part * share, slopes));
                }
            }
        }
        // Each round removes one more power of the step from the error.
        for round in 1..PARTS.len() {
            next.copy_from_slice(&self.table[PARTS.len() - 1]);
            for finer in (round..PARTS.len()).rev() {
                let gain = 1.0 / (PARTS[finer] as f64 / PARTS[finer - round] as f64 - 1.0);
                let (coarse, fine) = self.table.split_at_mut(finer);
                fine[0].iter_mut().zip(&coarse[finer - 1]).for_each(|(fine, coarse)| *fine += gain * (*fine - coarse));
            }
        }
        let best = &self.table[PARTS.len() - 1];
        let changes = best.iter().zip(&*next).step_by(width).map(|(best, second)| best - second);
        errors.iter_mut().zip(changes).for_each(|(error, change)| *error = change);
        next.copy_from_slice(best);
    }
}
