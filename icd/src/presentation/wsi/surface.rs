//! Surfaces, and what they offer.

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::Finding;
use flipbook_presenter::engine::SurfaceState;
use flipbook_presenter::scenario::{self, ColorSpace, Sizing, SupportedTransform, SurfaceFormat};
use flipbook_presenter::window::{
    self, CompositeAlpha, Extent, OpenError, Pixels, Properties, Window,
};
use flipbook_presenter::{DisplaySurfaceSpec, Surface};
use flipbook_render::limits::MAX_IMAGE_SIDE;
use flipbook_trace::{Event, Object, Platform, PresentMode};

use super::convert::{
    self, ALPHA_MODES, COLOUR_SPACES, FORMATS, GRAVITIES, SCALINGS, STAGES, TRANSFORMS, USAGES,
};
use crate::abi::{Allocator, ext};
use crate::error::{Error, Result};
use crate::presentation::instance::Instance;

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
    add(instance, window, allocator, |window| Surface::new(&instance.presenter, platform, window))
}

/// `vkCreateDisplayPlaneSurfaceKHR`.
pub fn create_on_display(
    instance: &Instance,
    spec: DisplaySurfaceSpec,
    allocator: Allocator<'_>,
) -> Result<vk::SurfaceKHR> {
    add(instance, Ok(None), allocator, |window| {
        Surface::on_display(&instance.presenter, spec, window)
    })
}

/// Lets the instance's observers see `window`, and gives a handle to the `new` surface on that.
fn add(
    instance: &Instance,
    window: Result<Option<Arc<dyn Window>>, OpenError>,
    allocator: Allocator<'_>,
    new: impl FnOnce(Option<Arc<dyn Window>>) -> std::io::Result<Surface>,
) -> Result<vk::SurfaceKHR> {
    let mut window = window.and_then(|window| window::observe(window, &instance.observers));
    if instance.samples_frames {
        let presenter = Arc::downgrade(&instance.presenter);
        let send = move |sample| {
            presenter.upgrade().inspect(|it| it.trace(|| Event::Sample(Box::new(sample))));
        };
        window = window.and_then(|window| window::sample(window, send).map(Some));
    }
    let surface = window.and_then(|window| Ok(new(window)?));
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
    let _in_call = instance.enter("vkDestroySurfaceKHR", [object]);
    if let Some(&swapchain) = surface.swapchains().first() {
        reporter.report(Finding::surface_destroyed_early(surface.id(), swapchain));
        surface.abandon();
    }
    instance.presenter.trace(|| Event::Destroy { object });
    reporter.forget(object);
    instance.take_reported_offers(surface.id());
    Ok(())
}

/// What a surface offers at the moment. Every query is answered from here.
pub struct Offer<'a> {
    instance: &'a Instance,
    properties: Properties,
    state: SurfaceState,
    /// The scenario's capabilities for the surface.
    listed: Arc<scenario::Surface>,
    platform: Platform,
    can_present: bool,
}

impl<'a> Offer<'a> {
    /// Asks the window system. Fails if the surface is lost.
    pub fn of(instance: &'a Instance, surface: &Surface) -> Result<Self> {
        let lost = |_| vk::Result::ERROR_SURFACE_LOST_KHR;
        let (properties, state) = surface.query().map_err(lost)?;
        let (listed, platform) = (surface.offer(), surface.platform());
        Ok(Self {
            instance,
            properties,
            state,
            listed,
            platform,
            can_present: surface.can_present(),
        })
    }

    /// Whether its window can show frames at all.
    pub fn can_present(&self) -> bool {
        self.can_present
    }

    /// Whether queues of this family can present to the surface.
    pub fn supports_family(&self, family: u32) -> bool {
        self.can_present && self.listed.presents_from(family)
    }

    /// `minImageExtent` and `maxImageExtent`.
    pub fn extent_limits(&self) -> (Extent, Extent) {
        match self.state.size {
            Some(size) if size.is_empty() || self.listed.reports_fixed_extent => (size, size),
            size => self.extents_at(size),
        }
    }

    /// The least and the greatest extent that a swapchain can have without asking for scaling.
    ///
    /// An X11 surface's extents are its window's size (`VkXcbSurfaceCreateInfoKHR`), and a window
    /// keeps its size when it is minimised. A program that goes by that is not at fault.
    pub fn accepted_extents(&self) -> (Extent, Extent) {
        let window = self.properties.size.filter(|_| self.platform == Platform::X11);
        self.extents_at(self.state.size.map(|it| window.filter(|_| it.is_empty()).unwrap_or(it)))
    }

