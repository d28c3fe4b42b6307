//! Following all the traces of one run as they are written.

use std::cmp::Reverse;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, io, iter, mem};

use anyhow::Context;
use flipbook_trace::{Event, Growing, KEEP_VARIABLE, PATH_VARIABLE, ReadError, Reader, sibling};
use tempfile::TempDir;

use crate::output;
use crate::summary::{Summary, Tally};

/// How many events of one trace are read before the program is looked at again.
const BATCH: usize = 20_000;

/// The traces that a program's instances write, which are the command's only source of events.
pub struct Traces {
    path: PathBuf,
    destination: Destination,
    /// The number of the next sibling to look for.
    next: u32,
    /// The numbers of siblings that were there before the run, and so are other files.
    foreign_files: Vec<u32>,
    /// Siblings that exist, but had no header yet when last looked at.
    unopened: Vec<PathBuf>,
    followed: Vec<Followed>,
    /// Whether the driver has given up writing any of them.
    given_up: bool,
    summary: Summary,
}

/// What the user asked to be done with the traces.
enum Destination {
    /// They are written where they stay.
    Files,
    /// Nothing. They are discarded as they are read.
    Nowhere { _folder: TempDir },
    /// A pipe or a device, which cannot be followed, so it gets a copy at the end.
    Stream { _folder: TempDir, stream: PathBuf },
}

struct Followed {
    path: PathBuf,
    /// `None` once the trace has ended.
    reader: Option<(Reader<Growing>, Tally)>,
    has_hazard: bool,
    presents: u64,
}

impl Traces {
    /// Prepares for `command`'s traces, at `wanted` or in a temporary folder.
    pub fn prepare(wanted: Option<&Path>, command: &mut Command) -> anyhow::Result<Self> {
        let is_stream =
            |path: &Path| fs::metadata(path).is_ok_and(|it| !it.is_file() && !it.is_dir());
        let traces = match wanted {
            Some(path) if !is_stream(path) => Self::in_place(path)
                .with_context(|| format!("cannot write the trace to {}", path.display()))?,
            _ => Self::in_scratch_folder(wanted)?,
        };
        command.env(PATH_VARIABLE, &traces.path).env(KEEP_VARIABLE, "1");
        Ok(traces)
    }

    /// Proves that a file can be made at `path`, and removes an earlier run's traces.
    fn in_place(path: &Path) -> io::Result<Self> {
        if let Some(folder) = path.parent() {
            fs::create_dir_all(folder)?;
        }
        File::options().append(true).create(true).open(path)?;
        // The program may change its directory.
        let path = path.canonicalize()?;
        let foreign_files = flipbook_trace::clear(&path)?;
        Ok(Self { foreign_files, ..Self::new(path, Destination::Files) })
    }

    fn in_scratch_folder(stream: Option<&Path>) -> anyhow::Result<Self> {
        let folder = output::scratch_folder()?;
        let path = folder.path().join("trace.jsonl");
        let destination = match stream {
            Some(stream) => Destination::Stream { _folder: folder, stream: stream.into() },
            None => Destination::Nowhere { _folder: folder },
        };
        Ok(Self::new(path, destination))
    }

    fn new(path: PathBuf, destination: Destination) -> Self {
        Self {
            path,
            destination,
            next: 0,
            foreign_files: Vec::new(),
            unopened: Vec::new(),
            followed: Vec::new(),
            given_up: false,
            summary: Summary::default(),
        }
    }

