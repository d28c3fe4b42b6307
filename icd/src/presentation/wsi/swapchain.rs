//! Swapchains, and acquiring their images.

use std::ptr::NonNull;
use std::sync::Arc;
use std::time::Duration;

use ash::vk;
use flipbook_hazard::{self as hazard, HostWait};
use flipbook_presenter::engine::{Acquired, SurfaceState, SwapchainSpec};
use flipbook_presenter::scenario::{Destruction, Format};
use flipbook_presenter::window::{Composition, Extent, Scaling};
use flipbook_presenter::{self as presenter, Surface, SwapchainDesc};
use flipbook_render::Memory;
use flipbook_trace::{Event, Object, Outcome, PresentMode, SwapchainId, WaitCall};

use super::convert::{self, FORMATS, OUTCOMES};
use super::surface::{MOST_IMAGES, Offer};
use crate::abi::Owned;
use crate::error::{Error, Result};
use crate::presentation::context::{Awaited, Context};
use crate::presentation::sync::{Fence, Semaphore};
use crate::rendering::resource::{Image, Tag};

/// A `VkSwapchainCreateInfoKHR`.
pub struct SwapchainInfo {
    pub surface: Arc<Surface>,
    pub old: Option<Arc<Swapchain>>,
    pub min_images: u32,
    pub format: vk::Format,
    pub extent: Extent,
    pub mode: PresentMode,
    /// The modes that it can switch to, if it has a `VkSwapchainPresentModesCreateInfoKHR`.
    pub modes: Vec<PresentMode>,
    pub look: Composition,
    /// The scaling behaviour, if it names one.
    pub scaling: Option<Scaling>,
    /// Whether an image gets its memory only when it is first acquired.
    pub deferred: bool,
}

/// A `VkSwapchainKHR`.
pub struct Swapchain {
    images: Vec<Owned<vk::Image>>,
    presentable: presenter::Swapchain,
    /// The `minImageCount` that bounds how many images may be acquired at once.
    min_images: u32,
}

impl Swapchain {
    /// `vkCreateSwapchainKHR`. `add` gives the new swapchain its handle.
    pub fn create(
        device: &Context,
        info: &SwapchainInfo,
        add: impl FnOnce(Arc<Self>) -> Result<vk::SwapchainKHR>,
    ) -> Result<vk::SwapchainKHR> {
        // The old swapchain is retired even if this fails (VkSwapchainCreateInfoKHR).
        if let Some(old) = &info.old {
            old.presentable.retire();
        }
        let created = Self::new(device, info).map(Arc::new).and_then(|swapchain| {
            let handle = add(Arc::clone(&swapchain))?;
            swapchain.register(device, handle);
            Ok((swapchain, handle))
        });
        let swapchain = created.as_ref().ok().map(|(swapchain, _)| swapchain);
        device.instance.presenter.trace(|| Event::Swapchain {
            swapchain: swapchain.map(|it| it.id()),
            surface: info.surface.id(),
            old: info.old.as_ref().map(|old| old.id()),
            width: info.extent.width,
            height: info.extent.height,
            images: swapchain.map_or(info.min_images, |it| it.image_count()),
            mode: info.mode,
            result: created.as_ref().map_or_else(outcome_of, |_| Outcome::Success),
        });
        Ok(created?.1)
    }

    fn new(device: &Context, info: &SwapchainInfo) -> Result<Self> {
        device.health.check()?;
        let offer = Offer::of(&device.instance, &info.surface)?;
        check_window_is_free(device, &info.surface)?;
        check_extent(device, info)?;
        let refuse = |what: std::fmt::Arguments<'_>| {
            Error::new(
                vk::Result::ERROR_INITIALIZATION_FAILED,
                format!("the surface has no {what}"),
            )
        };
        // VUID-VkSwapchainCreateInfoKHR-surface-01270
        if !offer.can_present() {
            return Err(refuse(format_args!("8-bit BGR visual of depth 24 or 32 to present to")));
        }
        if !offer.modes().any(|mode| mode == info.mode) {
            return Err(refuse(format_args!("present mode {}", info.mode)));
        }
        let format = FORMATS.ours(info.format).map(Format::pixels);
        let format = format.ok_or_else(|| refuse(format_args!("format {:?}", info.format)))?;

        let spec = SwapchainSpec {
            images: image_count(info, &offer)?,
            extent: info.extent,
            mode: info.mode,
            pre_transform: info.look.pre_transform,
            scaled: info.scaling.is_some(),
        };
        let health = Arc::downgrade(&device.health);
        let lose_device = Box::new(move |reason: &str| {
            if let Some(health) = health.upgrade() {
                health.lose(reason);
            }
        });
        let implied = if offer.always_scales() { Scaling::Stretch } else { Scaling::OneToOne };
        let look = Composition { scaling: info.scaling.unwrap_or(implied), ..info.look };
        let desc = SwapchainDesc { spec, format, look, lose_device };
        let presentable = presenter::Swapchain::new(&info.surface, desc).map_err(error_of)?;

