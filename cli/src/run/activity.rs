//! What a program has been doing lately, which explains a stall or an exit.

use std::collections::{BTreeSet, VecDeque};

use flipbook_presenter::scenario::Action;
use flipbook_trace::{Event, Outcome, Platform, PresentMode, SurfaceId, WaitCall};

use crate::summary::times;

/// How many of the latest calls and events are kept. Repeats in a row count as one.
const STEPS_KEPT: usize = 6;

/// A call and its result.
#[derive(Clone, Copy, PartialEq)]
pub struct Call {
    pub name: &'static str,
    pub result: Outcome,
}

impl Call {
    /// Whether it returned an error. A timeout is none.
    fn failed(self) -> bool {
        !self.result.is_success() && !matches!(self.result, Outcome::NotReady | Outcome::Timeout)
    }
}

#[derive(Clone, Copy)]
pub struct FailedCall {
    pub call: Call,
    /// How many hazards came before it. `None` once the program has gone on to submit work.
    pub earlier_hazards: Option<usize>,
}

#[derive(PartialEq)]
enum Step {
    Call(Call),
    /// A scenario's action.
    Event(String),
}

/// What has happened since the last present that was accepted.
#[derive(Default)]
pub struct SincePresent {
    /// Acquires, presents and creations that returned an error while no window was minimised.
    pub failures: u64,
    pub latest_failure: Option<Call>,
    /// Acquires and waits that timed out.
    pub timeouts: u64,
    pub swapchains: u64,
    pub submits: u64,
    /// The latest of the scenario's actions.
    pub action: Option<String>,
    /// Whether a minimised window has been restored.
    pub restored: bool,
}

/// Follows the events of all of a run's traces.
#[derive(Default)]
pub struct Activity {
    pub accepted_presents: u64,
    /// How many calls and actions have been traced.
    pub calls: u64,
    pub since_present: SincePresent,
    /// The latest acquire, present or creation, if it failed.
    pub last_call_failed: Option<FailedCall>,
    /// The window system of the latest surface.
    pub window_system: Option<Platform>,
    /// Whether the latest frame is a shared image that the display reads with no further present.
    pub refreshes_continuously: bool,
    /// How many surfaces exist.
    pub surfaces: u64,
    hazards: usize,
    minimized: BTreeSet<SurfaceId>,
    occluded: BTreeSet<SurfaceId>,
    steps: VecDeque<(Step, u64)>,
}

impl Activity {
    pub fn observe(&mut self, event: &Event) {
        match *event {
            Event::Present { result, mode, .. } => {
                if result.is_success() {
                    self.refreshes_continuously = mode == PresentMode::SharedContinuousRefresh;
                    self.accepted_presents += 1;
                    self.since_present = SincePresent::default();
                }
                self.swapchain_call(Call { name: "vkQueuePresentKHR", result });
            }
            Event::Acquire { result, .. } => {
                self.swapchain_call(Call { name: "vkAcquireNextImageKHR", result });
            }
            Event::Swapchain { result, .. } => {
                self.since_present.swapchains += u64::from(result.is_success());
                self.swapchain_call(Call { name: "vkCreateSwapchainKHR", result });
            }
            Event::Submit { .. } => {
                self.since_present.submits += 1;
                if let Some(failed) = &mut self.last_call_failed {
                    failed.earlier_hazards = None;
                }
                self.call(Call { name: "vkQueueSubmit", result: Outcome::Success });
            }
            Event::Wait { call, result, .. } if !result.is_success() => {
                let name = match call {
                    WaitCall::Acquire => return,
                    WaitCall::Fences => "vkWaitForFences",
                    WaitCall::Semaphores => "vkWaitSemaphores",
                    WaitCall::Present => "vkWaitForPresentKHR",
                    WaitCall::Idle => "a wait for idle",
                };
                self.call(Call { name, result });
            }
            Event::Surface { platform, .. } => {
                self.window_system = Some(platform);
                self.surfaces += 1;
            }
            Event::Destroy { object: flipbook_trace::Object::Surface(surface) } => {
                self.surfaces = self.surfaces.saturating_sub(1);
                self.minimized.remove(&surface);
                self.occluded.remove(&surface);
            }
            Event::Scenario { surface, ref action } => self.action(surface, action),
            Event::Hazard { kind, .. } => self.hazards += usize::from(!kind.is_warning()),
            _ => {}
        }
    }

    fn swapchain_call(&mut self, call: Call) {
        self.last_call_failed =
            call.failed().then_some(FailedCall { call, earlier_hazards: Some(self.hazards) });
        // While a window is minimised, retrying is all that a program can do.
        if call.failed() && self.minimized.is_empty() {
            self.since_present.failures += 1;
            self.since_present.latest_failure = Some(call);
        }
        self.call(call);
    }

    fn call(&mut self, call: Call) {
        let timed_out = matches!(call.result, Outcome::NotReady | Outcome::Timeout);
        self.since_present.timeouts += u64::from(timed_out && !self.is_hidden());
        self.step(Step::Call(call));
    }

    fn action(&mut self, surface: SurfaceId, action: &str) {
        if action == Action::Minimize(None).name() {
            self.minimized.insert(surface);
        } else if action == Action::Occlude(None).name() {
            self.occluded.insert(surface);
        } else if action == Action::Restore.name() {
            self.since_present.restored |= self.minimized.remove(&surface);
            self.occluded.remove(&surface);
        }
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
                Step::Call(Call { name, result: Outcome::Success }) => (*name).to_owned(),
                Step::Call(Call { name, result }) => format!("{name}: {result}"),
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
