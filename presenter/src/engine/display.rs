//! The display model: when a frame can be latched.

use std::time::Duration;

use flipbook_sync::Time;

use crate::scenario;

const DEFAULT_HZ: f64 = 60.0;

/// How often a display refreshes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refresh {
    /// Nanoseconds between vblanks, or the fewest if they vary. Never zero.
    pub period: u64,
    /// Whether the display waits for each frame.
    pub variable: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Display {
    pub refresh: Refresh,
    /// From a latch to the frame being visible.
    pub latency: Duration,
    /// At a fixed rate, vblanks fall at whole periods after this.
    epoch: Time,
    /// At a variable rate, the time with no new frame after which it shows the last one again.
    longest: Option<Duration>,
}

impl Display {
    /// `window_hz` is the window system's rate, for when the scenario names none.
    pub fn new(
        spec: &scenario::Display,
        min_hz: Option<f64>,
        window_hz: Option<f64>,
        now: Time,
    ) -> Self {
        let period = period_of(spec.refresh_hz.or(window_hz).unwrap_or(DEFAULT_HZ));
        let refresh = Refresh { period, variable: spec.variable_refresh };
        let longest = min_hz.filter(|_| refresh.variable).map(period_of).map(Duration::from_nanos);
        Self { refresh, latency: spec.latency, epoch: now, longest }
    }

    pub fn set_rate(&mut self, hz: f64, now: Time) {
        self.refresh.period = period_of(hz);
        self.epoch = now;
    }

    pub fn period(&self) -> Duration {
        Duration::from_nanos(self.refresh.period)
    }

    /// The same with the vblanks of `other`, if that has its rate.
    pub fn in_step_with(self, other: &Self) -> Self {
        let is_alike = self.refresh.period == other.refresh.period;
        Self { epoch: if is_alike { other.epoch } else { self.epoch }, ..self }
    }

    /// The same at a fixed rate.
    pub fn fixed(self) -> Self {
        Self { refresh: Refresh { variable: false, ..self.refresh }, ..self }
    }

    /// How many vblanks there are at a fixed rate after `start`, up to and including `end`.
    pub fn vblanks_between(&self, start: Time, end: Time) -> u64 {
        let by = |time: Time| time.nanos_since(self.epoch) / self.refresh.period;
        by(end).saturating_sub(by(start))
    }

    /// How often the frame that was latched at `last` has been shown again before `time`, and when
    /// the latest of those refreshes began.
    pub fn repeats(&self, last: Time, time: Time) -> Option<(u64, Time)> {
        let longest = self.longest?.max(self.period()).as_nanos() as u64;
        let count = time.nanos_since(last).saturating_sub(1) / longest;
        (count > 0).then(|| (count, last + Duration::from_nanos(count * longest)))
    }

    /// The first vblank from `earliest` on, given when the last frame was latched.
    pub fn vblank(&self, earliest: Time, last_latch: Option<Time>) -> Time {
        if self.refresh.variable {
            // A refresh that has begun must end first, even one that only repeats a frame.
            let last_refresh = |last| self.repeats(last, earliest).map_or(last, |(_, time)| time);
            return last_latch
                .map_or(earliest, |it| earliest.max(last_refresh(it) + self.period()));
        }
        let earliest = last_latch.map_or(earliest, |last| earliest.max(just_after(last)));
        let periods = earliest.nanos_since(self.epoch).div_ceil(self.refresh.period).max(1);
        self.epoch + Duration::from_nanos(periods.saturating_mul(self.refresh.period))
    }
}

pub(super) fn just_after(time: Time) -> Time {
    time + Duration::from_nanos(1)
}

// Inlined, this is run on the contents of a `None` before the result is dropped, which Valgrind reports.
#[inline(never)]
fn period_of(hz: f64) -> u64 {
    ((1e9 / hz).round() as u64).max(1)
}
