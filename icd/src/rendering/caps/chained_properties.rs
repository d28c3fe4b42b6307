//! The structures that extend `VkPhysicalDeviceProperties2`.

use std::ffi::c_void;

use ash::vk::{self, TRUE};
use flipbook_render::limits::{MAX_VIEWS, SUBPIXEL_BITS};
use flipbook_shader::{LANES, STREAMS};
use flipbook_vk_ext as ext;

use super::limits::*;
use super::properties::{NAME, VERSION, uuid};
use crate::abi::{c_array, chain};

/// A subgroup is one batch of the shader core.
const SUBGROUP_SIZE: u32 = LANES as u32;
const MAX_INLINE_BLOCKS: u32 = 32;
const MAX_PUSH_DESCRIPTORS: u32 = 32;
/// The bytes that transform feedback captures of one vertex.
const MAX_CAPTURED_BYTES: u32 = 2048;
/// What is reported to programs that refuse a device without a conformance version.
const CLAIMED_CONFORMANCE: vk::ConformanceVersion =
    vk::ConformanceVersion { major: 1, minor: 4, subminor: 0, patch: 0 };

/// Fills an extension's structure, and the same members of the `core` structure that took it in.
macro_rules! promoted {
    ($next:ident, $core:ident, $($type:ident { $($member:ident: $value:expr,)+ })+) => {$(
        let own = vk::$type { $($member: $value,)+ ..Default::default() };
        $($core.$member = own.$member;)+
        // SAFETY: the promise of `fill_properties`' caller.
        unsafe { chain::fill($next, own) };
    )+};
}

/// Fills the property structures of an output chain.
///
/// # Safety
/// `next` must be null or start a well-formed, writable chain.
pub unsafe fn fill_properties(next: *mut c_void, claim_conformance: bool) {
    let conformance = if claim_conformance { CLAIMED_CONFORMANCE } else { Default::default() };
    // SAFETY: the caller's promise.
    unsafe {
        chain::fill(next, vulkan_1_1(next));
        chain::fill(next, vulkan_1_2(next, conformance));
        chain::fill(next, vulkan_1_3(next));
        chain::fill(next, vulkan_1_4(next));
        extensions(next);
    }
}

unsafe fn vulkan_1_1(next: *mut c_void) -> vk::PhysicalDeviceVulkan11Properties<'static> {
    use vk::{ShaderStageFlags as Stage, SubgroupFeatureFlags as Op};
    let subgroup = vk::PhysicalDeviceSubgroupProperties::default()
        .subgroup_size(SUBGROUP_SIZE)
        .supported_stages(Stage::ALL_GRAPHICS | Stage::COMPUTE)
        .supported_operations(
            Op::BASIC
                | Op::VOTE
                | Op::ARITHMETIC
                | Op::BALLOT
                | Op::SHUFFLE
                | Op::SHUFFLE_RELATIVE
                | Op::CLUSTERED
                | Op::QUAD
                | Op::ROTATE_KHR
                | Op::ROTATE_CLUSTERED_KHR,
        );
    // SAFETY: the promise of `fill_properties`' caller.
    unsafe { chain::fill(next, subgroup) };
    let mut core = vk::PhysicalDeviceVulkan11Properties::default()
        .subgroup_size(subgroup.subgroup_size)
        .subgroup_supported_stages(subgroup.supported_stages)
        .subgroup_supported_operations(subgroup.supported_operations);
    promoted! { next, core,
        PhysicalDeviceIDProperties {
            device_uuid: uuid(),
            driver_uuid: uuid(),
        }
        PhysicalDevicePointClippingProperties {
            point_clipping_behavior: vk::PointClippingBehavior::ALL_CLIP_PLANES,
        }
        PhysicalDeviceMultiviewProperties {
            max_multiview_view_count: MAX_VIEWS,
            max_multiview_instance_index: u32::MAX,
        }
        PhysicalDeviceProtectedMemoryProperties {
            protected_no_fault: vk::FALSE,
        }
        PhysicalDeviceMaintenance3Properties {
            max_per_set_descriptors: MAX_DESCRIPTORS,
            max_memory_allocation_size: MAX_ALLOCATION,
        }
    }
    core
}

