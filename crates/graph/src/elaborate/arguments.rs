//! Lines a distribution's arguments up with the values that it is the law of.

use algebra::Expr;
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
        Form::Dirichlet | Form::MultiNormal | Form::Ordinal { .. } => operands.next(),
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
        let place = usize::from(matches!(family.form, Form::Ordinal { .. }));
        for operand in &operands[..place] {
            arguments.push(scalar(self.for_each_draw(operand, layout)?));
        }
        let (value, span) = &operands[place];
        let width = value.shape.last().copied().unwrap_or(1);
        let size = layout.shape.iter().product::<usize>();
        let one_each = family.draws_vectors() && value.shape == layout.shape;
        if width == 0 || value.shape.len() > 1 && !one_each || value.shape.is_empty() && !value.column.is_constant() {
            let name = family.parameters[place].0;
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
        if let Some(covariance) = operands.get(place + 1) {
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
}
