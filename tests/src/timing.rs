//! VK_EXT_present_timing, which is also how tests see what a display did.

use std::ptr;

use crate::{Present, RED, Swapchain, ext, vk};

/// One of a swapchain's time domains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeDomain {
    /// What kind of clock it is.
    pub kind: vk::TimeDomainKHR,
    /// Its id.
    pub id: u64,
}

impl TimeDomain {
    /// Asks for the times of all stages in this domain.
    pub fn query(self) -> ext::PresentTimingInfo {
        self.target(0, 0)
    }

    /// Like [`query`](Self::query), with a target time for the first pixel to be visible.
    pub fn target(self, target_time: u64, flags: u32) -> ext::PresentTimingInfo {
        ext::PresentTimingInfo {
            flags,
            target_time,
            time_domain_id: self.id,
            stage_queries: ext::ALL_STAGES,
            target_stage: ext::FIRST_PIXEL_VISIBLE,
            ..Default::default()
        }
    }
}

/// The timing result of one present.
#[derive(Clone, Debug)]
pub struct Timing {
    /// Its present id, or 0.
    pub id: u64,
    /// The target time that it was given.
    pub target: u64,
    /// The stages reported.
    pub stages: Vec<ext::PresentStageTime>,
    /// The domain of their times.
    pub domain: TimeDomain,
    /// Whether every stage asked for is reported.
    pub complete: bool,
}

impl Timing {
    /// The time of a stage that must have been reported.
    #[track_caller]
    pub fn at(&self, stage: u32) -> u64 {
        let reported = self.stages.iter().find(|reported| reported.stage == stage);
        reported.unwrap_or_else(|| panic!("stage {stage} is missing from {self:?}")).time
    }

    /// When the image became visible, or 0 if it never did.
    #[track_caller]
    pub fn visible(&self) -> u64 {
        self.at(ext::FIRST_PIXEL_VISIBLE)
    }
}