unsafe fn vulkan_1_2(
    next: *mut c_void,
    conformance: vk::ConformanceVersion,
) -> vk::PhysicalDeviceVulkan12Properties<'static> {
    use vk::ResolveModeFlags as Resolve;
    let mut core = vk::PhysicalDeviceVulkan12Properties::default()
        .framebuffer_integer_color_sample_counts(SAMPLE_COUNTS);
    promoted! { next, core,
        // The driver id stays 0: Khronos has assigned none.
        PhysicalDeviceDriverProperties {
            driver_name: c_array(NAME),
            driver_info: c_array(VERSION),
            conformance_version: conformance,
        }
        PhysicalDeviceFloatControlsProperties {
            denorm_behavior_independence: vk::ShaderFloatControlsIndependence::NONE,
            rounding_mode_independence: vk::ShaderFloatControlsIndependence::NONE,
            shader_signed_zero_inf_nan_preserve_float16: TRUE,
            shader_signed_zero_inf_nan_preserve_float32: TRUE,
            shader_rounding_mode_rte_float16: TRUE,
            shader_rounding_mode_rte_float32: TRUE,
        }
        PhysicalDeviceDescriptorIndexingProperties {
            max_update_after_bind_descriptors_in_all_pools: u32::MAX,
            robust_buffer_access_update_after_bind: TRUE,
            max_per_stage_descriptor_update_after_bind_samplers: MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_uniform_buffers: MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_storage_buffers: MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_sampled_images: MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_storage_images: MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_input_attachments: MAX_DESCRIPTORS,
            max_per_stage_update_after_bind_resources: MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_samplers: MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_uniform_buffers: MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_uniform_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_update_after_bind_storage_buffers: MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_update_after_bind_sampled_images: MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_storage_images: MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_input_attachments: MAX_DESCRIPTORS,
        }
        PhysicalDeviceDepthStencilResolveProperties {
            supported_depth_resolve_modes:
                Resolve::SAMPLE_ZERO | Resolve::AVERAGE | Resolve::MIN | Resolve::MAX,
            supported_stencil_resolve_modes: Resolve::SAMPLE_ZERO | Resolve::MIN | Resolve::MAX,
            independent_resolve_none: TRUE,
            independent_resolve: TRUE,
        }
        PhysicalDeviceSamplerFilterMinmaxProperties {
            filter_minmax_single_component_formats: TRUE,
            filter_minmax_image_component_mapping: TRUE,
        }
        PhysicalDeviceTimelineSemaphoreProperties {
            max_timeline_semaphore_value_difference: u64::MAX,
        }
    }
    core
}

unsafe fn vulkan_1_3(next: *mut c_void) -> vk::PhysicalDeviceVulkan13Properties<'static> {
    let mut core = vk::PhysicalDeviceVulkan13Properties::default()
        .max_inline_uniform_total_size(MAX_INLINE_BLOCK * MAX_INLINE_BLOCKS);
    promoted! { next, core,
        PhysicalDeviceSubgroupSizeControlProperties {
            min_subgroup_size: SUBGROUP_SIZE,
            max_subgroup_size: SUBGROUP_SIZE,
            max_compute_workgroup_subgroups:
                LIMITS.max_compute_work_group_invocations / SUBGROUP_SIZE,
            required_subgroup_size_stages: vk::ShaderStageFlags::COMPUTE,
        }
        PhysicalDeviceInlineUniformBlockProperties {
            max_inline_uniform_block_size: MAX_INLINE_BLOCK,
            max_per_stage_descriptor_inline_uniform_blocks: MAX_INLINE_BLOCKS,
            max_per_stage_descriptor_update_after_bind_inline_uniform_blocks: MAX_INLINE_BLOCKS,
            max_descriptor_set_inline_uniform_blocks: MAX_INLINE_BLOCKS,
            max_descriptor_set_update_after_bind_inline_uniform_blocks: MAX_INLINE_BLOCKS,
        }
        // No dot product instruction is faster than the multiplications and additions it means.
        PhysicalDeviceShaderIntegerDotProductProperties {
            integer_dot_product32_bit_signed_accelerated: vk::FALSE,
        }
        PhysicalDeviceTexelBufferAlignmentProperties {
            storage_texel_buffer_offset_alignment_bytes: BUFFER_OFFSET_ALIGNMENT,
            storage_texel_buffer_offset_single_texel_alignment: TRUE,
            uniform_texel_buffer_offset_alignment_bytes: BUFFER_OFFSET_ALIGNMENT,
            uniform_texel_buffer_offset_single_texel_alignment: TRUE,
        }
        PhysicalDeviceMaintenance4Properties {
            max_buffer_size: MAX_ALLOCATION,
        }
    }
    core
}

