//! Image operations without a sampler: fetches, stores and atomics.

use flipbook_shader::{Dim, Lanes, Mask, Simd, Texel, lanes_of, multiversion};

use super::io::{Position, offset_of};
use super::{TextureUnit, swizzle};
use crate::access::OUTSIDE;
use crate::math::{Vec4, ZERO4, each_lane};
use crate::span::Span;
use crate::view::Texture;

impl TextureUnit {
    pub fn fetch(&mut self, texture: &Texture, texel: &Texel<'_>, mask: Mask, out: &mut Vec4) {
        let at = position(texture, texel, &mut self.layer);
        let io = &mut self.filter.io;
        let mut remaining = mask;
        let mut other_level = None;
        while remaining != 0 {
            let (level, lanes) = next_level(io.simd, texel, remaining);
            // The first level fills every lane, so that only further ones have to be merged.
            let color = if remaining == mask { &mut *out } else { other_level.insert(ZERO4) };
            match texture.level(level) {
                Some(surface) => io.read(&surface, at, color),
                None => texture.shape().format.decode(io.simd, &ZERO4, color),
            }
            for (out, color) in out.iter_mut().zip(other_level.iter().flatten()) {
                lanes_of(lanes).for_each(|lane| out.0[lane] = color.0[lane]);
            }
            remaining &= !lanes;
        }
        swizzle(texture, out);
    }

    pub fn store(&mut self, texture: &Texture, texel: &Texel<'_>, mask: Mask, color: [&Lanes; 4]) {
        let Some(surface) = texture.level(0) else { return };
        let at = position(texture, texel, &mut self.layer);
        self.filter.io.write(&surface, at, mask, color);
    }
}

/// The word of one lane's texel, if it is inside an image of such texels.
pub(crate) fn texel_word<'a>(
    texture: &'a Texture,
    texel: &Texel<'_>,
    lane: usize,
) -> Option<Span<'a>> {
    let surface = texture.level(0).filter(|surface| surface.shape.format.bytes == 4)?;
    let [x, y, layer] = coordinates(texture, texel).map(|lanes| lanes.0[lane]);
    let sample = texel.sample.map_or(0, |sample| sample.0[lane]);
    let offset = offset_of(&surface.shape, [x, y, slice_of(texture, layer, sample)]);
    surface.bytes.get(offset as usize, 4)
}

/// The level of the first lane in `mask`, and all the lanes there that share it.
fn next_level(simd: Simd, texel: &Texel<'_>, mask: Mask) -> (usize, Mask) {
    let Some(levels) = texel.level else { return (0, mask) };
    let level = levels.0[mask.trailing_zeros() as usize];
    if all_equal(simd, levels, level) {
        return (level as usize, mask);
    }
    let lanes = lanes_of(mask).filter(|&lane| levels.0[lane] == level);
    (level as usize, lanes.fold(0, |lanes, lane| lanes | 1 << lane))
}

multiversion! {
    fn all_equal(lanes: &Lanes, value: u32) -> bool {
        lanes.0.iter().fold(0, |different, word| different | word ^ value) == 0
    }
}

/// The column, row and layer of each lane.
fn coordinates<'a>(texture: &Texture, texel: &Texel<'a>) -> Position<'a> {
    let [x, y, z] = texel.coordinates;
    match texel.image.dim {
        // The layer comes second, and the unused third coordinate is zero.
        Dim::D1 => [x, z, y],
        // An input attachment with one layer serves every view.
        Dim::Subpass if texture.shape().extent[2] == 1 => [x, y, &Lanes::ZERO],
        _ => [x, y, z],
    }
}

/// The column, row and slice of each lane. `slices` is working storage.
fn position<'a>(texture: &Texture, texel: &Texel<'a>, slices: &'a mut Lanes) -> Position<'a> {
    let [x, y, layer] = coordinates(texture, texel);
    let Some(sample) = texel.sample else { return [x, y, layer] };
    each_lane!(slices.0, |lane| slice_of(texture, layer.0[lane], sample.0[lane]));
    [x, y, slices]
}

fn slice_of(texture: &Texture, layer: u32, sample: u32) -> u32 {
    let shape = texture.shape();
    if layer < shape.extent[2] && sample < shape.samples {
        layer * shape.samples + sample
    } else {
        OUTSIDE
    }
}