    fn extents_at(&self, size: Option<Extent>) -> (Extent, Extent) {
        let limits = (self.listed.min_extent, self.listed.max_extent);
        match size {
            None => limits_including(limits, None),
            Some(size) if size.is_empty() || self.listed.sizing != Sizing::Scaled => (size, size),
            Some(size) => limits_including(limits, Some((size, size))),
        }
    }

    /// Whether its extents are 0×0.
    pub fn is_empty(&self) -> bool {
        self.state.size.is_some_and(Extent::is_empty)
    }

    /// The surface's size, or else the largest that a swapchain can give it.
    pub fn largest_extent(&self) -> Extent {
        self.state.size.unwrap_or_else(|| self.extent_limits().1)
    }

    /// Whether a swapchain of another size is stretched without asking for it.
    pub fn always_scales(&self) -> bool {
        self.listed.sizing == Sizing::Scaled
    }

    /// `minImageCount` and `maxImageCount`, for `mode` or for a query that names none.
    pub fn image_counts(&self, mode: Option<PresentMode>) -> (u32, Option<u32>) {
        if mode.is_some_and(PresentMode::is_shared) {
            return (1, Some(1));
        }
        let own = mode.and_then(|mode| self.listed.mode(mode));
        let min = own.and_then(|own| own.min_image_count).unwrap_or(self.listed.min_image_count);
        let max = own.and_then(|own| own.max_image_count).or(self.listed.max_image_count);
        (min, max.filter(|&max| max != 0).map(|max| max.max(min)))
    }

    /// How many images a swapchain gets if it asks for `asked`, and can be in any of `modes`.
    pub fn image_count(&self, asked: u32, modes: &[PresentMode]) -> u32 {
        if modes.iter().any(|mode| mode.is_shared()) {
            return 1;
        }
        let needed = modes.iter().map(|&mode| self.image_counts(Some(mode)).0).max().unwrap_or(1);
        // The application may have gone by the limit of any of the modes, or by the general one.
        let queries = modes.iter().copied().map(Some).chain([None]);
        let limits = queries.map(|mode| self.image_counts(mode).1.unwrap_or(MOST_IMAGES));
        let limit = limits.max().unwrap_or(MOST_IMAGES);
        asked.max(needed).saturating_add(self.listed.extra_images).min(limit)
    }

    /// The capabilities, for `mode` or for a query that names none.
    pub fn capabilities(&self, mode: Option<PresentMode>) -> vk::SurfaceCapabilitiesKHR {
        let (min_image_count, max_image_count) = self.image_counts(mode);
        let (min_extent, max_extent) = self.extent_limits();
        let decided_by_swapchain = Extent::new(u32::MAX, u32::MAX);
        let current_transform = TRANSFORMS.vulkan(self.state.transform);
        let transforms = self.listed.supported_transforms.iter().map(|it| match *it {
            SupportedTransform::Named(transform) => TRANSFORMS.vulkan(transform),
            SupportedTransform::Inherit => vk::SurfaceTransformFlagsKHR::INHERIT,
        });
        vk::SurfaceCapabilitiesKHR {
            min_image_count,
            max_image_count: max_image_count.unwrap_or(0),
            current_extent: convert::extent(self.state.size.unwrap_or(decided_by_swapchain)),
            min_image_extent: convert::extent(min_extent),
            max_image_extent: convert::extent(max_extent),
            max_image_array_layers: 1,
            supported_transforms: transforms.fold(current_transform, |all, one| all | one),
            current_transform,
            supported_composite_alpha: ALPHA_MODES.flags(self.alpha_modes().iter().copied()),
            supported_usage_flags: self.usage(),
        }
    }

    fn alpha_modes(&self) -> &[CompositeAlpha] {
        let (listed, honoured) = (&*self.listed, self.properties.alpha_modes);
        let has_depth_32 =
            self.platform == Platform::X11 && honoured.contains(&CompositeAlpha::PreMultiplied);
        let of_depth = listed.composite_alpha_depth_32.as_deref().filter(|_| has_depth_32);
        of_depth.or(listed.composite_alpha.as_deref()).unwrap_or(honoured)
    }

    /// What a presentable image can be used for, in every mode.
    pub fn usage(&self) -> vk::ImageUsageFlags {
        USAGES.flags(self.listed.usage.iter().copied())
    }

