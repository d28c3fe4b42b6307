//! A finished run, and what the user is told of it.

use std::fmt;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::time::Duration;

use super::ending::Ending;
use crate::finding::{Cause, Finding, Judged, Kind, Policy};
use crate::junit;
use crate::status::{BAD_INPUT, FINDINGS};
use crate::summary::Summary;
use crate::text::{self, BAD, ODD};

/// A finished run.
pub struct Outcome {
    pub summary: Summary,
    pub findings: Vec<Finding>,
    pub ending: Ending,
    /// Whether the program created a surface, and had none left when it ended.
    pub gave_up_surfaces: bool,
    /// Real time, whatever the clock.
    pub took: Duration,
    /// The longest time from one frame to the next, if stalls were watched for.
    pub longest_between_frames: Duration,
    /// Of the traces that were kept, the first with a hazard, or else the one with most frames.
    pub main_trace: Option<PathBuf>,
}

impl Outcome {
    /// The run's finding with this cause, if it had one.
    pub fn finding(&self, cause: &Cause) -> Option<&Finding> {
        self.findings.iter().find(|finding| finding.cause == *cause)
    }

    /// The finding of a run that may have had hazards that no trace records.
    pub fn incomplete_trace(&self) -> Option<&Finding> {
        self.finding(&Cause::new(Kind::IncompleteTrace, None))
    }

    /// Why the run tested less than it was meant to, in a paragraph for each reason.
    pub fn untested(&self) -> Vec<String> {
        if self.incomplete_trace().is_some() { Vec::new() } else { self.summary.untested() }
    }

    /// For a run on an unusual surface, drops the stall of a program that has given up the surface
    /// before its first frame. A toolkit that finds one unsuitable draws through another API.
    pub fn allow_declining(&mut self) {
        if self.summary.frames.presented == 0 && self.gave_up_surfaces {
            self.findings.retain(|finding| !matches!(finding.cause.kind, Kind::Stall(_)));
        }
    }

    pub fn judge(self, policy: &mut Policy) -> Verdict {
        Verdict { findings: policy.judge(self.findings.clone()), outcome: self }
    }
}

/// A run whose findings have been given their standing.
pub struct Verdict {
    pub outcome: Outcome,
    pub findings: Vec<Judged>,
}

impl Verdict {
    pub fn failures(&self) -> impl Iterator<Item = &Judged> {
        self.findings.iter().filter(|judged| judged.fails())
    }

    /// The status for the command to exit with. A signal gives 128 plus its number, as in a shell.
    pub fn exit_status(&self) -> u8 {
        let mut kinds: Vec<_> =
            self.failures().flat_map(Judged::with_consequences).map(|it| &it.cause.kind).collect();
        kinds.sort_by_key(|kind| (**kind == Kind::IncompleteTrace, kind.is_status()));
        match (kinds.first(), &self.outcome.ending) {
            (None, _) => 0,
            (Some(Kind::IncompleteTrace), _) => BAD_INPUT,
            (Some(kind), Ending::Exited(status)) if kind.is_status() => {
                status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8
            }
            (Some(_), _) => FINDINGS,
        }
    }

    pub fn junit_case(&self, name: String) -> junit::Case {
        let caveat = self.outcome.summary.caveat().map(|it| format!("\n{it}")).unwrap_or_default();
        let failures = self.failures().map(|judged| junit::Failure {
            name: judged.finding.cause.kind.to_string(),
            details: format!("{judged}{caveat}"),
        });
        junit::Case {
            name,
            took: self.outcome.took,
            failures: failures.collect(),
            skipped: self.outcome.untested(),
            output: self.to_string(),
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Outcome { summary, ending, .. } = &self.outcome;
        let mut paragraphs = Vec::new();
        if summary.instances > 0 {
            paragraphs.push(summary.to_string());
        }
        paragraphs.extend(self.findings.iter().map(Judged::to_string));
        if !self.findings.is_empty() {
            paragraphs.extend(summary.caveat());
        }
        paragraphs.extend(match ending {
            Ending::Hung => Some(format!("{BAD}The program hung, and was ended.{BAD:#}")),
            Ending::TimedOutUntraced => {
                Some(format!("{BAD}The program was ended, since no trace showed progress.{BAD:#}"))
            }
            Ending::AtRest => Some(format!(
                "{ODD}The program stopped drawing and went to sleep, and was ended.{ODD:#}\n  \
                 That is no stall if it draws on demand. --min-frames makes it a failure."
            )),
            Ending::Hidden => Some(format!(
                "{ODD}The program was ended while it waited for its hidden window.{ODD:#}"
            )),
            Ending::Exited(_) | Ending::FrameLimit | Ending::Stalled { .. } | Ending::Done => None,
        });
        paragraphs.extend(self.outcome.untested().iter().map(|reason| text::notice(reason)));
        f.write_str(&paragraphs.join("\n\n"))
    }
}
