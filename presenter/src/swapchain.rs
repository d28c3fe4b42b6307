//! A swapchain, as the rest of the driver holds it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use flipbook_sync::{ClockKind, Signal, Time, WaitList, Waker, lock};
use flipbook_trace::{AcquireId, Event, List, Object, Outcome, PresentId, Signaller, SwapchainId};

use crate::control::Presentable;
use crate::engine::{Acquired, Engine, PastPresent, ReadOptions, Report, Stall, SwapchainSpec};
use crate::mirror::Picture;
use crate::presenter::{State, Watchers};
use crate::scenario::{AcquireFence, Calls, PresentBlock};
use crate::window::{AllocationError, Composition, PixelFormat, Pixels, Rect};
use crate::{Presenter, Surface};

/// The longest that destroying a swapchain waits for its last frames to be displayed.
const DRAIN: Duration = Duration::from_secs(1);

/// What a swapchain is made from.
pub struct SwapchainDesc {
    /// What the engine needs to know.
    pub spec: SwapchainSpec,
    /// Its images' format.
    pub format: PixelFormat,
    /// How they are displayed.
    pub look: Composition,
    /// Loses the swapchain's device for the given reason. Called under the engine's lock.
    pub lose_device: Box<dyn Fn(&str) + Send>,
}

/// A swapchain and the memory of its images.
pub struct Swapchain {
    surface: Arc<Surface>,
    id: SwapchainId,
    spec: SwapchainSpec,
    format: PixelFormat,
    /// How its next frame is displayed.
    look: Mutex<Composition>,
    pixels: Vec<OnceLock<Arc<Pixels>>>,
    last_present: Mutex<Option<PresentId>>,
    /// How many timing results the last read left in the queue.
    results_left: AtomicUsize,
}

impl Swapchain {
    /// A swapchain whose images have no memory yet.
    pub fn new(surface: &Arc<Surface>, desc: SwapchainDesc) -> Result<Self, Outcome> {
        let SwapchainDesc { spec, format, look, lose_device } = desc;
        let has_fixed_size = surface.has_fixed_size();
        let id = surface.presenter.update_settled(|state| {
            state.engine.handle_fixed_size(surface.id(), has_fixed_size);
            let id = state.engine.handle_new_swapchain(surface.id(), spec)?;
            let (waiters, held_fences) = (WaitList::default(), Vec::new());
            state.watchers.insert(id, Watchers { waiters, held_fences, lose_device });
            Ok(id)
        })?;
        surface.presenter.runtime().note_swapchain();
        let pixels = (0..spec.images).map(|_| OnceLock::new()).collect();
        let look = Mutex::new(surface.display_spec().map_or(look, |it| it.apply_to(look)));
        let surface = Arc::clone(surface);
        let (last_present, results_left) = Default::default();
        Ok(Self { surface, id, spec, format, look, pixels, last_present, results_left })
    }

    /// Its number.
    pub fn id(&self) -> SwapchainId {
        self.id
    }

    /// What it was made from.
    pub fn spec(&self) -> &SwapchainSpec {
        &self.spec
    }

    /// Its surface.
    pub fn surface(&self) -> &Surface {
        &self.surface
    }

    fn presenter(&self) -> &Arc<Presenter> {
        &self.surface.presenter
    }

    /// The memory of an image, which is allocated the first time that it is asked for.
    pub fn pixels(&self, image: u32) -> Result<&Arc<Pixels>, AllocationError> {
        let slot = &self.pixels[image as usize];
        if let Some(pixels) = slot.get() {
            return Ok(pixels);
        }
        let pixels = Pixels::allocate(self.spec.extent, self.format, self.surface.backing())?;
        Ok(slot.get_or_init(|| pixels))
    }

    /// On a plane of a display, sets the part of the image that the next present shows, and the
    /// part of the mode that it goes to. With `None`, each is the whole.
    pub fn set_rectangles(&self, rectangles: Option<[Rect; 2]>) {
        lock(&self.look).plane.iter_mut().for_each(|plane| plane.rectangles = rectangles);
    }

