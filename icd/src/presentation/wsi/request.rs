//! A swapchain's create info and its surface's capabilities, as the hazard checks compare them.

use ash::vk;
use flipbook_hazard::{ModeOffer, Scaling, SurfaceOffer, SwapchainRequest};
use flipbook_render::Format;
use flipbook_trace::SurfaceId;

use super::convert::{self, MODES};
use super::surface::Offer;
use crate::abi::{self, chain, ext};
use crate::presentation::context::Context;
use crate::presentation::instance::Instance;
use crate::presentation::report::require;
use crate::rendering::caps::formats;

/// Reads a create info for `surface`.
///
/// # Safety
/// Its pointers must be valid for their counts, or null.
pub unsafe fn read_request(
    info: &vk::SwapchainCreateInfoKHR<'_>,
    surface: SurfaceId,
) -> SwapchainRequest {
    // SAFETY: the caller's promise.
    unsafe {
        let modes = chain::find::<vk::SwapchainPresentModesCreateInfoEXT<'_>>(info.p_next);
        let formats = chain::find::<vk::ImageFormatListCreateInfo<'_>>(info.p_next);
        let scaling = chain::find::<vk::SwapchainPresentScalingCreateInfoEXT<'_>>(info.p_next);
        let families =
            || abi::slice(info.p_queue_family_indices, info.queue_family_index_count).to_vec();
        SwapchainRequest {
            surface,
            flags: info.flags,
            min_image_count: info.min_image_count,
            format: vk::SurfaceFormatKHR {
                format: info.image_format,
                color_space: info.image_color_space,
            },
            extent: info.image_extent,
            layers: info.image_array_layers,
            usage: info.image_usage,
            concurrent_families: (info.image_sharing_mode == vk::SharingMode::CONCURRENT)
                .then(families),
            transform: info.pre_transform,
            alpha: info.composite_alpha,
            mode: info.present_mode,
            modes: modes.map(|it| abi::slice(it.p_present_modes, it.present_mode_count).to_vec()),
            scaling: scaling.map_or_else(Scaling::default, |it| Scaling {
                behaviour: it.scaling_behavior,
                gravity: [it.present_gravity_x, it.present_gravity_y],
            }),
            view_formats: formats.map_or_else(Vec::new, |it| {
                abi::slice(it.p_view_formats, it.view_format_count).to_vec()
            }),
        }
    }
}

/// All that `offer` would answer about creating a swapchain.
pub fn snapshot(instance: &Instance, offer: &Offer<'_>) -> SurfaceOffer {
    let (capabilities, scaling) = (offer.capabilities(None), offer.scaling());
    let (min_extent, max_extent) = offer.accepted_extents();
    let modes = offer.modes().map(|mode| {
        let (min, max) = offer.image_counts(Some(mode));
        let compatible = offer.compatible_modes(mode).map(|it| MODES.vulkan(it)).collect();
        ModeOffer { mode: MODES.vulkan(mode), image_counts: [min, max.unwrap_or(0)], compatible }
    });
    SurfaceOffer {
        image_counts: [capabilities.min_image_count, capabilities.max_image_count],
        extents: [min_extent, max_extent].map(convert::extent),
        scaled_extents: [scaling.min_scaled_image_extent, scaling.max_scaled_image_extent],
        scaling: Scaling {
            behaviour: scaling.supported_present_scaling,
            gravity: [scaling.supported_present_gravity_x, scaling.supported_present_gravity_y],
        },
        transforms: capabilities.supported_transforms,
        alpha: capabilities.supported_composite_alpha,
        usage: offer.usage(),
        formats: offer.formats(),
        modes: modes.collect(),
        families: (0..)
            .zip(instance.queue_families())
            .map(|(it, _)| offer.supports_family(it))
            .collect(),
    }
}

/// Reports each rule that `request` breaks.
pub fn check_request(device: &Context, request: &SwapchainRequest, offer: &SurfaceOffer) {
    let reported = device.instance.take_reported_offers(request.surface);
    for finding in request.check(offer, &reported, &|name| device.features.has(name)) {
        device.report(finding);
    }
    check_extensions(device, request);
    let format = request.format.format;
    let Ok(own) = Format::get(format) else { return };
    // Every uncompressed colour format of one size is in one compatibility class.
    let is_compatible = |&other: &vk::Format| {
        Format::get(other).ok().is_none_or(|it| {
            it.aspects() == own.aspects()
                && !it.is_compressed()
                && it.block_bytes() == own.block_bytes()
        })
    };
    require!(
        device,
        request.view_formats.iter().all(is_compatible),
        InvalidUsage,
        "VUID-VkSwapchainCreateInfoKHR-pNext-04099",
        "a new swapchain has a view format that is not compatible with {format:?}."
    );
    // With a mutable format, a usage need only suit the format of some view.
    let is_mutable = request.flags.contains(vk::SwapchainCreateFlagsKHR::MUTABLE_FORMAT);
    require!(
        device,
        is_mutable || formats::supports_usage(format, request.usage & offer.usage),
        UnsupportedUsage,
        "VUID-VkSwapchainCreateInfoKHR-imageFormat-01778",
        "a new swapchain has the usage {:?}, which images of the format {format:?} do not support.",
        request.usage
    );
}

/// A value that an extension adds is valid only if that is enabled ("Valid Usage for Enumerated
/// Types"), though a surface lists its modes whatever the device has.
fn check_extensions(device: &Context, request: &SwapchainRequest) {
    let is_shared = |mode: &vk::PresentModeKHR| MODES.ours(*mode).is_some_and(|it| it.is_shared());
    let shared = "VK_KHR_shared_presentable_image";
    let rules = [
        (
            request.is_shared(),
            "a shared present mode",
            shared,
            "VUID-VkSwapchainCreateInfoKHR-presentMode-parameter",
        ),
        (
            request.modes.iter().flatten().any(is_shared),
            "a shared present mode among its modes",
            shared,
            "VUID-VkSwapchainPresentModesCreateInfoKHR-pPresentModes-parameter",
        ),
        (
            request.mode == ext::PRESENT_MODE_FIFO_LATEST_READY
                && !device.extensions.has("VK_EXT_present_mode_fifo_latest_ready"),
            "the mode FIFO_LATEST_READY",
            "VK_KHR_present_mode_fifo_latest_ready",
            "VUID-VkSwapchainCreateInfoKHR-presentMode-parameter",
        ),
        (
            request.flags.contains(vk::SwapchainCreateFlagsKHR::MUTABLE_FORMAT),
            "the MUTABLE_FORMAT flag",
            "VK_KHR_swapchain_mutable_format",
            "VUID-VkSwapchainCreateInfoKHR-flags-parameter",
        ),
    ];
    for (is_used, what, extension, vuid) in rules {
        require!(
            device,
            !is_used || device.extensions.has(extension),
            FeatureNotEnabled,
            vuid,
            "a new swapchain has {what}, but {extension} is not enabled."
        );
    }
}
