//! Takes the rows below a header into the wanted columns.

use super::header::Header;
use super::row::{Kind, Row};
use crate::column::Column;
use crate::decimal::{Convention, Evidence};
use crate::offer::{Claim, Entry, Offer};
use crate::origin::Rows;
use crate::spelling::Meaning;
use crate::{DataError, Origin, Request, limits, quote, spelling};

#[derive(Clone, Copy, PartialEq)]
pub enum Medium {
    Text {
        delimiter: u8,
    },
    /// Cells know their column, so a row of another length is no sign of a shift.
    Sheet,
}

struct WantedColumn {
    position: usize,
    name: String,
    claim: Claim,
    column: Column,
}

pub struct Columns {
    offer: Offer,
    medium: Medium,
    convention: Convention,
    targets: Vec<WantedColumn>,
    /// A row has a cell for every name, and may have one for each unnamed column after them.
    least_cells: usize,
    most_cells: usize,
    rows: Rows,
    count: usize,
    last_row: usize,
    first_gap: Option<usize>,
    /// The index at which an empty row was followed by nothing but lone texts.
    footnote: Option<usize>,
    /// The index and label of the last row that is labelled as a total, and how many are.
    totals: Option<(usize, String, usize)>,
}

impl Columns {
    /// `head` holds the rows among which the header was found.
    pub fn new(source: &str, header: &Header, head: &[Row], medium: Medium, request: &Request) -> Self {
        let mut offer = Offer::new(source);
        let header_row = head[header.index].number;
        if header.index > 0 {
            offer.note(format!("the header is row {header_row}, and the rows above it are skipped"));
        }
        if let Some(note) = header.shortfall.note() {
            offer.note(note);
        }
        let below = &head[header.index + 1..];
        let width = header.names.len();
        let ends_unnamed = header.names.last().is_some_and(String::is_empty);
        // A delimiter at the end of the header can hide that a name is missing before it.
        if medium != Medium::Sheet && ends_unnamed && !below.is_empty() && below.iter().all(|row| row.width() == width)
        {
            offer.note("the last column has values and no name; check that each name stands above its own column");
        }
        let mut targets = Vec::new();
        for (position, written) in header.names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            match request.wanted.for_header(written) {
                Some(name) => {
                    let claim = if name == written { Claim::Exact } else { Claim::Alike(written.clone()) };
                    targets.push(WantedColumn { position, name: name.into(), claim, column: Column::default() });
                }
                None => offer.unused.push(written.clone()),
            }
        }
        let convention = Convention {
            semicolons: medium == Medium::Text { delimiter: b';' },
            aside: marks_in_numeric_columns(below, width),
            ..request.convention
        };
        Self {
            offer,
            medium,
            convention,
            targets,
            least_cells: header.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1),
            most_cells: width,
            rows: Rows::default(),
            count: 0,
            last_row: header_row,
            first_gap: None,
            footnote: None,
            totals: None,
        }
    }

    /// Where the wanted columns stand in a row, in the order of the entries that `finish` offers.
    pub fn positions(&self) -> Vec<usize> {
        self.targets.iter().map(|target| target.position).collect()
    }

    pub fn push(&mut self, row: &Row) -> Result<(), DataError> {
        let first_filled = row.filled().next();
        let is_side_note = self.medium == Medium::Sheet && first_filled >= Some(self.least_cells);
        if self.targets.is_empty() || row.is_blank() || is_side_note {
            return Ok(());
        }
        self.check_size(row)?;
        self.note_total(row, first_filled.unwrap_or(0));
        let after_gap = self.count > 0 && row.number > self.last_row + 1;
        if after_gap {
            self.first_gap.get_or_insert(self.last_row + 1);
        }
        if after_gap || self.footnote.is_some() {
            let is_lone_text = self.least_cells > 1 && row.filled().count() == 1 && !row.has_number();
            self.footnote = is_lone_text.then(|| self.footnote.unwrap_or(self.count));
        }
        for target in &mut self.targets {
            match row.cells.get(target.position).map_or(Kind::Bare, |cell| cell.kind) {
                Kind::Bare | Kind::Quoted => target.column.push_text(row.text(target.position)),
                Kind::Escaped => target.column.push_text(&row.unescaped(target.position)),
                Kind::Number(number) => target.column.push_number(number),
                Kind::Uncomputed => {
                    let cause = format!(
                        "`{}` holds a formula with no saved result; open the workbook and save it again",
                        target.name
                    );
                    return Err(self.error(row.number, cause));
                }
            }
        }
        self.rows.record(self.count, row.number);
        self.count += 1;
        self.last_row = row.number + row.inner_lines;
        Ok(())
    }

    fn check_size(&self, row: &Row) -> Result<(), DataError> {
        if (self.count + 1) * self.targets.len() > limits::VALUES {
            return Err(self.error(row.number, limits::too_many("values", limits::VALUES)));
        }
        let Medium::Text { delimiter } = self.medium else { return Ok(()) };
        let (expected, advice) = match delimiter {
            _ if row.cells.len() < self.least_cells => {
                (self.least_cells, "write NA for a missing value, or delete a row that is not data")
            }
            _ if row.cells.len() <= self.most_cells || row.width() <= self.most_cells => return Ok(()),
            b',' => (
                self.most_cells,
                "put quotes around a text or number that holds a comma, give every column a name, \
                 or name another --delimiter",
            ),
            _ => (
                self.most_cells,
                "put quotes around a cell that holds the delimiter, give every column a name, \
                 or name another --delimiter",
            ),
        };
        let text = quote(&row.text);
        let found = row.cells.len();
        let cells = if found == 1 { "cell" } else { "cells" };
        Err(self.error(row.number, format!("{text} has {found} {cells} where the header has {expected}; {advice}")))
    }

    fn note_total(&mut self, row: &Row, column: usize) {
        const LABELS: [&str; 7] = ["total", "totals", "grand total", "sum", "summe", "gesamt", "totale"];
        let label = row.text(column).trim_end_matches(':');
        if LABELS.iter().any(|total| total.eq_ignore_ascii_case(label)) {
            let seen = self.totals.as_ref().map_or(0, |&(_, _, seen)| seen);
            self.totals = Some((self.count, quote(label), seen + 1));
        }
    }

    fn error(&self, row: usize, cause: String) -> DataError {
        DataError::new(format!("{}, row {row}", self.offer.source), cause)
    }

    pub fn finish(mut self) -> Result<Offer, DataError> {
        let origin = Origin::new(&self.offer.source, self.rows);
        // A label that recurs is a category like any other.
        if let Some((index, label, 1)) = self.totals
            && index + 1 == self.count
        {
            let cause =
                format!("the last row is labelled {label}; delete it if it is a total, or else change the label");
            return Err(DataError::new(origin.place(index), cause));
        }
        if let Some(index) = self.footnote {
            let cause = "this row looks like a footnote; delete it, or if it is data, the empty row above it";
            return Err(DataError::new(origin.place(index), cause));
        }
        if let Some(row) = self.first_gap {
            self.offer.note(format!("empty rows are skipped, the first being row {row}; write NA for a missing value"));
        }
        if self.count == 0 && !self.targets.is_empty() {
            self.offer.note("there are no rows below the header");
        }
        for target in &self.targets {
            self.convention.elsewhere = self.convention.elsewhere.join(target.column.marks.evidence);
        }
        for WantedColumn { name, claim, column, .. } in self.targets {
            let outcome = column.finish(&name, vec![self.count], origin.clone(), self.convention);
            self.offer.entries.push(Entry { name, claim, outcome });
        }
        Ok(self.offer)
    }
}

/// Columns that are not wanted can still show which decimal mark the file has, unless they are mostly text.
fn marks_in_numeric_columns(rows: &[Row], width: usize) -> Evidence {
    let mut scratch = String::new();
    let mut in_table = Evidence::default();
    for column in 0..width {
        let mut in_column = Evidence::default();
        let mut lead_of_numbers = 0;
        for row in rows {
            let meaning = spelling::meaning(row.text(column), &mut scratch);
            in_column.observe(meaning);
            lead_of_numbers += match meaning {
                Meaning::Missing => 0,
                Meaning::Word => -1,
                _ => 1,
            };
        }
        if lead_of_numbers >= 0 {
            in_table = in_table.join(in_column);
        }
    }
    in_table
}
