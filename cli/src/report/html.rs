//! The timeline page: one file that holds its style, its script and its data.

use std::collections::BTreeMap;
use std::io::{self, Write};

use flipbook_judge::Gap;
use flipbook_judge::summary::Summary;
use flipbook_trace::{Outcome, PresentMode, WaitCall};
use serde::Serialize;

use super::cards::{self, Card};
use super::columns::Table;
use super::{PictureFinding, Report, thumbnails};
use crate::timeline::{Display, Mark, Operation, Swapchain, Timeline};

const MARKUP: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");

/// JavaScript modules, each after those that it imports.
const MODULES: [&str; 10] = [
    include_str!("page/data.js"),
    include_str!("page/format.js"),
    include_str!("page/lanes.js"),
    include_str!("page/view.js"),
    include_str!("page/painter.js"),
    include_str!("page/timeline.js"),
    include_str!("page/overview.js"),
    include_str!("page/panel.js"),
    include_str!("page/pictures.js"),
    include_str!("page/main.js"),
];

/// What `page/data.js` reads.
#[derive(Serialize)]
struct Data<'a> {
    title: &'a str,
    summary: &'a Summary,
    /// As text, since JavaScript's numbers would round a large one.
    seed: Option<String>,
    notes: Vec<String>,
    hazards: Vec<Card>,
    pictures: Vec<Comparison<'a>>,
    /// The words that the columns `result`, `mode` and `call` index.
    results: &'static [Outcome],
    modes: &'static [PresentMode],
    calls: &'static [WaitCall],
    /// By the object's plain description, such as `semaphore 3`.
    names: BTreeMap<String, &'a str>,
    swapchains: &'a [Swapchain],
    displays: &'a [Display],
    marks: &'a [Mark],
    /// Data URLs, by the frame's index.
    thumbnails: BTreeMap<usize, String>,
    tables: BTreeMap<&'static str, Table>,
}

/// A [`PictureFinding`] with its files as data URLs. One that cannot be read has none.
#[derive(Serialize)]
struct Comparison<'a> {
    title: &'a str,
    explanation: &'a str,
    urls: [Option<String>; 3],
}

impl<'a> Comparison<'a> {
    fn new(PictureFinding { title, explanation, files }: &'a PictureFinding) -> Self {
        const LONGEST_SIDE: usize = 960;
        let urls = files.each_ref().map(|file| thumbnails::data_url(file, LONGEST_SIDE));
        Self { title, explanation, urls }
    }
}

pub fn write(report: &Report, pictures: &[PictureFinding], out: &mut dyn Write) -> io::Result<()> {
    let timeline = &report.timeline;
    let data = Data {
        title: &report.title,
        summary: report.summary(),
        seed: report.summary().seed.map(|seed| seed.to_string()),
        notes: notes(report.summary()),
        hazards: cards::gather(report),
        pictures: pictures.iter().map(Comparison::new).collect(),
        results: Outcome::ALL,
        modes: PresentMode::ALL,
        calls: WaitCall::ALL,
        names: timeline.names.iter().map(|(object, name)| (object.to_string(), &**name)).collect(),
        swapchains: &timeline.swapchains,
        displays: &timeline.displays,
        marks: &timeline.marks,
        thumbnails: thumbnails::gather(report),
        tables: tables(timeline),
    };
    // With no `<` in it, nothing in the data can end its element or start a comment.
    let data = serde_json::to_string(&data)?.replace('<', "\\u003c");
    out.write_all(
        MARKUP.replace("<!-- style -->", &format!("<style>\n{STYLE}</style>")).as_bytes(),
    )?;
    writeln!(out, "<script id=\"data\" type=\"application/json\">{data}</script>")?;
    writeln!(out, "<script>\n\"use strict\";")?;
    for module in MODULES {
        writeln!(out, "{}", without_module_syntax(module))?;
    }
    writeln!(out, "</script>")
}

/// What a reader should know before trusting the page.
fn notes(summary: &Summary) -> Vec<String> {
    let broken = summary.breaks_specification.iter();
    let broken = broken.map(|rule| format!("The scenario breaks the specification: {rule}"));
    summary
        .note()
        .into_iter()
        .chain(Gap::all_in(summary, None).iter().map(Gap::to_string))
        .chain(broken)
        .collect()
}

