//! The members of each feature structure, offered or not.

use ash::vk::*;

use crate::abi::ext;

/// The name and byte offset of each `VkBool32` in a structure.
pub(super) type Members = &'static [(&'static str, usize)];

/// A structure that holds features.
pub(super) struct FeatureStruct {
    pub s_type: StructureType,
    pub members: Members,
    /// Prints the structure as its generated declaration has it.
    #[cfg(test)]
    pub printed: fn() -> String,
}

macro_rules! members {
    ($type:ty: $($member:ident)+) => {
        &[$((stringify!($member), std::mem::offset_of!($type, $member))),+]
    };
}

/// Describes a feature structure by all of its members.
macro_rules! feature_struct {
    ($type:ty: $($member:ident)+) => {
        FeatureStruct {
            s_type: <$type as TaggedStructure>::STRUCTURE_TYPE,
            members: members!($type: $($member)+),
            #[cfg(test)]
            printed: || format!("{:#?}", <$type>::default()),
        }
    };
}

/// `VkPhysicalDeviceFeatures`, which has no tag.
pub(super) const CORE: Members = members! { PhysicalDeviceFeatures:
    robust_buffer_access full_draw_index_uint32 image_cube_array independent_blend geometry_shader
    tessellation_shader sample_rate_shading dual_src_blend logic_op multi_draw_indirect
    draw_indirect_first_instance depth_clamp depth_bias_clamp fill_mode_non_solid depth_bounds
    wide_lines large_points alpha_to_one multi_viewport sampler_anisotropy texture_compression_etc2
    texture_compression_astc_ldr texture_compression_bc occlusion_query_precise
    pipeline_statistics_query vertex_pipeline_stores_and_atomics fragment_stores_and_atomics
    shader_tessellation_and_geometry_point_size shader_image_gather_extended
    shader_storage_image_extended_formats shader_storage_image_multisample
    shader_storage_image_read_without_format shader_storage_image_write_without_format
    shader_uniform_buffer_array_dynamic_indexing shader_sampled_image_array_dynamic_indexing
    shader_storage_buffer_array_dynamic_indexing shader_storage_image_array_dynamic_indexing
    shader_clip_distance shader_cull_distance shader_float64 shader_int64 shader_int16
    shader_resource_residency shader_resource_min_lod sparse_binding sparse_residency_buffer
    sparse_residency_image2_d sparse_residency_image3_d sparse_residency2_samples
    sparse_residency4_samples sparse_residency8_samples sparse_residency16_samples
    sparse_residency_aliased variable_multisample_rate inherited_queries
};

