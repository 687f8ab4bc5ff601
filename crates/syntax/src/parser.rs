//! Runs the pest grammar, and turns its pairs into the syntax tree.

use pest::Parser as _;
use pest::error::{ErrorVariant, InputLocation};

use crate::operators::{Token, nest};
use crate::tree::{
    Branch, Censoring, Declared, Draw, Expression, ExpressionKind, Function, Index, Name, Statement, StatementKind,
};
use crate::{MAX_NESTING, ModelError, Span, advice};

#[derive(pest_derive::Parser)]
#[grammar = "model.pest"]
struct Grammar;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;
type Parsed<T> = Result<T, ModelError>;

/// Parses text that has been through [`clean`](super::clean).
pub fn parse(text: &str) -> Parsed<Vec<Statement>> {
    advice::check_brackets(text)?;
    let mut pairs = Grammar::parse(Rule::model, text).map_err(|error| {
        let (InputLocation::Pos(position) | InputLocation::Span((position, _))) = error.location;
        let expected = match &error.variant {
            ErrorVariant::ParsingError { positives, .. } => expectation(positives),
            ErrorVariant::CustomError { .. } => "something else",
        };
        advice::explain(text, position, expected)
    })?;
    statements(child(&mut pairs).into_inner())
}

fn expectation(rules: &[Rule]) -> &'static str {
    let any = |wanted: &[Rule]| rules.iter().any(|rule| wanted.contains(rule));
    if any(&[Rule::draw]) {
        "`~` or `=`"
    } else if any(&[Rule::definition]) {
        "`=`"
    } else if any(&[Rule::in_word]) {
        "`in`"
    } else if any(&[Rule::model, Rule::relation, Rule::data_word, Rule::data]) {
        "a statement"
    } else if any(&[Rule::infix]) {
        "an operator, or the end of the expression"
    } else if any(&[Rule::truncation, Rule::censoring, Rule::ordered, Rule::EOI]) {
        "the end of the statement"
    } else if any(&[Rule::expression, Rule::term, Rule::prefix, Rule::index]) {
        "a value"
    } else if any(&[Rule::label]) {
        "a label in double quotes"
    } else if any(&[Rule::body]) {
        "`{`"
    } else if any(&[Rule::parameters]) {
        "`(`"
    } else if any(&[Rule::call]) {
        "a distribution, such as `normal(0, 1)`"
    } else {
        "a name"
    }
}

fn child<'a>(pairs: &mut impl Iterator<Item = Pair<'a>>) -> Pair<'a> {
    pairs.next().expect("the grammar guarantees this part")
}

/// The pair's span, less the spaces and comment that the grammar skipped while looking for more.
fn span(pair: &Pair) -> Span {
    let text = pair.as_str();
    let last_line = text.rfind('\n').map_or(0, |at| at + 1);
    let code = &text[..last_line + advice::code_of(&text[last_line..]).len()];
    Span::new(pair.as_span().start(), pair.as_span().start() + code.trim_end().len())
}

fn name(pair: Pair) -> Name {
    Name { text: pair.as_str().to_owned(), span: span(&pair) }
}

fn statements<'a>(pairs: impl Iterator<Item = Pair<'a>>) -> Parsed<Vec<Statement>> {
    pairs.filter(|pair| pair.as_rule() != Rule::EOI).map(statement).collect()
}

fn without_keywords(pair: Pair<'_>) -> impl Iterator<Item = Pair<'_>> {
    use Rule::{data_word, else_word, fn_word, for_word, if_word, in_word, let_word, target_word};
    let keywords = [data_word, let_word, for_word, in_word, target_word, fn_word, if_word, else_word];
    pair.into_inner().filter(move |part| !keywords.contains(&part.as_rule()))
}

fn statement(pair: Pair) -> Parsed<Statement> {
    let span = span(&pair);
    let rule = pair.as_rule();
    let mut parts = without_keywords(pair);
    let kind = match rule {
        Rule::data => StatementKind::Data(parts.map(declared).collect()),
        Rule::function => StatementKind::Function(function(parts)?.into()),
        Rule::choice => StatementKind::If(parts.map(branch).collect::<Parsed<_>>()?),
        Rule::target => StatementKind::Target(expression(child(&mut parts))?),
        Rule::loop_over => StatementKind::For {
            variable: name(child(&mut parts)),
            range: expression(child(&mut parts))?,
            body: statements(parts)?,
        },
        _ => {
            let (left, right) = (expression(child(&mut parts))?, child(&mut parts));
            if right.as_rule() == Rule::draw {
                StatementKind::Draw(Box::new(draw(left, right)?))
            } else {
                StatementKind::Define { left, right: inner_expression(right)?, recorded: rule == Rule::relation }
            }
        }
    };
    Ok(Statement { kind, span })
}

fn declared(pair: Pair) -> Declared {
    let mut parts = without_keywords(pair);
    let level = |label: Pair| Name { text: label.as_str().trim_matches('"').to_owned(), span: span(&label) };
    Declared { name: name(child(&mut parts)), levels: parts.map(level).collect() }
}

fn function<'a>(mut parts: impl Iterator<Item = Pair<'a>>) -> Parsed<Function> {
    let own_name = name(child(&mut parts));
    let parameters = child(&mut parts).into_inner().map(name).collect();
    let mut locals = Vec::new();
    loop {
        let part = child(&mut parts);
        let result = match part.as_rule() {
            Rule::local => {
                locals.push(local(part)?);
                continue;
            }
            Rule::definition => inner_expression(part)?,
            _ => expression(part)?,
        };
        return Ok(Function { name: own_name, parameters, locals, result });
    }
}

