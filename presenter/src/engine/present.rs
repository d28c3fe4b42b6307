//! A present, from the call to the return of its image. The `latch` module decides when it is shown.

use std::time::Duration;

use flipbook_sync::Time;
use flipbook_trace::{
    Event, List, Outcome, PresentId, PresentMode, QueueId, Stage, SurfaceId, SwapchainId,
};

use super::surface::Mirror;
use super::swapchain::ImageState;
use super::timing::{Completion, GoogleTime, Query, Stages};
use super::{Before, Effect, Engine, Timer};
use crate::scenario::Calls;

/// One swapchain's part of a `vkQueuePresentKHR`.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    /// The swapchain.
    pub swapchain: SwapchainId,
    /// The index of one of its images.
    pub image: u32,
    /// The mode of this present and later ones, if it changes.
    pub mode: Option<PresentMode>,
    /// The application's present id, or 0.
    pub id: u64,
    /// When it should become visible.
    pub target: Option<Target>,
    /// The `VK_EXT_present_timing` results that it asks for.
    pub query: Option<Query>,
    /// Present if it asks for a `VK_GOOGLE_display_timing` result.
    pub google: Option<GoogleTime>,
}

impl Request {
    /// A present with no extension's structures.
    pub fn plain(swapchain: SwapchainId, image: u32) -> Self {
        Self { swapchain, image, mode: None, id: 0, target: None, query: None, google: None }
    }
}

/// The engine's answer to a [`Request`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Admission {
    /// The present's number.
    pub present: PresentId,
    /// Its mode.
    pub mode: PresentMode,
    /// Its result.
    pub outcome: Outcome,
}

/// When a frame should become visible. With `nearest`, up to half a refresh sooner will do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// At this time.
    At { time: Time, nearest: bool },
    /// This long after the swapchain's previous frame did.
    After { delay: Duration, nearest: bool },
}

/// How the wait for a call's semaphores ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Semaphores {
    /// They have all signalled.
    Signalled,
    /// The device was lost first, so its images must not be shown.
    Abandoned,
}

/// The presents of one `vkQueuePresentKHR`, which share its semaphores.
pub(super) type Call = List<PresentId>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    /// Its semaphores have not been consumed. If it is `discarded`, it will not be shown.
    Waiting { discarded: bool },
    /// It has been waiting for the display since this time.
    Ready(Time),
    /// The display reads it.
    OnScreen,
    /// The display has finished with it.
    Shown,
    /// It was rejected, replaced or abandoned.
    Dropped,
}

#[derive(Debug)]
pub(super) struct Present {
    pub queue: QueueId,
    pub surface: SurfaceId,
    pub swapchain: SwapchainId,
    pub image: u32,
    pub mode: PresentMode,
    pub target: Option<Target>,
    pub google: Option<GoogleTime>,
    pub progress: Progress,
    /// Whether a window may read the image.
    pub leased: bool,
    pub has_fence: bool,
    /// Whether a test keeps it from being latched or replaced.
    pub is_held: bool,
}

impl Engine {
    /// `vkQueuePresentKHR`. Rejected or not, each request waits for
    /// [`handle_semaphores`](Self::handle_semaphores) and then signals its fence.
    ///
    /// An error is a lack of memory, and then nothing has changed.
    pub fn handle_present(
        &mut self,
        queue: QueueId,
        requests: &[Request],
    ) -> Result<List<Admission>, Outcome> {
        for request in requests {
            let surface = self.swapchains[&request.swapchain].surface;
            if self.runs_out_of_memory(surface, Calls::PRESENT) {
                return Err(Outcome::OutOfMemory);
            }
        }
        let results: List<_> = requests.iter().map(|request| self.admit(queue, request)).collect();
        let call = results.iter().map(|admission| admission.present).collect();
        self.queues.entry(queue).or_default().push_back(call);
        for request in requests {
            self.count_present(self.swapchains[&request.swapchain].surface);
        }
        Ok(results)
    }

    fn admit(&mut self, queue: QueueId, request: &Request) -> Admission {
        self.counts.presents += 1;
        let id = PresentId(self.counts.presents);
        let mut outcome = self.handle_status(request.swapchain, Calls::PRESENT);
        let surface = &self.surfaces[&self.swapchains[&request.swapchain].surface];
        let (loses_id, timed) = (surface.loses_ids, Stages::of(&surface.offer.timing_stages));
        let swapchain = self.swapchain_mut(request.swapchain);
        if outcome.is_success() && !swapchain.timing.admit(id, request, timed, loses_id) {
            outcome = Outcome::TimingQueueFull;
        }
        let accepted = outcome.is_success();
        // A swapchain cannot change between having one shared image and having several.
        let mode = request.mode.filter(|mode| mode.is_shared() == swapchain.is_shared());
        swapchain.mode = mode.unwrap_or(swapchain.mode);
        // Any other rejected present still releases its image (vkQueuePresentKHR). After a full
        // timing queue, the application is expected to present the same image again.
        if outcome != Outcome::TimingQueueFull && !swapchain.is_shared() {
            swapchain.take(request.image, ImageState::Queued);
            swapchain.images[request.image as usize].held_by = Some(id);
        }
        swapchain.images[request.image as usize].is_charged = false;
        let (surface_id, mode) = (swapchain.surface, swapchain.mode);
        let is_held = self.is_held(id, Before::Shown);
        let surface = self.surface_mut(surface_id);
        if accepted {
            surface.queue.push(id, request.swapchain, mode);
        }
        let present = Present {
            queue,
            surface: surface_id,
            swapchain: request.swapchain,
            image: request.image,
            mode,
            target: request.target,
            google: request.google,
            progress: Progress::Waiting { discarded: !accepted },
            leased: accepted && surface.mirror == Mirror::InCall,
            has_fence: false,
            is_held,
        };
        self.presents.insert(id, present);
        Admission { present: id, mode, outcome }
    }

