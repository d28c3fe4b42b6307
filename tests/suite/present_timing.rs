//! VK_EXT_present_timing: stages, target times and the results queue.

use std::thread;

use flipbook_tests::vk::{PresentModeKHR as Mode, Result as Code};
use flipbook_tests::*;

use crate::virtual_clock::WORK;

on_platforms!(
    [headless, xcb, wayland],
    Sandbox::new().virtual_clock(),
    [
        surfaces_support_every_stage_and_both_kinds_of_target,
        absolute_target_picks_its_vblank,
        relative_target_counts_from_the_last_image,
        full_results_queue_rejects_a_present_and_keeps_its_image,
    ]
);

on_platforms!(
    [headless, xcb, wayland],
    Sandbox::new(),
    [no_image_is_visible_before_its_target, results_may_be_read_from_another_thread]
);

sandboxed!(
    Sandbox::new().virtual_clock(),
    [
        only_the_stages_asked_for_are_reported,
        relative_target_of_a_first_present_is_ignored,
        results_queue_shrinks_only_to_what_is_outstanding,
        short_array_takes_the_oldest_results,
        partial_results_repeat_until_they_are_complete,
        retired_swapchain_keeps_its_results,
    ]
);

sandboxed!(
    Sandbox::new().virtual_clock().scenario("display.latency_ms = 5\nhabits.render_ms = 2"),
    [
        stages_pass_in_order,
        target_allows_for_the_displays_latency,
        results_wait_for_earlier_ones_unless_allowed
    ]
);

sandboxed!(
    Sandbox::new()
        .virtual_clock()
        .scenario("display = { refresh_hz = 100, variable_refresh = true }"),
    [variable_refresh_shows_an_image_when_it_is_due]
);

fn timed(gpu: &Gpu, platform: Platform) -> Swapchain<'_> {
    gpu.window(platform).swapchain().images(6).timed().create()
}

fn ids(timings: &[Timing]) -> Vec<u64> {
    timings.iter().map(|timing| timing.id).collect()
}

/// Presents with a target, and returns when the image became visible.
fn show_at(swapchain: &Swapchain, id: u64, target: u64, flags: u32) -> u64 {
    swapchain.timed_present(id).timing(swapchain.monotonic().target(target, flags)).send();
    swapchain.wait_for(id);
    let [timing] = &swapchain.timings()[..] else { panic!("expected one result") };
    assert_eq!((timing.id, timing.target), (id, target));
    timing.visible()
}

fn surfaces_support_every_stage_and_both_kinds_of_target(platform: Platform) {
    let mut timing = ext::PresentTimingSurfaceCapabilities::default();
    let chain = vk::SurfaceCapabilities2KHR::default().push_next(&mut timing);
    let _ = Gpu::new().window(platform).query_capabilities(None, chain);
    assert_eq!([timing.supported, timing.at_absolute_time, timing.at_relative_time], [vk::TRUE; 3]);
    assert_eq!(timing.stage_queries, ext::ALL_STAGES);
}

fn stages_pass_in_order() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu, Platform::Headless);
    let vblank = swapchain.show(1) - 5 * MS;
    let submitted = swapchain.now();
    swapchain.frame(RED).id(2).timing(swapchain.monotonic().query()).send();
    swapchain.wait_for(2);
    let timing = swapchain.timings().remove(0);
    let latched = vblank + swapchain.refresh();
    let expected = [submitted + 2 * MS, latched, latched, latched + 5 * MS];
    assert_eq!(ext::STAGES.map(|stage| timing.at(stage)), expected);
    assert!(timing.complete && timing.domain == swapchain.monotonic());
}

fn only_the_stages_asked_for_are_reported() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu, Platform::Headless);
    for stage_queries in 0..=ext::ALL_STAGES {
        let id = u64::from(stage_queries) + 1;
        let query = ext::PresentTimingInfo { stage_queries, ..swapchain.monotonic().query() };
        swapchain.timed_present(id).timing(query).send();
        swapchain.wait_for(id);
        let timings = swapchain.timings();
        assert_eq!(timings.len(), usize::from(stage_queries != 0));
        let stages = timings.iter().flat_map(|timing| &timing.stages);
        assert_eq!(stages.map(|stage| stage.stage).sum::<u32>(), stage_queries);
    }
}

