//! Points in time, and the clock that gives them.

use std::ops::{Add, Sub};
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

use crate::primitives::{AtomicU64, Ordering};

/// Nanoseconds on `CLOCK_MONOTONIC`, or on the virtual clock that stands in for it.
///
/// Arithmetic saturates, so a timeout of `u64::MAX` gives [`Time::NEVER`].
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

impl Time {
    /// Later than anything that happens.
    pub const NEVER: Self = Self(u64::MAX);

    /// The real time, whichever clock the display is on.
    pub fn real() -> Self {
        Self::read(ClockId::CLOCK_MONOTONIC)
    }

    /// The CPU time that the process has used.
    pub(crate) fn process_cpu() -> Self {
        Self::read(ClockId::CLOCK_PROCESS_CPUTIME_ID)
    }

    pub(crate) fn read(clock: ClockId) -> Self {
        Self(0) + clock_gettime(clock).expect("Linux has these clocks").into()
    }

    /// `CLOCK_MONOTONIC_RAW` less the real time, from the tightest of a few samples, since the
    /// thread can be preempted in any one.
    pub(crate) fn raw_offset() -> i64 {
        let sample = |_| {
            let (before, raw) = (Self::real(), Self::read(ClockId::CLOCK_MONOTONIC_RAW));
            let spread = Self::real().nanos_since(before);
            (spread, raw.0.wrapping_sub(before.0 + spread / 2).cast_signed())
        };
        (0..3).map(sample).min().map_or(0, |(_, offset)| offset)
    }

    /// The nanoseconds from `earlier` to this time, or 0 if it is not earlier.
    pub const fn nanos_since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }

    /// This time on a clock that is `offset` nanoseconds ahead.
    pub const fn shifted(self, offset: i64) -> Self {
        Self(self.0.saturating_add_signed(offset))
    }

    /// The offset that shifts `other` to this time.
    pub(crate) const fn offset_from(self, other: Self) -> i64 {
        self.0.wrapping_sub(other.0).cast_signed()
    }
}

fn nanos(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(nanos(duration)))
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(nanos(duration)))
    }
}

impl Sub for Time {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.nanos_since(earlier))
    }
}

/// Which clock the display runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ClockKind {
    /// `CLOCK_MONOTONIC`.
    #[default]
    Real,
    /// A clock that moves only when the application waits for it.
    Virtual,
}

/// The virtual clock's reading. It never goes back.
#[derive(Debug)]
pub(crate) struct VirtualClock(AtomicU64);

impl VirtualClock {
    /// The same in every run, and later than most machines' uptime (115 days). Without the
    /// preloaded library, a target time from the real clock is then past and holds nothing up.
    pub(crate) const START: Time = Time(10_000_000_000_000_000);

    pub(crate) fn new() -> Self {
        Self(AtomicU64::new(Self::START.0))
    }

    pub(crate) fn now(&self) -> Time {
        Time(self.0.load(Ordering::Acquire))
    }

    pub(crate) fn advance_to(&self, time: Time) {
        self.0.fetch_max(time.0, Ordering::AcqRel);
    }
}
