//! Runs a program's steps forward, over any scalar type.

use std::marker::PhantomData;

use super::program::{Map, Part, Slot, Step, Sum, Total};
use super::sparse::Pick;
use crate::graph::algebra::kernel::address;
use crate::graph::algebra::matrix::Dense;
use crate::graph::algebra::tape::Place;
use crate::math::lanes::{Aligned, Lanes};
use crate::math::number::{Curve, Number, Shape, Tangent};
use crate::math::primitive::Primitive;
use crate::math::simd::{Backend, Block, WIDTH};

/// A column that does not move.
#[derive(Clone, Copy)]
pub struct Still<'a>(&'a [Block]);

impl<'a> Still<'a> {
    #[inline(always)]
    pub fn new(place: &'a Place, frozen: &'a [f64]) -> Self {
        Self(place.input(frozen).0.as_chunks().0)
    }

    /// A single number goes with every block.
    #[inline(always)]
    pub fn at<B: Backend>(self, block: usize) -> Lanes<B> {
        Lanes::load(&self.0[block.min(self.0.len() - 1)])
    }

    /// The rows of a table that a block of addresses reads.
    #[inline(always)]
    pub fn rows(self, block: usize, table: Slot) -> [usize; WIDTH] {
        let ([a, b, c, d], first) = (self.0[block], table.cell * WIDTH);
        [first + address(a, table.len), first + address(b, table.len), first + address(c, table.len), first + address(d, table.len)]
    }
}

pub struct Pass<'a, B, N> {
    pub lines: &'a mut [Aligned],
    pub curves: &'a mut [Aligned],
    pub partials: &'a mut [Aligned],
    pub frozen: &'a [f64],
    /// Lines are read within `reach` of `time`.
    pub time: Lanes<B>,
    pub reach: Lanes<B>,
    pub valued: bool,
    /// Leaves out every term of the potential but the one at this step.
    pub only: Option<usize>,
    pub number: PhantomData<N>,
}

/// For the fixed and the tempered part, the sum of the terms and of their drift across kinks.
pub type Totals<B, N> = [(N, Lanes<B>); 2];

/// Compiles the body apart for each of the commonest primitives, so that no loop over rows holds a switch.
macro_rules! specialised {
    ($primitive:expr, [$($common:ident),*], |$known:ident| $body:expr) => {
        match $primitive {
            $(Primitive::$common => {
                let $known = Primitive::$common;
                $body
            })*
            $known => $body,
        }
    };
}

