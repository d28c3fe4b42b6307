//! Creating swapchains, and getting images ready to present.

use ash::prelude::VkResult;

use crate::{
    COLOUR_RANGE, Colour, FOREVER, GREEN, Gpu, Picture, Present, Window, clear_colour, ext, extent,
    vk,
};

const PRESENT_SRC: vk::ImageLayout = vk::ImageLayout::PRESENT_SRC_KHR;

/// The description of a swapchain: by default three opaque BGRA images in FIFO mode, sized to the
/// window, or the nearest that the surface offers.
#[derive(Clone)]
#[must_use = "nothing is made until `create`"]
pub struct SwapchainBuilder<'a> {
    gpu: &'a Gpu,
    info: vk::SwapchainCreateInfoKHR<'static>,
    modes: Vec<vk::PresentModeKHR>,
    view_formats: Vec<vk::Format>,
    scaling: Option<vk::SwapchainPresentScalingCreateInfoEXT<'static>>,
    timing_slots: Option<u32>,
}

impl<'a> Window<'a> {
    /// Starts describing a swapchain for this window as it is now.
    pub fn swapchain(&self) -> SwapchainBuilder<'a> {
        let capabilities = self.try_capabilities().unwrap_or_default();
        let extent = match capabilities.current_extent.width {
            u32::MAX => {
                let (min, max) = (capabilities.min_image_extent, capabilities.max_image_extent);
                let vk::Extent2D { width, height } = self.size();
                extent(width.clamp(min.width, max.width), height.clamp(min.height, max.height))
            }
            _ => capabilities.current_extent,
        };
        let formats = self.try_formats().unwrap_or_default();
        let preferred = [vk::Format::B8G8R8A8_UNORM, vk::Format::R8G8B8A8_UNORM];
        let is_offered =
            |&format: &_| formats.contains(&vk::SurfaceFormatKHR::default().format(format));
        let usage = vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST;
        // Opaque is the lowest bit.
        let alpha = capabilities.supported_composite_alpha.as_raw().trailing_zeros() % 32;
        let most = if capabilities.max_image_count == 0 { 3 } else { capabilities.max_image_count };
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(self.surface)
            .min_image_count(most.min(3).max(capabilities.min_image_count))
            .image_format(preferred.into_iter().find(is_offered).unwrap_or(preferred[0]))
            .image_extent(extent)
            .image_array_layers(1)
            .image_usage(
                vk::ImageUsageFlags::COLOR_ATTACHMENT | usage & capabilities.supported_usage_flags,
            )
            .pre_transform(capabilities.current_transform)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::from_raw(1 << alpha))
            .present_mode(vk::PresentModeKHR::FIFO)
            .clipped(true);
        SwapchainBuilder {
            gpu: self.gpu,
            info,
            modes: Vec::new(),
            view_formats: Vec::new(),
            scaling: None,
            timing_slots: None,
        }
    }
}

