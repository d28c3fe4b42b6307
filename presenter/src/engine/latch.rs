//! The present modes: which frame a surface's display takes next, and when.

use flipbook_sync::Time;
use flipbook_trace::{Event, PresentId, PresentMode, Stage, SurfaceId};

use super::display::just_after;
use super::present::{Present, Progress, Target};
use super::surface::{Mirror, Surface};
use super::swapchain::ImageState;
use super::timing::PastPresent;
use super::{Effect, Engine, Timer};
use crate::scenario::ImageRelease;

/// When the frame at the head of a queue is latched.
struct Slot {
    time: Time,
    /// Whether that is between vblanks.
    tears: bool,
    /// The vblanks that it could have had if it had been ready.
    missed: u64,
}

impl Engine {
    /// Drops the frames that later ones replace, and sets the surface's timer for its next latch.
    pub(super) fn plan_latch(&mut self, id: SurfaceId) {
        self.plan_latch_after(id, self.surfaces[&id].next_latch);
    }

    /// `expected` is the latch that waiting threads will wake for by themselves.
    fn plan_latch_after(&mut self, id: SurfaceId, expected: Option<Time>) {
        while let Some((old, new)) = self.next_replacement(id) {
            self.drop_present(old, Some(new));
        }
        let surface = &self.surfaces[&id];
        let next = match surface.queue.front() {
            _ if surface.is_occluded() => None,
            Some(head) => self.slot(surface, &self.presents[head]).map(|slot| slot.time),
            None => self.next_refresh(surface),
        };
        let timer = Timer::Latch(id, surface.mirror);
        let old = std::mem::replace(&mut self.surface_mut(id).next_latch, next);
        if old == next {
            return;
        }
        if let Some(time) = old {
            self.timers.remove(&(time, timer));
        }
        if let Some(time) = next {
            self.timers.insert((time, timer));
            // A retired swapchain is waited on only for the frames that it has queued.
            let surface = &self.surfaces[&id];
            let (newest, is_sooner) =
                (surface.swapchains.last(), expected.is_none_or(|it| time < it));
            let retired =
                surface.queue.swapchains().take_while(|it| is_sooner && Some(it) != newest);
            self.effects.extend(retired.chain(newest.copied()).map(Effect::Changed));
        }
    }

    /// A pending mailbox frame is replaced by the next frame, whatever that one's mode
    /// (VkSwapchainPresentModeInfoKHR). Presents of a shared image are one frame anyway.
    fn next_replacement(&self, id: SurfaceId) -> Option<(PresentId, PresentId)> {
        let surface = Some(&self.surfaces[&id]).filter(|it| it.queue.has_replaceable())?;
        let is_replaceable = |mode| match mode {
            PresentMode::Mailbox => !surface.is_occluded(),
            PresentMode::SharedDemandRefresh => surface.is_occluded(),
            mode => mode == PresentMode::SharedContinuousRefresh,
        };
        let is_ready = |id| {
            matches!(
                self.presents[id],
                Present { progress: Progress::Ready(_), is_held: false, .. }
            )
        };
        let mut pairs = surface.queue.iter().zip(surface.queue.iter().skip(1));
        pairs
            .find(|(old, new)| {
                is_replaceable(self.presents[old].mode) && is_ready(old) && is_ready(new)
            })
            .map(|(old, new)| (*old, *new))
    }

    /// When a window is next shown a continuously refreshed image again.
    fn next_refresh(&self, surface: &Surface) -> Option<Time> {
        let continuous = self.presents[&surface.on_screen?].mode
            == PresentMode::SharedContinuousRefresh
            && surface.mirror == Mirror::AtLatch;
        let earliest = just_after(self.now).max(surface.stalled_until);
        continuous.then(|| surface.display.vblank(earliest, surface.last_latch))
    }

