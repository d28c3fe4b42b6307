//! The clock that a program reads through the preloaded library.
//!
//! That library holds one [`ProgramClock`] for the process and a [`ThreadState`] for each thread,
//! and the driver finds them through [`Interface`]. The two share nothing but these, so nothing
//! here locks, allocates or reads the real time: callers pass a function that does.
//!
//! The clock is in one of two modes. While *stopped*, it moves only by amounts that do not depend
//! on real time, so runs repeat exactly. While *running*, it also keeps pace with real time.

use std::cell::Cell;
use std::ffi::CStr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU32, AtomicU64};
use std::time::Duration;

use crate::policy::{Reads, Role, SPIN_COUNT};
use crate::time::Time;

/// The preloaded library's one export for the driver.
#[repr(C)]
pub struct Interface {
    /// The process's clock.
    pub clock: &'static ProgramClock,
    /// Gives the calling thread's state, which lasts as long as the thread.
    pub thread: extern "C" fn() -> *const ThreadState,
}

impl Interface {
    /// Its name. The number changes with the layout or meaning of any type in this module.
    pub const SYMBOL: &CStr = c"flipbook_preload_2";
}

/// The kernel's clocks that count elapsed time. They all follow the program's clock together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SystemClock {
    /// `CLOCK_MONOTONIC`.
    Monotonic,
    /// `CLOCK_MONOTONIC_RAW`.
    MonotonicRaw,
    /// `CLOCK_BOOTTIME`.
    Boottime,
    /// `CLOCK_REALTIME`.
    Realtime,
}

impl SystemClock {
    const ALL: [Self; 4] = [Self::Monotonic, Self::MonotonicRaw, Self::Boottime, Self::Realtime];

    /// The clock with this id, or of which that is the coarse or the alarm form.
    pub const fn from_id(id: libc::clockid_t) -> Option<Self> {
        match id {
            libc::CLOCK_MONOTONIC | libc::CLOCK_MONOTONIC_COARSE => Some(Self::Monotonic),
            libc::CLOCK_MONOTONIC_RAW => Some(Self::MonotonicRaw),
            libc::CLOCK_BOOTTIME | libc::CLOCK_BOOTTIME_ALARM => Some(Self::Boottime),
            libc::CLOCK_REALTIME | libc::CLOCK_REALTIME_COARSE | libc::CLOCK_REALTIME_ALARM => {
                Some(Self::Realtime)
            }
            _ => None,
        }
    }

    /// Its id.
    pub const fn id(self) -> libc::clockid_t {
        match self {
            Self::Monotonic => libc::CLOCK_MONOTONIC,
            Self::MonotonicRaw => libc::CLOCK_MONOTONIC_RAW,
            Self::Boottime => libc::CLOCK_BOOTTIME,
            Self::Realtime => libc::CLOCK_REALTIME,
        }
    }
}

/// The clock's mode and reading, which share one atomic word so that they change together.
#[derive(Clone, Copy)]
enum Reading {
    Stopped(Time),
    /// This many nanoseconds ahead of real time.
    Running(i64),
}

impl Reading {
    fn unpack(word: i64) -> Self {
        let value = word >> 1;
        if word & 1 == 0 { Self::Running(value) } else { Self::Stopped(Time(value.unsigned_abs())) }
    }

    /// Times are limited to 146 years.
    fn pack(self) -> i64 {
        const LIMIT: i64 = i64::MAX >> 1;
        match self {
            Self::Running(lead) => lead.clamp(-LIMIT, LIMIT) << 1,
            Self::Stopped(time) => time.0.min(LIMIT.unsigned_abs()).cast_signed() << 1 | 1,
        }
    }

    fn time(self, real: impl FnOnce() -> Time) -> Time {
        match self {
            Self::Stopped(time) => time,
            Self::Running(lead) => real().shifted(lead),
        }
    }
}

/// What a program takes for `CLOCK_MONOTONIC`. It never goes back.
#[repr(C)]
#[derive(Debug, Default)]
pub struct ProgramClock {
    reading: AtomicI64,
    /// What to add to this clock to get each [`SystemClock`].
    offsets: [AtomicI64; SystemClock::ALL.len()],
    started: AtomicBool,
    /// Whether any thread has acquired or presented an image.
    has_presenter: AtomicBool,
    /// Whether the program has read the clock since the driver last asked.
    was_read: AtomicBool,
    presenters_in_driver: AtomicU32,
    /// The real time at which a presenting thread's current [`TimedWait`] began, or 0.
    wait_began: AtomicU64,
    wait_from: AtomicU64,
    wait_until: AtomicU64,
    wait_is_sleep: AtomicBool,
}

/// A presenting thread's sleep, or other wait with a timeout, outside the driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimedWait {
    /// When it began, in real time.
    pub(crate) began: Time,
    /// When it began and when it times out, on the program's clock.
    pub(crate) from: Time,
    pub(crate) until: Time,
    /// Whether only time ends it.
    pub(crate) is_sleep: bool,
}

