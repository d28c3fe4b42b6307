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
}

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
        self.0.extend(objects.into_iter().map(|object| Hold { thread, command, object, claim }));
        let (others, own) = self.0.split_at(earlier);
        let &Hold { command: other, object, .. } = others.iter().find(|other| {
            other.thread != thread
                && !(other.claim.admits(claim) || claim.admits(other.claim))
                && own.iter().any(|own| own.object == other.object)
        })?;
        let after = format!(" while another thread is in {other}, which uses it too.");
        Some(Finding::about(HazardKind::ConcurrentUse, object, format!("{command} uses "), after))
    }

    /// `thread` leaves its call.
    pub fn handle_exit(&mut self, thread: usize) {
        self.0.retain(|hold| hold.thread != thread);
    }
}