    /// The earliest latch that makes a frame visible no sooner than its target allows.
    fn not_before(&self, surface: &Surface, present: &Present) -> Time {
        let display = &surface.display;
        let (time, nearest) = match present.target {
            Some(Target::At { time, nearest }) => (time - display.latency, nearest),
            // The first frame of a swapchain ignores a relative target
            // (VkPresentTimingInfoFlagBitsEXT).
            Some(Target::After { delay, nearest }) => {
                let previous = self.swapchains.get(&present.swapchain).and_then(|it| it.last_latch);
                (previous.map_or(Time(0), |previous| previous + delay), nearest)
            }
            None => (Time(0), false),
        };
        if nearest && !display.refresh.variable {
            just_after(time - display.period() / 2)
        } else {
            time
        }
    }

    /// How the frame that is being latched compares with its target, if it has one.
    fn against_target(&self, surface: &Surface, id: PresentId, slot: &Slot) -> Option<Event> {
        let (present, display) = (&self.presents[&id], &surface.display);
        let earliest = Some(self.not_before(surface, present)).filter(|&time| time != Time(0))?;
        let is_nearest = matches!(
            present.target?,
            Target::At { nearest: true, .. } | Target::After { nearest: true, .. }
        );
        let vblank = if slot.tears { earliest } else { display.vblank(earliest, None) };
        // Programs aim up to half a period early to be safe, but no one aims three quarters early.
        let after_vblank = !is_nearest
            && vblank - earliest > display.period() * 3 / 4
            && vblank - earliest < display.period();
        let meant = if after_vblank { vblank - display.period() } else { vblank };
        Some(Event::Target { present: id, late: self.now.nanos_since(meant), after_vblank })
    }

    /// The repeats of the last frame, if the display has made any before the one that it is latching.
    fn repeats_before_head(&self, id: SurfaceId) -> Option<Event> {
        let surface = &self.surfaces[&id];
        let (count, _) = surface.display.repeats(surface.last_latch?, self.now)?;
        let present = &self.presents[surface.queue.front()?];
        let Progress::Ready(ready) = present.progress else { return None };
        let wanted = self.not_before(surface, present).max(just_after(ready));
        let held = self.now.nanos_since(wanted).min(surface.display.refresh.period);
        Some(Event::Repeated { surface: id, count, held })
    }

    /// When `present` is latched if it is at the head of the queue, or `None` until it can be.
    fn slot(&self, surface: &Surface, present: &Present) -> Option<Slot> {
        let (Progress::Ready(ready), false) = (present.progress, present.is_held) else {
            return None;
        };
        let (display, last) = (&surface.display, surface.last_latch);
        // It may have been ready for a while behind a frame that has only now been dropped.
        let available = self.now.max(surface.stalled_until);
        // A desired time holds a frame back in every mode (VkPresentTimeGOOGLE).
        let not_before = self.not_before(surface, present);
        if matches!(present.mode, PresentMode::Immediate | PresentMode::SharedDemandRefresh) {
            // A frame that has waited behind another does not get the same time as that one.
            let after_last = last.filter(|&last| ready < last).map_or(Time(0), just_after);
            return Some(Slot {
                time: available.max(not_before).max(after_last),
                tears: true,
                missed: 0,
            });
        }
        let on_time = last.map(|_| display.vblank(not_before, last));
        let missed = |time: Time| match on_time {
            Some(on_time) if !display.refresh.variable => {
                time.nanos_since(on_time).div_ceil(display.refresh.period)
            }
            _ => 0,
        };
        if present.mode == PresentMode::FifoRelaxed && on_time.is_some_and(|time| ready >= time) {
            return Some(Slot { time: available, tears: true, missed: missed(available) });
        }
        // A frame that becomes ready at the very instant of a vblank has missed it.
        let time = display.vblank(not_before.max(just_after(ready)).max(available), last);
        Some(Slot { time, tears: false, missed: missed(time) })
    }

    /// The surface's timer is due: the display takes a frame.
    pub(super) fn latch(&mut self, id: SurfaceId) {
        self.surface_mut(id).next_latch = None;
        let surface = &self.surfaces[&id];
        let head = surface.queue.front();
        match head.and_then(|head| self.slot(surface, &self.presents[head])) {
            Some(slot) => {
                if !slot.tears || slot.missed > 0 {
                    self.trace(Event::Vblank { surface: id, missed: slot.missed });
                }
                self.skip_to_latest_ready(id);
                if let Some(event) = self.repeats_before_head(id).filter(|_| !slot.tears) {
                    self.trace(event);
                }
                self.show_head(id, &slot);
            }
            None => {
                // With no frame to take, the timer was for a continuously refreshed image.
                if let Some(shown) = surface.on_screen {
                    self.emit(Effect::Show(shown));
                }
                self.surface_mut(id).last_latch = Some(self.now);
            }
        }
        self.plan_latch_after(id, Some(self.now));
    }

