//! Warnings: what is legal, but hurts. Each is given once for a surface.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Weak;
use std::time::Duration;

use flipbook_trace::{HazardKind, Object, Outcome, SurfaceId, SwapchainId};

use crate::calls::{Pace, Present};
use crate::checker::Checker;
use crate::creation::SwapchainRequest;
use crate::finding::Finding;
use crate::presents::PresentOrder;

/// So many equal swapchains in a row, each with one present at most, are no accident.
const RECREATIONS: u32 = 10;

/// A program may finish a drag of its window's edge before it recreates, but not ignore this many.
const SUBOPTIMAL_FRAMES: u32 = 30;

/// Two changes of a window in quick succession can make frames pile up once, but not this often.
const PILE_UPS: u32 = 3;

/// How many frames are looked at for a steady rate, and how many of those may stray from it.
const PACED_FRAMES: usize = 20;
const STRAY_FRAMES: usize = 4;

/// How far the interval of a steady frame may be from the median, as a share of that.
const STEADY: f64 = 0.15;

/// Frames judder if they slip by this share of a refresh cycle each.
const SLIP: f64 = 0.1;

/// A wait that a hidden window holds up for this long makes the program look frozen.
const FROZEN: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct SurfaceHistory {
    /// The presents of its newest swapchain.
    pub newest: Weak<PresentOrder>,
    last_request: Option<SwapchainRequest>,
    /// How many presents there have been since that request.
    presents: u32,
    /// Whether one of those frames was suboptimal or out of date.
    was_stale: bool,
    /// Whether the application has waited for a present to be displayed since then.
    pub waited_for_display: bool,
    /// How many needless recreations have come in a row.
    recreations: u32,
    /// How many swapchains in a row have started behind more frames than they have images.
    pile_ups: u32,
    warned: BTreeSet<HazardKind>,
}

#[derive(Default)]
pub(crate) struct SwapchainHistory {
    /// Whether its last acquire was suboptimal.
    pub suboptimal_acquire: bool,
    /// How many frames in a row have been suboptimal, at their acquire or their present.
    suboptimal_frames: u32,
    /// The last intervals between presents in seconds, or 0 where the program did not sleep.
    intervals: VecDeque<f64>,
    pub warned_undefined: bool,
}

impl Checker {
    fn warn(&mut self, surface: SurfaceId, finding: Finding) {
        if self.surfaces.entry(surface).or_default().warned.insert(finding.kind) {
            self.report(finding);
        }
    }

    pub(crate) fn note_creation(&mut self, request: &SwapchainRequest) {
        let surface = request.surface;
        let history = self.surfaces.entry(surface).or_default();
        let repeats = history.last_request.replace(request.clone()).as_ref() == Some(request);
        let short_lived = std::mem::take(&mut history.presents) <= 1;
        let was_stale = std::mem::take(&mut history.was_stale);
        // One that waits for each frame to be displayed loses no frames and adds no lag by it.
        let is_careful = std::mem::take(&mut history.waited_for_display) && !was_stale;
        let is_needless = repeats && short_lived && !is_careful;
        history.recreations = if is_needless { history.recreations + 1 } else { 0 };
        if history.recreations == RECREATIONS {
            let before = format!("{RECREATIONS} swapchains in a row on ");
            let cause = if was_stale {
                ", which does not stop it being suboptimal or out of date"
            } else {
                ""
            };
            let after = format!(" lasted one frame each, and were created again unchanged{cause}.");
            let kind = HazardKind::RecreatesEveryFrame;
            self.warn(surface, Finding::about(kind, Object::Surface(surface), before, after));
        }
    }

    pub(crate) fn note_present(&mut self, present: &Present) {
        let swapchain = present.image.swapchain;
        let Some(chain) = self.swapchains.get_mut(&swapchain) else { return };
        let suboptimal = chain.history.suboptimal_acquire || present.outcome == Outcome::Suboptimal;
        let frames = &mut chain.history.suboptimal_frames;
        *frames = if suboptimal { frames.saturating_add(1) } else { 0 };
        let (frames, surface) = (*frames, chain.surface);
        let history = self.surfaces.entry(surface).or_default();
        history.presents = history.presents.saturating_add(1);
        history.was_stale |= suboptimal || present.outcome == Outcome::OutOfDate;
        if frames == SUBOPTIMAL_FRAMES {
            let after = format!(" has been suboptimal for {frames} frames, and is still in use.");
            let finding = Finding::about(
                HazardKind::StaysSuboptimal,
                Object::Swapchain(swapchain),
                "",
                after,
            );
            self.warn(surface, finding.of_present(present.id));
        }
    }

