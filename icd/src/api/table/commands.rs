//! Every entry point.

use ash::vk;

use super::{Gate, Group, Level, loader};
use crate::abi::destroy;
use crate::api::*;

/// Builds a [`Group`]: `commands!(Device, Core(0), { vkQueueSubmit => queue::submit, })`.
macro_rules! commands {
    ($level:ident, $gate:ident $arguments:tt, { $($name:ident => $function:expr,)+ }) => {
        Group {
            level: Level::$level,
            gate: Gate::$gate $arguments,
            commands: &[$((stringify!($name), $function as *const ())),+],
        }
    };
}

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
        vkGetPhysicalDeviceFormatProperties => format::get_properties,
        vkGetPhysicalDeviceImageFormatProperties => format::get_image_properties,
        vkGetPhysicalDeviceSparseImageFormatProperties => format::get_sparse_properties,
        vkGetPhysicalDeviceMemoryProperties => physical::get_memory_properties,
        vkGetPhysicalDeviceProperties => physical::get_properties,
        vkGetPhysicalDeviceQueueFamilyProperties => physical::get_queue_families,
    }),
    commands!(PhysicalDevice, Promoted(1, "VK_KHR_get_physical_device_properties2"), {
        vkGetPhysicalDeviceFeatures2 => physical::get_features2,
        vkGetPhysicalDeviceFormatProperties2 => format::get_properties2,
        vkGetPhysicalDeviceImageFormatProperties2 => format::get_image_properties2,
        vkGetPhysicalDeviceSparseImageFormatProperties2 => format::get_sparse_properties2,
        vkGetPhysicalDeviceMemoryProperties2 => physical::get_memory_properties2,
        vkGetPhysicalDeviceProperties2 => physical::get_properties2,
        vkGetPhysicalDeviceQueueFamilyProperties2 => physical::get_queue_families2,
    }),
    commands!(PhysicalDevice, Promoted(1, "VK_KHR_external_memory_capabilities"), {
        vkGetPhysicalDeviceExternalBufferProperties => format::get_external_buffer_properties,
    }),
    commands!(PhysicalDevice, Promoted(3, "VK_EXT_tooling_info"), {
        vkGetPhysicalDeviceToolProperties => physical::get_tools,
    }),
    commands!(Device, Core(0), {
        vkGetDeviceProcAddr => loader::get_device_proc_addr,
        vkDestroyDevice => device::destroy,

        vkAllocateMemory => memory::allocate,
        vkFreeMemory => destroy::<vk::DeviceMemory>,
        vkMapMemory => memory::map,
        vkUnmapMemory => memory::unmap,
        vkFlushMappedMemoryRanges => memory::sync_ranges,
        vkInvalidateMappedMemoryRanges => memory::sync_ranges,
        vkGetDeviceMemoryCommitment => memory::get_commitment,

        vkCreateBuffer => buffer::create,
        vkDestroyBuffer => destroy::<vk::Buffer>,
        vkGetBufferMemoryRequirements => buffer::get_requirements,
        vkBindBufferMemory => buffer::bind,
        vkCreateBufferView => buffer::create_view,
        vkDestroyBufferView => destroy::<vk::BufferView>,

        vkCreateImage => image::create,
        vkDestroyImage => image::destroy,
        vkGetImageMemoryRequirements => image::get_requirements,
        vkGetImageSparseMemoryRequirements => image::get_sparse_requirements,
        vkGetImageSubresourceLayout => image::get_subresource_layout,
        vkBindImageMemory => image::bind,
        vkCreateImageView => image::create_view,
        vkDestroyImageView => destroy::<vk::ImageView>,
        vkCreateSampler => image::create_sampler,
        vkDestroySampler => destroy::<vk::Sampler>,

        vkCreateDescriptorSetLayout => descriptor::create_set_layout,
        vkDestroyDescriptorSetLayout => destroy::<vk::DescriptorSetLayout>,
        vkCreatePipelineLayout => descriptor::create_pipeline_layout,
        vkDestroyPipelineLayout => destroy::<vk::PipelineLayout>,
        vkCreateDescriptorPool => descriptor::create_pool,
        vkDestroyDescriptorPool => destroy::<vk::DescriptorPool>,
        vkResetDescriptorPool => descriptor::reset_pool,
        vkAllocateDescriptorSets => descriptor::allocate_sets,
        vkFreeDescriptorSets => descriptor::free_sets,
        vkUpdateDescriptorSets => descriptor::update_sets,

        vkCreateShaderModule => pipeline::create_module,
        vkDestroyShaderModule => destroy::<vk::ShaderModule>,
        vkCreatePipelineCache => pipeline::create_cache,
        vkDestroyPipelineCache => destroy::<vk::PipelineCache>,
        vkGetPipelineCacheData => pipeline::get_cache_data,
        vkMergePipelineCaches => pipeline::merge_caches,
        vkCreateComputePipelines => pipeline::create::<vk::ComputePipelineCreateInfo<'_>>,
        vkCreateGraphicsPipelines => pipeline::create::<vk::GraphicsPipelineCreateInfo<'_>>,
        vkDestroyPipeline => destroy::<vk::Pipeline>,

        vkCreateRenderPass => render_pass::create,
        vkDestroyRenderPass => destroy::<vk::RenderPass>,
        vkGetRenderAreaGranularity => render_pass::get_granularity::<vk::RenderPass>,
        vkCreateFramebuffer => render_pass::create_framebuffer,
        vkDestroyFramebuffer => destroy::<vk::Framebuffer>,

        vkCreateEvent => event::create,
        vkDestroyEvent => destroy::<vk::Event>,
        vkGetEventStatus => event::get_status,
        vkSetEvent => event::set,
        vkResetEvent => event::reset,

        vkCreateQueryPool => query::create_pool,
        vkDestroyQueryPool => destroy::<vk::QueryPool>,
        vkGetQueryPoolResults => query::get_results,

        vkCreateCommandPool => command_buffer::create_pool,
        vkDestroyCommandPool => destroy::<vk::CommandPool>,
        vkResetCommandPool => command_buffer::reset_pool,
        vkAllocateCommandBuffers => command_buffer::allocate,
        vkFreeCommandBuffers => command_buffer::free,
        vkBeginCommandBuffer => command_buffer::begin,
        vkEndCommandBuffer => command_buffer::end,
        vkResetCommandBuffer => command_buffer::reset,

        vkCmdBindPipeline => cmd::bind::pipeline,
        vkCmdBindDescriptorSets => cmd::bind::descriptor_sets,
        vkCmdPushConstants => cmd::bind::push_constants,
        vkCmdBindIndexBuffer => cmd::bind::index_buffer,
        vkCmdBindVertexBuffers => cmd::bind::vertex_buffers,

        vkCmdSetViewport => cmd::dynamic::viewport,
        vkCmdSetScissor => cmd::dynamic::scissor,
        vkCmdSetLineWidth => cmd::dynamic::line_width,
        vkCmdSetDepthBias => cmd::dynamic::depth_bias,
        vkCmdSetBlendConstants => cmd::dynamic::blend_constants,
        vkCmdSetDepthBounds => cmd::dynamic::depth_bounds,
        vkCmdSetStencilCompareMask => cmd::dynamic::stencil_compare_mask,
        vkCmdSetStencilWriteMask => cmd::dynamic::stencil_write_mask,
        vkCmdSetStencilReference => cmd::dynamic::stencil_reference,

        vkCmdDraw => cmd::draw::draw,
        vkCmdDrawIndexed => cmd::draw::draw_indexed,
        vkCmdDrawIndirect => cmd::draw::draw_indirect::<false>,
        vkCmdDrawIndexedIndirect => cmd::draw::draw_indirect::<true>,
        vkCmdDispatch => cmd::draw::dispatch,
        vkCmdDispatchIndirect => cmd::draw::dispatch_indirect,

        vkCmdBeginRenderPass => cmd::pass::begin_render_pass::<vk::SubpassContents>,
        vkCmdNextSubpass => cmd::pass::next_subpass,
        vkCmdEndRenderPass => cmd::pass::end_render_pass,
        vkCmdClearAttachments => cmd::pass::clear_attachments,

        vkCmdFillBuffer => cmd::transfer::fill_buffer,
        vkCmdUpdateBuffer => cmd::transfer::update_buffer,
        vkCmdCopyBuffer => cmd::transfer::copy_buffer,
        vkCmdCopyBufferToImage => cmd::transfer::copy_buffer_to_image,
        vkCmdCopyImageToBuffer => cmd::transfer::copy_image_to_buffer,
        vkCmdCopyImage => cmd::transfer::copy_image,
        vkCmdBlitImage => cmd::transfer::blit_image,
        vkCmdResolveImage => cmd::transfer::resolve_image,
        vkCmdClearColorImage => cmd::transfer::clear_color_image,
        vkCmdClearDepthStencilImage => cmd::transfer::clear_depth_stencil_image,

        vkCmdPipelineBarrier => cmd::order::barrier,
        vkCmdSetEvent => cmd::order::set_event,
        vkCmdResetEvent => cmd::order::reset_event::<vk::PipelineStageFlags>,
        vkCmdWaitEvents => cmd::order::wait_events,
        vkCmdExecuteCommands => cmd::order::execute_commands,

        vkCmdResetQueryPool => cmd::query::reset,
        vkCmdBeginQuery => cmd::query::begin,
        vkCmdEndQuery => cmd::query::end,
        vkCmdWriteTimestamp => cmd::query::write_timestamp::<vk::PipelineStageFlags>,
        vkCmdCopyQueryPoolResults => cmd::query::copy_results,

        vkGetDeviceQueue => queue::get,
        vkQueueSubmit => queue::submit,
        vkQueueBindSparse => queue::bind_sparse,
        vkQueueWaitIdle => queue::wait_idle,
        vkDeviceWaitIdle => queue::wait_device_idle,
        vkCreateFence => fence::create,
        vkDestroyFence => fence::destroy,
        vkResetFences => fence::reset,
        vkGetFenceStatus => fence::get_status,
        vkWaitForFences => fence::wait,
        vkCreateSemaphore => semaphore::create,
        vkDestroySemaphore => semaphore::destroy,
    }),
    commands!(Device, Core(1), {
        vkGetDeviceQueue2 => queue::get2,
    }),
    commands!(Device, Promoted(1, "VK_KHR_sampler_ycbcr_conversion"), {
        vkCreateSamplerYcbcrConversion => image::create_ycbcr_conversion,
        vkDestroySamplerYcbcrConversion => destroy::<vk::SamplerYcbcrConversion>,
    }),
    commands!(Device, Promoted(1, "VK_KHR_bind_memory2"), {
        vkBindBufferMemory2 => buffer::bind2,
        vkBindImageMemory2 => image::bind2,
    }),
    commands!(Device, Promoted(1, "VK_KHR_descriptor_update_template"), {
        vkCreateDescriptorUpdateTemplate => descriptor::create_template,
        vkDestroyDescriptorUpdateTemplate => destroy::<vk::DescriptorUpdateTemplate>,
        vkUpdateDescriptorSetWithTemplate => descriptor::update_with_template,
    }),
    commands!(Device, Promoted(1, "VK_KHR_device_group"), {
        vkGetDeviceGroupPeerMemoryFeatures => memory::get_peer_features,
        vkCmdSetDeviceMask => cmd::dynamic::device_mask,
        vkCmdDispatchBase => cmd::draw::dispatch_base,
    }),
    commands!(Device, Promoted(1, "VK_KHR_get_memory_requirements2"), {
        vkGetBufferMemoryRequirements2 => buffer::get_requirements2,
        vkGetImageMemoryRequirements2 => image::get_requirements2,
        vkGetImageSparseMemoryRequirements2 => image::get_sparse_requirements2,
    }),
    commands!(Device, Promoted(1, "VK_KHR_maintenance1"), {
        vkTrimCommandPool => command_buffer::trim_pool,
    }),
    commands!(Device, Promoted(1, "VK_KHR_maintenance3"), {
        vkGetDescriptorSetLayoutSupport => descriptor::get_set_layout_support,
    }),
    commands!(Device, Promoted(2, "VK_EXT_host_query_reset"), {
        vkResetQueryPool => query::reset,
    }),
    commands!(Device, Promoted(2, "VK_KHR_buffer_device_address"), {
        vkGetBufferDeviceAddress => buffer::get_address,
        vkGetBufferOpaqueCaptureAddress => memory::get_opaque_capture_address,
        vkGetDeviceMemoryOpaqueCaptureAddress => memory::get_opaque_capture_address,
    }),
    commands!(Device, Promoted(2, "VK_KHR_create_renderpass2"), {
        vkCreateRenderPass2 => render_pass::create2,
        vkCmdBeginRenderPass2 => cmd::pass::begin_render_pass::<&vk::SubpassBeginInfo<'_>>,
        vkCmdNextSubpass2 => cmd::pass::next_subpass2,
        vkCmdEndRenderPass2 => cmd::pass::end_render_pass2,
    }),
    commands!(Device, Promoted(2, "VK_KHR_draw_indirect_count"), {
        vkCmdDrawIndirectCount => cmd::draw::draw_indirect_count::<false>,
        vkCmdDrawIndexedIndirectCount => cmd::draw::draw_indirect_count::<true>,
    }),
    commands!(Device, Promoted(3, "VK_EXT_extended_dynamic_state"), {
        vkCmdBindVertexBuffers2 => cmd::bind::vertex_buffers2,
        vkCmdSetViewportWithCount => cmd::dynamic::viewport_with_count,
        vkCmdSetScissorWithCount => cmd::dynamic::scissor_with_count,
        vkCmdSetPrimitiveTopology => cmd::dynamic::topology,
        vkCmdSetCullMode => cmd::dynamic::cull_mode,
        vkCmdSetFrontFace => cmd::dynamic::front_face,
        vkCmdSetDepthTestEnable => cmd::dynamic::depth_test,
        vkCmdSetDepthWriteEnable => cmd::dynamic::depth_write,
        vkCmdSetDepthCompareOp => cmd::dynamic::depth_compare,
        vkCmdSetDepthBoundsTestEnable => cmd::dynamic::depth_bounds_test,
        vkCmdSetStencilTestEnable => cmd::dynamic::stencil_test,
        vkCmdSetStencilOp => cmd::dynamic::stencil_op,
    }),
    commands!(Device, Promoted(3, "VK_EXT_extended_dynamic_state2"), {
        vkCmdSetRasterizerDiscardEnable => cmd::dynamic::rasterizer_discard,
        vkCmdSetDepthBiasEnable => cmd::dynamic::depth_bias_enable,
        vkCmdSetPrimitiveRestartEnable => cmd::dynamic::primitive_restart,
    }),
    commands!(Device, Extension("VK_EXT_extended_dynamic_state2"), {
        vkCmdSetLogicOpEXT => cmd::dynamic::logic_op,
        vkCmdSetPatchControlPointsEXT => cmd::dynamic::patch_control_points,
    }),
    commands!(Device, Promoted(3, "VK_EXT_private_data"), {
        vkCreatePrivateDataSlot => private_data::create_slot,
        vkDestroyPrivateDataSlot => destroy::<vk::PrivateDataSlot>,
        vkSetPrivateData => private_data::set,
        vkGetPrivateData => private_data::get,
    }),
    commands!(Device, Promoted(3, "VK_KHR_copy_commands2"), {
        vkCmdCopyBuffer2 => cmd::transfer::copy_buffer2,
        vkCmdCopyBufferToImage2 => cmd::transfer::copy_buffer_to_image2,
        vkCmdCopyImageToBuffer2 => cmd::transfer::copy_image_to_buffer2,
        vkCmdCopyImage2 => cmd::transfer::copy_image2,
        vkCmdBlitImage2 => cmd::transfer::blit_image2,
        vkCmdResolveImage2 => cmd::transfer::resolve_image2,
    }),
    commands!(Device, Promoted(3, "VK_KHR_dynamic_rendering"), {
        vkCmdBeginRendering => cmd::pass::begin_rendering,
        vkCmdEndRendering => cmd::pass::end_rendering,
    }),
    commands!(Device, Promoted(3, "VK_KHR_maintenance4"), {
        vkGetDeviceBufferMemoryRequirements => buffer::predict_requirements,
        vkGetDeviceImageMemoryRequirements => image::predict_requirements,
        vkGetDeviceImageSparseMemoryRequirements => image::get_sparse_requirements2,
    }),
    commands!(Device, Promoted(3, "VK_KHR_synchronization2"), {
        vkCmdPipelineBarrier2 => cmd::order::barrier2,
        vkCmdSetEvent2 => cmd::order::set_event2,
        vkCmdResetEvent2 => cmd::order::reset_event::<vk::PipelineStageFlags2>,
        vkCmdWaitEvents2 => cmd::order::wait_events2,
        vkCmdWriteTimestamp2 => cmd::query::write_timestamp::<vk::PipelineStageFlags2>,
        vkQueueSubmit2 => queue::submit2,
    }),
    commands!(Device, Core(4), {
        vkCopyMemoryToImage => image::copy_on_host,
        vkCopyImageToMemory => image::copy_on_host,
        vkCopyImageToImage => image::copy_on_host,
        vkTransitionImageLayout => image::transition_on_host,
    }),
    commands!(Device, Promoted(4, "VK_KHR_dynamic_rendering_local_read"), {
        vkCmdSetRenderingAttachmentLocations => cmd::pass::set_attachment_locations,
        vkCmdSetRenderingInputAttachmentIndices => cmd::pass::set_input_attachment_indices,
    }),
    commands!(Device, Promoted(4, "VK_KHR_line_rasterization"), {
        vkCmdSetLineStipple => cmd::dynamic::line_stipple,
    }),
    commands!(Device, Extension("VK_EXT_line_rasterization"), {
        vkCmdSetLineStippleEXT => cmd::dynamic::line_stipple,
    }),
    commands!(Device, Promoted(4, "VK_KHR_maintenance5"), {
        vkCmdBindIndexBuffer2 => cmd::bind::index_buffer2,
        vkGetRenderingAreaGranularity => render_pass::get_granularity::<&vk::RenderingAreaInfoKHR<'_>>,
        vkGetDeviceImageSubresourceLayout => image::predict_subresource_layout,
        vkGetImageSubresourceLayout2 => image::get_subresource_layout2,
    }),
    commands!(Device, Promoted(4, "VK_KHR_maintenance6"), {
        vkCmdBindDescriptorSets2 => cmd::bind::descriptor_sets2,
        vkCmdPushConstants2 => cmd::bind::push_constants2,
        vkCmdPushDescriptorSet2 => cmd::bind::push_descriptors2,
        vkCmdPushDescriptorSetWithTemplate2 => cmd::bind::push_descriptors_with_template2,
    }),
    commands!(Device, Promoted(4, "VK_KHR_map_memory2"), {
        vkMapMemory2 => memory::map2,
        vkUnmapMemory2 => memory::unmap2,
    }),
    commands!(Device, Promoted(4, "VK_KHR_push_descriptor"), {
        vkCmdPushDescriptorSet => cmd::bind::push_descriptors,
        vkCmdPushDescriptorSetWithTemplate => cmd::bind::push_descriptors_with_template,
    }),
    commands!(Device, Extension("VK_EXT_conditional_rendering"), {
        vkCmdBeginConditionalRenderingEXT => cmd::conditional::begin,
        vkCmdEndConditionalRenderingEXT => cmd::conditional::end,
    }),
    commands!(Device, Extension("VK_EXT_transform_feedback"), {
        vkCmdBindTransformFeedbackBuffersEXT => cmd::feedback::bind_buffers,
        vkCmdBeginTransformFeedbackEXT => cmd::feedback::begin,
        vkCmdEndTransformFeedbackEXT => cmd::feedback::end,
        vkCmdDrawIndirectByteCountEXT => cmd::feedback::draw_byte_count,
        vkCmdBeginQueryIndexedEXT => cmd::query::begin_indexed,
        vkCmdEndQueryIndexedEXT => cmd::query::end_indexed,
    }),
    commands!(Device, Promoted(2, "VK_KHR_timeline_semaphore"), {
        vkGetSemaphoreCounterValue => semaphore::get_value,
        vkSignalSemaphore => semaphore::signal,
        vkWaitSemaphores => semaphore::wait,
    }),
    commands!(PhysicalDevice, Promoted(1, "VK_KHR_external_fence_capabilities"), {
        vkGetPhysicalDeviceExternalFenceProperties => fence::get_external_properties,
    }),
    commands!(Device, Extension("VK_KHR_external_fence_fd"), {
        vkImportFenceFdKHR => fence::import_fd,
        vkGetFenceFdKHR => fence::get_fd,
    }),
    commands!(PhysicalDevice, Promoted(1, "VK_KHR_external_semaphore_capabilities"), {
        vkGetPhysicalDeviceExternalSemaphoreProperties => semaphore::get_external_properties,
    }),
    commands!(Device, Extension("VK_KHR_external_semaphore_fd"), {
        vkImportSemaphoreFdKHR => semaphore::import_fd,
        vkGetSemaphoreFdKHR => semaphore::get_fd,
    }),
    commands!(Instance, Extension("VK_KHR_surface"), {
        vkDestroySurfaceKHR => surface::destroy,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_surface"), {
        vkGetPhysicalDeviceSurfaceSupportKHR => surface::get_support,
        vkGetPhysicalDeviceSurfaceCapabilitiesKHR => surface::get_capabilities,
        vkGetPhysicalDeviceSurfaceFormatsKHR => surface::get_formats,
        vkGetPhysicalDeviceSurfacePresentModesKHR => surface::get_present_modes,
        vkGetPhysicalDevicePresentRectanglesKHR => surface::get_present_rectangles,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_get_surface_capabilities2"), {
        vkGetPhysicalDeviceSurfaceCapabilities2KHR => surface::get_capabilities2,
        vkGetPhysicalDeviceSurfaceFormats2KHR => surface::get_formats2,
    }),
    commands!(Instance, Extension("VK_EXT_headless_surface"), {
        vkCreateHeadlessSurfaceEXT => platform::create_headless,
    }),
    commands!(Instance, Extension("VK_KHR_xcb_surface"), {
        vkCreateXcbSurfaceKHR => platform::create_xcb,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_xcb_surface"), {
        vkGetPhysicalDeviceXcbPresentationSupportKHR => platform::supports_xcb,
    }),
    commands!(Instance, Extension("VK_KHR_xlib_surface"), {
        vkCreateXlibSurfaceKHR => platform::create_xlib,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_xlib_surface"), {
        vkGetPhysicalDeviceXlibPresentationSupportKHR => platform::supports_xlib,
    }),
    commands!(Instance, Extension("VK_KHR_wayland_surface"), {
        vkCreateWaylandSurfaceKHR => platform::create_wayland,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_wayland_surface"), {
        vkGetPhysicalDeviceWaylandPresentationSupportKHR => platform::supports_wayland,
    }),
    commands!(Instance, Extension("VK_KHR_display"), {
        vkCreateDisplayPlaneSurfaceKHR => display::create_surface,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_display"), {
        vkGetPhysicalDeviceDisplayPropertiesKHR => display::get_displays,
        vkGetPhysicalDeviceDisplayPlanePropertiesKHR => display::get_planes,
        vkGetDisplayPlaneSupportedDisplaysKHR => display::get_displays_of_plane,
        vkGetDisplayModePropertiesKHR => display::get_modes,
        vkCreateDisplayModeKHR => display::create_mode,
        vkGetDisplayPlaneCapabilitiesKHR => display::get_plane_capabilities,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_get_display_properties2"), {
        vkGetPhysicalDeviceDisplayProperties2KHR => display::get_displays2,
        vkGetPhysicalDeviceDisplayPlaneProperties2KHR => display::get_planes2,
        vkGetDisplayModeProperties2KHR => display::get_modes2,
        vkGetDisplayPlaneCapabilities2KHR => display::get_plane_capabilities2,
    }),
    commands!(PhysicalDevice, Extension("VK_EXT_display_surface_counter"), {
        vkGetPhysicalDeviceSurfaceCapabilities2EXT => surface::get_capabilities_with_counters,
    }),
    commands!(Device, Extension("VK_EXT_display_control"), {
        vkDisplayPowerControlEXT => display::set_power,
        vkRegisterDeviceEventEXT => display::register_device_event,
        vkRegisterDisplayEventEXT => display::register_display_event,
        vkGetSwapchainCounterEXT => display::get_counter,
    }),
    commands!(Device, Extension("VK_KHR_display_swapchain"), {
        vkCreateSharedSwapchainsKHR => swapchain::create_shared,
    }),
    commands!(Device, Extension("VK_KHR_swapchain"), {
        vkCreateSwapchainKHR => swapchain::create,
        vkDestroySwapchainKHR => swapchain::destroy,
        vkGetSwapchainImagesKHR => swapchain::get_images,
        vkAcquireNextImageKHR => swapchain::acquire,
        vkAcquireNextImage2KHR => swapchain::acquire2,
        vkQueuePresentKHR => present::present,
        vkGetDeviceGroupPresentCapabilitiesKHR => surface::get_group_capabilities,
        vkGetDeviceGroupSurfacePresentModesKHR => surface::get_group_present_modes,
    }),
    commands!(Device, Extension("VK_KHR_device_group"), {
        vkGetDeviceGroupPresentCapabilitiesKHR => surface::get_group_capabilities,
        vkGetDeviceGroupSurfacePresentModesKHR => surface::get_group_present_modes,
    }),
    commands!(Device, Extension("VK_KHR_swapchain_maintenance1"), {
        vkReleaseSwapchainImagesKHR => swapchain::release,
    }),
    commands!(Device, Extension("VK_EXT_swapchain_maintenance1"), {
        vkReleaseSwapchainImagesEXT => swapchain::release,
    }),
    commands!(Device, Extension("VK_KHR_shared_presentable_image"), {
        vkGetSwapchainStatusKHR => swapchain::get_status,
    }),
    commands!(Device, Extension("VK_KHR_present_wait"), {
        vkWaitForPresentKHR => present::wait_for_present,
    }),
    commands!(Device, Extension("VK_KHR_present_wait2"), {
        vkWaitForPresent2KHR => present::wait_for_present2,
    }),
    commands!(Device, Extension("VK_EXT_hdr_metadata"), {
        vkSetHdrMetadataEXT => swapchain::set_hdr_metadata,
    }),
    commands!(Device, Extension("VK_EXT_present_timing"), {
        vkSetSwapchainPresentTimingQueueSizeEXT => timing::set_queue_size,
        vkGetSwapchainTimingPropertiesEXT => timing::get_properties,
        vkGetSwapchainTimeDomainPropertiesEXT => timing::get_domains,
        vkGetPastPresentationTimingEXT => timing::get_past,
    }),
    commands!(Device, Extension("VK_GOOGLE_display_timing"), {
        vkGetRefreshCycleDurationGOOGLE => timing::get_refresh_google,
        vkGetPastPresentationTimingGOOGLE => timing::get_past_google,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_calibrated_timestamps"), {
        vkGetPhysicalDeviceCalibrateableTimeDomainsKHR => timing::get_calibrateable_domains,
    }),
    commands!(Device, Extension("VK_KHR_calibrated_timestamps"), {
        vkGetCalibratedTimestampsKHR => timing::get_calibrated_timestamps,
    }),
    commands!(PhysicalDevice, Extension("VK_EXT_calibrated_timestamps"), {
        vkGetPhysicalDeviceCalibrateableTimeDomainsEXT => timing::get_calibrateable_domains,
    }),
    commands!(Device, Extension("VK_EXT_calibrated_timestamps"), {
        vkGetCalibratedTimestampsEXT => timing::get_calibrated_timestamps,
    }),
    commands!(Instance, Extension("VK_EXT_debug_utils"), {
        vkCreateDebugUtilsMessengerEXT => debug::create_messenger,
        vkDestroyDebugUtilsMessengerEXT => debug::destroy_messenger,
        vkSubmitDebugUtilsMessageEXT => debug::submit_message,
    }),
    commands!(Device, Extension("VK_EXT_debug_utils"), {
        vkSetDebugUtilsObjectNameEXT => debug::set_name,
        vkSetDebugUtilsObjectTagEXT => debug::set_tag,
        vkQueueBeginDebugUtilsLabelEXT => debug::begin_queue_label,
        vkQueueInsertDebugUtilsLabelEXT => debug::insert_queue_label,
        vkQueueEndDebugUtilsLabelEXT => debug::end_queue_label,
        vkCmdBeginDebugUtilsLabelEXT => debug::begin_command_label,
        vkCmdInsertDebugUtilsLabelEXT => debug::insert_command_label,
        vkCmdEndDebugUtilsLabelEXT => debug::end_command_label,
    }),
];
