//! Works out every node of a graph, a row at a time, from the definitions of its functions.

use std::cell::Cell;
use std::f64::consts::{PI, SQRT_2};
use std::ops::Range;

use algebra::{ByKey, Comparison, Expr, Op, routine, walk};
use math::blend::Blend;
use math::primitive::Primitive;
use math::random::{stream, uniform};
use math::special::{self, LOG_SQRT_TAU, log_normal_cdf, stirling_error};
use math::times;

use super::number::Number;

/// The most that jitter changes a number by: some thousand rounding errors.
const JITTER: f64 = 2e-13;
/// A dense product is summed in doubles, and so many of its entries count as one number of work.
const ENTRIES_PER_NUMBER: usize = 8;
const NANOSECONDS_PER_NUMBER: usize = 20;
/// A taller column is worked out this many rows at a time, and never held whole unless its rows are moved.
const CHUNK: usize = 2048;

/// The values of some columns at one state.
pub struct Evaluation<'a> {
    slots: &'a [f64],
    /// The seed of the jitter, if there is any.
    jitter: Option<u64>,
    held: ByKey<Vec<Number>>,
    /// How many logarithms have been taken of what is not positive.
    pub failed_logs: Cell<u64>,
}

/// Some of a node's rows, from the `first` on. A single one stands for them all.
#[derive(Clone, Copy)]
enum Column<'a> {
    Constant(&'a [f64]),
    Computed { numbers: &'a [Number], first: usize },
}

impl Column<'_> {
    #[inline]
    fn at(self, row: usize) -> Number {
        match self {
            Self::Constant(values) => values[row.min(values.len() - 1)].into(),
            Self::Computed { numbers, first } => numbers[(row - first).min(numbers.len() - 1)],
        }
    }
}

fn nodes_under<'a>(roots: &[&'a Expr]) -> Vec<&'a Expr> {
    walk::in_order(roots.iter().copied(), |node| !node.is_constant())
}

pub fn work(roots: &[&Expr]) -> usize {
    let work = |node: &Expr| match node.op() {
        Op::Dense(matrix) => node.len() * matrix.columns.div_ceil(ENTRIES_PER_NUMBER),
        Op::Routine(routine, _) => node.len() + routine.cost() as usize / NANOSECONDS_PER_NUMBER,
        _ => node.len(),
    };
    nodes_under(roots).into_iter().map(work).sum()
}

impl<'a> Evaluation<'a> {
    /// With `jitter`, each result is changed a little at random.
    pub fn new(roots: &[&Expr], slots: &'a [f64], jitter: Option<u64>) -> Self {
        let nodes = nodes_under(roots);
        let movers = nodes.iter().filter(|node| !node.op().is_row_by_row());
        let moved: ByKey<()> = movers.flat_map(|node| node.inputs()).map(|input| (input.key(), ())).collect();
        let mut evaluation = Self { slots, jitter, held: ByKey::default(), failed_logs: Cell::new(0) };
        for node in nodes {
            let rows = match node.op() {
                _ if node.len() <= CHUNK => evaluation.rows_of(node, 0..node.len(), &ByKey::default()),
                Op::Concat | Op::Routine(..) => evaluation.rows_of(node, 0..node.len(), &ByKey::default()),
                _ if moved.contains_key(&node.key()) => evaluation.chunks(node).flatten().collect(),
                _ => continue,
            };
            evaluation.held.insert(node.key(), rows);
        }
        evaluation
    }

