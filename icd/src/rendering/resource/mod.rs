//! Memory, and the buffers and images that are bound to it.

mod buffer;
mod image;
mod memory;

use ash::vk;
use flipbook_render as render;

pub use buffer::Buffer;
pub use image::{Image, ImageView, Tag};
pub use memory::DeviceMemory;

use crate::handle;

handle!(vk::DeviceMemory => DeviceMemory);
handle!(vk::Buffer => Buffer);
handle!(vk::BufferView => render::BufferView);
handle!(vk::Image => Image);
handle!(vk::ImageView => ImageView);
handle!(vk::Sampler => render::Sampler);
handle!(vk::SamplerYcbcrConversion => render::YcbcrConversion);

/// What a resource of `size` bytes asks of its memory.
fn requirements(size: u64) -> vk::MemoryRequirements {
    vk::MemoryRequirements { size, alignment: render::IMAGE_ALIGNMENT, memory_type_bits: 1 }
}
