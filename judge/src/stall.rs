//! Noticing a program that has stopped presenting, and telling a stall from a rest or a slow frame.
//!
//! The driver's hang check cannot do this, since such a program keeps calling the driver, or is not
//! waiting in it at all. Time that the program spends waiting for a processor is not counted, so a
//! loaded machine does not cause a stall.

use std::fmt;
use std::time::Duration;

use flipbook_process::Usage;
use flipbook_trace::{Outcome, Platform};

use crate::activity::{Activity, SincePresent};
use crate::ending::Ending;
use crate::evidence::Evidence;
use crate::thresholds::{
    ENDLESS_REPEATS, GRACE, LONGEST_EXTENSION, REPEATS, SAMPLE_PERIOD, SLOWDOWN, WORKING_SHARE,
};

/// What a program did in place of presenting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stall {
    /// It kept making a call that failed with this result.
    Failing(Outcome),
    /// It kept recreating its swapchain.
    Recreating,
    /// It kept making calls that timed out.
    Polling,
    /// It stopped after a call had failed with this result.
    AfterFailure(Outcome),
    /// It stopped after its window had been minimised and restored.
    AfterMinimize,
    /// It never began.
    AtStart,
    Asleep,
    Busy,
}

impl Stall {
    /// Whether the program was still calling the driver.
    pub fn is_loop(self) -> bool {
        matches!(self, Self::Failing(_) | Self::Recreating | Self::Polling)
    }

    /// The loop that has gone round at least `least` times since the last frame, if one has.
    pub(crate) fn of_loop(since: &SincePresent, least: u64) -> Option<Self> {
        let failing = since.latest_failure.filter(|_| since.failures >= least).map(Self::Failing);
        failing
            .or((since.swapchains >= least).then_some(Self::Recreating))
            .or((since.timeouts >= least).then_some(Self::Polling))
    }
}

impl fmt::Display for Stall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Failing(result) => result.name(),
            Self::Recreating => "recreating",
            Self::Polling => "polling",
            Self::AfterFailure(result) => return write!(f, "after-{result}"),
            Self::AfterMinimize => "after-minimize",
            Self::AtStart => "at-start",
            Self::Asleep => "asleep",
            Self::Busy => "busy",
        })
    }
}

/// How long a program may go without a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// While its window is hidden.
    pub hidden: Duration,
    /// The least that it gets before its first frames, whether it sleeps or works.
    pub starting: Duration,
    /// While it repeats a call that fails or times out.
    pub retrying: Duration,
    /// While it sleeps and makes no calls.
    pub idle: Duration,
    /// While it works.
    pub busy: Duration,
    pub drawing: Drawing,
}

/// What is known of when a program draws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Drawing {
    /// All the time, so to stop is to stall.
    Continuous,
    /// Only when something has changed, so it may stop at any time.
    OnDemand,
    Unknown,
}

impl Limits {
    /// The limits for a program of which nothing is known. One that works may be loading.
    pub fn new(timeout: Duration) -> Self {
        Self {
            hidden: timeout,
            starting: timeout,
            retrying: timeout,
            idle: timeout,
            busy: timeout.saturating_mul(SLOWDOWN).min(timeout.saturating_add(LONGEST_EXTENSION)),
            drawing: Drawing::Unknown,
        }
    }
}

/// How long a program has gone without frames, not counting its waits for a processor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pauses {
    /// Before its first frame.
    pub first: Duration,
    /// The longest from one frame to the next.
    pub longest: Duration,
    /// The limit that the last one reached, and whether the program was then asleep.
    pub(crate) last: (Duration, bool),
}

/// The time since the last frame.
#[derive(Default)]
struct Pause {
    /// All of it, except what was spent waiting for a processor.
    length: Duration,
    /// Its last part, in which the program neither worked nor made a call.
    idle: Duration,
    /// What `length` was when a call last failed, timed out or recreated a swapchain.
    retried: Duration,
    last_sample: Option<Sample>,
    /// Whether it has been started again for a window that came back.
    restarted: bool,
}

#[derive(Clone, Copy)]
struct Sample {
    usage: Usage,
    calls: u64,
    retries: u64,
}

/// Watches a run for progress. Times count from the run's start.
pub struct StallWatch {
    limits: Limits,
    /// What `pause` was last restarted for: the presents so far, and whether a window was hidden.
    progress: (u64, bool),
    pause: Pause,
    sampled: Duration,
}

impl StallWatch {
    pub fn new(limits: Limits) -> Self {
        Self { limits, progress: (0, false), pause: Pause::default(), sampled: Duration::ZERO }
    }

