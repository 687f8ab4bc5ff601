//! One recorded number and its names: in a summary, and in a chain file.

use serde::{Deserialize, Serialize};
use text::is_unprintable;

/// A scalar variable, or one element of an array.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    /// Counted from 1, and empty for a scalar.
    pub index: Vec<usize>,
    /// The array is recorded only in part. Readers refuse arrays with gaps, so it is written as scalars.
    pub partial: bool,
    /// Takes only whole values.
    pub discrete: bool,
    /// What the index stands for, where a text column was coded to make it.
    pub label: Option<String>,
}

impl Column {
    /// The name as in the model: `m[1,2]`.
    pub fn title(&self) -> String {
        if self.index.is_empty() { self.name.clone() } else { format!("{}[{}]", self.name, self.joined_index(",")) }
    }

    /// The title and then the label, for people to read. Unprintable characters are blanked.
    pub fn caption(&self) -> String {
        let caption = match &self.label {
            Some(label) => format!("{} {label}", self.title()),
            None => self.title(),
        };
        caption.replace(is_unprintable, " ")
    }

    /// The name in a chain file: `m.1.2`, or `m_at_1_2` if partial.
    pub fn header(&self) -> String {
        match (self.index.is_empty(), self.partial) {
            (true, _) => self.name.clone(),
            (false, true) => format!("{}_at_{}", self.name, self.joined_index("_")),
            (false, false) => format!("{}.{}", self.name, self.joined_index(".")),
        }
    }

    /// The inverse of [`Column::header`]. Anything else, such as Stan's `z.real`, is a scalar of that name.
    pub fn from_header(header: &str) -> Column {
        let element = |parts: Option<(&str, &str)>, separator: char, partial: bool| {
            let (name, index) = parts.filter(|(name, _)| !name.is_empty())?;
            let index = index.split(separator).map(|part| part.parse().ok()).collect::<Option<_>>()?;
            Some(Column { name: name.into(), index, partial, ..Column::default() })
                .filter(|column| column.header() == header)
        };
        element(header.split_once('.'), '.', false)
            .or_else(|| element(header.rsplit_once("_at_"), '_', true))
            .unwrap_or_else(|| Column { name: header.into(), ..Column::default() })
    }

    fn joined_index(&self, separator: &str) -> String {
        self.index.iter().map(usize::to_string).collect::<Vec<_>>().join(separator)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headers_round_trip_and_are_titled_as_in_the_model() {
        for (header, title) in [
            ("mu", "mu"),
            ("m.1.12", "m[1,12]"),
            ("m_at_1_2", "m[1,2]"),
            ("age_at_death_at_3", "age_at_death[3]"),
            ("age_at_death", "age_at_death"),
            ("dose_at_3.2", "dose_at_3[2]"),
            ("z.1.real", "z.1.real"),
            ("x.01", "x.01"),
        ] {
            let column = Column::from_header(header);
            assert_eq!((column.header().as_str(), column.title().as_str()), (header, title));
        }
    }
}
