//! Writing one chain's file as its draws arrive.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use diagnostics::Column;
use serde_json::json;

const BYTES_PER_REAL: u64 = 20;
const BYTES_PER_WHOLE: u64 = 2;
const COUNT_KEY: &str = "# num_samples = ";
/// The count is known only at the end, so its field is padded with spaces, which every reader trims.
const COUNT_WIDTH: usize = 12;
/// cmdstanpy 1's `draws_xr` needs a version of Stan, and none was used.
const NO_STAN_VERSION: &str = "# stan_version_major = 0\n# stan_version_minor = 0\n# stan_version_patch = 0\n";

/// What the comments at the top of a chain file say.
#[derive(Clone, Debug)]
pub struct Header {
    pub model: String,
    pub algorithm: String,
    pub id: usize,
    pub num_warmup: u64,
    /// Further comment lines, without their `#`.
    pub notes: Vec<String>,
}

/// Appends whole rows to `out` as lines of text, each number in the fewest digits that read back the same.
pub fn format_rows(rows: &[f64], columns: &[Column], out: &mut Vec<u8>) {
    let (mut real, mut whole) = (zmij::Buffer::new(), itoa::Buffer::new());
    for row in rows.chunks_exact(columns.len()) {
        for &value in row {
            match value as i64 {
                // Comparing bits sends negative zero the long way, which keeps its sign.
                rounded if (rounded as f64).to_bits() != value.to_bits() || value.abs() >= 1e16 => {
                    out.extend_from_slice(real.format(value).as_bytes());
                }
                digit @ 0..10 => out.push(b'0' + digit as u8),
                rounded => out.extend_from_slice(whole.format(rounded).as_bytes()),
            }
            out.push(b',');
        }
        out.pop();
        out.push(b'\n');
    }
}

/// About what one draw takes in a file.
pub fn bytes_per_row(columns: &[Column]) -> u64 {
    columns.iter().map(|column| if column.discrete { BYTES_PER_WHOLE } else { BYTES_PER_REAL }).sum()
}

/// A chain file that takes more rows. It is opened for each write, as a run may have more chains than a process may
/// have open files.
pub struct ChainWriter {
    path: PathBuf,
    header: Header,
    /// Offsets of the count's field, of the first row, and of the end of the last whole row.
    count_at: u64,
    rows_at: u64,
    end: u64,
    draws: usize,
}

impl ChainWriter {
    /// Starts a file, replacing any at that path.
    pub fn create(path: &Path, header: Header, columns: &[Column]) -> io::Result<Self> {
        File::create(path).map_err(naming(path))?;
        let mut writer = Self::new(path, header);
        let Header { model, algorithm, id, num_warmup, notes } = &writer.header;
        let mut text = format!("# model = {model}\n# method = sample\n# algorithm = {algorithm}\n{COUNT_KEY}");
        writer.count_at = text.len() as u64;
        text +=
            &format!("{:<COUNT_WIDTH$}\n# num_warmup = {num_warmup}\n# save_warmup = 0\n# thin = 1\n# id = {id}\n", 0);
        text += NO_STAN_VERSION;
        text.extend(notes.iter().flat_map(|note| note.lines()).map(|line| format!("# {line}\n")));
        text += &column_line(columns);
        writer.append(text.as_bytes(), 0)?;
        writer.rows_at = writer.end;
        Ok(writer)
    }

    /// Opens a file to carry on after its first `keep_draws` rows, dropping whatever follows them. Its comments stay.
    pub fn reopen(path: &Path, header: Header, columns: &[Column], keep_draws: usize) -> io::Result<Self> {
        let mut writer = Self::new(path, header);
        writer.find_rows(columns).and_then(|()| writer.cut(keep_draws)).map_err(naming(path))?;
        Ok(writer)
    }

    /// Writes the output of [`format_rows`] at once. A failure leaves the file as it was.
    pub fn append(&mut self, formatted: &[u8], rows: usize) -> io::Result<()> {
        if let Err(error) = self.write_at(self.end, formatted) {
            // If this fails too, the first error is still the one to report, and readers drop a torn row.
            self.end_at(self.end).ok();
            return Err(naming(&self.path)(error));
        }
        self.end += formatted.len() as u64;
        self.draws += rows;
        Ok(())
    }

