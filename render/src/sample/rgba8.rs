//! The specialised filters for 2D images of four normalised bytes.

use flipbook_shader::{LANES, Lanes, Simd, multiversion};

use super::address::Taps;
use crate::format::rgba8::{Rgba8, four, unpack_byte};
use crate::math::{Vec4, each_lane};
use crate::span::Words;
use crate::surface::Surface;

/// The texels of a level.
#[derive(Clone, Copy)]
struct Level<'a> {
    words: Words<'a>,
    row_pitch: u32,
    slice_pitch: u32,
}

impl Level<'_> {
    #[inline(always)]
    fn gather(&self, x: &Lanes, y: &Lanes, layer: &Lanes, out: &mut Lanes) {
        each_lane!(out.0, |lane| {
            let slice = layer.0[lane].wrapping_mul(self.slice_pitch);
            let row = slice.wrapping_add(y.0[lane].wrapping_mul(self.row_pitch));
            self.words.read_clamped(row.wrapping_add(x.0[lane] << 2))
        });
    }
}

/// Filters between taps that all lie inside the surface.
pub(super) fn filter(
    simd: Simd,
    surface: &Surface<'_>,
    format: Rgba8,
    taps: [&Taps; 2],
    layer: &Lanes,
    linear: bool,
    out: &mut Vec4,
) {
    let Some(words) = surface.bytes.words() else { return };
    let shape = &surface.shape;
    let level =
        Level { words, row_pitch: shape.row_pitch as u32, slice_pitch: shape.slice_pitch as u32 };
    let [x, y] = taps;
    if linear {
        bilinear(simd, level, format, x, y, layer, out);
    } else {
        nearest(simd, level, format, &x.texels[0], &y.texels[0], layer, out);
    }
}

multiversion! {
    fn nearest(level: Level<'_>, format: Rgba8, x: &Lanes, y: &Lanes, layer: &Lanes, out: &mut Vec4) {
        let mut texels = Lanes::ZERO;
        level.gather(x, y, layer, &mut texels);
        for (byte, out) in format.reorder(out.each_mut()).into_iter().enumerate() {
            if format.srgb && byte < 3 {
                each_lane!(out.f32_mut(), |lane| unpack_byte::<true>(texels.0[lane] >> (8 * byte), 0));
            } else {
                each_lane!(out.f32_mut(), |lane| unpack_byte::<false>(texels.0[lane], byte));
            }
        }
    }

    fn bilinear(level: Level<'_>, format: Rgba8, x: &Taps, y: &Taps, layer: &Lanes, out: &mut Vec4) {
        let mut corners = [Lanes::ZERO; 4];
        for (corner, texels) in corners.iter_mut().enumerate() {
            level.gather(&x.texels[corner & 1], &y.texels[corner >> 1], layer, texels);
        }
        for (byte, out) in format.reorder(out.each_mut()).into_iter().enumerate() {
            if format.srgb && byte < 3 {
                blend_corners::<true>(&corners, byte, &x.weight, &y.weight, out);
            } else {
                blend_corners::<false>(&corners, byte, &x.weight, &y.weight, out);
            }
        }
    }
}

#[inline(always)]
fn blend_corners<const SRGB: bool>(
    corners: &Vec4,
    byte: usize,
    right: &Lanes,
    down: &Lanes,
    out: &mut Lanes,
) {
    let mix = |from: f32, to: f32, share: f32| from + (to - from) * share;
    for lane in 0..LANES {
        let [a, b, c, d] =
            four!(|corner| unpack_byte::<SRGB>(corners[corner].0[lane] >> (8 * byte), 0));
        let right = right.f32()[lane];
        out.f32_mut()[lane] = mix(mix(a, b, right), mix(c, d, right), down.f32()[lane]);
    }
}
