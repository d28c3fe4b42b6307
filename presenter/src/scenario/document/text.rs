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
    // The text starts with an ASCII character, so with no byte-order mark a zero byte means UTF-16.
    let decoded = match bytes {
        [0xFF, 0xFE, ..] | [_, 0, ..] => from_utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => from_utf16(bytes, u16::from_be_bytes),
        _ => from_utf8(bytes),
    };
    match decoded {
        Ok(text) if !text.contains('\0') => {
            Ok(text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n"))
        }
        Ok(text) | Err(text) => {
            let message = "this is not UTF-8 or UTF-16 text; save the file as UTF-8".to_owned();
            let offset = text.find('\0').unwrap_or(text.len());
            Err(Fault { offset, message }.locate(origin, text.as_bytes()))
        }
    }
}

/// The text, or as an error the part before the first invalid byte.
fn from_utf8(bytes: &[u8]) -> Result<String, String> {
    String::from_utf8(bytes.to_vec()).map_err(|error| {
        String::from_utf8_lossy(&bytes[..error.utf8_error().valid_up_to()]).into_owned()
    })
}

/// The text, or as an error the part before the first invalid unit.
fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::new();
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match character {
            Ok(character) => text.push(character),
            Err(_) => return Err(text),
        }
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(text) }
}
