//! The specialised filters, for 2D images of four normalised bytes that repeat or are clamped.

use ash::vk::{SamplerAddressMode as Mode, SamplerReductionMode as Reduction};
use flipbook_shader::{LANES, Lanes, Simd, multiversion};

use super::address::{Axis, WEIGHT_STEPS};
use crate::format::rgba8::{Rgba8, unpack_byte};
use crate::limits::SUBTEXEL_BITS;
use crate::math::{Vec4, each_lane, four, truncate_within};
use crate::sampler::Sampler;
use crate::span::Values;
use crate::surface::Surface;

/// A level that the specialised filters can read.
pub(super) struct Rgba8Level<'a> {
    format: Rgba8,
    texels: Values<'a, u32>,
    /// Two texels side by side, unless the level is a single texel.
    pairs: Option<Values<'a, u64>>,
    axes: [Axis; 2],
    row_pitch: u32,
    slice_pitch: u32,
}

impl<'a> Rgba8Level<'a> {
    /// `None` if the format or the sampler needs the general path.
    #[inline(always)]
    pub fn new(surface: &Surface<'a>, sampler: &Sampler) -> Option<Self> {
        let axis = |index| Axis::new(surface, sampler, index);
        let is_simple = |mode| matches!(mode, Mode::REPEAT | Mode::CLAMP_TO_EDGE);
        let is_plain = sampler.reduction == Reduction::WEIGHTED_AVERAGE
            && is_simple(sampler.address_modes[0])
            && is_simple(sampler.address_modes[1]);
        Some(Self {
            format: Rgba8::of(surface.shape.format).filter(|_| is_plain)?,
            texels: surface.bytes.values()?,
            pairs: surface.bytes.values(),
            axes: [axis(0), axis(1)],
            row_pitch: surface.shape.row_pitch as u32,
            slice_pitch: surface.shape.slice_pitch as u32,
        })
    }

    /// Filters at two float coordinates, in an integer layer.
    #[inline(always)]
    pub fn filter(&self, simd: Simd, [u, v, layer]: [&Lanes; 3], linear: bool, out: &mut Vec4) {
        if linear {
            bilinear(simd, self, u, v, layer, out);
        } else {
            nearest(simd, self, u, v, layer, out);
        }
    }

    #[inline(always)]
    fn row(&self, y: i32, layer: u32) -> u32 {
        layer.wrapping_mul(self.slice_pitch).wrapping_add((y as u32).wrapping_mul(self.row_pitch))
    }

    #[inline(always)]
    fn unpack(&self, texels: &Lanes, out: &mut Vec4) {
        for byte in 0..4 {
            let out = out[self.format.channel_of(byte)].f32_mut();
            if self.format.srgb && byte < 3 {
                each_lane!(out, |lane| unpack_byte::<true>(texels.0[lane] >> (8 * byte), 0));
            } else {
                each_lane!(out, |lane| unpack_byte::<false>(texels.0[lane], byte));
            }
        }
    }
}

#[inline(always)]
fn nearest_texel(axis: Axis, coordinate: f32) -> i32 {
    truncate_within(axis.fold(coordinate) * axis.scale, 0.0, (axis.size - 1) as f32)
}

/// The texels on either side of a coordinate, and the steps of weight that the second has.
#[inline(always)]
fn texel_pair(axis: Axis, coordinate: f32) -> ([i32; 2], i32) {
    let (last, repeats) = (axis.size - 1, axis.mode == Mode::REPEAT);
    let position = axis.fold(coordinate) * (axis.scale * WEIGHT_STEPS as f32) + 0.5;
    let steps =
        truncate_within(position, 0.0, axis.size as f32 * WEIGHT_STEPS as f32) - WEIGHT_STEPS / 2;
    let (before, after) = if repeats { (last, 0) } else { (0, last) };
    let texel = steps >> SUBTEXEL_BITS;
    let pair =
        [if texel < 0 { before } else { texel }, if texel < last { texel + 1 } else { after }];
    (pair, steps & (WEIGHT_STEPS - 1))
}

multiversion! {
    fn nearest(level: &Rgba8Level<'_>, u: &Lanes, v: &Lanes, layer: &Lanes, out: &mut Vec4) {
        let mut texels = Lanes::ZERO;
        each_lane!(texels.0, |lane| {
            let x = nearest_texel(level.axes[0], u.f32()[lane]) as u32;
            let y = nearest_texel(level.axes[1], v.f32()[lane]);
            level.row(y, layer.0[lane]).wrapping_add(x << 2)
        });
        each_lane!(texels.0, |lane| level.texels.read_clamped(texels.0[lane]));
        level.unpack(&texels, out);
    }

    fn bilinear(level: &Rgba8Level<'_>, u: &Lanes, v: &Lanes, layer: &Lanes, out: &mut Vec4) {
        // Offsets at first, and then the texels at them.
        let mut corners = [Lanes::ZERO; 4];
        let (mut right, mut down) = ([0.0; LANES], [0.0; LANES]);
        let (mut any_weight, mut any_apart) = (0, 0);
        for lane in 0..LANES {
            let (x, x_steps) = texel_pair(level.axes[0], u.f32()[lane]);
            let (y, y_steps) = texel_pair(level.axes[1], v.f32()[lane]);
            [corners[0].0[lane], corners[1].0[lane], corners[2].0[lane], corners[3].0[lane]] =
                four!(|corner| {
                    level
                        .row(y[corner / 2], layer.0[lane])
                        .wrapping_add((x[corner % 2] as u32) << 2)
                });
            right[lane] = x_steps as f32 / WEIGHT_STEPS as f32;
            down[lane] = y_steps as f32 / WEIGHT_STEPS as f32;
            any_weight |= x_steps | y_steps;
            any_apart |= (x[0] + 1) ^ x[1];
        }
        // An image that is drawn at its own size needs one texel for each pixel.
        if any_weight == 0 {
            each_lane!(corners[0].0, |lane| level.texels.read_clamped(corners[0].0[lane]));
            return level.unpack(&corners[0], out);
        }
        match level.pairs.filter(|_| any_apart == 0) {
            Some(pairs) => {
                for [left, right] in corners.as_chunks_mut().0 {
                    for lane in 0..LANES {
                        let pair = pairs.read_clamped(left.0[lane]);
                        (left.0[lane], right.0[lane]) = (pair as u32, (pair >> 32) as u32);
                    }
                }
            }
            None => {
                for corner in &mut corners {
                    each_lane!(corner.0, |lane| level.texels.read_clamped(corner.0[lane]));
                }
            }
        }
        for byte in 0..4 {
            let out = &mut out[level.format.channel_of(byte)];
            if level.format.srgb && byte < 3 {
                blend_corners::<true>(&corners, byte, &right, &down, out);
            } else {
                blend_corners::<false>(&corners, byte, &right, &down, out);
            }
        }
    }
}

#[inline(always)]
fn blend_corners<const SRGB: bool>(
    corners: &Vec4,
    byte: usize,
    right: &[f32; LANES],
    down: &[f32; LANES],
    out: &mut Lanes,
) {
    let mix = |from: f32, to: f32, share: f32| from + (to - from) * share;
    each_lane!(out.f32_mut(), |lane| {
        let [a, b, c, d] =
            four!(|corner| unpack_byte::<SRGB>(corners[corner].0[lane] >> (8 * byte), 0));
        mix(mix(a, b, right[lane]), mix(c, d, right[lane]), down[lane])
    });
}
