//! Censoring. A missing value between bounds is a draw from its law truncated to them, and their mass is a likelihood.

use algebra::Expr;
use syntax::ModelError;
use syntax::tree::{Draw, Expression};

use super::arguments::Layout;
use super::law_functions::tails_need_constants;
use super::{Elaborator, Outcome, Purpose};
use crate::Role;
use crate::distributions::{Bounds, Family, Form, Law};

impl Elaborator<'_> {
    /// For each draw, with NaN where they are missing. A simulation has none: it draws the values themselves.
    pub fn censoring_bounds(&mut self, draw: &Draw, family: &Family, layout: Layout) -> Outcome<Bounds> {
        let Some(censoring) = &draw.censoring else { return Ok(Bounds::default()) };
        if family.draws_vectors() || matches!(family.form, Form::Flat) {
            return Err(ModelError::new(format!("`{}` cannot be censored", family.name), censoring.span).into());
        }
        if draw.ordered.is_some() {
            return Err(ModelError::new("an `ordered` vector cannot be censored", censoring.span).into());
        }
        if self.purpose == Purpose::Simulate {
            return Ok(Bounds::default());
        }
        let mut bound =
            |bound: &Option<Expression>| bound.as_ref().map(|own| self.censoring_bound(own, layout)).transpose();
        Ok(Bounds { lower: bound(&censoring.lower)?, upper: bound(&censoring.upper)? }.without_infinities())
    }

    fn censoring_bound(&mut self, bound: &Expression, layout: Layout) -> Outcome<Expr> {
        self.tolerates_missing = true;
        let value = self.evaluate(bound)?;
        self.tolerates_missing = false;
        Ok(self.for_each_draw(&(value, bound.span), layout)?)
    }

    /// Adds the chance that missing values lay between their bounds, and gives their law there.
    pub fn censor(
        &mut self,
        draw: &Draw,
        law: Law,
        bounds: &Bounds,
        layout: Layout,
        draws: usize,
        element: &dyn Fn(&Self, usize) -> String,
    ) -> Outcome<Law> {
        let unknown = bounds.iter().find_map(|bound| bound.values()?.iter().position(|value| value.is_nan()));
        if let Some(row) = unknown {
            let message = format!("{} is missing, and so is a bound of its censoring", element(self, row));
            let span = draw.censoring.as_ref().map_or(self.statement, |censoring| censoring.span);
            return Err(ModelError::new(message, span).help("write `inf` or `-inf` for a side that is open").into());
        }
        let narrowed = Law { kept: law.kept.intersect(bounds), ..law.clone() };
        let spans: Vec<_> = draw.arguments.iter().map(|argument| argument.span).collect();
        for condition in self.parameter_conditions(&narrowed, &spans, layout)? {
            self.require(&condition, Role::Likelihood)?;
        }
        let chance = self.log_kept_mass(&narrowed)? - self.log_kept_mass(&law)?;
        self.add_term(chance.broadcast(draws), Role::Likelihood)?;
        Ok(narrowed)
    }

    pub fn log_kept_mass(&self, law: &Law) -> Result<Expr, ModelError> {
        let name = law.family.name;
        let mass = law.log_kept_mass().ok_or_else(|| tails_need_constants(law.family, self.statement))?;
        match mass.values().is_some_and(|values| values.iter().any(|mass| !mass.is_finite())) {
            true => Err(ModelError::new(format!("this truncation keeps none of the mass of `{name}`"), self.statement)),
            false => Ok(mass),
        }
    }

    /// Warns of missing data that is truncated and that nothing else reads, which is nearly always meant as censoring.
    pub fn caution_truncated_missing(&mut self) {
        for number in std::mem::take(&mut self.truncated_missing) {
            let block = &self.graph.blocks[number];
            if self.purpose == Purpose::Sample && !block.sampled && self.data.given.contains_key(&block.name) {
                let message = format!("the missing values of `{}` are truncated, so they tell nothing", block.name);
                let help = "if they are known to lie between these bounds, that is censoring: write `C[ ]` for `T[ ]`";
                self.caution(block.span, || (message, help));
            }
        }
    }
}
