//! Turns some nodes of a graph into a program over single numbers, row by row.

use algebra::{ByKey, Comparison, Expr, Op};
use math::primitive::Primitive;
use rustc_hash::FxHashMap;

use super::instruction::{Code, Instruction};
use super::{Program, WeightedSum};

const FEWEST_IN_LONG_SUM: usize = 8;

/// How a long sum with constant weights is run.
#[derive(Clone, Copy, PartialEq)]
pub enum LongSums {
    TermByTerm,
    Whole,
}

pub struct Compiled {
    pub program: Program,
    /// The column and the row of each input that follows the given ones.
    pub read: Vec<(Expr, usize)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Register {
    Input(u32),
    Constant(u32),
    Result(u32),
}

const ZERO: Register = Register::Constant(0);
const ONE: Register = Register::Constant(1);

/// A product waits, as it is most often added to something.
#[derive(Clone, Copy)]
enum Row {
    Ready(Register),
    Product(Register, Register),
}

struct Compiler<'a> {
    rows: ByKey<Vec<Row>>,
    given: &'a [u32],
    read: Vec<(Expr, usize)>,
    input_of: FxHashMap<(u128, usize), Register>,
    constants: Vec<f64>,
    instructions: Vec<(Code, [Register; 3])>,
    products: FxHashMap<(Register, Register), Register>,
    long_sums: LongSums,
    sums: Vec<Vec<(Register, f64)>>,
}

/// `nodes` are in order, and anything else that they read is an input or a constant. The first inputs are the `given`
/// slots, which only leaves among the nodes hold. `None` if a node is a routine or a tally.
pub fn compile(given: &[u32], nodes: &[&Expr], outputs: &[&Expr], long_sums: LongSums) -> Option<Compiled> {
    let mut compiler = Compiler {
        rows: ByKey::default(),
        given,
        read: Vec::new(),
        input_of: FxHashMap::default(),
        constants: vec![0.0, 1.0],
        instructions: Vec::new(),
        products: FxHashMap::default(),
        long_sums,
        sums: Vec::new(),
    };
    let is_output: ByKey<()> = outputs.iter().map(|output| (output.key(), ())).collect();
    for node in nodes {
        let rows = compiler.rows_of(node)?;
        if is_output.contains_key(&node.key()) {
            // At once, so that each step of a recurrence keeps its instructions together.
            for &row in &rows {
                compiler.ready(row);
            }
        }
        compiler.rows.insert(node.key(), rows);
    }
    let wanted = outputs.iter().flat_map(|&output| (0..output.len()).map(move |row| (output, row)));
    let outputs: Vec<_> = wanted.map(|(output, row)| compiler.operand(output, row)).collect();
    Some(compiler.finish(&outputs))
}

