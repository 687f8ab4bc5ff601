//! A distribution with its arguments, for a column of draws.

use algebra::Expr;
use math::random::Generator;

use super::ordinal::{self, Ordinal};
use super::{Argument, Bounds, Condition, Domain, Draw, Family, Form, vector};

/// For `multi_normal`, the second argument is the covariance's Cholesky factor.
#[derive(Clone)]
pub struct Law {
    pub family: &'static Family,
    pub arguments: Vec<Argument>,
    /// The bounds of a truncation.
    pub kept: Bounds,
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
    pub fn columns(&self) -> Vec<Expr> {
        self.arguments.iter().map(|argument| argument.column.clone()).collect()
    }

    /// Whether it depends on no latent variable.
    pub fn is_fixed(&self) -> bool {
        self.arguments.iter().map(|argument| &argument.column).chain(self.kept.iter()).all(Expr::is_constant)
    }

    /// How many numbers one draw is.
    pub fn width(&self) -> usize {
        if self.family.draws_vectors() { self.arguments[0].width } else { 1 }
    }

    /// How many slots of the state one draw takes.
    pub fn free_width(&self) -> usize {
        self.width() - usize::from(matches!(self.family.form, Form::Dirichlet))
    }

    /// The law of some of the draws.
    pub fn select(&self, draws: &[usize]) -> Self {
        let arguments = self.arguments.iter().map(|argument| argument.select(draws)).collect();
        Self { family: self.family, arguments, kept: self.kept.select(draws) }
    }

    /// The untruncated law of one draw, given each argument's values for it.
    pub(super) fn at_values(&self, mut values: &[f64]) -> Self {
        let fixed = |argument: &Argument| {
            let own = values.split_off(..argument.width).expect("every argument has its values");
            Argument { column: Expr::constant(own.to_vec()), ..*argument }
        };
        Self { family: self.family, arguments: self.arguments.iter().map(fixed).collect(), kept: Bounds::default() }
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
            Form::Flat | Form::MultiNormal => Bounds::default(),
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
            (Form::MultiNormal, [mean, factor]) if let Some(factor) = factor.column.values() => {
                vector::multi_normal_density(x, mean, factor)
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
            Form::MultiNormal => {
                let (mean, factor) = arguments.split_at(out.len());
                vector::draw_multi_normal(mean, factor, rng, out);
            }
        }
        self.family.draws_vectors()
    }
}
