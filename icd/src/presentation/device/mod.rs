//! The logical device, and the objects that it owns.

mod pending;

use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::{Arc, Mutex, Weak};

use ash::vk;
use flipbook_hazard::{Claim, FenceFate, Finding};
use flipbook_sync::lock;
use flipbook_trace::{Event, Object};

use crate::abi::{Allocator, Owned, Registry};
use crate::error::{Error, Result};
use crate::handle;
use crate::presentation::context::Context;
use crate::presentation::host_calls::InCall;
use crate::presentation::instance::{self, Instance};
use crate::presentation::queue::{Queue, QueueName};
use crate::presentation::report::require;
use crate::presentation::sync::{Fence, Semaphore};
use crate::presentation::wsi::{Swapchain, SwapchainInfo};
use crate::rendering::caps::Enabled;
use crate::rendering::command::Report;

handle!(vk::Device => Device);
handle!(vk::Queue => DeviceQueue);

/// The nanoseconds that the last frame may take to render, when `FLIPBOOK_FRAMES` is reached.
const LAST_FRAME_TIMEOUT: u64 = 2_000_000_000;

/// How many destroyed swapchains keep the handles of their images.
const KEPT_IMAGE_SETS: usize = 16;

/// A `VkDevice`.
pub struct Device {
    pub fences: Registry<vk::Fence, Fence>,
    pub semaphores: Registry<vk::Semaphore, Semaphore>,
    queues: Vec<Owned<vk::Queue>>,
    pub swapchains: Registry<vk::SwapchainKHR, Swapchain>,
    /// The images of the last swapchains that were destroyed, without their memory, so that a program
    /// which still uses or destroys one gets a report and not a crash.
    destroyed_images: Mutex<VecDeque<Arc<[Owned<vk::Image>]>>>,
    context: Context,
}

impl Report for Device {
    fn report(&self, finding: Finding) {
        self.context.report(finding);
    }
}

