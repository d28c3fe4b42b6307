//! A queue's presents: the call, the wait for its semaphores, and its fences.

use std::collections::VecDeque;
use std::sync::Arc;

use flipbook_sync::{ClockKind, Point, Signal, Time, Timeline, Tracer, Wait, Waker, first_pending};
use flipbook_trace::{
    Event, FenceId, List, Outcome, PresentId, PresentMode, QueueId, SemaphoreId, Signaller,
    SwapchainId,
};

use crate::engine::{Admission, CommitDecision, Request, Semaphores};
use crate::mirror::Picture;
use crate::presenter::State;
use crate::window::Rect;
use crate::{Presenter, Swapchain};

/// One swapchain's part of a `vkQueuePresentKHR`.
pub struct Entry<'a> {
    /// The swapchain that `request` names.
    pub swapchain: &'a Swapchain,
    /// What the engine is asked.
    pub request: Request,
    /// What has changed since the swapchain's last present. Empty means everything.
    pub damage: Vec<Rect>,
    /// The present fence.
    pub fence: Option<FenceId>,
}

/// What became of an [`Entry`].
pub struct Presented {
    /// Its number.
    pub present: PresentId,
    /// Its result.
    pub outcome: Outcome,
    /// What the call must still do, on a surface that takes frames only inside it.
    pub commit: Option<Commit>,
}

/// The queue operations of one `vkQueuePresentKHR`: its semaphore waits and its fence signals.
///
/// The queue holds it in order with the submissions, and passes it to [`PresentQueue::arrive`]
/// once those before it have run.
#[derive(Debug)]
pub struct Ticket {
    /// The call's first present.
    pub present: PresentId,
    /// Its semaphores.
    pub waits: List<Wait>,
    /// The fence of each of its presents.
    pub fences: List<Option<Signal>>,
}

/// The engine's side of a queue.
pub(crate) struct QueueState {
    /// Calls whose earlier submissions have run, and that still wait for semaphores.
    arrived: VecDeque<Ticket>,
    /// The fences of the presents whose semaphores have signalled, in the order of signalling.
    fences: VecDeque<Option<Signal>>,
    /// The last present to have been made.
    last: PresentId,
    /// The last present whose fence has signalled, or would have if it had one.
    done: Timeline,
    device_lost: Point,
}

impl QueueState {
    pub fn has_arrivals(&self) -> bool {
        !self.arrived.is_empty()
    }

    pub fn signal_fence(&mut self, present: PresentId, time: Time, tracer: &Tracer) {
        if let Some(fence) = self.fences.pop_front().flatten() {
            fence.perform(Signaller::Present(present), time, tracer);
        }
        self.done.point(present.0).signal();
    }
}

impl Presenter {
    /// Tells the engine of each call on `queue` whose semaphores have signalled, in order.
    pub(crate) fn pass_signalled(&self, state: &mut State, queue: QueueId, waker: &Waker) {
        while let Some(queue_state) = state.queues.get_mut(&queue)
            && let Some(ticket) = queue_state.arrived.front()
        {
            let pending = first_pending(&ticket.waits, waker).is_some();
            if pending && !queue_state.device_lost.poll(waker) {
                return;
            }
            let lost = queue_state.device_lost.is_reached();
            let how = if lost { Semaphores::Abandoned } else { Semaphores::Signalled };
            queue_state
                .fences
                .extend(queue_state.arrived.pop_front().into_iter().flat_map(|it| it.fences));
            // The clock is read after the semaphores, so no frame counts as ready before it was.
            self.catch_up(state);
            state.engine.handle_semaphores(queue, how);
            self.catch_up(state);
        }
    }
}

/// What a queue uses to give presents to the engine.
pub struct PresentQueue {
    presenter: Arc<Presenter>,
    id: QueueId,
}

impl PresentQueue {
    /// A new queue. Once `device_lost` is reached, its presents wait for nothing and show nothing.
    pub fn new(presenter: &Arc<Presenter>, device_lost: Point) -> Self {
        let queue_state = QueueState {
            arrived: VecDeque::new(),
            fences: VecDeque::new(),
            last: PresentId(0),
            done: Timeline::new(0),
            device_lost,
        };
        let id = presenter.update_settled(|state| {
            let id = QueueId(state.queues_made);
            state.queues_made += 1;
            state.queues.insert(id, queue_state);
            id
        });
        Self { presenter: Arc::clone(presenter), id }
    }

    /// Its number.
    pub fn id(&self) -> QueueId {
        self.id
    }

