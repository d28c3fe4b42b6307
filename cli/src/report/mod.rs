//! `flipbook report`: a trace as a summary, a page or a Perfetto trace.

mod cards;
mod columns;
mod csv;
mod html;
mod perfetto;
mod tables;
mod thumbnails;

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use flipbook_judge::pacing::regressions;
use flipbook_judge::summary::{Hazard, Summary};
use flipbook_judge::{Ending, Evidence, Expectations, Source, judge, text};
use flipbook_trace::{Event, Header, ReadError, Reader, sibling};

use crate::output::{ensure_not_the_trace, print, print_verbatim, tell, write_file};
use crate::status::FINDINGS;
use crate::timeline::{Builder, Occurrence, Timeline};

#[derive(clap::Args)]
pub struct Args {
    /// A trace that FLIPBOOK_TRACE or `flipbook run --trace` wrote, or a folder with the results of shards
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
    /// Write a row for each displayed frame
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Fail if the pacing is worse than in this earlier trace
    #[arg(long, value_name = "OTHER")]
    against: Option<PathBuf>,
}

/// A wrong picture, which the page shows beside the right one.
pub struct PictureFinding {
    pub title: String,
    pub explanation: String,
    /// The expected picture, the actual one and their difference, as PNG files.
    pub files: [PathBuf; 3],
}

/// What has been read from a trace.
struct Report {
    /// The name of the file that the user knows it by, with no extension.
    name: String,
    /// Of every instance, if the file has several traces one after another.
    evidence: Evidence,
    /// Of the first instance with a hazard, or else the one with most frames.
    timeline: Timeline,
    /// Which instance that is, as hazards give it.
    instance: u32,
    /// How the paths of captured frames start.
    captures: Option<PathBuf>,
}

/// How much of a trace to keep in memory.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    Summary,
    Timeline,
}

/// One instance's timeline as it is read.
#[derive(Default)]
struct Part {
    builder: Builder,
    instance: u32,
    captures: Option<PathBuf>,
    has_hazard: bool,
    presents: u64,
}

impl Part {
    fn begin(evidence: &mut Evidence, header: &Header, path: &Path) -> Self {
        let (instance, captures) = (evidence.summary.instances as u32 + 1, header.capture.as_ref());
        let part = Self {
            builder: Builder::new(header),
            instance,
            captures: captures.map(|it| path.with_file_name(it)),
            ..Self::default()
        };
        evidence.add_instance(part.source(), header);
        part
    }

    fn source(&self) -> Source {
        Source { instance: self.instance, process: self.instance as i32 }
    }

    fn add(&mut self, t: u64, event: Event) {
        self.has_hazard |= matches!(event, Event::Hazard { kind, .. } if !kind.is_warning());
        self.presents += u64::from(matches!(event, Event::Present { .. }));
        self.builder.add(t, event);
    }

    /// The one to show, of an `earlier` part and this.
    fn or_earlier(self, earlier: Option<Self>) -> Self {
        let is_better =
            |it: &Self| it.has_hazard || (!self.has_hazard && it.presents >= self.presents);
        earlier.filter(is_better).unwrap_or(self)
    }
}

impl Report {
    fn read(path: &Path, detail: Detail) -> anyhow::Result<Self> {
        let read = || -> Result<Self, ReadError> {
            let (mut reader, mut evidence) = (Reader::open(path)?, Evidence::default());
            evidence.end(Ending::Unknown);
            evidence.summary.pacing.keeps_frames = detail == Detail::Timeline;
            let (mut part, mut best) = (Part::begin(&mut evidence, reader.header(), path), None);
            while let Some(record) = reader.next() {
                if let Err(ReadError::NextTrace(_)) = record {
                    evidence.close_instance(part.source());
                    let next = Part::begin(&mut evidence, reader.header(), path);
                    best = Some(std::mem::replace(&mut part, next).or_earlier(best));
                    continue;
                }
                let (t, event) = record?;
                evidence.observe(part.source(), t, &event);
                if detail == Detail::Timeline {
                    part.add(t, event);
                }
            }
            let Part { builder, instance, captures, .. } = part.or_earlier(best);
            let mut timeline = builder.finish();
            timeline.add_pacing(&evidence.summary.pacing, instance - 1);
            Ok(Self { name: name_of(path), evidence, timeline, instance, captures })
        };
        read().with_context(|| path.display().to_string())
    }

    fn summary(&self) -> &Summary {
        &self.evidence.summary
    }

