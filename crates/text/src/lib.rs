//! The one place that turns bytes into text: size limits, encodings, byte-order marks and line ends.

mod printable;

use std::fs::File;
use std::io::{self, Read, Take};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use encoding_rs::{DecoderResult, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::{Deserialize, Serialize};

pub use printable::{is_disruptive, is_unprintable, printable};

/// Bytes decoded at a time, few enough to stay in the cache until they are parsed.
pub const CHUNK_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
    Windows1252,
}

impl FromStr for Encoding {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.to_ascii_lowercase().replace(['-', '_'], "").as_str() {
            "utf8" => Ok(Self::Utf8),
            "utf16" | "utf16le" => Ok(Self::Utf16Le),
            "utf16be" => Ok(Self::Utf16Be),
            "windows1252" | "cp1252" | "latin1" | "iso88591" => Ok(Self::Windows1252),
            _ => Err(format!("unknown encoding `{name}`; use utf-8, utf-16le, utf-16be or windows-1252")),
        }
    }
}

#[derive(Debug)]
pub struct Decoded {
    /// Without a byte-order mark, and with `\n` for every line end.
    pub text: String,
    /// The encoding, where it had to be inferred.
    pub note: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum TextError {
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{} is larger than the limit of {}", path.display(), describe_size(*limit_bytes))]
    TooLarge { path: PathBuf, limit_bytes: u64 },
    #[error("{} is not text in an encoding that can be read; save it as UTF-8", path.display())]
    Binary { path: PathBuf },
    #[error("{} is not valid {encoding}; save it as UTF-8, or name its encoding with --encoding", path.display())]
    Malformed { path: PathBuf, encoding: &'static str },
}

/// Exactly if it is a whole number of some unit, and otherwise to about two digits.
pub fn describe_size(bytes: u64) -> String {
    let exact = [(1 << 30, "GiB"), (1_000_000_000, "GB"), (1 << 20, "MiB"), (1_000_000, "MB")];
    if let Some((unit, name)) = exact.into_iter().find(|&(unit, _)| bytes >= unit && bytes.is_multiple_of(unit)) {
        return format!("{} {name}", bytes / unit);
    }
    let decimal = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    let Some((unit, name)) = decimal.into_iter().find(|&(unit, _)| bytes as f64 >= unit) else {
        return format!("{bytes} bytes");
    };
    let count = bytes as f64 / unit;
    format!("{} {name}", if count < 10.0 { (10.0 * count).round() / 10.0 } else { count.round() })
}

/// Reads a whole file. A byte-order mark overrules `encoding`.
pub fn read(path: &Path, limit_bytes: u64, encoding: Option<Encoding>) -> Result<Decoded, TextError> {
    let mut reader = Input::open(path, limit_bytes)?.decode(encoding)?;
    reader.input.read_rest()?;
    let mut text = String::new();
    if matches!(reader.mode, Mode::Utf8 { .. }) && memchr::memchr(b'\r', &reader.input.pending).is_none() {
        match String::from_utf8(std::mem::take(&mut reader.input.pending)) {
            Ok(clean) => text = clean,
            Err(error) => reader.input.pending = error.into_bytes(),
        }
    }
    while reader.append_to(&mut text)? {}
    Ok(Decoded { text, note: reader.note.map(String::from) })
}

/// The bytes of a file or pipe, up to a limit.
pub struct Input {
    path: PathBuf,
    file: Take<File>,
    limit_bytes: u64,
    pending: Vec<u8>,
    ended: bool,
}

impl Input {
    pub fn open(path: &Path, limit_bytes: u64) -> Result<Self, TextError> {
        let path = path.to_owned();
        let file = match File::open(&path) {
            Ok(file) => file,
            Err(cause) => return Err(TextError::Unreadable { path, cause }),
        };
        if file.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > limit_bytes) {
            return Err(TextError::TooLarge { path, limit_bytes });
        }
        // A pipe has no length, so one byte more than the limit is how it is seen to be past it.
        let file = file.take(limit_bytes.saturating_add(1));
        let mut input = Self { path, file, limit_bytes, pending: Vec::with_capacity(CHUNK_BYTES), ended: false };
        input.read_more(CHUNK_BYTES as u64)?;
        Ok(input)
    }

    /// The first bytes, by which a format is recognised.
    pub fn head(&self) -> &[u8] {
        &self.pending
    }

    /// All the bytes, under a limit that may be tighter now that the format is known.
    pub fn into_bytes(mut self, limit_bytes: u64) -> Result<Vec<u8>, TextError> {
        self.limit_bytes = self.limit_bytes.min(limit_bytes);
        self.file.set_limit(self.limit_bytes.saturating_add(1).saturating_sub(self.pending.len() as u64));
        if self.file.get_ref().metadata().is_ok_and(|metadata| metadata.len() > self.limit_bytes) {
            return Err(TextError::TooLarge { path: self.path, limit_bytes: self.limit_bytes });
        }
        self.read_rest()?;
        Ok(self.pending)
    }

    pub fn decode(mut self, asked: Option<Encoding>) -> Result<Reader, TextError> {
        let (marked, mark_length) = match self.pending[..] {
            [0xEF, 0xBB, 0xBF, ..] => (Some(Encoding::Utf8), 3),
            [0xFF, 0xFE, ..] => (Some(Encoding::Utf16Le), 2),
            [0xFE, 0xFF, ..] => (Some(Encoding::Utf16Be), 2),
            _ => (None, 0),
        };
        self.pending.drain(..mark_length);
        if self.pending.as_chunks::<2>().0.iter().take(4).any(|pair| pair == &[0, 0]) {
            return Err(TextError::Binary { path: self.path });
        }
        let inferred = if marked.or(asked).is_none() { unmarked_utf16(&self.pending) } else { None };
        let mode = match marked.or(asked).or(inferred) {
            None | Some(Encoding::Utf8) => Mode::Utf8 { strict: asked == Some(Encoding::Utf8) },
            Some(Encoding::Utf16Le) => Mode::Other(UTF_16LE.new_decoder_without_bom_handling()),
            Some(Encoding::Utf16Be) => Mode::Other(UTF_16BE.new_decoder_without_bom_handling()),
            Some(Encoding::Windows1252) => Mode::Other(WINDOWS_1252.new_decoder_without_bom_handling()),
        };
        let note = inferred.map(|_| "read as UTF-16");
        Ok(Reader { input: self, mode, note, decoded: String::new(), after_return: false, finished: false })
    }

    fn read_rest(&mut self) -> Result<(), TextError> {
        let length = self.file.get_ref().metadata().map_or(0, |metadata| metadata.len().min(self.limit_bytes));
        self.pending.reserve_exact((length as usize).saturating_sub(self.pending.len()));
        self.read_more(u64::MAX)
    }

    fn read_more(&mut self, count: u64) -> Result<(), TextError> {
        if self.ended {
            return Ok(());
        }
        let outcome = self.file.by_ref().take(count).read_to_end(&mut self.pending);
        let received = outcome.map_err(|cause| TextError::Unreadable { path: self.path.clone(), cause })?;
        self.ended = (received as u64) < count;
        if self.file.limit() == 0 {
            return Err(TextError::TooLarge { path: self.path.clone(), limit_bytes: self.limit_bytes });
        }
        Ok(())
    }
}

/// Digits, punctuation and Latin letters all have one zero byte in UTF-16, always on the same side.
fn unmarked_utf16(head: &[u8]) -> Option<Encoding> {
    let pairs = head[..head.len().min(256)].as_chunks::<2>().0;
    let zeros = |side: usize| pairs.iter().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count();
    [(1, Encoding::Utf16Le), (0, Encoding::Utf16Be)]
        .into_iter()
        .find_map(|(side, encoding)| (2 * zeros(side) > pairs.len()).then_some(encoding))
}

enum Mode {
    /// Unless strict, a byte that is not UTF-8 is Windows-1252. That needs no look ahead, and mends mixed files.
    Utf8 {
        strict: bool,
    },
    Other(encoding_rs::Decoder),
}

/// Text a chunk at a time, for files too large to hold.
pub struct Reader {
    input: Input,
    mode: Mode,
    note: Option<&'static str>,
    decoded: String,
    after_return: bool,
    finished: bool,
}

impl Reader {
    pub fn note(&self) -> Option<&'static str> {
        self.note
    }

