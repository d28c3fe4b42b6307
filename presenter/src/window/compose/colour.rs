//! Pixel formats and alpha modes, converted to `0xAARRGGBB` words.

use std::sync::OnceLock;

use half::f16;

use super::wide_gamut::Conversion;
use crate::window::{CompositeAlpha, Composition, Encoding, PixelFormat};

/// Opaque black, and the mask of the alpha channel.
pub const OPAQUE: u32 = 0xff00_0000;

/// What the reader of displayed pixels takes their alpha channel to mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sink {
    /// Nothing: translucent frames appear as they would over black.
    Opaque,
    /// The colours have been multiplied by it, as compositors expect.
    PreMultiplied,
    /// The colours are independent of it, as in a PNG.
    Straight,
}

/// What takes a pixel from one alpha convention to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AlphaStep {
    Keep,
    MakeOpaque,
    Multiply,
    Divide,
}

impl Sink {
    pub(super) fn step(self, alpha: CompositeAlpha) -> AlphaStep {
        use CompositeAlpha::{Inherit, Opaque, PostMultiplied, PreMultiplied};
        match (alpha, self) {
            (Opaque, Self::Opaque) | (PostMultiplied, Self::Straight) => AlphaStep::Keep,
            (Opaque, _) => AlphaStep::MakeOpaque,
            (PostMultiplied, _) => AlphaStep::Multiply,
            (PreMultiplied | Inherit, Self::Straight) => AlphaStep::Divide,
            (PreMultiplied | Inherit, _) => AlphaStep::Keep,
        }
    }
}

impl AlphaStep {
    pub fn apply(self, line: &mut [u32]) {
        match self {
            Self::Keep => {}
            Self::MakeOpaque => line.iter_mut().for_each(|pixel| *pixel |= OPAQUE),
            Self::Multiply => map_colours(line, |colour, alpha| (colour * alpha + 127) / 255),
            Self::Divide => map_colours(line, |colour, alpha| {
                (colour * 255 + alpha / 2).checked_div(alpha).unwrap_or(0).min(255)
            }),
        }
    }
}

fn map_colours(line: &mut [u32], map: impl Fn(u32, u32) -> u32) {
    for pixel in line.iter_mut().filter(|pixel| **pixel < OPAQUE) {
        let channel = |shift: u32| map(*pixel >> shift & 0xff, *pixel >> 24) << shift;
        *pixel = *pixel & OPAQUE | channel(16) | channel(8) | channel(0);
    }
}

/// The short cut for [`PixelFormat::Rgba8`].
pub fn from_rgba8(pixel: [u8; 4]) -> u32 {
    u32::from_be_bytes(pixel).rotate_right(8)
}

/// The short cut for [`PixelFormat::A2R10G10B10`].
pub fn from_rgb10(pixel: [u8; 4]) -> u32 {
    let word = u32::from_le_bytes(pixel);
    let channel = |shift: u32| ((word >> shift & 0x3ff) * 255 + 511) / 1023;
    ((word >> 30) * 85) << 24 | channel(20) << 16 | channel(10) << 8 | channel(0)
}

/// The short cut for [`PixelFormat::Rgba16F`] with sRGB's primaries, which looks each channel up
/// in a table.
pub fn from_halves(encoding: Encoding) -> impl Fn([u8; 8]) -> u32 {
    static TABLES: [OnceLock<[u8; 1 << 16]>; 2] = [const { OnceLock::new() }; 2];
    let table = |encoding| {
        let convert = converter(PixelFormat::Rgba16F, encoding);
        let entry = |bits| (convert(&u64::to_le_bytes(bits as u64)) >> 16) as u8;
        TABLES[encoding as usize].get_or_init(|| std::array::from_fn(entry))
    };
    let (colour, alpha) = (table(encoding), table(Encoding::Nonlinear));
    move |pixel| {
        let [r, g, b, a] = bytemuck::cast::<_, [u16; 4]>(pixel).map(usize::from);
        u32::from_be_bytes([alpha[a], colour[r], colour[g], colour[b]])
    }
}

/// Converts pixels of any format. Values beyond what a standard display shows are clamped.
pub fn converter(format: PixelFormat, encoding: Encoding) -> impl Fn(&[u8]) -> u32 {
    let to_srgb = to_srgb(encoding);
    move |pixel| {
        let [r, g, b, a] = channels(pixel, format);
        let [r, g, b] = to_srgb([r, g, b]);
        u32::from_be_bytes([to_byte(a), r, g, b])
    }
}

