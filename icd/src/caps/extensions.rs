//! The table of extensions.

use std::ffi::c_char;

use ash::vk;

use super::{Enabled, presentation};
use crate::abi;
use crate::error::{Error, Result};
use crate::instance::Instance;

/// An extension's name and revision.
pub type Extension = (&'static str, u32);

const INSTANCE_EXTENSIONS: &[Extension] =
    &[("VK_KHR_device_group_creation", 1), ("VK_KHR_get_physical_device_properties2", 2)];

const DEVICE_EXTENSIONS: &[Extension] = &[("VK_KHR_driver_properties", 1)];

/// The instance extensions on offer.
pub fn instance_extensions() -> impl Iterator<Item = Extension> + Clone {
    let all = INSTANCE_EXTENSIONS.iter().chain(presentation::INSTANCE_EXTENSIONS);
    all.copied().filter(|(name, _)| !presentation::hides_from_instance(name))
}

fn all_device_extensions() -> impl Iterator<Item = Extension> + Clone {
    DEVICE_EXTENSIONS.iter().chain(presentation::DEVICE_EXTENSIONS).copied()
}

/// The device extensions on offer to the applications of `instance`.
pub fn device_extensions(instance: &Instance) -> impl Iterator<Item = Extension> + Clone {
    all_device_extensions().filter(|(name, _)| !presentation::hides_from_device(instance, name))
}

/// Whether `name` is a device extension that the driver implements.
pub fn is_device_extension(name: &str) -> bool {
    all_device_extensions().any(|extension| extension.0 == name)
}

/// Answers `vkEnumerate*ExtensionProperties` with the `offered` extensions.
///
/// # Safety
/// As for [`abi::enumerate`].
pub unsafe fn list_extensions(
    offered: impl Iterator<Item = Extension>,
    layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> Result<vk::Result> {
    if !layer.is_null() {
        return Err(vk::Result::ERROR_LAYER_NOT_PRESENT.into());
    }
    let properties = offered.map(|(name, spec_version)| vk::ExtensionProperties {
        extension_name: abi::c_array(name),
        spec_version,
    });
    // SAFETY: the caller's promise.
    Ok(unsafe { abi::enumerate(properties, count, out) })
}

/// Checks the extensions that a create info `names` against the `offered` ones.
///
/// # Safety
/// `names` must point to `count` strings.
pub unsafe fn enable_extensions(
    offered: impl Iterator<Item = Extension> + Clone,
    names: *const *const c_char,
    count: u32,
) -> Result<Enabled> {
    // SAFETY: the caller's promise.
    let names = unsafe { abi::slice(names, count).iter().map(|&name| abi::string(name)) };
    let enabled = names.map(|name| {
        offered.clone().map(|extension| extension.0).find(|offer| *offer == name).ok_or_else(|| {
            Error::new(vk::Result::ERROR_EXTENSION_NOT_PRESENT, format!("{name} is not supported"))
        })
    });
    enabled.collect::<Result<_>>().map(Enabled)
}
