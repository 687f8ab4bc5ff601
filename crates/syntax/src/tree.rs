//! The syntax tree.

use std::sync::Arc;

use crate::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Data(Vec<Declared>),
    Function(Arc<Function>),
    /// The first branch whose condition holds runs. The last may have none.
    If(Vec<Branch>),
    Draw(Box<Draw>),
    Define {
        left: Expression,
        right: Expression,
        recorded: bool,
    },
    Target(Expression),
    For {
        variable: Name,
        range: Expression,
        body: Vec<Statement>,
    },
}

/// A name of the data, and its levels if they are stated.
#[derive(Debug)]
pub struct Declared {
    pub name: Name,
    pub levels: Vec<Name>,
}

#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub locals: Vec<(Name, Expression)>,
    pub result: Expression,
}

#[derive(Debug)]
pub struct Branch {
    pub condition: Option<Expression>,
    pub body: Vec<Statement>,
}

/// `left ~ distribution(arguments) T[lower, upper] C[lower, upper] ordered`.
#[derive(Debug)]
pub struct Draw {
    pub left: Expression,
    pub distribution: Name,
    pub arguments: Vec<Expression>,
    pub lower: Option<Expression>,
    pub upper: Option<Expression>,
    pub censoring: Option<Censoring>,
    pub ordered: Option<Span>,
}

#[derive(Debug)]
pub struct Censoring {
    pub lower: Option<Expression>,
    pub upper: Option<Expression>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Expression {
    pub kind: ExpressionKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExpressionKind {
    Number(f64),
    /// Text in quotes.
    Label(String),
    Name(String),
    Array(Vec<Expression>),
    Comprehension {
        element: Box<Expression>,
        variable: Name,
        range: Box<Expression>,
    },
    Range(Box<Expression>, Box<Expression>),
    Negate(Box<Expression>),
    Not(Box<Expression>),
    /// Operators of one precedence, applied from the left. Flat, so that a long sum is not a deep tree.
    Chain(Box<Expression>, Vec<(Operator, Expression)>),
    Conditional {
        condition: Box<Expression>,
        then: Box<Expression>,
        otherwise: Box<Expression>,
    },
    Call(Name, Vec<Expression>),
    Index(Box<Expression>, Vec<Index>),
}

#[derive(Debug)]
pub enum Index {
    At(Expression),
    /// `:`, `a:` or `:b`.
    Open {
        from: Option<Expression>,
        to: Option<Expression>,
        span: Span,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Add,
    Subtract,
    Multiply,
    Divide,
    Product,
    Power,
}

impl Operator {
    pub fn compares(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual | Self::Less | Self::AtMost | Self::Greater | Self::AtLeast)
    }
}

impl Index {
    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        let (first, second) = match self {
            Self::At(expression) => (Some(expression), None),
            Self::Open { from, to, .. } => (from.as_ref(), to.as_ref()),
        };
        first.into_iter().chain(second)
    }
}

impl Expression {
    /// The name and indices, if this is a plain `x` or `x[...]`.
    pub fn as_element(&self) -> Option<(&str, &[Index])> {
        match &self.kind {
            ExpressionKind::Name(name) => Some((name, &[])),
            ExpressionKind::Index(base, indices) => match &base.kind {
                ExpressionKind::Name(name) => Some((name, indices)),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn children(&self) -> Vec<&Self> {
        match &self.kind {
            ExpressionKind::Number(_) | ExpressionKind::Label(_) | ExpressionKind::Name(_) => Vec::new(),
            ExpressionKind::Array(items) | ExpressionKind::Call(_, items) => items.iter().collect(),
            ExpressionKind::Comprehension { element: a, range: b, .. } | ExpressionKind::Range(a, b) => vec![a, b],
            ExpressionKind::Negate(inner) | ExpressionKind::Not(inner) => vec![inner],
            ExpressionKind::Chain(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|link| &link.1)).collect()
            }
            ExpressionKind::Conditional { condition, then, otherwise } => vec![condition, then, otherwise],
            ExpressionKind::Index(base, indices) => {
                [&**base].into_iter().chain(indices.iter().flat_map(Index::expressions)).collect()
            }
        }
    }
}

impl Function {
    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.locals.iter().map(|local| &local.1).chain([&self.result])
    }
}

impl Draw {
    /// The arguments, and the bounds of any truncation.
    pub fn operands(&self) -> impl Iterator<Item = &Expression> {
        self.arguments.iter().chain(&self.lower).chain(&self.upper)
    }

    /// The expressions on the right of the `~`.
    pub fn inputs(&self) -> impl Iterator<Item = &Expression> {
        self.operands().chain(self.censoring.iter().flat_map(|own| own.lower.iter().chain(&own.upper)))
    }

    /// Whether nothing follows the distribution.
    pub fn is_plain(&self) -> bool {
        self.lower.is_none() && self.upper.is_none() && self.censoring.is_none() && self.ordered.is_none()
    }
}

/// What the `data` statements declare, in order.
pub fn declarations(statements: &[Statement]) -> impl Iterator<Item = &Declared> {
    statements.iter().flat_map(|statement| match &statement.kind {
        StatementKind::Data(declared) => &declared[..],
        _ => &[],
    })
}

pub fn data_names(statements: &[Statement]) -> Vec<String> {
    declarations(statements).map(|declared| declared.name.text.clone()).collect()
}
