//! From the evidence of a run to its findings, and to what it leaves undecided.

use flipbook_trace::{HazardKind, Sanitizer, WaitCall};
use nix::libc::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

use crate::activity::{Call, SincePresent};
use crate::cause::{Cause, Kind};
use crate::consequence;
use crate::ending::{Ending, Fault, Termination};
use crate::evidence::{Death, Evidence, FailedCall};
use crate::expectations::Expectations;
use crate::finding::Finding;
use crate::gap::Gap;
use crate::picture::Difference;
use crate::stall::Stall;
use crate::text::{self, counted, grouped};
use crate::thresholds::REPEATS;

/// Gives every finding, each after any that it follows from, and every gap.
pub fn diagnose(
    evidence: &Evidence,
    expectations: &Expectations,
    differences: &[Difference],
) -> (Vec<Finding>, Vec<Gap>) {
    let gaps = Gap::all_in(&evidence.summary, evidence.setup.events_before_seed);
    let mut diagnosis = Diagnosis {
        evidence,
        expectations,
        findings: evidence.reports(),
        gaps: evidence.extensions.explain(&evidence.summary, gaps),
    };
    diagnosis
        .findings
        .extend(differences.iter().map(Difference::finding).chain(evidence.unexpected.clone()));
    let summary = &evidence.summary;
    diagnosis
        .findings
        .extend(expectations.gates.findings(&summary.pacing, summary.frames.presented));
    diagnosis.drop_usual_waits();
    diagnosis.link_hangs();
    if !evidence.fault.as_ref().is_some_and(Fault::may_explain_ending) {
        diagnosis.add_ending();
    }
    diagnosis.apply_history();
    diagnosis.link_lost_connection();
    (diagnosis.findings, diagnosis.gaps)
}

struct Diagnosis<'a> {
    evidence: &'a Evidence,
    expectations: &'a Expectations,
    findings: Vec<Finding>,
    gaps: Vec<Gap>,
}

