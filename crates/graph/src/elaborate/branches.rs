//! Conditions on data and loop indices. Each side runs only in the passes that the condition gives it.

use algebra::Expr;
use syntax::tree::{Branch, Expression, Name, StatementKind};
use syntax::{ModelError, Span};

use super::expression::truth;
use super::frames::Frame;
use super::value::{self, Value, describe};
use super::{Elaborator, Outcome, limits};

/// The names that `let` defined on one side.
type Locals = Vec<(Name, Value)>;

impl Elaborator<'_> {
    /// An `if` statement, from one of its branches on.
    pub fn choose(&mut self, branches: &[Branch]) -> Outcome<()> {
        let mut statements = branches.iter().flat_map(|branch| &branch.body);
        if let Some(own) =
            statements.find(|own| matches!(own.kind, StatementKind::Data(_) | StatementKind::Function(_)))
        {
            return Err(ModelError::new("`data` and `fn` belong at the top level, not in an `if`", own.span).into());
        }
        for (number, branch) in branches.iter().enumerate() {
            let Some(condition) = &branch.condition else { return self.run(&branch.body) };
            let flags = self.constant_condition(condition)?;
            match flags.values().filter(|_| flags.uniform().is_none()) {
                Some(flags) => return self.run_both_sides(flags, branch, &branches[number + 1..]),
                None if flags.is(0.0) => {}
                None => return self.run(&branch.body),
            }
        }
        Ok(())
    }

    /// A name that `let` defines on both sides lasts beyond them.
    fn run_both_sides(&mut self, flags: &[f64], first: &Branch, rest: &[Branch]) -> Outcome<()> {
        limits::check(self.frames.depth() as f64, syntax::MAX_NESTING, "nested loops and branches", self.statement)?;
        let (yes, no) = sides(flags);
        let ((), then) = self.within_passes(yes, |this| this.run(&first.body))?;
        let ((), otherwise) = self.within_passes(no, |this| this.choose(rest))?;
        for (name, a) in then {
            if let Some((other, b)) = otherwise.iter().find(|local| local.0.text == name.text) {
                let value = self.interleave(flags, (&a, name.span), (b, other.span))?;
                self.frames.define(name, value);
            }
        }
        Ok(())
    }

    fn constant_condition(&mut self, condition: &Expression) -> Outcome<Expr> {
        let value = self.evaluate_condition(condition)?;
        if value.size() != 1 {
            let message = format!("the condition of `if` must be a single number, not {}", describe(&value.shape));
            return Err(ModelError::new(message, condition.span).help("test each element in a loop").into());
        }
        if !value.column.is_constant() {
            let error = ModelError::new("the condition of `if` cannot depend on a latent variable", condition.span);
            return Err(error.help("choose between values with `condition ? a : b`").into());
        }
        Ok(truth(&value.column, condition.span))
    }

    /// The value of one side or the other, by a constant condition.
    pub fn branch(
        &mut self,
        condition: &Expr,
        then: (impl FnOnce(&mut Self) -> Outcome<Value>, Span),
        otherwise: (impl FnOnce(&mut Self) -> Outcome<Value>, Span),
    ) -> Outcome<Value> {
        let (None, Some(flags)) = (condition.uniform(), condition.values()) else {
            return if condition.is(0.0) { otherwise.0(self) } else { then.0(self) };
        };
        let (yes, no) = sides(flags);
        let (a, _) = self.within_passes(yes, then.0)?;
        let (b, _) = self.within_passes(no, otherwise.0)?;
        self.interleave(flags, (&a, then.1), (&b, otherwise.1))
    }

    /// Puts the values of the two sides back in the order of the passes.
    fn interleave(&self, flags: &[f64], (a, a_span): (&Value, Span), (b, b_span): (&Value, Span)) -> Outcome<Value> {
        if a.shape != b.shape {
            return Err(self.ragged(value::mismatch((&a.shape, a_span), (&b.shape, b_span))));
        }
        let size = a.size();
        limits::elements([size, flags.len()], a_span)?;
        let taken = flags.iter().filter(|&&flag| flag != 0.0).count();
        let filled = |value: &Value, count: usize| value.spread(size, count).broadcast(size * count);
        let mut next = [0, taken];
        let rows = flags.iter().flat_map(|&flag| {
            let next = &mut next[usize::from(flag == 0.0)];
            *next += 1;
            (*next - 1) * size..*next * size
        });
        let column = Expr::concat(vec![filled(a, taken), filled(b, flags.len() - taken)]).take(rows);
        Ok(Value { labels: self.levels_of_all([a, b])?, ..Value::new(a.shape.clone(), column, true) })
    }

    fn within_passes<T>(
        &mut self,
        passes: Vec<u32>,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<(T, Locals)> {
        let count = passes.len();
        self.frames.push(Frame {
            passes: count,
            outer: Some(passes),
            vectorised: None,
            is_loop: false,
            locals: Vec::new(),
        });
        let result = work(self)?;
        Ok((result, self.frames.pop()))
    }
}

/// The passes in which a condition holds, and the rest.
fn sides(flags: &[f64]) -> (Vec<u32>, Vec<u32>) {
    (0..flags.len() as u32).partition(|&pass| flags[pass as usize] != 0.0)
}