impl Deref for Device {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

/// A `VkQueue`. Its commands name no device, so it knows its own.
pub struct DeviceQueue {
    device: Weak<Device>,
    pub queue: Queue,
}

impl DeviceQueue {
    /// The device, and the queue itself.
    pub fn parts(&self) -> Result<(Arc<Device>, &Queue)> {
        let destroyed = || Error::invalid("the queue's device was destroyed");
        Ok((self.device.upgrade().ok_or_else(destroyed)?, &self.queue))
    }
}

impl Device {
    /// Creates a device with the given `queues`.
    pub fn new(
        instance: Arc<Instance>,
        extensions: Enabled,
        features: Enabled,
        queues: &[vk::DeviceQueueCreateInfo<'_>],
    ) -> Result<Arc<Self>> {
        check_queues(&instance.queue_families(), queues)?;
        instance.presenter.trace(|| Event::Device);
        let names = queues.iter().flat_map(|info| {
            (0..info.queue_count).map(|index| QueueName { family: info.queue_family_index, index })
        });
        Ok(Arc::new_cyclic(|device: &Weak<Self>| {
            let context = Context::new(instance, extensions, features, device.clone());
            let queue =
                |name| DeviceQueue { device: device.clone(), queue: Queue::new(&context, name) };
            Self {
                fences: Registry::default(),
                semaphores: Registry::default(),
                queues: names.map(queue).map(Owned::new).collect(),
                swapchains: Registry::default(),
                destroyed_images: Mutex::default(),
                context,
            }
        }))
    }

    pub fn queues(&self) -> impl Iterator<Item = &Queue> {
        self.queues.iter().filter_map(Owned::optional).map(|it| &it.queue)
    }

    /// Starts a call of `command`, which needs every queue to itself.
    pub fn enter_all_queues(&self, command: &'static str) -> InCall<'_> {
        self.instance.enter(command, self.queues().map(|queue| Object::Queue(queue.id())))
    }

    /// A swapchain, for a call of `command` that needs it to itself.
    pub fn enter_swapchain(
        &self,
        command: &'static str,
        handle: vk::SwapchainKHR,
    ) -> Result<(Arc<Swapchain>, InCall<'_>)> {
        let swapchain = self.swapchain(handle)?;
        let in_call = self.instance.enter(command, [Object::Swapchain(swapchain.id())]);
        Ok((swapchain, in_call))
    }

    /// Reports `error` as a finding, if it refuses what `command` was asked to do.
    pub fn refuse(&self, command: &str, error: Error) -> Error {
        error.report_refusal(command, |finding| self.context.report(finding))
    }

    /// `vkGetDeviceQueue`.
    pub fn queue(&self, name: QueueName) -> Result<vk::Queue> {
        let QueueName { family, index } = name;
        let missing =
            || Error::invalid(format!("queue {index} of family {family} was not created"));
        let mut queues = self.queues().zip(&self.queues);
        let (queue, owned) = queues.find(|(queue, _)| queue.name() == name).ok_or_else(missing)?;
        self.instance.reporter.register(Object::Queue(queue.id()), owned.handle());
        Ok(owned.handle())
    }

    /// Gives a new fence its handle.
    pub fn add_fence(&self, fence: Fence, allocator: Allocator<'_>) -> Result<vk::Fence> {
        let object = Object::Fence(fence.id);
        let handle = self.fences.insert(fence, allocator)?;
        self.instance.reporter.register(object, handle);
        Ok(handle)
    }

    pub fn fence(&self, handle: vk::Fence) -> Result<Arc<Fence>> {
        self.instance.checked(self.fences.get(handle))
    }

    pub fn optional_fence(&self, handle: vk::Fence) -> Result<Option<Arc<Fence>>> {
        self.instance.checked(self.fences.optional(handle))
    }

    /// `vkDestroyFence`. Work in flight keeps the payload.
    pub fn destroy_fence(&self, handle: vk::Fence, allocator: Allocator<'_>) -> Result<()> {
        let vuids = ["VUID-vkDestroyFence-fence-01121", "VUID-vkDestroyFence-fence-01122"];
        self.check_allocator(self.fences.has_callbacks(handle), allocator, vuids);
        if let Some(fence) = self.instance.checked(self.fences.remove(handle))? {
            let _in_call = self.instance.enter("vkDestroyFence", [Object::Fence(fence.id)]);
            self.check(|checker| checker.handle_fence_discarded(fence.id, FenceFate::Destroyed));
            self.instance.reporter.forget(Object::Fence(fence.id));
        }
        Ok(())
    }

    /// Gives a new semaphore its handle.
    pub fn add_semaphore(&self, it: Semaphore, allocator: Allocator<'_>) -> Result<vk::Semaphore> {
        let object = Object::Semaphore(it.id);
        let handle = self.semaphores.insert(it, allocator)?;
        self.instance.reporter.register(object, handle);
        Ok(handle)
    }

    pub fn semaphore(&self, handle: vk::Semaphore) -> Result<Arc<Semaphore>> {
        self.instance.checked(self.semaphores.get(handle))
    }

    /// `vkDestroySemaphore`. Work in flight keeps the payload.
    pub fn destroy_semaphore(&self, handle: vk::Semaphore, allocator: Allocator<'_>) -> Result<()> {
        let vuids =
            ["VUID-vkDestroySemaphore-semaphore-01138", "VUID-vkDestroySemaphore-semaphore-01139"];
        self.check_allocator(self.semaphores.has_callbacks(handle), allocator, vuids);
        if let Some(semaphore) = self.instance.checked(self.semaphores.remove(handle))? {
            let _in_call =
                self.instance.enter("vkDestroySemaphore", [Object::Semaphore(semaphore.id)]);
            self.check(|checker| checker.handle_semaphore_destroyed(semaphore.id));
            self.instance.reporter.forget(Object::Semaphore(semaphore.id));
        }
        Ok(())
    }

    /// `vkCreateSwapchainKHR`.
    pub fn create_swapchain(
        &self,
        info: &SwapchainInfo,
        allocator: Allocator<'_>,
    ) -> Result<vk::SwapchainKHR> {
        let old = info.old.iter().map(|old| Object::Swapchain(old.id()));
        let objects = old.chain([Object::Surface(info.surface.id())]);
        let _in_call = self.instance.enter_with("vkCreateSwapchainKHR", Claim::Retirement, objects);
        Swapchain::create(self, info, |swapchain| self.swapchains.insert(swapchain, allocator))
    }

    pub fn swapchain(&self, handle: vk::SwapchainKHR) -> Result<Arc<Swapchain>> {
        self.instance.checked(self.swapchains.get(handle))
    }

    /// `vkDestroySwapchainKHR`.
    pub fn destroy_swapchain(
        &self,
        handle: vk::SwapchainKHR,
        allocator: Allocator<'_>,
    ) -> Result<()> {
        let vuids = [
            "VUID-vkDestroySwapchainKHR-swapchain-01283",
            "VUID-vkDestroySwapchainKHR-swapchain-01284",
        ];
        self.check_allocator(self.swapchains.has_callbacks(handle), allocator, vuids);
        if let Some(swapchain) = self.instance.checked(self.swapchains.remove(handle))? {
            let object = [Object::Swapchain(swapchain.id())];
            let _in_call =
                self.instance.enter_with("vkDestroySwapchainKHR", Claim::Destruction, object);
            let images = swapchain.destroy(self)?;
            let mut kept = lock(&self.destroyed_images);
            if kept.len() == KEPT_IMAGE_SETS {
                kept.pop_front();
            }
            kept.push_back(images);
        }
        Ok(())
    }

    /// Checks that an object is destroyed with callbacks if, and only if, it was `created_with` them.
    fn check_allocator(
        &self,
        created_with: Option<bool>,
        allocator: Allocator<'_>,
        [needed, unwanted]: [&'static str; 2],
    ) {
        let (vuid, fault) = match allocator.has_callbacks() {
            true => (unwanted, "with allocation callbacks, but was created without"),
            false => (needed, "without allocation callbacks, but was created with them"),
        };
        let holds = created_with.is_none_or(|had| had == allocator.has_callbacks());
        require!(self, holds, InvalidUsage, vuid, "an object is destroyed {fault}.");
    }

    /// `vkDeviceWaitIdle`.
    pub fn wait_idle(&self) -> Result<()> {
        self.queues().try_for_each(|queue| queue.wait_idle(self))
    }

    /// Ends the program at its limit of `frames`, the last of which was presented on `queue`. The
    /// frames that are on their way are shown first.
    pub fn end_at_frame_limit(&self, queue: &Queue, frames: u64) -> ! {
        // The program ends whether or not the device is lost.
        let _ = queue.finish_within(self, LAST_FRAME_TIMEOUT);
        self.report_observations();
        for swapchain in self.swapchains.all() {
            swapchain.presentable().drain();
            swapchain.presentable().leave_window();
        }
        self.instance.presenter.trace(|| Event::FrameLimit { frames });
        instance::end_program()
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

fn check_queues(
    families: &[vk::QueueFamilyProperties],
    infos: &[vk::DeviceQueueCreateInfo<'_>],
) -> Result<()> {
    for family in infos.iter().map(|info| info.queue_family_index) {
        let asked = infos.iter().filter(|info| info.queue_family_index == family);
        let count: u64 = asked.map(|info| u64::from(info.queue_count)).sum();
        let offered = families.get(family as usize).map_or(0, |family| family.queue_count);
        if count > offered.into() {
            let message = format!("queue family {family} has {offered} queues, not {count}");
            return Err(Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, message));
        }
    }
    Ok(())
}
