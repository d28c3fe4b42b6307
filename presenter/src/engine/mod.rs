//! The presentation engine, as a state machine with no threads, clocks or I/O in it.
//!
//! [`Engine::advance`] sets the time, the `handle_*` methods say what has happened at that time,
//! [`Engine::poll_effect`] says what to do about it, and [`Engine::deadline`] when to advance
//! again. What falls due between two advances happens at its own time, not at the later one, so
//! the model does not depend on how punctually it is driven.

#![forbid(unsafe_code)]

mod acquire;
mod backlog;
mod compositor;
mod control;
#[cfg(test)]
mod control_tests;
mod display;
mod fence;
mod hold;
mod latch;
mod load;
mod monitor;
mod present;
#[cfg(test)]
mod property_tests;
#[cfg(test)]
mod scenario_tests;
mod script;
mod surface;
mod swapchain;
#[cfg(test)]
mod tests;
mod timing;
mod wait_status;
mod window;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use flipbook_sync::Time;
use flipbook_trace::{Event, PresentId, QueueId, SurfaceId, SwapchainId};

pub use acquire::Acquired;
pub use control::{ImageStatus, SurfaceError};
pub use display::Refresh;
pub use hold::{Before, Hold, HoldError};
pub use load::FrameCost;
pub use monitor::DisplayEvent;
pub use present::{Admission, Request, Semaphores, Target};
pub use surface::{Mirror, SurfaceSpec, SurfaceState};
pub use swapchain::SwapchainSpec;
pub use timing::{GoogleTime, PastPresent, Query, ReadOptions, Report, Stages};
pub use wait_status::{CommitDecision, Stall};

use crate::scenario::{Calls, Scenario};
use crate::window::WindowAction;
use monitor::Monitor;
use present::{Call, Present};
use script::Script;
use surface::Surface;
use swapchain::Swapchain;

/// The former name of [`CommitDecision`].
#[deprecated = "renamed to `CommitDecision`"]
pub type Turn = CommitDecision;

/// Something that the engine's driver must do.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// Record an event.
    Trace(Time, Event),
    /// Signal this present's fence. It is the oldest on its queue that has not signalled.
    Fence(Time, QueueId, PresentId),
    /// Give this present's image to the window, and report when the window has let go of it.
    Show(PresentId),
    /// The engine and the window have finished with this present's image.
    Returned(Time, PresentId),
    /// Whoever waits on this swapchain should poll it again.
    Changed(SwapchainId),
    /// The scenario loses this swapchain's device.
    LoseDevice(SwapchainId),
    /// Do this to the surface's window. After a resize, call [`Engine::handle_resize_done`].
    Window(SurfaceId, WindowAction),
    /// Signal the fences that wait for this event.
    Display(Time, DisplayEvent),
}

/// Something that falls due. Those that fall due together happen in this order, and by id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Consume(PresentId),
    Fence(PresentId, QueueId),
    Visible(PresentId, SwapchainId),
    Latch(SurfaceId, Mirror),
    /// A scenario's event, by its index.
    Script(SurfaceId, usize),
    /// The end of a period for which the surface was minimised or occluded.
    Restore(SurfaceId),
    /// A new swapchain's images become available.
    FirstImage(SwapchainId),
    /// A vblank that Flipbook's own compositor waits for.
    Refresh(SurfaceId),
    /// The display with this index begins a refresh cycle that someone waits for.
    FirstPixelOut(u32),
    /// The end of a period for which it was unplugged.
    Plug(u32),
}

/// The displays, surfaces, swapchains and presents of one instance.
///
/// A surface or swapchain that is passed to a method must not have been destroyed.
#[derive(Debug)]
pub struct Engine {
    scenario: Scenario,
    rng: fastrand::Rng,
    now: Time,
    monitors: Vec<Monitor>,
    surfaces: BTreeMap<SurfaceId, Surface>,
    swapchains: BTreeMap<SwapchainId, Swapchain>,
    /// Every present whose image has not been returned.
    presents: BTreeMap<PresentId, Present>,
    /// Each queue's calls whose semaphores have yet to signal, oldest first.
    queues: BTreeMap<QueueId, VecDeque<Call>>,
    /// Each queue's presents that have consumed their semaphores, from the first whose fence
    /// waits for a latch or is held.
    held_fences: BTreeMap<QueueId, VecDeque<PresentId>>,
    /// Each queue's presents that are due to consume their semaphores, from the first that is held.
    unconsumed: BTreeMap<QueueId, VecDeque<PresentId>>,
    holds: Vec<Hold>,
    /// A test's actions that wait for one of these calls.
    deferred: Vec<(Calls, Scenario)>,
    script: Script,
    timers: BTreeSet<(Time, Timer)>,
    effects: VecDeque<Effect>,
    counts: Counts,
}

