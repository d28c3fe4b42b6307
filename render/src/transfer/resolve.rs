//! Combining the samples of each texel into one.

use ash::vk::{self, ResolveModeFlags as Mode};
use flipbook_shader::{LANES, Lanes, Simd, multiversion};

use super::{Band, Effort, blocks, extent_in_blocks};
use crate::access::{read_row, write_row};
use crate::error::{Result, invalid};
use crate::format::Format;
use crate::image::Image;
use crate::limits::MAX_SAMPLES;
use crate::math::{Vec4, ZERO4, each_lane};
use crate::renderer::Renderer;

const SAMPLES: usize = MAX_SAMPLES as usize;

impl Renderer {
    /// One region of `vkCmdResolveImage`.
    pub fn resolve_image(&self, src: &Image, dst: &Image, region: &vk::ImageResolve) -> Result {
        let (format, color) = (src.format(), vk::ImageAspectFlags::COLOR);
        let extent = extent_in_blocks(src, region.extent);
        let from = blocks(src, color, &region.src_subresource, region.src_offset, extent)?;
        let to = blocks(dst, color, &region.dst_subresource, region.dst_offset, extent)?;
        let (samples, same_size) =
            ([from, to].map(|end| end.shape.samples), from.shape.extent == to.shape.extent);
        if samples != [MAX_SAMPLES, 1]
            || !same_size
            || format.bytes != dst.format().bytes
            || format.is_compressed()
        {
            return Err(invalid!(
                "a resolve needs a multisampled source and a single-sampled destination of the \
                 same format and number of layers"
            ));
        }
        let width = to.shape.extent[0] as usize;
        self.for_each_band(&to.shape, Effort::Convert, &|_, Band { slice, rows }| {
            let (mut samples, mut resolved) = ([ZERO4; SAMPLES], ZERO4);
            for (y, x) in rows.flat_map(|y| (0..width).step_by(LANES).map(move |x| (y, x))) {
                let (offset, count) = (x * format.bytes, LANES.min(width - x));
                for (sample, words) in (slice * MAX_SAMPLES..).zip(&mut samples) {
                    for word in 0..format.words() {
                        let row = from.row(sample, y).skip(offset);
                        read_row(row, format.bytes, word, &mut words[word].0[..count]);
                    }
                }
                resolve_samples(self.options.simd, format, Mode::AVERAGE, &samples, &mut resolved);
                for word in 0..format.words() {
                    let row = to.row(slice, y).skip(offset);
                    write_row(row, format.bytes, word, &resolved[word].0[..count]);
                }
            }
        })
    }
}

/// Resolves a batch of texels, given and returned as words. Integers are never averaged.
pub(crate) fn resolve_samples(
    simd: Simd,
    format: &Format,
    mode: Mode,
    samples: &[Vec4; SAMPLES],
    out: &mut Vec4,
) {
    let words = format.words();
    let [first, rest @ ..] = samples;
    out[..words].copy_from_slice(&first[..words]);
    if rest.iter().all(|sample| sample[..words] == first[..words]) {
        return;
    }
    // Only depth and stencil have these modes, and their encodings order as their values do.
    let values = |lane: usize| samples.iter().map(move |sample| sample[0].0[lane]);
    match mode {
        Mode::MIN => each_lane!(out[0].0, |lane| values(lane).fold(u32::MAX, u32::min)),
        Mode::MAX => each_lane!(out[0].0, |lane| values(lane).fold(0, u32::max)),
        Mode::AVERAGE if !format.is_integer() => {
            let (mut color, mut values) = (ZERO4, [Lanes::ZERO; SAMPLES]);
            for (channel, color) in color.iter_mut().enumerate() {
                for (sample, value) in samples.iter().zip(&mut values) {
                    format.decode_channel(simd, sample, channel, value);
                }
                average(simd, &values, color);
            }
            format.encode(simd, color.each_ref(), out);
        }
        _ => {}
    }
}

multiversion! {
    fn average(values: &[Lanes; SAMPLES], out: &mut Lanes) {
        let quarter = |sample: usize, lane: usize| values[sample].f32()[lane] * 0.25;
        each_lane!(out.f32_mut(), |lane| {
            (quarter(0, lane) + quarter(1, lane)) + (quarter(2, lane) + quarter(3, lane))
        });
    }
}
