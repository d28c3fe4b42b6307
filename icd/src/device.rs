//! The logical device, and the waits that an application makes on it.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use ash::vk;
use flipbook_sync::{Runtime, Time, Waker, Watchdog};
use flipbook_trace::{Event, Object, Outcome, WaitCall};

use crate::abi::{Owned, Registry};
use crate::caps::{Enabled, QUEUE_FAMILIES};
use crate::error::{Error, Result};
use crate::gpu::Gpu;
use crate::handle;
use crate::hazard::{Awaited, HangWatch, Tracker};
use crate::instance::Instance;
use crate::lock::lock;
use crate::queue::{Health, Queue};
use crate::sync::{Fence, Semaphore};
use crate::wsi::Swapchain;

handle!(vk::Device => Device);

/// A `VkDevice`.
pub struct Device {
    /// The device extensions that the application enabled.
    pub extensions: Enabled,
    /// The features that it enabled, by ash's field names.
    pub features: Enabled,
    /// What resources and command buffers share.
    pub gpu: Arc<Gpu>,
    pub(crate) health: Arc<Health>,
    pub(crate) fences: Registry<vk::Fence, Fence>,
    pub(crate) semaphores: Registry<vk::Semaphore, Semaphore>,
    queues: Vec<Owned<vk::Queue>>,
    pub(crate) swapchains: Registry<vk::SwapchainKHR, Swapchain>,
    tracker: Mutex<Tracker>,
    /// The instance that it was created from.
    pub instance: Arc<Instance>,
}

impl Device {
    /// Creates a device with the given `queues`.
    pub fn new(
        instance: Arc<Instance>,
        extensions: Enabled,
        features: Enabled,
        queues: &[vk::DeviceQueueCreateInfo<'_>],
    ) -> Result<Arc<Self>> {
        check_queues(queues)?;
        let health = Arc::new(Health::new(Arc::clone(&instance.presenter)));
        let places = queues
            .iter()
            .flat_map(|info| (0..info.queue_count).map(|index| (info.queue_family_index, index)));
        Ok(Arc::new_cyclic(|device| Self {
            extensions,
            features,
            gpu: Arc::new(Gpu::new()),
            fences: Registry::default(),
            semaphores: Registry::default(),
            queues: (places.enumerate())
                .map(|(slot, place)| Owned::new(Queue::new(device.clone(), &health, slot, place)))
                .collect(),
            health,
            swapchains: Registry::default(),
            tracker: Mutex::new(Tracker::new(Arc::clone(&instance))),
            instance,
        }))
    }

    pub(crate) fn runtime(&self) -> &Runtime {
        self.instance.runtime()
    }

    /// The hazard checks. Nothing may wait or settle while it holds them.
    pub(crate) fn tracker(&self) -> MutexGuard<'_, Tracker> {
        lock(&self.tracker)
    }

    pub(crate) fn queues(&self) -> impl Iterator<Item = &Queue> {
        self.queues.iter().filter_map(|queue| queue.optional().map(|queue| &**queue))
    }

    pub(crate) fn queue(&self, family: u32, index: u32) -> Option<(vk::Queue, &Queue)> {
        let queue = self.queues().find(|queue| queue.place() == (family, index))?;
        Some((self.queues[queue.slot()].handle(), queue))
    }

    pub(crate) fn fence(&self, handle: vk::Fence) -> Result<Arc<Fence>> {
        self.instance.checked(self.fences.get(handle))
    }

    pub(crate) fn optional_fence(&self, handle: vk::Fence) -> Result<Option<Arc<Fence>>> {
        self.instance.checked(self.fences.optional(handle))
    }

    pub(crate) fn semaphore(&self, handle: vk::Semaphore) -> Result<Arc<Semaphore>> {
        self.instance.checked(self.semaphores.get(handle))
    }

    pub(crate) fn swapchain(&self, handle: vk::SwapchainKHR) -> Result<Arc<Swapchain>> {
        self.instance.checked(self.swapchains.get(handle))
    }

    /// Waits until `poll` gives a value, or gives `None` after `timeout` nanoseconds. Fails if the
    /// device is lost. If it hangs, the report starts from `awaited`.
    pub(crate) fn wait<T>(
        &self,
        awaited: Awaited<'_>,
        timeout: u64,
        mut poll: impl FnMut(&Waker) -> Option<T>,
    ) -> Result<Option<T>> {
        let (runtime, call) = (self.runtime(), awaited.call());
        let timeout = Duration::from_nanos(timeout);
        let mut watch = HangWatch::new(self, awaited, timeout);
        let interval = watch.interval();
        let look = &mut || watch.look();
        let mut blocked_since = None;
        let result = runtime.block_on(
            timeout,
            interval.map(|interval| Watchdog { interval, look }),
            |waker| {
                let found = match self.health.poll_lost(waker) {
                    true => Some(Err(Error::from(vk::Result::ERROR_DEVICE_LOST))),
                    false => poll(waker).map(Ok),
                };
                if found.is_none() && !timeout.is_zero() {
                    blocked_since.get_or_insert_with(|| runtime.now());
                }
                found
            },
        );
        if let (Some(since), Some(call)) = (blocked_since, call) {
            self.trace_wait(call, since, &result);
        }
        result.transpose()
    }

    fn trace_wait<T>(&self, call: WaitCall, since: Time, end: &Option<Result<T>>) {
        self.instance.presenter.trace(|| Event::Wait {
            call,
            took: self.runtime().now().nanos_since(since),
            result: match end {
                Some(Ok(_)) => Outcome::Success,
                Some(Err(_)) => Outcome::DeviceLost,
                None => Outcome::Timeout,
            },
        });
    }

    /// `vkDeviceWaitIdle`.
    pub(crate) fn wait_idle(&self) -> Result<()> {
        self.queues().try_for_each(|queue| queue.wait_idle(self))
    }

    /// The host set an event, which a queue may be waiting for.
    pub fn event_was_set(&self) {
        self.health.events_changed();
        self.runtime().settle();
    }

    /// A poll of an event or a query found nothing. Fails if the device is lost.
    pub fn polled_in_vain(&self) -> Result<()> {
        self.runtime().polled_in_vain();
        self.health.check()
    }

    /// Blocks until submitted work has made `ready` true. Fails if the device is lost.
    pub fn wait_for_work(&self, ready: impl Fn() -> bool) -> Result<()> {
        let poll = |waker: &Waker| {
            self.health.watch_work(waker);
            ready().then_some(())
        };
        self.wait(Awaited::Work, u64::MAX, poll).map(drop)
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
