//! Waits that are given an absolute time.
//!
//! The program took that time from its own clock, which may be hours from the kernel's. So the
//! kernel is given the time that is as far from the real present as the deadline is from the
//! program's.

use std::ffi::{c_int, c_long, c_uint};
use std::time::Duration;

use flipbook_sync::Time;
use flipbook_sync::program_clock::SystemClock;
use libc::{ETIMEDOUT, clockid_t, pthread_t, timespec};

use crate::argument::read_timespec;
use crate::clocks::{real, real_monotonic, to_timespec};
use crate::next::next;
use crate::timeouts::{Ending, timed};
use crate::{CLOCK, Opaque, applies};

/// Which clock a deadline is on.
#[derive(Clone, Copy)]
pub enum Clock {
    Id(clockid_t),
    /// It was chosen when the object was made, and cannot be asked for.
    Unknown,
}

pub const REALTIME: Clock = Clock::Id(libc::CLOCK_REALTIME);

const RETURNS_TIMEOUT: Ending = Ending::Returns(ETIMEDOUT);
pub const SETS_TIMEOUT: Ending = Ending::Sets(ETIMEDOUT);
/// C11's `thrd_timedout`.
const THREAD_TIMEOUT: Ending = Ending::Returns(4);

/// The time left until `deadline` and the kernel's name for that moment, if it needs converting.
pub fn convert(deadline: *const timespec, clock: Clock) -> Option<(Duration, timespec)> {
    let deadline = applies().then(|| read_timespec(deadline))?.filter(|it| !it.is_zero())?;
    let deadline = Time(0) + deadline;
    let clock = match clock {
        Clock::Id(id) => SystemClock::from_id(id)?,
        // The date counts from 1970 and the other clocks from boot, decades apart.
        Clock::Unknown if deadline.0 > real(SystemClock::Realtime).0 / 2 => SystemClock::Realtime,
        Clock::Unknown => SystemClock::Monotonic,
    };
    let now = CLOCK.convert(CLOCK.now(real_monotonic), clock);
    // A periodic timer counts its expiries from a deadline that has passed, and 0 would disarm it.
    let converted = (real(clock) + (deadline - now) - (now - deadline)).max(Time(1));
    Some((deadline - now, to_timespec(converted)))
}

/// Calls `wait` with the converted deadline.
pub fn wait_until<R: Copy + Into<i64>>(
    deadline: *const timespec,
    clock: Clock,
    ending: Ending,
    wait: impl FnOnce(*const timespec) -> R,
) -> R {
    match convert(deadline, clock) {
        Some((left, converted)) => timed(|| Some(left), ending, || wait(&raw const converted)),
        None => wait(deadline),
    }
}

/// Defines waits whose last argument is a deadline, each with its clock and its [`Ending`].
macro_rules! waits {
    ($(
        #[$export:meta]
        $($name:ident($($argument:ident: $type:ty),*) -> $result:ty, $clock:expr, $ending:expr;)*
    )*) => {$($(
        #[$export]
        pub unsafe extern "C-unwind" fn $name(
            $($argument: $type,)*
            deadline: *const timespec,
        ) -> $result {
            let wait = |at| next!($name($($argument: $type,)* at: *const timespec) -> $result);
            wait_until(deadline, $clock, $ending, wait)
        }
    )*)*};
}

waits! {
    #[cfg(symbol_versions)]
    old_pthread_cond_timedwait(condition: Opaque, mutex: Opaque) -> c_int,
        REALTIME, RETURNS_TIMEOUT;

    #[cfg_attr(not(symbol_versions), unsafe(no_mangle))]
    pthread_cond_timedwait(condition: Opaque, mutex: Opaque) -> c_int,
        Clock::Unknown, RETURNS_TIMEOUT;

    #[unsafe(no_mangle)]
    pthread_cond_clockwait(condition: Opaque, mutex: Opaque, id: clockid_t) -> c_int,
        Clock::Id(id), RETURNS_TIMEOUT;
    pthread_mutex_timedlock(mutex: Opaque) -> c_int, REALTIME, RETURNS_TIMEOUT;
    pthread_mutex_clocklock(mutex: Opaque, id: clockid_t) -> c_int, Clock::Id(id), RETURNS_TIMEOUT;
    pthread_rwlock_timedrdlock(lock: Opaque) -> c_int, REALTIME, RETURNS_TIMEOUT;
    pthread_rwlock_timedwrlock(lock: Opaque) -> c_int, REALTIME, RETURNS_TIMEOUT;
    pthread_rwlock_clockrdlock(lock: Opaque, id: clockid_t) -> c_int,
        Clock::Id(id), RETURNS_TIMEOUT;
    pthread_rwlock_clockwrlock(lock: Opaque, id: clockid_t) -> c_int,
        Clock::Id(id), RETURNS_TIMEOUT;
    pthread_timedjoin_np(thread: pthread_t, out: Opaque) -> c_int, REALTIME, RETURNS_TIMEOUT;
    pthread_clockjoin_np(thread: pthread_t, out: Opaque, id: clockid_t) -> c_int,
        Clock::Id(id), RETURNS_TIMEOUT;
    cnd_timedwait(condition: Opaque, mutex: Opaque) -> c_int, REALTIME, THREAD_TIMEOUT;
    mtx_timedlock(mutex: Opaque) -> c_int, REALTIME, THREAD_TIMEOUT;
    sem_timedwait(semaphore: Opaque) -> c_int, REALTIME, SETS_TIMEOUT;
    sem_clockwait(semaphore: Opaque, id: clockid_t) -> c_int, Clock::Id(id), SETS_TIMEOUT;
    mq_timedsend(queue: c_int, message: Opaque, size: usize, priority: c_uint) -> c_int,
        REALTIME, SETS_TIMEOUT;
    mq_timedreceive(queue: c_int, message: Opaque, size: usize, priority: Opaque) -> c_long,
        REALTIME, SETS_TIMEOUT;
}

/// Calls `sleep` with the time of a `clock_nanosleep`, which is absolute if the flags say so.
pub fn sleep_on<R: Copy + Into<i64>>(
    id: clockid_t,
    flags: c_int,
    time: *const timespec,
    sleep: impl FnOnce(*const timespec) -> R,
) -> R {
    if flags & libc::TIMER_ABSTIME == 0 {
        timed(|| SystemClock::from_id(id).and(read_timespec(time)), Ending::Sleep, || sleep(time))
    } else {
        wait_until(time, Clock::Id(id), Ending::Sleep, sleep)
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn clock_nanosleep(
    id: clockid_t,
    flags: c_int,
    time: *const timespec,
    left: Opaque,
) -> c_int {
    sleep_on(id, flags, time, |time| {
        next!(clock_nanosleep(id: clockid_t, flags: c_int, time: *const timespec, left: Opaque)
            -> c_int)
    })
}