    /// The rows of one of the roots.
    pub fn values<'b>(&'b self, root: &'b Expr) -> impl Iterator<Item = f64> {
        self.chunks(root).flatten().map(Number::value)
    }

    fn chunks<'b>(&'b self, node: &'b Expr) -> impl Iterator<Item = Vec<Number>> {
        let steps = walk::in_order([node], |step| !step.is_constant() && !self.held.contains_key(&step.key()));
        (0..node.len()).step_by(CHUNK).map(move |first| {
            let rows = first..node.len().min(first + CHUNK);
            let mut chunk = ByKey::default();
            for step in &steps {
                chunk.insert(step.key(), self.rows_of(step, rows.clone(), &chunk));
            }
            let column = self.column(node, first, &chunk);
            rows.map(|row| column.at(row)).collect()
        })
    }

    /// `chunk` has the rows from `first` on of the nodes that are not held.
    fn column<'b>(&'b self, node: &'b Expr, first: usize, chunk: &'b ByKey<Vec<Number>>) -> Column<'b> {
        match (node.values(), self.held.get(&node.key())) {
            (Some(values), _) => Column::Constant(values),
            (_, Some(numbers)) => Column::Computed { numbers, first: 0 },
            _ => Column::Computed { numbers: &chunk[&node.key()], first },
        }
    }

    fn rows_of(&self, node: &Expr, rows: Range<usize>, chunk: &ByKey<Vec<Number>>) -> Vec<Number> {
        if let Op::Latent(slots) = node.op() {
            return slots[rows].iter().map(|&slot| self.slots[slot as usize].into()).collect();
        }
        let inputs: Vec<_> = node.inputs().iter().map(|input| self.column(input, rows.start, chunk)).collect();
        let mut numbers = operate(node, &inputs, rows.clone());
        if let Op::Apply(Primitive::Log) = node.op() {
            let failed = numbers.iter().filter(|number| !number.sign().is_finite()).count();
            self.failed_logs.update(|before| before + failed as u64);
        }
        if let Some(seed) = self.jitter.filter(|_| node.op().is_row_by_row() && !node.range().whole) {
            let mut rng = stream(seed ^ node.key() as u64, rows.start as u64);
            numbers.iter_mut().for_each(|number| *number = number.jittered(JITTER * (2.0 * uniform(&mut rng) - 1.0)));
        }
        numbers
    }
}

fn operate(node: &Expr, inputs: &[Column], rows: Range<usize>) -> Vec<Number> {
    let a = inputs[0];
    let b = inputs[inputs.len() - 1];
    let each =
        |function: &dyn Fn(Number, Number) -> Number| rows.clone().map(|row| function(a.at(row), b.at(row))).collect();
    match node.op() {
        Op::Constant(_) | Op::Latent(_) | Op::Tally => unreachable!("a model as written computes no such node"),
        Op::Apply(primitive) => rows.map(|row| apply(*primitive, a.at(row))).collect(),
        Op::Add => rows.map(|row| a.at(row) + b.at(row)).collect(),
        Op::Multiply => rows.map(|row| a.at(row) * b.at(row)).collect(),
        Op::Divide => each(&divide),
        Op::Power => each(&|a, b| a.powf(b.value())),
        Op::Blend(Blend::Max) => each(&larger),
        Op::Blend(Blend::LogAddExp) => each(&|a, b| (a.exp() + b.exp()).ln()),
        Op::Compare(comparison, _) => each(&|a, b| f64::from(compare(*comparison, a, b, node)).into()),
        Op::Guard(..) => each(&|margin, _| if margin.sign() >= 0.0 { 0.0 } else { f64::NAN }.into()),
        Op::Concat => {
            let parts = node.inputs().iter().zip(inputs);
            parts.flat_map(|(part, column)| (0..part.len()).map(|row| column.at(row))).collect()
        }
        Op::Take(picks) => picks[rows].iter().map(|&row| a.at(row as usize)).collect(),
        Op::Lookup { .. } => rows.map(|row| a.at(b.at(row).value() as usize)).collect(),
        Op::SumRuns => {
            let width = node.input(0).len() / node.len();
            rows.map(|row| sum((row * width..(row + 1) * width).map(|at| a.at(at)))).collect()
        }
        Op::Sparse(matrix) => rows.map(|row| sum(matrix.row(row).map(|(at, value)| a.at(at) * value.into()))).collect(),
        Op::Routine(own, _) => {
            let input: Vec<_> = (0..node.input(0).len()).map(|at| a.at(at).value()).collect();
            let mut out = vec![0.0; node.len()];
            routine::evaluate(&**own, &input, &mut out, &mut Vec::new());
            out[rows].iter().map(|&value| value.into()).collect()
        }
        Op::Dense(matrix) => {
            let vector: Vec<_> = (0..matrix.columns).map(|at| a.at(at).value()).collect();
            let product = |row: usize| -> f64 { matrix.row(row).iter().zip(&vector).map(|(&a, &b)| times(a, b)).sum() };
            rows.map(|row| product(row).into()).collect()
        }
    }
}

fn sum(terms: impl Iterator<Item = Number>) -> Number {
    terms.fold(0.0.into(), |sum, term| sum + term)
}

