//! The rules of the virtual clock: when it moves, how far, and when it must follow real time.
//!
//! Nothing here has a thread, reads a clock or does I/O. The scheduler, the idle monitor and the
//! preloaded library say what the program did, and carry out the answer. `docs/clock.md` states the
//! same rules for users.

mod calls;
mod idle;
#[cfg(test)]
mod tests;
mod thread;
mod wait;
mod work;

use std::time::Duration;

pub(crate) use calls::Calls;
pub(crate) use idle::{Action, Idleness, ProgramSample, Sample, Status, WaitSample};
pub(crate) use thread::{Reads, Role};
pub(crate) use wait::{BlockedWait, WaitStep, is_from_real_clock, jumps_for_shared_payload};
pub use work::WorkTimes;

// Every threshold of the clock. The first four are display time.

/// The least that the clock moves for a program that polls, and the least time between presents.
pub(crate) const SMALLEST_STEP: Duration = Duration::from_micros(1);
/// How long a batch takes unless the scenario says otherwise.
pub const WORK_TIME: Duration = Duration::from_micros(50);
/// The least time that a turn of a program's loop must take for the clock to count as moving.
const LOOP_TIME: Duration = Duration::from_millis(1);
/// The most that the clock moves at once for a thread that is not known to wait for it.
const LONGEST_STEP: Duration = Duration::from_millis(100);

/// How many calls of one kind a program can make before they are taken for a loop.
const FREE_CALLS: u32 = 64;
/// How often a thread can repeat a step that takes no real time before it is taken to be spinning.
pub(crate) const SPIN_COUNT: u32 = 1000;

/// The real time between samples of the process.
pub(crate) const SAMPLE_PERIOD: Duration = Duration::from_millis(10);
/// How much real time a program gets that appears to wait for the clock.
const PATIENCE: Duration = Duration::from_millis(500);
/// How much real time a program gets that may only be busy.
const LONG_PATIENCE: Duration = Duration::from_secs(3);
