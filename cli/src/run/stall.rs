//! Noticing a program that is running but makes no progress. The driver's hang check cannot, since such
//! a program keeps calling it, or is not waiting in it at all.

use std::time::{Duration, Instant};

use flipbook_presenter::scenario::Action;
use flipbook_trace::{Event, Outcome};

use crate::text::grouped;

/// So many failed calls in a row are an endless loop, not a recovery.
const ENDLESS: u64 = 1000;

/// So many are enough if the frame limit ended the program before it could go further.
const ENDLESS_AT_FRAME_LIMIT: u64 = 30;

/// Watches a run's events for progress.
pub struct StallWatch {
    timeout: Duration,
    last_progress: Instant,
    /// Whether a present has been accepted since `last_progress` was set.
    progressed: bool,
    /// How many calls have failed since the last accepted present.
    failures: u64,
    latest_failure: Outcome,
    /// While a window is minimised, retrying is all that a program can do.
    minimized: bool,
    verdict: Option<String>,
}

impl StallWatch {
    pub fn new(timeout: Duration, now: Instant) -> Self {
        Self {
            timeout,
            last_progress: now,
            progressed: false,
            failures: 0,
            latest_failure: Outcome::Success,
            minimized: false,
            verdict: None,
        }
    }

    pub fn observe(&mut self, event: &Event) {
        match *event {
            Event::Present { result, .. } if result.is_success() => {
                self.progressed = true;
                self.failures = 0;
            }
            Event::Present { result, .. }
            | Event::Acquire { result, .. }
            | Event::Swapchain { result, .. } => {
                let waiting =
                    self.minimized || matches!(result, Outcome::NotReady | Outcome::Timeout);
                if !result.is_success() && !waiting {
                    self.failures += 1;
                    self.latest_failure = result;
                    self.judge(ENDLESS);
                }
            }
            Event::Scenario { ref action, .. } => {
                if action == Action::Minimize(None).name() {
                    self.minimized = true;
                } else if action == Action::Restore.name() {
                    self.minimized = false;
                }
            }
            Event::FrameLimit { .. } => self.judge(ENDLESS_AT_FRAME_LIMIT),
            _ => {}
        }
    }

    fn judge(&mut self, too_many: u64) {
        let (count, result) = (self.failures, self.latest_failure);
        if count >= too_many {
            self.verdict.get_or_insert_with(|| {
                let count = grouped(count);
                format!("The program never recovered from {result}: {count} calls in a row failed.")
            });
        }
    }

    /// Why the program counts as stalled, if it does.
    pub fn verdict(&mut self, now: Instant) -> Option<String> {
        if std::mem::take(&mut self.progressed) {
            self.last_progress = now;
        }
        let timed_out = now - self.last_progress > self.timeout;
        self.verdict.clone().or_else(|| {
            let seconds = self.timeout.as_secs_f64();
            timed_out.then(|| format!("The program presented nothing for {seconds} s."))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIMEOUT: Duration = Duration::from_secs(10);

    fn call(name: &str, result: &str) -> Event {
        let event = serde_json::json!({
            "event": name, "result": result, "action": result, "frames": 1,
            "present": 1, "queue": 0, "swapchain": 0, "surface": 0, "image": 0, "mode": "fifo",
        });
        serde_json::from_value(event).unwrap()
    }

    fn stalls(calls: &[(&str, &str, u64)]) -> bool {
        let now = Instant::now();
        let mut watch = StallWatch::new(TIMEOUT, now);
        for &(name, result, count) in calls {
            (0..count).for_each(|_| watch.observe(&call(name, result)));
        }
        watch.verdict(now).is_some()
    }

    #[test]
    fn endless_retries_are_a_stall() {
        assert!(stalls(&[("acquire", "surface-lost", ENDLESS)]));
        assert!(stalls(&[("present", "out-of-date", 40), ("frame-limit", "", 1)]));
    }

    #[test]
    fn recovering_polling_and_waiting_while_minimised_are_not() {
        let nearly = ("acquire", "out-of-date", ENDLESS - 1);
        assert!(!stalls(&[nearly, ("present", "suboptimal", 1), nearly]));
        assert!(!stalls(&[("acquire", "not-ready", ENDLESS)]));
        assert!(!stalls(&[("scenario", "minimize", 1), nearly, nearly]));
        assert!(stalls(&[("scenario", "minimize", 1), ("scenario", "restore", 1), nearly, nearly]));
    }

    #[test]
    fn each_present_restarts_the_timeout() {
        let start = Instant::now();
        let mut watch = StallWatch::new(TIMEOUT, start);
        watch.observe(&call("present", "success"));
        assert_eq!(watch.verdict(start + TIMEOUT), None);
        assert_eq!(watch.verdict(start + 2 * TIMEOUT), None);
        assert!(watch.verdict(start + 3 * TIMEOUT).is_some());
    }
}
