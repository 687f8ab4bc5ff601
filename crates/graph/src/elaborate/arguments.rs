//! Lines a distribution's arguments up with the values that it is the law of.

use algebra::{Expr, Guard};
use syntax::tree::Expression;
use syntax::{ModelError, Span};

use super::value::{self, Value, describe};
use super::{Elaborator, Outcome, limits};
use crate::distributions::{Argument, Bounds, Family, Form, Law, cholesky};

pub type Operand = (Value, Span);

/// How draws are laid out: an array of this shape in each of so many passes.
#[derive(Clone, Copy)]
pub struct Layout<'a> {
    pub shape: &'a [usize],
    pub span: Span,
    pub copies: usize,
}

/// The shape that the arguments give to a variable that has none of its own.
pub fn natural_shape<'a>(family: &Family, operands: impl Iterator<Item = &'a Operand>) -> Option<&'a Operand> {
    let mut operands = operands;
    match family.form {
        Form::Categorical { .. } => None,
        Form::Dirichlet | Form::MultiNormal => operands.next(),
        _ => operands.max_by_key(|(value, _)| (value.size() != 1, value.shape.len())),
    }
}

impl Elaborator<'_> {
    pub fn operands<'e>(&mut self, expressions: impl IntoIterator<Item = &'e Expression>) -> Outcome<Vec<Operand>> {
        expressions.into_iter().map(|expression| Ok((self.evaluate(expression)?, expression.span))).collect()
    }

    /// A number for each draw, or one for them all.
    pub fn for_each_draw(&self, (value, span): &Operand, layout: Layout) -> Result<Expr, ModelError> {
        if !value.fits(layout.shape) {
            return Err(value::mismatch((layout.shape, layout.span), (&value.shape, *span)));
        }
        Ok(value.spread(layout.shape.iter().product(), layout.copies).shrunk())
    }

    pub fn law(&self, family: &'static Family, operands: &[Operand], layout: Layout) -> Outcome<Law> {
        let scalar = |column: Expr| Argument { column, width: 1, normalised: false };
        let mut arguments = Vec::new();
        if !family.takes_vectors() {
            for operand in operands {
                arguments.push(scalar(self.for_each_draw(operand, layout)?));
            }
            return Ok(Law { family, arguments, kept: Bounds::default() });
        }
        let (value, span) = &operands[0];
        let width = value.shape.last().copied().unwrap_or(1);
        let size = layout.shape.iter().product::<usize>();
        let one_each = family.draws_vectors() && value.shape == layout.shape;
        if width == 0 || value.shape.len() > 1 && !one_each || value.shape.is_empty() && !value.column.is_constant() {
            let name = family.parameters[0].0;
            let shape = describe(&value.shape);
            return Err(
                ModelError::new(format!("`{name}` of `{}` must be a vector, not {shape}", family.name), *span).into()
            );
        }
        if family.draws_vectors() && layout.shape.last().copied().unwrap_or(1) != width {
            let error = value::mismatch((layout.shape, layout.span), (&value.shape, *span));
            return Err(error
                .help("one draw is a whole vector, as long as the first argument; for several, use a loop: `for k in 1:K { P[k] ~ ... }`")
                .into());
        }
        let draws = if family.draws_vectors() { size / width } else { size };
        limits::elements([if value.varies { draws } else { 1 }, width, layout.copies], *span)?;
        let column = match value.varies {
            _ if one_each && value.shape.len() > 1 => value.spread(size, layout.copies),
            true => value
                .column
                .take((0..layout.copies * draws * width).map(|at| at / (draws * width) * width + at % width)),
            false => value.column.clone(),
        };
        arguments.push(Argument { column, width, normalised: value.normalised });
        if let Some(covariance) = operands.get(1) {
            arguments.push(Argument { width: width * width, ..scalar(self.covariance_factor(covariance, width)?) });
        }
        Ok(Law { family, arguments, kept: Bounds::default() })
    }

    fn covariance_factor(&self, (covariance, span): &Operand, size: usize) -> Outcome<Expr> {
        let refuse = |rule: String| ModelError::new(format!("`Sigma` of `multi_normal` must be {rule}"), *span);
        let Some(values) = covariance.column.values() else {
            let help =
                "build correlated variables from independent ones, such as `x = mu + L @ z` with `z ~ normal(0, 1)`";
            return Err(refuse("a constant, but this depends on a latent variable".to_owned()).help(help).into());
        };
        if covariance.shape != [size, size] && size * covariance.size() != 1 {
            return Err(refuse(format!("{}, not {}", describe(&[size, size]), describe(&covariance.shape))).into());
        }
        if covariance.varies {
            return Err(self.ragged(refuse("the same in every pass".to_owned())));
        }
        let factor = cholesky(values, size).ok_or_else(|| refuse("symmetric and positive definite".to_owned()))?;
        Ok(Expr::constant(factor))
    }

    /// `d_lpdf(x, ...)`: the log density, summed over arrays, and minus infinity outside the support.
    pub fn log_density(&mut self, family: &'static Family, arguments: &[Expression], span: Span) -> Outcome<Value> {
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
        self.check_whole(&law, &x, layout, operands[0].1)?;
        let mut total = Expr::from(0.0);
        let per_pass = |column: Expr| if column.len() == 1 { column } else { column.sum_runs(copies) };
        for condition in self.parameter_conditions(&law, &spans, layout)? {
            let Some(margin) = condition.margin() else { continue };
            let column = margin.guard(Guard::Parameter, span);
            total = total + if column.len() % copies == 0 { per_pass(column) } else { column.sum() };
        }
        let mut inside = Expr::from(1.0);
        for condition in law.support().conditions(&x, law.excludes_its_ends()).into_iter().flatten() {
            match condition.margin() {
                None => {}
                Some(margin) if condition.is_continuous() => {
                    total = total + per_pass(margin.guard(Guard::Support, span));
                }
                Some(_) => inside = inside * condition.indicator(),
            }
        }
        if !inside.is(1.0) {
            // Outside the support the formula may be undefined, so it is given a value from inside.
            let support = law.support();
            let harmless = support
                .lower
                .or(support.upper)
                .map_or(Expr::from(0.0), |end| end + 0.5 * f64::from(law.excludes_its_ends()));
            x = Expr::choose(&inside, &x, &harmless);
            total = total + per_pass(inside.log());
        }
        Ok(Value::new(Vec::new(), total + law.log_density(&x).sum_runs(copies), varies))
    }
}