    /// Checks a call's presents and gives them to the engine. A [`Ticket`] for them must follow, unless this
    /// fails, which is for lack of memory and changes nothing.
    pub fn present(
        &self,
        entries: List<Entry<'_>>,
        waits: &List<SemaphoreId>,
    ) -> Result<List<Presented>, Outcome> {
        let requests: List<_> = entries.iter().map(|entry| entry.request).collect();
        self.presenter.runtime().settle();
        let mut queued = None;
        let presented = self.presenter.update(|state| {
            let results = state.engine.handle_present(self.id, &requests)?;
            queued = results.iter().find(|it| it.outcome.is_success()).map(|it| it.mode);
            let presented = entries.into_iter().zip(results).map(|(entry, result)| {
                let Admission { present, mode, outcome } = result;
                let Request { swapchain, image, id, .. } = entry.request;
                let event = || Event::Present {
                    present,
                    queue: self.id,
                    swapchain,
                    image,
                    mode,
                    waits: waits.clone(),
                    fence: entry.fence,
                    id: (id != 0).then_some(id),
                    result: outcome,
                };
                self.presenter.tracer().record_with(|| (state.engine.now(), event()));
                if let Some(queue_state) = state.queues.get_mut(&self.id) {
                    queue_state.last = present;
                }
                if entry.fence.is_some() {
                    state.engine.handle_present_fence(present);
                }
                self.presenter.release_acquire_fences(state, swapchain);
                let commit =
                    if outcome.is_success() { keep_picture(state, present, entry) } else { None };
                Presented { present, outcome, commit }
            });
            Ok(presented.collect())
        });
        if let Some(mode) = queued {
            let can_block = !(mode.is_shared()
                || matches!(mode, PresentMode::Mailbox | PresentMode::Immediate));
            self.presenter.runtime().note_present(can_block);
        }
        presented
    }

    /// The submissions before `ticket` have run. This does not wait for its semaphores, so it holds up
    /// later presents but no later submission.
    pub fn arrive(&self, ticket: Ticket) {
        let presenter = &self.presenter;
        let ((), has_frames) = presenter.update_keeping_frames(|state| {
            if let Some(queue_state) = state.queues.get_mut(&self.id) {
                queue_state.arrived.push_back(ticket);
            }
            presenter.pass_signalled(state, self.id, &presenter.task_waker());
        });
        match presenter.runtime().clock() {
            _ if !has_frames => {}
            // Giving the frames to their windows here saves a thread switch.
            ClockKind::Real => presenter.flush_outbox(),
            ClockKind::Virtual => presenter.task_waker().wake(),
        }
    }

    /// The point at which every present so far has signalled its fence, or would have with one.
    pub fn idle_point(&self) -> Option<Point> {
        self.presenter.update(|state| {
            state.queues.get(&self.id).map(|queue_state| queue_state.done.point(queue_state.last.0))
        })
    }

    /// The present whose latch the next fence waits for, and its swapchain.
    pub fn fence_awaits_latch(&self) -> Option<(PresentId, SwapchainId)> {
        self.presenter.update(|state| state.engine.fence_awaits_latch(self.id))
    }

    /// The oldest present that has arrived and still waits, and the semaphore that it waits for.
    pub fn blocked(&self) -> Option<(PresentId, Wait)> {
        self.presenter.update(|state| {
            let ticket = state.queues.get(&self.id)?.arrived.front()?;
            Some((ticket.present, first_pending(&ticket.waits, &Waker::none())?.clone()))
        })
    }
}

impl Drop for PresentQueue {
    fn drop(&mut self) {
        self.presenter.update_settled(|state| {
            state.queues.remove(&self.id);
            state.engine.handle_queue_gone(self.id);
        });
    }
}

/// Keeps what an accepted present is to show, here or in the commit that is returned.
fn keep_picture(state: &mut State, present: PresentId, entry: Entry<'_>) -> Option<Commit> {
    if let Some(stills) = &mut state.stills {
        stills
            .queued
            .extend(entry.swapchain.presentable(entry.request.image).map(|it| (present, it)));
    }
    let Some(picture) = entry.swapchain.picture(present, entry.request.image, entry.damage) else {
        // There is no window, or the image was never acquired and has no memory.
        state.engine.handle_lease_end(present);
        return None;
    };
    if picture.screen.window.shows_in_present_call() {
        return Some(Commit { present, picture });
    }
    state.pictures.insert(present, picture);
    None
}

/// A frame that must reach its window inside `vkQueuePresentKHR`.
pub struct Commit {
    present: PresentId,
    picture: Picture,
}

impl Commit {
    /// The former name of [`poll_decision`](Self::poll_decision).
    #[deprecated = "renamed to `poll_decision`"]
    pub fn poll_turn(&self, swapchain: &Swapchain, waker: &Waker) -> Option<CommitDecision> {
        self.poll_decision(swapchain, waker)
    }

    /// Polls for whether to show the frame or skip it. `None` means that it is too soon.
    pub fn poll_decision(&self, swapchain: &Swapchain, waker: &Waker) -> Option<CommitDecision> {
        swapchain.poll_engine(waker, |state| {
            Some(state.engine.commit_decision(self.present))
                .filter(|&it| it != CommitDecision::Wait)
        })
    }

    /// Shows the frame if `decision` says so, and lets go of it otherwise.
    pub fn finish(self, swapchain: &Swapchain, decision: CommitDecision) {
        let presenter = &swapchain.surface().presenter;
        let frame =
            presenter.update(|state| self.picture.frame(self.present, &state.engine, presenter));
        if decision == CommitDecision::Show {
            frame.show(presenter.runtime().clock());
        } else {
            drop(frame);
        }
        presenter.runtime().settle();
    }
}
