//! Buffers.

use std::sync::OnceLock;

use ash::vk;
use flipbook_render as render;

use super::DeviceMemory;
use crate::error::{Error, Result};
use crate::rendering::caps::limits::MAX_ALLOCATION;

/// A `VkBuffer`.
pub struct Buffer {
    size: u64,
    bytes: OnceLock<render::Buffer>,
}

impl Buffer {
    /// A buffer that is not yet bound.
    pub fn new(info: &vk::BufferCreateInfo<'_>) -> Result<Self> {
        if !info.flags.is_empty() {
            return Err(Error::unsupported(format_args!("a {:?} buffer", info.flags)));
        }
        if info.size > MAX_ALLOCATION {
            return Err(render::Error::OutOfMemory(info.size).into());
        }
        Ok(Self { size: info.size, bytes: OnceLock::new() })
    }

    /// What it asks of its memory.
    pub fn requirements(&self) -> vk::MemoryRequirements {
        // Other drivers round up too, and programs rely on that to overrun a small buffer.
        super::requirements(self.size.next_multiple_of(render::IMAGE_ALIGNMENT))
    }

    /// Binds it to memory, once.
    pub fn bind(&self, memory: &DeviceMemory, offset: u64) -> Result<()> {
        let bytes = render::Buffer::new(memory.bytes(), offset, self.size)?;
        self.bytes.set(bytes).map_err(|_| Error::invalid("the buffer is already bound to memory"))
    }

    /// Its bytes from `offset` on, at most `size` of them.
    pub fn range(&self, offset: u64, size: u64) -> Result<render::Buffer> {
        let bytes = self.bytes.get();
        let unbound = || Error::invalid("a buffer is used before it is bound to memory");
        Ok(bytes.ok_or_else(unbound)?.slice(offset, size))
    }

    /// Its bytes from `offset` on.
    pub fn tail(&self, offset: u64) -> Result<render::Buffer> {
        self.range(offset, vk::WHOLE_SIZE)
    }

    /// All its bytes.
    pub fn whole(&self) -> Result<render::Buffer> {
        self.tail(0)
    }
}
