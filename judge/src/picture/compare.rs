//! Naming the difference between two pictures.
//!
//! A defect is named only if the run had what can cause it, such as another format, and if doing
//! that to the plain picture gives the actual one. Any other difference may be the program's own.

use flipbook_presenter::window::{Extent, Rect, Transform};
use flipbook_trace::Sample;

use super::control::Sequence;
use super::grid::{self, AREA, Colour, SIDE, alpha, colour, decode_srgb, encode_srgb, word};
use super::record::{Period, Pictures, Surface};
use super::{Defect, Difference, FrameId};
use crate::thresholds::{LEAST_PIXELS, RESIZE_FRAMES, ROUNDING, STRAY_SHARE};

/// What came of comparing a run's pictures.
#[derive(Default)]
pub struct Comparison {
    /// Whether any picture was found to be the same as on the plain display, or to have a defect.
    pub is_decided: bool,
    /// The first of each defect.
    pub differences: Vec<Difference>,
}

impl Pictures {
    /// Compares each period's last frame with the `plain` run's, and adds what a control has shown.
    pub fn compare(&self, plain: &Self) -> Comparison {
        let mut comparison = Comparison::default();
        for (key, surface) in &self.surfaces {
            // A program that has one window makes a new surface for it when the old one is lost.
            let only = plain.surfaces.first_key_value().filter(|_| plain.surfaces.len() == 1);
            let Some((plain_key, plain)) = plain.surfaces.get_key_value(key).or(only) else {
                continue;
            };
            let Some(usual) = plain.periods.iter().max_by_key(|it| it.length()) else { continue };
            let steady: Vec<_> = (0..AREA).filter(|&pixel| usual.is_steady(pixel)).collect();
            let settled = steady.iter().map(|&pixel| usual.changed[pixel]).max().unwrap_or(0);
            let has_other_format = !surface.formats.is_subset(&plain.formats);
            for (index, period) in surface.periods.iter().enumerate() {
                let pair =
                    Pair { usual, steady: &steady, actual: &period.latest, has_other_format };
                let (earlier, is_last) =
                    (&surface.periods[..index], index + 1 == surface.periods.len());
                let shows_through = pair.shows_through();
                let is_above_alpha = !shows_through && is_above_alpha(&period.latest, surface);
                let defects = [
                    pair.changed_values(),
                    pair.is_turned().then_some(Defect::Turned),
                    shows_through.then_some(Defect::ShowsThrough),
                    is_above_alpha.then_some(Defect::AboveAlpha),
                    pair.is_unpainted(earlier).then_some(Defect::Unpainted),
                    (is_last && keeps_old_size(surface)).then_some(Defect::Stretched),
                ];
                comparison.is_decided |= pair.is_alike();
                for defect in defects.into_iter().flatten() {
                    let [expected, actual] = [(plain_key, usual), (key, period)].map(|(key, it)| {
                        let (&(instance, surface), present) = (key, it.latest.present);
                        (FrameId { instance, surface, present }, &it.latest)
                    });
                    let mut difference = Difference::new(defect, expected, actual);
                    difference.after_frames = settled.max(period.first);
                    if defect == Defect::AboveAlpha {
                        difference.samples = over_grey(&period.latest);
                    }
                    comparison.add(difference);
                }
            }
        }
        if let Some(Sequence::Differs(difference)) = &self.sequence {
            comparison.add(Difference::clone(difference));
        }
        comparison
    }
}

impl Comparison {
    /// The difference with this defect, if there is one.
    pub fn with(&self, defect: Defect) -> Option<&Difference> {
        self.differences.iter().find(|it| it.defect == defect)
    }

    fn add(&mut self, difference: Difference) {
        self.is_decided = true;
        if self.with(difference.defect).is_none() {
            self.differences.push(difference);
        }
    }
}

/// Whether the run ends with images that fitted the surface before it was resized, long after the
/// program was told.
fn keeps_old_size(surface: &Surface) -> bool {
    let [earlier @ .., last] = &surface.periods[..] else { return false };
    let now = last.latest.viewing;
    let fitted = |period: &Period| {
        [period.latest.viewing.image, period.latest.viewing.surface] == [now.image; 2]
    };
    let is_lasting = last.is_suboptimal && last.length() >= RESIZE_FRAMES;
    is_lasting && !surface.is_scaled && now.image != now.surface && earlier.iter().any(fitted)
}

/// Whether a pre-multiplied picture has colours that no multiplication by their alpha gives.
fn is_above_alpha(Sample { viewing, shown, stored, .. }: &Sample, surface: &Surface) -> bool {
    // An `_SRGB` format encodes the product. Other colour spaces have colours above 1.
    let decode = if surface.has_srgb_format() { decode_srgb } else { |it| it };
    let tolerance = grid::tolerance(viewing.bits.min(viewing.alpha_bits));
    let is_above = |&&pixel: &&u32| {
        let most = alpha(pixel).saturating_add(tolerance);
        colour(pixel).into_iter().any(|it| it > most && decode(it) > most)
    };
    viewing.is_premultiplied
        && stored.is_empty()
        && shown.iter().filter(is_above).count() >= LEAST_PIXELS
}

/// A pre-multiplied picture over grey: as it would be if it had been multiplied, and as it is.
fn over_grey(sample: &Sample) -> [Vec<u32>; 2] {
    const GREY: u32 = 128;
    let blend = |pixel: u32, weight: u8| {
        let behind = GREY * u32::from(u8::MAX - alpha(pixel));
        let sum = |it: u8| ((u32::from(it) * u32::from(weight) + behind) / 255).min(255) as u8;
        word(u8::MAX, colour(pixel).map(sum))
    };
    let pixels = || sample.shown.iter().copied();
    [pixels().map(|it| blend(it, alpha(it))).collect(), pixels().map(|it| blend(it, u8::MAX)).collect()]
}

