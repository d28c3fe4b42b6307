//! The timeline page: one file that holds its style, its script and its data.

use std::collections::BTreeMap;
use std::io::{self, Write};

use flipbook_judge::Gap;
use flipbook_judge::pacing::{MissCause, SurfacePacing};
use flipbook_judge::summary::Summary;
use flipbook_judge::text::grouped;
use flipbook_trace::{Outcome, PresentMode, WaitCall};
use serde::Serialize;

use super::cards::{self, Card};
use super::columns::Table;
use super::thumbnails::{self, Thumbnails};
use super::{PictureFinding, Report, tables};
use crate::timeline::{Display, Mark, Swapchain};

const MARKUP: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");

/// JavaScript modules, each after those that it imports.
const MODULES: &[&str] = &[
    include_str!("page/data.js"),
    include_str!("page/format.js"),
    include_str!("page/lanes.js"),
    include_str!("page/labels.js"),
    include_str!("page/view.js"),
    include_str!("page/painter.js"),
    include_str!("page/spans.js"),
    include_str!("page/timeline.js"),
    include_str!("page/overview.js"),
    include_str!("page/elements.js"),
    include_str!("page/header.js"),
    include_str!("page/cards.js"),
    include_str!("page/frame.js"),
    include_str!("page/panel.js"),
    include_str!("page/pictures.js"),
    include_str!("page/address.js"),
    include_str!("page/controls.js"),
    include_str!("page/main.js"),
];

/// What `page/data.js` reads.
#[derive(Serialize)]
struct Data<'a> {
    name: &'a str,
    summary: &'a Summary,
    /// As text, since JavaScript's numbers would round a large one.
    seed: Option<String>,
    notes: Vec<String>,
    hazards: Vec<Card<'a>>,
    /// What to do about a queue that stays full.
    advice: Option<String>,
    /// Each cause of a miss, by its name and in words.
    causes: [(MissCause, String); MissCause::ALL.len()],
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
    /// There are none if no frames were captured.
    thumbnails: Option<Thumbnails>,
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
    let (timeline, cards) = (&report.timeline, cards::gather(report));
    let data = Data {
        name: &report.name,
        summary: report.summary(),
        seed: report.summary().seed.map(|seed| seed.to_string()),
        notes: notes(report),
        tables: tables::gather(timeline, &cards),
        hazards: cards,
        advice: report.summary().pacing.surfaces.iter().find_map(SurfacePacing::advice),
        causes: MissCause::ALL.map(|cause| (cause, cause.to_string())),
        pictures: pictures.iter().map(Comparison::new).collect(),
        results: Outcome::ALL,
        modes: PresentMode::ALL,
        calls: WaitCall::ALL,
        names: timeline.names.iter().map(|(object, name)| (object.to_string(), &**name)).collect(),
        swapchains: &timeline.swapchains,
        displays: &timeline.displays,
        marks: &timeline.marks,
        thumbnails: thumbnails::gather(report),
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
fn notes(report: &Report) -> Vec<String> {
    const MOST_NOTES: usize = 3;
    let summary = report.summary();
    let unmarked = report.hazards().filter(|(hazard, traced)| hazard.count > traced.len() as u64);
    let unmarked = unmarked.map(|(hazard, traced)| {
        let (all, traced) = (grouped(hazard.count), grouped(traced.len() as u64));
        format!("{} happened {all} times. The timeline marks only the first {traced}.", hazard.kind)
    });
    let broken = summary.breaks_specification.iter();
    let broken = broken.map(|rule| format!("The scenario breaks the specification: {rule}"));
    summary
        .note()
        .into_iter()
        .chain(Gap::all_in(summary, None).iter().map(Gap::to_string))
        .chain(broken)
        .chain(unmarked.take(MOST_NOTES))
        .collect()
}

/// Modules cannot import each other within one file, so they become parts of one script.
fn without_module_syntax(module: &str) -> String {
    let mut parts = module.split("\nimport ");
    let start = parts.next();
    let rest = parts.filter_map(|part| Some(part.split_once(';')?.1));
    start.into_iter().chain(rest).collect::<String>().replace("\nexport ", "\n")
}