impl<'a> SwapchainBuilder<'a> {
    /// Changes any member of the create info.
    pub fn with(
        self,
        change: impl FnOnce(vk::SwapchainCreateInfoKHR<'static>) -> vk::SwapchainCreateInfoKHR<'static>,
    ) -> Self {
        Self { info: change(self.info), ..self }
    }

    /// Adds to the usage of its images.
    pub fn usage(self, usage: vk::ImageUsageFlags) -> Self {
        self.with(|info| info.image_usage(info.image_usage | usage))
    }

    /// Sets the present mode.
    pub fn mode(self, mode: vk::PresentModeKHR) -> Self {
        self.with(|info| info.present_mode(mode))
    }

    /// Allows switching between `modes`, starting with the first.
    pub fn modes(self, modes: &[vk::PresentModeKHR]) -> Self {
        Self { modes: modes.to_vec(), ..self.mode(modes[0]) }
    }

    /// Sets the least number of images.
    pub fn images(self, count: u32) -> Self {
        self.with(|info| info.min_image_count(count))
    }

    /// Adds creation flags.
    pub fn flags(self, flags: vk::SwapchainCreateFlagsKHR) -> Self {
        self.with(|info| info.flags(info.flags | flags))
    }

    /// Retires `old`.
    pub fn replacing(self, old: &Swapchain) -> Self {
        self.with(|info| info.old_swapchain(old.handle))
    }

    /// Allows views of these formats.
    pub fn view_formats(self, formats: &[vk::Format]) -> Self {
        let mutable = self.flags(vk::SwapchainCreateFlagsKHR::MUTABLE_FORMAT);
        Self { view_formats: formats.to_vec(), ..mutable }
    }

    /// Sets how images are fitted to a window of another size.
    pub fn scaling(
        self,
        behaviour: vk::PresentScalingFlagsEXT,
        [x, y]: [vk::PresentGravityFlagsEXT; 2],
    ) -> Self {
        let scaling = vk::SwapchainPresentScalingCreateInfoEXT::default()
            .scaling_behavior(behaviour)
            .present_gravity_x(x)
            .present_gravity_y(y);
        Self { scaling: Some(scaling), ..self }
    }

    /// Enables present_id2, present_wait2 and present timing, with room for 64 results.
    pub fn timed(self) -> Self {
        let ids = ext::SWAPCHAIN_PRESENT_ID_2 | ext::SWAPCHAIN_PRESENT_WAIT_2;
        Self { timing_slots: Some(64), ..self.flags(ids | ext::SWAPCHAIN_PRESENT_TIMING) }
    }

    /// Calls `use_info` with the whole create info.
    pub fn with_info<R>(&self, use_info: impl FnOnce(&vk::SwapchainCreateInfoKHR) -> R) -> R {
        let mut modes =
            vk::SwapchainPresentModesCreateInfoEXT::default().present_modes(&self.modes);
        let mut formats = vk::ImageFormatListCreateInfo::default().view_formats(&self.view_formats);
        let mut scaling = self.scaling;
        let mut info: vk::SwapchainCreateInfoKHR = self.info;
        if !self.modes.is_empty() {
            info = info.push_next(&mut modes);
        }
        if !self.view_formats.is_empty() {
            info = info.push_next(&mut formats);
        }
        if let Some(scaling) = &mut scaling {
            info = info.push_next(scaling);
        }
        use_info(&info)
    }

    /// Creates the swapchain.
    pub fn try_create(&self) -> VkResult<Swapchain<'a>> {
        let gpu = self.gpu;
        let handle =
            self.with_info(|info| unsafe { gpu.swapchains.create_swapchain(info, None) })?;
        gpu.own(Ok(handle));
        let images = unsafe { gpu.swapchains.get_swapchain_images(handle) }?;
        let (extent, flags) = (self.info.image_extent, self.info.flags);
        let (format, usage) = (self.info.image_format, self.info.image_usage);
        let swapchain = Swapchain { gpu, handle, images, extent, flags, format, usage };
        if let Some(slots) = self.timing_slots {
            swapchain.try_set_timing_slots(slots).result()?;
        }
        Ok(swapchain)
    }

    /// Creates the swapchain, which must succeed.
    #[track_caller]
    pub fn create(&self) -> Swapchain<'a> {
        self.try_create().unwrap()
    }
}

/// A swapchain, which its [`Gpu`] owns.
pub struct Swapchain<'a> {
    /// The device.
    pub gpu: &'a Gpu,
    /// The Vulkan handle.
    pub handle: vk::SwapchainKHR,
    /// Its images.
    pub images: Vec<vk::Image>,
    /// Their size.
    pub extent: vk::Extent2D,
    /// Their format.
    pub format: vk::Format,
    pub(crate) flags: vk::SwapchainCreateFlagsKHR,
    usage: vk::ImageUsageFlags,
}

impl<'a> Swapchain<'a> {
    /// `vkAcquireNextImageKHR`: the image's index, and whether the swapchain is suboptimal.
    pub fn try_acquire(
        &self,
        timeout: u64,
        semaphore: vk::Semaphore,
        fence: vk::Fence,
    ) -> VkResult<(u32, bool)> {
        unsafe { self.gpu.swapchains.acquire_next_image(self.handle, timeout, semaphore, fence) }
    }

    /// Acquires an image and waits until it may be written.
    pub fn try_acquire_idle(&self, timeout: u64) -> VkResult<(u32, bool)> {
        let fence = self.gpu.fence();
        let acquired = self.try_acquire(timeout, vk::Semaphore::null(), fence);
        if acquired.is_ok() {
            self.gpu.wait(fence);
        }
        self.gpu.destroy(fence);
        acquired
    }

    /// Acquires an image, which must succeed, and waits until it may be written.
    #[track_caller]
    pub fn acquire(&self) -> u32 {
        self.try_acquire_idle(FOREVER).unwrap().0
    }

    /// Commands that fill an image with `colour` and make it presentable.
    pub fn paint(&self, index: u32, colour: Colour) -> vk::CommandBuffer {
        let (gpu, image) = (self.gpu, self.images[index as usize]);
        if !self.usage.contains(vk::ImageUsageFlags::TRANSFER_DST) {
            return self.paint_as_attachment(image, colour);
        }
        let writable = vk::ImageLayout::TRANSFER_DST_OPTIMAL;
        gpu.record(|commands| {
            gpu.transition(commands, image, vk::ImageLayout::UNDEFINED, writable);
            gpu.clear(commands, image, writable, colour);
            gpu.transition(commands, image, writable, PRESENT_SRC);
        })
    }

