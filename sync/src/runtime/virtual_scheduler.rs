//! The virtual clock's scheduler: the calling thread runs the tasks, one at a time, in the order
//! in which they were spawned. What happens depends only on the application's calls.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use flipbook_trace::RealTimeReason;

use super::real_time::RealTimeGate;
use super::{Sleeper, Task, TaskHandle, TaskId};
use crate::counter::Point;
use crate::policy::{BlockedWait, Calls, SPIN_COUNT, Status, WaitStep, jumps_for_shared_payload};
use crate::preloaded::{self, Follower};
use crate::primitives::{AtomicBool, Mutex, MutexGuard, Ordering};
use crate::program_clock::ProgramClock;
use crate::time::{Time, VirtualClock};
use crate::waker::{WaitList, Wake, Waker};

pub(super) struct VirtualScheduler {
    clock: VirtualClock,
    link: OnceLock<Link>,
    state: Mutex<State>,
    pub(super) real_time: RealTimeGate,
    /// Whether any surface is minimised.
    is_minimized: AtomicBool,
    /// Whether only [`run_until`](Self::run_until) moves the clock.
    is_stopped: AtomicBool,
    /// Threads that found nothing to jump to. They poll again when a task is woken or time moves.
    sleepers: Arc<Mutex<WaitList>>,
}

/// Ties the display's clock to the program's. Whichever moves takes the other along.
struct Link {
    program: &'static ProgramClock,
    /// The program's time less the display's.
    offset: i64,
}

#[derive(Default)]
struct State {
    tasks: Vec<Entry>,
    next_id: u64,
    /// Points that exported fds wait for. The driver cannot see the application poll those, so it
    /// takes it to be waiting until they are reached.
    exported: Vec<Point>,
    /// Points that work is to signal, and that other processes may wait for.
    shared: Vec<Point>,
    calls: Calls,
    /// See [`Status::calls`].
    call_count: u64,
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
    pub(super) fn new(is_strict: bool) -> Self {
        Self {
            clock: VirtualClock::new(),
            link: OnceLock::new(),
            state: Mutex::default(),
            real_time: RealTimeGate::new(is_strict),
            is_minimized: AtomicBool::new(false),
            is_stopped: AtomicBool::new(false),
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
        if self.link.get().is_some() {
            return;
        }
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

    /// The program's clock, if the two are linked.
    pub(super) fn program_clock(&self) -> Option<&'static ProgramClock> {
        Some(self.link.get()?.program)
    }

    /// Whether the program's clock keeps pace with real time, and takes this one along.
    pub(super) fn is_running(&self) -> bool {
        self.program_clock().is_some_and(|clock| clock.stopped_at().is_none())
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
            state.calls.handle_progress();
        }
        state.next_deadline()
    }

    /// Takes the lock for one of the program's calls.
    fn lock_for_call(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        state.call_count += 1;
        state
    }

    pub(super) fn settle(&self) {
        self.settle_locked(&mut self.lock_for_call());
    }

