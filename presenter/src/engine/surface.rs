//! Surfaces: a display, a window's state, and the frames on their way to it.

use std::collections::BTreeSet;
use std::sync::Arc;

use flipbook_channel::compositor::Order;
use flipbook_sync::Time;
use flipbook_trace::{Event, Platform, PresentId, SurfaceId, SwapchainId};

use super::backlog::Backlog;
use super::compositor::Composited;
use super::display::{Display, Refresh};
use super::load::Costs;
use super::swapchain::Swapchain;
use super::{Effect, Engine, Timer};
use crate::scenario::{self, Calls, CreateFailure, ImageRelease, Mismatch, Restricted, Sizing};
use crate::window::{Extent, Transform};

/// The size of a surface that must have one, but has no window and is given none.
const DEFAULT_SIZE: Extent = Extent::new(256, 256);

/// How a surface's frames reach a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mirror {
    /// They do not.
    None,
    /// Through [`Effect::Show`], as they are latched.
    AtLatch,
    /// Inside the present call, which asks [`Engine::commit_decision`] when.
    InCall,
}

/// What a surface is made from.
#[derive(Clone, Copy, Debug)]
pub struct SurfaceSpec {
    /// Its window system.
    pub platform: Platform,
    /// How frames reach its window.
    pub mirror: Mirror,
    /// Its window's size, unless the swapchain decides that.
    pub size: Option<Extent>,
    /// Its monitor's refresh rate, if known.
    pub refresh_hz: Option<f64>,
}

/// What a surface is like at the moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SurfaceState {
    /// Its size, unless the swapchain decides that. Empty while it is minimised.
    pub size: Option<Extent>,
    /// The size that a scenario has given it in place of its window's.
    pub scripted_size: Option<Extent>,
    /// `currentTransform`.
    pub transform: Transform,
    /// `minImageCount`, for modes that are not shared.
    pub min_images: u32,
    /// Whether it is lost.
    pub lost: bool,
    /// How often its display refreshes.
    pub refresh: Refresh,
    /// How many times `refresh` has been set.
    pub refresh_changes: u64,
    /// How many times it has moved to another display.
    pub moves: u64,
}

/// An error that every call returns once one has. It can be armed to appear first in given calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum LastingError {
    #[default]
    Absent,
    Armed(Calls),
    Reported,
}

impl LastingError {
    pub fn arm(&mut self, calls: Calls) {
        *self = match *self {
            Self::Absent => Self::Armed(calls),
            Self::Armed(earlier) => Self::Armed(earlier | calls),
            Self::Reported => Self::Reported,
        };
        // An error that both acquire and present would return takes effect at once, so that it
        // also ends the waits on the swapchain.
        if matches!(*self, Self::Armed(calls) if calls.contains(Calls::ACQUIRE | Calls::PRESENT)) {
            *self = Self::Reported;
        }
    }

    /// Makes it take effect if it was armed for `call`, and says whether it was.
    pub fn report_in(&mut self, call: Calls) -> bool {
        let was_armed = matches!(*self, Self::Armed(calls) if calls.intersects(call));
        if was_armed {
            *self = Self::Reported;
        }
        was_armed
    }
}

#[derive(Debug)]
pub(super) struct Surface {
    pub platform: Platform,
    pub mirror: Mirror,
    /// Set if its window is on Flipbook's own compositor.
    pub composited: Option<Composited>,
    /// The index of its display, if it is on a plane of one.
    pub monitor: Option<u32>,
    pub display: Display,
    pub window_hz: Option<f64>,
    pub refresh_changes: u64,
    pub moves: u64,
    /// Its capabilities. `window_size`, `scripted_size` and `transform` replace those in it.
    pub offer: Arc<scenario::Surface>,
    pub release: ImageRelease,
    pub costs: Costs,

    pub window_size: Option<Extent>,
    pub scripted_size: Option<Extent>,
    /// How many scripted resizes the window has yet to be given.
    pub pending_resizes: u32,
    /// Whether the window's hints allow it only the size that it has.
    pub has_fixed_size: bool,
    /// Whether the last resize is one that swapchains do not report.
    pub resized_silently: bool,
    pub transform: Transform,
    /// Whether a `preTransform` other than `transform` is suboptimal.
    pub rotated: bool,
    pub minimized_until: Option<Time>,
    /// Whether its extents are 0×0 while it is minimised.
    pub minimizes_to_zero: bool,
    pub occluded_until: Option<Time>,
    pub lost: LastingError,
    /// The next of these calls runs out of memory.
    pub out_of_memory: Calls,
    /// The device of the next swapchain is to be lost.
    pub loses_next_device: bool,
    /// The size that it takes during the next swapchain's creation, and how that then fails.
    pub resize_during_create: Option<(Extent, CreateFailure)>,
    /// Whether the ids of its presents never complete.
    pub loses_ids: bool,

