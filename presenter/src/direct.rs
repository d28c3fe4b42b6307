//! Presenting straight to a display, as the rest of the driver sees it.

use std::io;
use std::sync::Arc;

use flipbook_sync::Signal;

use crate::Presenter;
use crate::engine::DisplayEvent;
use crate::scenario::PlaneAlpha;
use crate::window::{CompositeAlpha, Composition, Extent, OnPlane, Transform};

/// A `VkDisplayModeKHR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mode {
    /// The index of its display.
    pub display: u32,
    /// `visibleRegion`.
    pub size: Extent,
    /// `refreshRate`.
    pub millihertz: u32,
}

/// A `VkDisplaySurfaceCreateInfoKHR`.
#[derive(Clone, Copy, Debug)]
pub struct DisplaySurfaceSpec {
    /// `displayMode`.
    pub mode: Mode,
    /// `imageExtent`.
    pub extent: Extent,
    /// What is done to an image as it is scanned out.
    pub transform: Transform,
    /// `alphaMode`.
    pub alpha: PlaneAlpha,
    /// `globalAlpha`, out of 255.
    pub global_alpha: u8,
}

impl DisplaySurfaceSpec {
    /// How the images of a swapchain that asks for `look` are displayed on this surface.
    pub(crate) fn apply_to(&self, look: Composition) -> Composition {
        let alpha = match (self.alpha, look.alpha) {
            (PlaneAlpha::PerPixel, _) => CompositeAlpha::PostMultiplied,
            (PlaneAlpha::PerPixelPremultiplied, _) => CompositeAlpha::PreMultiplied,
            (_, CompositeAlpha::Inherit) => CompositeAlpha::Opaque,
            (_, asked) => asked,
        };
        let plane = OnPlane {
            visible: self.mode.size,
            transform: self.transform,
            opacity: if self.alpha == PlaneAlpha::Global { self.global_alpha } else { u8::MAX },
            rectangles: None,
        };
        Composition { alpha, plane: Some(plane), ..look }
    }
}

impl Presenter {
    /// Whether there is a display with this index, and it is plugged in.
    pub fn is_plugged(&self, display: u32) -> bool {
        self.update_settled(|state| state.engine.is_plugged(display))
    }

    /// Switches a display on or off.
    pub fn set_power(&self, display: u32, is_on: bool) {
        self.update_settled(|state| state.engine.handle_power(display, is_on));
    }

    /// Performs `signal` when `event` next happens.
    pub fn signal_at(self: &Arc<Self>, event: DisplayEvent, signal: Signal) -> io::Result<()> {
        self.start()?;
        self.update_settled(|state| {
            state.on_display_event.push((event, signal));
            if let DisplayEvent::FirstPixelOut(display) = event {
                state.engine.handle_refresh_awaited(display);
            }
        });
        Ok(())
    }
}