        let image =
            |_| Image::presentable(info.format, convert::extent(info.extent)).map(Owned::new);
        let images = (0..spec.images).map(image).collect::<Result<_>>()?;
        // With a list of modes, their own counts apply (vkAcquireNextImageKHR).
        let by_mode = info.modes.iter().map(|&mode| offer.image_counts(Some(mode)).0).max();
        let min_images = by_mode.unwrap_or_else(|| offer.image_counts(None).0).min(spec.images);
        let swapchain = Self { images, presentable, min_images };
        if !info.deferred {
            (0..spec.images).try_for_each(|index| swapchain.allocate(index))?;
        }
        Ok(swapchain)
    }

    fn register(&self, device: &Context, handle: vk::SwapchainKHR) {
        let (id, spec, surface) = (self.id(), self.presentable.spec(), self.presentable.surface());
        let reporter = &device.instance.reporter;
        reporter.register(Object::Swapchain(id), handle);
        for (index, image) in (0..).zip(self.image_handles()) {
            reporter.register(Object::Image(id, index), image);
        }
        let min_images = (!spec.mode.is_shared()).then_some(self.min_images);
        device.check(|checker| {
            checker.handle_new_swapchain(id, surface.id(), spec.images, min_images)
        });
    }

    /// `vkDestroySwapchainKHR`. The rest happens when the last call that uses it has returned.
    pub fn destroy(&self, device: &Context) {
        let (id, instance) = (self.id(), &device.instance);
        device.check(|checker| checker.handle_swapchain_destroyed(id));
        if instance.presenter.scenario().habits.destroy == Destruction::Waits {
            self.presentable.drain();
        }
        self.presentable.retire();
        instance.presenter.trace(|| Event::Destroy { object: Object::Swapchain(id) });
        instance.reporter.forget(Object::Swapchain(id));
        for index in 0..self.image_count() {
            instance.reporter.forget(Object::Image(id, index));
        }
    }

    pub fn id(&self) -> SwapchainId {
        self.presentable.id()
    }

    /// The presenter's side of it.
    pub fn presentable(&self) -> &presenter::Swapchain {
        &self.presentable
    }

    pub fn image_count(&self) -> u32 {
        self.presentable.spec().images
    }

    pub fn image_handles(&self) -> impl Iterator<Item = vk::Image> {
        self.images.iter().map(Owned::handle)
    }

    /// Gives one of its own images memory, unless that has been done.
    fn allocate(&self, index: u32) -> Result<()> {
        match self.images[index as usize].optional() {
            Some(image) if image.tag().is_none() => self.bind(image, index),
            _ => Ok(()),
        }
    }

    /// Binds `image` to the memory of the swapchain's image `index`.
    pub fn bind(&self, image: &Image, index: u32) -> Result<()> {
        if index >= self.image_count() {
            return Err(Error::invalid(format_args!("{} has no image {index}", self.id())));
        }
        let out_of_memory = |error| Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, error);
        let pixels = self.presentable.pixels(index).map_err(out_of_memory)?;
        let start = NonNull::new(pixels.as_ptr()).expect("a mapping is not at address 0");
        // SAFETY: `pixels` keeps these bytes mapped, and others reach them only through pointers.
        let memory = unsafe { Memory::from_raw(start, pixels.len(), pixels.clone()) };
        image.bind_presentable(memory, Tag { swapchain: self.id(), image: index })
    }

    /// `vkAcquireNextImageKHR`. A failure leaves the semaphore and the fence untouched.
    pub fn acquire(
        &self,
        device: &Context,
        timeout: u64,
        semaphore: Option<&Semaphore>,
        fence: Option<&Fence>,
    ) -> Result<Acquired> {
        semaphore.map_or(Ok(()), Semaphore::check_binary)?;
        let acquired = self.wait_for_image(device, timeout);
        device.instance.presenter.trace(|| Event::Acquire {
            acquire: acquired.as_ref().ok().map(|acquired| acquired.id),
            swapchain: self.id(),
            image: acquired.as_ref().ok().map(|acquired| acquired.image),
            semaphore: semaphore.map(|semaphore| semaphore.id),
            fence: fence.map(|fence| fence.id),
            result: acquired.as_ref().map_or_else(outcome_of, |acquired| acquired.outcome),
        });
        let acquired = acquired?;
        let acquire = hazard::Acquire {
            id: acquired.id,
            swapchain: self.id(),
            image: acquired.image,
            semaphore: semaphore.map(|semaphore| semaphore.usage(0)),
            fence: fence.map(Fence::usage),
        };
        device.check(|checker| checker.handle_acquire(&acquire));
        let signals = semaphore.map(|semaphore| semaphore.submit_signal(0)).into_iter();
        self.presentable
            .signal(&acquired, signals.chain(fence.map(Fence::submit_signal)).collect());
        Ok(acquired)
    }

    fn wait_for_image(&self, device: &Context, timeout: u64) -> Result<Acquired> {
        if timeout == u64::MAX {
            device.check(|checker| checker.handle_endless_acquire(self.id()));
        }
        let deadline = device.runtime().now() + Duration::from_nanos(timeout);
        let poll = |waker: &_| self.presentable.poll_acquire(waker, deadline);
        let missing = || HostWait::Image(self.id());
        let acquired = device.wait(Awaited::new(WaitCall::Acquire, &missing), timeout, poll)?;
        let nothing = if timeout == 0 { Outcome::NotReady } else { Outcome::Timeout };
        let acquired = acquired.unwrap_or(Err(nothing)).map_err(error_of)?;
        self.allocate(acquired.image).inspect_err(|_| self.presentable.release(acquired.image))?;
        Ok(acquired)
    }

    /// `vkReleaseSwapchainImagesKHR`.
    pub fn release(&self, device: &Context, images: &[u32]) {
        for &image in images {
            device.check(|checker| checker.handle_release(self.id(), image));
            self.presentable.release(image);
        }
    }

    /// `vkGetSwapchainStatusKHR`.
    pub fn status(&self, device: &Context) -> Result<Outcome> {
        // With no presents, nothing else would notice that the window has changed.
        Offer::of(&device.instance, self.presentable.surface())?;
        device.note_empty_poll()?;
        Ok(self.presentable.status())
    }

    /// The state of its surface's display. Fails if the surface is lost.
    pub fn display(&self) -> Result<SurfaceState> {
        let state = self.presentable.surface().state();
        if state.lost { Err(error_of(Outcome::SurfaceLost)) } else { Ok(state) }
    }

    /// Whether its timing properties are ready, and the counter of their changes.
    pub fn timing_properties_state(&self) -> (bool, u64) {
        self.presentable.inspect(|engine, id| engine.timing_properties_state(id))
    }

    /// `vkWaitForPresentKHR` and `vkWaitForPresent2KHR`.
    pub fn wait_for_present(&self, device: &Context, id: u64, timeout: u64) -> Result<Outcome> {
        let poll = |waker: &_| self.presentable.poll_presented(waker, id);
        let missing = || HostWait::PresentId(self.id(), id);
        let outcome = device.wait(Awaited::new(WaitCall::Present, &missing), timeout, poll)?;
        if outcome == Some(Outcome::Success) && id != 0 {
            device.check(|checker| checker.handle_present_id_reached(self.id(), id));
        }
        Ok(outcome.unwrap_or(Outcome::Timeout))
    }
}

