//! What an application can learn about its presents afterwards: timing results and present ids.

use std::collections::VecDeque;
use std::time::Duration;

use flipbook_sync::Time;
use flipbook_trace::{Event, Outcome, PresentId, Stage, SwapchainId};

use super::present::Request;
use super::surface::LastingError;
use super::{Effect, Engine};
use crate::scenario::Mismatch;

/// How many unread `VK_GOOGLE_display_timing` results a swapchain keeps.
const HISTORY: usize = 256;

/// A set of stages. Bit `n` is `Stage::ALL[n]`, as in `VkPresentStageFlagsEXT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stages(pub u32);

impl Stages {
    /// Every stage.
    pub const ALL: Self = Self((1 << Stage::ALL.len()) - 1);

    pub(super) fn of(stages: &[Stage]) -> Self {
        Self(stages.iter().fold(0, |set, &stage| set | 1 << stage as u32))
    }

    /// The stages in the set, in order.
    pub fn iter(self) -> impl Iterator<Item = Stage> {
        Stage::ALL.iter().copied().filter(move |&stage| self.0 & (1 << stage as u32) != 0)
    }
}

/// The results that a present asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Query {
    /// The stages to time.
    pub stages: Stages,
    /// The time domain's id, which is only handed back.
    pub domain: u64,
    /// The application's `targetTime`, which is only handed back.
    pub target: u64,
}

/// Which results a reader accepts.
#[derive(Clone, Copy, Debug, Default)]
pub struct ReadOptions {
    /// Those with stages still to come.
    pub partial: bool,
    /// Those behind a result that cannot be given yet.
    pub out_of_order: bool,
}

/// A `VK_EXT_present_timing` result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Report {
    /// The driver's number for the present.
    pub present: PresentId,
    /// The application's present id, or 0.
    pub id: u64,
    /// What was asked for.
    pub query: Query,
    times: [StageTime; Stage::ALL.len()],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum StageTime {
    Pending,
    At(Time),
    Never,
}

impl Report {
    /// The stages asked for that are settled, each with its time unless it never happened.
    pub fn stages(&self) -> impl Iterator<Item = (Stage, Option<Time>)> {
        self.query.stages.iter().filter_map(|stage| match self.times[stage as usize] {
            StageTime::Pending => None,
            StageTime::At(time) => Some((stage, Some(time))),
            StageTime::Never => Some((stage, None)),
        })
    }

    /// Whether every stage asked for is settled.
    pub fn is_complete(&self) -> bool {
        self.stages().count() == self.query.stages.iter().count()
    }
}

/// A `VkPresentTimeGOOGLE`, which is only handed back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GoogleTime {
    /// `presentID`.
    pub id: u32,
    /// `desiredPresentTime`.
    pub desired: u64,
}

/// A `VK_GOOGLE_display_timing` result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PastPresent {
    /// What its present asked for.
    pub asked: GoogleTime,
    /// When it became visible.
    pub actual: Time,
    /// When it could have, but for its desired time.
    pub earliest: Time,
    /// How much later it could have been ready, and still have made `earliest`.
    pub margin: Duration,
}

/// One swapchain's results.
#[derive(Debug, Default)]
pub(super) struct Timing {
    capacity: usize,
    /// In the order of their presents.
    reports: VecDeque<Report>,
    history: VecDeque<PastPresent>,
    /// The presents that have not taken effect, or are behind one that has not.
    outstanding: VecDeque<Outstanding>,
    /// The id of the last present that has taken effect, as have all before it.
    presented_id: u64,
    /// The highest id of the presents whose ids never complete.
    lost_id: u64,
    /// How many of its frames have been latched.
    pub latched: u64,
}

#[derive(Debug)]
struct Outstanding {
    present: PresentId,
    /// The application's present id, or 0.
    id: u64,
    completion: Completion,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Completion {
    Pending,
    /// Visible, or replaced by a later frame.
    TookEffect,
    /// Gone with its surface or its device.
    Lost,
}

impl Timing {
    /// Starts to track a present, unless it asks for results and there is no room for them. Only
    /// the stages that are `timed` on its surface will get a time.
    pub fn admit(
        &mut self,
        present: PresentId,
        request: &Request,
        timed: Stages,
        loses_id: bool,
    ) -> bool {
        if let Some(query) = request.query {
            if self.reports.len() >= self.capacity {
                return false;
            }
            let mut times = [StageTime::Never; Stage::ALL.len()];
            timed.iter().for_each(|stage| times[stage as usize] = StageTime::Pending);
            self.reports.push_back(Report { present, id: request.id, query, times });
        }
        let id = if loses_id { 0 } else { request.id };
        if loses_id {
            self.lost_id = self.lost_id.max(request.id);
        }
        self.outstanding.push_back(Outstanding { present, id, completion: Completion::Pending });
        true
    }

    fn times(&mut self, present: PresentId) -> Option<&mut [StageTime]> {
        let index = self.reports.binary_search_by_key(&present, |report| report.present).ok()?;
        Some(&mut self.reports[index].times)
    }

    /// A present will not be shown, though its semaphores may have yet to be consumed.
    pub fn drop_present(&mut self, present: PresentId, completion: Completion) {
        if let Some(times) = self.times(present) {
            times[Stage::RequestDequeued as usize..].fill(StageTime::Never);
        }
        self.settle(present, completion);
    }

