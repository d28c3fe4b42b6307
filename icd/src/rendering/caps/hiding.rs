//! Hiding extensions and features that are implemented, as a scenario asks.

use super::loader;

const SURFACE: &str = "VK_KHR_surface";
const SWAPCHAIN: &str = "VK_KHR_swapchain";
const DISPLAY: &str = "VK_KHR_display";
const CAPABILITIES2: &str = "VK_KHR_get_surface_capabilities2";

/// An extension or a feature, and the extensions that it needs one of. Hiding those hides it too.
/// What has several needs has a row for each. A need that Vulkan 1.4 meets is left out.
const NEEDS: &[(&str, &[&str])] = &[
    ("VK_EXT_border_color_swizzle", &["VK_EXT_custom_border_color"]),
    ("VK_EXT_display_control", &["VK_EXT_display_surface_counter"]),
    ("VK_EXT_display_control", &[SWAPCHAIN]),
    ("VK_EXT_display_surface_counter", &[DISPLAY]),
    ("VK_EXT_hdr_metadata", &[SWAPCHAIN]),
    ("VK_EXT_headless_surface", &[SURFACE]),
    ("VK_EXT_present_mode_fifo_latest_ready", &[SWAPCHAIN]),
    ("VK_EXT_present_timing", &["VK_KHR_calibrated_timestamps"]),
    ("VK_EXT_present_timing", &["VK_KHR_present_id2"]),
    ("VK_EXT_primitives_generated_query", &["VK_EXT_transform_feedback"]),
    ("VK_EXT_surface_maintenance1", &[CAPABILITIES2]),
    ("VK_EXT_swapchain_colorspace", &[SURFACE]),
    ("VK_EXT_swapchain_maintenance1", &[SWAPCHAIN]),
    ("VK_EXT_swapchain_maintenance1", &["VK_EXT_surface_maintenance1"]),
    ("VK_GOOGLE_display_timing", &[SWAPCHAIN]),
    ("VK_GOOGLE_surfaceless_query", &[SURFACE]),
    (DISPLAY, &[SURFACE]),
    ("VK_KHR_display_swapchain", &[DISPLAY]),
    ("VK_KHR_display_swapchain", &[SWAPCHAIN]),
    ("VK_KHR_get_display_properties2", &[DISPLAY]),
    (CAPABILITIES2, &[SURFACE]),
    ("VK_KHR_incremental_present", &[SWAPCHAIN]),
    ("VK_KHR_present_id", &[SWAPCHAIN]),
    ("VK_KHR_present_id2", &[SWAPCHAIN]),
    ("VK_KHR_present_id2", &[CAPABILITIES2]),
    ("VK_KHR_present_mode_fifo_latest_ready", &[SWAPCHAIN]),
    ("VK_KHR_present_wait", &["VK_KHR_present_id"]),
    ("VK_KHR_present_wait2", &["VK_KHR_present_id2"]),
    ("VK_KHR_shared_presentable_image", &[SWAPCHAIN]),
    ("VK_KHR_shared_presentable_image", &[CAPABILITIES2]),
    ("VK_KHR_surface_maintenance1", &[CAPABILITIES2]),
    ("VK_KHR_surface_protected_capabilities", &[CAPABILITIES2]),
    (SWAPCHAIN, &[SURFACE]),
    ("VK_KHR_swapchain_maintenance1", &[SWAPCHAIN]),
    ("VK_KHR_swapchain_maintenance1", &["VK_KHR_surface_maintenance1"]),
    ("VK_KHR_swapchain_mutable_format", &[SWAPCHAIN]),
    ("VK_KHR_wayland_surface", &[SURFACE]),
    ("VK_KHR_xcb_surface", &[SURFACE]),
    ("VK_KHR_xlib_surface", &[SURFACE]),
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

/// Whether the extension or feature `name` is kept from applications, given a scenario's `hidden`
/// extensions.
pub fn is_hidden(hidden: &[String], name: &str) -> bool {
    if name == "VK_GOOGLE_surfaceless_query" && !loader::passes_null_surfaces() {
        return true;
    }
    if hidden.is_empty() {
        return false;
    }
    let mut needs = NEEDS.iter().filter(|(dependent, _)| *dependent == name);
    hidden.iter().any(|hidden| hidden == name)
        || needs.any(|(_, one_of)| one_of.iter().all(|needed| is_hidden(hidden, needed)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rendering::caps::extension_names;

    #[test]
    fn hiding_surfaces_hides_every_extension_that_presents() {
        let topics = ["surface", "swapchain", "present", "display", "hdr"];
        for name in extension_names() {
            let presents = topics.iter().any(|topic| name.contains(topic));
            assert_eq!(is_hidden(&[SURFACE.into()], name), presents, "{name}");
        }
    }

    #[test]
    fn feature_stays_while_either_of_its_extensions_does() {
        let both = ["VK_EXT_swapchain_maintenance1".into(), "VK_KHR_swapchain_maintenance1".into()];
        assert!(!is_hidden(&both[..1], "swapchain_maintenance1"));
        assert!(is_hidden(&both, "swapchain_maintenance1"));
    }
}
