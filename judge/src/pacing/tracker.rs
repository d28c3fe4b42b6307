//! Following one instance's frames, and deciding when each was due and why it missed.

use std::collections::{BTreeMap, VecDeque};

use flipbook_trace::{Event, Object, PresentId, PresentMode, Stage, SurfaceId, SwapchainId};

use super::{Frame, MissCause, Pacing, SurfacePacing};
use crate::thresholds::{CADENCE_FRAMES, LONGEST_HITCH, TARGET_SLACK};

#[derive(Default)]
pub(crate) struct Tracker {
    screens: BTreeMap<SurfaceId, Screen>,
    swapchains: BTreeMap<SwapchainId, SurfaceId>,
    pending: BTreeMap<PresentId, Pending>,
    /// When the program last read its input.
    input: Option<u64>,
    /// When the latest batch began, once its waits were over, and when it ended.
    latest_batch: Option<(u64, u64)>,
}

/// A surface's display, and what it has shown lately.
#[derive(Default)]
struct Screen {
    period: u64,
    is_variable: bool,
    is_hidden: bool,
    /// When it was last restored, or got another rate. A frame presented before then misses nothing.
    changed: Option<u64>,
    /// Whether the display has been told to skip since its last frame.
    skips: bool,
    /// For how long a repeat of its last frame has held the next.
    held_by_repeat: u64,
    /// When the latest frame that the display made late was shown.
    skipped_until: Option<u64>,
    latest: Option<(SwapchainId, Frame)>,
    /// The latest times from frame to frame.
    intervals: VecDeque<u64>,
    /// When the input was read for its latest present.
    input_used: Option<u64>,
    /// Its place among the run's surfaces.
    index: Option<usize>,
}

/// A present that is not yet visible.
struct Pending {
    frame: Frame,
    surface: SurfaceId,
    swapchain: SwapchainId,
    may_tear: bool,
    /// When the batch began that it was waiting for, if it was waiting for one.
    rendering_began: Option<u64>,
    /// When its target was due, and whether that is the vblank just before the target.
    target: Option<(u64, bool)>,
}

impl Tracker {
    pub fn observe(&mut self, pacing: &mut Pacing, instance: u32, t: u64, event: &Event) {
        match *event {
            Event::Display { surface, period, variable } => {
                let screen = self.screens.entry(surface).or_default();
                screen.changed = screen.latest.and(Some(t));
                (screen.period, screen.is_variable) = (period, variable);
            }
            Event::Scenario { surface, ref action } => {
                self.screens.entry(surface).and_modify(|screen| screen.undergo(t, action));
            }
            Event::Swapchain { swapchain: Some(swapchain), surface, .. } => {
                self.swapchains.insert(swapchain, surface);
            }
            Event::Destroy { object: Object::Swapchain(id) } => _ = self.swapchains.remove(&id),
            Event::Destroy { object: Object::Surface(id) } => _ = self.screens.remove(&id),
            Event::Repeated { surface, held, .. } => {
                self.screens.entry(surface).and_modify(|screen| screen.held_by_repeat = held);
            }
            Event::Input => self.input = Some(t),
            Event::Executed { took, .. } => self.latest_batch = Some((t.saturating_sub(took), t)),
            Event::Present { present, swapchain, mode, result, .. } if result.is_success() => {
                self.present(t, present, swapchain, mode);
            }
            Event::Target { present, late, after_vblank } => {
                let target = Some((t.saturating_sub(late), after_vblank));
                self.pending.entry(present).and_modify(|pending| pending.target = target);
            }
            Event::Replaced { present, .. } => _ = self.pending.remove(&present),
            Event::Stage { present, stage } => _ = self.pass(pacing, instance, t, present, stage),
            _ => {}
        }
    }

    fn present(&mut self, t: u64, present: PresentId, swapchain: SwapchainId, mode: PresentMode) {
        let Some(&surface) = self.swapchains.get(&swapchain) else { return };
        let used = &mut self.screens.entry(surface).or_default().input_used;
        let input = self.input.filter(|&input| used.replace(input) != Some(input));
        let frame = Frame {
            present,
            input,
            presented: t,
            ready: t,
            expected: t,
            shown: t,
            visible: t,
            cause: None,
        };
        let may_tear =
            matches!(mode, PresentMode::Immediate | PresentMode::FifoRelaxed) || mode.is_shared();
        let (rendering_began, target) = (None, None);
        self.pending.insert(
            present,
            Pending { frame, surface, swapchain, may_tear, rendering_began, target },
        );
    }

