//! Swapchains, and acquiring their images.

use ash::vk;
use flipbook_hazard::Variant;

use crate::abi::{self, Allocator, Live, Out, chain, guard, guard_void};
use crate::error::Result;
use crate::log;
use crate::presentation::device::Device;
use crate::presentation::wsi::convert::OUTCOMES;
use crate::presentation::wsi::{AcquireInfo, SwapchainInfo, display, read_request};

pub unsafe extern "system" fn create(
    device: Live<vk::Device>,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::SwapchainKHR>,
) -> vk::Result {
    guard("vkCreateSwapchainKHR", || {
        // SAFETY: valid usage.
        out.write(unsafe { create_one(device.get()?, info, allocator) }?);
        Ok(())
    })
}

/// No two of the modelled displays can share images, which the specification leaves to them.
pub unsafe extern "system" fn create_shared(
    device: Live<vk::Device>,
    count: u32,
    infos: *const vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: Out<'_, vk::SwapchainKHR>,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkCreateSharedSwapchainsKHR", || unsafe {
        let [info] = abi::slice(infos, count) else {
            log!(Warn, "vkCreateSharedSwapchainsKHR: no two displays can share images");
            return Err(vk::Result::ERROR_INCOMPATIBLE_DISPLAY_KHR.into());
        };
        out.write(create_one(device.get()?, info, allocator)?);
        Ok(())
    })
}

unsafe fn create_one(
    device: &Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
) -> Result<vk::SwapchainKHR> {
    let surface = device.instance.surface(info.surface)?;
    let old = device.instance.checked(device.swapchains.optional(info.old_swapchain))?;
    // SAFETY: valid usage.
    let (request, counters) = unsafe {
        (
            read_request(info, surface.id()),
            chain::find::<vk::SwapchainCounterCreateInfoEXT<'_>>(info.p_next),
        )
    };
    counters.inspect(|it| display::check_counters(device, &surface, it.surface_counters));
    device.create_swapchain(&SwapchainInfo { surface, old, request }, allocator)
}

pub extern "system" fn destroy(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    allocator: Allocator<'_>,
) {
    guard_void("vkDestroySwapchainKHR", || device.get()?.destroy_swapchain(swapchain, allocator));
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
    let info = vk::AcquireNextImageInfoKHR {
        swapchain,
        timeout,
        semaphore,
        fence,
        device_mask: 1,
        ..<_>::default()
    };
    guard("vkAcquireNextImageKHR", || acquire_with(device.get()?, &info, Variant::First, out))
}

pub extern "system" fn acquire2(
    device: Live<vk::Device>,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    out: Out<'_, u32>,
) -> vk::Result {
    guard("vkAcquireNextImage2KHR", || acquire_with(device.get()?, info, Variant::Second, out))
}

fn acquire_with(
    device: &Device,
    info: &vk::AcquireNextImageInfoKHR<'_>,
    variant: Variant,
    out: Out<'_, u32>,
) -> Result<vk::Result> {
    let semaphore = device.instance.checked(device.semaphores.optional(info.semaphore))?;
    let (swapchain, fence) =
        (device.swapchain(info.swapchain)?, device.optional_fence(info.fence)?);
    let (semaphore, fence) = (semaphore.as_deref(), fence.as_deref());
    let &vk::AcquireNextImageInfoKHR { timeout, device_mask, .. } = info;
    let acquired = swapchain
        .acquire(device, &AcquireInfo { variant, timeout, semaphore, fence, device_mask })?;
    out.write(acquired.image);
    Ok(OUTCOMES.vulkan(acquired.outcome))
}

pub unsafe extern "system" fn release(
    device: Live<vk::Device>,
    info: &vk::ReleaseSwapchainImagesInfoEXT<'_>,
) -> vk::Result {
    guard("vkReleaseSwapchainImagesKHR", || {
        let device = device.get()?;
        // SAFETY: valid usage.
        let images = unsafe { abi::slice(info.p_image_indices, info.image_index_count) };
        let (swapchain, _in_call) =
            device.enter_swapchain("vkReleaseSwapchainImagesKHR", info.swapchain)?;
        swapchain.release(device, images);
        Ok(())
    })
}

pub extern "system" fn get_status(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
) -> vk::Result {
    guard("vkGetSwapchainStatusKHR", || {
        let device = device.get()?;
        let (swapchain, _in_call) = device.enter_swapchain("vkGetSwapchainStatusKHR", swapchain)?;
        Ok(OUTCOMES.vulkan(swapchain.status(device)?))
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
            let (swapchain, _in_call) =
                device.get()?.enter_swapchain("vkSetHdrMetadataEXT", swapchain)?;
            let id = swapchain.id();
            log!(Info, "{id} was mastered for {min_luminance} to {max_luminance} nits");
        }
        Ok(())
    });
}
