//! Naming the difference between two pictures.
//!
//! A defect is named only if the run had what can cause it, such as another format, and if doing
//! that to the plain picture gives the actual one. Any other difference may be the program's own.

use flipbook_presenter::window::{Extent, Rect, Transform};
use flipbook_trace::Sample;

use super::control::Sequence;
use super::grid::{self, AREA, Colour, SIDE, alpha, colour, decode_srgb, encode_srgb, word};
use super::record::{Period, Pictures, Surface, SurfaceKey};
use super::{Defect, Difference, size};
use crate::thresholds::{LEAST_FRAMES, LEAST_PIXELS, ROUNDING, STRAY_SHARE};

/// What came of comparing a run's pictures.
#[derive(Default)]
pub struct Comparison {
    /// Whether any picture was found to be the same as on the plain display, or to have a defect.
    pub is_decided: bool,
    /// The first of each defect.
    pub differences: Vec<Difference>,
}

impl Pictures {
    /// Compares a run with the `plain` one, and adds what a control has shown.
    pub fn compare(&self, plain: &Self) -> Comparison {
        let mut comparison = Comparison::default();
        for (&key, actual) in &self.surfaces {
            // A program that has one window makes a new surface for it when the old one is lost.
            let only = plain.surfaces.first_key_value().filter(|_| plain.surfaces.len() == 1);
            if let Some((&plain_key, usual)) = plain.surfaces.get_key_value(&key).or(only) {
                let surfaces = Surfaces { usual, actual, keys: [plain_key, key] };
                surfaces.compare_steady_pixels(plain.scales, &mut comparison);
                surfaces.compare_by_number(&mut comparison);
            }
        }
        // One mistake gives both of each pair, and the first says more about it.
        for (defect, implied) in
            [(Defect::ShowsThrough, Defect::AboveAlpha), (Defect::Unpainted, Defect::OldViewport)]
        {
            if comparison.with(defect).is_some() {
                comparison.differences.retain(|it| it.defect != implied);
            }
        }
        if let Some(Sequence::Differs(difference)) = &self.sequence {
            comparison.add(Difference::clone(difference));
        }
        comparison
    }
}

/// A surface of the plain run, and one to judge by it.
struct Surfaces<'a> {
    usual: &'a Surface,
    actual: &'a Surface,
    keys: [SurfaceKey; 2],
}

