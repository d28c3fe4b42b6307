//! Swapchains: creating them, acquiring and presenting.

use std::fmt::Debug;

use ash::vk;
use flipbook_presenter::engine::{Request, Target};
use flipbook_presenter::window::{Extent, Look, Rect};
use flipbook_sync::Time;
use flipbook_trace::{List, Outcome};

use crate::abi::{self, Allocator, Live, Out, chain, ext, guard, guard_void};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::log;
use crate::wsi::convert::{
    ALPHA_MODES, COLOUR_SPACES, GRAVITIES, MODES, OUTCOMES, SCALINGS, TRANSFORMS, Table,
};
use crate::wsi::timing::Domains;
use crate::wsi::{self, PresentEntry, Swapchain, SwapchainInfo};

/// Our word for a value in a create info, which fails if there is none.
fn offered<V: Copy + PartialEq + Default + Debug, T: Copy + PartialEq>(
    table: &Table<V, T>,
    value: V,
) -> Result<T> {
    let message = || format!("no surface offers {value:?}");
    table.ours(value).ok_or_else(|| Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, message()))
}

unsafe fn convert_info(
    device: &Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
) -> Result<SwapchainInfo> {
    // SAFETY: valid usage.
    let scaling =
        unsafe { chain::find::<vk::SwapchainPresentScalingCreateInfoEXT<'_>>(info.p_next) };
    let scaling = scaling.copied().unwrap_or_default();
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
        look: Look {
            pre_transform,
            alpha: offered(&ALPHA_MODES, info.composite_alpha)?,
            encoding: offered(&COLOUR_SPACES, info.image_color_space)?,
            gravity: gravity.map(|flag| GRAVITIES.ours(flag).unwrap_or_default()),
            ..Look::default()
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
        out.write(Swapchain::create(device, &unsafe { convert_info(device, info) }?, allocator)?);
        Ok(())
    })
}

pub extern "system" fn destroy(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    _: Allocator<'_>,
) {
    guard_void("vkDestroySwapchainKHR", || {
        let device = device.get()?;
        device
            .instance
            .checked(device.swapchains.remove(swapchain))?
            .inspect(|it| it.destroy(device));
        Ok(())
    });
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

/// The arrays of a `VkPresentInfoKHR` and its chain. Those that are absent are empty.
#[derive(Default)]
struct PresentArrays<'a> {
    swapchains: &'a [vk::SwapchainKHR],
    images: &'a [u32],
    ids: &'a [u64],
    modes: &'a [vk::PresentModeKHR],
    fences: &'a [vk::Fence],
    regions: &'a [vk::PresentRegionKHR<'a>],
    timings: &'a [ext::PresentTimingInfoEXT],
    google: &'a [vk::PresentTimeGOOGLE],
}

