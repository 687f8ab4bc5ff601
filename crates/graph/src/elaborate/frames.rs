//! The loops around the statement that is running, each with all the passes that it runs at once.

use syntax::Span;
use syntax::tree::Name;

use super::value::Value;

#[derive(Default)]
pub struct Frames(Vec<Frame>);

pub struct Frame {
    pub passes: usize,
    /// For each pass, the pass of the frame around it. `None` if that has the same passes, or only one.
    pub outer: Option<Vec<u32>>,
    /// The loop, if this frame runs several of its passes at once.
    pub vectorised: Option<Span>,
    /// The loop variable, then the names that `let` defines.
    pub locals: Vec<(Name, Value)>,
}

impl Frames {
    pub fn passes(&self) -> usize {
        self.0.last().map_or(1, |frame| frame.passes)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, frame: Frame) {
        self.0.push(frame);
    }

    pub fn pop(&mut self) {
        self.0.pop();
    }

    pub fn define(&mut self, name: Name, value: Value) {
        self.0.last_mut().expect("only a loop has locals").locals.push((name, value));
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.0.iter().flat_map(|frame| &frame.locals).map(|local| &local.0)
    }

    /// A local's value in each of the current passes.
    pub fn get(&self, name: &str) -> Option<Value> {
        let (depth, value) = self.0.iter().enumerate().find_map(|(depth, frame)| {
            frame.locals.iter().find(|local| local.0.text == name).map(|local| (depth, &local.1))
        })?;
        let inner = self.0[depth + 1..].iter().filter_map(|frame| frame.outer.as_ref());
        Some(inner.fold(value.clone(), |value, passes| value.select(passes)))
    }

    pub fn innermost_vectorised(&self) -> Option<Span> {
        self.0.iter().rev().find_map(|frame| frame.vectorised)
    }

    /// Names a pass for a message, such as " (where i = 3, j = 1)".
    pub fn describe(&self, pass: usize) -> String {
        let variables = self.0.iter().filter_map(|frame| frame.locals.first()).filter_map(|(name, _)| {
            Some(format!("{} = {}", name.text, self.get(&name.text)?.column.values()?.at(pass)))
        });
        let variables: Vec<_> = variables.collect();
        if variables.is_empty() { String::new() } else { format!(" (where {})", variables.join(", ")) }
    }
}
