//! Small pieces of HTML. All text from a user's files reaches the page through [`escape`].

use diagnostics::Column;
use text::is_unprintable;

/// Longer names and labels are cut, so that the size of the page does not depend on them.
const LONGEST_NAME: usize = 60;

/// Text that is safe between tags and within quoted attributes.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\'' => escaped += "&#39;",
            _ if is_unprintable(letter) && !letter.is_ascii_whitespace() => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// At most `length` characters, the last an ellipsis if any were dropped.
pub fn shortened(text: &str, length: usize) -> String {
    if text.chars().nth(length).is_none() {
        text.into()
    } else {
        text.chars().take(length - 1).chain(['…']).collect()
    }
}

/// A variable's title, and its label in lighter type. A label in Hebrew or Arabic must not reorder what follows it.
pub fn name(column: &Column) -> String {
    let [title, label] =
        [&column.title(), column.label.as_deref().unwrap_or("")].map(|text| escape(&shortened(text, LONGEST_NAME)));
    if label.is_empty() { title } else { format!("{title} <small><bdi>{label}</bdi></small>") }
}

/// A headline number under its name.
pub fn statistic(name: &str, value: &str, class: &str) -> String {
    format!(r#"<div class="{class}"><dt>{}</dt><dd>{}</dd></div>"#, escape(name), escape(value))
}

/// The key to a plot's colours, in the order of the palette.
pub fn legend(names: impl Iterator<Item = String>) -> String {
    let keys =
        names.enumerate().map(|(colour, name)| format!(r#"<span><i class="c{colour}"></i>{}</span>"#, escape(&name)));
    format!(r#"<p class="legend">{}</p>"#, keys.collect::<String>())
}
