//! Runs a program's steps forward, over any scalar type.

use std::marker::PhantomData;

use algebra::kernel::address;
use algebra::matrix::Dense;
use algebra::tape::Place;
use math::common;
use math::lanes::{Aligned, Lanes};
use math::number::{Curve, Number, Shape, Tangent};
use math::primitive::{Function, Primitive};
use math::simd::{Backend, SimdBlock, WIDTH, apart};

use crate::call::CallMemory;
use crate::program::{Call, Linear, Map, Part, Slot, Step, Sum, Total, Weights};
use crate::sparse::Pick;

/// A column that does not move.
#[derive(Clone, Copy)]
pub struct Still<'a>(&'a [SimdBlock]);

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
        let [a, b, c, d] = self.0[block];
        let first = table.cell * WIDTH;
        [
            first + address(a, table.len),
            first + address(b, table.len),
            first + address(c, table.len),
            first + address(d, table.len),
        ]
    }
}

pub struct Pass<'a, B, N> {
    pub lines: &'a mut [Aligned],
    pub curves: &'a mut [Aligned],
    pub partials: &'a mut [Aligned],
    pub calls: &'a mut [CallMemory],
    pub frozen: &'a [f64],
    pub parabolas: &'a [[f64; 3]],
    /// Lines are read within `reach` of `time`.
    pub time: Lanes<B>,
    pub reach: Lanes<B>,
    pub valued: bool,
    /// No slope along the ray will be read.
    pub rests: bool,
    /// Leaves out every term of the potential but the one at this step.
    pub only: Option<usize>,
    pub number: PhantomData<N>,
}

/// For the fixed and the tempered part, the sum of the terms and of their drift across kinks.
pub type Totals<B, N> = [(N, Lanes<B>); 2];

/// Compiles the body apart for each of the commonest primitives, and for lines and curves, so that no loop over
/// rows holds a switch. Careful steps are rare, and share the general body.
macro_rules! specialised {
    ($primitive:expr, $input:expr, $careful:expr, [$($common:ident),*], |$known:ident, $slot:ident, $care:ident| $body:expr) => {
        match ($primitive, $input.line, $careful) {
            $(
                (Primitive::$common, true, false) if B::SPECIALISES => apart!({
let $known = common::$common;
let $slot = Slot { line: true, ..$input };
let $care = false;
                    $body
                }),
                (Primitive::$common, false, false) if B::SPECIALISES => apart!({
let $known = common::$common;
let $slot = Slot { line: false, ..$input };
let $care = false;
                    $body
                }),
            )*
            ($known, _, $care) => apart!({
                let $slot = Slot { ..$input };
                $body
            }),
        }
    };
}

impl Sum {
    /// The weights and tilts of a block, which are zero in its padding.
    #[inline(always)]
    pub fn weights_at<B: Backend>(&self, frozen: &[f64], block: usize) -> (Lanes<B>, Lanes<B>) {
        let real = Lanes::leading(self.input.len - block * WIDTH);
        match &self.weights {
            Weights::Even(weight) => (real & *weight, Lanes::splat(0.0)),
            Weights::Rows { weight, tilt } => {
                (real & Still::new(weight, frozen).at(block), real & Still::new(tilt, frozen).at(block))
            }
        }
    }

    /// The value and two derivatives at the launch, lane by lane, if this is one of the program's parabolas.
    #[inline(always)]
    pub fn coefficients<B: Backend>(&self, lines: &[Aligned], frozen: &[f64]) -> [Lanes<B>; 3] {
        let mut sums = [Lanes::<B>::splat(0.0); 3];
        if let (Weights::Even(weight), Primitive::Square) = (&self.weights, self.primitive) {
            for block in 0..self.input.cells() {
                let line = Tangent::<B>::read(lines, self.input.cell + block)
                    .masked(Lanes::leading(self.input.len - block * WIDTH));
                sums = [sums[0] + line.re * line.re, sums[1] + line.re * line.eps, sums[2] + line.eps * line.eps];
            }
            return [sums[0] * *weight, sums[1] * (2.0 * weight), sums[2] * (2.0 * weight)];
        }
        for block in 0..self.input.cells() {
            let (mut weight, mut tilt) = self.weights_at::<B>(frozen, block);
            let line = Tangent::<B>::read(lines, self.input.cell + block)
                .masked((weight.equal(0.0) & tilt.equal(0.0)).unless(f64::from_bits(u64::MAX)));
            if matches!(self.primitive, Primitive::Identity) {
                (weight, tilt) = (Lanes::splat(0.0), weight + tilt);
            }
            let pull = weight.weigh(line.re);
            sums = [
                sums[0] + (pull + tilt) * line.re,
                sums[1] + (pull + pull + tilt) * line.eps,
                sums[2] + weight * line.eps * line.eps,
            ];
        }
        [sums[0], sums[1], sums[2] * 2.0]
    }
}

