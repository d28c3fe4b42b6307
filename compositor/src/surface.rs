//! Surfaces, their commits, and the trees that subsurfaces make of them.

use flipbook_trace::PresentId;
use wayland_protocols::wp::fractional_scale::v1::server::wp_fractional_scale_v1::WpFractionalScaleV1;
use wayland_server::protocol::wl_buffer::WlBuffer;
use wayland_server::protocol::wl_compositor::{self, WlCompositor};
use wayland_server::protocol::wl_region::WlRegion;
use wayland_server::protocol::wl_subcompositor::{self, WlSubcompositor};
use wayland_server::protocol::wl_subsurface::{self, WlSubsurface};
use wayland_server::protocol::wl_surface::{self, Error, Request, WlSurface};
use wayland_server::{Resource, WEnum};

use crate::frames::Frames;
use crate::shell::ShellSurface;
use crate::viewport::Viewport;
use crate::{Size, State};

/// Names a surface, of any client. It is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(u64);

impl Key {
    pub fn of(surface: &WlSurface) -> Self {
        // Only an object that has been destroyed has no data, and no surface has the key 0.
        surface.data().copied().unwrap_or(Self(0))
    }
}

pub struct Surface {
    pub resource: WlSurface,
    /// What the next commit attaches.
    attached: Option<Option<WlBuffer>>,
    /// The present that the next commit is.
    pub tag: Option<PresentId>,
    /// The size of its contents, in pixels.
    pub buffer: Option<Size>,
    buffer_scale: u32,
    /// The buffer scale that it has been asked to use.
    pub preferred_scale: i32,
    /// Whether the buffer's transform swaps its sides.
    is_turned: bool,
    pub viewport: Option<Viewport>,
    pub fractional_scale: Option<WpFractionalScaleV1>,
    pub frames: Frames,
    pub parent: Option<Parent>,
    pub shell: Option<ShellSurface>,
    /// The output that it is on, if it is a window.
    pub output: usize,
    /// The output that it has been told that it is on.
    pub entered: Option<usize>,
}

/// What a subsurface is attached to.
#[derive(Clone, Copy)]
pub struct Parent {
    key: Key,
    is_synchronised: bool,
}

impl Surface {
    fn new(resource: WlSurface) -> Self {
        Self {
            resource,
            attached: None,
            tag: None,
            buffer: None,
            buffer_scale: 1,
            preferred_scale: 1,
            is_turned: false,
            viewport: None,
            fractional_scale: None,
            frames: Frames::default(),
            parent: None,
            shell: None,
            output: 0,
            entered: None,
        }
    }

    /// The size of its buffer in its own coordinates, before any viewport.
    fn unscaled_size(&self) -> Option<[f64; 2]> {
        let [width, height] = self.buffer?.map(|it| f64::from(it) / f64::from(self.buffer_scale));
        Some(if self.is_turned { [height, width] } else { [width, height] })
    }

    /// Its size in its own coordinates.
    pub fn size(&self) -> Option<Size> {
        let unscaled = self.unscaled_size()?.map(|side| side as u32);
        Some(self.viewport.as_ref().and_then(Viewport::size).unwrap_or(unscaled))
    }

    /// Raises an error if a new buffer does not fit the scale or the viewport.
    fn check_new_buffer(&self) {
        let (Some([width, height]), Some(unscaled)) = (self.buffer, self.unscaled_size()) else {
            return;
        };
        let scale = self.buffer_scale;
        match self.viewport.as_ref().filter(|viewport| viewport.size().is_some()) {
            Some(viewport) => viewport.check(unscaled),
            None if width % scale == 0 && height % scale == 0 => {}
            None => self.resource.post_error(
                Error::InvalidSize,
                format!(
                    "the buffer's size, {width}x{height}, is no multiple of its scale, {scale}"
                ),
            ),
        }
    }

    fn handle(&mut self, request: Request) {
        let fail = |code: Error, message: String| self.resource.post_error(code, message);
        match request {
            Request::Attach { x, y, .. }
                if (x, y) != (0, 0) && self.resource.version() >= wl_surface::REQ_OFFSET_SINCE =>
            {
                fail(Error::InvalidOffset, format!("a buffer is attached at {x}, {y}"));
            }
            Request::Attach { buffer, .. } => self.attached = Some(buffer),
            Request::SetBufferScale { scale: scale @ 1.. } => self.buffer_scale = scale as u32,
            Request::SetBufferScale { scale } => {
                fail(Error::InvalidScale, format!("the buffer scale is {scale}"));
            }
            Request::SetBufferTransform { transform: WEnum::Value(transform) } => {
                self.is_turned = u32::from(transform) % 2 == 1;
            }
            Request::SetBufferTransform { transform: WEnum::Unknown(transform) } => {
                fail(Error::InvalidTransform, format!("there is no transform {transform}"));
            }
            _ => {}
        }
    }
}

