//! Waits and timers that are given an absolute time.
//!
//! The program took that time from its own clock, which may be hours from the kernel's. So the
//! kernel is given the time that is as far from the real present as the deadline is from the
//! program's.

use std::ffi::{c_int, c_long, c_uint};
use std::time::Duration;

use flipbook_sync::Time;
use flipbook_sync::program_clock::SystemClock;
use libc::{ETIMEDOUT, clockid_t, itimerspec, timespec};

use crate::applies;
use crate::clocks::{nanos, real, to_timespec, until};
use crate::next::next;
use crate::timeouts::{Opaque, length_of, timed};

/// C11's `thrd_timedout`.
const THREAD_TIMED_OUT: c_int = 4;

/// Which clock a deadline is on.
#[derive(Clone, Copy)]
enum Clock {
    Id(clockid_t),
    /// It was chosen when the object was made, and cannot be asked for.
    Unknown,
}

const REALTIME: Clock = Clock::Id(libc::CLOCK_REALTIME);

/// The time left until `deadline` and the kernel's name for that moment, if it needs converting.
fn convert(deadline: &timespec, clock: Clock) -> Option<(Duration, timespec)> {
    if !applies() {
        return None;
    }
    let deadline = Time(nanos(deadline)?);
    let clock = match clock {
        Clock::Id(id) => SystemClock::from_id(id)?,
        // The date counts from 1970 and the other clocks from boot, decades apart.
        Clock::Unknown if deadline.0 > real(SystemClock::Realtime).0 / 2 => SystemClock::Realtime,
        Clock::Unknown => SystemClock::Monotonic,
    };
    let left = until(deadline, clock);
    Some((left, to_timespec(real(clock) + left)))
}

/// Calls `wait` with the converted deadline.
///
/// # Safety
///
/// `deadline` must be null or readable.
unsafe fn wait_until<R: Copy>(
    deadline: *const timespec,
    clock: Clock,
    wait: impl FnOnce(*const timespec) -> R,
    timed_out: impl FnOnce(R) -> bool,
) -> R {
    // SAFETY: the caller vouches for the pointer.
    match unsafe { deadline.as_ref() }.and_then(|deadline| convert(deadline, clock)) {
        Some((left, converted)) => timed(Some(left), || wait(&raw const converted), timed_out),
        None => wait(deadline),
    }
}

fn returns_timeout(result: c_int) -> bool {
    result == ETIMEDOUT
}

fn returns_thread_timeout(result: c_int) -> bool {
    result == THREAD_TIMED_OUT
}

fn sets_timeout(result: impl TryInto<i64>) -> bool {
    result.try_into().is_ok_and(|result| result == -1)
        && std::io::Error::last_os_error().raw_os_error() == Some(ETIMEDOUT)
}

/// Defines waits whose last argument is a deadline, each with its clock and its test for a timeout.
macro_rules! waits {
    ($(
        $name:ident($($argument:ident: $type:ty),*) -> $result:ty, $clock:expr, $timed_out:expr;
    )*) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C-unwind" fn $name(
            $($argument: $type,)*
            deadline: *const timespec,
        ) -> $result {
            let wait = |at| next!($name($($argument: $type,)* at: *const timespec) -> $result);
            // SAFETY: the C function reads the same pointer.
            unsafe { wait_until(deadline, $clock, wait, $timed_out) }
        }
    )*};
}

