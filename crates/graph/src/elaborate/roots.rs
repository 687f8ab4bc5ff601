//! Finds the root of a matrix: the one that it was made from, if that is known, or else by factorising it.

use std::cell::RefCell;

use algebra::{ByKey, Expr, Guard, tape};
use nalgebra::DMatrix;
use syntax::{ModelError, Span};

use super::arguments::Operand;
use super::value::describe;
use super::{Elaborator, Purpose, limits};
use crate::distributions::root::{Root, Squares, is_symmetric, total};
use crate::distributions::{Condition, Form, Law, Spread, Square, pooled_log_density};

/// Of matrices that are made together, so many are also remembered one by one.
const MOST_SINGLED_OUT: usize = 100;
/// A row of a correlation matrix's factor may miss length one by this, as files round their numbers.
const LENGTH_TOLERANCE: f64 = 1e-6;

#[derive(Default)]
pub struct KnownRoots {
    /// By the key of a matrix's column, and by that of a lower factor's.
    of_matrix: RefCell<ByKey<Root>>,
    of_factor: RefCell<ByKey<Root>>,
}

impl KnownRoots {
    pub fn note(&self, matrices: &Expr, root: &Root) {
        self.of_matrix.borrow_mut().insert(matrices.key(), root.clone());
        self.note_factor(root);
    }

    pub fn note_factor(&self, root: &Root) {
        if root.is_lower {
            self.of_factor.borrow_mut().insert(root.factor.column.key(), root.clone());
        }
    }

    /// For latent matrices, which may be read one at a time.
    pub fn note_each(&self, square: Square, matrices: &Expr, root: &Root) {
        let note = |matrices: &Expr, root: &Root| match square {
            Square::CorrelationFactor => self.note_factor(root),
            _ => self.note(matrices, root),
        };
        note(matrices, root);
        let area = root.factor.size * root.factor.size;
        for own in (0..root.factor.count()).take(MOST_SINGLED_OUT) {
            note(&matrices.take(own * area..(own + 1) * area), &root.select(&[own]));
        }
    }

    pub fn of_matrix(&self, matrices: &Expr) -> Option<Root> {
        self.of_matrix.borrow().get(&matrices.key()).cloned()
    }

    pub fn of_factor(&self, factors: &Expr) -> Option<Root> {
        self.of_factor.borrow().get(&factors.key()).cloned()
    }
}