    /// Returns the time of the next display event.
    fn settle_locked(&self, state: &mut State) -> Time {
        let mut next = self.run_tasks(state);
        // Each event gets its own time, so it makes no difference who catches up, or when.
        if let Some(target) = self.program_lead() {
            while self.now() < target {
                self.clock.advance_to(next.min(target));
                next = self.run_tasks(state);
            }
            state.calls.handle_sleep();
        }
        for _ in 0..SPIN_COUNT {
            state.exported.retain(|point| !point.is_reached());
            state.shared.retain(|point| !point.is_reached());
            let is_awaited = !state.exported.is_empty()
                || (!state.shared.is_empty() && jumps_for_shared_payload(self.now(), next));
            if !is_awaited || next == Time::NEVER || self.is_stopped() {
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

    /// Moves the clock by the cost of a call, through any events on the way.
    fn charge(&self, cost: impl FnOnce(&mut Calls) -> Option<Duration>) {
        let mut state = self.lock_for_call();
        if let Some(cost) = cost(&mut state.calls).filter(|_| !self.is_stopped()) {
            self.jump_through(&mut state, self.now() + cost);
        }
    }

    fn jump_through(&self, state: &mut State, end: Time) {
        while self.now() < end {
            self.jump(state, end);
        }
    }

    pub(super) fn run_until(&self, time: Time) {
        let mut state = self.lock_for_call();
        state.calls.handle_sleep();
        self.jump_through(&mut state, time);
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }

    pub(super) fn set_stopped(&self, is_stopped: bool) {
        let mut state = self.lock_for_call();
        self.is_stopped.store(is_stopped, Ordering::Relaxed);
        // Both tasks and waits go by it.
        state.tasks.iter().for_each(|entry| entry.waker.wake());
        self.sleepers.lock().wake_all();
        self.settle_locked(&mut state);
    }

    /// Moves the clock to the time that `rule` makes of the present and the next event's.
    fn step(&self, rule: impl FnOnce(&mut Calls, Time, Time) -> Time) {
        let mut state = self.lock_for_call();
        let next = self.settle_locked(&mut state);
        let time = rule(&mut state.calls, self.now(), next);
        if time > self.now() && !self.is_stopped() {
            self.jump(&mut state, time);
        }
    }

    pub(super) fn note_empty_poll(&self) {
        self.step(Calls::handle_empty_poll);
    }

    pub(super) fn note_submit(&self) {
        self.charge(Calls::handle_submit);
    }

    pub(super) fn note_present(&self, can_block: bool) {
        self.charge(|calls| calls.handle_present(can_block));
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
            calls: state.call_count,
            is_minimized: self.is_minimized.load(Ordering::Relaxed),
        }
    }

    /// Jumps to the next display event, unless the status is no longer as `expected`.
    pub(super) fn run_next_event(&self, expected: Status) {
        let mut state = self.state.lock();
        if self.status_locked(&state) == expected {
            self.jump(&mut state, expected.next);
        }
    }

    pub(super) fn read(&self) -> Time {
        self.step(Calls::handle_read);
        self.now()
    }

    pub(super) fn run_until_reached(&self, point: Point) {
        let mut state = self.lock_for_call();
        state.exported.push(point);
        self.settle_locked(&mut state);
    }

    pub(super) fn note_shared(&self, point: Point) {
        self.state.lock().shared.push(point);
    }

    /// Waits by jumping from one display event to the next, and in real time when there is none.
    /// `has_other_signallers` says whether another thread or an fd could end the wait.
    pub(super) fn block_on<T>(
        &self,
        timeout: Duration,
        sleeper: &mut Sleeper<'_>,
        has_other_signallers: impl Fn() -> bool,
        mut poll: impl FnMut(&Waker) -> Option<T>,
    ) -> Option<T> {
        let began = self.now();
        let (deadline, real_deadline) = (began + timeout, Time::real() + timeout);
        let is_worker = self.link.get().is_some()
            && preloaded::with_thread(|clock, thread| clock.is_presenter(thread)) == Some(false);
        let (mut jumps, mut others) = (0, None);
        loop {
            // The poll and the jump are one step, or another thread's call could satisfy the wait
            // in between and the clock would move for nothing.
            let mut state = self.lock_for_call();
            let next = self.settle_locked(&mut state);
            self.sleepers.lock().register(&sleeper.waker);
            if let Some(value) = poll(&sleeper.waker) {
                return Some(value);
            }
            let is_for_display = sleeper.parker.take_awaits_display();
            let has_own_timeout = sleeper.parker.has_own_timeout();
            let now = self.now();
            if self.is_stopped() {
                let is_woken = state.has_woken_task();
                drop(state);
                if now < deadline && (is_woken || sleeper.sleep(real_deadline)) {
                    continue;
                }
                return None;
            }
            let step = BlockedWait {
                now,
                next,
                deadline,
                jumps,
                is_for_display,
                is_worker,
                has_own_timeout,
            }
            .step(|| {
                Time::real() < real_deadline && *others.get_or_insert_with(&has_other_signallers)
            });
            let real_next = match step {
                WaitStep::TimeOut => return None,
                WaitStep::JumpTo(time) => {
                    jumps += 1;
                    if state.calls.handle_wait(time - began) && is_for_display && !is_worker {
                        self.stop_program_clock(&mut state);
                    }
                    // A running program clock may pass `next` before the jump does. The wait must
                    // then be polled again, since that may have been the last event.
                    self.jump(&mut state, time);
                    continue;
                }
                WaitStep::FollowRealTime => Time::real() + (next - now),
                WaitStep::Sleep => Time::NEVER,
            };
            let is_woken = state.has_woken_task();
            drop(state);
            if is_woken || sleeper.sleep(real_deadline.min(real_next)) {
                continue;
            }
            let reached = if real_next < real_deadline
                && self.real_time.allows(Some(RealTimeReason::Blocked))
            {
                next
            } else if sleeper.sleep(real_deadline) {
                continue;
            } else {
                deadline
            };
            let mut state = self.state.lock();
            state.calls.handle_wait(reached - began);
            self.jump(&mut state, reached);
        }
    }

    fn stop_program_clock(&self, state: &mut State) {
        if let Some(clock) = self.program_clock()
            && self.is_running()
            && state.calls.handle_paced_while_running()
        {
            clock.stop(Time::real);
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
