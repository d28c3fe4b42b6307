//! Present timing, Google's display timing, and calibrated timestamps.

use ash::vk;
use flipbook_hazard::Claim;
use flipbook_presenter::engine::{ReadOptions, Refresh, Report};
use flipbook_presenter::{Domain, DomainKind};
use flipbook_sync::{Time, lock};
use flipbook_trace::Object;

use crate::abi::{self, Live, Out, chain, ext, guard};
use crate::error::{Error, Result};
use crate::presentation::device::Device;
use crate::presentation::wsi::convert::{DOMAINS, STAGES};
use crate::presentation::wsi::timing::{self, Domains};

/// `maxDeviation`. Every domain is read off one sample of one clock, but the offset of
/// `CLOCK_MONOTONIC_RAW` is measured, to well within this.
const DEVIATION: u64 = 1000;

pub extern "system" fn set_queue_size(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    size: u32,
) -> vk::Result {
    guard("vkSetSwapchainPresentTimingQueueSizeEXT", || {
        let device = device.get()?;
        let (swapchain, _in_call) =
            device.enter_swapchain("vkSetSwapchainPresentTimingQueueSizeEXT", swapchain)?;
        let fits = timing::set_queue_size(device, &swapchain, size);
        Ok(if fits { vk::Result::SUCCESS } else { vk::Result::NOT_READY })
    })
}

pub extern "system" fn get_properties(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    out: &mut ext::SwapchainTimingPropertiesEXT,
    counter: Option<Out<'_, u64>>,
) -> vk::Result {
    guard("vkGetSwapchainTimingPropertiesEXT", || {
        let device = device.get()?;
        let (swapchain, _in_call) =
            device.enter_swapchain("vkGetSwapchainTimingPropertiesEXT", swapchain)?;
        let state = swapchain.display()?;
        let (is_ready, changes) = swapchain.timing_properties_state();
        if let Some(counter) = counter {
            counter.write(changes);
        }
        if !is_ready {
            device.runtime().note_empty_poll();
            return Ok(vk::Result::NOT_READY);
        }
        (out.refresh_duration, out.refresh_interval) = match state.refresh {
            _ if !swapchain.knows_refresh() => (0, 0),
            Refresh { period, variable: true } => (period, u64::MAX),
            Refresh { period, variable: false } => (period, period),
        };
        Ok(vk::Result::SUCCESS)
    })
}

pub unsafe extern "system" fn get_domains(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    out: &mut ext::SwapchainTimeDomainPropertiesEXT,
    counter: Option<Out<'_, u64>>,
) -> vk::Result {
    guard("vkGetSwapchainTimeDomainPropertiesEXT", || {
        let device = device.get()?;
        let (swapchain, _in_call) =
            device.enter_swapchain("vkGetSwapchainTimeDomainPropertiesEXT", swapchain)?;
        let domains = Domains::of(device, &swapchain);
        if let Some(counter) = counter {
            counter.write(domains.counter());
        }
        timing::check_domain_arrays(device, out);
        // Every swapchain has the stage-local domain (VkPresentTimingInfoEXT).
        let listed = &device.instance.presenter.scenario().habits.time_domains;
        let is_listed =
            |it: &Domain| it.kind == DomainKind::StageLocal || listed.contains(&it.kind);
        let offered = domains.all().into_iter().filter(is_listed);
        let kinds = offered.clone().map(|domain| DOMAINS.vulkan(domain.kind));
        let ids = offered.map(|domain| domain.id());
        // Earlier revisions of the extension let an application pass just one of the arrays.
        let (mut for_kinds, mut for_ids) = (out.time_domain_count, out.time_domain_count);
        // SAFETY: valid usage.
        let (of_kinds, of_ids) = unsafe {
            (
                abi::enumerate(kinds, &mut for_kinds, out.time_domains),
                abi::enumerate(ids, &mut for_ids, out.time_domain_ids),
            )
        };
        let (result, count) =
            if out.time_domains.is_null() { (of_ids, for_ids) } else { (of_kinds, for_kinds) };
        out.time_domain_count = count;
        Ok(result)
    })
}

