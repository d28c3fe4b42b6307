//! The virtual clock's scheduler: the calling thread runs the tasks, one at a time, in the order
//! in which they were spawned. What happens depends only on the application's calls.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::pacing::Pacing;
use super::{Sleeper, Task, TaskHandle, TaskId};
use crate::counter::Point;
use crate::preloaded::{self, Follower};
use crate::primitives::{AtomicBool, Mutex, Ordering};
use crate::program_clock::ProgramClock;
use crate::time::{Time, VirtualClock};
use crate::waker::{WaitList, Wake, Waker};

/// After this many jumps, one wait goes on in real time. Events that repeat for ever must not
/// make a wait for something else spin.
const MOST_JUMPS: u32 = 1000;

/// How far a thread that does not present may make the program's clock jump for an event that it
/// is not known to wait for. A later one is most likely a scenario's.
const LONGEST_WORKER_JUMP: Duration = Duration::from_millis(100);

/// How often a running program clock is stopped again when the display paces the program. It may
/// have run only for a loading screen. A program that keeps needing it keeps it.
const MOST_STOPS: u32 = 3;

pub(super) struct VirtualScheduler {
    clock: VirtualClock,
    link: OnceLock<Link>,
    state: Mutex<State>,
    pacing: Pacing,
    /// Whether any surface is minimised.
    is_minimized: AtomicBool,
    /// Threads that found nothing to jump to. They poll again when a task is woken or time moves.
    sleepers: Arc<Mutex<WaitList>>,
}

/// Ties the display's clock to the program's. Whichever moves takes the other along.
struct Link {
    program: &'static ProgramClock,
    /// The program's time less the display's.
    offset: i64,
}

struct State {
    tasks: Vec<Entry>,
    next_id: u64,
    /// Points that exported fds wait for. The driver cannot see the application poll those, so it
    /// takes it to be waiting until they are reached.
    exported: Vec<Point>,
    /// How often the program's clock has been stopped again.
    stops: u32,
    /// How often the tasks have been settled, which every call on a queue or a swapchain does.
    settles: u64,
}

/// What the scheduler is doing at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Status {
    pub now: Time,
    /// The time of the next display event.
    pub next: Time,
    pub settles: u64,
    pub is_minimized: bool,
    pub is_unpaced: bool,
}

impl State {
    fn next_deadline(&self) -> Time {
        self.tasks.iter().map(|entry| entry.deadline).min().unwrap_or(Time::NEVER)
    }

    fn has_woken_task(&self) -> bool {
        self.tasks.iter().any(|entry| entry.woken.set.load(Ordering::Acquire))
    }
}

struct Entry {
    id: TaskId,
    task: Box<dyn Task>,
    woken: Arc<Flag>,
    waker: Waker,
    deadline: Time,
}

struct Flag {
    set: AtomicBool,
    sleepers: Arc<Mutex<WaitList>>,
}

impl Wake for Flag {
    fn wake(&self) {
        self.set.fetch_or(true, Ordering::AcqRel);
        self.sleepers.lock().wake_all();
    }
}

impl VirtualScheduler {
    pub(super) fn new() -> Self {
        let state =
            State { tasks: Vec::new(), next_id: 0, exported: Vec::new(), stops: 0, settles: 0 };
        Self {
            clock: VirtualClock::new(),
            link: OnceLock::new(),
            state: Mutex::new(state),
            pacing: Pacing::default(),
            is_minimized: AtomicBool::new(false),
            sleepers: Arc::default(),
        }
    }

    pub(super) fn now(&self) -> Time {
        self.clock.now()
    }

    pub(super) fn spawn(&self, task: Box<dyn Task>) -> TaskHandle {
        let woken = Arc::new(Flag { set: AtomicBool::new(false), sleepers: self.sleepers.clone() });
        let waker = Waker::new(&woken);
        let mut state = self.state.lock();
        let id = TaskId(state.next_id);
        state.next_id += 1;
        state.tasks.push(Entry { id, task, woken, waker: waker.clone(), deadline: Time::NEVER });
        TaskHandle { id, waker }
    }

    pub(super) fn stop(&self, chosen: impl Fn(TaskId) -> bool) {
        // Tasks are dropped outside the lock: what they own may join threads that want it.
        let stopped: Vec<_> =
            self.state.lock().tasks.extract_if(.., |entry| chosen(entry.id)).collect();
        drop(stopped);
    }

