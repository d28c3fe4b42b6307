//! Viewports and fractional scales.

use wayland_protocols::wp::fractional_scale::v1::server::wp_fractional_scale_manager_v1::{
    self as scale_manager, WpFractionalScaleManagerV1,
};
use wayland_protocols::wp::fractional_scale::v1::server::wp_fractional_scale_v1::WpFractionalScaleV1;
use wayland_protocols::wp::viewporter::server::wp_viewport::{Error, Request, WpViewport};
use wayland_protocols::wp::viewporter::server::wp_viewporter::{self, WpViewporter};
use wayland_server::Resource;

use crate::Size;
use crate::surface::Key;

pub struct Viewport {
    resource: WpViewport,
    /// The corner and the size of the part of the buffer that is shown.
    source: Option<[f64; 4]>,
    destination: Option<Size>,
}

impl Viewport {
    /// The size that it gives its surface, if it gives one.
    pub fn size(&self) -> Option<Size> {
        self.destination.or(self.source.map(|[.., width, height]| [width as u32, height as u32]))
    }

    /// Raises an error if it does not fit a buffer of this size, in the surface's coordinates.
    pub fn check(&self, [wide, high]: [f64; 2]) {
        let Some([x, y, width, height]) = self.source else { return };
        if self.destination.is_none() && (width.fract() != 0.0 || height.fract() != 0.0) {
            let message = format!("the source is {width}x{height}, and there is no destination");
            self.resource.post_error(Error::BadSize, message);
        } else if x + width > wide || y + height > high {
            let message =
                format!("the source, {width}x{height} at {x}, {y}, is outside {wide}x{high}");
            self.resource.post_error(Error::OutOfBuffer, message);
        }
    }

    fn handle(&mut self, request: Request) {
        match request {
            Request::SetSource { x, y, width, height } => {
                self.source = Some([x, y, width, height]).filter(|source| *source != [-1.0; 4]);
                if self.source.is_some() && (x.min(y) < 0.0 || width.min(height) <= 0.0) {
                    let message = format!("the source is {width}x{height} at {x}, {y}");
                    self.resource.post_error(Error::BadValue, message);
                }
            }
            Request::SetDestination { width: -1, height: -1 } => self.destination = None,
            Request::SetDestination { width: width @ 1.., height: height @ 1.. } => {
                self.destination = Some([width as u32, height as u32]);
            }
            Request::SetDestination { width, height } => {
                let message = format!("the destination is {width}x{height}");
                self.resource.post_error(Error::BadValue, message);
            }
            _ => {}
        }
    }
}

plain_globals!(WpViewporter, WpFractionalScaleManagerV1);

requests!(WpViewporter, (), |state, viewporter, request, _, init| {
    let wp_viewporter::Request::GetViewport { id, surface } = request else { return };
    let key = Key::of(&surface);
    let viewport = Viewport { resource: init.init(id, key), source: None, destination: None };
    if state.surfaces.get_mut(&key).is_some_and(|it| it.viewport.replace(viewport).is_some()) {
        let code = wp_viewporter::Error::ViewportExists;
        viewporter.post_error(code, "the surface has a viewport already");
    }
});

requests!(WpViewport, Key, |state, viewport, request, key, _| {
    match (request, state.surfaces.get_mut(key)) {
        (Request::Destroy, surface) => surface.into_iter().for_each(|it| it.viewport = None),
        (_, None) => viewport.post_error(Error::NoSurface, "the surface has been destroyed"),
        (request, Some(surface)) => {
            if let Some(viewport) = &mut surface.viewport {
                viewport.handle(request);
            }
        }
    }
});

requests!(WpFractionalScaleManagerV1, (), |state, manager, request, _, init| {
    let scale_manager::Request::GetFractionalScale { id, surface } = request else { return };
    let key = Key::of(&surface);
    let scale = init.init(id, key);
    let Some(surface) = state.surfaces.get_mut(&key) else { return };
    if surface.fractional_scale.replace(scale).is_some() {
        let code = scale_manager::Error::FractionalScaleExists;
        manager.post_error(code, "the surface has a fractional scale already");
    }
    state.outputs.send_scale(surface);
});

requests!(WpFractionalScaleV1, Key, |state, _, _, key, _| {
    state.surfaces.get_mut(key).into_iter().for_each(|surface| surface.fractional_scale = None);
});
