//! Runs a model on its fitted rows followed by new ones, whose outcomes are awaited.
//!
//! An awaited value has a slot from the moment that it is declared, so that expressions of the data can read it.

use algebra::dependence::Dependence;
use algebra::range::Range;
use algebra::{Expr, tape, walk};
use syntax::Span;

use super::statement::Destination;
use super::value::{Value, unravel};
use super::{Elaborator, Purpose};
use crate::outcome::Summed;

impl Elaborator<'_> {
    /// Data with a slot in place of each value that is missing from its new rows.
    pub fn with_awaited(&mut self, name: &str, column: &Expr) -> Expr {
        let fitted = self.data.extension.as_ref().and_then(|extension| extension.fitted_elements.get(name));
        let (Some(&fitted), Some(values)) = (fitted, column.values()) else { return column.clone() };
        let rows: Vec<_> = values.iter().enumerate().map(|(row, value)| row >= fitted && value.is_nan()).collect();
        self.await_rows(name, column, &rows)
    }

    /// An array that is made from data and then observed, such as `log_y = log(y)`, is awaited in its own right.
    pub fn awaited_afresh(&mut self, name: &str, value: Value) -> Value {
        let is_observed = self.data.extension.as_ref().is_some_and(|extension| extension.ranges.contains_key(name));
        let Some(rows) = is_observed.then(|| self.awaited_rows(&value.column)).flatten() else { return value };
        Value { column: self.await_rows(name, &self.settled(&value.column), &rows), ..value }
    }

    fn await_rows(&mut self, name: &str, known: &Expr, rows: &[bool]) -> Expr {
        let count = rows.iter().filter(|&&is_awaited| is_awaited).count();
        if count == 0 {
            return known.clone();
        }
        let range = self.data.extension.as_ref().and_then(|own| own.ranges.get(name)).copied().unwrap_or(Range::REAL);
        let slots = self.graph.slots.len()..self.graph.slots.len() + count;
        self.graph.slots.resize(slots.end, range);
        let leaves = Expr::latent(slots.clone().map(|slot| slot as u32).collect(), range.whole, range);
        self.graph.awaited.push((name.to_owned(), slots));
        let values = known.values().expect("it is data");
        // A missing number among the constants would leave the column with no range.
        let is_usable = |row: &usize| !rows[*row] && !values[*row].is_nan();
        let usable = known.take((0..rows.len()).filter(is_usable));
        let mut next = [0, 0];
        let pick = |row: usize| {
            let source = usize::from(rows[row]);
            if !rows[row] && !is_usable(&row) {
                return (1, 0);
            }
            next[source] += 1;
            (source as u32, next[source] - 1)
        };
        Expr::gather(&[usable, leaves], &(0..rows.len()).map(pick).collect::<Vec<_>>())
    }

    /// Which rows of an expression of data read an awaited value. `None` unless there are new rows, and it is one.
    pub fn awaited_rows(&self, column: &Expr) -> Option<Vec<bool>> {
        (self.data.extension.is_some() && self.is_of_data(column)).then_some(())?;
        let nodes = walk::in_order([column], |node| !node.is_constant());
        let dependence = Dependence::new(&nodes, &|_| Some(0))?;
        let sets = dependence.of(column);
        Some((0..column.len()).map(|row| sets[row.min(sets.len() - 1)] != 0).collect())
    }

    /// The same for elements of an array. One that is undefined is not awaited.
    pub fn awaited_elements(&self, to: &Destination) -> Option<Vec<bool>> {
        self.data.extension.as_ref()?;
        let array = &self.arrays[to.array];
        let is_defined = |position: &u32| array.piece_at(*position).is_some();
        let defined = array.read(to.positions.iter().copied().filter(is_defined).collect()).ok()?;
        let mut rows = self.awaited_rows(&defined)?.into_iter();
        Some(to.positions.iter().map(|position| is_defined(position) && rows.next() == Some(true)).collect())
    }

    /// An expression of data as a constant, which is right in the rows that read no awaited value.
    pub fn settled(&self, column: &Expr) -> Expr {
        if column.is_constant() || !self.is_of_data(column) {
            return column.clone();
        }
        Expr::constant(tape::evaluate(column, &vec![1.0; self.graph.slots.len()]))
    }

    /// The argument of a statistic, without the rows and labels that it did not have in the fit.
    pub fn as_fitted(&mut self, value: Value, span: Span) -> Value {
        let key = (!value.varies).then(|| value.column.key());
        let Some(shape) = self.fitted_shape(&value.shape, key, span) else { return value };
        let was_there = |&row: &usize| unravel(row, &value.shape).iter().zip(&shape).all(|(index, len)| index <= len);
        let column = value.column.take((0..value.size()).filter(was_there));
        let is_known = self.awaited_rows(&column).is_some_and(|rows| !rows.contains(&true));
        Value { column: if is_known { self.settled(&column) } else { column }, shape, normalised: false, ..value }
    }

    /// The shape that a statistic's argument had in the fit, if it has grown since. In the fit itself, this notes it.
    /// `key` tells one argument from another, and is `None` if it differs between passes.
    pub fn fitted_shape(&mut self, shape: &[usize], key: Option<u128>, span: Span) -> Option<Vec<usize>> {
        (self.purpose == Purpose::Review).then_some(())?;
        let Some(extension) = &self.data.extension else {
            let summed = key.map(|key| Summed { shape: shape.to_vec(), key });
            let known = self.graph.statistics.entry(span).or_insert(summed.clone());
            known.take_if(|known| Some(&*known) != summed.as_ref());
            return None;
        };
        let fitted = &key.and(extension.statistics.get(&span))?.as_ref()?.shape;
        let has_grown = fitted.len() == shape.len() && fitted.iter().zip(shape).all(|(then, now)| then <= now);
        (has_grown && fitted != shape).then(|| fitted.clone())
    }
}
