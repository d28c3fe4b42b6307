//! The table of features.
//!
//! A feature has one name, in whichever structures it appears, so it is offered by that name alone.

use std::ffi::c_void;
use std::ptr::NonNull;

use ash::vk;

use super::feature_structs::{CORE, EXTENDED, Members};
use super::{Enabled, is_hidden};
use crate::abi::chain;
use crate::error::{Error, Result};

/// The offered features, by ash's field names.
const FEATURES: &[&str] = &[
    // Vulkan 1.0.
    "robust_buffer_access",
    "full_draw_index_uint32",
    "image_cube_array",
    "independent_blend",
    "sample_rate_shading",
    "dual_src_blend",
    "logic_op",
    "multi_draw_indirect",
    "draw_indirect_first_instance",
    "depth_clamp",
    "depth_bias_clamp",
    "fill_mode_non_solid",
    "depth_bounds",
    "wide_lines",
    "large_points",
    "alpha_to_one",
    "sampler_anisotropy",
    "texture_compression_bc",
    "occlusion_query_precise",
    "vertex_pipeline_stores_and_atomics",
    "fragment_stores_and_atomics",
    "shader_image_gather_extended",
    "shader_storage_image_extended_formats",
    "shader_storage_image_read_without_format",
    "shader_storage_image_write_without_format",
    "shader_uniform_buffer_array_dynamic_indexing",
    "shader_sampled_image_array_dynamic_indexing",
    "shader_storage_buffer_array_dynamic_indexing",
    "shader_storage_image_array_dynamic_indexing",
    "shader_clip_distance",
    "shader_cull_distance",
    "shader_int64",
    "shader_resource_min_lod",
    "inherited_queries",
    "geometry_shader",
    "tessellation_shader",
    "shader_tessellation_and_geometry_point_size",
    "multi_viewport",
    "pipeline_statistics_query",
    "shader_int16",
    "variable_multisample_rate",
    // Vulkan 1.1.
    "storage_buffer16_bit_access",
    "uniform_and_storage_buffer16_bit_access",
    "storage_push_constant16",
    "storage_input_output16",
    "multiview_geometry_shader",
    "multiview_tessellation_shader",
    "variable_pointers_storage_buffer",
    "variable_pointers",
    "sampler_ycbcr_conversion",
    "multiview",
    "shader_draw_parameters",
    // Vulkan 1.2.
    "storage_buffer8_bit_access",
    "uniform_and_storage_buffer8_bit_access",
    "storage_push_constant8",
    "shader_float16",
    "shader_int8",
    "shader_output_viewport_index",
    "sampler_mirror_clamp_to_edge",
    "draw_indirect_count",
    "descriptor_indexing",
    "shader_input_attachment_array_dynamic_indexing",
    "shader_uniform_texel_buffer_array_dynamic_indexing",
    "shader_storage_texel_buffer_array_dynamic_indexing",
    "shader_uniform_buffer_array_non_uniform_indexing",
    "shader_sampled_image_array_non_uniform_indexing",
    "shader_storage_buffer_array_non_uniform_indexing",
    "shader_storage_image_array_non_uniform_indexing",
    "shader_input_attachment_array_non_uniform_indexing",
    "shader_uniform_texel_buffer_array_non_uniform_indexing",
    "shader_storage_texel_buffer_array_non_uniform_indexing",
    "descriptor_binding_uniform_buffer_update_after_bind",
    "descriptor_binding_sampled_image_update_after_bind",
    "descriptor_binding_storage_image_update_after_bind",
    "descriptor_binding_storage_buffer_update_after_bind",
    "descriptor_binding_uniform_texel_buffer_update_after_bind",
    "descriptor_binding_storage_texel_buffer_update_after_bind",
    "descriptor_binding_update_unused_while_pending",
    "descriptor_binding_partially_bound",
    "descriptor_binding_variable_descriptor_count",
    "runtime_descriptor_array",
    "sampler_filter_minmax",
    "scalar_block_layout",
    "imageless_framebuffer",
    "uniform_buffer_standard_layout",
    "shader_subgroup_extended_types",
    "separate_depth_stencil_layouts",
    "host_query_reset",
    "timeline_semaphore",
    "buffer_device_address",
    "vulkan_memory_model",
    "vulkan_memory_model_device_scope",
    "shader_output_layer",
    "subgroup_broadcast_dynamic_id",
    // Vulkan 1.3.
    "robust_image_access",
    "inline_uniform_block",
    "descriptor_binding_inline_uniform_block_update_after_bind",
    "pipeline_creation_cache_control",
    "private_data",
    "shader_demote_to_helper_invocation",
    "shader_terminate_invocation",
    "subgroup_size_control",
    "compute_full_subgroups",
    "synchronization2",
    "shader_zero_initialize_workgroup_memory",
    "dynamic_rendering",
    "shader_integer_dot_product",
    "maintenance4",
    // Vulkan 1.4.
    "global_priority_query",
    "shader_subgroup_rotate",
    "shader_subgroup_rotate_clustered",
    "shader_float_controls2",
    "shader_expect_assume",
    "rectangular_lines",
    "bresenham_lines",
    "vertex_attribute_instance_rate_divisor",
    "vertex_attribute_instance_rate_zero_divisor",
    "index_type_uint8",
    "dynamic_rendering_local_read",
    "maintenance5",
    "maintenance6",
    "pipeline_robustness",
    "push_descriptor",
    // Extensions.
    "extended_dynamic_state",
    "extended_dynamic_state2",
    "extended_dynamic_state2_logic_op",
    "extended_dynamic_state2_patch_control_points",
    "texel_buffer_alignment",
    "format_a4r4g4b4",
    "format_a4b4g4r4",
    "border_color_swizzle",
    "border_color_swizzle_from_image",
    "conditional_rendering",
    "inherited_conditional_rendering",
    "custom_border_colors",
    "custom_border_color_without_format",
    "depth_clip_control",
    "depth_clip_enable",
    "primitive_topology_list_restart",
    "primitive_topology_patch_list_restart",
    "primitives_generated_query",
    "primitives_generated_query_with_rasterizer_discard",
    "primitives_generated_query_with_non_zero_streams",
    "provoking_vertex_last",
    "transform_feedback_preserves_provoking_vertex",
    "robust_buffer_access2",
    "robust_image_access2",
    "null_descriptor",
    "transform_feedback",
    "geometry_streams",
    // Presentation.
    "present_at_absolute_time",
    "present_at_relative_time",
    "present_id",
    "present_id2",
    "present_mode_fifo_latest_ready",
    "present_timing",
    "present_wait",
    "present_wait2",
    "swapchain_maintenance1",
];

