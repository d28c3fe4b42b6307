//! Writing a trace from inside a program that may crash at any moment.

mod claim;
mod run;
mod sink;

use std::io;
use std::path::{Path, PathBuf};

use serde::Serialize;

pub use claim::{clear, sibling};
pub use run::{KEEP_VARIABLE, PATH_VARIABLE};
pub(crate) use sink::PADDING;

use crate::{Event, Header, PresentId, SurfaceId};
use sink::Sink;

/// What the names of an instance's captured frames start with, given its [`Writer::number`].
pub fn capture_prefix(number: u32) -> String {
    if number == 0 { String::new() } else { format!("instance{number}-") }
}

/// How the name of a captured frame goes on, after its [`capture_prefix`].
pub fn capture_name(surface: SurfaceId, present: PresentId) -> String {
    format!("surface{}-present{:06}.png", surface.0, present.0)
}

/// The way to `folder` from the folder that holds `file`. A relative path lets them move together.
fn seen_from(file: &Path, folder: &Path) -> Option<PathBuf> {
    let resolve = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let (file, to) = (resolve(file)?, resolve(folder)?);
    let from = file.parent()?;
    let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
    let up = from.iter().skip(shared).map(|_| "..".as_ref());
    let way: PathBuf = up.chain(to.iter().skip(shared)).collect();
    Some(if way == *"" { ".".into() } else { way })
}

/// One line of a trace.
#[derive(Serialize)]
struct Line<'a> {
    t: u64,
    #[serde(flatten)]
    event: &'a Event,
}

/// The first line of the trace at `path`. `capture` is the folder for the instance's frames, and
/// the number that they are named for.
pub fn header_line(path: &Path, header: &Header, capture: Option<(&Path, u32)>) -> Vec<u8> {
    let capture = capture.and_then(|(folder, number)| {
        Some(format!("{}/{}", seen_from(path, folder)?.to_str()?, capture_prefix(number)))
    });
    let mut line = Vec::new();
    append_json(&mut line, &Header { capture, ..header.clone() });
    line
}

/// Appends the line of an event that happened at `t`.
pub fn append_line(lines: &mut Vec<u8>, t: u64, event: &Event) {
    append_json(lines, &Line { t, event });
}

fn append_json(lines: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(&mut *lines, value).expect("every key is a string");
    lines.push(b'\n');
}

/// A trace file being written. Dropping the writer closes it.
///
/// Each event is with the kernel by the time [`write`](Self::write) returns, so it outlives a
/// crash or a `SIGKILL`.
pub struct Writer {
    /// `None` once the trace has failed.
    sink: Option<Sink>,
    /// The line that is being written, kept for its capacity.
    line: Vec<u8>,
    number: u32,
}

impl Writer {
    /// Starts a trace at `path`, in place of an earlier run's. If this run has a trace there
    /// already, from another instance or process, it takes the first free [`sibling`].
    ///
    /// The header records where `FLIPBOOK_CAPTURE` puts this instance's frames.
    pub fn create(path: &Path, header: &Header) -> io::Result<Self> {
        let claim = claim::claim(path)?;
        let folder = std::env::var_os("FLIPBOOK_CAPTURE").filter(|folder| !folder.is_empty());
        let line = header_line(path, header, folder.as_ref().map(|it| (it.as_ref(), claim.number)));
        let sink = Sink::new(claim.file, claim.exclusive, line);
        Ok(Self { sink: Some(sink), line: Vec::new(), number: claim.number })
    }

    /// Which sibling it writes: 0 for the path that was asked for.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// Appends an event that happened at `t`.
    ///
    /// # Errors
    ///
    /// At most once, on a full disk for instance. The trace ends there, and later calls do nothing.
    pub fn write(&mut self, t: u64, event: &Event) -> io::Result<()> {
        let Some(sink) = &mut self.sink else { return Ok(()) };
        self.line.clear();
        append_line(&mut self.line, t, event);
        let written = sink.append(&self.line);
        if written.is_err() {
            sink.mark_as_given_up();
            self.sink = None;
        }
        written
    }
}
