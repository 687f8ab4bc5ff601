//! What the text of one cell means: a number in one of its spellings, a missing value or a word.

/// The character between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    pub fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }

    pub fn symbol(self) -> char {
        ['.', ','][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Missing,
    /// The same number under either decimal mark.
    Plain(f64),
    /// A number only if this is the decimal mark. It is `grouped` if the other one separates its thousands.
    Marked {
        value: f64,
        mark: Mark,
        grouped: bool,
    },
    /// Like `1,234`: this value if its mark is the decimal one, else a thousand times as much.
    Ambiguous {
        value: f64,
        mark: Mark,
    },
    Word,
}

/// Drops spaces of all kinds, and the invisible characters that exports leave around a value.
#[inline]
pub fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => cell,
        _ => cell.trim_matches(|c: char| c.is_whitespace() || c.is_control() || matches!(c, '\u{200b}' | '\u{feff}')),
    }
}

/// The meaning of a trimmed cell. `scratch` saves an allocation for each number that needs respelling.
#[inline]
pub fn meaning(cell: &str, scratch: &mut String) -> Meaning {
    match fast_float2::parse::<f64, _>(cell) {
        // Nan is a name and a province.
        Ok(_) if cell == "Nan" => Meaning::Word,
        Ok(value) if value.is_nan() => Meaning::Missing,
        Ok(value) if cell.bytes().any(|byte| byte == b'.') => with_one_mark(value, cell, Mark::Point),
        Ok(value) => Meaning::Plain(value),
        Err(_) if matches!(cell, "" | "NA") => Meaning::Missing,
        Err(_) if cell.eq_ignore_ascii_case("true") => Meaning::Plain(1.0),
        Err(_) if cell.eq_ignore_ascii_case("false") => Meaning::Plain(0.0),
        Err(_) => respelled(cell, scratch).unwrap_or(Meaning::Word),
    }
}

