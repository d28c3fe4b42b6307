//! The valid usage of the queries about a surface.

use ash::vk;
use flipbook_hazard::Finding;
use flipbook_hazard::mode_name;
use flipbook_trace::HazardKind;
use flipbook_trace::SurfaceId;

use super::convert::MODES;
use super::request::snapshot;
use super::surface::Offer;
use crate::presentation::instance::Instance;
use crate::presentation::report::require;

/// Checks a query's `queueFamilyIndex`, whose rule is `vuid`.
pub fn check_family(instance: &Instance, family: u32, vuid: &'static str) {
    let count = instance.queue_families().len();
    require!(
        instance.reporter,
        (family as usize) < count,
        InvalidUsage,
        vuid,
        "presentation support is queried for queue family {family}, but there are {count}."
    );
}

/// Notes what a query is told about `surface`, which by the rule `vuid` must be supported.
pub fn note_query(instance: &Instance, surface: SurfaceId, offer: &Offer<'_>, vuid: &'static str) {
    let offer = snapshot(instance, offer);
    require!(
        instance.reporter,
        offer.families.contains(&true),
        QueueCannotPresent,
        vuid,
        "{surface} is queried, but no queue family can present to it."
    );
    instance.note_reported_offer(surface, offer);
}

/// Checks a query that names no surface, whose rule is `vuid`.
pub fn check_surfaceless(instance: &Instance, vuid: &'static str) {
    require!(
        instance.reporter,
        instance.extensions.has("VK_GOOGLE_surfaceless_query"),
        FeatureNotEnabled,
        vuid,
        "a query names no surface, but VK_GOOGLE_surfaceless_query is not enabled."
    );
}

/// What `vkGetPhysicalDeviceSurfaceCapabilities2KHR` is asked for.
pub struct CapabilitiesQuery {
    pub has_surface: bool,
    pub mode: Option<vk::PresentModeKHR>,
    pub wants_compatibility: bool,
    pub wants_scaling: bool,
}

impl CapabilitiesQuery {
    /// Checks what needs no surface to tell.
    pub fn check(&self, instance: &Instance) {
        let structures = [
            (
                self.wants_compatibility,
                "VkSurfacePresentModeCompatibilityKHR",
                "VUID-vkGetPhysicalDeviceSurfaceCapabilities2KHR-pNext-07776",
                "VUID-vkGetPhysicalDeviceSurfaceCapabilities2KHR-pNext-07778",
            ),
            (
                self.wants_scaling,
                "VkSurfacePresentScalingCapabilitiesKHR",
                "VUID-vkGetPhysicalDeviceSurfaceCapabilities2KHR-pNext-07777",
                "VUID-vkGetPhysicalDeviceSurfaceCapabilities2KHR-pNext-07779",
            ),
        ];
        for (_, name, needs_mode, needs_surface) in structures.into_iter().filter(|it| it.0) {
            // The answer means nothing, which is no harm to a program that only prints it.
            if self.mode.is_none() {
                let message = format!("{name} is queried with no VkSurfacePresentModeKHR.");
                let finding =
                    Finding::new(HazardKind::InvalidUsage, None, move |_| message.clone());
                instance.reporter.report_once_presenting(finding.breaking(needs_mode));
            }
            require!(
                instance.reporter,
                self.has_surface,
                InvalidUsage,
                needs_surface,
                "{name} is queried with no surface."
            );
        }
    }

    /// Checks that the surface has the mode which is asked about.
    pub fn check_mode(&self, instance: &Instance, offer: &Offer<'_>) {
        let Some(mode) = self.mode else { return };
        require!(
            instance.reporter,
            offer.modes().any(|offered| MODES.vulkan(offered) == mode),
            UnsupportedPresentMode,
            "VUID-VkSurfacePresentModeKHR-presentMode-07780",
            "capabilities are queried for the present mode {}, which the surface does not list.",
            mode_name(mode)
        );
    }
}
