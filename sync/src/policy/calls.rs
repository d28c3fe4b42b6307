//! What a call costs when the program never waits.
//!
//! A loop that only polls, reads the clock, submits or presents must still get to the end of a
//! minimisation, or to its next vblank. Each cost depends only on the calls before it, so runs
//! repeat exactly.

use std::time::Duration;

use super::{FREE_CALLS, LONGEST_STEP, LOOP_TIME, SMALLEST_STEP};
use crate::time::Time;

/// Counts of the calls since each run of them began.
#[derive(Default)]
pub(crate) struct Calls {
    empty_polls: u32,
    submits: u32,
    presents: u32,
    reads: u32,
    /// The time that the last read is to give.
    last_read: Time,
    has_stopped_again: bool,
}

/// Counts a call, and gives how many came before it.
fn count(calls: &mut u32) -> u32 {
    std::mem::replace(calls, calls.saturating_add(1))
}

impl Calls {
    /// A queue or the display has done something, so a poll may now get another answer.
    pub(crate) fn handle_progress(&mut self) {
        (self.empty_polls, self.reads) = (0, 0);
    }

    /// The program has let time pass outside the driver.
    pub(crate) fn handle_sleep(&mut self) {
        (self.submits, self.presents) = (0, 0);
    }

    /// A wait in the driver has lasted for `length`. Says whether that paces the program, which a
    /// wait for a little work does not.
    pub(crate) fn handle_wait(&mut self, length: Duration) -> bool {
        let is_paced = length >= LOOP_TIME;
        if is_paced {
            self.handle_sleep();
        }
        is_paced
    }

    /// The display paces a program whose clock keeps pace with real time. Says whether to stop
    /// that: it may have been needed only while loading, but not if it has been needed twice.
    pub(crate) fn handle_paced_while_running(&mut self) -> bool {
        !std::mem::replace(&mut self.has_stopped_again, true)
    }

    /// The time after a poll that found nothing. The step doubles, so that a loop which sleeps
    /// between its polls gets there too, but never passes the `next` event.
    pub(crate) fn handle_empty_poll(&mut self, now: Time, next: Time) -> Time {
        let factor = 2_u32.saturating_pow(count(&mut self.empty_polls));
        next.min(now + LONGEST_STEP.min(SMALLEST_STEP.saturating_mul(factor)))
    }

    /// The time that a read of calibrated timestamps gives. A run of them is a polling loop.
    pub(crate) fn handle_read(&mut self, now: Time, next: Time) -> Time {
        if now != self.last_read {
            self.reads = 0;
        }
        let is_polling = count(&mut self.reads) >= FREE_CALLS;
        self.last_read = if is_polling { self.handle_empty_poll(now, next) } else { now };
        self.last_read
    }

    /// The cost of a call that submits work.
    pub(crate) fn handle_submit(&mut self) -> Option<Duration> {
        (count(&mut self.submits) >= FREE_CALLS).then_some(LOOP_TIME)
    }

    /// The cost of a present, in a mode that `can_block` the program or in one that cannot.
    pub(crate) fn handle_present(&mut self, can_block: bool) -> Option<Duration> {
        self.submits = 0;
        (!can_block && count(&mut self.presents) >= FREE_CALLS).then_some(LOOP_TIME)
    }
}
