//! Adding one instance's events to a summary.

use std::collections::{BTreeMap, VecDeque};

use flipbook_trace::{Event, HazardKind, Header, Object, PresentId, Stage, SurfaceId, SwapchainId};

use super::{Crash, Firing, Hazard, Origin, RealTime, ScriptedEvent, Summary};
use crate::evidence::Child;
use crate::pacing::Tracker;

/// Adds one trace to a [`Summary`], remembering what is still in flight.
#[derive(Default)]
pub(crate) struct Tally {
    instance: u32,
    pacing: Tracker,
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
        Self { instance: summary.instances as u32, ..Self::default() }
    }

    /// The number that its hazards have.
    pub fn instance(&self) -> u32 {
        self.instance
    }

    /// `child` gives the process that the event is from, unless that is the program's first.
    pub fn add(
        &mut self,
        summary: &mut Summary,
        t: u64,
        event: &Event,
        child: impl Fn() -> Option<Child>,
    ) {
        summary.duration_ns = summary.duration_ns.max(t);
        self.pacing.observe(&mut summary.pacing, self.instance.saturating_sub(1), t, event);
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
            Event::Hazard { .. }
            | Event::HazardCall { .. }
            | Event::Origin { .. }
            | Event::HazardCount { .. } => {
                self.add_report(summary, t, event.clone(), child());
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
            Event::Sanitizer { sanitizer, ref error, ref stack } => {
                summary.add_sanitizer_report(sanitizer, error, stack, child());
            }
            Event::RealTime { reason, refused }
                if summary.real_time.iter().all(|it| it.reason != reason) =>
            {
                summary.real_time.push(RealTime { t, reason, refused });
            }
            Event::Surface { platform, .. } => _ = summary.window_systems.insert(platform),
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

    fn add_report(&mut self, summary: &mut Summary, t: u64, event: Event, child: Option<Child>) {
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
                    instance: self.instance,
                    call: None,
                    child,
                });
            }
            Event::HazardCall { call } => {
                if let Some((kind, index, _)) = self.latest {
                    summary.reports_of(kind)[index].call = Some(call);
                }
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
