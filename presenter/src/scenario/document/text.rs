//! Reading a text file in the encodings and line endings that editors save.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use super::error::{Error, Fault};

/// Reads a regular file. It stops one byte past `limit`, so that [`decode`] refuses a huge file
/// at once.
pub fn read_file(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    // Each instance reads the scenario afresh, and a pipe would be empty the second time.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Turns UTF-8 or UTF-16, with any line endings, into text with Unix ones.
///
/// More than `limit` bytes, a whole number of MiB, are refused in a message that calls the file
/// `noun`, such as "a scenario file".
pub fn decode(origin: &str, bytes: &[u8], limit: usize, noun: &str) -> Result<String, Error> {
    if bytes.len() > limit {
        let message = format!("{noun} may be {} MiB at most", limit >> 20);
        return Err(Error { origin: origin.to_owned(), line: None, message });
    }
    match Decoded::new(bytes) {
        Decoded { text, first_fault: None } => Ok(normalize(&text)),
        Decoded { text, first_fault: Some(offset) } => {
            let message = "this is not UTF-8 or UTF-16 text; save the file as UTF-8".to_owned();
            Err(Fault { offset, message }.locate(origin, text.as_bytes()))
        }
    }
}

/// As [`decode`], for text that is usable in spite of some bytes from another encoding. Those
/// become U+FFFD.
pub fn decode_lossy(bytes: &[u8]) -> String {
    normalize(&Decoded::new(bytes).text)
}

fn normalize(text: &str) -> String {
    text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n")
}

#[derive(Default)]
struct Decoded {
    text: String,
    /// The offset in `text` of the first character that was invalid, or NUL.
    first_fault: Option<usize>,
}

impl Decoded {
    fn new(bytes: &[u8]) -> Self {
        let mut decoded = Self::default();
        // The text starts with ASCII, so with no byte-order mark a zero byte means UTF-16.
        match bytes {
            [0xFF, 0xFE, ..] | [_, 0, ..] => decoded.push_utf16(bytes, u16::from_le_bytes),
            [0xFE, 0xFF, ..] | [0, _, ..] => decoded.push_utf16(bytes, u16::from_be_bytes),
            _ => decoded.push_utf8(bytes),
        }
        decoded
    }

    fn push_utf8(&mut self, bytes: &[u8]) {
        for chunk in bytes.utf8_chunks() {
            chunk.valid().chars().for_each(|character| self.push(Some(character)));
            if !chunk.invalid().is_empty() {
                self.push(None);
            }
        }
    }

    fn push_utf16(&mut self, bytes: &[u8], unit: fn([u8; 2]) -> u16) {
        let (pairs, odd_byte) = bytes.as_chunks();
        char::decode_utf16(pairs.iter().copied().map(unit)).for_each(|it| self.push(it.ok()));
        if !odd_byte.is_empty() {
            self.push(None);
        }
    }

    /// Appends a character, or a replacement for an invalid one.
    fn push(&mut self, character: Option<char>) {
        let character = character.filter(|&character| character != '\0');
        if character.is_none() {
            self.first_fault.get_or_insert(self.text.len());
        }
        self.text.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
    }
}
