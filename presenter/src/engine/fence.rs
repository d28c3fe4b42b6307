//! When present fences signal. Whatever the scenario, a queue's fences signal in order.

use flipbook_trace::{PresentId, QueueId, SwapchainId};

use super::present::Progress;
use super::{Before, Engine, Timer};
use crate::scenario::PresentFence;

impl Engine {
    /// The application gave this present a fence.
    ///
    /// Only such a present waits for its latch where the scenario says so. Waiting for an idle
    /// queue covers every present, and would otherwise wait for the display in every program.
    pub fn handle_present_fence(&mut self, id: PresentId) {
        self.present_mut(id).has_fence = true;
    }

    /// A present has consumed its semaphores, so its fence is the next on its queue.
    pub(super) fn enqueue_fence(&mut self, id: PresentId, queue: QueueId) {
        if self.scenario.habits.present_fence == PresentFence::WhenConsumed && self.holds.is_empty()
        {
            return self.schedule_fence(id, queue);
        }
        self.held_fences.entry(queue).or_default().push_back(id);
        self.release_fences(queue);
    }

    /// Lets a queue's fences signal, up to the first that is held or waits for its latch.
    pub(super) fn release_fences(&mut self, queue: QueueId) {
        while let Some(&id) = self.held_fences.get(&queue).and_then(|held| held.front())
            && !self.is_held(id, Before::Fence)
            && !self.awaits_latch(id)
        {
            self.held_fences.entry(queue).or_default().pop_front();
            self.schedule_fence(id, queue);
        }
    }

    fn awaits_latch(&self, id: PresentId) -> bool {
        let present = self.presents.get(&id);
        self.scenario.habits.present_fence == PresentFence::WhenLatched
            && present.is_some_and(|it| it.has_fence && matches!(it.progress, Progress::Ready(_)))
    }

    /// The delay is constant and timers that fall due together run by id, which keeps the order.
    fn schedule_fence(&mut self, id: PresentId, queue: QueueId) {
        self.timers.insert((self.now + self.scenario.habits.fence_delay, Timer::Fence(id, queue)));
    }

    /// The present that a queue's next fence is waiting to see latched, and its swapchain.
    pub fn fence_awaits_latch(&self, queue: QueueId) -> Option<(PresentId, SwapchainId)> {
        let present =
            *self.held_fences.get(&queue)?.front().filter(|&&id| self.awaits_latch(id))?;
        Some((present, self.presents.get(&present)?.swapchain))
    }
}