impl<B: Backend, N: Curve<B>> Pass<'_, B, N> {
    #[inline(always)]
    pub fn read(&self, slot: Slot, block: usize) -> N {
        self.pick::<false>(slot.line, Pick::Cell(slot.at(block) as u32))
    }

    /// At the `LAUNCH` there are only lines, and they are read as they are.
    #[inline(always)]
    fn pick<const LAUNCH: bool>(&self, line: bool, pick: Pick) -> N {
        #[inline(always)]
        fn from<B: Backend, N: Number<B>>(memory: &[Aligned], pick: Pick) -> N {
            match pick {
                Pick::Cell(cell) => N::read(memory, cell as usize),
                Pick::Row(row) => N::read_row(memory, row as usize),
                Pick::Rows([a, b, c, d]) => N::read_rows(memory, [a as usize, b as usize, c as usize, d as usize]),
            }
        }
        if LAUNCH {
            from(self.lines, pick)
        } else if line {
            N::along(from::<B, Tangent<B>>(self.lines, pick), self.time, self.reach)
        } else {
            from(self.curves, pick)
        }
    }

    #[inline(always)]
    fn keep(&mut self, cell: usize, partial: Lanes<B>) {
        if N::DIFFERENTIATES {
            self.partials[cell].0 = partial.store();
        }
    }

    #[inline(always)]
    pub fn run(&mut self, steps: &[Step]) -> Totals<B, N> {
        let mut totals = [(N::constant(Lanes::splat(0.0)), Lanes::splat(0.0)); 2];
        for (number, step) in steps.iter().enumerate() {
            match *step {
                Step::Linear(ref linear) => self.linear::<false>(linear),
                Step::Call(ref call) => apart!(self.copy().call(call)),
                Step::Parabola { which, out } => {
                    let [value, slope, curvature] = self.parabolas[which];
                    N::parabola([value.into(), slope.into(), curvature.into()], self.time, self.reach)
                        .write(self.curves, out.cell);
                }
                Step::Apply { read, careful, primitive, input, out, partials } => {
                    let valued = read || self.valued;
                    specialised!(
                        primitive,
                        input,
                        careful,
                        [Exp, Square, Log, Reciprocal, Sigmoid, Softplus],
                        |primitive, input, careful| {
                            let mut pass = self.copy();
                            let shape = Shape { weight_and_tilt: None, straight: input.line, valued, careful };
                            for block in 0..out.cells() {
                                let (result, partial) = pass.read(input, block).apply(primitive, shape);
                                result.write(pass.curves, out.cell + block);
                                pass.keep(partials + block, partial);
                            }
                        }
                    );
                }
                Step::Multiply { careful: true, a, b, out } => apart!({
                    let pass = self.copy();
                    for block in 0..out.cells() {
                        pass.read(a, block).times_carefully(pass.read(b, block)).write(pass.curves, out.cell + block);
                    }
                }),
                Step::Multiply { careful: false, a, b, out } => apart!({
                    let pass = self.copy();
                    for block in 0..out.cells() {
                        pass.read(a, block).times(pass.read(b, block)).write(pass.curves, out.cell + block);
                    }
                }),
                Step::Blend { read, blend, a, b, out, partials } => apart!({
                    let valued = read || self.valued;
                    let mut pass = self.copy();
                    for block in 0..out.cells() {
                        let (result, weights) = pass.read(a, block).blend(pass.read(b, block), blend, valued);
                        result.write(pass.curves, out.cell + block);
                        pass.keep(partials + 2 * block, weights.0);
                        pass.keep(partials + 2 * block + 1, weights.1);
                    }
                }),
                Step::Sum(ref sum @ Sum { into: Total::Cell(out), .. }) => {
                    specialised!(sum.primitive, sum.input, sum.careful, [Square], |primitive, input, careful| {
                        let (total, _) = self.copy().sum::<false>(sum, primitive, input, careful);
                        total.across().write(self.curves, out.cell);
                    });
                }
                Step::Sum(_) if self.only.is_some_and(|only| only != number) => {}
                Step::Sum(ref sum @ Sum { into: Total::Potential { tempered, .. }, .. }) => {
                    let total = &mut totals[usize::from(tempered)];
                    specialised!(
                        sum.primitive,
                        sum.input,
                        sum.careful,
                        [Identity, Square, Exp, Log, Softplus, Log1pSquare],
                        |primitive, input, careful| {
                            let (term, drift) = self.copy().sum::<true>(sum, primitive, input, careful);
                            *total = (total.0.plus(term), total.1 + drift);
                        }
                    );
                }
            }
        }
        totals
    }

    /// The same pass, in registers: a loop over this one would read its fields again after every store.
    #[inline(always)]
    fn copy(&mut self) -> Pass<'_, B, N> {
        Pass { lines: self.lines, curves: self.curves, partials: self.partials, calls: self.calls, ..*self }
    }

    #[inline(always)]
    fn call(self, Call { routine, input, out, number }: &Call) {
        assert!(N::DIFFERENTIATES, "a program with a routine has no enclosure");
        let mut values = std::mem::take(&mut self.calls[*number].input);
        values.resize(input.cells() * WIDTH, 0.0);
        for (block, values) in values.as_chunks_mut().0.iter_mut().enumerate() {
            *values = self.read(*input, block).plane(0).store();
        }
        let memory = &mut self.calls[*number];
        memory.input = values;
        memory.evaluate(&**routine, input.len);
        for (block, values) in memory.out.as_chunks().0.iter().enumerate() {
            N::constant(Lanes::load(values)).write(self.curves, out.cell + block);
        }
    }

    #[inline(always)]
    fn sum<const TERM: bool>(
        mut self,
        sum: &Sum,
        primitive: impl Function,
        input: Slot,
        careful: bool,
    ) -> (N, Lanes<B>) {
        let (mut total, mut drift) = (N::constant(Lanes::splat(0.0)), Lanes::splat(0.0));
        let valued = !TERM || self.valued && N::DIFFERENTIATES;
        let shape = Shape { weight_and_tilt: None, straight: input.line, valued, careful };
        macro_rules! add {
            ($row:expr) => {{
                let (row, kinked) = if TERM { $row.contribution() } else { ($row, Lanes::splat(0.0)) };
                (total, drift) = (total.plus(row), drift + kinked);
            }};
        }
        match sum.weights {
            Weights::Even(weight) => {
                for block in 0..input.cells() {
                    let real = Lanes::leading(input.len - block * WIDTH);
                    let (row, partial) = self.read(input, block).apply(primitive, shape);
                    self.keep(sum.partials + block, real & (partial * weight));
                    add!(row.masked(real));
                }
                (total.scale(weight.into()), drift * weight.abs())
            }
            Weights::Rows { ref weight, ref tilt } => {
                let (weights, tilts) = (Still::new(weight, self.frozen), Still::new(tilt, self.frozen));
                for block in 0..input.cells() {
                    let real = Lanes::leading(input.len - block * WIDTH);
                    let weight_and_tilt = Some((real & weights.at(block), real & tilts.at(block)));
                    let (row, partial) = self.read(input, block).apply(primitive, Shape { weight_and_tilt, ..shape });
                    self.keep(sum.partials + block, partial);
                    add!(row);
                }
                (total, drift)
            }
        }
    }

    /// `LINE` says which memory the result goes to.
    #[inline(always)]
    fn linear<const LINE: bool>(&mut self, Linear { offset, parts, out }: &Linear) {
        let frozen = self.frozen;
        let out = *out;
        let offset = offset.as_ref().map_or(
            Still(&[[0.0; WIDTH]]),
            #[inline(always)]
            |place| Still::new(place, frozen),
        );
        for block in (0..out.cells()).take_while(|_| parts.is_empty()) {
            N::constant(offset.at(block)).write(self.lines, out.cell + block);
        }
        // The commonest step of all, in one loop.
        if let [Part { coefficient: None, map: Map::Same(a) }, Part { coefficient: None, map: Map::Same(b) }] =
            parts[..]
        {
            return apart!({
                let pass = self.copy();
                for block in 0..out.cells() {
                    let [a, b] = [
                        pass.pick::<LINE>(a.line, Pick::Cell(a.at(block) as u32)),
                        pass.pick::<LINE>(b.line, Pick::Cell(b.at(block) as u32)),
                    ];
                    let sum = b.plus(a.plus(N::constant(offset.at(block))));
                    sum.write(if LINE { &mut *pass.lines } else { &mut *pass.curves }, out.cell + block);
                }
            });
        }
        for (number, part) in parts.iter().enumerate() {
            macro_rules! accumulate {
                (|$pass:ident, $block:ident| $value:expr) => {
                    apart!({
                        let $pass = self.copy();
                        let coefficient = part.coefficient.as_ref().map(
                            #[inline(always)]
                            |place| Still::new(place, frozen),
                        );
                        for $block in 0..out.cells() {
                            let mut value: N = $value;
                            if let Some(coefficient) = coefficient {
                                value = value.weigh(coefficient.at($block));
                            }
                            let memory = if LINE { &mut *$pass.lines } else { &mut *$pass.curves };
                            let before = if number > 0 {
                                N::read(memory, out.cell + $block)
                            } else {
                                N::constant(offset.at($block))
                            };
                            value.plus(before).write(memory, out.cell + $block);
                        }
                    })
                };
            }
            match part.map {
                Map::Same(source) => {
                    accumulate!(|pass, block| pass.pick::<LINE>(source.line, Pick::Cell(source.at(block) as u32)))
                }
                Map::Gather(ref gather) => accumulate!(|pass, block| {
                    let mut sum = N::constant(Lanes::splat(0.0));
                    for entry in gather.block(block) {
                        sum = sum.plus(pass.pick::<LINE>(entry.line, entry.pick).weigh(Lanes::load(&entry.weights)));
                    }
                    sum
                }),
                Map::Lookup { table, ref addresses } => accumulate!(|pass, block| {
                    let [a, b, c, d] = Still::new(addresses, frozen).rows(block, table);
                    pass.pick::<LINE>(table.line, Pick::Rows([a as u32, b as u32, c as u32, d as u32]))
                }),
                Map::Dense { ref matrix, vector } if LINE && self.rests => {
                    let panels = matrix.panels();
                    accumulate!(|pass, block| {
                        N::constant(dense(matrix, panels, block, &pass.lines[vector.cell * N::PLANES..], N::PLANES))
                    });
                }
                Map::Dense { ref matrix, vector } => {
                    let panels = matrix.panels();
                    // The vector is a line exactly when the result is.
                    accumulate!(|pass, block| {
                        let memory = if LINE { &*pass.lines } else { &*pass.curves };
                        dense(matrix, panels, block, &memory[vector.cell * N::PLANES..], N::PLANES)
                    });
                }
            }
        }
    }
}

