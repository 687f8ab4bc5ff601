//! Splits text into rows and cells. CSV libraries take neither runs of spaces as a delimiter
//! nor a space before a quote.

use super::row::{Cell, Kind, Row};
use crate::limits;

/// Stands for any run of spaces and tabs.
pub const SPACES: u8 = b' ';

pub enum Split {
    /// The row took so many bytes.
    Row {
        bytes: usize,
    },
    /// The row may go on beyond the text.
    Incomplete,
    TooWide,
}

/// Fills `row` from the start of `text`, which is all that remains if `is_last`.
pub fn split(text: &str, delimiter: u8, is_last: bool, row: &mut Row) -> Split {
    let splitter = Splitter { bytes: text.as_bytes(), delimiter, is_last };
    row.clear();
    let mut position = 0;
    loop {
        position = splitter.skip_padding(position);
        let closed = match splitter.bytes.get(position) {
            Some(b'\n') | None if delimiter == SPACES => break,
            Some(b'"') => splitter.closing_quote(position + 1),
            _ => Quote::Literal,
        };
        let cell = match closed {
            Quote::Incomplete => return Split::Incomplete,
            Quote::Closes(end, kind) => {
                let range = position + 1..end;
                row.inner_lines += memchr::memchr_iter(b'\n', &splitter.bytes[range.clone()]).count();
                position = splitter.end_of_cell(end);
                Cell { range, kind }
            }
            Quote::Literal => {
                let range = position..splitter.end_of_cell(position);
                position = range.end;
                Cell { range, kind: Kind::Bare }
            }
        };
        if row.cells.len() == limits::NAMES {
            return Split::TooWide;
        }
        row.cells.push(cell);
        if matches!(splitter.bytes.get(position), Some(b'\n') | None) {
            break;
        }
        position += 1;
    }
    if position == text.len() && !is_last {
        return Split::Incomplete;
    }
    row.text.push_str(&text[..position]);
    Split::Row { bytes: text.len().min(position + 1) }
}

struct Splitter<'a> {
    bytes: &'a [u8],
    delimiter: u8,
    is_last: bool,
}

enum Quote {
    Closes(usize, Kind),
    /// No quote closes the cell, so the opening one is part of its text, as in `"Big" Joe`.
    Literal,
    Incomplete,
}

impl Splitter<'_> {
    #[inline]
    fn skip_padding(&self, from: usize) -> usize {
        let is_padding = |&&byte: &&u8| byte == b' ' || (byte == b'\t' && self.delimiter != b'\t');
        from + self.bytes[from..].iter().take_while(is_padding).count()
    }

    #[inline]
    fn end_of_cell(&self, from: usize) -> usize {
        let rest = &self.bytes[from..];
        let length = match self.delimiter {
            SPACES => memchr::memchr3(b' ', b'\t', b'\n', rest),
            delimiter => memchr::memchr2(delimiter, b'\n', rest),
        };
        from + length.unwrap_or(rest.len())
    }

    fn closing_quote(&self, mut from: usize) -> Quote {
        let mut kind = Kind::Quoted;
        while let Some(at) = memchr::memchr(b'"', &self.bytes[from..]).map(|offset| from + offset) {
            let after = self.skip_padding(at + 1);
            let ends_cell = match self.bytes.get(after) {
                None if !self.is_last => return Quote::Incomplete,
                None | Some(b'\n') => true,
                Some(&byte) => byte == self.delimiter || (self.delimiter == SPACES && after > at + 1),
            };
            // R's write.table puts a backslash before an inner quote.
            let after_backslash = self.bytes[at - 1] == b'\\';
            let doubled = self.bytes.get(at + 1) == Some(&b'"');
            from = match self.delimiter {
                SPACES if after_backslash => at + 1,
                _ if doubled => at + 2,
                _ if ends_cell => return Quote::Closes(at, kind),
                _ if after_backslash => at + 1,
                _ => return Quote::Literal,
            };
            kind = Kind::Escaped;
        }
        if self.is_last { Quote::Literal } else { Quote::Incomplete }
    }
}