    /// The hazards and the warnings that belong on the timeline, with their occurrences.
    fn hazards(&self) -> impl Iterator<Item = (&Hazard, &[Occurrence])> {
        let lists = [(&self.summary().hazards, false), (&self.summary().warnings, true)];
        lists.into_iter().flat_map(move |(list, are_warnings)| {
            let traced = self.timeline.hazards.iter();
            let traced = traced.filter(move |it| it.kind.is_warning() == are_warnings);
            let own = list.iter().filter(|hazard| hazard.instance == self.instance);
            own.zip(traced.map(|it| &it.occurrences[..]))
        })
    }
}

fn name_of(file: &Path) -> String {
    file.file_stem().unwrap_or_default().display().to_string()
}

pub fn main(args: &Args) -> anyhow::Result<u8> {
    if args.trace.is_dir() {
        let wants_more = args.json
            || [&args.html, &args.perfetto, &args.csv, &args.against].iter().any(|it| it.is_some());
        ensure!(
            !wants_more,
            "{} is a folder, and these options need a trace",
            args.trace.display()
        );
        return crate::shards::report(&args.trace);
    }
    let outputs = || args.html.iter().chain(&args.perfetto).chain(&args.csv);
    for output in outputs() {
        args.against
            .iter()
            .chain([&args.trace])
            .try_for_each(|it| ensure_not_the_trace(output, it))?;
    }
    let detail = if outputs().next().is_some() { Detail::Timeline } else { Detail::Summary };
    let report = Report::read(&args.trace, detail)?;
    if let Some(path) = &args.html {
        write_file(path, |out| html::write(&report, &[], out))?;
    }
    if let Some(path) = &args.perfetto {
        write_file(path, |out| perfetto::write(&report, out))?;
    }
    if let Some(path) = &args.csv {
        write_file(path, |out| csv::write(&report.summary().pacing, out))?;
    }

    if args.json {
        let json = serde_json::to_string_pretty(report.summary())? + "\n";
        print_verbatim(json.as_bytes())?;
    } else {
        print_in_words(&report.evidence, &args.trace)?;
    }
    args.against.as_deref().map_or(Ok(0), |other| compare(report.summary(), other))
}

/// Says how pacing is worse `now` than in the `other` trace, and gives the exit status.
fn compare(now: &Summary, other: &Path) -> anyhow::Result<u8> {
    let before = Report::read(other, Detail::Summary)?.evidence.summary;
    ensure!(
        before.frames.shown.min(now.frames.shown) > 0,
        "pacing cannot be compared: one of the traces shows no frame"
    );
    let (worse, other) = (regressions(&before.pacing, &now.pacing), text::command_line([other]));
    // Standard output may be JSON.
    if worse.is_empty() {
        tell(format!("\nPacing is no worse than in {other}."));
        return Ok(0);
    }
    tell(format!(
        "\nPacing is worse than in {other}.\n{}",
        text::indented(&worse.join("\n"), "  ")
    ));
    Ok(FINDINGS)
}

fn print_in_words(evidence: &Evidence, trace: &Path) -> anyhow::Result<()> {
    print(judge(evidence, &Expectations::default()).report(evidence))?;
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
    write_page_with(trace, page, &[])
}

/// Turns a trace into a page that also shows the run's wrong `pictures`.
pub fn write_page_with(
    trace: &Path,
    page: &Path,
    pictures: &[PictureFinding],
) -> anyhow::Result<()> {
    ensure_not_the_trace(page, trace)?;
    // The trace may be a scratch file, whose name means nothing.
    let report = Report { name: name_of(page), ..Report::read(trace, Detail::Timeline)? };
    write_file(page, |out| html::write(&report, pictures, out))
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
            let summary = serde_json::to_value(report.summary()).unwrap();
            let stored = std::fs::read(trace.with_extension("summary.json")).unwrap();
            let stored: Value = serde_json::from_slice(&stored).unwrap();
            for (key, value) in stored.as_object().unwrap() {
                assert_eq!(&summary[key], value, "{key} of {name}");
            }

            assert_eq!(report.timeline.frames.len(), 4);
            html::write(&report, &[], &mut Vec::new()).unwrap();
            let mut export = Vec::new();
            perfetto::write(&report, &mut export).unwrap();
            let export: Value = serde_json::from_slice(&export).unwrap();
            assert!(export["traceEvents"].to_string().contains("present 4"));
        }
    }
}
