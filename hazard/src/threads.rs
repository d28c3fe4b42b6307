//! Host synchronisation: the objects that threads are using in their current calls.
//!
//! The driver cannot see a program's locks, so it knows of a race only when two calls overlap. That
//! makes this the one check that depends on timing. It can miss a race, but not invent one.

use flipbook_trace::{HazardKind, Object};

use crate::finding::Finding;

/// What a call needs of an object ("Threading Behavior").
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// It is externally synchronised.
    Exclusive,
    /// Likewise, and the call retires it as an `oldSwapchain`.
    Retirement,
    /// Likewise, and the call destroys it.
    Destruction,
    /// Other threads may do anything but destroy it (vkWaitForPresentKHR).
    PresentWait,
    /// They may do anything but retire or destroy it (vkGetPastPresentationTimingEXT).
    TimingResults,
}

impl Claim {
    /// Whether a call with this claim lets another thread's have the `other`.
    fn admits(self, other: Self) -> bool {
        match self {
            Self::PresentWait => other != Self::Destruction,
            Self::TimingResults => !matches!(other, Self::Retirement | Self::Destruction),
            Self::Exclusive | Self::Retirement | Self::Destruction => false,
        }
    }
}

struct Hold {
    thread: usize,
    command: &'static str,
    object: Object,
    claim: Claim,
    /// The command of another thread that has overlapped it, if that is yet to be reported.
    overlap: Option<&'static str>,
}

/// A race between a present and another use of its queue is reported at the present, whichever came
/// first. It is then one finding, at the call that programs forget to lock.
const PRESENT: &str = "vkQueuePresentKHR";

/// The calls that are under way on the objects of one instance.
#[derive(Default)]
pub struct HostCalls(Vec<Hold>);

impl HostCalls {
    /// `thread` enters `command`, which has a `claim` on each of `objects`. Gives the finding if
    /// another thread's call has one that excludes it.
    pub fn handle_entry(
        &mut self,
        thread: usize,
        command: &'static str,
        claim: Claim,
        objects: impl IntoIterator<Item = Object>,
    ) -> Option<Finding> {
        let earlier = self.0.len();
        let hold = |object| Hold { thread, command, object, claim, overlap: None };
        self.0.extend(objects.into_iter().map(hold));
        let (others, own) = self.0.split_at_mut(earlier);
        let other = others.iter_mut().find(|other| {
            other.thread != thread
                && !(other.claim.admits(claim) || claim.admits(other.claim))
                && own.iter().any(|own| own.object == other.object)
        })?;
        if other.command == PRESENT && matches!(other.object, Object::Queue(_)) {
            other.overlap = Some(command);
            return None;
        }
        Some(finding(command, other.object, other.command))
    }

    /// `thread` leaves its call. Gives the finding if that was a present which another overlapped.
    pub fn handle_exit(&mut self, thread: usize) -> Option<Finding> {
        let mut own = self.0.iter().filter(|hold| hold.thread == thread);
        let found = own.find_map(|hold| Some(finding(hold.command, hold.object, hold.overlap?)));
        self.0.retain(|hold| hold.thread != thread);
        found
    }
}

fn finding(command: &str, object: Object, other: &str) -> Finding {
    let after = format!(" while another thread is in {other}, which uses it too.");
    Finding::about(HazardKind::ConcurrentUse, object, format!("{command} uses "), after)
}
