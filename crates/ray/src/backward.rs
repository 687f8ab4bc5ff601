//! Chains the local partial derivatives of the last forward pass back to the coordinates.
//!
//! Seeding each coordinate in turn would cost one pass for each; this costs about one in all. The derivative with
//! respect to a single number is the sum of its cell's lanes, so spreading one over many rows needs no reduction.

use algebra::matrix::Dense;
use math::lanes::{Aligned, Lanes};
use math::number::Tangent;
use math::primitive::Primitive;
use math::simd::{Backend, WIDTH, apart};

use crate::forward::{Pass, Still};
use crate::program::{Call, Linear, Map, Part, Program, Slot, Step, Sum, Total};
use crate::sparse::Pick;

pub struct Backward<'a, B: Backend> {
    pub values: Pass<'a, B, Tangent<B>>,
    /// The derivative of the result with respect to each line, and then each curve.
    pub adjoints: &'a mut [Aligned],
    pub line_cells: usize,
    /// One cell for each column of the widest matrix.
    pub column_sums: &'a mut Vec<Aligned>,
}

impl<B: Backend> Backward<'_, B> {
    #[inline(always)]
    fn cell(&self, line: bool, cell: usize) -> usize {
        if line { cell } else { self.line_cells + cell }
    }

    #[inline(always)]
    fn get(&self, slot: Slot, block: usize) -> Lanes<B> {
        Lanes::load(&self.adjoints[self.cell(slot.line, slot.cell + block)].0)
    }

    #[inline(always)]
    fn add_to_cell(&mut self, line: bool, cell: usize, amount: Lanes<B>) {
        let adjoint = &mut self.adjoints[self.cell(line, cell)].0;
        *adjoint = (Lanes::load(adjoint) + amount).store();
    }

    #[inline(always)]
    fn add(&mut self, slot: Slot, block: usize, amount: Lanes<B>) {
        self.add_to_cell(slot.line, slot.at(block), amount);
    }

    #[inline(always)]
    pub fn add_to_row(&mut self, line: bool, row: usize, amount: f64) {
        self.adjoints[self.cell(line, row / WIDTH)].0[row % WIDTH] += amount;
    }

    #[inline(always)]
    fn partial(&self, cell: usize) -> Lanes<B> {
        Lanes::load(&self.values.partials[cell].0)
    }

    /// `seeds` weigh the fixed and the tempered terms.
    #[inline(always)]
    pub fn run(&mut self, program: &Program, seeds: [f64; 2]) {
        for step in program.curves.iter().rev() {
            match *step {
                Step::Linear(ref linear) => self.linear(linear),
                Step::Parabola { .. } => {}
                Step::Call(ref call) => apart!(self.call(call)),
                Step::Apply { input, out, partials, .. } => {
                    for block in 0..out.cells() {
                        self.add(input, block, self.get(out, block).weigh(self.partial(partials + block)));
                    }
                }
                Step::Multiply { a, b, out, .. } => {
                    for block in 0..out.cells() {
                        let adjoint = self.get(out, block);
                        self.add(a, block, adjoint.times(self.values.read(b, block).re));
                        self.add(b, block, adjoint.times(self.values.read(a, block).re));
                    }
                }
                Step::Blend { a, b, out, partials, .. } => {
                    for block in 0..out.cells() {
                        let adjoint = self.get(out, block);
                        self.add(a, block, adjoint.times(self.partial(partials + 2 * block)));
                        self.add(b, block, adjoint.times(self.partial(partials + 2 * block + 1)));
                    }
                }
                Step::Sum(ref sum) => {
                    let seed = self.seed(sum, seeds);
                    for block in 0..sum.input.cells() {
                        self.add(sum.input, block, seed.weigh(self.partial(sum.partials + block)));
                    }
                }
            }
        }
        for sum in &program.parabolas {
            let seed = self.seed(sum, seeds);
            for block in 0..sum.input.cells() {
                let (weight, tilt) = sum.weights_at::<B>(self.values.frozen, block);
                let value = self.values.read(Slot { line: true, ..sum.input }, block).re;
                let slope =
                    if matches!(sum.primitive, Primitive::Square) { weight.weigh(value + value) } else { weight };
                self.add_to_cell(true, sum.input.cell + block, seed.weigh(slope + tilt));
            }
        }
        for linear in program.lines.iter().rev() {
            self.linear(linear);
        }
    }

    #[inline(always)]
    fn call(&mut self, Call { routine, input, out, number }: &Call) {
        let mut memory = std::mem::take(&mut self.values.calls[*number]);
        memory.seeds.resize(out.cells() * WIDTH, 0.0);
        for (block, seeds) in memory.seeds.as_chunks_mut().0.iter_mut().enumerate() {
            *seeds = self.get(*out, block).store();
        }
        memory.pull_back(&**routine, input.len);
        for (block, slopes) in memory.slopes.as_chunks().0.iter().enumerate() {
            self.add(*input, block, Lanes::load(slopes));
        }
        self.values.calls[*number] = memory;
    }

    #[inline(always)]
    fn seed(&self, sum: &Sum, seeds: [f64; 2]) -> Lanes<B> {
        Lanes::splat(match sum.into {
            Total::Cell(out) => self.get(out, 0).sum(),
            Total::Potential { tempered, .. } => seeds[usize::from(tempered)],
        })
    }

    #[inline(always)]
    fn linear(&mut self, linear: &Linear) {
        for part in &linear.parts {
            apart!(self.part(part, linear.out));
        }
    }

    #[inline(always)]
    fn weighted(&self, coefficient: Option<Still>, out: Slot, block: usize) -> Lanes<B> {
        match coefficient {
            Some(coefficient) => coefficient.at(block).weigh(self.get(out, block)),
            None => self.get(out, block),
        }
    }

    #[inline(always)]
    fn part(&mut self, part: &Part, out: Slot) {
        let frozen = self.values.frozen;
        let coefficient = part.coefficient.as_ref().map(|place| Still::new(place, frozen));
        match part.map {
            Map::Same(source) => {
                for block in 0..out.cells() {
                    self.add(source, block, self.weighted(coefficient, out, block));
                }
            }
            Map::Gather(ref gather) => {
                for block in 0..out.cells() {
                    let adjoint = self.weighted(coefficient, out, block);
                    for entry in gather.block(block) {
                        let amount = Lanes::load(&entry.weights).weigh(adjoint);
                        match entry.pick {
                            Pick::Cell(cell) => self.add_to_cell(entry.line, cell as usize, amount),
                            Pick::Row(row) => self.add_to_row(entry.line, row as usize, amount.sum()),
                            Pick::Rows(rows) => {
                                for (row, amount) in rows.into_iter().zip(amount.store()) {
                                    self.add_to_row(entry.line, row as usize, amount);
                                }
                            }
                        }
                    }
                }
            }
            Map::Lookup { table, ref addresses } => {
                for block in 0..out.cells() {
                    let rows = Still::new(addresses, frozen).rows(block, table);
                    for (row, amount) in rows.into_iter().zip(self.weighted(coefficient, out, block).store()) {
                        self.add_to_row(table.line, row, amount);
                    }
                }
            }
            Map::Dense { ref matrix, vector } => apart!(self.dense(matrix, vector, coefficient, out)),
        }
    }

    /// Goes from the last rows to the first, which are then still in the cache for the next forward pass.
    #[inline(always)]
    fn dense(&mut self, matrix: &Dense, vector: Slot, coefficient: Option<Still>, out: Slot) {
        let (panels, width) = (matrix.panels(), matrix.columns);
        let mut sums = std::mem::take(self.column_sums);
        sums.clear();
        sums.resize(width, Aligned::default());
        for first in (0..out.cells().div_ceil(4)).rev().map(|group| group * 4) {
            let mut rows = [&panels[..width]; 4];
            let mut adjoints = [Lanes::<B>::splat(0.0); 4];
            for (offset, block) in (first..out.cells().min(first + 4)).enumerate() {
                (rows[offset], adjoints[offset]) =
                    (&panels[block * width..][..width], self.weighted(coefficient, out, block));
            }
            for ((((sum, a), b), c), d) in sums.iter_mut().zip(rows[0]).zip(rows[1]).zip(rows[2]).zip(rows[3]) {
                let near = adjoints[0] * Lanes::load(&a.0) + adjoints[1] * Lanes::load(&b.0);
                let far = adjoints[2] * Lanes::load(&c.0) + adjoints[3] * Lanes::load(&d.0);
                sum.0 = (Lanes::load(&sum.0) + (near + far)).store();
            }
        }
        for (column, sum) in sums.iter().enumerate() {
            self.add_to_row(vector.line, vector.cell * WIDTH + column, Lanes::<B>::load(&sum.0).sum());
        }
        *self.column_sums = sums;
    }
}
