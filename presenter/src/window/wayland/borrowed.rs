//! The application's connection and surface, which a program with a bug may take away too soon.

use std::ffi::{CStr, c_void};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::ptr::{null, null_mut};

use flipbook_channel::compositor::ProtocolError;
use nix::sys::stat::fstat;
use wayland_client::backend::{Backend, ObjectId};
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Proxy};
use wayland_sys::client::{is_lib_available, wayland_client_handle};
use wayland_sys::ffi_dispatch;

use super::socket;
use crate::window::OpenError;

/// A connection with a `wl_event_queue` of its own, on a display that must outlive it.
pub unsafe fn connection(display: *mut c_void) -> Result<Connection, OpenError> {
    if !is_lib_available() {
        let reason = "it is not installed".into();
        return Err(OpenError::Library { name: "libwayland-client.so.0", reason });
    }
    // SAFETY: the caller vouches for the display.
    Ok(Connection::from_backend(unsafe { Backend::from_foreign_display(display.cast()) }))
}

/// The socket of a connection. It shows that the display has been freed, without touching that.
pub struct SocketIdentity {
    fd: RawFd,
    inode: Option<(u64, u64)>,
}

impl SocketIdentity {
    pub fn of(connection: &Connection) -> Self {
        let mut identity = Self { fd: connection.as_fd().as_raw_fd(), inode: None };
        identity.inode = identity.current_inode();
        identity
    }

    /// Whether the application has yet to disconnect.
    pub fn is_open(&self) -> bool {
        self.current_inode() == self.inode
    }

    fn current_inode(&self) -> Option<(u64, u64)> {
        fstat(self.as_fd()).ok().map(|status| (status.st_dev, status.st_ino))
    }
}

impl AsFd for SocketIdentity {
    fn as_fd(&self) -> BorrowedFd<'_> {
        // SAFETY: it is only given to `fstat` and `poll`, which leave any file as it is.
        unsafe { BorrowedFd::borrow_raw(self.fd) }
    }
}

/// A proxy of our own for the application's surface, which stays valid if that frees its own.
pub struct SurfaceWrapper(pub WlSurface);

impl SurfaceWrapper {
    /// # Safety
    ///
    /// `surface` must be a proxy of `connection`, whose display must outlive the result.
    pub unsafe fn new(connection: &Connection, surface: *mut c_void) -> Result<Self, OpenError> {
        let wrong_kind = |_| OpenError::Unsupported("the Wayland surface is not a wl_surface");
        // SAFETY: the caller vouches for the surface. The wrapper moves to the default queue, since
        // the application may destroy any other.
        let id = unsafe {
            ObjectId::from_ptr(WlSurface::interface(), surface.cast()).map_err(wrong_kind)?;
            let library = wayland_client_handle();
            let wrapper = ffi_dispatch!(library, wl_proxy_create_wrapper, surface.cast());
            if wrapper.is_null() {
                return Err(std::io::Error::last_os_error().into());
            }
            ffi_dispatch!(library, wl_proxy_set_queue, wrapper, null_mut());
            ObjectId::from_ptr(WlSurface::interface(), wrapper)
        };
        id.and_then(|id| WlSurface::from_id(connection, id)).map(Self).map_err(wrong_kind)
    }
}

impl Drop for SurfaceWrapper {
    fn drop(&mut self) {
        let wrapper = self.0.id().as_ptr();
        // SAFETY: `new` made the wrapper, and its display is still there.
        unsafe { ffi_dispatch!(wayland_client_handle(), wl_proxy_wrapper_destroy, wrapper) };
    }
}

/// The error for which the compositor has hung up, if it has and gave one.
///
/// This goes round wayland-client, which reads nothing more once a write has failed.
pub fn protocol_error(connection: &Connection) -> Option<ProtocolError> {
    if !socket::is_closed(connection) {
        return None;
    }
    let (library, display) = (wayland_client_handle(), connection.backend().display_ptr());
    let (mut interface, mut object) = (null(), 0);
    // SAFETY: the connection's display is valid, and interfaces are static. The queue has no
    // objects, so no one's handlers run. Nothing waits, since the socket is at its end.
    unsafe {
        let queue = ffi_dispatch!(library, wl_display_create_queue, display);
        if queue.is_null() {
            return None;
        }
        while ffi_dispatch!(library, wl_display_dispatch_queue, display, queue) >= 0 {}
        ffi_dispatch!(library, wl_event_queue_destroy, queue);
        let code = ffi_dispatch!(
            library,
            wl_display_get_protocol_error,
            display,
            &mut interface,
            &mut object
        );
        let interface = CStr::from_ptr(interface.as_ref()?.name).to_string_lossy().into_owned();
        Some(ProtocolError { interface, code, message: String::new() })
    }
}
