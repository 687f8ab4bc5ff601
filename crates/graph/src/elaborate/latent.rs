//! Makes latent variables: their slots in the state, and the transforms from those to their own scale.

use algebra::Expr;
use algebra::range::Range;
use syntax::{ModelError, Span};

use super::indexing::Axis;
use super::statement::Destination;
use super::value::{Value, unravel};
use super::{Elaborator, Outcome, Purpose, limits};
use crate::distributions::{Form, Law};
use crate::{LatentBlock, Role};

impl Elaborator<'_> {
    /// Defines the elements at these positions as latent variables, adds their Jacobian, and gives their values.
    pub fn add_block(&mut self, law: &Law, run: usize, to: &Destination, positions: &[u32]) -> Outcome<Expr> {
        let discrete = law.family.is_discrete();
        let own_scale = self.purpose.keeps_own_scale();
        let draws = positions.len() / law.width();
        let start = self.graph.slots.len();
        let count = draws * if own_scale { law.width() } else { law.free_width() };
        let end = limits::check((start + count) as f64, limits::MAX_LATENT, "latent variables", to.span)?;
        let between = if self.purpose == Purpose::Review { law.bounds().range() } else { Range::REAL };
        let ranges: Vec<_> =
            (0..count).map(|draw| if discrete { self.possible_values(law, draw) } else { between }).collect();
        let range = ranges.iter().copied().reduce(Range::union).unwrap_or(Range::REAL);
        self.graph.slots.extend(ranges);
        let free = if count == 0 {
            Expr::constant(Vec::new())
        } else {
            let leaf = if self.as_written { Expr::written_latent } else { Expr::latent };
            leaf((start as u32..end as u32).collect(), discrete, range)
        };
        let (value, jacobian) = match law.family.form {
            _ if own_scale => (free, Expr::from(0.0)),
            _ if law.lacks_total() => {
                let error = ModelError::new("to draw these counts, their total must be known", to.span);
                return Err(error.help("give it as the second argument: `multinomial(p, n)`").into());
            }
            Form::Matrix(square) => {
                let matrices = square.constrain(&free, law.dimension, draws);
                self.roots.note_each(square, &matrices.value, &matrices.root);
                (matrices.value, matrices.log_jacobian)
            }
            _ => law.constrain(&free, draws, run),
        };
        self.add_term(jacobian, Role::Prior(self.graph.blocks.len()))?;
        let array = &mut self.arrays[to.array];
        array.grow(&array.shape.clone());
        array.normalised &=
            matches!(law.family.form, Form::Dirichlet) && !own_scale && array.are_rows(positions, law.width());
        let indices = positions.iter().flat_map(|&position| unravel(position as usize, array.layout()));
        self.graph.blocks.push(LatentBlock {
            name: array.name.clone(),
            span: self.statement,
            law: law.clone(),
            ordered: run,
            slots: start..end,
            value: value.clone(),
            indices: indices.map(|index| index as u32).collect(),
            is_recurrence: false,
            sampled: true,
        });
        self.store(to, positions, value.clone(), true, self.purpose == Purpose::Simulate)?;
        Ok(value)
    }

    /// The values that one draw of a discrete law can take, whatever its parameters are.
    fn possible_values(&self, law: &Law, draw: usize) -> Range {
        let range = |bound: &Expr| Range::of_row(bound, draw, &|slot| self.graph.slots[slot as usize]);
        let support = law.support();
        let kept = &law.kept;
        let low =
            support.lower.iter().chain(&kept.lower).map(|bound| range(bound).low).fold(f64::NEG_INFINITY, f64::max);
        let high = support.upper.iter().chain(&kept.upper).map(|bound| range(bound).high).fold(f64::INFINITY, f64::min);
        Range { low: libm::ceil(low), high: libm::floor(high), whole: true }
    }

    /// An array to hold the simulated values of an observed expression: `log_y` for `log(y)`.
    pub fn stand_in(&mut self, span: Span, shape: &[usize]) -> Outcome<Destination> {
        let name = self.name_of_expression(span);
        let passes = self.frames.passes();
        let done = self.array(&name).and_then(|array| array.shape.first().copied()).unwrap_or(0);
        let numbers = Expr::constant((1..=passes).map(|pass| (done + pass) as f64).collect());
        let by_pass =
            (!self.frames.is_empty()).then(|| Axis { value: Value::new(Vec::new(), numbers, passes > 1), span });
        self.destination(&name, by_pass.into_iter().collect(), (shape, span), span)
    }
}
