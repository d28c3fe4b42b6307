//! Wayland surfaces, through `wl_shm`, on the application's display.
//!
//! The engine's model paces frames, so no frame callback is ever awaited.
//!
//! To read the socket is to take the application's events out of it, and with them the wake-up of
//! an event loop that sleeps in `poll`. So it is read only while the application is in an acquire
//! that needs a release, and never after a commit, which the next frame callback may follow.

mod borrowed;
mod buffers;
mod link;
mod monitor;
mod socket;

use std::ffi::c_void;
use std::io;
use std::os::fd::AsFd;
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::Instant;

use flipbook_channel::compositor::{Mistake, Order};
use flipbook_sync::lock;
use nix::sys::eventfd::{EfdFlags, EventFd};
use wayland_client::protocol::wl_surface;
use wayland_client::{Connection, EventQueue, Proxy};

use self::borrowed::{SocketIdentity, SurfaceWrapper};
use self::buffers::Buffers;
pub use self::link::CompositorLink;
use super::layout::Layout;
use super::notifier::ChangeNotifier;
use super::threads::Thread;
use super::{
    Backing, Call, Frame, Identity, Listener, Lost, OpenError, Pixels, Properties, Rect, Window,
};

/// Opens a surface. One whose compositor has already gone opens, and is [`Lost`].
///
/// # Safety
///
/// `display` must be a `wl_display` that is not disconnected during any call on the window, and
/// `surface` one of its `wl_surface`s.
pub unsafe fn wayland(
    display: *mut c_void,
    surface: *mut c_void,
) -> Result<Arc<dyn Window>, OpenError> {
    let identity = Identity { connection: display.addr(), window: surface.addr() };
    // SAFETY: the caller vouches for the display.
    let connection = unsafe { borrowed::connection(display) }?;
    // SAFETY: the caller vouches for the surface, and the wrapper is leaked if the display goes.
    let surface = unsafe { SurfaceWrapper::new(&connection, surface) }?;
    let (queue, buffers) = Buffers::bind(&connection);
    let engine = buffers.engine.clone();
    let state =
        State { queue, buffers, shown: None, has_committed: false, readers: 0, closing: false };
    let shared = Arc::new(Shared {
        socket: SocketIdentity::of(&connection),
        connection,
        surface,
        notifier: ChangeNotifier::default(),
        mistake: Mutex::default(),
        state: Mutex::new(state),
        may_read: Condvar::new(),
        interrupt: event_fd()?,
    });
    let link = engine.map(|engine| CompositorLink::open(&engine, &shared)).transpose()?;
    let link = link.flatten().map(Arc::new);
    // The thread exists because a blocked acquire sleeps on the engine, and not on the socket.
    let theirs = Arc::clone(&shared);
    let _reader = Thread::spawn("flipbook-wl", move || theirs.read_releases())?;
    Ok(Arc::new(WaylandWindow { _reader, shared, link, identity, refresh_hz: OnceLock::new() }))
}

/// Whether the compositor answers, and offers `wl_shm`.
///
/// # Safety
///
/// `display` must be a connected `wl_display`.
pub unsafe fn wayland_supports(display: *mut c_void) -> bool {
    // SAFETY: the caller vouches for the display.
    let connection = unsafe { borrowed::connection(display) };
    connection.is_ok_and(|connection| Buffers::bind(&connection).1.is_bound())
}

fn event_fd() -> io::Result<EventFd> {
    Ok(EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?)
}

struct WaylandWindow {
    _reader: Thread,
    shared: Arc<Shared>,
    link: Option<Arc<CompositorLink>>,
    identity: Identity,
    refresh_hz: OnceLock<Option<f64>>,
}

struct Shared {
    connection: Connection,
    socket: SocketIdentity,
    surface: SurfaceWrapper,
    notifier: ChangeNotifier,
    /// One that has yet to be reported.
    mistake: Mutex<Option<Mistake>>,
    state: Mutex<State>,
    /// Wakes the reader when an acquire waits for a release.
    may_read: Condvar,
    /// Wakes the reader when that acquire has ended.
    interrupt: EventFd,
}

struct State {
    queue: EventQueue<Buffers>,
    buffers: Buffers,
    /// The layout of the previous frame, if that reached the compositor.
    shown: Option<Layout>,
    has_committed: bool,
    /// How many of the application's threads are in an acquire that has found no image.
    readers: u32,
    closing: bool,
}

impl State {
    fn may_read(&self) -> bool {
        self.readers > 0 && self.buffers.any_leased()
    }

    fn dispatch(&mut self) -> Result<(), Lost> {
        self.queue.dispatch_pending(&mut self.buffers).map(drop).map_err(|_| Lost)
    }
}

impl Shared {
    /// Keeps a mistake for the report. What follows the loss of the surface is only its result.
    fn note(&self, mistake: Mistake) {
        let loses_surface = mistake.loses_surface();
        if self.notifier.check().is_ok() {
            *lock(&self.mistake) = Some(mistake);
        }
        if loses_surface {
            self.notifier.lost();
        }
    }

    /// Uses the connection, unless the application has closed it. Then reports a loss and ends
    /// leases, which must happen outside the lock.
    fn update(&self, change: impl FnOnce(&mut State) -> Result<(), Lost>) {
        let mut state = lock(&self.state);
        let (is_lost, mistake) = if !self.socket.is_open() {
            state.buffers.abandon();
            (true, Some(Mistake::Disconnected))
        } else if change(&mut state).is_err() {
            state.buffers.remove(|_| true);
            (true, borrowed::protocol_error(&self.connection).map(Mistake::Protocol))
        } else {
            (false, None)
        };
        let ended = state.buffers.take_ended_leases();
        drop(state);
        mistake.into_iter().for_each(|mistake| self.note(mistake));
        if is_lost {
            self.notifier.lost();
        }
        drop(ended);
    }