/// Targets in hundredths of a cycle after the last image, with the cycles that they should take.
const TARGETS: [(u64, u32, u64); 7] = [
    (1, 0, 1),
    (300, 0, 3),
    (301, 0, 4),
    (399, 0, 4),
    (301, ext::AT_NEAREST_REFRESH_CYCLE, 3),
    (349, ext::AT_NEAREST_REFRESH_CYCLE, 3),
    (351, ext::AT_NEAREST_REFRESH_CYCLE, 4),
];

fn check_targets(platform: Platform, kind: u32) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    for mode in [Mode::FIFO, ext::FIFO_LATEST_READY] {
        let swapchain = window.swapchain().mode(mode).timed().create();
        let (mut last, cycle) = (swapchain.show(1), swapchain.refresh());
        for (id, (hundredths, flags, cycles)) in (2..).zip(TARGETS) {
            let origin = if kind == ext::AT_RELATIVE_TIME { 0 } else { last };
            let shown = show_at(&swapchain, id, origin + cycle * hundredths / 100, kind | flags);
            assert_eq!(shown - last, cycles * cycle, "{mode:?}, {hundredths}/100, flags {flags}");
            last = shown;
        }
        gpu.idle();
        swapchain.destroy();
    }
}

fn absolute_target_picks_its_vblank(platform: Platform) {
    check_targets(platform, 0);
}

fn relative_target_counts_from_the_last_image(platform: Platform) {
    check_targets(platform, ext::AT_RELATIVE_TIME);
}

fn relative_target_of_a_first_present_is_ignored() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu, Platform::Headless);
    let start = swapchain.now();
    assert!(
        show_at(&swapchain, 1, 1000 * MS, ext::AT_RELATIVE_TIME) - start <= swapchain.refresh()
    );
}

fn target_allows_for_the_displays_latency() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu, Platform::Headless);
    let target = swapchain.show(1) + 3 * swapchain.refresh();
    assert_eq!(show_at(&swapchain, 2, target, 0), target);
}

fn no_image_is_visible_before_its_target(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    for mode in [Mode::FIFO, Mode::FIFO_RELAXED, ext::FIFO_LATEST_READY] {
        let swapchain = window.swapchain().mode(mode).timed().create();
        for id in 1..=3 {
            let target = swapchain.now() + 40 * MS;
            let shown = show_at(&swapchain, id, target, 0);
            assert!((target..=swapchain.now()).contains(&shown), "{mode:?}: {shown} for {target}");
        }
        gpu.idle();
        swapchain.destroy();
    }
}

fn variable_refresh_shows_an_image_when_it_is_due() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu, Platform::Headless);
    let (properties, _) = swapchain.timing_properties();
    assert_eq!((properties.refresh_duration, properties.refresh_interval), (10 * MS, u64::MAX));
    let start = swapchain.show(1);
    assert_eq!(swapchain.show(2), start + 10 * MS);
    assert_eq!(show_at(&swapchain, 3, start + 23 * MS, 0), start + 23 * MS);
    gpu.pause(14 * MS);
    // A refresh can begin no sooner than the nanosecond after its frame is ready.
    let ready = swapchain.now() + WORK;
    assert_eq!(swapchain.show(4), ready + 1);
}

fn full_results_queue_rejects_a_present_and_keeps_its_image(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let ids_2 = ext::SWAPCHAIN_PRESENT_ID_2 | ext::SWAPCHAIN_PRESENT_WAIT_2;
    let swapchain = window.swapchain().flags(ids_2 | ext::SWAPCHAIN_PRESENT_TIMING).create();
    let query = swapchain.monotonic().query();

    // There is no room at all until a size has been set.
    let (present, fence) = (swapchain.frame(GREEN), gpu.fence());
    let index = present.index();
    let full = ext::ERROR_QUEUE_FULL;
    assert_eq!(present.timing(query).fence(fence).try_send_each(), (full, vec![full]));
    gpu.wait(fence);
    assert_eq!(swapchain.try_set_timing_slots(1), Code::SUCCESS);
    swapchain.present(index).id(1).timing(query).send();
    swapchain.wait_for(1);
    window.await_colour(GREEN);

    let index = swapchain.ready(RED);
    assert_eq!(swapchain.present(index).timing(query).try_send(), full);
    assert_eq!(ids(&swapchain.timings()), [1]);
    swapchain.present(index).timing(query).send();
}

