//! Noticing a program that has stopped presenting, and telling a stall from a rest or a slow frame.
//!
//! The driver's hang check cannot do this, since such a program keeps calling the driver, or is not
//! waiting in it at all. Time that the program spends waiting for a processor is not counted, so a
//! loaded machine does not cause a stall.

use std::time::{Duration, Instant};

use flipbook_trace::Platform;

use super::activity::{Activity, Call, SincePresent};
use super::ending::Ending;
use super::processes::Usage;
use crate::text::{counted, grouped};

/// This many failed calls or new swapchains, with no frame among them, are an endless loop.
const ENDLESS: u64 = 1000;

/// The least time that even an endless loop gets, since the program may be about to hear from its
/// window system. It gets a tenth of [`Limits::retrying`] if that is more.
const ENDLESS_GRACE: Duration = Duration::from_millis(500);

/// This many failed calls are enough if the frame limit ended the program before it could go on.
const ENDLESS_AT_FRAME_LIMIT: u64 = 30;

/// This many are a loop, and not one recovery, when the timeout is reached.
const LOOP: u64 = 10;

/// How often the processes are sampled while nothing is presented.
const SAMPLE_PERIOD: Duration = Duration::from_millis(100);

/// How long a program may go without a frame.
#[derive(Clone, Copy)]
pub struct Limits {
    /// While its window is hidden, and at least this long before its first frames.
    pub timeout: Duration,
    /// While it repeats a call that fails or times out.
    pub retrying: Duration,
    /// While it sleeps and makes no calls.
    pub idle: Duration,
    /// While it works.
    pub busy: Duration,
    pub drawing: Drawing,
}

/// What is known of when a program draws.
#[derive(Clone, Copy, PartialEq, Eq)]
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
        let busy = (timeout * 10).min(timeout + Duration::from_secs(60));
        Self { timeout, retrying: timeout, idle: timeout, busy, drawing: Drawing::Unknown }
    }
}

/// The time since the last frame.
#[derive(Default)]
struct Gap {
    /// All of it, except what was spent waiting for a processor.
    length: Duration,
    /// Its last part, in which the program neither worked nor made a call.
    idle: Duration,
    /// The processes and the number of calls at the last sample.
    sample: Option<(Usage, u64)>,
    /// Whether it has been started again for a window that came back.
    restarted: bool,
}

/// Watches a run for progress.
pub struct StallWatch {
    limits: Limits,
    /// The number of frames before which a program cannot be at rest.
    min_frames: u64,
    /// What `gap` was last restarted for: the presents so far, and whether a window was hidden.
    progress: (u64, bool),
    gap: Gap,
    sampled: Instant,
    longest_gap: Duration,
}

impl StallWatch {
    pub fn new(limits: Limits, min_frames: u64, now: Instant) -> Self {
        let (progress, gap, longest_gap) = Default::default();
        Self { limits, min_frames: min_frames.max(1), progress, gap, sampled: now, longest_gap }
    }

    /// The longest time that the program has taken from one frame to the next.
    pub fn longest_gap(&self) -> Duration {
        self.longest_gap
    }

    /// Whether to end the program. `usage` is called only when a sample is due.
    pub fn check(
        &mut self,
        now: Instant,
        activity: &Activity,
        usage: impl FnOnce() -> Usage,
    ) -> Option<Ending> {
        let (presents, was_hidden) = self.progress;
        let presented = activity.accepted_presents != presents;
        // A window that comes back gives the program its whole time again, but only once, since a
        // scenario can hide it over and over.
        let came_back = was_hidden && !activity.is_hidden();
        if presented {
            if presents > 0 && !was_hidden {
                self.longest_gap = self.longest_gap.max(self.gap.length);
            }
            (self.gap, self.sampled) = (Gap::default(), now);
        } else if came_back && !self.gap.restarted {
            self.gap = Gap { restarted: true, ..Gap::default() };
        }
        self.progress = (activity.accepted_presents, activity.is_hidden());
        if now - self.sampled < SAMPLE_PERIOD {
            return None;
        }
        self.sample(now, usage(), activity.calls);
        self.verdict(activity)
    }

    fn sample(&mut self, now: Instant, usage: Usage, calls: u64) {
        let elapsed = now - std::mem::replace(&mut self.sampled, now);
        let Some((before, calls_before)) = self.gap.sample.replace((usage, calls)) else { return };
        let cpu = usage.cpu.saturating_sub(before.cpu);
        let starved = usage.runnable && before.runnable;
        self.gap.length += if starved { cpu.min(elapsed) } else { elapsed };
        let worked = starved || cpu > elapsed / 4 || calls != calls_before;
        self.gap.idle = if worked { Duration::ZERO } else { self.gap.idle + elapsed };
    }

