//! The virtual clock's scheduler: the calling thread runs the tasks, one at a time, in the order
//! in which they were spawned. What happens depends only on the application's calls.

use std::sync::Arc;
use std::time::Duration;

use super::{Sleeper, Task, TaskHandle, TaskId};
use crate::counter::Point;
use crate::primitives::{AtomicBool, Mutex, Ordering};
use crate::time::{Time, VirtualClock};
use crate::waker::{WaitList, Wake, Waker};

/// How far the first of a run of empty polls moves the clock. Each further one goes twice as far,
/// so that a loop which sleeps between its polls gets there too.
const FIRST_POLL_STEP: Duration = Duration::from_micros(20);
const LONGEST_POLL_STEP: Duration = Duration::from_millis(50);

/// A program that reads the clock this often with no time passing is waiting for it to move.
const IDLE_READS: u32 = 16;

/// After this many jumps, one wait goes on in real time. Events that repeat for ever must not
/// make a wait for something else spin.
const MOST_JUMPS: u32 = 1000;

pub(super) struct VirtualScheduler {
    clock: VirtualClock,
    state: Mutex<State>,
    /// Threads that found nothing to jump to. They poll again when a task is woken or time moves.
    sleepers: Arc<Mutex<WaitList>>,
}

struct State {
    tasks: Vec<Entry>,
    next_id: u64,
    /// Points that exported fds wait for. The driver cannot see the application poll those, so it
    /// takes it to be waiting until they are reached.
    exported: Vec<Point>,
    poll_step: Duration,
    /// The time that the application last read from the clock.
    last_read: Time,
    /// How many reads in a row have given that time.
    reads: u32,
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

impl State {
    /// Runs the tasks until none is woken or due, and returns the earliest deadline.
    fn run(&mut self, now: Time) -> Time {
        let runnable = |entry: &&mut Entry| {
            entry.woken.set.swap(false, Ordering::AcqRel) || entry.deadline <= now
        };
        while let Some(entry) = self.tasks.iter_mut().find(runnable) {
            entry.deadline = entry.task.run(&entry.waker);
            self.poll_step = FIRST_POLL_STEP;
        }
        self.tasks.iter().map(|entry| entry.deadline).min().unwrap_or(Time::NEVER)
    }
}

impl VirtualScheduler {
    pub(super) fn new() -> Self {
        let state = State {
            tasks: Vec::new(),
            next_id: 0,
            exported: Vec::new(),
            poll_step: FIRST_POLL_STEP,
            last_read: Time(0),
            reads: 0,
        };
        Self { clock: VirtualClock::new(), state: Mutex::new(state), sleepers: Arc::default() }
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

    pub(super) fn settle(&self) {
        self.settle_locked(&mut self.state.lock());
    }

    /// Returns the time of the next display event.
    fn settle_locked(&self, state: &mut State) -> Time {
        let mut next = state.run(self.now());
        for _ in 0..MOST_JUMPS {
            state.exported.retain(|point| !point.is_reached());
            if state.exported.is_empty() || next == Time::NEVER {
                break;
            }
            self.clock.advance_to(next);
            next = state.run(next);
        }
        next
    }

    /// Moves the clock to `limit` or the next display event, whichever is sooner.
    fn jump(&self, state: &mut State, limit: Time) {
        let next = self.settle_locked(state);
        self.clock.advance_to(next.min(limit));
        self.sleepers.lock().wake_all();
        self.settle_locked(state);
    }

    pub(super) fn note_empty_poll(&self) {
        let mut state = self.state.lock();
        let step = state.poll_step;
        state.poll_step = LONGEST_POLL_STEP.min(step * 2);
        self.jump(&mut state, self.now() + step);
    }

    pub(super) fn read(&self) -> Time {
        let mut state = self.state.lock();
        self.settle_locked(&mut state);
        let now = self.now();
        state.reads = if state.last_read == now { state.reads + 1 } else { 1 };
        state.last_read = now;
        let idle = state.reads >= IDLE_READS;
        drop(state);
        if idle {
            self.note_empty_poll();
        }
        self.now()
    }

    pub(super) fn run_until_reached(&self, point: Point) {
        let mut state = self.state.lock();
        state.exported.push(point);
        self.settle_locked(&mut state);
    }

    pub(super) fn block_on<T>(
        &self,
        timeout: Duration,
        sleeper: &mut Sleeper<'_>,
        mut poll: impl FnMut(&Waker) -> Option<T>,
    ) -> Option<T> {
        let deadline = self.now() + timeout;
        let mut real_deadline = None;
        let mut jumps = 0;
        loop {
            // The poll and the jump are one step, or another thread's call could satisfy the wait
            // in between and the clock would move for nothing.
            let mut state = self.state.lock();
            self.sleepers.lock().register(&sleeper.waker);
            let next = self.settle_locked(&mut state);
            let value = poll(&sleeper.waker);
            if value.is_some() || self.now() >= deadline {
                return value;
            }
            if next != Time::NEVER && jumps < MOST_JUMPS {
                jumps += 1;
                self.jump(&mut state, deadline);
                continue;
            }
            drop(state);

            // Only another thread or an imported fd can satisfy the wait, and they take real time.
            let real_after = |time: Time| match time {
                Time::NEVER => Time::NEVER,
                time => Time::real() + (time - self.now()),
            };
            let real_deadline = *real_deadline.get_or_insert_with(|| real_after(deadline));
            if !sleeper.sleep(real_deadline.min(real_after(next))) {
                self.jump(&mut self.state.lock(), deadline);
            }
        }
    }
}
