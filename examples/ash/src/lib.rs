//! The code under test: a renderer that clears a headless surface. It knows nothing of Flipbook.
//!
//! To stay short, it keeps each frame's objects until their swapchain is replaced.

mod gpu;

use ash::prelude::VkResult;
use ash::vk;

use gpu::Gpu;

pub const RED: [u8; 4] = [255, 0, 0, 255];
pub const GREEN: [u8; 4] = [0, 255, 0, 255];

pub struct Renderer {
    surface: vk::SurfaceKHR,
    swapchain: vk::SwapchainKHR,
    format: vk::Format,
    extent: vk::Extent2D,
    is_stale: bool,
    frames: Vec<Frame>,
    gpu: Gpu,
}

struct Frame {
    acquired: vk::Semaphore,
    rendered: vk::Semaphore,
    presented: vk::Fence,
    view: vk::ImageView,
}

impl Renderer {
    pub fn new() -> VkResult<Self> {
        let (gpu, surface) = Gpu::new()?;
        let (swapchain, format, extent, frames) = Default::default();
        let mut renderer = Self { surface, swapchain, format, extent, is_stale: true, frames, gpu };
        renderer.recreate()?;
        Ok(renderer)
    }

    /// Draws a frame, unless the surface can take none just now.
    pub fn draw(&mut self, colour: [u8; 4]) -> VkResult<()> {
        for _ in 0..3 {
            match self.try_draw(colour) {
                // A creation fails in the second way if the window is resized during it.
                Err(
                    vk::Result::ERROR_OUT_OF_DATE_KHR | vk::Result::ERROR_INITIALIZATION_FAILED,
                ) => {}
                Err(vk::Result::ERROR_SURFACE_LOST_KHR) => {
                    self.destroy_surface();
                    self.surface = self.gpu.create_surface()?;
                }
                other => return other,
            }
            self.is_stale = true;
        }
        Ok(())
    }

    /// Whether the fence of each of the swapchain's presents has signalled, oldest first.
    pub fn present_fences(&self) -> VkResult<Vec<bool>> {
        let status = |frame: &Frame| unsafe { self.gpu.device.get_fence_status(frame.presented) };
        self.frames.iter().map(status).collect()
    }

    fn try_draw(&mut self, colour: [u8; 4]) -> VkResult<()> {
        if self.is_stale {
            self.recreate()?;
        }
        let Gpu { device, swapchains, queue, .. } = &self.gpu;
        unsafe {
            let acquired = device.create_semaphore(&Default::default(), None)?;
            let (index, _) = swapchains
                .acquire_next_image(self.swapchain, u64::MAX, acquired, vk::Fence::null())
                .inspect_err(|_| device.destroy_semaphore(acquired, None))?;
            let image = swapchains.get_swapchain_images(self.swapchain)?[index as usize];
            let view = self.gpu.create_view(image, self.format)?;
            let rendered = device.create_semaphore(&Default::default(), None)?;
            let presented = device.create_fence(&Default::default(), None)?;
            self.gpu.clear(image, view, self.extent, colour, acquired, rendered)?;
            self.frames.push(Frame { acquired, rendered, presented, view });

            let (fences, waits) = ([presented], [rendered]);
            let (targets, indices) = ([self.swapchain], [index]);
            let mut fence = vk::SwapchainPresentFenceInfoEXT::default().fences(&fences);
            let present = vk::PresentInfoKHR::default()
                .wait_semaphores(&waits)
                .swapchains(&targets)
                .image_indices(&indices)
                .push_next(&mut fence);
            self.is_stale = swapchains.queue_present(*queue, &present)?;
        }
        Ok(())
    }

    fn recreate(&mut self) -> VkResult<()> {
        let Gpu { surfaces, physical, .. } = &self.gpu;
        let (offer, format) = unsafe {
            let offer =
                surfaces.get_physical_device_surface_capabilities(*physical, self.surface)?;
            (offer, surfaces.get_physical_device_surface_formats(*physical, self.surface)?[0])
        };
        let (least, most) = (offer.min_image_extent, offer.max_image_extent);
        let extent = match offer.current_extent {
            _ if most.width == 0 => return Err(vk::Result::ERROR_OUT_OF_DATE_KHR),
            vk::Extent2D { width: u32::MAX, .. } => vk::Extent2D {
                width: 64.clamp(least.width, most.width),
                height: 64.clamp(least.height, most.height),
            },
            current => current,
        };
        let most_images = if offer.max_image_count == 0 { u32::MAX } else { offer.max_image_count };
        let first_alpha = 1 << offer.supported_composite_alpha.as_raw().trailing_zeros();
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(self.surface)
            .min_image_count(3.clamp(offer.min_image_count, most_images))
            .image_format(format.format)
            .image_color_space(format.color_space)
            .image_extent(extent)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
            .pre_transform(offer.current_transform)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::from_raw(first_alpha))
            .present_mode(vk::PresentModeKHR::FIFO)
            .old_swapchain(self.swapchain);
        let created = unsafe { self.gpu.swapchains.create_swapchain(&info, None) };
        self.destroy_swapchain();
        (self.swapchain, self.format, self.extent) = (created?, format.format, extent);
        self.is_stale = false;
        Ok(())
    }

    fn destroy_swapchain(&mut self) {
        let device = &self.gpu.device;
        unsafe {
            for Frame { acquired, rendered, presented, view } in self.frames.drain(..) {
                // This fails only if the device is lost, and then nothing is in use either.
                let _ = device.wait_for_fences(&[presented], true, u64::MAX);
                device.destroy_semaphore(acquired, None);
                device.destroy_semaphore(rendered, None);
                device.destroy_fence(presented, None);
                device.destroy_image_view(view, None);
            }
            self.gpu.swapchains.destroy_swapchain(std::mem::take(&mut self.swapchain), None);
        }
    }

    fn destroy_surface(&mut self) {
        self.destroy_swapchain();
        unsafe { self.gpu.surfaces.destroy_surface(std::mem::take(&mut self.surface), None) };
    }
}

impl Drop for Renderer {
    fn drop(&mut self) {
        self.destroy_surface();
    }
}