    /// The wait is over for the oldest call on `queue` that was still waiting.
    pub fn handle_semaphores(&mut self, queue: QueueId, how: Semaphores) {
        let call = self.queues.get_mut(&queue).and_then(|calls| calls.pop_front());
        // The delay is constant and timers that fall due together run by id, so presents are
        // consumed, and later signal their fences, in the order of their queue.
        let time = self.now + self.scenario.habits.semaphore_delay;
        for id in call.into_iter().flatten() {
            let present = &self.presents[&id];
            if how == Semaphores::Abandoned
                && present.progress == (Progress::Waiting { discarded: false })
            {
                self.drop_present(id, None);
            }
            self.timers.insert((time, Timer::Consume(id)));
        }
    }

    /// A queue has gone, and the semaphores that its presents still wait for with it.
    pub fn handle_queue_gone(&mut self, queue: QueueId) {
        for _ in 0..self.queues.get(&queue).map_or(0, |calls| calls.len()) {
            self.handle_semaphores(queue, Semaphores::Abandoned);
        }
        self.queues.remove(&queue);
    }

    pub(super) fn consume_semaphores(&mut self, id: PresentId) {
        let now = self.now;
        let present = self.present_mut(id);
        let discarded = present.progress == Progress::Waiting { discarded: true };
        present.progress = if discarded { Progress::Dropped } else { Progress::Ready(now) };
        let Present { queue, surface, swapchain, .. } = *present;
        self.enqueue_fence(id, queue);
        self.pass_stage(id, swapchain, Stage::QueueOperationsEnd);
        self.emit(Effect::Changed(swapchain));
        if discarded {
            self.return_if_unused(id);
        } else {
            self.plan_latch(surface);
        }
    }

    /// The window has let go of this present's image, or will never be given it.
    pub fn handle_lease_end(&mut self, id: PresentId) {
        if let Some(present) = self.presents.get_mut(&id) {
            present.leased = false;
            let swapchain = present.swapchain;
            self.emit(Effect::Changed(swapchain));
            self.return_if_unused(id);
        }
    }

    /// Takes a present out of its surface's queue unshown. If it is replaced `by` another, the
    /// caller plans the next latch.
    pub(super) fn drop_present(&mut self, id: PresentId, by: Option<PresentId>) {
        let present = self.present_mut(id);
        present.progress = match present.progress {
            Progress::Waiting { .. } => Progress::Waiting { discarded: true },
            _ => Progress::Dropped,
        };
        let Present { queue, surface, swapchain, .. } = *present;
        self.surface_mut(surface).queue.remove(id);
        let completion = if by.is_some() { Completion::TookEffect } else { Completion::Lost };
        if let Some(swapchain) = self.swapchains.get_mut(&swapchain) {
            swapchain.timing.drop_present(id, completion);
        }
        self.release_fences(queue);
        self.trace(Event::Replaced { present: id, by });
        self.emit(Effect::Changed(swapchain));
        self.return_if_unused(id);
        if by.is_none() {
            self.plan_latch(surface);
        }
    }

    /// Takes the chosen presents off a surface's queue and screen. Only those that are `queued`
    /// are looked at in the queue.
    pub(super) fn drop_presents(
        &mut self,
        id: SurfaceId,
        queued: Vec<PresentId>,
        chosen: impl Fn(&Present) -> bool,
    ) {
        // Newest first, so that those which remain are never seen to replace one another.
        for present in queued.into_iter().rev() {
            let is_queued = self.surfaces[&id].queue.binary_search(&present).is_ok();
            if is_queued && chosen(&self.presents[&present]) {
                self.drop_present(present, None);
            }
        }
        if self.surfaces[&id].on_screen.is_some_and(|present| chosen(&self.presents[&present])) {
            self.leave_screen(id);
        }
        self.plan_latch(id);
    }

    /// The display stops reading the frame that it has.
    pub(super) fn leave_screen(&mut self, surface: SurfaceId) {
        if let Some(id) = self.surface_mut(surface).on_screen.take() {
            self.present_mut(id).progress = Progress::Shown;
            self.return_if_unused(id);
        }
    }

    fn return_if_unused(&mut self, id: PresentId) {
        let Present { progress, leased, swapchain, image: index, .. } = self.presents[&id];
        if leased || !matches!(progress, Progress::Shown | Progress::Dropped) {
            return;
        }
        self.presents.remove(&id);
        self.trace(Event::Returned { present: id });
        self.emit(Effect::Returned(self.now, id));
        let Some(chain) = self.swapchains.get_mut(&swapchain) else { return };
        let image = &mut chain.images[index as usize];
        if image.held_by.take_if(|holder| *holder == id).is_some()
            && image.state != ImageState::Acquired
        {
            chain.set_free(index);
        }
        self.emit(Effect::Changed(swapchain));
    }
}
