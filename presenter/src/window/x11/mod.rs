//! X11 windows, through xcb or Xlib, on the application's connection.
//!
//! Every request is sent checked and its error is read or discarded, so none reaches the
//! application's event queue or error handler. No events are selected: size and loss are learnt
//! from the round trip that follows each frame.

mod painter;
mod server;

use std::ffi::{c_ulong, c_void};
use std::sync::{Arc, Mutex};

use flipbook_sync::lock;
use x11rb::errors::{ConnectionError, ReplyError, ReplyOrIdError};
use x11rb::xcb_ffi::load_libxcb;

use self::painter::Painter;
use self::server::{Server, Target};
use super::courier::{Courier, Recipient};
use super::reporter::Reporter;
use super::threads::without_sigpipe;
use super::{
    Backing, CompositeAlpha, Extent, Frame, Identity, Listener, Lost, OpenError, Pixels,
    Properties, Window,
};

/// Opens a window of an xcb connection. One that has already gone opens, and is [`Lost`].
///
/// # Safety
///
/// `connection` must be an `xcb_connection_t` that stays open while the window is in use.
pub unsafe fn xcb(connection: *mut c_void, window: u32) -> Result<Arc<dyn Window>, OpenError> {
    load_xcb()?;
    // SAFETY: the caller vouches for the connection.
    let target = without_sigpipe(|| Target::query(unsafe { Server::borrow(connection) }?, window));
    if target.as_ref().is_ok_and(|target| !target.is_supported()) {
        return Err(OpenError::Unsupported(
            "the X11 window's visual is not 8-bit BGR at depth 24 or 32; choose such a visual",
        ));
    }
    let shared = Arc::new(Shared { target, reporter: Reporter::default(), size: Mutex::default() });
    // The thread exists because the server may take any time to read a frame.
    let easel = Easel { shared: Arc::clone(&shared), painter: Painter::default() };
    let courier = Courier::start("flipbook-x11", easel)?;
    let identity = Identity { connection: connection.addr(), window: window as usize };
    Ok(Arc::new(X11Window { shared, courier, identity }))
}

/// Opens a window of an Xlib display, as [`xcb`] does.
///
/// # Safety
///
/// `display` must be a `Display` that stays open while the window is in use.
pub unsafe fn xlib(display: *mut c_void, window: c_ulong) -> Result<Arc<dyn Window>, OpenError> {
    // SAFETY: the caller vouches for the display, which owns the connection.
    unsafe { xcb(connection_of(display)?, window as u32) }
}

/// Whether windows of this visual can be opened.
///
/// # Safety
///
/// `connection` must be an open `xcb_connection_t`.
pub unsafe fn xcb_supports(connection: *mut c_void, visual: u32) -> bool {
    // SAFETY: the caller vouches for the connection.
    load_xcb().is_ok() && unsafe { Server::borrow(connection) }.is_ok_and(|s| s.supports(visual))
}

/// Whether windows of this visual can be opened.
///
/// # Safety
///
/// `display` must be an open `Display`.
pub unsafe fn xlib_supports(display: *mut c_void, visual: c_ulong) -> bool {
    // SAFETY: the caller vouches for the display, which owns the connection.
    unsafe {
        connection_of(display).is_ok_and(|connection| xcb_supports(connection, visual as u32))
    }
}

fn load_xcb() -> Result<(), OpenError> {
    load_libxcb().map_err(|e| OpenError::Library { name: "libxcb.so.1", reason: e.to_string() })
}

/// The xcb connection under an Xlib display, which must be open.
unsafe fn connection_of(display: *mut c_void) -> Result<*mut c_void, OpenError> {
    type GetConnection = unsafe extern "C" fn(*mut c_void) -> *mut c_void;
    let name = "libX11-xcb.so.1";
    let missing = |error: libloading::Error| OpenError::Library { name, reason: error.to_string() };
    // SAFETY: the library has no initialisers, and this is the function's declared type. It only
    // reads a field of the display, so the result outlives the library.
    unsafe {
        let library = libloading::Library::new(name).map_err(missing)?;
        Ok(library.get::<GetConnection>(b"XGetXCBConnection\0").map_err(missing)?(display))
    }
}

