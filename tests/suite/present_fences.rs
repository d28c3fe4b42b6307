//! A present's queue operations: its semaphores, its fence and their order.

use std::thread;

use flipbook_control::{Before, Clock, Flipbook};
use flipbook_tests::vk::PresentModeKHR as Mode;
use flipbook_tests::*;

on_platforms!(
    [headless, xcb],
    Sandbox::new(),
    [
        image_is_not_shown_before_its_semaphore,
        fence_waits_for_every_semaphore,
        present_resets_its_semaphore,
        pending_present_does_not_delay_later_submissions,
        fences_signal_in_queue_order_across_swapchains_and_modes,
        fence_does_not_wait_for_a_later_present,
        fence_does_not_wait_for_another_queue,
        replaced_presents_signal_their_fences_in_order,
        fence_entries_may_be_null,
        signalled_fences_allow_destroying_semaphores_and_swapchain,
        idle_waits_cover_a_presents_semaphores,
        stalled_surface_does_not_stall_the_fences_of_another,
        out_of_date_present_still_consumes_its_semaphore_and_signals_in_order,
        lost_present_still_consumes_its_semaphore_and_signals_in_order,
        fence_that_is_late_holds_up_later_fences_but_no_frame,
    ]
);

fn on_real_clock() -> Flipbook {
    Flipbook::builder().clock(Clock::Real).start().unwrap()
}

/// Presents `colour` behind a new gate, and returns that and the present fence.
fn gated(swapchain: &Swapchain, colour: Colour) -> (Gate, vk::Fence) {
    let gate = Gate::closed();
    let present = swapchain.present(swapchain.ready(colour));
    let fence = present.wait(gate.semaphore(swapchain.gpu)).fenced();
    (gate, fence)
}

/// Waits for the last of `fences`, and asserts that none is ever signalled before an earlier one.
#[track_caller]
fn assert_signal_in_order(gpu: &Gpu, fences: &[vk::Fence]) {
    loop {
        // Newest first, so that a fence which signals during the scan cannot look out of order.
        let seen: Vec<_> = fences.iter().rev().map(|&fence| gpu.is_signalled(fence)).collect();
        assert!(seen.is_sorted(), "signalled, newest first: {seen:?}");
        if seen[0] {
            return;
        }
        thread::yield_now();
    }
}

fn image_is_not_shown_before_its_semaphore(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().mode(Mode::IMMEDIATE).create();
    swapchain.frame(RED).send();
    window.await_colour(RED);

    let gate = Gate::closed();
    swapchain.frame(GREEN).wait(gate.semaphore(&gpu)).id(1).send();
    assert_eq!(swapchain.try_wait_for(1, 100 * MS), vk::Result::TIMEOUT);
    window.await_colour(RED);
    gate.open();
    swapchain.wait_for(1);
    window.await_colour(GREEN);
}

fn fence_waits_for_every_semaphore(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let gates = [Gate::closed(), Gate::closed(), Gate::closed()];
    let semaphores = gates.iter().map(|gate| gate.semaphore(&gpu));
    let fence = semaphores.fold(swapchain.frame(RED), Present::wait).fenced();
    for gate in [&gates[2], &gates[0], &gates[1]] {
        assert!(gpu.stays_pending(fence));
        gate.open();
    }
    gpu.wait(fence);
}

/// Asserts that `semaphore` is unsignalled: a wait on it lasts until its next signal.
#[track_caller]
fn assert_was_consumed(gpu: &Gpu, semaphore: vk::Semaphore) {
    let gate = Gate::closed();
    gpu.submit().wait(gate.semaphore(gpu)).signal(semaphore).send();
    let waited = gpu.submit().on(gpu.queue_of(0, 1)).wait(semaphore).fenced();
    assert!(gpu.stays_pending(waited));
    gate.open();
    gpu.wait(waited);
}

fn present_resets_its_semaphore(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let (index, semaphore) = (swapchain.ready(RED), gpu.semaphore());
    gpu.submit().signal(semaphore).send();
    gpu.wait(swapchain.present(index).wait(semaphore).fenced());
    assert_was_consumed(&gpu, semaphore);
}

fn pending_present_does_not_delay_later_submissions(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let (gate, fence) = gated(&swapchain, RED);
    gpu.wait(gpu.submit().fenced());
    assert!(!gpu.is_signalled(fence));
    gate.open();
}

fn fences_signal_in_queue_order_across_swapchains_and_modes(platform: Platform) {
    let gpu = Gpu::new();
    let modes = [Mode::FIFO, Mode::MAILBOX, Mode::IMMEDIATE, Mode::FIFO_RELAXED];
    let swapchains =
        modes.map(|mode| gpu.window(platform).swapchain().mode(mode).images(4).create());
    let (gate, first) = gated(&swapchains[0], RED);
    let mut fences = vec![first];
    for swapchain in swapchains.iter().chain(&swapchains).skip(1) {
        fences.push(swapchain.frame(GREEN).fenced());
    }
    assert!(fences.iter().all(|&fence| gpu.stays_pending(fence)));
    gate.open();
    assert_signal_in_order(&gpu, &fences);
}