impl Surfaces<'_> {
    fn pair<'a>(&self, usual: &'a Sample, actual: &'a Sample, pixels: &'a [usize]) -> Pair<'a> {
        Pair {
            usual,
            actual,
            pixels,
            has_other_format: !self.actual.formats.is_subset(&self.usual.formats),
        }
    }

    /// Compares each period's last frame, where the plain run's picture does not vary by itself.
    fn compare_steady_pixels(&self, scales: bool, comparison: &mut Comparison) {
        let Some(usual) = self.usual.longest_period() else { return };
        let steady: Vec<_> = (0..AREA).filter(|&pixel| usual.is_steady(pixel)).collect();
        let settled = steady.iter().map(|&pixel| usual.changed[pixel]).max().unwrap_or(0);
        let periods = &self.actual.periods;
        for (index, Period { first, latest, .. }) in periods.iter().enumerate() {
            let (pair, is_last) =
                (self.pair(&usual.latest, latest, &steady), index + 1 == periods.len());
            let defects = [
                pair.changed_values(),
                pair.is_turned().then_some(Defect::Turned),
                pair.shows_through().then_some(Defect::ShowsThrough),
                is_above_alpha(latest, self.actual).then_some(Defect::AboveAlpha),
                size::is_unpainted(latest, &periods[..index], usual).then_some(Defect::Unpainted),
                is_last.then(|| size::after_resize(self.actual, usual, scales)).flatten(),
            ];
            comparison.is_decided |= pair.is_alike();
            for defect in defects.into_iter().flatten() {
                let mut difference = Difference::new(defect, self.keys, [&usual.latest, latest]);
                difference.after_frames = settled.max(*first);
                if defect == Defect::AboveAlpha {
                    difference.samples = over_grey(latest);
                }
                comparison.add(difference);
            }
        }
    }

    /// Compares the first frames with those of the same numbers, for the colours of what moves. If
    /// the program goes by the clock they may not correspond, and then no defect explains them all.
    /// A turn could, in a picture that spins.
    fn compare_by_number(&self, comparison: &mut Comparison) {
        let all = Vec::from_iter(0..AREA);
        let pairs = self.actual.opening.iter().filter_map(|actual| {
            let usual = self.usual.opening.iter().find(|it| it.present == actual.present)?;
            Some(self.pair(usual, actual, &all))
        });
        let pairs: Vec<_> = pairs.collect();
        let is_most = |count| {
            pairs.len() >= LEAST_FRAMES && (pairs.len() - count) * STRAY_SHARE <= pairs.len()
        };
        comparison.is_decided =
            comparison.is_decided || is_most(pairs.iter().filter(|it| it.is_alike()).count());
        let defect_of = |it: &Pair| {
            it.changed_values().or_else(|| it.shows_through().then_some(Defect::ShowsThrough))
        };
        let named: Vec<_> = pairs.iter().filter_map(|it| Some((defect_of(it)?, it))).collect();
        let is_usual = |defect| is_most(named.iter().filter(|(it, _)| *it == defect).count());
        if let Some((defect, pair)) = named.iter().find(|&&(defect, _)| is_usual(defect)) {
            comparison.add(Difference::new(*defect, self.keys, [pair.usual, pair.actual]));
        }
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

/// Whether a picture can end up with a `turn` if the swapchain's `transforms` are left undrawn, or are
/// drawn twice or backwards. Any other likeness is chance, as between a wide bar and a tall one.
fn can_come_of(turn: Transform, transforms: [u8; 2]) -> bool {
    // The first four are the turns, and the others are mirrored.
    let is_mirrored = |it: Transform| !Transform::ALL[..4].contains(&it);
    let given = || transforms.iter().filter_map(|&it| Transform::ALL.get(usize::from(it)).copied());
    turn != Transform::Identity
        && given().any(|it| it != Transform::Identity)
        && (!turn.swaps_axes() || given().any(|it| it.swaps_axes()))
        && (!is_mirrored(turn) || given().any(is_mirrored))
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
    [
        pixels().map(|it| blend(it, alpha(it))).collect(),
        pixels().map(|it| blend(it, u8::MAX)).collect(),
    ]
}

/// The plain run's picture, and one to judge by it.
struct Pair<'a> {
    usual: &'a Sample,
    actual: &'a Sample,
    /// The pixels that are compared, which rise.
    pixels: &'a [usize],
    has_other_format: bool,
}

type Change = fn(Colour) -> Colour;

impl Pair<'_> {
    fn usual(&self, pixel: usize) -> Colour {
        colour(self.usual.shown[pixel])
    }

    /// How many of `pixels` in `grid` are not the colour that is `predicted` for them.
    fn misses(&self, pixels: &[usize], grid: &[u32], predicted: impl Fn(usize) -> Colour) -> usize {
        let bits = self.actual.viewing.bits.min(self.usual.viewing.bits);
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
        self.pixels.len() >= LEAST_PIXELS
            && self.changes(self.pixels) * STRAY_SHARE <= self.pixels.len()
    }

    /// The defect that changes every colour in one way, if there is one.
    fn changed_values(&self) -> Option<Defect> {
        let Sample { shown, stored, .. } = self.actual;
        let explains = |grid: &[u32], change: Change| {
            self.explains(self.pixels, grid, |pixel| change(self.usual(pixel)))
        };
        let (brighten, darken) =
            (|it: Colour| it.map(encode_srgb), |it: Colour| it.map(decode_srgb));
        if !stored.is_empty() && self.usual.stored.is_empty() {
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
            let mut pixels = self.pixels.to_vec();
            pixels.retain(|&pixel| self.pixels.binary_search(&source(pixel)).is_ok());
            self.explains(&pixels, &self.actual.shown, |pixel| self.usual(source(pixel)))
        };
        let mut candidates = Transform::ALL.iter();
        candidates.any(|it| can_come_of(*it, self.actual.viewing.transforms) && is_explained_by(it))
    }

    /// Whether the program draws as it does for an opaque window, in one that is not.
    fn shows_through(&self) -> bool {
        let (usual, actual) = (self.usual, self.actual);
        let is_translucent = |word: u32| alpha(word) < u8::MAX - ROUNDING;
        let is_same_hole = |&&pixel: &&usize| {
            is_translucent(actual.shown[pixel]) && is_translucent(usual.shown[pixel])
        };
        let holes = || self.pixels.iter().filter(is_same_hole).count();
        actual.viewing.blends && !usual.viewing.blends && holes() >= LEAST_PIXELS && self.is_alike()
    }
}
