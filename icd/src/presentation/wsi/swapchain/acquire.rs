//! Acquiring a swapchain's images, and releasing them unpresented.

use std::time::Duration;

use flipbook_hazard::{self as hazard, HostWait, ImageId, Variant};
use flipbook_presenter::engine::Acquired;
use flipbook_presenter::scenario::Calls;
use flipbook_trace::{Event, Object, Outcome, WaitCall};

use super::{Swapchain, error_of, outcome_of};
use crate::error::Result;
use crate::presentation::context::{Awaited, Context};
use crate::presentation::report::require;
use crate::presentation::sync::{Fence, Semaphore};
use crate::presentation::waste::Attempt;
use crate::presentation::wsi::window_usage;

/// The arguments of `vkAcquireNextImageKHR` or `vkAcquireNextImage2KHR`.
#[derive(Clone, Copy)]
pub struct AcquireInfo<'a> {
    pub variant: Variant,
    pub timeout: u64,
    pub semaphore: Option<&'a Semaphore>,
    pub fence: Option<&'a Fence>,
    pub device_mask: u32,
}

impl AcquireInfo<'_> {
    fn check(&self, device: &Context) -> Result<()> {
        let &Self { variant, semaphore, fence, device_mask, .. } = self;
        require!(
            device,
            semaphore.is_some() || fence.is_some(),
            InvalidUsage,
            variant.pick(
                "VUID-vkAcquireNextImageKHR-semaphore-01780",
                "VUID-VkAcquireNextImageInfoKHR-semaphore-01782"
            ),
            "an acquire has neither a semaphore nor a fence."
        );
        require!(
            device,
            device_mask == 1,
            InvalidUsage,
            if device_mask == 0 {
                "VUID-VkAcquireNextImageInfoKHR-deviceMask-01291"
            } else {
                "VUID-VkAcquireNextImageInfoKHR-deviceMask-01290"
            },
            "an acquire has the deviceMask {device_mask:#x}, but that of the one physical device is 1."
        );
        let vuid = variant.pick(
            "VUID-vkAcquireNextImageKHR-semaphore-03265",
            "VUID-VkAcquireNextImageInfoKHR-semaphore-03266",
        );
        semaphore.map_or(Ok(()), |semaphore| semaphore.check_binary(device, vuid))
    }
}

impl Swapchain {
    /// Acquires an image. A failure leaves the semaphore and the fence untouched.
    pub fn acquire(&self, device: &Context, info: &AcquireInfo<'_>) -> Result<Acquired> {
        let &AcquireInfo { variant, timeout, semaphore, fence, .. } = info;
        let command = variant.pick("vkAcquireNextImageKHR", "vkAcquireNextImage2KHR");
        let objects = [
            Some(Object::Swapchain(self.id())),
            semaphore.map(|it| Object::Semaphore(it.id)),
            fence.map(|it| Object::Fence(it.id)),
        ];
        let attempt = Attempt::begin();
        let in_call = device.instance.enter(command, objects.into_iter().flatten());
        in_call.hold();
        info.check(device)?;
        self.presentable.surface().begin_call(Calls::ACQUIRE);
        device
            .check(|checker| checker.handle_acquire_start(self.id(), variant, timeout == u64::MAX));
        let acquired = self.wait_for_image(device, timeout);
        window_usage::check(device, self, command);
        device.instance.presenter.trace(|| Event::Acquire {
            acquire: acquired.as_ref().ok().map(|acquired| acquired.id),
            swapchain: self.id(),
            image: acquired.as_ref().ok().map(|acquired| acquired.image),
            semaphore: semaphore.map(|semaphore| semaphore.id),
            fence: fence.map(|fence| fence.id),
            result: acquired.as_ref().map_or_else(outcome_of, |acquired| acquired.outcome),
        });
        let acquired = acquired.inspect_err(|error| {
            let surface = self.presentable.surface();
            // A program may do nothing but try again until its window is back.
            if outcome_of(error) == Outcome::OutOfDate && surface.is_minimized() {
                device.runtime().note_empty_poll();
            }
            attempt.fail(&device.instance, surface);
        })?;
        let acquire = hazard::Acquire {
            id: acquired.id,
            variant,
            image: ImageId { swapchain: self.id(), index: acquired.image },
            semaphore: semaphore.map(|semaphore| semaphore.usage(0)),
            fence: fence.map(Fence::usage),
            outcome: acquired.outcome,
        };
        device.check(|checker| checker.handle_acquire(&acquire));
        let signals = semaphore.map(|semaphore| semaphore.submit_signal(0)).into_iter();
        self.presentable
            .signal(&acquired, signals.chain(fence.map(Fence::submit_signal)).collect());
        Ok(acquired)
    }

    fn wait_for_image(&self, device: &Context, timeout: u64) -> Result<Acquired> {
        let deadline = device.runtime().now() + Duration::from_nanos(timeout);
        let acquiring = self.presentable.surface().begin_acquire();
        let poll = |waker: &_| {
            let look = || self.presentable.poll_acquire(waker, deadline);
            look().or_else(|| acquiring.ask_for_releases().then(look)?)
        };
        let missing = || HostWait::Image(self.id());
        let awaited = Awaited::new(WaitCall::Acquire, &missing);
        let acquired =
            self.wait_for_display(device, "vkAcquireNextImageKHR", awaited, timeout, poll)?;
        let nothing = if timeout == 0 { Outcome::NotReady } else { Outcome::Timeout };
        let acquired = acquired.unwrap_or(Err(nothing)).map_err(error_of)?;
        self.allocate(device, acquired.image)
            .inspect_err(|_| self.presentable.release(acquired.image))?;
        Ok(acquired)
    }

    /// `vkReleaseSwapchainImagesKHR`.
    pub fn release(&self, device: &Context, images: &[u32]) {
        require!(
            device,
            device.features.has("swapchain_maintenance1"),
            FeatureNotEnabled,
            "VUID-vkReleaseSwapchainImagesKHR-swapchainMaintenance1-10159",
            "images are released, but the feature swapchainMaintenance1 is not enabled."
        );
        for &index in images {
            device.check(|checker| checker.handle_release(ImageId { swapchain: self.id(), index }));
            self.presentable.release(index);
        }
    }
}
