//! The `~` statement: sorts its left side into observations and latent variables.

use std::collections::BTreeMap;
use std::sync::Arc;

use algebra::Expr;
use syntax::tree::{Draw, Expression};
use syntax::{ModelError, Span};

use super::arguments::{Layout, Operand, natural_shape};
use super::builtins::check_count;
use super::indexing::{positions, selected_shape};
use super::statement::Destination;
use super::value::unravel;
use super::{Elaborator, Outcome, Purpose, limits, names, suggestions};
use crate::distributions::{self, Bounds, Condition, Family, Form, Law};
use crate::model::title;
use crate::{Levels, Observations, Role};

/// The left side of a `~`, in every pass.
enum Left {
    /// Elements of an array. Those that are not defined become latent.
    Elements(Destination),
    /// An expression of data, with its shape in one pass, and its levels if it is text.
    Constant(Expr, Vec<usize>, Option<Arc<Levels>>),
}

/// Whether some draws are latent, and which they are. `None` is all of them.
type Group = (bool, Option<Vec<usize>>);

/// A statement with its parts evaluated, for all its draws.
struct Prepared<'a> {
    draw: &'a Draw,
    left: &'a Left,
    layout: Layout<'a>,
    law: Law,
    censored: Bounds,
    /// On the law's parameters.
    conditions: Vec<Condition>,
    /// The length of the runs that are sorted.
    run: usize,
    /// The block of a recurrence, whose variables already exist.
    made_ahead: Option<usize>,
}

