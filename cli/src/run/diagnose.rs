//! From what was seen of a run to its findings.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;

use flipbook_trace::HazardKind;

use super::activity::{Activity, Call};
use super::ending::Ending;
use crate::finding::{Cause, Finding, Kind};
use crate::log;
use crate::summary::{Hazard, Summary};
use crate::text::{self, counted, grouped};

/// A hazard is taken for the cause of a bad ending that comes within this many accepted frames,
/// which is about as many as a program has in flight.
const FRAMES_TO_CONSEQUENCE: u64 = 4;

/// All that is known of a finished run.
pub struct Evidence<'a> {
    pub summary: &'a Summary,
    pub validation: &'a [Finding],
    pub activity: &'a Activity,
    pub ending: &'a Ending,
    /// The program's output, if it was kept.
    pub log: Option<&'a Path>,
    pub min_frames: Option<u64>,
    /// The folder in which the driver could not write a whole trace, if that happened.
    pub full_folder: Option<&'a Path>,
}

impl Evidence<'_> {
    /// Every finding, each after any that it follows from.
    pub fn findings(&self) -> Vec<Finding> {
        let mut findings = Finding::all_in(self.summary);
        findings.sort_by_key(|finding| finding.cause.kind.ends_run());
        for finding in findings.iter_mut().filter(|finding| finding.cause.kind.ends_run()) {
            finding.follows = self.latest_hazard(usize::MAX);
        }
        // Where the layer and the driver report the same rule, the driver's report has the stack.
        let is_new = |error: &&Finding| {
            let mut vuids = findings.iter().flat_map(|finding| &finding.vuids);
            !vuids.any(|vuid| matches!(&error.cause.kind, Kind::Validation(id) if id == vuid))
        };
        let errors: Vec<_> = self.validation.iter().filter(is_new).cloned().collect();
        findings.extend(errors);

        let ending = self.bad_ending();
        if ending.is_none() && !matches!(self.ending, Ending::Hung | Ending::Done) {
            findings.extend(self.too_few_frames());
        }
        let mut clean_up = Vec::new();
        if let (Some(ending), Some(count)) = (&ending, self.hazards_before_giving_up()) {
            let (earlier, later) =
                self.summary.hazards.split_at(count.min(self.summary.hazards.len()));
            let is_among = |hazards: &[Hazard], cause: &Cause| {
                hazards.iter().any(|it| Cause::of(it) == *cause)
            };
            let is_clean_up =
                |it: &mut Finding| is_among(later, &it.cause) && !is_among(earlier, &it.cause);
            let follow = |finding| Finding { follows: Some(ending.cause.clone()), ..finding };
            clean_up.extend(findings.extract_if(.., is_clean_up).map(follow));
        }
        findings.extend(ending.into_iter().chain(clean_up).chain(self.incomplete_trace()));
        findings
    }

    fn finding(&self, kind: Kind, explanation: String) -> Finding {
        Finding::new(kind, explanation, self.summary.frames.presented)
    }

    /// The cause of the last of the first `count` hazards, if it came shortly before the end.
    fn latest_hazard(&self, count: usize) -> Option<Cause> {
        let mut hazards = self.summary.hazards.iter().take(count);
        let latest = hazards.rfind(|hazard| hazard.kind != HazardKind::Hang)?;
        let is_recent =
            latest.after_accepted + FRAMES_TO_CONSEQUENCE >= self.summary.frames.accepted();
        is_recent.then(|| Cause::of(latest))
    }

    /// If the program failed straight after a call did, how many hazards came before that call. The
    /// others are mistakes in its cleaning up.
    fn hazards_before_giving_up(&self) -> Option<usize> {
        let gave_up = matches!(self.ending, Ending::Exited(status) if status.code().is_some_and(|code| code != 0));
        self.activity.last_call_failed.filter(|_| gave_up)?.earlier_hazards
    }

    fn bad_ending(&self) -> Option<Finding> {
        let mut finding = match self.ending {
            Ending::Stalled { how, explanation } => {
                self.finding(Kind::Stall(how.clone()), explanation.clone())
            }
            Ending::Exited(status) if !status.success() => self.failing_status(*status),
            _ => return None,
        };
        let hazards = match (&finding.cause.kind, self.activity.last_call_failed) {
            (Kind::Exit(..), None) => 0,
            _ => self.hazards_before_giving_up().unwrap_or(usize::MAX),
        };
        finding.follows = self.latest_hazard(hazards);
        if let Some(path) = self.log {
            finding.explanation += &log::quoted_tail(path);
            if matches!(finding.cause.kind, Kind::Exit(_, None)) {
                finding.cause.last_message = log::last_message(path);
            }
        }
        Some(finding)
    }

    fn failing_status(&self, status: ExitStatus) -> Finding {
        // A shell, or a parent process, turns its child's crash into a status.
        let crash = self.summary.crash.as_ref();
        if let Some(signal) = status.signal().or(crash.map(|crash| crash.signal)) {
            let who =
                if status.signal().is_some() { "The program" } else { "A process of the program" };
            let stack = crash.filter(|crash| crash.signal == signal).map(|it| it.stack.clone());
            return Finding::crash(
                who,
                signal,
                stack.unwrap_or_default(),
                self.summary.frames.presented,
            );
        }
        let code = status.code().unwrap_or_default();
        let call = self.activity.last_call_failed.map(|failed| failed.call);
        let explanation = match call {
            Some(Call { name, result }) => {
                let calls = self.activity.last_calls();
                format!(
                    "The program exited with status {code} after {name} returned {result}.{calls}"
                )
            }
            None => format!("The program exited with status {code}."),
        };
        self.finding(Kind::Exit(code, call.map(|call| call.name)), explanation)
    }

    fn too_few_frames(&self) -> Option<Finding> {
        let presented = self.summary.frames.presented;
        let least = self.min_frames.filter(|&least| presented < least)?;
        let (presented, least) = (counted(presented, "frame"), grouped(least));
        let explanation =
            format!("The program presented {presented}, but --min-frames asks for {least}.");
        Some(self.finding(Kind::TooFewFrames, explanation))
    }

    fn incomplete_trace(&self) -> Option<Finding> {
        let folder = text::command_line([self.full_folder?]);
        let explanation = format!(
            "The driver could not write the whole trace, so hazards may have been missed.\n\
             Make room in {folder}, or check `ulimit -f`, and run it again."
        );
        Some(self.finding(Kind::IncompleteTrace, explanation))
    }
}
