//! What a program has been doing lately, which explains a stall.

use std::collections::{BTreeSet, VecDeque};
use std::fmt;

use flipbook_presenter::scenario::{Action, Calls};
use flipbook_trace::{Event, Object, Outcome, Platform, PresentMode, SurfaceId, WaitCall};

use crate::summary::times;

/// How many of the latest calls and events are kept. Repeats in a row count as one.
const STEPS_KEPT: usize = 6;

/// A call that has an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    CreateSwapchain,
    Acquire,
    Submit,
    Present,
    Wait(WaitCall),
}

impl Call {
    /// The calls whose failure a program must recover from before it can show another frame.
    pub const ON_SWAPCHAINS: [Self; 3] = [Self::CreateSwapchain, Self::Acquire, Self::Present];

    /// The call that `event` records, with its result.
    pub(crate) fn of(event: &Event) -> Option<(Self, Outcome)> {
        match *event {
            Event::Swapchain { result, .. } => Some((Self::CreateSwapchain, result)),
            Event::Acquire { result, .. } => Some((Self::Acquire, result)),
            Event::Submit { .. } => Some((Self::Submit, Outcome::Success)),
            Event::Present { result, .. } => Some((Self::Present, result)),
            // An acquire has an event of its own, and a wait that succeeds explains nothing.
            Event::Wait { call, result, .. }
                if call != WaitCall::Acquire && !result.is_success() =>
            {
                Some((Self::Wait(call), result))
            }
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::CreateSwapchain => "vkCreateSwapchainKHR",
            Self::Acquire | Self::Wait(WaitCall::Acquire) => "vkAcquireNextImageKHR",
            Self::Submit => "vkQueueSubmit",
            Self::Present => "vkQueuePresentKHR",
            Self::Wait(WaitCall::Fences) => "vkWaitForFences",
            Self::Wait(WaitCall::Semaphores) => "vkWaitSemaphores",
            Self::Wait(WaitCall::Present) => "vkWaitForPresentKHR",
            Self::Wait(WaitCall::Idle) => "a wait for idle",
        }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Whether this word of the scenario format is that of a fault.
fn is_fault(action: &str) -> bool {
    let calls = Calls::all();
    let faults = [Action::SurfaceLost(calls), Action::DeviceLost, Action::OutOfMemory(calls)];
    faults.iter().any(|fault| fault.name() == action)
}

/// Whether it is that of an action after which a program may end.
pub fn may_end_program(action: &str) -> bool {
    is_fault(action) || action == Action::Close.name()
}

#[derive(PartialEq)]
enum Step {
    Call(Call, Outcome),
    /// A scenario's action.
    Event(String),
}

/// What has happened since the last present that was accepted.
#[derive(Default)]
pub struct SincePresent {
    /// Acquires, presents and creations that returned an error while no window was minimised.
    pub failures: u64,
    pub latest_failure: Option<Outcome>,
    /// Acquires and waits that timed out while no window was hidden.
    pub timeouts: u64,
    pub swapchains: u64,
    pub submits: u64,
    /// The latest of the scenario's actions.
    pub action: Option<String>,
    /// Whether a minimised window has been restored.
    pub restored: bool,
    /// Whether a call was out of date, and no acquire has succeeded since.
    pub lost_frame: bool,
}

/// Follows the events of all of a run's instances.
#[derive(Default)]
pub struct Activity {
    pub accepted_presents: u64,
    /// How many calls and actions there have been.
    pub calls: u64,
    pub since_present: SincePresent,
    /// The window system of the latest surface.
    pub window_system: Option<Platform>,
    /// Whether the latest frame is a shared image that the display reads with no further present.
    pub refreshes_continuously: bool,
    /// Whether the program has been asked to close a window.
    pub was_closed: bool,
    /// Whether the scenario has lost a surface or a device, or made memory run out.
    pub had_fault: bool,
    /// Surfaces, each with the number of its instance.
    minimized: BTreeSet<(u32, SurfaceId)>,
    occluded: BTreeSet<(u32, SurfaceId)>,
    steps: VecDeque<(Step, u64)>,
}

impl Activity {
    pub fn observe(&mut self, instance: u32, event: &Event) {
        match *event {
            Event::Present { result, mode, .. } if result.is_success() => {
                self.refreshes_continuously = mode == PresentMode::SharedContinuousRefresh;
                self.accepted_presents += 1;
                self.since_present = SincePresent::default();
            }
            Event::Swapchain { swapchain: Some(_), .. } => self.since_present.swapchains += 1,
            Event::Submit { .. } => self.since_present.submits += 1,
            Event::Surface { platform, .. } => self.window_system = Some(platform),
            Event::Destroy { object: Object::Surface(surface) } => {
                self.minimized.remove(&(instance, surface));
                self.occluded.remove(&(instance, surface));
            }
            Event::Scenario { surface, ref action } => self.action((instance, surface), action),
            _ => {}
        }
        if let Some((call, result)) = Call::of(event) {
            self.call(call, result);
        }
    }

    /// An instance has gone, and its windows are hidden no longer.
    pub fn forget(&mut self, instance: u32) {
        self.minimized.retain(|(owner, _)| *owner != instance);
        self.occluded.retain(|(owner, _)| *owner != instance);
    }

    fn call(&mut self, call: Call, result: Outcome) {
        // While a window is minimised, retrying is all that a program can do.
        if result.is_error() && Call::ON_SWAPCHAINS.contains(&call) && self.minimized.is_empty() {
            self.since_present.failures += 1;
            self.since_present.latest_failure = Some(result);
            self.since_present.lost_frame |= result == Outcome::OutOfDate;
        }
        // A program that acquires ahead of its next frame has nothing to draw yet.
        self.since_present.lost_frame &= !(call == Call::Acquire && result.is_success());
        let timed_out = matches!(result, Outcome::NotReady | Outcome::Timeout);
        self.since_present.timeouts += u64::from(timed_out && !self.is_hidden());
        self.step(Step::Call(call, result));
    }

    /// `action` is a word of the scenario format.
    fn action(&mut self, surface: (u32, SurfaceId), action: &str) {
        if action == Action::Minimize(None).name() {
            self.minimized.insert(surface);
        } else if action == Action::Occlude(None).name() {
            self.occluded.insert(surface);
        } else if action == Action::Restore.name() {
            self.since_present.restored |= self.minimized.remove(&surface);
            self.occluded.remove(&surface);
        }
        self.was_closed |= action == Action::Close.name();
        self.had_fault |= is_fault(action);
        self.since_present.action = Some(action.to_owned());
        self.step(Step::Event(action.to_owned()));
    }

    fn step(&mut self, step: Step) {
        self.calls += 1;
        match self.steps.back_mut() {
            Some((last, count)) if *last == step => *count += 1,
            _ => self.steps.push_back((step, 1)),
        }
        if self.steps.len() > STEPS_KEPT {
            self.steps.pop_front();
        }
    }

    /// Whether the scenario has a window minimised or occluded.
    pub fn is_hidden(&self) -> bool {
        !self.minimized.is_empty() || !self.occluded.is_empty()
    }

    /// The latest calls and events, on a line each and under a heading. Empty if there were none.
    pub fn last_calls(&self) -> String {
        let lines = self.steps.iter().map(|(step, count)| {
            let words = match step {
                Step::Call(call, Outcome::Success) => call.to_string(),
                Step::Call(call, result) => format!("{call}: {result}"),
                Step::Event(action) => format!("[event: {action}]"),
            };
            format!("\n  {}", times(&words, *count))
        });
        match lines.collect::<String>() {
            lines if lines.is_empty() => lines,
            lines => format!("\nIts last calls:{lines}"),
        }
    }
}
