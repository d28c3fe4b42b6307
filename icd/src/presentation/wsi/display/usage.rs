//! The valid usage of modes, display surfaces, their counters and presents to them.

use std::sync::Arc;

use ash::vk;
use flipbook_presenter::scenario::PlaneAlpha;
use flipbook_presenter::window::{Extent, Rect};
use flipbook_presenter::{DisplaySurfaceSpec, Surface};
use flipbook_render::limits::MAX_IMAGE_SIDE;

use super::PLANE_ALPHAS;
use crate::error::Result;
use crate::presentation::context::Context;
use crate::presentation::instance::Instance;
use crate::presentation::report::require;
use crate::presentation::wsi::Swapchain;
use crate::presentation::wsi::convert::TRANSFORMS;

pub(super) fn check_mode(instance: &Instance, parameters: vk::DisplayModeParametersKHR) {
    for (value, name, vuid) in [
        (parameters.visible_region.width, "width", "VUID-VkDisplayModeParametersKHR-width-01990"),
        (
            parameters.visible_region.height,
            "height",
            "VUID-VkDisplayModeParametersKHR-height-01991",
        ),
        (
            parameters.refresh_rate,
            "refreshRate",
            "VUID-VkDisplayModeParametersKHR-refreshRate-01992",
        ),
    ] {
        require!(
            instance.reporter,
            value > 0,
            InvalidUsage,
            vuid,
            "a new display mode has the {name} 0."
        );
    }
}

/// Reports each rule that `info` breaks, and gives the surface that it asks for.
pub fn read_surface_info(
    instance: &Instance,
    info: &vk::DisplaySurfaceCreateInfoKHR<'_>,
) -> Result<DisplaySurfaceSpec> {
    let &vk::DisplaySurfaceCreateInfoKHR { plane_index, plane_stack_index, global_alpha, .. } =
        info;
    let (mode, to) = (instance.display_mode(info.display_mode)?, &instance.reporter);
    let plane =
        instance.plane(plane_index, "VUID-VkDisplaySurfaceCreateInfoKHR-planeIndex-01252")?;
    let display = &instance.displays.displays[mode.display as usize];
    let (transform, alpha) = (TRANSFORMS.ours(info.transform), PLANE_ALPHAS.ours(info.alpha_mode));
    let extent = Extent::new(info.image_extent.width, info.image_extent.height);

    let places = match display.reorders_planes {
        true => 0..instance.displays.planes.len() as u32,
        false => plane_index..plane_index + 1,
    };
    require!(
        to,
        places.contains(&plane_stack_index),
        InvalidUsage,
        "VUID-VkDisplaySurfaceCreateInfoKHR-planeReorderPossible-01253",
        "a new display surface has the planeStackIndex {plane_stack_index}, which plane {plane_index} cannot have."
    );
    require!(
        to,
        alpha != Some(PlaneAlpha::Global) || (0.0..=1.0).contains(&global_alpha),
        InvalidUsage,
        "VUID-VkDisplaySurfaceCreateInfoKHR-alphaMode-01254",
        "a new display surface has the globalAlpha {global_alpha}, which is not from 0 to 1."
    );
    require!(
        to,
        alpha.is_some_and(|alpha| plane.alpha.contains(&alpha)),
        UnsupportedAlpha,
        "VUID-VkDisplaySurfaceCreateInfoKHR-alphaMode-01255",
        "a new display surface has the alphaMode {:?}, which is not in the supportedAlpha of plane {plane_index}.",
        info.alpha_mode
    );
    require!(
        to,
        transform.is_some_and(|transform| display.transforms.contains(&transform)),
        UnsupportedTransform,
        "VUID-VkDisplaySurfaceCreateInfoKHR-transform-06740",
        "a new display surface has the transform {:?}, which is not in its display's supportedTransforms.",
        info.transform
    );
    require!(
        to,
        extent.width.max(extent.height) <= MAX_IMAGE_SIDE,
        UnsupportedExtent,
        "VUID-VkDisplaySurfaceCreateInfoKHR-width-01256",
        "a new display surface has the imageExtent {extent}, but maxImageDimension2D is {MAX_IMAGE_SIDE}."
    );
    // No statement forbids this, but nothing that is presented there could be seen.
    if !plane.displays.contains(&mode.display) {
        to.report(flipbook_hazard::Finding::new(
            flipbook_trace::HazardKind::InvalidUsage,
            None,
            move |_| {
                format!(
                    "a new display surface is on plane {plane_index}, for which \
                 vkGetDisplayPlaneSupportedDisplaysKHR does not list its display."
                )
            },
        ));
    }
    Ok(DisplaySurfaceSpec {
        mode,
        extent,
        transform: transform.unwrap_or_default(),
        alpha: alpha.unwrap_or(PlaneAlpha::Opaque),
        // The cast saturates.
        global_alpha: (global_alpha * 255.0).round() as u8,
    })
}

/// Checks the `counters` that a new swapchain on `surface` asks for.
pub fn check_counters(device: &Context, surface: &Surface, counters: vk::SurfaceCounterFlagsEXT) {
    require!(
        device,
        counters.is_empty()
            || (counters == vk::SurfaceCounterFlagsEXT::VBLANK && surface.display_spec().is_some()),
        FeatureNotEnabled,
        "VUID-VkSwapchainCounterCreateInfoEXT-surfaceCounters-01244",
        "a new swapchain has the counters {counters:?}, which {} does not support.",
        surface.id()
    );
}

/// Checks a present to `swapchains`, and gives those on displays the rectangles of its `info`.
pub fn check_present(
    device: &Context,
    swapchains: &[Arc<Swapchain>],
    info: Option<&vk::DisplayPresentInfoKHR<'_>>,
) {
    let on_displays = || {
        let all = swapchains.iter().map(|swapchain| swapchain.presentable());
        all.filter_map(|it| Some((it, it.surface().display_spec()?.mode)))
    };
    for (index, (swapchain, mode)) in on_displays().enumerate() {
        require!(
            device,
            on_displays()
                .take(index)
                .all(|(_, other)| other.display != mode.display || other == mode),
            InvalidUsage,
            "VUID-vkQueuePresentKHR-pSwapchains-01293",
            "one present has two modes for display {}.",
            mode.display
        );
        let part = |rect: vk::Rect2D, whole: Extent, name, vuid| {
            let rect =
                Rect::new(rect.offset.x, rect.offset.y, rect.extent.width, rect.extent.height);
            let inside = rect.intersection(whole.into());
            require!(
                device,
                inside == Some(rect) || rect.extent.is_empty(),
                InvalidUsage,
                vuid,
                "a present's {name} is {} at ({}, {}), which is not within {whole}.",
                rect.extent,
                rect.x,
                rect.y
            );
            inside.unwrap_or(whole.into())
        };
        swapchain.set_rectangles(info.map(|info| {
            let image = swapchain.spec().extent;
            [
                part(info.src_rect, image, "srcRect", "VUID-VkDisplayPresentInfoKHR-srcRect-01257"),
                part(
                    info.dst_rect,
                    mode.size,
                    "dstRect",
                    "VUID-VkDisplayPresentInfoKHR-dstRect-01258",
                ),
            ]
        }));
        require!(
            device,
            info.is_none_or(|info| info.persistent == vk::FALSE)
                || device.instance.displays.displays[mode.display as usize].persistent_content,
            FeatureNotEnabled,
            "VUID-VkDisplayPresentInfoKHR-persistentContent-01259",
            "a present is persistent, but display {} has no persistentContent.",
            mode.display
        );
    }
}
