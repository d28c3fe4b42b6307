//! What is newer than ash's headers (1.3.281): Vulkan 1.4, present timing, present id 2, present
//! wait 2 and FIFO latest ready.
//!
//! The KHR maintenance1 extensions rename the EXT structures and keep their values, so ash's EXT
//! types serve both. Every declaration here is tested against vulkanalia's generated bindings.

use std::ffi::c_void;

use ash::vk;

/// Declares constants, each followed by vulkanalia's name for it.
macro_rules! constants {
    ($($name:ident: $type:ty = $value:expr => $peer:expr;)*) => {
        $(
            #[doc = concat!("`", stringify!($name), "`.")]
            pub const $name: $type = $value;
        )*

        #[test]
        fn constants_match_the_registry() {
            use vulkanalia_sys::*;
            // SAFETY: every type here is a 32-bit integer or wraps one.
            let bits = |value: *const u32| unsafe { *value };
            $(
                let (ours, theirs) = ($name, $peer);
                let (ours, theirs) = ((&raw const ours).cast(), (&raw const theirs).cast());
                assert_eq!(bits(ours), bits(theirs), stringify!($name));
            )*
        }
    };
}

/// Declares structures that start with `sType` and `pNext`.
macro_rules! structures {
    ($($name:ident = $tag:literal { $($field:ident: $type:ty,)* })*) => {
        $(
            #[doc = concat!("`Vk", stringify!($name), "`.")]
            #[derive(Clone, Copy, Debug)]
            #[repr(C)]
            pub struct $name {
                pub s_type: vk::StructureType,
                pub p_next: *mut c_void,
                $(pub $field: $type,)*
            }

            // SAFETY: the structure starts with `sType` and `pNext`.
            unsafe impl vk::TaggedStructure for $name {
                const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw($tag);
            }

            impl Default for $name {
                fn default() -> Self {
                    Self {
                        s_type: vk::StructureType::from_raw($tag),
                        p_next: std::ptr::null_mut(),
                        $($field: Default::default(),)*
                    }
                }
            }
        )*

        #[test]
        fn structures_match_the_registry() {
            $(
                let (ours, theirs) = ($name::default(), vulkanalia_sys::$name::default());
                assert_eq!($tag, theirs.s_type.as_raw(), stringify!($name));
                assert_eq!(size_of_val(&ours), size_of_val(&theirs), stringify!($name));
                $(assert_eq!(
                    (std::mem::offset_of!($name, $field), size_of_val(&ours.$field)),
                    (std::mem::offset_of!(vulkanalia_sys::$name, $field), size_of_val(&theirs.$field)),
                    stringify!($name.$field),
                );)*
            )*
        }
    };
}

/// `VkPresentStageFlagsEXT`.
pub type PresentStageFlagsEXT = vk::Flags;

