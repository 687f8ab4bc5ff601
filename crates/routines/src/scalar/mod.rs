//! Programs over single numbers, for work that has no rows to run side by side.

mod compile;
mod instruction;
mod sum;

pub use compile::{LongSums, compile};
pub use instruction::{Code, Instruction};
pub use sum::WeightedSum;

/// Its registers are its inputs, then its constants, and then one result for each instruction.
pub struct Program {
    pub inputs: usize,
    pub constants: Vec<f64>,
    pub instructions: Vec<Instruction>,
    pub sums: Vec<WeightedSum>,
    pub outputs: Vec<u32>,
}

impl Program {
    pub fn first_result(&self) -> usize {
        self.inputs + self.constants.len()
    }

    pub fn registers(&self) -> usize {
        self.first_result() + self.instructions.len()
    }

    /// Very roughly, nanoseconds.
    pub fn cost(&self) -> f64 {
        self.instructions
            .iter()
            .map(|instruction| instruction.code.cost())
            .chain(self.sums.iter().map(WeightedSum::cost))
            .sum()
    }
}
