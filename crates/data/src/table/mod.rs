//! Delimited text: chooses the delimiter from the first rows, then streams the rest into columns.

pub mod columns;
pub mod header;
pub mod row;
pub mod shortfall;
mod split;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;

use super::offer::Offer;
use super::scanner::Scanner;
use super::{DataError, Request, limits};
use columns::{Columns, Medium};
use header::Header;
use row::Row;
use shortfall::Shortfall;
use split::{SPACES, Split, split};

/// In order of preference.
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', SPACES];

pub fn read(scanner: &mut Scanner, request: &Request) -> Result<Offer, DataError> {
    let Layout { delimiter, header, head } = choose_layout(scanner, request)?;
    let header_row = head[header.index].number;
    let mut columns = Columns::new(&scanner.source, &header, &head, Medium::Text { delimiter }, request);
    drop(head);

    let mut row = Row { number: 1, ..Row::default() };
    let mut is_last = false;
    while !(is_last && scanner.rest().is_empty()) {
        let refusal = match split(scanner.rest(), delimiter, is_last, &mut row) {
            Split::Row { bytes } if bytes <= limits::PIECE_BYTES => {
                if row.number > header_row {
                    columns.push(&row)?;
                }
                scanner.advance(bytes);
                row.number += 1 + row.inner_lines;
                continue;
            }
            Split::Incomplete if scanner.rest().len() <= limits::PIECE_BYTES => {
                is_last = !scanner.extend();
                continue;
            }
            Split::TooWide => limits::too_many("columns", limits::NAMES),
            _ => limits::too_long("the row"),
        };
        return Err(DataError::new(format!("{}, row {}", scanner.source, row.number), refusal));
    }
    columns.finish()
}

struct Layout {
    delimiter: u8,
    header: Header,
    /// The first rows that are not blank.
    head: Vec<Row>,
}

/// Tries each delimiter, and takes the one under which a header names what is wanted and fits the rows below it.
fn choose_layout(scanner: &mut Scanner, request: &Request) -> Result<Layout, DataError> {
    let mut delimiters = match request.options.delimiter {
        None => DELIMITERS.to_vec(),
        Some(stated) if stated == '\t' || stated == ' ' || (stated.is_ascii_punctuation() && stated != '"') => {
            vec![stated as u8]
        }
        Some(_) => {
            return Err(DataError::new("--delimiter", "the delimiter must be a tab, a space or a sign like `;`"));
        }
    };
    let mut is_last = false;
    while !is_last
        && scanner.rest().len() <= limits::PIECE_BYTES
        && scanner.rest().lines().filter(|line| !line.trim().is_empty()).nth(limits::HEAD_ROWS).is_none()
    {
        is_last = !scanner.extend();
    }
    let text = scanner.rest();
    // One that is absent can only give a single column, so it is tried last.
    delimiters.sort_by_key(|&delimiter| memchr::memchr(delimiter, text.as_bytes()).is_none());
    let mut best = None;
    for delimiter in delimiters {
        let head = first_rows(text, delimiter, is_last);
        let header =
            header::find(&head, &request.wanted, |row, below| Shortfall::explain(row, below, delimiter, request));
        let Some(header) = header else { continue };
        let (named, divides) = (header.matches > 0, header.names.len() > 1);
        let is_evident = named && divides && header.fits && header.index == 0;
        let preference = Reverse(DELIMITERS.iter().position(|&known| known == delimiter));
        let score = (named && header.fits, divides && header.fits, header.matches, divides, preference);
        if best.as_ref().is_none_or(|&(highest, _)| score > highest) {
            best = Some((score, Layout { delimiter, header, head }));
            if is_evident {
                break;
            }
        }
    }
    let no_header = || {
        let cause = if is_last { "the table has no header".into() } else { limits::too_long("the first row") };
        DataError::new(&scanner.source, cause)
    };
    let (_, layout) = best.ok_or_else(no_header)?;
    if let Shortfall::Ambiguous(cause) = &layout.header.shortfall
        && layout.header.matches > 0
    {
        let row = layout.head[layout.header.index].number;
        return Err(DataError::new(format!("{}, row {row}", scanner.source), cause));
    }
    check_single_column(&layout, &scanner.source, request)?;
    Ok(layout)
}

fn first_rows(mut text: &str, delimiter: u8, is_last: bool) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut row = Row { number: 1, ..Row::default() };
    let mut cells = 0;
    while !text.is_empty()
        && rows.len() < limits::HEAD_ROWS
        && cells <= 2 * limits::NAMES
        && let Split::Row { bytes } = split(text, delimiter, is_last, &mut row)
    {
        if !row.is_blank() {
            cells += row.cells.len();
            rows.push(row.clone());
        }
        text = &text[bytes..];
        row.number += 1 + row.inner_lines;
    }
    rows
}

/// Refuses `1,5` `2,7` `3,1` under a single name, which are numbers or numbered rows with equal right.
fn check_single_column(Layout { header, head, .. }: &Layout, source: &str, request: &Request) -> Result<(), DataError> {
    let below = &head[header.index + 1..];
    let is_numbered = |(row, count): (&Row, usize)| row.text.starts_with(&format!("{count},"));
    match below.first() {
        Some(first)
            if header.names.len() == 1
                && request.convention.stated.is_none()
                && below.iter().zip(1..).all(is_numbered) =>
        {
            let cause = "the comma is ambiguous; pass --decimal ',' if it is a decimal mark, \
                         or --decimal '.' if it follows a row name";
            Err(DataError::new(format!("{source}, row {}", first.number), cause))
        }
        _ => Ok(()),
    }
}