impl<B: Backend, N: Curve<B>> Pass<'_, B, N> {
    #[inline(always)]
    pub fn read(&self, slot: Slot, block: usize) -> N {
        self.pick(slot.line, Pick::Cell(slot.at(block) as u32))
    }

    #[inline(always)]
    fn pick(&self, line: bool, pick: Pick) -> N {
        #[inline(always)]
        fn from<B: Backend, N: Number<B>>(memory: &[Aligned], pick: Pick) -> N {
            match pick {
                Pick::Cell(cell) => N::read(memory, cell as usize),
                Pick::Row(row) => N::read_row(memory, row as usize),
                Pick::Rows([a, b, c, d]) => N::read_rows(memory, [a as usize, b as usize, c as usize, d as usize]),
            }
        }
        if line { N::along(from::<B, Tangent<B>>(self.lines, pick), self.time, self.reach) } else { from(self.curves, pick) }
    }

    #[inline(always)]
    fn keep(&mut self, cell: usize, partial: Lanes<B>) {
        if N::DIFFERENTIATES {
            self.partials[cell].0 = partial.store();
        }
    }

    #[inline(always)]
    pub fn run(&mut self, steps: &[Step]) -> Totals<B, N> {
        let zero = (N::constant(Lanes::splat(0.0)), Lanes::splat(0.0));
        let (mut fixed, mut tempered) = (zero, zero);
        for (number, step) in steps.iter().enumerate() {
            match *step {
                Step::Linear { ref offset, ref parts, out } => self.linear::<false>(offset.as_ref(), parts, out),
                Step::Apply { primitive, input, out, partials } => specialised!(primitive, [Exp, Square], |primitive| {
                    let shape = Shape { weight_and_tilt: None, straight: input.line, valued: true };
                    for block in 0..out.cells() {
                        let (result, partial) = self.read(input, block).apply(primitive, shape);
                        result.write(self.curves, out.cell + block);
                        self.keep(partials + block, partial);
                    }
                }),
                Step::Multiply { a, b, out } => {
                    for block in 0..out.cells() {
                        self.read(a, block).times(self.read(b, block)).write(self.curves, out.cell + block);
                    }
                }
                Step::Blend { blend, a, b, out, partials } => {
                    for block in 0..out.cells() {
                        let (result, weights) = self.read(a, block).blend(self.read(b, block), blend);
                        result.write(self.curves, out.cell + block);
                        self.keep(partials + 2 * block, weights.0);
                        self.keep(partials + 2 * block + 1, weights.1);
                    }
                }
                Step::Sum(ref sum @ Sum { into: Total::Cell(out), .. }) => {
                    let total = specialised!(sum.primitive, [Square], |primitive| self.sum::<false>(sum, primitive, zero));
                    total.0.across().write(self.curves, out.cell);
                }
                Step::Sum(_) if self.only.is_some_and(|only| only != number) => {}
                Step::Sum(ref sum @ Sum { into: Total::Potential { tempered: is_tempered, .. }, .. }) => {
                    let total = if is_tempered { &mut tempered } else { &mut fixed };
                    *total = specialised!(sum.primitive, [Identity, Square, Exp, Softplus], |primitive| {
                        self.sum::<true>(sum, primitive, *total)
                    });
                }
            }
        }
        [fixed, tempered]
    }

    #[inline(always)]
    fn sum<const TERM: bool>(&mut self, sum: &Sum, primitive: Primitive, (mut total, mut drift): (N, Lanes<B>)) -> (N, Lanes<B>) {
        let (weights, tilts) = (Still::new(&sum.weight, self.frozen), Still::new(&sum.tilt, self.frozen));
        let valued = !TERM || self.valued && N::DIFFERENTIATES;
        for block in 0..sum.input.cells() {
            let real = Lanes::leading(sum.input.len - block * WIDTH);
            let weight_and_tilt = Some((real & weights.at(block), real & tilts.at(block)));
            let (row, partial) = self.read(sum.input, block).apply(primitive, Shape { weight_and_tilt, straight: sum.input.line, valued });
            self.keep(sum.partials + block, partial);
            let (row, kinked) = if TERM { row.contribution() } else { (row, Lanes::splat(0.0)) };
            (total, drift) = (total.plus(row), drift + kinked);
        }
        (total, drift)
    }

    /// `LINE` says which memory the result goes to.
    #[inline(always)]
    pub fn linear<const LINE: bool>(&mut self, offset: Option<&Place>, parts: &[Part], out: Slot) {
        let still = |place| Still::new(place, self.frozen);
        let (offset, zero) = (offset.map(still), N::constant(Lanes::splat(0.0)));
        macro_rules! memory {
            () => {
                if LINE { &mut *self.lines } else { &mut *self.curves }
            };
        }
        for block in (0..out.cells()).filter(|_| parts.is_empty()) {
            N::constant(offset.map_or(Lanes::splat(0.0), #[inline(always)] |offset| offset.at(block))).write(memory!(), out.cell + block);
        }
        for (number, part) in parts.iter().enumerate() {
            let coefficient = part.coefficient.as_ref().map(|place| Still::new(place, self.frozen));
            macro_rules! accumulate {
                (|$block:ident| $value:expr) => {
                    for $block in 0..out.cells() {
                        let mut value: N = $value;
                        if let Some(coefficient) = coefficient {
                            value = value.weigh(coefficient.at($block));
                        }
                        if number > 0 {
                            value = value.plus(N::read(memory!(), out.cell + $block));
                        } else if let Some(offset) = offset {
                            value = value.plus(N::constant(offset.at($block)));
                        }
                        value.write(memory!(), out.cell + $block);
                    }
                };
            }
            match part.map {
                Map::Same(source) => accumulate!(|block| self.read(source, block)),
                Map::Gather(ref gather) => accumulate!(|block| {
                    let mut sum = zero;
                    for entry in gather.block(block) {
                        sum = sum.plus(self.pick(entry.line, entry.pick).weigh(Lanes::load(&entry.weights)));
                    }
                    sum
                }),
                Map::Lookup { table, ref addresses } => accumulate!(|block| {
                    let [a, b, c, d] = Still::new(addresses, self.frozen).rows(block, table);
                    self.pick(table.line, Pick::Rows([a as u32, b as u32, c as u32, d as u32]))
                }),
                Map::Dense { ref matrix, vector } => {
                    let panels = matrix.panels();
                    accumulate!(|block| self.dense::<LINE>(matrix, panels, block, vector));
                }
            }
        }
    }

    /// One block of a matrix times a vector. The vector is a line exactly when the result is.
    #[inline(always)]
    fn dense<const LINE: bool>(&self, matrix: &Dense, panels: &[Aligned], block: usize, vector: Slot) -> N {
        let memory = &(if LINE { &*self.lines } else { &*self.curves })[vector.cell * N::PLANES..];
        let (groups, rest) = panels[block * matrix.columns..][..matrix.columns].as_chunks::<WIDTH>();
        // Separate sums, so that the additions do not wait on each other.
        let mut sums = [N::constant(Lanes::splat(0.0)); WIDTH];
        for (columns, cell) in groups.iter().zip(memory.chunks_exact(N::PLANES)) {
            for lane in 0..WIDTH {
                sums[lane] = sums[lane].plus(N::read_row(cell, lane).scale(Lanes::load(&columns[lane].0)));
            }
        }
        let mut sum = sums[0].plus(sums[1]).plus(sums[2].plus(sums[3]));
        for (lane, column) in rest.iter().enumerate() {
            sum = sum.plus(N::read_row(memory, groups.len() * WIDTH + lane).scale(Lanes::load(&column.0)));
        }
        sum
    }
}