impl Elaborator<'_> {
    /// The root of the covariance that an argument stands for. `what` names the argument.
    pub fn root_of_operand(
        &self,
        (value, span): &Operand,
        size: usize,
        spread: Spread,
        what: &str,
    ) -> Result<Root, ModelError> {
        if value.shape != [size, size] && size * value.size() != 1 {
            let message = format!("{what} must be {}, not {}", describe(&[size, size]), describe(&value.shape));
            return Err(ModelError::new(message, *span));
        }
        let matrices = Squares { column: value.column.clone(), size };
        match spread {
            Spread::Covariance => self.root_of_matrices(&matrices, what, *span),
            Spread::Precision => Ok(self.root_of_matrices(&matrices, what, *span)?.of_inverse()),
            Spread::Factor => self.root_of_factors(&matrices, what, *span),
        }
    }

    pub fn root_of_matrices(&self, matrices: &Squares, what: &str, span: Span) -> Result<Root, ModelError> {
        match self.roots.of_matrix(&matrices.column) {
            Some(root) => Ok(root),
            None => self.factorise(matrices, what, span),
        }
    }

    /// The density is zero wherever a latent matrix is not positive definite.
    pub fn factorise(&self, matrices: &Squares, what: &str, span: Span) -> Result<Root, ModelError> {
        let refuse = || ModelError::new(format!("{what} must be symmetric and positive definite"), span);
        if !self.holds_at_a_point(matrices, is_symmetric, span)? {
            return Err(refuse());
        }
        let factor = match matrices.is_factorised_whole() {
            true => matrices.whole_cholesky(span),
            false => matrices.cholesky(|pivot| &pivot + guard_positive(&pivot, span)).ok_or_else(refuse)?,
        };
        let root = Root::of_factor(factor);
        self.roots.note_factor(&root);
        Ok(root)
    }

    fn root_of_factors(&self, factors: &Squares, what: &str, span: Span) -> Result<Root, ModelError> {
        if let Some(root) = self.roots.of_factor(&factors.column) {
            return Ok(root);
        }
        let is_lower = |matrix: &DMatrix<f64>| {
            !(1..matrix.ncols()).any(|at| matrix.column(at).rows(0, at).iter().any(|value| value.abs() > 0.0))
        };
        let is_valid = self.holds_at_a_point(factors, is_lower, span)?;
        let diagonal = || (0..factors.size).map(|at| factors.entry(at, at));
        if !is_valid
            || diagonal().any(|own| own.values().is_some_and(|values| values.iter().any(|&value| value <= 0.0)))
        {
            return Err(ModelError::new(format!("{what} must be lower triangular, with a positive diagonal"), span));
        }
        let root = Root::of_factor(factors.clone());
        Ok(Root { log_scale: &root.log_scale + total(diagonal().map(|own| guard_positive(&own, span))), ..root })
    }

    /// Tries a property of matrices at one unremarkable value of the variables, which shows a slip in writing them.
    fn holds_at_a_point(
        &self,
        matrices: &Squares,
        holds: impl Fn(&DMatrix<f64>) -> bool,
        span: Span,
    ) -> Result<bool, ModelError> {
        let size = matrices.size;
        if !matrices.column.is_constant() {
            limits::check(size as f64, limits::MAX_LATENT_SIDE, "rows in a latent matrix", span)?;
            // On their own scale, a matrix's elements are separate variables.
            if self.purpose.keeps_own_scale() || self.as_written {
                return Ok(true);
            }
        }
        let value = |(slot, range): (usize, &algebra::range::Range)| {
            if range.whole { 1.0f64.max(range.low).min(range.high) } else { 0.5 * libm::sin(slot as f64 + 1.0) }
        };
        let values =
            tape::evaluate(&matrices.column, &self.graph.slots.iter().enumerate().map(value).collect::<Vec<_>>());
        Ok(values.chunks(size * size).all(|own| holds(&DMatrix::from_row_slice(size, size, own))))
    }

    /// Rows that add up to a law's log density, by way of a matrix's known root or a summary of the data if it can.
    pub fn density_of(&self, law: &Law, x: &Expr, span: Span) -> Result<Expr, ModelError> {
        if matches!(law.family.form, Form::Elliptical(_))
            && !self.as_written
            && self.purpose != Purpose::Review
            && let Some(total) = pooled_log_density(x, &law.arguments)
        {
            return Ok(total);
        }
        let Form::Matrix(square) = law.family.form else { return Ok(law.log_density(x)) };
        let matrices = Squares { column: x.clone(), size: law.dimension };
        let what = format!("a draw of `{}`", law.family.name);
        let root = match square {
            Square::CorrelationFactor => self.root_of_factors(&matrices, &what, span)?,
            _ => self.root_of_matrices(&matrices, &what, span)?,
        };
        let has_unit_rows =
            |factor: &DMatrix<f64>| !factor.row_iter().any(|row| (row.norm() - 1.0).abs() > LENGTH_TOLERANCE);
        if square.is_correlation() && !self.holds_at_a_point(&root.factor, has_unit_rows, span)? {
            return Err(ModelError::new(format!("{what} must give every variable a variance of 1"), span));
        }
        Ok(square.log_density(&root, &law.arguments).broadcast(matrices.count()))
    }
}

/// Zero, and a wall where the value is.
pub fn guard_positive(value: &Expr, span: Span) -> Expr {
    Condition::new(0.0, value, true).margin().map_or(0.0.into(), |margin| margin.guard(Guard::Parameter, span))
}