    fn verdict(&self, activity: &Activity) -> Option<Ending> {
        let Limits { timeout, retrying, idle, busy, drawing } = self.limits;
        if activity.is_hidden() {
            return (self.gap.length >= timeout).then_some(Ending::Hidden);
        }
        let since = &activity.since_present;
        if self.gap.length >= retrying
            && let Some(stall) = stuck_in_loop(activity, LOOP, LOOP)
        {
            return Some(stall);
        }
        if self.gap.length >= ENDLESS_GRACE.max(retrying / 10)
            && let Some(stall) = stuck_in_loop(activity, ENDLESS, u64::MAX)
        {
            return Some(stall);
        }

        let has_drawn = activity.accepted_presents >= self.min_frames;
        let (idle, busy) =
            if has_drawn { (idle, busy) } else { (idle.max(timeout), busy.max(timeout)) };
        let asleep = self.gap.idle >= idle;
        if !asleep && self.gap.length < busy {
            return None;
        }
        // An X server discards the contents of a window that is unmapped.
        let must_redraw =
            since.failures > 0 || (since.restored && activity.window_system == Some(Platform::X11));
        let at_rest = match drawing {
            _ if activity.refreshes_continuously && since.failures == 0 => true,
            Drawing::Continuous => false,
            Drawing::OnDemand => has_drawn,
            Drawing::Unknown => has_drawn && asleep && !must_redraw,
        };
        Some(if at_rest {
            Ending::AtRest
        } else {
            stopped(activity, asleep, if asleep { idle } else { busy })
        })
    }
}

/// The stall of a program that the frame limit ended in the middle of a loop of failures.
pub fn at_frame_limit(activity: &Activity) -> Option<Ending> {
    stuck_in_loop(activity, ENDLESS_AT_FRAME_LIMIT, u64::MAX)
}

fn stuck_in_loop(activity: &Activity, most_calls: u64, most_timeouts: u64) -> Option<Ending> {
    let SincePresent { failures, latest_failure, swapchains, timeouts, .. } =
        activity.since_present;
    let (how, sentence) = match latest_failure {
        Some(Call { result, .. }) if failures >= most_calls => (
            result.name(),
            format!(
                "The program never recovered from {result}: {} calls in a row failed.",
                grouped(failures)
            ),
        ),
        _ if swapchains >= most_calls => (
            "recreating",
            "The program keeps recreating its swapchain, and presents nothing.".into(),
        ),
        _ if timeouts >= most_timeouts => (
            "polling",
            format!("The program presents nothing: {} calls timed out.", grouped(timeouts)),
        ),
        _ => return None,
    };
    Some(stall(how.into(), sentence, activity))
}

fn stopped(activity: &Activity, asleep: bool, limit: Duration) -> Ending {
    let since = &activity.since_present;
    let failure = since.latest_failure.map(|call| call.result.name());
    let how = match (since.restored.then_some("minimize").or(failure), activity.accepted_presents) {
        (Some(what), _) => format!("after-{what}"),
        (None, 0) => "at-start".into(),
        (None, _) if asleep => "asleep".into(),
        (None, _) => "busy".into(),
    };
    let seconds = (limit.as_secs_f64() * 1e3).round() / 1e3;
    let state = if asleep { "asleep" } else { "busy" };
    stall(how, format!("The program presented nothing for {seconds} s, and was {state}."), activity)
}

