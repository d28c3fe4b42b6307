//! What the clock does for a program that waits for a fence, a semaphore or the display.

use super::{LONGEST_STEP, LOOP_TIME, SPIN_COUNT};
use crate::time::{Time, VirtualClock};

/// A wait whose condition does not hold yet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockedWait {
    pub now: Time,
    /// The time of the next event on a queue or the display.
    pub next: Time,
    pub deadline: Time,
    /// How often the clock has jumped for it.
    pub jumps: u32,
    /// Whether it is for a frame that the display already has, so that only time can end it.
    pub is_for_display: bool,
    /// Whether its thread is known not to present.
    pub is_worker: bool,
    /// Whether its timeout is the driver's own. A program that repeats a wait of its own, with no
    /// event to come, would otherwise spin.
    pub has_own_timeout: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WaitStep {
    TimeOut,
    JumpTo(Time),
    /// Sleep, and move to the next event only when real time reaches it.
    FollowRealTime,
    /// Sleep, and move to the deadline when the timeout has passed in real time.
    Sleep,
}

impl BlockedWait {
    /// What to do next. `may_be_signalled` says whether another thread or an fd could end the wait,
    /// and its timeout has yet to pass in real time.
    pub(crate) fn step(&self, mut may_be_signalled: impl FnMut() -> bool) -> WaitStep {
        let mut needs_real_time = || !self.is_for_display && may_be_signalled();
        if self.now >= self.deadline && !needs_real_time() {
            return WaitStep::TimeOut;
        }
        // If other threads have taken the clock past the deadline, it limits nothing any more.
        let is_overdue = self.now > self.deadline;
        // Events that repeat for ever must not make a wait for something else spin.
        let is_spinning = self.jumps >= SPIN_COUNT;
        if self.next == Time::NEVER && !self.has_own_timeout {
            return WaitStep::Sleep;
        }
        if self.next == Time::NEVER || (self.next > self.deadline && !is_overdue) {
            let may_jump = !is_spinning && !needs_real_time();
            return if may_jump { WaitStep::JumpTo(self.deadline) } else { WaitStep::Sleep };
        }
        // A distant event is most likely a scenario's, which is meant for the presenting threads.
        let is_awaited = self.is_for_display
            || !(self.is_worker || is_overdue)
            || self.next - self.now <= LONGEST_STEP;
        if is_awaited && !is_spinning {
            WaitStep::JumpTo(self.next)
        } else {
            WaitStep::FollowRealTime
        }
    }
}

/// Whether to jump to the `next` event for a payload that another process shares. That process may
/// be waiting for it, so work gets done. But it may not be, so the display does not run ahead.
pub(crate) fn jumps_for_shared_payload(now: Time, next: Time) -> bool {
    next - now < LOOP_TIME
}

/// Whether a target time came from the real clock, which read `created` when the instance was
/// created and reads `real` now: it is nearer to that than to the virtual clock.
pub(crate) fn is_from_real_clock(time: Time, created: Time, real: Time) -> bool {
    time >= created && time - real < VirtualClock::START - time
}
