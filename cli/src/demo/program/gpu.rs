//! The instance, a headless surface and the device.

use std::ffi::{CStr, CString};
use std::path::Path;

use ash::prelude::VkResult;
use ash::{ext, khr, vk};
use flipbook_vk_ext::{
    PhysicalDevicePresentId2FeaturesKHR, PhysicalDevicePresentTimingFeaturesEXT,
};
use libloading::Library;

const INSTANCE_EXTENSIONS: [&CStr; 5] = [
    khr::surface::NAME,
    khr::get_surface_capabilities2::NAME,
    ext::surface_maintenance1::NAME,
    ext::headless_surface::NAME,
    ext::debug_utils::NAME,
];

const DEVICE_EXTENSIONS: [&CStr; 5] = [
    khr::swapchain::NAME,
    ext::swapchain_maintenance1::NAME,
    khr::calibrated_timestamps::NAME,
    c"VK_KHR_present_id2",
    c"VK_EXT_present_timing",
];

/// Everything that lives as long as the program.
///
/// A program for other drivers would first ask what the device and the surface support.
pub struct Gpu {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub surfaces: khr::surface::Instance,
    pub surface: vk::SurfaceKHR,
    pub device: ash::Device,
    pub swapchains: khr::swapchain::Device,
    pub queue: vk::Queue,
    pool: vk::CommandPool,
    _driver: Library,
}

impl Gpu {
    /// Opens the driver directly, so that the demo needs no Vulkan loader.
    pub fn open(driver: &Path) -> anyhow::Result<Self> {
        let driver = unsafe { Library::new(driver) }?;
        let get_instance_proc_addr = *unsafe { driver.get(b"vk_icdGetInstanceProcAddr\0") }?;
        let entry = unsafe { ash::Entry::from_static_fn(ash::StaticFn { get_instance_proc_addr }) };

        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let extensions = INSTANCE_EXTENSIONS.map(CStr::as_ptr);
        let info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_extension_names(&extensions);
        let instance = unsafe { entry.create_instance(&info, None) }?;
        let headless = ext::headless_surface::Instance::new(&entry, &instance);
        let surface = unsafe { headless.create_headless_surface(&Default::default(), None) }?;

        let physical = unsafe { instance.enumerate_physical_devices() }?[0];
        let device = create_device(&instance, physical)?;
        let pool = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER);
        Ok(Self {
            surfaces: khr::surface::Instance::new(&entry, &instance),
            swapchains: khr::swapchain::Device::new(&instance, &device),
            queue: unsafe { device.get_device_queue(0, 0) },
            pool: unsafe { device.create_command_pool(&pool, None) }?,
            instance,
            physical,
            surface,
            device,
            _driver: driver,
        })
    }

    pub fn command_buffer(&self) -> VkResult<vk::CommandBuffer> {
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.pool)
            .command_buffer_count(1);
        Ok(unsafe { self.device.allocate_command_buffers(&info) }?[0])
    }

    pub fn semaphore(&self, name: &str) -> VkResult<vk::Semaphore> {
        self.named(unsafe { self.device.create_semaphore(&Default::default(), None) }?, name)
    }

    pub fn signalled_fence(&self, name: &str) -> VkResult<vk::Fence> {
        let info = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        self.named(unsafe { self.device.create_fence(&info, None) }?, name)
    }

    /// Gives an object the name that hazards and reports will call it by.
    fn named<T: vk::Handle + Copy>(&self, object: T, name: &str) -> VkResult<T> {
        let name = CString::new(name).unwrap_or_default();
        let info =
            vk::DebugUtilsObjectNameInfoEXT::default().object_handle(object).object_name(&name);
        let debug = ext::debug_utils::Device::new(&self.instance, &self.device);
        unsafe { debug.set_debug_utils_object_name(&info) }.map(|()| object)
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        unsafe {
            self.device.destroy_command_pool(self.pool, None);
            self.device.destroy_device(None);
            self.surfaces.destroy_surface(self.surface, None);
            self.instance.destroy_instance(None);
        }
    }
}

fn create_device(instance: &ash::Instance, physical: vk::PhysicalDevice) -> VkResult<ash::Device> {
    let mut ids =
        PhysicalDevicePresentId2FeaturesKHR { present_id2: vk::TRUE, ..Default::default() };
    let timing = PhysicalDevicePresentTimingFeaturesEXT {
        p_next: (&raw mut ids).cast(),
        present_timing: vk::TRUE,
        present_at_relative_time: vk::TRUE,
        ..Default::default()
    };
    let mut fences =
        vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT::default().swapchain_maintenance1(true);
    let mut core = vk::PhysicalDeviceVulkan13Features::default().dynamic_rendering(true);
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let extensions = DEVICE_EXTENSIONS.map(CStr::as_ptr);
    let info = vk::DeviceCreateInfo { p_next: (&raw const timing).cast(), ..Default::default() }
        .queue_create_infos(&queues)
        .enabled_extension_names(&extensions)
        .push_next(&mut fences)
        .push_next(&mut core);
    unsafe { instance.create_device(physical, &info, None) }
}
