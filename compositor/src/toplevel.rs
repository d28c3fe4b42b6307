//! Top-level windows: their size, their states and their decoration.

use flipbook_channel::compositor::Mistake;
use wayland_protocols::xdg::decoration::zv1::server::zxdg_decoration_manager_v1::{
    self as decoration_manager, ZxdgDecorationManagerV1,
};
use wayland_protocols::xdg::decoration::zv1::server::zxdg_toplevel_decoration_v1::{
    self as decoration, ZxdgToplevelDecorationV1,
};
use wayland_protocols::xdg::shell::server::xdg_toplevel::{
    self, Error, Request, State as WindowState, WmCapabilities, XdgToplevel,
};
use wayland_server::Resource;

use crate::Size;
use crate::surface::Key;

/// How many presents of the old size get a warning. A program may let a drag settle first.
const STALE_FRAMES: u32 = 30;

/// The first version of xdg-shell that has the state `suspended`.
const SUSPENDED_SINCE: u32 = 6;

/// In a configure or a limit, this leaves the size to the client.
const ANY_SIZE: Size = [0, 0];

pub struct Toplevel {
    pub resource: XdgToplevel,
    pub is_suspended: bool,
    /// The size that the user has given it.
    size: Size,
    min_size: Size,
    max_size: Size,
    /// Maximised or full screen.
    fills_output: Option<WindowState>,
    /// The sizes of its last buffer, and of the window with that.
    committed: Option<(Size, Size)>,
    acknowledged: Size,
    resize: Option<Resize>,
}

/// A new size that has been acknowledged, while the buffers still have the old one.
struct Resize {
    buffer: Size,
    window: Size,
    presents: u32,
}

impl Toplevel {
    pub fn new(resource: XdgToplevel) -> Self {
        if resource.version() >= xdg_toplevel::EVT_WM_CAPABILITIES_SINCE {
            resource.wm_capabilities(array([WmCapabilities::Maximize, WmCapabilities::Fullscreen]));
        }
        Self {
            resource,
            is_suspended: false,
            size: ANY_SIZE,
            min_size: ANY_SIZE,
            max_size: ANY_SIZE,
            fills_output: None,
            committed: None,
            acknowledged: ANY_SIZE,
            resize: None,
        }
    }

    pub fn has_fixed_size(&self) -> bool {
        self.min_size == self.max_size && !self.max_size.contains(&0)
    }

    /// The nearest size to this one that it allows.
    fn limited(&self, size: Size) -> Size {
        [0, 1].map(|axis| match (self.min_size[axis], self.max_size[axis]) {
            (min, 0) => size[axis].max(min),
            (min, max) => size[axis].max(min).min(max),
        })
    }

    pub fn resize(&mut self, size: Size, within_limits: bool) {
        self.fills_output = None;
        self.size = if within_limits { self.limited(size) } else { size };
    }

    /// Sends its part of a configure, and gives the size in that.
    pub fn configure(&self, screen: Size) -> Size {
        let size = if self.fills_output.is_some() { screen } else { self.size };
        let visibility = match self.is_suspended {
            false => Some(WindowState::Activated),
            true => (self.resource.version() >= SUSPENDED_SINCE).then_some(WindowState::Suspended),
        };
        let states = array(self.fills_output.into_iter().chain(visibility));
        self.resource.configure(size[0] as i32, size[1] as i32, states);
        size
    }

    pub fn acknowledge(&mut self, size: Size) {
        let is_new = std::mem::replace(&mut self.acknowledged, size) != size;
        if let (true, Some(committed)) = (is_new, self.committed) {
            let (buffer, window) =
                self.resize.take().map_or(committed, |it| (it.buffer, it.window));
            // The program is right to keep a size that it has said it cannot leave.
            self.resize = (size != ANY_SIZE && self.limited(size) != window).then_some(Resize {
                buffer,
                window,
                presents: 0,
            });
        }
    }

    /// A `buffer` of this size is committed, which gives the `window` this one.
    pub fn commit(&mut self, buffer: Size, window: Size, is_present: bool) {
        self.committed = Some((buffer, window));
        self.resize.take_if(|resize| resize.buffer != buffer);
        self.resize.iter_mut().for_each(|resize| resize.presents += u32::from(is_present));
    }

    pub fn take_stale_size(&mut self) -> Option<Mistake> {
        let Resize { buffer, presents, .. } =
            self.resize.take_if(|it| it.presents >= STALE_FRAMES)?;
        Some(Mistake::StaleSize { acknowledged: self.acknowledged, old: buffer, frames: presents })
    }
}

/// The protocol's array of these values.
fn array<T: Into<u32>>(values: impl IntoIterator<Item = T>) -> Vec<u8> {
    values.into_iter().flat_map(|value| value.into().to_ne_bytes()).collect()
}

requests!(XdgToplevel, Key, |state, resource, request, &key, _| {
    let fills_output = match request {
        Request::SetMinSize { width, height } | Request::SetMaxSize { width, height } => {
            if width < 0 || height < 0 {
                resource.post_error(Error::InvalidSize, format!("a limit is {width}x{height}"));
            } else if let Some(Toplevel { min_size, max_size, .. }) = state.toplevel(key) {
                let is_min = matches!(request, Request::SetMinSize { .. });
                *(if is_min { min_size } else { max_size }) = [width as u32, height as u32];
            }
            return;
        }
        Request::SetMaximized => Some(WindowState::Maximized),
        Request::SetFullscreen { .. } => Some(WindowState::Fullscreen),
        Request::UnsetMaximized | Request::UnsetFullscreen => None,
        Request::Destroy => return state.end_role(key),
        _ => return,
    };
    state.change_toplevel(key, |toplevel| toplevel.fills_output = fills_output);
});

plain_globals!(ZxdgDecorationManagerV1);

// The compositor claims the decoration, so that a window is only what the program draws in it.
requests!(ZxdgDecorationManagerV1, (), |state, _, request, _, init| {
    if let decoration_manager::Request::GetToplevelDecoration { id, toplevel } = request {
        let key = toplevel.data::<Key>().copied();
        init.init(id, key).configure(decoration::Mode::ServerSide);
        key.into_iter().for_each(|key| state.change_toplevel(key, |_| ()));
    }
});

requests!(ZxdgToplevelDecorationV1, Option<Key>, |state, resource, request, key, _| {
    if let (Some(key), false) = (key, matches!(request, decoration::Request::Destroy)) {
        resource.configure(decoration::Mode::ServerSide);
        state.change_toplevel(*key, |_| ());
    }
});