    /// A swapchain's first present finds `queued` frames of older ones that have yet to be shown.
    pub fn handle_backlog(&mut self, swapchain: SwapchainId, queued: usize) {
        let Some(chain) = self.swapchains.get(&swapchain) else { return };
        // One recreation leaves up to one swapchain's frames behind, and those soon drain.
        let pile_ups = &mut self.surfaces.entry(chain.surface).or_default().pile_ups;
        *pile_ups = if queued > chain.images.len() { pile_ups.saturating_add(1) } else { 0 };
        if *pile_ups == PILE_UPS {
            let after = format!(
                " waits behind {queued} frames of earlier swapchains, each of which adds lag."
            );
            let (kind, object) = (HazardKind::PresentsPileUp, Object::Swapchain(swapchain));
            self.warn(chain.surface, Finding::about(kind, object, "the first frame of ", after));
        }
    }

    /// A `MAILBOX` present has come at this `pace`.
    pub fn handle_pace(&mut self, swapchain: SwapchainId, pace: Pace) {
        let Some(chain) = self.swapchains.get_mut(&swapchain) else { return };
        let intervals = &mut chain.history.intervals;
        intervals.drain(..intervals.len().saturating_sub(PACED_FRAMES - 1));
        intervals.push_back(if pace.slept { pace.interval.as_secs_f64() } else { 0.0 });
        let Some(refresh) = pace.refresh.filter(|_| pace.slept).map(|it| it.as_secs_f64()) else {
            return;
        };
        let Some(interval) = steady_interval(intervals) else { return };
        // With two or more frames to a cycle, whichever is shown is nearly on time.
        let cycles = interval / refresh;
        if cycles > 0.5 + SLIP && (cycles - cycles.round()).abs() > SLIP {
            let before = format!(
                "the program paces its MAILBOX presents at {:.0} Hz, but ",
                interval.recip()
            );
            let after = format!(
                " is displayed at {:.0} Hz, so its frames are shown unevenly.",
                refresh.recip()
            );
            let (surface, object) = (chain.surface, Object::Swapchain(swapchain));
            self.warn(surface, Finding::about(HazardKind::Judder, object, before, after));
        }
    }

    /// `call` has no timeout, and `took` this long because the swapchain's window was hidden.
    pub fn handle_hidden_wait(&mut self, swapchain: SwapchainId, call: &str, took: Duration) {
        self.handle_hidden_wait_in(swapchain, call, None, took);
    }

    /// As [`handle_hidden_wait`](Self::handle_hidden_wait), with the `kind` of wait that `call` is.
    pub fn handle_hidden_wait_in(
        &mut self,
        swapchain: SwapchainId,
        call: &str,
        kind: Option<flipbook_trace::WaitCall>,
        took: Duration,
    ) {
        let Some(chain) = self.swapchains.get(&swapchain).filter(|_| took >= FROZEN) else {
            return;
        };
        let before = format!("{call} has no timeout, and blocks for as long as ");
        let (surface, object) = (chain.surface, Object::Surface(chain.surface));
        let mut finding =
            Finding::about(HazardKind::WaitsWhileHidden, object, before, " is hidden.");
        finding.call = kind;
        self.warn(surface, finding);
    }
}

/// The mean of the intervals, if there are enough and nearly all are alike.
fn steady_interval(intervals: &VecDeque<f64>) -> Option<f64> {
    let mut sorted = Vec::from(intervals.clone());
    sorted.sort_by(f64::total_cmp);
    let median = *sorted.get(PACED_FRAMES / 2)?;
    sorted.retain(|interval| (interval - median).abs() < STEADY * median);
    (sorted.len() >= PACED_FRAMES - STRAY_FRAMES)
        .then(|| sorted.iter().sum::<f64>() / sorted.len() as f64)
}
