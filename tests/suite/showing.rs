//! Presented images reach the window.

use flipbook_tests::*;

on_platforms!([xcb, xlib, wayland], Sandbox::new(), [window_shows_each_presented_picture]);

fn window_shows_each_presented_picture(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window_of_size(platform, extent(70, 38));
    let swapchain = window.swapchain().create();
    for frame in 0..5 {
        let gradient = |x, y| [3 * x as u8, 5 * y as u8, 50 * frame, 255];
        let picture = Picture::from_fn(swapchain.extent, gradient);
        swapchain.present(swapchain.ready_with(&picture)).send();
        window.await_picture(0, gradient);
    }
}
