//! Copies, which never look inside a texel.

use ash::vk;

use super::{Band, TransferKind, blocks, extent_in_blocks};
use crate::error::{Result, invalid};
use crate::image::Image;
use crate::memory::Buffer;
use crate::renderer::Renderer;
use crate::surface::{Shape, Surface};

impl Renderer {
    /// One region of `vkCmdCopyBuffer`.
    pub fn copy_buffer(&self, src: &Buffer, dst: &Buffer, region: &vk::BufferCopy) -> Result {
        let src = src.checked_span(region.src_offset, region.size)?;
        let dst = dst.checked_span(region.dst_offset, region.size)?;
        self.for_each_part(src.len(), &|at, len| dst.part(at, len).copy_from(src.part(at, len)))
    }

    /// One region of `vkCmdCopyBufferToImage`.
    pub fn copy_buffer_to_image(
        &self,
        src: &Buffer,
        dst: &Image,
        region: &vk::BufferImageCopy,
    ) -> Result {
        let (buffer, image) = buffer_and_image(src, dst, region)?;
        self.copy_surface(buffer, image)
    }

    /// One region of `vkCmdCopyImageToBuffer`.
    pub fn copy_image_to_buffer(
        &self,
        src: &Image,
        dst: &Buffer,
        region: &vk::BufferImageCopy,
    ) -> Result {
        let (buffer, image) = buffer_and_image(dst, src, region)?;
        self.copy_surface(image, buffer)
    }

    /// One region of `vkCmdCopyImage`.
    pub fn copy_image(&self, src: &Image, dst: &Image, region: &vk::ImageCopy) -> Result {
        let (from, to) = (&region.src_subresource, &region.dst_subresource);
        let extent = extent_in_blocks(src, region.extent);
        let aspects = src.aspects(from.aspect_mask)?.zip(dst.aspects(to.aspect_mask)?);
        for (src_aspect, dst_aspect) in aspects {
            let src = blocks(src, src_aspect, from, region.src_offset, extent)?;
            let dst = blocks(dst, dst_aspect, to, region.dst_offset, src.shape.extent)?;
            self.copy_surface(src, dst)?;
        }
        Ok(())
    }

    pub(super) fn copy_surface(&self, src: Surface<'_>, dst: Surface<'_>) -> Result {
        let key = |shape: &Shape| (shape.extent, shape.samples, shape.format.bytes);
        if key(&src.shape) != key(&dst.shape) {
            let describe = |Shape { extent, samples, format, .. }| {
                format!("{extent:?} texels of {} bytes with {samples} samples", format.bytes)
            };
            let (from, to) = (describe(src.shape), describe(dst.shape));
            return Err(invalid!("a copy reads {from} but writes {to}"));
        }
        self.for_each_band(&dst.shape, TransferKind::Move, &|_, Band { slice, rows }| {
            if src.is_contiguous() && dst.is_contiguous() {
                dst.rows(slice, rows.clone()).copy_from(src.rows(slice, rows));
            } else {
                rows.for_each(|y| dst.row(slice, y).copy_from(src.row(slice, y)));
            }
        })
    }
}

/// The two ends of a copy between a buffer and an image.
fn buffer_and_image<'a>(
    buffer: &'a Buffer,
    image: &'a Image,
    region: &vk::BufferImageCopy,
) -> Result<(Surface<'a>, Surface<'a>)> {
    let (at, extent) = (&region.image_subresource, region.image_extent);
    let texels =
        blocks(image, at.aspect_mask, at, region.image_offset, extent_in_blocks(image, extent))?;
    // A length of zero means that the buffer is as tight as the region.
    let padded = vk::Extent3D {
        width: region.buffer_row_length.max(extent.width),
        height: region.buffer_image_height.max(extent.height),
        depth: 1,
    };
    let pitches = Shape::packed(texels.shape.format, extent_in_blocks(image, padded), 1);
    let shape = Shape { extent: texels.shape.extent, ..pitches };
    Ok((Surface::new(buffer.span().skip(region.buffer_offset as usize), shape)?, texels))
}
