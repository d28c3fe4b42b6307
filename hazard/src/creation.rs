//! The valid usage of `VkSwapchainCreateInfoKHR`.

use std::fmt::Debug;

use ash::vk::{self, PresentModeKHR as Mode, SwapchainCreateFlagsKHR as Flags};
use flipbook_trace::{HazardKind as Kind, Object, SurfaceId};
use flipbook_vk_ext as ext;

use crate::finding::Finding;

/// How many different answers about one surface are kept.
const MOST_REPORTED: usize = 8;

/// A `VkSwapchainCreateInfoKHR`, with its chain.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "the members are those of the Vulkan structure")]
pub struct SwapchainRequest {
    pub surface: SurfaceId,
    pub flags: Flags,
    pub min_image_count: u32,
    pub format: vk::SurfaceFormatKHR,
    pub extent: vk::Extent2D,
    pub layers: u32,
    pub usage: vk::ImageUsageFlags,
    /// `pQueueFamilyIndices` if sharing is concurrent. It is empty if the pointer is null.
    pub concurrent_families: Option<Vec<u32>>,
    pub transform: vk::SurfaceTransformFlagsKHR,
    pub alpha: vk::CompositeAlphaFlagsKHR,
    pub mode: Mode,
    /// The modes of `VkSwapchainPresentModesCreateInfoKHR`, if there is one.
    pub modes: Option<Vec<Mode>>,
    pub scaling: Scaling,
    /// The formats of `VkImageFormatListCreateInfo`.
    pub view_formats: Vec<vk::Format>,
}

/// Scaling behaviours and gravities: those that are asked for, or those that are offered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scaling {
    /// How an image is scaled.
    pub behaviour: vk::PresentScalingFlagsEXT,
    /// Where it goes, across and down.
    pub gravity: [vk::PresentGravityFlagsEXT; 2],
}

/// What a surface offers at one moment.
#[derive(Clone, Debug, PartialEq)]
pub struct SurfaceOffer {
    /// `minImageCount` and `maxImageCount`, as reported with no present mode.
    pub image_counts: [u32; 2],
    /// `minImageExtent` and `maxImageExtent`.
    pub extents: [vk::Extent2D; 2],
    /// `minScaledImageExtent` and `maxScaledImageExtent`.
    pub scaled_extents: [vk::Extent2D; 2],
    /// The scaling behaviours and gravities, which are the same in every mode.
    pub scaling: Scaling,
    /// `supportedTransforms`.
    pub transforms: vk::SurfaceTransformFlagsKHR,
    /// `supportedCompositeAlpha`.
    pub alpha: vk::CompositeAlphaFlagsKHR,
    /// `supportedUsageFlags`, which are the same for a shared image.
    pub usage: vk::ImageUsageFlags,
    /// The formats and colour spaces.
    pub formats: Vec<vk::SurfaceFormatKHR>,
    /// The present modes.
    pub modes: Vec<ModeOffer>,
    /// For each queue family, whether it can present to the surface.
    pub families: Vec<bool>,
}

/// What a surface offers in one present mode.
#[derive(Clone, Debug, PartialEq)]
pub struct ModeOffer {
    /// The mode.
    pub mode: Mode,
    /// `minImageCount` and `maxImageCount`.
    pub image_counts: [u32; 2],
    /// The modes that it can be switched to.
    pub compatible: Vec<Mode>,
}

/// What the application has been told about a surface, and may rightly still go by.
///
/// A window can change between a query and the creation that uses it. No program can prevent that,
/// so a request is wrong only if it fits neither the surface nor a recent answer about it.
#[derive(Default)]
pub struct ReportedOffers {
    offers: Vec<SurfaceOffer>,
    /// How many presents there had been at the last query.
    presents: u64,
}

impl ReportedOffers {
    /// Notes a query's answer, after this many `presents`. It replaces those of earlier frames.
    pub fn note(&mut self, offer: SurfaceOffer, presents: u64) {
        if std::mem::replace(&mut self.presents, presents) != presents {
            self.offers.clear();
        }
        self.offers.retain(|earlier| *earlier != offer);
        self.offers.drain(..self.offers.len().saturating_sub(MOST_REPORTED - 1));
        self.offers.push(offer);
    }
}