fn divide(a: Number, b: Number) -> Number {
    if a.is_extreme() || b.is_extreme() { a * b.reciprocal() } else { (a.value() / b.value()).into() }
}

/// A double with the sign of `a − b`.
fn order(a: Number, b: Number) -> f64 {
    if a.sign().is_infinite() && a.sign() == b.sign() { 0.0 } else { (a - b).sign() }
}

fn larger(a: Number, b: Number) -> Number {
    match order(a, b) {
        order if order.is_nan() => f64::NAN.into(),
        order if order < 0.0 => b,
        _ => a,
    }
}

/// What depends on discrete variables alone is compared as the doubles that it rounds to.
fn compare(comparison: Comparison, a: Number, b: Number, node: &Expr) -> bool {
    let (a, b) = if node.is_continuous() { (order(a, b), 0.0) } else { (a.value(), b.value()) };
    match comparison {
        Comparison::Less => a < b,
        Comparison::AtMost => a <= b,
        Comparison::Equal => a == b,
        Comparison::NotEqual => a != b,
    }
}

fn apply(primitive: Primitive, x: Number) -> Number {
    let one = Number::ONE;
    match primitive {
        Primitive::Identity => x,
        Primitive::Square => x * x,
        Primitive::Exp => x.exp(),
        Primitive::ExpM1 => x.exp() - one,
        Primitive::Log => x.ln(),
        Primitive::Log1p => (one + x).ln(),
        Primitive::Log1pSquare => (one + x * x).ln(),
        Primitive::Log1mExp => (one - x.exp()).ln(),
        Primitive::LogInvCloglog => (one - (-x.exp()).exp()).ln(),
        Primitive::Sqrt => x.powf(0.5),
        Primitive::Reciprocal => x.reciprocal(),
        Primitive::Power(exponent) => x.powf(exponent),
        Primitive::Abs => x.abs(),
        Primitive::Sin => libm::sin(x.value()).into(),
        Primitive::Cos => libm::cos(x.value()).into(),
        Primitive::Tanh => sigmoid(x + x) * 2.0.into() - one,
        Primitive::Sigmoid => sigmoid(x),
        Primitive::Softplus => (one + x.exp()).ln(),
        Primitive::LogGamma => log_gamma(x),
        Primitive::StirlingError if x.value() < 1.0 => {
            log_gamma(x) - (x - 0.5.into()) * x.ln() + x - LOG_SQRT_TAU.into()
        }
        Primitive::StirlingError => stirling_error(x.value()).into(),
        Primitive::NormalCdf => normal_cdf(x),
        Primitive::LogNormalCdf => normal_cdf(x).ln(),
        Primitive::NormalLogOdds if x.value().abs() < 1.0 => (2.0 * libm::atanh(libm::erf(x.value() / SQRT_2))).into(),
        Primitive::NormalLogOdds => normal_cdf(x).ln() - normal_cdf(-x).ln(),
        Primitive::CauchyCdf => symmetric_cdf(x, |distance| (libm::atan2(1.0, distance) / PI).into()),
        Primitive::NormalQuantile if x.value() > 0.5 => -apply(primitive, one - x),
        Primitive::NormalQuantile => special::normal_quantile(x.value()).into(),
        Primitive::Atan => libm::atan(x.value()).into(),
        Primitive::Asinh => libm::asinh(x.value()).into(),
        Primitive::LogBesselI0 => special::log_bessel_i0(x.value())[0].into(),
        Primitive::Floor => libm::floor(x.value()).into(),
    }
}

fn sigmoid(x: Number) -> Number {
    (Number::ONE + (-x).exp()).reciprocal()
}

fn normal_cdf(x: Number) -> Number {
    symmetric_cdf(x, |distance| Number::from(log_normal_cdf(-distance)).exp())
}

fn symmetric_cdf(x: Number, tail_beyond: impl Fn(f64) -> Number) -> Number {
    let tail = tail_beyond(x.value().abs());
    if x.sign() < 0.0 { tail } else { Number::ONE - tail }
}

fn log_gamma(x: Number) -> Number {
    match x.is_extreme() {
        true if x.value() < 1.0 => -x.ln(),
        true => x * (x.ln() - Number::ONE),
        false => libm::lgamma(x.value()).into(),
    }
}
