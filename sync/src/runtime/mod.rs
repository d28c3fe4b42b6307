//! Running the driver's tasks, and the application's waits, on either clock.

mod idle_monitor;
mod real_scheduler;
mod real_time;
mod virtual_scheduler;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use flipbook_trace::RealTimeReason;

use crate::counter::Point;
use crate::poller::Poller;
use crate::primitives::Mutex;
use crate::program_clock::{ProgramClock, SystemClock, ThreadState};
use crate::time::{ClockKind, Time};
use crate::waker::{Parker, Waker};
use crate::{policy, preloaded, process};
use idle_monitor::IdleMonitor;
use real_scheduler::RealScheduler;
use virtual_scheduler::VirtualScheduler;

/// Work that goes on beside the application: a queue, or the presentation engine.
pub trait Task: Send + 'static {
    /// Does everything that can be done now, without waiting for anything that a task or the
    /// application does. Returns the time to run again unless `waker` is woken first.
    ///
    /// It must not call into its [`Runtime`], except for the time.
    fn run(&mut self, waker: &Waker) -> Time;
}

impl<F: FnMut(&Waker) -> Time + Send + 'static> Task for F {
    fn run(&mut self, waker: &Waker) -> Time {
        self(waker)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct TaskId(u64);

/// A spawned task. It runs until it is passed to [`Runtime::stop`], or the runtime shuts down.
#[derive(Debug)]
pub struct TaskHandle {
    id: TaskId,
    waker: Waker,
}

impl TaskHandle {
    /// Makes the task run: soon on the real clock, and at the next settling on the virtual one.
    pub fn wake(&self) {
        self.waker.wake();
    }

    /// The waker that the task is run with.
    pub fn waker(&self) -> &Waker {
        &self.waker
    }
}

/// A callback that is run periodically while a wait takes real time.
pub struct Watchdog<'a> {
    /// The real time between calls.
    pub interval: Duration,
    /// Called on the waiting thread, with no lock held.
    pub look: &'a mut dyn FnMut(),
}

/// One instance's clock and threads.
pub struct Runtime {
    scheduler: Scheduler,
    /// The real time at which it was created.
    created: Time,
    /// See [`isolated`](Self::isolated).
    is_isolated: bool,
    poller: Mutex<Option<Arc<Poller>>>,
    idle_monitor: Mutex<Option<IdleMonitor>>,
}

enum Scheduler {
    Real(RealScheduler),
    Virtual(Arc<VirtualScheduler>),
}

impl Runtime {
    /// A runtime with no tasks and no threads.
    pub fn new(clock: ClockKind) -> Self {
        Self::with(match clock {
            ClockKind::Real => Scheduler::Real(RealScheduler::default()),
            ClockKind::Virtual => Scheduler::Virtual(Arc::new(VirtualScheduler::new(false))),
        })
    }

    /// The same on a virtual clock that never follows real time.
    pub fn strict() -> Self {
        Self::with(Scheduler::Virtual(Arc::new(VirtualScheduler::new(true))))
    }

    /// A runtime that nothing else in the process affects, for a unit test. Its virtual clock is
    /// strict, and is not tied to the program's.
    pub fn isolated(clock: ClockKind) -> Self {
        let mut runtime = if clock == ClockKind::Real { Self::new(clock) } else { Self::strict() };
        runtime.is_isolated = true;
        runtime
    }

    fn with(scheduler: Scheduler) -> Self {
        let (poller, idle_monitor) = Default::default();
        Self { scheduler, created: Time::real(), is_isolated: false, poller, idle_monitor }
    }

