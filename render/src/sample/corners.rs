//! Reading, decoding and averaging the texels that a specialised filter has located.

use ash::vk;
use flipbook_shader::{LANES, Lanes, Level, Simd, multiversion};

use super::compare::{blend_comparisons, compare};
use crate::format::number::srgb_byte_to_linear;
use crate::format::rgba8::{Rgba8, unpack_byte};
use crate::format::{Encoding, Format, Numeric};
use crate::math::{Vec4, each_lane, four};
use crate::span::Span;

/// Which texels a batch reads.
#[derive(Clone, Copy)]
pub(super) enum Reads {
    /// The first corner, for the nearest filter.
    Nearest,
    /// The first corner, for the linear filter: every lane is at a texel's centre, as when an image
    /// is drawn at its own size.
    Centres,
    /// All four corners, and whether the right ones follow the left ones in memory in every lane.
    Corners { adjacent: bool },
}

/// The reference and the operation of a depth comparison.
pub(super) type Comparison<'a> = Option<(&'a Lanes, vk::CompareOp)>;

/// A format that can be averaged, and the quickest way to decode it.
#[derive(Clone, Copy)]
pub(super) struct Decoder {
    format: &'static Format,
    rgba8: Option<Rgba8>,
}

impl Decoder {
    #[inline]
    pub fn new(format: &'static Format) -> Option<Self> {
        let is_supported =
            matches!(format.encoding, Encoding::Fields(_) | Encoding::SharedExponent)
                && format.bytes.is_power_of_two()
                && !format.is_integer();
        is_supported.then(|| Self { format, rgba8: Rgba8::of(format) })
    }
}

/// The four texels around each lane, in the order of a quad's pixels.
#[derive(Default)]
pub(super) struct Corners {
    /// Working storage for finding the others.
    pub positions: [Lanes; 2],
    pub offsets: [Lanes; 4],
    pub weights: [Lanes; 4],
    /// All the words of the first corner's texel, then of the second's, and so on.
    words: [Lanes; 16],
    /// One channel of each.
    values: [Lanes; 4],
}

impl Corners {
    #[inline]
    pub fn filter(
        &mut self,
        simd: Simd,
        memory: Span<'_>,
        &Decoder { format, rgba8 }: &Decoder,
        reads: Reads,
        comparison: Comparison<'_>,
        out: &mut Vec4,
    ) {
        if let Reads::Corners { adjacent } = reads {
            self.read_all(simd, memory, format, adjacent);
            return match rgba8.filter(|_| comparison.is_none()) {
                Some(layout) => blend_rgba8(simd, layout, self.texel(0), &self.weights, out),
                None => self.blend(simd, format, comparison, out),
            };
        }
        memory.gather(simd, format.bytes, &self.offsets[0], &mut self.words);
        match rgba8.filter(|_| comparison.is_none()) {
            Some(layout) => unpack_rgba8(simd, layout, &self.words[0], out),
            None => format.decode(simd, self.texel(0), out),
        }
        if let Some((reference, op)) = comparison {
            compare(simd, op, format.numeric == Numeric::Unorm, reference, &mut out[0]);
        }
        if matches!(reads, Reads::Centres) && format.numeric == Numeric::Float {
            add_zero(simd, &mut out[..format.fields().count()]);
        }
    }

    /// The four words from the given one on.
    #[inline(always)]
    fn texel(&self, first: usize) -> &Vec4 {
        self.words[first..].first_chunk().expect("a texel has at most four words")
    }

    fn read_all(&mut self, simd: Simd, memory: Span<'_>, format: &Format, adjacent: bool) {
        let (bytes, stride) = (format.bytes, format.words());
        for row in 0..2 {
            let (offsets, words) = (&self.offsets[2 * row..], &mut self.words[2 * row * stride..]);
            if adjacent && bytes <= 8 {
                memory.gather(simd, 2 * bytes, &offsets[0], words);
                if let (1 | 2, [left, right, ..]) = (bytes, words) {
                    shift_right(simd, left, 8 * bytes as u32, right);
                }
            } else {
                memory.gather(simd, bytes, &offsets[0], words);
                memory.gather(simd, bytes, &offsets[1], &mut words[stride..]);
            }
        }
    }

