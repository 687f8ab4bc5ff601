//! The value of a parameter, for a column of draws.

use algebra::Expr;

/// One parameter: `width` numbers that all draws share, or `width` for each.
#[derive(Clone)]
pub struct Argument {
    pub column: Expr,
    pub width: usize,
    /// Each list is known to sum to one.
    pub normalised: bool,
}

impl Argument {
    pub fn new(column: Expr, width: usize) -> Self {
        Self { column, width, normalised: false }
    }

    pub fn lists(&self) -> usize {
        self.column.len() / self.width
    }

    pub(super) fn select(&self, draws: &[usize]) -> Self {
        let rows = draws.iter().flat_map(|draw| draw * self.width..(draw + 1) * self.width);
        Self { column: if self.lists() == 1 { self.column.clone() } else { self.column.take(rows) }, ..*self }
    }
}
