//! The engine's driver: its lock, its clock and its task.
//!
//! Any thread may give the engine input, under the lock, and carries out the effects itself. The task
//! is there for what no call can do: it waits for presents' semaphores, keeps the engine's
//! deadlines, and hands latched frames to their windows.

use std::collections::BTreeMap;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use flipbook_sync::{ClockKind, Runtime, Signal, TaskHandle, Time, Tracer, WaitList, Waker, lock};
use flipbook_trace::{
    AcquireId, Event, List, PresentId, QueueId, Signaller, SurfaceId, SwapchainId,
};

use crate::control::Stills;
use crate::engine::{Acquired, DisplayEvent, Effect, Engine};
use crate::mirror::{Picture, Screen};
use crate::queue::QueueState;
use crate::scenario::{Action, DeviceCalls, DeviceFailure, Load, PresentFence, Scenario};
use crate::window::WindowAction;

/// One instance's presentation engine.
pub struct Presenter {
    runtime: Runtime,
    tracer: Tracer,
    scenario: Scenario,
    /// Whether any event makes a call on a device fail. If not, those calls need not take the lock.
    fails_device_calls: AtomicBool,
    /// Whether any frame may have a cost, likewise.
    has_load: AtomicBool,
    /// Whether any action has been set to wait for a call, likewise.
    pub(crate) has_deferred: AtomicBool,
    state: Mutex<State>,
    /// Held from taking frames out of the outbox until their windows have them.
    showing: Mutex<()>,
    task: OnceLock<TaskHandle>,
}

pub(crate) struct State {
    pub engine: Engine,
    pub queues: BTreeMap<QueueId, QueueState>,
    pub queues_made: u64,
    pub watchers: BTreeMap<SwapchainId, Watchers>,
    /// The signals of early acquires, by the present that still holds their image.
    pub on_return: BTreeMap<PresentId, List<(AcquireId, Signal)>>,
    /// The signals of the fences that wait for a display's events.
    pub on_display_event: Vec<(DisplayEvent, Signal)>,
    /// What to show for each present that a window is to get when it is latched.
    pub pictures: BTreeMap<PresentId, Picture>,
    /// What a test can look at, if the instance has one.
    pub stills: Option<Stills>,
    /// Latched presents that have yet to be given to their windows.
    outbox: Vec<PresentId>,
    /// The surfaces' windows, and what has yet to be done to them.
    pub screens: BTreeMap<SurfaceId, Weak<Screen>>,
    window_actions: Vec<(SurfaceId, WindowAction)>,
    /// When the task will run if nothing wakes it.
    planned: Time,
}

impl State {
    fn has_work_for_windows(&self) -> bool {
        !self.outbox.is_empty() || !self.window_actions.is_empty()
    }
}

/// Who is told when one swapchain changes.
pub(crate) struct Watchers {
    pub waiters: WaitList,
    /// The signals of acquires' fences that the scenario holds until the next present.
    pub held_fences: Vec<(Acquired, Signal)>,
    pub lose_device: Box<dyn Fn(&str) + Send>,
}

impl Presenter {
    /// A presenter with no surfaces. It starts no thread until it has one.
    pub fn new(runtime: Runtime, tracer: Tracer, scenario: Scenario) -> Arc<Self> {
        let state = State {
            engine: Engine::new(scenario.clone(), runtime.now()),
            queues: BTreeMap::new(),
            queues_made: 0,
            watchers: BTreeMap::new(),
            on_return: BTreeMap::new(),
            on_display_event: Vec::new(),
            pictures: BTreeMap::new(),
            stills: None,
            outbox: Vec::new(),
            screens: BTreeMap::new(),
            window_actions: Vec::new(),
            planned: Time::NEVER,
        };
        let (state, showing, task) = (Mutex::new(state), Mutex::default(), OnceLock::new());
        let fails_device_calls = fails_device_calls(&scenario).into();
        let presenter = Self {
            has_load: has_load(&scenario).into(),
            runtime,
            tracer,
            scenario,
            fails_device_calls,
            has_deferred: false.into(),
            state,
            showing,
            task,
        };
        presenter.carry_out(&mut lock(&presenter.state));
        Arc::new(presenter)
    }

    /// The instance's clock and threads.
    pub fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    /// The instance's trace.
    pub fn tracer(&self) -> &Tracer {
        &self.tracer
    }

    /// The platform that it imitates.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// Records an event that is happening now. `event` is not called if there is no trace.
    pub fn trace(&self, event: impl FnOnce() -> Event) {
        self.tracer.record_with(|| (self.runtime.now(), event()));
    }

    /// The application makes `call` on a device. Gives how the scenario makes it fail, if it does.
    pub fn device_failure(&self, call: DeviceCalls) -> Option<DeviceFailure> {
        let take = || self.update_settled(|state| state.engine.handle_device_call(call));
        self.fails_device_calls.load(Ordering::Relaxed).then(take)?
    }

