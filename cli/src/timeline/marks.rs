//! The infrequent events of a trace, each with where it came from and what followed it.

use std::collections::{BTreeSet, HashMap, HashSet};

use flipbook_judge::text::counted;
use flipbook_trace::{
    Event, Header, Outcome, Platform, StackFrame, SurfaceId, SwapchainId, call_site,
};
use serde::Serialize;

/// An event such as a scenario's action or a lost device.
#[derive(Serialize)]
pub struct Mark {
    pub t: u64,
    pub label: String,
    pub detail: String,
    /// What made it happen, if the trace tells.
    pub origin: Option<String>,
    /// What happened on its surface until that had another event.
    pub followed_by: Vec<String>,
}

/// Of each of these, only the first after an event is told.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Sequel {
    Result,
    Swapchain,
    Display,
}

#[derive(Default)]
struct Surface {
    /// Whether a window system can act on it.
    has_window: bool,
    /// The index of its latest event, and what has been told of that.
    latest: Option<(usize, HashSet<Sequel>)>,
    /// The index of the event that has hidden it.
    hidden_by: Option<usize>,
}

#[derive(Default)]
pub struct Marks {
    all: Vec<Mark>,
    /// What the scheduled events come from.
    author: String,
    /// The action of each scheduled event, and when it first falls due.
    scheduled: HashMap<u32, (String, String)>,
    fired: BTreeSet<u32>,
    /// The scheduled event whose action comes next in the trace.
    firing: Option<u32>,
    surfaces: HashMap<SurfaceId, Surface>,
    swapchains: HashMap<SwapchainId, SurfaceId>,
}

impl Marks {
    pub fn new(header: &Header) -> Self {
        // A seed adds its events to the scenario's own, and the trace does not tell them apart.
        let author = match header.seed {
            Some(seed) => format!("The scenario that seed {seed} gave"),
            None => "The scenario".into(),
        };
        Self { author, ..Self::default() }
    }

    pub fn finish(self) -> Vec<Mark> {
        self.all
    }

    pub fn add(&mut self, t: u64, event: &Event) {
        match *event {
            Event::Surface { surface, platform } => {
                self.surfaces.entry(surface).or_default().has_window =
                    matches!(platform, Platform::X11 | Platform::Wayland);
            }
            Event::Scheduled { index, ref action, ref when } => {
                self.scheduled.insert(index, (action.clone(), when.clone()));
            }
            Event::Fired { index, skipped: false } => {
                self.fired.insert(index);
                self.firing = Some(index);
            }
            Event::Scenario { surface, ref action } => self.act(t, surface, action),
            Event::Swapchain { swapchain: Some(id), surface, width, height, .. } => {
                self.swapchains.insert(id, surface);
                self.follow(t, surface, Sequel::Swapchain, || {
                    format!("The program created {id}, of {width}×{height}")
                });
            }
            Event::Swapchain { surface, width, height, result, .. } => {
                let detail = format!("Creating a {width}×{height} swapchain for {surface} failed.");
                self.push(t, result.name(), detail, None);
            }
            Event::Display { surface, period, variable } => {
                self.follow(t, surface, Sequel::Display, || {
                    let (hz, up_to) = (1e9 / period as f64, if variable { "up to " } else { "" });
                    format!("The display ran at {up_to}{hz:.2} Hz")
                });
            }
            Event::Acquire { swapchain, result, .. } => {
                self.follow_call(t, swapchain, "An acquire", result);
            }
            Event::Present { swapchain, result, .. } => {
                self.follow_call(t, swapchain, "A present", result);
            }
            Event::DeviceLost { ref reason } => self.push(t, "device lost", reason.clone(), None),
            Event::RealTime { reason, refused } => {
                let did = if refused { "would have had" } else { "began" };
                let why = reason.explanation();
                let detail = format!("The clock {did} to follow real time, since {why}.");
                self.push(t, "real time", detail, None);
            }
            Event::Exit { status, ref stack } => {
                let detail = format!("The program exited with status {status}.");
                self.push(t, "exit", detail, call_site(stack).map(StackFrame::to_string));
            }
            Event::FrameLimit { frames } => {
                let detail = format!("The program was ended after {}.", counted(frames, "frame"));
                self.push(t, "frame limit", detail, Some("--frames, or FLIPBOOK_FRAMES".into()));
            }
            _ => {}
        }
    }

    fn push(&mut self, t: u64, label: &str, detail: String, origin: Option<String>) {
        self.all.push(Mark { t, label: label.into(), detail, origin, followed_by: Vec::new() });
    }

    /// `action` is named as in a scenario.
    fn act(&mut self, t: u64, id: SurfaceId, action: &str) {
        let (index, mut origin) = (self.all.len(), self.origin(id, action));
        let surface = self.surfaces.entry(id).or_default();
        surface.latest = Some((index, HashSet::new()));
        match action {
            "minimize" | "occlude" => _ = surface.hidden_by.get_or_insert(index),
            "restore" => {
                if let Some(hiding) = surface.hidden_by.take().map(|index| &mut self.all[index]) {
                    hiding.followed_by.push(later("The window was restored", hiding.t, t));
                    origin.get_or_insert_with(|| format!("The end of the {}", hiding.label));
                }
            }
            _ => {}
        }
        let origin = origin.or_else(|| {
            surface.has_window.then(|| "The window system, and no scheduled event".into())
        });
        self.push(t, action, format!("This happened to {id}."), origin);
    }

    /// The scheduled event that an action comes from. A trace tells only of each one's first firing.
    fn origin(&mut self, surface: SurfaceId, action: &str) -> Option<String> {
        let firing = self.firing.take();
        let when = |index| self.scheduled.get(index).filter(|it| it.0 == action).map(|it| &it.1);
        if let Some(when) = firing.as_ref().and_then(when) {
            return Some(format!("{} asks for it {when}", self.author));
        }
        let when = self.fired.iter().rev().find_map(when)?;
        let has_window = self.surfaces.get(&surface).is_some_and(|it| it.has_window);
        let or = if has_window { ", or else the window system" } else { "" };
        Some(format!("{}, which also asked for it {when}{or}", self.author))
    }

    fn follow_call(&mut self, t: u64, swapchain: SwapchainId, call: &str, result: Outcome) {
        if let Some(&surface) = self.swapchains.get(&swapchain)
            && (result == Outcome::Suboptimal || result.is_error())
        {
            self.follow(t, surface, Sequel::Result, || format!("{call} returned {result}"));
        }
    }

    fn follow(&mut self, t: u64, id: SurfaceId, sequel: Sequel, words: impl FnOnce() -> String) {
        if let Some((index, told)) = self.surfaces.get_mut(&id).and_then(|it| it.latest.as_mut())
            && told.insert(sequel)
        {
            let mark = &mut self.all[*index];
            mark.followed_by.push(later(&words(), mark.t, t));
        }
    }
}

/// Says `what` happened at `t`, after an event at `start`.
fn later(what: &str, start: u64, t: u64) -> String {
    match t.saturating_sub(start) {
        0 => format!("{what}."),
        ns => format!("{what}, after {:.2} ms.", ns as f64 / 1e6),
    }
}
