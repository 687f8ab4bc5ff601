//! The left side of a `~`: what it names, and which of that is observed.

use std::collections::BTreeMap;
use std::sync::Arc;

use algebra::Expr;
use syntax::tree::Expression;
use syntax::{ModelError, Span};

use super::arguments::{Layout, Operand};
use super::indexing::{positions, selected_shape};
use super::statement::Destination;
use super::value::unravel;
use super::{Elaborator, Outcome, Purpose, limits, names};
use crate::Levels;
use crate::distributions::{Bounds, Family, Law};
use crate::model::title;

/// The left side of a `~`, in every pass.
pub enum Left {
    /// Elements of an array. Those that are not defined become latent.
    Elements(Destination),
    /// An expression of data, with its shape in one pass, and its levels if it is text.
    Constant(Expr, Vec<usize>, Option<Arc<Levels>>),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Observed,
    Latent,
    /// Data in new rows, which is to be predicted.
    Awaited,
}

/// Some draws of one kind. `None` is all of them.
pub type Group = (Kind, Option<Vec<usize>>);

impl Elaborator<'_> {
    /// The values as their law sees them, which differ only if the left side is text.
    pub fn read_any_text(&mut self, law: &Law, left: &Left, x: Expr, latent: bool, span: Span) -> Outcome<Expr> {
        if let (Left::Elements(to), true) = (left, latent) {
            return Ok(self.note_drawn_text(law, to.array, span).map(|()| x)?);
        }
        self.levels_of_left(left).map_or(Ok(x.clone()), |levels| self.outcome_of_text(law, x, &levels, span))
    }

    pub fn levels_of_left(&self, left: &Left) -> Option<Arc<Levels>> {
        match left {
            Left::Elements(to) => self.arrays[to.array].levels.clone(),
            Left::Constant(.., levels) => levels.clone(),
        }
    }

    pub fn left(&mut self, left: &Expression, family: &Family, natural: Option<&Operand>) -> Outcome<Left> {
        let span = left.span;
        let passes = self.frames.passes();
        let Some((name, indices)) = left.as_element().filter(|(name, _)| self.frames.get(name).is_none()) else {
            return self.constant_left(left, family);
        };
        if let Some(&array) = self.array_of.get(name).filter(|&&array| self.is_given(array, indices.len(), natural)) {
            let axes = self.axes_of(array, indices, span)?;
            if axes.iter().any(|axis| !axis.value.column.is_constant()) {
                return self.constant_left(left, family);
            }
            let shape = selected_shape(&axes);
            limits::elements(shape.iter().copied().chain([passes]), span)?;
            let layout = if self.arrays[array].layout().is_empty() { &[1] } else { self.arrays[array].layout() };
            return Ok(Left::Elements(Destination { array, positions: positions(&axes, passes, layout), shape, span }));
        }
        let axes = self.left_axes(name, indices)?;
        let indexed = selected_shape(&axes);
        let right = match natural {
            Some((value, _)) if value.fits(&indexed) && !family.draws_vectors() => (&[][..], span),
            Some(_) if family.draws_vectors() && !indexed.is_empty() => (&[][..], span),
            Some((value, span)) => (&value.shape[..], *span),
            None => (&[][..], span),
        };
        Ok(Left::Elements(self.destination(name, axes, right, span)?))
    }

    /// Whether an array's shape, and not the right side, says what its elements on the left of a `~` are.
    fn is_given(&self, array: usize, indices: usize, natural: Option<&Operand>) -> bool {
        let array = &self.arrays[array];
        let rows_from_right = natural.is_some_and(|(value, _)| !value.shape.is_empty());
        array.origin.is_some()
            || array.as_whole().is_some()
            || indices == 0
            || indices < array.shape.len() && !rows_from_right && array.is_constant()
    }

    fn constant_left(&mut self, left: &Expression, family: &Family) -> Outcome<Left> {
        let value = self.evaluate(left)?;
        let passes = self.frames.passes();
        if !self.is_of_data(&value.column) {
            let error =
                ModelError::new("the left of `~` must be a new name, data, or an expression of data", left.span);
            let help = format!(
                "this depends on a latent variable; add its density with `target += {}(...)`",
                family.density_name()
            );
            return Err(error.help(help).into());
        }
        if self.purpose == Purpose::Simulate {
            return Ok(Left::Elements(self.stand_in(left.span, &value.shape)?));
        }
        let len = limits::elements([value.size(), passes], left.span)?;
        Ok(Left::Constant(value.spread(value.size(), passes).broadcast(len), value.shape, value.labels))
    }

    /// Splits the draws by whether they are latent, and by which of their bounds are infinite.
    pub fn groups(
        &self,
        left: &Left,
        law: &Law,
        censored: &Bounds,
        draws: usize,
        run: usize,
    ) -> Result<Vec<Group>, ModelError> {
        let width = law.width();
        let awaited = match left {
            Left::Constant(column, ..) => self.awaited_rows(column),
            Left::Elements(to) => self.awaited_elements(to),
        };
        let is_awaited =
            |draw: usize| awaited.as_ref().is_some_and(|rows| rows[draw * width..][..width].contains(&true));
        let latent = |draw: usize| match left {
            Left::Constant(..) => Ok(false),
            Left::Elements(to) => {
                let array = &self.arrays[to.array];
                to.positions[draw * width..][..width].iter().try_fold(true, |all, &position| {
                    match array.piece_at(position) {
                        None => Ok(all),
                        Some((_, column)) if column.is_constant() || awaited.is_some() => {
                            Ok(all && self.purpose == Purpose::Simulate)
                        }
                        Some((piece, _)) => {
                            let element = title(&array.name, &unravel(position as usize, array.layout()));
                            let help = format!(
                                "to add a second density for it, use `target += {}(...)`",
                                law.family.density_name()
                            );
                            Err(names::defined_twice(&element, "", to.span, piece.span).help(help))
                        }
                    }
                })
            }
        };
        let finite = |bound: &Option<Expr>, draw: usize| {
            bound.as_ref().and_then(Expr::values).is_none_or(|values| values.at(draw).is_finite())
        };
        let kind = |draw: usize| {
            let is_latent = latent(draw)?;
            let truncated = [&law.kept.lower, &law.kept.upper].map(|bound| finite(bound, draw));
            let censored = [&censored.lower, &censored.upper].map(|bound| is_latent && finite(bound, draw));
            let unless_awaited = if is_latent { Kind::Latent } else { Kind::Observed };
            Ok::<_, ModelError>((if is_awaited(draw) { Kind::Awaited } else { unless_awaited }, truncated, censored))
        };
        let first = kind(0)?;
        if (1..draws).try_fold(true, |same, draw| kind(draw).map(|kind| same && kind == first))? {
            return Ok(vec![(first.0, None)]);
        }
        let mut groups: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for draw in 0..draws {
            if kind(draw)? != kind(draw - draw % run)? {
                return Err(ModelError::new("an `ordered` vector cannot be partly missing", self.statement));
            }
            groups.entry(kind(draw)?).or_default().push(draw);
        }
        Ok(groups.into_iter().map(|(kind, draws)| (kind.0, Some(draws))).collect())
    }

    pub fn name_element(&self, left: &Left, row: usize, layout: Layout) -> String {
        let Left::Elements(to) = left else {
            let size = layout.shape.iter().product::<usize>();
            let element = if size > 1 { format!("element {} of ", row % size + 1) } else { String::new() };
            return format!("{element}`{}`{}", layout.span.quote(self.text), self.frames.describe(row / size));
        };
        let array = &self.arrays[to.array];
        let position = to.positions[row] as usize;
        let source = array.origin.as_ref().map_or(String::new(), |origin| format!(" in {}", origin.place(position)));
        let code = array.read(vec![position as u32]).ok().and_then(|element| element.uniform());
        let text = array.levels.as_ref().zip(code).and_then(|(levels, code)| levels.label_of(code));
        let coded = text.map_or(String::new(), |text| format!(", the code for `{}`,", text.escape_debug()));
        format!("`{}`{source}{coded}", title(&array.name, &unravel(position, array.layout())))
    }
}
