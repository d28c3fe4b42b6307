//! What surfaces have in common: their queries and their end.

use ash::vk;
use flipbook_trace::Object;

use crate::abi::{self, Allocator, Live, Out, chain, ext, guard, guard_void};
use crate::error::Result;
use crate::presentation::waste::Attempt;
use crate::presentation::wsi::convert::{self, MODES};
use crate::presentation::wsi::query_usage::{self, CapabilitiesQuery};
use crate::presentation::wsi::surface::{self, Offer};

pub extern "system" fn destroy(
    instance: Live<vk::Instance>,
    handle: vk::SurfaceKHR,
    _: Allocator<'_>,
) {
    guard_void("vkDestroySurfaceKHR", || surface::destroy(instance.get()?, handle));
}

/// Answers a query from what the surface offers. By the rule `vuid`, it must be supported.
fn query<T>(
    physical: &Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    vuid: &'static str,
    answer: impl FnOnce(&Offer<'_>) -> T,
) -> Result<T> {
    let instance = physical.get()?.instance()?;
    let surface = instance.surface(surface)?;
    let offer = Offer::of(&instance, &surface)?;
    query_usage::note_query(&instance, surface.id(), &offer, vuid);
    Ok(answer(&offer))
}

/// As [`query`], for the capabilities. A program asks for those until its window has a size again.
fn query_capabilities<T>(
    physical: &Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    vuid: &'static str,
    answer: impl FnOnce(&Offer<'_>) -> T,
) -> Result<T> {
    let attempt = Attempt::begin();
    let (answer, is_empty) = query(physical, surface, vuid, |it| (answer(it), it.is_empty()))?;
    if is_empty {
        let instance = physical.get()?.instance()?;
        attempt.fail(&instance, &*instance.surface(surface)?);
    }
    Ok(answer)
}

/// The formats of a surface, which `VK_GOOGLE_surfaceless_query` allows to be null. The rules are
/// that the extension is then enabled, and that any other surface is supported.
fn formats(
    physical: &Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    [surfaceless, supported]: [&'static str; 2],
) -> Result<Vec<vk::SurfaceFormatKHR>> {
    if surface == vk::SurfaceKHR::null() {
        let instance = physical.get()?.instance()?;
        query_usage::check_surfaceless(&instance, surfaceless);
        return Ok(surface::formats_of_every_surface(&instance));
    }
    query(physical, surface, supported, |offer| offer.formats())
}

pub extern "system" fn get_support(
    physical: Live<vk::PhysicalDevice>,
    family: u32,
    surface: vk::SurfaceKHR,
    out: Out<'_, vk::Bool32>,
) -> vk::Result {
    guard("vkGetPhysicalDeviceSurfaceSupportKHR", || {
        let instance = physical.get()?.instance()?;
        let vuid = "VUID-vkGetPhysicalDeviceSurfaceSupportKHR-queueFamilyIndex-01269";
        query_usage::check_family(&instance, family, vuid);
        out.write(
            Offer::of(&instance, &*instance.surface(surface)?)?.supports_family(family).into(),
        );
        Ok(())
    })
}

pub extern "system" fn get_capabilities(
    physical: Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    out: Out<'_, vk::SurfaceCapabilitiesKHR>,
) -> vk::Result {
    guard("vkGetPhysicalDeviceSurfaceCapabilitiesKHR", || {
        let vuid = "VUID-vkGetPhysicalDeviceSurfaceCapabilitiesKHR-surface-06211";
        out.write(query_capabilities(&physical, surface, vuid, |offer| offer.capabilities(None))?);
        Ok(())
    })
}

pub extern "system" fn get_capabilities_with_counters(
    physical: Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    out: &mut vk::SurfaceCapabilities2EXT<'_>,
) -> vk::Result {
    guard("vkGetPhysicalDeviceSurfaceCapabilities2EXT", || {
        let vuid = "VUID-vkGetPhysicalDeviceSurfaceCapabilities2EXT-surface-06211";
        let answer = |offer: &Offer<'_>| (offer.capabilities(None), offer.counters());
        let (it, counters) = query_capabilities(&physical, surface, vuid, answer)?;
        *out = out
            .min_image_count(it.min_image_count)
            .max_image_count(it.max_image_count)
            .current_extent(it.current_extent)
            .min_image_extent(it.min_image_extent)
            .max_image_extent(it.max_image_extent)
            .max_image_array_layers(it.max_image_array_layers)
            .supported_transforms(it.supported_transforms)
            .current_transform(it.current_transform)
            .supported_composite_alpha(it.supported_composite_alpha)
            .supported_usage_flags(it.supported_usage_flags)
            .supported_surface_counters(counters);
        Ok(())
    })
}

pub unsafe extern "system" fn get_capabilities2(
    physical: Live<vk::PhysicalDevice>,
    info: &vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkGetPhysicalDeviceSurfaceCapabilities2KHR", || unsafe {
        let next = out.p_next;
        // The one capability that can be asked for without a surface.
        chain::fill(next, vk::SurfaceProtectedCapabilitiesKHR::default());
        let instance = physical.get()?.instance()?;
        let asked = CapabilitiesQuery {
            has_surface: info.surface != vk::SurfaceKHR::null(),
            mode: chain::find::<vk::SurfacePresentModeEXT<'_>>(info.p_next)
                .map(|it| it.present_mode),
            wants_compatibility: chain::find::<vk::SurfacePresentModeCompatibilityEXT<'_>>(next)
                .is_some(),
            wants_scaling: chain::find::<vk::SurfacePresentScalingCapabilitiesEXT<'_>>(next)
                .is_some(),
        };
        asked.check(&instance);
        if !asked.has_surface {
            let vuid = "VUID-vkGetPhysicalDeviceSurfaceCapabilities2KHR-pSurfaceInfo-06521";
            query_usage::check_surfaceless(&instance, vuid);
            return Ok(());
        }
        let mode = asked.mode.and_then(|mode| MODES.ours(mode));
        let vuid = "VUID-vkGetPhysicalDeviceSurfaceCapabilities2KHR-pSurfaceInfo-06522";
        query_capabilities(&physical, info.surface, vuid, |offer| {
            asked.check_mode(&instance, offer);
            out.surface_capabilities = offer.capabilities(mode);
            fill_extension_capabilities(next, offer);
            if let Some(it) = chain::find_mut::<vk::SurfacePresentModeCompatibilityEXT<'_>>(next) {
                let modes = mode.into_iter().flat_map(|mode| offer.compatible_modes(mode));
                let modes = modes.map(|mode| MODES.vulkan(mode));
                let _ = abi::enumerate(modes, &mut it.present_mode_count, it.p_present_modes);
            }
        })
    })
}

