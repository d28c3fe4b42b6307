//! Each kind of proof is accepted, and its absence is noticed.

use ash::vk::PipelineStageFlags as Stages;

use super::*;

hazards! {
    an_event_set_before_the_rendering => "present-before-render",
    a_query_written_before_the_rendering => "present-before-render",
    an_unread_google_timing => "present-semaphore-destroyed",
    a_wait_before_its_signal_that_orders_the_layouts_wrongly => "wrong-layout",
    destroying_an_acquires_semaphore_while_it_is_waited_for => "acquire-semaphore-in-use",
    resetting_an_acquires_fence_unseen => "acquire-fence-in-use",
    acquiring_into_a_signalled_fence => "fence-not-reset",
    a_second_swapchain_for_one_window => "window-in-use",
}

/// Paints an image with `mark` before or after that, calls `see`, and presents with no semaphore.
fn present_after_marker(
    Stage { gpu, swapchain, wrong, .. }: Stage,
    mark: impl FnOnce(vk::CommandBuffer),
    see: impl FnOnce(),
) {
    let index = swapchain.acquire();
    let mut batch = [swapchain.paint(index, RED), gpu.record(mark)];
    if wrong {
        batch.reverse();
    }
    gpu.submit().commands(batch[0]).commands(batch[1]).send();
    see();
    swapchain.present(index).send();
}

fn an_event_set_before_the_rendering(stage: Stage) {
    let gpu = stage.gpu;
    let event = gpu.own(unsafe { gpu.create_event(&Default::default(), None) });
    let set = |commands| unsafe { gpu.cmd_set_event(commands, event, Stages::ALL_COMMANDS) };
    present_after_marker(stage, set, || while !unsafe { gpu.get_event_status(event) }.unwrap() {});
}

fn a_query_written_before_the_rendering(stage: Stage) {
    let gpu = stage.gpu;
    let info =
        vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(1);
    let pool = gpu.own(unsafe { gpu.create_query_pool(&info, None) });
    unsafe { gpu.reset_query_pool(pool, 0, 1) };
    let write =
        |commands| unsafe { gpu.cmd_write_timestamp(commands, Stages::BOTTOM_OF_PIPE, pool, 0) };
    present_after_marker(stage, write, || {
        unsafe { gpu.get_query_pool_results(pool, 0, &mut [0u32], vk::QueryResultFlags::WAIT) }
            .unwrap();
    });
}

fn an_unread_google_timing(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let (index, rendered) = (swapchain.ready(RED), gpu.semaphore());
    gpu.wait(gpu.submit().signal(rendered).fenced());
    swapchain.present(index).wait(rendered).google_time(1, 0).send();
    let api = gpu.load(ash::google::display_timing::Device::new);
    while !wrong
        && unsafe { api.get_past_presentation_timing(swapchain.handle) }.unwrap().is_empty()
    {
        gpu.pause(MS);
    }
    gpu.destroy(rendered);
}

/// Submits the last transition first, to wait for the painting or, wrongly, to come before it.
fn a_wait_before_its_signal_that_orders_the_layouts_wrongly(
    Stage { gpu, swapchain, wrong, .. }: Stage,
) {
    let (index, steps, rendered) = (swapchain.acquire(), gpu.timeline(0), gpu.semaphore());
    let (image, general) = (swapchain.images[index as usize], vk::ImageLayout::GENERAL);
    let finish = gpu.record(|commands| {
        let from = if wrong { vk::ImageLayout::UNDEFINED } else { general };
        gpu.transition(commands, image, from, PRESENT_SRC);
    });
    let paint = gpu.record(|commands| {
        gpu.transition(commands, image, vk::ImageLayout::UNDEFINED, general);
        gpu.clear(commands, image, general, RED);
    });
    let [early, late] = if wrong { [finish, paint] } else { [paint, finish] };
    gpu.submit().wait_value(steps, 1).commands(late).signal(rendered).send();
    gpu.submit().on(gpu.queue_of(0, 1)).commands(early).signal_value(steps, 1).send();
    swapchain.present(index).wait(rendered).send();
}

