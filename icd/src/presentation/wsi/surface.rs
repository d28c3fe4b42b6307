//! Surfaces, and what they offer.

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::Finding;
use flipbook_presenter::Surface;
use flipbook_presenter::engine::SurfaceState;
use flipbook_presenter::window::{
    self, Extent, OpenError, PixelFormat, Pixels, Properties, Window,
};
use flipbook_render::limits::MAX_IMAGE_SIDE;
use flipbook_trace::{Event, Object, Platform, PresentMode};

use super::convert::{self, ALPHA_MODES, COLOUR_SPACES, FORMATS, GRAVITIES, SCALINGS, TRANSFORMS};
use crate::abi::Allocator;
use crate::error::{Error, Result};
use crate::presentation::instance::Instance;

/// What a presentable image can be used for, in every mode.
pub const USAGE: vk::ImageUsageFlags = {
    use vk::ImageUsageFlags as Usage;
    Usage::from_raw(
        Usage::COLOR_ATTACHMENT.as_raw()
            | Usage::INPUT_ATTACHMENT.as_raw()
            | Usage::TRANSFER_SRC.as_raw()
            | Usage::TRANSFER_DST.as_raw()
            | Usage::SAMPLED.as_raw()
            | Usage::STORAGE.as_raw(),
    )
};

/// The most images that a swapchain can have.
pub const MOST_IMAGES: u32 = 256;

const SMALLEST: Extent = Extent::new(1, 1);
const LARGEST: Extent = Extent::new(Pixels::MAX_SIDE, Pixels::MAX_SIDE);
const _: () = assert!(Pixels::MAX_SIDE <= MAX_IMAGE_SIDE, "a swapchain's images must be drawable");

/// `vkCreate*Surface*`, on the window that was opened for it, if any.
pub fn create(
    instance: &Instance,
    platform: Platform,
    window: Result<Option<Arc<dyn Window>>, OpenError>,
    allocator: Allocator<'_>,
) -> Result<vk::SurfaceKHR> {
    let window = window.and_then(|window| window::observe(window, &instance.observers));
    let surface =
        window.and_then(|window| Ok(Surface::new(&instance.presenter, platform, window)?));
    // These commands have no other error to fail with.
    let surface =
        surface.map_err(|error| Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, error))?;
    let object = Object::Surface(surface.id());
    let handle = instance.surfaces.insert(surface, allocator)?;
    instance.reporter.register(object, handle);
    Ok(handle)
}

/// `vkDestroySurfaceKHR`. Swapchains that are left keep the surface alive, though lost.
pub fn destroy(instance: &Instance, handle: vk::SurfaceKHR) -> Result<()> {
    let Some(surface) = instance.checked(instance.surfaces.remove(handle))? else { return Ok(()) };
    let (object, reporter) = (Object::Surface(surface.id()), &instance.reporter);
    if let Some(&swapchain) = surface.swapchains().first() {
        reporter.report(&Finding::surface_destroyed_early(surface.id(), swapchain));
        surface.abandon();
    }
    instance.presenter.trace(|| Event::Destroy { object });
    reporter.forget(object);
    Ok(())
}

/// What a surface offers at the moment.
pub struct Offer<'a> {
    instance: &'a Instance,
    properties: Properties,
    state: SurfaceState,
    platform: Platform,
}

impl<'a> Offer<'a> {
    /// Asks the window system. Fails if the surface is lost.
    pub fn of(instance: &'a Instance, surface: &Surface) -> Result<Self> {
        let lost = |_| vk::Result::ERROR_SURFACE_LOST_KHR;
        let (properties, state) = surface.query().map_err(lost)?;
        Ok(Self { instance, properties, state, platform: surface.platform() })
    }

    pub fn platform(&self) -> Platform {
        self.platform
    }

    /// `maxImageExtent`.
    pub fn largest_extent(&self) -> Extent {
        self.state.size.unwrap_or(LARGEST)
    }

    /// `minImageCount` and `maxImageCount`, for `mode` or for any mode that is not shared.
    pub fn image_counts(&self, mode: Option<PresentMode>) -> (u32, Option<u32>) {
        let (min, offer) = (self.state.min_images, &self.instance.presenter.scenario().surface);
        match mode {
            Some(mode) if mode.is_shared() => (1, Some(1)),
            _ => (min, offer.max_image_count.map(|max| max.max(min))),
        }
    }

