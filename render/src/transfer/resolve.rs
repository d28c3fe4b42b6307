//! Combining the samples of each texel into one.

use ash::vk::{self, ResolveModeFlags as Mode};
use flipbook_shader::{LANES, Lanes, Simd, multiversion};

use super::{Band, TransferKind, blocks, extent_in_blocks};
use crate::access::{read_row, write_row};
use crate::error::{Error, Result, invalid};
use crate::format::Format;
use crate::image::Image;
use crate::limits::MAX_SAMPLES;
use crate::math::{Vec4, ZERO4, each_lane, four};
use crate::renderer::Renderer;
use crate::surface::Shape;

const SAMPLES: usize = MAX_SAMPLES as usize;

impl Renderer {
    /// One region of `vkCmdResolveImage`.
    pub fn resolve_image(&self, src: &Image, dst: &Image, region: &vk::ImageResolve) -> Result {
        let (format, color) = (src.format(), vk::ImageAspectFlags::COLOR);
        let extent = extent_in_blocks(src, region.extent);
        let from = blocks(src, color, &region.src_subresource, region.src_offset, extent)?;
        let to = blocks(dst, color, &region.dst_subresource, region.dst_offset, extent)?;
        if format.is_compressed() {
            return Err(Error::Format(format.id));
        }
        check_resolve(
            &Shape { format, ..from.shape },
            &Shape { format: dst.format(), ..to.shape },
        )?;
        let (src_layers, dst_layers) = (from.shape.extent[2], to.shape.extent[2]);
        if src_layers != dst_layers {
            return Err(invalid!("a resolve reads {src_layers} layers but writes {dst_layers}"));
        }
        let width = to.shape.extent[0] as usize;
        self.for_each_band(&to.shape, TransferKind::Convert, &|_, Band { slice, rows }| {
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

/// Refuses two surfaces whose samples or texels rule out resolving one to the other.
pub(crate) fn check_resolve(from: &Shape, to: &Shape) -> Result {
    if from.samples == MAX_SAMPLES && to.samples == 1 && from.format.bytes == to.format.bytes {
        return Ok(());
    }
    Err(invalid!(
        "{:?} with {} samples cannot be resolved to {:?} with {}",
        from.format.id,
        from.samples,
        to.format.id,
        to.samples
    ))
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
            keep_uniform(simd, samples, &mut out[..words]);
        }
        _ => {}
    }
}

multiversion! {
    /// Gives each texel whose samples are all the same their very bits, as a batch of only such
    /// texels gets. Otherwise it would depend on the other lanes, which at the edge of a tile hold
    /// whatever the thread drew last.
    fn keep_uniform(samples: &[Vec4; SAMPLES], out: &mut [Lanes]) {
        let mut differences = [0; LANES];
        for word in 0..out.len() {
            let [a, b, c, d] = four!(|sample| &samples[sample][word].0);
            each_lane!(differences, |lane| {
                differences[lane] | (a[lane] ^ b[lane]) | (a[lane] ^ c[lane]) | (a[lane] ^ d[lane])
            });
        }
        for (out, first) in out.iter_mut().zip(&samples[0]) {
            each_lane!(out.0, |lane| {
                if differences[lane] == 0 { first.0[lane] } else { out.0[lane] }
            });
        }
    }

    fn average(values: &[Lanes; SAMPLES], out: &mut Lanes) {
        let quarter = |sample: usize, lane: usize| values[sample].f32()[lane] * 0.25;
        each_lane!(out.f32_mut(), |lane| {
            (quarter(0, lane) + quarter(1, lane)) + (quarter(2, lane) + quarter(3, lane))
        });
    }
}
