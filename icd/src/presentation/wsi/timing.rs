//! `VK_EXT_present_timing` and calibrated timestamps: between time domains and the engine's clock.

use std::sync::Once;
use std::time::Duration;

use flipbook_presenter::engine::{Query, ReadOptions, Report, Request, Stages, Target};
use flipbook_presenter::{Domain, DomainKind};
use flipbook_sync::{Runtime, Time};
use flipbook_trace::{Stage, SwapchainId};

use super::Swapchain;
use super::convert::STAGES;
use crate::abi::ext;
use crate::log;
use crate::presentation::context::Context;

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

    /// The domain that has or once had this id. Any other id is taken for the first domain.
    fn named(&self, id: u64) -> Domain {
        Domain::from_id(id, self.moves).unwrap_or_else(|| {
            // VUID-VkPresentTimingInfoEXT-timeDomainId-12400
            log!(Warn, "{} has no time domain with the id {id}", self.swapchain);
            self.all()[0]
        })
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
