//! What each source offers, and the choice among sources of the array that each wanted name gets.

use std::collections::{BTreeMap, HashSet};

use crate::column::Converted;
use crate::{DataError, Dataset, limits};

#[derive(Default)]
pub struct Offer {
    pub source: String,
    pub entries: Vec<Entry>,
    pub unused: Vec<String>,
    pub notes: Vec<String>,
}

pub struct Entry {
    pub name: String,
    pub claim: Claim,
    /// A fault counts only if this entry is the one that is chosen.
    pub outcome: Result<Converted, DataError>,
}

#[derive(Clone)]
pub enum Claim {
    Set,
    Exact,
    /// A table has this header, which only resembles the name.
    Alike(String),
    /// A column of the R data frame with this name.
    InFrame(String),
}

impl Claim {
    fn rank(&self) -> u8 {
        match self {
            Self::Set => 0,
            Self::Exact => 1,
            Self::Alike(_) => 2,
            Self::InFrame(_) => 3,
        }
    }
}

impl Offer {
    pub fn new(source: &str) -> Self {
        Self { source: source.into(), ..Self::default() }
    }

    pub fn note(&mut self, note: impl std::fmt::Display) {
        self.notes.push(format!("{}: {note}", self.source));
    }

    /// Called before each further name is read.
    pub fn check_room(&self) -> Result<(), DataError> {
        if self.entries.len() + self.unused.len() >= limits::NAMES {
            return Err(DataError::new(&self.source, limits::too_many("names", limits::NAMES)));
        }
        Ok(())
    }
}

pub fn choose(offers: Vec<Offer>) -> Result<Dataset, DataError> {
    let mut dataset = Dataset::default();
    let mut rivals: BTreeMap<String, Vec<(String, Entry)>> = BTreeMap::new();
    for offer in offers {
        if let (true, Some(first)) = (offer.entries.is_empty(), offer.unused.first()) {
            let rest = if offer.unused.len() > 1 { " or anything else in it" } else { "" };
            dataset.notes.push(format!("{}: no `data` statement asks for {}{rest}", offer.source, super::quote(first)));
        }
        dataset.unused.extend(offer.unused);
        dataset.notes.extend(offer.notes);
        for entry in offer.entries {
            rivals.entry(entry.name.clone()).or_default().push((offer.source.clone(), entry));
        }
    }
    for (name, mut entries) in rivals {
        entries.sort_by_key(|(_, entry)| entry.claim.rank());
        let (source, chosen) = entries.remove(0);
        for (rival_source, rival) in entries {
            match (&chosen.claim, rival.claim) {
                (Claim::Alike(first), Claim::Alike(second)) => {
                    let cause =
                        format!("`{name}` could be `{second}`, or `{first}` of {source}; rename one to `{name}`");
                    return Err(DataError::new(rival_source, cause));
                }
                (Claim::InFrame(first), Claim::InFrame(second)) => {
                    let cause =
                        format!("`{name}` is in `{second}`, and in `{first}` of {source}; remove or rename one");
                    return Err(DataError::new(rival_source, cause));
                }
                (_, Claim::InFrame(frame)) => dataset.unused.push(format!("{frame}${name}")),
                (_, Claim::Alike(header)) => dataset.unused.push(header),
                (Claim::Set, Claim::Exact) => {
                    dataset.notes.push(format!("--set {name} overrides the value in {rival_source}"));
                }
                _ => {
                    let how = if rival_source == source { "twice".into() } else { format!("by {source} too") };
                    return Err(DataError::new(rival_source, format!("`{name}` is given {how}; remove or rename one")));
                }
            }
        }
        let converted = chosen.outcome?;
        match chosen.claim {
            Claim::Alike(header) => dataset.notes.push(format!("{source}: the column `{header}` is read as `{name}`")),
            Claim::InFrame(frame) => dataset.notes.push(format!("{source}: `{name}` is taken from `{frame}`")),
            Claim::Set | Claim::Exact => {}
        }
        dataset.notes.extend(converted.notes);
        dataset.arrays.insert(name, converted.array);
    }
    drop_repeats(&mut dataset.unused);
    drop_repeats(&mut dataset.notes);
    Ok(dataset)
}

fn drop_repeats(texts: &mut Vec<String>) {
    let mut seen = HashSet::new();
    texts.retain(|text| seen.insert(text.clone()));
}
