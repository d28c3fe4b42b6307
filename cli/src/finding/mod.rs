//! Findings: what went wrong in a run, and whether it counts against the program.

mod baseline;
mod cause;
mod policy;

use std::fmt::{self, Display, Formatter};

use flipbook_trace::{StackFrame, call_site};

pub use cause::{Cause, Kind};
pub use policy::{Policy, PolicyOptions, Standing};

use crate::summary::{Crash, Hazard, Origin, Summary};
use crate::text::{self, BAD, FAINT, ODD, counted, field, grouped};

/// How many frames of a stack are printed. The trace and the page have them all.
const FRAMES_PRINTED: usize = 12;

/// Everything in one run that has one cause.
#[derive(Clone)]
pub struct Finding {
    pub cause: Cause,
    pub count: u64,
    /// What happened, and what to do about it.
    pub explanation: String,
    /// The valid-usage statements that were broken.
    pub vuids: Vec<String>,
    /// The call at fault, or for a hang each waiting thread.
    pub origins: Vec<Origin>,
    /// How many frames had been presented when it first happened.
    pub after_frames: u64,
    /// The finding that came just before this one, and probably caused it.
    pub follows: Option<Cause>,
}

impl Finding {
    /// A finding that has no stack.
    pub fn new(kind: Kind, explanation: String, after_frames: u64) -> Self {
        Self {
            cause: Cause::new(kind, None),
            count: 1,
            explanation,
            vuids: Vec::new(),
            origins: Vec::new(),
            after_frames,
            follows: None,
        }
    }

    /// The death of `who` by `signal`. The stack may be empty.
    pub fn crash(who: &str, signal: i32, stack: Vec<StackFrame>, after_frames: u64) -> Self {
        let explanation = format!("{who} was killed by {}.", text::signal_name(signal));
        Self {
            cause: Cause::new(Kind::Crash(signal), call_site(&stack)),
            origins: vec![Origin { stack, ..Origin::default() }],
            ..Self::new(Kind::Crash(signal), explanation, after_frames)
        }
    }

    /// The crash that a summary records, if any.
    pub fn crash_in(summary: &Summary) -> Option<Self> {
        let Crash { signal, stack } = summary.crash.as_ref()?;
        Some(Self::crash("The program", *signal, stack.clone(), summary.frames.presented))
    }

    /// A summary's hazards and then its warnings, with one finding for each kind and call site.
    pub fn all_in(summary: &Summary) -> Vec<Self> {
        let mut findings: Vec<Self> = Vec::new();
        for hazard in summary.hazards.iter().chain(&summary.warnings) {
            let cause = Cause::of(hazard);
            match findings.iter_mut().find(|finding| finding.cause == cause) {
                Some(finding) => finding.merge(hazard),
                None => findings.push(Self {
                    cause,
                    count: hazard.count,
                    explanation: hazard.explanation(),
                    vuids: hazard.origin.vuid.iter().cloned().collect(),
                    origins: hazard.origins().cloned().collect(),
                    after_frames: hazard.after_frames,
                    follows: None,
                }),
            }
        }
        findings
    }

    /// Adds another report from the same call. Its words are kept only if it breaks another rule.
    fn merge(&mut self, hazard: &Hazard) {
        self.count = self.count.saturating_add(hazard.count);
        if let Some(vuid) = hazard.origin.vuid.as_ref().filter(|it| !self.vuids.contains(it)) {
            self.vuids.push(vuid.clone());
            self.explanation += &format!("\n{}", hazard.explanation());
        }
    }

    /// The first line of its report: the cause, and how often it happened.
    pub fn heading(&self, standing: Standing) -> String {
        let title = self.cause.title(standing);
        match self.count {
            1 => title,
            count => format!("{title} {FAINT}({} times){FAINT:#}", grouped(count)),
        }
    }

    /// The rest of its report, indented.
    pub fn details(&self) -> String {
        let mut lines = vec![text::indented(&self.explanation, "  ")];
        if !self.vuids.is_empty() {
            lines.push(field("Rule", &self.vuids.join("\n")));
        }
        for origin in &self.origins {
            if !origin.labels.is_empty() {
                lines.push(field("Labels", &text::one_line(&origin.labels.join(" > "))));
            }
            if !origin.stack.is_empty() {
                lines.push(field("Stack", &stack_in_words(&origin.stack)));
            }
        }
        lines.join("\n")
    }

    /// Its report as a part of its cause's.
    pub fn as_consequence(&self) -> String {
        let title = self.cause.title(Standing::Failure);
        let details = self.details().replace('\n', "\n  ");
        format!("{}{title}\n  {details}", field("Led to", ""))
    }
}

fn stack_in_words(stack: &[StackFrame]) -> String {
    let printed = stack.iter().take(FRAMES_PRINTED);
    let mut lines: Vec<_> = printed.map(|frame| text::one_line(&frame.to_string())).collect();
    if let Some(more @ 1..) = stack.len().checked_sub(FRAMES_PRINTED) {
        lines.push(format!("and {}", counted(more as u64, "more frame")));
    }
    lines.join("\n")
}

/// A finding with its standing, and the failures that it led to.
#[derive(Clone)]
pub struct Judged {
    pub finding: Finding,
    pub standing: Standing,
    pub consequences: Vec<Finding>,
}

impl Judged {
    pub fn fails(&self) -> bool {
        self.standing == Standing::Failure
    }

    pub fn with_consequences(&self) -> impl Iterator<Item = &Finding> {
        [&self.finding].into_iter().chain(&self.consequences)
    }

    /// Its report without the heading.
    pub fn details(&self) -> String {
        let consequences = self.consequences.iter().map(Finding::as_consequence);
        [self.finding.details()].into_iter().chain(consequences).collect::<Vec<_>>().join("\n")
    }
}

impl Display for Judged {
    /// Known and allowed findings take one line.
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.finding.heading(self.standing))?;
        match self.standing {
            Standing::Failure | Standing::Warning => write!(f, "\n{}", self.details()),
            Standing::Known | Standing::Allowed => Ok(()),
        }
    }
}

impl Cause {
    /// The kind and the place, in one line.
    pub fn title(&self, standing: Standing) -> String {
        self.kind.title(standing) + &self.place()
    }
}

impl Kind {
    /// Its name, coloured and labelled by its standing.
    pub fn title(&self, standing: Standing) -> String {
        let (style, label) = match standing {
            Standing::Failure => (BAD, ""),
            Standing::Warning => (ODD, "warning: "),
            Standing::Known => (FAINT, "known: "),
            Standing::Allowed => (FAINT, "allowed: "),
        };
        format!("{style}{label}{self}{style:#}")
    }
}
