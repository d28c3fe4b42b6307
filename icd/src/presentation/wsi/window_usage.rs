//! Reporting the mistakes that a swapchain's window system has shown.

use flipbook_hazard::Finding;
use flipbook_presenter::window::Mistake;
use flipbook_trace::{HazardKind, Object};

use super::swapchain::Swapchain;
use crate::presentation::context::Context;

/// Reports what has come to light by the end of `command`, which was called on `swapchain`.
pub fn check(device: &Context, swapchain: &Swapchain, command: &'static str) {
    let Some(mistake) = swapchain.presentable().surface().take_mistake() else { return };
    let kind = match mistake {
        Mistake::Protocol(_) => HazardKind::ProtocolError,
        Mistake::Disconnected | Mistake::SurfaceDestroyed => HazardKind::WindowDestroyedEarly,
        Mistake::StaleSize { .. } => HazardKind::StaleSize,
    };
    let object = Object::Swapchain(swapchain.id());
    device.report(Finding::new(kind, object, move |names| {
        let swapchain = names.describe(object);
        match &mistake {
            Mistake::Protocol(error) => format!(
                "by the end of {command} on {swapchain}, the compositor had ended the connection \
                 with {error}."
            ),
            Mistake::Disconnected => {
                format!("{command} is called on {swapchain}, but its wl_display has been disconnected.")
            }
            Mistake::SurfaceDestroyed => {
                format!("{command} is called on {swapchain}, but its wl_surface has been destroyed.")
            }
            Mistake::StaleSize { acknowledged: [width, height], old: [wide, high], frames } => format!(
                "the window has acknowledged the size {width}x{height}, but {swapchain} has presented \
                 {frames} more frames of {wide}x{high}."
            ),
        }
    }));
}