fn destroying_an_acquires_semaphore_while_it_is_waited_for(
    Stage { gpu, swapchain, wrong, .. }: Stage,
) {
    let acquired = gpu.semaphore();
    swapchain.try_acquire(FOREVER, acquired, vk::Fence::null()).unwrap();
    let waited = gpu.submit().wait(acquired).fenced();
    if !wrong {
        gpu.wait(waited);
    }
    gpu.destroy(acquired);
}

fn resetting_an_acquires_fence_unseen(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let fence = gpu.fence();
    swapchain.try_acquire(FOREVER, vk::Semaphore::null(), fence).unwrap();
    if !wrong {
        gpu.wait(fence);
    }
    gpu.reset(fence);
}

fn acquiring_into_a_signalled_fence(Stage { gpu, swapchain, wrong, .. }: Stage) {
    let fence = if wrong { gpu.signalled_fence() } else { gpu.fence() };
    swapchain.try_acquire(FOREVER, vk::Semaphore::null(), fence).unwrap();
}

fn a_second_swapchain_for_one_window(Stage { window, swapchain, wrong, .. }: Stage) {
    let builder = if wrong { window.swapchain() } else { window.swapchain().replacing(swapchain) };
    assert_eq!(
        builder.try_create().err(),
        wrong.then_some(vk::Result::ERROR_NATIVE_WINDOW_IN_USE_KHR)
    );
}

#[test]
fn a_wait_that_ends_with_device_loss_frees_everything() {
    let sandbox = Sandbox::new().virtual_clock().scenario(&event(1, "device-lost", ""));
    let outcome = sandbox.allow_messages().run(|| {
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Headless).swapchain().create();
        let _ = swapchain.frame(RED).fence(gpu.fence()).try_send();
        assert_eq!(unsafe { gpu.device_wait_idle() }, Err(vk::Result::ERROR_DEVICE_LOST));
        swapchain.destroy();
    });
    assert_eq!(outcome.messages(), ["the device is lost: the scenario says so"]);
}

#[test]
fn an_imported_payload_may_order_work_in_ways_that_cannot_be_seen() {
    isolated(|| {
        let gpu = Gpu::new();
        let (swapchain, gate) =
            (gpu.window(Platform::Headless).swapchain().create(), Gate::closed());
        let (index, general) = (swapchain.acquire(), vk::ImageLayout::GENERAL);
        let (image, rendered) = (swapchain.images[index as usize], gpu.semaphore());
        let finish = gpu.record(|commands| gpu.transition(commands, image, general, PRESENT_SRC));
        let other = gpu.submit().on(gpu.queue_of(0, 1));
        other.wait(gate.semaphore(&gpu)).commands(finish).signal(rendered).send();
        gpu.execute(|commands| {
            gpu.transition(commands, image, vk::ImageLayout::UNDEFINED, general);
            gpu.clear(commands, image, general, RED);
        });
        gate.open();
        gpu.wait(swapchain.present(index).wait(rendered).fenced());
    });
}

#[test]
fn the_trace_has_the_waits_that_did_not_block() {
    let outcome = Sandbox::new().virtual_clock().traced().run(|| {
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Headless).swapchain().create();
        let fences = [RED, GREEN].map(|colour| swapchain.frame(colour).fenced());
        gpu.pause(100 * MS);
        gpu.wait(fences[0]);
        assert!(gpu.is_signalled(fences[1]));
    });
    let trace = outcome.trace();
    assert!(
        trace.named("wait").iter().any(|wait| wait["call"] == "fences" && wait["took"] == 0),
        "{:?}",
        trace.named("wait")
    );
    assert_eq!(trace.named("proof").len(), 2);
}
