//! Findings: what went wrong in a run, and how that is put into words.

use std::fmt::{self, Display, Formatter};

use flipbook_trace::{Outcome, StackFrame, WaitCall, call_site};

use crate::activity::Call;
use crate::cause::{Cause, Kind};
use crate::ending::Termination;
use crate::evidence::Child;
use crate::expectations::Standing;
use crate::summary::{Crash, Hazard, Origin, SanitizerReport, Summary};
use crate::text::{self, BAD, FAINT, ODD, field, grouped};

/// How many frames of a stack are printed. The trace and the page have them all.
const FRAMES_PRINTED: usize = 12;

/// How many of the processes that had a finding are printed. JUnit has a case for each.
const PROCESSES_PRINTED: usize = 5;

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
    /// The finding that led to this one.
    pub follows: Option<Cause>,
    /// Whether it fails a run only with `--deny`.
    pub is_warning: bool,
    /// Whether it is how the program itself ended.
    pub gives_status: bool,
    /// The call that waited, if it is about a wait.
    pub call: Option<WaitCall>,
    /// The processes that had it. `None` is the program's first, or the run as a whole.
    pub processes: Vec<Option<Child>>,
}

impl Finding {
    /// A finding that has no stack.
    pub fn new(kind: Kind, explanation: String, after_frames: u64) -> Self {
        Self {
            is_warning: matches!(kind, Kind::Hazard(kind) if kind.is_warning()),
            cause: Cause::new(kind, None),
            count: 1,
            explanation,
            vuids: Vec::new(),
            origins: Vec::new(),
            after_frames,
            follows: None,
            gives_status: false,
            call: None,
            processes: vec![None],
        }
    }

    /// The end of `who`, `after` a call that failed with this result and stack. Either stack may be
    /// empty.
    pub(crate) fn of_death(
        who: &str,
        how: Termination,
        stack: &[StackFrame],
        after: Option<(Call, Outcome, &[StackFrame])>,
        after_frames: u64,
    ) -> Self {
        let (kind, what) = match how {
            Termination::Exited(status) => {
                (Kind::Exit(status), format!("exited with status {status}"))
            }
            Termination::Killed(signal) => {
                (Kind::Crash(signal), format!("was killed by {}", text::signal_name(signal)))
            }
        };
        let when = after.map(|(call, result, _)| format!(" after {call} returned {result}"));
        let explanation = format!("{who} {what}{}.", when.unwrap_or_default());
        let after = after.map(|(call, _, stack)| (call, stack));
        let shown = after.filter(|_| stack.is_empty()).map_or(stack, |(_, stack)| stack);
        Self {
            cause: Cause::of_death(kind.clone(), stack, after),
            origins: vec![Origin { stack: shown.to_vec(), ..Origin::default() }],
            ..Self::new(kind, explanation, after_frames)
        }
    }

    /// The first crash that a summary records, if any.
    pub fn crash_in(summary: &Summary) -> Option<Self> {
        let Crash { signal, stack } = summary.crash.as_ref()?;
        let how = Termination::Killed(*signal);
        Some(Self::of_death("The program", how, stack, None, summary.frames.presented))
    }

    pub fn of_sanitizer(report: &SanitizerReport) -> Self {
        let SanitizerReport { sanitizer, error, stack, count, after_frames, child } = report;
        let kind = Kind::Sanitizer(*sanitizer, error.clone());
        let explanation = format!("The {sanitizer} sanitizer reported {error}.");
        Self {
            cause: Cause::new(kind.clone(), call_site(stack)),
            count: *count,
            processes: vec![child.clone()],
            origins: vec![Origin { stack: stack.clone(), ..Origin::default() }],
            ..Self::new(kind, explanation, *after_frames)
        }
    }

    /// A summary's hazards, warnings and sanitizer reports, with one finding for each kind and
    /// call site.
    pub fn all_in(summary: &Summary) -> Vec<Self> {
        let mut findings: Vec<Self> = Vec::new();
        for hazard in summary.hazards.iter().chain(&summary.warnings) {
            let cause = Cause::of(hazard);
            match findings.iter_mut().find(|finding| finding.cause == cause) {
                Some(finding) => finding.merge(hazard),
                None => findings.push(Self {
                    cause,
                    count: hazard.count,
                    vuids: hazard.origin.vuid.iter().cloned().collect(),
                    origins: hazard.origins().cloned().collect(),
                    call: hazard.call,
                    processes: vec![hazard.child.clone()],
                    ..Self::new(
                        Kind::Hazard(hazard.kind),
                        hazard.explanation(),
                        hazard.after_frames,
                    )
                }),
            }
        }
        for report in summary.sanitizer_reports.iter().map(Self::of_sanitizer) {
            match findings.iter_mut().find(|finding| finding.cause == report.cause) {
                Some(finding) => finding.repeat(report.count, &report.processes[0]),
                None => findings.push(report),
            }
        }
        findings
    }

    /// Notes that it has happened `count` more times, in `process`.
    pub(crate) fn repeat(&mut self, count: u64, process: &Option<Child>) {
        self.count = self.count.saturating_add(count);
        // A process that has had it is nearly always the latest.
        if !self.processes.iter().rev().any(|known| known == process) {
            self.processes.push(process.clone());
        }
    }

    /// Adds another report from the same call. Its words are kept only if it breaks another rule.
    fn merge(&mut self, hazard: &Hazard) {
        self.repeat(hazard.count, &hazard.child);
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
        let children: Vec<_> =
            self.processes.iter().flatten().map(|it| it.command_line.clone()).collect();
        if !children.is_empty() {
            lines.push(field("Process", &first_of(children, PROCESSES_PRINTED)));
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
    first_of(stack.iter().map(|it| text::one_line(&it.to_string())).collect(), FRAMES_PRINTED)
}

/// The `most` first of `lines`, and how many more there are.
fn first_of(mut lines: Vec<String>, most: usize) -> String {
    if let Some(more @ 1..) = lines.len().checked_sub(most) {
        lines.truncate(most);
        lines.push(format!("and {} more", grouped(more as u64)));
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

    /// Whether it, or something that it led to, kept the program from getting further.
    pub fn ends_run(&self) -> bool {
        self.with_consequences().any(|finding| finding.cause.kind.ends_run())
    }

    /// The frames that it takes for it and all its consequences to show.
    pub fn frames_needed(&self) -> u64 {
        self.with_consequences().map(|finding| finding.after_frames).max().unwrap_or(0)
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