constants! {
    ERROR_PRESENT_TIMING_QUEUE_FULL: vk::Result = vk::Result::from_raw(-1_000_208_000)
        => Result::ERROR_PRESENT_TIMING_QUEUE_FULL_EXT;
    PRESENT_MODE_FIFO_LATEST_READY: vk::PresentModeKHR = vk::PresentModeKHR::from_raw(1_000_361_000)
        => PresentModeKHR::FIFO_LATEST_READY;
    TIME_DOMAIN_PRESENT_STAGE_LOCAL: vk::TimeDomainKHR = vk::TimeDomainKHR::from_raw(1_000_208_000)
        => TimeDomainKHR::PRESENT_STAGE_LOCAL_EXT;
    TIME_DOMAIN_SWAPCHAIN_LOCAL: vk::TimeDomainKHR = vk::TimeDomainKHR::from_raw(1_000_208_001)
        => TimeDomainKHR::SWAPCHAIN_LOCAL_EXT;
    SWAPCHAIN_CREATE_PRESENT_ID_2: vk::SwapchainCreateFlagsKHR =
        vk::SwapchainCreateFlagsKHR::from_raw(1 << 6) => SwapchainCreateFlagsKHR::PRESENT_ID_2;
    SWAPCHAIN_CREATE_PRESENT_WAIT_2: vk::SwapchainCreateFlagsKHR =
        vk::SwapchainCreateFlagsKHR::from_raw(1 << 7) => SwapchainCreateFlagsKHR::PRESENT_WAIT_2;
    SWAPCHAIN_CREATE_PRESENT_TIMING: vk::SwapchainCreateFlagsKHR =
        vk::SwapchainCreateFlagsKHR::from_raw(1 << 9) => SwapchainCreateFlagsKHR::PRESENT_TIMING_EXT;
    PRESENT_STAGE_QUEUE_OPERATIONS_END: PresentStageFlagsEXT = 1
        => vulkanalia_sys::PresentStageFlagsEXT::QUEUE_OPERATIONS_END;
    PRESENT_STAGE_REQUEST_DEQUEUED: PresentStageFlagsEXT = 2
        => vulkanalia_sys::PresentStageFlagsEXT::REQUEST_DEQUEUED;
    PRESENT_STAGE_IMAGE_FIRST_PIXEL_OUT: PresentStageFlagsEXT = 4
        => vulkanalia_sys::PresentStageFlagsEXT::IMAGE_FIRST_PIXEL_OUT;
    PRESENT_STAGE_IMAGE_FIRST_PIXEL_VISIBLE: PresentStageFlagsEXT = 8
        => vulkanalia_sys::PresentStageFlagsEXT::IMAGE_FIRST_PIXEL_VISIBLE;
    PRESENT_TIMING_INFO_PRESENT_AT_RELATIVE_TIME: vk::Flags = 1
        => PresentTimingInfoFlagsEXT::PRESENT_AT_RELATIVE_TIME;
    PRESENT_TIMING_INFO_PRESENT_AT_NEAREST_REFRESH_CYCLE: vk::Flags = 2
        => PresentTimingInfoFlagsEXT::PRESENT_AT_NEAREST_REFRESH_CYCLE;
    PAST_PRESENTATION_TIMING_ALLOW_PARTIAL_RESULTS: vk::Flags = 1
        => PastPresentationTimingFlagsEXT::ALLOW_PARTIAL_RESULTS;
    PAST_PRESENTATION_TIMING_ALLOW_OUT_OF_ORDER_RESULTS: vk::Flags = 2
        => PastPresentationTimingFlagsEXT::ALLOW_OUT_OF_ORDER_RESULTS;
}