    fn pass(
        &mut self,
        pacing: &mut Pacing,
        instance: u32,
        t: u64,
        present: PresentId,
        stage: Stage,
    ) -> Option<()> {
        let pending = self.pending.get_mut(&present)?;
        match stage {
            Stage::QueueOperationsEnd => {
                pending.frame.ready = t.max(pending.frame.presented);
                let awaited =
                    self.latest_batch.filter(|&(_, ended)| ended > pending.frame.presented);
                pending.rendering_began = awaited.map(|(began, _)| began);
            }
            Stage::RequestDequeued => {}
            Stage::FirstPixelOut => self.screens.get_mut(&pending.surface)?.show(t, pending),
            Stage::FirstPixelVisible => {
                let Pending { frame, surface, .. } = self.pending.remove(&present)?;
                let index = *self.screens.get_mut(&surface)?.index.get_or_insert_with(|| {
                    pacing.surfaces.push(SurfacePacing::new(instance, surface));
                    pacing.surfaces.len() - 1
                });
                let frame = Frame { visible: t, ..frame };
                pacing.surfaces[index].add(frame);
                pacing.surfaces[index].frames.extend(pacing.keeps_frames.then_some(frame));
            }
        }
        Some(())
    }
}

impl Screen {
    /// `action` is named as in a scenario.
    fn undergo(&mut self, t: u64, action: &str) {
        match action {
            "minimize" | "occlude" => self.is_hidden = true,
            "restore" => (self.is_hidden, self.changed) = (false, Some(t)),
            "miss-vblanks" => self.skips = true,
            _ => {}
        }
    }

    fn show(&mut self, t: u64, pending: &mut Pending) {
        (pending.frame.shown, pending.frame.expected) = (t, t);
        let skipped = std::mem::take(&mut self.skips);
        let held = std::mem::take(&mut self.held_by_repeat);
        if skipped {
            self.skipped_until = Some(t);
        }
        match self.latest.filter(|(_, previous)| self.goes_on(previous, pending)) {
            Some((swapchain, previous)) => {
                if let Some((expected, slack)) = self.due(&previous, pending) {
                    pending.frame.expected = expected;
                    if pending.frame.lateness() > slack {
                        let by_display = skipped || pending.frame.lateness() <= slack + held;
                        pending.frame.cause = Some(self.cause(pending, swapchain, by_display));
                    }
                }
                self.intervals.push_back(t.saturating_sub(previous.shown));
                self.intervals.drain(..self.intervals.len().saturating_sub(CADENCE_FRAMES));
            }
            None => self.intervals.clear(),
        }
        self.latest = Some((pending.swapchain, pending.frame));
    }

    /// Whether a frame is one of a sequence with the `previous`. It is not if the window was hidden
    /// in between, or if the program rested and asked for no time.
    fn goes_on(&self, previous: &Frame, Pending { frame, target, .. }: &Pending) -> bool {
        let rested =
            u128::from(frame.presented.saturating_sub(previous.shown)) > LONGEST_HITCH.as_nanos();
        let has_changed = self.changed.is_some_and(|time| previous.presented <= time);
        !self.is_hidden && !has_changed && (target.is_some() || !rested)
    }

    /// When a frame was meant to be shown, and how much later still counts as that.
    fn due(&self, previous: &Frame, pending: &Pending) -> Option<(u64, u64)> {
        let is_on_vblanks = !self.is_variable && !pending.may_tear;
        // A time from before the frame before was presented only means "at once".
        if let Some((time, _)) = pending.target.filter(|&(time, _)| time > previous.presented) {
            return Some((
                time,
                if is_on_vblanks { self.period / 2 } else { TARGET_SLACK.as_nanos() as u64 },
            ));
        }
        let mut intervals = Vec::from(self.intervals.clone());
        intervals.sort_unstable();
        let cadence =
            *intervals.get(CADENCE_FRAMES / 2).filter(|_| intervals.len() == CADENCE_FRAMES)?;
        let step = if is_on_vblanks { self.period } else { cadence.max(self.period) };
        Some((previous.shown.saturating_add(cadence), step / 2))
    }

    /// The first thing that went wrong for a frame that missed, after one of the `previous` swapchain.
    fn cause(&self, pending: &Pending, previous: SwapchainId, skipped: bool) -> MissCause {
        let Frame { presented, ready, expected, .. } = pending.frame;
        // What was presented before the display went on could not allow for it.
        if skipped || self.skipped_until.is_some_and(|time| presented < time) {
            MissCause::DisplaySkipped
        } else if pending.swapchain != previous {
            MissCause::Recreation
        } else if presented >= expected {
            MissCause::PresentedLate
        } else if ready >= expected {
            match pending.rendering_began {
                Some(began) if began < expected => MissCause::RenderedLate,
                _ => MissCause::Semaphore,
            }
        } else if pending.target.is_some_and(|(_, after_vblank)| after_vblank) {
            MissCause::TargetAfterVblank
        } else {
            MissCause::EarlierFrame
        }
    }
}
