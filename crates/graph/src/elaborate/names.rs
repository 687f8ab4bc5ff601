//! Looking names up, and what to say of one that is unknown.

use syntax::{ModelError, Span};

use super::arrays::Array;
use super::{Elaborator, suggest};

impl Elaborator<'_> {
    pub fn array(&self, name: &str) -> Option<&Array> {
        self.array_of.get(name).map(|&number| &self.arrays[number])
    }

    /// The array that a name means here, where no local hides it.
    pub fn visible_array(&self, name: &str) -> Option<usize> {
        self.array_of.get(name).copied().filter(|_| !self.frames.has(name))
    }

    pub fn add_array(&mut self, array: Array) -> usize {
        self.array_of.insert(array.name.clone(), self.arrays.len());
        self.arrays.push(array);
        self.arrays.len() - 1
    }

    pub fn undefined(&self, name: &str, span: Span) -> ModelError {
        if self.absent.contains(name) {
            return self.no_data(name, span);
        }
        let known = self
            .arrays
            .iter()
            .map(|array| array.name.as_str())
            .chain(self.frames.names().map(|name| name.text.as_str()));
        let help = match suggest(name, known) {
            _ if self.data.offered.iter().any(|offered| offered == name) => {
                format!("the data has it: add `data {name}`")
            }
            Some(suggestion) => suggestion,
            None => format!("statements run top to bottom, so define it above this line, or add `data {name}`"),
        };
        ModelError::new(format!("`{name}` is not defined"), span).help(help)
    }

    pub fn no_data(&self, name: &str, span: Span) -> ModelError {
        let help = match suggest(name, self.data.offered.iter().map(String::as_str)) {
            Some(suggestion) => suggestion,
            None if self.data.offered.is_empty() => format!("give it with `--data FILE` or `--set {name}=VALUE`"),
            None => format!(
                "the data also has {}; a single number can be given with `--set {name}=VALUE`",
                self.data.offered.iter().take(12).map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
            ),
        };
        ModelError::new(format!("the data has no `{name}`"), span).help(help)
    }

    /// Refuses a name that is already in use.
    pub fn require_new(&self, name: &str, span: Span) -> Result<(), ModelError> {
        let local = self.frames.names().find(|local| local.text == name).map(|local| local.span);
        // A function's own names may hide the model's.
        local
            .or(self.array(name).filter(|_| self.running.is_none()).map(|array| array.span))
            .map_or(Ok(()), |first| Err(defined_twice(name, "", span, first)))
    }
}

pub fn defined_twice(element: &str, pass: &str, span: Span, first: Span) -> ModelError {
    let error = ModelError::new(format!("`{element}` is defined twice{pass}"), span);
    if first == span {
        error
            .help("another pass of the loop defines it too: index it by the loop variable, or make it local with `let`")
    } else {
        error.also(first, "first defined here")
    }
}
