//! Swapchains and their images.

mod acquire;
mod create;

use std::ptr::NonNull;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ash::vk;
use flipbook_hazard::{Claim, HostWait, ImageId, Pace, SwapchainRequest, Variant};
use flipbook_presenter as presenter;
use flipbook_presenter::engine::SurfaceState;
use flipbook_presenter::scenario::Destruction;
use flipbook_render::Memory;
use flipbook_sync::{Waker, lock};
use flipbook_trace::{Event, Object, Outcome, PresentMode, SwapchainId, WaitCall};

pub use acquire::AcquireInfo;
pub use create::SwapchainInfo;

use super::convert::{MODES, OUTCOMES};
use super::pace::PaceMeter;
use super::stage_arrays::StageArrays;
use super::surface::Offer;
use super::window_usage;
use crate::abi::{Owned, ext};
use crate::error::{Error, Result};
use crate::presentation::context::{Awaited, Context, ENDLESS};
use crate::presentation::report::require;
use crate::rendering::command::Transfer;
use crate::rendering::resource::{Image, Tag};

/// A `VkSwapchainKHR`.
pub struct Swapchain {
    images: Arc<[Owned<vk::Image>]>,
    presentable: presenter::Swapchain,
    request: SwapchainRequest,
    support: SurfaceSupport,
    history: Mutex<PresentHistory>,
    pub stage_arrays: Mutex<StageArrays>,
}

/// What a swapchain's surface supported when it was created.
pub struct SurfaceSupport {
    /// For each queue family, whether it can present.
    pub families: Vec<bool>,
    pub present_id2: bool,
    pub present_wait2: bool,
    pub absolute_targets: bool,
    pub relative_targets: bool,
    /// Whether it has a mode in which presents wait for no vblank.
    pub has_unpaced_mode: bool,
}

struct PresentHistory {
    /// The mode that it was last switched to.
    mode: PresentMode,
    has_presented: bool,
    pace: PaceMeter,
}

impl PresentHistory {
    fn new(mode: PresentMode) -> Self {
        Self { mode, has_presented: false, pace: PaceMeter::default() }
    }
}