waits! {
    pthread_cond_timedwait(condition: Opaque, mutex: Opaque) -> c_int,
        Clock::Unknown, returns_timeout;
    pthread_cond_clockwait(condition: Opaque, mutex: Opaque, id: clockid_t) -> c_int,
        Clock::Id(id), returns_timeout;
    pthread_mutex_timedlock(mutex: Opaque) -> c_int, REALTIME, returns_timeout;
    pthread_mutex_clocklock(mutex: Opaque, id: clockid_t) -> c_int, Clock::Id(id), returns_timeout;
    pthread_rwlock_timedrdlock(lock: Opaque) -> c_int, REALTIME, returns_timeout;
    pthread_rwlock_timedwrlock(lock: Opaque) -> c_int, REALTIME, returns_timeout;
    pthread_rwlock_clockrdlock(lock: Opaque, id: clockid_t) -> c_int,
        Clock::Id(id), returns_timeout;
    pthread_rwlock_clockwrlock(lock: Opaque, id: clockid_t) -> c_int,
        Clock::Id(id), returns_timeout;
    pthread_timedjoin_np(thread: libc::pthread_t, out: Opaque) -> c_int, REALTIME, returns_timeout;
    pthread_clockjoin_np(thread: libc::pthread_t, out: Opaque, id: clockid_t) -> c_int,
        Clock::Id(id), returns_timeout;
    cnd_timedwait(condition: Opaque, mutex: Opaque) -> c_int, REALTIME, returns_thread_timeout;
    mtx_timedlock(mutex: Opaque) -> c_int, REALTIME, returns_thread_timeout;
    sem_timedwait(semaphore: Opaque) -> c_int, REALTIME, sets_timeout;
    sem_clockwait(semaphore: Opaque, id: clockid_t) -> c_int, Clock::Id(id), sets_timeout;
    mq_timedsend(queue: c_int, message: Opaque, size: usize, priority: c_uint) -> c_int,
        REALTIME, sets_timeout;
    mq_timedreceive(queue: c_int, message: Opaque, size: usize, priority: Opaque) -> isize,
        REALTIME, sets_timeout;
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn clock_nanosleep(
    id: clockid_t,
    flags: c_int,
    time: *const timespec,
    left: Opaque,
) -> c_int {
    let sleep = |time| {
        next!(clock_nanosleep(id: clockid_t, flags: c_int, time: *const timespec, left: Opaque)
            -> c_int)
    };
    let ended = |result| result == 0;
    // SAFETY: the C function reads the same pointer.
    unsafe {
        if flags & libc::TIMER_ABSTIME == 0 {
            timed(SystemClock::from_id(id).and(length_of(time)), || sleep(time), ended)
        } else {
            wait_until(time, Clock::Id(id), sleep, ended)
        }
    }
}

/// Rust's standard library, libstdc++, GLib and Qt make their timed waits through this.
///
/// The C function is variadic. Linux on x86-64 and aarch64 passes integers to such a function as
/// it does to any other, and reading more of them than were passed is harmless.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn syscall(
    number: c_long,
    a: c_long,
    b: c_long,
    c: c_long,
    d: *const timespec,
    e: c_long,
    f: c_long,
) -> c_long {
    let call = |d| {
        next!(syscall(
            number: c_long, a: c_long, b: c_long, c: c_long, d: *const timespec, e: c_long,
            f: c_long
        ) -> c_long)
    };
    if number != libc::SYS_futex {
        return call(d);
    }
    let operation = b as c_int;
    let is_realtime = operation & libc::FUTEX_CLOCK_REALTIME != 0;
    let clock = if is_realtime { REALTIME } else { Clock::Id(libc::CLOCK_MONOTONIC) };
    // SAFETY: for these operations the kernel reads the same pointer.
    unsafe {
        match operation & libc::FUTEX_CMD_MASK {
            libc::FUTEX_WAIT => timed(length_of(d), || call(d), sets_timeout),
            libc::FUTEX_WAIT_BITSET => wait_until(d, clock, call, sets_timeout),
            _ => call(d),
        }
    }
}

/// Defines functions that set a timer, whose first expiry is absolute if the flags say so.
macro_rules! timers {
    ($($name:ident($timer:ty);)*) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name(
            timer: $timer,
            flags: c_int,
            new: *const itimerspec,
            old: Opaque,
        ) -> c_int {
            // SAFETY: the C function reads the same pointer.
            let converted = unsafe { new.as_ref() }.and_then(|new| convert_timer(flags, new));
            let new = converted.as_ref().map_or(new, std::ptr::from_ref);
            next!($name(timer: $timer, flags: c_int, new: *const itimerspec, old: Opaque) -> c_int)
        }
    )*};
}

timers! {
    timerfd_settime(c_int);
    timer_settime(libc::timer_t);
}

fn convert_timer(flags: c_int, setting: &itimerspec) -> Option<itimerspec> {
    // An expiry of 0 disarms the timer.
    if flags & libc::TIMER_ABSTIME == 0 || nanos(&setting.it_value)? == 0 {
        return None;
    }
    let (_, it_value) = convert(&setting.it_value, Clock::Unknown)?;
    Some(itimerspec { it_value, ..*setting })
}
