//! A fault in a model, with the places in its text that show it.

use std::ops::Range;

use miette::{Diagnostic, LabeledSpan};

/// A stretch of the model's text, in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The text here, on one line.
    pub fn quote(self, text: &str) -> String {
        text[self.range()].split_whitespace().collect::<Vec<_>>().join(" ")
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct ModelError {
    pub message: String,
    pub labels: Vec<(Span, String)>,
    pub help: Option<String>,
}

impl ModelError {
    pub fn new(message: impl Into<String>, span: Span) -> Self {
        Self { message: message.into(), labels: vec![(span, String::new())], help: None }
    }

    /// An error that belongs to no one statement.
    pub fn general(message: impl Into<String>) -> Self {
        Self { message: message.into(), labels: Vec::new(), help: None }
    }

    #[must_use]
    pub fn also(mut self, span: Span, label: impl Into<String>) -> Self {
        self.labels.push((span, label.into()));
        self
    }

    #[must_use]
    pub fn help(self, help: impl Into<String>) -> Self {
        self.maybe_help(Some(help.into()))
    }

    #[must_use]
    pub fn maybe_help(self, help: Option<String>) -> Self {
        Self { help: help.or(self.help), ..self }
    }
}

impl Diagnostic for ModelError {
    fn help(&self) -> Option<Box<dyn std::fmt::Display + '_>> {
        self.help.as_ref().map(|help| Box::new(help) as _)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.labels.iter().enumerate().map(|(position, (span, label))| {
            let label = (!label.is_empty()).then(|| label.clone());
            if position == 0 {
                LabeledSpan::new_primary_with_span(label, span.range())
            } else {
                LabeledSpan::new_with_span(label, span.range())
            }
        })))
    }
}
