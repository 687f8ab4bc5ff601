//! What a sheet's columns hold besides plain values: formulas that may never have been calculated, and times.

use super::Content;
use crate::DataError;
use crate::column::Converted;

#[derive(Default)]
pub struct Survey(Vec<Findings>);

#[derive(Clone, Default)]
struct Findings {
    /// The row of the first formula.
    first_formula: Option<usize>,
    /// Whether a formula has a result other than those that programs save in place of one.
    has_result: bool,
    has_times: bool,
}

impl Survey {
    pub fn observe(&mut self, row: usize, column: usize, content: &Content, is_formula: bool) {
        if self.0.len() <= column {
            self.0.resize(column + 1, Findings::default());
        }
        let findings = &mut self.0[column];
        findings.has_times |= matches!(content, Content::Days(_));
        if is_formula {
            findings.first_formula.get_or_insert(row);
            findings.has_result |= match content {
                Content::Number(number) | Content::Days(number) => *number != 0.0,
                Content::Text(text) => !matches!(text.as_ref(), "" | "0"),
                Content::Absent => false,
            };
        }
    }

    /// Adds notes to the values of a column, or refuses them.
    pub fn judge(
        &self,
        column: usize,
        name: &str,
        awaits_calculation: bool,
        mut converted: Converted,
    ) -> Result<Converted, DataError> {
        const ADVICE: &str = "open the workbook, recalculate all of it and save it again";
        let Some(findings) = self.0.get(column) else { return Ok(converted) };
        if findings.has_times {
            converted.note(format!("`{name}` holds times or durations, which are read as numbers of days"));
        }
        let Some(row) = findings.first_formula else { return Ok(converted) };
        match (awaits_calculation, findings.has_result) {
            (true, false) => {
                let cause = format!("`{name}` holds a formula that was saved without being calculated; {ADVICE}");
                return Err(DataError::new(format!("{}, row {row}", converted.array.origin.source()), cause));
            }
            (true, true) => converted.note(format!(
                "`{name}` holds formulas from row {row} on, whose saved results may be out of date; if so, {ADVICE}"
            )),
            (false, false) => converted.note(format!(
                "every formula in `{name}`, from row {row} on, has 0 or nothing as its saved result; \
                 if that is wrong, {ADVICE}"
            )),
            (false, true) => {}
        }
        Ok(converted)
    }
}
