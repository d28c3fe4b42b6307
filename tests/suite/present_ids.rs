//! Present ids and waits, in their first and second versions.

use std::thread;

use flipbook_tests::vk::{PresentModeKHR as Mode, Result as Code};
use flipbook_tests::*;

on_platforms!(
    [headless, xcb],
    Sandbox::new().virtual_clock(),
    [
        surfaces_support_the_second_versions,
        wait_ends_at_the_vblank_that_shows_its_image,
        later_id_satisfies_a_wait_for_a_skipped_one,
        wait_for_a_replaced_image_ends_no_later_than_its_replacements,
        ids_belong_to_their_swapchain,
    ]
);

on_platforms!(
    [headless, xcb, wayland],
    Sandbox::new(),
    [wait_may_begin_before_its_present_on_another_thread]
);

on_platforms!(
    [headless, xcb],
    Sandbox::new()
        .virtual_clock()
        .scenario(&(event(0, "occlude", "") + "[[event]]\nat_ms = 100\naction = 'out-of-date'")),
    [wait_ends_when_its_swapchain_goes_out_of_date]
);

/// Runs `check` on a swapchain made for each version.
fn in_both_versions(platform: Platform, mode: Mode, check: impl Fn(&Swapchain)) {
    let gpu = Gpu::new();
    for flags in [Default::default(), ext::SWAPCHAIN_PRESENT_ID_2 | ext::SWAPCHAIN_PRESENT_WAIT_2] {
        let flags = flags | ext::SWAPCHAIN_PRESENT_TIMING;
        check(&gpu.window(platform).swapchain().mode(mode).images(5).flags(flags).create());
    }
}

fn surfaces_support_the_second_versions(platform: Platform) {
    let (mut id, mut wait) =
        (ext::PresentId2Capabilities::default(), ext::PresentWait2Capabilities::default());
    let chain = vk::SurfaceCapabilities2KHR::default().push_next(&mut id).push_next(&mut wait);
    let _ = Gpu::new().window(platform).query_capabilities(None, chain);
    assert_eq!((id.supported, wait.supported), (vk::TRUE, vk::TRUE));
}

fn wait_ends_at_the_vblank_that_shows_its_image(platform: Platform) {
    in_both_versions(platform, Mode::FIFO, |swapchain| {
        (1..=3).for_each(|id| swapchain.frame(RED).id(id).send());
        swapchain.wait_for(1);
        let (start, cycle) = (swapchain.now(), swapchain.refresh());
        assert_eq!(swapchain.try_wait_for(2, 0), Code::TIMEOUT);
        assert_eq!(swapchain.try_wait_for(2, cycle / 2), Code::TIMEOUT);
        swapchain.wait_for(3);
        assert_eq!(swapchain.now() - start, 2 * cycle);
        assert_eq!(swapchain.try_wait_for(2, 0), Code::SUCCESS);
    });
}

fn later_id_satisfies_a_wait_for_a_skipped_one(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    swapchain.frame(RED).id(5).send();
    swapchain.frame(RED).id(0).send();
    swapchain.frame(RED).send();
    assert_eq!(swapchain.try_wait_for(6, 100 * MS), Code::TIMEOUT);
    assert_eq!(swapchain.try_wait_for(5, 0), Code::SUCCESS);
    swapchain.frame(RED).id(u64::MAX).send();
    swapchain.wait_for(6);
    assert_eq!(swapchain.try_wait_for(u64::MAX, 0), Code::SUCCESS);
}

fn wait_for_a_replaced_image_ends_no_later_than_its_replacements(platform: Platform) {
    in_both_versions(platform, Mode::MAILBOX, |swapchain| {
        (1..=3).for_each(|id| swapchain.frame(RED).id(id).send());
        swapchain.wait_for(3);
        assert_eq!([1, 2].map(|id| swapchain.try_wait_for(id, 0)), [Code::SUCCESS; 2]);
        // The replacement has no id of its own.
        swapchain.frame(RED).id(4).send();
        swapchain.frame(RED).send();
        swapchain.wait_for(4);
    });
}

fn ids_belong_to_their_swapchain(platform: Platform) {
    let gpu = Gpu::new();
    let [low, high] = [(); 2].map(|()| gpu.window(platform).swapchain().create());
    low.frame(RED).id(1).and(high.frame(RED).id(10)).send();
    high.wait_for(10);
    low.wait_for(1);
    assert_eq!(low.try_wait_for(2, 20 * MS), Code::TIMEOUT);
}

fn wait_may_begin_before_its_present_on_another_thread(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| swapchain.wait_for(5));
        (1..5).for_each(|id| swapchain.frame(RED).id(id).send());
        swapchain.wait_for(4);
        assert!(!waiter.is_finished());
        swapchain.frame(RED).id(5).send();
    });
}

fn wait_ends_when_its_swapchain_goes_out_of_date(platform: Platform) {
    in_both_versions(platform, Mode::FIFO, |swapchain| {
        swapchain.frame(RED).id(1).send();
        assert_eq!(swapchain.try_wait_for(1, FOREVER), Code::ERROR_OUT_OF_DATE_KHR);
    });
}
