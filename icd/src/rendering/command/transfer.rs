//! Copies, blits, resolves and clears outside a pass.

use std::sync::Arc;

use ash::vk;
use flipbook_render::{Buffer, ClearColor, Image, Renderer, Result};

/// A transfer command. The source comes before the destination.
pub enum Transfer {
    Fill(Buffer, u32),
    Update(Buffer, Vec<u8>),
    CopyBuffer(Buffer, Buffer, Vec<vk::BufferCopy>),
    BufferToImage(Buffer, Arc<Image>, Vec<vk::BufferImageCopy>),
    ImageToBuffer(Arc<Image>, Buffer, Vec<vk::BufferImageCopy>),
    CopyImage(Arc<Image>, Arc<Image>, Vec<vk::ImageCopy>),
    Blit(Arc<Image>, Arc<Image>, Vec<vk::ImageBlit>, vk::Filter),
    Resolve(Arc<Image>, Arc<Image>, Vec<vk::ImageResolve>),
    ClearColor(Arc<Image>, ClearColor, Vec<vk::ImageSubresourceRange>),
    ClearDepthStencil(Arc<Image>, vk::ClearDepthStencilValue, Vec<vk::ImageSubresourceRange>),
}

impl Transfer {
    pub fn run(&self, renderer: &Renderer) -> Result {
        fn each<T>(regions: &[T], run: impl FnMut(&T) -> Result) -> Result {
            regions.iter().try_for_each(run)
        }
        match self {
            Self::Fill(buffer, word) => renderer.fill_buffer(buffer, *word),
            Self::Update(buffer, data) => buffer.write(0, data),
            Self::CopyBuffer(src, dst, regions) => {
                each(regions, |region| renderer.copy_buffer(src, dst, region))
            }
            Self::BufferToImage(src, dst, regions) => {
                each(regions, |region| renderer.copy_buffer_to_image(src, dst, region))
            }
            Self::ImageToBuffer(src, dst, regions) => {
                each(regions, |region| renderer.copy_image_to_buffer(src, dst, region))
            }
            Self::CopyImage(src, dst, regions) => {
                each(regions, |region| renderer.copy_image(src, dst, region))
            }
            Self::Blit(src, dst, regions, filter) => {
                each(regions, |region| renderer.blit_image(src, dst, region, *filter))
            }
            Self::Resolve(src, dst, regions) => {
                each(regions, |region| renderer.resolve_image(src, dst, region))
            }
            Self::ClearColor(image, color, ranges) => {
                each(ranges, |range| renderer.clear_color_image(image, *color, range))
            }
            Self::ClearDepthStencil(image, value, ranges) => {
                each(ranges, |range| renderer.clear_depth_stencil_image(image, *value, range))
            }
        }
    }
}
