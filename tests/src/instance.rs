//! An instance with every extension enabled, and the physical device under test.

use std::env;
use std::ffi::{CStr, c_char};
use std::ops::Deref;

use ash::prelude::VkResult;

use crate::sandbox::OTHER_DRIVER;
use crate::vk;

/// A Vulkan instance. It dereferences to [`ash::Instance`].
pub struct Instance {
    /// The system loader.
    pub entry: ash::Entry,
    /// The device under test.
    pub physical: vk::PhysicalDevice,
    /// The commands of VK_KHR_surface.
    pub surfaces: ash::khr::surface::Instance,
    extensions: Vec<vk::ExtensionProperties>,
    raw: ash::Instance,
}

impl Instance {
    /// Creates an instance on the driver that the environment names.
    pub fn try_new() -> VkResult<Self> {
        Self::try_through(unsafe { ash::Entry::load() }.expect("the Vulkan loader is installed"))
    }

    /// Creates an instance through something other than the system loader.
    pub fn try_through(entry: ash::Entry) -> VkResult<Self> {
        let extensions = unsafe { entry.enumerate_instance_extension_properties(None) }?;
        let names = name_pointers(&extensions);
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_extension_names(&names);
        let raw = unsafe { entry.create_instance(&info, None) }?;
        let physical = unsafe { raw.enumerate_physical_devices() }?[0];
        let surfaces = ash::khr::surface::Instance::new(&entry, &raw);
        let instance = Self { entry, physical, surfaces, extensions, raw };
        assert!(
            instance.properties().device_name_as_c_str() == Ok(c"Flipbook")
                || env::var_os(OTHER_DRIVER).is_some(),
            "the loader chose another driver: run this in a Sandbox"
        );
        Ok(instance)
    }

    /// The physical device's properties.
    pub fn properties(&self) -> vk::PhysicalDeviceProperties {
        unsafe { self.get_physical_device_properties(self.physical) }
    }

    /// The physical device's queue families.
    pub fn queue_families(&self) -> Vec<vk::QueueFamilyProperties> {
        unsafe { self.get_physical_device_queue_family_properties(self.physical) }
    }

    pub(crate) fn device_extensions(&self) -> Vec<vk::ExtensionProperties> {
        unsafe { self.enumerate_device_extension_properties(self.physical) }.unwrap()
    }

    /// Whether the instance or the device has this extension.
    pub fn offers(&self, name: &CStr) -> bool {
        let on_device = self.device_extensions();
        self.extensions.iter().chain(&on_device).any(|e| e.extension_name_as_c_str() == Ok(name))
    }
}

pub(crate) fn name_pointers(extensions: &[vk::ExtensionProperties]) -> Vec<*const c_char> {
    extensions.iter().map(|extension| extension.extension_name.as_ptr()).collect()
}

impl Deref for Instance {
    type Target = ash::Instance;

    fn deref(&self) -> &ash::Instance {
        &self.raw
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            unsafe { self.raw.destroy_instance(None) };
        }
    }
}