fn image_count(info: &SwapchainInfo, offer: &Offer<'_>) -> Result<u32> {
    if info.min_images > MOST_IMAGES {
        let message = format!("a swapchain has at most {MOST_IMAGES} images");
        return Err(Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, message));
    }
    Ok(offer.image_count(info.min_images, &[&[info.mode], &info.modes[..]].concat()))
}

/// A window takes one swapchain at a time, through however many surfaces (vkCreateSwapchainKHR).
fn check_window_is_free(device: &Context, surface: &Surface) -> Result<()> {
    let Some(identity) = surface.identity() else { return Ok(()) };
    let surfaces = device.instance.surfaces.all();
    if surfaces.iter().any(|other| other.identity() == Some(identity) && other.is_in_use()) {
        return Err(error_of(Outcome::WindowInUse));
    }
    Ok(())
}

fn check_extent(device: &Context, info: &SwapchainInfo) -> Result<()> {
    let Extent { width, height } = info.extent;
    let Some(finding) = hazard::zero_extent(info.surface.id(), width, height) else {
        return Ok(());
    };
    device.instance.reporter.report(&finding);
    Err(error_of(Outcome::InitializationFailed))
}

/// The result of a call that did not do what it was for. Programs meet these in normal use.
pub(super) fn error_of(outcome: Outcome) -> Error {
    OUTCOMES.vulkan(outcome).into()
}

fn outcome_of(error: &Error) -> Outcome {
    match error.result() {
        vk::Result::ERROR_OUT_OF_HOST_MEMORY => Outcome::OutOfMemory,
        result => OUTCOMES.ours(result).unwrap_or(Outcome::InitializationFailed),
    }
}
