//! Standard output and standard error. A closed pipe is the reader's choice, and no failure.
//!
//! Any text may quote a user's files, so all but the progress bars is made printable on its way out.

use std::io::{self, IsTerminal, Write};

use run::Error;
use text::printable;

use crate::shown::styles::{BOLD, DIM, PLAIN, YELLOW, styled};

/// Lets our own styles through, and no other escape.
fn printable_with_styles(mut text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    while let Some(at) = text.find('\x1b') {
        let style = [BOLD, DIM, YELLOW, PLAIN].into_iter().find(|style| text[at..].starts_with(style));
        shown += &printable(&text[..at]);
        shown += style.unwrap_or("\u{fffd}");
        text = &text[at + style.map_or(1, str::len)..];
    }
    shown + &printable(text)
}

#[derive(Clone, Copy)]
pub struct Console {
    /// Colour and bars are not switched off by the environment.
    fancy: bool,
}

impl Console {
    pub fn new() -> Self {
        let set = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty());
        Self { fancy: set("NO_COLOR").is_none() && set("TERM").is_none_or(|terminal| terminal != "dumb") }
    }

    pub fn output_is_fancy(self) -> bool {
        self.fancy && io::stdout().is_terminal()
    }

    pub fn errors_are_fancy(self) -> bool {
        self.fancy && io::stderr().is_terminal()
    }

    /// Of standard output, in characters.
    pub fn width(self) -> usize {
        terminal_size::terminal_size_of(io::stdout()).map_or(100, |(width, _)| usize::from(width.0))
    }

    pub fn print(self, text: &str) -> Result<(), Error> {
        let text = if self.output_is_fancy() { printable_with_styles(text).into() } else { printable(text) };
        let mut output = io::stdout().lock();
        match writeln!(output, "{}", text.trim_end()).and_then(|()| output.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::new(format!("cannot write to standard output: {error}")))
            }
            _ => Ok(()),
        }
    }

    /// To standard error, as it stands. If that cannot be written, there is nowhere left to say so.
    pub fn write(self, text: &str) {
        let _ = io::stderr().write_all(text.as_bytes());
    }

    fn write_line(self, line: &str) {
        self.write(&format!("{line}\n"));
    }

    pub fn say(self, line: &str) {
        self.write_line(&printable(line));
    }

    /// On a terminal, lines break between words.
    fn say_wrapped(self, heading: &str, text: &str) {
        let text = format!("{heading} {}", printable(text));
        match terminal_size::terminal_size_of(io::stderr()) {
            Some((width, _)) => {
                self.write_line(&textwrap::fill(&text, textwrap::Options::new(width.0.into()).subsequent_indent("  ")))
            }
            None => self.write_line(&text),
        }
    }

    pub fn note(self, note: &str) {
        self.say_wrapped("note:", note);
    }

    pub fn warn(self, warning: &str) {
        self.say_wrapped(
            &if self.errors_are_fancy() { styled("warning:", YELLOW) } else { "warning:".into() },
            warning,
        );
    }

    /// A warning that points into the model.
    pub fn caution(self, caution: &Error) {
        self.write_line(&caution.render("warning", self.errors_are_fancy()));
    }

    pub fn error(self, error: &Error) {
        self.write_line(&error.render("error", self.errors_are_fancy()));
    }
}