/// Fills the capabilities of extensions that do not depend on the present mode.
unsafe fn fill_extension_capabilities(next: *mut std::ffi::c_void, offer: &Offer<'_>) {
    let shared = vk::SharedPresentSurfaceCapabilitiesKHR::default()
        .shared_present_supported_usage_flags(offer.usage());
    let ids = ext::SurfaceCapabilitiesPresentId2KHR {
        present_id2_supported: offer.supports_present_id2().into(),
        ..Default::default()
    };
    let waits = ext::SurfaceCapabilitiesPresentWait2KHR {
        present_wait2_supported: offer.supports_present_wait2().into(),
        ..Default::default()
    };
    // SAFETY: valid usage.
    unsafe {
        chain::fill(next, offer.scaling());
        chain::fill(next, shared);
        chain::fill(next, offer.timing());
        chain::fill(next, ids);
        chain::fill(next, waits);
    }
}

pub unsafe extern "system" fn get_formats(
    physical: Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    count: &mut u32,
    out: *mut vk::SurfaceFormatKHR,
) -> vk::Result {
    guard("vkGetPhysicalDeviceSurfaceFormatsKHR", || {
        let rules = [
            "VUID-vkGetPhysicalDeviceSurfaceFormatsKHR-surface-06524",
            "VUID-vkGetPhysicalDeviceSurfaceFormatsKHR-surface-06525",
        ];
        let formats = formats(&physical, surface, rules)?;
        // SAFETY: valid usage.
        Ok(unsafe { abi::enumerate(formats, count, out) })
    })
}

