//! The specialised filters: weighted averages of uncompressed texels, with no border.
//!
//! They read the four texels around each lane before they weigh any, two neighbours with one load
//! where they can, and work only on the channels that the format stores. Whichever shortcut a batch
//! allows, a lane gets the same bits.

use ash::vk::{SamplerAddressMode as Mode, SamplerReductionMode as Reduction};
use flipbook_shader::{LANES, Lanes, Simd, multiversion};

use super::address::{AxisTexels, find_plain_taps, find_taps};
use super::cube;
use super::filter::{Footprint, Geometry, compare};
use crate::format::number::srgb_to_linear;
use crate::format::{Encoding, Field, Format, Numeric};
use crate::math::{Vec4, each_lane, four};
use crate::surface::{Shape, Surface};

/// Whether these filters can serve a footprint on a surface.
#[inline]
pub(super) fn supports(surface: &Surface<'_>, footprint: &Footprint<'_>) -> bool {
    let format = surface.shape.format;
    footprint.geometry != Geometry::Line
        && footprint.sampler.reduction == Reduction::WEIGHTED_AVERAGE
        && (footprint.geometry == Geometry::Cube || !footprint.has_border())
        && matches!(format.encoding, Encoding::Fields(_) | Encoding::SharedExponent)
        && format.bytes.is_power_of_two()
        && !format.is_integer()
}

/// The working storage of the filters. Corners are in the order of a quad's pixels.
#[derive(Default)]
pub(super) struct SpecialisedFilter {
    taps: [AxisTexels; 3],
    corners: Corners,
    /// A volume's second slice.
    far: Vec4,
}

#[derive(Default)]
struct Corners {
    offsets: [Lanes; 4],
    weights: [Lanes; 4],
    /// All the words of the first corner's texel, then of the second's, and so on.
    words: [Lanes; 16],
    /// One channel of each.
    values: [Lanes; 4],
}

impl SpecialisedFilter {
    pub fn apply(
        &mut self,
        simd: Simd,
        surface: &Surface<'_>,
        footprint: &Footprint<'_>,
        linear: bool,
        out: &mut Vec4,
    ) {
        let Self { taps, corners, far } = self;
        // Engines bind a single texel wherever a material has no texture.
        let is_one_texel =
            footprint.geometry == Geometry::Flat && surface.shape.extent[..2] == [1, 1];
        let linear = linear && !is_one_texel;
        let mut find = |index: usize| {
            let (axis, coordinate) =
                (footprint.axis(surface, index, linear), footprint.coordinates[index]);
            if footprint.offset.is_none() && matches!(axis.mode, Mode::REPEAT | Mode::CLAMP_TO_EDGE)
            {
                return find_plain_taps(simd, axis, linear, coordinate, &mut taps[index]);
            }
            let offset = footprint.offset.map_or(&Lanes::ZERO, |offset| offset[index]);
            find_taps(simd, axis, linear, coordinate, offset, &mut taps[index]);
            linear
        };
        let blends = find(0) | find(1);
        let blends_slices = footprint.geometry == Geometry::Volume && find(2);
        let [x, y, z] = &*taps;
        let slice = Slice { simd, surface, footprint, linear, blends, taps: [x, y] };
        if footprint.geometry != Geometry::Volume {
            return slice.filter(footprint.layer, corners, out);
        }
        slice.filter(&z.texels[0], corners, out);
        if blends_slices {
            slice.filter(&z.texels[1], corners, far);
            blend_slices(simd, far, &z.weight, out);
        }
    }
}

/// A filter over two axes.
struct Slice<'a> {
    simd: Simd,
    surface: &'a Surface<'a>,
    footprint: &'a Footprint<'a>,
    linear: bool,
    /// Whether any lane needs more than its first corner. An image that is drawn at its own size
    /// does not.
    blends: bool,
    taps: [&'a AxisTexels; 2],
}