    /// Performs the events of `actions` now, whatever their triggers.
    pub fn perform(&self, actions: &Scenario) {
        self.expect_actions(actions);
        self.update_settled(|state| state.engine.handle_events_of(actions));
    }

    pub(crate) fn expect_actions(&self, actions: &Scenario) {
        self.fails_device_calls.fetch_or(fails_device_calls(actions), Ordering::Relaxed);
        self.has_load.fetch_or(has_load(actions), Ordering::Relaxed);
    }

    /// A batch or a present is about to use these images of swapchains. Holds the calling thread
    /// for what the program's part of their frames costs, and gives what their rendering does.
    pub fn charge_frames(&self, images: impl Iterator<Item = (SwapchainId, u32)>) -> Duration {
        if !self.has_load.load(Ordering::Relaxed) {
            return Duration::ZERO;
        }
        let costs: List<_> = self.update_settled(|State { engine, .. }| {
            images.filter_map(|(id, index)| engine.handle_image_use(id, index)).collect()
        });
        self.runtime.pause(costs.iter().map(|cost| cost.program).sum());
        costs.iter().map(|cost| cost.rendering).sum()
    }

    /// Performs an acquire's signal, now or when its image's last present has returned that.
    pub(crate) fn signal_when_free(&self, state: &mut State, acquired: &Acquired, signal: Signal) {
        match acquired.after.filter(|&present| state.engine.holds_image(present)) {
            Some(present) => {
                state.on_return.entry(present).or_default().push((acquired.id, signal))
            }
            None => {
                signal.perform(Signaller::Acquire(acquired.id), self.runtime.now(), &self.tracer)
            }
        }
    }

    /// Stops holding the fences of a swapchain's acquires.
    pub(crate) fn release_acquire_fences(&self, state: &mut State, swapchain: SwapchainId) {
        let held = state.watchers.get_mut(&swapchain).map(|it| std::mem::take(&mut it.held_fences));
        for (acquired, signal) in held.into_iter().flatten() {
            self.signal_when_free(state, &acquired, signal);
        }
    }

    /// Starts the task, unless it is running.
    pub(crate) fn start(self: &Arc<Self>) -> io::Result<()> {
        if self.task.get().is_none() {
            let presenter = Arc::downgrade(self);
            let task = move |waker: &Waker| run_guarded(&presenter, waker);
            if let Err(spare) = self.task.set(self.runtime.spawn("flipbook-engine", task)?) {
                self.runtime.stop(&spare);
            }
        }
        Ok(())
    }

    pub(crate) fn task_waker(&self) -> Waker {
        self.task.get().map_or_else(Waker::none, |task| task.waker().clone())
    }