impl Elaborator<'_> {
    pub fn draw(&mut self, draw: &Draw) -> Outcome<()> {
        let family = distributions::taking(suggestions::family(&draw.distribution)?, draw.arguments.len());
        check_count(&family.signature(), family.parameters.len(), draw.arguments.len(), draw.distribution.span)?;
        if let Some(simplex) = self.picked_simplex(draw, family)
            && let Left::Elements(to) = self.left(&draw.left, family, None)?
            && self.observe_category(draw, simplex, &to)?
        {
            self.count_observations(draw.left.span, family, to.positions.len());
            return Ok(());
        }
        let operands = self.operands(draw.operands())?;
        let (left, made_ahead) = match self.ahead.take_if(|ahead| ahead.statement == self.statement) {
            Some(ahead) => (Left::Elements(ahead.destination), Some(ahead.block)),
            None => (self.left(&draw.left, family, natural_shape(family, operands.iter()))?, None),
        };
        let (Left::Elements(Destination { shape, .. }) | Left::Constant(_, shape, _)) = &left;
        let layout = Layout { shape, span: draw.left.span, copies: self.frames.passes() };
        let (arguments, bounds) = operands.split_at(draw.arguments.len());
        let mut law = self.law(family, arguments, layout)?;
        law.kept = self.truncation(draw, family, bounds, layout)?;
        let run = self.ordered_run(draw, &law, &operands, layout)?;
        let censored = self.censoring_bounds(draw, family, layout)?;
        let len = layout.copies * shape.iter().product::<usize>();
        if len == 0 {
            return Ok(());
        }
        let spans: Vec<_> = arguments.iter().map(|argument| argument.1).collect();
        let conditions = self.parameter_conditions(&law, &spans, layout)?;
        let groups = if made_ahead.is_some() {
            vec![(true, None)]
        } else {
            self.groups(&left, &law, &censored, len / law.width(), run)?
        };
        let prepared = Prepared { draw, left: &left, layout, law, censored, conditions, run, made_ahead };
        groups.into_iter().try_for_each(|group| self.draw_group(&prepared, group))?;
        if let Left::Elements(to) = &left {
            self.note_hierarchy(draw, family, &operands, to);
        }
        Ok(())
    }

    /// Adds the variables and terms of some draws that are alike.
    fn draw_group(&mut self, all: &Prepared, (latent, draws): Group) -> Outcome<()> {
        let &Prepared { draw, left, layout, run, made_ahead, .. } = all;
        let (family, width, span) = (all.law.family, all.law.width(), draw.left.span);
        let whole = draws.is_none();
        let mut law = draws.as_ref().map_or_else(|| all.law.clone(), |draws| all.law.select(draws));
        let censored = draws.as_ref().map_or_else(|| all.censored.clone(), |draws| all.censored.select(draws));
        let rows: Option<Vec<_>> =
            draws.map(|draws| draws.iter().flat_map(|draw| draw * width..(draw + 1) * width).collect());
        let element =
            |this: &Self, row: usize| this.name_element(left, rows.as_ref().map_or(row, |rows| rows[row]), layout);
        let has_own_bounds = all.law.kept.iter().any(|bound| whole || bound.uniform().is_none());
        if latent && !censored.is_unbounded() {
            let count = rows.as_ref().map_or(layout.copies * layout.shape.iter().product::<usize>(), Vec::len);
            law = self.censor(draw, law, &censored, layout, count, &element)?;
            self.count_observations(span, family, count);
        } else if latent && has_own_bounds && draw.censoring.is_none() {
            self.truncated_missing.push(self.graph.blocks.len());
        }

        let role = if latent { Role::Prior(made_ahead.unwrap_or(self.graph.blocks.len())) } else { Role::Likelihood };
        let x = self.values_of_group(all, &law, latent, rows.as_deref())?;
        let x = self.read_any_text(&law, left, x, latent, span)?;
        if !latent {
            self.check_whole(&law, &x, if whole { layout } else { Layout { shape: &[], ..layout } }, span)?;
            self.count_observations(span, family, x.len());
        }
        if let Some(mut diagnosis) = self.diagnosis.take() {
            diagnosis.examine(self.statement, &law, &x, |row| element(self, row));
            self.diagnosis = Some(diagnosis);
        }

        // A continuous variable's transform already keeps it in the support.
        if !latent || family.is_discrete() || self.purpose == Purpose::Evaluate {
            self.require_support(&law, &x, role, span, &element)?;
            self.require_order(&x, run, role, span)?;
        }
        let spans: Vec<_> = draw.arguments.iter().map(|argument| argument.span).collect();
        let selected = (!whole).then(|| self.parameter_conditions(&law, &spans, layout)).transpose()?;
        selected.as_ref().unwrap_or(&all.conditions).iter().try_for_each(|condition| self.require(condition, role))?;
        let orderings = libm::lgamma(run as f64 + 1.0) / run as f64;
        Ok(self.add_term(self.density_of(&law, &x, span)? - (self.log_kept_mass(&law)? - orderings), role)?)
    }

    /// The left side in these rows, or in all. Latent elements become variables here.
    fn values_of_group(&mut self, all: &Prepared, law: &Law, latent: bool, rows: Option<&[usize]>) -> Outcome<Expr> {
        let chosen = |to: &Destination| {
            rows.map_or_else(|| to.positions.clone(), |rows| rows.iter().map(|&row| to.positions[row]).collect())
        };
        match all.left {
            _ if let Some(block) = all.made_ahead => {
                let block = &mut self.graph.blocks[block];
                block.law = law.clone();
                block.is_recurrence = true;
                Ok(block.value.clone())
            }
            Left::Elements(to) if latent => self.add_block(law, all.run, to, &chosen(to)),
            Left::Elements(to) => self.observed_elements(law, to, chosen(to)),
            Left::Constant(column, ..) => {
                Ok(rows.map_or_else(|| column.clone(), |rows| column.take(rows.iter().copied())))
            }
        }
    }

    fn count_observations(&mut self, left: Span, family: &'static Family, count: usize) {
        let first = Observations { left, family: family.name, count: 0 };
        self.graph.observations.entry(left.range().start).or_insert(first).count += count;
    }

    /// The values as their law sees them, which differ only if the left side is text.
    fn read_any_text(&mut self, law: &Law, left: &Left, x: Expr, latent: bool, span: Span) -> Outcome<Expr> {
        let levels = match left {
            Left::Elements(to) if latent => return Ok(self.note_drawn_text(law, to.array, span).map(|()| x)?),
            Left::Elements(to) => self.arrays[to.array].levels.clone(),
            Left::Constant(.., levels) => levels.clone(),
        };
        levels.map_or(Ok(x.clone()), |levels| self.outcome_of_text(law, x, &levels, span))
    }

    fn left(&mut self, left: &Expression, family: &Family, natural: Option<&Operand>) -> Outcome<Left> {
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
        if !value.column.is_constant() {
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

    fn truncation(
        &self,
        draw: &Draw,
        family: &Family,
        bounds: &[Operand],
        layout: Layout,
    ) -> Result<Bounds, ModelError> {
        if let (true, Some((_, span))) = (family.draws_vectors(), bounds.first()) {
            return Err(ModelError::new(format!("`{}` cannot be truncated", family.name), *span));
        }
        let bound = |operand: Option<&Operand>| {
            operand.map(|operand| match self.for_each_draw(operand, layout)? {
                column if column.values().is_some_and(|values| values.iter().any(|value| value.is_nan())) => {
                    Err(ModelError::new("this bound is not a number", operand.1))
                }
                column => Ok(column),
            })
        };
        let lower = bound(draw.lower.as_ref().and(bounds.first())).transpose()?;
        Ok(Bounds { lower, upper: bound(draw.upper.as_ref().and(bounds.last())).transpose()? }.without_infinities())
    }

    /// The length of the runs that are sorted, which is one unless the statement is `ordered`.
    fn ordered_run(&self, draw: &Draw, law: &Law, operands: &[Operand], layout: Layout) -> Result<usize, ModelError> {
        let Some(span) = draw.ordered else { return Ok(1) };
        let refuse = |rule: &str| ModelError::new(format!("`ordered` {rule}"), span);
        if law.family.is_discrete() || law.family.draws_vectors() {
            return Err(refuse("needs a continuous distribution of single numbers"));
        }
        if let Some((_, varying)) = operands.iter().find(|(value, _)| value.size() != 1) {
            return Err(refuse("sorts draws from one distribution").also(*varying, "so this must be a single number"));
        }
        layout.shape.last().map(|&len| len.max(1)).ok_or_else(|| refuse("needs a vector on the left, such as `x[1:K]`"))
    }

    /// Splits the draws by whether they are latent, and by which of their bounds are infinite.
    fn groups(
        &self,
        left: &Left,
        law: &Law,
        censored: &Bounds,
        draws: usize,
        run: usize,
    ) -> Result<Vec<Group>, ModelError> {
        let width = law.width();
        let latent = |draw: usize| match left {
            Left::Constant(..) => Ok(false),
            Left::Elements(to) => {
                let array = &self.arrays[to.array];
                to.positions[draw * width..][..width].iter().try_fold(true, |all, &position| {
                    match array.piece_at(position) {
                        None => Ok(all),
                        Some((_, column)) if column.is_constant() => Ok(all && self.purpose == Purpose::Simulate),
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
            Ok::<_, ModelError>((is_latent, truncated, censored))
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

    /// Observed elements. Those that are missing from an otherwise observed vector are imputed here.
    fn observed_elements(&mut self, law: &Law, to: &Destination, positions: Vec<u32>) -> Outcome<Expr> {
        self.arrays[to.array].used = true;
        self.note_observations(to, &positions);
        let missing: Vec<_> =
            positions.iter().copied().filter(|&at| self.arrays[to.array].piece_at(at).is_none()).collect();
        if !missing.is_empty() {
            let flat = distributions::family("flat").filter(|_| matches!(law.family.form, Form::Elliptical(_)));
            let error = || ModelError::new(format!("a `{}` vector cannot be partly missing", law.family.name), to.span);
            self.add_block(&Law::new(flat.ok_or_else(error)?, Vec::new()), 1, to, &missing)?;
        }
        Ok(self.arrays[to.array].read(positions).expect("the missing elements have just been defined"))
    }

    fn name_element(&self, left: &Left, row: usize, layout: Layout) -> String {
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

    fn require_order(&mut self, x: &Expr, run: usize, role: Role, span: Span) -> Result<(), ModelError> {
        if run == 1 {
            return Ok(());
        }
        let earlier = || (0..x.len()).filter(|row| row % run != run - 1);
        let rising = Condition::new(x.take(earlier()), x.take(earlier().map(|row| row + 1)), false);
        if rising.indicator().is_constant() && !rising.indicator().is(1.0) {
            return Err(ModelError::new(
                format!("`{}` is `ordered`, but does not increase", span.quote(self.text)),
                span,
            ));
        }
        self.require(&rising, role)
    }
}
