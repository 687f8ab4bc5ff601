//! One row of a table, from text or from a workbook, in buffers that the next row reuses.

use std::ops::Range;

use crate::spelling::{self, Meaning};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Bare,
    Quoted,
    /// Quoted, with quotes inside that are doubled or follow a backslash.
    Escaped,
    /// A workbook's number, which has no text.
    Number(f64),
    /// A workbook's formula that was saved without its result.
    Uncomputed,
}

#[derive(Clone)]
pub struct Cell {
    pub range: Range<usize>,
    pub kind: Kind,
}

#[derive(Clone, Default)]
pub struct Row {
    /// As an editor or a spreadsheet numbers it.
    pub number: usize,
    /// Line ends inside quoted cells, which the next row's number steps over.
    pub inner_lines: usize,
    pub text: String,
    pub cells: Vec<Cell>,
}

impl Row {
    pub fn clear(&mut self) {
        self.inner_lines = 0;
        self.text.clear();
        self.cells.clear();
    }

    /// The trimmed text of a cell, which is empty past the end of the row.
    #[inline]
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| spelling::trim(&self.text[cell.range.clone()]))
    }

    pub fn unescaped(&self, column: usize) -> String {
        match self.cells[column].kind {
            Kind::Escaped => self.text(column).replace("\\\"", "\"\"").replace("\"\"", "\""),
            Kind::Number(number) => number.to_string(),
            _ => self.text(column).into(),
        }
    }

    #[inline]
    fn is_filled(&self, column: usize) -> bool {
        matches!(self.cells[column].kind, Kind::Number(_) | Kind::Uncomputed) || !self.text(column).is_empty()
    }

    pub fn filled(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.cells.len()).filter(|&column| self.is_filled(column))
    }

    /// The number of cells, leaving out empty ones at the end.
    pub fn width(&self) -> usize {
        self.filled().next_back().map_or(0, |column| column + 1)
    }

    pub fn has_number(&self) -> bool {
        let mut scratch = String::new();
        self.filled().any(|column| spelling::meaning(self.text(column), &mut scratch) != Meaning::Word)
    }

    /// A lone `""` is not blank: it is how a missing value is written in a table of one column.
    pub fn is_blank(&self) -> bool {
        self.filled().next().is_none() && !matches!(self.cells[..], [Cell { kind: Kind::Quoted, .. }])
    }
}
