//! Gathers the cells of one variable in a single pass, then settles whether they are numbers or categories.

use std::collections::HashMap;

use crate::decimal::{BadCell, Convention, Marks};
use crate::spelling::{self, Meaning};
use crate::{Array, DataError, Origin, limits, names, quote};

/// Spare capacity in every array, which lets the compiler pad it in place.
pub const SPARE_SLOTS: usize = 4;

/// An array, with the notes that apply if it is used.
pub struct Converted {
    pub array: Array,
    pub notes: Vec<String>,
}

impl Converted {
    pub fn note(&mut self, note: impl std::fmt::Display) {
        self.notes.push(format!("{}: {note}", self.array.origin.source()));
    }
}

#[derive(Default)]
pub struct Column {
    /// A word is held as its order of first appearance until `finish` sorts the labels.
    values: Vec<f64>,
    codes: HashMap<String, u32>,
    word_count: usize,
    first_word: usize,
    fault: Option<BadCell>,
    /// Which values are words, a bit each. It tells them from stray numbers, and stays empty without words.
    is_word: Vec<u64>,
    pub marks: Marks,
    scratch: String,
}

impl Column {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub fn push_number(&mut self, value: f64) {
        self.values.push(value);
    }

    #[inline]
    pub fn push_text(&mut self, cell: &str) {
        let cell = spelling::trim(cell);
        let meaning = spelling::meaning(cell, &mut self.scratch);
        self.marks.observe(meaning, self.values.len(), cell);
        let value = match meaning {
            Meaning::Missing => f64::NAN,
            Meaning::Plain(value) | Meaning::Marked { value, .. } | Meaning::Ambiguous { value, .. } => value,
            Meaning::Word => f64::from(self.code_of(cell)),
        };
        self.values.push(value);
    }

    /// The values as they stand, or none if any was a word.
    pub fn into_numbers(self) -> Vec<f64> {
        if self.word_count == 0 { self.values } else { Vec::new() }
    }

    fn code_of(&mut self, word: &str) -> u32 {
        let index = self.values.len();
        if self.word_count == 0 {
            self.first_word = index;
        }
        self.word_count += 1;
        self.is_word.resize(index / 64 + 1, 0);
        self.is_word[index / 64] |= 1 << (index % 64);

        let word = names::composed(word);
        if let Some(&code) = self.codes.get(word.as_ref()) {
            return code;
        }
        if self.fault.is_some() {
            return 0;
        }
        if self.codes.len() == limits::LABELS {
            self.fault = Some((index, format!("has {}", limits::too_many("distinct texts", limits::LABELS))));
        } else if spelling::is_spoiled_number(&word, &mut self.scratch) {
            self.fault = Some((index, not_a_number(&word)));
        }
        let code = self.codes.len() as u32;
        self.codes.insert(word.into_owned(), code);
        code
    }

    pub fn finish(
        mut self,
        name: &str,
        shape: Vec<usize>,
        origin: Origin,
        convention: Convention,
    ) -> Result<Converted, DataError> {
        let locate = |(index, cause): BadCell| {
            let element = if origin.has_rows() || shape.is_empty() {
                String::new()
            } else {
                format!("element {} of ", index + 1)
            };
            DataError::new(origin.place(index), format!("{element}`{name}` {cause}"))
        };
        if let Some(fault) = self.fault.take().or_else(|| self.mixture()) {
            return Err(locate(fault));
        }
        let labels = (self.word_count > 0).then(|| self.sort_labels());
        let notes = match &labels {
            Some(labels) => Vec::from_iter(doubt_about(labels).map(|doubt| format!("`{name}` {doubt}"))),
            None => self.marks.settle(&mut self.values, convention).map_err(locate)?,
        };
        let notes = notes.into_iter().map(|note| format!("{}: {note}", origin.source())).collect();
        let mut values = self.values;
        values.shrink_to(values.len() + SPARE_SLOTS);
        values.reserve_exact(SPARE_SLOTS);
        Ok(Converted { array: Array { shape, values, labels, origin }, notes })
    }

    /// Where numbers and words are mixed, blames the first of the rarer kind.
    fn mixture(&self) -> Option<BadCell> {
        let (word, _) = self.codes.iter().find(|&(_, &code)| code == 0)?;
        let is_word = |index: usize| self.is_word.get(index / 64).is_some_and(|bits| bits >> (index % 64) & 1 == 1);
        let mut numbers = self.values.iter().enumerate().filter(|&(index, value)| !value.is_nan() && !is_word(index));
        let (index, number) = numbers.next()?;
        Some(if numbers.count() + 1 >= self.word_count {
            (self.first_word, not_a_number(word))
        } else {
            let word = quote(word);
            (index, format!("holds the number {number} among texts like {word}; make them all numbers or all texts"))
        })
    }

    fn sort_labels(&mut self) -> Vec<String> {
        let mut levels: Vec<(String, u32)> = std::mem::take(&mut self.codes).into_iter().collect();
        levels.sort_unstable();
        let mut ranks = vec![0.0; levels.len()];
        for (rank, &(_, code)) in levels.iter().enumerate() {
            ranks[code as usize] = (rank + 1) as f64;
        }
        for value in self.values.iter_mut().filter(|value| !value.is_nan()) {
            *value = ranks[*value as usize];
        }
        levels.into_iter().map(|(label, _)| label).collect()
    }
}

fn not_a_number(word: &str) -> String {
    format!("holds {}, which is not a number; write a plain number, or NA if it is missing", quote(word))
}

/// Categories that are allowed, but may not be what was meant.
fn doubt_about(labels: &[String]) -> Option<String> {
    if labels.iter().all(|label| spelling::is_date(label)) {
        return Some("holds dates, which are coded as categories in the order of their text, not as times".into());
    }
    if labels.iter().all(|label| spelling::clock_days(label).is_some()) {
        return Some("holds times, which are coded as categories in the order of their text, not as numbers".into());
    }
    // Among more labels than this, a near miss is no longer a sign of a slip.
    const MOST_COMPARED: usize = 10_000;
    let mut seen = HashMap::new();
    labels.iter().take(MOST_COMPARED).find_map(|label| {
        let earlier = seen.insert(names::folded(label.trim_end_matches('.')), label)?;
        Some(format!("has both {} and {}, which are coded as different categories", quote(earlier), quote(label)))
    })
}
