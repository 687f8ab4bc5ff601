//! A distribution with its arguments, for a column of draws.

use algebra::Expr;
use math::random::Generator;

use super::ordinal::{self, Ordinal};
use super::root::{Root, Squares};
use super::{Argument, Bounds, Condition, Domain, Draw, Family, Form, Square, elliptical, vector};

#[derive(Clone)]
pub struct Law {
    pub family: &'static Family,
    pub arguments: Vec<Argument>,
    /// The bounds of a truncation.
    pub kept: Bounds,
    /// The length of a vector that it draws, or the side of a matrix. Otherwise one.
    pub dimension: usize,
}

impl Domain {
    pub fn conditions(self, value: &Expr) -> Vec<Condition> {
        match self {
            Self::Real | Self::Whole | Self::LogWeight => Vec::new(),
            Self::Positive => vec![Condition::new(0.0, value, true)],
            Self::NonNegative | Self::Count => vec![Condition::new(0.0, value, false)],
            Self::Probability => vec![Condition::new(0.0, value, false), Condition::new(value, 1.0, false)],
        }
    }

    pub fn rule(self) -> &'static str {
        match self {
            Self::Real => "a finite number",
            Self::Positive => "positive and finite",
            Self::NonNegative => "finite and at least 0",
            Self::Probability => "between 0 and 1",
            Self::Whole => "a whole number",
            Self::Count => "a whole number, at least 0",
            Self::LogWeight => "a number below infinity",
        }
    }
}

impl Law {
    /// Of single numbers, with no truncation.
    pub fn new(family: &'static Family, arguments: Vec<Argument>) -> Self {
        Self { family, arguments, kept: Bounds::default(), dimension: 1 }
    }

    pub fn columns(&self) -> Vec<Expr> {
        self.arguments.iter().map(|argument| argument.column.clone()).collect()
    }

    /// Whether it depends on no latent variable.
    pub fn is_fixed(&self) -> bool {
        self.arguments.iter().map(|argument| &argument.column).chain(self.kept.iter()).all(Expr::is_constant)
    }

    /// How many numbers one draw is.
    pub fn width(&self) -> usize {
        if let Form::Matrix(_) = self.family.form { self.dimension * self.dimension } else { self.dimension }
    }

    /// How many slots of the state one draw takes.
    pub fn free_width(&self) -> usize {
        match self.family.form {
            Form::Matrix(square) => square.free_width(self.dimension),
            Form::Dirichlet | Form::Multinomial => self.dimension - 1,
            _ => self.dimension,
        }
    }

    /// The law of some of the draws.
    pub fn select(&self, draws: &[usize]) -> Self {
        let arguments = self.arguments.iter().map(|argument| argument.select(draws)).collect();
        Self { arguments, kept: self.kept.select(draws), ..*self }
    }

    /// The untruncated law of one draw, given each argument's values for it.
    pub(super) fn at_values(&self, mut values: &[f64]) -> Self {
        let fixed = |argument: &Argument| {
            let own = values.split_off(..argument.width).expect("every argument has its values");
            Argument { column: Expr::constant(own.to_vec()), ..*argument }
        };
        Self::new(self.family, self.arguments.iter().map(fixed).collect())
    }

    /// Where a given value may lie, before any truncation.
    pub fn observed_support(&self) -> Bounds {
        if self.family.is_periodic() && self.kept.is_unbounded() { Bounds::default() } else { self.support() }
    }

    /// The support before any truncation.
    pub fn support(&self) -> Bounds {
        match &self.family.form {
            Form::Scalar(scalar) => (scalar.support)(&self.columns()),
            Form::Categorical { .. } => Bounds::between(1.0, self.arguments[0].width as f64),
            Form::Ordinal { .. } => Bounds::between(1.0, self.arguments[1].width as f64 + 1.0),
            Form::Dirichlet => Bounds { lower: Some(0.0.into()), upper: None },
            Form::Multinomial => {
                let most = self.arguments.get(1).map_or(f64::INFINITY, |trials| trials.column.range().high);
                Bounds::between(0.0, most).without_infinities()
            }
            Form::Flat | Form::Elliptical(_) | Form::Matrix(_) => Bounds::default(),
        }
    }

    pub fn excludes_its_ends(&self) -> bool {
        matches!(&self.family.form, Form::Scalar(scalar) if scalar.open) || matches!(self.family.form, Form::Dirichlet)
    }

    /// The log density of each draw before any truncation, where `x` is in the support.
    pub fn log_density(&self, x: &Expr) -> Expr {
        let density = match (&self.family.form, &self.arguments[..]) {
            (Form::Scalar(scalar), _) => (scalar.log_density)(x, &self.columns()),
            (Form::Categorical { logit }, [weights]) => vector::categorical_density(x, weights, *logit),
            (&Form::Ordinal { probit }, [predictor, cuts]) => Ordinal { predictor, cuts, probit }.log_density(x),
            (Form::Dirichlet, [alpha]) => vector::dirichlet_density(x, alpha),
            (Form::Multinomial, [weights, trials @ ..]) => vector::multinomial_density(x, weights, trials.first()),
            (Form::Elliptical(_), arguments) => elliptical::log_density(x, arguments),
            (Form::Matrix(square), arguments) => {
                let matrices = Squares { column: x.clone(), size: self.dimension };
                let factor = if *square == Square::CorrelationFactor {
                    Some(matrices)
                } else {
                    matrices.cholesky(|pivot| pivot)
                };
                factor
                    .map_or(f64::NEG_INFINITY.into(), |factor| square.log_density(&Root::of_factor(factor), arguments))
            }
            _ => Expr::from(0.0),
        };
        density.broadcast(x.len() / self.width())
    }

    /// One draw before any truncation, given each argument's values for it; NaN if they are invalid.
    /// Returns whether `out` is on the unconstrained scale.
    pub fn draw(&self, arguments: &[f64], rng: &mut Generator, out: &mut [f64]) -> bool {
        match &self.family.form {
            Form::Scalar(scalar) => {
                let (Draw::Value(draw) | Draw::Free(draw)) = scalar.draw;
                let valid = self
                    .family
                    .parameters
                    .iter()
                    .zip(arguments)
                    .all(|(parameter, &value)| parameter.1 != Domain::Positive || value > 0.0);
                out[0] = if valid { draw(arguments, rng) } else { f64::NAN };
                return matches!(scalar.draw, Draw::Free(_));
            }
            Form::Flat => out[0] = f64::NAN,
            Form::Categorical { logit } => out[0] = vector::draw_categorical(arguments, *logit, rng),
            Form::Ordinal { probit } => out[0] = ordinal::draw(arguments[0], &arguments[1..], *probit, rng),
            Form::Dirichlet => vector::draw_dirichlet(arguments, rng, out),
            Form::Multinomial => {
                vector::draw_multinomial(&arguments[..self.dimension], arguments[self.dimension], rng, out)
            }
            Form::Elliptical(_) => {
                let (freedom, rest) = arguments.split_at(self.family.vector_place());
                elliptical::draw(freedom.first().copied(), rest, rng, out);
            }
            Form::Matrix(square) => square.draw(self.dimension, arguments, rng, out),
        }
        self.family.draws_vectors()
    }
}
