//! What a surface offers.

use flipbook_trace::{PresentMode, Stage};

use super::{Format, SurfaceFormat};
use crate::scenario::document::Word;
use crate::window::{CompositeAlpha, Extent, Gravity, Scaling, Transform};

/// A surface's capabilities.
#[derive(Clone, Debug, PartialEq)]
pub struct Surface {
    /// `minImageCount`, at least 1. With 1, images are released as
    /// [`WhenShown`](super::ImageRelease::WhenShown).
    pub min_image_count: u32,
    /// `maxImageCount`, if there is a limit.
    pub max_image_count: Option<u32>,
    /// How many more images than it asks for a swapchain gets, within `max_image_count`.
    pub extra_images: u32,
    /// The modes on offer. FIFO is offered whether or not it is listed.
    pub present_modes: Vec<PresentMode>,
    /// Whether the modes are reported in the order of `present_modes`, and not in Vulkan's.
    pub keep_mode_order: bool,
    /// Whether a mode with no list of its own is compatible with all the others.
    pub switch_modes: bool,
    /// What differs for particular modes.
    pub modes: Vec<(PresentMode, ModeCapabilities)>,
    /// The size to report. `None` takes the window's, else lets the swapchain decide.
    pub extent: Option<Extent>,
    /// How a swapchain's extent relates to that size.
    pub sizing: Sizing,
    /// Whether the extent limits are reported as the surface's size, though it scales. No file sets
    /// this: it is how a [`Sizing::Scaled`] that yields keeps to the rules of X11.
    pub reports_fixed_extent: bool,
    /// `minImageExtent`, where it is not the surface's size.
    pub min_extent: Option<Extent>,
    /// `maxImageExtent`, where it is not the surface's size.
    pub max_extent: Option<Extent>,
    /// `currentTransform`. While it is not the identity, or once it has changed, presents are
    /// suboptimal unless `preTransform` matches.
    pub transform: Transform,
    /// `supportedTransforms`. The current transform is supported whether or not it is listed.
    pub supported_transforms: Vec<SupportedTransform>,
    /// The formats, in order. `None` takes [`SurfaceFormat::defaults`].
    pub formats: Option<Vec<SurfaceFormat>>,
    /// Whether to add [`SurfaceFormat::HDR`] to them, or to take the HDR colour spaces out.
    pub hdr: Option<bool>,
    /// `supportedUsageFlags`.
    pub usage: Vec<Usage>,
    /// `supportedCompositeAlpha`. `None` takes what the window honours.
    pub composite_alpha: Option<Vec<CompositeAlpha>>,
    /// What takes its place for an X11 window that has an alpha channel.
    pub composite_alpha_depth_32: Option<Vec<CompositeAlpha>>,
    /// `supportedPresentScaling`.
    pub scaling: Vec<Scaling>,
    /// `supportedPresentGravityX`, if there is any scaling.
    pub gravity_x: Vec<Gravity>,
    /// `supportedPresentGravityY`, if there is any scaling.
    pub gravity_y: Vec<Gravity>,
    /// `minScaledImageExtent`.
    pub min_scaled_extent: Option<Extent>,
    /// `maxScaledImageExtent`.
    pub max_scaled_extent: Option<Extent>,
    /// The queue families that can present. `None` stands for all of them.
    pub present_families: Option<Vec<u32>>,
    /// `presentId2Supported`.
    pub present_id2: bool,
    /// `presentWait2Supported`.
    pub present_wait2: bool,
    /// `presentTimingSupported`.
    pub present_timing: bool,
    /// `presentAtAbsoluteTimeSupported`.
    pub absolute_targets: bool,
    /// `presentAtRelativeTimeSupported`.
    pub relative_targets: bool,
    /// `presentStageQueries`.
    pub timing_stages: Vec<Stage>,
}

impl Default for Surface {
    fn default() -> Self {
        Self {
            min_image_count: 2,
            max_image_count: None,
            extra_images: 0,
            present_modes: PresentMode::ALL.to_vec(),
            keep_mode_order: false,
            switch_modes: true,
            modes: Vec::new(),
            extent: None,
            sizing: Sizing::Native,
            reports_fixed_extent: false,
            min_extent: None,
            max_extent: None,
            transform: Transform::Identity,
            supported_transforms: SupportedTransform::VALUES.to_vec(),
            formats: None,
            hdr: None,
            usage: Usage::VALUES.to_vec(),
            composite_alpha: None,
            composite_alpha_depth_32: None,
            scaling: Scaling::VALUES.to_vec(),
            gravity_x: Gravity::VALUES.to_vec(),
            gravity_y: Gravity::VALUES.to_vec(),
            min_scaled_extent: None,
            max_scaled_extent: None,
            present_families: None,
            present_id2: true,
            present_wait2: true,
            present_timing: true,
            absolute_targets: true,
            relative_targets: true,
            timing_stages: Stage::ALL.to_vec(),
        }
    }
}