    /// Stops the program's clock, and keeps this one at its present distance from it.
    pub(super) fn link(self: &Arc<Self>, program: &'static ProgramClock) {
        let _state = self.state.lock();
        self.link.get_or_init(|| {
            preloaded::add_follower(program, Arc::<Self>::downgrade(self));
            Link { program, offset: program.now(Time::real).offset_from(self.now()) }
        });
    }

    pub(super) fn unlink(&self) {
        if let Some(link) = self.link.get() {
            preloaded::remove_follower(link.program, self);
        }
    }

    /// The program's time less the display's, if the two are linked.
    pub(super) fn program_offset(&self) -> Option<i64> {
        Some(self.link.get()?.offset)
    }

    /// The display time that the program's clock has reached, if that is still to come.
    fn program_lead(&self) -> Option<Time> {
        let link = self.link.get()?;
        Some(link.program.now(Time::real).shifted(-link.offset)).filter(|&time| time > self.now())
    }

    fn advance_to(&self, time: Time) {
        self.clock.advance_to(time);
        if let Some(link) = self.link.get() {
            link.program.advance_to(time.shifted(link.offset), Time::real);
        }
    }

    /// Runs the tasks until none is woken or due, and returns the earliest deadline.
    fn run_tasks(&self, state: &mut State) -> Time {
        let now = self.now();
        let runnable = |entry: &&mut Entry| {
            entry.woken.set.swap(false, Ordering::AcqRel) || entry.deadline <= now
        };
        while let Some(entry) = state.tasks.iter_mut().find(runnable) {
            entry.deadline = entry.task.run(&entry.waker);
            self.pacing.note_task_ran();
        }
        state.next_deadline()
    }

    pub(super) fn settle(&self) {
        self.settle_locked(&mut self.state.lock());
    }

    /// Returns the time of the next display event.
    fn settle_locked(&self, state: &mut State) -> Time {
        state.settles += 1;
        let mut next = self.run_tasks(state);
        // Each event gets its own time, so it makes no difference who catches up, or when.
        if let Some(target) = self.program_lead() {
            while self.now() < target {
                self.clock.advance_to(next.min(target));
                next = self.run_tasks(state);
            }
            self.pacing.note_time_passed();
        }
        for _ in 0..MOST_JUMPS {
            state.exported.retain(|point| !point.is_reached());
            if state.exported.is_empty() || next == Time::NEVER {
                break;
            }
            self.advance_to(next);
            next = self.run_tasks(state);
        }
        next
    }

    /// Settles, and gives the time until the next display event. Any change wakes `waker`.
    pub(super) fn time_to_next_event(&self, waker: &Waker) -> Duration {
        let mut state = self.state.lock();
        let next = self.settle_locked(&mut state);
        self.sleepers.lock().register(waker);
        if state.has_woken_task() { Duration::ZERO } else { next - self.now() }
    }

    /// Moves the clock to `limit` or the next display event, whichever is sooner.
    fn jump(&self, state: &mut State, limit: Time) {
        let next = self.settle_locked(state);
        self.advance_to(next.min(limit));
        self.sleepers.lock().wake_all();
        self.settle_locked(state);
    }

    /// Moves the clock by `step`, or to the next display event if that is sooner.
    fn step(&self, step: Option<Duration>) {
        if let Some(step) = step {
            self.jump(&mut self.state.lock(), self.now() + step);
        }
    }

    pub(super) fn note_empty_poll(&self) {
        self.step(Some(self.pacing.cost_of_empty_poll()));
    }

    pub(super) fn note_submit(&self) {
        self.step(self.pacing.cost_of_submit());
    }

    pub(super) fn note_present(&self, can_block: bool) {
        self.step(self.pacing.cost_of_present(can_block));
    }

    pub(super) fn note_minimized(&self, is_minimized: bool) {
        self.is_minimized.store(is_minimized, Ordering::Relaxed);
    }

    pub(super) fn status(&self) -> Status {
        self.status_locked(&self.state.lock())
    }

    fn status_locked(&self, state: &State) -> Status {
        Status {
            now: self.now(),
            next: state.next_deadline(),
            settles: state.settles,
            is_minimized: self.is_minimized.load(Ordering::Relaxed),
            is_unpaced: self.pacing.is_unpaced(),
        }
    }

