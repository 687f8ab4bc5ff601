//! Evaluates some rows of a graph at a generic point, and no others.

use algebra::{ByKey, Expr, Op, walk};

use crate::field::Residue;
use crate::value::{Value, salt_of};

/// Some rows of a column, in order.
pub type Selection<'a> = (&'a Expr, Vec<u32>);

pub struct Reading<'a> {
    selections: Vec<Selection<'a>>,
    steps: Vec<Step<'a>>,
    step_of: ByKey<usize>,
}

struct Step<'a> {
    node: &'a Expr,
    /// Those that are needed, in order.
    rows: Vec<u32>,
    /// For each input, its step unless it is constant.
    inputs: Vec<Option<usize>>,
    /// Where each input begins, were they joined.
    starts: Vec<usize>,
    salt: u64,
    /// The last step that reads it.
    last_use: usize,
}

pub fn whole(column: &Expr) -> Selection<'_> {
    (column, (0..column.len() as u32).collect())
}

impl<'a> Reading<'a> {
    pub fn new(selections: Vec<Selection<'a>>) -> Self {
        let nodes = walk::in_order(selections.iter().map(|selection| selection.0), |node| !node.is_constant());
        let step_of: ByKey<usize> = nodes.iter().enumerate().map(|(number, node)| (node.key(), number)).collect();
        let mut steps: Vec<_> = nodes.into_iter().map(|node| Step::new(node, &step_of)).collect();
        for (column, rows) in selections.iter().filter(|selection| !selection.0.is_constant()) {
            let step = &mut steps[step_of[&column.key()]];
            step.rows.extend(rows);
            step.last_use = usize::MAX;
        }
        for number in (0..steps.len()).rev() {
            let (earlier, rest) = steps.split_at_mut(number);
            let step = &mut rest[0];
            step.rows.sort_unstable();
            step.rows.dedup();
            step.request(|which, row| {
                if let Some(input) = step.inputs[which].map(|input| &mut earlier[input]) {
                    input.rows.push(if input.node.len() == 1 { 0 } else { row as u32 });
                    input.last_use = input.last_use.max(number);
                }
            });
        }
        Self { selections, steps, step_of }
    }

    /// The rows in one evaluation.
    pub fn work(&self) -> usize {
        self.steps.iter().map(|step| 1 + step.rows.len()).sum()
    }

    /// For each selection, the worth of its rows.
    pub fn evaluate(&self, slot: &dyn Fn(u32) -> Value) -> Vec<Vec<Residue>> {
        let mut columns: Vec<Vec<Value>> = Vec::with_capacity(self.steps.len());
        for (number, step) in self.steps.iter().enumerate() {
            let input = |which: usize, row: usize| self.read(&columns, step.node.input(which), step.inputs[which], row);
            let column = step.rows.iter().map(|&row| step.value(row as usize, &input, slot)).collect();
            columns.push(column);
            for &input in step.inputs.iter().flatten().filter(|&&input| self.steps[input].last_use == number) {
                columns[input] = Vec::new();
            }
        }
        let residues = |(column, rows): &Selection| {
            let step = self.step_of.get(&column.key()).copied();
            rows.iter().map(|&row| self.read(&columns, column, step, row as usize).residue()).collect()
        };
        self.selections.iter().map(residues).collect()
    }

    fn read(&self, columns: &[Vec<Value>], node: &Expr, step: Option<usize>, row: usize) -> Value {
        let row = if node.len() == 1 { 0 } else { row };
        let Some(step) = step else { return Value::Number(node.values().expect("only a constant has no step")[row]) };
        let rows = &self.steps[step].rows;
        let place = if rows.len() == node.len() { row } else { rows.partition_point(|&own| (own as usize) < row) };
        columns[step][place].clone()
    }
}

impl<'a> Step<'a> {
    fn new(node: &'a Expr, step_of: &ByKey<usize>) -> Self {
        let starts = node.inputs().iter().scan(0, |end, part| Some(std::mem::replace(end, *end + part.len())));
        Self {
            node,
            rows: Vec::new(),
            inputs: node.inputs().iter().map(|input| step_of.get(&input.key()).copied()).collect(),
            starts: starts.collect(),
            salt: salt_of(node.op()),
            last_use: 0,
        }
    }

    /// The input and the row that a row of a joined column is.
    fn part(&self, row: usize) -> (usize, usize) {
        let which = self.starts.partition_point(|&start| start <= row) - 1;
        (which, row - self.starts[which])
    }

