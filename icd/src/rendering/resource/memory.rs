//! Device memory.

use std::sync::{Arc, Weak};

use flipbook_render::{self as render, Memory};

use crate::error::{Error, Result};
use crate::rendering::caps::limits::MAX_ALLOCATION;
use crate::rendering::gpu::Gpu;

/// A `VkDeviceMemory`. Its bytes outlive it for as long as anything is bound to them.
pub struct DeviceMemory {
    bytes: Arc<Memory>,
    addressable: bool,
    gpu: Weak<Gpu>,
}

impl DeviceMemory {
    /// Allocates `size` bytes, which shaders may reach by address if they are `addressable`.
    pub fn new(gpu: &Arc<Gpu>, size: u64, addressable: bool) -> Result<Self> {
        if size > MAX_ALLOCATION {
            return Err(render::Error::OutOfMemory(size).into());
        }
        let bytes = Memory::allocate(size)?;
        gpu.reserve(size)?;
        if addressable {
            gpu.renderer().addresses().insert(&bytes);
        }
        Ok(Self { bytes, addressable, gpu: Arc::downgrade(gpu) })
    }

    /// What resources are bound to.
    pub fn bytes(&self) -> Arc<Memory> {
        Arc::clone(&self.bytes)
    }

    /// The address of the byte at `offset`. Memory is always mapped and coherent.
    pub fn map(&self, offset: u64) -> Result<*mut u8> {
        let size = self.bytes.size();
        if offset > size {
            return Err(Error::invalid(format!("offset {offset} is outside {size} bytes")));
        }
        Ok(self.bytes.as_ptr().wrapping_add(offset as usize))
    }
}

impl Drop for DeviceMemory {
    fn drop(&mut self) {
        let Some(gpu) = self.gpu.upgrade() else { return };
        gpu.release(self.bytes.size());
        if self.addressable {
            gpu.renderer().addresses().remove(&self.bytes);
        }
    }
}
