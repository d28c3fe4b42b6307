//! Presenting, and waiting for a present.

use std::sync::Arc;

use ash::vk;
use flipbook_hazard::Variant;
use flipbook_presenter::engine::{GoogleTime, Request, Target};
use flipbook_presenter::window::Rect;
use flipbook_trace::{List, Outcome};

use crate::abi::{self, Live, chain, ext, guard};
use crate::error::{Result, try_list};
use crate::presentation::device::Device;
use crate::presentation::wsi::convert::{MODES, OUTCOMES};
use crate::presentation::wsi::timing::{self, Domains};
use crate::presentation::wsi::{self, Chained, PresentArrays, PresentEntry, Swapchain, display};

/// The arrays of `info`, whose `VkPresentRegionKHR`s have these `rectangles`.
unsafe fn arrays<'a>(
    info: &'a vk::PresentInfoKHR<'_>,
    rectangles: Chained<'a, &'a [vk::RectLayerKHR]>,
) -> PresentArrays<'a> {
    macro_rules! chained {
        ($type:ty, $field:ident) => {{
            let found = chain::find::<$type>(info.p_next);
            let elements = found.map(|it| abi::slice(it.$field, it.swapchain_count));
            Chained {
                count: found.map(|it| it.swapchain_count),
                elements: elements.unwrap_or_default(),
            }
        }};
    }
    // SAFETY: valid usage.
    unsafe {
        PresentArrays {
            images: abi::slice(info.p_image_indices, info.swapchain_count),
            has_chain: !info.p_next.is_null(),
            ids: chained!(vk::PresentIdKHR<'_>, p_present_ids),
            ids2: chained!(ext::PresentId2KHR, present_ids),
            modes: chained!(vk::SwapchainPresentModeInfoEXT<'_>, p_present_modes),
            fences: chained!(vk::SwapchainPresentFenceInfoEXT<'_>, p_fences),
            regions: rectangles,
            timings: chained!(ext::PresentTimingsInfoEXT, timing_infos),
            google: chained!(vk::PresentTimesInfoGOOGLE<'_>, p_times),
            masks: chained!(vk::DeviceGroupPresentInfoKHR<'_>, p_device_masks),
            group_mode: chain::find::<vk::DeviceGroupPresentInfoKHR<'_>>(info.p_next)
                .map(|it| it.mode),
        }
    }
}

fn entry(
    device: &Device,
    arrays: &PresentArrays<'_>,
    index: usize,
    swapchain: Arc<Swapchain>,
) -> Result<PresentEntry> {
    let (ids, id_variant) = match arrays.ids2.elements {
        [] => (arrays.ids.elements, Variant::First),
        ids => (ids, Variant::Second),
    };
    let google = arrays.google.elements.get(index);
    let google =
        google.map(|it| GoogleTime { id: it.present_id, desired: it.desired_present_time });
    let desired = google.filter(|it| it.desired != 0);
    let desired = desired.map(|it| timing::desired_time(device.runtime(), it.desired));
    let mut request = Request {
        mode: arrays.modes.elements.get(index).and_then(|&mode| MODES.ours(mode)),
        id: ids.get(index).copied().unwrap_or(0),
        target: desired.map(|time| Target::At { time, nearest: false }),
        google,
        ..Request::plain(swapchain.id(), arrays.images[index])
    };
    if let Some(timing) = arrays.timings.elements.get(index) {
        Domains::of(device, &swapchain).apply(timing, &mut request);
    }
    let rectangles = arrays.regions.elements.get(index).copied().unwrap_or_default();
    let rect = |it: &vk::RectLayerKHR| {
        Rect::new(it.offset.x, it.offset.y, it.extent.width, it.extent.height)
    };
    let fence =
        device.optional_fence(arrays.fences.elements.get(index).copied().unwrap_or_default())?;
    Ok(PresentEntry {
        swapchain,
        request,
        damage: rectangles.iter().map(rect).collect(),
        fence,
        id_variant,
    })
}

unsafe fn present_all(
    queue: &Live<vk::Queue>,
    info: &vk::PresentInfoKHR<'_>,
) -> Result<List<Outcome>> {
    let (device, queue) = queue.get()?.parts()?;
    // SAFETY: valid usage.
    let (handles, waits, regions) = unsafe {
        (
            abi::slice(info.p_swapchains, info.swapchain_count),
            abi::slice(info.p_wait_semaphores, info.wait_semaphore_count),
            chain::find::<vk::PresentRegionsKHR<'_>>(info.p_next),
        )
    };
    // SAFETY: valid usage.
    let rectangles: Vec<_> = unsafe {
        let each = regions.map_or(&[][..], |it| abi::slice(it.p_regions, it.swapchain_count));
        each.iter().map(|it| abi::slice(it.p_rectangles, it.rectangle_count)).collect()
    };
    let regions = Chained { count: regions.map(|it| it.swapchain_count), elements: &rectangles };
    // SAFETY: valid usage.
    let arrays = unsafe { arrays(info, regions) };
    let swapchains = try_list(handles.iter().map(|&it| device.swapchain(it)))?;
    arrays.check(&device, queue.name().family, &swapchains);
    // SAFETY: valid usage.
    display::check_present(&device, &swapchains, unsafe { chain::find(info.p_next) });
    let entries =
        swapchains.into_iter().enumerate().map(|(index, it)| entry(&device, &arrays, index, it));
    let mut entries = try_list(entries)?;
    let semaphores = try_list(waits.iter().map(|&it| device.semaphore(it)))?;
    let (outcomes, presents) = wsi::present(&device, queue, &semaphores, &mut entries)?;
    device.instance.note_presents(presents);
    let succeeded = outcomes.iter().any(|outcome| outcome.is_success());
    if let Some(frames) = device.instance.frame_limit_reached(presents, succeeded) {
        device.end_at_frame_limit(queue, frames);
    }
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
        Ok(OUTCOMES.vulkan(device.swapchain(swapchain)?.wait_for_present(
            device,
            id,
            timeout,
            Variant::First,
        )?))
    })
}

pub extern "system" fn wait_for_present2(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    info: &ext::PresentWait2InfoKHR,
) -> vk::Result {
    guard("vkWaitForPresent2KHR", || {
        let (device, ext::PresentWait2InfoKHR { present_id, timeout, .. }) = (device.get()?, *info);
        let swapchain = device.swapchain(swapchain)?;
        Ok(OUTCOMES.vulkan(swapchain.wait_for_present(
            device,
            present_id,
            timeout,
            Variant::Second,
        )?))
    })
}
