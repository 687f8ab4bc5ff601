//! A program with its working memory. Only its routines allocate after the first gradient.

use std::marker::PhantomData;
use std::sync::Arc;

use interface::{Enclosure, Parts, Probe};
use math::failure::Failure;
use math::lanes::{Aligned, Lanes};
use math::number::{Curve, Jet, Number, Tangent};
use math::simd::{self, Backend, Kernel, Portable, WIDTH};
use syntax::Span;

use crate::backward::Backward;
use crate::call::CallMemory;
use crate::forward::Pass;
use crate::program::{Input, Program, Step, Sum, Total};
use crate::sparse::Pick;

pub struct Machine {
    program: Arc<Program>,
    memory: Memory,
}

struct Memory {
    frozen: Vec<f64>,
    /// The sum of the terms that do not move.
    still: Parts,
    lines: Vec<Aligned>,
    parabolas: Vec<[f64; 3]>,
    /// The sum of the parabolas that are terms of the potential, coefficient by coefficient.
    quadratic: [Parts; 3],
    tangents: Vec<Aligned>,
    jets: Vec<Aligned>,
    partials: Vec<Aligned>,
    adjoints: Vec<Aligned>,
    calls: Vec<CallMemory>,
    column_sums: Vec<Aligned>,
    /// Of the last probe.
    time: f64,
    /// Since the last launch.
    is_probed: bool,
    only: Option<usize>,
}

/// How a ray begins.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Fresh,
    /// From where the last ray was at this time.
    Turn(f64),
    /// Only its first point will be read, and no slope.
    Rest,
}

/// A row of the output at the last probe, and its enclosure over the last stretch.
pub struct OutputRow {
    pub value: f64,
    pub slope: f64,
    pub least_slope: f64,
    pub least_curvature: f64,
}

impl Input {
    #[inline(always)]
    fn read<B: Backend>(&self, values: &[f64]) -> Lanes<B> {
        match self.coordinates {
            Pick::Cell(first) => Lanes::load(values[first as usize..].first_chunk().expect("the coordinates exist")),
            Pick::Row(only) => Lanes::splat(values[only as usize]),
            Pick::Rows([a, b, c, d]) => {
                Lanes::load(&[values[a as usize], values[b as usize], values[c as usize], values[d as usize]])
            }
        }
    }

    #[inline(always)]
    fn add<B: Backend>(&self, amounts: Lanes<B>, values: &mut [f64]) {
        match self.coordinates {
            Pick::Cell(first) => {
                let block = values[first as usize..].first_chunk_mut().expect("the coordinates exist");
                *block = (Lanes::load(block) + amounts).store();
            }
            Pick::Row(only) => values[only as usize] += amounts.sum(),
            Pick::Rows(rows) => {
                rows.into_iter().zip(amounts.store()).for_each(|(row, amount)| values[row as usize] += amount)
            }
        }
    }
}

impl Memory {
    #[inline(always)]
    fn pass<B: Backend, N: Curve<B>>(&mut self, time: f64, reach: f64, valued: bool) -> Pass<'_, B, N> {
        Pass {
            lines: &mut self.lines,
            curves: if N::DIFFERENTIATES { &mut self.tangents } else { &mut self.jets },
            partials: &mut self.partials,
            calls: &mut self.calls,
            frozen: &self.frozen,
            parabolas: &self.parabolas,
            time: Lanes::splat(time),
            reach: Lanes::splat(reach),
            valued,
            rests: false,
            only: self.only,
            number: PhantomData,
        }
    }
}

/// Defines a method that runs on the widest instruction set, which its body knows as `B`.
macro_rules! kernel {
    ($(#[$doc:meta])* pub fn $name:ident($program:ident, $memory:ident $(, $argument:ident: $kind:ty)*) -> $output:ty $body:block) => {
        $(#[$doc])*
        #[allow(clippy::needless_lifetimes, reason = "some arguments name it")]
        pub fn $name<'a>(&'a mut self $(, $argument: $kind)*) -> $output {
            struct Job<'a> {
                $program: &'a Program,
                $memory: &'a mut Memory,
                $($argument: $kind,)*
            }
            impl Kernel for Job<'_> {
                type Output = $output;
                #[inline(always)]
                fn run<B: Backend>(self) -> $output {
                    let Self { $program, $memory $(, $argument)* } = self;
                    $body
                }
            }
            simd::dispatch(Job { $program: &self.program, $memory: &mut self.memory $(, $argument)* })
        }
    };
}