    /// Locks the engine, advances it to the present, runs `change`, and carries out the effects.
    ///
    /// It runs no other task and calls no window, so it is safe inside a wait's poll, a task or a
    /// window's callback. Frames that are latched are left to the engine's task.
    pub(crate) fn update<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        let (result, has_frames) = self.update_keeping_frames(change);
        if has_frames {
            self.task_waker().wake();
        }
        result
    }

    /// As [`update`](Self::update), for an application's call that is not part of a wait. On the
    /// virtual clock, all work that can run does so before and after.
    pub(crate) fn update_settled<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        self.runtime.settle();
        let result = self.update(change);
        self.runtime.settle();
        result
    }

    /// Gives `change`'s result, and whether the outbox has frames, which the caller must see to.
    pub(crate) fn update_keeping_frames<R>(
        &self,
        change: impl FnOnce(&mut State) -> R,
    ) -> (R, bool) {
        let mut state = lock(&self.state);
        self.catch_up(&mut state);
        let result = change(&mut state);
        self.carry_out(&mut state);
        let (deadline, has_frames) = (self.task_deadline(&state), state.has_work_for_windows());
        // On the real clock, letting the task wake too soon is cheaper than waking it to say so.
        // The virtual clock would jump to that time for nothing, and waking costs it no switch.
        let replan = match self.runtime.clock() {
            ClockKind::Real => deadline < state.planned,
            ClockKind::Virtual => deadline != state.planned,
        };
        if replan {
            state.planned = deadline;
            drop(state);
            self.task_waker().wake();
        }
        (result, has_frames)
    }

    /// When the task must next advance the engine.
    ///
    /// A thread that waits on a swapchain wakes at its vblank by itself, and the task would only
    /// contend with it for the lock. The task is still needed for every vblank if it is what moves
    /// the clock, if an acquire's signals or a fence depend on one, or if a trace is to be complete when the
    /// program dies.
    fn task_deadline(&self, state: &State) -> Time {
        let needs_every_vblank = self.runtime.clock() == ClockKind::Virtual
            || !state.on_return.is_empty()
            || self.scenario.habits.present_fence == PresentFence::WhenLatched
            || self.tracer.is_on();
        if needs_every_vblank {
            state.engine.deadline()
        } else {
            state.engine.deadline_for_others()
        }
    }

    pub(crate) fn catch_up(&self, state: &mut State) {
        state.engine.advance(self.runtime.now());
        self.carry_out(state);
    }

    fn carry_out(&self, state: &mut State) {
        while let Some(effect) = state.engine.poll_effect() {
            match effect {
                Effect::Trace(time, event) => {
                    if let Event::Scenario { .. } | Event::Surface { .. } = event {
                        self.runtime.note_minimized(state.engine.has_minimized_surface());
                    }
                    if let Some(stills) = &mut state.stills {
                        stills.handle_event(&event, &state.engine);
                    }
                    self.tracer.record_with(|| (time, event));
                }
                Effect::Fence(time, queue, present) => {
                    if let Some(queue_state) = state.queues.get_mut(&queue) {
                        queue_state.signal_fence(present, time, &self.tracer);
                    }
                }
                Effect::Show(present) => state.outbox.push(present),
                Effect::Window(surface, action) => state.window_actions.push((surface, action)),
                Effect::Returned(time, present) => {
                    state.pictures.remove(&present);
                    for (acquire, signal) in state.on_return.remove(&present).unwrap_or_default() {
                        signal.perform(Signaller::Acquire(acquire), time, &self.tracer);
                    }
                }
                Effect::Display(time, event) => {
                    for (_, signal) in state.on_display_event.extract_if(.., |it| it.0 == event) {
                        signal.perform(Signaller::Display, time, &self.tracer);
                    }
                }
                Effect::Changed(swapchain) => {
                    if let Some(watchers) = state.watchers.get_mut(&swapchain) {
                        watchers.waiters.wake_all();
                    }
                }
                Effect::LoseDevice(swapchain) => {
                    if let Some(watchers) = state.watchers.get(&swapchain) {
                        (watchers.lose_device)("the scenario says so");
                    }
                }
            }
        }
    }

    fn run(self: &Arc<Self>, waker: &Waker) -> Time {
        let (deadline, idle) = {
            let mut state = lock(&self.state);
            self.catch_up(&mut state);
            let waiting = state.queues.iter().filter(|(_, queue_state)| queue_state.has_arrivals());
            for queue in waiting.map(|(&queue, _)| queue).collect::<List<_>>() {
                self.pass_signalled(&mut state, queue, waker);
            }
            state.planned = self.task_deadline(&state);
            (state.planned, !state.has_work_for_windows())
        };
        if !idle {
            self.flush_outbox();
        }
        deadline
    }

    /// Gives the windows their latched frames and scripted changes, with the engine unlocked.
    pub(crate) fn flush_outbox(self: &Arc<Self>) {
        let _showing = lock(&self.showing);
        let (frames, actions): (Vec<_>, _) = {
            let State { engine, pictures, outbox, window_actions, .. } = &mut *lock(&self.state);
            let frame = |present| Some(pictures.get(&present)?.frame(present, engine, self));
            (outbox.drain(..).filter_map(frame).collect(), std::mem::take(window_actions))
        };
        for frame in frames {
            frame.show(self.runtime.clock());
        }
        for (surface, action) in actions {
            self.change_window(surface, action);
        }
    }

    fn change_window(&self, surface: SurfaceId, action: WindowAction) {
        let screen = lock(&self.state).screens.get(&surface).and_then(Weak::upgrade);
        let window = screen.as_ref().map(|screen| &screen.window);
        screen.iter().for_each(|screen| screen.perform(self, surface, action));
        if let WindowAction::Resize { .. } = action {
            // With no swapchain, the application may have closed the connection that this uses.
            let may_ask = lock(&self.state).engine.has_swapchain(surface);
            let size = window.filter(|_| may_ask).and_then(|it| it.properties().ok()?.size);
            self.update(|state| state.engine.handle_resize_done(surface, size));
        }
    }
}

fn has_load(scenario: &Scenario) -> bool {
    scenario.load != Load::default() || !scenario.load_changes.is_empty()
}

fn fails_device_calls(scenario: &Scenario) -> bool {
    scenario.events.iter().any(|event| matches!(event.action, Action::FailDeviceCall(..)))
}

/// A panic in the task loses every device that presents, so that nobody waits on it for ever.
fn run_guarded(presenter: &Weak<Presenter>, waker: &Waker) -> Time {
    let Some(presenter) = presenter.upgrade() else { return Time::NEVER };
    catch_unwind(AssertUnwindSafe(|| presenter.run(waker))).unwrap_or_else(|_| {
        for watchers in lock(&presenter.state).watchers.values() {
            (watchers.lose_device)("internal error in the presentation engine");
        }
        Time::NEVER
    })
}
