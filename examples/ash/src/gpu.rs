//! The instance, the device, and the commands that clear an image.

use ash::prelude::VkResult;
use ash::{ext, khr, vk};

const COLOUR: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

pub struct Gpu {
    pub surfaces: khr::surface::Instance,
    pub physical: vk::PhysicalDevice,
    pub device: ash::Device,
    pub swapchains: khr::swapchain::Device,
    pub queue: vk::Queue,
    pool: vk::CommandPool,
    instance: ash::Instance,
    entry: ash::Entry,
}

impl Gpu {
    /// A device, and a surface that it can present to.
    pub fn new() -> VkResult<(Self, vk::SurfaceKHR)> {
        unsafe {
            let entry = ash::Entry::load().map_err(|_| vk::Result::ERROR_INCOMPATIBLE_DRIVER)?;
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
            let extensions = [
                khr::surface::NAME.as_ptr(),
                khr::get_surface_capabilities2::NAME.as_ptr(),
                ext::surface_maintenance1::NAME.as_ptr(),
                ext::headless_surface::NAME.as_ptr(),
            ];
            let info = vk::InstanceCreateInfo::default()
                .application_info(&application)
                .enabled_extension_names(&extensions);
            let instance = entry.create_instance(&info, None)?;
            let surfaces = khr::surface::Instance::new(&entry, &instance);
            let surface = create_surface(&entry, &instance)?;

            let physical = instance.enumerate_physical_devices()?[0];
            let families = instance.get_physical_device_queue_family_properties(physical);
            let suits = |&index: &u32| {
                families[index as usize].queue_flags.contains(vk::QueueFlags::GRAPHICS)
                    && surfaces.get_physical_device_surface_support(physical, index, surface)
                        == Ok(true)
            };
            let family = (0..families.len() as u32).find(suits);
            let family = family.ok_or(vk::Result::ERROR_FEATURE_NOT_PRESENT)?;
            let queues = [vk::DeviceQueueCreateInfo::default()
                .queue_family_index(family)
                .queue_priorities(&[1.0])];
            let extensions =
                [khr::swapchain::NAME.as_ptr(), ext::swapchain_maintenance1::NAME.as_ptr()];
            let mut core = vk::PhysicalDeviceVulkan13Features::default()
                .dynamic_rendering(true)
                .synchronization2(true);
            let mut fences = vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT::default()
                .swapchain_maintenance1(true);
            let info = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&extensions)
                .push_next(&mut core)
                .push_next(&mut fences);
            let device = instance.create_device(physical, &info, None)?;

            let swapchains = khr::swapchain::Device::new(&instance, &device);
            let queue = device.get_device_queue(family, 0);
            let info = vk::CommandPoolCreateInfo::default().queue_family_index(family);
            let pool = device.create_command_pool(&info, None)?;
            let gpu = Self { surfaces, physical, device, swapchains, queue, pool, instance, entry };
            Ok((gpu, surface))
        }
    }

    pub fn create_surface(&self) -> VkResult<vk::SurfaceKHR> {
        create_surface(&self.entry, &self.instance)
    }

    pub fn create_view(&self, image: vk::Image, format: vk::Format) -> VkResult<vk::ImageView> {
        let info = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(format)
            .subresource_range(COLOUR);
        unsafe { self.device.create_image_view(&info, None) }
    }

    /// Clears `image` once `wait` has signalled, readies it for presenting, and signals `signal`.
    pub fn clear(
        &self,
        image: vk::Image,
        view: vk::ImageView,
        extent: vk::Extent2D,
        colour: [u8; 4],
        wait: vk::Semaphore,
        signal: vk::Semaphore,
    ) -> VkResult<()> {
        let (device, drawable) = (&self.device, vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL);
        let float32 = colour.map(|channel| f32::from(channel) / 255.0);
        let attachments = [vk::RenderingAttachmentInfo::default()
            .image_view(view)
            .image_layout(drawable)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .clear_value(vk::ClearValue { color: vk::ClearColorValue { float32 } })];
        let rendering = vk::RenderingInfo::default()
            .render_area(extent.into())
            .layer_count(1)
            .color_attachments(&attachments);
        let allocation = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.pool)
            .command_buffer_count(1);
        unsafe {
            let commands = device.allocate_command_buffers(&allocation)?;
            device.begin_command_buffer(commands[0], &Default::default())?;
            self.transition(commands[0], image, vk::ImageLayout::UNDEFINED, drawable);
            device.cmd_begin_rendering(commands[0], &rendering);
            device.cmd_end_rendering(commands[0]);
            self.transition(commands[0], image, drawable, vk::ImageLayout::PRESENT_SRC_KHR);
            device.end_command_buffer(commands[0])?;

            let (waits, signals) = ([wait], [signal]);
            let submit = vk::SubmitInfo::default()
                .wait_semaphores(&waits)
                .wait_dst_stage_mask(&[vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT])
                .command_buffers(&commands)
                .signal_semaphores(&signals);
            device.queue_submit(self.queue, &[submit], vk::Fence::null())
        }
    }

    fn transition(
        &self,
        commands: vk::CommandBuffer,
        image: vk::Image,
        from: vk::ImageLayout,
        to: vk::ImageLayout,
    ) {
        let barriers = [vk::ImageMemoryBarrier2::default()
            .src_stage_mask(vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT)
            .src_access_mask(vk::AccessFlags2::COLOR_ATTACHMENT_WRITE)
            .dst_stage_mask(vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT)
            .dst_access_mask(vk::AccessFlags2::COLOR_ATTACHMENT_WRITE)
            .old_layout(from)
            .new_layout(to)
            .image(image)
            .subresource_range(COLOUR)];
        let dependency = vk::DependencyInfo::default().image_memory_barriers(&barriers);
        unsafe { self.device.cmd_pipeline_barrier2(commands, &dependency) };
    }
}

fn create_surface(entry: &ash::Entry, instance: &ash::Instance) -> VkResult<vk::SurfaceKHR> {
    let headless = ext::headless_surface::Instance::new(entry, instance);
    unsafe { headless.create_headless_surface(&Default::default(), None) }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        unsafe {
            // A lost device is idle too.
            let _ = self.device.device_wait_idle();
            self.device.destroy_command_pool(self.pool, None);
            self.device.destroy_device(None);
            self.instance.destroy_instance(None);
        }
    }
}
