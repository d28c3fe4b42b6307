//! Writing a trace from inside a program that may crash at any moment.

mod claim;
mod json;
mod run;
mod sink;

use std::io;
use std::path::{Path, PathBuf};

pub use claim::sibling;
pub use run::PATH_VARIABLE;

use crate::{Event, Header};
use sink::Sink;

/// A trace file being written.
///
/// Each event is with the kernel by the time [`write`](Self::write) returns, so it outlives a
/// crash or a `SIGKILL`.
pub struct Writer {
    /// `None` once the trace is finished or has failed.
    sink: Option<Sink>,
    line: Vec<u8>,
    path: PathBuf,
    number: u32,
}

impl Writer {
    /// Starts a trace at `path`, in place of an earlier run's. If this run has a trace there
    /// already, from another instance or process, it takes the first free [`sibling`].
    pub fn create(path: &Path, header: &Header) -> io::Result<Self> {
        let claim = claim::claim(path)?;
        let mut line = serde_json::to_vec(header)?;
        line.push(b'\n');
        let sink = Sink::new(claim.file, claim.exclusive, line);
        let line = Vec::with_capacity(256);
        Ok(Self { sink: Some(sink), line, path: claim.path, number: claim.number })
    }

    /// The file that was chosen.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Which sibling that is: 0 for the path that was asked for.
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
        json::encode(&mut self.line, t, event)
            .map_err(io::Error::from)
            .and_then(|()| sink.append(&self.line))
            .inspect_err(|_| self.finish())
    }

    /// Closes the file, as dropping the writer does. Later writes do nothing.
    pub fn finish(&mut self) {
        self.sink = None;
    }
}