pub unsafe extern "system" fn get_formats2(
    physical: Live<vk::PhysicalDevice>,
    info: &vk::PhysicalDeviceSurfaceInfo2KHR<'_>,
    count: &mut u32,
    out: *mut vk::SurfaceFormat2KHR<'_>,
) -> vk::Result {
    guard("vkGetPhysicalDeviceSurfaceFormats2KHR", || {
        let rules = [
            "VUID-vkGetPhysicalDeviceSurfaceFormats2KHR-pSurfaceInfo-06521",
            "VUID-vkGetPhysicalDeviceSurfaceFormats2KHR-pSurfaceInfo-06522",
        ];
        let formats = formats(&physical, info.surface, rules)?;
        let fill = |slot: &mut vk::SurfaceFormat2KHR<'_>, format| slot.surface_format = format;
        // SAFETY: valid usage.
        Ok(unsafe { abi::enumerate_into(formats, count, out, fill) })
    })
}

pub unsafe extern "system" fn get_present_modes(
    physical: Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    count: &mut u32,
    out: *mut vk::PresentModeKHR,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkGetPhysicalDeviceSurfacePresentModesKHR", || unsafe {
        // Without a surface, only what every surface has.
        if surface == vk::SurfaceKHR::null() {
            let vuid = "VUID-vkGetPhysicalDeviceSurfacePresentModesKHR-surface-06524";
            query_usage::check_surfaceless(&*physical.get()?.instance()?, vuid);
            return Ok(abi::enumerate([vk::PresentModeKHR::FIFO], count, out));
        }
        let vuid = "VUID-vkGetPhysicalDeviceSurfacePresentModesKHR-surface-06525";
        query(&physical, surface, vuid, |offer| {
            abi::enumerate(offer.modes().map(|mode| MODES.vulkan(mode)), count, out)
        })
    })
}

pub unsafe extern "system" fn get_present_rectangles(
    physical: Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    count: &mut u32,
    out: *mut vk::Rect2D,
) -> vk::Result {
    guard("vkGetPhysicalDevicePresentRectanglesKHR", || {
        let vuid = "VUID-vkGetPhysicalDevicePresentRectanglesKHR-surface-06211";
        let instance = physical.get()?.instance()?;
        let object = [Object::Surface(instance.surface(surface)?.id())];
        let _in_call = instance.enter("vkGetPhysicalDevicePresentRectanglesKHR", object);
        let whole =
            query(&physical, surface, vuid, |offer| convert::extent(offer.largest_extent()))?;
        // SAFETY: valid usage.
        Ok(unsafe { abi::enumerate([whole.into()], count, out) })
    })
}

pub extern "system" fn get_group_capabilities(
    _: vk::Device,
    out: &mut vk::DeviceGroupPresentCapabilitiesKHR<'_>,
) -> vk::Result {
    out.present_mask.fill(0);
    out.present_mask[0] = 1;
    out.modes = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
    vk::Result::SUCCESS
}

pub extern "system" fn get_group_present_modes(
    device: Live<vk::Device>,
    surface: vk::SurfaceKHR,
    out: Out<'_, vk::DeviceGroupPresentModeFlagsKHR>,
) -> vk::Result {
    guard("vkGetDeviceGroupSurfacePresentModesKHR", || {
        let instance = &device.get()?.instance;
        let surface = instance.surface(surface)?;
        let object = [Object::Surface(surface.id())];
        let _in_call = instance.enter("vkGetDeviceGroupSurfacePresentModesKHR", object);
        let vuid = "VUID-vkGetDeviceGroupSurfacePresentModesKHR-surface-06212";
        query_usage::note_query(instance, surface.id(), &Offer::of(instance, &surface)?, vuid);
        out.write(vk::DeviceGroupPresentModeFlagsKHR::LOCAL);
        Ok(())
    })
}
