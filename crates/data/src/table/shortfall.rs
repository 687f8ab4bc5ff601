//! Explains a header that is one cell short of every row. R writes row names so, but to take any other
//! cause for that one would shift every column.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::row::{Kind, Row};
use super::split::SPACES;
use crate::names::{self, Wanted};
use crate::spelling::{self, Mark, Meaning};
use crate::{Request, quote};

/// A first column of nothing but these is data, however well it would serve to name the rows.
const YEARS: RangeInclusive<f64> = 1800.0..=2100.0;

#[derive(Default)]
pub enum Shortfall {
    /// The header is not short, or nothing explains why it is.
    #[default]
    Unexplained,
    RowNames,
    /// The cell at this position holds two names, with something other than the delimiter between them.
    JoinedNames {
        position: usize,
        written: String,
        names: [String; 2],
    },
    /// There may be row names or not. This says why, and what to do.
    Ambiguous(String),
}

impl Shortfall {
    pub fn explain(header: &Row, below: &[Row], delimiter: u8, request: &Request) -> Self {
        let first_cells_are_quoted =
            below.iter().chain([header]).all(|row| row.cells.first().is_some_and(|cell| cell.kind != Kind::Bare));
        if first_cells_are_quoted && first_cells_differ(below) {
            return Self::RowNames;
        }
        let may_have_row_names = first_cells_could_be_names(below) && delimiter_allows(below, delimiter, request);
        if let Some((position, names)) =
            joined_names(header, &request.wanted).filter(|_| request.options.delimiter.is_none())
        {
            let written = header.unescaped(position);
            let is_wanted = |name: &str| request.wanted.for_header(name).is_some();
            match names.iter().any(|name| is_wanted(name)).cmp(&is_wanted(&names::from_header(&written))) {
                Ordering::Less => {}
                Ordering::Equal if may_have_row_names => {
                    return Self::Ambiguous(format!(
                        "the rows have one more cell than the header: either {} is two names, or each row starts \
                         with a row name; put the delimiter between the two, or add a name for the first column",
                        quote(&written)
                    ));
                }
                // Only a tab is so easily typed as a space. Beside commas, the extra cell may be anywhere.
                Ordering::Equal if delimiter != b'\t' => return Self::Unexplained,
                _ => return Self::JoinedNames { position, written, names },
            }
        }
        if !may_have_row_names {
            return Self::Unexplained;
        }
        let is_mostly_empty =
            |column| 2 * below.iter().filter(|row| row.text(column).is_empty()).count() >= below.len();
        match (1..=header.cells.len()).find(|&column| is_mostly_empty(column)) {
            Some(column) if !first_cells_are_empty(below) => Self::Ambiguous(format!(
                "the rows have one more cell than the header: either column {}, which is often empty, has no name, \
                 or each row starts with a row name; give every column a name",
                column + 1
            )),
            _ => Self::RowNames,
        }
    }

    pub fn note(&self) -> Option<String> {
        match self {
            Self::RowNames => Some(
                "the rows have one more cell than the header, so the first is taken as a row name; \
                 if it is data, give every column a name"
                    .into(),
            ),
            Self::JoinedNames { written, .. } => Some(format!(
                "the rows have one more cell than the header, so {} is taken as two names",
                quote(written)
            )),
            Self::Unexplained | Self::Ambiguous(_) => None,
        }
    }
}

/// The bare cell of a header that falls in two at another delimiter: the only one, or the only one with a wanted part.
fn joined_names(header: &Row, wanted: &Wanted) -> Option<(usize, [String; 2])> {
    // A lone cell is a title, or shows that the delimiter is another.
    if header.cells.len() == 1 {
        return None;
    }
    let parts = |position| {
        let parts = header.text(position).split(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '|'));
        parts.filter(|part| !part.is_empty()).map(names::from_header).collect::<Vec<_>>()
    };
    let bare = header.filled().filter(|&position| header.cells[position].kind == Kind::Bare);
    let mut divisible: Vec<_> =
        bare.map(|position| (position, parts(position))).filter(|(_, parts)| parts.len() > 1).collect();
    if divisible.len() > 1 {
        divisible.retain(|(_, parts)| parts.iter().any(|part| wanted.for_header(part).is_some()));
    }
    let [(position, parts)] = <[_; 1]>::try_from(divisible).ok()?;
    Some((position, parts.try_into().ok()?))
}

/// A cell too many may also come of a decimal comma, or of a space in a text.
fn delimiter_allows(rows: &[Row], delimiter: u8, request: &Request) -> bool {
    let is_pair = rows.iter().all(|row| row.cells.len() == 2);
    let counts_up = || rows.iter().zip(1_usize..).all(|(row, count)| row.text(0).parse() == Ok(count));
    let is_quoted = rows.iter().all(|row| row.cells[0].kind != Kind::Bare);
    match delimiter {
        b',' if request.convention.stated.is_some() => request.convention.stated == Some(Mark::Point),
        b',' => (is_quoted || !is_pair) && counts_up(),
        SPACES => is_quoted || !is_pair || counts_up(),
        _ => true,
    }
}

/// Row names are distinct texts or row numbers. A delimiter that opens every row is as good.
fn first_cells_could_be_names(rows: &[Row]) -> bool {
    let mut scratch = String::new();
    let meanings: Vec<Meaning> = rows.iter().map(|row| spelling::meaning(row.text(0), &mut scratch)).collect();
    let is_row_number = |meaning: &Meaning| matches!(meaning, Meaning::Plain(number) if *number >= 0.0);
    let is_year = |meaning: &Meaning| matches!(meaning, Meaning::Plain(number) if YEARS.contains(number));
    let are_names = meanings.contains(&Meaning::Word) || meanings.iter().all(is_row_number);
    first_cells_are_empty(rows) || (are_names && !meanings.iter().all(is_year) && first_cells_differ(rows))
}

fn first_cells_are_empty(rows: &[Row]) -> bool {
    rows.iter().all(|row| row.text(0).is_empty())
}

fn first_cells_differ(rows: &[Row]) -> bool {
    let mut seen = HashSet::new();
    rows.iter().all(|row| seen.insert(row.text(0)))
}
