//! Display time passes only when a program waits for it, however it does that.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use flipbook_tests::vk::Result as Code;
use flipbook_tests::*;
use nix::poll::PollTimeout;

// At one refresh a second, the thousand frames of these tests would outlast the sandbox's patience
// if they took real time.
sandboxed!(
    Sandbox::new().virtual_clock().scenario("display.refresh_hz = 1\nhabits.render_ms = 3"),
    [
        blocking_loop_takes_no_real_time,
        time_stands_still_while_the_program_sleeps,
        timeout_takes_exactly_its_time,
        render_thread_and_present_thread_share_the_clock,
        threads_with_a_swapchain_each_both_keep_their_pace,
        another_thread_may_end_a_wait_in_real_time,
        polling_an_exported_fd_ends,
        finite_wait_gives_another_thread_its_real_time,
    ]
);

sandboxed!(
    Sandbox::new().virtual_clock().scenario("[[event]]\nat_ms = 500_000\naction = 'suboptimal'"),
    [
        finite_wait_gives_an_fd_its_real_time,
        time_passes_for_a_program_that_presents_as_fast_as_it_can
    ]
);

sandboxed!(
    Sandbox::new().virtual_clock().scenario(&event(0, "minimize", "for_ms = 100")),
    [minimisation_ends_for_a_program_that_only_submits]
);

sandboxed!(
    Sandbox::new().virtual_clock().scenario("habits = { render_ms = 3, fence_delay_ms = 2 }"),
    [polling_loops_end_and_keep_the_pace]
);

sandboxed!(
    Sandbox::new().virtual_clock(),
    [
        poll_straight_after_a_submit_finds_it_pending,
        presents_with_nothing_between_them_get_different_times,
        shared_payload_is_signalled_without_a_further_call,
    ]
);

sandboxed!(
    Sandbox::new().virtual_clock().scenario("habits.render_ms = 0"),
    [instant_work_has_finished_when_its_call_returns]
);

const SECOND: u64 = 1000 * MS;

/// How long a batch takes by default.
pub const WORK: u64 = MS / 20;

fn timed(gpu: &Gpu) -> Swapchain<'_> {
    gpu.window(Platform::Headless).swapchain().timed().create()
}

fn poll_straight_after_a_submit_finds_it_pending() {
    let gpu = Gpu::new();
    let fence = gpu.submit().fenced();
    assert_eq!((0..).take_while(|_| !gpu.is_signalled(fence)).count(), 6);
}

fn instant_work_has_finished_when_its_call_returns() {
    let gpu = Gpu::new();
    assert!(gpu.is_signalled(gpu.submit().fenced()));
}

fn presents_with_nothing_between_them_get_different_times() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Headless);
    let swapchain =
        window.swapchain().mode(vk::PresentModeKHR::IMMEDIATE).images(4).timed().create();
    let images = [(); 3].map(|()| swapchain.acquire());
    images.iter().for_each(|&index| swapchain.paint_now(index, RED));
    for (id, index) in (1..).zip(images) {
        swapchain.present(index).id(id).timing(swapchain.monotonic().query()).send();
    }
    let times = swapchain.visible_times(3);
    assert!(times[0] < times[1] && times[1] < times[2], "{times:?}");
}

fn shared_payload_is_signalled_without_a_further_call() {
    let gpu = Gpu::new();
    let fence = gpu.exportable_fence(vk::ExternalFenceHandleTypeFlags::OPAQUE_FD);
    gpu.submit().send();
    gpu.submit().fence(fence).send();
    assert!(gpu.is_signalled(fence));
}

fn blocking_loop_takes_no_real_time() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let start = swapchain.show(1);
    (2..=1001).for_each(|id| swapchain.frame(RED).id(id).send());
    swapchain.wait_for(1001);
    assert_eq!(swapchain.now() - start, 1000 * SECOND);
}

fn time_stands_still_while_the_program_sleeps() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let start = swapchain.show(1);
    let fence = swapchain.frame(RED).fenced();
    thread::sleep(Duration::from_millis(50));
    assert_eq!(swapchain.now(), start);
    gpu.wait(fence);
    assert_eq!(swapchain.now(), start + 3 * MS);
}

fn timeout_takes_exactly_its_time() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let start = swapchain.show(1);
    swapchain.timed_present(2).timing(swapchain.monotonic().target(start + 900 * SECOND, 0)).send();
    let before = swapchain.now();
    assert_eq!(swapchain.try_wait_for(2, 500 * SECOND + 1), Code::TIMEOUT);
    assert_eq!(swapchain.now() - before, 500 * SECOND + 1);
}

fn polling_loops_end_and_keep_the_pace() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let ways_to_poll: [&dyn Fn(u64, vk::Fence) -> bool; 4] = [
        &|_, fence| gpu.is_signalled(fence),
        &|_, fence| unsafe { gpu.wait_for_fences(&[fence], true, 0) }.is_ok(),
        &|id, _| swapchain.try_wait_for(id, 0) == Code::SUCCESS,
        &|id, _| u64::from(swapchain.peek_timings(0).count) == id,
    ];
    for (id, is_done) in (1..=20).zip(ways_to_poll.iter().cycle()) {
        let (acquired, rendered) = (gpu.semaphore(), gpu.semaphore());
        let index = loop {
            match swapchain.try_acquire(0, acquired, vk::Fence::null()) {
                Err(Code::NOT_READY) => {}
                result => break result.unwrap().0,
            }
        };
        gpu.submit().wait(acquired).commands(swapchain.paint(index, RED)).signal(rendered).send();
        let present = swapchain.present(index).wait(rendered).id(id);
        let fence = present.timing(swapchain.monotonic().query()).fenced();
        while !is_done(id, fence) {}
    }
    let times = swapchain.visible_times(20);
    assert_eq!(times[19] - times[0], 19 * swapchain.refresh());
}

