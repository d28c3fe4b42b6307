//! Clears and fills: one texel is encoded, and then repeated at the speed of memory.

use std::ops::Range;

use ash::vk::{self, ImageAspectFlags as Aspect};
use flipbook_shader::Simd;

use super::{Band, TransferKind};
use crate::access::{Pattern, fill};
use crate::error::{Error, Result};
use crate::image::{Image, subrange};
use crate::memory::Buffer;
use crate::pass::ClearColor;
use crate::renderer::Renderer;
use crate::surface::Surface;

impl Renderer {
    /// Repeats `word` over the whole words of `buffer`.
    pub fn fill_buffer(&self, buffer: &Buffer, word: u32) -> Result {
        let (bytes, pattern) = (buffer.span(), Pattern::new([word; 4], 4));
        self.for_each_part(bytes.len() / 4 * 4, &|offset, len| {
            fill(self.options.simd, bytes.part(offset, len), &pattern);
        })
    }

    /// One range of `vkCmdClearColorImage`.
    pub fn clear_color_image(
        &self,
        image: &Image,
        color: ClearColor,
        range: &vk::ImageSubresourceRange,
    ) -> Result {
        if image.format().is_compressed() {
            return Err(Error::Format(image.format().id));
        }
        self.clear_aspect(image, Aspect::COLOR, color, range)
    }

    /// One range of `vkCmdClearDepthStencilImage`.
    pub fn clear_depth_stencil_image(
        &self,
        image: &Image,
        value: vk::ClearDepthStencilValue,
        range: &vk::ImageSubresourceRange,
    ) -> Result {
        for aspect in image.aspects(range.aspect_mask & !Aspect::COLOR)? {
            let color = match aspect {
                Aspect::DEPTH => depth_color(value.depth),
                _ => stencil_color(value.stencil),
            };
            self.clear_aspect(image, aspect, color, range)?;
        }
        Ok(())
    }

    fn clear_aspect(
        &self,
        image: &Image,
        aspect: Aspect,
        color: ClearColor,
        range: &vk::ImageSubresourceRange,
    ) -> Result {
        let desc = image.desc();
        let layers = subrange("layers", range.base_array_layer, range.layer_count, desc.layers)?;
        let words = image.format().plane(aspect)?.encode_one(self.options.simd, color);
        for level in subrange("levels", range.base_mip_level, range.level_count, desc.levels)? {
            self.fill_surface(image.layers(aspect, level, layers.clone())?, words)?;
        }
        Ok(())
    }

    /// Sets every sample of a surface to one encoded texel.
    pub(crate) fn fill_surface(&self, surface: Surface<'_>, words: [u32; 4]) -> Result {
        self.for_each_band(&surface.shape, TransferKind::Move, &|_, Band { slice, rows }| {
            fill_rows(self.options.simd, &surface, slice, rows, words);
        })
    }
}

/// A depth as the red of its plane. Adding zero turns -0 into 0, so that depths order as integers.
pub(crate) fn depth_color(depth: f32) -> ClearColor {
    [(depth + 0.0).to_bits(), 0, 0, 0]
}

/// A stencil value as the red of its plane. Only the low bits count.
pub(crate) fn stencil_color(stencil: u32) -> ClearColor {
    [stencil & 0xff, 0, 0, 0]
}

pub(crate) fn fill_rows(
    simd: Simd,
    to: &Surface<'_>,
    slice: u32,
    rows: Range<u32>,
    words: [u32; 4],
) {
    let pattern = Pattern::new(words, to.shape.format.bytes);
    if to.is_contiguous() {
        fill(simd, to.rows(slice, rows), &pattern);
    } else {
        rows.for_each(|y| fill(simd, to.row(slice, y), &pattern));
    }
}
