//! The limits on data files. docs/data.md lists them for users.

pub const FILE_BYTES: u64 = 4_000_000_000;
/// Values that the model takes from one file.
pub const VALUES: usize = 100_000_000;
/// Keys, variables or columns in one file.
pub const NAMES: usize = 1_000_000;
/// Distinct texts in one variable.
pub const LABELS: usize = 10_000_000;
/// Indices of one array.
pub const DIMENSIONS: usize = 32;
/// Open brackets in a value that is passed over.
pub const NESTING: usize = 1_000;
/// One row of a table, or one name, number or string elsewhere.
pub const PIECE_BYTES: usize = 16 << 20;
/// Non-empty rows at the top of a table, among which its header is sought.
pub const HEAD_ROWS: usize = 200;
/// A workbook, both as saved and unpacked.
pub const WORKBOOK_BYTES: u64 = 1 << 30;
/// The unpacked parts of a workbook other than its sheets, which are held in memory.
pub const WORKBOOK_SHARED_BYTES: u64 = 256 << 20;
/// Cells of a sheet, counting the empty ones to the left of a value.
pub const SHEET_CELLS: usize = 200_000_000;

pub fn too_many(what: &str, limit: usize) -> String {
    format!("more {what} than the limit of {limit}")
}

pub fn too_long(what: &str) -> String {
    let limit = text::describe_size(PIECE_BYTES as u64);
    format!("{what} is longer than the limit of {limit}; is a closing quote missing?")
}
