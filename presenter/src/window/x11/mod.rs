//! X11 windows, through xcb or Xlib, on the application's connection.
//!
//! Every request is sent checked and its error is read or discarded, so none reaches the
//! application's event queue or error handler. No events are selected: size and loss are learnt
//! from the round trip that follows each frame.

mod manager;
mod put_image;
mod sender;
mod server;
mod size_hints;

use std::cell::OnceCell;
use std::ffi::{c_ulong, c_void};
use std::sync::{Arc, Mutex};

use flipbook_sync::lock;
use x11rb::connection::SequenceNumber;
use x11rb::errors::{ConnectionError, ReplyError, ReplyOrIdError};
use x11rb::xcb_ffi::{XCBConnection, load_libxcb};

use self::manager::Iconified;
use self::sender::FrameSender;
use self::server::{Server, SizeRequest, Target};
use super::frame_queue::FrameQueue;
use super::notifier::ChangeNotifier;
use super::threads::without_sigpipe;
use super::{
    Backing, CompositeAlpha, Extent, Frame, Identity, Listener, Lost, OpenError, Pixels,
    Properties, Window, WindowAction,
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
    let shared =
        Arc::new(Shared { target, notifier: ChangeNotifier::default(), size: Mutex::default() });
    // The thread exists because the server may take any time to read a frame.
    let queue = FrameQueue::start("flipbook-x11", FrameSender::new(Arc::clone(&shared)))?;
    let identity = Identity { connection: connection.addr(), window: window as usize };
    Ok(Arc::new(X11Window { shared, queue, identity, managed: Mutex::default() }))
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
    queue: FrameQueue,
    identity: Identity,
    managed: Mutex<Managed>,
}

/// What is kept from one [`WindowAction`] to the next.
#[derive(Default)]
struct Managed {
    /// A connection of our own, if one can be had. A round trip on the application's would move
    /// its new events out of the socket, where its event loop may be asleep waiting for them.
    connection: OnceCell<Option<XCBConnection>>,
    iconified: Option<Iconified>,
}

struct Shared {
    target: Result<Target, Lost>,
    notifier: ChangeNotifier,
    /// The newest size that has been read, and the number of its request. Two threads ask, and
    /// an old size must never be reported after a newer one.
    size: Mutex<Option<(SequenceNumber, Extent)>>,
}

impl Shared {
    fn target(&self) -> Result<&Target, Lost> {
        self.notifier.check()?;
        self.target.as_ref().map_err(|&lost| lost)
    }

    /// Waits for the reply to `request`, reports a change, and gives the newest size.
    fn await_size(&self, request: SizeRequest) -> Result<Extent, Lost> {
        let number = request.number();
        let size = self.target.as_ref().map_err(|&lost| lost)?.size_reply(request)?;
        let mut newest = lock(&self.size);
        match *newest {
            Some((later, known)) if later > number => return Ok(known),
            Some((_, known)) if known == size => {}
            _ => self.notifier.resized(size),
        }
        *newest = Some((number, size));
        Ok(size)
    }

    /// Makes a round trip, and gives the window's size.
    fn synchronise(&self) -> Result<Extent, Lost> {
        self.await_size(self.target()?.request_size()?)
    }
}

impl Window for X11Window {
    fn properties(&self) -> Result<Properties, Lost> {
        let target = self.shared.target()?;
        let size = without_sigpipe(|| self.shared.synchronise())?;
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
        self.shared.notifier.listen(listener);
    }

    fn shows_in_present_call(&self) -> bool {
        false
    }

    fn show(&self, frame: Frame) {
        self.queue.show(frame);
    }

    fn forget(&self, _: &[Arc<Pixels>]) {
        // Letting go of everything is simplest: a live swapchain's images are attached again as
        // they are shown.
        self.queue.forget();
    }

    fn can_present(&self) -> bool {
        self.shared.target.as_ref().map_or(true, Target::is_supported)
    }

    fn has_fixed_size(&self) -> bool {
        let ask = |target: &Target| manager::has_fixed_size(target.connection(), target.window);
        without_sigpipe(|| self.shared.target().and_then(ask)).unwrap_or(false)
    }

    fn perform(&self, action: WindowAction) {
        let Ok(target) = self.shared.target() else { return };
        let Managed { connection, iconified } = &mut *lock(&self.managed);
        without_sigpipe(|| {
            let own = connection.get_or_init(|| target.connect_again()).as_ref();
            let connection = own.unwrap_or(target.connection());
            // If the window has gone, the next frame or query finds that out.
            let _ = manager::perform(connection, target.window, action, iconified);
        });
        // The listener assumes that a resize has worked, so it must hear the next size, new or not.
        *lock(&self.shared.size) = None;
    }
}

impl Drop for X11Window {
    /// The application may make another surface for the window, and nothing would restore it then.
    /// Its own connection may have been closed already.
    fn drop(&mut self) {
        let Managed { connection, iconified } = &mut *lock(&self.managed);
        if let (Some(Some(connection)), Some(_)) = (connection.get(), &iconified) {
            let (window, restore) = (self.identity.window as u32, WindowAction::Restore);
            let _ = without_sigpipe(|| manager::perform(connection, window, restore, iconified));
        }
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
