//! The model as it is written, with no identity applied, and a plain way to work out its log density.
//!
//! This is the second opinion that the compiled programs are held to. It is slow, and never runs in the event loop.

mod evaluate;
mod number;

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use algebra::Expr;
use math::random::Generator;
use rand::RngExt;
use rustc_hash::FxBuildHasher;
use syntax::tree::Statement;
use syntax::{ModelError, Span};

use super::{Graph, Role, Term, elaborate_as_written};
use evaluate::Evaluation;

pub struct WrittenModel {
    terms: Vec<Term>,
    walls: Vec<Term>,
}

#[derive(Clone, Copy, Debug)]
pub struct LogDensity {
    /// Minus infinity where the density is zero or undefined.
    pub value: f64,
    /// The sum of the sizes of the rows that were added up, which rounding is in proportion to.
    pub size: f64,
    /// Which rows of the terms and walls rule the state out, as a hash. Zero if none does.
    pub objections: u64,
}

impl WrittenModel {
    /// `compiled` is the graph of the same statements. It has the data, and says which variables are sampled.
    pub fn new(text: &str, statements: &[Statement], compiled: &Graph) -> Result<Self, ModelError> {
        let Graph { mut terms, mut walls, .. } = elaborate_as_written(text, statements, compiled)?;
        let counts = |term: &Term| !matches!(term.role, Role::Prior(block) if !compiled.blocks[block].sampled);
        terms.retain(counts);
        walls.retain(counts);
        Ok(Self { terms, walls })
    }

    fn columns(&self) -> Vec<&Expr> {
        self.terms.iter().chain(&self.walls).map(|term| &term.column).collect()
    }

    /// How many numbers one evaluation works out.
    pub fn work(&self) -> usize {
        evaluate::work(&self.columns())
    }

    pub fn log_density(&self, slots: &[f64]) -> LogDensity {
        self.add_up(Evaluation::new(&self.columns(), slots, None))
    }

    /// The same with far worse rounding, to show how much rounding matters at this state.
    pub fn jittered_log_density(&self, slots: &[f64], rng: &mut Generator) -> LogDensity {
        self.add_up(Evaluation::new(&self.columns(), slots, Some(rng.random())))
    }

    /// What each statement adds to the log density, by its place in the text.
    pub fn by_statement(&self, slots: &[f64]) -> BTreeMap<usize, (Span, f64)> {
        let evaluation = Evaluation::new(&self.columns(), slots, None);
        by_statement(&self.terms, &self.walls, |column| evaluation.values(column).collect())
    }

    fn add_up(&self, evaluation: Evaluation) -> LogDensity {
        let mut density = LogDensity { value: 0.0, size: 0.0, objections: 0 };
        let terms = self.terms.iter().flat_map(|term| evaluation.values(&term.column));
        let margins = self.walls.iter().flat_map(|wall| evaluation.values(&wall.column));
        let rows = terms.chain(margins.map(|margin| if margin >= 0.0 { 0.0 } else { f64::NEG_INFINITY }));
        rows.enumerate().for_each(|(number, row)| match row.is_finite() {
            true => (density.value, density.size) = (density.value + row, density.size + row.abs()),
            false => density.objections = FxBuildHasher.hash_one((density.objections, number)) | 1,
        });
        if density.objections == 0 {
            return density;
        }
        // One row of a term may be a sum of many logarithms.
        let objections = density.objections.wrapping_add(evaluation.failed_logs.get());
        LogDensity { value: f64::NEG_INFINITY, size: 0.0, objections }
    }
}

/// Adds up terms and walls by statement, given a way to work out a column. Zero density is minus infinity.
pub fn by_statement(terms: &[Term], walls: &[Term], rows: impl Fn(&Expr) -> Vec<f64>) -> BTreeMap<usize, (Span, f64)> {
    let totals = terms.iter().map(|term| (term.span, rows(&term.column).iter().sum()));
    let is_closed = |wall: &&Term| !rows(&wall.column).iter().all(|&margin| margin >= 0.0);
    let mut statements = BTreeMap::new();
    for (span, total) in totals.chain(walls.iter().filter(is_closed).map(|wall| (wall.span, f64::NEG_INFINITY))) {
        let (_, sum) = statements.entry(span.range().start).or_insert((span, 0.0));
        *sum = Some(*sum + total).filter(|sum: &f64| sum.is_finite()).unwrap_or(f64::NEG_INFINITY);
    }
    statements
}