impl Surface {
    /// What is particular to `mode`.
    pub fn mode(&self, mode: PresentMode) -> Option<&ModeCapabilities> {
        self.modes.iter().find(|(listed, _)| *listed == mode).map(|(_, own)| own)
    }

    /// The present modes, in the order in which they are reported.
    pub fn ordered_modes(&self) -> Vec<PresentMode> {
        let mut modes = self.present_modes.clone();
        if !modes.contains(&PresentMode::Fifo) {
            modes.push(PresentMode::Fifo);
        }
        if !self.keep_mode_order {
            modes.sort();
        }
        modes
    }

    /// The formats, in the order in which they are reported. `only_bgra` applies to the defaults.
    pub fn ordered_formats(&self, only_bgra: bool) -> Vec<SurfaceFormat> {
        let mut formats =
            self.formats.clone().unwrap_or_else(|| SurfaceFormat::defaults(only_bgra));
        match self.hdr {
            Some(true) => {
                let added = SurfaceFormat::HDR.into_iter().chain(SurfaceFormat::HDR_IN_8_BITS);
                let missing = added.filter(|it| !formats.contains(it));
                formats.extend(missing.collect::<Vec<_>>());
            }
            Some(false) => formats.retain(|pair| !pair.1.is_hdr()),
            None => {}
        }
        formats
    }

    /// A UNORM or SRGB format that is offered in the sRGB colour space without its counterpart.
    pub fn format_without_counterpart(&self) -> Option<Format> {
        let formats = self.formats.as_ref()?;
        let in_srgb = |format| SurfaceFormat(format, super::ColorSpace::SrgbNonlinear);
        let lacks = |format| !formats.contains(&in_srgb(format));
        let mut listed = Format::VALUES.iter().copied().filter(|&format| !lacks(format));
        listed.find(|format| format.counterpart().is_some_and(lacks))
    }

    /// Whether queues of this family can present.
    pub fn presents_from(&self, family: u32) -> bool {
        self.present_families.as_ref().is_none_or(|families| families.contains(&family))
    }
}

/// The capabilities of one present mode, where they differ from the surface's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ModeCapabilities {
    /// `minImageCount`.
    pub min_image_count: Option<u32>,
    /// `maxImageCount`, in which 0 means no limit.
    pub max_image_count: Option<u32>,
    /// The other modes that a swapchain in this one can switch to, in order.
    pub compatible: Option<Vec<PresentMode>>,
}

/// New values for some of a surface's capabilities.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SurfaceChange {
    /// The keys of `[surface]` that change.
    pub keys: Vec<&'static str>,
    /// Their new values. Its other fields have their defaults.
    pub values: Surface,
}

words! {
    /// How a swapchain's extent relates to its surface's size.
    Sizing, "sizing" {
        /// As `Fixed` if the surface has a size, and else as `Swapchain`.
        Native = "native",
        /// They must be equal, as on Windows and X11.
        Fixed = "fixed",
        /// The surface has a size, and scales a swapchain of any other, as on Android.
        Scaled = "scaled",
        /// The swapchain decides the size, as on Wayland.
        Swapchain = "swapchain",
    }

    /// A `VkImageUsageFlagBits` that a presentable image can have.
    #[allow(missing_docs)]
    Usage, "usage" {
        ColorAttachment = "color-attachment",
        InputAttachment = "input-attachment",
        TransferSrc = "transfer-src",
        TransferDst = "transfer-dst",
        Sampled = "sampled",
        Storage = "storage",
    }
}

/// A `VkSurfaceTransformFlagBitsKHR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SupportedTransform {
    /// A particular transform.
    Named(Transform),
    /// Whichever is the surface's current one.
    Inherit,
}

impl Word for SupportedTransform {
    const WHAT: &'static str = Transform::WHAT;
    const VALUES: &'static [Self] = &{
        let mut values = [Self::Inherit; Transform::ALL.len() + 1];
        let mut index = 0;
        while index < Transform::ALL.len() {
            values[index] = Self::Named(Transform::ALL[index]);
            index += 1;
        }
        values
    };

    fn word(self) -> &'static str {
        match self {
            Self::Named(transform) => transform.word(),
            Self::Inherit => "inherit",
        }
    }
}
