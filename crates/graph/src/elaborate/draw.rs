//! The `~` statement: adds its observations and latent variables.

use algebra::Expr;
use syntax::tree::Draw;
use syntax::{ModelError, Span};

use super::arguments::{Layout, Operand, natural_shape};
use super::builtins::check_count;
use super::left_side::{Group, Kind, Left};
use super::outcomes::Identity;
use super::statement::Destination;
use super::{Elaborator, Outcome, Purpose, suggestions};
use crate::distributions::{self, Bounds, Condition, Family, Form, Law};
use crate::outcome::{Observed, Sight};
use crate::{Observations, Role};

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
    /// If its outcomes are to be listed.
    identity: Option<Identity>,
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
        if let Form::Categorical { .. } = family.form {
            self.label_weights(&draw.arguments[0], self.levels_of_left(&left));
        }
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
            vec![(Kind::Latent, None)]
        } else {
            self.groups(&left, &law, &censored, len / law.width(), run)?
        };
        let is_of_data = |to: &Destination| {
            self.arrays[to.array].origin.is_some() || groups.iter().any(|group| group.0 != Kind::Latent)
        };
        let identity = match &left {
            _ if self.purpose != Purpose::Review => None,
            Left::Elements(to) => is_of_data(to).then(|| self.identity_of_elements(to)),
            Left::Constant(..) => Some(self.identity_of_expression(&draw.left, shape)?),
        };
        let prepared = Prepared { draw, left: &left, layout, law, censored, conditions, run, made_ahead, identity };
        groups.into_iter().try_for_each(|group| self.draw_group(&prepared, group))?;
        if let Left::Elements(to) = &left {
            self.note_hierarchy(draw, family, &operands, to);
        }
        Ok(())
    }

    fn draw_group(&mut self, all: &Prepared, (kind, draws): Group) -> Outcome<()> {
        let width = all.law.width();
        let law = draws.as_ref().map_or_else(|| all.law.clone(), |draws| all.law.select(draws));
        let censored = draws.as_ref().map_or_else(|| all.censored.clone(), |draws| all.censored.select(draws));
        let rows: Option<Vec<_>> =
            draws.map(|draws| draws.iter().flat_map(|draw| draw * width..(draw + 1) * width).collect());
        let mark = self.mark();
        let (sight, values) = if kind == Kind::Awaited {
            let values = self.values_of_group(all, &law, false, rows.as_deref())?;
            (Sight::Awaited, self.read_any_text(&law, all.left, values, false, all.draw.left.span)?)
        } else {
            let values = self.add_group(all, kind == Kind::Latent, law.clone(), &censored, rows.as_deref())?;
            let if_missing = if censored.is_unbounded() { Sight::Imputed } else { Sight::Censored };
            (if kind == Kind::Latent { if_missing } else { Sight::Observed }, values)
        };
        let Some(identity) = &all.identity else { return Ok(()) };
        self.graph.outcomes.push(Observed {
            name: identity.name.clone(),
            source: identity.source.clone(),
            indices: identity.indices_of(rows.as_deref()),
            statement: self.statement,
            sight,
            law,
            ordered: all.run,
            log_likelihood: self.likelihood_since(mark, values.len() / width),
            values,
            censored,
            levels: self.levels_of_left(all.left),
        });
        Ok(())
    }

    /// Adds the variables and terms of some draws that are alike, and gives their values. `rows` are their elements.
    fn add_group(
        &mut self,
        all: &Prepared,
        latent: bool,
        mut law: Law,
        censored: &Bounds,
        rows: Option<&[usize]>,
    ) -> Outcome<Expr> {
        let &Prepared { draw, left, layout, run, made_ahead, .. } = all;
        let (family, span) = (all.law.family, draw.left.span);
        let whole = rows.is_none();
        let element = |this: &Self, row: usize| this.name_element(left, rows.map_or(row, |rows| rows[row]), layout);
        let has_own_bounds = all.law.kept.iter().any(|bound| whole || bound.uniform().is_none());
        if latent && !censored.is_unbounded() {
            let count = rows.map_or(layout.copies * layout.shape.iter().product::<usize>(), <[_]>::len);
            law = self.censor(draw, law, censored, layout, count, &element)?;
            self.count_observations(span, family, count);
            self.graph.censored_blocks.insert(self.graph.blocks.len());
        } else if latent && has_own_bounds && draw.censoring.is_none() {
            self.truncated_missing.push(self.graph.blocks.len());
        }

        let role = if latent { Role::Prior(made_ahead.unwrap_or(self.graph.blocks.len())) } else { Role::Likelihood };
        let x = self.values_of_group(all, &law, latent, rows)?;
        let x = if latent { x } else { self.settled(&x) };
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
        if !latent || family.is_discrete() || self.purpose.keeps_own_scale() {
            self.require_support(&law, &x, role, span, &element)?;
            self.require_order(&x, run, role, span)?;
        }
        let spans: Vec<_> = draw.arguments.iter().map(|argument| argument.span).collect();
        let selected = (!whole).then(|| self.parameter_conditions(&law, &spans, layout)).transpose()?;
        selected.as_ref().unwrap_or(&all.conditions).iter().try_for_each(|condition| self.require(condition, role))?;
        let orderings = libm::lgamma(run as f64 + 1.0) / run as f64;
        self.add_term(self.density_of(&law, &x, span)? - (self.log_kept_mass(&law)? - orderings), role)?;
        Ok(x)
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
