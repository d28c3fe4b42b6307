//! Finding pictures that keep an old size after a resize.

use std::collections::BTreeMap;

use flipbook_presenter::scenario::Scenario;
use flipbook_presenter::window::Extent;
use flipbook_trace::Sample;

use super::Defect;
use super::grid::{self, AREA, SIDE, colour, is_explained};
use super::record::{Period, Pictures, Surface};
use crate::thresholds::{LEAST_PIXELS, RESIZE_FRAMES};

impl Pictures {
    /// Learns whether this plain run's picture scales with the size that the surface starts at.
    /// `run` gives the pictures of a run under a scenario, and is called only if that can be told.
    pub fn learn_scaling<E>(
        &mut self,
        run: impl FnOnce(&Scenario) -> Result<Self, E>,
    ) -> Result<(), E> {
        let Some(usual) = self.only_period().filter(|it| it.length() >= RESIZE_FRAMES) else {
            return Ok(());
        };
        let size = usual.latest.viewing.image;
        let half = size.map(|side| side.div_ceil(2));
        let unscaled = Unscaled::new(usual, size, half);
        if unscaled.telling.len() < LEAST_PIXELS {
            return Ok(());
        }
        let mut scenario = Scenario::default();
        scenario.surface.extent = Some(Extent::new(half[0], half[1]));
        let small = run(&scenario)?;
        let is_scaled = |Period { latest, .. }: &Period| {
            let misses = unscaled.telling.iter().filter(|&&(at, _)| differ(usual, at, latest, at));
            latest.viewing.image == half && is_explained(unscaled.telling.len(), misses.count())
        };
        self.scales = small.only_period().is_some_and(is_scaled);
        Ok(())
    }

    /// The longest period, if there is only one surface.
    fn only_period(&self) -> Option<&Period> {
        self.surfaces.values().next().filter(|_| self.surfaces.len() == 1)?.longest_period()
    }
}

/// The defect of a run that ends with a picture of an old size, long after a resize. `usual` is the
/// plain run's picture, which `scales` or not.
pub fn after_resize(surface: &Surface, usual: &Period, scales: bool) -> Option<Defect> {
    let (last, earlier) = surface.periods.split_last()?;
    let (now, earlier) = (last.latest.viewing, || earlier.iter().map(|it| it.latest.viewing));
    if last.length() < RESIZE_FRAMES {
        None
    } else if now.image != now.surface {
        let has_fitted = earlier().any(|then| [then.image, then.surface] == [now.image; 2]);
        (has_fitted && last.is_suboptimal && !surface.is_scaled).then_some(Defect::Stretched)
    } else {
        // A picture that keeps its shape has no reason to change if only one side does.
        let mut sizes =
            earlier().map(|it| it.image).filter(|it| (0..2).all(|i| it[i] != now.image[i]));
        let is_kept = |size| Unscaled::new(usual, size, now.image).is_shown_by(&last.latest);
        (scales && sizes.any(is_kept)).then_some(Defect::OldViewport)
    }
}

/// Whether exactly the pixels beyond a size that the image had before have never been written.
pub fn is_unpainted(
    Sample { shown, viewing, .. }: &Sample,
    earlier: &[Period],
    usual: &Period,
) -> bool {
    let is_blank = |word: &u32| *word == 0;
    let ends_at = |size| {
        let is_outside = |pixel| source(pixel, size, viewing.image).is_none();
        shown.iter().enumerate().all(|(pixel, word)| is_blank(word) == is_outside(pixel))
    };
    shown.iter().filter(|word| is_blank(word)).count() >= LEAST_PIXELS
        && !usual.latest.shown.iter().any(is_blank)
        && earlier.iter().any(|period| ends_at(period.latest.viewing.image))
}

/// What a `pixel` of an `image`'s grid shows of the grid of a picture in its top left corner, which
/// has this `size`.
fn source(pixel: usize, size: [u32; 2], image: [u32; 2]) -> Option<usize> {
    let along = |cell: usize, axis: usize| {
        let at = (2 * cell + 1) * image[axis] as usize / (2 * SIDE);
        (at * SIDE).checked_div(size[axis] as usize).filter(|&cell| cell < SIDE)
    };
    Some(along(pixel / SIDE, 1)? * SIDE + along(pixel % SIDE, 0)?)
}

fn differ(usual: &Period, source: usize, other: &Sample, pixel: usize) -> bool {
    let tolerance = grid::tolerance(usual.latest.viewing.bits.min(other.viewing.bits));
    grid::differ(colour(usual.latest.shown[source]), colour(other.shown[pixel]), tolerance)
}

/// The plain run's picture, drawn at one size in the top left corner of an image of another.
struct Unscaled<'a> {
    usual: &'a Period,
    /// The steady pixels of the image's grid that it covers, each with its source.
    covered: Vec<(usize, usize)>,
    /// Those that would have another colour if it were scaled to the image.
    telling: Vec<(usize, usize)>,
}

impl<'a> Unscaled<'a> {
    fn new(usual: &'a Period, size: [u32; 2], image: [u32; 2]) -> Self {
        let covered = (0..AREA).filter_map(|at| Some((at, source(at, size, image)?)));
        let covered: Vec<_> =
            covered.filter(|&(at, from)| usual.is_steady(at) && usual.is_steady(from)).collect();
        let mut telling = covered.clone();
        telling.retain(|&(at, from)| differ(usual, from, &usual.latest, at));
        Self { usual, covered, telling }
    }

    fn is_shown_by(&self, actual: &Sample) -> bool {
        let misses = |&&(at, from): &&(usize, usize)| differ(self.usual, from, actual, at);
        // One colour proves nothing: a thing that has moved anywhere leaves the background behind.
        let mut counts = BTreeMap::<_, usize>::new();
        for &(at, _) in self.telling.iter().filter(|it| !misses(it)) {
            *counts.entry(actual.shown[at]).or_default() += 1;
        }
        let others = counts.values().sum::<usize>() - counts.values().max().unwrap_or(&0);
        others >= LEAST_PIXELS
            && is_explained(self.telling.len(), self.covered.iter().filter(misses).count())
    }
}
