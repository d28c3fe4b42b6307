//! `flipbook report`: a trace as a summary, a page or a Perfetto trace.

mod cards;
mod columns;
mod html;
mod perfetto;
mod thumbnails;

use std::path::{Path, PathBuf};

use anyhow::Context;
use flipbook_trace::{ReadError, Reader, sibling};

use crate::finding::{Finding, Policy};
use crate::output::{ensure_not_the_trace, print, print_verbatim, write_file};
use crate::summary::{Summary, Tally};
use crate::text;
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
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    Summary,
    Timeline,
}

impl Report {
    fn read(path: &Path, detail: Detail) -> anyhow::Result<Self> {
        let read = || -> Result<Self, ReadError> {
            let reader = Reader::open(path)?;
            let captures = reader.header().capture.as_ref().map(|start| path.with_file_name(start));
            let (mut summary, mut builder) = (Summary::default(), Builder::default());
            let mut tally = Tally::new(&mut summary, reader.header());
            for record in reader {
                let (t, event) = record?;
                tally.add(&mut summary, t, &event);
                if detail == Detail::Timeline {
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
        ensure_not_the_trace(output, &args.trace)?;
    }
    let detail = if outputs().next().is_some() { Detail::Timeline } else { Detail::Summary };
    let report = Report::read(&args.trace, detail)?;
    if let Some(path) = &args.html {
        write_file(path, |out| html::write(&report, out))?;
    }
    if let Some(path) = &args.perfetto {
        write_file(path, |out| perfetto::write(&report, out))?;
    }

    if args.json {
        let json = serde_json::to_string_pretty(&report.summary)? + "\n";
        return print_verbatim(json.as_bytes());
    }
    print_in_words(&report.summary, &args.trace)
}

fn print_in_words(summary: &Summary, trace: &Path) -> anyhow::Result<()> {
    print(summary)?;
    let findings = Finding::all_in(summary).into_iter().chain(Finding::crash_in(summary));
    let findings = Policy::default().judge(findings.collect());
    findings.iter().try_for_each(|judged| print(format!("\n{judged}")))?;
    summary.caveat().filter(|_| !findings.is_empty()).iter().try_for_each(print)?;
    for reason in summary.untested() {
        print(format!("\n{}", text::notice(&reason)))?;
    }
    let next = sibling(trace, 1);
    if next.is_file() && Reader::open(&next).is_ok() {
        let next = text::command_line([next]);
        print(format!(
            "\nThe run's other Vulkan instances have traces of their own, from {next} on."
        ))?;
    }
    Ok(())
}

/// Turns a trace into a page.
pub fn write_page(trace: &Path, page: &Path) -> anyhow::Result<()> {
    ensure_not_the_trace(page, trace)?;
    let report = Report::read(trace, Detail::Timeline)?;
    write_file(page, |out| html::write(&report, out))
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    /// `trace/tests/stored.rs` describes these files.
    #[test]
    fn version_1_traces_give_the_summaries_that_they_first_did() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../trace/tests/version-1");
        for name in ["demo", "every-event"] {
            let trace = folder.join(format!("{name}.jsonl"));
            let report = Report::read(&trace, Detail::Timeline).unwrap();
            let summary = serde_json::to_value(&report.summary).unwrap();
            let stored = std::fs::read(trace.with_extension("summary.json")).unwrap();
            let stored: Value = serde_json::from_slice(&stored).unwrap();
            for (key, value) in stored.as_object().unwrap() {
                assert_eq!(&summary[key], value, "{key} of {name}");
            }

            assert_eq!(report.timeline.frames.len(), 4);
            html::write(&report, &mut Vec::new()).unwrap();
            let mut export = Vec::new();
            perfetto::write(&report, &mut export).unwrap();
            let export: Value = serde_json::from_slice(&export).unwrap();
            assert!(export["traceEvents"].to_string().contains("present 4"));
        }
    }
}
