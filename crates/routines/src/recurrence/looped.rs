//! A program over single numbers, folded into loops.

use algebra::routine::Routine;
use math::failure::Failure;
use math::times;

use crate::scalar::{Code, Instruction, Program, WeightedSum};

/// The longest body that is looked for, and the fewest instructions that are worth a loop.
const LONGEST_BODY: usize = 400;
const FEWEST_FOLDED: usize = 24;
const FEWEST_PASSES: usize = 4;

pub struct Looped {
    key: u128,
    cost: f64,
    constants: Vec<f64>,
    registers: usize,
    loops: Vec<Loop>,
    sums: Vec<WeightedSum>,
    outputs: Vec<u32>,
}

struct Loop {
    /// Each instruction of the first pass, and how far its operands move from one pass to the next.
    body: Vec<(Instruction, [u32; 3])>,
    passes: u32,
}

fn strides(earlier: &Instruction, later: &Instruction) -> [u32; 3] {
    std::array::from_fn(|which| later.operands[which].wrapping_sub(earlier.operands[which]))
}

#[inline(always)]
fn operands_in_pass((instruction, strides): &(Instruction, [u32; 3]), pass: u32) -> [usize; 3] {
    std::array::from_fn(|which| instruction.operands[which].wrapping_add(strides[which].wrapping_mul(pass)) as usize)
}

/// The loop with the shortest body that these instructions begin with.
fn leading_loop(instructions: &[Instruction]) -> Option<Loop> {
    (1..=LONGEST_BODY.min(instructions.len() / FEWEST_PASSES)).find_map(|length| {
        let continues = |&at: &usize| {
            let [first, second, third] = [at, at + length, at + 2 * length].map(|at| &instructions[at]);
            first.code == second.code && second.code == third.code && strides(first, second) == strides(second, third)
        };
        let passes = 2 + (0..instructions.len() - 2 * length).take_while(continues).count() / length;
        let body = || (0..length).map(|at| (instructions[at], strides(&instructions[at], &instructions[at + length])));
        (passes >= FEWEST_PASSES && passes * length >= FEWEST_FOLDED)
            .then(|| Loop { body: body().collect(), passes: passes as u32 })
    })
}

impl Looped {
    pub fn new(program: Program, key: u128) -> Self {
        let mut loops: Vec<Loop> = Vec::new();
        let mut rest = &program.instructions[..];
        while let [first, ..] = rest {
            let next = leading_loop(rest).unwrap_or_else(|| Loop { body: vec![(*first, [0; 3])], passes: 1 });
            rest = &rest[next.body.len() * next.passes as usize..];
            match loops.last_mut().filter(|last| last.passes == 1 && next.passes == 1) {
                Some(straight) => straight.body.extend(next.body),
                None => loops.push(next),
            }
        }
        let (cost, registers) = (program.cost(), program.registers());
        Self { key, cost, registers, loops, constants: program.constants, sums: program.sums, outputs: program.outputs }
    }
}

impl Routine for Looped {
    fn key(&self) -> u128 {
        self.key
    }

    fn title(&self) -> &'static str {
        "a recurrence"
    }

    fn outputs(&self) -> usize {
        self.outputs.len()
    }

    fn cost(&self) -> f64 {
        self.cost
    }

    fn evaluate(&self, input: &[f64], out: &mut [f64], registers: &mut Vec<f64>) -> Result<(), Failure> {
        if registers.is_empty() {
            *registers = [input, &self.constants].concat();
            registers.resize(self.registers, 0.0);
        }
        let registers = &mut registers[..];
        registers[..input.len()].copy_from_slice(input);
        let mut next = input.len() + self.constants.len();
        for Loop { body, passes } in &self.loops {
            for pass in 0..*passes {
                for step in body {
                    let [a, b, c] = operands_in_pass(step, pass);
                    registers[next] = match step.0.code {
                        Code::Sum(number) => self.sums[number as usize].value(registers),
                        code => code.value([registers[a], registers[b], registers[c]]),
                    };
                    next += 1;
                }
            }
        }
        out.iter_mut().zip(&self.outputs).for_each(|(out, &register)| *out = registers[register as usize]);
        Ok(())
    }

    fn pull_back(&self, _: &[f64], registers: &[f64], seeds: &[f64], slopes: &mut [f64]) {
        let mut adjoints = vec![0.0; self.registers];
        self.outputs.iter().zip(seeds).for_each(|(&register, seed)| adjoints[register as usize] += seed);
        let mut next = self.registers;
        for Loop { body, passes } in self.loops.iter().rev() {
            for pass in (0..*passes).rev() {
                for step in body.iter().rev() {
                    next -= 1;
                    let adjoint = adjoints[next];
                    if let Code::Sum(number) = step.0.code {
                        self.sums[number as usize].pull_back(adjoint, &mut adjoints);
                        continue;
                    }
                    let [a, b, c] = operands_in_pass(step, pass);
                    let partials = step.0.code.partials([registers[a], registers[b], registers[c]]);
                    for (operand, partial) in [a, b, c].into_iter().zip(partials) {
                        adjoints[operand] += times(adjoint, partial);
                    }
                }
            }
        }
        slopes.copy_from_slice(&adjoints[..slopes.len()]);
    }
}

#[cfg(test)]
mod tests {
    use algebra::range::Range;
    use algebra::{Expr, walk};

    use super::*;
    use crate::scalar::{LongSums, compile};

    #[test]
    fn a_thousand_steps_fold_into_one_body() {
        let rate = Expr::latent([0].into(), false, Range::REAL);
        let last = (0..1000).fold(rate.clone(), |level, step| (&rate * level + f64::from(step + 2)).softplus());
        let nodes = walk::in_order([&last], |node| !node.inputs().is_empty());
        let looped = Looped::new(compile(&[], &nodes, &[&last], LongSums::Whole).unwrap().program, 0);
        assert!(looped.loops.iter().map(|own| own.body.len()).sum::<usize>() <= 6);
        let mut out = [0.0];
        looped.evaluate(&[0.5], &mut out, &mut Vec::new()).unwrap();
        assert!((out[0] - algebra::tape::evaluate(&last, &[0.5])[0]).abs() < 1e-9);
    }
}
