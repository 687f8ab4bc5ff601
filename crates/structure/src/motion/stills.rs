//! The values that stay still during a motion. All motions share them, and each is worked out again only after an
//! array that it depends on has moved.

use std::ops::Range;

use algebra::tape::{Place, Tape};
use algebra::{Expr, Op, walk};
use math::primitive::Primitive;

use super::program::in_parts;

/// A set of arrays. Where there are more arrays than bits, some share one.
pub type Mask = u64;

pub struct Stills {
    tape: Tape,
    /// For each step, what it depends on.
    masks: Vec<Mask>,
    /// For each slot, its array.
    array_of: Vec<u32>,
    /// The function and the argument of each memo, and how many parts it is in.
    memos: Vec<(Primitive, Expr, usize)>,
}

pub struct StillMemory {
    pub values: Vec<f64>,
    is_stale: Vec<bool>,
    due: Vec<usize>,
}

impl Stills {
    pub fn new(array_of: Vec<u32>) -> Self {
        Self { tape: Tape::default(), masks: Vec::new(), array_of, memos: Vec::new() }
    }

    /// The state's, and then the spare ones.
    pub fn slots(&self) -> usize {
        self.array_of.len()
    }

    /// Adds some slots that are no part of the state, as an array of their own.
    pub fn add_spare_slots(&mut self, count: usize) -> Range<usize> {
        let first = self.slots();
        let array = self.array_of.iter().max().map_or(0, |last| last + 1);
        self.array_of.resize(first + count, array);
        first..first + count
    }

    pub fn mask_of(&self, slots: impl IntoIterator<Item = u32>) -> Mask {
        slots.into_iter().fold(0, |mask, slot| mask | 1 << (self.array_of[slot as usize] % Mask::BITS))
    }

    /// Adds the steps that a node needs to `needed`, which is kept in order.
    pub fn add(&mut self, expr: &Expr, needed: &mut Vec<usize>) -> Place {
        let place = self.tape.add(expr);
        self.masks.resize(self.tape.steps(), 0);
        for node in walk::in_order([expr], |node| !node.is_constant()) {
            let step = self.tape.step(node);
            if self.masks[step] == 0 {
                self.masks[step] = self.derive_mask(node);
            }
            if let Err(at) = needed.binary_search(&step) {
                needed.insert(at, step);
            }
        }
        place
    }

    pub fn memo_for(&mut self, primitive: Primitive, argument: &Expr, parts: usize) -> usize {
        let wanted = (primitive, argument.clone(), parts);
        self.memos.iter().position(|memo| *memo == wanted).unwrap_or_else(|| {
            self.memos.push(wanted);
            self.memos.len() - 1
        })
    }

    /// How many rows each has in one part.
    pub fn memos(&self, part: usize) -> impl Iterator<Item = usize> {
        self.memos
            .iter()
            .map(move |(_, argument, parts)| in_parts(argument.len(), *parts).nth(part).map_or(0, |rows| rows.len()))
    }

    fn derive_mask(&self, node: &Expr) -> Mask {
        if let Op::Latent(slots) = node.op() {
            return self.mask_of(slots.iter().copied());
        }
        let inputs = node.inputs().iter().filter(|input| !input.is_constant());
        inputs.fold(0, |mask, input| mask | self.masks[self.tape.step(input)])
    }

    /// The work in running those of some steps that depend on these arrays.
    pub fn cost(&self, steps: &[usize], moved: Mask) -> f64 {
        steps.iter().filter(|&&step| self.masks[step] & moved != 0).map(|&step| self.tape.cost(step) as f64).sum()
    }

    pub fn memory(&self) -> StillMemory {
        StillMemory { values: self.tape.memory(), is_stale: vec![true; self.masks.len()], due: Vec::new() }
    }

    pub fn outdate(&self, moved: Mask, memory: &mut StillMemory) {
        for (is_stale, mask) in memory.is_stale.iter_mut().zip(&self.masks) {
            *is_stale |= mask & moved != 0;
        }
    }

    pub fn refresh(&self, needed: &[usize], slots: &[f64], memory: &mut StillMemory) {
        let StillMemory { values, is_stale, due } = memory;
        due.clear();
        due.extend(needed.iter().filter(|&&step| std::mem::take(&mut is_stale[step])));
        if !due.is_empty() {
            self.tape.run(due, slots, values);
        }
    }
}
