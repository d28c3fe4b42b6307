//! Whether a hazard led to the way in which a run ended.
//!
//! To have come shortly before is no evidence. The two must have a call or an object in common.

use flipbook_trace::{HazardKind, StackFrame, call_site};

use crate::cause::Cause;
use crate::evidence::FailedCall;
use crate::summary::{Hazard, Summary};

/// The latest hazard that `is_cause`, which is given each with its index.
fn latest(summary: &Summary, is_cause: impl Fn(usize, &Hazard) -> bool) -> Option<Cause> {
    let mut hazards = summary.hazards.iter().enumerate();
    let found = hazards.rfind(|(index, it)| it.kind != HazardKind::Hang && is_cause(*index, it));
    found.map(|(_, hazard)| Cause::of(hazard))
}

/// The hazard about the object or the present that `hang` waits for.
pub fn of_hang(summary: &Summary, hang: &Hazard) -> Option<Cause> {
    latest(summary, |_, hazard| {
        let same_object = hazard.object.is_some() && hazard.object == hang.object;
        let same_present = hazard.present.is_some() && hazard.present == hang.present;
        hazard.instance == hang.instance && (same_object || same_present)
    })
}

/// The hazard in a call that then failed: one about its present, or one since the last call that
/// succeeded about an object that it was given.
pub fn of_failed_call(summary: &Summary, failed: &FailedCall) -> Option<Cause> {
    latest(summary, |index, hazard| {
        let same_object = hazard.object.is_some_and(|object| failed.objects.contains(&object));
        let same_call = !failed.stack.is_empty() && hazard.origin.stack == failed.stack;
        let same_present = hazard.present.is_some() && hazard.present == failed.present;
        hazard.instance == failed.instance
            && (same_present || (failed.hazards.contains(&index) && (same_object || same_call)))
    })
}

/// The hazard at a line that a process died in, if no frame has been presented since.
pub fn of_stack(summary: &Summary, stack: &[StackFrame]) -> Option<Cause> {
    latest(summary, |_, hazard| {
        hazard.after_accepted == summary.frames.accepted()
            && call_site(&hazard.origin.stack).is_some_and(|site| stack.contains(site))
    })
}

/// Whether `cause` is a mistake in cleaning up: it first happened after `failed`, from which the
/// program went straight to its exit.
pub fn is_clean_up(summary: &Summary, failed: &FailedCall, cause: &Cause) -> bool {
    let first = summary.hazards.iter().enumerate().find(|(_, it)| Cause::of(it) == *cause);
    first.is_some_and(|(index, hazard)| {
        let is_later = index >= failed.hazards.end && hazard.instance == failed.instance;
        let is_in_the_call = hazard.present.is_some() && hazard.present == failed.present;
        is_later && !is_in_the_call && !failed.went_on
    })
}