impl Machine {
    pub fn new(program: Arc<Program>) -> Self {
        let cells = |count: usize| vec![Aligned::default(); count];
        let memory = Memory {
            frozen: program.frozen.memory(),
            still: Parts::default(),
            lines: cells(2 * program.line_cells),
            parabolas: vec![[0.0; 3]; program.parabolas.len()],
            quadratic: Default::default(),
            tangents: cells(2 * program.curve_cells),
            jets: cells(6 * program.curve_cells),
            partials: cells(program.partial_cells),
            adjoints: cells(program.line_cells + program.curve_cells),
            calls: (0..program.calls).map(|_| CallMemory::default()).collect(),
            column_sums: Vec::new(),
            time: 0.0,
            is_probed: false,
            only: None,
        };
        Self { program, memory }
    }

    /// Works out again whatever depends on the discrete variables.
    pub fn freeze(&mut self, slots: &[f64]) {
        let memory = &mut self.memory;
        self.program.frozen.run_all(slots, &mut memory.frozen);
        memory.still = Parts::default();
        for (tempered, place) in &self.program.still {
            *memory.still.part(*tempered) += place.read(&memory.frozen)[0];
        }
    }

    kernel! {
        pub fn launch(program, memory, position: &'a [f64], velocity: &'a [f64], start: Start) -> () {
            memory.is_probed = false;
            for input in &program.inputs {
                let scale = Lanes::<B>::load(&input.scale);
                let value = input.read::<B>(position) * scale + Lanes::load(&input.offset);
                Tangent::new(value, input.read::<B>(velocity) * scale).write(&mut memory.lines, input.cell);
            }
            let turn = if let Start::Turn(time) = start { Some(time) } else { None };
            let mut pass = memory.pass::<B, Tangent<B>>(turn.unwrap_or(0.0), 0.0, true);
            pass.rests = start == Start::Rest;
            for linear in &program.lines {
                pass.line(linear, turn.is_some());
            }
            let mut totals = [[Lanes::<B>::splat(0.0); 3]; 2];
            for (sum, coefficients) in program.parabolas.iter().zip(&mut memory.parabolas) {
                let [value, slope, curvature] = sum.coefficients::<B>(&memory.lines, &memory.frozen);
                match sum.into {
                    Total::Cell(_) => *coefficients = [value.sum(), slope.sum(), curvature.sum()],
                    Total::Potential { tempered, .. } => {
                        let total = &mut totals[usize::from(tempered)];
                        *total = [total[0] + value, total[1] + slope, total[2] + curvature];
                    }
                }
            }
            for (order, quadratic) in memory.quadratic.iter_mut().enumerate() {
                *quadratic = Parts { fixed: totals[0][order].sum(), tempered: totals[1][order].sum() };
            }
            memory.quadratic[0] = memory.quadratic[0].plus(1.0, memory.still);
        }
    }

    kernel! {
        pub fn probe(program, memory, time: f64, valued: bool) -> Probe {
            memory.time = time;
            memory.is_probed = true;
            let [(fixed, _), (tempered, _)] = memory.pass::<B, Tangent<B>>(time, 0.0, valued).run(&program.curves);
            let [value, slope, curvature] = memory.quadratic;
            Probe {
                energy: Parts { fixed: fixed.re.sum(), tempered: tempered.re.sum() }.plus(1.0, value).plus(time, slope.plus(0.5 * time, curvature)),
                slope: Parts { fixed: fixed.eps.sum(), tempered: tempered.eps.sum() }.plus(1.0, slope).plus(time, curvature),
            }
        }
    }

