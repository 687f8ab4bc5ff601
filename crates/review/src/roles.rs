//! What each name of a model is used for, as its text shows.

use std::collections::{HashMap, HashSet};

use graph::is_statistic;
use syntax::Span;
use syntax::tree::{Draw, Expression, ExpressionKind, Function, Index, Statement, StatementKind};

type Names<'a> = HashSet<&'a str>;

/// The functions that take sizes, and the first argument that is one.
const TAKING_SIZES: [(&str, usize); 3] = [("rep_vector", 1), ("rep_matrix", 1), ("identity_matrix", 0)];

/// Each set also holds the names that its own are defined by.
#[derive(Default)]
pub struct Roles<'a> {
    /// On the left of a `~`.
    pub outcomes: Names<'a>,
    /// Read by the law of some other name, or as an index on the left.
    pub predictors: Names<'a>,
    /// Outcomes that their own law reads, as a series does its past.
    pub lagged: Names<'a>,
    pub censors: Names<'a>,
    pub sizes: Names<'a>,
    size_spans: Vec<Span>,
}

#[derive(Default)]
struct Text<'a> {
    definitions: HashMap<&'a str, Vec<&'a Expression>>,
    functions: HashMap<&'a str, &'a Function>,
    draws: Vec<&'a Draw>,
    /// Every expression that is not part of another.
    expressions: Vec<&'a Expression>,
}

#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Everything,
    /// Not what only a statistic reads.
    Rows,
    /// Nor an index.
    Values,
}

impl<'a> Text<'a> {
    fn read(&mut self, statements: &'a [Statement]) {
        for statement in statements {
            match &statement.kind {
                StatementKind::Data(_) => {}
                StatementKind::Function(function) => {
                    self.functions.insert(&function.name.text, function);
                    self.expressions.extend(function.expressions());
                    function.locals.iter().for_each(|(name, value)| self.define(&name.text, value));
                }
                StatementKind::If(branches) => branches.iter().for_each(|branch| self.read(&branch.body)),
                StatementKind::Draw(draw) => {
                    self.draws.push(draw);
                    self.expressions.extend(draw.inputs().chain([&draw.left]));
                }
                StatementKind::Define { left, right, .. } => {
                    left.as_element().into_iter().for_each(|(name, _)| self.define(name, right));
                    self.expressions.extend([left, right]);
                }
                StatementKind::Target(term) => self.expressions.push(term),
                StatementKind::For { range, body, .. } => {
                    self.expressions.push(range);
                    self.read(body);
                }
            }
        }
    }

    fn define(&mut self, name: &'a str, value: &'a Expression) {
        self.definitions.entry(name).or_default().push(value);
    }

    /// The names under some expressions, through their definitions, and every expression on the way.
    fn trace(&self, roots: impl IntoIterator<Item = &'a Expression>, reach: Reach) -> (Names<'a>, Vec<&'a Expression>) {
        let mut pending: Vec<_> = roots.into_iter().collect();
        let (mut names, mut called, mut met) = (Names::new(), Names::new(), Vec::new());
        while let Some(expression) = pending.pop() {
            met.push(expression);
            match &expression.kind {
                ExpressionKind::Name(name) if names.insert(name) => {
                    pending.extend(self.definitions.get(&name[..]).into_iter().flatten());
                }
                ExpressionKind::Call(name, arguments) if let Some(function) = self.functions.get(&name.text[..]) => {
                    pending.extend(called.insert(&name.text).then_some(&function.result).into_iter().chain(arguments));
                }
                ExpressionKind::Call(name, arguments)
                    if reach != Reach::Everything && sums_whole_arrays(name, arguments) => {}
                ExpressionKind::Index(base, _) if reach == Reach::Values => pending.push(base),
                _ => pending.extend(expression.children()),
            }
        }
        (names, met)
    }
}

fn sums_whole_arrays(name: &syntax::tree::Name, arguments: &[Expression]) -> bool {
    let is_indexed = |argument: &Expression| matches!(argument.kind, ExpressionKind::Index(..));
    is_statistic(name, arguments.len()) && !arguments.iter().any(is_indexed)
}

/// The parts of an expression that say how long something is.
fn sizes_in(expression: &Expression) -> Vec<&Expression> {
    match &expression.kind {
        ExpressionKind::Range(from, to) => vec![from, to],
        ExpressionKind::Index(_, indices) => {
            indices.iter().filter(|index| matches!(index, Index::Open { .. })).flat_map(Index::expressions).collect()
        }
        ExpressionKind::Call(name, arguments) => {
            let first = TAKING_SIZES.iter().find(|known| known.0 == name.text).map_or(usize::MAX, |known| known.1);
            arguments.iter().skip(first).collect()
        }
        _ => Vec::new(),
    }
}

impl<'a> Roles<'a> {
    pub fn of(statements: &'a [Statement]) -> Self {
        let mut text = Text::default();
        text.read(statements);
        let mut roles = Self::default();
        for draw in &text.draws {
            let own = text.trace([&draw.left], Reach::Values).0;
            roles.predictors.extend(text.trace(draw.operands().chain([&draw.left]), Reach::Rows).0.difference(&own));
            roles.lagged.extend(text.trace(draw.operands(), Reach::Rows).0.intersection(&own));
            roles.outcomes.extend(own);
            roles.censors.extend(text.trace(draw.inputs().skip(draw.operands().count()), Reach::Rows).0);
        }
        let everything = text.trace(text.expressions.iter().copied(), Reach::Everything).1;
        for expression in &everything {
            if let ExpressionKind::Call(name, arguments) = &expression.kind
                && let Some(&function) = text.functions.get(&name.text[..])
            {
                function.parameters.iter().zip(arguments).for_each(|(name, value)| text.define(&name.text, value));
            }
        }
        let (sizes, met) = text.trace(everything.into_iter().flat_map(sizes_in), Reach::Rows);
        Self { sizes, size_spans: met.into_iter().map(|expression| expression.span).collect(), ..roles }
    }

    /// Whether the text here is part of a size, and so follows the new rows.
    pub fn is_in_size(&self, span: Span) -> bool {
        self.size_spans.iter().any(|size| size.range().contains(&span.range().start))
    }
}
