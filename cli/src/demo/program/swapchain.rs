//! A swapchain that suits the surface as it is now.

use ash::prelude::VkResult;
use ash::vk;
use flipbook_vk_ext::{SWAPCHAIN_CREATE_PRESENT_ID_2, SWAPCHAIN_CREATE_PRESENT_TIMING};

use super::FOREVER;
use super::gpu::Gpu;
use super::scene::{COLOUR, Target};
use super::timing::Timing;
use crate::output::print;

const FORMAT: vk::Format = vk::Format::B8G8R8A8_UNORM;

/// The size to use where the surface leaves it to the swapchain.
const PREFERRED_EXTENT: vk::Extent2D = vk::Extent2D { width: 480, height: 270 };

/// A swapchain and a view of each of its images. Drop it only once its presents are finished.
pub struct Swapchain<'a> {
    gpu: &'a Gpu,
    pub handle: vk::SwapchainKHR,
    pub targets: Vec<Target>,
    pub timing: Timing,
}

impl<'a> Swapchain<'a> {
    /// Creates a swapchain, and retires `old`.
    pub fn new(gpu: &'a Gpu, old: Option<&Self>) -> VkResult<Self> {
        let surface = capabilities_once_visible(gpu)?;
        let extent = match surface.current_extent.width {
            u32::MAX => PREFERRED_EXTENT,
            _ => surface.current_extent,
        };
        let most_images =
            if surface.max_image_count == 0 { u32::MAX } else { surface.max_image_count };
        let info = vk::SwapchainCreateInfoKHR::default()
            .flags(SWAPCHAIN_CREATE_PRESENT_ID_2 | SWAPCHAIN_CREATE_PRESENT_TIMING)
            .surface(gpu.surface)
            .min_image_count(most_images.min(surface.min_image_count + 1))
            .image_format(FORMAT)
            .image_extent(extent)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
            .pre_transform(surface.current_transform)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
            .present_mode(vk::PresentModeKHR::FIFO)
            .old_swapchain(old.map_or(vk::SwapchainKHR::null(), |old| old.handle));
        let handle = unsafe { gpu.swapchains.create_swapchain(&info, None) }?;

        // There may be more images than were asked for.
        let images = unsafe { gpu.swapchains.get_swapchain_images(handle) }?;
        let target = |&image| Ok(Target { image, view: view(gpu, image)?, extent });
        let targets = images.iter().map(target).collect::<VkResult<_>>()?;
        Ok(Self { gpu, handle, targets, timing: Timing::new(gpu, handle, images.len())? })
    }

    /// Gives an image's index, and whether the swapchain is suboptimal.
    pub fn acquire(&self, ready: vk::Semaphore) -> VkResult<(u32, bool)> {
        let no_fence = vk::Fence::null();
        unsafe { self.gpu.swapchains.acquire_next_image(self.handle, FOREVER, ready, no_fence) }
    }
}

impl Drop for Swapchain<'_> {
    fn drop(&mut self) {
        if let Some(rate) = self.timing.frames_per_second() {
            let vk::Extent2D { width, height } = self.targets[0].extent;
            let _ = print(format!(
                "{width}x{height}: present timing measured {rate:.1} frames a second"
            ));
        }
        for target in &self.targets {
            unsafe { self.gpu.device.destroy_image_view(target.view, None) };
        }
        unsafe { self.gpu.swapchains.destroy_swapchain(self.handle, None) };
    }
}

/// A minimised window has no size, and cannot have a swapchain until it is restored.
fn capabilities_once_visible(gpu: &Gpu) -> VkResult<vk::SurfaceCapabilitiesKHR> {
    loop {
        let surface = unsafe {
            gpu.surfaces.get_physical_device_surface_capabilities(gpu.physical, gpu.surface)
        }?;
        if surface.current_extent.width > 0 && surface.current_extent.height > 0 {
            return Ok(surface);
        }
        // A program with a real window would wait for the window's next event here.
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}

fn view(gpu: &Gpu, image: vk::Image) -> VkResult<vk::ImageView> {
    let info = vk::ImageViewCreateInfo::default()
        .image(image)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(FORMAT)
        .subresource_range(COLOUR);
    unsafe { gpu.device.create_image_view(&info, None) }
}
