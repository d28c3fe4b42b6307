//! X11 windows, through xcb or Xlib.
//!
//! Frames go over a connection of our own, and the application's is used only inside its calls.
//! Every request is sent checked and its error is read or discarded, so none reaches the
//! application's event queue or error handler. No events are selected: size and loss are learnt
//! from the round trip that follows each frame.

mod manager;
mod put_image;
mod sender;
mod server;
mod size_hints;

use std::ffi::{c_ulong, c_void};
use std::sync::{Arc, Mutex};

use flipbook_sync::lock;
use x11rb::connection::Connection;
use x11rb::errors::{ConnectionError, ReplyError, ReplyOrIdError};
use x11rb::protocol::xproto::ConnectionExt as _;
use x11rb::xcb_ffi::{XCBConnection, load_libxcb};

use self::manager::Iconified;
use self::sender::FrameSender;
use self::server::{Server, SizeRequest, Target};
use super::frame_queue::FrameQueue;
use super::notifier::ChangeNotifier;
use super::threads::without_sigpipe;
use super::{
    Backing, Call, CompositeAlpha, Extent, Frame, Identity, Listener, Lost, OpenError, Pixels,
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
    Ok(Arc::new(X11Window { shared, queue, identity, iconified: Mutex::default() }))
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
    iconified: Mutex<Option<Iconified>>,
}

struct Shared {
    target: Result<Target, Lost>,
    notifier: ChangeNotifier,
    size: Mutex<KnownSize>,
}

/// The newest size that has been read. Several threads ask, on two connections, and an old size
/// must never be reported after a newer one.
#[derive(Default)]
struct KnownSize {
    size: Option<Extent>,
    /// How many round trips have been made under the lock. Each outdates the requests before it.
    round_trips: u64,
}

/// A request for the size, and the [`KnownSize::round_trips`] before it.
struct PendingSize(SizeRequest, u64);

impl Shared {
    fn target(&self) -> Result<&Target, Lost> {
        self.notifier.check()?;
        self.target.as_ref().map_err(|&lost| lost)
    }

    fn request_size(&self) -> Result<PendingSize, Lost> {
        let round_trips = lock(&self.size).round_trips;
        Ok(PendingSize(self.target()?.request_size()?, round_trips))
    }

    /// Waits for the reply to a request, reports a change, and gives the newest size.
    fn await_size(&self, PendingSize(request, round_trips): PendingSize) -> Result<Extent, Lost> {
        let size = self.target.as_ref().map_err(|&lost| lost)?.size_reply(request)?;
        let mut known = lock(&self.size);
        if known.round_trips == round_trips {
            self.report(&mut known, size);
        }
        Ok(known.size.unwrap_or(size))
    }

    /// Makes a round trip on one of the connections, and gives the window's size.
    fn synchronise(&self, connection: fn(&Target) -> &XCBConnection) -> Result<Extent, Lost> {
        let (target, mut known) = (self.target()?, lock(&self.size));
        let geometry = connection(target).get_geometry(target.window)?.reply()?;
        let size = Extent::new(geometry.width.into(), geometry.height.into());
        known.round_trips += 1;
        self.report(&mut known, size);
        Ok(size)
    }

    fn report(&self, known: &mut KnownSize, size: Extent) {
        if known.size.replace(size) != Some(size) {
            self.notifier.resized(size);
        }
    }

    fn properties(&self, connection: fn(&Target) -> &XCBConnection) -> Result<Properties, Lost> {
        let target = self.target()?;
        Ok(Properties {
            size: Some(without_sigpipe(|| self.synchronise(connection))?),
            refresh_hz: target.refresh_hz,
            alpha_modes: if target.has_alpha() {
                &CompositeAlpha::ALL
            } else {
                &[CompositeAlpha::Opaque, CompositeAlpha::Inherit]
            },
        })
    }
}

impl Window for X11Window {
    fn properties(&self) -> Result<Properties, Lost> {
        self.shared.properties(Target::connection)
    }

    fn properties_in_call(&self) -> Result<Properties, Lost> {
        self.shared.properties(Target::application)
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
        let ask = |target: &Target| manager::has_fixed_size(target.application(), target.window);
        without_sigpipe(|| self.shared.target().and_then(ask)).unwrap_or(false)
    }

    fn perform(&self, action: WindowAction) {
        let Ok(target) = self.shared.target() else { return };
        let iconified = &mut *lock(&self.iconified);
        // If the window has gone, the next frame or query finds that out.
        let _ = without_sigpipe(|| {
            manager::perform(target.connection(), target.window, action, iconified)
        });
        // The listener assumes that a resize has worked, so it must hear the next size, new or not.
        let known = &mut *lock(&self.shared.size);
        *known = KnownSize { size: None, round_trips: known.round_trips + 1 };
    }

    fn note_call(&self, call: Call) {
        // A program may count on a present to send its requests, such as the one to map the window.
        if let (Call::Present, Ok(target)) = (call, self.shared.target()) {
            let _ = without_sigpipe(|| target.application().flush());
        }
    }
}

impl Drop for X11Window {
    /// The application may make another surface for the window, and nothing would restore it then.
    /// Its own connection may have been closed already.
    fn drop(&mut self) {
        let (target, iconified) = (self.shared.target.as_ref(), &mut *lock(&self.iconified));
        if let (Ok(Some(connection)), Some(_)) = (target.map(Target::own_connection), &iconified) {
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