fn render_thread_and_present_thread_share_the_clock() {
    let gpu = Gpu::new();
    let swapchain = timed(&gpu);
    let start = swapchain.show(1);
    let (presented, to_wait_for) = mpsc::sync_channel(1);
    thread::scope(|scope| {
        scope.spawn(|| to_wait_for.into_iter().for_each(|id| swapchain.wait_for(id)));
        for id in 2..=1001 {
            swapchain.frame(RED).id(id).send();
            presented.send(id).unwrap();
        }
        drop(presented);
    });
    assert_eq!(swapchain.now() - start, 1000 * SECOND);
}

fn threads_with_a_swapchain_each_both_keep_their_pace() {
    let gpu = Gpu::new();
    let draw = |queue| {
        let (swapchain, queue) = (timed(&gpu), gpu.queue_of(0, queue));
        let mut last = 0;
        for id in 1..=500 {
            let (index, rendered) = (swapchain.acquire(), gpu.semaphore());
            gpu.submit().on(queue).commands(swapchain.paint(index, RED)).signal(rendered).send();
            let query = swapchain.monotonic().query();
            swapchain.present(index).on(queue).wait(rendered).id(id).timing(query).send();
            let shown = swapchain.visible_times(id)[0];
            assert!(id == 1 || (shown > last && (shown - last) % SECOND == 0), "{last}, {shown}");
            last = shown;
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| draw(0));
        scope.spawn(|| draw(1));
    });
}

fn another_thread_may_end_a_wait_in_real_time() {
    let gpu = Gpu::new();
    let (gate, fence) = (Gate::closed(), gpu.fence());
    let fences = [gate.fence(&gpu), fence];
    thread::scope(|scope| {
        scope.spawn(|| {
            thread::sleep(Duration::from_millis(50));
            gpu.submit().fence(fence).send();
            thread::sleep(Duration::from_millis(50));
            gate.open();
        });
        assert_eq!(unsafe { gpu.wait_for_fences(&fences, true, 100 * SECOND) }, Ok(()));
    });
}

fn polling_an_exported_fd_ends() {
    let gpu = Gpu::new();
    let kind = vk::ExternalFenceHandleTypeFlags::SYNC_FD;
    let fence = gpu.exportable_fence(kind);
    timed(&gpu).frame(RED).fence(fence).send();
    // Rendering takes time here, so the fence is pending.
    assert!(becomes_readable(&owned_fd(gpu.export_fence(fence, kind)), PollTimeout::NONE));
}

fn finite_wait_gives_another_thread_its_real_time() {
    let gpu = Gpu::new();
    let (swapchain, fence) = (timed(&gpu), gpu.fence());
    thread::scope(|scope| {
        let waiter = scope.spawn(|| unsafe { gpu.wait_for_fences(&[fence], true, 100 * SECOND) });
        thread::sleep(Duration::from_millis(20));
        // The display runs far past the timeout.
        (1..=1000).for_each(|id| swapchain.frame(RED).id(id).send());
        gpu.submit().fence(fence).send();
        assert_eq!(waiter.join().unwrap(), Ok(()));
    });
}

fn finite_wait_gives_an_fd_its_real_time() {
    let gpu = Gpu::new();
    let (swapchain, gate) = (timed(&gpu), Gate::closed());
    let (start, fence) = (swapchain.now(), gate.fence(&gpu));
    thread::scope(|scope| {
        scope.spawn(|| {
            thread::sleep(Duration::from_millis(50));
            gate.open();
        });
        assert_eq!(unsafe { gpu.wait_for_fences(&[fence], true, 100 * SECOND) }, Ok(()));
    });
    assert_eq!(swapchain.now(), start);
}

fn minimisation_ends_for_a_program_that_only_submits() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Headless);
    (0..200).for_each(|_| gpu.wait(gpu.submit().fenced()));
    assert_ne!(window.try_capabilities().unwrap().current_extent, extent(0, 0));
}

fn time_passes_for_a_program_that_presents_as_fast_as_it_can() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Headless);
    let swapchain = window.swapchain().mode(vk::PresentModeKHR::MAILBOX).images(4).timed().create();
    let start = swapchain.now();
    (0..74).for_each(|_| swapchain.frame(RED).send());
    // By the first present that costs time, it has had to wait for the work of 62 frames.
    assert_eq!(swapchain.now() - start, 62 * WORK + 10 * MS);
}

#[test]
fn target_time_from_the_real_clock_is_ignored_with_a_message() {
    let outcome = Sandbox::new().virtual_clock().allow_messages().run(|| {
        let gpu = Gpu::new();
        let now = Duration::from(nix::time::ClockId::CLOCK_MONOTONIC.now().unwrap());
        timed(&gpu).frame(RED).google_time(1, now.as_nanos() as u64 + SECOND).send();
    });
    outcome.said("target time is from the real clock");
}