/// How many objects of each kind there have been. Ids are taken from these counts.
#[derive(Debug, Default)]
struct Counts {
    surfaces: u64,
    swapchains: u64,
    acquires: u64,
    presents: u64,
}

impl Engine {
    /// An engine with no surfaces, that behaves as `scenario` says.
    pub fn new(scenario: Scenario, now: Time) -> Self {
        let mut engine = Self {
            rng: fastrand::Rng::with_seed(scenario.habits.seed),
            monitors: Monitor::all_of(&scenario, now),
            scenario,
            now,
            surfaces: BTreeMap::new(),
            swapchains: BTreeMap::new(),
            presents: BTreeMap::new(),
            queues: BTreeMap::new(),
            held_fences: BTreeMap::new(),
            unconsumed: BTreeMap::new(),
            holds: Vec::new(),
            deferred: Vec::new(),
            script: Script::default(),
            timers: BTreeSet::new(),
            effects: VecDeque::new(),
            counts: Counts::default(),
        };
        engine.trace_schedule();
        engine
    }

    /// The time of the last advance.
    pub fn now(&self) -> Time {
        self.now
    }

    /// When the engine next has something to do with no further input. An idle engine has no deadline.
    pub fn deadline(&self) -> Time {
        self.timers.first().map_or(Time::NEVER, |&(time, _)| time)
    }

    /// As [`deadline`](Self::deadline), but leaving out latches that give no window a frame.
    /// Only threads that wait on the surface need those, and they advance the engine themselves:
    /// [`Effect::Changed`] tells them when [`next_latch`](Self::next_latch) has moved earlier.
    pub fn deadline_for_others(&self) -> Time {
        let has_no_window = |timer| matches!(timer, Timer::Latch(_, Mirror::None | Mirror::InCall));
        self.timers
            .iter()
            .find(|&&(_, timer)| !has_no_window(timer))
            .map_or(Time::NEVER, |&(time, _)| time)
    }

    /// Does everything that falls due up to `now`.
    pub fn advance(&mut self, now: Time) {
        while let Some(&(time, timer)) = self.timers.first().filter(|(time, _)| *time <= now) {
            self.timers.pop_first();
            self.now = self.now.max(time);
            match timer {
                Timer::Consume(present) => self.consume_in_order(present),
                Timer::Fence(present, queue) => self.emit(Effect::Fence(self.now, queue, present)),
                Timer::Visible(present, swapchain) => self.become_visible(present, swapchain),
                Timer::Latch(surface, _) => self.latch(surface),
                Timer::Script(surface, index) => self.run_timed_event(surface, index),
                Timer::Restore(surface) => self.restore_when_due(surface),
                Timer::Refresh(surface) => self.send_refresh(surface),
                Timer::FirstPixelOut(display) => self.begin_refresh_cycle(display),
                Timer::Plug(display) => self.set_plugged(display, true),
                Timer::FirstImage(swapchain) => self.emit(Effect::Changed(swapchain)),
            }
        }
        self.now = self.now.max(now);
    }

    /// The next thing to do. Whatever the last input made due at once is done first.
    pub fn poll_effect(&mut self) -> Option<Effect> {
        if self.effects.is_empty() {
            self.advance(self.now);
        }
        self.effects.pop_front()
    }

    fn emit(&mut self, effect: Effect) {
        self.effects.push_back(effect);
    }

    fn trace(&mut self, event: Event) {
        self.emit(Effect::Trace(self.now, event));
    }

    fn surface_mut(&mut self, id: SurfaceId) -> &mut Surface {
        self.surfaces.get_mut(&id).expect("a surface outlives its swapchains")
    }

    fn swapchain_mut(&mut self, id: SwapchainId) -> &mut Swapchain {
        self.swapchains.get_mut(&id).expect("the swapchain has not been destroyed")
    }

    fn present_mut(&mut self, id: PresentId) -> &mut Present {
        self.presents.get_mut(&id).expect("a present is kept until its image is returned")
    }
}