/// The plain run's picture, and one to judge by it.
struct Pair<'a> {
    usual: &'a Period,
    /// The pixels that do not vary by themselves in the plain run. Only they are compared.
    steady: &'a [usize],
    actual: &'a Sample,
    has_other_format: bool,
}

type Change = fn(Colour) -> Colour;

impl Pair<'_> {
    fn usual(&self, pixel: usize) -> Colour {
        colour(self.usual.latest.shown[pixel])
    }

    /// How many of `pixels` in `grid` are not the colour that is `predicted` for them.
    fn misses(&self, pixels: &[usize], grid: &[u32], predicted: impl Fn(usize) -> Colour) -> usize {
        let bits = self.actual.viewing.bits.min(self.usual.latest.viewing.bits);
        let tolerance = grid::tolerance(bits);
        let differs =
            |&&pixel: &&usize| grid::differ(colour(grid[pixel]), predicted(pixel), tolerance);
        pixels.iter().filter(differs).count()
    }

    /// How many of `pixels` are not displayed as usual.
    fn changes(&self, pixels: &[usize]) -> usize {
        self.misses(pixels, &self.actual.shown, |pixel| self.usual(pixel))
    }

    /// Whether `pixels` have changed, and the prediction for `grid` accounts for nearly all of that.
    fn explains(
        &self,
        pixels: &[usize],
        grid: &[u32],
        predicted: impl Fn(usize) -> Colour,
    ) -> bool {
        let changes = self.changes(pixels);
        // Most pictures have not changed, and predictions are dear.
        changes > 0 && grid::is_explained(changes, self.misses(pixels, grid, predicted))
    }

    fn is_alike(&self) -> bool {
        self.steady.len() >= LEAST_PIXELS
            && self.changes(self.steady) * STRAY_SHARE <= self.steady.len()
    }

    /// The defect that changes every colour in one way, if there is one.
    fn changed_values(&self) -> Option<Defect> {
        let Sample { shown, stored, .. } = self.actual;
        let explains = |grid: &[u32], change: Change| {
            self.explains(self.steady, grid, |pixel| change(self.usual(pixel)))
        };
        let (brighten, darken) =
            (|it: Colour| it.map(encode_srgb), |it: Colour| it.map(decode_srgb));
        if !stored.is_empty() && self.usual.latest.stored.is_empty() {
            // A program that relies on an `_SRGB` format stores linear values in any other.
            let is_unconverted = explains(stored, |it| it) || explains(stored, darken);
            return is_unconverted.then_some(Defect::WrongColourSpace);
        }
        let changes: [(Defect, Change); 3] = [
            (Defect::TooBright, brighten),
            (Defect::TooDark, darken),
            (Defect::ChannelsSwapped, |[red, green, blue]| [blue, green, red]),
        ];
        let mut changes = changes.into_iter().filter(|_| self.has_other_format);
        changes.find(|&(_, change)| explains(shown, change)).map(|(defect, _)| defect)
    }

    fn is_turned(&self) -> bool {
        let is_explained_by = |transform: &Transform| {
            let source = |pixel: usize| {
                let place = Rect::new((pixel % SIDE) as i32, (pixel / SIDE) as i32, 1, 1);
                let place = transform.apply_to_rect(place, Extent::new(Sample::SIDE, Sample::SIDE));
                place.y as usize * SIDE + place.x as usize
            };
            let mut pixels = self.steady.to_vec();
            pixels.retain(|&pixel| self.usual.is_steady(source(pixel)));
            self.explains(&pixels, &self.actual.shown, |pixel| self.usual(source(pixel)))
        };
        self.actual.viewing.is_transformed && Transform::ALL[1..].iter().any(is_explained_by)
    }

    /// Whether the program draws as it does for an opaque window, in one that is not.
    fn shows_through(&self) -> bool {
        let (usual, actual) = (&self.usual.latest, self.actual);
        let is_translucent = |word: u32| alpha(word) < u8::MAX - ROUNDING;
        let is_same_hole = |&&pixel: &&usize| {
            is_translucent(actual.shown[pixel]) && is_translucent(usual.shown[pixel])
        };
        let holes = self.steady.iter().filter(is_same_hole).count();
        actual.viewing.blends && !usual.viewing.blends && holes >= LEAST_PIXELS && self.is_alike()
    }

    /// Whether exactly the pixels beyond a size that the image had before have never been written.
    fn is_unpainted(&self, earlier: &[Period]) -> bool {
        let Sample { shown, viewing, .. } = self.actual;
        let is_blank = |word: &u32| *word == 0;
        let ends_at = |size: [u32; 2]| {
            let is_beyond = |cell: usize, axis: usize| {
                (2 * cell as u64 + 1) * u64::from(viewing.image[axis]) / (2 * SIDE as u64)
                    >= size[axis].into()
            };
            let is_outside = |pixel| is_beyond(pixel % SIDE, 0) || is_beyond(pixel / SIDE, 1);
            shown.iter().enumerate().all(|(pixel, word)| is_blank(word) == is_outside(pixel))
        };
        shown.iter().filter(|word| is_blank(word)).count() >= LEAST_PIXELS
            && !self.usual.latest.shown.iter().any(is_blank)
            && earlier.iter().any(|period| ends_at(period.latest.viewing.image))
    }
}
