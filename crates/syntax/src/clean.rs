//! Undoes what word processors and PDFs do to a pasted model.

use unicode_normalization::UnicodeNormalization;

/// The text with plain spaces, signs and line ends, and composed accents.
pub fn clean(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for character in text.replace("\r\n", "\n").nfc() {
        match character {
            '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' | '\u{b}' | '\u{c}' | '\n' => plain.push('\n'),
            '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{ad}' | '\u{1a}' => {}
            '−' | '–' | '—' | '‐' | '‑' | '‒' => plain.push('-'),
            '×' | '·' | '⋅' | '∗' => plain.push('*'),
            '÷' | '∕' | '⁄' => plain.push('/'),
            '∼' | '˜' | '～' | '⁓' => plain.push('~'),
            'ˆ' => plain.push('^'),
            '≤' => plain.push_str("<="),
            '≥' => plain.push_str(">="),
            '≠' => plain.push_str("!="),
            '∞' => plain.push_str("inf"),
            'ﬁ' => plain.push_str("fi"),
            'ﬂ' => plain.push_str("fl"),
            '\t' => plain.push('\t'),
            space if space.is_whitespace() => plain.push(' '),
            other => plain.push(other),
        }
    }
    plain
}
