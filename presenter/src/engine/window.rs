//! Scripted changes that must happen to the real window too.
//!
//! A program learns of a new size, or that it can be seen again, from its window's events. And an
//! X11 surface's extent is always its window's size (VkXcbSurfaceCreateInfoKHR). So the engine
//! makes each change at once, as for a headless surface, and has the window follow.

use flipbook_trace::{Platform, SurfaceId};

use super::{Effect, Engine};
use crate::scenario::{Action, Mismatch, Restricted};
use crate::window::{Extent, WindowAction};

impl Engine {
    /// Resizes a surface and its window, as the scenario's `item` says.
    pub(super) fn resize(
        &mut self,
        id: SurfaceId,
        size: Extent,
        mismatch: Mismatch,
        item: Restricted,
    ) {
        self.surface_mut(id).scripted_size = Some(size);
        self.resized(id, mismatch);
        self.resize_window(id, size, item);
    }

    /// If `item` yields to the rules of the surface, the window takes the nearest size that its
    /// hints allow.
    pub(super) fn resize_window(&mut self, id: SurfaceId, size: Extent, item: Restricted) {
        let within_hints = self.scenario.yields(item);
        self.change_window(id, WindowAction::Resize { size, within_hints });
    }

    /// Whether `action` is a resize that yields to the window's hints, and they allow none.
    pub(super) fn size_hints_forbid(&self, id: SurfaceId, action: Action) -> bool {
        let item = match action {
            Action::Resize(..) => Restricted::Resize,
            Action::ResizeDuringCreate(..) => Restricted::ResizeDuringCreate,
            _ => return false,
        };
        self.surfaces[&id].has_fixed_size && self.scenario.yields(item)
    }

    /// The window system says whether the window's hints allow it only one size.
    pub fn handle_fixed_size(&mut self, id: SurfaceId, has_fixed_size: bool) {
        self.surface_mut(id).has_fixed_size = has_fixed_size;
    }

    /// Has `action` done to the surface's window. Only on X11 can any client do that.
    pub(super) fn change_window(&mut self, id: SurfaceId, action: WindowAction) {
        let surface = self.surface_mut(id);
        if surface.platform == Platform::X11 {
            surface.pending_resizes += u32::from(matches!(action, WindowAction::Resize { .. }));
            self.emit(Effect::Window(id, action));
        }
    }

    /// Whether the surface's window is known to have this `size`, with no resize on its way.
    pub fn agrees_on_window_size(&self, id: SurfaceId, size: Option<Extent>) -> bool {
        let surface = &self.surfaces[&id];
        surface.pending_resizes == 0 && surface.window_size == size
    }

    /// Whether any surface is minimised, or is hidden on Flipbook's own compositor. Its program may
    /// then wait outside the driver for it to come back.
    pub fn has_minimized_surface(&self) -> bool {
        self.surfaces.values().any(|surface| {
            surface.minimized_until.is_some()
                || (surface.composited.is_some() && surface.is_occluded())
        })
    }

    /// Whether this surface is minimised.
    pub fn is_minimized(&self, id: SurfaceId) -> bool {
        self.surfaces[&id].minimized_until.is_some()
    }

    /// Whether the surface exists and has a swapchain, retired or not.
    pub fn has_swapchain(&self, id: SurfaceId) -> bool {
        self.surfaces.get(&id).is_some_and(|surface| !surface.swapchains.is_empty())
    }

    /// A [`WindowAction::Resize`] has been carried out, and left the window with this `size`, if
    /// that is known. The surface may have gone since.
    pub fn handle_resize_done(&mut self, id: SurfaceId, size: Option<Extent>) {
        let Some(surface) = self.surfaces.get_mut(&id) else { return };
        surface.pending_resizes -= 1;
        surface.window_size = size.or(surface.scripted_size);
        if surface.pending_resizes == 0 {
            surface.scripted_size = None;
        }
    }
}
