//! The valid usage of `VkPresentInfoKHR` and its chain, where that needs no order of work.

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::mode_name;
use flipbook_presenter::DomainKind;
use flipbook_trace::Object;

use super::swapchain::Swapchain;
use super::timing::Domains;
use crate::abi::ext;
use crate::presentation::context::Context;
use crate::presentation::report::require;

/// A member of the chain that has an element for each swapchain.
pub struct Chained<'a, T> {
    /// Its `swapchainCount`, or `None` if it is not in the chain.
    pub count: Option<u32>,
    /// Empty if it is not in the chain, or its pointer is null.
    pub elements: &'a [T],
}

/// The arrays of a `VkPresentInfoKHR` and its chain.
pub struct PresentArrays<'a> {
    pub images: &'a [u32],
    /// Whether any structure is chained.
    pub has_chain: bool,
    pub ids: Chained<'a, u64>,
    pub ids2: Chained<'a, u64>,
    pub modes: Chained<'a, vk::PresentModeKHR>,
    pub fences: Chained<'a, vk::Fence>,
    /// The rectangles of each `VkPresentRegionKHR`.
    pub regions: Chained<'a, &'a [vk::RectLayerKHR]>,
    pub timings: Chained<'a, ext::PresentTimingInfoEXT>,
    pub google: Chained<'a, vk::PresentTimeGOOGLE>,
    pub masks: Chained<'a, u32>,
    pub group_mode: Option<vk::DeviceGroupPresentModeFlagsKHR>,
}

impl PresentArrays<'_> {
    /// Reports each rule that a present to `swapchains` breaks, from a queue of `family`.
    pub fn check(&self, device: &Context, family: u32, swapchains: &[Arc<Swapchain>]) {
        if self.has_chain {
            self.check_chain(device, swapchains.len());
        }
        let switchable = swapchains.iter().filter(|it| it.request().modes.is_some()).count();
        require!(
            device,
            switchable == 0 || switchable == swapchains.len(),
            InvalidUsage,
            "VUID-VkPresentInfoKHR-pSwapchains-09199",
            "only some of a present's swapchains were created with VkSwapchainPresentModesCreateInfoKHR."
        );
        for (index, swapchain) in swapchains.iter().enumerate() {
            let name = || device.instance.reporter.describe(Object::Swapchain(swapchain.id()));
            require!(
                device,
                swapchain.support().families.get(family as usize) == Some(&true),
                QueueCannotPresent,
                "VUID-vkQueuePresentKHR-pSwapchains-01292",
                "a present to {} is on a queue of family {family}, which cannot present to its surface.",
                name()
            );
            require!(
                device,
                swapchains[..index].iter().all(|other| !Arc::ptr_eq(other, swapchain)),
                InvalidUsage,
                "VUID-VkPresentInfoKHR-pSwapchain-09231",
                "one present names {} twice.",
                name()
            );
            if self.has_chain {
                let entry = EntryCheck { arrays: self, device, swapchain, index, name: &name };
                entry.check_ids();
                entry.check_mode();
                entry.check_regions();
                entry.check_timing();
            }
        }
    }

    /// Checks the chained structures of a present to `total` swapchains.
    fn check_chain(&self, device: &Context, total: usize) {
        let counts = [
            (self.ids.count, "VkPresentIdKHR", "VUID-VkPresentIdKHR-swapchainCount-04998"),
            (self.ids2.count, "VkPresentId2KHR", "VUID-VkPresentId2KHR-swapchainCount-10818"),
            (
                self.modes.count,
                "VkSwapchainPresentModeInfoKHR",
                "VUID-VkSwapchainPresentModeInfoKHR-swapchainCount-07760",
            ),
            (
                self.fences.count,
                "VkSwapchainPresentFenceInfoKHR",
                "VUID-VkSwapchainPresentFenceInfoKHR-swapchainCount-07757",
            ),
            (
                self.regions.count,
                "VkPresentRegionsKHR",
                "VUID-VkPresentRegionsKHR-swapchainCount-01260",
            ),
            (
                self.timings.count,
                "VkPresentTimingsInfoEXT",
                "VUID-VkPresentTimingsInfoEXT-swapchainCount-12233",
            ),
            (
                self.google.count,
                "VkPresentTimesInfoGOOGLE",
                "VUID-VkPresentTimesInfoGOOGLE-swapchainCount-01247",
            ),
            (
                self.masks.count.filter(|&it| it != 0),
                "VkDeviceGroupPresentInfoKHR",
                "VUID-VkDeviceGroupPresentInfoKHR-swapchainCount-01297",
            ),
        ];
        for (count, name, vuid) in counts {
            let Some(count) = count else { continue };
            require!(
                device,
                count as usize == total,
                InvalidUsage,
                vuid,
                "{name} has the swapchainCount {count}, but its present has {total}."
            );
        }
        let has_ids = |ids: &Chained<'_, u64>| ids.elements.iter().any(|&id| id != 0);
        let features = [
            (
                has_ids(&self.ids),
                "an id",
                "present_id",
                "presentId",
                "VUID-VkPresentInfoKHR-pNext-06235",
            ),
            (
                has_ids(&self.ids2),
                "an id",
                "present_id2",
                "presentId2",
                "VUID-VkPresentInfoKHR-pNext-10821",
            ),
            (
                self.fences.count.is_some(),
                "a fence",
                "swapchain_maintenance1",
                "swapchainMaintenance1",
                "VUID-VkPresentInfoKHR-swapchainMaintenance1-10158",
            ),
        ];
        for (_, what, feature, name, vuid) in features.into_iter().filter(|it| it.0) {
            require!(
                device,
                device.features.has(feature),
                FeatureNotEnabled,
                vuid,
                "a present has {what}, but the feature {name} is not enabled."
            );
        }
        let local = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
        require!(
            device,
            self.group_mode.is_none_or(|mode| mode == local),
            InvalidUsage,
            "VUID-VkDeviceGroupPresentInfoKHR-mode-01303",
            "a present has another device group mode than LOCAL, which is the only one."
        );
        require!(
            device,
            self.masks.elements.iter().all(|&mask| mask == 1),
            InvalidUsage,
            "VUID-VkDeviceGroupPresentInfoKHR-mode-01298",
            "a present has another device mask than 1, but there is one physical device."
        );
    }
}

