//! `VK_EXT_present_timing` and calibrated timestamps: between time domains and the engine's clock.

use std::sync::Once;
use std::time::Duration;

use ash::vk;
use flipbook_presenter::engine::{
    PastPresent, Query, ReadOptions, Report, Request, Stages, Target,
};
use flipbook_presenter::{Domain, DomainKind};
use flipbook_sync::{Runtime, Time};
use flipbook_trace::{Stage, SwapchainId};

use super::convert::STAGES;
use super::swapchain::Swapchain;
use crate::abi::ext;
use crate::error::Result;
use crate::log;
use crate::presentation::context::Context;
use crate::presentation::report::require;

/// A swapchain's time domains, as they are at one moment.
pub struct Domains<'a> {
    runtime: &'a Runtime,
    swapchain: SwapchainId,
    moves: u64,
}

impl<'a> Domains<'a> {
    pub fn of(device: &'a Context, swapchain: &Swapchain) -> Self {
        let moves = swapchain.presentable().surface().state().moves;
        Self { runtime: device.runtime(), swapchain: swapchain.id(), moves }
    }

    /// `timeDomainsCounter`.
    pub fn counter(&self) -> u64 {
        self.moves + 1
    }

    pub fn all(&self) -> [Domain; DomainKind::ALL.len()] {
        DomainKind::ALL.map(|kind| Domain::new(kind, self.moves))
    }

    /// The domain that has or once had this id.
    pub fn find(&self, id: u64) -> Option<Domain> {
        Domain::from_id(id, self.moves)
    }

    /// As [`find`](Self::find), but any other id is taken for the first domain.
    fn named(&self, id: u64) -> Domain {
        self.find(id).unwrap_or_else(|| self.all()[0])
    }

    /// The domain that a report is given in: the one asked for, or its successor on a new display.
    pub fn of_report(&self, report: &Report) -> Domain {
        Domain::new(self.named(report.query.domain).kind, self.moves)
    }

    pub fn read(&self, domain: Domain, time: Time, stage: Stage) -> u64 {
        domain.read(time, self.swapchain, stage, self.runtime)
    }

    /// A calibrated timestamp. It is 0 in a domain that is no longer supported
    /// (VkSwapchainCalibratedTimestampInfoEXT).
    pub fn calibrate(&self, id: u64, stage: ext::PresentStageFlagsEXT, now: Time) -> u64 {
        let domain = self.all().into_iter().find(|domain| domain.id() == id);
        domain.map_or(0, |domain| self.read(domain, now, stage_of(stage)))
    }

    /// Adds what a `VkPresentTimingInfoEXT` asks for to `request`.
    pub fn apply(&self, info: &ext::PresentTimingInfoEXT, request: &mut Request) {
        let stages = Stages(info.present_stage_queries & Stages::ALL.0);
        let (domain, target) = (info.time_domain_id, info.target_time);
        request.query = (stages.0 != 0).then_some(Query { stages, domain, target });
        let nearest = info.flags & ext::PRESENT_TIMING_INFO_PRESENT_AT_NEAREST_REFRESH_CYCLE != 0;
        let relative = info.flags & ext::PRESENT_TIMING_INFO_PRESENT_AT_RELATIVE_TIME != 0;
        request.target = match target {
            0 => request.target,
            delay if relative => {
                Some(Target::After { delay: Duration::from_nanos(delay), nearest })
            }
            _ => {
                let stage = stage_of(info.target_time_domain_present_stage);
                let time = self.named(domain).time(target, self.swapchain, stage, self.runtime);
                let time = checked_target(self.runtime, time);
                Some(Target::At { time, nearest })
            }
        };
    }
}

/// The stage whose own domain is meant. Only a stage-local domain needs to be told.
fn stage_of(flag: ext::PresentStageFlagsEXT) -> Stage {
    STAGES.ours(flag).unwrap_or(Stage::FirstPixelVisible)
}

/// `now` in a domain that belongs to no swapchain.
pub fn timestamp(runtime: &Runtime, kind: DomainKind, now: Time) -> u64 {
    match kind {
        DomainKind::Monotonic => now.shifted(runtime.monotonic_offset()).0,
        DomainKind::MonotonicRaw => now.shifted(runtime.raw_offset()).0,
        _ => now.0,
    }
}

/// The engine's time for a `desiredPresentTime`, which is on `CLOCK_MONOTONIC`.
pub fn desired_time(runtime: &Runtime, desired: u64) -> Time {
    checked_target(runtime, Time(desired).shifted(-runtime.monotonic_offset()))
}

