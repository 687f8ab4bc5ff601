//! The arguments of a function of arrays, with the checks of their shapes.

use algebra::Expr;
use algebra::range::is_whole;
use syntax::{ModelError, Span};

use super::arguments::Operand;
use super::value::{Value, combine, describe};
use super::{Elaborator, Outcome, limits};

pub struct Call<'a> {
    pub elaborator: &'a Elaborator<'a>,
    pub name: &'static str,
    pub operands: Vec<Operand>,
    pub span: Span,
}

impl Call<'_> {
    pub fn value(&self, which: usize) -> &Value {
        &self.operands[which].0
    }

    pub fn passes(&self) -> usize {
        self.elaborator.frames.passes()
    }

    pub fn needs(&self, which: usize, what: &str) -> ModelError {
        let (value, span) = &self.operands[which];
        ModelError::new(format!("`{}` needs {what}, but this is {}", self.name, describe(&value.shape)), *span)
    }

    /// The length of an argument. A number stands for a vector of length one.
    pub fn vector(&self, which: usize) -> Outcome<usize> {
        let value = self.value(which);
        if value.shape.len() <= 1 { Ok(value.size()) } else { Err(self.needs(which, "a vector").into()) }
    }

    pub fn vector_of_length(&self, which: usize, len: usize) -> Outcome<&Value> {
        let fits = self.vector(which)? == len;
        if fits { Ok(self.value(which)) } else { Err(self.needs(which, &describe(&[len])).into()) }
    }

    pub fn matrix(&self, which: usize) -> Outcome<[usize; 2]> {
        self.value(which).shape[..].try_into().map_err(|_| self.needs(which, "a matrix").into())
    }

    pub fn number(&self, which: usize) -> Outcome<&Value> {
        let value = self.value(which);
        if value.size() == 1 { Ok(value) } else { Err(self.needs(which, "a single number").into()) }
    }

    pub fn size(&self, which: usize) -> Outcome<usize> {
        let column = &self.number(which)?.column;
        let span = self.operands[which].1;
        let error = || ModelError::new("a size must be a constant whole number, at least 0", span);
        match column.uniform() {
            Some(size) if size >= 0.0 && is_whole(size) => {
                Ok(limits::check(size, limits::MAX_ELEMENTS, "elements in one array", span)?)
            }
            None if column.is_constant() => Err(self.elaborator.ragged(error())),
            _ => Err(error().into()),
        }
    }

    /// An array of this shape. `source` gives each position's element of the value, or `None` for zero.
    pub fn arranged(
        &self,
        value: &Value,
        shape: Vec<usize>,
        source: impl Fn(usize) -> Option<usize>,
    ) -> Outcome<Value> {
        let copies = value.copies(self.passes());
        let len = limits::elements(shape.iter().copied().chain([copies]), self.span)?;
        let size = len / copies;
        let pick = |at: usize| source(at % size).map_or((1, 0), |own| (0, (at / size * value.size() + own) as u32));
        let column = match len {
            0 => Expr::constant(Vec::new()),
            _ => Expr::gather(&[value.column.clone(), 0.0.into()], &(0..len).map(pick).collect::<Vec<_>>()),
        };
        Ok(Value::new(shape, column, value.varies))
    }

    pub fn grid(
        &self,
        value: &Value,
        [rows, columns]: [usize; 2],
        source: impl Fn(usize, usize) -> Option<usize>,
    ) -> Outcome<Value> {
        self.arranged(value, vec![rows, columns], |at| source(at / columns, at % columns))
    }

    /// Of a vector, or of one number all along it.
    pub fn on_diagonal(&self, value: &Value, shape: [usize; 2]) -> Outcome<Value> {
        self.grid(value, shape, |row, column| (row == column).then(|| row % value.size()))
    }

    pub fn transposed(&self, matrix: &Value, [rows, columns]: [usize; 2]) -> Outcome<Value> {
        self.grid(matrix, [columns, rows], |row, column| Some(column * columns + row))
    }

    pub fn combined<const N: usize>(&self, values: [&Value; N], function: fn(&[Expr]) -> Expr) -> Outcome<Value> {
        Ok(combine(&values.map(|value| (value, self.span)), self.passes(), function)?)
    }
}
