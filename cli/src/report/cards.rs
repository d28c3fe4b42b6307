//! The hazards, the warnings, the sanitizers' reports and the crash of a trace, as the page's cards show them.

use flipbook_judge::Finding;
use flipbook_judge::summary::{Hazard, Origin};
use flipbook_trace::{StackFrame, call_site};
use serde::Serialize;

use super::Report;
use crate::timeline::Occurrence;

#[derive(Serialize)]
pub struct Card<'a> {
    kind: String,
    warning: bool,
    pub t: u64,
    /// A crash or a sanitizer's report has none.
    #[serde(skip)]
    pub occurrences: &'a [Occurrence],
    count: u64,
    message: String,
    advice: String,
    vuid: Option<String>,
    threads: Vec<Thread>,
}

#[derive(Serialize)]
struct Thread {
    labels: Vec<String>,
    stack: Vec<String>,
    /// The index of the program's own call in `stack`.
    site: Option<usize>,
}

impl Thread {
    fn new(Origin { labels, stack, .. }: &Origin) -> Self {
        Self {
            labels: labels.clone(),
            stack: stack.iter().map(StackFrame::to_string).collect(),
            site: call_site(stack).and_then(|site| stack.iter().position(|frame| frame == site)),
        }
    }
}

/// In the order of time.
pub fn gather<'a>(report: &'a Report) -> Vec<Card<'a>> {
    let summary = report.summary();
    let hazard_card = |(hazard, occurrences): (&Hazard, &'a [Occurrence])| Card {
        kind: hazard.kind.to_string(),
        warning: hazard.kind.is_warning(),
        t: hazard.t,
        occurrences,
        // A trace that was cut short has no counts.
        count: hazard.count.max(occurrences.len() as u64),
        message: hazard.message.clone(),
        advice: hazard.advice.clone(),
        vuid: hazard.origin.vuid.clone(),
        threads: hazard.origins().map(Thread::new).collect(),
    };
    let sanitizers = summary.sanitizer_reports.iter().map(Finding::of_sanitizer);
    let crashes = sanitizers.chain(Finding::crash_in(summary)).map(|crash| Card {
        kind: crash.cause.kind.to_string(),
        warning: false,
        t: summary.duration_ns,
        occurrences: &[],
        count: crash.count,
        message: crash.explanation,
        advice: String::new(),
        vuid: None,
        threads: crash.origins.iter().map(Thread::new).collect(),
    });
    let mut cards: Vec<_> = report.hazards().map(hazard_card).chain(crashes).collect();
    cards.sort_by_key(|card| card.t);
    cards
}
