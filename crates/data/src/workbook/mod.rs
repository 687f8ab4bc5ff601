//! Reads one sheet of an .xlsx workbook as a table, a row at a time.

mod archive;
mod durations;
mod survey;

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt::Display;
use std::io::Cursor;
use std::ops::ControlFlow;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::offer::{Entry, Offer};
use super::table::columns::{Columns, Medium};
use super::table::header::{self, Header};
use super::table::row::{Cell, Kind, Row};
use super::table::shortfall::Shortfall;
use super::{DataError, Request, limits, names, quote, spelling};
use survey::Survey;

/// Excel's own limit.
const SHEET_COLUMNS: usize = 16_384;

pub fn read(source: &str, bytes: &[u8], request: &Request) -> Result<Offer, DataError> {
    archive::check_unpacked_size(source, bytes, limits::WORKBOOK_BYTES)?;
    let bytes = archive::with_consistent_headers(bytes).map_err(|cause| damaged(source, cause))?;
    let file = Xlsx::new(Cursor::new(&bytes[..])).map_err(|cause| damaged(source, cause))?;
    let awaits_calculation = archive::awaits_calculation(&bytes).map_err(|cause| damaged(source, cause))?;
    let mut workbook = Workbook { source, file, awaits_calculation, room: limits::SHEET_CELLS };
    let Sheet { name, header, head } = workbook.choose_sheet(request)?;
    let source = match workbook.file.sheets_metadata() {
        [_] => source.to_owned(),
        _ => format!("{source}, sheet {}", quote(&name)),
    };
    let mut columns = Columns::new(&source, &header, &head, Medium::Sheet, request);
    let durations = durations::find(&mut workbook.file, &name).map_err(|cause| damaged(&source, cause))?;
    let survey = workbook
        .each_row(&name, head[header.index].number, &durations, |row| columns.push(row).map(ControlFlow::Continue))?;
    let positions = columns.positions();
    let mut offer = columns.finish()?;
    let judge = |(entry, position): (Entry, usize)| Entry {
        outcome: entry.outcome.and_then(|converted| survey.judge(position, &entry.name, awaits_calculation, converted)),
        ..entry
    };
    offer.entries = offer.entries.into_iter().zip(positions).map(judge).collect();
    Ok(offer)
}

fn damaged(source: &str, cause: impl Display) -> DataError {
    DataError::new(source, format!("this is not a readable .xlsx workbook ({cause}); save it again as .xlsx or CSV"))
}

struct Workbook<'a> {
    source: &'a str,
    file: Xlsx<Cursor<&'a [u8]>>,
    awaits_calculation: bool,
    /// Cells that may still be read.
    room: usize,
}

struct Sheet {
    name: String,
    header: Header,
    head: Vec<Row>,
}

