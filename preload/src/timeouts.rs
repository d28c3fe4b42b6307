//! Waits that are given a length. Each takes its real time, so that other threads and processes
//! get theirs. One that runs to its end then moves the program's clock by exactly that length.

use std::ffi::{c_int, c_uint, c_void};
use std::time::Duration;

use libc::{nfds_t, timespec, timeval};

use crate::clocks::{nanos, real_monotonic};
use crate::next::next;
use crate::{CLOCK, THREAD, applies};

/// Makes a wait of at most `length`, and tells the clock whether it `timed_out`.
pub fn timed<R: Copy>(
    length: Option<Duration>,
    wait: impl FnOnce() -> R,
    timed_out: impl FnOnce(R) -> bool,
) -> R {
    let begin = |length| THREAD.with(|thread| CLOCK.begin_wait(thread, length, real_monotonic));
    let begun = length.filter(|length| !length.is_zero() && applies()).and_then(begin);
    let result = wait();
    if let Some(begun) = begun {
        CLOCK.end_wait(begun, timed_out(result), real_monotonic);
    }
    result
}

fn milliseconds(timeout: c_int) -> Option<Duration> {
    timeout.try_into().ok().map(Duration::from_millis)
}

/// # Safety
///
/// `time` must be null or readable.
pub unsafe fn length_of(time: *const timespec) -> Option<Duration> {
    // SAFETY: the caller vouches for the pointer.
    nanos(unsafe { time.as_ref() }?).map(Duration::from_nanos)
}

/// # Safety
///
/// `time` must be null or readable.
unsafe fn length_of_timeval(time: *const timeval) -> Option<Duration> {
    // SAFETY: the caller vouches for the pointer.
    let time = unsafe { time.as_ref() }?;
    let seconds = Duration::from_secs(time.tv_sec.try_into().ok()?);
    seconds.checked_add(Duration::from_micros(time.tv_usec.try_into().ok()?))
}

/// Defines waits that return 0 if they ran to their end, each with the expression for its length.
macro_rules! waits {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty, $length:expr;)*) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C-unwind" fn $name($($argument: $type),*) -> $result {
            #[allow(unused_unsafe, reason = "only some lengths are behind pointers")]
            // SAFETY: the C function reads the same pointer.
            let length = unsafe { $length };
            timed(length, || next!($name($($argument: $type),*) -> $result), |result| result == 0)
        }
    )*};
}

/// An argument that is only passed on.
pub type Opaque = *mut c_void;

waits! {
    sleep(seconds: c_uint) -> c_uint, Some(Duration::from_secs(seconds.into()));
    usleep(micros: c_uint) -> c_int, Some(Duration::from_micros(micros.into()));
    nanosleep(time: *const timespec, left: Opaque) -> c_int, length_of(time);
    thrd_sleep(time: *const timespec, left: Opaque) -> c_int, length_of(time);
    poll(fds: Opaque, count: nfds_t, timeout: c_int) -> c_int, milliseconds(timeout);
    __poll_chk(fds: Opaque, count: nfds_t, timeout: c_int, size: usize) -> c_int,
        milliseconds(timeout);
    ppoll(fds: Opaque, count: nfds_t, time: *const timespec, mask: Opaque) -> c_int,
        length_of(time);
    __ppoll_chk(fds: Opaque, count: nfds_t, time: *const timespec, mask: Opaque, size: usize)
        -> c_int, length_of(time);
    select(count: c_int, read: Opaque, write: Opaque, error: Opaque, time: *mut timeval) -> c_int,
        length_of_timeval(time);
    pselect(
        count: c_int, read: Opaque, write: Opaque, error: Opaque, time: *const timespec,
        mask: Opaque
    ) -> c_int, length_of(time);
    epoll_wait(fd: c_int, events: Opaque, room: c_int, timeout: c_int) -> c_int,
        milliseconds(timeout);
    epoll_pwait(fd: c_int, events: Opaque, room: c_int, timeout: c_int, mask: Opaque) -> c_int,
        milliseconds(timeout);
    epoll_pwait2(fd: c_int, events: Opaque, room: c_int, time: *const timespec, mask: Opaque)
        -> c_int, length_of(time);
}
