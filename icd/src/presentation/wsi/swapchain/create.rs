//! `vkCreateSwapchainKHR`.

use std::fmt::{Debug, Display};
use std::sync::Arc;

use ash::vk;
use flipbook_hazard::{Finding, ImageId, SwapchainRequest, mode_name};
use flipbook_presenter::engine::SwapchainSpec;
use flipbook_presenter::scenario::Calls;
use flipbook_presenter::window::{Composition, Extent, Pixels, Scaling};
use flipbook_presenter::{self as presenter, Surface, SwapchainDesc};
use flipbook_trace::{Event, Object, Outcome};

use super::{PresentHistory, SurfaceSupport, Swapchain, error_of, is_unpaced, outcome_of};
use crate::abi::{Dictionary, Owned};
use crate::error::{Error, Result};
use crate::log;
use crate::presentation::context::Context;
use crate::presentation::wsi::convert::{
    ALPHA_MODES, COLOUR_SPACES, FORMATS, GRAVITIES, MODES, SCALINGS, TRANSFORMS,
};
use crate::presentation::wsi::request::{check_request, snapshot};
use crate::presentation::wsi::surface::{MOST_IMAGES, Offer};
use crate::rendering::resource::Image;

/// A `VkSwapchainCreateInfoKHR`.
pub struct SwapchainInfo {
    pub surface: Arc<Surface>,
    pub old: Option<Arc<Swapchain>>,
    pub request: SwapchainRequest,
}

impl Swapchain {
    /// `vkCreateSwapchainKHR`. `add` gives the new swapchain its handle.
    pub fn create(
        device: &Context,
        info: &SwapchainInfo,
        add: impl FnOnce(Arc<Self>) -> Result<vk::SwapchainKHR>,
    ) -> Result<vk::SwapchainKHR> {
        let SwapchainInfo { surface, old, request } = info;
        surface.begin_call(Calls::CREATE);
        // The old swapchain is retired even if this fails (VkSwapchainCreateInfoKHR).
        if let Some(old) = old {
            let its_surface = old.presentable.surface();
            let same_window = its_surface.id() == surface.id()
                || surface.identity().is_some_and(|it| its_surface.identity() == Some(it));
            device.check(|checker| checker.handle_retire(old.id(), same_window));
            old.presentable.retire();
        }
        let created = Self::new(device, surface, request).and_then(|(swapchain, min_images)| {
            let swapchain = Arc::new(swapchain);
            let handle = add(Arc::clone(&swapchain))?;
            swapchain.register(device, handle, min_images);
            Ok((swapchain, handle))
        });
        if let Err(error) = &created {
            explain_failure(device, surface, error);
        }
        let swapchain = created.as_ref().ok().map(|(swapchain, _)| swapchain);
        if let Some(mode) = MODES.ours(request.mode) {
            device.instance.presenter.trace(|| Event::Swapchain {
                swapchain: swapchain.map(|it| it.id()),
                surface: surface.id(),
                old: old.as_ref().map(|old| old.id()),
                width: request.extent.width,
                height: request.extent.height,
                images: swapchain.map_or(request.min_image_count, |it| it.image_count()),
                mode,
                result: created.as_ref().map_or_else(outcome_of, |_| Outcome::Success),
            });
        }
        Ok(created?.1)
    }

    /// The swapchain, and the `minImageCount` that bounds how many images may be acquired at once.
    fn new(
        device: &Context,
        surface: &Arc<Surface>,
        request: &SwapchainRequest,
    ) -> Result<(Self, u32)> {
        device.health.check()?;
        let offer = Offer::of(&device.instance, surface)?;
        let offered = snapshot(&device.instance, &offer);
        check_request(device, request, &offered);
        check_window_is_free(device, surface)?;
        if !offer.can_present() {
            return Err(refusal(
                "the surface has no 8-bit BGR visual of depth 24 or 32 to present to",
            ));
        }
        if !offered.families.contains(&true) {
            return Err(refusal("no queue family can present to the surface"));
        }
        check_size(request)?;
        let mode = MODES.ours(request.mode).filter(|&mode| offer.modes().any(|it| it == mode));
        let no_mode =
            || refusal(format_args!("the surface has no present mode {}", mode_name(request.mode)));
        let mode = mode.ok_or_else(no_mode)?;
        let others: Vec<_> =
            request.modes.iter().flatten().filter_map(|&it| MODES.ours(it)).collect();

        let look = composition(request, &offer)?;
        let spec = SwapchainSpec {
            images: offer.image_count(request.min_image_count, &[&[mode], &others[..]].concat()),
            extent: Extent::new(request.extent.width, request.extent.height),
            mode,
            pre_transform: look.pre_transform,
            scaled: SCALINGS.ours(request.scaling.behaviour).is_some(),
        };
        let health = Arc::downgrade(&device.health);
        let lose_device = Box::new(move |reason: &str| {
            if let Some(health) = health.upgrade() {
                health.lose(reason);
            }
        });
        let format = offered_anywhere(&FORMATS, "imageFormat", request.format.format)?.pixels();
        let desc = SwapchainDesc { spec, format, look, lose_device };
        let presentable = presenter::Swapchain::new(surface, desc).map_err(error_of)?;
        if device.instance.samples_frames {
            let (surface, format, is_scaled) =
                (surface.id(), request.format.format.as_raw(), spec.scaled);
            device.instance.presenter.trace(|| Event::SampledSwapchain {
                surface,
                format,
                is_scaled,
            });
        }

        let image = |index| {
            let id = ImageId { swapchain: presentable.id(), index };
            Image::presentable(id, request.format.format, request.extent).map(Owned::new)
        };
        let timing = offer.timing();
        let swapchain = Self {
            images: (0..spec.images).map(image).collect::<Result<_>>()?,
            presentable,
            request: request.clone(),
            support: SurfaceSupport {
                families: offered.families,
                present_id2: offer.supports_present_id2(),
                present_wait2: offer.supports_present_wait2(),
                absolute_targets: timing.present_at_absolute_time_supported != vk::FALSE,
                relative_targets: timing.present_at_relative_time_supported != vk::FALSE,
                has_unpaced_mode: offer.modes().any(is_unpaced),
            },
            history: PresentHistory::new(mode).into(),
            stage_arrays: Default::default(),
        };
        if !request.flags.contains(vk::SwapchainCreateFlagsKHR::DEFERRED_MEMORY_ALLOCATION_EXT) {
            (0..spec.images).try_for_each(|index| swapchain.allocate(device, index))?;
        }
        // With a list of modes, their own counts apply (vkAcquireNextImageKHR).
        let by_mode = others.iter().map(|&mode| offer.image_counts(Some(mode)).0).max();
        Ok((swapchain, by_mode.unwrap_or_else(|| offer.image_counts(None).0).min(spec.images)))
    }