/// The result of a call that wrote `written` of `available` elements, or only counted them.
fn finish_reading(count: &mut u32, counting: bool, written: usize, available: usize) -> vk::Result {
    *count = if counting { available } else { written } as u32;
    if (*count as usize) < available { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
}

unsafe fn write_report(
    out: &mut ext::PastPresentationTimingEXT,
    room: u32,
    report: &Report,
    domains: &Domains<'_>,
) {
    let domain = domains.of_report(report);
    // A stage that never happened has the time 0 (VkPastPresentationTimingEXT).
    let stages = report.stages().map(|(stage, time)| ext::PresentStageTimeEXT {
        stage: STAGES.vulkan(stage),
        time: time.map_or(0, |time| domains.read(domain, time, stage)),
    });
    out.present_stage_count = room;
    // SAFETY: valid usage; there is that much room.
    let _ = unsafe { abi::enumerate(stages, &mut out.present_stage_count, out.present_stages) };
    out.present_id = report.id;
    out.target_time = report.query.target;
    out.time_domain = DOMAINS.vulkan(domain.kind);
    out.time_domain_id = domain.id();
    out.report_complete = report.is_complete().into();
}

pub unsafe extern "system" fn get_past(
    device: Live<vk::Device>,
    info: &ext::PastPresentationTimingInfoEXT,
    out: &mut ext::PastPresentationTimingPropertiesEXT,
) -> vk::Result {
    guard("vkGetPastPresentationTimingEXT", || {
        let device = device.get()?;
        device.health.check()?;
        let swapchain = device.swapchain(info.swapchain)?;
        let (claim, object) = (Claim::TimingResults, [Object::Swapchain(swapchain.id())]);
        let _in_call = device.instance.enter_with("vkGetPastPresentationTimingEXT", claim, object);
        let allows = |flag| info.flags & flag != 0;
        let options = ReadOptions {
            partial: allows(ext::PAST_PRESENTATION_TIMING_ALLOW_PARTIAL_RESULTS),
            out_of_order: allows(ext::PAST_PRESENTATION_TIMING_ALLOW_OUT_OF_ORDER_RESULTS),
        };
        // SAFETY: valid usage.
        let slots =
            unsafe { abi::slice_mut(out.presentation_timings, out.presentation_timing_count) };
        let finding = lock(&swapchain.stage_arrays).check(slots, options.out_of_order);
        finding.into_iter().for_each(|finding| device.report(finding));
        let (reports, available) = timing::read_reports(device, &swapchain, options, slots.len());
        let domains = Domains::of(device, &swapchain);
        for (slot, report) in slots.iter_mut().zip(&reports) {
            let room = lock(&swapchain.stage_arrays).room(slot);
            // SAFETY: valid usage.
            unsafe { write_report(slot, room, report, &domains) };
            lock(&swapchain.stage_arrays).note_result(slot, room, report);
        }
        out.timing_properties_counter = swapchain.timing_properties_state().1;
        out.time_domains_counter = domains.counter();
        let counting = out.presentation_timings.is_null();
        Ok(finish_reading(&mut out.presentation_timing_count, counting, reports.len(), available))
    })
}

pub extern "system" fn get_refresh_google(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    out: Out<'_, vk::RefreshCycleDurationGOOGLE>,
) -> vk::Result {
    guard("vkGetRefreshCycleDurationGOOGLE", || {
        let device = device.get()?;
        let (swapchain, _in_call) =
            device.enter_swapchain("vkGetRefreshCycleDurationGOOGLE", swapchain)?;
        let refresh_duration = swapchain.display()?.refresh.period;
        out.write(vk::RefreshCycleDurationGOOGLE { refresh_duration });
        Ok(())
    })
}

pub unsafe extern "system" fn get_past_google(
    device: Live<vk::Device>,
    swapchain: vk::SwapchainKHR,
    count: &mut u32,
    out: *mut vk::PastPresentationTimingGOOGLE,
) -> vk::Result {
    guard("vkGetPastPresentationTimingGOOGLE", || {
        // SAFETY: valid usage.
        let slots = unsafe { abi::slice_mut(out, *count) };
        let device = device.get()?;
        let (swapchain, _in_call) =
            device.enter_swapchain("vkGetPastPresentationTimingGOOGLE", swapchain)?;
        let offset = device.runtime().monotonic_offset();
        let (history, available) = timing::read_history(device, &swapchain, slots.len());
        for (slot, past) in slots.iter_mut().zip(&history) {
            *slot = vk::PastPresentationTimingGOOGLE {
                present_id: past.asked.id,
                desired_present_time: past.asked.desired,
                actual_present_time: past.actual.shifted(offset).0,
                earliest_present_time: past.earliest.shifted(offset).0,
                present_margin: past.margin.as_nanos() as u64,
            };
        }
        Ok(finish_reading(count, out.is_null(), history.len(), available))
    })
}

pub unsafe extern "system" fn get_calibrateable_domains(
    physical: Live<vk::PhysicalDevice>,
    count: &mut u32,
    out: *mut vk::TimeDomainKHR,
) -> vk::Result {
    guard("vkGetPhysicalDeviceCalibrateableTimeDomainsKHR", || {
        let timed = physical.get()?.instance()?.offers("VK_EXT_present_timing");
        let kinds = DOMAINS.words().filter(|kind| timed || !kind.is_local());
        // SAFETY: valid usage.
        Ok(unsafe { abi::enumerate(kinds.map(|kind| DOMAINS.vulkan(kind)), count, out) })
    })
}

unsafe fn calibrate(
    device: &Device,
    info: &vk::CalibratedTimestampInfoKHR<'_>,
    now: Time,
) -> Result<u64> {
    let unknown = || Error::unsupported(format_args!("the time domain {:?}", info.time_domain));
    let kind = DOMAINS.ours(info.time_domain).ok_or_else(unknown)?;
    if !kind.is_local() {
        return Ok(timing::timestamp(device.runtime(), kind, now));
    }
    // SAFETY: valid usage.
    let local = unsafe { chain::find::<ext::SwapchainCalibratedTimestampInfoEXT>(info.p_next) };
    let local = timing::check_local_domain(device, kind, local)?;
    let domains = Domains::of(device, &*device.swapchain(local.swapchain)?);
    Ok(domains.calibrate(local.time_domain_id, local.present_stage, now))
}

pub unsafe extern "system" fn get_calibrated_timestamps(
    device: Live<vk::Device>,
    count: u32,
    infos: *const vk::CalibratedTimestampInfoKHR<'_>,
    out: *mut u64,
    deviation: Out<'_, u64>,
) -> vk::Result {
    // SAFETY: valid usage.
    guard("vkGetCalibratedTimestampsKHR", || unsafe {
        let device = device.get()?;
        let infos = abi::slice(infos, count);
        timing::check_calibration(device, infos, |domain| DOMAINS.ours(domain).is_some());
        let now = device.runtime().read_clock();
        for (slot, info) in abi::slice_mut(out, count).iter_mut().zip(infos) {
            *slot = calibrate(device, info, now)?;
        }
        deviation.write(DEVIATION);
        Ok(())
    })
}
