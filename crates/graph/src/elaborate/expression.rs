//! Evaluates expressions.

use std::sync::Arc;

use algebra::range::is_whole;
use algebra::{Comparison, Expr, Values};
use routines::linear::Linear;
use syntax::tree::{Expression, ExpressionKind, Name, Operator};
use syntax::{ModelError, Span};

use super::frames::Frame;
use super::value::{self, Value, combine, describe};
use super::{Elaborator, Outcome, Stop, labels, limits};
use crate::Levels;

/// A product with more terms than this is done whole, if it has no bounds to lose.
const LARGEST_PRODUCT: usize = 1000;

impl Elaborator<'_> {
    pub fn evaluate(&mut self, expression: &Expression) -> Outcome<Value> {
        let span = expression.span;
        self.budget.step(span)?;
        match &expression.kind {
            ExpressionKind::Number(number) => Ok(Value::scalar(*number)),
            ExpressionKind::Label(_) => Err(labels::misplaced_label(span).into()),
            ExpressionKind::Name(name) => self.read_name(name, span),
            ExpressionKind::Array(items) => {
                let items =
                    items.iter().map(|item| Ok((self.evaluate(item)?, item.span))).collect::<Outcome<Vec<_>>>()?;
                self.stack(&items, span)
            }
            ExpressionKind::Comprehension { element, variable, range } => {
                self.comprehension(element, variable, range, span)
            }
            ExpressionKind::Range(from, to) => {
                let from = self.whole_constant(from, "the start of a range")?;
                let to = self.whole_constant(to, "the end of a range")?;
                self.range(&from, &to, span)
            }
            ExpressionKind::Negate(inner) => Ok(self.evaluate(inner)?.map(|column| -column)),
            ExpressionKind::Not(inner) => Ok(self.evaluate_condition(inner)?.map(|column| 1.0 - truth(column, span))),
            ExpressionKind::Chain(first, rest) => {
                if let (ExpressionKind::Label(label), [(operator, column)]) = (&first.kind, &rest[..]) {
                    let codes = self.evaluate(column)?;
                    return self.compare_with_label(*operator, (&codes, column.span), (label, first.span));
                }
                let mut left = (self.evaluate(first)?, first.span);
                for (operator, right) in rest {
                    left = (self.operate(*operator, left, right)?, first.span.to(right.span));
                }
                Ok(left.0)
            }
            ExpressionKind::Conditional { condition, then, otherwise } => self.conditional(condition, then, otherwise),
            ExpressionKind::Call(function, arguments) => self.call(function, arguments, span),
            ExpressionKind::Index(base, indices) => self.index(base, indices, span),
        }
    }

    /// The signal to unroll the loop whose passes differ in shape.
    pub fn ragged(&self, otherwise: ModelError) -> Stop {
        self.frames.innermost_vectorised().map_or_else(|| otherwise.into(), Stop::Unroll)
    }

    /// A whole number that does not depend on a latent variable: one for all the passes, or one for each.
    pub fn whole_constant(&mut self, expression: &Expression, what: &str) -> Outcome<Values> {
        let value = self.evaluate(expression)?;
        let refuse = |reason: String| ModelError::new(format!("{what} must be {reason}"), expression.span);
        if value.size() != 1 {
            return Err(refuse(format!("a single number, not {}", describe(&value.shape))).into());
        }
        let Some(values) = value.column.shrunk().values().cloned() else {
            let error = refuse("a constant, but this depends on a latent variable".to_owned());
            return Err(error
                .help("run over every possible value, and switch terms off with `condition ? a : 0`")
                .into());
        };
        match values.iter().position(|&number| !is_whole(number) && number.abs() < 1e18 || !number.is_finite()) {
            Some(pass) => {
                Err(refuse(format!("a whole number, not {}{}", values[pass], self.frames.describe(pass))).into())
            }
            None => Ok(values),
        }
    }

    pub fn range(&self, from: &Values, to: &Values, span: Span) -> Outcome<Value> {
        let count = |pass: usize| (to.at(pass) - from.at(pass) + 1.0).max(0.0);
        if (1..from.len().max(to.len())).any(|pass| count(pass) != count(0)) {
            return Err(self.ragged(ModelError::new("this range changes length", span)));
        }
        let len = limits::check(count(0), limits::MAX_PASSES, "elements in a range", span)?;
        limits::elements([len, from.len()], span)?;
        let numbers = from.iter().flat_map(|from| (0..len).map(move |step| from + step as f64));
        Ok(Value::new(vec![len], Expr::constant(numbers.collect()), from.len() > 1))
    }

    /// An array of values of one shape.
    fn stack(&self, items: &[(Value, Span)], span: Span) -> Outcome<Value> {
        let Some((first, first_span)) = items.first() else {
            return Ok(Value::new(vec![0], Expr::constant(Vec::new()), false));
        };
        if let Some((other, other_span)) = items.iter().find(|(item, _)| item.shape != first.shape) {
            return Err(value::mismatch((&first.shape, *first_span), (&other.shape, *other_span)).into());
        }
        limits::check(first.shape.len() as f64 + 1.0, limits::MAX_RANK, "dimensions", span)?;
        let varies = items.iter().any(|(item, _)| item.varies);
        let size = first.size();
        let count = items.len();
        let copies = if varies { self.frames.passes() } else { 1 };
        let len = limits::elements([size, count, copies], span)?;
        let joined =
            Expr::concat(items.iter().map(|(item, _)| item.spread(size, copies).broadcast(size * copies)).collect());
        let column =
            joined.take((0..len).map(|at| (at / size % count * copies + at / size / count) * size + at % size));
        let normalised = items.iter().all(|(item, _)| item.normalised);
        let labels = self.levels_of_all(items.iter().map(|(item, _)| item))?;
        Ok(Value { normalised, labels, ..Value::new([&[count], &first.shape[..]].concat(), column, varies) })
    }

    fn comprehension(
        &mut self,
        element: &Expression,
        variable: &Name,
        range: &Expression,
        span: Span,
    ) -> Outcome<Value> {
        self.require_new(&variable.text, variable.span)?;
        let numbers = self.evaluate(range)?;
        let passes = self.frames.passes();
        let &[count] = &numbers.shape[..] else {
            return Err(ModelError::new("a comprehension runs over a range, such as `1:K`", range.span).into());
        };
        if count < 2 || self.unrolled.contains_key(&span) {
            let mut items = Vec::new();
            for step in 0..count {
                let number = numbers.column.take((0..numbers.copies(passes)).map(|pass| pass * count + step));
                let locals = vec![(variable.clone(), Value::new(Vec::new(), number, numbers.varies))];
                self.frames.push(Frame { passes, outer: None, vectorised: None, is_loop: true, locals });
                items.push((self.evaluate(element)?, element.span));
                self.frames.pop();
            }
            return self.stack(&items, span);
        }
        let total = limits::check(passes as f64 * count as f64, limits::MAX_PASSES, "passes of a loop", span)?;
        let outer = (passes > 1).then(|| (0..total).map(|pass| (pass / count) as u32).collect());
        let locals = vec![(variable.clone(), Value::new(Vec::new(), numbers.spread(count, passes), true))];
        self.frames.push(Frame { passes: total, outer, vectorised: Some(span), is_loop: true, locals });
        let item = self.evaluate(element)?;
        self.frames.pop();
        limits::check(item.shape.len() as f64 + 1.0, limits::MAX_RANK, "dimensions", span)?;
        limits::elements([count, item.size()], span)?;
        let column = if item.varies { item.column } else { item.column.tile(count) };
        let shape = [&[count], &item.shape[..]].concat();
        Ok(Value {
            normalised: item.normalised,
            labels: item.labels,
            ..Value::new(shape, column, item.varies && passes > 1)
        })
    }

    fn operate(&mut self, operator: Operator, (left, left_span): (Value, Span), right: &Expression) -> Outcome<Value> {
        let span = left_span.to(right.span);
        if let Operator::And | Operator::Or = operator
            && left.shape.is_empty()
            && left.column.is_constant()
        {
            self.check_text_as_condition(&left, left_span);
            // The right side may be valid only where the left does not settle it, as in `t > 1 && y[t - 1] > 0`.
            let settled = |_: &mut Self| Ok(Value::scalar(f64::from(operator == Operator::Or)));
            let open = |elaborator: &mut Self| {
                Ok(elaborator.evaluate_condition(right)?.map(|column| truth(column, right.span)))
            };
            let left =
                if operator == Operator::And { truth(&left.column, span) } else { 1.0 - truth(&left.column, span) };
            return self.branch(&left, (open, right.span), (settled, left_span));
        }
        if let ExpressionKind::Label(label) = &right.kind {
            return self.compare_with_label(operator, (&left, left_span), (label, right.span));
        }
        let right = (&self.evaluate(right)?, right.span);
        self.check_use_of_text(operator, &left, left_span);
        self.check_use_of_text(operator, right.0, right.1);
        if operator.compares() {
            self.check_comparison_of_answers((&left, left_span), right.0);
            self.check_comparison_of_answers(right, &left);
            self.common_levels([&left.labels, &right.0.labels])?;
        }
        if operator == Operator::Product {
            return self.product((&left, left_span), right);
        }
        let compare = |comparison: Comparison, a: &Expr, b: &Expr| a.compare(comparison, b, Some(span));
        let result = combine(&[(&left, left_span), right], self.frames.passes(), |columns| {
            let (a, b) = (&columns[0], &columns[1]);
            match operator {
                Operator::Or => truth(a, span).max(&truth(b, span)),
                Operator::And => truth(a, span) * truth(b, span),
                Operator::Equal => compare(Comparison::Equal, a, b),
                Operator::NotEqual => compare(Comparison::NotEqual, a, b),
                Operator::Less => compare(Comparison::Less, a, b),
                Operator::AtMost => compare(Comparison::AtMost, a, b),
                Operator::Greater => compare(Comparison::Less, b, a),
                Operator::AtLeast => compare(Comparison::AtMost, b, a),
                Operator::Add => a + b,
                Operator::Subtract => a - b,
                Operator::Multiply | Operator::Product => a * b,
                Operator::Divide => a / b,
                Operator::Power => a.pow(b),
            }
        });
        Ok(result?)
    }

    fn conditional(&mut self, condition: &Expression, then: &Expression, otherwise: &Expression) -> Outcome<Value> {
        let test = self.evaluate_condition(condition)?.map(|column| truth(column, condition.span));
        if test.shape.is_empty() && test.column.is_constant() {
            let side = |side| move |elaborator: &mut Self| elaborator.evaluate(side);
            return self.branch(&test.column, (side(then), then.span), (side(otherwise), otherwise.span));
        }
        let (a, b) = (self.evaluate(then)?, self.evaluate(otherwise)?);
        let operands = [(&test, condition.span), (&a, then.span), (&b, otherwise.span)];
        let chosen =
            combine(&operands, self.frames.passes(), |columns| Expr::choose(&columns[0], &columns[1], &columns[2]))?;
        let labels = self.levels_of_all([&a, &b])?;
        Ok(Value { labels, normalised: a.normalised && b.normalised && test.shape.is_empty(), ..chosen })
    }

    /// The levels of values that are put together, if they are all text.
    pub fn levels_of_all<'v>(
        &self,
        values: impl IntoIterator<Item = &'v Value> + Clone,
    ) -> Outcome<Option<Arc<Levels>>> {
        let levels = self.common_levels(values.clone().into_iter().map(|value| &value.labels))?;
        Ok(levels.filter(|_| values.into_iter().all(|value| value.labels.is_some())))
    }

    /// The matrix or dot product.
    pub fn product(&self, left: (&Value, Span), right: (&Value, Span)) -> Outcome<Value> {
        let (a, a_span) = left;
        let (b, b_span) = right;
        // A number stands for an array of length one.
        let (rows, inner) = match a.shape[..] {
            [] => (None, 1),
            // A file cannot give the width of a matrix with no rows.
            [0] if b.size() > 0 => (Some(0), b.shape.first().copied().unwrap_or(1)),
            [inner] => (None, inner),
            [rows, inner] => (Some(rows), inner),
            _ => (None, usize::MAX),
        };
        let columns = b.shape.get(1).copied();
        if b.shape.first().copied().unwrap_or(1) != inner || b.shape.len() > 2 {
            let (a, b) = (describe(&a.shape), describe(&b.shape));
            let error = ModelError::general(format!("cannot multiply {a} by {b}")).also(a_span, a).also(b_span, b);
            return Err(error.help("the last dimension on the left must equal the first on the right").into());
        }
        let varies = a.varies || b.varies;
        let shape = rows.into_iter().chain(columns).collect();
        let copies = if varies { self.frames.passes() } else { 1 };
        let (rows, columns) = (rows.unwrap_or(1), columns.unwrap_or(1));
        let len = limits::elements([copies, rows, columns], a_span.to(b_span))?;
        let is_whole_product = [a, b].iter().any(|own| own.column.is_opaque())
            || [a, b].iter().all(|own| own.column.is_constant() && !own.column.may_be_infinite());
        let column = if inner == 0 || len == 0 {
            Expr::constant(vec![0.0; len])
        } else if columns == 1 && !b.varies {
            a.column.times_vector(&b.column)
        } else if rows == 1 && columns == 1 && !a.varies {
            b.column.times_vector(&a.column)
        } else if copies == 1 && rows.min(columns) > 1 && len * inner > LARGEST_PRODUCT && is_whole_product {
            Expr::concat(vec![a.column.clone(), b.column.clone()])
                .through(Linear::Product { rows, inner, columns }, a_span.to(b_span))
        } else {
            let terms = limits::elements([len, inner], a_span.to(b_span))?;
            let (a_step, b_step) = (usize::from(a.varies) * rows * inner, usize::from(b.varies) * inner * columns);
            let place = |term: usize| {
                (term / inner / (rows * columns), term / inner / columns % rows, term / inner % columns, term % inner)
            };
            let left = a.column.take((0..terms).map(place).map(|(copy, row, _, at)| copy * a_step + row * inner + at));
            let right =
                b.column.take((0..terms).map(place).map(|(copy, _, column, at)| copy * b_step + at * columns + column));
            (left * right).sum_runs(len)
        };
        Ok(Value::new(shape, column, varies))
    }
}

/// One where the value is not zero.
pub fn truth(column: &Expr, span: Span) -> Expr {
    let range = column.range();
    if range.whole && range.low >= 0.0 && range.high <= 1.0 {
        column.clone()
    } else {
        column.compare(Comparison::NotEqual, &0.0.into(), Some(span))
    }
}