fn stall(how: String, mut explanation: String, activity: &Activity) -> Ending {
    let SincePresent { swapchains, submits, action, .. } = &activity.since_present;
    if activity.calls > 0 {
        let frames = counted(activity.accepted_presents, "frame");
        let (swapchains, submits) =
            (counted(*swapchains, "swapchain"), counted(*submits, "submit"));
        explanation += &format!("\nAfter {frames}, it made {swapchains} and {submits}.");
        explanation.extend(action.iter().map(|action| format!(" The last event was {action}.")));
    }
    Ending::Stalled { how, explanation: explanation + &activity.last_calls() }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// A program whose calls and use of the processor are dictated.
    struct Run {
        watch: StallWatch,
        activity: Activity,
        now: Instant,
        cpu: Duration,
    }

    impl Run {
        /// It has presented one frame, and has a timeout of 10 s.
        fn new(drawing: Drawing) -> Self {
            let (limits, now) = (Limits { drawing, ..Limits::new(10 * SECOND) }, Instant::now());
            let watch = StallWatch::new(limits, 0, now);
            let run = Self { watch, activity: Activity::default(), now, cpu: Duration::ZERO };
            run.calls("present", "success", 1)
        }

        fn calls(mut self, name: &str, result: &str, count: u64) -> Self {
            let event = serde_json::json!({
                "event": name, "result": result, "action": result, "mode": "fifo", "present": 1,
                "queue": 0, "swapchain": 0, "surface": 0, "image": 0, "width": 1, "height": 1, "images": 2,
            });
            let event = serde_json::from_value(event).unwrap();
            (0..count).for_each(|_| self.activity.observe(&event));
            self
        }

        /// Lets time pass, of which the program gets `share` on a processor. Gives the verdict.
        fn pass(&mut self, seconds: u32, share: f64) -> Option<String> {
            let stop = (0..seconds * 10).find_map(|_| {
                self.now += SAMPLE_PERIOD;
                self.cpu += SAMPLE_PERIOD.mul_f64(share);
                let usage = Usage { cpu: self.cpu, runnable: share > 0.0 };
                self.watch.check(self.now, &self.activity, || usage)
            });
            stop.map(|stop| match stop {
                Ending::Stalled { how, .. } => how,
                other => format!("{other:?}"),
            })
        }
    }

    #[test]
    fn endless_loops_are_stalls_with_different_causes() {
        for (name, result, how) in [
            ("acquire", "surface-lost", "surface-lost"),
            ("present", "out-of-date", "out-of-date"),
            ("swapchain", "success", "recreating"),
        ] {
            let mut run = Run::new(Drawing::OnDemand).calls(name, result, ENDLESS);
            assert_eq!(run.pass(2, 1.0).unwrap(), how);
        }
        let run = Run::new(Drawing::Unknown).calls("present", "out-of-date", 40);
        assert!(at_frame_limit(&run.activity).is_some());
    }

    #[test]
    fn recovering_polling_and_retrying_while_minimised_are_not() {
        let nearly = |run: Run| run.calls("acquire", "out-of-date", ENDLESS - 1);
        let new = || Run::new(Drawing::Continuous);
        assert_eq!(nearly(nearly(new()).calls("present", "suboptimal", 1)).pass(5, 1.0), None);
        assert_eq!(new().calls("acquire", "not-ready", ENDLESS).pass(5, 1.0), None);

        let mut minimized = nearly(nearly(new().calls("scenario", "minimize", 1)));
        assert_eq!(minimized.pass(5, 1.0), None);
        let mut restored = nearly(nearly(minimized.calls("scenario", "restore", 1)));
        assert_eq!(restored.pass(2, 1.0).unwrap(), "out-of-date");
    }

    #[test]
    fn each_present_restarts_the_timeout() {
        let mut run = Run::new(Drawing::Continuous);
        assert_eq!(run.pass(9, 0.0), None);
        let mut run = run.calls("present", "success", 1);
        assert_eq!(run.pass(9, 0.0), None);
        assert_eq!(run.pass(2, 0.0).unwrap(), "asleep");
    }

    #[test]
    fn sleeping_is_a_stall_only_with_a_reason_to_draw() {
        assert_eq!(Run::new(Drawing::Unknown).pass(11, 0.0).unwrap(), "AtRest");
        let failed = |drawing| Run::new(drawing).calls("acquire", "out-of-date", 1).pass(11, 0.0);
        assert_eq!(failed(Drawing::Unknown).unwrap(), "after-out-of-date");
        assert_eq!(failed(Drawing::OnDemand).unwrap(), "AtRest");
        let mut hidden = Run::new(Drawing::Continuous).calls("scenario", "occlude", 1);
        assert_eq!(hidden.pass(11, 0.0).unwrap(), "Hidden");
    }

    #[test]
    fn continuously_refreshed_image_needs_no_further_present() {
        let mut run = Run::new(Drawing::Continuous);
        run.activity.refreshes_continuously = true;
        assert_eq!(run.pass(71, 1.0).unwrap(), "AtRest");
    }

    #[test]
    fn work_gets_longer_and_waiting_for_a_processor_does_not_count() {
        let mut run = Run::new(Drawing::Continuous);
        assert_eq!(run.pass(600, 0.1), None);
        assert_eq!(run.pass(11, 1.0).unwrap(), "busy");
    }
}
