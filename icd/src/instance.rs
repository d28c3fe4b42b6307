//! The instance and its one physical device.

use std::sync::{Arc, Weak};

use ash::vk;

use crate::abi::Owned;
use crate::caps::Enabled;
use crate::error::{Error, Result};
use crate::handle;

handle!(vk::Instance => Instance);
handle!(vk::PhysicalDevice => PhysicalDevice);

/// A `VkInstance`.
pub struct Instance {
    /// The highest version of Vulkan that the application says it uses.
    pub api_version: u32,
    /// The instance extensions that it enabled.
    pub extensions: Enabled,
    physical_device: Owned<vk::PhysicalDevice>,
}

impl Instance {
    /// Creates an instance. An `api_version` of 0 means 1.0.
    pub fn new(api_version: u32, extensions: Enabled) -> Arc<Self> {
        Arc::new_cyclic(|instance| Self {
            api_version: api_version.max(vk::API_VERSION_1_0),
            extensions,
            physical_device: Owned::new(PhysicalDevice { instance: instance.clone() }),
        })
    }

    /// The handle of the one physical device.
    pub fn physical_device(&self) -> vk::PhysicalDevice {
        self.physical_device.handle()
    }
}

/// A `VkPhysicalDevice`. What it offers is in [`caps`](crate::caps).
pub struct PhysicalDevice {
    instance: Weak<Instance>,
}

impl PhysicalDevice {
    /// The instance that it belongs to.
    pub fn instance(&self) -> Result<Arc<Instance>> {
        self.instance.upgrade().ok_or_else(|| Error::invalid("the instance was destroyed"))
    }
}
