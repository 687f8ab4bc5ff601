//! Reads a column as an affine function of a few sources, one row at a time and without copying its data.

use std::sync::Arc;

use algebra::matrix::{Dense, Sparse};
use algebra::{ByKey, Expr, Op, Rows, Values};

/// A column with more nodes than this, counting shared ones each time, is not worth reading by rows.
const MAX_NODES: usize = 4000;
const MAX_DEPTH: usize = 500;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sources {
    /// Whatever is spread over the rows: coefficients, or derived group effects.
    Shared,
    /// The unconstrained coordinates themselves.
    Coordinates,
}

pub struct Affine {
    form: Form,
    /// Joined, these are the vector that the column is affine in.
    pub sources: Vec<Expr>,
    pub width: usize,
}

enum Form {
    Constant(Values),
    /// Rows of the joined sources, from this one on.
    Source(usize),
    Sum(Vec<Form>),
    /// A column of one row stands for every row.
    First(Box<Form>),
    Scaled(Values, Box<Form>),
    Take(Rows, Box<Form>),
    Concat(Vec<(usize, Form)>),
    Runs(usize, Box<Form>),
    Dense(Arc<Dense>, Box<Form>),
    Sparse(Arc<Sparse>, Box<Form>),
}

struct Reader {
    kind: Sources,
    sources: Vec<Expr>,
    start_of: ByKey<usize>,
    width: usize,
    nodes: usize,
}

impl Affine {
    pub fn of(column: &Expr, kind: Sources) -> Option<Self> {
        let mut reader = Reader { kind, sources: Vec::new(), start_of: ByKey::default(), width: 0, nodes: 0 };
        let form = reader.read(column, None, 0)?;
        Some(Self { form, sources: reader.sources, width: reader.width })
    }

    /// Reports each source's coefficient in a row, perhaps in several parts, and returns the constant.
    #[inline]
    pub fn row(&self, row: usize, coefficient: &mut impl FnMut(usize, f64)) -> f64 {
        self.form.row(row, 1.0, coefficient)
    }
}

impl Reader {
    fn source(&mut self, node: &Expr, factor: Option<&Expr>) -> Option<Form> {
        if self.kind == Sources::Coordinates && !(matches!(node.op(), Op::Latent(_)) && node.is_continuous()) {
            return None;
        }
        let node = factor.map_or_else(|| node.clone(), |factor| factor * node);
        Some(Form::Source(*self.start_of.entry(node.key()).or_insert_with(|| {
            self.width += node.len();
            self.sources.push(node.clone());
            self.width - node.len()
        })))
    }

    /// An input that has fewer rows than the node that uses it is a source, unless we are to go on to coordinates.
    fn input(&mut self, node: &Expr, input: &Expr, factor: Option<&Expr>, depth: usize) -> Option<Form> {
        let shared = self.kind == Sources::Shared && input.len() < node.len() && !input.is_constant();
        let form = if shared { self.source(input, factor) } else { self.read(input, factor, depth + 1) }?;
        Some(if input.len() == 1 { Form::First(Box::new(form)) } else { form })
    }

    /// The form of `factor * node`, where the factor is a single latent number.
    fn read(&mut self, node: &Expr, factor: Option<&Expr>, depth: usize) -> Option<Form> {
        self.nodes += 1;
        if self.nodes > MAX_NODES || depth > MAX_DEPTH {
            return None;
        }
        let mut inner = |input: &Expr| self.input(node, input, factor, depth).map(Box::new);
        Some(match (node.op(), node.inputs()) {
            (Op::Constant(values), _) => match factor {
                Some(factor) => {
                    Form::Scaled(values.clone(), Box::new(Form::First(Box::new(self.source(factor, None)?))))
                }
                None => Form::Constant(values.clone()),
            },
            (Op::Add, [a, b]) => match (*inner(a)?, *inner(b)?) {
                (Form::Sum(mut terms), last) | (last, Form::Sum(mut terms)) => {
                    terms.push(last);
                    Form::Sum(terms)
                }
                (a, b) => Form::Sum(vec![a, b]),
            },
            (Op::Multiply, [weights, rest]) if let Some(values) = weights.values() => {
                (!weights.may_be_infinite()).then_some(())?;
                Form::Scaled(values.clone(), inner(rest)?)
            }
            (Op::Take(rows), [input]) => Form::Take(rows.clone(), inner(input)?),
            (Op::SumRuns, [input]) => Form::Runs(input.len() / node.len(), inner(input)?),
            (Op::Dense(matrix), [input]) => Form::Dense(matrix.clone(), inner(input)?),
            (Op::Sparse(matrix), [input]) => Form::Sparse(matrix.clone(), inner(input)?),
            (Op::Concat, parts) => {
                let starts = parts.iter().scan(0, |end, part| Some(std::mem::replace(end, *end + part.len())));
                let forms = parts.iter().map(|part| self.read(part, factor, depth + 1)).collect::<Option<Vec<_>>>()?;
                Form::Concat(starts.zip(forms).collect())
            }
            (Op::Multiply, [a, b]) if self.kind == Sources::Shared && a.len() != b.len() => {
                let (single, rest) = if a.len() == 1 { (a, b) } else { (b, a) };
                self.read(rest, Some(&factor.map_or_else(|| single.clone(), |factor| factor * single)), depth + 1)?
            }
            _ => self.source(node, factor)?,
        })
    }
}

impl Form {
    #[inline(always)]
    fn row(&self, row: usize, weight: f64, out: &mut impl FnMut(usize, f64)) -> f64 {
        // The commonest forms, without a call.
        match self {
            Self::Constant(values) => weight * values.at(row),
            Self::Source(start) => {
                out(start + row, weight);
                0.0
            }
            _ => self.nested_row(row, weight, out),
        }
    }

    #[inline(never)]
    fn nested_row(&self, row: usize, weight: f64, out: &mut impl FnMut(usize, f64)) -> f64 {
        match self {
            Self::Constant(_) | Self::Source(_) => self.row(row, weight, out),
            Self::Sum(terms) => terms.iter().map(|term| term.row(row, weight, out)).sum(),
            Self::First(inner) => inner.row(0, weight, out),
            Self::Scaled(weights, _) if weights.at(row) == 0.0 => 0.0,
            Self::Scaled(weights, inner) => inner.row(row, weight * weights.at(row), out),
            Self::Take(rows, inner) => inner.row(rows[row] as usize, weight, out),
            Self::Concat(parts) => {
                let (start, part) = &parts[parts.partition_point(|part| part.0 <= row) - 1];
                part.row(row - start, weight, out)
            }
            Self::Runs(width, inner) => (row * width..(row + 1) * width).map(|at| inner.row(at, weight, out)).sum(),
            Self::Dense(matrix, inner) if let Self::Source(start) = **inner => {
                matrix.row(row).iter().enumerate().for_each(|(column, value)| out(start + column, weight * value));
                0.0
            }
            Self::Dense(matrix, inner) => {
                matrix.row(row).iter().enumerate().map(|(at, value)| inner.row(at, weight * value, out)).sum()
            }
            Self::Sparse(matrix, inner) => matrix.row(row).map(|(at, value)| inner.row(at, weight * value, out)).sum(),
        }
    }
}