    /// The scaling behaviours, which are the same in every mode.
    pub fn scaling(&self) -> vk::SurfacePresentScalingCapabilitiesEXT<'static> {
        let listed = &*self.listed;
        let scales = !listed.scaling.is_empty();
        let gravities = |all: &[_]| GRAVITIES.flags(all.iter().copied().filter(|_| scales));
        let mut limits = self.extent_limits();
        if scales {
            let scaled = (listed.min_scaled_extent, listed.max_scaled_extent);
            limits = limits_including(scaled, Some(limits));
        }
        vk::SurfacePresentScalingCapabilitiesEXT::default()
            .supported_present_scaling(SCALINGS.flags(listed.scaling.iter().copied()))
            .supported_present_gravity_x(gravities(&listed.gravity_x))
            .supported_present_gravity_y(gravities(&listed.gravity_y))
            .min_scaled_image_extent(convert::extent(limits.0))
            .max_scaled_image_extent(convert::extent(limits.1))
    }

    /// The formats and their colour spaces, in order.
    pub fn formats(&self) -> Vec<vk::SurfaceFormatKHR> {
        if self.instance.extensions.has("VK_GOOGLE_surfaceless_query") {
            return formats_of_every_surface(self.instance);
        }
        let is_window = matches!(self.platform, Platform::X11 | Platform::Wayland);
        enabled_formats(self.instance, self.listed.ordered_formats(is_window))
    }

    /// The present modes.
    pub fn modes(&self) -> impl Iterator<Item = PresentMode> {
        self.listed.ordered_modes().into_iter().filter(move |mode| match mode {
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
        let offered: Vec<_> = self.modes().collect();
        let mut others = match self.listed.mode(mode).and_then(|own| own.compatible.clone()) {
            Some(listed) => listed,
            None if self.listed.switch_modes => offered.clone(),
            None => Vec::new(),
        };
        others
            .retain(|it| *it != mode && it.is_shared() == mode.is_shared() && offered.contains(it));
        std::iter::once(mode).chain(others)
    }

    /// `supportedSurfaceCounters`. Only a display surface may count vblanks.
    pub fn counters(&self) -> vk::SurfaceCounterFlagsEXT {
        match self.platform {
            Platform::Display => vk::SurfaceCounterFlagsEXT::VBLANK,
            _ => vk::SurfaceCounterFlagsEXT::empty(),
        }
    }

    /// `presentId2Supported`.
    pub fn supports_present_id2(&self) -> bool {
        self.listed.present_id2 && self.instance.offers("VK_KHR_present_id2")
    }

    /// `presentWait2Supported`.
    pub fn supports_present_wait2(&self) -> bool {
        self.listed.present_wait2 && self.instance.offers("VK_KHR_present_wait2")
    }

    /// What it supports of `VK_EXT_present_timing`.
    pub fn timing(&self) -> ext::PresentTimingSurfaceCapabilitiesEXT {
        let listed = &*self.listed;
        if !listed.present_timing || !self.instance.offers("VK_EXT_present_timing") {
            return ext::PresentTimingSurfaceCapabilitiesEXT::default();
        }
        ext::PresentTimingSurfaceCapabilitiesEXT {
            present_timing_supported: vk::TRUE,
            present_at_absolute_time_supported: listed.absolute_targets.into(),
            present_at_relative_time_supported: listed.relative_targets.into(),
            present_stage_queries: STAGES.flags(listed.timing_stages.iter().copied()),
            ..Default::default()
        }
    }
}

/// A scenario's limits on an extent, widened so that they include the range `inner`.
fn limits_including(
    (min, max): (Option<Extent>, Option<Extent>),
    inner: Option<(Extent, Extent)>,
) -> (Extent, Extent) {
    let (min, max) = (min.unwrap_or(SMALLEST), max.unwrap_or(LARGEST));
    let (least, most) = inner.unwrap_or((min, min));
    (
        Extent::new(min.width.min(least.width), min.height.min(least.height)),
        Extent::new(max.width.max(most.width), max.height.max(most.height)),
    )
}

/// The formats under `VK_GOOGLE_surfaceless_query`, which must be the same for every surface
/// (vkGetPhysicalDeviceSurfaceFormatsKHR), and so do not change either.
pub fn formats_of_every_surface(instance: &Instance) -> Vec<vk::SurfaceFormatKHR> {
    enabled_formats(instance, instance.presenter.scenario().surface.ordered_formats(false))
}

/// Those of `formats` whose colour space the application has enabled.
fn enabled_formats(instance: &Instance, formats: Vec<SurfaceFormat>) -> Vec<vk::SurfaceFormatKHR> {
    let all_spaces = instance.extensions.has("VK_EXT_swapchain_colorspace");
    let enabled = formats.into_iter().filter(|it| all_spaces || it.1 == ColorSpace::SrgbNonlinear);
    let to_vulkan = |SurfaceFormat(format, space)| vk::SurfaceFormatKHR {
        format: FORMATS.vulkan(format),
        color_space: COLOUR_SPACES.vulkan(space),
    };
    enabled.map(to_vulkan).collect()
}
