//! Time domains, their calibration, and the counters that announce a change of display.

use std::collections::BTreeSet;
use std::ptr::null_mut;
use std::time::Duration;

use flipbook_tests::vk::{Result as Code, TimeDomainKHR as Kind};
use flipbook_tests::*;

use crate::virtual_clock::WORK;
use nix::time::{ClockId, clock_gettime};

sandboxed!(
    Sandbox::new().virtual_clock(),
    [
        query_gives_the_count_the_arrays_or_incomplete,
        local_domains_have_offsets_of_their_own,
        targets_and_results_use_the_domain_that_was_named,
    ]
);

sandboxed!(Sandbox::new(), [monotonic_domain_is_the_systems_clock]);

sandboxed!(
    Sandbox::new().virtual_clock().scenario(&event(2, "refresh-rate", "refresh_hz = 100")),
    [new_refresh_rate_moves_only_the_timing_counter]
);

sandboxed!(
    Sandbox::new().virtual_clock().scenario(&event(2, "move-to-display", "refresh_hz = 50")),
    [another_display_gives_local_domains_new_ids]
);

const KINDS: [Kind; 3] = [ext::PRESENT_STAGE_LOCAL, ext::SWAPCHAIN_LOCAL, Kind::CLOCK_MONOTONIC];

fn timed(gpu: &Gpu) -> Swapchain<'_> {
    gpu.window(Platform::Headless).swapchain().timed().create()
}

fn query_gives_the_count_the_arrays_or_incomplete() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let (all, _) = swapchain.time_domains();
    let total = all.len() as u32;
    assert_eq!(BTreeSet::from_iter(all.iter().map(|domain| domain.id)).len(), all.len());
    assert!(KINDS.iter().all(|&kind| all.iter().any(|domain| domain.kind == kind)), "{all:?}");

    let query = |count, domains, ids| {
        let mut list =
            ext::SwapchainTimeDomainProperties { count, domains, ids, ..Default::default() };
        (unsafe { swapchain.query_time_domains(&mut list) }.0, list.count)
    };
    assert_eq!(query(0, null_mut(), null_mut()), (Code::SUCCESS, total));
    let (mut kinds, mut ids) = ([Kind::DEVICE; 16], [u64::MAX; 16]);
    assert_eq!(query(1, kinds.as_mut_ptr(), ids.as_mut_ptr()), (Code::INCOMPLETE, 1));
    assert_eq!(
        (&kinds[..2], &ids[..2]),
        (&[all[0].kind, Kind::DEVICE][..], &[all[0].id, u64::MAX][..])
    );
    assert_eq!(query(16, kinds.as_mut_ptr(), ids.as_mut_ptr()), (Code::SUCCESS, total));
    assert!(
        all.iter().enumerate().all(|(i, domain)| (domain.kind, domain.id) == (kinds[i], ids[i]))
    );
}

fn local_domains_have_offsets_of_their_own() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let [stage, local, monotonic] = KINDS.map(|kind| swapchain.domain(kind));
    let clocks = [(monotonic, 0), (local, 0), (stage, 1), (stage, 2), (stage, 4), (stage, 8)];
    let (before, _) = swapchain.calibrate(&clocks);
    let mut sorted = before.clone();
    sorted.sort();
    assert!(sorted.windows(2).all(|pair| pair[1] - pair[0] > swapchain.refresh()), "{before:?}");
    gpu.pause(7 * MS);
    let (after, _) = swapchain.calibrate(&clocks);
    assert_eq!(after, Vec::from_iter(before.iter().map(|time| time + 7 * MS)));
}

fn targets_and_results_use_the_domain_that_was_named() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    swapchain.show(1);
    let wait = 3 * swapchain.refresh();
    for (id, kind) in (2..).zip(KINDS) {
        let domain = swapchain.domain(kind);
        let stages = [ext::QUEUE_OPERATIONS_END, ext::FIRST_PIXEL_OUT, ext::FIRST_PIXEL_VISIBLE];
        let now = stages.map(|stage| swapchain.calibrate(&[(domain, stage)]).0[0]);
        let target =
            ext::PresentTimingInfo { target_stage: stages[1], ..domain.target(now[1] + wait, 0) };
        swapchain.timed_present(id).timing(target).send();
        swapchain.wait_for(id);
        let timing = swapchain.timings().remove(0);
        assert_eq!(timing.domain, domain);
        assert_eq!(
            stages.map(|stage| timing.at(stage)),
            [now[0] + WORK, now[1] + wait, now[2] + wait]
        );
    }
}

fn monotonic_domain_is_the_systems_clock() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let instance = &gpu.instance;
    let api = ash::ext::calibrated_timestamps::Instance::new(&instance.entry, instance);
    let kinds =
        unsafe { api.get_physical_device_calibrateable_time_domains(instance.physical) }.unwrap();
    assert!(KINDS.iter().chain(&[Kind::DEVICE]).all(|kind| kinds.contains(kind)), "{kinds:?}");

    let system =
        || Duration::from(clock_gettime(ClockId::CLOCK_MONOTONIC).unwrap()).as_nanos() as u64;
    let through_ext = || {
        let info = vk::CalibratedTimestampInfoKHR::default().time_domain(Kind::CLOCK_MONOTONIC);
        let api = gpu.load(ash::ext::calibrated_timestamps::Device::new);
        unsafe { api.get_calibrated_timestamps(&[info]) }.unwrap().0[0]
    };
    let times = [system(), swapchain.now(), swapchain.show(1), through_ext(), system()];
    assert!(times.is_sorted(), "{times:?}");
}

/// The timing properties counter and the time domains counter, which two calls must agree on.
fn counters(swapchain: &Swapchain) -> [u64; 2] {
    let counters = [swapchain.timing_properties().1, swapchain.time_domains().1];
    let results = swapchain.peek_timings(0);
    assert_eq!([results.timing_properties_counter, results.time_domains_counter], counters);
    counters
}

fn new_refresh_rate_moves_only_the_timing_counter() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let before = counters(&swapchain);
    swapchain.show(1);
    assert_eq!(counters(&swapchain), before);
    let shown = swapchain.show(2);
    let (after, (properties, _)) = (counters(&swapchain), swapchain.timing_properties());
    assert!(after[0] > before[0] && after[1] == before[1], "{before:?} to {after:?}");
    assert_eq!([properties.refresh_duration, properties.refresh_interval], [10 * MS; 2]);
    assert_eq!(swapchain.show(3) - shown, 10 * MS);
}

fn another_display_gives_local_domains_new_ids() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let ((old_domains, _), before) = (swapchain.time_domains(), counters(&swapchain));
    let old_local = swapchain.domain(ext::SWAPCHAIN_LOCAL);
    swapchain.show(1);
    swapchain.show(2);
    let after = counters(&swapchain);
    assert!(after[0] > before[0] && after[1] > before[1], "{before:?} to {after:?}");
    assert_eq!(swapchain.refresh(), 20 * MS);
    for kind in [ext::PRESENT_STAGE_LOCAL, ext::SWAPCHAIN_LOCAL] {
        assert!(old_domains.iter().all(|old| old.id != swapchain.domain(kind).id));
    }

    // A present that names a domain which has gone is reported in one that exists.
    swapchain.timed_present(3).timing(old_local.query()).send();
    swapchain.wait_for(3);
    let timing = swapchain.timings().remove(0);
    assert!(swapchain.time_domains().0.contains(&timing.domain), "{timing:?}");
    let (now, _) = swapchain.calibrate(&[(timing.domain, ext::FIRST_PIXEL_VISIBLE)]);
    assert_eq!(timing.visible(), now[0]);
}
