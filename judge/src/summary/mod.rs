//! The figures of a run, gathered one event at a time in bounded memory.

mod display;
mod distribution;
mod tally;

use std::collections::{BTreeMap, BTreeSet};

use flipbook_trace::{
    ClockKind, HazardKind, Object, Platform, PresentId, RealTimeReason, Sanitizer, StackFrame,
    WaitCall, call_site,
};
use serde::{Serialize, Serializer};

use crate::evidence::Child;
use crate::pacing::Pacing;
pub use display::times;
pub use distribution::Distribution;
pub(crate) use tally::Tally;

/// What one or more traces add up to. This is what `--json` prints.
#[derive(Default, Serialize)]
pub struct Summary {
    /// How many traces, and so Vulkan instances, there were.
    pub instances: u64,
    pub clock: ClockKind,
    pub scenario: Option<String>,
    pub seed: Option<u64>,
    /// The length of the longest trace.
    pub duration_ns: u64,
    /// Whether the events cover the whole run: each trace reached its `end`, or the command had them
    /// from the driver.
    pub complete: bool,
    pub frames: Frames,
    /// From the call that presented a frame to its being visible.
    pub latency_ms: Distribution,
    /// From one frame's reaching a surface to the next's.
    pub frame_time_ms: Distribution,
    pub pacing: Pacing,
    pub devices: u64,
    pub swapchains: u64,
    /// Swapchains that were not the first of their surface.
    pub recreations: u64,
    /// How often each action of a scenario happened.
    pub actions: BTreeMap<String, u64>,
    /// The scenario's events, by their index.
    #[serde(serialize_with = "values")]
    pub script: BTreeMap<u32, ScriptedEvent>,
    /// Each way in which the scenario breaks the specification.
    pub breaks_specification: Vec<String>,
    pub hazards: Vec<Hazard>,
    /// What is legal, but hurts.
    pub warnings: Vec<Hazard>,
    /// The first crash of a process that used the driver.
    pub crash: Option<Crash>,
    pub sanitizer_reports: Vec<SanitizerReport>,
    /// Each reason for which the virtual clock followed real time, or the strict one would have.
    pub real_time: Vec<RealTime>,
    pub device_lost: Option<String>,
    /// The number of presents after which the driver ended the program, if it did.
    pub frame_limit: Option<u64>,
    /// What `--skip-draws` left out. Only the command that made the run knows.
    #[serde(skip)]
    pub skipped_work: Option<&'static str>,
    /// The window system of each kind of surface that there was.
    #[serde(skip)]
    pub window_systems: BTreeSet<Platform>,
    /// How many traces have reached their `end`.
    #[serde(skip)]
    ended: u64,
    /// Whether the traces are new enough to record the creation of a device.
    #[serde(skip)]
    traces_devices: bool,
}

fn values<S: Serializer>(
    map: &BTreeMap<u32, ScriptedEvent>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(map.values())
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ScriptedEvent {
    pub action: String,
    pub when: String,
    pub firing: Firing,
}

/// What became of a scripted event, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Firing {
    Never,
    /// It fell due on a kind of surface that does not allow it.
    Skipped,
    Fired,
}

#[derive(Serialize)]
pub struct Crash {
    pub signal: i32,
    pub stack: Vec<StackFrame>,
}

/// One process's reports of one error at one line.
#[derive(Serialize)]
pub struct SanitizerReport {
    pub sanitizer: Sanitizer,
    pub error: String,
    pub stack: Vec<StackFrame>,
    pub count: u64,
    /// How many frames had been presented before the first.
    #[serde(skip)]
    pub after_frames: u64,
    #[serde(skip)]
    pub child: Option<Child>,
}

#[derive(Serialize)]
pub struct RealTime {
    /// When it first happened.
    pub t: u64,
    pub reason: RealTimeReason,
    /// Whether the clock is strict, and so stood still.
    pub refused: bool,
}

/// What became of the presents. Any not counted otherwise were pending at the end.
#[derive(Default, Serialize)]
pub struct Frames {
    pub presented: u64,
    pub shown: u64,
    pub replaced: u64,
    pub rejected: u64,
    /// Frames that were shown after a vblank with no new frame, which a capped or hidden program
    /// has too. [`Pacing`] says which frames missed their time.
    pub late: u64,
    pub missed_vblanks: u64,
}

impl Frames {
    /// The presents that did not fail.
    pub fn accepted(&self) -> u64 {
        self.presented.saturating_sub(self.rejected)
    }
}

/// One report from the driver, which stands for all of its kind from one call.
#[derive(Clone, Serialize)]
pub struct Hazard {
    pub kind: HazardKind,
    pub object: Option<Object>,
    /// When it first happened.
    pub t: u64,
    pub present: Option<PresentId>,
    pub count: u64,
    pub message: String,
    pub advice: String,
    #[serde(flatten)]
    pub origin: Origin,
    /// For a hang, the other threads that are waiting.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_threads: Vec<Origin>,
    /// How many frames had been presented before it.
    #[serde(skip)]
    pub after_frames: u64,
    /// How many of those had been accepted.
    #[serde(skip)]
    pub after_accepted: u64,
    /// Which of the summary's instances it is from. Ids count from 0 in each.
    #[serde(skip)]
    pub instance: u32,
    /// The call that waited, if it is about a wait.
    #[serde(skip)]
    pub call: Option<WaitCall>,
    #[serde(skip)]
    pub child: Option<Child>,
}

/// The rule that a call broke, and where in the program it was made.
#[derive(Clone, Default, Serialize)]
pub struct Origin {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vuid: Option<String>,
    /// The debug-utils labels that were open, outermost first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stack: Vec<StackFrame>,
}

impl Hazard {
    pub fn origins(&self) -> impl Iterator<Item = &Origin> {
        [&self.origin].into_iter().chain(&self.other_threads)
    }
}

impl Summary {
    /// Whether the program created a device. Version 1 traces tell only by what followed.
    pub fn created_device(&self) -> bool {
        self.devices > 0 || self.swapchains > 0
    }

    pub(crate) fn may_have_created_device(&self) -> bool {
        self.created_device() || !self.traces_devices
    }

    fn add_sanitizer_report(
        &mut self,
        sanitizer: Sanitizer,
        error: &str,
        stack: &[StackFrame],
        child: Option<Child>,
    ) {
        let is_same = |report: &&mut SanitizerReport| {
            report.error == error
                && report.child == child
                && call_site(&report.stack) == call_site(stack)
        };
        match self.sanitizer_reports.iter_mut().find(is_same) {
            Some(report) => report.count += 1,
            None => self.sanitizer_reports.push(SanitizerReport {
                sanitizer,
                error: error.to_owned(),
                stack: stack.to_vec(),
                count: 1,
                after_frames: self.frames.presented,
                child,
            }),
        }
    }

    fn reports_of(&mut self, kind: HazardKind) -> &mut Vec<Hazard> {
        if kind.is_warning() { &mut self.warnings } else { &mut self.hazards }
    }
}
