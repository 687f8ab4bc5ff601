//! Standard output and standard error. A closed pipe is the reader's choice, and no failure.

use std::io::{self, IsTerminal, Write};

use crate::run::Error;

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
        let mut output = io::stdout().lock();
        match writeln!(output, "{}", text.trim_end()).and_then(|()| output.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::new(format!("cannot write to standard output: {error}")))
            }
            _ => Ok(()),
        }
    }

    /// To standard error. If that cannot be written, there is nowhere left to say so.
    pub fn write(self, text: &str) {
        let _ = io::stderr().write_all(text.as_bytes());
    }

    pub fn say(self, line: &str) {
        self.write(&format!("{line}\n"));
    }

    /// On a terminal, lines break between words.
    fn say_wrapped(self, text: &str) {
        match terminal_size::terminal_size_of(io::stderr()) {
            Some((width, _)) => {
                self.say(&textwrap::fill(text, textwrap::Options::new(width.0.into()).subsequent_indent("  ")))
            }
            None => self.say(text),
        }
    }

    pub fn note(self, note: &str) {
        self.say_wrapped(&format!("note: {note}"));
    }

    pub fn warn(self, warning: &str) {
        self.say_wrapped(&format!(
            "{} {warning}",
            if self.errors_are_fancy() { "\x1b[33mwarning:\x1b[0m" } else { "warning:" }
        ));
    }

    /// A warning that points into the model.
    pub fn caution(self, caution: &Error) {
        self.say(&caution.render("warning", self.errors_are_fancy()));
    }

    pub fn error(self, error: &Error) {
        self.say(&error.render("error", self.errors_are_fancy()));
    }
}