    /// The vblanks of its surface's display since the one that showed its first frame.
    pub fn vblank_count(&self) -> u64 {
        // A program may read this in a loop until it rises.
        self.presenter().runtime().note_empty_poll();
        self.presenter().update_settled(|state| state.engine.vblank_count(self.id))
    }

    /// What `present` is to show, if the surface has a window.
    pub(crate) fn picture(&self, id: PresentId, image: u32, damage: Vec<Rect>) -> Option<Picture> {
        Some(Picture {
            screen: Arc::clone(self.surface.screen.as_ref()?),
            surface: self.surface.id(),
            swapchain: self.id,
            pixels: Arc::clone(self.pixels[image as usize].get()?),
            look: *lock(&self.look),
            damage,
            follows: lock(&self.last_present).replace(id),
        })
    }

    /// An image and how it is displayed, if it has memory.
    pub(crate) fn presentable(&self, image: u32) -> Option<Presentable> {
        let pixels = Arc::clone(self.pixels[image as usize].get()?);
        Some(Presentable { surface: self.surface.id(), pixels, look: *lock(&self.look) })
    }

    /// The former name of [`inspect`](Self::inspect).
    #[deprecated = "renamed to `inspect`"]
    pub fn ask<R>(&self, question: impl FnOnce(&Engine, SwapchainId) -> R) -> R {
        self.inspect(question)
    }

    /// Reads the engine's state. It may be called in a wait.
    pub fn inspect<R>(&self, question: impl FnOnce(&Engine, SwapchainId) -> R) -> R {
        self.presenter().update(|state| question(&state.engine, self.id))
    }

    /// One poll of a wait. If `check` gives nothing, the swapchain's next change wakes `waker`.
    pub(crate) fn poll_engine<R>(
        &self,
        waker: &Waker,
        check: impl FnOnce(&mut State) -> Option<R>,
    ) -> Option<R> {
        self.presenter().update(|state| {
            let found = check(state);
            if let (None, Some(watchers)) = (&found, state.watchers.get_mut(&self.id)) {
                watchers.waiters.register(waker);
                // Every poll advances the engine, so a waiter takes the vblank itself, and is no
                // later than a plain sleep. The engine's task counts on that.
                let is_real = self.presenter().runtime().clock() == ClockKind::Real;
                if let Some(time) = state.engine.next_latch(self.id).filter(|_| is_real) {
                    waker.wake_at(time);
                }
                if !is_real
                    && matches!(
                        state.engine.stall(self.id),
                        Stall::Due(..) | Stall::Occluded(..) | Stall::FirstImage(_)
                    )
                {
                    waker.note_awaits_display();
                }
            }
            found
        })
    }

    /// Polls for an image to acquire. After a success, call [`signal`](Self::signal).
    pub fn poll_acquire(&self, waker: &Waker, deadline: Time) -> Option<Result<Acquired, Outcome>> {
        self.poll_engine(waker, |state| {
            let result = state.engine.handle_acquire(self.id, deadline);
            (result != Err(Outcome::NotReady)).then_some(result)
        })
    }

    /// Performs an acquire's signals, as soon as the application may use its image.
    pub fn signal(&self, acquired: &Acquired, signals: List<Signal>) {
        let presenter = self.presenter();
        presenter.runtime().note_acquire();
        let holds_fence =
            presenter.scenario().habits.acquire_fence == AcquireFence::AfterNextPresent;
        if acquired.after.is_none() && !holds_fence {
            let now = presenter.runtime().now();
            for signal in signals {
                signal.perform(Signaller::Acquire(acquired.id), now, presenter.tracer());
            }
        } else {
            presenter.update(|state| {
                for signal in signals {
                    let is_held = holds_fence && matches!(signal.object, Object::Fence(_));
                    match state.watchers.get_mut(&self.id).filter(|_| is_held) {
                        Some(watchers) => watchers.held_fences.push((*acquired, signal)),
                        None => presenter.signal_when_free(state, acquired, signal),
                    }
                }
            });
        }
        presenter.runtime().settle();
    }

    /// Whether the scenario holds the fence of this acquire until the swapchain's next present.
    pub fn holds_fence_of(&self, acquire: AcquireId) -> bool {
        self.presenter().update(|state| {
            let mut held = state.watchers.get(&self.id).into_iter().flat_map(|it| &it.held_fences);
            held.any(|(acquired, _)| acquired.id == acquire)
        })
    }

