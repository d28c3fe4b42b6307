//! The thread that moves the virtual clock while the program makes no calls.
//!
//! It does two things, and both count only time in which the process is asleep or on a core, so a
//! program that is short of cores keeps its exact clock.
//!
//! - A program that stays away from the driver gets the display's events one by one, each at its
//!   exact time. It may be waiting for its window to be restored. See [`Absence`].
//! - A program may wait for time in ways that the preloaded library cannot put a length on: for a
//!   timerfd, or for another thread's timer. Its clock is then set running. See [`Evidence`].

use std::cell::LazyCell;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use super::virtual_scheduler::{Status, VirtualScheduler};
use crate::preloaded::Follower;
use crate::process;
use crate::program_clock::ProgramClock;
use crate::thread::spawn_thread;
use crate::time::Time;
use crate::waker::{Parker, Wake, Waker};

/// The real time between samples of the process.
const TICK: Duration = Duration::from_millis(10);

/// How long a program may stay away before it gets the display's events. It may only be loading,
/// unless its window is minimised.
const ABSENCE: Duration = Duration::from_secs(5);
const MINIMIZED_ABSENCE: Duration = Duration::from_millis(250);

/// Once a timed wait has lasted this long, the clock follows it. A shorter one may be for a reply
/// from the window system, and must then take no time.
const LONG_WAIT: Duration = Duration::from_millis(250);

/// How much longer than its clock has moved the program may sleep before that is set running.
const IDLE_LIMIT: Duration = Duration::from_millis(500);

/// The same for a program that is presenting frames with no time between them.
const UNPACED_IDLE_LIMIT: Duration = Duration::from_millis(100);

/// The same once the clock has had to run. The run no longer repeats exactly, so there is nothing
/// to gain by patience.
const REPEATED_IDLE_LIMIT: Duration = Duration::from_millis(30);

/// How long the clock may stand still under a program that keeps reading it, asleep or not.
const STANDSTILL_LIMIT: Duration = Duration::from_secs(3);

/// In how many samples the clock must have been read for that.
const STANDSTILL_READS: u32 = 4;

pub(super) struct IdleMonitor {
    parker: Arc<Parker>,
    stopping: Arc<AtomicBool>,
    thread: JoinHandle<()>,
}

impl IdleMonitor {
    /// Starts the thread. `program` is the program's clock, if the scheduler is linked to that.
    pub(super) fn start(
        scheduler: Arc<VirtualScheduler>,
        program: Option<&'static ProgramClock>,
    ) -> io::Result<Self> {
        let (parker, stopping) = (Arc::<Parker>::default(), Arc::<AtomicBool>::default());
        let thread = spawn_thread("flipbook-clock", {
            let (parker, stopping) = (Arc::clone(&parker), Arc::clone(&stopping));
            move || {
                let waker = Waker::new(&parker);
                let (mut absence, mut evidence) = (Absence::default(), Evidence::default());
                let is_running = || program.is_some_and(|clock| clock.stopped_at().is_none());
                while !stopping.load(Ordering::Acquire) {
                    let mut pause = TICK;
                    if is_running() {
                        pause = scheduler.time_to_next_event(&waker);
                    } else {
                        program.inspect(|clock| follow_program(&scheduler, clock));
                        let status = scheduler.status();
                        let is_asleep = LazyCell::new(process::others_are_asleep);
                        if absence.add(status, Time::process_cpu(), || *is_asleep) {
                            absence.status = scheduler.run_next_event(status);
                        }
                        program.inspect(|clock| evidence.sample(clock, status, || *is_asleep));
                    }
                    parker.park(Time::real() + if is_running() { pause } else { TICK });
                }
            }
        })?;
        Ok(Self { parker, stopping, thread })
    }

    pub(super) fn stop(self) {
        self.stopping.store(true, Ordering::Release);
        self.parker.wake();
        // A panic in the thread has printed its message already.
        let _ = self.thread.join();
    }
}

/// Brings the display up to the program's clock, which a long sleep moves as it goes.
fn follow_program(scheduler: &VirtualScheduler, clock: &ProgramClock) {
    // The real time is read first, so the wait has lasted at least as long as it appears to have.
    let (real, wait) = (Time::real(), clock.current_wait());
    if let Some(wait) = wait.filter(|wait| real - wait.began >= LONG_WAIT) {
        clock.advance_to(wait.until.min(wait.from + (real - wait.began)), Time::real);
    }
    scheduler.catch_up();
}

/// For how long the program has neither called the driver nor moved the clock.
#[derive(Default)]
struct Absence {
    /// The scheduler's status at the last sample, and the display time when the absence began.
    status: Status,
    since: Time,
    cpu: Time,
    length: Duration,
}

impl Absence {
    /// Takes a sample in, and says whether the next display event is due.
    fn add(&mut self, status: Status, cpu: Time, is_asleep: impl FnOnce() -> bool) -> bool {
        let computed = cpu - std::mem::replace(&mut self.cpu, cpu);
        if std::mem::replace(&mut self.status, status) != status || status.next == Time::NEVER {
            (self.since, self.length) = (status.now, Duration::ZERO);
            return false;
        }
        self.length += if computed >= TICK || is_asleep() { TICK } else { computed };
        let grace = if status.is_minimized { MINIMIZED_ABSENCE } else { ABSENCE };
        self.length >= grace.max(status.next - self.since)
    }
}