impl Swapchain {
    /// `vkDestroySwapchainKHR`. Gives its images, which have lost their memory. The rest happens
    /// when the last call that uses it has returned.
    pub fn destroy(&self, device: &Context) -> Result<Arc<[Owned<vk::Image>]>> {
        let (id, instance) = (self.id(), &device.instance);
        device.check(|checker| checker.handle_swapchain_destroyed(id));
        self.presentable.surface().begin_destroying_swapchain();
        window_usage::check(device, self, "vkDestroySwapchainKHR");
        if instance.presenter.scenario().habits.destroy == Destruction::Waits {
            self.presentable.drain();
        }
        self.presentable.retire();
        instance.presenter.trace(|| Event::Destroy { object: Object::Swapchain(id) });
        instance.reporter.forget(Object::Swapchain(id));
        for index in 0..self.image_count() {
            instance.reporter.forget(Object::Image(id, index));
        }
        self.images.iter().filter_map(Owned::optional).try_for_each(|image| image.unbind())?;
        Ok(Arc::clone(&self.images))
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

    /// What it was created with.
    pub fn request(&self) -> &SwapchainRequest {
        &self.request
    }

    pub fn support(&self) -> &SurfaceSupport {
        &self.support
    }

    /// Its current present mode.
    pub fn mode(&self) -> vk::PresentModeKHR {
        MODES.vulkan(lock(&self.history).mode)
    }

    /// Its own image `index`, unless that has memory already.
    fn unbound_image(&self, index: u32) -> Option<&Image> {
        self.images[index as usize].optional().map(|image| &**image).filter(|it| it.tag().is_none())
    }

    /// Gives one of its own images memory, unless that has been done.
    fn allocate(&self, device: &Context, index: u32) -> Result<()> {
        let Some(image) = self.unbound_image(index) else { return Ok(()) };
        self.bind(device, image, index)?;
        if device.instance.mark_undefined {
            Transfer::mark_undefined(&image.texels(), self.request.extent.into())?
                .run(device.gpu.renderer())?;
        }
        Ok(())
    }

    /// Binds the application's `image` to the memory of the swapchain's image `index`.
    pub fn bind_alias(&self, device: &Context, image: &Image, index: u32) -> Result<()> {
        let (id, exists) = (self.id(), index < self.image_count());
        require!(
            device,
            exists,
            InvalidUsage,
            "VUID-VkBindImageMemorySwapchainInfoKHR-imageIndex-01644",
            "an image is bound to {id}, which has no image {index}."
        );
        if !exists {
            return Err(vk::Result::ERROR_VALIDATION_FAILED_EXT.into());
        }
        require!(
            device,
            self.unbound_image(index).is_none(),
            InvalidUsage,
            "VUID-VkBindImageMemorySwapchainInfoKHR-swapchain-07756",
            "an image is bound to image {index} of {id}, whose memory is deferred until it is acquired."
        );
        self.bind(device, image, index)
    }

    /// Checks that an image which is to share this swapchain's memory is like its own images.
    pub fn check_alias(&self, device: &Context, info: &vk::ImageCreateInfo<'_>) {
        let request = &self.request;
        let is_concurrent = info.sharing_mode == vk::SharingMode::CONCURRENT;
        let members = [
            ("imageType", info.image_type == vk::ImageType::TYPE_2D),
            ("format", info.format == request.format.format),
            ("extent", info.extent == request.extent.into()),
            ("mipLevels", info.mip_levels == 1),
            ("arrayLayers", info.array_layers == request.layers),
            ("samples", info.samples == vk::SampleCountFlags::TYPE_1),
            ("tiling", info.tiling == vk::ImageTiling::OPTIMAL),
            ("usage", info.usage == request.usage),
            ("sharingMode", is_concurrent == request.concurrent_families.is_some()),
        ];
        let different: Vec<_> = members.iter().filter(|it| !it.1).map(|it| it.0).collect();
        require!(
            device,
            different.is_empty(),
            InvalidUsage,
            "VUID-VkImageSwapchainCreateInfoKHR-swapchain-00995",
            "an image for {} differs from that swapchain's own in {}.",
            self.id(),
            different.join(", ")
        );
    }

    fn bind(&self, device: &Context, image: &Image, index: u32) -> Result<()> {
        let out_of_memory = |error| Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, error);
        let pixels = self.presentable.pixels(index).map_err(out_of_memory)?;
        if pixels.fd().is_some() {
            device.gpu.renderer().note_window_system();
        }
        let start = NonNull::new(pixels.as_ptr()).expect("a mapping is not at address 0");
        // SAFETY: `pixels` keeps these bytes mapped, and others reach them only through pointers.
        let memory = unsafe { Memory::from_raw(start, pixels.len(), pixels.clone()) };
        let (id, marks_undefined) =
            (ImageId { swapchain: self.id(), index }, device.instance.mark_undefined);
        image.bind_presentable(memory, Tag { image: id, marks_undefined })
    }

    /// Tells the hazard checker how a present is paced, which may switch to another `mode`.
    pub(super) fn note_present(&self, device: &Context, mode: Option<PresentMode>) {
        let mut history = lock(&self.history);
        history.mode = mode.unwrap_or(history.mode);
        let is_first = !std::mem::replace(&mut history.has_presented, true);
        let pace =
            (history.mode == PresentMode::Mailbox).then(|| history.pace.measure(device.runtime()));
        drop(history);
        if is_first {
            let queued = self.presentable.inspect(|engine, id| engine.backlog(id));
            device.check(|checker| checker.handle_backlog(self.id(), queued));
        }
        if let Some((interval, slept)) = pace {
            let surface = self.presentable.surface().id();
            let refresh =
                slept.then(|| self.presentable.inspect(|it, _| it.surface_state(surface).refresh));
            let refresh =
                refresh.filter(|it| !it.variable).map(|it| Duration::from_nanos(it.period));
            device
                .check(|checker| checker.handle_pace(self.id(), Pace { interval, slept, refresh }));
        }
    }

    /// Tells the checks for waste that a present was `blocked` until its frame was shown.
    pub(super) fn note_blocked_present(&self, device: &Context, blocked: Duration) {
        let is_paced = || !is_unpaced(lock(&self.history).mode);
        if !blocked.is_zero() && self.support.has_unpaced_mode && is_paced() {
            let surface = self.presentable.surface();
            let refresh = Duration::from_nanos(surface.state().refresh.period);
            device.instance.note_blocked_present(surface.id(), blocked, refresh);
        }
    }

