//! The zip archive around a workbook: its size, its headers, and the one setting that calamine does not give.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use text::describe_size;
use zip::read::ZipReadOptions;
use zip::result::ZipResult;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::damaged;
use crate::{DataError, limits};

/// Unpacks every part into nothing, as the sizes that an archive declares may be false.
pub fn check_unpacked_size(source: &str, bytes: &[u8], limit_bytes: u64) -> Result<(), DataError> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|cause| damaged(source, cause))?;
    let mut total = 0;
    let mut shared = 0;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|cause| damaged(source, cause))?;
        let is_sheet = part.name_raw().starts_with(b"xl/worksheets/");
        let (used, limit, what) = match is_sheet || limit_bytes - total < limits::WORKBOOK_SHARED_BYTES - shared {
            true => (total, limit_bytes, "the workbook unpacks"),
            false => (shared, limits::WORKBOOK_SHARED_BYTES, "the workbook's texts, styles and pictures unpack"),
        };
        let room = limit - used;
        let size = match part.size() {
            declared if declared > room => declared,
            _ => io::copy(&mut part.take(room + 1), &mut io::sink()).map_err(|cause| damaged(source, cause))?,
        };
        if size > room {
            let cause = format!("{what} to more than the limit of {}; save the sheet as CSV", describe_size(limit));
            return Err(DataError::new(source, cause));
        }
        total += size;
        shared += if is_sheet { 0 } else { size };
    }
    Ok(())
}

/// Some exporters give a part another time, size or flag in its own header than in the directory, and calamine
/// refuses that. Spreadsheets go by the directory, so such an archive is packed again from it. Checksums still hold.
pub fn with_consistent_headers(bytes: &[u8]) -> ZipResult<Cow<'_, [u8]>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes))?;
    let strictly = || ZipReadOptions::new().enforce_header_consistency(true);
    // Of two parts with one name, either may be meant, so that is left to be refused.
    if archive.has_duplicate_names()
        || (0..archive.len()).all(|index| archive.by_index_with_options(index, strictly()).is_ok())
    {
        return Ok(bytes.into());
    }
    let mut packed = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..archive.len() {
        let mut part = archive.by_index(index)?;
        packed.start_file(part.name()?, SimpleFileOptions::default().compression_method(CompressionMethod::Stored))?;
        io::copy(&mut part, &mut packed)?;
    }
    Ok(packed.finish()?.into_inner().into())
}

/// Whether the workbook asks to be calculated when it is opened, or was saved with calculation switched off.
pub fn awaits_calculation(bytes: &[u8]) -> ZipResult<bool> {
    const SIGNS: [&str; 3] = ["fullCalcOnLoad=1", "fullCalcOnLoad=true", "calcOnSave=0"];
    let mut archive = ZipArchive::new(Cursor::new(bytes))?;
    let index = archive.file_names_raw().position(|name| name.to_ascii_lowercase().ends_with(b"workbook.xml"));
    let Some(index) = index else { return Ok(false) };
    let mut xml = Vec::new();
    archive.by_index(index)?.read_to_end(&mut xml)?;
    let xml = String::from_utf8_lossy(&xml);
    let settings =
        xml.split('<').find(|tag| tag.split([' ', ':', '\n', '\r', '\t']).take(2).any(|word| word == "calcPr"));
    let settings = settings.unwrap_or_default().replace(['"', '\'', ' '], "");
    Ok(SIGNS.iter().any(|sign| settings.contains(sign)))
}
