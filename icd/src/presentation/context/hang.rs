//! Deciding when a blocked call has hung.
//!
//! A wait that no pending work can end may still be ended by another thread's next call. So the
//! program must also have gone quiet, and for longer the more its other threads look alive.
//! For a unit test's instance, the program is that test and no other.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use flipbook_hazard::{CallStack, Checker, Hang, HostWait, Remedy};
use flipbook_process::{PerProcess, Thread};
use flipbook_sync::{Time, lock};

use super::Context;
use super::threads::{Activity, ThreadWatch};
use crate::abi;
use crate::presentation::instance::control::Test;
use crate::presentation::report::stack;

/// How many checks are made in one hang timeout.
const CHECKS_PER_TIMEOUT: u32 = 8;

/// How many times the hang timeout must pass while other threads wait for timers or for input.
const PATIENCE_WITH_WAITING_THREADS: u32 = 3;

/// The stack of each thread whose wait has no timeout and is taking real time.
static BLOCKED: PerProcess<Mutex<BTreeMap<Thread, CallStack>>> = PerProcess::new();

/// How far the program has come to rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Rest {
    /// A thread has called the driver within the timeout.
    Calling,
    /// None has, but one may still do so.
    Quiet,
    /// None is going to.
    Stopped,
}

/// The real times at which the program last showed signs of life.
struct LastSeen {
    call: Time,
    /// A call counts as work too.
    work: Time,
}

impl LastSeen {
    /// Takes in one check. `others` is `None` if the driver has been called since the last.
    fn update(&mut self, now: Time, others: Option<Activity>, timeout: Duration) -> Rest {
        let patience = match others {
            None => {
                *self = Self { call: now, work: now };
                return Rest::Calling;
            }
            Some(Activity::Working) => {
                self.work = now;
                Duration::MAX
            }
            Some(Activity::Waiting) => timeout.saturating_mul(PATIENCE_WITH_WAITING_THREADS),
            Some(Activity::Parked) => timeout,
        };
        if now - self.call < timeout {
            Rest::Calling
        } else if now - self.work < patience {
            Rest::Quiet
        } else {
            Rest::Stopped
        }
    }
}

/// Watches one wait from the waiting thread itself.
pub struct HangWatch<'a> {
    context: &'a Context,
    /// Made at the first check, which most waits never reach.
    state: Option<Box<State>>,
}

struct State {
    thread: Option<Thread>,
    /// The driver's activity at the last check.
    activity: u64,
    last_seen: LastSeen,
    threads: ThreadWatch,
    /// What the last check found.
    suspected: Option<Hang>,
    reported: bool,
}

impl State {
    fn new(activity: u64, now: Time) -> Self {
        let thread = Thread::current();
        let entry = thread.map(|thread| (thread, stack::capture()));
        lock(BLOCKED.get()).extend(entry);
        let last_seen = LastSeen { call: now, work: now };
        let threads = ThreadWatch::default();
        Self { thread, activity, last_seen, threads, suspected: None, reported: false }
    }
}

impl Drop for State {
    fn drop(&mut self) {
        if let Some(thread) = self.thread {
            lock(BLOCKED.get()).remove(&thread);
        }
    }
}

impl<'a> HangWatch<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self { context, state: None }
    }

    /// The real time between checks.
    pub fn interval(&self) -> Duration {
        (self.context.instance.hang_timeout / CHECKS_PER_TIMEOUT).max(Duration::from_millis(1))
    }

    /// Reports a hang, once, if the program has gone quiet and `wait` cannot end.
    pub fn check(&mut self, wait: &HostWait) {
        let test = self.context.instance.test.as_deref();
        let (activity, now) = (test.map_or_else(abi::activity, Test::activity), Time::real());
        let state = self.state.get_or_insert_with(|| Box::new(State::new(activity, now)));
        if state.reported {
            return;
        }
        let timeout = self.context.instance.hang_timeout;
        let own = test.map(Test::threads);
        let others = (std::mem::replace(&mut state.activity, activity) == activity).then(|| {
            let blocked: Vec<_> = lock(BLOCKED.get()).keys().copied().collect();
            state.threads.busiest(own.as_deref(), &blocked, now, timeout)
        });
        let rest = state.last_seen.update(now, others, timeout);
        let reporter = &self.context.instance.reporter;
        let find = match (test, others) {
            (Some(_), Some(Activity::Parked)) => Checker::find_deadlock,
            _ => Checker::find_hang,
        };
        let hang = self.context.work.upgrade().filter(|_| rest != Rest::Calling).and_then(|work| {
            let hang = self.context.check(|it| find(it, wait, &*work, &reporter.names()));
            let runtime = self.context.runtime();
            hang.or_else(|| runtime.is_stopped_before_event().then(Hang::on_stopped_clock))
        });
        // A wait that has only just been satisfied has nothing pending either, so the same chain
        // must be found twice, with a chance for the wait to end in between.
        let suspected = std::mem::replace(&mut state.suspected, hang.clone());
        let Some(hang) = hang.filter(|hang| suspected.as_ref() == Some(hang)) else { return };
        if hang.remedy == Remedy::None || rest == Rest::Stopped {
            state.reported = true;
            let mut others = lock(BLOCKED.get()).clone();
            others.retain(|thread, _| {
                Some(*thread) != state.thread && own.as_ref().is_none_or(|own| own.contains(thread))
            });
            reporter.report_with(hang.into(), &others.into_values().collect::<Vec<_>>());
            if test.is_some() {
                self.context.health.lose("a wait has hung, and the test must go on");
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_program_stops_later_the_more_alive_its_threads_look() {
        // A check each second, with a timeout of two. Above: a call, or a thread that is busy,
        // waiting or parked. Below: calling, quiet or stopped.
        for (checks, expected) in [
            ("ppp", "css"),
            ("pcppp", "cccss"),
            ("wwwwwww", "cqqqqss"),
            ("bbbbbbbb", "cqqqqqqq"),
            ("bbbpp", "cqqqs"),
            ("wwbwwwwww", "cqqqqqqqs"),
            ("wwwp", "cqqs"),
            ("wwwwwwc", "cqqqqsc"),
        ] {
            let mut last_seen = LastSeen { call: Time(0), work: Time(0) };
            let rests = checks.chars().zip(1..).map(|(check, second)| {
                let others = match check {
                    'b' => Some(Activity::Working),
                    'w' => Some(Activity::Waiting),
                    'p' => Some(Activity::Parked),
                    _ => None,
                };
                let now = Time(0) + Duration::from_secs(second);
                match last_seen.update(now, others, Duration::from_secs(2)) {
                    Rest::Calling => 'c',
                    Rest::Quiet => 'q',
                    Rest::Stopped => 's',
                }
            });
            assert_eq!(rests.collect::<String>(), expected, "{checks}");
        }
    }
}
