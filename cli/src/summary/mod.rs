//! The figures of a run, gathered one event at a time in bounded memory.

mod display;
mod distribution;

use std::collections::BTreeMap;

use flipbook_trace::{
    ClockKind, Event, HazardKind, Header, Object, PresentId, Stage, SurfaceId, SwapchainId,
};
use serde::Serialize;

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
    /// Whether every trace reached its `end`.
    pub complete: bool,
    pub frames: Frames,
    /// From the call that presented a frame to its being visible.
    pub latency_ms: Distribution,
    /// From one frame's reaching a surface to the next's.
    pub frame_time_ms: Distribution,
    pub swapchains: u64,
    /// Swapchains that were not the first of their surface.
    pub recreations: u64,
    /// How often each action of a scenario happened.
    pub actions: BTreeMap<String, u64>,
    pub hazards: Vec<Hazard>,
    pub device_lost: Option<String>,
    /// The number of presents after which the driver ended the program, if it did.
    pub frame_limit: Option<u64>,
    /// How many traces have reached their `end`.
    #[serde(skip)]
    ended: u64,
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

/// One kind of hazard on one object.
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
}

impl Summary {
    /// The first hazard of each kind, with the count of all of that kind.
    pub fn hazard_kinds(&self) -> Vec<(&Hazard, u64)> {
        let mut kinds: Vec<(&Hazard, u64)> = Vec::new();
        for hazard in &self.hazards {
            match kinds.iter_mut().find(|(first, _)| first.kind == hazard.kind) {
                Some((_, count)) => *count = count.saturating_add(hazard.count),
                None => kinds.push((hazard, hazard.count)),
            }
        }
        kinds
    }
}

/// Adds one trace to a [`Summary`], remembering what is still in flight.
#[derive(Default)]
pub struct Tally {
    surfaces: BTreeMap<SwapchainId, SurfaceId>,
    /// For each surface that has had a swapchain, when it last showed a frame.
    last_shown: BTreeMap<SurfaceId, Option<u64>>,
    pending: BTreeMap<PresentId, Pending>,
    /// Where each hazard is in the summary.
    hazards: BTreeMap<(HazardKind, Option<Object>), usize>,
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
            Event::Hazard { kind, object, ref message, ref advice, present } => {
                self.hazards.insert((kind, object), summary.hazards.len());
                let (message, advice) = (message.clone(), advice.clone());
                summary.hazards.push(Hazard {
                    kind,
                    object,
                    t,
                    present,
                    count: 1,
                    message,
                    advice,
                });
            }
            Event::HazardCount { kind, object, count } => {
                if let Some(&index) = self.hazards.get(&(kind, object)) {
                    summary.hazards[index].count = count;
                }
            }
            Event::DeviceLost { ref reason } => summary.device_lost = Some(reason.clone()),
            Event::FrameLimit { frames } => summary.frame_limit = Some(frames),
            Event::End => {
                summary.ended += 1;
                summary.complete = summary.ended >= summary.instances;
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
