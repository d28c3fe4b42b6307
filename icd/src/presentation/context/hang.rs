//! Deciding when a blocked call has hung.
//!
//! A wait that no pending work can end may still be ended by another thread's next call. So the
//! program must also have gone quiet, and for longer the more its other threads look alive.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use flipbook_hazard::{CallStack, Hang, HostWait, Remedy};
use flipbook_sync::{Time, lock};

use super::Context;
use super::threads::{Activity, ThreadWatch};
use crate::abi;
use crate::presentation::report::stack;

/// How many times the hang timeout must pass while other threads wait for timers or for input.
const PATIENCE_WITH_WAITING_THREADS: u32 = 3;

/// The stack of each thread whose wait has no timeout and is taking real time, by its id.
static BLOCKED: Mutex<BTreeMap<i32, CallStack>> = Mutex::new(BTreeMap::new());

/// Watches one wait from the waiting thread itself.
pub struct HangWatch<'a> {
    context: &'a Context,
    /// Made at the first check, which most waits never reach.
    state: Option<Box<State>>,
}

struct State {
    thread: i32,
    /// The driver's activity at the last check, and the real time since which it has been that.
    quiet: (u64, Time),
    /// The real time at which another thread was last seen working.
    last_work: Time,
    threads: ThreadWatch,
    /// What the last check found.
    suspected: Option<Hang>,
    reported: bool,
}

impl<'a> HangWatch<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self { context, state: None }
    }

    /// The real time between checks.
    pub fn interval(&self) -> Duration {
        (self.context.instance.hang_timeout / 8).max(Duration::from_millis(1))
    }

    /// Reports a hang, once, if the program has gone quiet and `wait` cannot end.
    pub fn check(&mut self, wait: &HostWait) {
        let (activity, now) = (abi::activity(), Time::real());
        let state = self.state.get_or_insert_with(|| {
            let thread = nix::unistd::gettid().as_raw();
            lock(&BLOCKED).insert(thread, stack::capture());
            let (threads, suspected, reported) = Default::default();
            Box::new(State {
                thread,
                quiet: (activity, now),
                last_work: now,
                threads,
                suspected,
                reported,
            })
        });
        if state.reported || state.quiet.0 != activity {
            state.quiet = (activity, now);
            return;
        }
        let mut blocked = lock(&BLOCKED).clone();
        let others = state.threads.busiest(&blocked.keys().copied().collect::<Vec<_>>());
        if others == Activity::Working {
            state.last_work = now;
        }
        let timeout = self.context.instance.hang_timeout;
        let Some(work) = self.context.work.upgrade().filter(|_| now - state.quiet.1 >= timeout)
        else {
            return;
        };
        let reporter = &self.context.instance.reporter;
        let hang = self.context.check(|checker| checker.find_hang(wait, &*work, &reporter.names()));
        // A wait that has only just been satisfied has nothing pending either, so the same chain
        // must be found twice, with a chance for the wait to end in between.
        let suspected = std::mem::replace(&mut state.suspected, hang.clone());
        let Some(hang) = hang.filter(|hang| suspected.as_ref() == Some(hang)) else { return };
        let idle = now - state.last_work.max(state.quiet.1);
        if hang.remedy == Remedy::None || has_stopped(others, idle, timeout) {
            state.reported = true;
            blocked.remove(&state.thread);
            reporter.report_with(hang.into(), &blocked.into_values().collect::<Vec<_>>());
        }
    }
}

/// Whether threads that have done no work for the time `idle` will do no more.
fn has_stopped(busiest: Activity, idle: Duration, timeout: Duration) -> bool {
    match busiest {
        Activity::Parked => idle >= timeout,
        Activity::Sleeping(time) if time >= timeout => false,
        Activity::Waiting | Activity::Sleeping(_) => {
            idle >= timeout.saturating_mul(PATIENCE_WITH_WAITING_THREADS)
        }
        Activity::Working => false,
    }
}

impl Drop for HangWatch<'_> {
    fn drop(&mut self) {
        if let Some(state) = &self.state {
            lock(&BLOCKED).remove(&state.thread);
        }
    }
}
