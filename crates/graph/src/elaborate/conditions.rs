//! Checks parameters against their domains and observations against their support.
//!
//! What is constant is checked now. What the ranges cannot prove becomes a term that is minus infinity where it
//! fails, or, if it involves a continuous variable, a wall.

use algebra::Expr;
use algebra::range::is_whole;
use syntax::{ModelError, Span};

use super::Elaborator;
use super::arguments::Layout;
use super::value::unravel;
use crate::distributions::{self, Condition, Domain, Form, Law, Square};
use crate::{Role, Term};

/// Files round their proportions.
const SUM_TOLERANCE: f64 = 1e-6;

/// The first row in which a condition fails whatever the variables are.
fn first_failure(condition: &Condition) -> Option<usize> {
    let (lesser, greater) = (&condition.lesser, &condition.greater);
    if lesser.range().high < greater.range().low {
        return None;
    }
    let low = |row: usize| lesser.values().map_or(lesser.range().low, |values| values.at(row));
    let high = |row: usize| greater.values().map_or(greater.range().high, |values| values.at(row));
    (0..lesser.len().max(greater.len()))
        .find(|&row| !(low(row) < high(row) || low(row) == high(row) && !condition.strict))
}

fn number(column: &Expr, row: usize) -> String {
    let range = column.range();
    column
        .values()
        .map_or_else(|| format!("between {} and {}", range.low, range.high), |values| values.at(row).to_string())
}