/// Modules cannot import each other within one file, so they become parts of one script.
fn without_module_syntax(module: &str) -> String {
    let mut parts = module.split("\nimport ");
    let start = parts.next();
    let rest = parts.filter_map(|part| Some(part.split_once(';')?.1));
    start.into_iter().chain(rest).collect::<String>().replace("\nexport ", "\n")
}

fn tables(timeline: &Timeline) -> BTreeMap<&'static str, Table> {
    let acquires = Table::new(
        &timeline.acquires,
        &[
            ("t", |it| Some(it.t)),
            ("swapchain", |it| Some(it.swapchain.0)),
            ("image", |it| it.image.map(u64::from)),
            ("result", |it| Some(it.result as u64)),
            ("signalled", |it| it.signalled),
            ("released", |it| it.released),
            ("frame", |it| index(it.frame)),
        ],
    );
    let submits = Table::new(
        &timeline.submits,
        &[
            ("id", |it| Some(it.id.0)),
            ("t", |it| Some(it.t)),
            ("queue", |it| Some(it.queue.0)),
            ("fence", |it| Some(it.fence?.0)),
            ("start", |it| Some(it.executed.as_ref()?.start)),
            ("end", |it| Some(it.executed.as_ref()?.end)),
            ("frame", |it| index(it.frame)),
        ],
    );
    let links = Table::new(
        &timeline.links,
        &[
            ("fromKind", |it| Some(operation(it.from).0)),
            ("from", |it| Some(operation(it.from).1)),
            ("toKind", |it| Some(operation(it.to).0)),
            ("to", |it| Some(operation(it.to).1)),
            ("semaphore", |it| Some(it.semaphore.0)),
        ],
    );
    let waits = Table::new(
        &timeline.waits,
        &[
            ("start", |it| Some(it.start)),
            ("end", |it| Some(it.end)),
            ("call", |it| Some(it.call as u64)),
            ("result", |it| Some(it.result as u64)),
        ],
    );
    let vblanks = Table::new(
        &timeline.vblanks,
        &[("t", |it| Some(it.t)), ("surface", |it| Some(it.surface.0))],
    );
    BTreeMap::from([
        ("acquires", acquires),
        ("submits", submits),
        ("frames", frames(timeline)),
        ("links", links),
        ("waits", waits),
        ("vblanks", vblanks),
    ])
}

fn frames(timeline: &Timeline) -> Table {
    Table::new(
        &timeline.frames,
        &[
            ("id", |it| Some(it.id.0)),
            ("t", |it| Some(it.t)),
            ("queue", |it| Some(it.queue.0)),
            ("swapchain", |it| Some(it.swapchain.0)),
            ("image", |it| Some(it.image.into())),
            ("mode", |it| Some(it.mode as u64)),
            ("result", |it| Some(it.result as u64)),
            ("fence", |it| Some(it.fence?.0)),
            // A program may choose ids that are too large for one column.
            ("presentIdHigh", |it| Some(it.present_id? >> 32)),
            ("presentIdLow", |it| Some(it.present_id? & 0xFFFF_FFFF)),
            ("acquire", |it| index(it.acquire)),
            ("ready", |it| it.stages.ready),
            ("dequeued", |it| it.stages.dequeued),
            ("out", |it| it.stages.out),
            ("visible", |it| it.stages.visible),
            ("superseded", |it| it.stages.superseded),
            ("replaced", |it| it.stages.replaced),
            ("replacedBy", |it| Some(it.stages.replaced_by?.0)),
            ("returned", |it| it.stages.returned),
            ("fenceSignalled", |it| it.stages.fence_signalled),
            ("missed", |it| Some(it.stages.missed)),
        ],
    )
}

fn index(index: Option<usize>) -> Option<u64> {
    index.map(|index| index as u64)
}

/// An operation's kind, as `page/data.js` numbers them, and its index.
fn operation(operation: Operation) -> (u64, u64) {
    match operation {
        Operation::Acquire(index) => (0, index as u64),
        Operation::Submit(index) => (1, index as u64),
        Operation::Frame(index) => (2, index as u64),
    }
}
