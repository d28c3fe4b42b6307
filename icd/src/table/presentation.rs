//! The entry points of queues, synchronisation, presentation and debugging.

use ash::vk;

use super::Group;
use crate::api::{debug, fence, queue, semaphore, surface, swapchain, timing};
use crate::commands;

pub(super) static GROUPS: &[Group] = &[
    commands!(Device, Core(0), {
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
    commands!(Device, Promoted(3, "VK_KHR_synchronization2"), {
        vkQueueSubmit2 => queue::submit2,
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
        vkCreateHeadlessSurfaceEXT => surface::create_headless,
    }),
    commands!(Instance, Extension("VK_KHR_xcb_surface"), {
        vkCreateXcbSurfaceKHR => surface::create_xcb,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_xcb_surface"), {
        vkGetPhysicalDeviceXcbPresentationSupportKHR => surface::supports_xcb,
    }),
    commands!(Instance, Extension("VK_KHR_xlib_surface"), {
        vkCreateXlibSurfaceKHR => surface::create_xlib,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_xlib_surface"), {
        vkGetPhysicalDeviceXlibPresentationSupportKHR => surface::supports_xlib,
    }),
    commands!(Instance, Extension("VK_KHR_wayland_surface"), {
        vkCreateWaylandSurfaceKHR => surface::create_wayland,
    }),
    commands!(PhysicalDevice, Extension("VK_KHR_wayland_surface"), {
        vkGetPhysicalDeviceWaylandPresentationSupportKHR => surface::supports_wayland,
    }),
    commands!(Device, Extension("VK_KHR_swapchain"), {
        vkCreateSwapchainKHR => swapchain::create,
        vkDestroySwapchainKHR => swapchain::destroy,
        vkGetSwapchainImagesKHR => swapchain::get_images,
        vkAcquireNextImageKHR => swapchain::acquire,
        vkAcquireNextImage2KHR => swapchain::acquire2,
        vkQueuePresentKHR => swapchain::present,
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
        vkWaitForPresentKHR => swapchain::wait_for_present,
    }),
    commands!(Device, Extension("VK_KHR_present_wait2"), {
        vkWaitForPresent2KHR => swapchain::wait_for_present2,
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
        vkQueueBeginDebugUtilsLabelEXT => debug::label::<vk::Queue>,
        vkQueueInsertDebugUtilsLabelEXT => debug::label::<vk::Queue>,
        vkQueueEndDebugUtilsLabelEXT => debug::end_label::<vk::Queue>,
        vkCmdBeginDebugUtilsLabelEXT => debug::label::<vk::CommandBuffer>,
        vkCmdInsertDebugUtilsLabelEXT => debug::label::<vk::CommandBuffer>,
        vkCmdEndDebugUtilsLabelEXT => debug::end_label::<vk::CommandBuffer>,
    }),
];
