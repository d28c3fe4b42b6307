//! The figures of a run, gathered one event at a time in bounded memory.

mod display;
mod distribution;
mod gaps;

use std::collections::{BTreeMap, VecDeque};

use flipbook_trace::{
    ClockKind, Event, HazardKind, Header, Object, PresentId, StackFrame, Stage, SurfaceId,
    SwapchainId,
};
use serde::{Serialize, Serializer};

pub use display::times;
use distribution::Distribution;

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
    /// Whether the traces cover the whole run: each reached its `end`, or the command ended the
    /// program.
    pub complete: bool,
    pub frames: Frames,
    /// From the call that presented a frame to its being visible.
    pub latency_ms: Distribution,
    /// From one frame's reaching a surface to the next's.
    pub frame_time_ms: Distribution,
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
    pub device_lost: Option<String>,
    /// The number of presents after which the driver ended the program, if it did.
    pub frame_limit: Option<u64>,
    /// What `--skip-draws` left out. Only the command that made the run knows.
    #[serde(skip)]
    pub skipped_work: Option<&'static str>,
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

#[derive(Serialize)]
pub struct ScriptedEvent {
    pub action: String,
    pub when: String,
    pub firing: Firing,
}

/// What became of a scripted event, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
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

/// What became of the presents. Any not counted otherwise were pending at the end.
#[derive(Default, Serialize)]
pub struct Frames {
    pub presented: u64,
    pub shown: u64,
    pub replaced: u64,
    pub rejected: u64,
    /// Frames that were shown after missing at least one vblank.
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
    fn reports_of(&mut self, kind: HazardKind) -> &mut Vec<Hazard> {
        if kind.is_warning() { &mut self.warnings } else { &mut self.hazards }
    }
}

/// Adds one trace to a [`Summary`], remembering what is still in flight.
#[derive(Default)]
pub struct Tally {
    surfaces: BTreeMap<SwapchainId, SurfaceId>,
    /// For each surface that has had a swapchain, when it last showed a frame.
    last_shown: BTreeMap<SurfaceId, Option<u64>>,
    pending: BTreeMap<PresentId, Pending>,
    /// Where in the summary the hazards are that have yet to get their counts, oldest first.
    uncounted: BTreeMap<(HazardKind, Option<Object>), VecDeque<usize>>,
    /// The kind and the index of the latest hazard, and whether it has had its first origin.
    latest: Option<(HazardKind, usize, bool)>,
}

/// A present that has been accepted, and is neither visible nor replaced yet.
#[derive(Clone, Copy)]
struct Pending {
    presented: u64,
    surface: Option<SurfaceId>,
}

impl Tally {
    pub fn new(summary: &mut Summary, header: &Header) -> Self {
        summary.instances += 1;
        summary.complete = false;
        summary.clock = header.clock;
        summary.scenario.clone_from(&header.scenario);
        summary.seed = header.seed;
        summary.traces_devices = header.version >= 2;
        Self::default()
    }

