//! Lines a distribution's arguments up with the values that it is the law of.

use algebra::Expr;
use syntax::tree::Expression;
use syntax::{ModelError, Span};

use super::value::{self, Value, describe};
use super::{Elaborator, Outcome, limits};
use crate::distributions::{Argument, Domain, Family, Form, Law, Spread};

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
        Form::Dirichlet | Form::Multinomial | Form::Ordinal { .. } => operands.next(),
        Form::Elliptical(_) => operands.nth(family.vector_place()),
        Form::Matrix(_) => operands.nth(1),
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
        let elementwise =
            |operand: &Operand| self.for_each_draw(operand, layout).map(|column| Argument::new(column, 1));
        let place = family.vector_place();
        let (dimension, vector) = match family.form {
            Form::Scalar(_) | Form::Flat => {
                return Ok(Law::new(family, operands.iter().map(elementwise).collect::<Result<_, _>>()?));
            }
            Form::Matrix(_) => (side_of_matrix(family, layout)?, None),
            _ => {
                let vector = vector_argument(family, &operands[place], layout)?;
                (if family.draws_vectors() { vector.width } else { 1 }, Some(vector))
            }
        };
        let mut law = Law { dimension, ..Law::new(family, Vec::new()) };
        let draws = layout.shape.iter().product::<usize>() / law.width();
        let pass_of_each_draw = || (0..layout.copies * draws).map(|draw| draw / draws).collect::<Vec<_>>();
        for (number, operand @ (value, span)) in operands.iter().enumerate() {
            let (name, domain) = family.parameters[number];
            match (&vector, &family.form) {
                (Some(vector), _) if number == place => law.arguments.push(vector.clone()),
                (_, Form::Ordinal { .. }) => law.arguments.push(elementwise(operand)?),
                (_, form) if domain == Domain::Real => {
                    let spread = if let Form::Elliptical(spread) = form { *spread } else { Spread::Covariance };
                    let root =
                        self.root_of_operand(operand, dimension, spread, &format!("`{name}` of `{}`", family.name))?;
                    let root = if value.varies { root.select(&pass_of_each_draw()) } else { root };
                    let matrices =
                        [root.factor, root.whitener].map(|part| Argument::new(part.column, dimension * dimension));
                    law.arguments.extend(matrices.into_iter().chain([Argument::new(root.log_scale, 1)]));
                }
                _ if value.size() == 1 => {
                    law.arguments.push(Argument::new(value.spread(draws, layout.copies).shrunk(), 1))
                }
                _ => {
                    let rows = Layout { shape: &layout.shape[..layout.shape.len().saturating_sub(1)], ..layout };
                    if vector.is_none() {
                        let message = format!("`{name}` of `{}` must be a single number", family.name);
                        return Err(ModelError::new(message, *span).into());
                    }
                    law.arguments.push(Argument::new(self.for_each_draw(operand, rows)?, 1));
                }
            }
        }
        Ok(law)
    }
}

fn side_of_matrix(family: &Family, layout: Layout) -> Result<usize, ModelError> {
    match *layout.shape {
        [.., rows, columns] if rows == columns && rows > 0 => {
            limits::check(rows as f64, limits::MAX_LAW_SIDE, "rows in a matrix law", layout.span)
        }
        _ => {
            let message =
                format!("`{}` is a law of square matrices, but this is {}", family.name, describe(layout.shape));
            Err(ModelError::new(message, layout.span).help("give its size on the left, as in `R[1:K, 1:K]`"))
        }
    }
}

/// The vector that gives a law its length: one for all the draws, or one for each.
fn vector_argument(family: &Family, (value, span): &Operand, layout: Layout) -> Result<Argument, ModelError> {
    let width = value.shape.last().copied().unwrap_or(1);
    let size = layout.shape.iter().product::<usize>();
    let one_each = family.draws_vectors() && value.shape == layout.shape;
    if width == 0 || value.shape.len() > 1 && !one_each || value.shape.is_empty() && !value.column.is_constant() {
        let name = family.parameters[family.vector_place()].0;
        let shape = describe(&value.shape);
        return Err(ModelError::new(format!("`{name}` of `{}` must be a vector, not {shape}", family.name), *span));
    }
    if family.draws_vectors() && layout.shape.last().copied().unwrap_or(1) != width {
        let error = value::mismatch((layout.shape, layout.span), (&value.shape, *span));
        return Err(error
            .help("one draw is a whole vector, as long as the first argument; for several, use a loop: `for k in 1:K { P[k] ~ ... }`"));
    }
    let draws = if family.draws_vectors() { size / width } else { size };
    limits::elements([if value.varies { draws } else { 1 }, width, layout.copies], *span)?;
    let column = match value.varies {
        _ if one_each && value.shape.len() > 1 => value.spread(size, layout.copies),
        true => {
            value.column.take((0..layout.copies * draws * width).map(|at| at / (draws * width) * width + at % width))
        }
        false => value.column.clone(),
    };
    Ok(Argument { column, width, normalised: value.normalised })
}