    /// FIFO_LATEST_READY drops each frame whose successor is due as well. Only absolute targets
    /// can be due: a relative one counts from the frame that would be dropped.
    fn skip_to_latest_ready(&mut self, id: SurfaceId) {
        loop {
            let surface = &self.surfaces[&id];
            let (Some(&head), Some(&next)) = (surface.queue.front(), surface.queue.get(1)) else {
                return;
            };
            let successor = &self.presents[&next];
            let skips = self.presents[&head].mode == PresentMode::FifoLatestReady
                && successor.mode == PresentMode::FifoLatestReady
                && !matches!(successor.target, Some(Target::After { .. }))
                && self.slot(surface, successor).is_some_and(|slot| slot.time <= self.now);
            if !skips {
                return;
            }
            self.drop_present(head, Some(next));
        }
    }

    fn show_head(&mut self, surface_id: SurfaceId, slot: &Slot) {
        let now = self.now;
        let Some(id) = self.surface_mut(surface_id).queue.pop() else { return };
        if let Some(event) = self.against_target(&self.surfaces[&surface_id], id, slot) {
            self.trace(event);
        }
        let past = self.past_present(&self.surfaces[&surface_id], &self.presents[&id], slot);
        let Surface { mirror, release, display, .. } = self.surfaces[&surface_id];

        let Present { queue, swapchain: swapchain_id, image, mode, .. } = self.presents[&id];
        // A frame that outlived its swapchain went to the window when that was destroyed.
        let mut goes_to_window = false;
        if let Some(swapchain) = self.swapchains.get_mut(&swapchain_id) {
            goes_to_window = mirror == Mirror::AtLatch;
            swapchain.last_latch = Some(now);
            swapchain.timing.latched += 1;
            if let Some(past) = past {
                swapchain.timing.remember(past);
            }
            let image = &mut swapchain.images[image as usize];
            if image.held_by == Some(id) && image.state == ImageState::Queued {
                image.state = ImageState::OnScreen;
            }
        }
        let present = self.present_mut(id);
        present.progress = Progress::OnScreen;
        present.leased |= goes_to_window;
        self.release_fences(queue);
        self.note_scanout(surface_id, id, slot.tears);
        self.show_on_monitor(surface_id, swapchain_id, slot.tears);

        self.pass_stage(id, swapchain_id, Stage::RequestDequeued);
        self.pass_stage(id, swapchain_id, Stage::FirstPixelOut);
        self.timers.insert((now + display.latency, Timer::Visible(id, swapchain_id)));
        if goes_to_window {
            self.emit(Effect::Show(id));
        }
        self.emit(Effect::Changed(swapchain_id));

        self.leave_screen(surface_id);
        let surface = self.surface_mut(surface_id);
        surface.on_screen = Some(id);
        surface.last_latch = Some(now);
        if release == ImageRelease::WhenShown && !mode.is_shared() {
            self.leave_screen(surface_id);
        }
    }

    /// The `VK_GOOGLE_display_timing` result of a frame that is being latched.
    fn past_present(
        &self,
        surface: &Surface,
        present: &Present,
        slot: &Slot,
    ) -> Option<PastPresent> {
        let (Some(asked), Progress::Ready(ready)) = (present.google, present.progress) else {
            return None;
        };
        let display = &surface.display;
        let earliest = if slot.tears {
            surface.last_latch.map_or(ready, |last| last.max(ready))
        } else {
            display.vblank(just_after(ready), surface.last_latch).min(self.now)
        };
        Some(PastPresent {
            asked,
            actual: self.now + display.latency,
            earliest: earliest + display.latency,
            margin: earliest - ready,
        })
    }
}
