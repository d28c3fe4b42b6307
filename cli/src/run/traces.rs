//! `--trace`: writing the events of each instance of a run to a file of its own.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use flipbook_channel::{Introduction, Peer, Received};
use flipbook_judge::Fault;
use flipbook_trace::{Event, append_line, header_line, sibling};

/// The traces of one run.
pub struct Traces {
    /// As the user gave it.
    wanted: PathBuf,
    /// The first trace's file. The others are its siblings.
    path: PathBuf,
    /// Whether `wanted` is a pipe or a device, which gets one trace after another at the end.
    is_stream: bool,
    /// The first file, whose lock tells other runs that the traces are being written.
    _lock: Option<File>,
    next_sibling: u32,
    traces: Vec<Trace>,
    /// The index of the trace of each open link, and of each process's latest.
    by_link: BTreeMap<u32, usize>,
    by_process: BTreeMap<i32, usize>,
    /// The lines that have yet to be written, by the index of their trace.
    unwritten: BTreeMap<usize, Vec<u8>>,
    /// The first error. Nothing is written after it, so no trace has a hole.
    error: Option<io::Error>,
}

struct Trace {
    path: PathBuf,
    has_hazard: bool,
    presents: u64,
}

fn is_stream(path: &Path) -> bool {
    // These name a descriptor. The file behind it is not ours to replace, or to put others beside.
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"];
    is_descriptor.iter().any(|start| path.starts_with(start))
        || fs::metadata(path).is_ok_and(|it| !it.is_file() && !it.is_dir())
}

impl Traces {
    /// Proves that traces can be written at `wanted`, and removes an earlier run's. `folder` is the
    /// run's temporary one.
    pub fn prepare(wanted: &Path, folder: &Path) -> anyhow::Result<Self> {
        let is_stream = is_stream(wanted);
        let clear = || -> io::Result<_> {
            wanted.parent().map_or(Ok(()), fs::create_dir_all)?;
            File::options().append(true).create(true).open(wanted)?;
            let path = wanted.canonicalize()?;
            flipbook_trace::clear(&path).map(|_| path)
        };
        let path = if is_stream { Ok(folder.join("trace.jsonl")) } else { clear() };
        Ok(Self {
            wanted: wanted.to_owned(),
            path: path
                .with_context(|| format!("cannot write the trace to {}", wanted.display()))?,
            is_stream,
            _lock: None,
            next_sibling: 0,
            traces: Vec::new(),
            by_link: BTreeMap::new(),
            by_process: BTreeMap::new(),
            unwritten: BTreeMap::new(),
            error: None,
        })
    }

    /// Takes what has come over a link. It is written at the next [`flush`](Self::flush).
    pub fn take(&mut self, peer: Peer, received: &Received) {
        match received {
            _ if self.error.is_some() => {}
            Received::Introduction(instance) => self.error = self.begin(peer, instance).err(),
            Received::Event(_, event) if event.is_for_pictures() => {}
            Received::Event(t, event) => {
                // A crash after the last instance has gone comes over a link of its own.
                let index = self.by_link.get(&peer.link).or(self.by_process.get(&peer.process));
                let Some(&index) = index else { return };
                let trace = &mut self.traces[index];
                trace.has_hazard |=
                    matches!(event, Event::Hazard { kind, .. } if !kind.is_warning());
                trace.presents += u64::from(matches!(event, Event::Present { .. }));
                append_line(self.unwritten.entry(index).or_default(), *t, event);
            }
            Received::Listing { .. } => {}
            Received::Closed => _ = self.by_link.remove(&peer.link),
        }
    }

    fn begin(&mut self, peer: Peer, instance: &Introduction) -> io::Result<()> {
        let (path, file) = loop {
            let path = sibling(&self.path, self.next_sibling);
            self.next_sibling += 1;
            match File::create_new(&path) {
                // It is someone else's.
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                file => break (path, file?),
            }
        };
        if self.traces.is_empty() {
            self._lock = file.try_lock().is_ok().then_some(file);
        }
        let capture = instance.capture.as_ref().map(|folder| (folder.as_ref(), instance.number));
        // What is read from a stream has no folder for a path to start from.
        let header = header_line(&path, &instance.header, capture.filter(|_| !self.is_stream));
        let index = self.traces.len();
        self.unwritten.insert(index, header);
        self.by_link.insert(peer.link, index);
        self.by_process.insert(peer.process, index);
        self.traces.push(Trace { path, has_hazard: false, presents: 0 });
        Ok(())
    }

    /// Writes what has been taken. No file stays open, since there may be thousands.
    pub fn flush(&mut self) {
        for (index, lines) in std::mem::take(&mut self.unwritten) {
            let append =
                || File::options().append(true).open(&self.traces[index].path)?.write_all(&lines);
            self.error = self.error.take().or_else(|| append().err());
        }
    }

    /// Once the program is over: the trace that a page should show, and why any is not whole.
    pub fn finish(mut self) -> (Option<PathBuf>, Option<Fault>) {
        if self.is_stream {
            // A reader that has stopped, such as `head`, has all that it wants.
            let error = self.copy_to_stream().err().filter(|it| it.kind() != ErrorKind::BrokenPipe);
            self.error = self.error.or(error);
        }
        let busiest = || self.traces.iter().min_by_key(|trace| Reverse(trace.presents));
        let main = self.traces.iter().find(|trace| trace.has_hazard).or_else(busiest);
        let fault =
            self.error.map(|it| Fault::Trace(self.wanted.display().to_string(), it.to_string()));
        (main.filter(|_| fault.is_none()).map(|trace| trace.path.clone()), fault)
    }

    fn copy_to_stream(&self) -> io::Result<()> {
        let mut stream = File::options().append(true).open(&self.wanted)?;
        let mut files = self.traces.iter().map(|trace| File::open(&trace.path));
        files.try_for_each(|file| io::copy(&mut file?, &mut stream).map(drop))
    }
}