fn results_queue_shrinks_only_to_what_is_outstanding() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu, Platform::Headless);
    (1..=3).for_each(|id| swapchain.timed_present(id).send());
    assert_eq!(swapchain.try_set_timing_slots(2), Code::NOT_READY);
    swapchain.timed_present(4).send();
    swapchain.wait_for(4);
    assert_eq!(swapchain.try_set_timing_slots(3), Code::NOT_READY);
    assert_eq!(swapchain.try_set_timing_slots(4), Code::SUCCESS);
    assert_eq!(ids(&swapchain.timings()), [1, 2, 3, 4]);
    assert_eq!(swapchain.try_set_timing_slots(0), Code::SUCCESS);
}

fn short_array_takes_the_oldest_results() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu, Platform::Headless);
    (1..=3).for_each(|id| swapchain.timed_present(id).send());
    swapchain.wait_for(3);
    assert_eq!(swapchain.peek_timings(0).count, 3);
    let (result, timings) = swapchain.try_timings(0, 2);
    assert_eq!((result, ids(&timings)), (Code::INCOMPLETE, vec![1, 2]));
    assert_eq!(ids(&swapchain.timings()), [3]);
    assert_eq!(swapchain.peek_timings(0).count, 0);
}

fn partial_results_repeat_until_they_are_complete() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu, Platform::Headless);
    swapchain.show(1);
    gpu.wait(swapchain.timed_present(2).fenced());
    assert_eq!(swapchain.timings().len(), 0);
    let partial = || swapchain.try_timings(ext::ALLOW_PARTIAL_RESULTS, 4).1;
    for _ in 0..2 {
        let [timing] = &partial()[..] else { panic!("expected one result") };
        assert!(!timing.complete && timing.stages.len() == 1, "{timing:?}");
        assert_ne!(timing.at(ext::QUEUE_OPERATIONS_END), 0);
    }
    swapchain.wait_for(2);
    assert!(partial()[0].complete);
    assert_eq!(partial().len(), 0);
}

fn results_wait_for_earlier_ones_unless_allowed() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu, Platform::Headless);
    let query = swapchain.monotonic().query();
    swapchain
        .timed_present(1)
        .timing(swapchain.monotonic().target(swapchain.now() + 500 * MS, 0))
        .send();
    let first_stage = ext::PresentTimingInfo { stage_queries: ext::QUEUE_OPERATIONS_END, ..query };
    gpu.wait(swapchain.timed_present(2).timing(first_stage).fenced());
    assert_eq!(swapchain.timings().len(), 0);
    assert_eq!(ids(&swapchain.try_timings(ext::ALLOW_OUT_OF_ORDER_RESULTS, 4).1), [2]);
    swapchain.wait_for(2);
    assert_eq!(ids(&swapchain.timings()), [1]);
}

fn retired_swapchain_keeps_its_results() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Headless);
    let old = window.swapchain().images(4).timed().create();
    (1..=3).for_each(|id| old.timed_present(id).send());
    let shown = window.swapchain().timed().replacing(&old).create().show(1);
    let timings = old.timings();
    assert_eq!(ids(&timings), [1, 2, 3]);
    assert!(timings.iter().all(|timing| timing.complete && timing.visible() < shown));
}

fn results_may_be_read_from_another_thread(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().mode(Mode::MAILBOX).timed().create();
    thread::scope(|scope| {
        scope.spawn(|| (1..=50).for_each(|id| swapchain.timed_present(id).send()));
        let mut seen = Vec::new();
        while seen.len() < 50 {
            seen.extend(ids(&swapchain.timings()));
            thread::yield_now();
        }
        assert_eq!(seen, Vec::from_iter(1..=50));
    });
}
