//! The table of extensions.

use std::ffi::c_char;

use ash::vk;

use super::{Enabled, is_hidden};
use crate::abi;
use crate::error::{Error, Result};

/// An extension's name and revision.
pub type Extension = (&'static str, u32);

const INSTANCE_EXTENSIONS: &[Extension] = &[
    // Part of Vulkan 1.1.
    ("VK_KHR_device_group_creation", 1),
    ("VK_KHR_external_fence_capabilities", 1),
    ("VK_KHR_external_memory_capabilities", 1),
    ("VK_KHR_external_semaphore_capabilities", 1),
    ("VK_KHR_get_physical_device_properties2", 2),
    // Debugging.
    ("VK_EXT_debug_utils", 2),
    // Presentation.
    ("VK_EXT_display_surface_counter", 1),
    ("VK_EXT_headless_surface", 1),
    ("VK_EXT_surface_maintenance1", 1),
    ("VK_EXT_swapchain_colorspace", 5),
    ("VK_GOOGLE_surfaceless_query", 2),
    ("VK_KHR_display", 23),
    ("VK_KHR_get_display_properties2", 1),
    ("VK_KHR_get_surface_capabilities2", 1),
    ("VK_KHR_surface", 25),
    ("VK_KHR_surface_maintenance1", 1),
    ("VK_KHR_surface_protected_capabilities", 1),
    ("VK_KHR_wayland_surface", 6),
    ("VK_KHR_xcb_surface", 6),
    ("VK_KHR_xlib_surface", 6),
];

const DEVICE_EXTENSIONS: &[Extension] = &[
    // Part of Vulkan 1.1.
    ("VK_KHR_16bit_storage", 1),
    ("VK_KHR_bind_memory2", 1),
    ("VK_KHR_dedicated_allocation", 3),
    ("VK_KHR_descriptor_update_template", 1),
    ("VK_KHR_device_group", 4),
    ("VK_KHR_external_fence", 1),
    ("VK_KHR_external_memory", 1),
    ("VK_KHR_external_semaphore", 1),
    ("VK_KHR_get_memory_requirements2", 1),
    ("VK_KHR_maintenance1", 2),
    ("VK_KHR_maintenance2", 1),
    ("VK_KHR_maintenance3", 1),
    ("VK_KHR_multiview", 1),
    ("VK_KHR_relaxed_block_layout", 1),
    ("VK_KHR_sampler_ycbcr_conversion", 14),
    ("VK_KHR_shader_draw_parameters", 1),
    ("VK_KHR_storage_buffer_storage_class", 1),
    ("VK_KHR_variable_pointers", 1),
    // Part of Vulkan 1.2.
    ("VK_EXT_descriptor_indexing", 2),
    ("VK_EXT_host_query_reset", 1),
    ("VK_EXT_sampler_filter_minmax", 2),
    ("VK_EXT_scalar_block_layout", 1),
    ("VK_EXT_separate_stencil_usage", 1),
    ("VK_EXT_shader_viewport_index_layer", 1),
    ("VK_KHR_8bit_storage", 1),
    ("VK_KHR_buffer_device_address", 1),
    ("VK_KHR_create_renderpass2", 1),
    ("VK_KHR_depth_stencil_resolve", 1),
    ("VK_KHR_draw_indirect_count", 1),
    ("VK_KHR_driver_properties", 1),
    ("VK_KHR_image_format_list", 1),
    ("VK_KHR_imageless_framebuffer", 1),
    ("VK_KHR_sampler_mirror_clamp_to_edge", 3),
    ("VK_KHR_separate_depth_stencil_layouts", 1),
    ("VK_KHR_shader_float16_int8", 1),
    ("VK_KHR_shader_float_controls", 4),
    ("VK_KHR_shader_subgroup_extended_types", 1),
    ("VK_KHR_spirv_1_4", 1),
    ("VK_KHR_timeline_semaphore", 2),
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
    // Part of Vulkan 1.4.
    ("VK_EXT_index_type_uint8", 1),
    ("VK_EXT_line_rasterization", 1),
    ("VK_EXT_load_store_op_none", 1),
    ("VK_EXT_pipeline_robustness", 1),
    ("VK_EXT_vertex_attribute_divisor", 3),
    ("VK_KHR_dynamic_rendering_local_read", 1),
    ("VK_KHR_global_priority", 1),
    ("VK_KHR_index_type_uint8", 1),
    ("VK_KHR_line_rasterization", 1),
    ("VK_KHR_load_store_op_none", 1),
    ("VK_KHR_maintenance5", 1),
    ("VK_KHR_maintenance6", 1),
    ("VK_KHR_map_memory2", 1),
    ("VK_KHR_push_descriptor", 2),
    ("VK_KHR_shader_expect_assume", 1),
    ("VK_KHR_shader_float_controls2", 1),
    ("VK_KHR_shader_subgroup_rotate", 2),
    ("VK_KHR_vertex_attribute_divisor", 1),
    // Rendering, for the layers that run OpenGL and Direct3D programs.
    ("VK_EXT_border_color_swizzle", 1),
    ("VK_EXT_conditional_rendering", 2),
    ("VK_EXT_custom_border_color", 12),
    ("VK_EXT_depth_clip_control", 1),
    ("VK_EXT_depth_clip_enable", 1),
    ("VK_EXT_primitive_topology_list_restart", 1),
    ("VK_EXT_primitives_generated_query", 1),
    ("VK_EXT_provoking_vertex", 1),
    ("VK_EXT_robustness2", 1),
    ("VK_EXT_transform_feedback", 1),
    ("VK_KHR_robustness2", 1),
    // Synchronisation through fds.
    ("VK_KHR_external_fence_fd", 1),
    ("VK_KHR_external_semaphore_fd", 1),
    // Presentation and its timing.
    ("VK_EXT_calibrated_timestamps", 2),
    ("VK_EXT_display_control", 1),
    ("VK_EXT_hdr_metadata", 3),
    ("VK_EXT_present_mode_fifo_latest_ready", 1),
    ("VK_EXT_present_timing", 3),
    ("VK_EXT_swapchain_maintenance1", 1),
    ("VK_GOOGLE_display_timing", 1),
    ("VK_KHR_calibrated_timestamps", 1),
    ("VK_KHR_display_swapchain", 10),
    ("VK_KHR_incremental_present", 2),
    ("VK_KHR_present_id", 1),
    ("VK_KHR_present_id2", 1),
    ("VK_KHR_present_mode_fifo_latest_ready", 1),
    ("VK_KHR_present_wait", 1),
    ("VK_KHR_present_wait2", 1),
    ("VK_KHR_shared_presentable_image", 1),
    ("VK_KHR_swapchain", 70),
    ("VK_KHR_swapchain_maintenance1", 1),
    ("VK_KHR_swapchain_mutable_format", 1),
];

/// The instance extensions on offer, with a scenario's `hidden` ones left out.
pub fn instance_extensions(hidden: &[String]) -> Vec<Extension> {
    INSTANCE_EXTENSIONS.iter().copied().filter(|(name, _)| !is_hidden(hidden, name)).collect()
}

/// The device extensions on offer, with a scenario's `hidden` ones left out.
pub fn device_extensions(hidden: &[String]) -> Vec<Extension> {
    DEVICE_EXTENSIONS.iter().copied().filter(|(name, _)| !is_hidden(hidden, name)).collect()
}

/// The name of every instance and device extension that the driver implements.
pub fn extension_names() -> Vec<&'static str> {
    INSTANCE_EXTENSIONS.iter().chain(DEVICE_EXTENSIONS).map(|&(name, _)| name).collect()
}

/// Whether `name` is a device extension that the driver implements.
pub fn is_device_extension(name: &str) -> bool {
    DEVICE_EXTENSIONS.iter().any(|&(known, _)| known == name)
}

/// Answers `vkEnumerate*ExtensionProperties` with the `offered` extensions.
///
/// # Safety
/// As for [`abi::enumerate`].
pub unsafe fn list_extensions(
    offered: &[Extension],
    layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> Result<vk::Result> {
    if !layer.is_null() {
        return Err(vk::Result::ERROR_LAYER_NOT_PRESENT.into());
    }
    let properties = offered.iter().map(|&(name, spec_version)| vk::ExtensionProperties {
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
    offered: &[Extension],
    names: *const *const c_char,
    count: u32,
) -> Result<Enabled> {
    // SAFETY: the caller's promise.
    let names = unsafe { abi::slice(names, count).iter().map(|&name| abi::string(name)) };
    let enabled = names.map(|name| {
        offered.iter().map(|&(offer, _)| offer).find(|offer| *offer == name).ok_or_else(|| {
            Error::new(vk::Result::ERROR_EXTENSION_NOT_PRESENT, format!("{name} is not supported"))
        })
    });
    enabled.collect::<Result<_>>().map(Enabled)
}
