//! Settles a column's decimal mark from the numbers that show it, and refuses `1,234` where none does.

use crate::spelling::{Mark, Meaning};
use crate::{DataError, ReadOptions, quote};

/// A fault in the element at an index.
pub type BadCell = (usize, String);

/// What is known of the decimal mark from outside a column.
#[derive(Clone, Copy, Default)]
pub struct Convention {
    pub stated: Option<Mark>,
    /// From the columns that the model uses.
    pub elsewhere: Evidence,
    /// From the other columns, where `31.01` may be a date and `1,2` a list.
    pub aside: Evidence,
    /// Semicolons between cells suggest decimal commas, so that even `1.234` is in doubt.
    pub semicolons: bool,
}

impl Convention {
    pub fn stated_in(options: &ReadOptions) -> Result<Self, DataError> {
        let find = |symbol| {
            let mark = Mark::BOTH.into_iter().find(|mark| mark.symbol() == symbol);
            mark.ok_or_else(|| DataError::new("--decimal", "the decimal mark must be `.` or `,`"))
        };
        Ok(Self { stated: options.decimal.map(find).transpose()?, ..Self::default() })
    }
}

/// For each mark, whether a number showed it to be the decimal one, and whether such a number had thousands.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    decimal: [bool; 2],
    grouped: [bool; 2],
}

impl Evidence {
    #[inline]
    pub fn observe(&mut self, meaning: Meaning) {
        if let Meaning::Marked { mark, grouped, .. } = meaning {
            self.decimal[mark as usize] = true;
            self.grouped[mark as usize] |= grouped;
        }
    }

    pub fn join(self, other: Self) -> Self {
        let either = |ours: [bool; 2], theirs: [bool; 2]| [ours[0] || theirs[0], ours[1] || theirs[1]];
        Self { decimal: either(self.decimal, other.decimal), grouped: either(self.grouped, other.grouped) }
    }

    fn mark(self) -> Option<Mark> {
        Mark::BOTH.into_iter().find(|&mark| self.decimal[mark as usize] && !self.decimal[mark.other() as usize])
    }
}

/// The marks in one column.
#[derive(Default)]
pub struct Marks {
    pub evidence: Evidence,
    /// For each mark, the index and text of the first number that needs it to be the decimal one.
    first: [Option<(usize, String)>; 2],
    /// For each mark, the indices of the numbers in which it could be either.
    ambiguous: [Vec<u32>; 2],
}

impl Marks {
    #[inline]
    pub fn observe(&mut self, meaning: Meaning, index: usize, cell: &str) {
        self.evidence.observe(meaning);
        match meaning {
            Meaning::Marked { mark, .. } => _ = self.first[mark as usize].get_or_insert_with(|| (index, quote(cell))),
            Meaning::Ambiguous { mark, .. } => self.ambiguous[mark as usize].push(index as u32),
            _ => {}
        }
    }

    /// Rescales the values whose mark turns out to separate thousands. Returns notes on what was inferred.
    pub fn settle(&self, values: &mut [f64], convention: Convention) -> Result<Vec<String>, BadCell> {
        self.check_agreement(convention.stated)?;
        let in_table = self.evidence.join(convention.elsewhere).join(convention.aside);
        let shown = convention.stated.or(self.evidence.mark()).or(convention.elsewhere.mark()).or(in_table.mark());
        let decimal = shown.or((!convention.semicolons).then_some(Mark::Point));
        let mut notes = Vec::new();
        for mark in Mark::BOTH.into_iter().filter(|&mark| Some(mark) != decimal) {
            let indices = &self.ambiguous[mark as usize];
            let Some(&first) = indices.first() else { continue };
            let value = values[first as usize];
            if convention.stated.is_none() {
                let is_shown = in_table.grouped[mark.other() as usize] || self.may_follow(mark.other(), convention);
                if shown.is_none() || !is_shown {
                    return Err((first as usize, ambiguity(value, mark)));
                }
                notes.push(format!(
                    "`{}` is read as {}, as other numbers have the decimal mark `{}`",
                    as_written(value, mark),
                    thousands(value),
                    mark.other().symbol()
                ));
            }
            for &index in indices {
                values[index as usize] = thousands(values[index as usize]);
            }
        }
        let has_commas = self.first[Mark::Comma as usize].is_some() || !self.ambiguous[Mark::Comma as usize].is_empty();
        if has_commas && convention.stated.is_none() && decimal == Some(Mark::Comma) {
            notes.push("numbers are read with a decimal comma".into());
        }
        Ok(notes)
    }

    /// Whether other columns' `decimal` mark settles this one. In one column, `1.5` and `1,234` may well be a slip,
    /// and columns that are not used are too weak a witness against the custom of the delimiter.
    fn may_follow(&self, decimal: Mark, convention: Convention) -> bool {
        let customary = if convention.semicolons { Mark::Comma } else { Mark::Point };
        self.evidence.mark().is_none() && (convention.elsewhere.mark().is_some() || decimal == customary)
    }

    fn check_agreement(&self, stated: Option<Mark>) -> Result<(), BadCell> {
        if let Some(mark) = stated
            && let Some((index, cell)) = &self.first[mark.other() as usize]
        {
            return Err((*index, format!("holds {cell}, which is not a number under --decimal '{}'", mark.symbol())));
        }
        if let [Some(point), Some(comma)] = &self.first {
            let ((_, earlier), (index, later)) = (point.min(comma), point.max(comma));
            return Err((*index, format!("holds {later} after {earlier}; use one decimal mark throughout")));
        }
        Ok(())
    }
}

/// Exact, as the value has three decimals and at most six digits.
fn thousands(value: f64) -> f64 {
    (value * 1000.0).round()
}

fn as_written(value: f64, mark: Mark) -> String {
    format!("{value:.3}").replace('.', &mark.symbol().to_string())
}

fn ambiguity(value: f64, mark: Mark) -> String {
    let (symbol, other) = (mark.symbol(), mark.other().symbol());
    let cell = as_written(value, mark);
    format!(
        "holds `{cell}`, which is ambiguous: `{symbol}` may be a decimal mark or separate thousands; \
         pass --decimal '{symbol}' for {value}, or --decimal '{other}' for {}",
        thousands(value)
    )
}
