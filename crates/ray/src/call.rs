//! The memory of a routine within a program.

use algebra::padded;
use algebra::routine::{self, Routine};
use math::failure::Failure;

/// Its columns are padded to whole cells.
#[derive(Default)]
pub struct CallMemory {
    pub input: Vec<f64>,
    pub out: Vec<f64>,
    pub seeds: Vec<f64>,
    pub slopes: Vec<f64>,
    kept: Vec<f64>,
    pub failure: Option<Failure>,
}

impl CallMemory {
    /// From `input`, which has so many true rows, to `out`.
    pub fn evaluate(&mut self, routine: &dyn Routine, rows: usize) {
        let len = routine.outputs();
        self.out.resize(padded(len), 0.0);
        self.failure = routine::evaluate(routine, &self.input[..rows], &mut self.out[..len], &mut self.kept);
        let last = self.out[len - 1];
        self.out[len..].fill(last);
    }

    /// From `seeds` to `slopes`.
    pub fn pull_back(&mut self, routine: &dyn Routine, rows: usize) {
        self.slopes.clear();
        self.slopes.resize(padded(rows), 0.0);
        if routine.outputs() == 1 {
            self.seeds[0] = self.seeds.iter().sum();
        }
        let seeds = &self.seeds[..routine.outputs()];
        if seeds.iter().all(|&seed| seed == 0.0) {
            return;
        }
        match self.failure {
            Some(_) => self.slopes[..rows].fill(f64::NAN),
            None => routine.pull_back(&self.input[..rows], &self.kept, seeds, &mut self.slopes[..rows]),
        }
    }
}