fn offers(hidden: &[String], name: &str) -> bool {
    FEATURES.contains(&name) && !is_hidden(hidden, name)
}

type Flag = (&'static str, NonNull<vk::Bool32>);

/// The name and address of each feature of the structure at `base`, which `members` describes.
unsafe fn flags(base: NonNull<c_void>, members: Members) -> impl Iterator<Item = Flag> {
    // SAFETY: the offsets lie within the structure.
    members.iter().map(move |&(name, offset)| (name, unsafe { base.byte_add(offset) }.cast()))
}

/// The name and address of each feature in the well-formed chain at `next`.
unsafe fn chained_flags(next: *const c_void) -> impl Iterator<Item = Flag> {
    // SAFETY: the caller's promise; the tag says which members a structure has.
    unsafe {
        chain::walk(next).flat_map(|(s_type, base)| {
            let known = EXTENDED.iter().find(|known| known.s_type == s_type);
            flags(base, known.map_or(&[], |known| known.members))
        })
    }
}

/// The features of Vulkan 1.0.
pub fn core_features() -> vk::PhysicalDeviceFeatures {
    let mut features = vk::PhysicalDeviceFeatures::default();
    // SAFETY: `CORE` describes this structure.
    unsafe {
        for (name, flag) in flags(NonNull::from(&mut features).cast(), CORE) {
            flag.write(FEATURES.contains(&name).into());
        }
    }
    features
}

/// Fills the feature structures of an output chain.
///
/// # Safety
/// `next` must be null or start a well-formed, writable chain.
pub unsafe fn fill_features(hidden: &[String], next: *mut c_void) {
    // SAFETY: the caller's promise.
    unsafe { chained_flags(next).for_each(|(name, flag)| flag.write(offers(hidden, name).into())) }
}

/// Checks the features that `info` asks for against the offered ones, and gives their names. Only
/// the hazard checks go by those: every offered feature always works.
///
/// # Safety
/// `info` must follow the rules of valid usage.
pub unsafe fn check_features(
    hidden: &[String],
    info: &vk::DeviceCreateInfo<'_>,
) -> Result<Enabled> {
    // SAFETY: the caller's promise; `CORE` describes the structure that `core` refers to.
    let asked: Vec<_> = unsafe {
        let chained = chain::find::<vk::PhysicalDeviceFeatures2<'_>>(info.p_next);
        let core =
            info.p_enabled_features.as_ref().into_iter().chain(chained.map(|it| &it.features));
        core.flat_map(|core| flags(NonNull::from(core).cast(), CORE))
            .chain(chained_flags(info.p_next))
            .filter_map(|(name, flag)| (flag.read() != vk::FALSE).then_some(name))
            .collect()
    };
    match asked.iter().find(|name| !offers(hidden, name)) {
        Some(name) => Err(Error::unsupported(format_args!("the feature {name}"))),
        None => Ok(Enabled(asked)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bindings are generated from the registry, and so is what they print.
    #[test]
    fn every_structure_lists_the_members_that_the_registry_gives_it() {
        let core = format!("{:#?}", vk::PhysicalDeviceFeatures::default());
        let extended = EXTENDED.iter().map(|known| ((known.printed)(), known.members));
        for (printed, members) in extended.chain([(core, CORE)]) {
            let declared = printed.lines().filter_map(|line| line.trim().strip_suffix(": 0,"));
            assert!(declared.eq(members.iter().map(|member| member.0)), "{printed}");
        }
    }

    #[test]
    fn every_offered_feature_is_a_member_of_some_structure() {
        let members = EXTENDED.iter().flat_map(|known| known.members).chain(CORE);
        let names: Vec<_> = members.map(|member| member.0).collect();
        for feature in FEATURES {
            assert!(names.contains(feature), "{feature}");
        }
    }
}
