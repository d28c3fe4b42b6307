//! The habits in which real drivers differ, and the failures that a scenario can inject.

use flipbook_tests::vk::Result as Code;
use flipbook_tests::*;

fn sandbox(scenario: &str) -> Sandbox {
    Sandbox::new().virtual_clock().scenario(scenario)
}

fn with_swapchain(sandbox: Sandbox, body: impl FnOnce(&Gpu, &Swapchain)) -> Outcome {
    sandbox.run(|| {
        let gpu = Gpu::new();
        body(&gpu, &gpu.window(Platform::Headless).swapchain().timed().create());
    })
}

/// The whole milliseconds of display time that `body` takes.
fn ms_taken(swapchain: &Swapchain, body: impl FnOnce()) -> u64 {
    let start = swapchain.now();
    body();
    (swapchain.now() - start) / MS
}

fn hidden_for_a_while(habit: &str) -> Sandbox {
    sandbox(&format!("habits.{habit}\n{}", event(1, "occlude", "for_ms = 500")))
}

#[test]
fn present_blocks_until_its_semaphores_signal_but_not_for_ever() {
    with_swapchain(
        sandbox("habits = { present_blocks = 'semaphores', render_ms = 7 }"),
        |gpu, it| {
            let present = it.frame(RED);
            assert_eq!(ms_taken(it, || present.send()), 7);
            let gate = Gate::closed();
            let present = it.frame(RED).wait(gate.semaphore(gpu));
            assert!(ms_taken(it, || present.send()) >= 999);
            gate.open();
        },
    );
}

#[test]
fn present_blocks_while_the_window_is_hidden() {
    with_swapchain(hidden_for_a_while("present_blocks = 'hidden'"), |_, it| {
        let present = it.frame(RED);
        assert!((499..=500).contains(&ms_taken(it, || present.send())));
    });
}

on_platforms!(
    [headless, xcb, wayland],
    hidden_for_a_while("present_fence = 'when-latched'"),
    [latched_fence_is_late_for_a_hidden_window_and_keeps_its_order]
);

fn latched_fence_is_late_for_a_hidden_window_and_keeps_its_order(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().timed().create();
    let fences = [RED, GREEN].map(|colour| swapchain.frame(colour).fenced());
    assert!(ms_taken(&swapchain, || gpu.wait(fences[1])) > 400);
    assert!(gpu.is_signalled(fences[0]));
}

#[test]
fn latched_fence_signals_on_the_real_clock_with_nobody_waiting_on_the_surface() {
    let sandbox = Sandbox::new().scenario("habits.present_fence = 'when-latched'");
    with_swapchain(sandbox, |gpu, it| {
        gpu.wait(it.frame(RED).id(1).fenced());
        assert_eq!(it.try_wait_for(1, 0), Code::SUCCESS);
    });
}

#[test]
fn frames_that_outlive_their_swapchain_reach_the_window_and_delay_the_next() {
    sandbox("display.refresh_hz = 100\nhabits.destroy = 'leaves-queued'").run(|| {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Xcb);
        let old = window.swapchain().create();
        [RED, RED, GREEN].into_iter().for_each(|colour| old.frame(colour).send());
        gpu.idle();
        let new = window.swapchain().timed().replacing(&old).create();
        assert_eq!(ms_taken(&new, || old.destroy()), 0);
        window.await_colour(GREEN);
        assert!(ms_taken(&new, || _ = new.show(1)) >= 30);
    });
}

#[test]
fn first_image_and_timing_properties_come_late() {
    with_swapchain(sandbox("habits = { first_image_ms = 30, timing_ready_after = 1 }"), |_, it| {
        assert_eq!(it.try_acquire_idle(0), Err(Code::NOT_READY));
        assert_eq!(it.try_acquire_idle(10 * MS), Err(Code::TIMEOUT));
        let (result, _, counter) = it.try_timing_properties();
        assert_eq!(result, Code::NOT_READY);
        it.show(1);
        assert!(it.timing_properties().1 > counter);
    });
}