impl<'a> Swapchain<'a> {
    /// Gets an image ready, and starts a present of it that has an id and asks for every stage.
    #[track_caller]
    pub fn timed_present(&self, id: u64) -> Present<'a> {
        self.present(self.ready(RED)).id(id).timing(self.monotonic().query())
    }

    /// Waits for a present id, and takes the times at which presents became visible.
    #[track_caller]
    pub fn visible_times(&self, last_id: u64) -> Vec<u64> {
        self.wait_for(last_id);
        self.timings().iter().map(Timing::visible).collect()
    }

    /// Shows one frame and returns its time. On the virtual clock, a refresh cycle has just begun.
    #[track_caller]
    pub fn show(&self, id: u64) -> u64 {
        self.timed_present(id).send();
        *self.visible_times(id).last().expect("a result")
    }

    /// `vkSetSwapchainPresentTimingQueueSizeEXT`.
    pub fn try_set_timing_slots(&self, slots: u32) -> vk::Result {
        let set: ext::SetTimingQueueSize =
            unsafe { self.gpu.command(c"vkSetSwapchainPresentTimingQueueSizeEXT") };
        unsafe { set(self.gpu.handle(), self.handle, slots) }
    }

    /// The timing properties and their counter.
    pub fn timing_properties(&self) -> (ext::SwapchainTimingProperties, u64) {
        let (result, properties, counter) = self.try_timing_properties();
        assert_eq!(result, vk::Result::SUCCESS);
        (properties, counter)
    }

    /// `vkGetSwapchainTimingPropertiesEXT`: the result, the properties and their counter.
    pub fn try_timing_properties(&self) -> (vk::Result, ext::SwapchainTimingProperties, u64) {
        let get: ext::GetSwapchainProperties<ext::SwapchainTimingProperties> =
            unsafe { self.gpu.command(c"vkGetSwapchainTimingPropertiesEXT") };
        let (mut properties, mut counter) = Default::default();
        let result = unsafe { get(self.gpu.handle(), self.handle, &mut properties, &mut counter) };
        (result, properties, counter)
    }

    /// The duration of a refresh cycle.
    pub fn refresh(&self) -> u64 {
        self.timing_properties().0.refresh_duration
    }

    /// `vkGetSwapchainTimeDomainPropertiesEXT`: the result and the counter.
    ///
    /// # Safety
    ///
    /// Each array of `properties` is null or has room for its count.
    pub unsafe fn query_time_domains(
        &self,
        properties: &mut ext::SwapchainTimeDomainProperties,
    ) -> (vk::Result, u64) {
        let get: ext::GetSwapchainProperties<ext::SwapchainTimeDomainProperties> =
            unsafe { self.gpu.command(c"vkGetSwapchainTimeDomainPropertiesEXT") };
        let mut counter = 0;
        (unsafe { get(self.gpu.handle(), self.handle, properties, &mut counter) }, counter)
    }

    /// The time domains and their counter.
    pub fn time_domains(&self) -> (Vec<TimeDomain>, u64) {
        let (mut kinds, mut ids) = ([vk::TimeDomainKHR::DEVICE; 16], [0; 16]);
        let mut properties = ext::SwapchainTimeDomainProperties {
            count: 16,
            domains: kinds.as_mut_ptr(),
            ids: ids.as_mut_ptr(),
            ..Default::default()
        };
        let (result, counter) = unsafe { self.query_time_domains(&mut properties) };
        assert_eq!(result, vk::Result::SUCCESS);
        let domains = kinds.into_iter().zip(ids).map(|(kind, id)| TimeDomain { kind, id });
        (domains.take(properties.count as usize).collect(), counter)
    }

    /// The time domain of this kind.
    #[track_caller]
    pub fn domain(&self, kind: vk::TimeDomainKHR) -> TimeDomain {
        let domain = self.time_domains().0.into_iter().find(|domain| domain.kind == kind);
        domain.unwrap_or_else(|| panic!("no time domain {kind:?}"))
    }

    /// The CLOCK_MONOTONIC time domain.
    pub fn monotonic(&self) -> TimeDomain {
        self.domain(vk::TimeDomainKHR::CLOCK_MONOTONIC)
    }

    /// Reads several clocks at once, each a domain and a stage, and gives the greatest deviation.
    pub fn calibrate(&self, clocks: &[(TimeDomain, u32)]) -> (Vec<u64>, u64) {
        let locals: Vec<_> = clocks
            .iter()
            .map(|&(domain, stage)| ext::SwapchainCalibratedTimestampInfo {
                swapchain: self.handle,
                stage,
                time_domain_id: domain.id,
                ..Default::default()
            })
            .collect();
        let infos: Vec<_> = clocks
            .iter()
            .zip(&locals)
            .map(|((domain, _), local)| {
                let mut info = vk::CalibratedTimestampInfoKHR::default().time_domain(domain.kind);
                if domain.kind != vk::TimeDomainKHR::CLOCK_MONOTONIC {
                    info.p_next = ptr::from_ref(local).cast();
                }
                info
            })
            .collect();
        let timestamps = self.gpu.load(ash::khr::calibrated_timestamps::Device::new);
        unsafe { timestamps.get_calibrated_timestamps(&infos) }.unwrap()
    }

    /// The display's time in the [`monotonic`](Self::monotonic) domain.
    pub fn now(&self) -> u64 {
        self.calibrate(&[(self.monotonic(), 0)]).0[0]
    }

    /// `vkGetPastPresentationTimingEXT` into `timings`, or for the count alone if that is empty.
    pub fn query_timings(
        &self,
        flags: u32,
        timings: &mut [ext::PastPresentationTiming],
    ) -> (vk::Result, ext::PastPresentationTimingProperties) {
        let get: ext::GetPastPresentationTiming =
            unsafe { self.gpu.command(c"vkGetPastPresentationTimingEXT") };
        let info =
            ext::PastPresentationTimingInfo { flags, swapchain: self.handle, ..Default::default() };
        let mut properties = ext::PastPresentationTimingProperties {
            count: timings.len() as u32,
            timings: timings.first_mut().map_or(ptr::null_mut(), ptr::from_mut),
            ..Default::default()
        };
        (unsafe { get(self.gpu.handle(), &info, &mut properties) }, properties)
    }

    /// The number of results that are available, and the two counters.
    pub fn peek_timings(&self, flags: u32) -> ext::PastPresentationTimingProperties {
        let (result, properties) = self.query_timings(flags, &mut []);
        assert_eq!(result, vk::Result::SUCCESS);
        properties
    }

    /// Takes at most `room` results.
    pub fn try_timings(&self, flags: u32, room: usize) -> (vk::Result, Vec<Timing>) {
        let mut stages = vec![[ext::PresentStageTime::default(); 4]; room];
        let mut raw: Vec<_> = stages
            .iter_mut()
            .map(|stages| ext::PastPresentationTiming {
                stage_count: 4,
                stages: stages.as_mut_ptr(),
                ..Default::default()
            })
            .collect();
        let (result, properties) = self.query_timings(flags, &mut raw);
        let timings = raw.iter().zip(&stages).map(|(raw, stages)| Timing {
            id: raw.present_id,
            target: raw.target_time,
            stages: stages[..raw.stage_count as usize].to_vec(),
            domain: TimeDomain { kind: raw.time_domain, id: raw.time_domain_id },
            complete: raw.report_complete == vk::TRUE,
        });
        (result, timings.take(properties.count as usize).collect())
    }

    /// Takes the complete results that are available, in order.
    #[track_caller]
    pub fn timings(&self) -> Vec<Timing> {
        let (result, timings) = self.try_timings(0, 64);
        assert_eq!(result, vk::Result::SUCCESS);
        timings
    }
}
