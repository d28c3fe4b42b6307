//! The pixels of a sample, and when two of them differ.

use std::sync::LazyLock;

use flipbook_presenter::window;
use flipbook_trace::Sample;

use crate::thresholds::{LEAST_PIXELS, ROUNDING, STRAY_SHARE};

pub const SIDE: usize = Sample::SIDE as usize;
pub const AREA: usize = SIDE * SIDE;

pub type Colour = [u8; 3];

pub fn colour(word: u32) -> Colour {
    let [_, red, green, blue] = word.to_be_bytes();
    [red, green, blue]
}

pub fn alpha(word: u32) -> u8 {
    word.to_be_bytes()[0]
}

pub fn word(alpha: u8, [red, green, blue]: Colour) -> u32 {
    u32::from_be_bytes([alpha, red, green, blue])
}

/// How far an 8-bit value may be off once it has been stored in so many `bits`.
pub fn tolerance(bits: u8) -> u8 {
    ROUNDING + u8::MAX.unbounded_shr(bits.max(1).into())
}

pub fn differ(first: Colour, second: Colour, tolerance: u8) -> bool {
    first.into_iter().zip(second).any(|(a, b)| a.abs_diff(b) > tolerance)
}

/// Whether enough pixels have `changed` to decide on, and few enough of them are `unexplained`.
pub fn is_explained(changed: usize, unexplained: usize) -> bool {
    changed >= LEAST_PIXELS && unexplained * STRAY_SHARE <= changed
}

/// A sample's pixels, with an alpha of 1 if the display ignores theirs.
pub fn as_seen(sample: &Sample) -> Vec<u32> {
    let seen = |&it: &u32| if sample.viewing.blends { it } else { word(u8::MAX, colour(it)) };
    sample.shown.iter().map(seen).collect()
}

pub fn encode_srgb(value: u8) -> u8 {
    static TABLE: LazyLock<[u8; 256]> = LazyLock::new(|| table(window::encode_srgb));
    TABLE[usize::from(value)]
}

pub fn decode_srgb(value: u8) -> u8 {
    static TABLE: LazyLock<[u8; 256]> = LazyLock::new(|| table(window::decode_srgb));
    TABLE[usize::from(value)]
}

fn table(curve: fn(f32) -> f32) -> [u8; 256] {
    std::array::from_fn(|value| (curve(value as f32 / 255.0) * 255.0).round() as u8)
}