    fn register(&self, device: &Context, handle: vk::SwapchainKHR, min_images: u32) {
        let (id, reporter) = (self.id(), &device.instance.reporter);
        reporter.start_presenting();
        reporter.register(Object::Swapchain(id), handle);
        for (index, image) in (0..).zip(self.image_handles()) {
            reporter.register(Object::Image(id, index), image);
        }
        device
            .check(|it| it.handle_new_swapchain(id, &self.request, self.image_count(), min_images));
    }
}

fn refusal(reason: impl Display) -> Error {
    Error::new(
        vk::Result::ERROR_INITIALIZATION_FAILED,
        format_args!("VK_ERROR_INITIALIZATION_FAILED: {reason}"),
    )
}

/// Our word for the `value` of a create info's `member`, which fails if there is none.
fn offered_anywhere<V: Copy + PartialEq + Default + Debug, T: Copy + PartialEq>(
    dictionary: &Dictionary<V, T>,
    member: &str,
    value: V,
) -> Result<T> {
    let name = || Some(format!("{value:?}")).filter(|name| !name.is_empty()).unwrap_or("0".into());
    dictionary
        .ours(value)
        .ok_or_else(|| refusal(format_args!("no surface offers the {member} {}", name())))
}

/// Refuses what there can be no images for.
fn check_size(request: &SwapchainRequest) -> Result<()> {
    let vk::Extent2D { width, height } = request.extent;
    if request.layers > 1 || request.flags.contains(vk::SwapchainCreateFlagsKHR::PROTECTED) {
        Err(Error::unsupported("a layered or protected swapchain"))
    } else if width == 0 || height == 0 {
        // The finding has said why.
        Err(error_of(Outcome::InitializationFailed))
    } else if width.max(height) > Pixels::MAX_SIDE {
        let message =
            format!("the imageExtent {width}x{height} has a side of over {}", Pixels::MAX_SIDE);
        Err(Error::new(vk::Result::ERROR_VALIDATION_FAILED_EXT, message))
    } else if request.min_image_count > MOST_IMAGES {
        let message = format!("a swapchain has at most {MOST_IMAGES} images");
        Err(Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, message))
    } else {
        Ok(())
    }
}

fn composition(request: &SwapchainRequest, offer: &Offer<'_>) -> Result<Composition> {
    let transform = match request.transform {
        // The platform's own idea of the image's orientation is the one that its surface has.
        vk::SurfaceTransformFlagsKHR::INHERIT => offer.capabilities(None).current_transform,
        named => named,
    };
    let implied = if offer.always_scales() { Scaling::Stretch } else { Scaling::OneToOne };
    Ok(Composition {
        pre_transform: offered_anywhere(&TRANSFORMS, "preTransform", transform)?,
        alpha: offered_anywhere(&ALPHA_MODES, "compositeAlpha", request.alpha)?,
        encoding: offered_anywhere(&COLOUR_SPACES, "imageColorSpace", request.format.color_space)?
            .encoding(),
        scaling: SCALINGS.ours(request.scaling.behaviour).unwrap_or(implied),
        gravity: request.scaling.gravity.map(|flag| GRAVITIES.ours(flag).unwrap_or_default()),
        ..Composition::default()
    })
}

/// A window takes one swapchain at a time, through however many surfaces (vkCreateSwapchainKHR).
fn check_window_is_free(device: &Context, surface: &Surface) -> Result<()> {
    let Some(identity) = surface.identity() else { return Ok(()) };
    let surfaces = device.instance.surfaces.all();
    if surfaces.iter().any(|other| other.identity() == Some(identity) && other.is_in_use()) {
        return Err(error_of(Outcome::WindowInUse));
    }
    Ok(())
}

/// Says why a creation has failed, where `error` does not. Only one of these causes is a mistake.
fn explain_failure(device: &Context, surface: &Surface, error: &Error) {
    let reason = match outcome_of(error) {
        _ if error.message().is_some() => return,
        Outcome::WindowInUse => return device.report(Finding::window_in_use(surface.id())),
        Outcome::SurfaceLost => "the surface is lost",
        Outcome::DeviceLost => "the device is lost",
        Outcome::OutOfMemory => "there is no memory for it",
        _ => "imageExtent is not the window's size, which may have changed since it was queried",
    };
    log!(Warn, "vkCreateSwapchainKHR: {error}: {reason}");
}
