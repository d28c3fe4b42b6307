//! A swapchain that suits the surface as it is now.

use ash::prelude::VkResult;
use ash::vk;
use flipbook_vk_ext::{SWAPCHAIN_CREATE_PRESENT_ID_2, SWAPCHAIN_CREATE_PRESENT_TIMING};

use super::FOREVER;
use super::gpu::Gpu;
use super::scene::{COLOUR, Target, Transform};
use super::timing::Timing;
use crate::output::print;

/// The scene's colours are encoded already, so these suit it.
const PREFERRED_FORMATS: [vk::Format; 2] = [vk::Format::B8G8R8A8_UNORM, vk::Format::R8G8B8A8_UNORM];

/// How often creation is tried. It can fail when the window changes during the call.
const ATTEMPTS: u32 = 8;

/// The size to use where the surface leaves it to the swapchain.
const PREFERRED_EXTENT: vk::Extent2D = vk::Extent2D { width: 480, height: 270 };

/// A swapchain and a view of each of its images. Drop it only once its presents are finished.
pub struct Swapchain<'a> {
    gpu: &'a Gpu,
    pub handle: vk::SwapchainKHR,
    pub targets: Vec<Target>,
    pub timing: Option<Timing>,
}

impl<'a> Swapchain<'a> {
    /// Creates a swapchain, and retires `old`.
    pub fn new(gpu: &'a Gpu, old: Option<&Self>) -> VkResult<Self> {
        let mut old = old.map_or(vk::SwapchainKHR::null(), |old| old.handle);
        for _ in 1..ATTEMPTS {
            match Self::create(gpu, old) {
                // Even a creation that fails retires the old swapchain, so it is named only once.
                Err(
                    vk::Result::ERROR_INITIALIZATION_FAILED | vk::Result::ERROR_OUT_OF_DATE_KHR,
                ) => {
                    old = vk::SwapchainKHR::null();
                }
                result => return result,
            }
        }
        Self::create(gpu, old)
    }

    fn create(gpu: &'a Gpu, old: vk::SwapchainKHR) -> VkResult<Self> {
        let surface = capabilities_once_visible(gpu)?;
        let (least, most) = (surface.min_image_extent, surface.max_image_extent);
        let upright = match surface.current_extent.width {
            u32::MAX => vk::Extent2D {
                width: PREFERRED_EXTENT.width.clamp(least.width, most.width),
                height: PREFERRED_EXTENT.height.clamp(least.height, most.height),
            },
            _ => surface.current_extent,
        };
        // Passing this as `preTransform` promises to draw with it.
        let transform = Transform(surface.current_transform);
        let turned = transform.extent(upright);
        let extent = vk::Extent2D {
            width: turned.width.clamp(least.width, most.width),
            height: turned.height.clamp(least.height, most.height),
        };
        let most_images =
            if surface.max_image_count == 0 { u32::MAX } else { surface.max_image_count };
        let vk::SurfaceFormatKHR { format, color_space } = surface_format(gpu)?;
        // Every pixel is opaque, so any mode will do. The lowest bit is OPAQUE, if that is offered.
        let alpha = 1 << surface.supported_composite_alpha.as_raw().trailing_zeros();
        let timed = Timing::is_supported(gpu)?;
        let timing_flags = SWAPCHAIN_CREATE_PRESENT_ID_2 | SWAPCHAIN_CREATE_PRESENT_TIMING;
        let info = vk::SwapchainCreateInfoKHR::default()
            .flags(if timed { timing_flags } else { Default::default() })
            .surface(gpu.surface)
            .min_image_count(most_images.min(surface.min_image_count + 1))
            .image_format(format)
            .image_color_space(color_space)
            .image_extent(extent)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
            .pre_transform(transform.0)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::from_raw(alpha))
            .present_mode(vk::PresentModeKHR::FIFO)
            .old_swapchain(old);
        let handle = unsafe { gpu.swapchains.create_swapchain(&info, None) }?;

        // There may be more images than were asked for.
        let images = unsafe { gpu.swapchains.get_swapchain_images(handle) }?;
        let target =
            |&image| Ok(Target { image, view: view(gpu, image, format)?, extent, transform });
        let targets = images.iter().map(target).collect::<VkResult<_>>()?;
        let timing = timed.then(|| Timing::new(gpu, handle, images.len())).transpose()?;
        Ok(Self { gpu, handle, targets, timing })
    }

    /// Gives an image's index, and whether the swapchain is suboptimal.
    pub fn acquire(&self, ready: vk::Semaphore) -> VkResult<(u32, bool)> {
        let no_fence = vk::Fence::null();
        unsafe { self.gpu.swapchains.acquire_next_image(self.handle, FOREVER, ready, no_fence) }
    }
}

impl Drop for Swapchain<'_> {
    fn drop(&mut self) {
        if let Some(rate) = self.timing.as_ref().and_then(Timing::frames_per_second) {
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

fn surface_format(gpu: &Gpu) -> VkResult<vk::SurfaceFormatKHR> {
    let formats =
        unsafe { gpu.surfaces.get_physical_device_surface_formats(gpu.physical, gpu.surface) }?;
    let mut in_srgb =
        formats.iter().filter(|it| it.color_space == vk::ColorSpaceKHR::SRGB_NONLINEAR);
    let preferred = in_srgb.clone().find(|it| PREFERRED_FORMATS.contains(&it.format));
    Ok(*preferred.or(in_srgb.next()).unwrap_or(&formats[0]))
}

fn view(gpu: &Gpu, image: vk::Image, format: vk::Format) -> VkResult<vk::ImageView> {
    let info = vk::ImageViewCreateInfo::default()
        .image(image)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(format)
        .subresource_range(COLOUR);
    unsafe { gpu.device.create_image_view(&info, None) }
}