/// The structures that extend `VkPhysicalDeviceFeatures2`.
pub(super) const EXTENDED: &[FeatureStruct] = &[
    feature_struct! { PhysicalDeviceVulkan11Features<'_>:
        storage_buffer16_bit_access uniform_and_storage_buffer16_bit_access storage_push_constant16
        storage_input_output16 multiview multiview_geometry_shader multiview_tessellation_shader
        variable_pointers_storage_buffer variable_pointers protected_memory sampler_ycbcr_conversion
        shader_draw_parameters
    },
    feature_struct! { PhysicalDeviceVulkan12Features<'_>:
        sampler_mirror_clamp_to_edge draw_indirect_count storage_buffer8_bit_access
        uniform_and_storage_buffer8_bit_access storage_push_constant8 shader_buffer_int64_atomics
        shader_shared_int64_atomics shader_float16 shader_int8 descriptor_indexing
        shader_input_attachment_array_dynamic_indexing
        shader_uniform_texel_buffer_array_dynamic_indexing
        shader_storage_texel_buffer_array_dynamic_indexing
        shader_uniform_buffer_array_non_uniform_indexing
        shader_sampled_image_array_non_uniform_indexing
        shader_storage_buffer_array_non_uniform_indexing
        shader_storage_image_array_non_uniform_indexing
        shader_input_attachment_array_non_uniform_indexing
        shader_uniform_texel_buffer_array_non_uniform_indexing
        shader_storage_texel_buffer_array_non_uniform_indexing
        descriptor_binding_uniform_buffer_update_after_bind
        descriptor_binding_sampled_image_update_after_bind
        descriptor_binding_storage_image_update_after_bind
        descriptor_binding_storage_buffer_update_after_bind
        descriptor_binding_uniform_texel_buffer_update_after_bind
        descriptor_binding_storage_texel_buffer_update_after_bind
        descriptor_binding_update_unused_while_pending descriptor_binding_partially_bound
        descriptor_binding_variable_descriptor_count runtime_descriptor_array sampler_filter_minmax
        scalar_block_layout imageless_framebuffer uniform_buffer_standard_layout
        shader_subgroup_extended_types separate_depth_stencil_layouts host_query_reset
        timeline_semaphore buffer_device_address buffer_device_address_capture_replay
        buffer_device_address_multi_device vulkan_memory_model vulkan_memory_model_device_scope
        vulkan_memory_model_availability_visibility_chains shader_output_viewport_index
        shader_output_layer subgroup_broadcast_dynamic_id
    },
    feature_struct! { PhysicalDeviceVulkan13Features<'_>:
        robust_image_access inline_uniform_block
        descriptor_binding_inline_uniform_block_update_after_bind pipeline_creation_cache_control
        private_data shader_demote_to_helper_invocation shader_terminate_invocation
        subgroup_size_control compute_full_subgroups synchronization2 texture_compression_astc_hdr
        shader_zero_initialize_workgroup_memory dynamic_rendering shader_integer_dot_product
        maintenance4
    },
    feature_struct! { PhysicalDevice16BitStorageFeatures<'_>:
        storage_buffer16_bit_access uniform_and_storage_buffer16_bit_access storage_push_constant16
        storage_input_output16
    },
    feature_struct! { PhysicalDeviceMultiviewFeatures<'_>:
        multiview multiview_geometry_shader multiview_tessellation_shader
    },
    feature_struct! { PhysicalDeviceVariablePointersFeatures<'_>:
        variable_pointers_storage_buffer variable_pointers
    },
    feature_struct! { PhysicalDeviceProtectedMemoryFeatures<'_>:
        protected_memory
    },
    feature_struct! { PhysicalDeviceSamplerYcbcrConversionFeatures<'_>:
        sampler_ycbcr_conversion
    },
    feature_struct! { PhysicalDeviceShaderDrawParametersFeatures<'_>:
        shader_draw_parameters
    },
    feature_struct! { PhysicalDevice8BitStorageFeatures<'_>:
        storage_buffer8_bit_access uniform_and_storage_buffer8_bit_access storage_push_constant8
    },
    feature_struct! { PhysicalDeviceShaderAtomicInt64Features<'_>:
        shader_buffer_int64_atomics shader_shared_int64_atomics
    },
    feature_struct! { PhysicalDeviceShaderFloat16Int8Features<'_>:
        shader_float16 shader_int8
    },
    feature_struct! { PhysicalDeviceDescriptorIndexingFeatures<'_>:
        shader_input_attachment_array_dynamic_indexing
        shader_uniform_texel_buffer_array_dynamic_indexing
        shader_storage_texel_buffer_array_dynamic_indexing
        shader_uniform_buffer_array_non_uniform_indexing
        shader_sampled_image_array_non_uniform_indexing
        shader_storage_buffer_array_non_uniform_indexing
        shader_storage_image_array_non_uniform_indexing
        shader_input_attachment_array_non_uniform_indexing
        shader_uniform_texel_buffer_array_non_uniform_indexing
        shader_storage_texel_buffer_array_non_uniform_indexing
        descriptor_binding_uniform_buffer_update_after_bind
        descriptor_binding_sampled_image_update_after_bind
        descriptor_binding_storage_image_update_after_bind
        descriptor_binding_storage_buffer_update_after_bind
        descriptor_binding_uniform_texel_buffer_update_after_bind
        descriptor_binding_storage_texel_buffer_update_after_bind
        descriptor_binding_update_unused_while_pending descriptor_binding_partially_bound
        descriptor_binding_variable_descriptor_count runtime_descriptor_array
    },
    feature_struct! { PhysicalDeviceScalarBlockLayoutFeatures<'_>:
        scalar_block_layout
    },
    feature_struct! { PhysicalDeviceImagelessFramebufferFeatures<'_>:
        imageless_framebuffer
    },
    feature_struct! { PhysicalDeviceUniformBufferStandardLayoutFeatures<'_>:
        uniform_buffer_standard_layout
    },
    feature_struct! { PhysicalDeviceShaderSubgroupExtendedTypesFeatures<'_>:
        shader_subgroup_extended_types
    },
    feature_struct! { PhysicalDeviceSeparateDepthStencilLayoutsFeatures<'_>:
        separate_depth_stencil_layouts
    },
    feature_struct! { PhysicalDeviceHostQueryResetFeatures<'_>:
        host_query_reset
    },
    feature_struct! { PhysicalDeviceTimelineSemaphoreFeatures<'_>:
        timeline_semaphore
    },
    feature_struct! { PhysicalDeviceBufferDeviceAddressFeatures<'_>:
        buffer_device_address buffer_device_address_capture_replay
        buffer_device_address_multi_device
    },
    feature_struct! { PhysicalDeviceVulkanMemoryModelFeatures<'_>:
        vulkan_memory_model vulkan_memory_model_device_scope
        vulkan_memory_model_availability_visibility_chains
    },
    feature_struct! { PhysicalDeviceImageRobustnessFeatures<'_>:
        robust_image_access
    },
    feature_struct! { PhysicalDeviceInlineUniformBlockFeatures<'_>:
        inline_uniform_block descriptor_binding_inline_uniform_block_update_after_bind
    },
    feature_struct! { PhysicalDevicePipelineCreationCacheControlFeatures<'_>:
        pipeline_creation_cache_control
    },
    feature_struct! { PhysicalDevicePrivateDataFeatures<'_>:
        private_data
    },
    feature_struct! { PhysicalDeviceShaderDemoteToHelperInvocationFeatures<'_>:
        shader_demote_to_helper_invocation
    },
    feature_struct! { PhysicalDeviceShaderTerminateInvocationFeatures<'_>:
        shader_terminate_invocation
    },
    feature_struct! { PhysicalDeviceSubgroupSizeControlFeatures<'_>:
        subgroup_size_control compute_full_subgroups
    },
    feature_struct! { PhysicalDeviceSynchronization2Features<'_>:
        synchronization2
    },
    feature_struct! { PhysicalDeviceTextureCompressionASTCHDRFeatures<'_>:
        texture_compression_astc_hdr
    },
    feature_struct! { PhysicalDeviceZeroInitializeWorkgroupMemoryFeatures<'_>:
        shader_zero_initialize_workgroup_memory
    },
    feature_struct! { PhysicalDeviceDynamicRenderingFeatures<'_>:
        dynamic_rendering
    },
    feature_struct! { PhysicalDeviceShaderIntegerDotProductFeatures<'_>:
        shader_integer_dot_product
    },
    feature_struct! { PhysicalDeviceMaintenance4Features<'_>:
        maintenance4
    },
    feature_struct! { PhysicalDeviceExtendedDynamicStateFeaturesEXT<'_>:
        extended_dynamic_state
    },
    feature_struct! { PhysicalDeviceExtendedDynamicState2FeaturesEXT<'_>:
        extended_dynamic_state2 extended_dynamic_state2_logic_op
        extended_dynamic_state2_patch_control_points
    },
    feature_struct! { PhysicalDeviceTexelBufferAlignmentFeaturesEXT<'_>:
        texel_buffer_alignment
    },
    feature_struct! { PhysicalDevice4444FormatsFeaturesEXT<'_>:
        format_a4r4g4b4 format_a4b4g4r4
    },
    feature_struct! { PhysicalDeviceIndexTypeUint8FeaturesKHR<'_>:
        index_type_uint8
    },
    feature_struct! { ext::PhysicalDeviceVulkan14Features:
        global_priority_query shader_subgroup_rotate shader_subgroup_rotate_clustered
        shader_float_controls2 shader_expect_assume rectangular_lines bresenham_lines smooth_lines
        stippled_rectangular_lines stippled_bresenham_lines stippled_smooth_lines
        vertex_attribute_instance_rate_divisor vertex_attribute_instance_rate_zero_divisor
        index_type_uint8 dynamic_rendering_local_read maintenance5 maintenance6
        pipeline_protected_access pipeline_robustness host_image_copy push_descriptor
    },
    feature_struct! { PhysicalDeviceGlobalPriorityQueryFeaturesKHR<'_>:
        global_priority_query
    },
    feature_struct! { PhysicalDeviceShaderSubgroupRotateFeaturesKHR<'_>:
        shader_subgroup_rotate shader_subgroup_rotate_clustered
    },
    feature_struct! { PhysicalDeviceShaderFloatControls2FeaturesKHR<'_>:
        shader_float_controls2
    },
    feature_struct! { PhysicalDeviceShaderExpectAssumeFeaturesKHR<'_>:
        shader_expect_assume
    },
    feature_struct! { PhysicalDeviceLineRasterizationFeaturesKHR<'_>:
        rectangular_lines bresenham_lines smooth_lines stippled_rectangular_lines
        stippled_bresenham_lines stippled_smooth_lines
    },
    feature_struct! { PhysicalDeviceVertexAttributeDivisorFeaturesKHR<'_>:
        vertex_attribute_instance_rate_divisor vertex_attribute_instance_rate_zero_divisor
    },
    feature_struct! { PhysicalDeviceDynamicRenderingLocalReadFeaturesKHR<'_>:
        dynamic_rendering_local_read
    },
    feature_struct! { PhysicalDeviceMaintenance5FeaturesKHR<'_>:
        maintenance5
    },
    feature_struct! { PhysicalDeviceMaintenance6FeaturesKHR<'_>:
        maintenance6
    },
    feature_struct! { PhysicalDevicePipelineProtectedAccessFeaturesEXT<'_>:
        pipeline_protected_access
    },
    feature_struct! { PhysicalDevicePipelineRobustnessFeaturesEXT<'_>:
        pipeline_robustness
    },
    feature_struct! { PhysicalDeviceHostImageCopyFeaturesEXT<'_>:
        host_image_copy
    },
    feature_struct! { PhysicalDeviceBorderColorSwizzleFeaturesEXT<'_>:
        border_color_swizzle border_color_swizzle_from_image
    },
    feature_struct! { PhysicalDeviceConditionalRenderingFeaturesEXT<'_>:
        conditional_rendering inherited_conditional_rendering
    },
    feature_struct! { PhysicalDeviceCustomBorderColorFeaturesEXT<'_>:
        custom_border_colors custom_border_color_without_format
    },
    feature_struct! { PhysicalDeviceDepthClipControlFeaturesEXT<'_>:
        depth_clip_control
    },
    feature_struct! { PhysicalDeviceDepthClipEnableFeaturesEXT<'_>:
        depth_clip_enable
    },
    feature_struct! { PhysicalDevicePrimitiveTopologyListRestartFeaturesEXT<'_>:
        primitive_topology_list_restart primitive_topology_patch_list_restart
    },
    feature_struct! { PhysicalDevicePrimitivesGeneratedQueryFeaturesEXT<'_>:
        primitives_generated_query primitives_generated_query_with_rasterizer_discard
        primitives_generated_query_with_non_zero_streams
    },
    feature_struct! { PhysicalDeviceProvokingVertexFeaturesEXT<'_>:
        provoking_vertex_last transform_feedback_preserves_provoking_vertex
    },
    feature_struct! { PhysicalDeviceRobustness2FeaturesEXT<'_>:
        robust_buffer_access2 robust_image_access2 null_descriptor
    },
    feature_struct! { PhysicalDeviceTransformFeedbackFeaturesEXT<'_>:
        transform_feedback geometry_streams
    },
    feature_struct! { PhysicalDevicePresentIdFeaturesKHR<'_>:
        present_id
    },
    feature_struct! { PhysicalDevicePresentWaitFeaturesKHR<'_>:
        present_wait
    },
    feature_struct! { PhysicalDeviceSwapchainMaintenance1FeaturesEXT<'_>:
        swapchain_maintenance1
    },
    feature_struct! { ext::PhysicalDevicePresentId2FeaturesKHR:
        present_id2
    },
    feature_struct! { ext::PhysicalDevicePresentWait2FeaturesKHR:
        present_wait2
    },
    feature_struct! { ext::PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR:
        present_mode_fifo_latest_ready
    },
    feature_struct! { ext::PhysicalDevicePresentTimingFeaturesEXT:
        present_timing present_at_absolute_time present_at_relative_time
    },
];
