//! Instances.

use std::ffi::c_char;

use ash::vk;

use crate::abi::{self, Allocator, Handle, Live, Out, Owned, guard, guard_void};
use crate::caps;
use crate::instance::Instance;

pub extern "system" fn enumerate_version(version: Out<'_, u32>) -> vk::Result {
    version.write(caps::INSTANCE_VERSION);
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn enumerate_extensions(
    layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkEnumerateInstanceExtensionProperties", || unsafe {
        caps::list_extensions(caps::instance_extensions(), layer, count, out)
    })
}

pub extern "system" fn enumerate_layers(
    count: &mut u32,
    _: *mut vk::LayerProperties,
) -> vk::Result {
    *count = 0;
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn create(
    info: &vk::InstanceCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::Instance>,
) -> vk::Result {
    guard("vkCreateInstance", || {
        // SAFETY: valid usage.
        let (application, extensions) = unsafe {
            let (names, count) = (info.pp_enabled_extension_names, info.enabled_extension_count);
            let extensions = caps::enable_extensions(caps::instance_extensions(), names, count)?;
            (info.p_application_info.as_ref(), extensions)
        };
        let instance = Instance::new(application.map_or(0, |it| it.api_version), extensions);
        out.write(Handle::create(instance, allocator)?);
        Ok(())
    })
}

pub extern "system" fn destroy(instance: Owned<vk::Instance>, _: Allocator<'_>) {
    guard_void("vkDestroyInstance", || {
        drop(instance);
        Ok(())
    });
}

pub unsafe extern "system" fn enumerate_physical_devices(
    instance: Live<vk::Instance>,
    count: &mut u32,
    out: *mut vk::PhysicalDevice,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkEnumeratePhysicalDevices", || unsafe {
        Ok(abi::enumerate([instance.get()?.physical_device()], count, out))
    })
}

pub unsafe extern "system" fn enumerate_physical_device_groups(
    instance: Live<vk::Instance>,
    count: &mut u32,
    out: *mut vk::PhysicalDeviceGroupProperties<'_>,
) -> vk::Result {
    guard("vkEnumeratePhysicalDeviceGroups", || {
        let devices = [instance.get()?.physical_device()];
        let group = vk::PhysicalDeviceGroupProperties::default().physical_devices(&devices);
        // SAFETY: valid usage.
        Ok(unsafe { abi::enumerate_into([group], count, out, abi::chain::overwrite) })
    })
}
