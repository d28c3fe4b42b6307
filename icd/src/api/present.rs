//! Presenting, and waiting for a present.

use ash::vk;
use flipbook_presenter::engine::{GoogleTime, Request, Target};
use flipbook_presenter::window::Rect;
use flipbook_trace::{List, Outcome};

use crate::abi::{self, Live, chain, ext, guard};
use crate::error::Result;
use crate::presentation::device::Device;
use crate::presentation::wsi::convert::{MODES, OUTCOMES};
use crate::presentation::wsi::timing::{self, Domains};
use crate::presentation::wsi::{self, PresentEntry};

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
        let google =
            google.map(|it| GoogleTime { id: it.present_id, desired: it.desired_present_time });
        let desired = google.filter(|it| it.desired != 0);
        let desired = desired.map(|it| timing::desired_time(device.runtime(), it.desired));
        let mut request = Request {
            mode: self.modes.get(index).and_then(|&mode| MODES.ours(mode)),
            id: self.ids.get(index).copied().unwrap_or(0),
            target: desired.map(|time| Target::At { time, nearest: false }),
            google,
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
    let (device, queue) = queue.get()?.parts()?;
    // SAFETY: valid usage.
    let (waits, mut entries) = unsafe {
        let arrays = PresentArrays::of(info);
        let entries = (0..arrays.swapchains.len()).map(|index| arrays.entry(&device, index));
        let waits = abi::slice(info.p_wait_semaphores, info.wait_semaphore_count);
        (waits, entries.collect::<Result<List<_>>>()?)
    };
    let semaphores = waits.iter().map(|&it| device.semaphore(it)).collect::<Result<List<_>>>()?;
    let (outcomes, presents) = wsi::present(&device, queue, &semaphores, &mut entries)?;
    device.enforce_frame_limit(queue, presents);
    Ok(outcomes)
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
        for (result, &outcome) in results.iter_mut().zip(&outcomes) {
            *result = OUTCOMES.vulkan(outcome);
        }
        Ok(OUTCOMES.vulkan(wsi::overall_outcome(&outcomes)))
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
