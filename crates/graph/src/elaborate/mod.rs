//! Runs a model's statements once, on symbolic columns, to build its graph.
//!
//! A loop whose passes do not read each other's results runs all of them at once, as the rows of a column. So a
//! loop and its vectorised spelling give the same graph. Any other loop is unrolled.

mod ahead;
mod arguments;
mod array_functions;
mod arrays;
mod branches;
mod builtins;
mod call;
mod carried;
mod category;
mod censoring;
mod conditions;
mod covariances;
mod draw;
mod equation;
mod expression;
mod factorisations;
mod finish;
mod frames;
mod functions;
mod guards;
mod impossible;
mod indexing;
mod labels;
mod latent;
mod law_functions;
mod left_side;
mod limits;
mod lint;
mod names;
mod new_rows;
mod outcomes;
mod roots;
mod shared_codes;
mod statement;
mod suggestions;
mod value;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::builtins::is_statistic;
pub use self::suggestions::suggest;

use syntax::tree::{Statement, declarations};
use syntax::{ModelError, Span};

use self::arrays::Array;
use self::frames::Frames;
use self::impossible::Diagnosis;
use self::limits::Budget;
use self::shared_codes::Claims;
use super::{Bindings, Graph, Levels, Purpose};

/// Why elaboration ended early.
enum Stop {
    Error(Box<ModelError>),
    /// The passes of this loop differ in shape, so start again and unroll it.
    Unroll(Span),
    /// These text columns name the same things by different codes, so start again with one set of codes.
    ShareCodes(Arc<Levels>, Arc<Levels>),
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
    /// The graph is for a second opinion, and is left as the model says it.
    as_written: bool,
    diagnosis: Option<Diagnosis<'a>>,
    data: &'a Bindings,
    /// For each loop that has been looked at, whether it must be unrolled.
    unrolled: FxHashMap<Span, bool>,
    arrays: Vec<Array>,
    array_of: FxHashMap<String, usize>,
    /// Declared as data, but in no file. Only a simulation goes on without it.
    absent: FxHashSet<String>,
    /// The places that already have a caution.
    cautioned: FxHashSet<Span>,
    claims: Claims,
    frames: Frames,
    roots: roots::KnownRoots,
    functions: Arc<functions::Functions>,
    /// The number of the function whose body is running.
    running: Option<usize>,
    /// Missing data reads as NaN, for a bound that is ignored in those rows.
    tolerates_missing: bool,
    /// Blocks of missing data with a truncation of their own.
    truncated_missing: Vec<usize>,
    ahead: Option<ahead::Ahead>,
    /// For each observed expression that reads no array, how many rows it has had.
    rows_counted: FxHashMap<String, usize>,
    budget: Budget,
    /// The statement that is running.
    statement: Span,
    graph: Graph,
}

pub fn elaborate(
    text: &str,
    statements: &[Statement],
    mut data: Bindings,
    purpose: Purpose,
) -> Result<Graph, ModelError> {
    declarations(statements).try_for_each(|declared| data.state_levels(declared))?;
    Ok(run_to_end(text, statements, data, purpose, Reading::Simplified)?.graph)
}

/// The same model again, with other data or for another purpose. The data's codes are settled already.
pub fn elaborate_again(
    text: &str,
    statements: &[Statement],
    data: Bindings,
    purpose: Purpose,
) -> Result<Graph, ModelError> {
    Ok(run_to_end(text, statements, data, purpose, Reading::Simplified)?.graph)
}

/// The terms and walls of a compiled model again, with no identity applied and no condition taken as proven.
pub fn elaborate_as_written(text: &str, statements: &[Statement], compiled: &Graph) -> Result<Graph, ModelError> {
    Ok(run_to_end(text, statements, compiled.data.clone(), compiled.purpose, Reading::AsWritten)?.graph)
}

/// Which draw of a `~` statement has no density at these values of the slots, and why.
pub fn explain_impossible(
    text: &str,
    statements: &[Statement],
    compiled: &Graph,
    statement: Span,
    slots: &[f64],
) -> Option<String> {
    let reading = Reading::Diagnosing { statement, slots };
    run_to_end(text, statements, compiled.data.clone(), compiled.purpose, reading).ok()?.finding
}

#[derive(Clone, Copy)]
enum Reading<'a> {
    Simplified,
    AsWritten,
    Diagnosing { statement: Span, slots: &'a [f64] },
}

struct Elaborated {
    graph: Graph,
    finding: Option<String>,
}

fn run_to_end(
    text: &str,
    statements: &[Statement],
    mut data: Bindings,
    purpose: Purpose,
    reading: Reading,
) -> Result<Elaborated, ModelError> {
    let mut unrolled = FxHashMap::default();
    let mut budget = Budget::default();
    loop {
        let mut elaborator = Elaborator {
            text,
            purpose,
            as_written: matches!(reading, Reading::AsWritten),
            diagnosis: match reading {
                Reading::Diagnosing { statement, slots } => Some(Diagnosis::new(statement, slots)),
                _ => None,
            },
            data: &data,
            unrolled,
            arrays: Vec::new(),
            array_of: FxHashMap::default(),
            absent: FxHashSet::default(),
            cautioned: FxHashSet::default(),
            claims: Claims::default(),
            ahead: None,
            rows_counted: FxHashMap::default(),
            frames: Frames::default(),
            functions: Arc::default(),
            running: None,
            roots: roots::KnownRoots::default(),
            tolerates_missing: false,
            truncated_missing: Vec::new(),
            budget,
            statement: Span::default(),
            graph: Graph { purpose, data: data.clone(), ..Graph::default() },
        };
        let Err(stop) = elaborator.run(statements) else {
            let finding = elaborator.diagnosis.take().and_then(|diagnosis| diagnosis.finding);
            return Ok(Elaborated { graph: elaborator.finish()?, finding });
        };
        unrolled = elaborator.unrolled;
        budget = elaborator.budget.restarted();
        match stop {
            Stop::Error(error) => return Err(*error),
            Stop::Unroll(span) => drop(unrolled.insert(span, true)),
            Stop::ShareCodes(first, second) => data.share_codes(&first, &second),
        }
    }
}