/// The checks of one swapchain's part.
struct EntryCheck<'a> {
    arrays: &'a PresentArrays<'a>,
    device: &'a Context,
    swapchain: &'a Swapchain,
    index: usize,
    name: &'a dyn Fn() -> String,
}

impl EntryCheck<'_> {
    fn check_ids(&self) {
        let Self { device, swapchain, name, .. } = self;
        if self.arrays.ids2.elements.get(self.index).is_none_or(|&id| id == 0) {
            return;
        }
        require!(
            device,
            swapchain.support().present_id2,
            FeatureNotEnabled,
            "VUID-VkPresentInfoKHR-presentId2Supported-10822",
            "a present to {} has an id, but its surface lacks presentId2Supported.",
            name()
        );
        require!(
            device,
            swapchain.request().flags.contains(ext::SWAPCHAIN_CREATE_PRESENT_ID_2),
            FeatureNotEnabled,
            "VUID-VkPresentId2KHR-None-10820",
            "a present has an id, but {} was created without the PRESENT_ID_2 flag.",
            name()
        );
    }

    fn check_mode(&self) {
        let Some(&mode) = self.arrays.modes.elements.get(self.index) else { return };
        let request = self.swapchain.request();
        require!(
            self.device,
            request.modes.as_ref().map_or(mode == request.mode, |modes| modes.contains(&mode)),
            UnsupportedPresentMode,
            "VUID-VkSwapchainPresentModeInfoKHR-pPresentModes-07761",
            "a present switches to {}, which is not among the modes that {} was created with.",
            mode_name(mode),
            (self.name)()
        );
    }

    fn check_regions(&self) {
        let Self { device, name, .. } = self;
        let request = self.swapchain.request();
        let (width, height) = (i64::from(request.extent.width), i64::from(request.extent.height));
        let is_upright = request.transform == vk::SurfaceTransformFlagsKHR::IDENTITY;
        for rect in self.arrays.regions.elements.get(self.index).copied().unwrap_or_default() {
            let right = i64::from(rect.offset.x) + i64::from(rect.extent.width);
            let bottom = i64::from(rect.offset.y) + i64::from(rect.extent.height);
            // A transform may or may not swap the axes, and INHERIT does not say which.
            let fits = (right <= width && bottom <= height)
                || (!is_upright && right <= height && bottom <= width);
            require!(
                device,
                fits,
                InvalidUsage,
                "VUID-VkRectLayerKHR-offset-04864",
                "a present's rectangle reaches {right}x{bottom}, but {} is {width}x{height}.",
                name()
            );
            require!(
                device,
                rect.layer == 0,
                InvalidUsage,
                "VUID-VkRectLayerKHR-layer-01262",
                "a present's rectangle is in layer {}, but {} has one layer.",
                rect.layer,
                name()
            );
        }
    }

    fn check_timing(&self) {
        let Self { device, swapchain, name, .. } = *self;
        let Some(timing) = self.arrays.timings.elements.get(self.index) else { return };
        require!(
            device,
            swapchain.request().flags.contains(ext::SWAPCHAIN_CREATE_PRESENT_TIMING),
            FeatureNotEnabled,
            "VUID-VkPresentTimingsInfoEXT-pSwapchains-12234",
            "a present has timing information, but {} was created without the PRESENT_TIMING flag.",
            name()
        );
        let domain = Domains::of(device, swapchain).find(timing.time_domain_id);
        require!(
            device,
            domain.is_some() || (timing.target_time == 0 && timing.present_stage_queries == 0),
            InvalidUsage,
            "VUID-VkPresentTimingInfoEXT-timeDomainId-12400",
            "a present has the timeDomainId {}, but {} has no time domain with that id.",
            timing.time_domain_id,
            name()
        );
        if timing.target_time == 0 {
            return;
        }
        let mode =
            self.arrays.modes.elements.get(self.index).copied().unwrap_or_else(|| swapchain.mode());
        let fifos = [
            vk::PresentModeKHR::FIFO,
            vk::PresentModeKHR::FIFO_RELAXED,
            ext::PRESENT_MODE_FIFO_LATEST_READY,
        ];
        require!(
            device,
            fifos.contains(&mode),
            InvalidUsage,
            "VUID-VkPresentTimingsInfoEXT-pSwapchains-12235",
            "a present has a target time, but {} is in the mode {}, which is not a FIFO mode.",
            name(),
            mode_name(mode)
        );
        let support = swapchain.support();
        let (is_available, feature, vuid) =
            if timing.flags & ext::PRESENT_TIMING_INFO_PRESENT_AT_RELATIVE_TIME == 0 {
                let is_enabled = device.features.has("present_at_absolute_time");
                (
                    is_enabled && support.absolute_targets,
                    "presentAtAbsoluteTime",
                    "VUID-VkPresentTimingInfoEXT-targetTime-12236",
                )
            } else {
                let is_enabled = device.features.has("present_at_relative_time");
                (
                    is_enabled && support.relative_targets,
                    "presentAtRelativeTime",
                    "VUID-VkPresentTimingInfoEXT-targetTime-12237",
                )
            };
        require!(
            device,
            is_available,
            FeatureNotEnabled,
            vuid,
            "a present's target time needs {feature}, both as a feature and on the surface of {}.",
            name()
        );
        require!(
            device,
            domain.is_none_or(|it| it.kind != DomainKind::StageLocal)
                || timing.target_time_domain_present_stage.is_power_of_two(),
            InvalidUsage,
            "VUID-VkPresentTimingInfoEXT-timeDomainId-12238",
            "a present's target time is in a stage's own time domain, but names no single stage."
        );
    }
}