#[inline]
fn with_one_mark(value: f64, number: &str, mark: Mark) -> Meaning {
    let could_be_thousands = number.len() <= "-123.456".len()
        && (1.0..1000.0).contains(&value.abs())
        && matches!(number.as_bytes(), [.., b'.' | b',', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9']);
    if could_be_thousands {
        Meaning::Ambiguous { value, mark }
    } else {
        Meaning::Marked { value, mark, grouped: false }
    }
}

/// Reads typographic signs, a decimal comma and separators between thousands.
fn respelled(cell: &str, scratch: &mut String) -> Option<Meaning> {
    scratch.clear();
    // A bare decimal comma is common enough to deserve a short cut.
    if let Some(at) = cell.bytes().position(|byte| byte == b',') {
        scratch.extend([&cell[..at], ".", &cell[at + 1..]]);
        if let Ok(value) = fast_float2::parse(scratch.as_str()) {
            return Some(with_one_mark(value, cell, Mark::Comma));
        }
        scratch.clear();
    }
    for character in cell.chars() {
        scratch.push(match character {
            '0'..='9' | '.' | '+' | '-' | 'e' | 'E' | ',' => character,
            '\u{2212}' | '\u{2010}'..='\u{2013}' => '-',
            ' ' | '\u{a0}' | '\u{2009}' | '\u{202f}' | '\'' | '’' => ' ',
            '＋'..='９' => char::from_u32(character as u32 - 0xFEE0)?,
            _ => return None,
        });
    }
    let last = scratch.bytes().rposition(|byte| matches!(byte, b'.' | b','));
    let written = last.map(|at| if scratch.as_bytes()[at] == b'.' { Mark::Point } else { Mark::Comma });
    // A mark that occurs twice can only separate thousands.
    let mark = written.map(|mark| if scratch.find(mark.symbol()) == last { mark } else { mark.other() });
    let decimal_at = last.filter(|_| mark == written);
    let whole = scratch[..decimal_at.unwrap_or(scratch.len())].trim_start_matches(['-', '+']);
    let separator = whole.bytes().find(|byte| matches!(byte, b' ' | b'.' | b',')).map(char::from);
    if let Some(separator) = separator {
        let well_grouped = is_well_grouped(whole, separator);
        let fraction = &scratch[decimal_at.unwrap_or(scratch.len())..];
        if !well_grouped || fraction.contains(separator) || !whole.chars().all(|c| c == separator || c.is_ascii_digit())
        {
            return None;
        }
        scratch.retain(|c| c != separator);
    }
    if let Some(at) = scratch.find(',') {
        scratch.replace_range(at..=at, ".");
    }
    let value = fast_float2::parse(scratch.as_str()).ok()?;
    Some(match (mark, separator) {
        (None, _) => Meaning::Plain(value),
        (Some(mark), None) => with_one_mark(value, scratch, mark),
        (Some(mark), Some(separator)) => Meaning::Marked { value, mark, grouped: separator != ' ' },
    })
}

/// In threes, or with commas as in India: `1,23,456`.
fn is_well_grouped(whole: &str, separator: char) -> bool {
    let Some((before, last)) = whole.rsplit_once(separator) else { return false };
    let has_groups_of = |length: usize| {
        let mut groups = before.split(separator);
        groups.next().is_some_and(|first| (1..=length).contains(&first.len())) && groups.all(|g| g.len() == length)
    };
    last.len() == 3 && !whole.starts_with('0') && (has_groups_of(3) || (separator == ',' && has_groups_of(2)))
}

/// Whether a word is a number dressed for display, like `12%`, `$5` or `(3.2)`, or a failed formula.
/// A column of these must not pass for categories.
pub fn is_spoiled_number(word: &str, scratch: &mut String) -> bool {
    const FAILURES: [&str; 8] = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!"];
    let bare = word.trim_matches(|c: char| c.is_whitespace() || "%$€£¥₹()-\u{2212}".contains(c));
    FAILURES.contains(&word)
        || (bare.contains(|c: char| c.is_ascii_digit()) && bare != word && meaning(bare, scratch) != Meaning::Word)
}

/// Whether a word looks like `2024-01-31`, `1/31/24` or `31 Jan 2024`.
pub fn is_date(word: &str) -> bool {
    let is_short_number = |part: &str| (1..=4).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit());
    let mut parts = word.split(['-', '/', '.', ' ', 'T']);
    parts.next().is_some_and(is_short_number) && parts.nth(1).is_some_and(is_short_number)
}

/// The days in a time like `12:30` or `12:30:05.5`, which starts with the hours.
pub fn clock_days(word: &str) -> Option<f64> {
    const PARTS_IN_A_DAY: [f64; 3] = [24.0, 1440.0, 86_400.0];
    let is_plain = word.bytes().all(|byte| byte.is_ascii_digit() || matches!(byte, b':' | b'.'));
    if !is_plain || !(2..=PARTS_IN_A_DAY.len()).contains(&word.split(':').count()) {
        return None;
    }
    word.split(':').zip(PARTS_IN_A_DAY).map(|(part, in_a_day)| Some(part.parse::<f64>().ok()? / in_a_day)).sum()
}

#[cfg(test)]
mod tests {
    use super::Mark::{Comma, Point};
    use super::Meaning::*;
    use super::*;

    #[test]
    fn spellings_have_their_meanings() {
        let marked = |value, mark, grouped| Marked { value, mark, grouped };
        for (cell, expected) in [
            ("NA", Missing),
            ("nan", Missing),
            ("TRUE", Plain(1.0)),
            ("-Inf", Plain(f64::NEG_INFINITY)),
            ("\u{2212}1e\u{2212}3", Plain(-0.001)),
            ("１２", Plain(12.0)),
            ("1\u{a0}234", Plain(1234.0)),
            ("0.125", marked(0.125, Point, false)),
            ("1234,567", marked(1234.567, Comma, false)),
            ("1,5e2", marked(150.0, Comma, false)),
            ("1 234,5", marked(1234.5, Comma, false)),
            ("1,234.5", marked(1234.5, Point, true)),
            ("-1.234.567", marked(-1234567.0, Comma, true)),
            ("-1,234", Ambiguous { value: -1.234, mark: Comma }),
            ("123.450", Ambiguous { value: 123.45, mark: Point }),
        ] {
            assert_eq!(meaning(cell, &mut String::new()), expected, "{cell}");
        }
        for word in ["F", "Nan", "1,2,3", "31.01.2024", "2024-01-31", "1 2", "1,234,567.8,9", "1 234,5 6", "-", ","] {
            assert_eq!(meaning(word, &mut String::new()), Word, "{word}");
        }
    }
}