    fn blend(&mut self, simd: Simd, format: &Format, comparison: Comparison<'_>, out: &mut Vec4) {
        if let Some((reference, op)) = comparison
            && matches!(format.id, vk::Format::D16_UNORM | vk::Format::D32_SFLOAT)
        {
            let (is_short, depths) = (format.bytes == 2, self.texel(0));
            blend_comparisons(simd, op, is_short, reference, depths, &self.weights, &mut out[0]);
            return format.fill_missing(simd, 1, out);
        }
        let stride = format.words();
        #[cfg(target_arch = "x86_64")]
        if format.converts_half_pairs(simd) && comparison.is_none() {
            for (word, out) in out.as_chunks_mut().0[..stride].iter_mut().enumerate() {
                let words = four!(|corner| &self.words[corner * stride + word]);
                // SAFETY: `converts_half_pairs` saw that the CPU has the instructions.
                unsafe { crate::format::f16c::blend_pairs(words, &self.weights, out) };
            }
            return format.fill_missing(simd, 2 * stride, out);
        }
        for (channel, out) in out.iter_mut().enumerate() {
            if !format.has_channel(channel) {
                format.decode_channel(simd, self.texel(0), channel, out);
                continue;
            }
            for (corner, value) in self.values.iter_mut().enumerate() {
                let words = self.words[corner * stride..].first_chunk().expect("there is room");
                format.decode_channel(simd, words, channel, value);
                if let Some((reference, op)) = comparison.filter(|_| channel == 0) {
                    compare(simd, op, format.numeric == Numeric::Unorm, reference, value);
                }
            }
            blend(simd, &self.values, &self.weights, out);
        }
    }
}

#[inline(always)]
fn weighted_sum(weights: &[Lanes; 4], lane: usize, values: [f32; 4]) -> f32 {
    let [a, b, c, d] = four!(|corner| values[corner] * weights[corner].f32()[lane]);
    (a + b) + (c + d)
}

#[inline(always)]
fn decode_byte<const SRGB: bool>(cpu: Level, texel: u32, byte: usize) -> f32 {
    let shifted = texel >> (8 * byte);
    if SRGB { srgb_byte_to_linear(cpu, shifted as u8) } else { unpack_byte::<false>(shifted, 0) }
}

/// All channels are in one loop, so that their long chains of sRGB arithmetic overlap.
#[inline(always)]
fn unpack_texels<const SRGB: bool>(cpu: Level, layout: Rgba8, texels: &Lanes, out: &mut Vec4) {
    let (red, blue) = (layout.channel_of(0), layout.channel_of(2));
    for lane in 0..LANES {
        let texel = texels.0[lane];
        out[0].f32_mut()[lane] = decode_byte::<SRGB>(cpu, texel, red);
        out[1].f32_mut()[lane] = decode_byte::<SRGB>(cpu, texel, 1);
        out[2].f32_mut()[lane] = decode_byte::<SRGB>(cpu, texel, blue);
        out[3].f32_mut()[lane] = decode_byte::<false>(cpu, texel, 3);
    }
}

#[inline(always)]
fn blend_byte<const SRGB: bool>(
    cpu: Level,
    texels: &Vec4,
    weights: &[Lanes; 4],
    byte: usize,
    out: &mut [f32; LANES],
) {
    each_lane!(out, |lane| {
        let values = four!(|corner| decode_byte::<SRGB>(cpu, texels[corner].0[lane], byte));
        weighted_sum(weights, lane, values)
    });
}

multiversion! {
    fn shift_right(words: &Lanes, bits: u32, out: &mut Lanes) {
        each_lane!(out.0, |lane| words.0[lane] >> (bits % 32));
    }

    fn unpack_rgba8(layout: Rgba8, texels: &Lanes, out: &mut Vec4) {
        if layout.srgb {
            unpack_texels::<true>(LEVEL, layout, texels, out);
        } else {
            unpack_texels::<false>(LEVEL, layout, texels, out);
        }
    }

    fn blend_rgba8(layout: Rgba8, texels: &Vec4, weights: &[Lanes; 4], out: &mut Vec4) {
        for byte in 0..4 {
            let out = out[layout.channel_of(byte)].f32_mut();
            if layout.srgb && byte < 3 {
                blend_byte::<true>(LEVEL, texels, weights, byte, out);
            } else {
                blend_byte::<false>(LEVEL, texels, weights, byte, out);
            }
        }
    }

    /// A value that has no weight does not count, even if it is infinite.
    fn blend(values: &[Lanes; 4], weights: &[Lanes; 4], out: &mut Lanes) {
        each_lane!(out.f32_mut(), |lane| {
            let counted = four!(|corner| {
                let is_weighted = weights[corner].0[lane] != 0;
                f32::from_bits(values[corner].0[lane] & u32::from(is_weighted).wrapping_neg())
            });
            weighted_sum(weights, lane, counted)
        });
    }

    /// Turns -0 into 0, as [`blend`] does by adding the corners that have no weight.
    fn add_zero(channels: &mut [Lanes]) {
        for values in channels {
            each_lane!(values.f32_mut(), |lane| values.f32()[lane] + 0.0);
        }
    }
}
