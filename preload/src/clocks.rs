//! Reading the time.
//!
//! Each function first lets the C library do the call, so that a bad argument has the outcome that
//! it would have had, and then replaces the result.

use std::ffi::{c_int, c_ushort};

use flipbook_sync::Time;
use flipbook_sync::program_clock::SystemClock;
use libc::{clockid_t, time_t, timespec, timeval};

use crate::next::next;
use crate::{CLOCK, Opaque, THREAD, applies};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// C11's name for `CLOCK_REALTIME`.
const TIME_UTC: c_int = 1;

pub fn to_timespec(Time(nanos): Time) -> timespec {
    timespec { tv_sec: (nanos / NANOS_PER_SECOND) as _, tv_nsec: (nanos % NANOS_PER_SECOND) as _ }
}

fn next_clock_gettime(id: clockid_t, out: *mut timespec) -> c_int {
    next!(clock_gettime(id: clockid_t, out: *mut timespec) -> c_int)
}

/// What `clock` really reads.
pub fn real(clock: SystemClock) -> Time {
    let mut time = to_timespec(Time(0));
    next_clock_gettime(clock.id(), &raw mut time);
    Time(time.tv_sec as u64 * NANOS_PER_SECOND + time.tv_nsec as u64)
}

pub fn real_monotonic() -> Time {
    real(SystemClock::Monotonic)
}

/// What the clock with this id reads for the program, if that is not what it really reads.
fn read(id: clockid_t) -> Option<timespec> {
    let clock = SystemClock::from_id(id).filter(|_| applies())?;
    let now = THREAD.with(|thread| CLOCK.read(thread, real_monotonic));
    Some(to_timespec(CLOCK.convert(now, clock)))
}

/// Replaces a reading of a clock with the program's.
///
/// # Safety
///
/// `out` must be null or writable, which it is if the real reading has been written to it.
pub unsafe fn replace<T>(id: clockid_t, out: *mut T, convert: impl FnOnce(timespec) -> T) {
    if !out.is_null()
        && let Some(now) = read(id)
    {
        // SAFETY: the caller vouches for the pointer.
        unsafe { out.write_unaligned(convert(now)) };
    }
}

pub fn to_timeval(timespec { tv_sec, tv_nsec }: timespec) -> timeval {
    timeval { tv_sec, tv_usec: tv_nsec / 1000 }
}

/// Replaces the result of `time`, which it also writes to `out`.
///
/// # Safety
///
/// As for [`replace`].
pub unsafe fn replace_seconds(mut seconds: time_t, out: *mut time_t) -> time_t {
    // SAFETY: one is a local variable, and the caller vouches for the other.
    unsafe {
        replace(libc::CLOCK_REALTIME, &raw mut seconds, |now| now.tv_sec);
        replace(libc::CLOCK_REALTIME, out, |_| seconds);
    }
    seconds
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn clock_gettime(id: clockid_t, out: *mut timespec) -> c_int {
    let result = next_clock_gettime(id, out);
    if result == 0 {
        // SAFETY: the call has written to it.
        unsafe { replace(id, out, |now| now) };
    }
    result
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn gettimeofday(out: *mut timeval, zone: Opaque) -> c_int {
    let result = next!(gettimeofday(out: *mut timeval, zone: Opaque) -> c_int);
    if result == 0 {
        // SAFETY: the call has written to it.
        unsafe { replace(libc::CLOCK_REALTIME, out, to_timeval) };
    }
    result
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn time(out: *mut time_t) -> time_t {
    let seconds = next!(time(out: *mut time_t) -> time_t);
    // SAFETY: a call that succeeds has written to it.
    if seconds < 0 { seconds } else { unsafe { replace_seconds(seconds, out) } }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn timespec_get(out: *mut timespec, base: c_int) -> c_int {
    let result = next!(timespec_get(out: *mut timespec, base: c_int) -> c_int);
    if result == TIME_UTC {
        // SAFETY: the call has written to it.
        unsafe { replace(libc::CLOCK_REALTIME, out, |now| now) };
    }
    result
}

/// `struct timeb`: seconds, milliseconds, and a time zone that glibc leaves at zero.
#[repr(C)]
pub struct Timeb(time_t, c_ushort, [c_ushort; 2]);

#[unsafe(no_mangle)]
pub unsafe extern "C" fn ftime(out: *mut Timeb) -> c_int {
    let result = next!(ftime(out: *mut Timeb) -> c_int);
    if result == 0 {
        let convert = |now: timespec| Timeb(now.tv_sec, (now.tv_nsec / 1_000_000) as _, [0; 2]);
        // SAFETY: the call has written to it.
        unsafe { replace(libc::CLOCK_REALTIME, out, convert) };
    }
    result
}
