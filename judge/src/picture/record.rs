//! What is kept of a run's samples. Its size does not depend on the number of frames.

use std::collections::{BTreeMap, BTreeSet};

use flipbook_trace::{Event, Outcome, Sample, SurfaceId};

/// How many surfaces are followed, and how many periods of each. The oldest periods are dropped.
const MOST_KEPT: usize = 32;

/// What a run displayed.
#[derive(Clone, Default)]
pub struct Pictures {
    /// By the number of the instance.
    pub(super) surfaces: BTreeMap<(u32, SurfaceId), Surface>,
    /// The instances that have been told of a suboptimal swapchain, and have made no other since.
    suboptimal: BTreeSet<u32>,
}

#[derive(Clone, Default)]
pub(super) struct Surface {
    /// The `VkFormat` of each of its swapchains.
    pub formats: BTreeSet<i32>,
    /// Whether its latest swapchain asked to be scaled.
    pub is_scaled: bool,
    pub periods: Vec<Period>,
}

/// Consecutive frames that were displayed in one way.
#[derive(Clone)]
pub(super) struct Period {
    /// The number of its first present.
    pub first: u64,
    pub latest: Sample,
    /// For each pixel of the grid, the number of the present at which it last changed.
    pub changed: Vec<u64>,
    /// Whether the program had been told that its swapchain is suboptimal.
    pub is_suboptimal: bool,
}

impl Pictures {
    pub fn is_empty(&self) -> bool {
        self.surfaces.values().all(|surface| surface.periods.is_empty())
    }

    pub(crate) fn observe(&mut self, instance: u32, event: &Event) {
        match *event {
            Event::Acquire { result: Outcome::Suboptimal, .. }
            | Event::Present { result: Outcome::Suboptimal, .. }
                if !self.surfaces.is_empty() =>
            {
                self.suboptimal.insert(instance);
            }
            Event::SampledSwapchain { surface, format, is_scaled } => {
                self.suboptimal.remove(&instance);
                if let Some(surface) = self.surface(instance, surface) {
                    surface.formats.insert(format);
                    surface.is_scaled = is_scaled;
                    surface.periods.iter_mut().for_each(|period| period.is_suboptimal = false);
                }
            }
            Event::Sample(ref sample) if is_whole(sample) => {
                let is_suboptimal = self.suboptimal.contains(&instance);
                if let Some(surface) = self.surface(instance, sample.surface) {
                    surface.add(sample, is_suboptimal);
                }
            }
            _ => {}
        }
    }

    fn surface(&mut self, instance: u32, id: SurfaceId) -> Option<&mut Surface> {
        let has_room =
            self.surfaces.len() < MOST_KEPT || self.surfaces.contains_key(&(instance, id));
        has_room.then(|| self.surfaces.entry((instance, id)).or_default())
    }
}

fn is_whole(Sample { shown, stored, .. }: &Sample) -> bool {
    let area = Sample::SIDE.pow(2) as usize;
    shown.len() == area && [0, area].contains(&stored.len())
}

impl Surface {
    fn add(&mut self, sample: &Sample, is_suboptimal: bool) {
        let number = sample.present.0;
        let goes_on = |period: &&mut Period| {
            period.latest.viewing == sample.viewing
                && period.latest.stored.len() == sample.stored.len()
        };
        if let Some(period) = self.periods.last_mut().filter(goes_on) {
            let pixels = period.latest.shown.iter().zip(&sample.shown);
            for (changed, _) in period.changed.iter_mut().zip(pixels).filter(|(_, (a, b))| a != b) {
                *changed = number;
            }
            period.latest.clone_from(sample);
            period.is_suboptimal = is_suboptimal;
            return;
        }
        if self.periods.len() == MOST_KEPT {
            self.periods.remove(0);
        }
        let changed = vec![number; sample.shown.len()];
        self.periods.push(Period { first: number, latest: sample.clone(), changed, is_suboptimal });
    }
}

impl Period {
    /// How many presents there were after its first.
    pub fn length(&self) -> u64 {
        self.latest.present.0.saturating_sub(self.first)
    }

    /// Whether this pixel of the grid stayed the same throughout the second half of the period.
    pub fn is_steady(&self, pixel: usize) -> bool {
        self.changed[pixel] <= self.first + self.length() / 2
    }
}
