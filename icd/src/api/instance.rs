//! Instances.

use std::ffi::c_char;

use ash::vk;

use crate::abi::{self, Allocator, Handle, Live, Out, Owned, guard, guard_void};
use crate::presentation::debug::Messenger;
use crate::presentation::instance::{Instance, announce_listing};
use crate::presentation::settings::Settings;
use crate::rendering::caps;

pub extern "system" fn enumerate_version(version: Out<'_, u32>) -> vk::Result {
    version.write(caps::INSTANCE_VERSION);
    vk::Result::SUCCESS
}

pub unsafe extern "system" fn enumerate_extensions(
    layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    guard("vkEnumerateInstanceExtensionProperties", || {
        // Bad settings are reported once, by the creation of the instance.
        let settings = Settings::for_this_thread().inspect(announce_listing);
        let hidden = settings.map(|it| it.scenario.habits.hidden_extensions).unwrap_or_default();
        // SAFETY: valid usage.
        unsafe { caps::list_extensions(&caps::instance_extensions(&hidden), layer, count, out) }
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
        let settings = Settings::for_this_thread()?;
        let offered = caps::instance_extensions(&settings.scenario.habits.hidden_extensions);
        // SAFETY: valid usage.
        let (application, extensions, messengers) = unsafe {
            let (names, count) = (info.pp_enabled_extension_names, info.enabled_extension_count);
            let messengers = abi::chain::walk(info.p_next)
                .filter(|link| link.0 == vk::StructureType::DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT)
                .map(|link| Messenger::new(link.1.cast().as_ref()));
            let extensions = caps::enable_extensions(&offered, names, count)?;
            (info.p_application_info.as_ref(), extensions, messengers.collect())
        };
        let version = application.map_or(0, |it| it.api_version);
        let instance = Instance::new(version, extensions, settings, messengers)?;
        out.write(Handle::create(instance, allocator)?);
        Ok(())
    })
}

pub extern "system" fn destroy(instance: Owned<vk::Instance>, _: Allocator<'_>) {
    guard_void("vkDestroyInstance", || {
        if let Some(instance) = instance.optional() {
            instance.destroy();
        }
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