    fn run(&self, row: usize) -> std::ops::Range<usize> {
        let width = self.node.input(0).len() / self.node.len();
        row * width..(row + 1) * width
    }

    /// Reports each input and row that the needed rows read.
    fn request(&self, mut report: impl FnMut(usize, usize)) {
        let node = self.node;
        let rows = self.rows.iter().map(|&row| row as usize);
        match node.op() {
            _ if self.rows.is_empty() => {}
            Op::Take(picks) => rows.for_each(|row| report(0, picks[row] as usize)),
            Op::Concat => rows.map(|row| self.part(row)).for_each(|(which, row)| report(which, row)),
            Op::SumRuns => rows.flat_map(|row| self.run(row)).for_each(|row| report(0, row)),
            Op::Sparse(matrix) => rows.flat_map(|row| matrix.row(row)).for_each(|(column, _)| report(0, column)),
            Op::Lookup { groups, group } => {
                let mut lists: Vec<_> = rows.clone().map(|row| group[row] as usize).collect();
                lists.sort_unstable();
                lists.dedup();
                let entries = lists.into_iter().flat_map(|list| (list..node.input(0).len()).step_by(*groups));
                entries.for_each(|entry| report(0, entry));
                rows.for_each(|row| report(1, row));
            }
            op if op.is_row_by_row() => {
                rows.for_each(|row| (0..self.inputs.len()).for_each(|which| report(which, row)))
            }
            _ => {
                for (which, input) in node.inputs().iter().enumerate() {
                    (0..input.len()).for_each(|row| report(which, row));
                }
            }
        }
    }

    fn value(&self, row: usize, input: &dyn Fn(usize, usize) -> Value, slot: &dyn Fn(u32) -> Value) -> Value {
        let node = self.node;
        let weighed = |(column, weight): (usize, f64)| Residue::of(weight) * input(0, column).residue();
        match node.op() {
            Op::Latent(slots) => slot(slots[row]),
            Op::Take(picks) => input(0, picks[row] as usize),
            Op::Concat => {
                let (which, row) = self.part(row);
                input(which, row)
            }
            Op::SumRuns => {
                self.run(row).fold(Value::Number(0.0), |sum, row| sum.combined(&input(0, row), &Op::Add, self.salt))
            }
            Op::Sparse(matrix) => Value::Generic(matrix.row(row).map(weighed).sum()),
            Op::Dense(matrix) => Value::Generic(matrix.row(row).iter().copied().enumerate().map(weighed).sum()),
            Op::Lookup { groups, group } => {
                let list = List { first: group[row] as usize, stride: *groups, end: node.input(0).len() };
                list.look_up(&input(1, row), &|row| input(0, row))
            }
            op if op.is_row_by_row() && self.inputs.len() == 1 => input(0, row).applied(op, self.salt),
            op if op.is_row_by_row() => input(0, row).combined(&input(1, row), op, self.salt),
            _ => {
                let rows_of = |(which, part): (usize, &Expr)| (0..part.len()).map(move |row| (which, row));
                let all = node.inputs().iter().enumerate().flat_map(rows_of);
                let residues = all.map(|(which, row)| input(which, row).residue());
                Value::Generic(residues.fold(Residue::whole(row).scrambled(self.salt), Residue::then))
            }
        }
    }
}

/// The rows of a table that one row of a lookup chooses among.
struct List {
    first: usize,
    stride: usize,
    end: usize,
}

impl List {
    fn has(&self, at: f64) -> bool {
        (self.first as f64..self.end as f64).contains(&at) && (at - self.first as f64) % self.stride as f64 == 0.0
    }

    fn look_up(&self, address: &Value, entry: &dyn Fn(usize) -> Value) -> Value {
        let cases = match address {
            Value::Number(at) if self.has(*at) => return entry(*at as usize),
            Value::Cases(cases) if cases.numbers.iter().all(|&at| self.has(at)) => cases,
            _ => {
                let entries = (self.first..self.end).step_by(self.stride).map(|row| entry(row).residue());
                return Value::Generic(entries.fold(address.residue(), Residue::then));
            }
        };
        let chosen: Vec<_> = cases.numbers.iter().map(|&at| entry(at as usize)).collect();
        let number = |value: &Value| if let Value::Number(number) = value { Some(*number) } else { None };
        match chosen.iter().map(number).collect() {
            Some(numbers) => Value::cases(cases.weights.clone(), numbers),
            None => Value::Generic(cases.weights.iter().zip(chosen).map(|(&share, own)| share * own.residue()).sum()),
        }
    }
}
