//! Imported sync_fds: any fd that polls readable once it has signalled.

use std::os::fd::{BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::sync::Arc;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::counter::{Counter, Storage};
use crate::primitives::AtomicU64;
use crate::{ExternalError, Runtime, shared};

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
