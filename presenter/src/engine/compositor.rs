//! Surfaces on Flipbook's own compositor, which has no display model but this one.
//!
//! The engine tells it of the vblanks that someone waits for, and has it play the user's part.

use flipbook_channel::compositor::{Order, Refresh, Scanout};
use flipbook_sync::Time;
use flipbook_trace::{PresentId, SurfaceId};

use super::display::just_after;
use super::surface::Surface;
use super::{Effect, Engine, SurfaceSpec, Timer};
use crate::window::WindowAction;

/// What is kept for a surface on that compositor.
#[derive(Debug, Default)]
pub(super) struct Composited {
    /// The time of its [`Timer::Refresh`].
    next_refresh: Option<Time>,
    /// The last vblank that was counted, and its number.
    counted: Option<(Time, u64)>,
    shown: Option<(PresentId, Scanout)>,
    is_suspended: bool,
}

impl Surface {
    /// How what the display takes at `time` is shown.
    fn scanout(&mut self, time: Time, tears: bool) -> Option<Scanout> {
        let (refresh, counted) = (self.display.refresh, &mut self.composited.as_mut()?.counted);
        let (last, number) = *counted.get_or_insert((time, 0));
        let rounding = if tears { 0 } else { refresh.period / 2 };
        let sequence = number + (time.nanos_since(last) + rounding) / refresh.period;
        if !tears {
            *counted = Some((time, sequence));
        }
        let period = if refresh.variable { 0 } else { refresh.period };
        Some(Scanout { visible: (time + self.display.latency).0, period, sequence, tears })
    }

    fn refresh_order(&self, vblank: Option<Time>, next: Scanout) -> Order {
        let shown = self.composited.as_ref().and_then(|it| it.shown);
        let (vblank, queued) = (vblank.map(|time| time.0), self.queue.front().copied());
        Order::Refresh(Refresh { vblank, next, shown, queued })
    }
}

impl Engine {
    /// A surface has been created on Flipbook's own compositor.
    pub fn handle_new_composited_surface(&mut self, spec: SurfaceSpec) -> SurfaceId {
        self.add_surface(spec, Some(Composited::default()), None)
    }

    pub(super) fn is_composited(&self, id: SurfaceId) -> bool {
        self.surfaces[&id].composited.is_some()
    }

    /// Gives an order to the surface's compositor, if that is ours.
    pub(super) fn order(&mut self, id: SurfaceId, order: Order) {
        if self.is_composited(id) {
            self.emit(Effect::Window(id, WindowAction::Compositor(order)));
        }
    }

    /// Tells the compositor if the window has been hidden, or is so no longer.
    pub(super) fn update_suspension(&mut self, id: SurfaceId) {
        let surface = self.surface_mut(id);
        let is_hidden = surface.is_occluded() || surface.minimized_until.is_some();
        let Some(composited) = &mut surface.composited else { return };
        if std::mem::replace(&mut composited.is_suspended, is_hidden) != is_hidden {
            self.order(id, Order::Suspend(is_hidden));
        }
    }

    /// The display takes `present` now.
    pub(super) fn note_scanout(&mut self, id: SurfaceId, present: PresentId, tears: bool) {
        let (now, surface) = (self.now, self.surface_mut(id));
        if let (Some(scanout), Some(it)) = (surface.scanout(now, tears), &mut surface.composited) {
            it.shown = Some((present, scanout));
        }
    }

    /// What to tell the compositor once it has the commit of `present`. A present that waits for
    /// its vblank is committed just after that.
    pub fn order_after_commit(&self, id: SurfaceId, present: PresentId) -> Order {
        let surface = &self.surfaces[&id];
        match surface.composited.as_ref().and_then(|it| it.shown) {
            Some((shown, scanout)) if shown == present => {
                surface.refresh_order(surface.last_latch.filter(|_| !scanout.tears), scanout)
            }
            _ => Order::Report,
        }
    }

    /// The compositor wants to hear of the next vblank. The surface may have gone since.
    pub fn handle_refresh_wanted(&mut self, id: SurfaceId) {
        let Some(surface) = self.surfaces.get_mut(&id) else { return };
        let Some(composited) = &mut surface.composited else { return };
        if composited.next_refresh.is_none() {
            let earliest = just_after(self.now).max(surface.stalled_until);
            let last = surface.last_latch.max(composited.counted.map(|(time, _)| time));
            let time = surface.display.vblank(earliest, last);
            composited.next_refresh = Some(time);
            self.timers.insert((time, Timer::Refresh(id)));
        }
    }

    /// When the compositor will next hear of a vblank, if it has asked to.
    pub fn next_refresh_order(&self, id: SurfaceId) -> Option<Time> {
        self.surfaces.get(&id)?.composited.as_ref()?.next_refresh
    }

    /// The surface's [`Timer::Refresh`] is due.
    pub(super) fn send_refresh(&mut self, id: SurfaceId) {
        let (now, surface) = (self.now, self.surface_mut(id));
        surface.composited.iter_mut().for_each(|it| it.next_refresh = None);
        if let Some(next) = surface.scanout(now, false) {
            let order = surface.refresh_order(Some(now), next);
            self.order(id, order);
        }
    }
}
