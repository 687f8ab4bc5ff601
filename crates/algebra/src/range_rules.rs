//! The range of an operation, from those of its inputs: for a whole column, or row by row.

use math::blend::Blend;
use math::lanes::Lanes;
use math::primitive::Primitive;
use math::special::power;

use crate::node::{ByKey, Expr};
use crate::operation::Op;
use crate::range::Range;
use crate::walk;

/// How far [`Range::of_row`] looks into the graph.
const ROW_DEPTH: usize = 8;

impl Range {
    /// The range of an operation with `len` rows, given those of its inputs.
    pub(super) fn after(op: &Op, inputs: &[Expr], len: usize, of: impl Fn(usize) -> Self) -> Self {
        let a = of(0);
        match op {
            Op::Apply(Primitive::Floor) => Self::new(a.low.floor(), a.high.floor(), true),
            Op::Apply(primitive) => a.through(*primitive),
            Op::Blend(blend) => {
                let (b, at) = (of(1), |a: f64, b: f64| Lanes::once(a, |a| blend.value(a, b.into())));
                Self::new(at(a.low, b.low), at(a.high, b.high), *blend == Blend::Max && a.whole && b.whole)
            }
            Op::Add => a.plus(of(1)),
            Op::Multiply => a.times(of(1)),
            Op::Divide if of(1).low > 0.0 || of(1).high < 0.0 => a.corners(of(1), |a, b| a / b, false),
            Op::Power if a.low > 0.0 || a.low == 0.0 && of(1).low >= 0.0 => {
                a.corners(of(1), power, a.whole && of(1).whole && of(1).low >= 0.0)
            }
            Op::Compare(..) => Self::new(0.0, 1.0, true),
            Op::Guard(..) => Self::new(f64::NEG_INFINITY, 0.0, false),
            Op::Concat => (0..inputs.len()).map(of).fold(Self::EMPTY, Self::union),
            Op::Take(_) | Op::Lookup { .. } => a,
            Op::SumRuns => a.times(Self::of(&[(inputs[0].len() / len) as f64])),
            Op::Tally => a.times(Self::new(0.0, inputs[0].len() as f64, true)),
            Op::Dense(matrix) if a != Self::REAL => (0..len).fold(Self::EMPTY, |range, row| {
                let terms = matrix.row(row).iter().map(|&value| a.times(Self::of(&[value])));
                range.union(terms.fold(Self::of(&[0.0]), Self::plus))
            }),
            _ => Self::REAL,
        }
    }

    /// The same for one row of a node that works row by row. An impossible part makes a sum impossible.
    fn row_after(node: &Expr, of: impl Fn(usize) -> Self) -> Self {
        if matches!(node.op(), Op::Add) && (0..2).any(|which| of(which).high == f64::NEG_INFINITY) {
            return Self::of(&[f64::NEG_INFINITY]);
        }
        Self::after(node.op(), node.inputs(), node.len(), of)
    }

    /// The range of one row, which may be narrower than the column's. `of_slot` gives a latent variable's.
    pub fn of_row(expr: &Expr, row: usize, of_slot: &impl Fn(u32) -> Self) -> Self {
        Self::of_row_within(expr, row, of_slot, ROW_DEPTH)
    }

    fn of_row_within(expr: &Expr, row: usize, of_slot: &impl Fn(u32) -> Self, depth: usize) -> Self {
        let row = if expr.len() == 1 { 0 } else { row };
        let inner = |which: usize, row: usize| Self::of_row_within(expr.input(which), row, of_slot, depth - 1);
        match expr.op() {
            Op::Constant(values) => Self::of(&[values[row]]),
            Op::Latent(slots) => of_slot(slots[row]),
            _ if depth == 0 => expr.range(),
            Op::Take(rows) => inner(0, rows[row] as usize),
            Op::Lookup { groups, group } => {
                let choices = (group[row] as usize..expr.input(0).len()).step_by(*groups);
                choices.fold(Self::EMPTY, |range, at| range.union(inner(0, at)))
            }
            Op::Concat => {
                let (part, row) = expr.origin_of(row);
                Self::of_row_within(part, row, of_slot, depth - 1)
            }
            op if op.is_row_by_row() => {
                let ranges: Vec<_> = (0..expr.inputs().len()).map(|which| inner(which, row)).collect();
                Self::row_after(expr, |which| ranges[which])
            }
            _ => expr.range(),
        }
    }
}

/// The range of every row of some columns, given a range for each discrete variable.
pub struct RowRanges(ByKey<Vec<Range>>);

impl RowRanges {
    pub fn new<'a>(roots: impl IntoIterator<Item = &'a Expr>, slots: &[Range]) -> Self {
        let mut known = Self(ByKey::default());
        for node in walk::in_order(roots, |node| node.dependence().discrete) {
            let rows = match node.op() {
                Op::Concat => {
                    let known = &known;
                    node.inputs().iter().flat_map(|part| (0..part.len()).map(move |row| known.at(part, row))).collect()
                }
                _ => (0..node.len()).map(|row| known.derive(node, row, slots)).collect(),
            };
            known.0.insert(node.key(), rows);
        }
        known
    }

    pub fn at(&self, node: &Expr, row: usize) -> Range {
        match (node.values(), self.0.get(&node.key())) {
            (Some(values), _) => Range::of(&[values.at(row)]),
            (_, Some(rows)) => rows[row.min(rows.len() - 1)],
            _ => Self::fixed_value(node, row).unwrap_or(node.range()),
        }
    }

    /// A row that is one number whatever the continuous variables are, as a zero among probabilities is.
    fn fixed_value(node: &Expr, row: usize) -> Option<Range> {
        let may_veto = node.len() > 1 && (node.range().holds(0.0) || node.may_be_infinite());
        may_veto.then(|| Range::of_row(node, row, &|_| Range::REAL)).filter(|range| range.low == range.high)
    }

    fn derive(&self, node: &Expr, row: usize, slots: &[Range]) -> Range {
        let input = |which: usize, row: usize| self.at(node.input(which), row);
        match node.op() {
            Op::Latent(own) => slots[own[row] as usize],
            Op::Take(rows) => input(0, rows[row] as usize),
            Op::Lookup { groups, group } => {
                let choices = (group[row] as usize..node.input(0).len()).step_by(*groups);
                let reached = choices.filter(|&at| input(1, row).holds(at as f64));
                reached.map(|at| input(0, at)).reduce(Range::union).unwrap_or(node.range())
            }
            Op::SumRuns => {
                let width = node.input(0).len() / node.len();
                (row * width..(row + 1) * width).map(|at| input(0, at)).fold(Range::of(&[0.0]), Range::plus)
            }
            Op::Compare(comparison, _) => input(0, row).compared(*comparison, input(1, row)),
            op if op.is_row_by_row() => Range::row_after(node, |which| input(which, row)),
            _ => node.range(),
        }
    }
}