struct X11Window {
    shared: Arc<Shared>,
    courier: Courier,
    identity: Identity,
}

struct Shared {
    target: Result<Target, Lost>,
    reporter: Reporter,
    /// The size that the listener heard last, unless another has been seen since. It is locked
    /// for a whole round trip, so that an old size is never reported after a newer one was read.
    size: Mutex<Option<Extent>>,
}

impl Shared {
    fn target(&self) -> Result<&Target, Lost> {
        self.reporter.check()?;
        self.target.as_ref().map_err(|&lost| lost)
    }

    /// Waits until the server has handled every request so far, and reports a change of size.
    fn synchronise(&self) -> Result<Extent, Lost> {
        let mut reported = lock(&self.size);
        let size = self.target()?.size()?;
        if reported.replace(size) != Some(size) {
            self.reporter.resized(size);
        }
        Ok(size)
    }
}

impl Window for X11Window {
    fn properties(&self) -> Result<Properties, Lost> {
        let target = self.shared.target()?;
        let mut reported = lock(&self.shared.size);
        let size = without_sigpipe(|| target.size())?;
        reported.take_if(|reported| *reported != size);
        Ok(Properties {
            size: Some(size),
            refresh_hz: target.refresh_hz,
            alpha_modes: if target.has_alpha() {
                &CompositeAlpha::ALL
            } else {
                &[CompositeAlpha::Opaque, CompositeAlpha::Inherit]
            },
        })
    }

    fn identity(&self) -> Option<Identity> {
        Some(self.identity)
    }

    fn backing(&self) -> Backing {
        let shares_memory = self.shared.target().is_ok_and(|target| target.shares_memory);
        if shares_memory { Backing::Shared } else { Backing::Private }
    }

    fn listen(&self, listener: Listener) {
        self.shared.reporter.listen(listener);
    }

    fn shows_in_present_call(&self) -> bool {
        false
    }

    fn show(&self, frame: Frame) {
        self.courier.show(frame);
    }

    fn forget(&self, _: &[Arc<Pixels>]) {
        // Letting go of everything is simplest: a live swapchain's images are attached again as
        // they are shown.
        self.courier.forget();
    }
}

/// The window as its thread sees it.
struct Easel {
    shared: Arc<Shared>,
    painter: Painter,
}

impl Easel {
    fn show(&mut self, frame: &Frame) -> Result<(), Lost> {
        let target = self.shared.target()?;
        let expected = self.painter.window_size().map_or_else(|| self.shared.synchronise(), Ok)?;
        self.painter.paint(target, frame, expected)?;
        let size = self.shared.synchronise()?;
        if size != expected {
            // This may be the last frame for a long time, so it has to fit the new size.
            self.painter.paint(target, frame, size)?;
            self.shared.synchronise()?;
        }
        Ok(())
    }
}

impl Recipient for Easel {
    /// Other clients can watch a window, so the server gets every frame that was displayed. Only a
    /// shared image can wait twice, and then both frames would have the same contents.
    fn supersedes(next: &Frame, waiting: &Frame) -> bool {
        Arc::ptr_eq(&next.pixels, &waiting.pixels)
    }

    fn receive(&mut self, frame: Frame) {
        if self.show(&frame).is_err() {
            self.shared.reporter.lost();
        }
    }

    fn forget(&mut self) {
        if let Ok(target) = &self.shared.target {
            let _ = std::mem::take(&mut self.painter).release(target);
        }
    }
}

impl Drop for Easel {
    fn drop(&mut self) {
        self.forget();
    }
}

impl From<ConnectionError> for Lost {
    fn from(_: ConnectionError) -> Self {
        Self
    }
}

impl From<ReplyError> for Lost {
    fn from(_: ReplyError) -> Self {
        Self
    }
}

impl From<ReplyOrIdError> for Lost {
    fn from(_: ReplyOrIdError) -> Self {
        Self
    }
}