impl Workbook<'_> {
    /// The sheet that is named, or else the only visible one with wanted columns.
    fn choose_sheet(&mut self, request: &Request) -> Result<Sheet, DataError> {
        let stated = request.options.sheet.as_deref();
        let all: Vec<_> =
            self.file.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).collect();
        let is_candidate = |sheet: &&&calamine::Sheet| match stated {
            Some(name) => names::folded(sheet.name.trim()) == names::folded(name.trim()),
            None => sheet.visible == SheetVisible::Visible,
        };
        let candidates: Vec<String> = all.iter().filter(is_candidate).map(|sheet| sheet.name.clone()).collect();
        if let Some(name) = stated.filter(|_| candidates.is_empty()) {
            let known: Vec<String> = all.iter().map(|sheet| quote(&sheet.name)).collect();
            let cause = format!("there is no sheet {}; pass --sheet with one of {}", quote(name), known.join(", "));
            return Err(DataError::new(self.source, cause));
        }
        let mut chosen: Option<Sheet> = None;
        for name in candidates {
            let head = self.first_rows(&name)?;
            let Some(header) = header::find(&head, &request.wanted, |_, _| Shortfall::Unexplained) else { continue };
            match &chosen {
                Some(_) if header.matches == 0 => {}
                Some(earlier) if earlier.header.matches > 0 => {
                    let (first, second) = (quote(&earlier.name), quote(&name));
                    let cause = format!(
                        "the sheets {first} and {second} both have columns of the model; choose one with --sheet"
                    );
                    return Err(DataError::new(self.source, cause));
                }
                _ => chosen = Some(Sheet { name, header, head }),
            }
        }
        chosen.ok_or_else(|| DataError::new(self.source, "the sheet is empty"))
    }

    /// Of one width, as a sheet's rows have no length of their own.
    fn first_rows(&mut self, sheet: &str) -> Result<Vec<Row>, DataError> {
        let mut rows = Vec::new();
        self.each_row(sheet, 0, &HashSet::new(), |row| {
            if !row.is_blank() {
                rows.push(row.clone());
            }
            Ok(if rows.len() < limits::HEAD_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        rows.iter_mut().for_each(|row| row.cells.resize(width, EMPTY));
        Ok(rows)
    }

    /// Streams the cells that exist below a row, so that a sheet's declared dimensions cost nothing.
    fn each_row(
        &mut self,
        sheet: &str,
        below: usize,
        durations: &HashSet<(u32, u32)>,
        mut visit: impl FnMut(&Row) -> Result<ControlFlow<()>, DataError>,
    ) -> Result<Survey, DataError> {
        let source = self.source;
        let mut cells = self.file.worksheet_cells_reader(sheet).map_err(|cause| damaged(source, cause))?;
        let mut next_cell = || match self.awaits_calculation {
            // The slower way also knows the cells that an array formula spills into.
            true => cells.next_cell_with_formula().map(|cell| cell.map(|c| (c.pos, c.value, c.formula.is_some()))),
            false => {
                cells.next_cell_with_formula_metadata().map(|cell| cell.map(|c| (c.pos, c.value, c.formula.is_some())))
            }
        };
        let mut survey = Survey::default();
        let mut row = Row::default();
        while let Some((position, value, is_formula)) = next_cell().map_err(|cause| damaged(source, cause))? {
            let (number, column) = (position.0 as usize + 1, position.1 as usize);
            if (value == DataRef::Empty && !is_formula) || (number <= below && row.number == 0) {
                continue;
            }
            if number > row.number {
                if visit(&row)?.is_break() {
                    return Ok(survey);
                }
                row.clear();
                row.number = number;
            }
            if number < row.number || column < row.cells.len() || column >= SHEET_COLUMNS {
                return Err(damaged(source, format!("a cell of row {number} is out of place")));
            }
            let room = self.room.checked_sub(column + 1 - row.cells.len());
            self.room = room.ok_or_else(|| DataError::new(source, limits::too_many("cells", limits::SHEET_CELLS)))?;
            let content = Content::of(&value, durations.contains(&position));
            survey.observe(number, column, &content, is_formula);
            row.cells.resize(column, EMPTY);
            content.append_to(&mut row);
            if row.text.len() > limits::PIECE_BYTES {
                return Err(DataError::new(source, limits::too_many("bytes in a row", limits::PIECE_BYTES)));
            }
        }
        visit(&row).map(|_| survey)
    }
}

const EMPTY: Cell = Cell { range: 0..0, kind: Kind::Bare };

/// What a cell is read as.
enum Content<'a> {
    Number(f64),
    /// A time of day or a duration.
    Days(f64),
    Text(Cow<'a, str>),
    /// The result of a formula that was saved without one.
    Absent,
}

impl<'a> Content<'a> {
    fn of(value: &'a DataRef, is_duration: bool) -> Self {
        match value {
            DataRef::Float(number) => Self::Number(*number),
            DataRef::Int(number) => Self::Number(*number as f64),
            DataRef::Bool(truth) => Self::Number(f64::from(*truth)),
            DataRef::SharedString(text) => Self::Text((*text).into()),
            DataRef::DateTimeIso(text) if let Some(days) = spelling::clock_days(text) => Self::Days(days),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Self::Text(text.into()),
            DataRef::Error(failure) => Self::Text(failure.to_string().into()),
            DataRef::DateTime(moment) if moment.is_datetime() && !is_duration && DAYS.contains(&moment.as_f64()) => {
                let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
                let date = format!("{year}-{month:02}-{day:02}");
                let is_midnight = [hour, minute, second] == [0; 3];
                Self::Text(if is_midnight { date } else { format!("{date} {hour:02}:{minute:02}:{second:02}") }.into())
            }
            DataRef::DateTime(span) => Self::Days(span.as_f64()),
            DataRef::Empty => Self::Absent,
        }
    }

    fn append_to(self, row: &mut Row) {
        let start = row.text.len();
        let kind = match self {
            Self::Number(number) | Self::Days(number) => Kind::Number(number),
            Self::Text(text) => {
                row.text += &text;
                Kind::Bare
            }
            Self::Absent => Kind::Uncomputed,
        };
        row.cells.push(Cell { range: start..row.text.len(), kind });
    }
}

/// The serial numbers that are dates. Less is a time of day.
const DAYS: std::ops::Range<f64> = 1.0..2_958_466.0;

#[cfg(test)]
mod tests {
    use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook};

    use super::archive::check_unpacked_size;
    use crate::tests::{assert_fails, load_files, show};
    use crate::{DataError, Dataset, ReadOptions};

    fn sample() -> Workbook {
        let mut workbook = Workbook::new();
        workbook.add_worksheet().set_name("Notes").unwrap().write(0, 0, "About this study").unwrap();
        let sheet = workbook.add_worksheet().set_name("Data").unwrap();
        sheet.write(0, 0, "Radon").unwrap().write_row(2, 1, ["county", "Y", "day", "ratio"]).unwrap();
        sheet.write_column(3, 1, ["Becker", "Aitkin", "Becker"]).unwrap();
        sheet.write(3, 2, 1.234).unwrap().write(5, 2, " 2.5").unwrap();
        let day = ExcelDateTime::from_ymd(2024, 1, 31).unwrap();
        sheet.write_with_format(3, 3, &day, &Format::new().set_num_format("dd/mm/yyyy")).unwrap();
        sheet.write(4, 4, Formula::new("1/0").set_result("#DIV/0!")).unwrap();
        sheet.write(1_048_575, 16_383, "far corner").unwrap();
        workbook
    }

    fn load(workbook: &mut Workbook, names: &str, sheet: Option<&str>) -> Result<Dataset, DataError> {
        let options = ReadOptions { sheet: sheet.map(String::from), ..ReadOptions::default() };
        load_files(&[("a.xlsx", &workbook.save_to_buffer().unwrap())], &[], names, &options)
    }

    #[test]
    fn the_sheet_with_the_columns_is_read() {
        let dataset = load(&mut sample(), "county y day", None).unwrap();
        assert_eq!(show(&dataset, "y"), "[3] [1.234, NaN, 2.5]");
        assert_eq!(show(&dataset, "county"), r#"[3] [2.0, 1.0, 2.0] ["Aitkin", "Becker"]"#);
        assert_eq!(show(&dataset, "day"), r#"[3] [1.0, NaN, NaN] ["2024-01-31"]"#);
        assert!(dataset.arrays["y"].origin.place(1).ends_with("a.xlsx, sheet `Data`, row 5"));
        assert_fails(load(&mut sample(), "ratio", None), "row 5: `ratio` holds `#DIV/0!`");
    }

    #[test]
    fn a_flag_settles_rival_sheets() {
        let mut workbook = sample();
        workbook.add_worksheet().set_name("Later").unwrap().write(0, 0, "y").unwrap().write(1, 0, 7).unwrap();
        assert_fails(load(&mut workbook, "y", None), "choose one with --sheet");
        assert_fails(load(&mut workbook, "y", Some("Last")), "`Notes`, `Data`, `Later`");
        assert_eq!(show(&load(&mut workbook, "y", Some("later")).unwrap(), "y"), "[1] [7.0]");
    }

    #[test]
    fn damaged_and_swollen_workbooks_are_refused() {
        let bytes = sample().save_to_buffer().unwrap();
        let cut = load_files(&[("a.xlsx", &bytes[..bytes.len() / 2])], &[], "y", &ReadOptions::default());
        assert_fails(cut, "not a readable .xlsx");
        assert_fails(check_unpacked_size("a.xlsx", &bytes, 5000), "limit of 5 kB");
    }
}
