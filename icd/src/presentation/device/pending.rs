//! How far a device's work has got, in the terms of the hang check.

use flipbook_hazard::{BlockedBatch, DisplayState, PendingWait, PendingWork};
use flipbook_presenter::engine::{ImageStatus, Stall};
use flipbook_trace::{AcquireId, PresentId, QueueId, SubmitId, SwapchainId};

use super::Device;
use crate::presentation::context::{ENDLESS, pending_wait};
use crate::presentation::queue::{Blocked, Queue};
use crate::presentation::wsi::Swapchain;

impl Device {
    fn queue_with_id(&self, id: QueueId) -> Option<&Queue> {
        self.queues().find(|queue| queue.id() == id)
    }

    fn swapchain_with_id(&self, id: SwapchainId) -> Option<std::sync::Arc<Swapchain>> {
        self.swapchains.all().into_iter().find(|swapchain| swapchain.id() == id)
    }
}

impl PendingWork for Device {
    fn blocked_batch(&self, queue: QueueId) -> Option<BlockedBatch> {
        Some(match self.queue_with_id(queue)?.blocked()? {
            Blocked::Semaphore(submit, wait) => {
                BlockedBatch::Semaphore(submit, pending_wait(&wait)?)
            }
            Blocked::Event(submit) => BlockedBatch::Event(submit),
        })
    }

    fn blocked_present(&self, queue: QueueId) -> Option<(PresentId, Option<PendingWait>)> {
        let (present, wait) = self.queue_with_id(queue)?.presents().blocked()?;
        Some((present, pending_wait(&wait)))
    }

    fn has_finished(&self, submit: SubmitId, queue: QueueId) -> bool {
        self.queue_with_id(queue).is_none_or(|queue| queue.has_finished(submit))
    }

    fn display(&self, id: SwapchainId) -> DisplayState {
        let Some(swapchain) = self.swapchain_with_id(id) else { return DisplayState::Progressing };
        let (stall, held) = swapchain
            .presentable()
            .inspect(|engine, id| (engine.stall(id), engine.acquired_images(id)));
        match stall {
            Stall::Due(_, wait) | Stall::Occluded(_, Some(wait)) if wait < ENDLESS => {
                DisplayState::Progressing
            }
            // The window system may be slow to give an image back, but it will.
            Stall::Window => DisplayState::Progressing,
            Stall::FirstImage(_) => DisplayState::Progressing,
            Stall::Due(present, wait) => DisplayState::DistantTarget(present, wait),
            Stall::Occluded(surface, _) => DisplayState::Occluded(surface),
            Stall::Semaphores(present, queue) => DisplayState::Semaphores(present, queue),
            Stall::Held(present) => DisplayState::Held(present),
            Stall::Empty => DisplayState::Empty { held },
        }
    }

    fn has_accepted(&self, id: SwapchainId, present_id: u64) -> bool {
        let queued =
            |engine: &flipbook_presenter::engine::Engine, id| engine.has_queued(id, present_id);
        self.swapchain_with_id(id).is_none_or(|swapchain| swapchain.presentable().inspect(queued))
    }

    fn has_lost_id(&self, id: SwapchainId, present_id: u64) -> bool {
        self.swapchain_with_id(id).is_some_and(|swapchain| {
            swapchain.presentable().inspect(|engine, id| engine.has_lost_id(id, present_id))
        })
    }

    fn holds_fence(&self, acquire: AcquireId, id: SwapchainId) -> bool {
        self.swapchain_with_id(id).is_some_and(|it| it.presentable().holds_fence_of(acquire))
    }

    fn held_present(&self, queue: QueueId) -> Option<PresentId> {
        self.instance.presenter.inspect(|engine| engine.held_present(queue))
    }

    fn held_images(&self, id: SwapchainId) -> usize {
        let images = self.instance.presenter.inspect(|engine| engine.image_statuses(id));
        images.into_iter().flatten().filter(|&image| image == ImageStatus::Held).count()
    }

    fn fence_awaits_latch(&self, queue: QueueId) -> Option<(PresentId, SwapchainId)> {
        self.queue_with_id(queue)?.presents().fence_awaits_latch()
    }
}
