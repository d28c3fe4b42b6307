//! Reading what a program printed.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flipbook_trace::{Event, HazardKind, SanitizerOutput};

const MOST_BYTES: u64 = 16 << 10;
const MOST_LINES: usize = 5;

/// A file that a program's standard error goes to, from some point on.
pub struct Printed {
    path: PathBuf,
    start: u64,
}

impl Printed {
    /// All that will be written to `log` from now on, or with none to the command's own standard
    /// error. A terminal or a pipe cannot be read back.
    pub fn from_now_on(log: Option<&Path>) -> Option<Self> {
        let path = log.unwrap_or("/dev/stderr".as_ref()).to_owned();
        fs::metadata(&path).ok().filter(|it| it.is_file()).map(|it| Self { path, start: it.len() })
    }

    /// The sanitizers' reports in it. The driver cannot hear a runtime that is linked into the
    /// executable, as Clang's is.
    pub fn sanitizer_reports(&self) -> Vec<Event> {
        let (mut reports, mut events) = (SanitizerOutput::default(), Vec::new());
        let Ok(mut file) = File::open(&self.path).map(BufReader::new) else { return events };
        let _ = file.seek(SeekFrom::Start(self.start));
        while let Ok(bytes @ [_, ..]) = file.fill_buf() {
            events.extend(reports.read(bytes));
            let length = bytes.len();
            file.consume(length);
        }
        events
    }
}

/// The last few lines, less the noise. Indented ones are left out too, since the frames of a
/// backtrace would hide the message before them.
pub fn last_lines(log: &Path) -> Vec<String> {
    let mut bytes = Vec::new();
    let _ = File::open(log).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(MOST_BYTES)))?;
        file.read_to_end(&mut bytes)
    });
    let is_own = |line: &&str| line.starts_with(|c: char| !c.is_whitespace()) && !is_noise(line);
    let mut lines: Vec<_> =
        String::from_utf8_lossy(&bytes).lines().filter(is_own).map(str::to_owned).collect();
    lines.split_off(lines.len().saturating_sub(MOST_LINES))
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
