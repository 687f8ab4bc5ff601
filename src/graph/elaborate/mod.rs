//! Runs a model's statements once, on symbolic columns, to build its graph.
//!
//! A loop whose passes do not read each other's results runs all of them at once, as the rows of a column. So a
//! loop and its vectorised spelling give the same graph. Any other loop is unrolled.

mod arguments;
mod arrays;
mod builtins;
mod carried;
mod conditions;
mod draw;
mod expression;
mod finish;
mod frames;
mod guards;
mod indexing;
mod latent;
mod limits;
mod lint;
mod names;
mod statement;
mod value;

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::names::suggest;

use self::arrays::Array;
use self::frames::Frames;
use self::limits::Budget;
use super::Graph;
use super::algebra::Expr;
use crate::data;
use crate::syntax::tree::Statement;
use crate::syntax::{ModelError, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Sample,
    /// Observations become latent, to be drawn from the prior.
    Simulate,
    /// Variables stay on their own scale, with no Jacobian, to evaluate the density at a point.
    Evaluate,
}

/// Why elaboration ended early.
enum Stop {
    Error(Box<ModelError>),
    /// The passes of this loop differ in shape, so start again and unroll it.
    Unroll(Span),
}

impl From<ModelError> for Stop {
    fn from(error: ModelError) -> Self {
        Self::Error(Box::new(error))
    }
}

type Outcome<T> = Result<T, Stop>;

struct Elaborator<'a> {
    text: &'a str,
    purpose: Purpose,
    data: &'a BTreeMap<String, (data::Array, Expr)>,
    /// Names that the data files hold and the model does not ask for.
    offered: &'a [String],
    /// For each loop that has been looked at, whether it must be unrolled.
    unrolled: FxHashMap<Span, bool>,
    arrays: Vec<Array>,
    array_of: FxHashMap<String, usize>,
    /// Declared as data, but in no file. Only a simulation goes on without it.
    absent: FxHashSet<String>,
    /// The places that already have a caution.
    cautioned: FxHashSet<Span>,
    frames: Frames,
    budget: Budget,
    /// The statement that is running.
    statement: Span,
    /// How many mixture functions and log densities enclose the expression that is being evaluated.
    mixture_depth: (usize, usize),
    graph: Graph,
}

pub fn elaborate(
    text: &str,
    statements: &[Statement],
    dataset: data::Dataset,
    purpose: Purpose,
) -> Result<Graph, ModelError> {
    let into_column = |(name, mut array): (String, data::Array)| {
        let column = Expr::constant(std::mem::take(&mut array.values));
        (name, (array, column))
    };
    let data = dataset.arrays.into_iter().map(into_column).collect();
    let (mut unrolled, mut budget) = (FxHashMap::default(), Budget::default());
    loop {
        let mut elaborator = Elaborator {
            text,
            purpose,
            data: &data,
            offered: &dataset.unused,
            unrolled,
            arrays: Vec::new(),
            array_of: FxHashMap::default(),
            absent: FxHashSet::default(),
            cautioned: FxHashSet::default(),
            frames: Frames::default(),
            budget,
            statement: Span::default(),
            mixture_depth: (0, 0),
            graph: Graph::default(),
        };
        match elaborator.run(statements) {
            Ok(()) => return elaborator.finish(),
            Err(Stop::Error(error)) => return Err(*error),
            Err(Stop::Unroll(span)) => {
                (unrolled, budget) = (elaborator.unrolled, elaborator.budget.restarted());
                unrolled.insert(span, true);
            }
        }
    }
}
