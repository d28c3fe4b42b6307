//! The pattern that `FLIPBOOK_MARK_UNDEFINED` puts where a swapchain image's contents are undefined.

use std::sync::Arc;

use ash::vk;
use flipbook_render::{Buffer, Image, ImageDesc, Memory, Result};

use super::Transfer;

/// How many squares the pattern has along each side.
const SQUARES: u32 = 16;
const MAGENTA: [u8; 4] = [255, 0, 255, 255];
const GREEN: [u8; 4] = [0, 255, 0, 255];

impl Transfer {
    /// Fills an `area` of `image` with magenta and green squares.
    pub fn mark_undefined(image: &Arc<Image>, area: vk::Rect2D) -> Result<Self> {
        let pattern = Image::new(&ImageDesc::plain(vk::Format::R8G8B8A8_UNORM, SQUARES, SQUARES))?;
        let colour =
            |index: u32| if (index + index / SQUARES).is_multiple_of(2) { MAGENTA } else { GREEN };
        let texels: Vec<_> = (0..SQUARES * SQUARES).flat_map(colour).collect();
        let memory = Memory::allocate(pattern.size())?;
        Buffer::new(Arc::clone(&memory), 0, pattern.size())?.write(0, &texels)?;
        pattern.bind(memory, 0)?;

        let corners = |vk::Rect2D { offset: vk::Offset2D { x, y }, extent }| {
            let (right, bottom) =
                (x.saturating_add_unsigned(extent.width), y.saturating_add_unsigned(extent.height));
            [vk::Offset3D { x, y, z: 0 }, vk::Offset3D { x: right, y: bottom, z: 1 }]
        };
        let layer = vk::ImageSubresourceLayers::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .layer_count(1);
        let region = vk::ImageBlit {
            src_subresource: layer,
            src_offsets: corners(vk::Extent2D { width: SQUARES, height: SQUARES }.into()),
            dst_subresource: layer,
            dst_offsets: corners(area),
        };
        Ok(Self::Blit(Arc::new(pattern), Arc::clone(image), vec![region], vk::Filter::NEAREST))
    }
}
