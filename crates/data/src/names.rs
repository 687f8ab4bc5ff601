//! Turns keys and headers into the language's names, and finds the ones that the model wants.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use unicode_normalization::char::is_combining_mark;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::spelling;

pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) { text.into() } else { text.nfc().collect::<String>().into() }
}

/// Equal for texts that differ only in case, or in the width of their letters.
pub fn folded(text: &str) -> String {
    if text.is_ascii() { text.to_ascii_lowercase() } else { text.nfkc().flat_map(char::to_lowercase).collect() }
}

/// Replaces each run of characters that a name cannot hold by `_`.
pub fn from_header(header: &str) -> String {
    let mut name = String::with_capacity(header.len());
    let mut in_run = false;
    for character in composed(spelling::trim(header)).chars() {
        let allowed = character.is_alphanumeric() || character == '_' || is_combining_mark(character);
        if allowed || !in_run {
            name.push(if allowed { character } else { '_' });
        }
        in_run = !allowed;
    }
    name
}

pub struct Wanted<'a> {
    exact: HashSet<&'a str>,
    /// None where two wanted names look alike.
    alike: HashMap<String, Option<&'a str>>,
}

impl<'a> Wanted<'a> {
    pub fn new(names: &'a [String]) -> Self {
        let exact: HashSet<&str> = names.iter().map(String::as_str).collect();
        let mut alike = HashMap::new();
        for &name in &exact {
            alike.entry(likeness(name)).and_modify(|entry| *entry = None).or_insert(Some(name));
        }
        Self { exact, alike }
    }

    pub fn contains(&self, name: &str) -> bool {
        self.exact.contains(name)
    }

    /// The wanted name that a header is, or else the only one that it resembles.
    pub fn for_header(&self, name: &str) -> Option<&'a str> {
        self.exact.get(name).copied().or_else(|| *self.alike.get(&likeness(name))?)
    }
}

/// Leaves out case, and the `_` at either end that a header like `Weight (kg)` is left with.
fn likeness(name: &str) -> String {
    folded(name.trim_matches('_'))
}
