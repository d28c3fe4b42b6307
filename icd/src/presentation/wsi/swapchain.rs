//! Swapchains, and acquiring their images.

use std::ptr::NonNull;
use std::sync::Arc;
use std::time::Duration;

use ash::vk;
use flipbook_presenter::engine::{Acquired, SurfaceState, SwapchainSpec};
use flipbook_presenter::window::{Composition, Extent, Scaling};
use flipbook_presenter::{self as presenter, Surface, SwapchainDesc};
use flipbook_render::Memory;
use flipbook_trace::{Event, HazardKind, Object, Outcome, PresentMode, SwapchainId};

use super::convert::{self, FORMATS, OUTCOMES};
use super::surface::{MOST_IMAGES, Offer};
use crate::abi::{Allocator, Owned};
use crate::error::{Error, Result};
use crate::presentation::device::Device;
use crate::presentation::hazard::{Awaited, Hazard};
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
}

impl Swapchain {
    /// `vkCreateSwapchainKHR`.
    pub fn create(
        device: &Device,
        info: &SwapchainInfo,
        allocator: Allocator<'_>,
    ) -> Result<vk::SwapchainKHR> {
        // The old swapchain is retired even if this fails (VkSwapchainCreateInfoKHR).
        if let Some(old) = &info.old {
            old.presentable.retire();
        }
        let created = Self::new(device, info).map(Arc::new).and_then(|swapchain| {
            let handle = device.swapchains.insert(Arc::clone(&swapchain), allocator)?;
            swapchain.introduce(device, handle);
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

    fn new(device: &Device, info: &SwapchainInfo) -> Result<Self> {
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
        if !offer.modes().any(|mode| mode == info.mode) {
            return Err(refuse(format_args!("present mode {}", info.mode)));
        }
        let format = FORMATS.ours(info.format);
        let format = format.ok_or_else(|| refuse(format_args!("format {:?}", info.format)))?;

        let spec = SwapchainSpec {
            images: image_count(device, info, &offer)?,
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
        let look = Composition { scaling: info.scaling.unwrap_or_default(), ..info.look };
        let desc = SwapchainDesc { spec, format, look, lose_device };
        let presentable = presenter::Swapchain::new(&info.surface, desc).map_err(error_of)?;

        let image =
            |_| Image::presentable(info.format, convert::extent(info.extent)).map(Owned::new);
        let images = (0..spec.images).map(image).collect::<Result<_>>()?;
        let swapchain = Self { images, presentable };
        if !info.deferred {
            (0..spec.images).try_for_each(|index| swapchain.allocate(index))?;
        }
        Ok(swapchain)
    }

    fn introduce(&self, device: &Device, handle: vk::SwapchainKHR) {
        let (id, spec, surface) = (self.id(), self.presentable.spec(), self.presentable.surface());
        let reporter = &device.instance.reporter;
        reporter.introduce(Object::Swapchain(id), handle);
        for (index, image) in (0..).zip(self.image_handles()) {
            reporter.introduce(Object::Image(id, index), image);
        }
        let min_images = (!spec.mode.is_shared()).then(|| surface.state().min_images);
        device.tracker().add_swapchain(id, surface.id(), spec.images, min_images);
    }

    /// `vkDestroySwapchainKHR`. The rest happens when the last call that uses it has returned.
    pub fn destroy(device: &Device, handle: vk::SwapchainKHR) -> Result<()> {
        let instance = &device.instance;
        let Some(swapchain) = instance.checked(device.swapchains.remove(handle))? else {
            return Ok(());
        };
        let id = swapchain.id();
        device.tracker().drop_swapchain(id);
        swapchain.presentable.drain();
        swapchain.presentable.retire();
        instance.presenter.trace(|| Event::Destroy { object: Object::Swapchain(id) });
        instance.reporter.forget(Object::Swapchain(id));
        for index in 0..swapchain.image_count() {
            instance.reporter.forget(Object::Image(id, index));
        }
        Ok(())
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
        device: &Device,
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
        let signals = device.tracker().acquire(self.id(), &acquired, semaphore, fence);
        self.presentable.signal(&acquired, signals);
        Ok(acquired)
    }

    fn wait_for_image(&self, device: &Device, timeout: u64) -> Result<Acquired> {
        if timeout == u64::MAX {
            device.tracker().check_endless_acquire(self.id());
        }
        let deadline = device.runtime().now() + Duration::from_nanos(timeout);
        let poll = |waker: &_| self.presentable.poll_acquire(waker, deadline);
        let acquired = device.wait(Awaited::Image(&self.presentable), timeout, poll)?;
        let nothing = if timeout == 0 { Outcome::NotReady } else { Outcome::Timeout };
        let acquired = acquired.unwrap_or(Err(nothing)).map_err(error_of)?;
        self.allocate(acquired.image).inspect_err(|_| self.presentable.release(acquired.image))?;
        Ok(acquired)
    }

    /// `vkReleaseSwapchainImagesKHR`.
    pub fn release(&self, device: &Device, images: &[u32]) {
        for &image in images {
            device.tracker().release(self.id(), image);
            self.presentable.release(image);
        }
    }

    /// `vkGetSwapchainStatusKHR`.
    pub fn status(&self, device: &Device) -> Result<Outcome> {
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

    /// `vkWaitForPresentKHR` and `vkWaitForPresent2KHR`.
    pub fn wait_for_present(&self, device: &Device, id: u64, timeout: u64) -> Result<Outcome> {
        let poll = |waker: &_| self.presentable.poll_presented(waker, id);
        let outcome = device.wait(Awaited::PresentId(&self.presentable, id), timeout, poll)?;
        if outcome == Some(Outcome::Success) && id != 0 {
            device.tracker().saw_present_id(self.id(), id);
        }
        Ok(outcome.unwrap_or(Outcome::Timeout))
    }
}

fn image_count(device: &Device, info: &SwapchainInfo, offer: &Offer<'_>) -> Result<u32> {
    if info.min_images > MOST_IMAGES {
        let message = format!("a swapchain has at most {MOST_IMAGES} images");
        return Err(Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, message));
    }
    let (min, max) = offer.image_counts(Some(info.mode));
    let extra = device.instance.presenter.scenario().surface.extra_images;
    Ok(info.min_images.max(min).saturating_add(extra).min(max.unwrap_or(MOST_IMAGES)))
}

/// A window takes one swapchain at a time, through however many surfaces (vkCreateSwapchainKHR).
fn check_window_is_free(device: &Device, surface: &Surface) -> Result<()> {
    let Some(identity) = surface.identity() else { return Ok(()) };
    let surfaces = device.instance.surfaces.all();
    if surfaces.iter().any(|other| other.identity() == Some(identity) && other.is_in_use()) {
        return Err(error_of(Outcome::WindowInUse));
    }
    Ok(())
}

/// VUID-VkSwapchainCreateInfoKHR-imageExtent-01689
fn check_extent(device: &Device, info: &SwapchainInfo) -> Result<()> {
    if !info.extent.is_empty() {
        return Ok(());
    }
    let (object, reporter) = (Object::Surface(info.surface.id()), &device.instance.reporter);
    reporter.report(Hazard::new(HazardKind::ZeroExtent, object), || {
        format!("a swapchain of {} is created on {}.", info.extent, reporter.describe(object))
    });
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