    /// Ends the run of `evidence` if it has gone without a frame for too long. Call this each
    /// [`SAMPLE_PERIOD`], or more often: `usage` is called only when a sample is due.
    pub fn check(&mut self, now: Duration, evidence: &mut Evidence, usage: impl FnOnce() -> Usage) {
        let Evidence { activity, pauses, setup, .. } = evidence;
        let (presents, was_hidden) = self.progress;
        // A window that comes back gives the program its whole time again, but only once, since a
        // scenario can hide it over and over.
        let came_back = was_hidden && !activity.is_hidden();
        if activity.accepted_presents != presents {
            if presents == 0 {
                pauses.first = self.pause.length;
            } else if !was_hidden {
                pauses.longest = pauses.longest.max(self.pause.length);
            }
            (self.pause, self.sampled) = (Pause::default(), now);
        } else if came_back && !self.pause.restarted {
            self.pause = Pause { restarted: true, ..Pause::default() };
        }
        self.progress = (activity.accepted_presents, activity.is_hidden());
        if now - self.sampled < SAMPLE_PERIOD {
            return;
        }
        let SincePresent { failures, timeouts, swapchains, .. } = activity.since_present;
        let retries = failures + timeouts + swapchains;
        self.sample(now, Sample { usage: usage(), calls: activity.calls, retries });

        let has_drawn = activity.accepted_presents >= setup.min_frames.unwrap_or(1).max(1);
        if let Some(ending) = self.ending(activity, has_drawn, pauses) {
            evidence.end(ending);
        }
    }

    fn sample(&mut self, now: Duration, sample: Sample) {
        let (elapsed, pause) = (now - std::mem::replace(&mut self.sampled, now), &mut self.pause);
        let Some(before) = pause.last_sample.replace(sample) else { return };
        let cpu = sample.usage.cpu.saturating_sub(before.usage.cpu);
        let starved = sample.usage.runnable && before.usage.runnable;
        pause.length += if starved { cpu.min(elapsed) } else { elapsed };
        let worked = starved || cpu > elapsed / WORKING_SHARE || sample.calls != before.calls;
        pause.idle = if worked { Duration::ZERO } else { pause.idle + elapsed };
        if sample.retries != before.retries {
            pause.retried = pause.length;
        }
    }

    fn ending(&self, activity: &Activity, has_drawn: bool, pauses: &mut Pauses) -> Option<Ending> {
        let (Limits { hidden, starting, idle, busy, drawing, .. }, pause) =
            (self.limits, &self.pause);
        if activity.is_hidden() {
            return (pause.length >= hidden).then_some(Ending::Hidden);
        }
        let since = &activity.since_present;
        if let Some(stall) = self.stuck_in_loop(since) {
            return Some(Ending::Stalled(stall));
        }

        // A program that has lost a frame gets as long to draw it again as to retry any call.
        let idle = if since.lost_frame { idle.max(self.limits.retrying) } else { idle };
        let [idle, busy] = [idle, busy].map(|it| if has_drawn { it } else { it.max(starting) });
        let asleep = pause.idle >= idle;
        if !asleep && pause.length < busy {
            return None;
        }
        pauses.last = (if asleep { idle } else { busy }, asleep);
        // An X server discards the contents of a window that is unmapped.
        let must_redraw =
            since.failures > 0 || (since.restored && activity.window_system == Some(Platform::X11));
        let at_rest = match drawing {
            _ if activity.refreshes_continuously && since.failures == 0 => true,
            // It may have gone to a tray, or be asking whether to save.
            _ if activity.was_closed => true,
            Drawing::Continuous => false,
            Drawing::OnDemand => has_drawn && !since.lost_frame,
            Drawing::Unknown => has_drawn && asleep && !must_redraw,
        };
        Some(Ending::Stalled(match since.latest_failure {
            _ if at_rest => return Some(Ending::AtRest),
            _ if since.restored => Stall::AfterMinimize,
            Some(result) => Stall::AfterFailure(result),
            None if activity.accepted_presents == 0 => Stall::AtStart,
            None if asleep => Stall::Asleep,
            None => Stall::Busy,
        }))
    }

    fn stuck_in_loop(&self, since: &SincePresent) -> Option<Stall> {
        let (Pause { length, retried, .. }, limit) = (&self.pause, self.limits.retrying);
        if *retried < *length / 2 {
            // It tried for a while, and has spent longer on something else since.
            None
        } else if *length >= limit {
            Stall::of_loop(since, REPEATS)
        } else if *length >= GRACE.max(limit / SLOWDOWN) {
            // To poll without pause is a way to wait for something slow.
            Stall::of_loop(since, ENDLESS_REPEATS).filter(|stall| *stall != Stall::Polling)
        } else {
            None
        }
    }
}