impl State {
    /// A surface's parent, that one's parent, and so on.
    fn ancestors(&self, key: Key) -> impl Iterator<Item = Parent> {
        let parent_of = |key| self.surfaces.get(&key)?.parent;
        std::iter::successors(parent_of(key), move |parent| parent_of(parent.key))
    }

    /// The window that a surface is, or is a part of.
    pub(crate) fn root(&self, key: Key) -> Key {
        self.ancestors(key).last().map_or(key, |parent| parent.key)
    }

    fn commit(&mut self, key: Key) {
        let Some(surface) = self.surfaces.get_mut(&key) else { return };
        let (attached, present) = (surface.attached.take(), surface.tag.take());
        let had_buffer = surface.buffer.is_some();
        if let Some(buffer) = &attached {
            surface.buffer = buffer.as_ref().and_then(|buffer| buffer.data().copied());
            surface.check_new_buffer();
            buffer.iter().for_each(WlBuffer::release);
        }
        surface.frames.commit(present, attached.is_some());
        self.commit_shell_surface(key, had_buffer, present.is_some());
        self.update_entered(key);
        // The driver asks for the status after each of its own commits.
        if !self.is_synchronised(key) && self.apply(key) && present.is_none() {
            self.ask_for_refresh(key);
        }
    }

    fn is_synchronised(&self, key: Key) -> bool {
        self.ancestors(key).any(|parent| parent.is_synchronised)
    }

    /// Applies the commits of a surface and of those below it. Says whether the first has new
    /// requests for the display.
    fn apply(&mut self, key: Key) -> bool {
        let is_below = |other: &Key| self.ancestors(*other).any(|parent| parent.key == key);
        for below in self.surfaces.keys().copied().filter(is_below).collect::<Vec<_>>() {
            if self.surfaces.get_mut(&below).is_some_and(|surface| surface.frames.apply()) {
                self.ask_for_refresh(below);
            }
        }
        self.surfaces.get_mut(&key).is_some_and(|surface| surface.frames.apply())
    }

    fn set_parent(&mut self, key: Key, change: impl FnOnce(Option<Parent>) -> Option<Parent>) {
        if let Some(surface) = self.surfaces.get_mut(&key) {
            surface.parent = change(surface.parent);
        }
        if !self.is_synchronised(key) && self.apply(key) {
            self.ask_for_refresh(key);
        }
    }
}

plain_globals!(WlCompositor, WlSubcompositor);
ignored_requests!(WlRegion);

requests!(WlCompositor, (), |state, _, request, _, init| match request {
    wl_compositor::Request::CreateSurface { id } => {
        state.surfaces_made += 1;
        let key = Key(state.surfaces_made);
        state.surfaces.insert(key, Surface::new(init.init(id, key)));
    }
    wl_compositor::Request::CreateRegion { id } => _ = init.init(id, ()),
    _ => {}
});

requests!(
    WlSurface,
    Key,
    |state, _, request, &key, init| match (request, state.surfaces.get_mut(&key)) {
        (Request::Commit, _) => state.commit(key),
        (Request::Destroy, _) => state.note_surface_destroyed(key),
        (Request::Frame { callback }, surface) => {
            let callback = init.init(callback, ());
            surface.into_iter().for_each(|it| it.frames.pending.callbacks.push(callback.clone()));
        }
        (request, Some(surface)) => surface.handle(request),
        (_, None) => {}
    },
    |state, key| state.surfaces.remove(key).into_iter().for_each(|it| it.frames.discard())
);

requests!(WlSubcompositor, (), |state, subcompositor, request, _, init| {
    use wl_subcompositor::{Error, Request};
    let Request::GetSubsurface { id, surface, parent } = request else { return };
    let (key, parent) = (Key::of(&surface), Key::of(&parent));
    init.init(id, key);
    if state.surfaces.get(&key).is_some_and(|it| it.parent.is_some() || it.shell.is_some()) {
        subcompositor.post_error(Error::BadSurface, "the surface has a role already");
    } else if parent == key || state.ancestors(parent).any(|above| above.key == key) {
        subcompositor.post_error(Error::BadParent, "the surface would be its own ancestor");
    } else {
        state.set_parent(key, |_| Some(Parent { key: parent, is_synchronised: true }));
    }
});

requests!(WlSubsurface, Key, |state, _, request, &key, _| {
    let with = |is_synchronised| move |it: Option<Parent>| Some(Parent { is_synchronised, ..it? });
    match request {
        wl_subsurface::Request::SetSync => state.set_parent(key, with(true)),
        wl_subsurface::Request::SetDesync => state.set_parent(key, with(false)),
        wl_subsurface::Request::Destroy => state.set_parent(key, |_| None),
        _ => {}
    }
});
