//! Keeps text from a user's files from steering the terminal or the page that shows it.

use std::borrow::Cow;

/// A control character, a line separator, or a mark that changes the direction of the text after it.
pub fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{206f}')
}

/// Unprintable, and not one of the two characters that lay out our own messages.
pub fn is_disruptive(character: char) -> bool {
    is_unprintable(character) && !matches!(character, '\n' | '\t')
}

/// The text with `�` for each disruptive character.
pub fn printable(text: &str) -> Cow<'_, str> {
    if text.contains(is_disruptive) { text.replace(is_disruptive, "\u{fffd}").into() } else { text.into() }
}
