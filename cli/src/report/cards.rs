//! The hazards, the warnings, the sanitizers' reports and the crash of a trace, as the page's cards show them.

use flipbook_judge::Finding;
use flipbook_judge::summary::{Hazard, Origin};
use flipbook_trace::{PresentId, StackFrame, call_site};
use serde::Serialize;

use super::Report;

#[derive(Serialize)]
pub struct Card {
    kind: String,
    warning: bool,
    t: u64,
    present: Option<PresentId>,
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
pub fn gather(report: &Report) -> Vec<Card> {
    let summary = report.summary();
    let hazard_card = |hazard: &Hazard| Card {
        kind: hazard.kind.to_string(),
        warning: hazard.kind.is_warning(),
        t: hazard.t,
        present: hazard.present,
        count: hazard.count,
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
        present: None,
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
