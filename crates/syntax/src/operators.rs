//! Nests a flat run of operands and operators by precedence.

use std::iter::Peekable;
use std::vec::IntoIter;

use crate::tree::{Expression, ExpressionKind, Operator};
use crate::{MAX_NESTING, ModelError, Span, advice};

pub enum Token<'a> {
    Operand(Expression),
    Sign(&'a str, Span),
}

/// The levels that associate to the left, loosest first. The range sits between the third and the fourth.
const LEVELS: [&[(&str, Operator)]; 5] = [
    &[("||", Operator::Or)],
    &[("&&", Operator::And)],
    &[
        ("==", Operator::Equal),
        ("!=", Operator::NotEqual),
        ("<", Operator::Less),
        ("<=", Operator::AtMost),
        (">", Operator::Greater),
        (">=", Operator::AtLeast),
    ],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("/", Operator::Divide), ("@", Operator::Product)],
];
const COMPARISONS: usize = 2;

type Nested = Result<Expression, ModelError>;

pub fn nest(tokens: Vec<Token>) -> Nested {
    let mut reader = Reader { tokens: tokens.into_iter().peekable(), depth: 0, ranges_allowed: true };
    let expression = reader.conditional()?;
    match reader.tokens.next() {
        Some(Token::Sign(_, span)) => {
            Err(ModelError::new("unexpected `:`", span)
                .help("a range is `a:b`, and one inside `? :` needs parentheses"))
        }
        _ => Ok(expression),
    }
}

struct Reader<'a> {
    tokens: Peekable<IntoIter<Token<'a>>>,
    depth: usize,
    ranges_allowed: bool,
}

impl Reader<'_> {
    fn take(&mut self, wanted: &str) -> Option<Span> {
        match self.tokens.next_if(|token| matches!(token, Token::Sign(sign, _) if *sign == wanted)) {
            Some(Token::Sign(_, span)) => Some(span),
            _ => None,
        }
    }

    fn deeper(&mut self, at: Span, read: fn(&mut Self) -> Nested) -> Result<Box<Expression>, ModelError> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(advice::too_deep(at));
        }
        let expression = read(self)?;
        self.depth -= 1;
        Ok(Box::new(expression))
    }

    fn conditional(&mut self) -> Nested {
        let condition = self.level(0)?;
        let Some(mark) = self.take("?") else { return Ok(condition) };
        self.ranges_allowed = false;
        let then = self.deeper(mark, Self::conditional)?;
        let colon = self.take(":").ok_or_else(|| ModelError::new("this `?` has no `:`", mark))?;
        let otherwise = self.deeper(colon, Self::conditional)?;
        let span = condition.span.to(otherwise.span);
        Ok(Expression { kind: ExpressionKind::Conditional { condition: Box::new(condition), then, otherwise }, span })
    }

    fn level(&mut self, level: usize) -> Nested {
        let Some(operators) = LEVELS.get(level) else { return self.unary() };
        let operand = |reader: &mut Self| if level == COMPARISONS { reader.range() } else { reader.level(level + 1) };
        let first = operand(self)?;
        let mut rest = Vec::new();
        while let Some(&(_, operator)) = operators.iter().find(|(sign, _)| self.take(sign).is_some()) {
            rest.push((operator, operand(self)?));
        }
        let Some(span) = rest.last().map(|(_, last)| first.span.to(last.span)) else { return Ok(first) };
        if level == COMPARISONS && rest.len() > 1 {
            return Err(ModelError::new("comparisons do not chain", span).help("write `a < b && b < c`"));
        }
        Ok(Expression { kind: ExpressionKind::Chain(Box::new(first), rest), span })
    }

    fn range(&mut self) -> Nested {
        let from = self.level(COMPARISONS + 1)?;
        if !self.ranges_allowed || self.take(":").is_none() {
            return Ok(from);
        }
        let to = self.level(COMPARISONS + 1)?;
        Ok(Expression { span: from.span.to(to.span), kind: ExpressionKind::Range(Box::new(from), Box::new(to)) })
    }

    fn unary(&mut self) -> Nested {
        match self.tokens.next().expect("the grammar puts an operand after every operator") {
            Token::Sign(sign, at) => {
                let operand = self.deeper(at, Self::unary)?;
                let span = at.to(operand.span);
                let kind = match sign {
                    "-" => ExpressionKind::Negate(operand),
                    "!" => ExpressionKind::Not(operand),
                    _ => operand.kind,
                };
                Ok(Expression { kind, span })
            }
            Token::Operand(base) => {
                let Some(at) = self.take("^") else { return Ok(base) };
                let exponent = *self.deeper(at, Self::unary)?;
                let span = base.span.to(exponent.span);
                Ok(Expression { kind: ExpressionKind::Chain(Box::new(base), vec![(Operator::Power, exponent)]), span })
            }
        }
    }
}
