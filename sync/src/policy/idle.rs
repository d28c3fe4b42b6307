//! When the clock must follow real time, because the program waits where the driver cannot see it.

use std::time::Duration;

use flipbook_trace::RealTimeReason;

use super::{LONG_PATIENCE, LOOP_TIME, PATIENCE, SAMPLE_PERIOD};
use crate::time::Time;

/// What the scheduler is doing at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Status {
    pub now: Time,
    /// The time of the next event on a queue or the display.
    pub next: Time,
    /// A number that rises with each of the program's calls on a queue or a swapchain.
    pub calls: u64,
    /// Whether any surface is minimised.
    pub is_minimized: bool,
}

/// The process, as it is seen once in each [`SAMPLE_PERIOD`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sample {
    pub status: Status,
    /// The CPU time that it has used since the last sample.
    pub computed: Duration,
    /// What the preloaded library knows, if the program's clocks follow the display.
    pub program: Option<ProgramSample>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ProgramSample {
    /// Whether it has read its clock since the last sample.
    pub was_read: bool,
    /// Whether a presenting thread is in a call of the driver.
    pub in_driver: bool,
    pub wait: Option<WaitSample>,
}

/// A presenting thread's sleep, or other wait with a timeout, outside the driver.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WaitSample {
    pub timeout: Duration,
    /// The real time for which it has lasted.
    pub elapsed: Duration,
    /// Whether only time ends it.
    pub is_sleep: bool,
}

/// A way to follow real time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Jump to the next event.
    NextEvent(RealTimeReason),
    /// Move the clock to this long after the start of the wait. A sleep ends at the same display
    /// time whether it is followed or not, so that needs no reason.
    FollowWait(Duration, Option<RealTimeReason>),
    /// Let the program's clock keep pace with real time.
    Run(RealTimeReason),
}

impl Action {
    /// Why the run may no longer repeat after this.
    pub(crate) fn reason(self) -> Option<RealTimeReason> {
        match self {
            Self::NextEvent(reason) | Self::Run(reason) => Some(reason),
            Self::FollowWait(_, reason) => reason,
        }
    }
}

/// What the samples so far say about whether the program waits for time that is not passing.
#[derive(Default)]
pub(crate) struct Idleness {
    /// The display time and the count of calls at the last sample.
    last: (Time, u64),
    /// For how long the program has neither called the driver nor moved the clock, and the display
    /// time at which that began.
    away: Duration,
    away_since: Time,
    /// The time for which the process has slept, less the time that the clock has moved.
    asleep: Duration,
    /// For how long the program has kept reading a clock that all but stands still.
    watched: Duration,
    /// For how much longer its last read counts towards that.
    read_counts_for: Duration,
}

impl Idleness {
    /// Takes a sample in. `is_asleep` says whether every thread is, which is costly to find out.
    pub(crate) fn handle_sample(
        &mut self,
        sample: Sample,
        is_asleep: impl Fn() -> bool,
    ) -> Option<Action> {
        let Sample { status, computed, program } = sample;
        let last = std::mem::replace(&mut self.last, (status.now, status.calls));
        if last != self.last || status.next == Time::NEVER {
            (self.away, self.away_since) = (Duration::ZERO, status.now);
        } else {
            // Time spent waiting for a core does not count, so a busy machine changes nothing.
            let is_whole = computed >= SAMPLE_PERIOD || is_asleep();
            self.away += if is_whole { SAMPLE_PERIOD } else { computed };
        }
        program
            .and_then(|program| self.for_program(program, status, status.now - last.0, is_asleep))
            .or_else(|| self.for_absence(status))
    }

    /// A program that stays away gets the events one by one, each at its exact time. It may only be
    /// loading, unless its window is minimised.
    fn for_absence(&mut self, status: Status) -> Option<Action> {
        let (patience, reason) = match status.is_minimized {
            true => (PATIENCE, RealTimeReason::Minimized),
            false => (LONG_PATIENCE, RealTimeReason::Away),
        };
        (self.away >= patience.max(status.next - self.away_since)).then(|| {
            // This jump is not the program's doing, so it does not end the absence.
            self.last.0 = status.next;
            Action::NextEvent(reason)
        })
    }

    fn for_program(
        &mut self,
        ProgramSample { was_read, in_driver, wait }: ProgramSample,
        status: Status,
        progress: Duration,
        is_asleep: impl Fn() -> bool,
    ) -> Option<Action> {
        // A shorter wait may be for a reply from the window system, and must then take no time.
        if let Some(wait) = wait.filter(|wait| wait.elapsed >= PATIENCE) {
            *self = Self { last: self.last, away_since: status.now, ..Self::default() };
            let reason = (!wait.is_sleep).then_some(RealTimeReason::LongWait);
            return Some(Action::FollowWait(wait.elapsed.min(wait.timeout), reason));
        }
        // A wait inside the driver is for time only if some other thread is watching the clock.
        let may_wait_for_time = !in_driver || was_read;
        // A short sleep overruns by much of its length, which is no sign of another kind of wait.
        let in_short_wait = wait.is_some_and(|wait| wait.timeout <= SAMPLE_PERIOD);
        // A program that waits to be restored gets that without its clock being set running.
        let awaits_restore = status.is_minimized && status.next != Time::NEVER;
        let is_behind = progress < self.asleep + SAMPLE_PERIOD;
        if may_wait_for_time && !in_short_wait && !awaits_restore && is_behind && is_asleep() {
            self.asleep += SAMPLE_PERIOD;
        }
        self.asleep = self.asleep.saturating_sub(progress);

        self.read_counts_for =
            if was_read { PATIENCE } else { self.read_counts_for.saturating_sub(SAMPLE_PERIOD) };
        if progress >= LOOP_TIME {
            self.watched = Duration::ZERO;
        } else if may_wait_for_time && !self.read_counts_for.is_zero() {
            self.watched += SAMPLE_PERIOD;
        }

        // The current wait will move the clock by itself if it times out.
        let reason = if self.asleep >= PATIENCE + wait.map_or(Duration::ZERO, |it| it.elapsed) {
            RealTimeReason::Asleep
        } else if self.watched >= LONG_PATIENCE {
            RealTimeReason::Watching
        } else {
            return None;
        };
        (self.asleep, self.watched) = (Duration::ZERO, Duration::ZERO);
        Some(Action::Run(reason))
    }
}
