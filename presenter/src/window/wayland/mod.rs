//! Wayland surfaces, through `wl_shm`, on the application's display.
//!
//! The engine's model paces frames, so no frame callback is ever awaited, and a hidden window
//! takes frames as fast as a visible one.

mod buffers;
mod monitor;
mod socket;

use std::ffi::c_void;
use std::os::fd::AsFd;
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::Instant;

use flipbook_sync::lock;
use nix::sys::eventfd::{EfdFlags, EventFd};
use wayland_client::backend::{Backend, ObjectId};
use wayland_client::protocol::wl_surface::{self, WlSurface};
use wayland_client::{Connection, EventQueue, Proxy};

use self::buffers::Buffers;
use super::layout::Layout;
use super::notifier::ChangeNotifier;
use super::threads::Thread;
use super::{
    Backing, Frame, Identity, Listener, Lost, OpenError, Pixels, Properties, Rect, Window,
};

/// Opens a surface. One whose compositor has already gone opens, and is [`Lost`].
///
/// # Safety
///
/// `display` must be a `wl_display` that outlives the window, and `surface` one of its
/// `wl_surface`s that lives while frames are shown.
pub unsafe fn wayland(
    display: *mut c_void,
    surface: *mut c_void,
) -> Result<Arc<dyn Window>, OpenError> {
    let identity = Identity { connection: display.addr(), window: surface.addr() };
    // SAFETY: the caller vouches for the display.
    let connection = unsafe { borrow(display) }?;
    // SAFETY: the caller vouches for the surface.
    let surface = unsafe { ObjectId::from_ptr(WlSurface::interface(), surface.cast()) }
        .and_then(|id| WlSurface::from_id(&connection, id))
        .map_err(|_| OpenError::Unsupported("the Wayland surface is not a wl_surface"))?;
    let (queue, buffers) = Buffers::bind(&connection);
    let shared = Arc::new(Shared {
        connection,
        notifier: ChangeNotifier::default(),
        state: Mutex::new(State { queue, buffers, shown: None, closing: false }),
        leased: Condvar::new(),
        interrupt: EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)
            .map_err(std::io::Error::from)?,
    });
    // The thread exists because the application may be blocked acquiring the very image whose
    // release nobody else would read.
    let theirs = Arc::clone(&shared);
    let _reader = Thread::spawn("flipbook-wl", move || theirs.read_releases())?;
    Ok(Arc::new(WaylandWindow { _reader, shared, surface, identity, refresh_hz: OnceLock::new() }))
}

/// Whether the compositor answers, and offers `wl_shm`.
///
/// # Safety
///
/// `display` must be a connected `wl_display`.
pub unsafe fn wayland_supports(display: *mut c_void) -> bool {
    // SAFETY: the caller vouches for the display.
    unsafe { borrow(display) }.is_ok_and(|connection| Buffers::bind(&connection).1.is_bound())
}

/// A connection with a `wl_event_queue` of its own, on a display that must outlive it.
unsafe fn borrow(display: *mut c_void) -> Result<Connection, OpenError> {
    if !wayland_sys::client::is_lib_available() {
        let reason = "it is not installed".into();
        return Err(OpenError::Library { name: "libwayland-client.so.0", reason });
    }
    // SAFETY: the caller vouches for the display.
    Ok(Connection::from_backend(unsafe { Backend::from_foreign_display(display.cast()) }))
}

struct WaylandWindow {
    _reader: Thread,
    shared: Arc<Shared>,
    surface: WlSurface,
    identity: Identity,
    refresh_hz: OnceLock<Option<f64>>,
}

struct Shared {
    connection: Connection,
    notifier: ChangeNotifier,
    state: Mutex<State>,
    /// Wakes the reader when there is a release to wait for.
    leased: Condvar,
    /// Wakes the reader after a commit, and when there may be no release to wait for any more.
    interrupt: EventFd,
}

struct State {
    queue: EventQueue<Buffers>,
    buffers: Buffers,
    /// The layout of the previous frame, if that reached the compositor.
    shown: Option<Layout>,
    closing: bool,
}

