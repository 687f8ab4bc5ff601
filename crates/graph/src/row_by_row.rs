//! Works out a recurrence's arguments one row at a time, as each depends on the draws before it.

use std::ops::Range;

use algebra::tape::{Place, Tape};
use algebra::{ByKey, Expr, Op, kernel, walk};
use math::simd::WIDTH;

enum Column {
    /// It does not depend on the recurrence, and is on the tape.
    Known(Place),
    Own(usize),
}

pub struct RowByRow {
    nodes: Vec<(Expr, Vec<Column>)>,
    arguments: Vec<Column>,
}

struct Reading<'a> {
    nodes: &'a [(Expr, Vec<Column>)],
    slots: &'a [f64],
    memory: &'a [f64],
    /// The last row of each node that was read, as a node may be used many times.
    last: &'a mut [Option<(usize, f64)>],
}

impl RowByRow {
    pub fn new(arguments: &[Expr], own: &Range<usize>, tape: &mut Tape) -> Self {
        let mut nodes = Vec::new();
        let mut number_of: ByKey<usize> = ByKey::default();
        let mut column = |number_of: &ByKey<usize>, node: &Expr| {
            number_of.get(&node.key()).map_or_else(|| Column::Known(tape.add(node)), |&number| Column::Own(number))
        };
        for node in walk::in_order(arguments, Expr::is_continuous) {
            let is_own = match node.op() {
                Op::Latent(slots) => slots.iter().any(|&slot| own.contains(&(slot as usize))),
                _ => node.inputs().iter().any(|input| number_of.contains_key(&input.key())),
            };
            if is_own {
                nodes.push((node.clone(), node.inputs().iter().map(|input| column(&number_of, input)).collect()));
                number_of.insert(node.key(), nodes.len() - 1);
            }
        }
        Self { nodes, arguments: arguments.iter().map(|argument| column(&number_of, argument)).collect() }
    }

    /// Appends each argument of one draw. `last` is scratch.
    pub fn read(
        &self,
        row: usize,
        slots: &[f64],
        memory: &[f64],
        last: &mut Vec<Option<(usize, f64)>>,
        out: &mut Vec<f64>,
    ) {
        last.clear();
        last.resize(self.nodes.len(), None);
        let mut reading = Reading { nodes: &self.nodes, slots, memory, last };
        out.extend(self.arguments.iter().map(|argument| reading.at(argument, row)));
    }
}

impl Reading<'_> {
    /// A single row stands for every row.
    fn at(&mut self, column: &Column, row: usize) -> f64 {
        let number = match column {
            Column::Known(place) => {
                let values = place.read(self.memory);
                return values[row.min(values.len() - 1)];
            }
            Column::Own(number) => *number,
        };
        let (node, inputs) = &self.nodes[number];
        let row = row.min(node.len() - 1);
        if let Some((_, value)) = self.last[number].filter(|last| last.0 == row) {
            return value;
        }
        let value = self.work_out(node, inputs, row);
        self.last[number] = Some((row, value));
        value
    }

    fn work_out(&mut self, node: &Expr, inputs: &[Column], mut row: usize) -> f64 {
        match node.op() {
            Op::Latent(slots) => self.slots[slots[row] as usize],
            Op::Take(picks) => self.at(&inputs[0], picks[row] as usize),
            Op::Concat => {
                let mut part = 0;
                while row >= node.input(part).len() {
                    row -= node.input(part).len();
                    part += 1;
                }
                self.at(&inputs[part], row)
            }
            Op::Lookup { .. } => {
                let address = kernel::address(self.at(&inputs[1], row), node.input(0).len());
                self.at(&inputs[0], address)
            }
            Op::SumRuns => {
                let width = node.input(0).len() / node.len();
                (row * width..(row + 1) * width).map(|at| self.at(&inputs[0], at)).sum()
            }
            Op::Sparse(matrix) => matrix.row(row).map(|(at, factor)| factor * self.at(&inputs[0], at)).sum(),
            Op::Dense(matrix) => {
                matrix.row(row).iter().enumerate().map(|(at, factor)| factor * self.at(&inputs[0], at)).sum()
            }
            Op::Routine(own, _) => {
                let input: Vec<_> = (0..node.input(0).len()).map(|at| self.at(&inputs[0], at)).collect();
                let mut out = vec![0.0; node.len()];
                algebra::routine::evaluate(&**own, &input, &mut out, &mut Vec::new());
                out[row]
            }
            op => {
                let values = [&inputs[0], &inputs[inputs.len() - 1]].map(|input| [self.at(input, row); WIDTH]);
                let mut out = [0.0; WIDTH];
                kernel::run(op, &|which| (&values[which], 1), 1, &mut out);
                out[0]
            }
        }
    }
}
