//! Workbooks as libraries and exporters write them.

use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet, XlsxError};

use super::read;

/// One sheet, with the header `y` in B1.
fn workbook(fill: impl FnOnce(&mut Worksheet) -> Result<&mut Worksheet, XlsxError>) -> Vec<u8> {
    let mut book = Workbook::new();
    fill(book.add_worksheet().write_row(0, 0, ["x", "y"]).unwrap()).unwrap();
    book.save_to_buffer().unwrap()
}

fn formatted(days: f64, code: &str) -> Vec<u8> {
    let format = Format::new().set_num_format(code);
    workbook(|sheet| sheet.write_with_format(1, 1, days, &format)?.write_with_format(2, 1, days + 1.0, &format))
}

fn places_of(signature: &[u8], bytes: &[u8]) -> Vec<usize> {
    (0..bytes.len()).filter(|&at| bytes[at..].starts_with(signature)).collect()
}

#[test]
fn the_directory_of_the_archive_overrules_the_headers_of_its_parts() {
    let sound = workbook(|sheet| sheet.write_column(1, 1, [1.5, 2.5]));
    // The flag for a data descriptor, the time, the date, the checksum, the size and the name.
    for offset in [6, 10, 12, 14, 22, 30] {
        let mut bytes = sound.clone();
        places_of(b"PK\x03\x04", &sound).into_iter().for_each(|header| bytes[header + offset] ^= 8);
        read("a.xlsx", bytes).gives(&[1.5, 2.5]);
    }
    let mut wrong_checksums = sound.clone();
    places_of(b"PK\x01\x02", &sound).into_iter().for_each(|entry| wrong_checksums[entry + 16] ^= 8);
    read("a.xlsx", wrong_checksums).fails("not a readable .xlsx");
}

#[test]
fn a_formula_that_was_never_calculated_is_not_read_as_zero() {
    let doubled = || Formula::new("B2*2");
    read("a.xlsx", workbook(|sheet| sheet.write(1, 1, 1)?.write(2, 1, doubled())))
        .fails("row 3: `y` holds a formula that was saved without being calculated");
    read("a.xlsx", workbook(|sheet| sheet.write_array_formula(1, 0, 2, 1, "{1,2;3,4}"))).fails("row 2: `y` holds a");
    read("a.xlsx", workbook(|sheet| sheet.write(1, 1, 1)?.write(2, 1, doubled().set_result("2"))))
        .gives(&[1.0, 2.0])
        .says("may be out of date");
    let unused = read("a.xlsx", workbook(|sheet| sheet.write(1, 1, 0)?.write(1, 0, doubled()))).gives(&[0.0]);
    assert!(!unused.errors.contains("formula"));
}

#[test]
fn durations_are_days_and_dates_are_categories() {
    for code in ["mm:ss", "h:mm AM/PM", "[h]:mm", "mm:ss.0", "[$-F400]h:mm:ss", "h\" hr (daily)\"", "d\\ hh:mm"] {
        read("a.xlsx", formatted(0.25, code)).gives(&[0.25, 1.25]).says("numbers of days");
        read("a.xlsx", formatted(12.5, code)).gives(&[12.5, 13.5]);
    }
    for code in ["yyyy-mm-dd hh:mm", "d/m h:mm", "mmm d"] {
        read("a.xlsx", formatted(45_322.5, code)).gives(&[1.0, 2.0]).says("1 = 2024-01-31 12:00:00");
    }
    read("a.csv", "y\n9:30\n10:15\n").gives(&[2.0, 1.0]).says("holds times, which are coded as categories");
}
