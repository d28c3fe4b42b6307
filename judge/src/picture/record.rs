//! What is kept of a run's samples. Its size does not depend on the number of frames.

use std::collections::{BTreeMap, BTreeSet};

use flipbook_trace::{Event, Outcome, PresentId, Sample, SurfaceId};

use super::control::Sequence;

/// How many surfaces are followed, and how many periods of each. The oldest periods are dropped.
const MOST_KEPT: usize = 32;

/// How many of a surface's first samples are kept, and how many of an instance's first presents.
/// Not every present is displayed, and the surfaces of an instance share the numbers.
const OPENING_SAMPLES: usize = 32;
const OPENING_PRESENTS: usize = 256;

/// `VK_FORMAT_R8G8B8A8_SRGB`, `VK_FORMAT_B8G8R8A8_SRGB` and `VK_FORMAT_A8B8G8R8_SRGB_PACK32`.
const SRGB_FORMATS: [i32; 3] = [43, 50, 57];

/// A surface, with the number of its instance.
pub(super) type SurfaceKey = (u32, SurfaceId);

/// What a run displayed.
#[derive(Clone, Default)]
pub struct Pictures {
    pub(super) surfaces: BTreeMap<SurfaceKey, Surface>,
    /// When each instance made its first presents, from its first swapchain with samples on.
    pub(super) present_times: BTreeMap<u32, Vec<(PresentId, u64)>>,
    /// Whether the picture is known to scale with the size that its surface starts at.
    pub scales: bool,
    /// What came of comparing it with its control, if that has been done.
    pub sequence: Option<Sequence>,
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
    /// Its first samples.
    pub opening: Vec<Sample>,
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

    /// Whether any picture may have changed from one of the first frames to another.
    pub fn may_move(&self) -> bool {
        self.surfaces.iter().any(|((instance, _), Surface { opening, .. })| {
            let presents = self.present_times.get(instance).map_or(0, Vec::len);
            // A program that does not wait for the display has few of its frames shown.
            let is_unseen = 2 * opening.len() < presents.min(OPENING_SAMPLES);
            is_unseen || opening.windows(2).any(|pair| pair[0].shown != pair[1].shown)
        })
    }

    /// How many presents it took to display the frames that are compared with a control's.
    pub fn opening_presents(&self) -> u64 {
        let last = self.surfaces.values().filter_map(|it| it.opening.last());
        last.map(|sample| sample.present.0).max().unwrap_or(0)
    }

    pub(crate) fn observe(&mut self, instance: u32, t: u64, event: &Event) {
        if let Event::Present { present, .. } = *event
            && let Some(times) = self.present_times.get_mut(&instance)
            && times.len() < OPENING_PRESENTS
        {
            times.push((present, t));
        }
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
                    self.present_times.entry(instance).or_default();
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
    pub fn longest_period(&self) -> Option<&Period> {
        self.periods.iter().max_by_key(|it| it.length())
    }

    pub fn has_srgb_format(&self) -> bool {
        SRGB_FORMATS.iter().any(|format| self.formats.contains(format))
    }

    fn add(&mut self, sample: &Sample, is_suboptimal: bool) {
        let number = sample.present.0;
        if self.opening.len() < OPENING_SAMPLES && number <= OPENING_PRESENTS as u64 {
            self.opening.push(sample.clone());
        }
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