fn fence_that_is_late_holds_up_later_fences_but_no_frame(platform: Platform) {
    let flipbook = Flipbook::start().unwrap();
    let gpu = Gpu::new();
    let [left, right] = [(); 2].map(|()| gpu.window(platform).swapchain().create());
    let _hold = flipbook.hold_present(2, Before::Fence).unwrap();
    let fences = [&left, &left, &right].map(|swapchain| swapchain.frame(RED).fenced());
    flipbook.advance_vblanks(2).unwrap();
    assert!(flipbook.frames().unwrap().iter().all(|frame| frame.shown_at.is_some()));
    assert_eq!(fences.map(|fence| gpu.is_signalled(fence)), [true, false, false]);
}

fn fence_does_not_wait_for_a_later_present(platform: Platform) {
    let flipbook = on_real_clock();
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let _hold = flipbook.hold_present(2, Before::Semaphores).unwrap();
    let [first, second] = [RED, BLUE].map(|colour| swapchain.frame(colour).fenced());
    gpu.wait(first);
    assert!(!gpu.is_signalled(second));
}

fn fence_does_not_wait_for_another_queue(platform: Platform) {
    let flipbook = on_real_clock();
    let gpu = Gpu::new();
    let [held, free] = [(); 2].map(|()| gpu.window(platform).swapchain().create());
    let _hold = flipbook.hold_next_present(Before::Semaphores).unwrap();
    let fence = held.frame(RED).fenced();
    gpu.wait(free.frame(GREEN).on(gpu.queue_of(0, 1)).fenced());
    assert!(!gpu.is_signalled(fence));
}

fn replaced_presents_signal_their_fences_in_order(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().mode(Mode::MAILBOX).images(8).create();
    let (gate, first) = gated(&swapchain, RED);
    let mut fences = vec![first];
    fences.extend([RED, RED, RED, GREEN].map(|colour| swapchain.frame(colour).fenced()));
    gate.open();
    assert_signal_in_order(&gpu, &fences);
    window.await_colour(GREEN);
}

fn fence_entries_may_be_null(platform: Platform) {
    let gpu = Gpu::new();
    let windows = [gpu.window(platform), gpu.window(platform)];
    let [left, right] = windows.each_ref().map(|window| window.swapchain().create());
    gpu.wait(left.frame(RED).fence(vk::Fence::null()).and(right.frame(GREEN)).fenced());
    windows[0].await_colour(RED);
    windows[1].await_colour(GREEN);
}

fn signalled_fences_allow_destroying_semaphores_and_swapchain(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    for colour in [RED, GREEN, BLUE] {
        let swapchain = window.swapchain().create();
        for _ in 0..3 {
            let (index, semaphore) = (swapchain.acquire(), gpu.semaphore());
            gpu.submit().commands(swapchain.paint(index, colour)).signal(semaphore).send();
            let fence = swapchain.present(index).wait(semaphore).fenced();
            gpu.wait(fence);
            gpu.destroy(semaphore);
            gpu.destroy(fence);
        }
        swapchain.destroy();
        window.await_colour(colour);
    }
}

fn idle_waits_cover_a_presents_semaphores(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let queue_idle = |gpu: &Gpu| unsafe { gpu.queue_wait_idle(gpu.queue()) }.unwrap();
    for wait_until_idle in [queue_idle, Gpu::idle] {
        let (gate, fence) = gated(&swapchain, RED);
        thread::scope(|scope| {
            let waiter = scope.spawn(|| wait_until_idle(&gpu));
            assert!(gpu.stays_pending(fence) && !waiter.is_finished());
            gate.open();
        });
        assert!(gpu.is_signalled(fence));
    }
}

fn stalled_surface_does_not_stall_the_fences_of_another(platform: Platform) {
    let flipbook = on_real_clock();
    let gpu = Gpu::new();
    let [stalled, live] = [(); 2].map(|()| gpu.window(platform).swapchain().images(4).create());
    flipbook.act("occlude, surface = 0").unwrap();
    stalled.frame(RED).id(1).fenced();
    stalled.frame(RED).fenced();
    (0..6).for_each(|_| gpu.wait(live.frame(GREEN).fenced()));
    assert_eq!(stalled.try_wait_for(1, 0), vk::Result::TIMEOUT);
}

fn out_of_date_present_still_consumes_its_semaphore_and_signals_in_order(platform: Platform) {
    rejected_present(platform, "out-of-date, in = 'present'", vk::Result::ERROR_OUT_OF_DATE_KHR);
}

fn lost_present_still_consumes_its_semaphore_and_signals_in_order(platform: Platform) {
    rejected_present(platform, "surface-lost, in = 'present'", vk::Result::ERROR_SURFACE_LOST_KHR);
}

fn rejected_present(platform: Platform, action: &str, error: vk::Result) {
    let flipbook = on_real_clock();
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().images(4).create();
    let index = swapchain.ready(GREEN);
    let hold = flipbook.hold_next_present(Before::Semaphores).unwrap();
    let earlier = swapchain.present(swapchain.ready(RED)).fenced();
    flipbook.act(action).unwrap();

    let (gate, semaphore, fence) = (Gate::closed(), gpu.semaphore(), gpu.fence());
    gpu.submit().wait(gate.semaphore(&gpu)).signal(semaphore).send();
    let results = swapchain.present(index).wait(semaphore).fence(fence).try_send_each();
    assert_eq!(results, (error, vec![error]));
    assert!(gpu.stays_pending(fence));
    gate.open();
    assert!(gpu.stays_pending(fence));
    drop(hold);
    assert_signal_in_order(&gpu, &[earlier, fence]);
    assert_was_consumed(&gpu, semaphore);
}
