//! Reading the times that a program passes by pointer.
//!
//! A bad pointer must reach the kernel, which answers `EFAULT`, and a malformed time `EINVAL`.

use std::ffi::{c_int, c_long};
use std::time::Duration;

use libc::{timespec, timeval};

use crate::syscall::next_syscall;

pub fn errno() -> c_int {
    // SAFETY: the C library gives each thread a valid place.
    unsafe { *libc::__errno_location() }
}

/// The time at `pointer`, unless that cannot be read, or is negative or malformed.
pub fn read_timespec(pointer: *const timespec) -> Option<Duration> {
    if pointer.is_null() {
        return None;
    }
    // A futex wait checks its timeout, and then finds that the word does not have the value. Unlike
    // `process_vm_readv`, it is allowed in every sandbox.
    let (word, saved) = (0_u32, errno());
    let wait = (libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG).into();
    next_syscall(libc::SYS_futex, [&raw const word as c_long, wait, 1, pointer as c_long, 0, 0]);
    // SAFETY: as in `errno`.
    let is_valid = unsafe { libc::__errno_location().replace(saved) } == libc::EAGAIN;
    // SAFETY: the kernel has just read it.
    let time = is_valid.then(|| unsafe { pointer.read_unaligned() })?;
    Some(Duration::new(time.tv_sec.try_into().ok()?, time.tv_nsec.try_into().ok()?))
}

/// The same for a `timeval`, which differs from a `timespec` only in the unit of its fraction.
pub fn read_timeval(pointer: *const timeval) -> Option<Duration> {
    let time = read_timespec(pointer.cast())?;
    let micros = Duration::from_micros(time.subsec_nanos().into());
    Duration::from_secs(time.as_secs()).checked_add(micros)
}