impl SwapchainRequest {
    /// Whether its image is a shared presentable image.
    pub fn is_shared(&self) -> bool {
        matches!(self.mode, Mode::SHARED_DEMAND_REFRESH | Mode::SHARED_CONTINUOUS_REFRESH)
    }

    /// The rules that it breaks on a surface that offers `current`, and on a device that
    /// `has_feature`, by the names of ash's members.
    pub fn check(
        &self,
        current: &SurfaceOffer,
        reported: &ReportedOffers,
        has_feature: &dyn Fn(&str) -> bool,
    ) -> Vec<Finding> {
        let against = |offer| {
            let mut rules = Rules { request: self, findings: Vec::new() };
            rules.check_images(offer);
            rules.check_modes(offer);
            rules.check_scaling(offer);
            rules.findings
        };
        let mut rules = Rules { request: self, findings: against(current) };
        for earlier in reported.offers.iter().map(against) {
            rules.findings.retain(|finding| earlier.iter().any(|it| it.vuid == finding.vuid));
        }
        rules.check_structure(current.families.len());
        rules.check_features(has_feature);
        let advise = |finding: Finding| match finding.kind {
            Kind::UnsupportedImageCount if self.is_shared() => {
                finding.advising("Ask for one image in a shared present mode.")
            }
            Kind::UnsupportedUsage if self.is_shared() => finding.advising(
                "Check the surface's sharedPresentSupportedUsageFlags. Only COLOR_ATTACHMENT is \
                 always there.",
            ),
            _ => finding,
        };
        rules.findings.into_iter().map(advise).collect()
    }
}

struct Rules<'a> {
    request: &'a SwapchainRequest,
    findings: Vec<Finding>,
}

/// Reports `kind` unless the condition holds. The message says what the swapchain has.
macro_rules! require {
    ($rules:ident, $holds:expr, $kind:ident, $vuid:expr, $($message:tt)+) => {
        if !$holds {
            $rules.report(Kind::$kind, $vuid, format!($($message)+));
        }
    };
}

fn size(extent: vk::Extent2D) -> String {
    format!("{}x{}", extent.width, extent.height)
}

fn list<T: Debug>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| format!("{item:?}")).collect::<Vec<_>>().join(", ")
}

fn flags<T: Debug + Default + PartialEq>(flags: T) -> String {
    if flags == T::default() { "none".into() } else { format!("{flags:?}") }
}

/// A present mode's name. ash does not know the newest.
pub fn mode_name(mode: Mode) -> String {
    if mode == ext::PRESENT_MODE_FIFO_LATEST_READY {
        "FIFO_LATEST_READY".into()
    } else {
        format!("{mode:?}")
    }
}

fn mode_names(modes: impl IntoIterator<Item = Mode>) -> String {
    modes.into_iter().map(mode_name).collect::<Vec<_>>().join(", ")
}

