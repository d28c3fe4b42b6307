//! Formats of four normalised bytes, which the specialised paths work on.

use super::number::{linear_to_srgb, srgb_to_linear, to_short_unorm};
use super::{Encoding, Format, Numeric};
use crate::math::round_small;

/// How the bytes of an 8-bit RGBA or BGRA format are meant. Alpha is always the last.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rgba8 {
    /// Whether blue comes first.
    pub bgra: bool,
    pub srgb: bool,
}

impl Rgba8 {
    #[inline]
    pub fn of(format: &Format) -> Option<Self> {
        let Encoding::Fields(fields) = format.encoding else { return None };
        let normalised = matches!(format.numeric, Numeric::Unorm | Numeric::Srgb);
        (normalised && fields.iter().all(|field| field.bits == 8))
            .then_some(Self { bgra: fields[0].offset != 0, srgb: format.numeric == Numeric::Srgb })
    }

    /// The channel that a byte holds.
    #[inline(always)]
    pub fn channel_of(self, byte: usize) -> usize {
        if self.bgra && byte.is_multiple_of(2) { byte ^ 2 } else { byte }
    }

    /// Reorders red, green, blue and alpha to the order of the bytes, or back.
    #[inline(always)]
    pub fn reorder<T>(self, [first, green, third, alpha]: [T; 4]) -> [T; 4] {
        if self.bgra { [third, green, first, alpha] } else { [first, green, third, alpha] }
    }
}

/// Decodes one byte of a texel.
#[inline(always)]
pub(crate) fn unpack_byte<const SRGB: bool>(texel: u32, byte: usize) -> f32 {
    let value = (texel >> (8 * byte) & 0xff) as i32 as f32;
    if SRGB && byte < 3 { srgb_to_linear(value) } else { value * (1.0 / 255.0) }
}

/// Encodes one byte of a texel, in its place.
#[inline(always)]
pub(crate) fn pack_byte<const SRGB: bool>(value: f32, byte: usize) -> u32 {
    let bits = if SRGB && byte < 3 {
        round_small(linear_to_srgb(value) * 255.0) as u32
    } else {
        to_short_unorm(value, 255.0)
    };
    bits << (8 * byte)
}