    /// Jumps to the next display event, unless the status is no longer as `expected`. Gives the
    /// status that follows from that.
    pub(super) fn run_next_event(&self, expected: Status) -> Status {
        let mut state = self.state.lock();
        if self.status_locked(&state) != expected {
            return expected;
        }
        self.jump(&mut state, expected.next);
        self.status_locked(&state)
    }

    pub(super) fn read(&self) -> Time {
        self.settle();
        self.step(self.pacing.cost_of_read(self.now()));
        self.now()
    }

    pub(super) fn run_until_reached(&self, point: Point) {
        let mut state = self.state.lock();
        state.exported.push(point);
        self.settle_locked(&mut state);
    }

    /// Waits by jumping from one display event to the next, and in real time when there is none.
    ///
    /// Another thread or an fd takes real time to end a wait. So if `has_other_signallers`, the
    /// wait times out only when its timeout has passed in real time too, unless it is for a frame
    /// that the display already has.
    pub(super) fn block_on<T>(
        &self,
        timeout: Duration,
        sleeper: &mut Sleeper<'_>,
        has_other_signallers: impl Fn() -> bool,
        mut poll: impl FnMut(&Waker) -> Option<T>,
    ) -> Option<T> {
        let (deadline, real_deadline) = (self.now() + timeout, Time::real() + timeout);
        let is_worker = self.link.get().is_some()
            && preloaded::with_thread(|clock, thread| clock.is_presenter(thread)) == Some(false);
        let (mut jumps, mut others) = (0, None);
        loop {
            // The poll and the jump are one step, or another thread's call could satisfy the wait
            // in between and the clock would move for nothing.
            let mut state = self.state.lock();
            let next = self.settle_locked(&mut state);
            self.sleepers.lock().register(&sleeper.waker);
            if let Some(value) = poll(&sleeper.waker) {
                return Some(value);
            }
            let is_for_display = sleeper.parker.take_awaits_display();
            let mut needs_real_time = || {
                !is_for_display
                    && Time::real() < real_deadline
                    && *others.get_or_insert_with(&has_other_signallers)
            };
            if self.now() >= deadline && !needs_real_time() {
                return None;
            }
            // If other threads have taken the clock past the deadline, it limits nothing any more.
            let is_overdue = self.now() > deadline;
            let limit = if is_overdue { Time::NEVER } else { deadline };
            let may_jump = match next {
                Time::NEVER => false,
                _ if jumps >= MOST_JUMPS => false,
                _ if next > limit => !needs_real_time(),
                _ if is_for_display || !(is_worker || is_overdue) => true,
                _ => next - self.now() <= LONGEST_WORKER_JUMP,
            };
            if may_jump {
                jumps += 1;
                self.pacing.note_time_passed();
                if is_for_display && !is_worker {
                    self.stop_program_clock(&mut state);
                }
                // A running program clock may pass `next` before the jump does. The wait must then
                // be polled again, since that may have been the last event.
                self.jump(&mut state, next.min(limit));
                continue;
            }
            let is_woken = state.has_woken_task();
            drop(state);
            let real_next = if next > limit { Time::NEVER } else { self.in_real_time(next) };
            if !is_woken && !sleeper.sleep(real_deadline.min(real_next)) {
                self.pacing.note_time_passed();
                let reached = if real_next <= real_deadline { next } else { deadline };
                self.jump(&mut self.state.lock(), reached);
            }
        }
    }

    /// When `time` would come if the clock kept pace with real time from now on.
    fn in_real_time(&self, time: Time) -> Time {
        if time == Time::NEVER { time } else { Time::real() + (time - self.now()) }
    }

    fn stop_program_clock(&self, state: &mut State) {
        if let Some(link) = self.link.get()
            && link.program.stopped_at().is_none()
            && state.stops < MOST_STOPS
        {
            state.stops += 1;
            link.program.stop(Time::real);
        }
    }
}

impl Follower for VirtualScheduler {
    fn catch_up(&self) {
        if self.program_lead().is_some() {
            let mut state = self.state.lock();
            // Otherwise another thread has caught up, and may now be in the middle of a call.
            if self.program_lead().is_some() {
                self.settle_locked(&mut state);
            }
        }
    }
}
