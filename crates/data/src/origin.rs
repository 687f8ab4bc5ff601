//! Where an array came from, so that a later error can point at a row.

use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Origin {
    source: Arc<str>,
    rows: Arc<Rows>,
    /// So many elements from elsewhere have been put before its own.
    preceded_by: usize,
}

impl Origin {
    pub fn in_memory() -> Self {
        Self::new("the data", Rows::default())
    }

    pub(super) fn new(source: &str, rows: Rows) -> Self {
        Self { source: source.into(), rows: Arc::new(rows), preceded_by: 0 }
    }

    #[must_use]
    pub fn preceded_by(&self, elements: usize) -> Self {
        Self { preceded_by: elements, ..self.clone() }
    }

    /// The file, and for a table the row of an element as an editor or a spreadsheet numbers it.
    pub fn place(&self, flat_index: usize) -> String {
        match self.row(flat_index) {
            Some(row) => format!("{}, row {row}", self.source),
            None => self.source.to_string(),
        }
    }

    pub fn row(&self, flat_index: usize) -> Option<usize> {
        self.rows.row_of(flat_index.checked_sub(self.preceded_by)?)
    }

    pub(super) fn source(&self) -> &str {
        &self.source
    }

    pub(super) fn has_rows(&self) -> bool {
        !self.rows.0.is_empty()
    }
}

/// The first index and first row of each run of consecutive rows. Most tables are one run.
#[derive(Debug, Default)]
pub(super) struct Rows(Vec<(u32, u32)>);

impl Rows {
    pub fn record(&mut self, index: usize, row: usize) {
        if self.0.last().map(|&run| row_in_run(run, index)) != Some(row) {
            // The limits on values and file size keep both within 32 bits.
            self.0.push((index as u32, row as u32));
        }
    }

    fn row_of(&self, index: usize) -> Option<usize> {
        let run = self.0.partition_point(|&(first, _)| first as usize <= index).checked_sub(1)?;
        Some(row_in_run(self.0[run], index))
    }
}

fn row_in_run((first_index, first_row): (u32, u32), index: usize) -> usize {
    (index - first_index as usize).saturating_add(first_row as usize)
}
