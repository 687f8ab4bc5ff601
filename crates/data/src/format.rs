//! Tells a file's format from its first bytes, its extension and its opening text.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Json,
    Rdump,
    Table,
}

/// Formats that users may bring and that are not read, by their signatures.
const REFUSED: [(&[u8], &str); 7] = [
    (b"\xD0\xCF\x11\xE0", "this is an old or password-protected Excel file; save it as a plain .xlsx or as CSV"),
    (b"\x1F\x8B", "this file is compressed; unpack it, or if R saved it, write it with dump() or write.csv()"),
    (b"RDX3\n", "this is a binary R file; write the data with dump() or write.csv()"),
    (b"PAR1\x15", "this is a Parquet file; save it as CSV"),
    (b"\x93NUMPY", "this is a NumPy file; save it as JSON or CSV"),
    (b"<stata_dta>", "this is a Stata file; save it as CSV"),
    (b"$FL2@(#)", "this is an SPSS file; save it as CSV"),
];

pub fn is_workbook(head: &[u8]) -> Result<bool, &'static str> {
    match REFUSED.iter().find(|(signature, _)| head.starts_with(signature)) {
        Some((_, advice)) => Err(advice),
        None => Ok(head.starts_with(b"PK\x03\x04")),
    }
}

impl Format {
    pub fn of(path: &Path, opening: &str) -> Self {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("json") => Self::Json,
            Some("r" | "rdump") => Self::Rdump,
            Some("csv" | "tsv") => Self::Table,
            _ => Self::by_content(opening),
        }
    }

    fn by_content(opening: &str) -> Self {
        let line = opening.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or("");
        let in_name = |c: char| c.is_alphanumeric() || "._\"'`".contains(c);
        let after_name = line.trim_start_matches(in_name);
        match (&line[..line.len() - after_name.len()], after_name.trim_start()) {
            ("", rest) if rest.starts_with('{') || rest == "[" || rest.starts_with("[{") => Self::Json,
            ("list", rest) if rest.is_empty() || rest.starts_with('(') => Self::Rdump,
            ("structure", rest) if rest.starts_with("(list(") || rest.starts_with("(c(") => Self::Rdump,
            // Excel's `sep=;` looks like an assignment.
            ("", _) | ("sep", "=" | "=;" | "=," | "=|") => Self::Table,
            (_, rest) if rest.starts_with("<-") || rest.starts_with('=') => Self::Rdump,
            _ => Self::Table,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn content_decides_where_the_extension_does_not() {
        for (name, opening, expected) in [
            ("a.JSON", "x,y", Format::Json),
            ("a.txt", "\n {\"x\": 1}", Format::Json),
            ("a.dat", "# Rats\n\"n.obs\" <-\n3", Format::Rdump),
            ("a", "N = 3", Format::Rdump),
            ("a.txt", "list (N = 3)", Format::Rdump),
            ("a.txt", "sep=;\nx;y", Format::Table),
            ("a.txt", "list,y\n1,2", Format::Table),
        ] {
            assert_eq!(Format::of(Path::new(name), opening), expected, "{opening}");
        }
    }
}
