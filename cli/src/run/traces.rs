//! Following all the traces of one run as they are written.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Context;
use flipbook_trace::{Event, Growing, PATH_VARIABLE, RUN_VARIABLE, ReadError, Reader, sibling};
use tempfile::TempDir;

use crate::summary::{Summary, Tally};

/// How many events of one trace are read before the program is looked at again.
const BATCH: usize = 20_000;

pub fn scratch_folder() -> anyhow::Result<TempDir> {
    TempDir::with_prefix("flipbook-").context("cannot make a temporary folder; check TMPDIR")
}

/// The traces that a program's instances write, which is all that the command learns from.
pub struct Traces {
    path: PathBuf,
    destination: Destination,
    /// The number of the next sibling to look for.
    next: u32,
    /// Siblings that exist, but had no header yet when last looked at.
    unopened: Vec<PathBuf>,
    followed: Vec<Followed>,
    pub summary: Summary,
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
    /// Makes ready for `command`'s traces, at `wanted` or in a temporary folder.
    pub fn prepare(wanted: Option<&Path>, command: &mut Command) -> anyhow::Result<Self> {
        let is_stream =
            |path: &Path| fs::metadata(path).is_ok_and(|it| !it.is_file() && !it.is_dir());
        let (path, destination) = match wanted {
            Some(path) if !is_stream(path) => {
                let context = || format!("cannot write the trace to {}", path.display());
                (make_way(path).with_context(context)?, Destination::Files)
            }
            _ => {
                let _folder = scratch_folder()?;
                let path = _folder.path().join("trace.jsonl");
                match wanted {
                    Some(stream) => (path, Destination::Stream { _folder, stream: stream.into() }),
                    None => (path, Destination::Nowhere { _folder }),
                }
            }
        };
        command.env(PATH_VARIABLE, &path).env(RUN_VARIABLE, "1");
        let summary = Summary::default();
        Ok(Self { path, destination, next: 0, unopened: Vec::new(), followed: Vec::new(), summary })
    }

    /// Passes some new events to `observe`, and says whether there may be more already.
    pub fn poll(&mut self, mut observe: impl FnMut(&Event)) -> anyhow::Result<bool> {
        self.discover()?;
        let mut more = false;
        for trace in &mut self.followed {
            let Some((reader, tally)) = &mut trace.reader else { continue };
            let (mut count, mut ended) = (0, false);
            for record in reader.by_ref().take(BATCH) {
                let (t, event) = record.with_context(|| trace.path.display().to_string())?;
                tally.add(&mut self.summary, t, &event);
                observe(&event);
                trace.has_hazard |= matches!(event, Event::Hazard { .. });
                trace.presents += u64::from(matches!(event, Event::Present { .. }));
                ended |= event == Event::End;
                count += 1;
            }
            more |= count == BATCH;
            if matches!(self.destination, Destination::Nowhere { .. }) {
                reader.source().discard_read();
            }
            if ended {
                trace.reader = None;
            }
        }
        Ok(more || sibling(&self.path, self.next).exists())
    }

    fn discover(&mut self) -> anyhow::Result<()> {
        const MOST_AT_ONCE: usize = 64;

        let siblings = (self.next..).map(|number| sibling(&self.path, number));
        let new: Vec<_> = siblings.take(MOST_AT_ONCE).take_while(|path| path.exists()).collect();
        self.next += new.len() as u32;
        for path in std::mem::take(&mut self.unopened).into_iter().chain(new) {
            match Growing::open(&path).map_err(ReadError::from).and_then(Reader::new) {
                Ok(reader) => {
                    let tally = Tally::new(&mut self.summary, reader.header());
                    let reader = Some((reader, tally));
                    self.followed.push(Followed { path, reader, has_hazard: false, presents: 0 });
                }
                Err(ReadError::Empty) => self.unopened.push(path),
                // Another file happens to have this name, and the driver passes over it too.
                Err(ReadError::NotATrace | ReadError::Converted(_)) => {}
                Err(error) => return Err(error).context(path.display().to_string()),
            }
        }
        Ok(())
    }

    /// Once the program is over: the summary, and the kept trace that is most worth a look.
    pub fn finish(mut self) -> (Summary, Option<PathBuf>) {
        for trace in &mut self.followed {
            if let Some((reader, _)) = &mut trace.reader {
                reader.source().trim_if_abandoned();
            }
        }
        if let Destination::Stream { stream, .. } = &self.destination
            && let Err(error) = self.copy_to(stream)
        {
            anstream::eprintln!(
                "flipbook: cannot write the trace to {}: {error}",
                stream.display()
            );
        }
        let kept =
            self.followed.into_iter().filter(|_| matches!(self.destination, Destination::Files));
        let main = kept.rev().max_by_key(|it| if it.has_hazard { u64::MAX } else { it.presents });
        (self.summary, main.map(|trace| trace.path))
    }

    fn copy_to(&self, stream: &Path) -> io::Result<()> {
        let mut stream = File::options().append(true).open(stream)?;
        for trace in &self.followed {
            io::copy(&mut File::open(&trace.path)?, &mut stream)?;
        }
        Ok(())
    }
}

/// Removes an earlier run's traces, proves that a file can be made, and gives its absolute path.
fn make_way(path: &Path) -> io::Result<PathBuf> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    File::options().append(true).create(true).open(path)?;
    let path = path.canonicalize()?;
    flipbook_trace::clear(&path)?;
    Ok(path)
}