impl Diagnosis<'_> {
    /// The specification promises that an acquire or a present ends though the window is hidden,
    /// and nearly every program relies on it. So any seed that hides the window would warn of all
    /// of them. A present wait has no such promise.
    fn drop_usual_waits(&mut self) {
        if self.evidence.setup.events_before_seed.is_some() {
            let waits = Kind::Hazard(HazardKind::WaitsWhileHidden);
            self.findings.retain(|it| it.cause.kind != waits || it.call == Some(WaitCall::Present));
        }
    }

    fn link_hangs(&mut self) {
        let summary = &self.evidence.summary;
        self.findings.sort_by_key(|finding| finding.cause.kind.ends_run());
        for hang in summary.hazards.iter().filter(|hazard| hazard.kind == HazardKind::Hang) {
            if let Some(finding) = self.findings.iter_mut().find(|it| it.cause == Cause::of(hang)) {
                finding.follows = consequence::of_hang(summary, hang);
            }
        }
    }

    /// What a search has seen in other runs can undo a link, or make one.
    fn apply_history(&mut self) {
        let history = &self.expectations.history;
        let causes: Vec<_> = self.findings.iter().map(|finding| finding.cause.clone()).collect();
        for finding in self.findings.iter_mut().filter(|finding| finding.cause.kind.ends_run()) {
            finding.follows.take_if(|cause| history.survived.contains(cause));
            let link =
                history.led_to.iter().find(|it| it.1 == finding.cause && causes.contains(&it.0));
            finding.follows = finding.follows.take().or(link.map(|(hazard, _)| hazard.clone()));
        }
    }

    /// A Wayland program cannot go on without its connection, so all that follows has one cause.
    fn link_lost_connection(&mut self) {
        let is_fatal = |finding: &Finding| {
            use HazardKind::{ProtocolError, WindowDestroyedEarly};
            matches!(finding.cause.kind, Kind::Hazard(ProtocolError | WindowDestroyedEarly))
        };
        // The driver's report has the call, but it cannot report an error after the last one.
        if let Some(error) = &self.evidence.protocol_error
            && !self.findings.iter().any(is_fatal)
        {
            let explanation =
                format!("The compositor ended the program's connection with {error}.");
            let place = self.findings.iter().take_while(|it| !it.cause.kind.ends_run()).count();
            let finding = self.finding(Kind::Hazard(HazardKind::ProtocolError), explanation);
            self.findings.insert(place, finding);
        }
        let Some(first) = self.findings.iter().position(is_fatal) else { return };
        let fatal = self.findings.remove(first);
        let place =
            first.min(self.findings.iter().take_while(|it| !it.cause.kind.ends_run()).count());
        for later in self.findings[place..].iter_mut().filter(|it| !it.is_warning) {
            later.follows = Some(fatal.cause.clone());
        }
        self.findings.insert(place, Finding { follows: None, ..fatal });
    }

    /// Whether the scenario has done something after which the program may stop early.
    fn may_stop(&self) -> bool {
        self.evidence.activity.was_closed || self.may_give_up()
    }

    fn may_give_up(&self) -> bool {
        self.expectations.may_give_up && self.evidence.activity.had_fault
    }

    fn add_ending(&mut self) {
        let Evidence { summary, activity, setup, .. } = self.evidence;
        match self.evidence.ending() {
            Ending::Terminated(how) if let Some(signal) = self.interruption(how) => {
                return self.gaps.push(Gap::Interrupted(signal));
            }
            Ending::Terminated(how) if let Some(reason) = self.evidence.reason_to_decline(how) => {
                self.gaps = vec![reason];
            }
            Ending::Terminated(Termination::Exited(0)) => {
                // It would have been ended at the limit, had a present succeeded.
                let is_past_limit =
                    setup.watched_frames.is_some_and(|it| summary.frames.presented >= it);
                match Stall::of_loop(&activity.since_present, REPEATS) {
                    Some(stall @ Stall::Failing(_)) if is_past_limit => self.add_stall(stall),
                    _ => self.add_too_few_frames(),
                }
                if self.evidence.left_processes && summary.frames.presented == 0 {
                    self.gaps.push(Gap::LeftProcesses);
                }
            }
            Ending::Terminated(Termination::Exited(_)) if self.may_give_up() => {}
            Ending::Terminated(Termination::Exited(status))
                if activity.was_closed
                    && self.evidence.last_failed_call().is_none()
                    && self.crashes().is_empty()
                    && summary.sanitizer_reports.is_empty() =>
            {
                self.gaps.push(Gap::ExitedOnClose(status));
            }
            Ending::Terminated(how) => return self.add_failing_status(how),
            Ending::Stalled(stall) => self.add_stall(stall),
            Ending::FrameLimit | Ending::AtRest | Ending::Hidden => self.add_too_few_frames(),
            Ending::Unknown => return self.add_crashes(|_| true),
            Ending::Running | Ending::Hung | Ending::Abandoned => {}
        }
        self.add_hidden_crashes();
    }

    /// The signal from the user that made the program end in this way, if one did.
    fn interruption(&self, how: Termination) -> Option<i32> {
        self.evidence.signal.filter(|&signal| match how {
            Termination::Killed(fatal) => fatal == signal,
            Termination::Exited(0) => false,
            Termination::Exited(_) => [SIGHUP, SIGINT, SIGQUIT, SIGTERM].contains(&signal),
        })
    }

    fn add(&mut self, mut finding: Finding) {
        match self.findings.iter_mut().find(|known| known.cause == finding.cause) {
            Some(known) if finding.cause.kind.is_death() => known.repeat(1, &finding.processes[0]),
            Some(_) => {}
            None => {
                finding.explanation += &text::quoted(&self.evidence.output);
                self.findings.push(finding);
            }
        }
    }

    fn finding(&self, kind: Kind, explanation: String) -> Finding {
        Finding::new(kind, explanation, self.evidence.summary.frames.presented)
    }

    fn add_too_few_frames(&mut self) {
        let presented = self.evidence.summary.frames.presented;
        if let Some(least) =
            self.evidence.setup.min_frames.filter(|&least| presented < least && !self.may_stop())
        {
            let (presented, least) = (counted(presented, "frame"), grouped(least));
            let explanation =
                format!("The program presented {presented}, but --min-frames asks for {least}.");
            self.findings.push(self.finding(Kind::TooFewFrames, explanation));
        }
    }

    fn add_stall(&mut self, stall: Stall) {
        let Evidence { summary, activity, setup, blocked, .. } = self.evidence;
        // A game that finds a device unsuitable turns to OpenGL, and may keep its surface.
        let may_have_declined = setup.is_varied
            && activity.accepted_presents == 0
            && !stall.is_loop()
            && blocked.is_empty();
        if may_have_declined {
            self.gaps = vec![Gap::NeverStarted];
            self.gaps.extend(self.evidence.extensions.reason_to_decline());
            return self.add_too_few_frames();
        }
        if let Some(needed) = summary.real_time.iter().find(|it| it.refused) {
            self.gaps.push(Gap::NeededRealTime(needed.reason));
            return self.add_too_few_frames();
        }
        let follows = self
            .evidence
            .last_failed_call()
            .and_then(|it| consequence::of_failed_call(summary, it));
        self.add(Finding {
            follows,
            ..self.finding(Kind::Stall(stall), self.explain_stall(stall))
        });
    }

    fn explain_stall(&self, stall: Stall) -> String {
        let Evidence { activity, pauses, blocked, .. } = self.evidence;
        let SincePresent { failures, timeouts, swapchains, submits, action, .. } =
            &activity.since_present;
        let mut explanation = match stall {
            Stall::Failing(result) => format!(
                "The program never recovered from {result}: {} calls in a row failed.",
                grouped(*failures)
            ),
            Stall::Recreating => {
                "The program keeps recreating its swapchain, and presents nothing.".to_owned()
            }
            Stall::Polling => {
                format!("The program presents nothing: {} calls timed out.", grouped(*timeouts))
            }
            _ => {
                let (limit, asleep) = pauses.last;
                let seconds = (limit.as_secs_f64() * 1e3).round() / 1e3;
                let state = if asleep { "asleep" } else { "busy" };
                let mut sentences =
                    format!("The program presented nothing for {seconds} s, and was {state}.");
                let call =
                    blocked.first().map(|it| it.map_or("the driver", |it| Call::Wait(it).name()));
                sentences.extend(call.map(|call| format!(" A thread was blocked in {call}.")));
                sentences
            }
        };
        if activity.since_present.lost_frame && !stall.is_loop() && blocked.is_empty() {
            explanation += "\nIts last frame was out of date and it drew no other, so the window was \
                            left stale. Draw that frame again once the swapchain has been recreated.";
        }
        if activity.calls > 0 {
            let frames = counted(activity.accepted_presents, "frame");
            let (swapchains, submits) =
                (counted(*swapchains, "swapchain"), counted(*submits, "submit"));
            explanation += &format!("\nAfter {frames}, it made {swapchains} and {submits}.");
            explanation
                .extend(action.iter().map(|action| format!(" The last event was {action}.")));
        }
        explanation + &activity.last_calls()
    }

    fn crashes(&self) -> Vec<Finding> {
        let deaths = self.evidence.deaths.iter();
        let crashes = deaths.filter(|Death { how, .. }| {
            matches!(how, Termination::Killed(_)) && self.evidence.reason_to_decline(*how).is_none()
        });
        crashes.map(|death| self.finding_of(death)).collect()
    }

    /// Adds the crashes that the driver recorded. Those that `fails` rejects are warnings.
    fn add_crashes(&mut self, fails: impl Fn(&Cause) -> bool) {
        for crash in self.crashes() {
            self.add(Finding { is_warning: !fails(&crash.cause), ..crash });
        }
    }

    /// Adds the crashes that the program's status does not show, as when a launcher exits with 0.
    fn add_hidden_crashes(&mut self) {
        let usual = self.expectations.history.usual_crashes.as_ref();
        self.add_crashes(|cause| usual.is_some_and(|usual| !usual.contains(cause)));
    }

    fn add_failing_status(&mut self, how: Termination) {
        let Evidence { deaths, program, .. } = self.evidence;
        let usual = self.expectations.history.usual_crashes.as_deref().unwrap_or_default();
        let mut crashes = self.crashes();
        crashes.retain(|crash| !usual.contains(&crash.cause));
        // A shell, or a parent process, passes on its child's ending or turns it into a status.
        let alike = || deaths.iter().rev().filter(|death| death.how == how);
        let own = alike().find(|death| Some(death.process) == *program);

        let explains_status =
            own.is_none() && matches!(how, Termination::Exited(_)) && !crashes.is_empty();
        let last_words = own.or_else(|| alike().next()).filter(|_| !explains_status);
        if explains_status {
            self.add(Finding { gives_status: true, ..crashes.remove(0) });
        } else if let Some(death) = last_words {
            self.add_death(death);
        } else if !self.add_end_by_sanitizer(how) {
            let after = self.evidence.last_failed_call().cloned();
            let after_frames = self.evidence.summary.frames.presented;
            let process = program.unwrap_or_default();
            self.add_death(&Death { process, how, stack: Vec::new(), after, after_frames });
        }
        // The crash that gives the status has been added once already.
        let mut crashes = self.crashes();
        let is_added = |crash: &Finding| self.findings.iter().any(|it| it.cause == crash.cause);
        if let Some(index) = crashes.iter().position(is_added) {
            crashes.remove(index);
        }
        for crash in crashes {
            self.add(Finding { is_warning: usual.contains(&crash.cause), ..crash });
        }
    }

    /// A sanitizer that has reported an error ends the process without its exit handlers. That is
    /// no finding of its own, though `run` passes the status on. Says whether this is such an end.
    fn add_end_by_sanitizer(&mut self, how: Termination) -> bool {
        // The other sanitizers make every report fatal, at once or when the process exits.
        let is_fatal = |finding: &&mut Finding| matches!(finding.cause.kind, Kind::Sanitizer(it, _) if it != Sanitizer::Undefined);
        let Some(report) = self.findings.iter_mut().rfind(is_fatal) else { return false };
        report.explanation += &text::quoted(&self.evidence.output);
        let follows = Some(report.cause.clone());
        if self.expectations.passes_on_status {
            let finding = Finding::of_death("The program", how, &[], None, report.after_frames);
            self.findings.push(Finding { follows, gives_status: true, ..finding });
        }
        true
    }

    /// Adds the death that gives the program its status, and then the mistakes in its cleaning up.
    fn add_death(&mut self, death: &Death) {
        let mut finding = Finding { gives_status: true, ..self.finding_of(death) };
        // A test suite fails when the command has ended one of its tests.
        if !self.evidence.hung.is_empty() && death.after.is_none() {
            let hang =
                self.findings.iter().find(|it| it.cause.kind == Kind::Hazard(HazardKind::Hang));
            finding.follows = hang.map(|hang| hang.cause.clone());
        }
        let failed = death.after.as_ref().filter(|_| matches!(death.how, Termination::Exited(_)));
        let is_clean_up = |other: &mut Finding| {
            failed.is_some_and(|it| {
                consequence::is_clean_up(&self.evidence.summary, it, &other.cause)
            })
        };
        let follow = |other| Finding { follows: Some(finding.cause.clone()), ..other };
        let clean_up: Vec<_> = self.findings.extract_if(.., is_clean_up).map(follow).collect();
        self.add(finding);
        self.findings.extend(clean_up);
    }

    fn finding_of(&self, Death { process, how, stack, after, after_frames }: &Death) -> Finding {
        let Evidence { summary, activity, output, program, .. } = self.evidence;
        let is_program =
            program.is_none_or(|it| it == *process) || matches!(how, Termination::Exited(_));
        let who = if is_program { "The program" } else { "A process of the program" };
        let failed = after
            .as_ref()
            .map(|FailedCall { call, result, stack, .. }| (*call, *result, &stack[..]));
        let mut finding = Finding::of_death(who, *how, stack, failed, *after_frames);
        finding.follows = (after.as_ref().and_then(|it| consequence::of_failed_call(summary, it)))
            .or_else(|| consequence::of_stack(summary, stack));
        finding.processes = vec![self.evidence.child(*process).cloned()];
        match (after, how) {
            (Some(_), _) => finding.explanation += &activity.last_calls(),
            (None, Termination::Exited(_)) => {
                finding.cause.last_message = output.last().map(|line| without_numbers(line));
            }
            (None, Termination::Killed(_)) => {}
        }
        finding
    }
}

/// The words of `line` that hold no digit, since the others differ from run to run.
fn without_numbers(line: &str) -> String {
    let words = line.split_whitespace().filter(|word| !word.contains(|c: char| c.is_ascii_digit()));
    words.collect::<Vec<_>>().join(" ")
}
