//! Reading what a program printed.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::Command;

use flipbook_trace::{Event, HazardKind, SanitizerOutput};

const MOST_BYTES: u64 = 16 << 10;
const MOST_LINES: usize = 5;

/// What the loader prints. By default it says nothing.
const LOADER_LOG_VARIABLE: &str = "VK_LOADER_DEBUG";
/// What comes before the name in each of the loader's messages about an extension that it refuses.
const LOADER_REFUSALS: [&str; 3] = [
    "loader_validate_instance_extensions: Instance extension ",
    "loader_validate_instance_extensions: Extension ",
    "loader_validate_device_extensions: Device extension ",
];

/// Makes the loader say why it refuses an instance or a device, unless the user has chosen what it
/// prints. It refuses an extension without calling the driver.
pub fn ask_for_loader_errors(command: &mut Command) {
    if std::env::var_os(LOADER_LOG_VARIABLE).is_none() {
        command.env(LOADER_LOG_VARIABLE, "error");
    }
}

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

    fn open(&self) -> Option<BufReader<File>> {
        let mut file = File::open(&self.path).ok()?;
        file.seek(SeekFrom::Start(self.start)).ok()?;
        Some(BufReader::new(file))
    }

    /// The last extension that the loader has refused in it.
    pub fn refused_extension(&self) -> Option<String> {
        let lines = self.open()?.split(b'\n').map_while(Result::ok);
        lines.filter_map(|line| refused_extension(&String::from_utf8_lossy(&line))).last()
    }

    /// The sanitizers' reports in it. The driver cannot hear a runtime that is linked into the
    /// executable, as Clang's is.
    pub fn sanitizer_reports(&self) -> Vec<Event> {
        let (mut reports, mut events) = (SanitizerOutput::default(), Vec::new());
        let Some(mut file) = self.open() else { return events };
        while let Ok(bytes @ [_, ..]) = file.fill_buf() {
            events.extend(reports.read(bytes));
            let length = bytes.len();
            file.consume(length);
        }
        events
    }
}

fn refused_extension(line: &str) -> Option<String> {
    let (_, rest) = LOADER_REFUSALS.iter().find_map(|start| line.split_once(start))?;
    rest.split_once(" not ").map(|(name, _)| name.to_owned())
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