    /// The id rises in order, so a replaced present cannot end the wait for an earlier one.
    fn settle(&mut self, present: PresentId, completion: Completion) {
        if let Ok(index) = self.outstanding.binary_search_by_key(&present, |entry| entry.present) {
            self.outstanding[index].completion = completion;
        }
        while let Some(first) =
            self.outstanding.pop_front_if(|first| first.completion != Completion::Pending)
        {
            if first.completion == Completion::TookEffect {
                self.presented_id = self.presented_id.max(first.id);
            }
        }
    }

    pub fn remember(&mut self, past: PastPresent) {
        self.history.push_back(past);
        if self.history.len() > HISTORY {
            self.history.pop_front();
        }
    }
}

impl Engine {
    pub(super) fn pass_stage(&mut self, present: PresentId, swapchain: SwapchainId, stage: Stage) {
        self.trace(Event::Stage { present, stage });
        let timing = self.swapchains.get_mut(&swapchain).map(|swapchain| &mut swapchain.timing);
        if let Some(times) = timing.and_then(|timing| timing.times(present))
            && times[stage as usize] == StageTime::Pending
        {
            times[stage as usize] = StageTime::At(self.now);
        }
    }

    /// The result and the id change in one step, so whoever sees the id finds the result.
    pub(super) fn become_visible(&mut self, present: PresentId, id: SwapchainId) {
        self.pass_stage(present, id, Stage::FirstPixelVisible);
        if let Some(swapchain) = self.swapchains.get_mut(&id) {
            swapchain.timing.settle(present, Completion::TookEffect);
            self.emit(Effect::Changed(id));
        }
    }

    /// `vkSetSwapchainPresentTimingQueueSizeEXT`. False if more results than that are outstanding.
    pub fn handle_queue_size(&mut self, id: SwapchainId, size: u32) -> bool {
        let timing = &mut self.swapchain_mut(id).timing;
        let fits = timing.reports.len() <= size as usize;
        if fits {
            timing.capacity = size as usize;
        }
        fits
    }

    /// `vkGetPastPresentationTimingEXT`: up to `room` results in the order of their presents, and
    /// how many there were in all. Those that are complete leave the queue.
    pub fn handle_read_reports(
        &mut self,
        id: SwapchainId,
        options: ReadOptions,
        room: usize,
    ) -> (Vec<Report>, usize) {
        let reports = &mut self.swapchain_mut(id).timing.reports;
        let (mut read, mut available, mut blocked) = (Vec::new(), 0, false);
        reports.retain(|report| {
            let readable = !blocked
                && (report.is_complete() || (options.partial && report.stages().next().is_some()));
            // In order, no result is delivered ahead of one that cannot be delivered yet. A partial
            // result can be, so those behind it are given too
            // (VkPastPresentationTimingPropertiesEXT).
            blocked |= !options.out_of_order && !readable;
            available += usize::from(readable);
            let taken = readable && read.len() < room;
            if taken {
                read.push(*report);
            }
            !(taken && report.is_complete())
        });
        (read, available)
    }

    /// `vkGetPastPresentationTimingGOOGLE`: takes up to `room` results, and counts all there were.
    pub fn handle_read_history(
        &mut self,
        id: SwapchainId,
        room: usize,
    ) -> (Vec<PastPresent>, usize) {
        let now = self.now;
        let history = &mut self.swapchain_mut(id).timing.history;
        let available = history.iter().take_while(|past| past.actual <= now).count();
        (history.drain(..available.min(room)).collect(), available)
    }

    /// How `vkWaitForPresentKHR` ends, or `None` if it goes on.
    pub fn presented(&self, id: SwapchainId, present_id: u64) -> Option<Outcome> {
        let swapchain = &self.swapchains[&id];
        let surface = &self.surfaces[&swapchain.surface];
        let finished = swapchain.retired
            || swapchain.out_of_date == LastingError::Reported
            || swapchain.size_report_at_present == Some(Mismatch::OutOfDate);
        if swapchain.timing.presented_id >= present_id {
            Some(Outcome::Success)
        } else if surface.is_lost() {
            Some(Outcome::SurfaceLost)
        } else if finished && (surface.is_occluded() || !self.has_queued(id, present_id)) {
            Some(Outcome::OutOfDate)
        } else {
            None
        }
    }

    /// Whether a present with this id or a higher one was made, and its id will never complete.
    pub fn has_lost_id(&self, id: SwapchainId, present_id: u64) -> bool {
        self.swapchains[&id].timing.lost_id >= present_id
    }

    /// Whether `vkGetSwapchainTimingPropertiesEXT` has an answer yet, and the counter that says
    /// when its answer has changed.
    pub fn timing_properties_state(&self, id: SwapchainId) -> (bool, u64) {
        let (swapchain, needed) = (&self.swapchains[&id], self.scenario.habits.timing_ready_after);
        let is_ready = swapchain.timing.latched >= needed.into();
        let changes = self.surfaces[&swapchain.surface].refresh_changes;
        let has_learnt = self.scenario.habits.refresh_known_after > 0 && self.knows_refresh(id);
        (is_ready, changes + u64::from(is_ready && needed > 0) + u64::from(has_learnt))
    }

    /// Whether that answer has the refresh duration. Until then it is 0
    /// (VkSwapchainTimingPropertiesEXT).
    pub fn knows_refresh(&self, id: SwapchainId) -> bool {
        self.swapchains[&id].timing.latched >= self.scenario.habits.refresh_known_after.into()
    }

    /// Whether a present with this id or a higher one is on its way.
    pub fn has_queued(&self, id: SwapchainId, present_id: u64) -> bool {
        self.swapchains[&id].timing.outstanding.iter().any(|entry| entry.id >= present_id)
    }
}