impl ProgramClock {
    /// A clock that has not been started.
    pub const fn new() -> Self {
        Self {
            reading: AtomicI64::new(0),
            offsets: [const { AtomicI64::new(0) }; SystemClock::ALL.len()],
            started: AtomicBool::new(false),
            has_presenter: AtomicBool::new(false),
            was_read: AtomicBool::new(false),
            presenters_in_driver: AtomicU32::new(0),
            wait_began: AtomicU64::new(0),
            wait_from: AtomicU64::new(0),
            wait_until: AtomicU64::new(0),
            wait_is_sleep: AtomicBool::new(false),
        }
    }

    /// Whether the program reads this clock. Until then it reads the kernel's.
    pub fn is_started(&self) -> bool {
        self.started.load(SeqCst)
    }

    /// The time.
    pub fn now(&self, real: impl FnOnce() -> Time) -> Time {
        self.reading().time(real)
    }

    /// What `clock` reads when this one reads `time`.
    pub fn convert(&self, time: Time, clock: SystemClock) -> Time {
        time.shifted(self.offset(clock))
    }

    /// The time, for the program. A presenting thread that keeps asking sees it move.
    pub fn read(&self, thread: &ThreadState, real: impl Fn() -> Time) -> Time {
        let Some(now) = self.stopped_at() else { return self.now(real) };
        if !self.was_read.load(Relaxed) {
            self.was_read.store(true, Relaxed);
        }
        thread.role.update(Role::after_reading_clock);
        let mut reads = thread.reads.get();
        let time = reads.handle_read(now, self.is_presenter(thread));
        thread.reads.set(reads);
        if time > now {
            // The step takes as long in real time, because the loop may be a timeout on another
            // thread's work. The count ends it if another preloaded library has frozen that time.
            let end = real() + (time - now);
            (0..SPIN_COUNT).find(|_| real() >= end);
            self.advance_to(time, &real);
        }
        time
    }

    /// Notes that `thread` is about to wait for something for at most `length`, if that can move
    /// the clock.
    pub fn begin_wait(
        &self,
        thread: &ThreadState,
        length: Duration,
        real: impl FnOnce() -> Time,
    ) -> Option<TimedWait> {
        self.is_presenter(thread).then(|| self.begin(length, false, real()))
    }

    /// The same for a wait that only time ends.
    pub fn begin_sleep(
        &self,
        thread: &ThreadState,
        length: Duration,
        real: impl FnOnce() -> Time,
    ) -> Option<TimedWait> {
        self.is_presenter(thread).then(|| self.begin(length, true, real()))
    }

    fn begin(&self, length: Duration, is_sleep: bool, began: Time) -> TimedWait {
        let from = self.now(|| began);
        let wait = TimedWait { began, from, until: from + length, is_sleep };
        self.wait_began.store(0, SeqCst);
        self.wait_from.store(from.0, SeqCst);
        self.wait_until.store(wait.until.0, SeqCst);
        self.wait_is_sleep.store(is_sleep, SeqCst);
        self.wait_began.store(began.0, SeqCst);
        wait
    }

    /// Notes the end of a wait. One that `timed_out` has taken exactly its length.
    pub fn end_wait(&self, wait: TimedWait, timed_out: bool, real: impl Fn() -> Time) {
        if timed_out {
            self.advance_to(wait.until, real);
        }
        // Another presenting thread may have begun a wait since.
        let _ = self.wait_began.compare_exchange(wait.began.0, 0, SeqCst, SeqCst);
    }

    pub(crate) fn current_wait(&self) -> Option<TimedWait> {
        let load = |field: &AtomicU64| Time(field.load(SeqCst));
        let (began, from, until) =
            (load(&self.wait_began), load(&self.wait_from), load(&self.wait_until));
        let is_sleep = self.wait_is_sleep.load(SeqCst);
        let is_whole = began != Time(0) && began == load(&self.wait_began);
        is_whole.then_some(TimedWait { began, from, until, is_sleep })
    }

    /// Makes the program read this clock from now on, with each system clock going on from what
    /// `read` gives for it. Only the first call has an effect, and calls must not overlap.
    pub(crate) fn start(&self, read: impl Fn(SystemClock) -> Time) {
        if self.is_started() {
            return;
        }
        // It is read first, so that no other clock appears to step back.
        let monotonic = read(SystemClock::Monotonic);
        for clock in &SystemClock::ALL[1..] {
            self.offsets[*clock as usize].store(read(*clock).offset_from(monotonic), SeqCst);
        }
        self.started.store(true, SeqCst);
    }