unsafe fn vulkan_1_4(next: *mut c_void) -> ext::PhysicalDeviceVulkan14Properties {
    use vk::PipelineRobustnessBufferBehaviorEXT as Buffers;
    // SAFETY: the promise of `fill_properties`' caller.
    let given = unsafe { chain::find::<ext::PhysicalDeviceVulkan14Properties>(next) };
    let given = given.copied().unwrap_or_default();
    let mut core = ext::PhysicalDeviceVulkan14Properties {
        dynamic_rendering_local_read_depth_stencil_attachments: TRUE,
        dynamic_rendering_local_read_multisampled_attachments: TRUE,
        // The arrays are the application's. Without host image copies, they get no layouts.
        copy_src_layouts: given.copy_src_layouts,
        copy_dst_layouts: given.copy_dst_layouts,
        ..Default::default()
    };
    promoted! { next, core,
        PhysicalDeviceLineRasterizationPropertiesKHR {
            line_sub_pixel_precision_bits: SUBPIXEL_BITS,
        }
        PhysicalDeviceVertexAttributeDivisorPropertiesKHR {
            max_vertex_attrib_divisor: u32::MAX,
            supports_non_zero_first_instance: TRUE,
        }
        PhysicalDevicePushDescriptorPropertiesKHR {
            max_push_descriptors: MAX_PUSH_DESCRIPTORS,
        }
        PhysicalDeviceMaintenance5PropertiesKHR {
            depth_stencil_swizzle_one_support: TRUE,
        }
        PhysicalDeviceMaintenance6PropertiesKHR {
            block_texel_view_compatible_multiple_layers: TRUE,
            max_combined_image_sampler_descriptor_count: 1,
        }
        PhysicalDevicePipelineRobustnessPropertiesEXT {
            default_robustness_storage_buffers: Buffers::ROBUST_BUFFER_ACCESS,
            default_robustness_uniform_buffers: Buffers::ROBUST_BUFFER_ACCESS,
            default_robustness_vertex_inputs: Buffers::ROBUST_BUFFER_ACCESS,
            default_robustness_images: vk::PipelineRobustnessImageBehaviorEXT::ROBUST_IMAGE_ACCESS,
        }
    }
    core
}

/// Fills the structures that no version of Vulkan has taken in.
unsafe fn extensions(next: *mut c_void) {
    let borders = vk::PhysicalDeviceCustomBorderColorPropertiesEXT::default()
        .max_custom_border_color_samplers(LIMITS.max_sampler_allocation_count);
    let divisor = vk::PhysicalDeviceVertexAttributeDivisorPropertiesEXT::default()
        .max_vertex_attrib_divisor(u32::MAX);
    let provoking = vk::PhysicalDeviceProvokingVertexPropertiesEXT::default()
        .provoking_vertex_mode_per_pipeline(true)
        .transform_feedback_preserves_triangle_fan_provoking_vertex(true);
    let robustness = vk::PhysicalDeviceRobustness2PropertiesEXT::default()
        .robust_storage_buffer_access_size_alignment(1)
        .robust_uniform_buffer_access_size_alignment(1);
    let feedback = vk::PhysicalDeviceTransformFeedbackPropertiesEXT::default()
        .max_transform_feedback_streams(STREAMS as u32)
        .max_transform_feedback_buffers(STREAMS as u32)
        .max_transform_feedback_buffer_size(MAX_ALLOCATION)
        .max_transform_feedback_stream_data_size(MAX_CAPTURED_BYTES)
        .max_transform_feedback_buffer_data_size(MAX_CAPTURED_BYTES)
        .max_transform_feedback_buffer_data_stride(MAX_CAPTURED_BYTES)
        .transform_feedback_queries(true)
        .transform_feedback_streams_lines_triangles(true)
        .transform_feedback_rasterization_stream_select(true)
        .transform_feedback_draw(true);
    // SAFETY: the promise of `fill_properties`' caller.
    unsafe {
        chain::fill(next, borders);
        chain::fill(next, divisor);
        chain::fill(next, provoking);
        chain::fill(next, robustness);
        chain::fill(next, feedback);
    }
}
