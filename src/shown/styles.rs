//! A terminal's styles.

pub const BOLD: &str = "\x1b[1m";
pub const DIM: &str = "\x1b[2m";
pub const YELLOW: &str = "\x1b[33m";
pub const PLAIN: &str = "\x1b[0m";

pub fn styled(text: &str, style: &str) -> String {
    format!("{style}{text}{PLAIN}")
}
