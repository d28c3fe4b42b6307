//! How much virtual time a call costs when the program never waits.
//!
//! A loop that only polls, reads the clock, submits or presents must still get to the end of a
//! minimisation, or to its next vblank. Each cost depends only on the calls before it, so runs
//! repeat exactly. A race between threads can only miscount, in a program that does not repeat.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Duration;

use crate::time::Time;

/// The cost of the first of a run of empty polls. Each further one costs twice as much, so that a
/// loop which sleeps between its polls gets there too.
const FIRST_POLL: Duration = Duration::from_micros(20);
const LONGEST_POLL: Duration = Duration::from_millis(50);

/// A program that reads the clock this often with no time passing is waiting for it to move.
const FREE_READS: u32 = 15;

/// How many batches are free between presents or waits, and the cost of each further one.
const FREE_SUBMITS: u32 = 128;
const SUBMIT: Duration = Duration::from_millis(2);

/// How many presents that cannot block are free between waits, and the cost of each further one.
const FREE_PRESENTS: u32 = 64;
const PRESENT: Duration = Duration::from_millis(1);

/// After this many such presents, nothing that the driver can see is pacing the program.
const UNPACED_PRESENTS: u32 = 4;

/// Counts of the calls since each run of them began.
#[derive(Default)]
pub(super) struct Pacing {
    empty_polls: AtomicU32,
    submits: AtomicU32,
    presents: AtomicU32,
    reads: AtomicU32,
    last_read: AtomicU64,
}

/// Counts a call, and gives how many came before it.
fn count(calls: &AtomicU32) -> u32 {
    let before = calls.load(Relaxed);
    calls.store(before.saturating_add(1), Relaxed);
    before
}

impl Pacing {
    pub(super) fn note_task_ran(&self) {
        self.empty_polls.store(0, Relaxed);
    }

    /// Notes that the program has let time pass, by blocking or sleeping.
    pub(super) fn note_time_passed(&self) {
        self.submits.store(0, Relaxed);
        self.presents.store(0, Relaxed);
    }

    pub(super) fn cost_of_empty_poll(&self) -> Duration {
        LONGEST_POLL.min(FIRST_POLL.saturating_mul(2_u32.saturating_pow(count(&self.empty_polls))))
    }

    pub(super) fn cost_of_read(&self, now: Time) -> Option<Duration> {
        if self.last_read.swap(now.0, Relaxed) != now.0 {
            self.reads.store(0, Relaxed);
        }
        (count(&self.reads) >= FREE_READS).then(|| self.cost_of_empty_poll())
    }

    pub(super) fn cost_of_submit(&self) -> Option<Duration> {
        (count(&self.submits) >= FREE_SUBMITS).then_some(SUBMIT)
    }

    pub(super) fn cost_of_present(&self, can_block: bool) -> Option<Duration> {
        self.submits.store(0, Relaxed);
        (!can_block && count(&self.presents) >= FREE_PRESENTS).then_some(PRESENT)
    }

    pub(super) fn is_unpaced(&self) -> bool {
        self.presents.load(Relaxed) >= UNPACED_PRESENTS
    }
}