    /// The capabilities, for `mode` or for any mode that is not shared.
    pub fn capabilities(&self, mode: Option<PresentMode>) -> vk::SurfaceCapabilitiesKHR {
        let (min_image_count, max_image_count) = self.image_counts(mode);
        let (size, decided_by_swapchain) = (self.state.size, Extent::new(u32::MAX, u32::MAX));
        let alpha_modes = self.properties.alpha_modes.iter().copied();
        vk::SurfaceCapabilitiesKHR {
            min_image_count,
            max_image_count: max_image_count.unwrap_or(0),
            current_extent: convert::extent(size.unwrap_or(decided_by_swapchain)),
            min_image_extent: convert::extent(size.unwrap_or(SMALLEST)),
            max_image_extent: convert::extent(self.largest_extent()),
            max_image_array_layers: 1,
            supported_transforms: TRANSFORMS.flags(TRANSFORMS.words())
                | vk::SurfaceTransformFlagsKHR::INHERIT,
            current_transform: TRANSFORMS.vulkan(self.state.transform),
            supported_composite_alpha: ALPHA_MODES.flags(alpha_modes),
            supported_usage_flags: USAGE,
        }
    }

    /// The scaling behaviours, which are the same in every mode.
    pub fn scaling(&self) -> vk::SurfacePresentScalingCapabilitiesEXT<'static> {
        let gravities = GRAVITIES.flags(GRAVITIES.words());
        let smallest = self.state.size.filter(|size| size.is_empty()).unwrap_or(SMALLEST);
        vk::SurfacePresentScalingCapabilitiesEXT::default()
            .supported_present_scaling(SCALINGS.flags(SCALINGS.words()))
            .supported_present_gravity_x(gravities)
            .supported_present_gravity_y(gravities)
            .min_scaled_image_extent(convert::extent(smallest))
            .max_scaled_image_extent(convert::extent(LARGEST))
    }

    /// The present modes.
    pub fn modes(&self) -> impl Iterator<Item = PresentMode> {
        let listed = &self.instance.presenter.scenario().surface.present_modes;
        PresentMode::ALL.iter().copied().filter(move |mode| match mode {
            PresentMode::Fifo => true,
            _ if !listed.contains(mode) => false,
            PresentMode::FifoLatestReady => self.instance.offers("present_mode_fifo_latest_ready"),
            // A compositor reads a buffer only when it is committed, inside a present.
            _ if mode.is_shared() => {
                self.platform != Platform::Wayland
                    && self.instance.offers("VK_KHR_shared_presentable_image")
            }
            _ => true,
        })
    }

    /// The modes that a swapchain in `mode` can switch to, starting with that.
    pub fn compatible_modes(&self, mode: PresentMode) -> impl Iterator<Item = PresentMode> {
        let others =
            self.modes().filter(move |&it| it != mode && it.is_shared() == mode.is_shared());
        std::iter::once(mode).chain(others)
    }
}

/// The formats of a surface on `platform`, or of every surface.
///
/// A window system takes BGRA as it is, and anything else only as a converted copy. Programs pick
/// the deepest format on offer, so windows are offered no other unless the application has asked
/// for one list that holds for all surfaces (vkGetPhysicalDeviceSurfaceFormatsKHR).
pub fn formats(instance: &Instance, platform: Option<Platform>) -> Vec<vk::SurfaceFormatKHR> {
    let all_formats = platform.is_none_or(|platform| platform == Platform::Headless)
        || instance.extensions.has("VK_GOOGLE_surfaceless_query");
    let all_spaces = instance.extensions.has("VK_EXT_swapchain_colorspace");
    let mut formats = Vec::new();
    for &(color_space, _) in COLOUR_SPACES.0 {
        for &(format, pixels) in FORMATS.0 {
            let suits_space = match color_space {
                vk::ColorSpaceKHR::SRGB_NONLINEAR => true,
                vk::ColorSpaceKHR::PASS_THROUGH_EXT => all_spaces,
                // Only floats can hold what an extended range adds.
                _ => all_spaces && pixels == PixelFormat::Rgba16F,
            };
            if suits_space && (all_formats || pixels == PixelFormat::Bgra8) {
                formats.push(vk::SurfaceFormatKHR { format, color_space });
            }
        }
    }
    formats
}
