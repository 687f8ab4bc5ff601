//! Tells durations from dates. Both are saved as days, and only a cell's format says which is meant.

use std::collections::HashSet;
use std::io::{Read, Seek};

use calamine::{DataRef, NumberFormat, Xlsx, XlsxError};

/// Built-in formats of East Asian locales that show only a clock, and have no code in the file.
const LOCAL_CLOCKS: [u32; 2] = [32, 33];
/// Under a format like `d hh:mm`, fewer days than this are a duration and not a date in 1900.
const MOST_COUNTED_DAYS: f64 = 366.0;

/// The rows and columns of the durations that calamine takes for dates: a day or more, under a format like `mm:ss`.
/// It gives a cell's format or its formula but not both, so a sheet with such formats is read once more.
pub fn find(file: &mut Xlsx<impl Read + Seek>, sheet: &str) -> Result<HashSet<(u32, u32)>, XlsxError> {
    let mut cells = file.worksheet_cells_reader(sheet)?;
    let longest: Vec<Option<f64>> =
        cells.styles().iter().map(|style| style.number_format.as_ref().and_then(longest_duration)).collect();
    let mut found = HashSet::new();
    if longest.iter().all(Option::is_none) {
        return Ok(found);
    }
    while let Some((cell, style)) = cells.next_cell_with_style_id()? {
        if let DataRef::DateTime(moment) = cell.get_value()
            && let Some(&Some(days)) = longest.get(style)
            && (1.0..days).contains(&moment.as_f64())
        {
            found.insert(cell.get_position());
        }
    }
    Ok(found)
}

/// The most days that are a duration under a format. None if it shows a year or no clock.
fn longest_duration(format: &NumberFormat) -> Option<f64> {
    if format.format_id.is_some_and(|id| LOCAL_CLOCKS.contains(&id)) {
        return Some(f64::INFINITY);
    }
    let fields = fields(&format.format_code);
    let shows_year = fields.contains(['y', 'e', 'b']);
    let longest = if fields.contains('d') { MOST_COUNTED_DAYS } else { f64::INFINITY };
    (fields.contains(['h', 's']) && !shows_year).then_some(longest)
}

/// The first section of a format in lower case, without what is quoted, escaped or in brackets.
fn fields(code: &str) -> String {
    let mut fields = String::new();
    let mut characters = code.chars();
    while let Some(character) = characters.next() {
        match character {
            ';' => break,
            '"' => _ = characters.find(|&next| next == '"'),
            '[' => _ = characters.find(|&next| next == ']'),
            '\\' | '_' | '*' => _ = characters.next(),
            _ => fields.push(character.to_ascii_lowercase()),
        }
    }
    fields
}
