//! The instance, a headless surface and the device.

use std::ffi::{CStr, CString};
use std::path::Path;

use anyhow::bail;
use ash::prelude::VkResult;
use ash::{ext, khr, vk};
use flipbook_vk_ext::{
    PhysicalDevicePresentId2FeaturesKHR, PhysicalDevicePresentTimingFeaturesEXT,
};
use libloading::Library;

const INSTANCE_EXTENSIONS: [&CStr; 3] =
    [khr::surface::NAME, ext::headless_surface::NAME, ext::debug_utils::NAME];

/// The instance extensions that present fences and present timing build on.
const OPTIONAL_INSTANCE_EXTENSIONS: [&CStr; 2] =
    [khr::get_surface_capabilities2::NAME, ext::surface_maintenance1::NAME];

const TIMING_EXTENSIONS: [&CStr; 3] =
    [khr::calibrated_timestamps::NAME, c"VK_KHR_present_id2", c"VK_EXT_present_timing"];

/// The optional features that the device has.
#[derive(Clone, Copy)]
pub struct Features {
    pub present_fences: bool,
    pub present_timing: bool,
}

/// Everything that lives as long as the program.
pub struct Gpu {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub surfaces: khr::surface::Instance,
    pub surfaces2: khr::get_surface_capabilities2::Instance,
    pub surface: vk::SurfaceKHR,
    pub features: Features,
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
        let offered = unsafe { entry.enumerate_instance_extension_properties(None) }?;
        let optional = OPTIONAL_INSTANCE_EXTENSIONS.into_iter().filter(|name| has(&offered, name));
        let extensions: Vec<_> =
            INSTANCE_EXTENSIONS.into_iter().chain(optional).map(CStr::as_ptr).collect();
        let info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_extension_names(&extensions);
        let instance = unsafe { entry.create_instance(&info, None) }?;
        let headless = ext::headless_surface::Instance::new(&entry, &instance);
        let surface = unsafe { headless.create_headless_surface(&Default::default(), None) }?;

        let physical = unsafe { instance.enumerate_physical_devices() }?[0];
        let surfaces = khr::surface::Instance::new(&entry, &instance);
        let family = queue_family(&instance, physical, &surfaces, surface)?;
        let on_device = unsafe { instance.enumerate_device_extension_properties(physical) }?;
        let features = Features {
            present_fences: has(&offered, ext::surface_maintenance1::NAME)
                && has(&on_device, ext::swapchain_maintenance1::NAME),
            present_timing: TIMING_EXTENSIONS.iter().all(|name| has(&on_device, name)),
        };
        let device = create_device(&instance, physical, family, features)?;
        let pool = vk::CommandPoolCreateInfo::default()
            .queue_family_index(family)
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER);
        Ok(Self {
            surfaces,
            surfaces2: khr::get_surface_capabilities2::Instance::new(&entry, &instance),
            features,
            swapchains: khr::swapchain::Device::new(&instance, &device),
            queue: unsafe { device.get_device_queue(family, 0) },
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

fn has(extensions: &[vk::ExtensionProperties], name: &CStr) -> bool {
    extensions.iter().any(|extension| extension.extension_name_as_c_str() == Ok(name))
}

/// A family that can both draw and present. The first one that draws need not be able to.
fn queue_family(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    surfaces: &khr::surface::Instance,
    surface: vk::SurfaceKHR,
) -> anyhow::Result<u32> {
    let families = unsafe { instance.get_physical_device_queue_family_properties(physical) };
    for (index, family) in (0..).zip(families) {
        if family.queue_flags.contains(vk::QueueFlags::GRAPHICS)
            && unsafe { surfaces.get_physical_device_surface_support(physical, index, surface) }?
        {
            return Ok(index);
        }
    }
    bail!("no queue family can both draw and present")
}

fn create_device(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    family: u32,
    features: Features,
) -> VkResult<ash::Device> {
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

    let mut info = vk::DeviceCreateInfo::default();
    let mut extensions = vec![khr::swapchain::NAME.as_ptr()];
    if features.present_timing {
        info.p_next = (&raw const timing).cast();
        extensions.extend(TIMING_EXTENSIONS.map(CStr::as_ptr));
    }
    if features.present_fences {
        info = info.push_next(&mut fences);
        extensions.push(ext::swapchain_maintenance1::NAME.as_ptr());
    }
    let queues =
        [vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(&[1.0])];
    let info =
        info.queue_create_infos(&queues).enabled_extension_names(&extensions).push_next(&mut core);
    unsafe { instance.create_device(physical, &info, None) }
}
