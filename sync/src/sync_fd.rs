//! sync_fds, which poll readable once they have signalled. Any fd that does so can be imported.

use std::io::IoSlice;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::sync::Arc;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{
    AddressFamily, ControlMessage, MsgFlags, Shutdown, SockFlag, SockType, sendmsg, shutdown,
    socketpair,
};

use crate::counter::{Counter, Storage};
use crate::primitives::AtomicU64;
use crate::{ExternalError, Runtime, shared};

/// The driver's end of an exported sync_fd, which signals when this is dropped.
///
/// The two are a pair of sockets, and the signal is the end of the stream. As with a sync_file, no
/// read undoes that, and it comes too if this process dies.
#[derive(Debug)]
pub(crate) struct Export(OwnedFd);

impl Export {
    /// This end, and the sync_fd.
    pub(crate) fn new() -> nix::Result<(Self, OwnedFd)> {
        let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
        let (ours, theirs) = socketpair(AddressFamily::Unix, SockType::Stream, None, flags)?;
        Ok((Self(ours), theirs))
    }
}

impl Drop for Export {
    fn drop(&mut self) {
        let ours = [self.0.as_raw_fd()];
        // Closing this end would add POLLHUP, which event loops take for an error. Sent to the
        // other end, it stays open for as long as that does. If either call fails, the close
        // still signals.
        let (byte, end) = ([IoSlice::new(&[1])], [ControlMessage::ScmRights(&ours)]);
        let _ = sendmsg::<()>(ours[0], &byte, &end, MsgFlags::MSG_NOSIGNAL, None);
        let _ = shutdown(ours[0], Shutdown::Write);
    }
}

/// Borrows an application's fd, if it is open.
///
/// # Safety
///
/// Nothing may close `fd` during `'a`.
pub(crate) unsafe fn borrow<'a>(fd: RawFd) -> Result<BorrowedFd<'a>, ExternalError> {
    // SAFETY: F_GETFD takes any number, and changes nothing.
    if fd < 0 || unsafe { libc::fcntl(fd, libc::F_GETFD) } < 0 {
        return Err(ExternalError::Invalid("it is not an open file descriptor"));
    }
    // SAFETY: the fd is open, and the caller keeps it so.
    Ok(unsafe { BorrowedFd::borrow_raw(fd) })
}

/// A counter that reaches 1 when `fd` signals.
///
/// # Safety
///
/// If `fd` is open, the caller owns it, and gives it up on success.
pub(crate) unsafe fn import(fd: RawFd, runtime: &Runtime) -> Result<Arc<Counter>, ExternalError> {
    // -1 is a sync_fd that has already signalled (VkImportFenceFdInfoKHR).
    if fd == -1 {
        return Ok(Counter::local(1));
    }
    // SAFETY: the caller owns the fd.
    let borrowed = unsafe { borrow(fd) }?;
    let mode = OFlag::from_bits_truncate(fcntl(borrowed, FcntlArg::F_GETFL)?) & OFlag::O_ACCMODE;
    if mode == OFlag::O_WRONLY {
        return Err(ExternalError::Invalid("it is open for writing only, so it cannot signal"));
    }
    if shared::peek_kind(borrowed).is_some() {
        return Err(ExternalError::Invalid("it is an OPAQUE_FD payload, not a sync_fd"));
    }
    let watch = runtime.poller()?.watch(borrowed).map_err(|error| {
        match error.raw_os_error().map(Errno::from_raw) {
            Some(Errno::EPERM | Errno::EBADF | Errno::EINVAL | Errno::EEXIST) => {
                ExternalError::Invalid("it cannot be polled for a signal, so it is not a sync_fd")
            }
            _ => error.into(),
        }
    })?;
    // SAFETY: nothing can fail from here on, so the caller has given the fd up.
    let fd = unsafe { OwnedFd::from_raw_fd(fd) };
    Ok(Counter::external(Storage::SyncFd { fd, seen: AtomicU64::new(0) }, watch))
}

/// An error or a hang-up counts as a signal, as a failed kernel fence does: nothing more will come.
pub(crate) fn is_signalled(fd: BorrowedFd<'_>) -> bool {
    loop {
        match poll(&mut [PollFd::new(fd, PollFlags::POLLIN)], PollTimeout::ZERO) {
            Err(Errno::EINTR) => {}
            result => return result.is_ok_and(|ready| ready > 0),
        }
    }
}
