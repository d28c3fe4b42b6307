//! The room for stages in the results that `vkGetPastPresentationTimingEXT` is given.

use std::collections::{BTreeMap, VecDeque};

use flipbook_hazard::Finding;
use flipbook_presenter::engine::Report;
use flipbook_trace::{HazardKind, Outcome, PresentId};

use crate::abi::ext::PastPresentationTimingEXT as Slot;

/// How many arrays whose count was lowered are remembered.
const MOST_LOWERED: usize = 1024;

/// What one swapchain's results need, and what they have had.
#[derive(Default)]
pub struct StageArrays {
    /// The accepted presents whose complete results have yet to be returned, each with the number of
    /// stages that it asked for.
    outstanding: VecDeque<(PresentId, u32)>,
    /// A rejected present's result may take a place among theirs.
    has_rejected: bool,
    /// By its address, each array whose count a partial result lowered: that count, and its room.
    lowered: BTreeMap<usize, (u32, u32)>,
}

impl StageArrays {
    /// A present has asked for the times of this many `stages`.
    pub fn note_present(&mut self, present: PresentId, stages: u32, outcome: Outcome) {
        match outcome {
            Outcome::TimingQueueFull => {}
            _ if outcome.is_success() => self.outstanding.push_back((present, stages)),
            _ => self.has_rejected = true,
        }
    }

    /// How many stages fit. Reusing an array without putting back a count that a partial result
    /// lowered is a finding, but the array still has the room that it had.
    pub fn room(&self, slot: &Slot) -> u32 {
        match self.lowered.get(&slot.present_stages.addr()) {
            Some(&(count, room)) if count == slot.present_stage_count => room,
            _ => slot.present_stage_count,
        }
    }

    /// The finding, if one of `slots` lacks room for a result that it could get, whether or not that
    /// is ready.
    pub fn check(&self, slots: &[Slot], out_of_order: bool) -> Option<Finding> {
        let asked = || self.outstanding.iter().map(|&(_, stages)| stages);
        let (every, vuid) = match out_of_order {
            true => (asked().max(), "VUID-vkGetPastPresentationTimingEXT-flags-12230"),
            false => (
                asked().min().filter(|_| self.has_rejected),
                "VUID-vkGetPastPresentationTimingEXT-flags-12231",
            ),
        };
        let count = if out_of_order { slots.len() } else { self.outstanding.len() };
        slots.iter().take(count).enumerate().find_map(|(index, slot)| {
            let stages = every.or(self.outstanding.get(index).map(|it| it.1))?;
            let room = Some(slot.present_stage_count).filter(|&room| room < stages)?;
            let message = move |_: &_| {
                format!("timing result {index} may have {stages} stages, but its presentStageCount is {room}.")
            };
            let finding = Finding::new(HazardKind::InvalidUsage, None, message).breaking(vuid);
            Some(finding.advising("Set each presentStageCount to its array's length before each call."))
        })
    }

    /// `report` has been written to `slot`, which had this much `room`.
    pub fn note_result(&mut self, slot: &Slot, room: u32, report: &Report) {
        if report.is_complete() {
            self.outstanding.retain(|&(present, _)| present != report.present);
        }
        let address = slot.present_stages.addr();
        if !report.is_complete() || self.lowered.contains_key(&address) {
            if self.lowered.len() >= MOST_LOWERED {
                self.lowered.pop_first();
            }
            self.lowered.insert(address, (slot.present_stage_count, room));
        }
    }
}