    /// Appends the next chunk. Returns false, having appended nothing, once the text has ended.
    pub fn append_to(&mut self, text: &mut String) -> Result<bool, TextError> {
        if self.finished {
            return Ok(false);
        }
        self.decode_pending()?;
        self.finished = self.input.ended;
        self.input.read_more(CHUNK_BYTES as u64)?;

        let mut rest = self.decoded.as_str();
        while !rest.is_empty() {
            if std::mem::take(&mut self.after_return) {
                rest = rest.strip_prefix('\n').unwrap_or(rest);
            }
            let Some(end) = memchr::memchr(b'\r', rest.as_bytes()) else { break };
            text.push_str(&rest[..end]);
            text.push('\n');
            rest = &rest[end + 1..];
            self.after_return = true;
        }
        text.push_str(rest);
        Ok(true)
    }

    fn decode_pending(&mut self) -> Result<(), TextError> {
        let Input { path, pending, ended, .. } = &mut self.input;
        let malformed = |encoding| TextError::Malformed { path: path.clone(), encoding };
        self.decoded.clear();
        let mut rest = &pending[..];
        match &mut self.mode {
            Mode::Other(decoder) => {
                self.decoded.reserve(3 * rest.len() + 16);
                let (outcome, used) = decoder.decode_to_string_without_replacement(rest, &mut self.decoded, *ended);
                if outcome != DecoderResult::InputEmpty {
                    return Err(malformed(decoder.encoding().name()));
                }
                rest = &rest[used..];
            }
            Mode::Utf8 { strict } => loop {
                let (valid, invalid) = rest.split_at(encoding_rs::Encoding::utf8_valid_up_to(rest));
                self.decoded.push_str(str::from_utf8(valid).map_err(|_| malformed("UTF-8"))?);
                rest = invalid;
                // The last few bytes may begin a character that the next chunk completes.
                if rest.is_empty() || (rest.len() < 4 && !*ended) {
                    break;
                }
                if *strict {
                    return Err(malformed("UTF-8"));
                }
                self.decoded.push_str(&WINDOWS_1252.decode_without_bom_handling(&rest[..1]).0);
                self.note = Some("read as Windows-1252");
                rest = &rest[1..];
            },
        }
        let used = pending.len() - rest.len();
        pending.drain(..used);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_bytes(bytes: &[u8], encoding: Option<Encoding>) -> Result<Decoded, TextError> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read(file.path(), 1 << 20, encoding)
    }

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let saved = "é,€\r\n1\r2\n";
        let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for (bytes, note) in [
            (saved.as_bytes().to_vec(), None),
            ([b"\xEF\xBB\xBF", saved.as_bytes()].concat(), None),
            ([b"\xFF\xFE", &little[..]].concat(), None),
            ([b"\xFE\xFF", &big[..]].concat(), None),
            (little, Some("read as UTF-16")),
            (big, Some("read as UTF-16")),
            (b"\xE9,\x80\n1\n2\n".to_vec(), Some("read as Windows-1252")),
            (b"\xC3\xA9,\x80\n1\n2\n".to_vec(), Some("read as Windows-1252")),
        ] {
            let decoded = read_bytes(&bytes, None).unwrap();
            assert_eq!((decoded.text.as_str(), decoded.note.as_deref()), ("é,€\n1\n2\n", note));
        }
    }

    #[test]
    fn a_named_encoding_is_obeyed() {
        assert_eq!(read_bytes(b"\xC3\xA9", "CP1252".parse().ok()).unwrap().text, "Ã©");
        assert!(matches!(read_bytes(b"\xE9", "utf-8".parse().ok()), Err(TextError::Malformed { .. })));
        assert!(matches!(read_bytes(b"\xFF\xFEa\0b", None), Err(TextError::Malformed { .. })));
    }

    #[test]
    fn limits_hold_for_files_and_devices() {
        let message = read_bytes(&vec![b'a'; (1 << 20) + 1], None).unwrap_err().to_string();
        assert!(message.ends_with("larger than the limit of 1 MiB"), "{message}");
        assert_eq!(read_bytes(&vec![b'a'; 1 << 20], None).unwrap().text.len(), 1 << 20);
        if cfg!(unix) {
            assert!(matches!(read(Path::new("/dev/zero"), 100, None), Err(TextError::TooLarge { .. })));
            assert!(matches!(read(Path::new("/dev/zero"), u64::MAX, None), Err(TextError::Binary { .. })));
        }
    }
}
