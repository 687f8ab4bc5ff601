//! Text in a model: labels to compare with, and yes and no as outcomes.

use std::sync::Arc;

use algebra::{Comparison, Expr};
use syntax::tree::{Expression, Index, Operator};
use syntax::{ModelError, Span};

use super::indexing::Axis;
use super::value::Value;
use super::{Elaborator, Outcome, suggest};
use crate::Levels;
use crate::distributions::{Form, Law};

/// The words for one and for zero, in lower case.
const ANSWERS: [[&str; 2]; 4] = [["yes", "no"], ["y", "n"], ["t", "f"], ["true", "false"]];

pub fn misplaced_label(span: Span) -> ModelError {
    ModelError::new("a label can only be compared with a text column, or index an array", span)
        .help("write the comparison with `==` or `!=`, as in `sex == \"female\"`")
}

impl Elaborator<'_> {
    /// `column == "label"`, or `!=`.
    pub fn compare_with_label(
        &mut self,
        operator: Operator,
        (column, column_span): (&Value, Span),
        (label, span): (&str, Span),
    ) -> Outcome<Value> {
        let comparison = match operator {
            Operator::Equal => Comparison::Equal,
            Operator::NotEqual => Comparison::NotEqual,
            _ => return Err(misplaced_label(span).into()),
        };
        let Some(levels) = &column.labels else {
            return Err(misplaced_label(span).also(column_span, "this holds numbers").into());
        };
        let code = levels.code_of(label);
        if code.is_none() {
            let nearest = suggest(label, levels.labels.iter().map(String::as_str));
            let message = format!("no row of `{}` has the label `{}`", levels.column, label.escape_debug());
            self.caution(span, || (message, nearest.unwrap_or("`bpsl check` lists its labels".to_owned())));
        }
        Ok(column.map(|codes| codes.compare(comparison, &code.unwrap_or(0.0).into(), None)))
    }

    /// The stated levels of a categorical outcome label the array that its weights are a row of. Other text does not, as
    /// a run of release 0.1.0 could then not be resumed.
    pub fn label_weights(&mut self, weights: &Expression, levels: Option<Arc<Levels>>) {
        let Some((name, indices)) = weights.as_element() else { return };
        let Some(number) = self.visible_array(name) else { return };
        let array = &mut self.arrays[number];
        let is_row =
            indices.len() + 1 == array.labels.len() && indices.iter().all(|index| matches!(index, Index::At(_)));
        if let (true, Some(known)) = (is_row, array.labels.last_mut()) {
            *known = known.take().or(levels.filter(|own| own.is_stated));
        }
    }

    /// The numbers that text stands for as the outcome of a law.
    pub fn outcome_of_text(&mut self, law: &Law, codes: Expr, levels: &Arc<Levels>, span: Span) -> Outcome<Expr> {
        if is_bernoulli(law) {
            let answers = Expr::constant(self.answers(levels, span)?);
            return Ok(answers.lookup(&(&codes - 1.0), 1, vec![0; codes.len()].into()));
        }
        if let Form::Categorical { .. } = law.family.form {
            let value = Value { labels: Some(levels.clone()), ..Value::scalar(&codes) };
            self.claim_weights(&law.arguments[0], Axis { value, span })?;
        } else if let Form::Ordinal { .. } = law.family.form {
            self.caution_alphabetical_scale(levels, span);
        } else if law.family.name != "discrete_range" {
            self.caution_text_as_quantity(span);
        }
        Ok(codes)
    }

    fn caution_alphabetical_scale(&mut self, levels: &Levels, span: Span) {
        if !levels.is_stated && levels.labels.is_sorted() {
            let message = format!("the labels of `{}` are taken in alphabetical order", levels.column);
            let help = format!("state their order, as in `data {} in [\"low\", \"high\"]`", levels.column);
            self.caution(span, || (message, help));
        }
    }

    /// A label as an index. Before any column has indexed that dimension, the label itself says which column is meant.
    pub fn label_as_index(
        &self,
        label: &str,
        span: Span,
        (array, dimension): (&str, usize),
    ) -> Result<Value, ModelError> {
        let known = self.visible_array(array).and_then(|number| self.arrays[number].labels.get(dimension)?.as_ref());
        let all = self.data.given.values().filter_map(|given| given.levels.as_ref());
        let candidates: Vec<_> = known.map_or_else(|| all.collect(), |levels| vec![levels]);
        let mut holders = candidates.iter().filter_map(|&levels| Some((levels, levels.code_of(label)?)));
        let shown = label.escape_debug();
        let Some((levels, code)) = holders.next() else {
            let message = match known {
                Some(levels) => format!("`{array}` is indexed by `{}`, which has no label `{shown}`", levels.column),
                None => format!("no text column has the label `{shown}`"),
            };
            let labels = candidates.iter().flat_map(|levels| levels.labels.iter().map(String::as_str));
            return Err(ModelError::new(message, span).maybe_help(suggest(label, labels)));
        };
        if let Some((rival, _)) = holders.find(|(other, _)| other.labels != levels.labels) {
            let message = format!("both `{}` and `{}` have the label `{shown}`", levels.column, rival.column);
            return Err(ModelError::new(message, span)
                .help(format!("put this below a statement that indexes `{array}` by one of them")));
        }
        Ok(Value { labels: Some(levels.clone()), ..Value::scalar(code) })
    }

    /// One or zero for each code of a column of yes and no.
    fn answers(&self, levels: &Levels, span: Span) -> Result<Vec<f64>, ModelError> {
        as_answers(levels).ok_or_else(|| {
            let label = levels.labels.last().map_or("", String::as_str).escape_debug();
            ModelError::new(
                format!("`{}` is text, and not yes and no, so it does not say which is 1", levels.column),
                span,
            )
            .help(format!(
                "write the comparison that counts as 1, such as `({} == \"{label}\")`",
                span.quote(self.text)
            ))
        })
    }

    /// Notes that some elements of an array are drawn from a law.
    pub fn note_drawn_text(&mut self, law: &Law, array: usize, span: Span) -> Result<(), ModelError> {
        if let Some(levels) = self.arrays[array].levels.as_ref().filter(|_| is_bernoulli(law)) {
            self.answers(levels, span)?;
            self.arrays[array].drawn_as_binary = true;
        }
        Ok(())
    }

    pub fn require_codes_intact(&self, array: usize, span: Span) -> Result<(), ModelError> {
        let array = &self.arrays[array];
        if !array.drawn_as_binary {
            return Ok(());
        }
        let message = format!("`{}` is text, but some of it is drawn as 0 or 1, so it cannot be used here", array.name);
        Err(ModelError::new(message, span).help("give the column as 0 and 1 in the file"))
    }

    pub fn caution_text_as_quantity(&mut self, span: Span) {
        let help = "use it as an index or in a comparison, or give numbers in the file";
        self.caution(span, || ("this is text, and its codes 1, 2, ... are used as quantities".to_owned(), help));
    }

    /// Evaluates a condition. No code is zero, so text would always be true.
    pub fn evaluate_condition(&mut self, condition: &Expression) -> Outcome<Value> {
        let value = self.evaluate(condition)?;
        self.check_text_as_condition(&value, condition.span);
        Ok(value)
    }

    pub fn check_text_as_condition(&mut self, value: &Value, span: Span) {
        if let Some(levels) = &value.labels {
            let message = "this is text, and as a condition it is always true, whatever its label";
            self.caution(span, || (message.to_owned(), comparison_help(levels)));
        }
    }

    /// Warns of yes and no compared with the one or zero that they are as an outcome.
    pub fn check_comparison_of_answers(&mut self, (text, span): (&Value, Span), number: &Value) {
        let is_binary = number.labels.is_none() && (number.column.is(0.0) || number.column.is(1.0));
        if let Some(levels) = text.labels.as_ref().filter(|levels| is_binary && as_answers(levels).is_some()) {
            let message = format!("this is text, and its code 1 means `{}`", levels.labels[0].escape_debug());
            self.caution(span, || (message, comparison_help(levels)));
        }
    }

    /// Codes may be shifted, to make an index or a 0 and 1, unless there is only one: it is 1 whatever its label is.
    pub fn check_use_of_text(&mut self, operator: Operator, operand: &Value, span: Span) {
        let Some(levels) = &operand.labels else { return };
        if let Operator::And | Operator::Or = operator {
            self.check_text_as_condition(operand, span);
        }
        let is_quantity = match operator {
            Operator::Multiply | Operator::Divide | Operator::Power | Operator::Product => true,
            Operator::Add | Operator::Subtract => levels.labels.len() == 1,
            _ => false,
        };
        if is_quantity {
            self.caution_text_as_quantity(span);
        }
    }
}

/// One or zero for each code, if the labels are yes and no.
fn as_answers(levels: &Levels) -> Option<Vec<f64>> {
    ANSWERS.into_iter().find_map(|[yes, no]| {
        let answer = |label: &String| [no, yes].iter().position(|word| label.eq_ignore_ascii_case(word));
        levels.labels.iter().map(|label| Some(answer(label)? as f64)).collect()
    })
}

/// The comparison to write for a column's last label.
fn comparison_help(levels: &Levels) -> String {
    let label = levels.labels.last().map_or("", String::as_str).escape_debug();
    format!("compare it with a label, as in `{} == \"{label}\"`", levels.column)
}

fn is_bernoulli(law: &Law) -> bool {
    matches!(law.family.name, "bernoulli" | "bernoulli_logit")
}
