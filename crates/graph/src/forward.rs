//! Fills blocks in order, each given those before it: from the prior, or with values that the caller supplies.

use std::ops::Range;

use algebra::Expr;
use algebra::tape::{Place, Tape};
use math::random::Generator;
use math::special::log1m_exp;

use crate::distributions::{Bounds, Form, Law};
use crate::row_by_row::RowByRow;
use crate::{Graph, LatentBlock};

/// A truncated draw falls back on inverting the CDF after this many rejections.
const REJECTIONS: usize = 200;
/// Below this, a positive value is near to underflow.
const TINY: f64 = 1e-280;

pub struct Forward {
    tape: Tape,
    stages: Vec<Stage>,
}

struct Stage {
    block: usize,
    steps: Range<usize>,
    arguments: Arguments,
    lower: Place,
    upper: Place,
    /// The ends of the support before truncation, where they are constant.
    support: (f64, f64),
}

enum Arguments {
    Columns(Vec<Place>),
    Recurrent(RowByRow),
}

/// How to fill one draw of a block.
pub enum Fill {
    Draw,
    /// Leave its slots as they are.
    Keep,
    /// With these values, on the variables' own scale.
    Given(Vec<f64>),
}

pub struct Scratch {
    memory: Vec<f64>,
    arguments: Vec<f64>,
    last_rows: Vec<Option<(usize, f64)>>,
}

impl Forward {
    pub fn new(graph: &Graph, wanted: impl Fn(&LatentBlock) -> bool) -> Self {
        let mut tape = Tape::default();
        let stage = |(block, LatentBlock { law, slots, is_recurrence, .. }): (usize, &LatentBlock)| {
            let first = tape.steps();
            let bounds = law.bounds();
            let arguments = match is_recurrence {
                true => Arguments::Recurrent(RowByRow::new(&law.columns(), slots, &mut tape)),
                false => Arguments::Columns(law.arguments.iter().map(|argument| tape.add(&argument.column)).collect()),
            };
            let lower = tape.add(&bounds.lower.unwrap_or_else(|| Expr::from(f64::NEG_INFINITY)));
            let upper = tape.add(&bounds.upper.unwrap_or_else(|| Expr::from(f64::INFINITY)));
            let support = law.support().constant_ends();
            Stage { block, steps: first..tape.steps(), arguments, lower, upper, support }
        };
        let stages = graph.blocks.iter().enumerate().filter(|(_, block)| wanted(block)).map(stage).collect();
        Self { tape, stages }
    }

    pub fn scratch(&self) -> Scratch {
        Scratch { memory: self.tape.memory(), arguments: Vec::new(), last_rows: Vec::new() }
    }

    /// Draws every block but the flat ones. Where the parameters are invalid, a slot gets NaN.
    pub fn draw(&self, graph: &Graph, slots: &mut [f64], scratch: &mut Scratch, rng: &mut Generator) {
        self.fill(graph, slots, scratch, rng, |block, _| if block.is_flat() { Fill::Keep } else { Fill::Draw });
    }

    /// `how` is asked about each draw of each block, by its first element.
    pub fn fill(
        &self,
        graph: &Graph,
        slots: &mut [f64],
        scratch: &mut Scratch,
        rng: &mut Generator,
        mut how: impl FnMut(&LatentBlock, usize) -> Fill,
    ) {
        for stage in &self.stages {
            let block = &graph.blocks[stage.block];
            self.tape.run_range(stage.steps.clone(), slots, &mut scratch.memory);
            let law = &block.law;
            let memory = &scratch.memory;
            let (lower, upper) = (stage.lower.read(memory), stage.upper.read(memory));
            let run = law.free_width() * block.ordered;
            for (number, first) in block.slots.clone().step_by(run.max(1)).enumerate() {
                let own = first..first + run;
                let draw = number * block.ordered;
                let bounds = (lower[draw % lower.len()], upper[draw % upper.len()]);
                match how(block, draw * law.width()) {
                    Fill::Keep => {}
                    Fill::Given(values) => set(law, &values, bounds, &mut slots[own]),
                    Fill::Draw => {
                        scratch.arguments.clear();
                        match &stage.arguments {
                            Arguments::Recurrent(rows) => {
                                rows.read(draw, slots, memory, &mut scratch.last_rows, &mut scratch.arguments)
                            }
                            Arguments::Columns(places) => {
                                for (place, argument) in places.iter().zip(&law.arguments) {
                                    let values = place.read(memory);
                                    scratch
                                        .arguments
                                        .extend(&values[draw * argument.width % values.len()..][..argument.width]);
                                }
                            }
                        }
                        draw_run(law, block.ordered, &scratch.arguments, [stage.support, bounds], rng, &mut slots[own]);
                    }
                }
            }
        }
    }
}

/// Fills the slots of one draw, or of one sorted run of this length.
pub fn draw_run(
    law: &Law,
    ordered: usize,
    arguments: &[f64],
    [support, bounds]: [(f64, f64); 2],
    rng: &mut Generator,
    out: &mut [f64],
) {
    if law.kept.is_unbounded() && ordered == 1 {
        if !law.draw(arguments, rng, out) && !law.family.is_discrete() {
            out[0] = Bounds::free_number(out[0], bounds);
        }
        return;
    }
    // Each value, and its log where it is about to underflow.
    let mut draw = || {
        for _ in 0..REJECTIONS {
            let mut drawn = [0.0];
            let free = law.draw(arguments, rng, &mut drawn);
            let value = if free { Bounds::constrain_number(drawn[0], support) } else { drawn[0] };
            if value.is_nan() || (bounds.0..=bounds.1).contains(&value) {
                return (value, (free && value < TINY).then_some(drawn[0]));
            }
        }
        (law.draw_by_inversion(bounds, arguments, rng), None)
    };
    let mut draws: Vec<(f64, Option<f64>)> = out.iter().map(|_| draw()).collect();
    draws.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.unwrap_or(0.0).total_cmp(&b.1.unwrap_or(0.0))));
    set(law, &draws.iter().map(|draw| draw.0).collect::<Vec<_>>(), bounds, out);
    let mut below = libm::log(bounds.0);
    let log_width = if bounds.1.is_finite() { libm::log(bounds.1) } else { 0.0 };
    for (out, height) in out.iter_mut().zip(draws.iter().map_while(|draw| draw.1)) {
        *out = height + log1m_exp(std::mem::replace(&mut below, height) - height) - log_width;
    }
}

/// Sets the slots of one draw, or of one sorted run, from its values.
fn set(law: &Law, values: &[f64], (mut lower, upper): (f64, f64), out: &mut [f64]) {
    let form = &law.family.form;
    if let Form::Matrix(square) = form {
        return square.free_of(law.dimension, values, out);
    }
    let last = values[values.len() - 1];
    for (out, &value) in out.iter_mut().zip(values) {
        *out = match form {
            Form::Dirichlet => libm::log(value / last),
            Form::Elliptical(_) => value,
            _ if law.family.is_discrete() => value,
            _ => Bounds::free_number(value, (lower, upper)),
        };
        lower = value;
    }
}