impl Compiler<'_> {
    fn finish(self, outputs: &[Register]) -> Compiled {
        let inputs = self.given.len() + self.read.len();
        // Those that became the weights of a sum need no register.
        let operands = self.instructions.iter().flat_map(|instruction| &instruction.1);
        let mut is_read = vec![false; self.constants.len()];
        for register in operands.chain(outputs).chain(self.sums.iter().flatten().map(|term| &term.0)) {
            if let Register::Constant(number) = register {
                is_read[*number as usize] = true;
            }
        }
        let mut constants = Vec::new();
        let mut place = |(&value, is_read): (&f64, bool)| {
            let place = inputs + constants.len();
            constants.extend(is_read.then_some(value));
            place as u32
        };
        let places: Vec<_> = self.constants.iter().zip(is_read).map(&mut place).collect();
        let first_result = inputs + constants.len();
        let number = |register: Register| match register {
            Register::Input(number) => number,
            Register::Constant(number) => places[number as usize],
            Register::Result(number) => first_result as u32 + number,
        };
        let instruction =
            |&(code, operands): &(Code, [Register; 3])| Instruction { code, operands: operands.map(number) };
        let instructions = self.instructions.iter().map(instruction).collect();
        let outputs = outputs.iter().copied().map(number).collect();
        let sum = |terms: &Vec<(Register, f64)>| {
            let (registers, weights) = terms.iter().map(|&(register, weight)| (number(register), weight)).unzip();
            WeightedSum { registers, weights }
        };
        let sums = self.sums.iter().map(sum).collect();
        Compiled { program: Program { inputs, constants, instructions, sums, outputs }, read: self.read }
    }

    fn constant(&mut self, value: f64) -> Register {
        self.constants.push(value);
        Register::Constant(self.constants.len() as u32 - 1)
    }

    fn emit(&mut self, code: Code, operands: [Register; 3]) -> Register {
        self.instructions.push((code, operands));
        Register::Result(self.instructions.len() as u32 - 1)
    }

    /// A single row stands for every row.
    fn row(&mut self, column: &Expr, row: usize) -> Row {
        let row = if column.len() == 1 { 0 } else { row };
        if let Some(rows) = self.rows.get(&column.key()) {
            return rows[row];
        }
        if let Some(values) = column.values() {
            return Row::Ready(self.constant(values[row]));
        }
        let next = Register::Input((self.given.len() + self.read.len()) as u32);
        let input = *self.input_of.entry((column.key(), row)).or_insert(next);
        self.read.extend((input == next).then(|| (column.clone(), row)));
        Row::Ready(input)
    }

    fn ready(&mut self, row: Row) -> Register {
        match row {
            Row::Ready(register) => register,
            Row::Product(a, b) if let Some(&known) = self.products.get(&(a, b)) => known,
            Row::Product(a, b) => {
                let product = self.emit(Code::MultiplyAdd, [a, b, ZERO]);
                self.products.insert((a, b), product);
                product
            }
        }
    }

    fn operand(&mut self, column: &Expr, row: usize) -> Register {
        let row = self.row(column, row);
        self.ready(row)
    }

    fn add(&mut self, first: Row, second: Row) -> Row {
        let operands = match (first, second) {
            (rest, Row::Product(a, b)) | (Row::Product(a, b), rest) => [a, b, self.ready(rest)],
            (Row::Ready(a), Row::Ready(b)) => [a, ONE, b],
        };
        Row::Ready(self.emit(Code::MultiplyAdd, operands))
    }

    /// A term's register and its weight, if that is a finite constant.
    fn with_weight(&self, term: Row) -> Option<(Register, f64)> {
        match term {
            Row::Ready(register) => Some((register, 1.0)),
            Row::Product(Register::Constant(number), register) | Row::Product(register, Register::Constant(number)) => {
                Some((register, self.constants[number as usize])).filter(|term| term.1.is_finite())
            }
            Row::Product(..) => None,
        }
    }

    fn total(&mut self, terms: Vec<Row>) -> Row {
        let is_long = self.long_sums == LongSums::Whole && terms.len() >= FEWEST_IN_LONG_SUM;
        if is_long
            && let Some(mut weighted) = terms.iter().map(|&term| self.with_weight(term)).collect::<Option<Vec<_>>>()
        {
            weighted.retain(|term| term.1 != 0.0);
            self.sums.push(weighted);
            return Row::Ready(self.emit(Code::Sum(self.sums.len() as u32 - 1), [ZERO; 3]));
        }
        terms.into_iter().reduce(|sum, term| self.add(sum, term)).unwrap_or(Row::Ready(ZERO))
    }

    fn weighed(&mut self, column: &Expr, weights: impl Iterator<Item = (usize, f64)>) -> Row {
        let nonzero = weights.filter(|&(_, weight)| weight != 0.0);
        let terms =
            nonzero.map(|(row, weight)| Row::Product(self.constant(weight), self.operand(column, row))).collect();
        self.total(terms)
    }

    fn rows_of(&mut self, node: &Expr) -> Option<Vec<Row>> {
        if let Op::Latent(slots) = node.op() {
            let own = |(row, slot): (usize, &u32)| match self.given.iter().position(|given| given == slot) {
                Some(number) => Row::Ready(Register::Input(number as u32)),
                None => self.row(&node.row(row), 0),
            };
            return Some(slots.iter().enumerate().map(own).collect());
        }
        if let Op::Concat = node.op() {
            let rows = node.inputs().iter().flat_map(|part| (0..part.len()).map(move |row| (part, row)));
            return Some(rows.map(|(part, row)| self.row(part, row)).collect());
        }
        (0..node.len()).map(|row| self.work_out(node, row)).collect()
    }

    fn work_out(&mut self, node: &Expr, row: usize) -> Option<Row> {
        let (first, last) = (node.inputs().first()?, node.inputs().last()?);
        let mut of_both = |code: Code| {
            let operands = [self.operand(first, row), self.operand(last, row), ZERO];
            Row::Ready(self.emit(code, operands))
        };
        Some(match node.op() {
            Op::Multiply | Op::Apply(Primitive::Square) => {
                Row::Product(self.operand(first, row), self.operand(last, row))
            }
            Op::Apply(primitive) => of_both(Code::Apply(*primitive)),
            Op::Blend(blend) => of_both(Code::Blend(*blend)),
            Op::Compare(comparison, _) => of_both(Code::Compare(*comparison)),
            Op::Add => {
                let (first, last) = (self.row(first, row), self.row(last, row));
                self.add(first, last)
            }
            Op::Guard(..) => {
                let margin = self.operand(first, row);
                let holds = self.emit(Code::Compare(Comparison::AtMost), [ZERO, margin, ZERO]);
                Row::Ready(self.emit(Code::Apply(Primitive::Log), [holds, ZERO, ZERO]))
            }
            Op::Take(picks) => self.row(first, picks[row] as usize),
            Op::Lookup { groups, group } => {
                let address = self.operand(last, row);
                let entries = (group[row] as usize..first.len()).step_by(*groups);
                Row::Ready(entries.fold(ZERO, |otherwise, entry| {
                    let number = self.constant(entry as f64);
                    let is_chosen = self.emit(Code::Compare(Comparison::Equal), [address, number, ZERO]);
                    let value = self.operand(first, entry);
                    self.emit(Code::Choose, [is_chosen, value, otherwise])
                }))
            }
            Op::SumRuns => {
                let width = first.len() / node.len();
                let terms = (row * width..(row + 1) * width).map(|at| self.row(first, at)).collect();
                self.total(terms)
            }
            Op::Sparse(matrix) => self.weighed(first, matrix.row(row)),
            Op::Dense(matrix) => self.weighed(first, matrix.row(row).iter().copied().enumerate()),
            _ => return None,
        })
    }
}

impl Compiled {
    /// The inputs that follow the given ones, as a column.
    pub fn column_read(&self) -> Expr {
        let mut sources = Vec::new();
        let mut number_of = ByKey::default();
        let mut pick = |(column, row): &(Expr, usize)| {
            let number = *number_of.entry(column.key()).or_insert(sources.len());
            sources.resize_with(sources.len().max(number + 1), || column.clone());
            (number as u32, *row as u32)
        };
        let picks: Vec<_> = self.read.iter().map(&mut pick).collect();
        Expr::gather(&sources, &picks)
    }
}
