//! The logical device.

use std::sync::Arc;

use ash::vk;

use crate::caps::{Enabled, QUEUE_FAMILIES};
use crate::error::{Error, Result};
use crate::gpu::Gpu;
use crate::handle;
use crate::instance::Instance;

handle!(vk::Device => Device);

/// A `VkDevice`.
pub struct Device {
    /// The instance that it was created from.
    pub instance: Arc<Instance>,
    /// The device extensions that the application enabled.
    pub extensions: Enabled,
    /// The features that it enabled, by ash's field names.
    pub features: Enabled,
    /// What resources and command buffers share.
    pub gpu: Arc<Gpu>,
}

impl Device {
    /// Creates a device with the given `queues`.
    pub fn new(
        instance: Arc<Instance>,
        extensions: Enabled,
        features: Enabled,
        queues: &[vk::DeviceQueueCreateInfo<'_>],
    ) -> Result<Self> {
        queues.iter().try_for_each(check_queues)?;
        Ok(Self { instance, extensions, features, gpu: Arc::new(Gpu::new()) })
    }

    /// The host set an event, which a queue may be waiting for.
    pub fn event_was_set(&self) {}

    /// A poll of an event or a query found nothing. Fails if the device is lost.
    pub fn polled_in_vain(&self) -> Result<()> {
        Ok(())
    }

    /// Blocks until submitted work has made `ready` true. Fails if the device is lost.
    pub fn wait_for_work(&self, ready: impl Fn() -> bool) -> Result<()> {
        while !ready() {
            std::thread::yield_now();
        }
        Ok(())
    }
}

fn check_queues(info: &vk::DeviceQueueCreateInfo<'_>) -> Result<()> {
    let (family, count) = (info.queue_family_index, info.queue_count);
    let offered = QUEUE_FAMILIES.get(family as usize).map_or(0, |family| family.queue_count);
    if count > offered {
        let message = format!("queue family {family} has {offered} queues, not {count}");
        return Err(Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, message));
    }
    Ok(())
}
