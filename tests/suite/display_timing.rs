//! VK_GOOGLE_display_timing.

use ash::google::display_timing;
use flipbook_tests::vk::PresentModeKHR as Mode;
use flipbook_tests::*;

use crate::virtual_clock::WORK;

on_platforms!(
    [headless, xcb],
    Sandbox::new().virtual_clock(),
    [
        desired_time_delays_an_image_and_shows_in_its_record,
        records_come_once_and_in_order,
        replaced_image_has_no_display_time,
    ]
);

fn records(swapchain: &Swapchain) -> Vec<vk::PastPresentationTimingGOOGLE> {
    let api = swapchain.gpu.load(display_timing::Device::new);
    unsafe { api.get_past_presentation_timing(swapchain.handle) }.unwrap()
}

fn desired_time_delays_an_image_and_shows_in_its_record(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().timed().create();
    let api = gpu.load(display_timing::Device::new);
    let cycle =
        unsafe { api.get_refresh_cycle_duration(swapchain.handle) }.unwrap().refresh_duration;
    assert_eq!(cycle, swapchain.refresh());

    let start = swapchain.show(1);
    let desired = start + cycle * 22 / 10;
    gpu.pause(4 * MS);
    swapchain.frame(RED).id(2).google_time(77, desired).send();
    swapchain.wait_for(2);
    let [record] = records(&swapchain)[..] else { panic!("expected one record") };
    assert_eq!((record.present_id, record.desired_present_time), (77, desired));
    assert_eq!(record.actual_present_time, start + 3 * cycle);
    assert_eq!(record.earliest_present_time, start + cycle);
    assert_eq!(record.present_margin, cycle - 4 * MS - WORK);
}

fn records_come_once_and_in_order(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    (1..=4).for_each(|id| swapchain.frame(RED).id(id.into()).google_time(id, 0).send());
    swapchain.wait_for(4);

    let get = gpu.load(display_timing::Device::new).fp().get_past_presentation_timing_google;
    let (mut count, mut first) = (1, Default::default());
    let result = unsafe { get(gpu.handle(), swapchain.handle, &mut count, &mut first) };
    assert_eq!((result, count, first.present_id), (vk::Result::INCOMPLETE, 1, 1));
    let rest = records(&swapchain);
    assert_eq!(Vec::from_iter(rest.iter().map(|record| record.present_id)), [2, 3, 4]);
    assert!(rest.iter().all(|record| record.actual_present_time == record.earliest_present_time));
    assert_eq!(records(&swapchain).len(), 0);
}

fn replaced_image_has_no_display_time(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().mode(Mode::MAILBOX).timed().create();
    swapchain.show(1);
    (2..=4).for_each(|id| swapchain.frame(RED).id(id.into()).google_time(id, 0).send());
    swapchain.wait_for(4);
    let displayed = records(&swapchain).into_iter().filter(|r| r.actual_present_time != 0);
    assert_eq!(Vec::from_iter(displayed.map(|record| record.present_id)), [4]);
}
