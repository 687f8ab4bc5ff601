//! The loops, branches and calls around what is running, each with all the passes that it runs at once.

use syntax::Span;
use syntax::tree::Name;

use super::value::Value;

#[derive(Default)]
pub struct Frames {
    frames: Vec<Frame>,
    /// The first frame whose names can be read. A function cannot see those of its caller.
    scope: usize,
}

pub struct Frame {
    pub passes: usize,
    /// For each pass, the pass of the frame around it. `None` if that has the same passes, or only one.
    pub outer: Option<Vec<u32>>,
    /// The loop, if this frame runs several of its passes at once.
    pub vectorised: Option<Span>,
    pub is_loop: bool,
    /// Any loop variable or parameters, then the names that `let` defines.
    pub locals: Vec<(Name, Value)>,
}

impl Frames {
    pub fn passes(&self) -> usize {
        self.frames.last().map_or(1, |frame| frame.passes)
    }

    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn push(&mut self, frame: Frame) {
        self.frames.push(frame);
    }

    /// Gives the names that end with the frame.
    pub fn pop(&mut self) -> Vec<(Name, Value)> {
        self.frames.pop().map_or(Vec::new(), |frame| frame.locals)
    }

    /// Begins a function's body, and gives the scope to return to.
    pub fn enter_call(&mut self, parameters: Vec<(Name, Value)>) -> usize {
        self.push(Frame { passes: self.passes(), outer: None, vectorised: None, is_loop: false, locals: parameters });
        std::mem::replace(&mut self.scope, self.frames.len() - 1)
    }

    pub fn leave_call(&mut self, scope: usize) {
        self.frames.truncate(self.scope);
        self.scope = scope;
    }

    pub fn define(&mut self, name: Name, value: Value) {
        self.frames.last_mut().expect("only a frame has locals").locals.push((name, value));
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.frames[self.scope..].iter().flat_map(|frame| &frame.locals).map(|local| &local.0)
    }

    pub fn has(&self, name: &str) -> bool {
        self.names().any(|local| local.text == name)
    }

    /// A local's value in each of the current passes.
    pub fn get(&self, name: &str) -> Option<Value> {
        self.frames.iter().enumerate().skip(self.scope).find_map(|(depth, frame)| {
            frame.locals.iter().find(|local| local.0.text == name).map(|local| self.in_current_passes(depth, &local.1))
        })
    }

    fn in_current_passes(&self, depth: usize, value: &Value) -> Value {
        let inner = self.frames[depth + 1..].iter().filter_map(|frame| frame.outer.as_ref());
        inner.fold(value.clone(), |value, passes| value.select(passes))
    }

    pub fn innermost_vectorised(&self) -> Option<Span> {
        self.frames.iter().rev().find_map(|frame| frame.vectorised)
    }

    /// Names a pass for a message, such as " (where i = 3, j = 1)".
    pub fn describe(&self, pass: usize) -> String {
        let loops = self.frames.iter().enumerate().filter(|(_, frame)| frame.is_loop);
        let variables = loops.filter_map(|(depth, frame)| {
            let (name, value) = frame.locals.first()?;
            Some(format!("{} = {}", name.text, self.in_current_passes(depth, value).column.values()?.at(pass)))
        });
        let variables: Vec<_> = variables.collect();
        if variables.is_empty() { String::new() } else { format!(" (where {})", variables.join(", ")) }
    }
}
