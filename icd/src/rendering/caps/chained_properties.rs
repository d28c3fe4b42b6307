//! The structures that extend `VkPhysicalDeviceProperties2`.

use std::ffi::c_void;

use ash::vk::{self, TRUE};
use flipbook_render::limits::MAX_VIEWS;
use flipbook_shader::LANES;

use super::limits::*;
use super::properties::{NAME, VERSION, uuid};
use crate::abi::{c_array, chain};

/// A subgroup is one batch of the shader core.
const SUBGROUP_SIZE: u32 = LANES as u32;
const MAX_INLINE_BLOCKS: u32 = 32;
const MAX_PUSH_DESCRIPTORS: u32 = 32;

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
pub unsafe fn fill_properties(next: *mut c_void) {
    let push = vk::PhysicalDevicePushDescriptorPropertiesKHR::default();
    // SAFETY: the caller's promise.
    unsafe {
        chain::fill(next, vulkan_1_1(next));
        chain::fill(next, vulkan_1_2(next));
        chain::fill(next, vulkan_1_3(next));
        chain::fill(next, push.max_push_descriptors(MAX_PUSH_DESCRIPTORS));
    }
}

unsafe fn vulkan_1_1(next: *mut c_void) -> vk::PhysicalDeviceVulkan11Properties<'static> {
    use vk::{ShaderStageFlags as Stage, SubgroupFeatureFlags as Op};
    let subgroup = vk::PhysicalDeviceSubgroupProperties::default()
        .subgroup_size(SUBGROUP_SIZE)
        .supported_stages(Stage::VERTEX | Stage::FRAGMENT | Stage::COMPUTE)
        .supported_operations(
            Op::BASIC
                | Op::VOTE
                | Op::ARITHMETIC
                | Op::BALLOT
                | Op::SHUFFLE
                | Op::SHUFFLE_RELATIVE
                | Op::CLUSTERED
                | Op::QUAD,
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

unsafe fn vulkan_1_2(next: *mut c_void) -> vk::PhysicalDeviceVulkan12Properties<'static> {
    use vk::ResolveModeFlags as Resolve;
    let mut core = vk::PhysicalDeviceVulkan12Properties::default()
        .framebuffer_integer_color_sample_counts(SAMPLE_COUNTS);
    promoted! { next, core,
        // The driver id and the conformance version stay 0: Khronos has granted neither.
        PhysicalDeviceDriverProperties {
            driver_name: c_array(NAME),
            driver_info: c_array(VERSION),
        }
        PhysicalDeviceFloatControlsProperties {
            denorm_behavior_independence: vk::ShaderFloatControlsIndependence::NONE,
            rounding_mode_independence: vk::ShaderFloatControlsIndependence::NONE,
            shader_signed_zero_inf_nan_preserve_float32: TRUE,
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
