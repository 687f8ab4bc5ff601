//! A moving window on a text, so that memory follows the values that are wanted and not the size of the file.

use std::borrow::Cow;

use text::{CHUNK_BYTES, Reader, TextError};

use crate::{DataError, limits};

pub struct Scanner<'a> {
    pub source: String,
    reader: Option<Reader>,
    /// A failed read looks like the end of the text until `close` reports it, which keeps `peek` simple.
    failure: Option<TextError>,
    window: Cow<'a, str>,
    position: usize,
    /// Lines, and characters of the last line, that have left the window.
    passed: (usize, usize),
}

impl<'a> Scanner<'a> {
    pub fn over_text(source: &str, text: &'a str) -> Self {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let window =
            if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() };
        Self { source: source.into(), reader: None, failure: None, window, position: 0, passed: (0, 0) }
    }

    pub fn over_file(source: &str, reader: Reader) -> Self {
        let mut scanner = Self { reader: Some(reader), ..Self::over_text(source, "") };
        scanner.extend();
        scanner
    }

    /// The note on the encoding, or the failure that cut the text short.
    pub fn close(self) -> Result<Option<&'static str>, TextError> {
        self.failure.map_or(Ok(self.reader.and_then(|reader| reader.note())), Err)
    }

    /// The unread part of the window.
    #[inline]
    pub fn rest(&self) -> &str {
        &self.window[self.position..]
    }

    #[inline]
    pub fn advance(&mut self, bytes: usize) {
        self.position += bytes;
    }

    /// Doubles the unread part, so that scanning it again stays linear. False at the end of the text.
    #[cold]
    pub fn extend(&mut self) -> bool {
        if self.failure.is_some() || self.reader.is_none() {
            return false;
        }
        self.passed = self.line_and_column();
        let window = self.window.to_mut();
        window.drain(..std::mem::take(&mut self.position));
        let before = window.len();
        while let Some(reader) = &mut self.reader
            && window.len() < (2 * before).max(CHUNK_BYTES / 4)
        {
            match reader.append_to(window) {
                Ok(true) => continue,
                Ok(false) => {}
                Err(failure) => self.failure = Some(failure),
            }
            break;
        }
        window.len() > before
    }

    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        if self.position == self.window.len() {
            self.extend();
        }
        self.window.as_bytes().get(self.position).copied()
    }

    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.position += usize::from(found);
        found
    }

    /// Returns the first byte that fails `test`, which must treat all non-ASCII bytes alike.
    #[inline]
    pub fn skip_while(&mut self, test: impl Fn(u8) -> bool) -> Option<u8> {
        loop {
            let byte = self.peek()?;
            if !test(byte) {
                return Some(byte);
            }
            self.position += 1;
        }
    }

    /// Takes a number that is followed by one of `ends`. Anything less plain is left for `word`.
    #[inline]
    pub fn plain_number(&mut self, ends: impl Fn(u8) -> bool) -> Option<f64> {
        let rest = &self.window.as_bytes()[self.position..];
        let (value, length) = fast_float2::parse_partial::<f64, _>(rest).ok()?;
        (value.is_finite() && ends(*rest.get(length)?)).then(|| {
            self.position += length;
            value
        })
    }

    /// Takes the bytes that pass `test`, which must treat all non-ASCII bytes alike.
    pub fn word(&mut self, mut test: impl FnMut(u8) -> bool) -> Result<&str, DataError> {
        let mut length = 0;
        loop {
            length += self.rest().as_bytes()[length..].iter().take_while(|&&byte| test(byte)).count();
            if length > limits::PIECE_BYTES {
                return Err(self.error(limits::too_long("a value")));
            }
            if length < self.rest().len() || !self.extend() {
                self.position += length;
                return Ok(&self.window[self.position - length..self.position]);
            }
        }
    }

    /// Takes a string that opens here with `quote`, and returns its inside with the escapes as written.
    pub fn quoted(&mut self, quote: u8) -> Result<&str, DataError> {
        self.advance(1);
        let mut escaped = false;
        let inside = |byte| {
            std::mem::take(&mut escaped) || {
                escaped = byte == b'\\';
                byte != quote
            }
        };
        let length = self.word(inside)?.len();
        if self.rest().is_empty() {
            self.position -= length + usize::from(self.position > length);
            return Err(self.error("this quote is never closed; is the file cut short?"));
        }
        self.advance(1);
        Ok(&self.window[self.position - 1 - length..self.position - 1])
    }

    pub fn error(&self, cause: impl Into<String>) -> DataError {
        let (line, column) = self.line_and_column();
        DataError::new(format!("{}, line {}, column {}", self.source, line + 1, column + 1), cause)
    }

    pub fn expected(&mut self, what: &str) -> DataError {
        self.extend();
        match self.rest().split('\n').next().unwrap_or_default() {
            _ if self.rest().is_empty() => self.error(format!("expected {what}, but the text ends; is it cut short?")),
            "" => self.error(format!("expected {what}, but the line ends")),
            line => self.error(format!("expected {what}, but found {}", super::quote(line))),
        }
    }

    fn line_and_column(&self) -> (usize, usize) {
        let read = &self.window[..self.position];
        let lines = self.passed.0 + memchr::memchr_iter(b'\n', read.as_bytes()).count();
        match memchr::memrchr(b'\n', read.as_bytes()) {
            Some(end) => (lines, read[end + 1..].chars().count()),
            None => (lines, self.passed.1 + read.chars().count()),
        }
    }
}
