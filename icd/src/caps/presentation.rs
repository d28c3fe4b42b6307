//! The extensions and features of queues, synchronisation, presentation and debugging, and how a
//! scenario hides them.

use ash::vk;

use super::{Extension, FeatureStruct, loader};
use crate::abi::ext;
use crate::feature_struct;
use crate::instance::Instance;

pub(super) const INSTANCE_EXTENSIONS: &[Extension] = &[
    ("VK_EXT_debug_utils", 2),
    ("VK_EXT_headless_surface", 1),
    ("VK_EXT_surface_maintenance1", 1),
    ("VK_EXT_swapchain_colorspace", 5),
    ("VK_GOOGLE_surfaceless_query", 2),
    ("VK_KHR_external_fence_capabilities", 1),
    ("VK_KHR_external_semaphore_capabilities", 1),
    ("VK_KHR_get_surface_capabilities2", 1),
    ("VK_KHR_surface", 25),
    ("VK_KHR_surface_maintenance1", 1),
    ("VK_KHR_surface_protected_capabilities", 1),
    ("VK_KHR_wayland_surface", 6),
    ("VK_KHR_xcb_surface", 6),
    ("VK_KHR_xlib_surface", 6),
];

pub(super) const DEVICE_EXTENSIONS: &[Extension] = &[
    ("VK_EXT_calibrated_timestamps", 2),
    ("VK_EXT_hdr_metadata", 3),
    ("VK_EXT_present_mode_fifo_latest_ready", 1),
    ("VK_EXT_present_timing", 3),
    ("VK_EXT_swapchain_maintenance1", 1),
    ("VK_GOOGLE_display_timing", 1),
    ("VK_KHR_calibrated_timestamps", 1),
    ("VK_KHR_external_fence", 1),
    ("VK_KHR_external_fence_fd", 1),
    ("VK_KHR_external_semaphore", 1),
    ("VK_KHR_external_semaphore_fd", 1),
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
    ("VK_KHR_timeline_semaphore", 2),
];

/// Feature structures of the extensions above.
pub(super) const FEATURE_STRUCTS: &[FeatureStruct] = &[
    feature_struct!(vk::PhysicalDevicePresentIdFeaturesKHR<'_>: present_id),
    feature_struct!(vk::PhysicalDevicePresentWaitFeaturesKHR<'_>: present_wait),
    feature_struct!(vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT<'_>: swapchain_maintenance1),
    feature_struct!(ext::PhysicalDevicePresentId2FeaturesKHR: present_id2),
    feature_struct!(ext::PhysicalDevicePresentWait2FeaturesKHR: present_wait2),
    feature_struct!(ext::PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR:
        present_mode_fifo_latest_ready),
    feature_struct!(ext::PhysicalDevicePresentTimingFeaturesEXT:
        present_timing present_at_absolute_time present_at_relative_time),
];

/// The offered features, by ash's field names. Those of core structures count too.
pub(super) const FEATURES: &[&str] = &[
    "present_at_absolute_time",
    "present_at_relative_time",
    "present_id",
    "present_id2",
    "present_mode_fifo_latest_ready",
    "present_timing",
    "present_wait",
    "present_wait2",
    "swapchain_maintenance1",
    "timeline_semaphore",
];

/// An extension or a feature, and the extensions that it needs one of. Hiding those hides it too.
/// Every other extension here needs at most `VK_KHR_surface` or `VK_KHR_swapchain`.
const NEEDS: &[(&str, &[&str])] = &[
    ("VK_EXT_present_timing", &["VK_KHR_calibrated_timestamps"]),
    ("VK_EXT_present_timing", &["VK_KHR_present_id2"]),
    ("VK_EXT_surface_maintenance1", &["VK_KHR_get_surface_capabilities2"]),
    ("VK_EXT_swapchain_maintenance1", &["VK_EXT_surface_maintenance1"]),
    ("VK_KHR_present_id2", &["VK_KHR_get_surface_capabilities2"]),
    ("VK_KHR_present_wait", &["VK_KHR_present_id"]),
    ("VK_KHR_present_wait2", &["VK_KHR_present_id2"]),
    ("VK_KHR_shared_presentable_image", &["VK_KHR_get_surface_capabilities2"]),
    ("VK_KHR_surface_maintenance1", &["VK_KHR_get_surface_capabilities2"]),
    ("VK_KHR_surface_protected_capabilities", &["VK_KHR_get_surface_capabilities2"]),
    ("VK_KHR_swapchain_maintenance1", &["VK_KHR_surface_maintenance1"]),
    ("present_at_absolute_time", &["VK_EXT_present_timing"]),
    ("present_at_relative_time", &["VK_EXT_present_timing"]),
    ("present_id", &["VK_KHR_present_id"]),
    ("present_id2", &["VK_KHR_present_id2"]),
    (
        "present_mode_fifo_latest_ready",
        &["VK_EXT_present_mode_fifo_latest_ready", "VK_KHR_present_mode_fifo_latest_ready"],
    ),
    ("present_timing", &["VK_EXT_present_timing"]),
    ("present_wait", &["VK_KHR_present_wait"]),
    ("present_wait2", &["VK_KHR_present_wait2"]),
    ("swapchain_maintenance1", &["VK_EXT_swapchain_maintenance1", "VK_KHR_swapchain_maintenance1"]),
];

/// Whether the extension or feature `name` is kept from applications, given the `hidden` extensions.
pub fn is_hidden(hidden: &[String], name: &str) -> bool {
    let mut needs = NEEDS.iter().filter(|row| row.0 == name);
    if name == "VK_GOOGLE_surfaceless_query" && !loader::passes_null_surfaces() {
        return true;
    }
    !hidden.is_empty()
        && (hidden.iter().any(|hidden| hidden == name)
            || needs.any(|row| row.1.iter().all(|needed| is_hidden(hidden, needed))))
}

/// Whether the device extension or feature `name` is kept from the applications of `instance`.
pub(super) fn hides_from_device(instance: &Instance, name: &str) -> bool {
    !instance.offers(name)
}