impl<'a> PresentArrays<'a> {
    unsafe fn of(info: &'a vk::PresentInfoKHR<'_>) -> Self {
        macro_rules! chained {
            ($type:ty, $field:ident) => {
                chain::find::<$type>(info.p_next)
                    .map(|it| abi::slice(it.$field, it.swapchain_count))
            };
        }
        // SAFETY: valid usage.
        unsafe {
            let ids = chained!(ext::PresentId2KHR, present_ids).filter(|ids| !ids.is_empty());
            Self {
                swapchains: abi::slice(info.p_swapchains, info.swapchain_count),
                images: abi::slice(info.p_image_indices, info.swapchain_count),
                ids: ids.or(chained!(vk::PresentIdKHR<'_>, p_present_ids)).unwrap_or_default(),
                modes: chained!(vk::SwapchainPresentModeInfoEXT<'_>, p_present_modes)
                    .unwrap_or_default(),
                fences: chained!(vk::SwapchainPresentFenceInfoEXT<'_>, p_fences)
                    .unwrap_or_default(),
                regions: chained!(vk::PresentRegionsKHR<'a>, p_regions).unwrap_or_default(),
                timings: chained!(ext::PresentTimingsInfoEXT, timing_infos).unwrap_or_default(),
                google: chained!(vk::PresentTimesInfoGOOGLE<'_>, p_times).unwrap_or_default(),
            }
        }
    }

    unsafe fn entry(&self, device: &Device, index: usize) -> Result<PresentEntry> {
        let swapchain = device.swapchain(self.swapchains[index])?;
        let google = self.google.get(index);
        let desired = google.map(|it| Time(it.desired_present_time)).filter(|time| time.0 != 0);
        let mut request = Request {
            mode: self.modes.get(index).and_then(|&mode| MODES.ours(mode)),
            id: self.ids.get(index).copied().unwrap_or(0),
            target: desired.map(|time| Target::At { time, nearest: false }),
            google: google.map(|it| (it.present_id, it.desired_present_time)),
            ..Request::plain(swapchain.id(), self.images[index])
        };
        if let Some(timing) = self.timings.get(index) {
            Domains::of(device, &swapchain).apply(timing, &mut request);
        }
        let region = self.regions.get(index).copied().unwrap_or_default();
        // SAFETY: valid usage.
        let rectangles = unsafe { abi::slice(region.p_rectangles, region.rectangle_count) };
        let rect = |it: &vk::RectLayerKHR| {
            Rect::new(it.offset.x, it.offset.y, it.extent.width, it.extent.height)
        };
        let fence = device.optional_fence(self.fences.get(index).copied().unwrap_or_default())?;
        Ok(PresentEntry {
            swapchain,
            request,
            damage: rectangles.iter().map(rect).collect(),
            fence,
        })
    }
}

unsafe fn present_all(
    queue: &Live<vk::Queue>,
    info: &vk::PresentInfoKHR<'_>,
) -> Result<List<Outcome>> {
    let queue = queue.get()?;
    let device = queue.device()?;
    // SAFETY: valid usage.
    let (waits, mut entries) = unsafe {
        let arrays = PresentArrays::of(info);
        let entries = (0..arrays.swapchains.len()).map(|index| arrays.entry(&device, index));
        let waits = abi::slice(info.p_wait_semaphores, info.wait_semaphore_count);
        (waits, entries.collect::<Result<List<_>>>()?)
    };
    let semaphores = waits.iter().map(|&it| device.semaphore(it)).collect::<Result<List<_>>>()?;
    wsi::present(&device, queue, &semaphores, &mut entries)
}

pub unsafe extern "system" fn present(
    queue: Live<vk::Queue>,
    info: &vk::PresentInfoKHR<'_>,
) -> vk::Result {
    guard("vkQueuePresentKHR", || {
        // SAFETY: valid usage.
        let (outcomes, results) = unsafe {
            (present_all(&queue, info), abi::slice_mut(info.p_results, info.swapchain_count))
        };
        let outcomes = outcomes.inspect_err(|error| results.fill(error.result()))?;
        results.iter_mut().zip(&outcomes).for_each(|(result, &it)| *result = OUTCOMES.vulkan(it));
        let overall = OUTCOMES.words().find(|outcome| outcomes.contains(outcome));
        Ok(OUTCOMES.vulkan(overall.unwrap_or(Outcome::Success)))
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

pub extern "system" fn wait_for_present(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    id: u64,
    timeout: u64,
) -> vk::Result {
    guard("vkWaitForPresentKHR", || {
        let device = device.get()?;
        Ok(OUTCOMES.vulkan(device.swapchain(swapchain)?.wait_for_present(device, id, timeout)?))
    })
}

pub extern "system" fn wait_for_present2(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    info: &ext::PresentWait2InfoKHR,
) -> vk::Result {
    wait_for_present(device, swapchain, info.present_id, info.timeout)
}

/// The metadata is a hint for a display's tone mapping, and the modelled display does none.
pub unsafe extern "system" fn set_hdr_metadata(
    device: Live<vk::Device>,
    count: u32,
    swapchains: *const vk::SwapchainKHR,
    metadata: *const vk::HdrMetadataEXT<'_>,
) {
    guard_void("vkSetHdrMetadataEXT", || {
        // SAFETY: valid usage.
        let mut pairs =
            unsafe { abi::slice(swapchains, count).iter().zip(abi::slice(metadata, count)) };
        pairs.try_for_each(|(&swapchain, metadata)| {
            let (id, low, high) = (
                device.get()?.swapchain(swapchain)?.id(),
                metadata.min_luminance,
                metadata.max_luminance,
            );
            log!(Info, "{id} was mastered for {low} to {high} nits");
            Ok(())
        })
    });
}