/// Whether [`converter`] has got any pixel of `line` wrong, and [`premultiplied_converter`] is needed.
pub fn needs_alpha_divided_out(look: &Composition, line: &[u32]) -> bool {
    Sink::Straight.step(look.alpha) == AlphaStep::Divide
        && look.encoding != Encoding::Nonlinear
        && line.iter().any(|&pixel| pixel < OPAQUE)
}

/// Converts pre-multiplied pixels as a compositor does. A transfer function applies to a colour and
/// not to its product with alpha, so alpha is divided out first, and multiplied in afterwards.
pub fn premultiplied_converter(format: PixelFormat, encoding: Encoding) -> impl Fn(&[u8]) -> u32 {
    let to_srgb = to_srgb(encoding);
    move |pixel| {
        let [r, g, b, a] = channels(pixel, format);
        // With no alpha to divide by, the colour is light that is added to the background.
        let weight = if a > 0.0 { a.min(1.0) } else { 1.0 };
        let straight = to_srgb([r, g, b].map(|it| it / weight));
        let [r, g, b] = straight.map(|it| to_byte(f32::from(it) / 255.0 * weight));
        u32::from_be_bytes([to_byte(a), r, g, b])
    }
}

fn to_srgb(encoding: Encoding) -> impl Fn([f32; 3]) -> [u8; 3] {
    let conversion = Conversion::of(encoding);
    move |colour| match conversion {
        Some(conversion) => conversion.apply(colour),
        None if encoding == Encoding::Linear => colour.map(encode_srgb).map(to_byte),
        None => colour.map(to_byte),
    }
}

fn to_byte(value: f32) -> u8 {
    // The cast saturates, and takes NaN to zero.
    (value * 255.0 + 0.5) as u8
}

/// A pixel's red, green, blue and alpha.
#[inline(always)]
fn channels(pixel: &[u8], format: PixelFormat) -> [f32; 4] {
    let word = pixel.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    let mask = |bits: u32| u16::MAX >> (16 - bits);
    let field = |shift: u32, bits| (word >> shift) as u16 & mask(bits);
    let unorm = |shift, bits| f32::from(field(shift, bits)) / f32::from(mask(bits));
    // An unsigned small float is a half float without its sign and its last bits.
    let small_float = |shift, bits| f16::from_bits(field(shift, bits) << (15 - bits)).to_f32();
    match format {
        PixelFormat::Bgra8 => [unorm(16, 8), unorm(8, 8), unorm(0, 8), unorm(24, 8)],
        PixelFormat::Rgba8 => [unorm(0, 8), unorm(8, 8), unorm(16, 8), unorm(24, 8)],
        PixelFormat::A2B10G10R10 => [unorm(0, 10), unorm(10, 10), unorm(20, 10), unorm(30, 2)],
        PixelFormat::A2R10G10B10 => [unorm(20, 10), unorm(10, 10), unorm(0, 10), unorm(30, 2)],
        PixelFormat::Rgba16F => [0, 16, 32, 48].map(|it| f16::from_bits(field(it, 16)).to_f32()),
        PixelFormat::Rgba16 => [0, 16, 32, 48].map(|shift| unorm(shift, 16)),
        PixelFormat::B10G11R11F => {
            [small_float(0, 11), small_float(11, 11), small_float(22, 10), 1.0]
        }
        PixelFormat::R5G6B5 => [unorm(11, 5), unorm(5, 6), unorm(0, 5), 1.0],
        PixelFormat::B5G6R5 => [unorm(0, 5), unorm(5, 6), unorm(11, 5), 1.0],
        PixelFormat::A1R5G5B5 => [unorm(10, 5), unorm(5, 5), unorm(0, 5), unorm(15, 1)],
        PixelFormat::R5G5B5A1 => [unorm(11, 5), unorm(6, 5), unorm(1, 5), unorm(0, 1)],
        PixelFormat::B5G5R5A1 => [unorm(1, 5), unorm(6, 5), unorm(11, 5), unorm(0, 1)],
        PixelFormat::R4G4B4A4 => [12, 8, 4, 0].map(|shift| unorm(shift, 4)),
        PixelFormat::B4G4R4A4 => [4, 8, 12, 0].map(|shift| unorm(shift, 4)),
    }
}

/// From linear light to sRGB's stored value, both from 0 to 1.
pub fn encode_srgb(linear: f32) -> f32 {
    if linear <= 0.003_130_8 { linear * 12.92 } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }
}

/// The inverse of [`encode_srgb`].
pub fn decode_srgb(value: f32) -> f32 {
    if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) }
}
