//! A long sum of registers with constant weights, as in a convolution with a series' own past.

/// So many partial sums are kept, so that no addition waits for the one before.
const LANES: usize = 4;
const COST_PER_TERM: f64 = 0.7;

pub struct WeightedSum {
    pub registers: Vec<u32>,
    /// None is zero, so an infinite register needs no care.
    pub weights: Vec<f64>,
}

impl WeightedSum {
    pub fn cost(&self) -> f64 {
        COST_PER_TERM * self.weights.len() as f64
    }

    pub fn value(&self, values: &[f64]) -> f64 {
        let (registers, last_registers) = self.registers.as_chunks::<LANES>();
        let (weights, last_weights) = self.weights.as_chunks::<LANES>();
        let mut totals = [0.0; LANES];
        for (registers, weights) in registers.iter().zip(weights) {
            for lane in 0..LANES {
                totals[lane] += weights[lane] * values[registers[lane] as usize];
            }
        }
        let last =
            last_registers.iter().zip(last_weights).map(|(&register, weight)| weight * values[register as usize]);
        last.chain(totals).sum()
    }

    pub fn pull_back(&self, adjoint: f64, adjoints: &mut [f64]) {
        for (&register, weight) in self.registers.iter().zip(&self.weights) {
            adjoints[register as usize] += adjoint * weight;
        }
    }
}