impl Shared {
    /// Changes the state, then reports a loss and ends leases, which must happen outside the lock.
    fn update(&self, change: impl FnOnce(&mut State) -> Result<(), Lost>) {
        let mut state = lock(&self.state);
        let result = change(&mut state);
        if result.is_err() {
            state.buffers.remove(|_| true);
        }
        let ended = state.buffers.take_ended_leases();
        drop(state);
        if result.is_err() {
            self.notifier.lost();
        }
        drop(ended);
    }

    /// Reads the socket, only for as long as the compositor holds a buffer.
    fn read_releases(&self) {
        let idle = |state: &mut State| !state.closing && !state.buffers.any_leased();
        let closing = || {
            let state = self.leased.wait_while(lock(&self.state), idle);
            state.unwrap_or_else(PoisonError::into_inner).closing
        };
        let mut last_commit = Instant::now();
        while !closing() {
            if self.interrupt.read().is_ok() {
                last_commit = Instant::now();
            }
            let read = socket::read(&self.connection, Some(self.interrupt.as_fd()), last_commit);
            self.update(|State { queue, buffers, .. }| {
                read.and(queue.dispatch_pending(buffers).map(drop).map_err(|_| Lost))
            });
        }
    }
}

impl WaylandWindow {
    fn commit(&self, state: &mut State, frame: &Frame) -> Result<(), Lost> {
        self.shared.notifier.check()?;
        let shown = state.shown.take();
        // libwayland treats a full buffer as fatal to the application's connection, so a frame
        // for a compositor that has stopped reading is dropped instead.
        if !socket::flush(&self.shared.connection)? {
            return Ok(());
        }
        let layout = Layout::of(frame, None);
        let buffer = state.buffers.lend(frame, &layout, &state.queue.handle())?;
        self.surface.attach(Some(&buffer), 0, 0);
        if shown == Some(layout) && self.surface.version() >= wl_surface::REQ_DAMAGE_BUFFER_SINCE {
            for Rect { x, y, extent } in layout.damage(frame) {
                self.surface.damage_buffer(x, y, extent.width as i32, extent.height as i32);
            }
        } else {
            self.surface.damage(0, 0, i32::MAX, i32::MAX);
        }
        self.surface.commit();
        state.shown = Some(layout);
        socket::flush(&self.shared.connection).map(drop)
    }
}

impl Window for WaylandWindow {
    fn properties(&self) -> Result<Properties, Lost> {
        self.shared.notifier.check()?;
        if !lock(&self.shared.state).buffers.is_bound()
            || socket::is_closed(&self.shared.connection)
        {
            return Err(Lost);
        }
        let refresh_hz =
            self.refresh_hz.get_or_init(|| monitor::refresh_hz(&self.shared.connection));
        Ok(Properties { refresh_hz: *refresh_hz, ..Properties::HEADLESS })
    }

    fn identity(&self) -> Option<Identity> {
        Some(self.identity)
    }

    fn backing(&self) -> Backing {
        Backing::Shared
    }

    fn listen(&self, listener: Listener) {
        self.shared.notifier.listen(listener);
    }

    fn shows_in_present_call(&self) -> bool {
        true
    }

    fn show(&self, frame: Frame) {
        self.shared.update(|state| self.commit(state, &frame));
        self.shared.leased.notify_one();
        let _ = self.shared.interrupt.write(1);
    }

    fn forget(&self, images: &[Arc<Pixels>]) {
        self.shared.update(|state| {
            state.buffers.remove(|image| images.iter().any(|gone| Arc::ptr_eq(gone, image)));
            state.shown = None;
            Ok(())
        });
        let _ = self.shared.connection.flush();
        let _ = self.shared.interrupt.write(1);
    }
}

impl Drop for WaylandWindow {
    fn drop(&mut self) {
        self.shared.update(|state| {
            state.buffers.remove(|_| true);
            state.closing = true;
            Ok(())
        });
        self.shared.leased.notify_one();
        let _ = self.shared.interrupt.write(1);
    }
}
