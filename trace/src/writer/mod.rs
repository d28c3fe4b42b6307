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
        let capture = folder.and_then(|folder| {
            let folder = seen_from(path, folder.as_ref())?;
            Some(format!("{}/{}", folder.to_str()?, capture_prefix(claim.number)))
        });
        let mut line = serde_json::to_vec(&Header { capture, ..header.clone() })?;
        line.push(b'\n');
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
        let encoded = serde_json::to_writer(&mut self.line, &Line { t, event });
        self.line.push(b'\n');
        let written = encoded.map_err(io::Error::from).and_then(|()| sink.append(&self.line));
        if written.is_err() {
            sink.mark_as_given_up();
            self.sink = None;
        }
        written
    }
}