impl<B: Backend> Pass<'_, B, Tangent<B>> {
    /// Works out a line. If the ray `turns` from the last one at `time`, a dense product, with any lines that are added
    /// to it, carries its value on, and only its slope is multiplied out.
    #[inline(always)]
    pub fn line(&mut self, linear: &Linear, turns: bool) {
        let shifts = linear.parts.iter().skip(1).map(|part| match part {
            Part { coefficient: None, map: Map::Same(source) } => Some(*source),
            _ => None,
        });
        let first = linear.parts.first().filter(|_| turns && shifts.clone().all(|source| source.is_some()));
        let Some(Part { coefficient: None, map: Map::Dense { matrix, vector } }) = first else {
            return self.linear::<true>(linear);
        };
        apart!({
            let lines = &mut *self.lines;
            let panels = matrix.panels();
            let out = linear.out;
            for block in 0..out.cells() {
                let mut slope: Lanes<B> = dense(matrix, panels, block, &lines[2 * vector.cell + 1..], 2);
                for source in shifts.clone().flatten() {
                    slope += Tangent::<B>::read(lines, source.at(block)).eps;
                }
                let before = Tangent::<B>::read(lines, out.cell + block);
                Tangent::new(before.re + before.eps * self.time, slope).write(lines, out.cell + block);
            }
        });
    }
}

/// One block of a matrix times a vector, whose cells start `stride` apart.
#[inline(always)]
fn dense<B: Backend, N: Number<B>>(
    matrix: &Dense,
    panels: &[Aligned],
    block: usize,
    vector: &[Aligned],
    stride: usize,
) -> N {
    let (groups, rest) = panels[block * matrix.columns..][..matrix.columns].as_chunks::<WIDTH>();
    // Separate sums, so that the additions do not wait on each other.
    let mut sums = [N::constant(Lanes::splat(0.0)); WIDTH];
    for (group, columns) in groups.iter().enumerate() {
        let cell = &vector[group * stride..][..N::PLANES];
        for lane in 0..WIDTH {
            sums[lane] = sums[lane].plus(N::read_row(cell, lane).scale(Lanes::load(&columns[lane].0)));
        }
    }
    let mut sum = sums[0].plus(sums[1]).plus(sums[2].plus(sums[3]));
    for (lane, column) in rest.iter().enumerate() {
        sum = sum.plus(N::read_row(&vector[groups.len() * stride..], lane).scale(Lanes::load(&column.0)));
    }
    sum
}
