//! A graph laid out flat, to evaluate its values and nothing else.
//!
//! The tape is immutable and shared. Each user has its own memory, and runs the steps that it needs.

use std::ops::Range;

use math::primitive::Primitive;
use math::simd::{self, Backend, Kernel, WIDTH};

use crate::kernel::{self, Input};
use crate::node::{ByKey, Expr};
use crate::operation::Op;
use crate::values::{Values, padded};
use crate::walk;

/// Where a node's values are.
#[derive(Clone)]
pub enum Place {
    Constant(Values),
    Memory { start: usize, len: usize },
}

impl Place {
    #[inline(always)]
    pub fn input<'a>(&'a self, memory: &'a [f64]) -> Input<'a> {
        match self {
            Self::Constant(values) => (values.padded(), values.len()),
            Self::Memory { start, len } => (&memory[*start..*start + padded(*len)], *len),
        }
    }

    #[inline(always)]
    pub fn read<'a>(&'a self, memory: &'a [f64]) -> &'a [f64] {
        let (values, len) = self.input(memory);
        &values[..len]
    }
}

struct Step {
    op: Op,
    inputs: Vec<Place>,
    start: usize,
    len: usize,
}

#[derive(Default)]
pub struct Tape {
    steps: Vec<Step>,
    /// Zero, one, two and so on, as many as there are steps.
    numbers: Vec<usize>,
    step_of: ByKey<usize>,
    size: usize,
}

impl Tape {
    /// Appends the steps that a node needs and the tape lacks.
    pub fn add(&mut self, expr: &Expr) -> Place {
        for node in walk::in_order([expr], |node| !node.is_constant() && !self.step_of.contains_key(&node.key())) {
            let inputs = node.inputs().iter().map(|input| self.place(input)).collect();
            self.step_of.insert(node.key(), self.steps.len());
            self.numbers.push(self.steps.len());
            self.steps.push(Step { op: node.op().clone(), inputs, start: self.size, len: node.len() });
            self.size += padded(node.len());
        }
        self.place(expr)
    }

    fn place(&self, expr: &Expr) -> Place {
        match expr.values() {
            Some(values) => Place::Constant(values.clone()),
            None => Place::Memory { start: self.steps[self.step(expr)].start, len: expr.len() },
        }
    }

    /// The step that computes a node which has been added.
    pub fn step(&self, expr: &Expr) -> usize {
        self.step_of[&expr.key()]
    }

    pub fn steps(&self) -> usize {
        self.steps.len()
    }

    /// A measure of the work in one step: its blocks, and the cost of starting it.
    pub fn cost(&self, step: usize) -> usize {
        let Step { op, inputs, len, .. } = &self.steps[step];
        let read = inputs.first().map_or(0, |input| match input {
            Place::Constant(values) => values.len(),
            Place::Memory { len, .. } => *len,
        });
        2 + match op {
            Op::Apply(_) | Op::Blend(_) => *len,
            Op::Dense(_) => len * read / WIDTH,
            Op::Routine(routine, _) => routine.cost() as usize / 2,
            Op::Sparse(matrix) => (0..*len).map(|row| matrix.row(row).count()).sum(),
            op if op.is_row_by_row() => len.div_ceil(WIDTH),
            _ => read.max(*len) / 2,
        }
    }

    /// Whether an exponential or a power among these steps has just overflowed or underflowed, or a routine failed.
    pub fn left_range<'a>(&self, steps: impl IntoIterator<Item = &'a usize>, memory: &[f64]) -> bool {
        steps.into_iter().map(|&step| &self.steps[step]).any(|Step { op, inputs, start, len }| {
            let grows = matches!(op, Op::Power | Op::Apply(Primitive::Exp | Primitive::Square | Primitive::Power(_)));
            let is_extreme = |value: f64| value == 0.0 || value.is_infinite();
            let arguments = || inputs[0].read(memory).iter().cycle();
            let has_failed = matches!(op, Op::Routine(..)) && memory[*start].is_nan();
            has_failed
                || grows
                    && memory[*start..][..*len]
                        .iter()
                        .zip(arguments())
                        .any(|(&out, &of)| is_extreme(out) && !is_extreme(of))
        })
    }

    pub fn memory(&self) -> Vec<f64> {
        vec![0.0; self.size]
    }

    /// Runs steps, with the latent variables at the values in `slots`.
    pub fn run(&self, steps: &[usize], slots: &[f64], memory: &mut [f64]) {
        simd::dispatch(Run { tape: self, steps, slots, memory });
    }

    pub fn run_range(&self, steps: Range<usize>, slots: &[f64], memory: &mut [f64]) {
        self.run(&self.numbers[steps], slots, memory);
    }

    pub fn run_all(&self, slots: &[f64], memory: &mut [f64]) {
        if !self.steps.is_empty() {
            self.run(&self.numbers, slots, memory);
        }
    }
}

struct Run<'a> {
    tape: &'a Tape,
    steps: &'a [usize],
    slots: &'a [f64],
    memory: &'a mut [f64],
}

impl Kernel for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn run<B: Backend>(self) {
        for &step in self.steps {
            let Step { op, inputs, start, len } = &self.tape.steps[step];
            let (earlier, rest) = self.memory.split_at_mut(*start);
            let earlier = &*earlier;
            let out = &mut rest[..padded(*len)];
            match op {
                Op::Latent(slots) if *len == 1 => out[..WIDTH].fill(self.slots[slots[0] as usize]),
                Op::Latent(slots) => {
                    out.iter_mut().zip(slots.iter()).for_each(|(out, &slot)| *out = self.slots[slot as usize])
                }
                op => kernel::evaluate::<B>(
                    op,
                    #[inline(always)]
                    |which| inputs[which].input(earlier),
                    *len,
                    out,
                ),
            }
        }
    }
}

/// The values of one node.
pub fn evaluate(expr: &Expr, slots: &[f64]) -> Vec<f64> {
    let mut tape = Tape::default();
    let place = tape.add(expr);
    let mut memory = tape.memory();
    tape.run_all(slots, &mut memory);
    place.read(&memory).to_vec()
}
