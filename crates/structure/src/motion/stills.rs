//! The values that stay still during a motion. All motions share them, and each is worked out again only after an
//! array that it depends on has moved.

use algebra::tape::{Place, Tape};
use algebra::{Expr, Op, walk};
use math::primitive::Primitive;

/// A set of arrays. Where there are more arrays than bits, some share one.
pub type Mask = u64;

pub struct Stills {
    tape: Tape,
    /// For each step, what it depends on.
    masks: Vec<Mask>,
    /// For each slot, its array.
    array_of: Vec<u32>,
    /// The function and the argument of each memo.
    memos: Vec<(Primitive, Expr)>,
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

    pub fn memo_for(&mut self, primitive: Primitive, argument: &Expr) -> usize {
        let wanted = (primitive, argument.clone());
        self.memos.iter().position(|memo| *memo == wanted).unwrap_or_else(|| {
            self.memos.push(wanted);
            self.memos.len() - 1
        })
    }

    /// The rows of each.
    pub fn memos(&self) -> impl Iterator<Item = usize> {
        self.memos.iter().map(|(_, argument)| argument.len())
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
