//! The logical device.

use std::sync::{Arc, Mutex, MutexGuard};

use ash::vk;
use flipbook_sync::{Runtime, lock};
use flipbook_trace::Object;

use crate::abi::{Owned, Registry};
use crate::error::{Error, Result};
use crate::handle;
use crate::presentation::hazard::Tracker;
use crate::presentation::instance::Instance;
use crate::presentation::queue::{Health, Queue, QueueName};
use crate::presentation::sync::{Fence, Semaphore};
use crate::presentation::wsi::Swapchain;
use crate::rendering::caps::{Enabled, QUEUE_FAMILIES};
use crate::rendering::gpu::Gpu;

handle!(vk::Device => Device);

/// A `VkDevice`.
pub struct Device {
    /// The device extensions that the application enabled.
    pub extensions: Enabled,
    /// What resources and command buffers share.
    pub gpu: Arc<Gpu>,
    pub health: Arc<Health>,
    pub fences: Registry<vk::Fence, Fence>,
    pub semaphores: Registry<vk::Semaphore, Semaphore>,
    queues: Vec<Owned<vk::Queue>>,
    pub swapchains: Registry<vk::SwapchainKHR, Swapchain>,
    tracker: Mutex<Tracker>,
    /// The instance that it was created from.
    pub instance: Arc<Instance>,
}

impl Device {
    /// Creates a device with the given `queues`.
    pub fn new(
        instance: Arc<Instance>,
        extensions: Enabled,
        queues: &[vk::DeviceQueueCreateInfo<'_>],
    ) -> Result<Arc<Self>> {
        check_queues(queues)?;
        let health = Arc::new(Health::new(Arc::clone(&instance.presenter)));
        let names = queues.iter().flat_map(|info| {
            (0..info.queue_count).map(|index| QueueName { family: info.queue_family_index, index })
        });
        Ok(Arc::new_cyclic(|device| Self {
            extensions,
            gpu: Arc::new(Gpu::new()),
            fences: Registry::default(),
            semaphores: Registry::default(),
            queues: names
                .enumerate()
                .map(|(slot, name)| Owned::new(Queue::new(device.clone(), &health, slot, name)))
                .collect(),
            health,
            swapchains: Registry::default(),
            tracker: Mutex::new(Tracker::new(Arc::clone(&instance))),
            instance,
        }))
    }

    pub fn runtime(&self) -> &Runtime {
        self.instance.runtime()
    }

    /// The hazard checks. Nothing may wait or settle while it holds them.
    pub fn tracker(&self) -> MutexGuard<'_, Tracker> {
        lock(&self.tracker)
    }

    pub fn queues(&self) -> impl Iterator<Item = &Queue> {
        self.queues.iter().filter_map(|queue| queue.optional().map(|queue| &**queue))
    }

    /// `vkGetDeviceQueue`.
    pub fn queue(&self, name: QueueName) -> Result<vk::Queue> {
        let QueueName { family, index } = name;
        let missing =
            || Error::invalid(format!("queue {index} of family {family} was not created"));
        let queue = self.queues().find(|queue| queue.name() == name).ok_or_else(missing)?;
        let handle = self.queues[queue.slot()].handle();
        self.instance.reporter.introduce(Object::Queue(queue.id()), handle);
        Ok(handle)
    }

    pub fn fence(&self, handle: vk::Fence) -> Result<Arc<Fence>> {
        self.instance.checked(self.fences.get(handle))
    }

    pub fn optional_fence(&self, handle: vk::Fence) -> Result<Option<Arc<Fence>>> {
        self.instance.checked(self.fences.optional(handle))
    }

    pub fn semaphore(&self, handle: vk::Semaphore) -> Result<Arc<Semaphore>> {
        self.instance.checked(self.semaphores.get(handle))
    }

    pub fn swapchain(&self, handle: vk::SwapchainKHR) -> Result<Arc<Swapchain>> {
        self.instance.checked(self.swapchains.get(handle))
    }

    /// `vkDeviceWaitIdle`.
    pub fn wait_idle(&self) -> Result<()> {
        self.queues().try_for_each(|queue| queue.wait_idle(self))
    }

    /// The host set an event, which a queue may be waiting for.
    pub fn event_was_set(&self) {
        self.health.events_changed();
        self.runtime().settle();
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        for queue in self.queues() {
            queue.stop();
            self.instance.reporter.forget(Object::Queue(queue.id()));
        }
    }
}

fn check_queues(infos: &[vk::DeviceQueueCreateInfo<'_>]) -> Result<()> {
    for family in infos.iter().map(|info| info.queue_family_index) {
        let asked = infos.iter().filter(|info| info.queue_family_index == family);
        let count: u64 = asked.map(|info| u64::from(info.queue_count)).sum();
        let offered = QUEUE_FAMILIES.get(family as usize).map_or(0, |family| family.queue_count);
        if count > offered.into() {
            let message = format!("queue family {family} has {offered} queues, not {count}");
            return Err(Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, message));
        }
    }
    Ok(())
}