    /// As [`Context::wait`], for a `call` that a hidden window can hold up.
    pub(super) fn wait_for_display<T>(
        &self,
        device: &Context,
        call: &str,
        awaited: Awaited<'_>,
        timeout: u64,
        mut poll: impl FnMut(&Waker) -> Option<T>,
    ) -> Result<Option<T>> {
        let (is_endless, mut hidden_since) = (Duration::from_nanos(timeout) >= ENDLESS, None);
        let is_hidden = || self.presentable.inspect(|engine, id| engine.is_held_by_occlusion(id));
        let result = device.wait(awaited, timeout, |waker| {
            let found = poll(waker);
            if found.is_none() && is_endless && hidden_since.is_none() && is_hidden() {
                hidden_since = Some(device.runtime().now());
            }
            found
        });
        if let Some(since) = hidden_since {
            let took = device.runtime().now() - since;
            device.check(|checker| {
                checker.handle_hidden_wait_in(self.id(), call, awaited.call, took)
            });
        }
        result
    }

    /// `vkGetSwapchainStatusKHR`.
    pub fn status(&self, device: &Context) -> Result<Outcome> {
        // With no presents, nothing else would notice that the window has changed.
        Offer::of(&device.instance, self.presentable.surface())?;
        device.runtime().note_empty_poll();
        device.health.check()?;
        Ok(self.presentable.status())
    }

    /// `vkGetSwapchainCounterEXT`, for the one kind of counter.
    pub fn vblank_count(&self, device: &Context) -> Result<u64> {
        let has_presented = lock(&self.history).has_presented;
        require!(
            device,
            has_presented,
            InvalidUsage,
            "VUID-vkGetSwapchainCounterEXT-swapchain-01245",
            "a counter of {} is read before its first present.",
            self.id()
        );
        device.health.check()?;
        // This command has no other error for a surface that is lost.
        self.display().map_err(|_| error_of(Outcome::OutOfDate))?;
        Ok(self.presentable.vblank_count())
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

    /// Whether those properties have the refresh duration yet.
    pub fn knows_refresh(&self) -> bool {
        self.presentable.inspect(|engine, id| engine.knows_refresh(id))
    }

    /// `vkWaitForPresentKHR` and `vkWaitForPresent2KHR`.
    pub fn wait_for_present(
        &self,
        device: &Context,
        id: u64,
        timeout: u64,
        variant: Variant,
    ) -> Result<Outcome> {
        let call = variant.pick("vkWaitForPresentKHR", "vkWaitForPresent2KHR");
        let object = [Object::Swapchain(self.id())];
        let _in_call = device.instance.enter_with(call, Claim::PresentWait, object);
        self.check_present_wait(device, call, variant);
        device.check(|checker| checker.handle_present_wait_start(self.id(), id, variant));
        let poll = |waker: &_| self.presentable.poll_presented(waker, id);
        let missing = || HostWait::PresentId(self.id(), id);
        let awaited = Awaited::new(WaitCall::Present, &missing);
        let outcome = self.wait_for_display(device, call, awaited, timeout, poll)?;
        if outcome == Some(Outcome::Success) && id != 0 {
            device.check(|checker| checker.handle_present_id_reached(self.id(), id));
        }
        Ok(outcome.unwrap_or(Outcome::Timeout))
    }

    fn check_present_wait(&self, device: &Context, call: &str, variant: Variant) {
        let has_flag = self.request.flags.contains(ext::SWAPCHAIN_CREATE_PRESENT_WAIT_2);
        let needs = match variant {
            Variant::First => &[(
                device.features.has("present_wait"),
                "the feature presentWait",
                "VUID-vkWaitForPresentKHR-presentWait-06234",
            )][..],
            Variant::Second => &[
                (
                    device.features.has("present_wait2"),
                    "the feature presentWait2",
                    "VUID-vkWaitForPresent2KHR-presentWait2-10814",
                ),
                (
                    self.support.present_wait2,
                    "a surface with presentWait2Supported",
                    "VUID-vkWaitForPresent2KHR-None-10815",
                ),
                (
                    has_flag,
                    "a swapchain with the PRESENT_WAIT_2 flag",
                    "VUID-vkWaitForPresent2KHR-None-10816",
                ),
            ],
        };
        for &(is_met, what, vuid) in needs {
            require!(device, is_met, FeatureNotEnabled, vuid, "{call} is called without {what}.");
        }
    }
}

fn is_unpaced(mode: PresentMode) -> bool {
    matches!(mode, PresentMode::Mailbox | PresentMode::Immediate)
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
