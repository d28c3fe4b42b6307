//! The entry points of instances, devices, resources and command buffers.

use super::Group;
use crate::api::{device, instance, loader, physical};
use crate::commands;

pub(super) static GROUPS: &[Group] = &[
    commands!(Global, Core(0), {
        vk_icdNegotiateLoaderICDInterfaceVersion => loader::negotiate_interface_version,
        vk_icdGetPhysicalDeviceProcAddr => loader::get_physical_device_proc_addr,
        vkGetInstanceProcAddr => loader::get_instance_proc_addr,
        vkCreateInstance => instance::create,
        vkEnumerateInstanceExtensionProperties => instance::enumerate_extensions,
        vkEnumerateInstanceLayerProperties => instance::enumerate_layers,
        vkEnumerateInstanceVersion => instance::enumerate_version,
    }),
    commands!(Instance, Core(0), {
        vkDestroyInstance => instance::destroy,
        vkEnumeratePhysicalDevices => instance::enumerate_physical_devices,
    }),
    commands!(Instance, Promoted(1, "VK_KHR_device_group_creation"), {
        vkEnumeratePhysicalDeviceGroups => instance::enumerate_physical_device_groups,
    }),
    commands!(PhysicalDevice, Core(0), {
        vkCreateDevice => device::create,
        vkEnumerateDeviceExtensionProperties => physical::enumerate_extensions,
        vkEnumerateDeviceLayerProperties => physical::enumerate_layers,
        vkGetPhysicalDeviceFeatures => physical::get_features,
        vkGetPhysicalDeviceMemoryProperties => physical::get_memory_properties,
        vkGetPhysicalDeviceProperties => physical::get_properties,
        vkGetPhysicalDeviceQueueFamilyProperties => physical::get_queue_families,
    }),
    commands!(PhysicalDevice, Promoted(1, "VK_KHR_get_physical_device_properties2"), {
        vkGetPhysicalDeviceFeatures2 => physical::get_features2,
        vkGetPhysicalDeviceMemoryProperties2 => physical::get_memory_properties2,
        vkGetPhysicalDeviceProperties2 => physical::get_properties2,
        vkGetPhysicalDeviceQueueFamilyProperties2 => physical::get_queue_families2,
    }),
    commands!(Device, Core(0), {
        vkGetDeviceProcAddr => loader::get_device_proc_addr,
        vkDestroyDevice => device::destroy,
    }),
];
