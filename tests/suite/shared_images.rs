//! VK_KHR_shared_presentable_image: one image that the program and the display use at once.

use ash::khr::shared_presentable_image;
use flipbook_tests::vk::PresentModeKHR as Mode;
use flipbook_tests::*;

on_platforms!(
    [headless, xcb],
    Sandbox::new(),
    [
        demand_refresh_shows_each_present_of_one_acquire,
        continuous_refresh_shows_changes_with_no_present,
    ]
);

on_platforms!(
    [headless, xcb],
    Sandbox::new().scenario(&event(1, "out-of-date", "")),
    [status_reports_a_swapchain_that_is_out_of_date]
);

const SHARED: vk::ImageLayout = vk::ImageLayout::SHARED_PRESENT_KHR;

/// A swapchain whose only image is acquired and in the shared layout.
fn share<'a>(window: &Window<'a>, mode: Mode) -> Swapchain<'a> {
    let mut shared = vk::SharedPresentSurfaceCapabilitiesKHR::default();
    let chain = vk::SurfaceCapabilities2KHR::default().push_next(&mut shared);
    let capabilities = window.query_capabilities(Some(mode), chain);
    assert_eq!([capabilities.min_image_count, capabilities.max_image_count], [1, 1]);
    let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_DST;
    assert!(shared.shared_present_supported_usage_flags.contains(usage));

    let swapchain = window.swapchain().mode(mode).images(1).create();
    assert_eq!((swapchain.images.len(), swapchain.acquire()), (1, 0));
    let (gpu, image) = (window.gpu, swapchain.images[0]);
    gpu.execute(|commands| gpu.transition(commands, image, vk::ImageLayout::UNDEFINED, SHARED));
    swapchain
}

fn fill(swapchain: &Swapchain, colour: Colour) {
    let gpu = swapchain.gpu;
    gpu.execute(|commands| gpu.clear(commands, swapchain.images[0], SHARED, colour));
}

fn status(swapchain: &Swapchain) -> vk::Result {
    let api = swapchain.gpu.load(shared_presentable_image::Device::new);
    unsafe { (api.fp().get_swapchain_status_khr)(api.device(), swapchain.handle) }
}

fn demand_refresh_shows_each_present_of_one_acquire(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = share(&window, Mode::SHARED_DEMAND_REFRESH);
    for (id, colour) in (1..).zip([RED, GREEN, BLUE]) {
        fill(&swapchain, colour);
        gpu.wait(swapchain.present(0).id(id).fenced());
        swapchain.wait_for(id);
        window.await_colour(colour);
        assert_eq!(status(&swapchain), vk::Result::SUCCESS);
    }
    usage::await_stillness();
}

fn continuous_refresh_shows_changes_with_no_present(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = share(&window, Mode::SHARED_CONTINUOUS_REFRESH);
    fill(&swapchain, RED);
    gpu.wait(swapchain.present(0).fenced());
    for colour in [GREEN, BLUE] {
        fill(&swapchain, colour);
        window.await_colour(colour);
        assert_eq!(status(&swapchain), vk::Result::SUCCESS);
    }
}

fn status_reports_a_swapchain_that_is_out_of_date(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = share(&gpu.window(platform), Mode::SHARED_CONTINUOUS_REFRESH);
    swapchain.present(0).send();
    assert_eq!(status(&swapchain), vk::Result::ERROR_OUT_OF_DATE_KHR);
}