/// Says so, once, if a target time cannot be honoured because the program read the real clock.
fn checked_target(runtime: &Runtime, time: Time) -> Time {
    static SAID: Once = Once::new();
    if runtime.is_from_another_clock(time) {
        SAID.call_once(|| {
            log!(
                Error,
                "a present's target time is from the real clock, so the virtual clock ignores it. \
                 Start the program with `flipbook run`, which makes clock_gettime follow the display."
            );
        });
    }
    time
}

/// `vkGetPastPresentationTimingEXT`: up to `room` results, and how many there were.
pub fn read_reports(
    device: &Context,
    swapchain: &Swapchain,
    options: ReadOptions,
    room: usize,
) -> (Vec<Report>, usize) {
    let (reports, available) = swapchain.presentable().read_reports(options, room);
    for report in &reports {
        if report.stages().any(|(_, time)| time.is_some()) {
            device.check(|checker| checker.handle_timing_read(swapchain.id(), report.present));
        }
    }
    (reports, available)
}

/// `vkGetPastPresentationTimingGOOGLE`: up to `room` results, and how many there were.
pub fn read_history(
    device: &Context,
    swapchain: &Swapchain,
    room: usize,
) -> (Vec<PastPresent>, usize) {
    let (history, available) = swapchain.presentable().read_history(room);
    for past in &history {
        device.check(|checker| checker.handle_google_timing_read(swapchain.id(), past.asked.id));
    }
    (history, available)
}

/// `vkSetSwapchainPresentTimingQueueSizeEXT`. False if more results than that are outstanding.
pub fn set_queue_size(device: &Context, swapchain: &Swapchain, size: u32) -> bool {
    require!(
        device,
        swapchain.request().flags.contains(ext::SWAPCHAIN_CREATE_PRESENT_TIMING),
        FeatureNotEnabled,
        "VUID-vkSetSwapchainPresentTimingQueueSizeEXT-swapchain-12229",
        "{} is given a timing queue, but was created without the PRESENT_TIMING flag.",
        swapchain.id()
    );
    swapchain.presentable().set_queue_size(size)
}

/// Checks the arrays that `vkGetSwapchainTimeDomainPropertiesEXT` is given.
pub fn check_domain_arrays(device: &Context, out: &ext::SwapchainTimeDomainPropertiesEXT) {
    let given = [out.time_domains.is_null(), out.time_domain_ids.is_null()].map(|null| !null);
    require!(
        device,
        given[0] == given[1],
        InvalidUsage,
        "VUID-VkSwapchainTimeDomainPropertiesEXT-pTimeDomains-12370",
        "time domains are queried with only one of pTimeDomains and pTimeDomainIds."
    );
    require!(
        device,
        given != [true; 2] || out.time_domain_count != 0,
        InvalidUsage,
        "VUID-VkSwapchainTimeDomainPropertiesEXT-pTimeDomains-12371",
        "time domains are queried into arrays, but timeDomainCount is 0."
    );
}

/// Checks that each of the time domains that are calibrated `is_known`, and is there once.
pub fn check_calibration(
    device: &Context,
    infos: &[vk::CalibratedTimestampInfoKHR<'_>],
    is_known: impl Fn(vk::TimeDomainKHR) -> bool,
) {
    for (index, domain) in infos.iter().map(|info| info.time_domain).enumerate() {
        require!(
            device,
            is_known(domain),
            InvalidUsage,
            "VUID-VkCalibratedTimestampInfoKHR-timeDomain-02354",
            "the time domain {domain:?} cannot be calibrated."
        );
        let is_first = infos[..index].iter().all(|info| info.time_domain != domain);
        require!(
            device,
            is_first || domain == ext::TIME_DOMAIN_PRESENT_STAGE_LOCAL,
            InvalidUsage,
            "VUID-vkGetCalibratedTimestampsKHR-timeDomain-09246",
            "the time domain {domain:?} is calibrated twice in one call."
        );
    }
}

/// Checks what names a swapchain's own time domain of this `kind`, and fails if nothing does.
pub fn check_local_domain<'a>(
    device: &Context,
    kind: DomainKind,
    local: Option<&'a ext::SwapchainCalibratedTimestampInfoEXT>,
) -> Result<&'a ext::SwapchainCalibratedTimestampInfoEXT> {
    require!(
        device,
        local.is_some(),
        InvalidUsage,
        "VUID-VkCalibratedTimestampInfoKHR-timeDomain-12227",
        "a local time domain needs its swapchain, in a VkSwapchainCalibratedTimestampInfoEXT."
    );
    let local = local.ok_or(vk::Result::ERROR_VALIDATION_FAILED_EXT)?;
    require!(
        device,
        kind != DomainKind::StageLocal || local.present_stage.is_power_of_two(),
        InvalidUsage,
        "VUID-VkSwapchainCalibratedTimestampInfoEXT-timeDomain-12228",
        "a stage's own time domain is calibrated, but presentStage names no single stage."
    );
    Ok(local)
}
