//! Why a command failed, and how that is shown.

use std::fmt;
use std::path::Path;

use miette::{GraphicalReportHandler, GraphicalTheme, NamedSource, Report};
use syntax::ModelError;
use text::{is_disruptive, printable};

/// A line longer than this is named and not shown.
const LONGEST_SHOWN: usize = 400;
/// So is a stretch of this many lines.
const MOST_LINES_SHOWN: usize = 30;

/// A bad model, bad data, or a run that could not go on. It displays as a full message, with the place in the
/// model where there is one.
pub struct Error(Box<Inner>);

struct Inner {
    error: ModelError,
    /// The model's file name and text.
    source: Option<(String, String)>,
    usage: bool,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        ModelError::general(message).into()
    }

    /// The flags ask for something that makes no sense.
    pub fn usage(message: impl Into<String>) -> Self {
        Self(Box::new(Inner { error: ModelError::general(message), source: None, usage: true }))
    }

    pub fn in_model(error: ModelError, file: &str, text: &str) -> Self {
        Self(Box::new(Inner { error, source: Some((file.to_owned(), text.to_owned())), usage: false }))
    }

    /// `action` is a verb, such as "write".
    pub fn file<'a>(action: &'a str, path: &'a Path) -> impl FnOnce(std::io::Error) -> Self + 'a {
        move |cause| Self::new(format!("cannot {action} {}: {cause}", path.display()))
    }

    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.error.help = Some(help.into());
        self
    }

    pub fn is_usage(&self) -> bool {
        self.0.usage
    }

    pub fn message(&self) -> &str {
        &self.0.error.message
    }

    /// `heading` is "error" or "warning".
    pub fn render(&self, heading: &str, colour: bool) -> String {
        let mut error = self.0.error.clone();
        let mut shown = None;
        if let (Some((file, text)), Some((first, _))) = (&self.0.source, error.labels.first().cloned()) {
            let line_start = |at: usize| text[..at].rfind('\n').map_or(0, |end| end + 1);
            let fits = |span: &syntax::Span| {
                let start = line_start(span.range().start);
                let end = span.range().end;
                let context = &text[line_start(start.saturating_sub(1))..];
                let lines = text[start..end].lines().count() + 3;
                lines < MOST_LINES_SHOWN && context.lines().take(lines).all(|line| line.len() <= LONGEST_SHOWN)
            };
            if error.labels.iter().all(|(span, _)| fits(span)) {
                shown = Some(NamedSource::new(printable(file), masked(text)));
            } else {
                let at = first.range().start;
                let line = text[..at].matches('\n').count() + 1;
                let column = text[line_start(at)..at].chars().count() + 1;
                error.message = format!(
                    "{} (at {file}:{line}:{column})",
                    error.message.chars().take(LONGEST_SHOWN).collect::<String>()
                );
            }
        }
        let labels = error.labels.iter_mut().map(|(_, label)| label);
        for words in labels.chain(&mut error.help).chain([&mut error.message]) {
            *words = printable(words).into_owned();
        }
        let report = match shown {
            Some(source) => Report::new(error).with_source_code(source),
            None => Report::new(ModelError { labels: Vec::new(), ..error }),
        };
        let mut theme = if colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
        theme.characters.error = format!("{heading}:");
        let mut text = String::new();
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false).with_links(false);
        match handler.render_report(&mut text, report.as_ref()) {
            Ok(()) => text.trim().to_owned(),
            Err(fmt::Error) => format!("{heading}: {report}"),
        }
    }
}

/// The text with a `?` for each byte of a disruptive character, so that spans keep their places.
fn masked(text: &str) -> String {
    let mut masked = String::with_capacity(text.len());
    for character in text.chars() {
        if is_disruptive(character) {
            masked += &"?".repeat(character.len_utf8());
        } else {
            masked.push(character);
        }
    }
    masked
}

impl From<ModelError> for Error {
    fn from(error: ModelError) -> Self {
        Self(Box::new(Inner { error, source: None, usage: false }))
    }
}

/// For the errors whose own messages name the file and the cause.
pub fn plain(cause: impl fmt::Display) -> Error {
    Error::new(cause.to_string())
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.render("error", false))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}
