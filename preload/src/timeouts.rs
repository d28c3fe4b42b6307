//! Waits that are given a length. Each takes its real time, so that other threads and processes
//! get theirs. One that runs to its end then moves the program's clock by exactly that length.

use std::ffi::{c_int, c_uint};
use std::time::Duration;

use libc::{nfds_t, timespec, timeval};

use crate::argument::{errno, read_timespec, read_timeval};
use crate::clocks::real_monotonic;
use crate::next::next;
use crate::{CLOCK, Opaque, THREAD, applies};

/// What ends a wait besides a signal, and how its result shows that it ran to its end.
#[derive(Clone, Copy)]
pub enum Ending {
    /// Only time does, and it returns 0.
    Sleep,
    /// Something else may. After a timeout it returns this.
    Returns(c_int),
    /// Something else may. After a timeout it fails with this `errno`.
    Sets(c_int),
}

impl Ending {
    /// That of a wait for this many fds. Waiting for none is a common way to sleep.
    fn for_fds(count: impl TryInto<u64>) -> Self {
        if count.try_into().is_ok_and(|count| count == 0) { Self::Sleep } else { Self::Returns(0) }
    }

    fn is_timeout(self, result: i64) -> bool {
        match self {
            Self::Sleep => result == 0,
            Self::Returns(timeout) => result == i64::from(timeout),
            Self::Sets(timeout) => result == -1 && errno() == timeout,
        }
    }
}

/// Makes a wait of at most `length`, and tells the clock whether it timed out.
pub fn timed<R: Copy + Into<i64>>(
    length: impl FnOnce() -> Option<Duration>,
    ending: Ending,
    wait: impl FnOnce() -> R,
) -> R {
    let begun = applies().then(|| {
        THREAD.with(|thread| {
            let length = CLOCK.is_presenter(thread).then(length)?.filter(|it| !it.is_zero())?;
            match ending {
                Ending::Sleep => CLOCK.begin_sleep(thread, length, real_monotonic),
                _ => CLOCK.begin_wait(thread, length, real_monotonic),
            }
        })
    });
    let result = wait();
    if let Some(begun) = begun.flatten() {
        CLOCK.end_wait(begun, ending.is_timeout(result.into()), real_monotonic);
    }
    result
}

fn milliseconds(timeout: c_int) -> Option<Duration> {
    timeout.try_into().ok().map(Duration::from_millis)
}

/// Defines waits, each with the expressions for its length and its [`Ending`].
macro_rules! waits {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty, $length:expr, $ending:expr;)*) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C-unwind" fn $name($($argument: $type),*) -> $result {
            timed(|| $length, $ending, || next!($name($($argument: $type),*) -> $result))
        }
    )*};
}

waits! {
    sleep(seconds: c_uint) -> c_uint, Some(Duration::from_secs(seconds.into())), Ending::Sleep;
    usleep(micros: c_uint) -> c_int, Some(Duration::from_micros(micros.into())), Ending::Sleep;
    nanosleep(time: *const timespec, left: Opaque) -> c_int, read_timespec(time), Ending::Sleep;
    thrd_sleep(time: *const timespec, left: Opaque) -> c_int, read_timespec(time), Ending::Sleep;
    poll(fds: Opaque, count: nfds_t, timeout: c_int) -> c_int,
        milliseconds(timeout), Ending::for_fds(count);
    __poll_chk(fds: Opaque, count: nfds_t, timeout: c_int, size: usize) -> c_int,
        milliseconds(timeout), Ending::for_fds(count);
    ppoll(fds: Opaque, count: nfds_t, time: *const timespec, mask: Opaque) -> c_int,
        read_timespec(time), Ending::for_fds(count);
    __ppoll_chk(fds: Opaque, count: nfds_t, time: *const timespec, mask: Opaque, size: usize)
        -> c_int, read_timespec(time), Ending::for_fds(count);
    select(count: c_int, read: Opaque, write: Opaque, error: Opaque, time: *mut timeval) -> c_int,
        read_timeval(time), Ending::for_fds(count);
    pselect(
        count: c_int, read: Opaque, write: Opaque, error: Opaque, time: *const timespec,
        mask: Opaque
    ) -> c_int, read_timespec(time), Ending::for_fds(count);
    epoll_wait(fd: c_int, events: Opaque, room: c_int, timeout: c_int) -> c_int,
        milliseconds(timeout), Ending::Returns(0);
    epoll_pwait(fd: c_int, events: Opaque, room: c_int, timeout: c_int, mask: Opaque) -> c_int,
        milliseconds(timeout), Ending::Returns(0);
    epoll_pwait2(fd: c_int, events: Opaque, room: c_int, time: *const timespec, mask: Opaque)
        -> c_int, read_timespec(time), Ending::Returns(0);
    sigtimedwait(signals: Opaque, info: Opaque, time: *const timespec) -> c_int,
        read_timespec(time), Ending::Sets(libc::EAGAIN);
}