    /// Polls for whether the call that made `present` is no longer blocked for `reason`.
    pub fn poll_unblocked(
        &self,
        waker: &Waker,
        present: PresentId,
        reason: PresentBlock,
    ) -> Option<()> {
        self.poll_engine(waker, |state| {
            (!state.engine.blocks_present(present, reason)).then_some(())
        })
    }

    /// Takes back an acquired image unpresented.
    pub fn release(&self, image: u32) {
        self.presenter().update_settled(|state| {
            self.presenter().trace(|| Event::Release { swapchain: self.id, image });
            state.engine.handle_release(self.id, image);
        });
    }

    /// Retires it, as passing it for `oldSwapchain` does.
    pub fn retire(&self) {
        self.presenter().update_settled(|state| state.engine.handle_retire(self.id));
    }

    /// `vkGetSwapchainStatusKHR`. It stands in for both calls, which a program with a shared
    /// image need never make again.
    pub fn status(&self) -> Outcome {
        let calls = Calls::ACQUIRE | Calls::PRESENT;
        self.presenter().update_settled(|state| state.engine.handle_status(self.id, calls))
    }

    /// Polls for whether the present with this id has taken effect.
    pub fn poll_presented(&self, waker: &Waker, present_id: u64) -> Option<Outcome> {
        self.poll_engine(waker, |state| state.engine.presented(self.id, present_id))
    }

    /// Sets the size of the results queue. False if more results than that are outstanding.
    pub fn set_queue_size(&self, size: u32) -> bool {
        self.presenter().update_settled(|state| state.engine.handle_queue_size(self.id, size))
    }

    /// Up to `room` results of `VK_EXT_present_timing`, and how many there were.
    pub fn read_reports(&self, options: ReadOptions, room: usize) -> (Vec<Report>, usize) {
        let (reports, available) = self
            .presenter()
            .update_settled(|state| state.engine.handle_read_reports(self.id, options, room));
        self.note_poll(reports.iter().filter(|report| report.is_complete()).count(), available);
        (reports, available)
    }

    /// A read that takes no result and finds no new one counts as an unsuccessful poll, so that
    /// the virtual clock advances for a program that reads in a loop.
    fn note_poll(&self, taken: usize, available: usize) {
        let left = self.results_left.swap(available - taken, Ordering::Relaxed);
        if taken == 0 && available == left {
            self.presenter().runtime().note_empty_poll();
        }
    }

    /// Up to `room` results of `VK_GOOGLE_display_timing`, and how many there were.
    pub fn read_history(&self, room: usize) -> (Vec<PastPresent>, usize) {
        let (history, available) = self
            .presenter()
            .update_settled(|state| state.engine.handle_read_history(self.id, room));
        self.note_poll(history.len(), available);
        (history, available)
    }

    /// Lets the frames that are about to be displayed get there. A present fence does not wait
    /// for the display, so a correct program would otherwise lose its last frames.
    pub fn drain(&self) {
        // On a stopped clock they never would.
        let limit = if self.presenter().runtime().is_stopped() { Duration::ZERO } else { DRAIN };
        self.presenter().runtime().block_on(limit, None, |waker| {
            self.poll_engine(waker, |state| (!state.engine.is_draining(self.id)).then_some(()))
        });
        self.presenter().flush_outbox();
    }

    /// Waits until the window has finished with every image. It touches none of them again.
    pub fn leave_window(&self) {
        self.presenter().flush_outbox();
        if let Some(screen) = &self.surface.screen {
            let pixels: Vec<_> = self.pixels.iter().filter_map(OnceLock::get).cloned().collect();
            screen.window.forget(&pixels);
        }
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        self.presenter().update_settled(|state| {
            state.engine.handle_swapchain_gone(self.id);
            self.presenter().release_acquire_fences(state, self.id);
            state.watchers.remove(&self.id);
        });
        self.leave_window();
        // A present that still waits for its semaphores must not keep the window alive.
        self.presenter().update(|state| state.pictures.retain(|_, it| it.swapchain != self.id));
    }
}
