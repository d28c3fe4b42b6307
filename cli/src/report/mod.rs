//! `flipbook report`: a trace as a summary, a page or a Perfetto trace.

mod columns;
mod html;
mod perfetto;
mod thumbnails;

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anstream::println;
use anyhow::{Context, ensure};
use flipbook_trace::{ReadError, Reader, sibling};

use crate::summary::{Summary, Tally, times};
use crate::text::{self, BAD, FAINT};
use crate::timeline::{Builder, Timeline};

#[derive(clap::Args)]
pub struct Args {
    /// A trace that FLIPBOOK_TRACE or `flipbook run --trace` wrote
    trace: PathBuf,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Write a self-contained web page with a timeline
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write a trace for Perfetto
    #[arg(long, value_name = "FILE")]
    perfetto: Option<PathBuf>,
}

/// What has been read from a trace.
struct Report {
    /// The trace's file name.
    title: String,
    summary: Summary,
    timeline: Timeline,
    /// How the paths of captured frames start.
    captures: Option<PathBuf>,
}

/// How much of a trace to keep in memory.
#[derive(PartialEq)]
enum Detail {
    Summary,
    Timeline,
}

impl Report {
    fn read(path: &Path, detail: &Detail) -> anyhow::Result<Self> {
        let read = || -> Result<Self, ReadError> {
            let reader = Reader::open(path)?;
            let captures = reader.header().capture.as_ref().map(|start| path.with_file_name(start));
            let (mut summary, mut builder) = (Summary::default(), Builder::default());
            let mut tally = Tally::new(&mut summary, reader.header());
            for record in reader {
                let (t, event) = record?;
                tally.add(&mut summary, t, &event);
                if *detail == Detail::Timeline {
                    builder.add(t, event);
                }
            }
            let title = path.file_name().unwrap_or_default().display().to_string();
            Ok(Self { title, summary, timeline: builder.finish(), captures })
        };
        read().with_context(|| path.display().to_string())
    }
}

pub fn main(args: &Args) -> anyhow::Result<()> {
    let outputs = || args.html.iter().chain(&args.perfetto);
    for output in outputs() {
        ensure!(!same_file(output, &args.trace), "{} is the trace itself", output.display());
    }
    let detail = if outputs().next().is_some() { Detail::Timeline } else { Detail::Summary };
    let report = Report::read(&args.trace, &detail)?;
    if let Some(path) = &args.html {
        write_file(path, |out| html::write(&report, out))?;
    }
    if let Some(path) = &args.perfetto {
        write_file(path, |out| perfetto::write(&report, out))?;
    }

    if args.json {
        println!("{}", serde_json::to_string_pretty(&report.summary)?);
        return Ok(());
    }
    println!("{}", report.summary);
    for (first, count) in report.summary.hazard_kinds() {
        let (kind, ms) = (times(first.kind.name(), count), first.t as f64 / 1e6);
        println!("\n{BAD}{kind}{BAD:#} {FAINT}at {ms:.2} ms{FAINT:#}");
        println!("{}", text::indented(&first.explanation(), "  "));
    }
    let next = sibling(&args.trace, 1);
    if Reader::open(&next).is_ok() {
        let next = text::command_line([next]);
        println!("\nThe run's other Vulkan instances have traces of their own, from {next} on.");
    }
    Ok(())
}

/// Turns a trace into a page.
pub fn write_page(trace: &Path, page: &Path) -> anyhow::Result<()> {
    let report = Report::read(trace, &Detail::Timeline)?;
    write_file(page, |out| html::write(&report, out))
}

/// Writes an output file, and its folder if need be. An error names the file.
pub fn write_file(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> anyhow::Result<()> {
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut out = BufWriter::with_capacity(1 << 16, File::create(path)?);
        contents(&mut out)?;
        out.flush()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Proves that an output can be written before a long run, and leaves no older one to be mistaken
/// for it.
pub fn make_way(path: &Path) -> anyhow::Result<()> {
    if fs::symlink_metadata(path).is_ok_and(|it| !it.is_file() && !it.is_dir()) {
        return Ok(());
    }
    write_file(path, |_| fs::remove_file(path))
}

fn same_file(a: &Path, b: &Path) -> bool {
    let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    identity(a).is_some_and(|a| Some(a) == identity(b))
}