    fn paint_as_attachment(&self, image: vk::Image, colour: Colour) -> vk::CommandBuffer {
        let (gpu, writable) = (self.gpu, vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL);
        let attachments = [vk::RenderingAttachmentInfo::default()
            .image_view(gpu.view(image, self.format, COLOUR_RANGE))
            .image_layout(writable)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .clear_value(vk::ClearValue { color: clear_colour(colour) })];
        let info = vk::RenderingInfo::default()
            .render_area(self.extent.into())
            .layer_count(1)
            .color_attachments(&attachments);
        gpu.record(|commands| {
            gpu.transition(commands, image, vk::ImageLayout::UNDEFINED, writable);
            unsafe { gpu.cmd_begin_rendering(commands, &info) };
            unsafe { gpu.cmd_end_rendering(commands) };
            gpu.transition(commands, image, writable, PRESENT_SRC);
        })
    }

    /// Paints an acquired image, and waits for that.
    #[track_caller]
    pub fn paint_now(&self, index: u32, colour: Colour) {
        self.gpu.wait(self.gpu.submit().commands(self.paint(index, colour)).fenced());
    }

    /// Acquires and paints an image, and waits for both, so that its present needs no semaphore.
    #[track_caller]
    pub fn ready(&self, colour: Colour) -> u32 {
        let index = self.acquire();
        self.paint_now(index, colour);
        index
    }

    /// Like [`ready`](Self::ready), with a picture, for a swapchain of BGRA images.
    pub fn ready_with(&self, picture: &Picture) -> u32 {
        let index = self.acquire();
        let bgra = picture.clone().swap_red_and_blue();
        self.gpu.upload(self.images[index as usize], PRESENT_SRC, &bgra);
        index
    }

    /// The contents of an acquired BGRA image that is still presentable.
    pub fn contents(&self, index: u32) -> Picture {
        self.gpu.download(self.images[index as usize], PRESENT_SRC, self.extent).swap_red_and_blue()
    }

    /// Acquires and paints an image as programs do, ordered by semaphores, and starts its present.
    #[track_caller]
    pub fn frame(&self, colour: Colour) -> Present<'a> {
        let (acquired, painted) = (self.gpu.semaphore(), self.gpu.semaphore());
        let (index, _) = self.try_acquire(FOREVER, acquired, vk::Fence::null()).unwrap();
        self.gpu.submit().wait(acquired).commands(self.paint(index, colour)).signal(painted).send();
        self.present(index).wait(painted)
    }

    /// Presents until an acquire or a present fails, and gives that failure.
    pub fn present_until_refused(&self) -> vk::Result {
        let frame = || {
            let (index, _) = self.try_acquire_idle(FOREVER)?;
            self.paint_now(index, GREEN);
            self.present(index).try_send().result()
        };
        (0..1000).find_map(|_| frame().err()).expect("a refusal")
    }

    /// `vkReleaseSwapchainImagesEXT`.
    pub fn release(&self, indices: &[u32]) {
        let info = vk::ReleaseSwapchainImagesInfoEXT::default()
            .swapchain(self.handle)
            .image_indices(indices);
        let maintenance = self.gpu.load(ash::ext::swapchain_maintenance1::Device::new);
        unsafe { maintenance.release_swapchain_images(&info) }.unwrap();
    }

    /// Waits for a present id: through present_wait2 if the swapchain was made for it.
    pub fn try_wait_for(&self, present_id: u64, timeout: u64) -> vk::Result {
        let device = self.gpu.handle();
        if self.flags.contains(ext::SWAPCHAIN_PRESENT_WAIT_2) {
            let wait: ext::WaitForPresent2 = unsafe { self.gpu.command(c"vkWaitForPresent2KHR") };
            let info = ext::PresentWait2Info { present_id, timeout, ..Default::default() };
            return unsafe { wait(device, self.handle, &info) };
        }
        let wait = self.gpu.load(ash::khr::present_wait::Device::new).fp().wait_for_present_khr;
        unsafe { wait(device, self.handle, present_id, timeout) }
    }

    /// Waits for a present id, which must succeed.
    #[track_caller]
    pub fn wait_for(&self, present_id: u64) {
        assert_eq!(self.try_wait_for(present_id, FOREVER), vk::Result::SUCCESS);
    }

    /// Destroys the swapchain now.
    pub fn destroy(self) {
        self.gpu.destroy(self.handle);
    }
}