    kernel! {
        pub fn enclose(program, memory, from: f64, to: f64) -> Enclosure {
            let [fixed, tempered] = memory.pass::<B, Jet<B>>(0.5 * (from + to), 0.5 * (to - from), false).run(&program.curves);
            Enclosure {
                curvature: Parts { fixed: fixed.0.curvature.mid.sum(), tempered: tempered.0.curvature.mid.sum() }.plus(1.0, memory.quadratic[2]),
                spread: Parts { fixed: fixed.0.curvature.radius.sum(), tempered: tempered.0.curvature.radius.sum() },
                drift: Parts { fixed: fixed.1.sum(), tempered: tempered.1.sum() },
            }
        }
    }

    kernel! {
        /// The gradient, at the last probe, of the two parts times their seeds, plus one row of the output.
        pub fn gradient(program, memory, seeds: [f64; 2], output_row: Option<usize>, out: &'a mut [f64]) -> () {
            let (mut adjoints, mut column_sums) = (std::mem::take(&mut memory.adjoints), std::mem::take(&mut memory.column_sums));
            adjoints.fill(Aligned::default());
            let values = memory.pass::<B, Tangent<B>>(memory.time, 0.0, true);
            let mut backward = Backward { values, adjoints: &mut adjoints, line_cells: program.line_cells, column_sums: &mut column_sums };
            if let (Some(row), Some(output)) = (output_row, program.output) {
                backward.add_to_row(output.line, output.cell * WIDTH + row, 1.0);
            }
            backward.run(program, seeds);
            out.fill(0.0);
            for input in &program.inputs {
                input.add::<B>(Lanes::load(&input.scale).weigh(Lanes::load(&adjoints[input.cell].0)), out);
            }
            (memory.adjoints, memory.column_sums) = (adjoints, column_sums);
        }
    }

    /// Of the first routine that failed in the last probe.
    pub fn failure(&self) -> Option<Failure> {
        self.memory.calls.iter().find_map(|call| call.failure)
    }

    /// Since the last launch.
    pub fn is_probed(&self) -> bool {
        self.memory.is_probed
    }

    pub fn has_output(&self) -> bool {
        self.program.output.is_some()
    }

    /// Whether the output is a line, so that its rows need no probe and no enclosure beyond the launch.
    pub fn output_is_line(&self) -> bool {
        self.program.output.is_some_and(|output| output.line)
    }

    /// `time` is that of the last probe.
    pub fn output(&self, time: f64) -> impl Iterator<Item = OutputRow> {
        let output = self.program.output.expect("the program has an output");
        let memory = &self.memory;
        (output.cell * WIDTH..).take(output.len).map(move |row| {
            let point = Tangent::<Portable>::read_row(if output.line { &memory.lines } else { &memory.tangents }, row);
            let (value, slope) = (point.re.first(), point.eps.first());
            if output.line {
                return OutputRow { value: value + slope * time, slope, least_slope: slope, least_curvature: 0.0 };
            }
            let jet = Jet::<Portable>::read_row(&memory.jets, row);
            OutputRow {
                value,
                slope,
                least_slope: jet.slope.low().first(),
                least_curvature: jet.curvature.low().first(),
            }
        })
    }

    /// The term whose own slope at `to` is furthest above its enclosure from `from`, or has none.
    pub fn blame(&mut self, from: f64, to: f64) -> Option<Span> {
        let program = self.program.clone();
        let terms = program.curves.iter().enumerate().filter_map(|(number, step)| match step {
            Step::Sum(Sum { into: Total::Potential { span, .. }, .. }) => Some((number, *span)),
            _ => None,
        });
        let excesses = terms.take(1000).map(|(number, span)| {
            self.memory.only = Some(number);
            let rise = self.probe(to, false).slope.at(1.0) - self.probe(from, false).slope.at(1.0);
            let bound = self.enclose(from, to);
            let excess = rise - bound.drift.at(1.0) - (bound.curvature.at(1.0) + bound.spread.at(1.0)) * (to - from);
            (if excess.is_finite() { excess } else { f64::INFINITY }, span)
        });
        let worst = excesses.max_by(|a, b| a.0.total_cmp(&b.0));
        self.memory.only = None;
        worst.map(|worst| worst.1)
    }
}