#[test]
fn swapchain_lists_the_time_domains_that_were_set_and_the_stage_local_one() {
    with_swapchain(sandbox("habits.time_domains = 'device'"), |_, it| {
        let kinds: Vec<_> = it.time_domains().0.iter().map(|domain| domain.kind).collect();
        assert_eq!(kinds, [ext::PRESENT_STAGE_LOCAL, vk::TimeDomainKHR::DEVICE]);
    });
}

#[test]
fn acquire_fence_is_held_until_the_next_present() {
    let sandbox = Sandbox::new().virtual_clock().env("FLIPBOOK_SCENARIO", "late-acquire-fence");
    let outcome = with_swapchain(sandbox.traced(), |gpu, it| {
        let (acquired, painted, fence) = (gpu.semaphore(), gpu.semaphore(), gpu.fence());
        let (index, _) = it.try_acquire(FOREVER, acquired, fence).unwrap();
        gpu.wait(
            gpu.submit().wait(acquired).commands(it.paint(index, RED)).signal(painted).fenced(),
        );
        assert!(!gpu.is_signalled(fence));
        it.present(index).wait(painted).send();
        gpu.wait(fence);
    });
    assert_eq!(outcome.trace().named("breaks-specification").len(), 1);
}

#[test]
fn submit_wait_and_allocation_each_run_out_of_memory_once() {
    let events =
        ["submit", "wait", "allocate"].map(|it| event(1, "out-of-memory", &format!("in = '{it}'")));
    with_swapchain(sandbox(&events.concat()), |gpu, it| {
        it.frame(RED).send();
        let (fence, expected) = (gpu.fence(), [Err(Code::ERROR_OUT_OF_DEVICE_MEMORY), Ok(())]);
        assert_eq!([(); 2].map(|()| gpu.submit().fence(fence).try_send()), expected);
        assert_eq!(
            [(); 2].map(|()| unsafe { gpu.wait_for_fences(&[fence], true, FOREVER) }),
            expected
        );
        let info = vk::MemoryAllocateInfo::default().allocation_size(64);
        let allocate =
            |()| unsafe { gpu.allocate_memory(&info, None).map(|it| gpu.free_memory(it, None)) };
        assert_eq!([(); 2].map(allocate), expected);
    });
}

#[test]
fn device_is_lost_first_in_the_call_that_the_scenario_names() {
    let sandbox = sandbox(&event(1, "device-lost", "in = 'wait'")).allow_messages();
    let outcome = with_swapchain(sandbox, |gpu, it| {
        (0..2).for_each(|_| it.frame(RED).send());
        assert_eq!(unsafe { gpu.device_wait_idle() }, Err(Code::ERROR_DEVICE_LOST));
        assert_eq!(gpu.submit().try_send(), Err(Code::ERROR_DEVICE_LOST));
    });
    outcome.said("the device is lost: the scenario says so");
}

#[test]
fn trace_shows_the_event_that_never_fired() {
    let events = event(1, "miss-vblanks", "") + &event(99, "out-of-date", "");
    let trace = with_swapchain(sandbox(&events).traced(), |_, it| it.frame(RED).send()).trace();
    let indices = |kind| Vec::from_iter(trace.named(kind).iter().map(|it| it["index"].as_u64()));
    assert_eq!([indices("scheduled"), indices("fired")], [&[Some(0), Some(1)][..], &[Some(0)]]);
    assert_eq!(trace.named("scheduled")[1]["when"], "at present 99");
}

#[test]
fn present_blocks_until_its_own_vblank() {
    with_swapchain(sandbox("habits.present_blocks = 'vblank'"), |_, it| {
        it.frame(RED).send();
        let present = it.frame(GREEN);
        assert_eq!(ms_taken(it, || present.send()), 16);
    });
}

