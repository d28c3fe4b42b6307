//! Queries for calls that wait on a surface: when its next frame is latched, and what delays it.
//! None of them changes the engine.

use std::time::Duration;

use flipbook_sync::Time;
use flipbook_trace::{PresentId, PresentMode, QueueId, SurfaceId, SwapchainId};

use super::Engine;
use super::present::{Present, Progress};
use super::swapchain::Swapchain;
use crate::scenario::PresentBlock;

/// The longest that a call waits for a latch when the application has not asked it to wait.
const SOON: Duration = Duration::from_millis(250);

/// What a present call that must show its own frame should do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CommitDecision {
    /// Wait, and poll again when the swapchain changes.
    Wait,
    /// Show the frame.
    Show,
    /// Release the image without showing it.
    Skip,
}

/// What a surface's next frame is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stall {
    /// Nothing: it will be latched after this long.
    Due(PresentId, Duration),
    /// The surface is occluded, for this much longer or for good.
    Occluded(SurfaceId, Option<Duration>),
    /// This present has yet to consume its semaphores.
    Semaphores(PresentId, QueueId),
    /// No frame is queued, but the window has yet to let go of an image.
    Window,
    /// No frame is queued.
    Empty,
    /// The swapchain is new, and has no image to acquire for this long.
    FirstImage(Duration),
    /// A test holds this present before it is shown.
    Held(PresentId),
}

impl Engine {
    /// What a present call on a [`Mirror::InCall`](super::Mirror::InCall) surface should do with
    /// its frame.
    ///
    /// A frame that is ready goes to the compositor at once if it may be replaced, which a
    /// compositor does too, or if the surface is occluded, which must not block the call.
    pub fn commit_decision(&self, id: PresentId) -> CommitDecision {
        let Some(present) = self.presents.get(&id) else { return CommitDecision::Skip };
        match present.progress {
            Progress::Waiting { discarded: true } | Progress::Dropped => CommitDecision::Skip,
            Progress::OnScreen | Progress::Shown => CommitDecision::Show,
            Progress::Ready(_)
                if present.mode == PresentMode::Mailbox
                    || self.surfaces[&present.surface].is_occluded() =>
            {
                CommitDecision::Show
            }
            Progress::Waiting { .. } | Progress::Ready(_) => CommitDecision::Wait,
        }
    }

    /// The former name of [`commit_decision`](Self::commit_decision).
    #[deprecated = "renamed to `commit_decision`"]
    pub fn turn(&self, id: PresentId) -> CommitDecision {
        self.commit_decision(id)
    }

    /// Whether the call that made this present would still be blocked for `reason`.
    pub fn blocks_present(&self, id: PresentId, reason: PresentBlock) -> bool {
        use PresentMode::{Fifo, FifoLatestReady, FifoRelaxed};
        let Some(present) = self.presents.get(&id) else { return false };
        let surface = &self.surfaces[&present.surface];
        let is_queued_in_fifo = matches!(present.mode, Fifo | FifoRelaxed | FifoLatestReady)
            && surface.queue.binary_search(&id).is_ok();
        match reason {
            PresentBlock::Semaphores => matches!(present.progress, Progress::Waiting { .. }),
            PresentBlock::Hidden => is_queued_in_fifo && surface.is_occluded(),
            PresentBlock::Vblank => is_queued_in_fifo && !surface.is_occluded(),
        }
    }

    /// Whether the surface takes its next frame soon, and before `deadline`.
    pub(super) fn latches_before(&self, surface: SurfaceId, deadline: Time) -> bool {
        let (surface, deadline) = (&self.surfaces[&surface], deadline.min(self.now + SOON));
        !surface.queue.is_empty() && surface.next_latch.is_some_and(|time| time < deadline)
    }

    /// When this swapchain's display next takes a frame, if it has one.
    pub fn next_latch(&self, id: SwapchainId) -> Option<Time> {
        self.surfaces[&self.swapchains[&id].surface].next_latch
    }

    /// Whether frames of this swapchain are about to be displayed.
    pub fn is_draining(&self, id: SwapchainId) -> bool {
        let surface = self.swapchains[&id].surface;
        self.latches_before(surface, Time::NEVER) && self.surfaces[&surface].queue.count_of(id) > 0
    }

    /// How many frames of other swapchains wait for this one's display, unless that is hidden.
    pub fn backlog(&self, id: SwapchainId) -> usize {
        let surface = &self.surfaces[&self.swapchains[&id].surface];
        if surface.is_occluded() { 0 } else { surface.queue.len() - surface.queue.count_of(id) }
    }

    /// What the next frame of this swapchain's surface is waiting for.
    pub fn stall(&self, id: SwapchainId) -> Stall {
        let Swapchain { surface: surface_id, available_at, .. } = self.swapchains[&id];
        if self.now < available_at {
            return Stall::FirstImage(available_at - self.now);
        }
        let surface = &self.surfaces[&surface_id];
        let is_with_window = |it: &Present| it.swapchain == id && it.progress == Progress::Shown;
        match (surface.queue.front(), surface.occluded_until, surface.next_latch) {
            (None, ..) if self.presents.values().any(is_with_window) => Stall::Window,
            (None, ..) => Stall::Empty,
            (_, Some(until), _) => {
                Stall::Occluded(surface_id, (until != Time::NEVER).then(|| until - self.now))
            }
            (Some(&head), _, Some(time)) => Stall::Due(head, time - self.now),
            (Some(&head), ..) if self.presents[&head].is_held => Stall::Held(head),
            (Some(&head), ..) => Stall::Semaphores(head, self.presents[&head].queue),
        }
    }

    /// Whether frames are queued on the swapchain's surface, and that is occluded.
    pub fn is_held_by_occlusion(&self, id: SwapchainId) -> bool {
        let surface = &self.surfaces[&self.swapchains[&id].surface];
        surface.occluded_until.is_some() && !surface.queue.is_empty()
    }
}