impl Slice<'_> {
    #[inline]
    fn filter(&self, layer: &Lanes, corners: &mut Corners, out: &mut Vec4) {
        let (simd, format) = (self.simd, self.surface.shape.format);
        let count = self.read_corners(layer, corners);
        let Corners { weights, words, values, .. } = corners;
        let stride = format.words();
        let texel = |corner: usize| -> &Vec4 {
            words[corner * stride..].first_chunk().expect("a texel has at most four words")
        };
        let comparison = self.footprint.reference.zip(self.footprint.sampler.compare);
        let unorm_fields = short_unorm_fields(format).filter(|_| comparison.is_none());
        for (channel, out) in out.iter_mut().enumerate() {
            if !format.has_channel(channel) {
                format.decode_channel(simd, texel(0), channel, out);
            } else if let Some(fields) = unorm_fields {
                let (field, is_srgb) =
                    (fields[channel], format.numeric_of(channel) == Numeric::Srgb);
                let word = |corner: usize| &texel(corner)[field.word()];
                match count {
                    1 => unpack(simd, field, is_srgb, word(0), out),
                    _ => unpack_and_blend(
                        simd,
                        field,
                        is_srgb,
                        four!(|corner| word(corner)),
                        weights,
                        out,
                    ),
                }
            } else {
                let decode = |corner: usize, value: &mut Lanes| {
                    format.decode_channel(simd, texel(corner), channel, value);
                    if let Some((reference, op)) = comparison {
                        compare(simd, op, format.numeric == Numeric::Unorm, reference, value);
                    }
                };
                if count == 1 {
                    decode(0, out);
                    if self.linear && format.numeric == Numeric::Float {
                        add_zero(simd, out);
                    }
                } else {
                    values.iter_mut().enumerate().for_each(|(corner, value)| decode(corner, value));
                    blend(simd, values, weights, out);
                }
            }
        }
    }

    /// Reads the words of one corner, or the words and weights of all four. Returns how many.
    #[inline]
    fn read_corners(&self, layer: &Lanes, corners: &mut Corners) -> usize {
        let (simd, Surface { bytes: memory, shape }, [x, y]) = (self.simd, self.surface, self.taps);
        let (bytes, stride) = (shape.format.bytes, shape.format.words());
        let Corners { offsets, weights, words, .. } = corners;
        if !self.blends {
            find_offsets(simd, shape, [&x.texels[0], &y.texels[0], layer], &mut offsets[0]);
            memory.gather(simd, bytes, &offsets[0], words);
            return 1;
        }
        let mut are_adjacent = find_corners(simd, shape, x, y, layer, offsets, weights);
        if self.footprint.geometry == Geometry::Cube && leaves_face(simd, shape.extent[0], x, y) {
            for (corner, offsets) in offsets.iter_mut().enumerate() {
                let mut at = [x.texels[corner % 2], y.texels[corner / 2], *layer];
                cube::cross_edges(shape.extent[0].max(1), &mut at);
                find_offsets(simd, shape, at.each_ref(), offsets);
            }
            are_adjacent = false;
        }
        for (offsets, words) in offsets.chunks(2).zip(words.chunks_mut(2 * stride)) {
            if are_adjacent && bytes <= 8 {
                memory.gather(simd, 2 * bytes, &offsets[0], words);
                if let (1 | 2, [left, right]) = (bytes, words) {
                    shift_right(simd, left, 8 * bytes as u32, right);
                }
            } else {
                memory.gather(simd, bytes, &offsets[0], words);
                memory.gather(simd, bytes, &offsets[1], &mut words[stride..]);
            }
        }
        4
    }
}

/// The fields of a UNORM or sRGB format of at most 8 bits a channel. For those, multiplying by the
/// reciprocal of the largest value gives exactly 1 for it.
#[inline]
fn short_unorm_fields(format: &Format) -> Option<[Field; 4]> {
    let Encoding::Fields(fields) = format.encoding else { return None };
    let is_unorm = matches!(format.numeric, Numeric::Unorm | Numeric::Srgb);
    (is_unorm && fields.iter().all(|field| field.bits <= 8)).then_some(fields)
}

#[inline(always)]
fn row_offset(shape: &Shape, y: u32, layer: u32) -> u32 {
    layer
        .wrapping_mul(shape.slice_pitch as u32)
        .wrapping_add(y.wrapping_mul(shape.row_pitch as u32))
}

#[inline(always)]
fn column_offset(shape: &Shape, x: u32) -> u32 {
    x << (shape.format.bytes.trailing_zeros() % 32)
}

#[inline(always)]
fn weighted_sum(weights: &[Lanes; 4], lane: usize, values: [f32; 4]) -> f32 {
    let [a, b, c, d] = four!(|corner| values[corner] * weights[corner].f32()[lane]);
    (a + b) + (c + d)
}

/// A value that has no weight must not count, even if it is infinite.
#[inline(always)]
fn if_weighted(value: f32, weight: f32) -> f32 {
    if weight > 0.0 { value } else { 0.0 }
}

