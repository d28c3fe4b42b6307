//! Reading a trace, whole or cut short.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use serde::Deserialize;

use crate::{Event, Header, VERSION};

/// The longest line of a trace, in bytes.
const LONGEST_LINE: usize = 4 << 20;

/// An event and its time in nanoseconds.
pub type Record = (u64, Event);

/// Why a trace cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    /// The file could not be read at all.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// There is nothing in it.
    #[error("this file is empty, so it is not a Flipbook trace")]
    Empty,
    /// It does not start with a header.
    #[error("this is not a Flipbook trace: those start with a line like {{\"version\":1,...}}")]
    NotATrace,
    /// It was converted to UTF-16 or compressed.
    #[error("this file is {0}; a trace must be plain UTF-8, so convert it back")]
    Converted(&'static str),
    /// A later Flipbook wrote it.
    #[error("this trace has version {0}, but this Flipbook reads up to {VERSION}; update Flipbook")]
    Newer(u64),
    /// A line is not an event.
    #[error("line {line} is not a valid event: {reason}")]
    Damaged {
        /// The line, from 1.
        line: u64,
        /// What is wrong with it.
        reason: String,
    },
    /// A line is the header of another instance's trace, as in what was written to a pipe. The
    /// [`Reader`] now has that header, and goes on with that trace's events.
    #[error("line {0} starts the trace of another instance")]
    NextTrace(u64),
}

/// An iterator over a trace's events, which holds one line at a time.
///
/// A last line that was never finished is passed over: the trace is then one that lacks
/// [`Event::End`], like any other whose program was killed.
pub struct Reader<R> {
    lines: Lines<R>,
    header: Header,
}

impl Reader<BufReader<File>> {
    /// Opens a trace file.
    pub fn open(path: &Path) -> Result<Self, ReadError> {
        Self::new(BufReader::with_capacity(1 << 16, File::open(path)?))
    }
}

impl<R: BufRead> Reader<R> {
    /// Reads the header.
    pub fn new(source: R) -> Result<Self, ReadError> {
        let mut lines = Lines { source, text: Vec::new(), number: 0 };
        let header = match lines.next() {
            Ok(Some(line)) => parse_header(line)?,
            Ok(None) => return Err(ReadError::Empty),
            Err(ReadError::Damaged { .. }) => return Err(ReadError::NotATrace),
            Err(error) => return Err(error),
        };
        Ok(Self { lines, header })
    }

    /// The trace's first line.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// What it reads from.
    pub fn source(&mut self) -> &mut R {
        &mut self.lines.source
    }
}

impl<R: BufRead> Iterator for Reader<R> {
    type Item = Result<Record, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let line = match self.lines.next() {
            Ok(line) => line?,
            Err(error) => return Some(Err(error)),
        };
        let error = match parse_record(line) {
            Ok(record) => return Some(Ok(record)),
            Err(error) => error,
        };
        if let Ok(header) = parse_header(line) {
            self.header = header;
            return Some(Err(ReadError::NextTrace(self.lines.number)));
        }
        let is_unfinished =
            !line.ends_with(b"\n") || (error.is_eof() && matches!(self.lines.at_end(), Ok(true)));
        (!is_unfinished).then(|| Err(self.lines.damaged(&reason(&error))))
    }
}

/// The lines that are not blank.
struct Lines<R> {
    source: R,
    text: Vec<u8>,
    number: u64,
}

impl<R: BufRead> Lines<R> {
    fn next(&mut self) -> Result<Option<&[u8]>, ReadError> {
        loop {
            self.text.clear();
            let mut limited = self.source.by_ref().take(LONGEST_LINE as u64 + 1);
            if limited.read_until(b'\n', &mut self.text)? == 0 {
                return Ok(None);
            }
            self.number += 1;
            if self.text.len() > LONGEST_LINE {
                return Err(self.damaged(&format!("it is over {} MiB long", LONGEST_LINE >> 20)));
            }
            if !self.text.trim_ascii_start().is_empty() {
                return Ok(Some(&self.text));
            }
        }
    }

    fn at_end(&mut self) -> io::Result<bool> {
        Ok(self.source.fill_buf()?.is_empty())
    }

    fn damaged(&self, reason: &str) -> ReadError {
        ReadError::Damaged { line: self.number, reason: reason.to_owned() }
    }
}

fn parse_header(line: &[u8]) -> Result<Header, ReadError> {
    // Any other field may have changed its meaning in a newer version.
    #[derive(Deserialize)]
    struct Versioned {
        version: u64,
    }

    let line = match line {
        [0xEF, 0xBB, 0xBF, rest @ ..] => rest,
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [b'{', 0, ..] | [0, b'{', ..] => {
            return Err(ReadError::Converted("UTF-16"));
        }
        [0x1F, 0x8B, ..] => return Err(ReadError::Converted("compressed with gzip")),
        _ => line,
    };
    match serde_json::from_slice(line) {
        _ if !line.trim_ascii_start().starts_with(b"{") => Err(ReadError::NotATrace),
        Ok(Versioned { version }) if version > VERSION.into() => Err(ReadError::Newer(version)),
        Ok(Versioned { version: 1.. }) => {
            serde_json::from_slice(line).map_err(|_| ReadError::NotATrace)
        }
        _ => Err(ReadError::NotATrace),
    }
}

fn parse_record(line: &[u8]) -> serde_json::Result<Record> {
    #[derive(Deserialize)]
    struct Timed {
        t: u64,
    }

    // Checking the whole line at once is faster than checking each string in it.
    let line = str::from_utf8(line).map_err(serde::de::Error::custom)?;
    let event = serde_json::from_str(line)?;
    let leading_time = || line.strip_prefix("{\"t\":")?.split_once(',')?.0.parse().ok();
    match leading_time() {
        Some(t) => Ok((t, event)),
        None => Ok((serde_json::from_str::<Timed>(line)?.t, event)),
    }
}

/// An error's message without its position, which counts from the start of the line.
fn reason(error: &serde_json::Error) -> String {
    const LONGEST: usize = 120;

    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(&*message, |(message, _)| message);
    let message = message.split_once(", expected one of").map_or(message, |(message, _)| message);
    message.chars().take(LONGEST).collect()
}