    /// Oldest first. All but the last have been retired.
    pub swapchains: Vec<SwapchainId>,
    pub queue: Backlog,
    /// The present whose image the display still reads.
    pub on_screen: Option<PresentId>,
    pub last_latch: Option<Time>,
    /// Nothing is latched before this.
    pub stalled_until: Time,
    /// The time of this surface's [`Timer::Latch`].
    pub next_latch: Option<Time>,

    pub presents: u64,
    /// Scenario events by the count of presents that triggers them, and their index.
    pub counted_events: BTreeSet<(u64, usize)>,
}

impl Surface {
    pub fn size(&self) -> Option<Extent> {
        let size = self.scripted_size.or(self.window_size);
        match self.offer.sizing {
            _ if self.has_zero_extent() => Some(Extent::default()),
            Sizing::Native => size,
            Sizing::Fixed | Sizing::Scaled => size.or(Some(DEFAULT_SIZE)),
            Sizing::Swapchain => None,
        }
    }

    pub fn has_zero_extent(&self) -> bool {
        self.minimized_until.is_some() && self.minimizes_to_zero
    }

    /// Sets its capabilities, with image counts that the engine can honour.
    pub fn set_offer(&mut self, mut offer: scenario::Surface) {
        let by_mode = offer.modes.iter_mut().filter_map(|(_, own)| own.min_image_count.as_mut());
        for count in by_mode.chain([&mut offer.min_image_count]) {
            // A compositor keeps one buffer until it is given the next, whatever the scenario says.
            if self.mirror == Mirror::InCall {
                *count = 2.max(*count);
            }
            // A swapchain's only image cannot stay on screen until another replaces it.
            if *count == 1 {
                self.release = ImageRelease::WhenShown;
            }
        }
        self.offer = Arc::new(offer);
    }

    pub fn is_lost(&self) -> bool {
        self.lost == LastingError::Reported
    }

    pub fn is_occluded(&self) -> bool {
        self.occluded_until.is_some()
    }
}

impl Engine {
    /// A surface has been created.
    pub fn handle_new_surface(&mut self, spec: SurfaceSpec) -> SurfaceId {
        self.add_surface(spec, None, None)
    }

    pub(super) fn add_surface(
        &mut self,
        spec: SurfaceSpec,
        composited: Option<Composited>,
        monitor: Option<u32>,
    ) -> SurfaceId {
        let id = SurfaceId(self.counts.surfaces);
        self.counts.surfaces += 1;
        let offer = self.scenario.surface_for(spec.platform);
        let display = match monitor {
            Some(index) => self.timing_on_monitor(index, spec.refresh_hz),
            None => Display::new(
                &self.scenario.display,
                self.scenario.min_refresh_hz,
                spec.refresh_hz,
                self.now,
            ),
        };
        let mut surface = Surface {
            platform: spec.platform,
            mirror: spec.mirror,
            composited,
            monitor,
            display,
            window_hz: spec.refresh_hz,
            refresh_changes: 0,
            moves: 0,
            offer: Arc::default(),
            release: self.scenario.habits.release,
            costs: Costs::default(),
            window_size: spec.size,
            scripted_size: offer.extent,
            pending_resizes: 0,
            has_fixed_size: false,
            resized_silently: false,
            transform: offer.transform,
            rotated: offer.transform != Transform::Identity
                && self.scenario.needs_pre_transform(Restricted::Transform, spec.platform),
            minimized_until: None,
            minimizes_to_zero: true,
            occluded_until: None,
            lost: LastingError::Absent,
            out_of_memory: Calls::empty(),
            loses_next_device: false,
            resize_during_create: None,
            loses_ids: false,
            swapchains: Vec::new(),
            queue: Backlog::default(),
            on_screen: None,
            last_latch: None,
            stalled_until: self.now,
            next_latch: None,
            presents: 0,
            counted_events: BTreeSet::new(),
        };
        surface.set_offer(offer);
        surface.costs.change(&self.scenario.load);
        self.surfaces.insert(id, surface);
        self.trace(Event::Surface { surface: id, platform: spec.platform });
        self.display_changed(id);
        if let Some(size) = self.surfaces[&id].scripted_size {
            self.resize_window(id, size, Restricted::Size);
        }
        self.start_script(id);
        id
    }

