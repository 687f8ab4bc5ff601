//! Runs statements: data, definitions, `target` terms and loops.

use algebra::{Expr, Values};
use syntax::tree::{Expression, ExpressionKind, Index, Name, Statement, StatementKind};
use syntax::{ModelError, Span};

use super::ahead::LONG_RECURRENCE;
use super::arrays::{Array, Piece};
use super::frames::Frame;
use super::indexing::{Axis, positions, selected_shape};
use super::value::{self, Value, describe, unravel};
use super::{Elaborator, Outcome, Purpose, carried, limits, names};
use crate::model::title;
use crate::{Role, Term};

/// Elements that a statement is about to define, in every pass.
pub struct Destination {
    pub array: usize,
    pub positions: Vec<u32>,
    /// The shape in one pass.
    pub shape: Vec<usize>,
    pub span: Span,
}

impl Elaborator<'_> {
    pub fn run(&mut self, statements: &[Statement]) -> Outcome<()> {
        for Statement { kind, span } in statements {
            self.statement = *span;
            match kind {
                StatementKind::Data(names) => names.iter().try_for_each(|own| self.declare_data(&own.name))?,
                StatementKind::Function(function) => self.define_function(function)?,
                StatementKind::If(branches) => self.choose(branches)?,
                StatementKind::Draw(draw) => self.draw(draw)?,
                StatementKind::Define { left, right, recorded } => self.define(left, right, *recorded)?,
                StatementKind::Target(term) => self.target(term)?,
                StatementKind::For { variable, range, body } => self.repeat(variable, range, body, *span)?,
            }
        }
        Ok(())
    }

    fn declare_data(&mut self, name: &Name) -> Result<(), ModelError> {
        if !self.frames.is_empty() {
            return Err(ModelError::new("`data` belongs at the top level, not in a loop", self.statement));
        }
        self.require_new(&name.text, name.span)?;
        let Some(given) = self.data.given.get(&name.text) else {
            self.absent.insert(name.text.clone());
            return if self.purpose == Purpose::Simulate { Ok(()) } else { Err(self.no_data(&name.text, name.span)) };
        };
        let column = self.with_awaited(&name.text, &given.column);
        let value = Value { labels: given.levels.clone(), ..Value::new(given.shape.clone(), column, false) };
        let fitted = self.data.extension.as_ref().and_then(|extension| extension.fitted_elements.get(&name.text));
        let values = given.column.values().expect("data is constant");
        let values = &values[..fitted.copied().unwrap_or(values.len())];
        self.add_array(Array::data(&name.text, value, values, given.origin.clone(), name.span));
        Ok(())
    }

    pub fn add_term(&mut self, column: Expr, role: Role) -> Result<(), ModelError> {
        self.budget.hold(column.len(), self.statement)?;
        self.graph.observed |= role == Role::Likelihood;
        self.graph.terms.push(Term { column, role, span: self.statement });
        Ok(())
    }

    fn target(&mut self, term: &Expression) -> Outcome<()> {
        let value = self.evaluate(term)?;
        let passes = self.frames.passes();
        if value.size() != 1 {
            let error = ModelError::new(
                format!("`target +=` takes a single number, not {}", describe(&value.shape)),
                term.span,
            );
            return Err(error.help("add the elements up with `sum(...)`").into());
        }
        if let Some(values) = value.column.values()
            && let Some(pass) = values.iter().position(|value| !value.is_finite())
        {
            let message =
                format!("this term is {}, whatever the variables are{}", values[pass], self.frames.describe(pass));
            return Err(ModelError::new(message, term.span).into());
        }
        self.graph.adds_to_target = true;
        Ok(self.add_term(if value.varies { value.column } else { value.column * passes as f64 }, Role::Likelihood)?)
    }

    fn define(&mut self, left: &Expression, right: &Expression, recorded: bool) -> Outcome<()> {
        let Some((name, indices)) = left.as_element() else {
            let error = ModelError::new("the left of `=` must be a name, or elements of one", left.span);
            let link = matches!(left.kind, ExpressionKind::Call(..));
            return Err(error
                .maybe_help(link.then(|| "move a link function to the right: `p = inv_logit(...)`".into()))
                .into());
        };
        let value = self.evaluate(right)?;
        let value = self.awaited_afresh(name, value);
        self.budget.hold(if value.column.is_constant() { value.column.len() } else { 0 }, left.span)?;
        let piece = Piece { span: left.span, recorded };
        if indices.is_empty() && (self.frames.is_empty() || !recorded) {
            self.require_new(name, left.span)?;
            match self.frames.is_empty() {
                true => {
                    let array = self.add_array(Array::whole(name, value, piece));
                    self.note_ancestors(array, right);
                }
                false => self.frames.define(Name { text: name.to_owned(), span: left.span }, value),
            }
            return Ok(());
        }
        let axes = self.left_axes(name, indices)?;
        let destination = self.destination(name, axes, (&value.shape, right.span), left.span)?;
        let size = destination.shape.iter().product();
        let passes = self.frames.passes();
        let column = value.spread(size, passes).broadcast(size * passes);
        self.note_ancestors(destination.array, right);
        let levels = self.common_levels([&self.arrays[destination.array].levels, &value.labels])?;
        let array = &mut self.arrays[destination.array];
        array.levels = levels;
        array.normalised &=
            value.normalised && value.shape.last().is_some_and(|&width| array.are_rows(&destination.positions, width));
        Ok(self.store(&destination, &destination.positions, column, recorded, false)?)
    }

    /// The indices on the left of a statement. They are constants, and may lie beyond the array's present shape.
    pub fn left_axes(&mut self, name: &str, indices: &[Index]) -> Outcome<Vec<Axis>> {
        let written = indices.iter().rposition(|index| !matches!(index, Index::Open { from: None, to: None, .. }));
        let mut axes = Vec::new();
        for (dimension, index) in indices[..written.map_or(0, |last| last + 1)].iter().enumerate() {
            let len = self.array(name).and_then(|array| array.shape.get(dimension).copied());
            if let (Index::Open { to: None, span, .. }, None) = (index, len) {
                return Err(ModelError::new(format!("the size of `{name}` is not known yet"), *span)
                    .help("write a range, such as `1:N`")
                    .into());
            }
            let axis = self.axis(index, len.unwrap_or(0), (name, dimension))?;
            if !axis.value.column.is_constant() {
                return Err(
                    ModelError::new("an index on the left cannot depend on a latent variable", axis.span).into()
                );
            }
            self.claim_dimension(name, dimension, &axis)?;
            self.check_axis(&axis, usize::MAX, "no array is that long", name)?;
            axes.push(axis);
        }
        Ok(axes)
    }

    /// Makes room for the elements that the axes select. A right side with more dimensions fills whole rows.
    pub fn destination(
        &mut self,
        name: &str,
        mut axes: Vec<Axis>,
        right: (&[usize], Span),
        span: Span,
    ) -> Outcome<Destination> {
        let indexed = selected_shape(&axes);
        let passes = self.frames.passes();
        match right.0.strip_prefix(&indexed[..]) {
            Some(rows) => axes.extend(rows.iter().map(|&len| Axis::all(len, span))),
            None if right.0.is_empty() => {}
            None => return Err(value::mismatch((&indexed, span), right).into()),
        }
        limits::check(axes.len() as f64, limits::MAX_RANK, "dimensions", span)?;
        let array = match self.array_of.get(name) {
            Some(&array) => array,
            None => {
                self.require_new(name, span)?;
                self.add_array(Array::new(name, axes.len(), span))
            }
        };
        let shape = selected_shape(&axes);
        let known = &self.arrays[array];
        if known.origin.is_some() || known.as_whole().is_some() && known.shape.len() != axes.len() {
            return Err(names::defined_twice(name, "", span, known.span).into());
        }
        if known.shape.len() != axes.len() {
            let message = format!("`{name}` has {} dimensions here, but {} before", axes.len(), known.shape.len());
            return Err(ModelError::new(message, span).also(known.span, "first defined here").into());
        }
        let count = limits::elements(shape.iter().copied().chain([passes]), span)?;
        let needed: Vec<_> =
            axes.iter().map(|axis| if count == 0 { 0 } else { axis.value.column.range().high as usize }).collect();
        let size = limits::elements(needed.iter().zip(&known.shape).map(|(needed, len)| *needed.max(len)), span)?;
        self.budget.hold(size.saturating_sub(known.shape.iter().product()), span)?;
        self.arrays[array].grow(&needed);
        Ok(Destination { array, positions: positions(&axes, passes, self.arrays[array].layout()), shape, span })
    }

    pub fn store(
        &mut self,
        to: &Destination,
        positions: &[u32],
        column: Expr,
        recorded: bool,
        overwrite: bool,
    ) -> Result<(), ModelError> {
        let array = &mut self.arrays[to.array];
        array.define(positions, column, Piece { span: to.span, recorded }, overwrite).map_err(|(row, first)| {
            let element = title(&array.name, &unravel(positions[row] as usize, array.layout()));
            let pass = if positions.len() == to.positions.len() {
                self.frames.describe(row / to.shape.iter().product::<usize>())
            } else {
                String::new()
            };
            names::defined_twice(&element, &pass, to.span, first)
        })
    }

    fn repeat(&mut self, variable: &Name, range: &Expression, body: &[Statement], span: Span) -> Outcome<()> {
        self.require_new(&variable.text, variable.span)?;
        let ExpressionKind::Range(from, to) = &range.kind else {
            return Err(ModelError::new("a loop runs over a range, such as `1:N`", range.span).into());
        };
        let from = self.whole_constant(from, "the start of a loop")?;
        let to = self.whole_constant(to, "the end of a loop")?;
        let counts: Vec<f64> =
            (0..self.frames.passes()).map(|pass| (to.at(pass) - from.at(pass) + 1.0).max(0.0)).collect();
        let total = limits::check(counts.iter().sum(), limits::MAX_PASSES, "passes of a loop", range.span)?;
        let observed = |name: &str| {
            self.purpose != Purpose::Simulate && self.array(name).is_some_and(|array| array.as_whole().is_some())
        };
        let functions = self.functions.clone();
        let context = carried::Context { observed: &observed, functions: &functions };
        let known = self.unrolled.get(&span).copied();
        let may_run_ahead = known.is_none() && self.frames.is_empty() && total >= LONG_RECURRENCE;
        let recurrence = may_run_ahead.then(|| carried::recurrence(&variable.text, body, context)).flatten();
        if known.is_none() && recurrence.is_none() {
            self.unrolled.insert(span, carried::is_carried(&variable.text, body, context));
        }
        if total == 0 {
            return Ok(());
        }
        if recurrence.is_none() && self.unrolled[&span] {
            return self.unroll(variable, &from, &counts, body, range.span);
        }
        let steps =
            counts.iter().enumerate().flat_map(|(pass, &count)| (0..count as usize).map(move |step| (pass, step)));
        let outer = (counts.len() > 1).then(|| steps.clone().map(|(pass, _)| pass as u32).collect());
        let numbers = Expr::constant(steps.map(|(pass, step)| from.at(pass) + step as f64).collect());
        let locals = vec![(variable.clone(), Value::new(Vec::new(), numbers, total > 1))];
        self.frames.push(Frame { passes: total, outer, vectorised: Some(span), is_loop: true, locals });
        match recurrence {
            Some(statement) => self.run_recurrence(statement, body, span)?,
            None => self.run(body)?,
        }
        self.frames.pop();
        Ok(())
    }

    /// Runs one step of the loop at a time, in all the passes of the loops around it that get that far.
    fn unroll(
        &mut self,
        variable: &Name,
        from: &Values,
        counts: &[f64],
        body: &[Statement],
        span: Span,
    ) -> Outcome<()> {
        let longest = counts.iter().copied().fold(0.0, f64::max);
        let before = self.budget.steps();
        let mut going: Vec<u32> = (0..counts.len() as u32).collect();
        for step in 0..longest as usize {
            going.retain(|&pass| counts[pass as usize] > step as f64);
            let numbers =
                Expr::constant(going.iter().map(|&pass| from.at(pass as usize) + step as f64).collect()).shrunk();
            let locals = vec![(variable.clone(), Value::new(Vec::new(), numbers.clone(), numbers.len() > 1))];
            let outer = (going.len() < counts.len()).then(|| going.clone());
            self.frames.push(Frame { passes: going.len(), outer, vectorised: None, is_loop: true, locals });
            self.budget.step(span)?;
            self.run(body)?;
            self.frames.pop();
            if step == 1 {
                self.budget.foresee((self.budget.steps() - before) as f64 / 2.0 * (longest - 2.0), span)?;
            }
        }
        Ok(())
    }
}
