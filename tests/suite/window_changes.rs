//! An X11 window that is resized or destroyed, or whose server dies.

use flipbook_tests::vk::Result as Code;
use flipbook_tests::*;

on_platforms!(
    [xcb, xlib],
    Sandbox::new(),
    [
        resized_window_asks_for_a_new_swapchain,
        destroyed_window_loses_its_surface,
        dead_server_loses_its_surface,
        window_destroyed_under_pending_presents_releases_their_waiters,
        window_destroyed_before_any_swapchain_is_lost,
    ]
);

/// Draws frames, as a program would, until a call gives anything but success.
fn first_complaint(swapchain: &Swapchain) -> Code {
    eventually(|| {
        let (index, suboptimal) = match swapchain.try_acquire_idle(FOREVER) {
            Ok(acquired) => acquired,
            Err(error) => return Ok(error),
        };
        let (gpu, painted) = (swapchain.gpu, swapchain.gpu.semaphore());
        gpu.submit().commands(swapchain.paint(index, RED)).signal(painted).send();
        let fence = gpu.fence();
        let result = swapchain.present(index).wait(painted).fence(fence).try_send();
        gpu.wait(fence);
        match result {
            Code::SUCCESS if suboptimal => Ok(Code::SUBOPTIMAL_KHR),
            Code::SUCCESS => Err("every frame succeeds".into()),
            complaint => Ok(complaint),
        }
    })
}

fn resized_window_asks_for_a_new_swapchain(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let mut swapchain = window.swapchain().create();
    for size in [extent(100, 90), extent(31, 17)] {
        swapchain.frame(BLUE).send();
        window.resize(size);
        let complaint = first_complaint(&swapchain);
        assert!(matches!(complaint, Code::SUBOPTIMAL_KHR | Code::ERROR_OUT_OF_DATE_KHR));
        swapchain = window.swapchain().replacing(&swapchain).create();
        assert_eq!(swapchain.extent, size);
        swapchain.frame(GREEN).send();
        window.await_colour(GREEN);
    }
}

fn assert_lost(window: &Window) {
    let lost = Some(Code::ERROR_SURFACE_LOST_KHR);
    assert_eq!(window.try_capabilities().err(), lost);
    let builder = window.swapchain().with(|info| {
        info.image_extent(window.size()).pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
    });
    assert_eq!(builder.try_create().err(), lost);
}

fn lose(platform: Platform, cause: impl FnOnce(&Window)) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().create();
    swapchain.frame(GREEN).send();
    window.await_colour(GREEN);
    cause(&window);
    assert_eq!(first_complaint(&swapchain), Code::ERROR_SURFACE_LOST_KHR);
    assert_eq!(swapchain.try_acquire_idle(FOREVER), Err(Code::ERROR_SURFACE_LOST_KHR));
    gpu.idle();
    swapchain.destroy();
    assert_lost(&window);
}

fn destroyed_window_loses_its_surface(platform: Platform) {
    lose(platform, |window| window.gpu.x_server().destroy_window(window.x11_id()));
}

fn dead_server_loses_its_surface(platform: Platform) {
    lose(platform, |window| window.gpu.x_server().stop());
}

fn window_destroyed_under_pending_presents_releases_their_waiters(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let (swapchain, gate) = (window.swapchain().images(5).create(), Gate::closed());
    let fences =
        [1, 2, 3].map(|id| swapchain.frame(RED).id(id).wait(gate.semaphore(&gpu)).fenced());
    gpu.x_server().destroy_window(window.x11_id());
    gate.open();
    let waited = swapchain.try_wait_for(3, FOREVER);
    assert!(matches!(waited, Code::SUCCESS | Code::ERROR_SURFACE_LOST_KHR), "{waited}");
    fences.into_iter().for_each(|fence| gpu.wait(fence));
}

fn window_destroyed_before_any_swapchain_is_lost(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    gpu.x_server().destroy_window(window.x11_id());
    assert_lost(&window);
}
