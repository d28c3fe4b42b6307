//! Queries about the physical device.

use std::ffi::c_char;

use ash::vk;

use crate::abi::{self, Live, Out, chain, guard, guard_value, guard_void};
use crate::rendering::caps;

pub unsafe extern "system" fn enumerate_extensions(
    physical: Live<vk::PhysicalDevice>,
    layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    guard("vkEnumerateDeviceExtensionProperties", || {
        let instance = physical.get()?.instance()?;
        // SAFETY: valid usage.
        unsafe {
            caps::list_extensions(
                &caps::device_extensions(instance.hidden_extensions()),
                layer,
                count,
                out,
            )
        }
    })
}

pub extern "system" fn enumerate_layers(
    _: vk::PhysicalDevice,
    count: &mut u32,
    out: *mut vk::LayerProperties,
) -> vk::Result {
    super::instance::enumerate_layers(count, out)
}

pub extern "system" fn get_features(
    _: vk::PhysicalDevice,
    out: Out<'_, vk::PhysicalDeviceFeatures>,
) {
    out.write(caps::core_features());
}

pub unsafe extern "system" fn get_features2(
    physical: Live<vk::PhysicalDevice>,
    out: &mut vk::PhysicalDeviceFeatures2<'_>,
) {
    guard_void("vkGetPhysicalDeviceFeatures2", || {
        out.features = caps::core_features();
        // SAFETY: valid usage.
        unsafe { caps::fill_features(physical.get()?.instance()?.hidden_extensions(), out.p_next) };
        Ok(())
    });
}

pub extern "system" fn get_properties(
    _: vk::PhysicalDevice,
    out: Out<'_, vk::PhysicalDeviceProperties>,
) {
    out.write(caps::properties());
}

pub unsafe extern "system" fn get_properties2(
    physical: Live<vk::PhysicalDevice>,
    out: &mut vk::PhysicalDeviceProperties2<'_>,
) {
    guard_void("vkGetPhysicalDeviceProperties2", || {
        out.properties = caps::properties();
        let claim_conformance = physical.get()?.instance()?.claim_conformance;
        // SAFETY: valid usage.
        unsafe { caps::fill_properties(out.p_next, claim_conformance) };
        Ok(())
    });
}

pub extern "system" fn get_memory_properties(
    _: vk::PhysicalDevice,
    out: Out<'_, vk::PhysicalDeviceMemoryProperties>,
) {
    out.write(caps::memory_properties());
}

pub extern "system" fn get_memory_properties2(
    _: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceMemoryProperties2<'_>,
) {
    out.memory_properties = caps::memory_properties();
}

fn queue_families(physical: &Live<vk::PhysicalDevice>) -> Vec<vk::QueueFamilyProperties> {
    guard_value("vkGetPhysicalDeviceQueueFamilyProperties", || {
        Ok(physical.get()?.instance()?.queue_families())
    })
}

pub unsafe extern "system" fn get_queue_families(
    physical: Live<vk::PhysicalDevice>,
    count: &mut u32,
    out: *mut vk::QueueFamilyProperties,
) {
    // SAFETY: valid usage.
    let _ = unsafe { abi::enumerate(queue_families(&physical), count, out) };
}

pub unsafe extern "system" fn get_queue_families2(
    physical: Live<vk::PhysicalDevice>,
    count: &mut u32,
    out: *mut vk::QueueFamilyProperties2<'_>,
) {
    // SAFETY: valid usage.
    let _ = unsafe {
        abi::enumerate_into(queue_families(&physical), count, out, |slot, family| {
            slot.queue_family_properties = family;
            let priorities = vk::QueueFamilyGlobalPriorityPropertiesKHR::default();
            chain::fill(slot.p_next, priorities.priorities(&caps::GLOBAL_PRIORITIES));
        })
    };
}

/// Tools are layers, which add themselves to this list.
pub extern "system" fn get_tools(
    _: vk::PhysicalDevice,
    count: &mut u32,
    _: *mut vk::PhysicalDeviceToolProperties<'_>,
) -> vk::Result {
    *count = 0;
    vk::Result::SUCCESS
}

/// Whether the scenario leaves this extension on offer.
pub(super) fn offers(physical: &Live<vk::PhysicalDevice>, extension: &str) -> bool {
    physical.get().and_then(|it| it.instance()).is_ok_and(|instance| instance.offers(extension))
}
