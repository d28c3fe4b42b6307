//! The table of extensions.

use std::ffi::c_char;

use ash::vk;

use super::{Enabled, presentation};
use crate::abi;
use crate::error::{Error, Result};
use crate::instance::Instance;

/// An extension's name and revision.
pub type Extension = (&'static str, u32);

const INSTANCE_EXTENSIONS: &[Extension] = &[
    ("VK_KHR_device_group_creation", 1),
    ("VK_KHR_external_memory_capabilities", 1),
    ("VK_KHR_get_physical_device_properties2", 2),
];

const DEVICE_EXTENSIONS: &[Extension] = &[
    // Part of Vulkan 1.1.
    ("VK_KHR_bind_memory2", 1),
    ("VK_KHR_dedicated_allocation", 3),
    ("VK_KHR_descriptor_update_template", 1),
    ("VK_KHR_device_group", 4),
    ("VK_KHR_external_memory", 1),
    ("VK_KHR_get_memory_requirements2", 1),
    ("VK_KHR_maintenance1", 2),
    ("VK_KHR_maintenance2", 1),
    ("VK_KHR_maintenance3", 1),
    ("VK_KHR_multiview", 1),
    ("VK_KHR_relaxed_block_layout", 1),
    ("VK_KHR_shader_draw_parameters", 1),
    ("VK_KHR_storage_buffer_storage_class", 1),
    // Part of Vulkan 1.2.
    ("VK_EXT_descriptor_indexing", 2),
    ("VK_EXT_host_query_reset", 1),
    ("VK_EXT_sampler_filter_minmax", 2),
    ("VK_EXT_scalar_block_layout", 1),
    ("VK_EXT_separate_stencil_usage", 1),
    ("VK_KHR_buffer_device_address", 1),
    ("VK_KHR_create_renderpass2", 1),
    ("VK_KHR_depth_stencil_resolve", 1),
    ("VK_KHR_draw_indirect_count", 1),
    ("VK_KHR_driver_properties", 1),
    ("VK_KHR_image_format_list", 1),
    ("VK_KHR_imageless_framebuffer", 1),
    ("VK_KHR_sampler_mirror_clamp_to_edge", 3),
    ("VK_KHR_separate_depth_stencil_layouts", 1),
    ("VK_KHR_shader_float_controls", 4),
    ("VK_KHR_shader_subgroup_extended_types", 1),
    ("VK_KHR_spirv_1_4", 1),
    ("VK_KHR_uniform_buffer_standard_layout", 1),
    ("VK_KHR_vulkan_memory_model", 3),
    // Part of Vulkan 1.3.
    ("VK_EXT_4444_formats", 1),
    ("VK_EXT_extended_dynamic_state", 1),
    ("VK_EXT_extended_dynamic_state2", 1),
    ("VK_EXT_image_robustness", 1),
    ("VK_EXT_inline_uniform_block", 1),
    ("VK_EXT_pipeline_creation_cache_control", 3),
    ("VK_EXT_pipeline_creation_feedback", 1),
    ("VK_EXT_private_data", 1),
    ("VK_EXT_shader_demote_to_helper_invocation", 1),
    ("VK_EXT_subgroup_size_control", 2),
    ("VK_EXT_texel_buffer_alignment", 1),
    ("VK_EXT_tooling_info", 1),
    ("VK_KHR_copy_commands2", 1),
    ("VK_KHR_dynamic_rendering", 1),
    ("VK_KHR_format_feature_flags2", 2),
    ("VK_KHR_maintenance4", 2),
    ("VK_KHR_shader_integer_dot_product", 1),
    ("VK_KHR_shader_non_semantic_info", 1),
    ("VK_KHR_shader_terminate_invocation", 1),
    ("VK_KHR_synchronization2", 1),
    ("VK_KHR_zero_initialize_workgroup_memory", 1),
    // Beyond Vulkan 1.3.
    ("VK_EXT_index_type_uint8", 1),
    ("VK_EXT_load_store_op_none", 1),
    ("VK_KHR_push_descriptor", 2),
];

/// The instance extensions on offer, with a scenario's `hidden` ones left out.
pub fn instance_extensions(hidden: &[String]) -> impl Iterator<Item = Extension> + Clone {
    let all = INSTANCE_EXTENSIONS.iter().chain(presentation::INSTANCE_EXTENSIONS);
    all.copied().filter(|(name, _)| !presentation::is_hidden(hidden, name))
}

fn all_device_extensions() -> impl Iterator<Item = Extension> + Clone {
    DEVICE_EXTENSIONS.iter().chain(presentation::DEVICE_EXTENSIONS).copied()
}

/// The device extensions on offer to the applications of `instance`.
pub fn device_extensions(instance: &Instance) -> impl Iterator<Item = Extension> + Clone {
    all_device_extensions().filter(|(name, _)| !presentation::hides_from_device(instance, name))
}

/// The name of every instance and device extension that the driver implements.
pub fn extension_names() -> Vec<&'static str> {
    let instance = INSTANCE_EXTENSIONS.iter().chain(presentation::INSTANCE_EXTENSIONS).copied();
    instance.chain(all_device_extensions()).map(|extension| extension.0).collect()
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
