//! Reading the end of what a program printed.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use flipbook_trace::HazardKind;

const MOST_BYTES: u64 = 16 << 10;
const MOST_LINES: usize = 5;
const LONGEST_LINE: usize = 200;

/// The last few lines, quoted, each after a newline. Empty if there were none.
pub fn quoted_tail(log: &Path) -> String {
    let lines = own_lines(log);
    let last = &lines[lines.len().saturating_sub(MOST_LINES)..];
    last.iter().map(|line| format!("\n> {line:.LONGEST_LINE$}")).collect()
}

/// The last line, without the words that hold digits, since those differ from run to run.
pub fn last_message(log: &Path) -> Option<String> {
    let line = own_lines(log).pop()?;
    let words = line.split_whitespace().filter(|word| !word.contains(|c: char| c.is_ascii_digit()));
    Some(words.collect::<Vec<_>>().join(" "))
}

/// Whether a line repeats a hazard's report, or is what Rust prints around a panic's backtrace.
fn is_noise(line: &str) -> bool {
    let is_report = |rest: &str| {
        rest.starts_with("hazards in all")
            || HazardKind::ALL.iter().any(|kind| rest.starts_with(kind.name()))
    };
    line.strip_prefix("flipbook: ").is_some_and(is_report)
        || line.contains("RUST_BACKTRACE")
        || line == "stack backtrace:"
}

/// The last lines, less the noise. Indented ones are left out too, since the frames of a
/// backtrace would hide the message before them.
fn own_lines(log: &Path) -> Vec<String> {
    let mut bytes = Vec::new();
    let _ = File::open(log).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(MOST_BYTES)))?;
        file.read_to_end(&mut bytes)
    });
    let is_own = |line: &&str| line.starts_with(|c: char| !c.is_whitespace()) && !is_noise(line);
    String::from_utf8_lossy(&bytes).lines().filter(is_own).map(str::to_owned).collect()
}
