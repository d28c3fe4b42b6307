//! The interface between the loader and a driver, and the commands that find other commands.

use std::ffi::c_char;

use ash::vk;

use crate::abi::{self, Live, guard_value};

/// Before version 3 the loader owns every surface, and a driver cannot keep state in one.
const OLDEST_INTERFACE: u32 = 3;
const NEWEST_INTERFACE: u32 = 7;

#[unsafe(export_name = "vk_icdNegotiateLoaderICDInterfaceVersion")]
pub extern "system" fn negotiate_interface_version(version: &mut u32) -> vk::Result {
    if *version < OLDEST_INTERFACE {
        return vk::Result::ERROR_INCOMPATIBLE_DRIVER;
    }
    *version = NEWEST_INTERFACE.min(*version);
    vk::Result::SUCCESS
}

#[unsafe(export_name = "vk_icdGetInstanceProcAddr")]
pub unsafe extern "system" fn get_instance_proc_addr(
    instance: Live<vk::Instance>,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: valid usage.
    let name = unsafe { abi::string(name) };
    guard_value("vkGetInstanceProcAddr", || {
        Ok(super::for_instance(instance.optional().map(AsRef::as_ref), &name))
    })
}

#[unsafe(export_name = "vk_icdGetPhysicalDeviceProcAddr")]
pub unsafe extern "system" fn get_physical_device_proc_addr(
    instance: Live<vk::Instance>,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: valid usage.
    let name = unsafe { abi::string(name) };
    guard_value("vk_icdGetPhysicalDeviceProcAddr", || {
        Ok(super::for_physical_device(instance.get()?, &name))
    })
}

pub unsafe extern "system" fn get_device_proc_addr(
    device: Live<vk::Device>,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: valid usage.
    let name = unsafe { abi::string(name) };
    guard_value("vkGetDeviceProcAddr", || Ok(super::for_device(device.get()?, &name)))
}
