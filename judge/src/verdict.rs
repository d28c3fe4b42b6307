//! The judge, and what it says of a run.

use crate::cause::{Cause, Kind};
use crate::diagnose::diagnose;
use crate::ending::{Ending, Fault};
use crate::evidence::Evidence;
use crate::expectations::Expectations;
use crate::finding::{Finding, Judged};
use crate::gap::Gap;
use crate::picture::{Comparison, Difference};
use crate::text::{self, BAD, ODD};

/// What a run comes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Passed,
    Failed,
    /// Nothing failed, but the evidence does not show that the program works.
    Inconclusive,
}

/// What a command that made only this run exits with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Clean,
    Findings,
    /// Flipbook itself failed.
    Fault,
    /// The program's own.
    Program(u8),
}

/// What the judge says of a run.
pub struct Verdict {
    pub outcome: Outcome,
    pub status: Status,
    /// Failures first.
    pub findings: Vec<Judged>,
    pub gaps: Vec<Gap>,
    /// What came of comparing its pictures. Each difference is among the findings.
    pub pictures: Comparison,
}

/// The verdict on a run. Every command gets its verdicts from here.
pub fn judge(evidence: &Evidence, expectations: &Expectations) -> Verdict {
    let pictures = evidence.pictures.compare(&expectations.plain);
    let (findings, gaps) = diagnose(evidence, expectations, &pictures.differences);
    let findings = expectations.weigh(findings);
    let failures: Vec<_> =
        findings.iter().filter(|it| it.fails()).flat_map(Judged::with_consequences).collect();
    let outcome = match (&failures[..], &gaps[..], &evidence.fault) {
        ([], [], None) => Outcome::Passed,
        ([], ..) => Outcome::Inconclusive,
        _ => Outcome::Failed,
    };
    let status = match (&evidence.fault, evidence.ending()) {
        (Some(fault), _) if !matches!(fault, Fault::Trace(..)) => Status::Fault,
        _ if failures.iter().any(|finding| !finding.gives_status) => Status::Findings,
        (_, Ending::Terminated(how)) if how.shell_status() != 0 => {
            Status::Program(how.shell_status())
        }
        (Some(_), _) => Status::Fault,
        (None, _) => Status::Clean,
    };
    Verdict { outcome, status, findings, gaps, pictures }
}

impl Verdict {
    pub fn failures(&self) -> impl Iterator<Item = &Judged> {
        self.findings.iter().filter(|judged| judged.fails())
    }

    /// Every finding, whatever its standing, with the consequences.
    pub fn all_findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().flat_map(Judged::with_consequences)
    }

    /// Whether the run had a finding with this cause.
    pub fn has(&self, cause: &Cause) -> bool {
        self.all_findings().any(|finding| finding.cause == *cause)
    }

    /// The difference that one of its findings is about, if that came of comparing two runs.
    pub fn difference_of(&self, judged: &Judged) -> Option<&Difference> {
        let Kind::Picture(defect) = judged.finding.cause.kind else { return None };
        self.pictures.with(defect)
    }

    /// The summary of the run that it was given on, and all that it has to say.
    pub fn report(&self, evidence: &Evidence) -> String {
        let summary = &evidence.summary;
        let mut paragraphs = Vec::from_iter((summary.instances > 0).then(|| summary.to_string()));
        paragraphs.extend(self.findings.iter().map(Judged::to_string));
        if !self.findings.is_empty() {
            paragraphs.extend(summary.caveat());
        }
        paragraphs.extend(match evidence.ending() {
            Ending::Hung => Some(format!("{BAD}The program hung, and was ended.{BAD:#}")),
            Ending::AtRest => Some(format!(
                "{ODD}The program stopped drawing and went to sleep, and was ended.{ODD:#}\n  \
                 That is no stall if it draws on demand. --min-frames makes it a failure."
            )),
            Ending::Hidden => Some(format!(
                "{ODD}The program was ended while it waited for its hidden window.{ODD:#}"
            )),
            _ => None,
        });
        if let hung @ 1.. = evidence.hung.len() {
            let (count, were) =
                (text::grouped(hung as u64), if hung == 1 { "was" } else { "were" });
            paragraphs.push(format!(
                "{BAD}{count} of the program's processes hung, and {were} ended.{BAD:#}"
            ));
        }
        paragraphs.extend(self.gaps.iter().map(|gap| text::notice(&gap.to_string())));
        paragraphs.extend(evidence.untested_window_events().map(text::notice));
        if let Some(fault) = &evidence.fault {
            paragraphs.push(format!("{BAD}flipbook:{BAD:#} {}", text::lines(&fault.to_string())));
        }
        if self.outcome == Outcome::Inconclusive {
            paragraphs.push(text::notice("The run is inconclusive."));
        }
        paragraphs.join("\n\n")
    }
}
