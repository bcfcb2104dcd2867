//! Reading files within a limit on their size, and text as editors save it.

use std::{io::Read, path::Path};

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Reads a file of at most `limit` bytes.
pub(super) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    if read.with_context(|| format!("cannot read {}", path.display()))? as u64 > limit {
        bail!("{} is larger than {limit} bytes", path.display());
    }
    Ok(bytes)
}

/// Reads a file that must be text throughout.
pub(super) fn read_text(path: &Path, limit: u64) -> Result<String> {
    let text = read_text_with_gaps(path, limit)?;
    match text.find(char::REPLACEMENT_CHARACTER) {
        Some(place) => bail!(
            "{}:{}: this is not UTF-8 text; save the file as UTF-8",
            path.display(),
            line_of(&text, place)
        ),
        None => Ok(text),
    }
}

/// Reads UTF-8 or UTF-16. What is neither, such as a letter from a legacy code page, becomes the replacement character,
/// since there is no telling which page it is from.
pub(super) fn read_text_with_gaps(path: &Path, limit: u64) -> Result<String> {
    let bytes = read_bytes(path, limit)?;
    // Without a byte-order mark, UTF-16 shows by the zero in its first character, which is ASCII in any of these files.
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // The old Macintosh ended its lines with a carriage return alone.
    let text = if text.contains('\n') { text.into_owned() } else { text.replace('\r', "\n") };
    if let Some(place) = text.find('\0') {
        bail!(
            "{}:{}: this is not {} text; save the file as UTF-8",
            path.display(),
            line_of(&text, place),
            encoding.name()
        );
    }
    Ok(text)
}

fn line_of(text: &str, place: usize) -> usize {
    text[..place].matches('\n').count() + 1
}