    /// Passes some new events to `observe`, and says whether there may be more already.
    pub fn poll(&mut self, mut observe: impl FnMut(&Event)) -> anyhow::Result<bool> {
        let mut more = self.discover()?;
        for trace in &mut self.followed {
            let Some((reader, tally)) = &mut trace.reader else { continue };
            let (mut count, mut ended) = (0, false);
            for record in reader.by_ref().take(BATCH) {
                let (t, event) = record.with_context(|| trace.path.display().to_string())?;
                tally.add(&mut self.summary, t, &event);
                observe(&event);
                trace.has_hazard |=
                    matches!(event, Event::Hazard { kind, .. } if !kind.is_warning());
                trace.presents += u64::from(matches!(event, Event::Present { .. }));
                ended |= event == Event::End;
                count += 1;
            }
            more |= count == BATCH;
            self.given_up |= reader.source().writer_gave_up();
            if matches!(self.destination, Destination::Nowhere { .. }) {
                reader.source().discard_read();
            }
            if ended {
                trace.reader = None;
            }
        }
        Ok(more)
    }

    /// Starts to follow some new siblings, and says whether there may be more already.
    fn discover(&mut self) -> anyhow::Result<bool> {
        // Each holds a file open until it has been read to its end.
        const MOST_AT_ONCE: usize = 64;

        let new: Vec<_> = iter::from_fn(|| self.next_sibling()).take(MOST_AT_ONCE).collect();
        let more = new.len() == MOST_AT_ONCE;
        for path in mem::take(&mut self.unopened).into_iter().chain(new) {
            match self.open(&path) {
                Ok(reader) => {
                    let tally = Tally::new(&mut self.summary, reader.header());
                    let reader = Some((reader, tally));
                    self.followed.push(Followed { path, reader, has_hazard: false, presents: 0 });
                }
                Err(ReadError::Empty) => self.unopened.push(path),
                // The program has made a file of this name, and the driver passes over it too.
                Err(ReadError::NotATrace | ReadError::Converted(_)) => {}
                Err(error) => return Err(error).context(path.display().to_string()),
            }
        }
        Ok(more)
    }

    fn next_sibling(&mut self) -> Option<PathBuf> {
        while self.foreign_files.contains(&self.next) {
            self.next += 1;
        }
        let path = sibling(&self.path, self.next);
        if !path.exists() {
            return None;
        }
        self.next += 1;
        Some(path)
    }

    fn open(&mut self, path: &Path) -> Result<Reader<Growing>, ReadError> {
        let source = Growing::open(path)?;
        // There may have been no room even for the header.
        self.given_up |= source.writer_gave_up();
        Reader::new(source)
    }

    /// What has been read so far.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// If the driver has given up writing a trace, the folder in which room ran out.
    pub fn full_folder(&self) -> Option<PathBuf> {
        if !self.given_up {
            return None;
        }
        match self.destination {
            Destination::Files => self.path.parent().map(Path::to_owned),
            Destination::Nowhere { .. } | Destination::Stream { .. } => Some(env::temp_dir()),
        }
    }

    /// Once the program is over: the summary, and the kept trace that a page should show.
    pub fn finish(mut self) -> (Summary, Option<PathBuf>) {
        for trace in &mut self.followed {
            if let Some((reader, _)) = &mut trace.reader {
                reader.source().trim_if_abandoned();
            }
        }
        let main = match &self.destination {
            Destination::Files => self.main_trace(),
            Destination::Nowhere { .. } => None,
            Destination::Stream { stream, .. } => {
                if let Err(error) = self.copy_to(stream) {
                    let stream = stream.display();
                    output::tell(format!("flipbook: cannot write the trace to {stream}: {error}"));
                }
                None
            }
        };
        (self.summary, main)
    }

    /// The first trace with a hazard, or else the first of those with most presents.
    fn main_trace(&self) -> Option<PathBuf> {
        let busiest = || self.followed.iter().min_by_key(|trace| Reverse(trace.presents));
        let main = self.followed.iter().find(|trace| trace.has_hazard).or_else(busiest)?;
        Some(main.path.clone())
    }

    fn copy_to(&self, stream: &Path) -> io::Result<()> {
        let mut stream = File::options().append(true).open(stream)?;
        for trace in &self.followed {
            io::copy(&mut File::open(&trace.path)?, &mut stream)?;
        }
        Ok(())
    }
}
