//! The functions that each distribution gives: its log density and its log tails, summed over arrays.

use algebra::{Expr, Guard};
use syntax::tree::{Expression, Name};
use syntax::{ModelError, Span};

use super::arguments::{Layout, natural_shape};
use super::builtins::check_count;
use super::value::Value;
use super::{Elaborator, Outcome, limits};
use crate::distributions::{self, Family, Form, Law};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Density,
    Below,
    Above,
}

/// What a name such as `normal_lccdf` asks for.
pub fn parse_name(name: &str) -> Option<(&'static Family, Part)> {
    let (stem, ending) = name.rsplit_once('_')?;
    let family = distributions::family(stem)?;
    let has_tails = !family.draws_vectors() && !matches!(family.form, Form::Flat);
    match ending {
        "lcdf" if has_tails => Some((family, Part::Below)),
        "lccdf" if has_tails => Some((family, Part::Above)),
        _ => (family.density_name() == name).then_some((family, Part::Density)),
    }
}

/// The error for tails that cannot be graph nodes.
pub fn tails_need_constants(family: &Family, span: Span) -> ModelError {
    let name = family.name;
    if family.is_discrete() {
        let message = format!("the tails of `{name}` are added up value by value, and that cannot be done here");
        return ModelError::new(message, span).help("the point must not be continuous, and the values must be few");
    }
    ModelError::new(format!("the tails of `{name}` cannot depend on latent variables"), span)
        .help("make the parameters and bounds constant")
}

impl Elaborator<'_> {
    pub fn call_law(
        &mut self,
        name: &Name,
        (family, part): (&'static Family, Part),
        arguments: &[Expression],
        span: Span,
    ) -> Outcome<Value> {
        let family = distributions::taking(family, arguments.len().saturating_sub(1));
        check_count(&name.text, family.parameters.len() + 1, arguments.len(), span)?;
        let operands = self.operands(arguments)?;
        let varies = operands.iter().any(|(value, _)| value.varies);
        let copies = if varies { self.frames.passes() } else { 1 };
        let widest = if family.takes_vectors() { None } else { natural_shape(family, operands.iter()) };
        let (widest, widest_span) = widest.unwrap_or(&operands[0]);
        let layout = Layout { shape: &widest.shape, span: *widest_span, copies };
        let len = limits::elements([widest.size(), copies], span)?;
        if len == 0 {
            return Ok(Value::scalar(0.0));
        }
        let law = self.law(family, &operands[1..], layout)?;
        let mut x = self.for_each_draw(&operands[0], layout)?.broadcast(len);
        let spans: Vec<_> = operands[1..].iter().map(|operand| operand.1).collect();
        if let Some(levels) = &operands[0].0.labels {
            x = self.outcome_of_text(&law, x, levels, operands[0].1)?;
        }
        if part == Part::Density {
            self.check_whole(&law, &x, layout, operands[0].1)?;
        }
        let mut guards = Expr::from(0.0);
        for condition in self.parameter_conditions(&law, &spans, layout)? {
            let Some(margin) = condition.margin() else { continue };
            let column = margin.guard(Guard::Parameter, span);
            guards = guards + if column.len() % copies == 0 { per_pass(column, copies) } else { column.sum() };
        }
        let tails = || law.log_tails(&x).ok_or_else(|| tails_need_constants(family, span));
        let total = match part {
            Part::Density if matches!(family.form, Form::Matrix(_)) => {
                guards + self.density_of(&law, &x, span)?.sum_runs(copies)
            }
            Part::Density => with_density(guards, &law, &x, copies, span),
            Part::Below => guards + tails()?.below.broadcast(len).sum_runs(copies),
            Part::Above => guards + tails()?.above.broadcast(len).sum_runs(copies),
        };
        Ok(Value::new(Vec::new(), total, varies))
    }
}

fn per_pass(column: Expr, copies: usize) -> Expr {
    if column.len() == 1 { column } else { column.sum_runs(copies) }
}

/// Adds the log density of each pass, which is minus infinity outside the support.
fn with_density(mut total: Expr, law: &Law, x: &Expr, copies: usize, span: Span) -> Expr {
    let support = law.observed_support();
    let mut inside = Expr::from(1.0);
    for condition in support.conditions(x, law.excludes_its_ends()).into_iter().flatten() {
        match condition.margin() {
            None => {}
            Some(margin) if condition.is_continuous() => {
                total = total + per_pass(margin.guard(Guard::Support, span), copies)
            }
            Some(_) => inside = inside * condition.indicator(),
        }
    }
    if inside.is(1.0) {
        return total + law.log_density(x).sum_runs(copies);
    }
    // Outside the support the formula may be undefined, so it is given a value from inside.
    let inward = 0.5 * f64::from(law.excludes_its_ends());
    let harmless = support.lower.or(support.upper).map_or(Expr::from(0.0), |end| end + inward);
    total + per_pass(inside.log(), copies) + law.log_density(&Expr::choose(&inside, x, &harmless)).sum_runs(copies)
}