impl Rules<'_> {
    fn report(&mut self, kind: Kind, vuid: &'static str, has: String) {
        let (surface, after) = (Object::Surface(self.request.surface), format!(" has {has}."));
        self.findings
            .push(Finding::about(kind, surface, "a new swapchain on ", after).breaking(vuid));
    }

    fn check_images(&mut self, offer: &SurfaceOffer) {
        let &SwapchainRequest { format, usage, transform, alpha, .. } = self.request;
        let same_space = offer.formats.iter().filter(|it| it.color_space == format.color_space);
        require!(
            self,
            offer.families.contains(&true),
            QueueCannotPresent,
            "VUID-VkSwapchainCreateInfoKHR-surface-01270",
            "a surface to which no queue family can present"
        );
        require!(
            self,
            offer.formats.contains(&format),
            UnsupportedFormat,
            "VUID-VkSwapchainCreateInfoKHR-imageFormat-01273",
            "the format {:?} in the colour space {:?}, in which the surface lists {}",
            format.format,
            format.color_space,
            Some(list(same_space.map(|it| it.format)))
                .filter(|it| !it.is_empty())
                .unwrap_or("none".into())
        );
        require!(
            self,
            offer.usage.contains(usage),
            UnsupportedUsage,
            if self.request.is_shared() {
                "VUID-VkSwapchainCreateInfoKHR-imageUsage-01384"
            } else {
                "VUID-VkSwapchainCreateInfoKHR-presentMode-01427"
            },
            "the usage {:?}, but the surface supports only {:?}",
            usage & !offer.usage,
            offer.usage
        );
        require!(
            self,
            transform.as_raw().is_power_of_two() && offer.transforms.contains(transform),
            UnsupportedTransform,
            "VUID-VkSwapchainCreateInfoKHR-preTransform-01279",
            "the preTransform {}, but must have one of {:?}",
            flags(transform),
            offer.transforms
        );
        require!(
            self,
            alpha.as_raw().is_power_of_two() && offer.alpha.contains(alpha),
            UnsupportedAlpha,
            "VUID-VkSwapchainCreateInfoKHR-compositeAlpha-01280",
            "the compositeAlpha {}, but must have one of {:?}",
            flags(alpha),
            offer.alpha
        );
        self.check_extent(offer);
        self.check_image_count(offer);
    }

    fn check_extent(&mut self, offer: &SurfaceOffer) {
        let extent = self.request.extent;
        let ([min, max], vuid) = if self.request.scaling.behaviour.is_empty() {
            (offer.extents, "VUID-VkSwapchainCreateInfoKHR-pNext-07781")
        } else {
            (offer.scaled_extents, "VUID-VkSwapchainCreateInfoKHR-pNext-07782")
        };
        let fits = (min.width..=max.width).contains(&extent.width)
            && (min.height..=max.height).contains(&extent.height);
        // An extent of no size has a rule of its own.
        require!(
            self,
            fits || extent.width == 0 || extent.height == 0,
            UnsupportedExtent,
            vuid,
            "the extent {}, but the surface {}",
            size(extent),
            if min == max {
                format!("is {}", size(max))
            } else {
                format!("allows {} to {}", size(min), size(max))
            }
        );
    }

    fn check_image_count(&mut self, offer: &SurfaceOffer) {
        let count = self.request.min_image_count;
        if self.request.is_shared() {
            let vuid = "VUID-VkSwapchainCreateInfoKHR-minImageCount-01383";
            require!(
                self,
                count == 1,
                UnsupportedImageCount,
                vuid,
                "minImageCount {count}, but a shared present mode needs 1"
            );
            return;
        }
        // The counts of one mode hold in place of the surface's (VkSurfacePresentModeKHR).
        let of_mode = offer.modes.iter().find(|it| it.mode == self.request.mode);
        let fits = |[min, max]: [u32; 2]| count >= min && (max == 0 || count <= max);
        if of_mode.is_some_and(|it| fits(it.image_counts)) {
            return;
        }
        let [min, max] = offer.image_counts;
        require!(
            self,
            count >= min,
            UnsupportedImageCount,
            "VUID-VkSwapchainCreateInfoKHR-presentMode-02839",
            "minImageCount {count}, but the surface needs at least {min} images"
        );
        require!(
            self,
            max == 0 || count <= max,
            UnsupportedImageCount,
            "VUID-VkSwapchainCreateInfoKHR-minImageCount-01272",
            "minImageCount {count}, but the surface allows at most {max} images"
        );
    }

    fn check_modes(&mut self, offer: &SurfaceOffer) {
        let find = |mode| offer.modes.iter().find(|it| it.mode == mode);
        let listed = || mode_names(offer.modes.iter().map(|it| it.mode));
        let first = self.request.mode;
        require!(
            self,
            find(first).is_some(),
            UnsupportedPresentMode,
            "VUID-VkSwapchainCreateInfoKHR-presentMode-01281",
            "the present mode {}, but the surface lists {}",
            mode_name(first),
            listed()
        );
        for &mode in self.request.modes.iter().flatten().filter(|&&mode| mode != first) {
            require!(
                self,
                find(mode).is_some(),
                UnsupportedPresentMode,
                "VUID-VkSwapchainPresentModesCreateInfoKHR-None-07762",
                "{} among its present modes, but the surface lists {}",
                mode_name(mode),
                listed()
            );
            require!(
                self,
                find(mode).is_none() || find(first).is_none_or(|it| it.compatible.contains(&mode)),
                UnsupportedPresentMode,
                "VUID-VkSwapchainPresentModesCreateInfoKHR-pPresentModes-07763",
                "{} among its present modes, which the surface cannot switch to from {}",
                mode_name(mode),
                mode_name(first)
            );
        }
    }

    fn check_scaling(&mut self, offer: &SurfaceOffer) {
        let (asked, offered) = (self.request.scaling, offer.scaling);
        // Each rule has a twin for a swapchain that can switch modes.
        let twin = usize::from(self.request.modes.is_some());
        require!(
            self,
            offered.behaviour.contains(asked.behaviour),
            InvalidUsage,
            [
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-scalingBehavior-07770",
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-scalingBehavior-07771",
            ][twin],
            "the scaling behaviour {:?}, but the surface supports {}",
            asked.behaviour,
            flags(offered.behaviour)
        );
        let vuids = [
            [
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07772",
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07773",
            ],
            [
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-presentGravityY-07774",
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-presentGravityY-07775",
            ],
        ];
        for (axis, name) in ["presentGravityX", "presentGravityY"].into_iter().enumerate() {
            let (asked, offered) = (asked.gravity[axis], offered.gravity[axis]);
            require!(
                self,
                offered.contains(asked),
                InvalidUsage,
                vuids[axis][twin],
                "the {name} {asked:?}, but the surface supports {}",
                flags(offered)
            );
        }
    }

    /// The rules that hold on any surface, for a device with this many queue families.
    fn check_structure(&mut self, family_count: usize) {
        let SwapchainRequest { extent, layers, flags, format, mode, modes, view_formats, .. } =
            self.request;
        require!(
            self,
            extent.width != 0 && extent.height != 0,
            ZeroExtent,
            "VUID-VkSwapchainCreateInfoKHR-imageExtent-01689",
            "the extent {}",
            size(*extent)
        );
        let Scaling { behaviour, gravity: [x, y] } = self.request.scaling;
        let families = self.request.concurrent_families.as_deref();
        let is_distinct = |all: &[u32]| {
            let once = |(index, it): (usize, &u32)| !all[..index].contains(it);
            all.iter().all(|&it| (it as usize) < family_count) && all.iter().enumerate().all(once)
        };
        let mutable = flags.contains(Flags::MUTABLE_FORMAT);
        let rules = [
            (
                *layers == 1,
                "VUID-VkSwapchainCreateInfoKHR-imageArrayLayers-01275",
                "another imageArrayLayers than 1, the surface's most",
            ),
            (
                families.is_none_or(|it| !it.is_empty()),
                "VUID-VkSwapchainCreateInfoKHR-imageSharingMode-01277",
                "concurrent sharing, but no pQueueFamilyIndices",
            ),
            (
                families.is_none_or(|it| it.len() != 1),
                "VUID-VkSwapchainCreateInfoKHR-imageSharingMode-01278",
                "concurrent sharing, but only one queue family",
            ),
            (
                families.is_none_or(is_distinct),
                "VUID-VkSwapchainCreateInfoKHR-imageSharingMode-01428",
                "a queue family that is repeated or does not exist",
            ),
            (
                !flags.contains(Flags::SPLIT_INSTANCE_BIND_REGIONS),
                "VUID-VkSwapchainCreateInfoKHR-physicalDeviceCount-01429",
                "SPLIT_INSTANCE_BIND_REGIONS, but one physical device",
            ),
            (
                !flags.contains(Flags::PROTECTED),
                "VUID-VkSwapchainCreateInfoKHR-flags-03187",
                "the PROTECTED flag, which the surface does not support",
            ),
            (
                !mutable || view_formats.contains(&format.format),
                "VUID-VkSwapchainCreateInfoKHR-flags-03168",
                "MUTABLE_FORMAT, but no VkImageFormatListCreateInfo with its own format",
            ),
            (
                mutable || view_formats.len() <= 1,
                "VUID-VkSwapchainCreateInfoKHR-flags-04100",
                "several view formats, but not MUTABLE_FORMAT",
            ),
            (
                modes.as_ref().is_none_or(|it| it.contains(mode)),
                "VUID-VkSwapchainPresentModesCreateInfoKHR-presentMode-07764",
                "a presentMode that is not in its pPresentModes",
            ),
            (
                !x.is_empty() || y.is_empty(),
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07765",
                "presentGravityY, but no presentGravityX",
            ),
            (
                x.is_empty() || !y.is_empty(),
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07766",
                "presentGravityX, but no presentGravityY",
            ),
            (
                behaviour.as_raw().count_ones() <= 1,
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-scalingBehavior-07767",
                "several bits in scalingBehavior",
            ),
            (
                x.as_raw().count_ones() <= 1,
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-presentGravityX-07768",
                "several bits in presentGravityX",
            ),
            (
                y.as_raw().count_ones() <= 1,
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-presentGravityY-07769",
                "several bits in presentGravityY",
            ),
        ];
        for (holds, vuid, has) in rules {
            require!(self, holds, InvalidUsage, vuid, "{has}");
        }
    }

    fn check_features(&mut self, has_feature: &dyn Fn(&str) -> bool) {
        let SwapchainRequest { flags, mode, modes, scaling, .. } = self.request;
        let timing = ["present_timing", "present_at_absolute_time", "present_at_relative_time"];
        let maintenance = (has_feature("swapchain_maintenance1"), "swapchainMaintenance1");
        let latest_ready =
            (has_feature("present_mode_fifo_latest_ready"), "presentModeFifoLatestReady");
        let rules = [
            (
                modes.is_some(),
                "VkSwapchainPresentModesCreateInfoKHR",
                maintenance,
                "VUID-VkSwapchainCreateInfoKHR-swapchainMaintenance1-10155",
            ),
            (
                flags.contains(Flags::DEFERRED_MEMORY_ALLOCATION_EXT),
                "DEFERRED_MEMORY_ALLOCATION",
                maintenance,
                "VUID-VkSwapchainCreateInfoKHR-swapchainMaintenance1-10157",
            ),
            (
                *scaling != Scaling::default(),
                "a scaling behaviour or a gravity",
                maintenance,
                "VUID-VkSwapchainPresentScalingCreateInfoKHR-swapchainMaintenance1-10154",
            ),
            (
                *mode == ext::PRESENT_MODE_FIFO_LATEST_READY,
                "the mode FIFO_LATEST_READY",
                latest_ready,
                "VUID-VkSwapchainCreateInfoKHR-presentModeFifoLatestReady-10161",
            ),
            (
                modes.iter().flatten().any(|&it| it == ext::PRESENT_MODE_FIFO_LATEST_READY),
                "FIFO_LATEST_READY among its modes",
                latest_ready,
                "VUID-VkSwapchainPresentModesCreateInfoKHR-presentModeFifoLatestReady-10160",
            ),
            (
                flags.contains(ext::SWAPCHAIN_CREATE_PRESENT_TIMING),
                "the PRESENT_TIMING flag",
                (timing.into_iter().any(has_feature), "presentTiming"),
                "VUID-VkSwapchainCreateInfoKHR-presentTiming-12232",
            ),
        ];
        for (is_used, what, (is_enabled, feature), vuid) in rules {
            require!(
                self,
                !is_used || is_enabled,
                FeatureNotEnabled,
                vuid,
                "{what}, but the feature {feature} is not enabled"
            );
        }
    }
}
