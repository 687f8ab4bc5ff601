//! The distributions. A scalar one is a single entry in [`continuous`], [`derived`] or [`discrete`].

mod argument;
mod bounds;
mod continuous;
mod derived;
mod discrete;
mod elliptical;
mod incomplete;
mod law;
mod matrix;
mod ordinal;
pub mod root;
mod tails;
mod transform;
mod truncation;
mod vector;

pub use argument::Argument;
pub use bounds::{Bounds, Condition};
pub use continuous::{log_beta, logit};
pub use discrete::log_choose;
pub use elliptical::{complete, elementwise, pooled_log_density};
pub use law::Law;
pub use ordinal::rising;
pub use vector::log_normalised;

use algebra::Expr;
use math::random::Generator;
use math::special::Tails;

pub struct Family {
    pub name: &'static str,
    pub parameters: &'static [(&'static str, Domain)],
    pub form: Form,
}

pub enum Form {
    Scalar(Scalar),
    /// Density one, which is no distribution: nothing can be drawn from it.
    Flat,
    Categorical {
        logit: bool,
    },
    /// A category from a predictor and cut points.
    Ordinal {
        probit: bool,
    },
    Dirichlet,
    Multinomial,
    /// Normal or Student vectors. The arguments end with the factor, whitener and log scale of the covariance's root.
    Elliptical(Spread),
    /// The arguments of a Wishart law end with those of the root of its scale.
    Matrix(Square),
}

/// How a vector's spread is given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spread {
    Covariance,
    Factor,
    Precision,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Square {
    Wishart,
    InverseWishart,
    Correlation,
    CorrelationFactor,
}

/// A distribution of one number, whose parameters are numbers. Functions take them in the order of `parameters`.
pub struct Scalar {
    pub discrete: bool,
    pub support: fn(&[Expr]) -> Bounds,
    /// The ends of the support are themselves outside it.
    pub open: bool,
    pub log_density: fn(&Expr, &[Expr]) -> Expr,
    pub draw: Draw,
    pub cdf: Cdf,
}

pub enum Draw {
    Value(fn(&[f64], &mut Generator) -> f64),
    /// On the unconstrained scale, for a law with so much mass near an end that the value would round to it.
    Free(fn(&[f64], &mut Generator) -> f64),
}

/// The tails at a point inside the support.
pub type GraphTails = fn(&Expr, &[Expr]) -> LogTails;
pub type NumericTails = fn(f64, &[f64]) -> Tails;

pub enum Cdf {
    /// As graph nodes, so they may depend on latent variables.
    Graph(GraphTails),
    /// For constants only.
    Numeric(NumericTails),
    /// The second is quicker, or has more digits.
    Both(GraphTails, NumericTails),
    /// The support is finite, and its chances are added up.
    Summed,
}

/// The logs of the mass below a point and above it, and their difference in a form that does not cancel.
pub struct LogTails {
    pub below: Expr,
    pub above: Expr,
    pub log_odds: Expr,
}

/// What a parameter must be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Domain {
    Real,
    Positive,
    NonNegative,
    Probability,
    Whole,
    Count,
    /// Real or minus infinity.
    LogWeight,
}

impl Family {
    pub fn is_discrete(&self) -> bool {
        matches!(
            self.form,
            Form::Scalar(Scalar { discrete: true, .. })
                | Form::Categorical { .. }
                | Form::Ordinal { .. }
                | Form::Multinomial
        )
    }

    /// Whether one draw is a vector or a matrix.
    pub fn draws_vectors(&self) -> bool {
        matches!(self.form, Form::Dirichlet | Form::Multinomial | Form::Elliptical(_) | Form::Matrix(_))
    }

    pub fn takes_vectors(&self) -> bool {
        !matches!(self.form, Form::Scalar(_) | Form::Flat)
    }

    /// Which parameter is the vector that gives a law its length.
    pub fn vector_place(&self) -> usize {
        match self.form {
            Form::Ordinal { .. } => 1,
            Form::Elliptical(_) => self.parameters.len() - 2,
            _ => 0,
        }
    }

    /// Its density repeats beyond the support that a latent variable is given, so an observation may lie anywhere.
    pub fn is_periodic(&self) -> bool {
        self.name == "von_mises"
    }

    /// Such as `normal_lpdf`.
    pub fn density_name(&self) -> String {
        format!("{}_{}", self.name, if self.is_discrete() { "lpmf" } else { "lpdf" })
    }

    /// As it is written in a model, such as `normal(mu, sigma)`.
    pub fn signature(&self) -> String {
        format!("{}({})", self.name, self.parameters.iter().map(|parameter| parameter.0).collect::<Vec<_>>().join(", "))
    }
}

pub fn families() -> impl Iterator<Item = &'static Family> {
    let scalar = [continuous::FAMILIES, derived::FAMILIES, discrete::FAMILIES];
    scalar.into_iter().chain([vector::FAMILIES, ordinal::FAMILIES, elliptical::FAMILIES, matrix::FAMILIES]).flatten()
}

pub fn family(name: &str) -> Option<&'static Family> {
    families().find(|family| family.name == name)
}

/// Of the families with one's name, that with so many parameters, if there is one.
pub fn taking(named: &'static Family, count: usize) -> &'static Family {
    families().find(|family| family.name == named.name && family.parameters.len() == count).unwrap_or(named)
}
