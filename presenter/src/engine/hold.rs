//! Holds: a test keeps a present or an image back, to put things in the order that it wants.
//!
//! A hold only delays. Whatever follows a held present on its queue or its surface waits behind
//! it, so every order that a test can produce is one that the specification allows.

use flipbook_trace::{PresentId, QueueId, SwapchainId};

use super::present::Progress;
use super::{Effect, Engine};

/// The step that a held present does not take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Before {
    /// Consuming its semaphores.
    Semaphores,
    /// Signalling its fence.
    Fence,
    /// Being latched, or replaced.
    Shown,
}

/// What is kept back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hold {
    /// A present, which need not have been made yet.
    Present(PresentId, Before),
    /// An image, from acquires.
    Image(SwapchainId, u32),
}

/// Why something cannot be held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum HoldError {
    /// The present has taken that step, or has been dropped.
    #[error("{0} is past that point already")]
    TooLate(PresentId),
    /// The swapchain has been destroyed.
    #[error("{0} has been destroyed")]
    Destroyed(SwapchainId),
    /// The swapchain is yet to be made.
    #[error("there is no {0}")]
    NoSwapchain(SwapchainId),
    /// The index is out of range.
    #[error("{0} has no image {1}")]
    NoImage(SwapchainId, u32),
}

impl Engine {
    /// The number that the next present will get.
    pub fn next_present(&self) -> PresentId {
        PresentId(self.counts.presents + 1)
    }

    /// Adds a hold. One that is added twice must be ended twice.
    pub fn handle_hold(&mut self, hold: Hold) -> Result<(), HoldError> {
        match hold {
            Hold::Present(id, before) if !self.has_yet_to(id, before) => {
                return Err(HoldError::TooLate(id));
            }
            Hold::Present(..) => {}
            Hold::Image(id, image) => match self.swapchains.get(&id) {
                Some(swapchain) if image < swapchain.spec.images => {}
                Some(_) => return Err(HoldError::NoImage(id, image)),
                None if id.0 < self.counts.swapchains => return Err(HoldError::Destroyed(id)),
                None => return Err(HoldError::NoSwapchain(id)),
            },
        }
        self.holds.push(hold);
        self.apply_hold(hold);
        Ok(())
    }

    /// Ends a hold, and does what waited for that.
    pub fn handle_hold_end(&mut self, hold: Hold) {
        if let Some(index) = self.holds.iter().position(|&other| other == hold) {
            self.holds.swap_remove(index);
            self.apply_hold(hold);
        }
    }

    pub(super) fn is_held(&self, id: PresentId, before: Before) -> bool {
        self.holds.contains(&Hold::Present(id, before))
    }

    pub(super) fn is_image_held(&self, id: SwapchainId, image: u32) -> bool {
        self.holds.contains(&Hold::Image(id, image))
    }

    fn has_yet_to(&self, id: PresentId, before: Before) -> bool {
        let present = self.presents.get(&id);
        let is_waiting = present.is_some_and(|it| matches!(it.progress, Progress::Waiting { .. }));
        let surface = present.and_then(|it| self.surfaces.get(&it.surface));
        id >= self.next_present()
            || match before {
                Before::Semaphores => is_waiting,
                Before::Fence => is_waiting || self.held_fences.values().any(|it| it.contains(&id)),
                Before::Shown => surface.is_some_and(|surface| surface.queue.contains(&id)),
            }
    }

    /// Brings the engine into line with whether `hold` is in force.
    fn apply_hold(&mut self, hold: Hold) {
        match hold {
            Hold::Present(_, Before::Semaphores) => {
                let queues: Vec<_> = self.unconsumed.keys().copied().collect();
                queues.into_iter().for_each(|queue| self.consume_unheld(queue));
            }
            Hold::Present(_, Before::Fence) => {
                let queues: Vec<_> = self.held_fences.keys().copied().collect();
                queues.into_iter().for_each(|queue| self.release_fences(queue));
            }
            Hold::Present(id, Before::Shown) => {
                let is_held = self.is_held(id, Before::Shown);
                let Some(present) = self.presents.get_mut(&id) else { return };
                present.is_held = is_held;
                let surface = present.surface;
                if self.surfaces.contains_key(&surface) {
                    self.plan_latch(surface);
                    self.wake_waiters(surface);
                }
            }
            Hold::Image(id, _) => self.emit(Effect::Changed(id)),
        }
    }

    /// A present's semaphores are due to be consumed. They are, unless it or one ahead is held.
    pub(super) fn consume_in_order(&mut self, id: PresentId) {
        if self.holds.is_empty() {
            return self.consume_semaphores(id);
        }
        let queue = self.presents[&id].queue;
        self.unconsumed.entry(queue).or_default().push_back(id);
        self.consume_unheld(queue);
    }

    fn consume_unheld(&mut self, queue: QueueId) {
        let is_free = |holds: &[Hold], id| !holds.contains(&Hold::Present(id, Before::Semaphores));
        while let Some(waiting) = self.unconsumed.get_mut(&queue)
            && let Some(id) = waiting.pop_front_if(|id| is_free(&self.holds, *id))
        {
            self.consume_semaphores(id);
        }
    }

    /// The held present that a queue's next fence waits for, if nothing else is ahead of it.
    pub fn held_present(&self, queue: QueueId) -> Option<PresentId> {
        match self.held_fences.get(&queue).and_then(|it| it.front()) {
            Some(&id) => self.is_held(id, Before::Fence).then_some(id),
            None => self.unconsumed.get(&queue)?.front().copied(),
        }
    }
}
