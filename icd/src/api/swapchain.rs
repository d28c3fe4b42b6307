//! Swapchains, and acquiring their images.

use std::fmt::Debug;

use ash::vk;
use flipbook_presenter::window::{Composition, Extent};

use crate::abi::{self, Allocator, Dictionary, Live, Out, chain, guard, guard_void};
use crate::error::{Error, Result};
use crate::log;
use crate::presentation::device::Device;
use crate::presentation::wsi::SwapchainInfo;
use crate::presentation::wsi::convert::{
    ALPHA_MODES, COLOUR_SPACES, GRAVITIES, MODES, OUTCOMES, SCALINGS, TRANSFORMS,
};

/// Our word for a value in a create info, which fails if there is none.
fn offered<V: Copy + PartialEq + Default + Debug, T: Copy + PartialEq>(
    dictionary: &Dictionary<V, T>,
    value: V,
) -> Result<T> {
    let message = || format!("no surface offers {value:?}");
    dictionary
        .ours(value)
        .ok_or_else(|| Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, message()))
}

unsafe fn convert_info(
    device: &Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
) -> Result<SwapchainInfo> {
    // SAFETY: valid usage.
    let scaling =
        unsafe { chain::find::<vk::SwapchainPresentScalingCreateInfoEXT<'_>>(info.p_next) };
    let scaling = scaling.copied().unwrap_or_default();
    // SAFETY: valid usage.
    let modes = unsafe {
        chain::find::<vk::SwapchainPresentModesCreateInfoEXT<'_>>(info.p_next)
            .map_or(&[][..], |it| abi::slice(it.p_present_modes, it.present_mode_count))
    };
    let gravity = [scaling.present_gravity_x, scaling.present_gravity_y];
    if info.image_array_layers > 1 || info.flags.contains(vk::SwapchainCreateFlagsKHR::PROTECTED) {
        return Err(Error::unsupported("a layered or protected swapchain"));
    }
    let surface = device.instance.surface(info.surface)?;
    let pre_transform = match info.pre_transform {
        // The platform's own idea of the image's orientation is the one that its surface has.
        vk::SurfaceTransformFlagsKHR::INHERIT => surface.state().transform,
        named => offered(&TRANSFORMS, named)?,
    };
    Ok(SwapchainInfo {
        surface,
        old: device.instance.checked(device.swapchains.optional(info.old_swapchain))?,
        min_images: info.min_image_count,
        format: info.image_format,
        extent: Extent::new(info.image_extent.width, info.image_extent.height),
        mode: offered(&MODES, info.present_mode)?,
        modes: modes.iter().filter_map(|&mode| MODES.ours(mode)).collect(),
        look: Composition {
            pre_transform,
            alpha: offered(&ALPHA_MODES, info.composite_alpha)?,
            encoding: offered(&COLOUR_SPACES, info.image_color_space)?.encoding(),
            gravity: gravity.map(|flag| GRAVITIES.ours(flag).unwrap_or_default()),
            ..Composition::default()
        },
        scaling: SCALINGS.ours(scaling.scaling_behavior),
        deferred: info.flags.contains(vk::SwapchainCreateFlagsKHR::DEFERRED_MEMORY_ALLOCATION_EXT),
    })
}

pub unsafe extern "system" fn create(
    device: Live<vk::Device>,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::SwapchainKHR>,
) -> vk::Result {
    guard("vkCreateSwapchainKHR", || {
        let device = device.get()?;
        // SAFETY: valid usage.
        out.write(device.create_swapchain(&unsafe { convert_info(device, info) }?, allocator)?);
        Ok(())
    })
}

pub extern "system" fn destroy(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    _: Allocator<'_>,
) {
    guard_void("vkDestroySwapchainKHR", || device.get()?.destroy_swapchain(swapchain));
}

pub unsafe extern "system" fn get_images(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    count: &mut u32,
    out: *mut vk::Image,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkGetSwapchainImagesKHR", || unsafe {
        Ok(abi::enumerate(device.get()?.swapchain(swapchain)?.image_handles(), count, out))
    })
}

pub extern "system" fn acquire(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    timeout: u64,
    semaphore: vk::Semaphore,
    fence: vk::Fence,
    out: Out<'_, u32>,
) -> vk::Result {
    guard("vkAcquireNextImageKHR", || {
        let device = device.get()?;
        let semaphore = device.instance.checked(device.semaphores.optional(semaphore))?;
        let (swapchain, fence) = (device.swapchain(swapchain)?, device.optional_fence(fence)?);
        let acquired =
            swapchain.acquire(device, timeout, semaphore.as_deref(), fence.as_deref())?;
        out.write(acquired.image);
        Ok(OUTCOMES.vulkan(acquired.outcome))
    })
}

pub extern "system" fn acquire2(
    device: Live<vk::Device>,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    out: Out<'_, u32>,
) -> vk::Result {
    acquire(device, info.swapchain, info.timeout, info.semaphore, info.fence, out)
}

pub unsafe extern "system" fn release(
    device: Live<vk::Device>,
    info: &vk::ReleaseSwapchainImagesInfoEXT<'_>,
) -> vk::Result {
    guard("vkReleaseSwapchainImagesKHR", || {
        let device = device.get()?;
        // SAFETY: valid usage.
        let images = unsafe { abi::slice(info.p_image_indices, info.image_index_count) };
        device.swapchain(info.swapchain)?.release(device, images);
        Ok(())
    })
}

pub extern "system" fn get_status(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
) -> vk::Result {
    guard("vkGetSwapchainStatusKHR", || {
        let device = device.get()?;
        Ok(OUTCOMES.vulkan(device.swapchain(swapchain)?.status(device)?))
    })
}

/// The metadata is a hint for a display's tone mapping, and the modelled display does none.
pub unsafe extern "system" fn set_hdr_metadata(
    device: Live<vk::Device>,
    count: u32,
    swapchains: *const vk::SwapchainKHR,
    metadata: *const vk::HdrMetadataEXT<'_>,
) {
    // SAFETY: valid usage.
    let pairs = unsafe { abi::slice(swapchains, count).iter().zip(abi::slice(metadata, count)) };
    guard_void("vkSetHdrMetadataEXT", || {
        for (&swapchain, &vk::HdrMetadataEXT { min_luminance, max_luminance, .. }) in pairs {
            let id = device.get()?.swapchain(swapchain)?.id();
            log!(Info, "{id} was mastered for {min_luminance} to {max_luminance} nits");
        }
        Ok(())
    });
}
