//! Lists the outcomes of `~` statements, in a graph that is built for review.

use algebra::{Expr, walk};
use rustc_hash::FxHashSet;
use syntax::Span;
use syntax::tree::{Expression, ExpressionKind};

use super::indexing::{positions, selected_shape};
use super::statement::Destination;
use super::value::unravel;
use super::{Elaborator, Outcome, builtins};
use crate::Role;

/// Which elements of which array are on the left of a `~`.
pub struct Identity {
    pub name: String,
    pub source: String,
    rank: usize,
    indices: Vec<u32>,
}

impl Identity {
    /// Of these rows, or of all.
    pub fn indices_of(&self, rows: Option<&[usize]>) -> Vec<u32> {
        let of_row = |&row: &usize| &self.indices[row * self.rank..][..self.rank];
        rows.map_or_else(|| self.indices.clone(), |rows| rows.iter().flat_map(of_row).copied().collect())
    }
}

/// How many terms and walls there were at some moment.
#[derive(Clone, Copy)]
pub struct Mark(usize, usize);

impl Elaborator<'_> {
    pub fn identity_of_elements(&self, to: &Destination) -> Identity {
        let array = &self.arrays[to.array];
        let indices = to.positions.iter().flat_map(|&position| unravel(position as usize, array.layout()));
        let indices = indices.map(|index| index as u32).collect();
        Identity { name: array.name.clone(), source: array.name.clone(), rank: array.layout().len(), indices }
    }

    /// An expression has the identity of the first array in it that has an element for each of its own. Otherwise its rows are counted.
    pub fn identity_of_expression(&mut self, left: &Expression, shape: &[usize]) -> Outcome<Identity> {
        let name = self.name_of_expression(left.span);
        let mut pending = vec![left];
        while let Some(part) = pending.pop() {
            let are_distinct = |to: &Destination| FxHashSet::from_iter(&to.positions).len() == to.positions.len();
            if let Some(to) = self.elements_read(part)?.filter(|to| to.shape == shape && are_distinct(to)) {
                return Ok(Identity { name, ..self.identity_of_elements(&to) });
            }
            let loses_places = matches!(&part.kind, ExpressionKind::Call(function, arguments)
                if !builtins::keeps_places(function, arguments.len()) && self.own_function(&function.text).is_none());
            if !loses_places && part.as_element().is_none() {
                pending.extend(part.children().into_iter().rev());
            }
        }
        let counted = self.rows_counted.entry(name.clone()).or_default();
        let first = *counted + 1;
        *counted += self.frames.passes() * shape.iter().product::<usize>();
        Ok(Identity { source: name.clone(), name, rank: 1, indices: (first as u32..=*counted as u32).collect() })
    }

    fn elements_read(&mut self, part: &Expression) -> Outcome<Option<Destination>> {
        let read = part.as_element().and_then(|(name, indices)| Some((self.visible_array(name)?, indices)));
        let Some((array, indices)) = read.filter(|&(array, _)| !self.arrays[array].shape.is_empty()) else {
            return Ok(None);
        };
        let axes = self.axes_of(array, indices, part.span)?;
        let positions = positions(&axes, self.frames.passes(), self.arrays[array].layout());
        Ok(Some(Destination { array, positions, shape: selected_shape(&axes), span: part.span }))
    }

    /// `log_y` for `log(y[i])`.
    pub fn name_of_expression(&self, span: Span) -> String {
        let text = span.quote(self.text);
        let words = text.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
        let mut name = words.filter(|word| self.frames.get(word).is_none()).collect::<Vec<_>>().join("_");
        while name.is_empty() || self.array(&name).is_some_and(|array| array.span != span) {
            name.push_str("_sim");
        }
        name
    }

    pub fn mark(&self) -> Mark {
        Mark(self.graph.terms.len(), self.graph.walls.len())
    }

    /// For each draw, the likelihood's terms since a mark, of which the last is its density. A condition always holds
    /// at a run's draws, so it counts only if another value of a discrete variable could break it.
    pub fn likelihood_since(&self, Mark(terms, walls): Mark, draws: usize) -> Expr {
        let mut terms: Vec<_> = self.graph.terms[terms..].iter().filter(|term| term.role == Role::Likelihood).collect();
        let Some(density) = terms.pop() else { return Expr::constant(Vec::new()) };
        let walls = self.graph.walls[walls..].iter().filter(|wall| wall.role == Role::Likelihood);
        let barriers = walls.map(|wall| Expr::from(0.0).at_most(&wall.column).log());
        let conditions = terms.into_iter().map(|term| term.column.clone()).chain(barriers);
        let by_draw =
            |column: Expr| if column.len().is_multiple_of(draws) { column.sum_runs(draws) } else { column.sum() };
        let total = conditions.filter(|column| column.dependence().discrete).map(by_draw);
        total.fold(density.column.clone(), |sum, condition| sum + condition).broadcast(draws)
    }

    /// Whether a column depends on nothing but data, some of which may be awaited.
    pub fn is_of_data(&self, column: &Expr) -> bool {
        column.is_constant()
            || self.data.extension.is_some()
                && walk::slots([column]).into_iter().all(|slot| self.graph.awaited_in(slot).is_some())
    }
}
