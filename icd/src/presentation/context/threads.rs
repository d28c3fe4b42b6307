//! Whether the application's other threads may yet end a wait.

use std::collections::BTreeMap;
use std::time::Duration;

use flipbook_process::{Schedule, State, SystemCall, Thread, application_threads};
use flipbook_sync::Time;

/// What a thread does, by how likely it is to end another's wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Activity {
    /// It waits with no timeout for another thread of the process.
    Parked,
    /// It waits for a timer or for input. So do idle threads, and so do loaders between steps.
    Waiting,
    /// It computes, reads from a disk, or is in one sleep that has outlasted the hang timeout.
    Working,
}

/// A thread at one check.
#[derive(Clone, Copy)]
struct Sample {
    at: Time,
    state: State,
    schedule: Option<Schedule>,
    call: Option<SystemCall>,
}

impl Sample {
    fn of(thread: Thread, at: Time) -> Option<Self> {
        let state = thread.status()?.state;
        Some(Self { at, state, schedule: thread.schedule(), call: thread.system_call() })
    }

    /// Whether the thread may have been given a processor since `earlier`.
    fn has_run_since(&self, earlier: &Self) -> bool {
        self.schedule.is_none() || self.schedule != earlier.schedule
    }

    /// What the thread has been doing since `earlier`, which is the first sample taken after it
    /// last ran, or else the previous one.
    fn activity_since(&self, earlier: &Self, timeout: Duration) -> Activity {
        let (elapsed, has_run) = (self.at - earlier.at, self.has_run_since(earlier));
        let demand = |sample: &Self| sample.schedule.map(|it| it.running + it.ready);
        let is_busy = match (demand(earlier), demand(self)) {
            (Some(before), Some(after)) if has_run => after.saturating_sub(before) > elapsed / 2,
            // There are no counters, or they do not yet show a wait for a processor.
            _ => self.state == State::Running,
        };
        match (self.state, self.call) {
            (State::Ended, _) => Activity::Parked,
            (State::Uninterruptible, _) => Activity::Working,
            _ if is_busy => Activity::Working,
            (_, Some(SystemCall::Sleep)) if !has_run && elapsed >= timeout => Activity::Working,
            (_, Some(SystemCall::Futex { has_timeout: false } | SystemCall::Pause)) => {
                Activity::Parked
            }
            _ => Activity::Waiting,
        }
    }
}

/// Follows the threads of the process from one check to the next.
#[derive(Default)]
pub struct ThreadWatch(BTreeMap<Thread, Sample>);

impl ThreadWatch {
    /// The most that any of the application's threads does, apart from those that are `blocked`.
    /// For a unit test's instance, only the test's `own` count.
    pub fn busiest(
        &mut self,
        own: Option<&[Thread]>,
        blocked: &[Thread],
        now: Time,
        timeout: Duration,
    ) -> Activity {
        let threads = own.map(<[_]>::to_vec).or_else(application_threads);
        let Some(threads) = threads else { return Activity::Waiting };
        let others = threads.into_iter().filter(|thread| !blocked.contains(thread));
        self.update(others.filter_map(|thread| Some((thread, Sample::of(thread, now)?))), timeout)
    }

    fn update(
        &mut self,
        samples: impl Iterator<Item = (Thread, Sample)>,
        timeout: Duration,
    ) -> Activity {
        let previous = std::mem::take(&mut self.0);
        let activities = samples.map(|(thread, sample)| {
            let earlier = previous.get(&thread).unwrap_or(&sample);
            self.0.insert(thread, if sample.has_run_since(earlier) { sample } else { *earlier });
            sample.activity_since(earlier, timeout)
        });
        activities.max().unwrap_or(Activity::Parked)
    }
}

#[cfg(test)]
mod tests {
    use super::Activity::{Parked, Waiting, Working};
    use super::State::{Ended, Running, Sleeping, Stopped, Uninterruptible};
    use super::*;

    const SLEEP: Option<SystemCall> = Some(SystemCall::Sleep);
    const LOCK: Option<SystemCall> = Some(SystemCall::Futex { has_timeout: false });
    const TIMED: Option<SystemCall> = Some(SystemCall::Futex { has_timeout: true });
    const READ: Option<SystemCall> = Some(SystemCall::Other(libc::SYS_read));

    #[test]
    fn a_threads_activity_follows_from_its_samples() {
        // Samples are 100 ms apart, with the milliseconds that the thread has run so far. The
        // timeout is 250 ms.
        let table: &[(&str, _, _, &[u64], _)] = &[
            ("computes", Running, None, &[0, 90], Working),
            ("computes, but is seen at a lock", Sleeping, LOCK, &[0, 90], Working),
            ("is seen in a short burst", Running, None, &[0, 5], Waiting),
            ("gets no processor", Running, None, &[5, 5], Working),
            ("has just started", Running, None, &[0], Working),
            ("reads a disk", Uninterruptible, READ, &[5, 5], Working),
            ("waits for input", Sleeping, READ, &[5, 5, 5, 5], Waiting),
            ("waits with a timeout", Sleeping, TIMED, &[5, 5, 5, 5], Waiting),
            ("waits for a thread", Sleeping, LOCK, &[5, 5], Parked),
            ("sleeps in short steps", Sleeping, SLEEP, &[5, 6, 7, 8], Waiting),
            ("has begun to sleep", Sleeping, SLEEP, &[5, 6, 6, 6], Waiting),
            ("is in one long sleep", Sleeping, SLEEP, &[5, 5, 5, 5], Working),
            ("is stopped", Stopped, None, &[5, 5], Waiting),
            ("has ended", Ended, None, &[0, 90], Parked),
        ];
        let (thread, ms) = (Thread::current().unwrap(), Duration::from_millis);
        for &(name, state, call, counters, expected) in table {
            let (mut watch, mut at, mut activity) = (ThreadWatch::default(), Time(0), None);
            for &run in counters {
                at = at + ms(100);
                let schedule = Some(Schedule { running: ms(run), ready: ms(0), turns: run });
                let samples = [(thread, Sample { at, state, schedule, call })];
                activity = Some(watch.update(samples.into_iter(), ms(250)));
            }
            assert_eq!(activity, Some(expected), "a thread that {name}");
        }
    }

    #[test]
    fn without_counters_only_the_moment_is_seen() {
        for (state, call, expected) in [(Running, None, Working), (Sleeping, SLEEP, Waiting)] {
            let sample = Sample { at: Time(0), state, schedule: None, call };
            assert_eq!(sample.activity_since(&sample, Duration::ZERO), expected);
        }
    }
}
