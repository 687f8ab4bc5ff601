//! Finds the header among the first rows of a table, below any title or export details.

use std::cmp::Reverse;

use super::row::Row;
use super::shortfall::Shortfall;
use crate::names::{self, Wanted};

pub struct Header {
    /// Among the rows that were searched.
    pub index: usize,
    /// Empty for a column without one, such as row names.
    pub names: Vec<String>,
    /// How many of them are wanted.
    pub matches: usize,
    /// Whether most rows below have a cell for each name.
    pub fits: bool,
    pub shortfall: Shortfall,
}

/// `rows` holds no blank ones. `explain` is given a header that is one cell short, and the rows below it.
pub fn find(rows: &[Row], wanted: &Wanted, explain: impl Fn(&Row, &[Row]) -> Shortfall) -> Option<Header> {
    let filled: Vec<usize> = rows.iter().map(|row| row.filled().count()).collect();
    let mut lower_half = filled[rows.len() / 2..].to_vec();
    lower_half.sort_unstable();
    let usual = *lower_half.get(lower_half.len() / 2)?;
    let first_full = filled.iter().position(|&count| 2 * count > usual).unwrap_or(0);
    let numeric: Vec<bool> = rows.iter().map(Row::has_number).collect();

    // Below the first full row, only text above numbers can be a header; other rows that hold a name are data.
    let could_be_header =
        |&index: &usize| index <= first_full || (!numeric[index] && numeric.get(index + 1) == Some(&true));
    let candidates = (0..rows.len()).filter(could_be_header).map(|index| Header::at(rows, index, wanted, &explain));
    candidates.max_by_key(|header| {
        let index = header.index;
        (header.matches > 0, header.fits, header.matches, index >= first_full, !numeric[index], Reverse(index))
    })
}

impl Header {
    fn at(rows: &[Row], index: usize, wanted: &Wanted, explain: impl Fn(&Row, &[Row]) -> Shortfall) -> Self {
        let (row, below) = (&rows[index], &rows[index + 1..]);
        let mut names: Vec<String> =
            (0..row.width()).map(|column| names::from_header(&row.unescaped(column))).collect();
        // NumPy writes the header as a comment.
        let is_comment = row.text(0) == "#" && below.first().is_some_and(|next| next.cells.len() < row.cells.len());
        if is_comment {
            names.remove(0);
        }
        let cells = row.cells.len() - usize::from(is_comment);
        let is_short =
            below.iter().all(|row| row.cells.len() == cells + 1) && below.iter().any(|row| row.width() == cells + 1);
        let shortfall = if is_short && !is_comment { explain(row, below) } else { Shortfall::Unexplained };
        match &shortfall {
            Shortfall::Unexplained => {}
            Shortfall::RowNames | Shortfall::Ambiguous(_) => names.insert(0, String::new()),
            Shortfall::JoinedNames { position, names: both, .. } => _ = names.splice(position..=position, both.clone()),
        }
        let room = cells + usize::from(!matches!(shortfall, Shortfall::Unexplained));
        let fitting = below.iter().filter(|row| row.cells.len() >= names.len() && row.width() <= room).count();
        let matches = names.iter().filter(|name| !name.is_empty() && wanted.for_header(name).is_some()).count();
        let fits = 2 * fitting >= below.len();
        names.resize(room.max(names.len()), String::new());
        Self { index, names, matches, fits, shortfall }
    }
}
