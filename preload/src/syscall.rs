//! System calls that are made through `syscall`, as the timed waits of Rust's standard library,
//! libstdc++, GLib, Qt and Wine are.

use std::ffi::{c_int, c_long};

use libc::{CLOCK_MONOTONIC, CLOCK_REALTIME, timespec};

use crate::argument::read_timespec;
use crate::clocks::{replace, to_timeval};
use crate::deadlines::{Clock, REALTIME, SETS_TIMEOUT, sleep_on, wait_until};
use crate::next::next;
use crate::timeouts::{Ending, timed};
use crate::timers::{note_timer, set_timer};

/// Linux 6.7 added it, with this number on every architecture.
const SYS_FUTEX_WAIT: c_long = 455;

#[derive(Clone, Copy)]
struct Call {
    number: c_long,
    arguments: [c_long; 6],
}

pub fn next_syscall(number: c_long, [a, b, c, d, e, f]: [c_long; 6]) -> c_long {
    next!(syscall(
        number: c_long, a: c_long, b: c_long, c: c_long, d: c_long, e: c_long, f: c_long
    ) -> c_long)
}

/// The C function is variadic. Linux on x86-64 and aarch64 passes integers to such a function as
/// it does to any other, and reading more of them than were passed is harmless.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn syscall(
    number: c_long,
    a: c_long,
    b: c_long,
    c: c_long,
    d: c_long,
    e: c_long,
    f: c_long,
) -> c_long {
    let call = Call { number, arguments: [a, b, c, d, e, f] };
    match number {
        libc::SYS_futex => call.futex(b as c_int),
        libc::SYS_futex_waitv => call.wait_until(3, Clock::Id(e as c_int)),
        SYS_FUTEX_WAIT => call.wait_until(4, Clock::Id(f as c_int)),
        libc::SYS_mq_timedsend | libc::SYS_mq_timedreceive => call.wait_until(4, REALTIME),
        libc::SYS_nanosleep => call.wait_for(0, Ending::Sleep),
        libc::SYS_clock_nanosleep => {
            sleep_on(a as c_int, b as c_int, c as _, |at| call.with(2, at))
        }
        libc::SYS_timerfd_settime => set_timer(None, b as c_int, c as _, |new| call.with(2, new)),
        libc::SYS_timer_settime => {
            set_timer(Some(a as c_int as usize), b as c_int, c as _, |new| call.with(2, new))
        }
        _ => call.make_and_amend(),
    }
}

impl Call {
    fn make(self) -> c_long {
        next_syscall(self.number, self.arguments)
    }

    /// Makes it with another pointer as the argument at `index`.
    fn with<T>(mut self, index: usize, pointer: *const T) -> c_long {
        self.arguments[index] = pointer as c_long;
        self.make()
    }

    /// Makes a wait whose length is the argument at `index`.
    fn wait_for(self, index: usize, ending: Ending) -> c_long {
        timed(|| read_timespec(self.arguments[index] as _), ending, || self.make())
    }

    /// Makes a wait whose deadline is the argument at `index`.
    fn wait_until(self, index: usize, clock: Clock) -> c_long {
        wait_until(self.arguments[index] as _, clock, SETS_TIMEOUT, |at| self.with(index, at))
    }

    fn futex(self, operation: c_int) -> c_long {
        let is_realtime = operation & libc::FUTEX_CLOCK_REALTIME != 0;
        match operation & libc::FUTEX_CMD_MASK {
            libc::FUTEX_WAIT => self.wait_for(3, SETS_TIMEOUT),
            libc::FUTEX_LOCK_PI => self.wait_until(3, REALTIME),
            libc::FUTEX_WAIT_BITSET | libc::FUTEX_WAIT_REQUEUE_PI | libc::FUTEX_LOCK_PI2 => {
                self.wait_until(3, if is_realtime { REALTIME } else { Clock::Id(CLOCK_MONOTONIC) })
            }
            _ => self.make(),
        }
    }

    /// Makes a call that has no timeout. If it reads a clock, it gives the program's, since a
    /// deadline that is based on it will be converted.
    fn make_and_amend(self) -> c_long {
        let (result, [a, b, c, ..]) = (self.make(), self.arguments);
        // SAFETY: a call that succeeds has written to each of these pointers that is not null.
        unsafe {
            match self.number {
                _ if result < 0 => {}
                libc::SYS_clock_gettime => replace(a as c_int, b as *mut timespec, |now| now),
                libc::SYS_gettimeofday => replace(CLOCK_REALTIME, a as _, to_timeval),
                #[cfg(target_arch = "x86_64")]
                libc::SYS_time => return crate::clocks::replace_seconds(result, a as _),
                libc::SYS_timer_create => {
                    note_timer((c as *const c_int).read_unaligned() as usize, a as c_int);
                }
                _ => {}
            }
        }
        result
    }
}
