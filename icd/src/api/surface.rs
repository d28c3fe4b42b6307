//! What surfaces have in common: their queries and their end.

use ash::vk;

use crate::abi::{self, Allocator, Live, Out, chain, ext, guard, guard_void};
use crate::error::Result;
use crate::presentation::wsi::convert::{self, MODES};
use crate::presentation::wsi::surface::{self, Offer};

pub extern "system" fn destroy(
    instance: Live<vk::Instance>,
    handle: vk::SurfaceKHR,
    _: Allocator<'_>,
) {
    guard_void("vkDestroySurfaceKHR", || surface::destroy(instance.get()?, handle));
}

/// Answers a query from what the surface offers.
fn query<T>(
    physical: &Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    answer: impl FnOnce(&Offer<'_>) -> T,
) -> Result<T> {
    let instance = physical.get()?.instance()?;
    Ok(answer(&Offer::of(&instance, &*instance.surface(surface)?)?))
}

/// The formats of a surface, which `VK_GOOGLE_surfaceless_query` allows to be null.
fn formats(
    physical: &Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
) -> Result<Vec<vk::SurfaceFormatKHR>> {
    if surface == vk::SurfaceKHR::null() {
        return Ok(surface::formats_of_every_surface(&*physical.get()?.instance()?));
    }
    query(physical, surface, |offer| offer.formats())
}

pub extern "system" fn get_support(
    physical: Live<vk::PhysicalDevice>,
    family: u32,
    surface: vk::SurfaceKHR,
    out: Out<'_, vk::Bool32>,
) -> vk::Result {
    guard("vkGetPhysicalDeviceSurfaceSupportKHR", || {
        out.write(query(&physical, surface, |offer| offer.supports_family(family).into())?);
        Ok(())
    })
}

pub extern "system" fn get_capabilities(
    physical: Live<vk::PhysicalDevice>,
    surface: vk::SurfaceKHR,
    out: Out<'_, vk::SurfaceCapabilitiesKHR>,
) -> vk::Result {
    guard("vkGetPhysicalDeviceSurfaceCapabilitiesKHR", || {
        out.write(query(&physical, surface, |offer| offer.capabilities(None))?);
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
        if info.surface == vk::SurfaceKHR::null() {
            return Ok(());
        }
        let mode = chain::find::<vk::SurfacePresentModeEXT<'_>>(info.p_next);
        let mode = mode.and_then(|it| MODES.ours(it.present_mode));
        query(&physical, info.surface, |offer| {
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
        let formats = formats(&physical, surface)?;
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
        let formats = formats(&physical, info.surface)?;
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
            return Ok(abi::enumerate([vk::PresentModeKHR::FIFO], count, out));
        }
        query(&physical, surface, |offer| {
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
        let whole = query(&physical, surface, |offer| convert::extent(offer.largest_extent()))?;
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
        Offer::of(instance, &*instance.surface(surface)?)?;
        out.write(vk::DeviceGroupPresentModeFlagsKHR::LOCAL);
        Ok(())
    })
}
