//! Reading the time.

use std::ffi::{c_int, c_void};
use std::time::Duration;

use flipbook_sync::Time;
use flipbook_sync::program_clock::SystemClock;
use libc::{clockid_t, time_t, timespec, timeval};

use crate::next::next;
use crate::{CLOCK, THREAD, applies};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// C11's name for `CLOCK_REALTIME`.
const TIME_UTC: c_int = 1;

/// The nanoseconds in `time`, unless it is negative or malformed.
pub fn nanos(time: &timespec) -> Option<u64> {
    let fraction = u64::try_from(time.tv_nsec).ok().filter(|&nanos| nanos < NANOS_PER_SECOND)?;
    let seconds = u64::try_from(time.tv_sec).ok()?;
    Some(seconds.saturating_mul(NANOS_PER_SECOND).saturating_add(fraction))
}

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
    Time(nanos(&time).unwrap_or(0))
}

pub fn real_monotonic() -> Time {
    real(SystemClock::Monotonic)
}

/// What `clock` reads for the program.
fn read(clock: SystemClock) -> timespec {
    let now = THREAD.with(|thread| CLOCK.read(thread, real_monotonic));
    to_timespec(CLOCK.convert(now, clock))
}

/// How long it is until the program's `clock` reads `deadline`.
pub fn until(deadline: Time, clock: SystemClock) -> Duration {
    deadline - CLOCK.convert(CLOCK.now(real_monotonic), clock)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn clock_gettime(id: clockid_t, out: *mut timespec) -> c_int {
    match SystemClock::from_id(id) {
        Some(clock) if applies() && !out.is_null() => {
            // SAFETY: the caller gives a place for the result.
            unsafe { out.write(read(clock)) };
            0
        }
        _ => next_clock_gettime(id, out),
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn gettimeofday(out: *mut timeval, zone: *mut c_void) -> c_int {
    let result = next!(gettimeofday(out: *mut timeval, zone: *mut c_void) -> c_int);
    if result == 0 && applies() && !out.is_null() {
        let timespec { tv_sec, tv_nsec } = read(SystemClock::Realtime);
        // SAFETY: the caller gives a place for the result.
        unsafe { out.write(timeval { tv_sec, tv_usec: tv_nsec / 1000 }) };
    }
    result
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn time(out: *mut time_t) -> time_t {
    if !applies() {
        return next!(time(out: *mut time_t) -> time_t);
    }
    let seconds = read(SystemClock::Realtime).tv_sec;
    if !out.is_null() {
        // SAFETY: the caller gives a place for the result.
        unsafe { out.write(seconds) };
    }
    seconds
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn timespec_get(out: *mut timespec, base: c_int) -> c_int {
    if base != TIME_UTC || !applies() {
        return next!(timespec_get(out: *mut timespec, base: c_int) -> c_int);
    }
    // SAFETY: the caller gives a place for the result.
    unsafe { out.write(read(SystemClock::Realtime)) };
    base
}
