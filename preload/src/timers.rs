//! Timers, whose first expiry is a deadline if their flags say so.

use std::ffi::c_int;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use flipbook_sync::program_clock::SystemClock;
use libc::{clockid_t, itimerspec, timer_t, timespec};

use crate::Opaque;
use crate::argument::read_timespec;
use crate::deadlines::{Clock, convert};
use crate::next::next;

/// An id that no timer has.
const NO_TIMER: usize = usize::MAX;

/// The latest POSIX timers on clocks that the program reads as they are, such as those of CPU time.
/// A timer cannot be asked for its clock.
static UNCONVERTED: [AtomicUsize; 1024] = [const { AtomicUsize::new(NO_TIMER) }; _];
static UNCONVERTED_COUNT: AtomicUsize = AtomicUsize::new(0);

/// The entries that have been used.
fn unconverted() -> impl Iterator<Item = &'static AtomicUsize> {
    UNCONVERTED.iter().take(UNCONVERTED_COUNT.load(Relaxed))
}

/// Notes the clock of a new POSIX timer, which may have the id of one that has been deleted.
pub fn note_timer(timer: usize, id: clockid_t) {
    unconverted().for_each(|entry| _ = entry.compare_exchange(timer, NO_TIMER, Relaxed, Relaxed));
    if SystemClock::from_id(id).is_none() {
        let index = UNCONVERTED_COUNT.fetch_add(1, Relaxed) % UNCONVERTED.len();
        UNCONVERTED[index].store(timer, Relaxed);
    }
}

/// Calls `set` with the converted setting. `timer` is the id of a POSIX timer, if it is one.
pub fn set_timer<R>(
    timer: Option<usize>,
    flags: c_int,
    setting: *const itimerspec,
    set: impl FnOnce(*const itimerspec) -> R,
) -> R {
    let is_unconverted = |timer| unconverted().any(|entry| entry.load(Relaxed) == timer);
    if flags & libc::TIMER_ABSTIME == 0 || setting.is_null() || timer.is_some_and(is_unconverted) {
        return set(setting);
    }
    // The interval comes first, and then the expiry.
    let interval = setting.cast::<timespec>();
    match convert(interval.wrapping_add(1), Clock::Unknown) {
        Some((_, it_value)) if read_timespec(interval).is_some() => {
            // SAFETY: it has just been read.
            let it_interval = unsafe { interval.read_unaligned() };
            set(&itimerspec { it_interval, it_value })
        }
        _ => set(setting),
    }
}

#[cfg_attr(not(symbol_versions), unsafe(no_mangle))]
pub unsafe extern "C" fn timer_create(id: clockid_t, event: Opaque, out: *mut timer_t) -> c_int {
    let result = next!(timer_create(id: clockid_t, event: Opaque, out: *mut timer_t) -> c_int);
    if result == 0 {
        // SAFETY: the call has written to it.
        note_timer(unsafe { out.read() }.addr(), id);
    }
    result
}

/// Defines functions that set a timer, each with the expression for its id as a POSIX timer.
macro_rules! setters {
    ($(#[$export:meta] $name:ident($timer:ident: $type:ty), $id:expr;)*) => {$(
        #[$export]
        pub unsafe extern "C" fn $name(
            $timer: $type,
            flags: c_int,
            new: *const itimerspec,
            old: Opaque,
        ) -> c_int {
            set_timer($id, flags, new, |new| {
                next!($name($timer: $type, flags: c_int, new: *const itimerspec, old: Opaque)
                    -> c_int)
            })
        }
    )*};
}

setters! {
    #[unsafe(no_mangle)]
    timerfd_settime(fd: c_int), None;
    #[cfg_attr(not(symbol_versions), unsafe(no_mangle))]
    timer_settime(timer: timer_t), Some(timer.addr());
    #[cfg(symbol_versions)]
    old_timer_settime(index: c_int), None;
}