    /// Sets the one function that is told, once for each reason, that the virtual clock needs real
    /// time, and whether a strict clock has refused. It must not call the runtime, except for the
    /// time.
    pub fn on_real_time(&self, listener: impl Fn(RealTimeReason, bool) + Send + Sync + 'static) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler {
            scheduler.real_time.listen(Box::new(listener));
        }
    }

    /// Which clock this is.
    pub fn clock(&self) -> ClockKind {
        match self.scheduler {
            Scheduler::Real(_) => ClockKind::Real,
            Scheduler::Virtual(_) => ClockKind::Virtual,
        }
    }

    /// The display time.
    pub fn now(&self) -> Time {
        match &self.scheduler {
            Scheduler::Real(_) => Time::real(),
            Scheduler::Virtual(scheduler) => scheduler.now(),
        }
    }

    /// Stops the virtual clock, so that only [`advance_to`](Self::advance_to) moves it, or resumes
    /// it. While it is stopped, timeouts pass in real time.
    pub fn set_stopped(&self, is_stopped: bool) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler {
            scheduler.set_stopped(is_stopped);
        }
    }

    /// Whether the clock is stopped. This may be called from a task.
    pub fn is_stopped(&self) -> bool {
        matches!(&self.scheduler, Scheduler::Virtual(scheduler) if scheduler.is_stopped())
    }

    /// Whether the clock is stopped short of something that is due later.
    pub fn is_stopped_before_event(&self) -> bool {
        matches!(&self.scheduler, Scheduler::Virtual(it) if it.is_stopped() && it.status().next != Time::NEVER)
    }

    /// Moves the virtual clock to `time`, through each event on the way.
    pub fn advance_to(&self, time: Time) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler {
            scheduler.run_until(time);
        }
    }

    /// Keeps the calling thread for so much display time, unless the clock is stopped.
    pub fn pause(&self, time: Duration) {
        match self.clock() {
            _ if time.is_zero() || self.is_stopped() => {}
            ClockKind::Real => _ = self.block_on(time, None, |_| None::<()>),
            ClockKind::Virtual => self.advance_to(self.now() + time),
        }
    }

    /// The display time, for the application. One that keeps asking sees the virtual clock move.
    pub fn read_clock(&self) -> Time {
        match &self.scheduler {
            Scheduler::Real(_) => Time::real(),
            Scheduler::Virtual(scheduler) => {
                self.follow_program();
                scheduler.read()
            }
        }
    }

    /// What to add to a [`Time`] to get the application's `CLOCK_MONOTONIC`.
    pub fn monotonic_offset(&self) -> i64 {
        self.offset_of(SystemClock::Monotonic).unwrap_or(0)
    }

    /// What to add to a [`Time`] to get `CLOCK_MONOTONIC_RAW`, which drifts from it slowly.
    pub fn raw_offset(&self) -> i64 {
        self.offset_of(SystemClock::MonotonicRaw).unwrap_or_else(|| match self.scheduler {
            Scheduler::Real(_) => Time::raw_offset(),
            Scheduler::Virtual(_) => 0,
        })
    }

    /// The offset of one of the application's clocks, if the preloaded library gives it that.
    fn offset_of(&self, clock: SystemClock) -> Option<i64> {
        let program = preloaded::clock().filter(|program| program.is_started())?;
        let offset = match &self.scheduler {
            // An instance on the virtual clock has moved the program's.
            Scheduler::Real(_) => {
                let real = Time::real();
                program.now(|| real).offset_from(real)
            }
            Scheduler::Virtual(scheduler) => scheduler.program_offset()?,
        };
        Some(offset + program.offset(clock))
    }

    /// Whether a time from the application can only have come from the kernel's clock, which the
    /// display does not keep.
    pub fn is_from_another_clock(&self, time: Time) -> bool {
        self.clock() == ClockKind::Virtual
            && (self.is_isolated || preloaded::clock().is_none())
            && policy::is_from_real_clock(time, self.created, Time::real())
    }

    /// Makes the program's clocks follow the virtual one, if the process has the preloaded library.
    /// Until then, a program starts up in real time.
    fn follow_program(&self) {
        // With no thread to spare, nothing would set a stopped clock running.
        if let Scheduler::Virtual(scheduler) = &self.scheduler
            && self.start_idle_monitor(scheduler)
            && let Some(program) = preloaded::clock()
        {
            scheduler.link(program);
        }
    }

    /// Starts the idle monitor unless it has been, and says whether it runs.
    fn start_idle_monitor(&self, scheduler: &Arc<VirtualScheduler>) -> bool {
        let mut monitor = self.idle_monitor.lock();
        if monitor.is_none() && !self.is_isolated {
            *monitor = IdleMonitor::start(Arc::clone(scheduler)).ok();
        }
        monitor.is_some()
    }

    /// Notes whether any surface is minimised. The program may then wait outside the driver for
    /// its window to be restored. This may be called from a task.
    pub fn note_minimized(&self, is_minimized: bool) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler {
            scheduler.note_minimized(is_minimized);
        }
    }

    /// Tells the program's clock what the calling thread does.
    fn note_thread(&self, note: fn(&ProgramClock, &ThreadState)) {
        if !self.is_isolated {
            preloaded::with_thread(note);
        }
    }

    /// Notes that the calling thread has created a swapchain.
    pub fn note_swapchain(&self) {
        self.follow_program();
        self.note_thread(ProgramClock::note_swapchain);
    }

    /// Notes that the calling thread has acquired an image. Its sleeps now count as display time.
    pub fn note_acquire(&self) {
        self.note_thread(ProgramClock::note_presenter);
    }

    /// Notes that the calling thread has queued a frame, in a mode that `can_block` the program
    /// or in one that cannot. A long run of the latter costs virtual time.
    pub fn note_present(&self, can_block: bool) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler {
            self.note_thread(ProgramClock::note_presenter);
            scheduler.note_present(can_block);
        }
    }

    /// Notes a call that submits work. A long run of them with no present costs virtual time.
    pub fn note_submit(&self) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler {
            // The work must get done even if the program makes no further call.
            self.start_idle_monitor(scheduler);
            scheduler.note_submit();
        }
    }

    /// Notes that work is about to be submitted which signals `point`. If another process shares
    /// that, the virtual clock lets the work finish without being asked.
    pub fn note_signal(&self, point: &Point) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler
            && point.is_external()
        {
            scheduler.note_shared(point.clone());
        }
    }

    /// Adds a task, which first runs when it is woken. `name` is its thread's, if it gets one.
    pub fn spawn(&self, name: &str, task: impl Task) -> io::Result<TaskHandle> {
        match &self.scheduler {
            Scheduler::Real(scheduler) => scheduler.spawn(name, task),
            Scheduler::Virtual(scheduler) => Ok(scheduler.spawn(Box::new(task))),
        }
    }

    /// Waits for the task's current run to end, and drops it.
    pub fn stop(&self, task: &TaskHandle) {
        self.stop_where(|id| id == task.id);
    }

    /// Stops every task and joins every thread, even those of objects that were never destroyed.
    pub fn shut_down(&self) {
        let poller = self.poller.lock().take();
        if let Some(poller) = poller {
            poller.stop();
        }
        let monitor = self.idle_monitor.lock().take();
        if let (Some(monitor), Scheduler::Virtual(scheduler)) = (monitor, &self.scheduler) {
            monitor.stop();
            scheduler.unlink();
        }
        self.stop_where(|_| true);
    }

    fn stop_where(&self, chosen: impl Fn(TaskId) -> bool) {
        match &self.scheduler {
            Scheduler::Real(scheduler) => scheduler.stop(chosen),
            Scheduler::Virtual(scheduler) => scheduler.stop(chosen),
        }
    }

    /// On the virtual clock, runs the tasks until none can go on without time passing. Every call
    /// that wakes a task ends with this, so no later call can tell how fast the work was.
    pub fn settle(&self) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler {
            scheduler.settle();
        }
    }

    /// Notes that the application polled for something that is not ready. The virtual clock
    /// advances a little, so that polling loops end.
    pub fn note_empty_poll(&self) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler {
            scheduler.note_empty_poll();
        }
    }

    /// The former name of [`note_empty_poll`](Self::note_empty_poll).
    #[deprecated = "use `note_empty_poll`"]
    pub fn polled_in_vain(&self) {
        self.note_empty_poll();
    }

    /// Notes that the application may wait for `point` where the driver cannot see it.
    pub(crate) fn awaited_elsewhere(&self, point: Point) {
        if let Scheduler::Virtual(scheduler) = &self.scheduler {
            scheduler.run_until_reached(point);
        }
    }

    /// Calls `poll` until it gives a value or `timeout` has passed on the display's clock.
    ///
    /// Before `poll` gives `None`, it registers the waker with whatever could change its result.
    pub fn block_on<T>(
        &self,
        timeout: Duration,
        watchdog: Option<Watchdog<'_>>,
        mut poll: impl FnMut(&Waker) -> Option<T>,
    ) -> Option<T> {
        self.settle();
        if let Some(value) = poll(&Waker::none()) {
            return Some(value);
        }
        if timeout.is_zero() {
            self.note_empty_poll();
            return None;
        }
        let mut sleeper = Sleeper::new(watchdog);
        match &self.scheduler {
            Scheduler::Real(_) => real_scheduler::block_on(timeout, &mut sleeper, poll),
            Scheduler::Virtual(scheduler) => {
                let has_fds = self.poller.lock().is_some();
                let others = || has_fds || process::has_other_application_threads();
                scheduler.block_on(timeout, &mut sleeper, others, poll)
            }
        }
    }

    pub(crate) fn poller(&self) -> io::Result<Arc<Poller>> {
        let mut poller = self.poller.lock();
        if let Some(poller) = &*poller {
            return Ok(Arc::clone(poller));
        }
        // Work that an fd has unblocked must run even if the application makes no further call.
        let started = match &self.scheduler {
            Scheduler::Real(_) => Poller::start(|| ()),
            Scheduler::Virtual(scheduler) => {
                let scheduler = Arc::clone(scheduler);
                Poller::start(move || scheduler.settle())
            }
        }?;
        Ok(Arc::clone(poller.insert(started)))
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        self.shut_down();
    }
}

/// An application thread in a wait.
struct Sleeper<'a> {
    parker: Arc<Parker>,
    waker: Waker,
    watchdog: Option<Watchdog<'a>>,
    /// The real time of the watchdog's next call, from the first sleep on.
    next_check: Option<Time>,
}

impl<'a> Sleeper<'a> {
    fn new(watchdog: Option<Watchdog<'a>>) -> Self {
        let parker = Arc::new(Parker::default());
        Self { waker: Waker::new(&parker), parker, watchdog, next_check: None }
    }

    /// Sleeps until woken, or until the real time `deadline`. Says whether it was woken.
    fn sleep(&mut self, deadline: Time) -> bool {
        let Some(watchdog) = &mut self.watchdog else {
            return self.parker.park(deadline);
        };
        loop {
            let now = Time::real();
            let next_check = self.next_check.get_or_insert(now + watchdog.interval);
            if *next_check <= now {
                (watchdog.look)();
                *next_check = now + watchdog.interval;
            }
            if self.parker.park(deadline.min(*next_check)) {
                return true;
            }
            if deadline <= *next_check {
                return false;
            }
        }
    }
}