    /// Takes the releases that are in the socket, if an acquire needs one.
    fn read(&self) {
        self.update(|state| {
            if state.may_read() {
                socket::read_now(&self.connection)?;
            }
            state.dispatch()
        });
    }

    fn read_releases(&self) {
        let mut since = Instant::now();
        loop {
            let is_idle = |state: &mut State| !state.closing && !state.may_read();
            let state = self.may_read.wait_while(lock(&self.state), is_idle);
            if state.unwrap_or_else(PoisonError::into_inner).closing {
                return;
            }
            if self.interrupt.read().is_ok() {
                since = Instant::now();
            }
            socket::await_events(&[self.socket.as_fd(), self.interrupt.as_fd()], since);
            if lock(&self.state).may_read() {
                self.read();
            }
        }
    }
}

impl WaylandWindow {
    fn commit(&self, state: &mut State, frame: &Frame) -> Result<(), Lost> {
        let Shared { connection, surface: SurfaceWrapper(surface), notifier, .. } = &*self.shared;
        notifier.check()?;
        let shown = state.shown.take();
        // libwayland treats a full buffer as fatal to the application's connection, so a frame
        // for a compositor that has stopped reading is dropped instead. Our own has read
        // everything before it answered the last frame.
        if self.link.is_none() && !socket::flush(connection)? {
            return Ok(());
        }
        let layout = Layout::of(frame, None);
        let buffer = state.buffers.lend(frame, &layout, &state.queue.handle())?;
        surface.attach(Some(&buffer), 0, 0);
        if shown == Some(layout) && surface.version() >= wl_surface::REQ_DAMAGE_BUFFER_SINCE {
            for Rect { x, y, extent } in layout.damage(frame) {
                surface.damage_buffer(x, y, extent.width as i32, extent.height as i32);
            }
        } else {
            surface.damage(0, 0, i32::MAX, i32::MAX);
        }
        if let Some(engine) = &state.buffers.engine {
            engine.tag(surface, (frame.present.0 >> 32) as u32, frame.present.0 as u32);
        }
        surface.commit();
        state.shown = Some(layout);
        socket::flush(connection)?;
        // A compositor that objects to a window's set-up does so at the first frame. The program
        // may well exit when it hears of that, and make no further call in which to report it.
        if !std::mem::replace(&mut state.has_committed, true) && self.link.is_none() {
            monitor::await_compositor(connection);
            if socket::is_closed(connection) {
                return Err(Lost);
            }
        }
        Ok(())
    }

    /// Finds out whether the connection and the surface are still there.
    fn check(&self) {
        // Our own compositor knows more of an error than libwayland keeps, so it is asked first.
        if let Some(link) = self.link.as_ref().filter(|_| self.shared.socket.is_open()) {
            let _ = socket::flush(&self.shared.connection);
            link.send(Order::Report);
        }
        self.shared.update(|state| {
            let is_usable = state.buffers.is_bound() && !socket::is_closed(&self.shared.connection);
            is_usable.then_some(()).ok_or(Lost)
        });
    }
}

impl Window for WaylandWindow {
    fn properties(&self) -> Result<Properties, Lost> {
        self.shared.notifier.check()?;
        Ok(Properties {
            refresh_hz: self.refresh_hz.get().copied().flatten(),
            ..Properties::HEADLESS
        })
    }

    fn properties_in_call(&self) -> Result<Properties, Lost> {
        self.check();
        self.shared.notifier.check()?;
        if self.link.is_none() {
            self.refresh_hz.get_or_init(|| monitor::refresh_hz(&self.shared.connection));
        }
        self.properties()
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
    }

    fn forget(&self, images: &[Arc<Pixels>]) {
        self.shared.update(|state| {
            state.buffers.remove(|image| images.iter().any(|gone| Arc::ptr_eq(gone, image)));
            state.shown = None;
            let _ = self.shared.connection.flush();
            Ok(())
        });
    }

    fn has_fixed_size(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.send(Order::Report).has_fixed_size)
    }

    fn note_call(&self, call: Call) {
        let shared = &*self.shared;
        match call {
            Call::Acquire => shared.update(State::dispatch),
            Call::AcquireWaits => {
                lock(&shared.state).readers += 1;
                shared.read();
                if lock(&shared.state).may_read() {
                    let _ = shared.interrupt.write(1);
                    shared.may_read.notify_one();
                }
            }
            // The reader reads under this lock, so it has finished by the time that the call returns.
            Call::AcquireHasWaited => lock(&shared.state).readers -= 1,
            Call::Present => {}
            Call::DestroySwapchain => self.check(),
        }
    }

    fn take_mistake(&self) -> Option<Mistake> {
        lock(&self.shared.mistake).take()
    }

    fn compositor(&self) -> Option<&Arc<CompositorLink>> {
        self.link.as_ref()
    }
}

impl Drop for WaylandWindow {
    fn drop(&mut self) {
        self.shared.update(|state| {
            state.buffers.remove(|_| true);
            Ok(())
        });
        lock(&self.shared.state).closing = true;
        self.shared.may_read.notify_one();
        let _ = self.shared.interrupt.write(1);
        if !self.shared.socket.is_open() {
            // To destroy the queue and the proxies would write to the display, which has been freed.
            std::mem::forget(Arc::clone(&self.shared));
        }
    }
}
