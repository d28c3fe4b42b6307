//! How long a queue's work takes.

use std::time::Duration;

use super::{SMALLEST_STEP, WORK_TIME};
use crate::time::ClockKind;

/// The least times that a queue takes over its batches and presents.
#[derive(Clone, Copy, Debug)]
pub struct WorkTimes {
    clock: ClockKind,
    render_time: Duration,
}

impl WorkTimes {
    /// The times under a scenario with this `render_time`. Zero makes all work instant.
    pub fn new(clock: ClockKind, render_time: Duration) -> Self {
        // The default stands in for the time that work really takes, which the real clock has.
        let is_needless = clock == ClockKind::Real && render_time == WORK_TIME;
        Self { clock, render_time: if is_needless { Duration::ZERO } else { render_time } }
    }

    /// The time of a batch, from when its queue reaches it and its waits are over. If one took none,
    /// every poll would find it finished, and so would prove what the program never waited for.
    pub fn batch(self, has_commands: bool) -> Duration {
        if has_commands { self.render_time } else { self.on_virtual_clock(WORK_TIME) }
    }

    /// The least time between two presents of one queue.
    pub fn between_presents(self) -> Duration {
        self.on_virtual_clock(SMALLEST_STEP)
    }

    fn on_virtual_clock(self, time: Duration) -> Duration {
        match self.clock {
            ClockKind::Real => Duration::ZERO,
            ClockKind::Virtual => time.min(self.render_time),
        }
    }
}