    /// A surface has gone, after all its swapchains.
    pub fn handle_surface_gone(&mut self, id: SurfaceId) {
        self.drop_presents(id, self.surfaces[&id].queue.iter().copied().collect(), |_| true);
        self.surfaces.remove(&id);
        self.timers.retain(|(_, timer)| {
            use Timer::{Latch, Refresh, Restore, Script};
            !matches!(timer, Latch(s, _) | Script(s, _) | Restore(s) | Refresh(s) if *s == id)
        });
    }

    /// The window system says that the window has this size, which may be unchanged. The surface
    /// may have gone since.
    pub fn handle_window_size(&mut self, id: SurfaceId, size: Extent) {
        let Some(surface) = self.surfaces.get_mut(&id) else { return };
        if surface.window_size.replace(size) != Some(size) && surface.pending_resizes == 0 {
            surface.scripted_size = None;
            self.trace(Event::Scenario { surface: id, action: "resize".into() });
            self.resized(id, self.scenario.habits.window_resize);
        }
    }

    /// The window or its server has gone. So may the surface have.
    pub fn handle_window_lost(&mut self, id: SurfaceId) {
        if self.surfaces.get(&id).is_some_and(|surface| !surface.is_lost()) {
            self.trace(Event::Scenario { surface: id, action: "surface-lost".into() });
            self.lose_surface(id);
        }
    }

    /// What the surface is like at the moment.
    pub fn surface_state(&self, id: SurfaceId) -> SurfaceState {
        let surface = &self.surfaces[&id];
        SurfaceState {
            size: surface.size(),
            scripted_size: surface.scripted_size,
            transform: surface.transform,
            min_images: surface.offer.min_image_count,
            lost: surface.is_lost(),
            refresh: surface.display.refresh,
            refresh_changes: surface.refresh_changes,
            moves: surface.moves,
        }
    }

    /// What the surface offers at the moment. Its size and its transform are in
    /// [`surface_state`](Self::surface_state).
    pub fn surface_offer(&self, id: SurfaceId) -> Arc<scenario::Surface> {
        Arc::clone(&self.surfaces[&id].offer)
    }

    pub(super) fn display_changed(&mut self, id: SurfaceId) {
        let surface = self.surface_mut(id);
        surface.refresh_changes += 1;
        let (Refresh { period, variable }, moves) = (surface.display.refresh, surface.moves);
        self.trace(Event::Display { surface: id, period, variable });
        self.order(id, Order::Display { moves, period });
        self.plan_latch(id);
    }

    pub(super) fn resized(&mut self, id: SurfaceId, mismatch: Mismatch) {
        let surface = self.surface_mut(id);
        surface.resized_silently = mismatch == Mismatch::Silent;
        let size = surface.size();
        self.for_swapchains(id, |swapchain| swapchain.compare_size(size, mismatch));
    }

    pub(super) fn lose_surface(&mut self, id: SurfaceId) {
        self.surface_mut(id).lost = LastingError::Reported;
        self.drop_presents(id, self.surfaces[&id].queue.iter().copied().collect(), |_| true);
        self.wake_waiters(id);
    }

    /// Changes each of a surface's swapchains, and tells whoever waits on them.
    pub(super) fn for_swapchains(&mut self, id: SurfaceId, mut change: impl FnMut(&mut Swapchain)) {
        for swapchain in self.surfaces[&id].swapchains.clone() {
            change(self.swapchain_mut(swapchain));
        }
        self.wake_waiters(id);
    }

    /// Tells whoever waits on any of a surface's swapchains to poll again.
    pub(super) fn wake_waiters(&mut self, id: SurfaceId) {
        self.effects.extend(self.surfaces[&id].swapchains.iter().copied().map(Effect::Changed));
    }

    /// Whether the surface is lost, as `call` sees it.
    pub(super) fn is_lost_to(&mut self, id: SurfaceId, call: Calls) -> bool {
        if self.surface_mut(id).lost.report_in(call) {
            self.lose_surface(id);
        }
        self.surfaces[&id].is_lost()
    }

    /// Whether `call` is to run out of memory, which it does once.
    pub(super) fn runs_out_of_memory(&mut self, id: SurfaceId, call: Calls) -> bool {
        let calls = &mut self.surface_mut(id).out_of_memory;
        let runs_out = calls.intersects(call);
        if runs_out {
            *calls = Calls::empty();
        }
        runs_out
    }
}
