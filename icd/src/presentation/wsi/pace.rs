//! Measuring how a program spaces its presents, for the warning of judder.

use std::time::Duration;

use flipbook_sync::{ClockKind, Runtime, Time};
use nix::time::{ClockId, clock_gettime};

use crate::presentation::context::time_blocked;

/// Presents that come quicker than this are not paced for any display, and are not examined.
const SHORTEST: Duration = Duration::from_millis(2);

/// When a swapchain's last present was made.
#[derive(Default)]
pub struct PaceMeter {
    last: Option<Time>,
    /// How long the thread had then computed and been blocked in the driver, if that was measured.
    occupied: Option<Duration>,
}

impl PaceMeter {
    /// Notes a present. Gives the time since the last, and whether the thread slept for a good part
    /// of that, as one does that is paced by a timer.
    pub fn measure(&mut self, runtime: &Runtime) -> (Duration, bool) {
        let now = runtime.now();
        let interval = self.last.replace(now).map_or(Duration::ZERO, |last| now - last);
        let occupied = (interval >= SHORTEST).then(|| time_blocked() + time_computing(runtime));
        let spent = std::mem::replace(&mut self.occupied, occupied).zip(occupied);
        (interval, spent.is_some_and(|(then, now)| now.saturating_sub(then) <= interval * 3 / 4))
    }
}

/// The calling thread's CPU time, of which the virtual clock takes no account.
fn time_computing(runtime: &Runtime) -> Duration {
    let is_real = runtime.clock() == ClockKind::Real;
    let time = is_real.then(|| clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).ok()).flatten();
    time.map_or(Duration::ZERO, Into::into)
}
