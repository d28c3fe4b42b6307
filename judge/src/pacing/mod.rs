//! Each displayed frame against the time at which it was meant to be seen.

mod gates;
#[cfg(test)]
mod tests;
mod tracker;

use std::collections::BTreeMap;
use std::fmt;

use flipbook_trace::{PresentId, SurfaceId};
use serde::Serialize;

pub use gates::{Gate, Gates, regressions};
pub(crate) use tracker::Tracker;

use crate::summary::Distribution;
use crate::text::{counted, grouped};

/// How many of a surface's missed frames are kept.
const WORST_KEPT: usize = 5;

/// Why a frame missed its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum MissCause {
    PresentedLate,
    RenderedLate,
    Semaphore,
    EarlierFrame,
    TargetAfterVblank,
    DisplaySkipped,
    Recreation,
}

impl MissCause {
    pub const ALL: [Self; 7] = [
        Self::PresentedLate,
        Self::RenderedLate,
        Self::Semaphore,
        Self::EarlierFrame,
        Self::TargetAfterVblank,
        Self::DisplaySkipped,
        Self::Recreation,
    ];
}

/// It goes on from "because".
impl fmt::Display for MissCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::PresentedLate => "the program presented late",
            Self::RenderedLate => "rendering finished late",
            Self::Semaphore => "a semaphore was signalled late",
            Self::EarlierFrame => "an earlier frame was in the way",
            Self::TargetAfterVblank => "the target fell just after a vblank",
            Self::DisplaySkipped => "the display skipped",
            Self::Recreation => "the swapchain was being recreated",
        })
    }
}

/// A displayed frame. Times are in nanoseconds, as in a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Frame {
    pub present: PresentId,
    /// When the program read its input, if it said.
    pub input: Option<u64>,
    pub presented: u64,
    /// When its semaphores had been signalled.
    pub ready: u64,
    /// When its first pixel was meant to leave.
    pub expected: u64,
    /// When that did.
    pub shown: u64,
    pub visible: u64,
    /// It is `None` if the frame did not miss.
    pub cause: Option<MissCause>,
}

impl Frame {
    pub fn lateness(&self) -> u64 {
        self.shown.saturating_sub(self.expected)
    }
}

/// The figures of each surface that has displayed a frame.
#[derive(Default, Serialize)]
#[serde(transparent)]
pub struct Pacing {
    pub surfaces: Vec<SurfacePacing>,
    /// Whether every frame is kept, which takes memory in proportion to the run.
    #[serde(skip)]
    pub keeps_frames: bool,
}

#[derive(Serialize)]
pub struct SurfacePacing {
    /// The number of its instance in the run, from 0.
    pub instance: u32,
    pub surface: SurfaceId,
    pub shown: u64,
    /// The missed frames that the display did not cause.
    pub missed: u64,
    /// How many frames missed for each cause.
    pub causes: BTreeMap<MissCause, u64>,
    /// Those of the `missed` that were latest, from the latest on.
    pub worst: Vec<Frame>,
    /// The frames that were ready while an earlier one was still waiting to be shown.
    pub queued_behind: u64,
    /// From the present call to the frame's being visible. The next three are its parts.
    pub latency_ms: Distribution,
    pub rendering_ms: Distribution,
    pub queueing_ms: Distribution,
    pub display_ms: Distribution,
    /// From the program's reading its input to the frame's being visible.
    pub input_latency_ms: Distribution,
    #[serde(skip)]
    pub frames: Vec<Frame>,
    #[serde(skip)]
    last_shown: u64,
}

impl Pacing {
    /// How many frames missed, on all surfaces, other than through the display.
    pub fn missed(&self) -> u64 {
        self.surfaces.iter().map(|surface| surface.missed).sum()
    }

    /// The greatest [latency](SurfacePacing::p99_latency_ms) of any surface.
    pub fn p99_latency_ms(&self) -> Option<f64> {
        self.surfaces.iter().filter_map(SurfacePacing::p99_latency_ms).reduce(f64::max)
    }
}

impl SurfacePacing {
    fn new(instance: u32, surface: SurfaceId) -> Self {
        let [latency_ms, rendering_ms, queueing_ms, display_ms, input_latency_ms] =
            Default::default();
        let (shown, missed, causes, worst, queued_behind, frames, last_shown) = Default::default();
        Self {
            instance,
            surface,
            shown,
            missed,
            causes,
            worst,
            queued_behind,
            latency_ms,
            rendering_ms,
            queueing_ms,
            display_ms,
            input_latency_ms,
            frames,
            last_shown,
        }
    }

    /// From the input if the program marks that, and otherwise from the present call.
    pub fn p99_latency_ms(&self) -> Option<f64> {
        self.input_latency_ms
            .percentiles()
            .or_else(|| self.latency_ms.percentiles())
            .map(|it| it.p99)
    }

    /// A line for each cause of its misses.
    pub(crate) fn misses_in_words(&self) -> String {
        let line = |(cause, &count)| format!("{} missed because {cause}", grouped(count));
        let lines: Vec<_> = self.causes.iter().map(line).collect();
        if lines.is_empty() { "no frame missed".into() } else { lines.join("\n") }
    }

    /// The medians of the latency's parts.
    pub(crate) fn latency_parts_in_words(&self) -> String {
        let parts = [&self.rendering_ms, &self.queueing_ms, &self.display_ms];
        let [rendering, queueing, display] =
            parts.map(|it| it.percentiles().map_or(0.0, |it| it.p50));
        format!("{rendering:.2} rendering, {queueing:.2} queueing, {display:.2} ms display")
    }

    /// What to say if the queue stays full, which is when most frames wait behind another.
    pub fn advice(&self) -> Option<String> {
        (self.queued_behind > self.shown / 2).then(|| {
            format!(
                "The queue stays full: {} of {} waited behind another.\n\
                 To queue less, wait for the last present with vkWaitForPresent2KHR, then read input.",
                grouped(self.queued_behind),
                counted(self.shown, "frame")
            )
        })
    }

    fn add(&mut self, frame: Frame) {
        self.shown += 1;
        self.queued_behind += u64::from(frame.ready < self.last_shown);
        self.last_shown = frame.shown;
        self.latency_ms.add(frame.visible.saturating_sub(frame.presented));
        self.rendering_ms.add(frame.ready.saturating_sub(frame.presented));
        self.queueing_ms.add(frame.shown.saturating_sub(frame.ready));
        self.display_ms.add(frame.visible.saturating_sub(frame.shown));
        frame
            .input
            .inspect(|&input| self.input_latency_ms.add(frame.visible.saturating_sub(input)));
        let Some(cause) = frame.cause else { return };
        *self.causes.entry(cause).or_default() += 1;
        if cause != MissCause::DisplaySkipped {
            self.missed += 1;
            let place = self.worst.partition_point(|other| other.lateness() >= frame.lateness());
            self.worst.insert(place, frame);
            self.worst.truncate(WORST_KEPT);
        }
    }
}