multiversion! {
    fn find_offsets(shape: &Shape, at: [&Lanes; 3], out: &mut Lanes) {
        each_lane!(out.0, |lane| {
            row_offset(shape, at[1].0[lane], at[2].0[lane]).wrapping_add(column_offset(shape, at[0].0[lane]))
        });
    }

    /// Returns whether, in every lane, the second column follows the first.
    fn find_corners(
        shape: &Shape,
        x: &AxisTexels,
        y: &AxisTexels,
        layer: &Lanes,
        offsets: &mut [Lanes; 4],
        weights: &mut [Lanes; 4],
    ) -> bool {
        let mut apart = 0;
        for lane in 0..LANES {
            let columns = [x.texels[0].0[lane], x.texels[1].0[lane]];
            let row = |side: usize| row_offset(shape, y.texels[side].0[lane], layer.0[lane]);
            let (rows, right, down) = ([row(0), row(1)], x.weight.f32()[lane], y.weight.f32()[lane]);
            let (across, down) = ([1.0 - right, right], [1.0 - down, down]);
            four!(|corner| {
                offsets[corner].0[lane] =
                    rows[corner / 2].wrapping_add(column_offset(shape, columns[corner % 2]));
                weights[corner].f32_mut()[lane] = across[corner % 2] * down[corner / 2];
            });
            apart |= columns[0].wrapping_add(1) ^ columns[1];
        }
        apart == 0
    }

    fn leaves_face(size: u32, x: &AxisTexels, y: &AxisTexels) -> bool {
        let highest = |lane: usize| x.texels[0].0[lane].max(y.texels[0].0[lane]);
        (0..LANES).map(highest).fold(0, u32::max) >= size.saturating_sub(1)
    }

    fn shift_right(words: &Lanes, bits: u32, out: &mut Lanes) {
        each_lane!(out.0, |lane| words.0[lane] >> (bits % 32));
    }

    fn unpack(field: Field, is_srgb: bool, words: &Lanes, out: &mut Lanes) {
        let value = |lane: usize| field.unsigned(words.0[lane]) as i32 as f32;
        if is_srgb {
            each_lane!(out.f32_mut(), |lane| srgb_to_linear(value(lane)));
        } else {
            let scale = 1.0 / field.max() as f32;
            each_lane!(out.f32_mut(), |lane| value(lane) * scale);
        }
    }

    fn unpack_and_blend(field: Field, is_srgb: bool, words: [&Lanes; 4], weights: &[Lanes; 4], out: &mut Lanes) {
        let value = |corner: usize, lane: usize| field.unsigned(words[corner].0[lane]) as i32 as f32;
        if is_srgb {
            each_lane!(out.f32_mut(), |lane| {
                weighted_sum(weights, lane, four!(|corner| srgb_to_linear(value(corner, lane))))
            });
        } else {
            let scale = 1.0 / field.max() as f32;
            each_lane!(out.f32_mut(), |lane| {
                weighted_sum(weights, lane, four!(|corner| value(corner, lane) * scale))
            });
        }
    }

    fn blend(values: &[Lanes; 4], weights: &[Lanes; 4], out: &mut Lanes) {
        each_lane!(out.f32_mut(), |lane| {
            let value = |corner: usize| if_weighted(values[corner].f32()[lane], weights[corner].f32()[lane]);
            weighted_sum(weights, lane, four!(|corner| value(corner)))
        });
    }

    /// Turns -0 into 0, as [`blend`] does by adding the corners that have no weight.
    fn add_zero(values: &mut Lanes) {
        each_lane!(values.f32_mut(), |lane| values.f32()[lane] + 0.0);
    }

    /// The weight of the second slice is always below 1.
    fn blend_slices(far: &Vec4, weight: &Lanes, near: &mut Vec4) {
        for (far, near) in far.iter().zip(near) {
            each_lane!(near.f32_mut(), |lane| {
                let (value, weight) = (near.f32()[lane], weight.f32()[lane]);
                if weight > 0.0 { value * (1.0 - weight) + far.f32()[lane] * weight } else { value }
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn largest_value_of_each_short_field_is_exactly_one() {
        for field in Format::all().iter().filter_map(short_unorm_fields).flatten() {
            let mut out = Lanes::ZERO;
            unpack(Simd::selected(), field, false, &Lanes::splat(u32::MAX), &mut out);
            assert!(field.bits == 0 || out.f32()[0] == 1.0, "{field:?}");
        }
    }
}