// Pointer members go without ash's `p_` prefix, so that they can be compared by name.
structures! {
    PhysicalDeviceVulkan14Features = 55 {
        global_priority_query: vk::Bool32,
        shader_subgroup_rotate: vk::Bool32,
        shader_subgroup_rotate_clustered: vk::Bool32,
        shader_float_controls2: vk::Bool32,
        shader_expect_assume: vk::Bool32,
        rectangular_lines: vk::Bool32,
        bresenham_lines: vk::Bool32,
        smooth_lines: vk::Bool32,
        stippled_rectangular_lines: vk::Bool32,
        stippled_bresenham_lines: vk::Bool32,
        stippled_smooth_lines: vk::Bool32,
        vertex_attribute_instance_rate_divisor: vk::Bool32,
        vertex_attribute_instance_rate_zero_divisor: vk::Bool32,
        index_type_uint8: vk::Bool32,
        dynamic_rendering_local_read: vk::Bool32,
        maintenance5: vk::Bool32,
        maintenance6: vk::Bool32,
        pipeline_protected_access: vk::Bool32,
        pipeline_robustness: vk::Bool32,
        host_image_copy: vk::Bool32,
        push_descriptor: vk::Bool32,
    }
    PhysicalDeviceVulkan14Properties = 56 {
        line_sub_pixel_precision_bits: u32,
        max_vertex_attrib_divisor: u32,
        supports_non_zero_first_instance: vk::Bool32,
        max_push_descriptors: u32,
        dynamic_rendering_local_read_depth_stencil_attachments: vk::Bool32,
        dynamic_rendering_local_read_multisampled_attachments: vk::Bool32,
        early_fragment_multisample_coverage_after_sample_counting: vk::Bool32,
        early_fragment_sample_mask_test_before_sample_counting: vk::Bool32,
        depth_stencil_swizzle_one_support: vk::Bool32,
        polygon_mode_point_size: vk::Bool32,
        non_strict_single_pixel_wide_lines_use_parallelogram: vk::Bool32,
        non_strict_wide_lines_use_parallelogram: vk::Bool32,
        block_texel_view_compatible_multiple_layers: vk::Bool32,
        max_combined_image_sampler_descriptor_count: u32,
        fragment_shading_rate_clamp_combiner_inputs: vk::Bool32,
        default_robustness_storage_buffers: vk::PipelineRobustnessBufferBehaviorEXT,
        default_robustness_uniform_buffers: vk::PipelineRobustnessBufferBehaviorEXT,
        default_robustness_vertex_inputs: vk::PipelineRobustnessBufferBehaviorEXT,
        default_robustness_images: vk::PipelineRobustnessImageBehaviorEXT,
        copy_src_layout_count: u32,
        copy_src_layouts: *mut vk::ImageLayout,
        copy_dst_layout_count: u32,
        copy_dst_layouts: *mut vk::ImageLayout,
        optimal_tiling_layout_uuid: [u8; vk::UUID_SIZE],
        identical_memory_type_requirements: vk::Bool32,
    }
    PhysicalDevicePresentTimingFeaturesEXT = 1_000_208_000 {
        present_timing: vk::Bool32,
        present_at_absolute_time: vk::Bool32,
        present_at_relative_time: vk::Bool32,
    }
    SwapchainTimingPropertiesEXT = 1_000_208_001 {
        refresh_duration: u64,
        refresh_interval: u64,
    }
    SwapchainTimeDomainPropertiesEXT = 1_000_208_002 {
        time_domain_count: u32,
        time_domains: *mut vk::TimeDomainKHR,
        time_domain_ids: *mut u64,
    }
    PresentTimingsInfoEXT = 1_000_208_003 {
        swapchain_count: u32,
        timing_infos: *const PresentTimingInfoEXT,
    }
    PresentTimingInfoEXT = 1_000_208_004 {
        flags: vk::Flags,
        target_time: u64,
        time_domain_id: u64,
        present_stage_queries: PresentStageFlagsEXT,
        target_time_domain_present_stage: PresentStageFlagsEXT,
    }
    PastPresentationTimingInfoEXT = 1_000_208_005 {
        flags: vk::Flags,
        swapchain: vk::SwapchainKHR,
    }
    PastPresentationTimingPropertiesEXT = 1_000_208_006 {
        timing_properties_counter: u64,
        time_domains_counter: u64,
        presentation_timing_count: u32,
        presentation_timings: *mut PastPresentationTimingEXT,
    }
    PastPresentationTimingEXT = 1_000_208_007 {
        present_id: u64,
        target_time: u64,
        present_stage_count: u32,
        present_stages: *mut PresentStageTimeEXT,
        time_domain: vk::TimeDomainKHR,
        time_domain_id: u64,
        report_complete: vk::Bool32,
    }
    PresentTimingSurfaceCapabilitiesEXT = 1_000_208_008 {
        present_timing_supported: vk::Bool32,
        present_at_absolute_time_supported: vk::Bool32,
        present_at_relative_time_supported: vk::Bool32,
        present_stage_queries: PresentStageFlagsEXT,
    }
    SwapchainCalibratedTimestampInfoEXT = 1_000_208_009 {
        swapchain: vk::SwapchainKHR,
        present_stage: PresentStageFlagsEXT,
        time_domain_id: u64,
    }
    PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR = 1_000_361_000 {
        present_mode_fifo_latest_ready: vk::Bool32,
    }
    SurfaceCapabilitiesPresentId2KHR = 1_000_479_000 {
        present_id2_supported: vk::Bool32,
    }
    PresentId2KHR = 1_000_479_001 {
        swapchain_count: u32,
        present_ids: *const u64,
    }
    PhysicalDevicePresentId2FeaturesKHR = 1_000_479_002 {
        present_id2: vk::Bool32,
    }
    SurfaceCapabilitiesPresentWait2KHR = 1_000_480_000 {
        present_wait2_supported: vk::Bool32,
    }
    PhysicalDevicePresentWait2FeaturesKHR = 1_000_480_001 {
        present_wait2: vk::Bool32,
    }
    PresentWait2InfoKHR = 1_000_480_002 {
        present_id: u64,
        timeout: u64,
    }
}

/// `VkPresentStageTimeEXT`.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct PresentStageTimeEXT {
    pub stage: PresentStageFlagsEXT,
    pub time: u64,
}

#[test]
fn present_stage_time_matches_the_registry() {
    use std::mem::offset_of;
    type Theirs = vulkanalia_sys::PresentStageTimeEXT;
    assert_eq!(size_of::<PresentStageTimeEXT>(), size_of::<Theirs>());
    assert_eq!(offset_of!(PresentStageTimeEXT, time), offset_of!(Theirs, time));
}
