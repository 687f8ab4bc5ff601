//! Ordinary differential equations, with forward sensitivities.
//!
//! A state has a row for each variable: its value, and then its derivative in each of the routine's inputs, if those
//! are wanted. Only the values choose the steps, so the derivatives are those of the very solution that was used.

mod explicit;
mod solver;
mod stiff;
mod system;

use algebra::digest::Digest;
use algebra::routine::Routine;
use algebra::{ByKey, Expr, Op, walk};
use math::add_scaled;
use math::failure::Failure;
use syntax::Span;

use crate::scalar::{LongSums, Program, compile};
use system::System;

/// Of the error in one step, as a share of each variable's size.
pub const DEFAULT_TOLERANCE: f64 = 1e-6;
/// Very roughly: the evaluations of the derivative in a typical solve, and nanoseconds for each variable in one.
const TYPICAL_EVALUATIONS: f64 = 400.0;
const COST_PER_VARIABLE: f64 = 10.0;

pub struct Equation<'a> {
    /// A leaf that stands for the time and then the variables, in the last slots.
    pub unknowns: &'a Expr,
    pub derivative: &'a Expr,
    pub start: &'a Expr,
    /// The first, and then those that are wanted. They do not fall.
    pub times: Vec<f64>,
    pub tolerance: f64,
}

/// Its input is the start, and then whatever else the derivative reads.
struct Ode {
    key: u128,
    derivative: Program,
    times: Vec<f64>,
    tolerance: f64,
}

impl Equation<'_> {
    /// The variables at each wanted time. `None` if the derivative passes them through a routine.
    pub fn solution(self, span: Span) -> Option<Expr> {
        let Op::Latent(own_slots) = self.unknowns.op() else { unreachable!("the unknowns are a leaf") };
        let mut moving: ByKey<()> = ByKey::default();
        let mut nodes = walk::in_order([self.derivative], Expr::is_continuous);
        nodes.retain(|&node| {
            let is_leaf = matches!(node.op(), Op::Latent(slots) if slots.iter().any(|slot| *slot >= own_slots[0]));
            let moves = is_leaf || node.inputs().iter().any(|input| moving.contains_key(&input.key()));
            moving.extend(moves.then(|| (node.key(), ())));
            moves
        });
        let compiled = compile(own_slots, &nodes, &[self.derivative], LongSums::TermByTerm)?;
        let input = Expr::concat(vec![self.start.clone(), compiled.column_read()]);
        let mut digest = Digest::default();
        digest.key(self.derivative.key());
        digest.key(self.unknowns.key());
        digest.numbers(&self.times);
        digest.numbers(&[self.tolerance]);
        let Self { times, tolerance, .. } = self;
        Some(input.through(Ode { key: digest.value(), derivative: compiled.program, times, tolerance }, span))
    }
}

impl Ode {
    fn variables(&self) -> usize {
        self.derivative.outputs.len()
    }

    /// Reports the state at each wanted time, with rows of this width.
    fn solve(&self, input: &[f64], width: usize, report: impl FnMut(usize, &[f64])) -> Result<(), Failure> {
        let mut rows = vec![0.0; input.len() * width];
        for (number, (row, &value)) in rows.chunks_mut(width).zip(input).enumerate() {
            row[0] = value;
            row.get_mut(1 + number).into_iter().for_each(|own| *own = 1.0);
        }
        let (start, parameters) = rows.split_at(self.variables() * width);
        solver::solve(System::new(&self.derivative, parameters, width), start, &self.times, self.tolerance, report)
    }
}

impl Routine for Ode {
    fn key(&self) -> u128 {
        self.key
    }

    fn title(&self) -> &'static str {
        "a differential equation"
    }

    fn outputs(&self) -> usize {
        self.variables() * (self.times.len() - 1)
    }

    fn cost(&self) -> f64 {
        let each = self.derivative.cost() + COST_PER_VARIABLE * self.variables() as f64;
        each * (TYPICAL_EVALUATIONS + (explicit::STAGES * self.times.len()) as f64)
    }

    fn evaluate(&self, input: &[f64], out: &mut [f64], _: &mut Vec<f64>) -> Result<(), Failure> {
        self.solve(input, 1, |number, state| out[number * state.len()..][..state.len()].copy_from_slice(state))
    }

    fn pull_back(&self, input: &[f64], _: &[f64], seeds: &[f64], slopes: &mut [f64]) {
        let width = 1 + input.len();
        slopes.fill(0.0);
        let add = |number: usize, state: &[f64]| {
            for (row, &seed) in state.chunks(width).zip(&seeds[number * self.variables()..]) {
                add_scaled(slopes, seed, &row[1..]);
            }
        };
        if self.solve(input, width, add).is_err() {
            slopes.fill(f64::NAN);
        }
    }
}