#[test]
fn present_to_a_retired_swapchain_can_be_out_of_date() {
    for (habit, result) in
        [("accepted", Code::SUCCESS), ("out-of-date", Code::ERROR_OUT_OF_DATE_KHR)]
    {
        let outcome = sandbox(&format!("habits.retired_present = '{habit}'")).run(|| {
            let gpu = Gpu::new();
            let window = gpu.window(Platform::Headless);
            let old = window.swapchain().create();
            let present = old.frame(RED);
            window.swapchain().replacing(&old).create();
            println!("{:?}", present.try_send());
        });
        assert!(outcome.stdout.contains(&format!("{result:?}")), "{outcome}");
    }
}

#[test]
fn resize_can_show_only_in_presents() {
    let resize = event(1, "resize", "size = [99, 99]");
    with_swapchain(
        sandbox(&format!("habits.resize_reported = 'at-present'\n{resize}")),
        |_, it| {
            it.frame(RED).send();
            for _ in 0..5 {
                let (image, is_suboptimal) = it.try_acquire_idle(FOREVER).unwrap();
                assert!(!is_suboptimal);
                it.paint_now(image, RED);
                assert_eq!(it.present(image).try_send(), Code::ERROR_OUT_OF_DATE_KHR);
            }
        },
    );
}

#[test]
fn refresh_duration_can_be_zero_until_a_frame_is_shown() {
    with_swapchain(sandbox("habits.refresh_known_after = 1"), |_, it| {
        let (unknown, counter) = it.timing_properties();
        assert_eq!([unknown.refresh_duration, unknown.refresh_interval], [0, 0]);
        it.show(1);
        assert_eq!(it.refresh(), 16_666_667);
        assert!(it.timing_properties().1 > counter);
    });
}

#[test]
fn stage_that_the_surface_does_not_list_gets_no_time() {
    let stages = "surface.timing_stages = ['queue-operations-end', 'first-pixel-out']";
    with_swapchain(sandbox(stages), |_, it| {
        it.timed_present(1).send();
        it.wait_for(1);
        let has_time = |stage| it.timings()[0].stages.iter().map(|it| it.time != 0).eq(stage);
        assert!(has_time([true, false, true, false]));
    });
}

#[test]
fn hidden_fd_extensions_take_their_handle_types_with_them() {
    sandbox("habits.hidden_extensions = 'VK_KHR_external_semaphore_fd'").run(|| {
        let instance = Instance::try_new().unwrap();
        let info = vk::PhysicalDeviceExternalSemaphoreInfo::default()
            .handle_type(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
        let mut found = vk::ExternalSemaphoreProperties::default();
        unsafe {
            instance.get_physical_device_external_semaphore_properties(
                instance.physical,
                &info,
                &mut found,
            )
        };
        assert!(found.external_semaphore_features.is_empty());
    });
}

#[test]
fn a_thread_that_is_held_in_its_present_meets_another_threads_submit() {
    use std::sync::atomic::{AtomicBool, Ordering};
    let outcome = sandbox("habits.hold_calls_ms = 20").allow_messages().run(|| {
        let (gpu, is_over) = (Gpu::new(), AtomicBool::new(false));
        let swapchain = gpu.window(Platform::Headless).swapchain().images(8).create();
        let presents = [RED; 4].map(|colour| swapchain.present(swapchain.ready(colour)));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !is_over.load(Ordering::Relaxed) {
                    unsafe { gpu.queue_submit(gpu.queue(), &[], vk::Fence::null()) }.unwrap();
                    std::thread::sleep(std::time::Duration::from_millis(1));
                }
            });
            presents.into_iter().for_each(Present::send);
            is_over.store(true, Ordering::Relaxed);
        });
    });
    assert!(!outcome.stderr.contains("vkQueueSubmit uses"), "one race is one finding");
    outcome.said("concurrent-use: vkQueuePresentKHR uses queue 0 while another thread is in");
}