    /// Stops the clock at the next whole millisecond, so that a program which rounds its times
    /// gets the same differences in every run.
    pub(crate) fn stop(&self, real: impl Fn() -> Time) {
        let reading = self.reading();
        if let Reading::Running(_) = reading {
            let rounded = || Time(reading.time(&real).0.next_multiple_of(1_000_000));
            self.update(|newest| Reading::Stopped(rounded().max(newest.time(&real))));
            // This thread may have been preempted, while others read the running clock.
            self.advance_to(rounded(), &real);
        }
    }

    /// Makes the clock keep pace with real time, from its present reading.
    pub(crate) fn run(&self, real: impl Fn() -> Time) {
        self.update(|reading| match reading {
            Reading::Stopped(time) => Reading::Running(time.offset_from(real())),
            running => running,
        });
    }

    pub(crate) fn advance_to(&self, time: Time, real: impl Fn() -> Time) {
        self.update(|reading| match reading {
            Reading::Stopped(now) => Reading::Stopped(now.max(time)),
            Reading::Running(lead) => Reading::Running(lead.max(time.offset_from(real()))),
        });
    }

    /// The time, if the clock is stopped.
    pub(crate) fn stopped_at(&self) -> Option<Time> {
        match self.reading() {
            Reading::Stopped(time) => Some(time),
            Reading::Running(_) => None,
        }
    }

    pub(crate) fn offset(&self, clock: SystemClock) -> i64 {
        self.offsets[clock as usize].load(Relaxed)
    }

    /// Whether the program has read the stopped clock since the last call.
    pub(crate) fn take_was_read(&self) -> bool {
        self.was_read.swap(false, Relaxed)
    }

    /// Whether `thread` is one whose waits move the clock.
    pub fn is_presenter(&self, thread: &ThreadState) -> bool {
        thread.role.get().is_presenter(self.has_presenter.load(Relaxed))
    }

    pub(crate) fn note_swapchain(&self, thread: &ThreadState) {
        thread.role.update(Role::after_creating_swapchain);
    }

    pub(crate) fn note_presenter(&self, thread: &ThreadState) {
        thread.role.set(Role::Presents);
        self.has_presenter.store(true, Relaxed);
    }

    /// Forgets what threads were doing that a fork has left behind. The one that remains may be a
    /// presenting thread that `is_in_driver`.
    pub(crate) fn forget_other_threads(&self, is_in_driver: bool) {
        self.presenters_in_driver.store(is_in_driver.into(), Relaxed);
        self.wait_began.store(0, SeqCst);
    }

    pub(crate) fn presenters_in_driver(&self) -> &AtomicU32 {
        &self.presenters_in_driver
    }

    fn reading(&self) -> Reading {
        Reading::unpack(self.reading.load(SeqCst))
    }

    fn update(&self, change: impl Fn(Reading) -> Reading) {
        let change = |word| Some(change(Reading::unpack(word)).pack());
        let _ = self.reading.fetch_update(SeqCst, SeqCst, change);
    }
}

/// One thread's part of the clock.
#[repr(C)]
#[derive(Debug, Default)]
pub struct ThreadState {
    pub(crate) in_driver: Cell<bool>,
    /// The time up to which this thread has made the driver catch up.
    pub(crate) caught_up: Cell<Time>,
    role: Cell<Role>,
    pub(crate) reads: Cell<Reads>,
}

impl ThreadState {
    /// The state of a new thread.
    pub const fn new() -> Self {
        Self {
            in_driver: Cell::new(false),
            caught_up: Cell::new(Time(0)),
            role: Cell::new(Role::Other),
            reads: Cell::new(Reads::NONE),
        }
    }

    /// Whether it is running the driver's code, which needs the real time.
    pub fn is_in_driver(&self) -> bool {
        self.in_driver.get()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    fn at(ms: u32) -> impl Fn() -> Time {
        move || Time(0) + MS * ms
    }

    #[test]
    fn clock_goes_on_from_its_reading_at_each_change_of_mode() {
        let clock = ProgramClock::new();
        clock.stop(|| Time(9_000_001));
        assert_eq!(clock.now(at(500)), at(10)());
        clock.run(at(500));
        assert_eq!(clock.now(at(505)), at(15)());
        clock.advance_to(at(900)(), at(505));
        clock.advance_to(at(20)(), at(505));
        clock.stop(at(506));
        assert_eq!(clock.now(at(2000)), at(901)());
    }

    #[test]
    fn only_a_presenting_threads_wait_that_times_out_moves_the_clock() {
        let (clock, thread) = (ProgramClock::new(), ThreadState::new());
        clock.stop(at(10));
        assert_eq!(clock.begin_wait(&thread, MS, at(11)), None);
        clock.note_presenter(&thread);
        for timed_out in [false, true] {
            let wait = clock.begin_wait(&thread, 5 * MS, at(11)).unwrap();
            assert_eq!(clock.current_wait(), Some(wait));
            clock.end_wait(wait, timed_out, at(99));
        }
        assert_eq!((clock.now(at(99)), clock.current_wait()), (at(15)(), None));
    }
}
