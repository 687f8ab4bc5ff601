//! Holds still whatever steps as a continuous variable moves, so that the potential is smooth until a margin is crossed.
//!
//! Each such node becomes a discrete leaf, its *side*, in a slot after the graph's own.

use std::ops::Range;

use algebra::tape::{Place, Tape};
use algebra::{ByKey, Expr, walk};

/// Works out the sides from the position.
#[derive(Default)]
pub struct Sides {
    tape: Tape,
    /// In an order in which each reads only the sides before it.
    stages: Vec<Stage>,
    /// Of all the slots, the graph's included.
    pub slots: usize,
    /// At least zero while every side holds.
    pub margins: Vec<Expr>,
}

struct Stage {
    steps: Range<usize>,
    values: Place,
    slots: Range<usize>,
}

impl Sides {
    /// Puts sides in place of the steps in some columns, for a graph with so many slots.
    pub fn hold(columns: &mut [&mut Expr], slots: usize) -> Self {
        let mut sides = Self { slots, ..Self::default() };
        let mut known: ByKey<Expr> = ByKey::default();
        walk::rewrite_all(columns, Expr::is_abrupt, |node| {
            // A step of a few values may have been spread over many rows.
            let step = node.spread_from().unwrap_or(&node);
            if !step.is_step() {
                return node;
            }
            let side = known.entry(step.key()).or_insert_with(|| sides.add(step)).clone();
            if *step == node { side } else { node.respread(side) }
        });
        sides
    }

    fn add(&mut self, step: &Expr) -> Expr {
        let slots = self.slots..self.slots + step.len();
        let side = Expr::latent(slots.clone().map(|slot| slot as u32).collect(), true, step.range());
        self.margins.extend(step.margins_of_step(&side).expect("elaboration refuses an equality of continuous values"));
        let first = self.tape.steps();
        let values = self.tape.add(step);
        self.slots = slots.end;
        self.stages.push(Stage { steps: first..self.tape.steps(), values, slots });
        side
    }

    pub fn is_empty(&self) -> bool {
        self.stages.is_empty()
    }

    pub fn memory(&self) -> Vec<f64> {
        self.tape.memory()
    }

    /// Gives whether any side changed.
    pub fn update(&self, slots: &mut [f64], memory: &mut [f64]) -> bool {
        let mut has_changed = false;
        for stage in &self.stages {
            self.tape.run_range(stage.steps.clone(), slots, memory);
            let values = stage.values.read(memory);
            has_changed |= slots[stage.slots.clone()] != *values;
            slots[stage.slots.clone()].copy_from_slice(values);
        }
        has_changed
    }
}