    /// Keeps only the first `draws` rows.
    pub fn truncate(&mut self, draws: usize) -> io::Result<()> {
        if draws == self.draws { Ok(()) } else { self.cut(draws).map_err(naming(&self.path)) }
    }

    /// Waits until the rows are on disk, so that a checkpoint can count on them.
    pub fn sync(&mut self) -> io::Result<()> {
        self.open().and_then(|file| file.sync_data()).map_err(naming(&self.path))
    }

    /// Writes the true count, the footer, and the file of settings that cmdstanpy 2 looks for.
    pub fn finish(mut self, warmup_seconds: f64, sampling_seconds: f64) -> io::Result<()> {
        self.write_count().map_err(naming(&self.path))?;
        let total = warmup_seconds + sampling_seconds;
        let footer = format!(
            "# \n#  Elapsed Time: {warmup_seconds:.6} seconds (Warm-up)\n\
             #                {sampling_seconds:.6} seconds (Sampling)\n\
             #                {total:.6} seconds (Total)\n# \n"
        );
        self.append(footer.as_bytes(), 0)?;

        let Header { model, algorithm, id, num_warmup, .. } = &self.header;
        // The empty and zero fields are there only because cmdstanpy asks for them.
        let config = json!({
            "model_name": model, "id": id,
            "stan_major_version": "", "stan_minor_version": "", "stan_patch_version": "",
            "method": {
                "value": "sample",
                "sample": {"algorithm": algorithm, "num_samples": self.draws, "num_warmup": num_warmup, "max_depth": 0},
            },
            "output": {"file": self.path.file_name().unwrap_or_default().to_string_lossy()},
        });
        let mut name = self.path.file_stem().unwrap_or_default().to_owned();
        name.push("_config.json");
        let path = self.path.with_file_name(name);
        fs::write(&path, format!("{config}\n")).map_err(naming(&path))
    }

    fn new(path: &Path, mut header: Header) -> Self {
        // Readers split comments at `=` and `#`, and cmdstanpy refuses a run with no warm-up.
        header.model = header.model.replace(|letter: char| letter.is_control() || "=#".contains(letter), "_");
        header.num_warmup = header.num_warmup.max(1);
        Self { path: path.into(), header, count_at: 0, rows_at: 0, end: 0, draws: 0 }
    }

    fn open(&self) -> io::Result<File> {
        File::options().read(true).write(true).open(&self.path)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut file = self.open()?;
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(bytes)
    }

    /// Finds the count's field and the first row in a file that was written earlier.
    fn find_rows(&mut self, columns: &[Column]) -> io::Result<()> {
        let mut reader = BufReader::new(self.open()?);
        let mut line = String::new();
        let mut count_at = None;
        while reader.read_line(&mut line)? > 0 && line.starts_with('#') {
            if line.starts_with(COUNT_KEY) && line.len() == COUNT_KEY.len() + COUNT_WIDTH + 1 {
                count_at = Some(self.rows_at + COUNT_KEY.len() as u64);
            }
            self.rows_at += line.len() as u64;
            line.clear();
        }
        self.rows_at += line.len() as u64;
        self.count_at = count_at
            .filter(|_| line == column_line(columns))
            .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, "its header is not the one this run wrote"))?;
        Ok(())
    }

    fn cut(&mut self, draws: usize) -> io::Result<()> {
        let mut reader = BufReader::with_capacity(1 << 16, self.open()?);
        let mut end = reader.seek(SeekFrom::Start(self.rows_at))?;
        let mut line = Vec::new();
        for found in 0..draws {
            line.clear();
            end += reader.read_until(b'\n', &mut line)? as u64;
            if line.starts_with(b"#") || !line.ends_with(b"\n") {
                return Err(io::Error::new(io::ErrorKind::InvalidData, format!("it has {found} draws, not {draws}")));
            }
        }
        self.draws = draws;
        self.end_at(end)?;
        self.write_count()
    }

    fn end_at(&mut self, end: u64) -> io::Result<()> {
        self.open()?.set_len(end)?;
        self.end = end;
        Ok(())
    }

    fn write_count(&mut self) -> io::Result<()> {
        self.write_at(self.count_at, format!("{:<COUNT_WIDTH$}", self.draws).as_bytes())
    }
}

fn column_line(columns: &[Column]) -> String {
    columns.iter().map(Column::header).collect::<Vec<_>>().join(",") + "\n"
}

fn naming(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}