#[derive(Clone, Copy, Default)]
struct Sample {
    now: Time,
    was_read: bool,
    /// Whether a presenting thread is in a call of the driver.
    in_driver: bool,
    is_unpaced: bool,
}

/// What the samples so far say about whether the program waits for time that is not passing.
#[derive(Default)]
struct Evidence {
    last: Time,
    /// The time for which the process has slept, less the time that the clock has moved.
    idle: Duration,
    /// For how long the clock has all but stood still, and in how many samples it was read.
    standstill: Duration,
    reads: u32,
    /// Whether the clock has been set running before.
    has_run: bool,
}

impl Evidence {
    /// Samples the program, and sets its clock running if it needs that.
    fn sample(&mut self, clock: &ProgramClock, status: Status, is_asleep: impl FnOnce() -> bool) {
        // A short sleep overruns by much of its length, which is no sign of another kind of wait.
        let in_short_wait = clock.current_wait().is_some_and(|it| it.until - it.from <= TICK);
        // A program that waits to be restored gets that without losing its exact clock.
        let awaits_restore = status.is_minimized && status.next != Time::NEVER;
        let sample = Sample {
            now: clock.now(Time::real),
            was_read: clock.take_was_read(),
            in_driver: clock.presenters_in_driver().load(Ordering::Relaxed) > 0,
            is_unpaced: status.is_unpaced,
        };
        if self.add(sample, || !in_short_wait && !awaits_restore && is_asleep()) {
            *self = Self { has_run: true, ..Self::default() };
            clock.run(Time::real);
        }
    }

    /// Takes a sample in, and says whether the clock must be set running.
    fn add(&mut self, sample: Sample, is_asleep: impl FnOnce() -> bool) -> bool {
        let progress = sample.now - std::mem::replace(&mut self.last, sample.now);
        // A wait inside the driver is for time only if some other thread is watching the clock.
        let may_wait_for_time = !sample.in_driver || sample.was_read;
        if may_wait_for_time && progress < self.idle + TICK && is_asleep() {
            self.idle += TICK;
        }
        self.idle = self.idle.saturating_sub(progress);
        if progress >= TICK / 10 {
            (self.standstill, self.reads) = (Duration::ZERO, 0);
        } else if may_wait_for_time {
            self.standstill += TICK;
            self.reads += u32::from(sample.was_read);
        }
        let idle_limit = match (self.has_run, sample.is_unpaced) {
            (true, _) => REPEATED_IDLE_LIMIT,
            (false, true) => UNPACED_IDLE_LIMIT,
            (false, false) => IDLE_LIMIT,
        };
        self.idle >= idle_limit
            || (self.standstill >= STANDSTILL_LIMIT && self.reads >= STANDSTILL_READS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After how long the clock is set running, if that is within a minute.
    fn verdict(sample: Sample, step: Duration, is_asleep: bool) -> Option<Duration> {
        let mut evidence = Evidence::default();
        let mut add = |n| evidence.add(Sample { now: Time(0) + step * n, ..sample }, || is_asleep);
        (1..6000).find(|&n| add(n)).map(|n| TICK * n)
    }

    #[test]
    fn event_is_due_once_an_absent_program_has_slept_or_computed_for_long_enough() {
        let ticks_until_due = |is_minimized, ms, cpu_per_tick: Duration, is_asleep| {
            let (mut absence, next) = (Absence::default(), Time(0) + Duration::from_millis(ms));
            let status = Status { next, is_minimized, ..Status::default() };
            (0..6000).find(|&n| absence.add(status, Time(0) + cpu_per_tick * n, || is_asleep))
        };
        assert_eq!(ticks_until_due(true, 100, Duration::ZERO, true), Some(25));
        assert_eq!(ticks_until_due(true, 500, TICK / 4, false), Some(200));
        assert_eq!(ticks_until_due(false, 16, TICK * 2, false), Some(500));
        assert_eq!(ticks_until_due(true, 100, Duration::ZERO, false), None);
    }

    #[test]
    fn clock_runs_for_a_program_that_sleeps_or_watches_it() {
        let (away, still) = (Sample::default(), Duration::ZERO);
        assert_eq!(verdict(away, still, true), Some(IDLE_LIMIT));
        assert_eq!(verdict(away, TICK / 2, true), Some(IDLE_LIMIT * 2));
        let unpaced = Sample { is_unpaced: true, ..away };
        assert_eq!(verdict(unpaced, still, true), Some(UNPACED_IDLE_LIMIT));
        let watching = Sample { was_read: true, ..away };
        assert_eq!(verdict(watching, still, false), Some(STANDSTILL_LIMIT));
    }

    #[test]
    fn clock_that_has_run_before_is_set_running_sooner() {
        let mut evidence = Evidence { has_run: true, ..Evidence::default() };
        let ticks = (1..6000).find(|_| evidence.add(Sample::default(), || true));
        assert_eq!(ticks.map(|ticks| TICK * ticks), Some(REPEATED_IDLE_LIMIT));
    }

    #[test]
    fn clock_stays_exact_for_a_program_that_computes_blocks_in_vulkan_or_keeps_pace() {
        let (away, still) = (Sample::default(), Duration::ZERO);
        assert_eq!(verdict(away, still, false), None);
        assert_eq!(verdict(Sample { in_driver: true, ..away }, still, true), None);
        assert_eq!(verdict(Sample { was_read: true, ..away }, TICK, true), None);
    }
}