    pub fn add(&mut self, summary: &mut Summary, t: u64, event: &Event) {
        summary.duration_ns = summary.duration_ns.max(t);
        match *event {
            Event::Swapchain { swapchain: Some(swapchain), surface, .. } => {
                summary.swapchains += 1;
                summary.recreations += u64::from(self.last_shown.contains_key(&surface));
                self.last_shown.entry(surface).or_default();
                self.surfaces.insert(swapchain, surface);
            }
            Event::Destroy { object: Object::Swapchain(id) } => _ = self.surfaces.remove(&id),
            Event::Present { present, swapchain, result, .. } => {
                summary.frames.presented += 1;
                if result.is_success() {
                    let surface = self.surfaces.get(&swapchain).copied();
                    self.pending.insert(present, Pending { presented: t, surface });
                } else {
                    summary.frames.rejected += 1;
                }
            }
            Event::Stage { present, stage } => self.pass(summary, t, present, stage),
            Event::Replaced { present, .. } => {
                summary.frames.replaced += u64::from(self.pending.remove(&present).is_some());
            }
            Event::Vblank { missed: missed @ 1.., .. } => {
                summary.frames.late += 1;
                summary.frames.missed_vblanks =
                    summary.frames.missed_vblanks.saturating_add(missed);
            }
            Event::Scenario { ref action, .. } => {
                *summary.actions.entry(action.clone()).or_default() += 1;
            }
            Event::Hazard { .. } | Event::Origin { .. } | Event::HazardCount { .. } => {
                self.add_report(summary, t, event.clone());
            }
            Event::Scheduled { index, ref action, ref when } => {
                let event = ScriptedEvent {
                    action: action.clone(),
                    when: when.clone(),
                    firing: Firing::Never,
                };
                summary.script.entry(index).or_insert(event);
            }
            Event::Fired { index, skipped } => {
                let firing = if skipped { Firing::Skipped } else { Firing::Fired };
                summary.script.entry(index).and_modify(|it| it.firing = it.firing.max(firing));
            }
            Event::BreaksSpecification { ref rule }
                if !summary.breaks_specification.contains(rule) =>
            {
                summary.breaks_specification.push(rule.clone());
            }
            Event::Crash { signal, ref stack } => {
                summary.crash.get_or_insert_with(|| Crash { signal, stack: stack.clone() });
            }
            Event::Device => summary.devices += 1,
            Event::DeviceLost { ref reason } => summary.device_lost = Some(reason.clone()),
            Event::FrameLimit { frames } => summary.frame_limit = Some(frames),
            Event::End => {
                summary.ended += 1;
                summary.complete = summary.ended >= summary.instances;
            }
            _ => {}
        }
    }

    fn add_report(&mut self, summary: &mut Summary, t: u64, event: Event) {
        match event {
            Event::Hazard { kind, object, message, advice, present } => {
                let (after_frames, after_accepted) =
                    (summary.frames.presented, summary.frames.accepted());
                let reports = summary.reports_of(kind);
                self.uncounted.entry((kind, object)).or_default().push_back(reports.len());
                self.latest = Some((kind, reports.len(), false));
                let (origin, other_threads) = Default::default();
                reports.push(Hazard {
                    kind,
                    object,
                    t,
                    present,
                    count: 1,
                    message,
                    advice,
                    origin,
                    other_threads,
                    after_frames,
                    after_accepted,
                });
            }
            Event::Origin { vuid, labels, stack } => {
                let Some((kind, index, has_origin)) = &mut self.latest else { return };
                let (hazard, origin) =
                    (&mut summary.reports_of(*kind)[*index], Origin { vuid, labels, stack });
                if std::mem::replace(has_origin, true) {
                    hazard.other_threads.push(origin);
                } else {
                    hazard.origin = origin;
                }
            }
            Event::HazardCount { kind, object, count } => {
                if let Some(index) =
                    self.uncounted.get_mut(&(kind, object)).and_then(VecDeque::pop_front)
                {
                    summary.reports_of(kind)[index].count = count;
                }
            }
            _ => {}
        }
    }

    fn pass(&mut self, summary: &mut Summary, t: u64, present: PresentId, stage: Stage) {
        let Some(&Pending { presented, surface }) = self.pending.get(&present) else { return };
        match stage {
            Stage::FirstPixelOut => {
                summary.frames.shown += 1;
                if let Some(surface) = surface
                    && let Some(before) = self.last_shown.entry(surface).or_default().replace(t)
                {
                    summary.frame_time_ms.add(t.saturating_sub(before));
                }
            }
            Stage::FirstPixelVisible => {
                summary.latency_ms.add(t.saturating_sub(presented));
                self.pending.remove(&present);
            }
            Stage::QueueOperationsEnd | Stage::RequestDequeued => {}
        }
    }
}