impl Elaborator<'_> {
    /// Says which row of a column of `len` rows is meant, such as " (element 3) (where i = 2)".
    fn locate(&self, row: usize, len: usize, layout: Layout) -> String {
        let size: usize = layout.shape.iter().product();
        if len != size * layout.copies {
            let per_pass = (len / layout.copies).max(1);
            return self.frames.describe(if len.is_multiple_of(layout.copies) { row / per_pass } else { 0 });
        }
        let index: Vec<_> = unravel(row % size, layout.shape).iter().map(usize::to_string).collect();
        let element = if size > 1 { format!(" at element {}", index.join(",")) } else { String::new() };
        element + &self.frames.describe(row / size)
    }

    /// The conditions on a law's parameters that are not constant. `spans` are its arguments'.
    pub fn parameter_conditions(
        &self,
        law: &Law,
        spans: &[Span],
        layout: Layout,
    ) -> Result<Vec<Condition>, ModelError> {
        let family = law.family;
        let mut open = Vec::new();
        for ((&(name, domain), argument), &span) in family.parameters.iter().zip(&law.arguments).zip(spans) {
            let column = &argument.column;
            let refuse = |row: usize| {
                let rule = domain.rule();
                let value = number(column, row);
                let place = self.locate(row, column.len(), layout);
                ModelError::new(format!("`{name}` of `{}` must be {rule}, but is {value}{place}", family.name), span)
            };
            let whole = matches!(domain, Domain::Whole | Domain::Count);
            let valid = |value: f64| {
                if whole { is_whole(value) } else { value.is_finite() || domain == Domain::LogWeight && value < 0.0 }
            };
            match column.values() {
                Some(values) => {
                    values.iter().position(|&value| !valid(value)).map_or(Ok(()), |row| Err(refuse(row)))?
                }
                None if whole && !column.range().whole => {
                    let message = format!(
                        "`{name}` of `{}` must be whole, so it can depend only on data and discrete variables",
                        family.name
                    );
                    return Err(ModelError::new(message, span));
                }
                None => {}
            }
            for condition in domain.conditions(column) {
                first_failure(&condition).map_or(Ok(()), |row| Err(refuse(row)))?;
                open.push(condition);
            }
        }
        if let (Form::Categorical { logit: false }, [weights]) = (&family.form, &law.arguments[..])
            && !weights.column.is_continuous()
        {
            let total = Condition::new(0.0, weights.column.sum_runs(weights.lists()), true);
            if let Some(row) = first_failure(&total) {
                let place = self.locate(row, weights.lists(), layout);
                return Err(ModelError::new(format!("the weights of `categorical` are all zero{place}"), spans[0]));
            }
            open.push(total);
        }
        if let (Form::Ordinal { .. }, [_, cuts]) = (&family.form, &law.arguments[..])
            && let Some(rising) = distributions::rising(cuts)
        {
            if first_failure(&rising).is_some() {
                return Err(ModelError::new(format!("the cut points of `{}` must increase", family.name), spans[1]));
            }
            open.push(rising);
        }
        if let Form::Matrix(Square::Wishart | Square::InverseWishart) = family.form {
            let least = law.dimension as f64 - 1.0;
            let enough = Condition::new(least, &law.arguments[0].column, true);
            if first_failure(&enough).is_some() {
                let message =
                    format!("`nu` of `{}` must be above {least}, one less than the size of the matrix", family.name);
                return Err(ModelError::new(message, spans[0]));
            }
            open.push(enough);
        }
        let bounds = law.bounds();
        if let (Some(lower), Some(upper)) = (bounds.lower, bounds.upper) {
            let room = Condition::new(&lower, &upper, !family.is_discrete());
            if let Some(row) = first_failure(&room) {
                let place = self.locate(row, lower.len().max(upper.len()), layout);
                let message = format!(
                    "no value is left: the lower end is {} and the upper end is {}{place}",
                    number(&lower, row),
                    number(&upper, row)
                );
                return Err(ModelError::new(message, self.statement));
            }
            open.push(room);
        }
        open.retain(|condition| !(condition.lesser.is_constant() && condition.greater.is_constant()));
        Ok(open)
    }

    /// A discrete law's values must be whole, a simplex must sum to one, and no value may be undefined.
    pub fn check_whole(&self, law: &Law, x: &Expr, layout: Layout, span: Span) -> Result<(), ModelError> {
        let name = law.family.name;
        let discrete = law.family.is_discrete();
        let Some(values) = x.values() else {
            let error =
                || ModelError::new(format!("`{name}` is a law of whole numbers, but this need not be one"), span);
            return if discrete && !x.range().whole { Err(error()) } else { Ok(()) };
        };
        if let Some(row) = values.iter().position(|&value| !value.is_finite() || discrete && !is_whole(value)) {
            let rule = if discrete { "whole" } else { "finite" };
            let place = self.locate(row, x.len(), layout);
            let message =
                format!("`{}` is {}{place}, but `{name}` needs a {rule} number", span.quote(self.text), values[row]);
            return Err(ModelError::new(message, span));
        }
        let wanted = |run: usize| match (&law.family.form, &law.arguments[..]) {
            (Form::Dirichlet, _) => Some(1.0),
            (Form::Multinomial, [_, trials]) => trials.column.values().map(|totals| totals.at(run)),
            _ => None,
        };
        for (run, own) in values.chunks(law.width()).enumerate() {
            let total: f64 = own.iter().sum();
            if let Some(wanted) = wanted(run).filter(|wanted| (total - wanted).abs() > SUM_TOLERANCE) {
                let (text, place) = (span.quote(self.text), self.locate(run, x.len() / law.width(), layout));
                return Err(ModelError::new(
                    format!("`{text}` sums to {total}{place}, but `{name}` needs a sum of {wanted}"),
                    span,
                ));
            }
        }
        Ok(())
    }

    /// Requires `x` to lie in the support. `element` names one of its rows.
    pub fn require_support(
        &mut self,
        law: &Law,
        x: &Expr,
        role: Role,
        span: Span,
        element: &dyn Fn(&Self, usize) -> String,
    ) -> Result<(), ModelError> {
        let sides = [
            (law.observed_support(), law.excludes_its_ends(), law.family.name),
            (law.kept.clone(), false, "the truncation"),
        ];
        for (bounds, strict, source) in sides {
            for (side, condition) in bounds.conditions(x, strict).into_iter().enumerate() {
                let Some(condition) = condition.filter(|condition| !condition.is_proven()) else { continue };
                if let Some(row) = first_failure(&condition) {
                    let rule = [["at least", "above"], ["at most", "below"]][side][usize::from(strict)];
                    let (end, range) = if side == 0 {
                        (&condition.lesser, condition.lesser.range().low)
                    } else {
                        (&condition.greater, condition.greater.range().high)
                    };
                    let message = format!(
                        "{} is {}, but must be {rule} {} for {source}",
                        element(self, row),
                        number(x, row),
                        end.values().map_or(range, |values| values.at(row))
                    );
                    let zero_based = matches!(law.family.form, Form::Categorical { .. } | Form::Ordinal { .. })
                        && x.range().low == 0.0;
                    let help = zero_based
                        .then(|| "categories run from 1 to K, and these look 0-based; add 1 to them".to_owned());
                    return Err(ModelError::new(message, span).maybe_help(help));
                }
                self.require(&condition, role)?;
            }
        }
        Ok(())
    }

    pub fn require(&mut self, condition: &Condition, role: Role) -> Result<(), ModelError> {
        let Some(column) = condition.margin() else { return Ok(()) };
        if !condition.is_continuous() {
            return self.add_term(condition.indicator().log(), role);
        }
        self.graph.walls.push(Term { column, role, span: self.statement });
        Ok(())
    }
}