fn local(pair: Pair) -> Parsed<(Name, Expression)> {
    let mut parts = without_keywords(pair);
    let left = expression(child(&mut parts))?;
    let ExpressionKind::Name(text) = left.kind else {
        let error = ModelError::new("in a function, `let` defines a whole name", left.span);
        return Err(error.help("build an array at once, as in `[f(k) for k in 1:K]`"));
    };
    Ok((Name { text, span: left.span }, inner_expression(child(&mut parts))?))
}

fn branch(pair: Pair) -> Parsed<Branch> {
    if pair.as_rule() == Rule::body {
        return Ok(Branch { condition: None, body: statements(pair.into_inner())? });
    }
    let mut parts = without_keywords(pair);
    let condition = Some(expression(child(&mut parts))?);
    Ok(Branch { condition, body: statements(child(&mut parts).into_inner())? })
}

fn draw(left: Expression, pair: Pair) -> Parsed<Draw> {
    let mut parts = pair.into_inner();
    let (distribution, arguments) = call(child(&mut parts))?;
    let mut draw = Draw { left, distribution, arguments, lower: None, upper: None, censoring: None, ordered: None };
    for part in parts {
        let span = span(&part);
        match part.as_rule() {
            Rule::ordered => draw.ordered = Some(span),
            Rule::truncation => [draw.lower, draw.upper] = bounds(part)?,
            _ => draw.censoring = Some(bounds(part).map(|[lower, upper]| Censoring { lower, upper, span })?),
        }
    }
    Ok(draw)
}

fn bounds(pair: Pair) -> Parsed<[Option<Expression>; 2]> {
    let mut bounds = [None, None];
    for bound in pair.into_inner() {
        let side = usize::from(bound.as_rule() == Rule::upper);
        bounds[side] = Some(inner_expression(bound)?);
    }
    Ok(bounds)
}

fn call(pair: Pair) -> Parsed<(Name, Vec<Expression>)> {
    let mut parts = pair.into_inner();
    Ok((name(child(&mut parts)), parts.map(expression).collect::<Parsed<_>>()?))
}

fn inner_expression(pair: Pair) -> Parsed<Expression> {
    expression(child(&mut pair.into_inner()))
}

fn expression(pair: Pair) -> Parsed<Expression> {
    let tokens = pair.into_inner().map(|part| match part.as_rule() {
        Rule::term => term(part).map(Token::Operand),
        _ => Ok(Token::Sign(part.as_str(), span(&part))),
    });
    nest(tokens.collect::<Parsed<_>>()?)
}

fn term(pair: Pair) -> Parsed<Expression> {
    let mut parts = pair.into_inner();
    let mut term = primary(child(&mut parts))?;
    for (depth, brackets) in parts.enumerate() {
        if depth >= MAX_NESTING {
            return Err(advice::too_deep(span(&brackets)));
        }
        let whole = term.span.to(span(&brackets));
        let indices = brackets.into_inner().map(index).collect::<Parsed<Vec<_>>>()?;
        term = Expression { kind: ExpressionKind::Index(Box::new(term), indices), span: whole };
    }
    Ok(term)
}

fn primary(pair: Pair) -> Parsed<Expression> {
    let span = span(&pair);
    let kind = match pair.as_rule() {
        Rule::number => match pair.as_str().parse::<f64>() {
            Ok(number) if number.is_finite() => ExpressionKind::Number(number),
            _ => return Err(ModelError::new("this number is too large to represent", span).help("infinity is `inf`")),
        },
        Rule::label => ExpressionKind::Label(pair.as_str().trim_matches('"').to_owned()),
        Rule::name => ExpressionKind::Name(pair.as_str().to_owned()),
        Rule::group => inner_expression(pair)?.kind,
        Rule::call => call(pair).map(|(function, arguments)| ExpressionKind::Call(function, arguments))?,
        _ => array(pair)?,
    };
    Ok(Expression { kind, span })
}

fn array(pair: Pair) -> Parsed<ExpressionKind> {
    let mut items = Vec::new();
    for part in pair.into_inner() {
        if part.as_rule() == Rule::generator {
            let mut parts = part.into_inner().filter(|part| matches!(part.as_rule(), Rule::name | Rule::expression));
            let (variable, range) = (name(child(&mut parts)), Box::new(expression(child(&mut parts))?));
            return Ok(ExpressionKind::Comprehension { element: Box::new(items.remove(0)), variable, range });
        }
        items.push(expression(part)?);
    }
    Ok(ExpressionKind::Array(items))
}

fn index(pair: Pair) -> Parsed<Index> {
    let span = span(&pair);
    let mut parts = pair.into_inner();
    let first = child(&mut parts);
    let second = parts.next();
    Ok(match (first.as_rule(), second) {
        (Rule::open_end, to) => Index::Open { from: None, to: to.map(expression).transpose()?, span },
        (_, Some(_)) => Index::Open { from: Some(expression(first)?), to: None, span },
        (_, None) => Index::At(expression(first)?),
    })
}
