//! Acquiring, releasing and retiring, and presents to several swapchains.

use std::collections::BTreeSet;

use flipbook_tests::vk::Result as Code;
use flipbook_tests::*;

on_platforms!(
    [headless, xcb],
    Sandbox::new(),
    [
        failed_acquire_leaves_its_semaphore_and_fence_untouched,
        acquire_signals_both_its_semaphore_and_its_fence,
        images_may_be_presented_in_any_order,
        presenting_leaves_the_contents_alone,
        released_images_come_back_unchanged,
        deferred_images_are_usable_once_acquired,
        retired_swapchain_presents_what_it_had_acquired,
        mutable_format_allows_an_srgb_view,
        image_bound_to_swapchain_memory_is_what_gets_shown,
        hdr_metadata_leaves_presenting_alone,
    ]
);

on_platforms!(
    [headless, xcb],
    Sandbox::new().allow_messages(),
    [window_takes_one_swapchain_at_a_time]
);

on_platforms!(
    [headless, xcb],
    Sandbox::new().scenario(
        &[
            event(1, "suboptimal", "surface = 1"),
            event(1, "out-of-date", "surface = 2"),
            event(1, "surface-lost", "surface = 3"),
        ]
        .concat()
    ),
    [present_to_several_swapchains_reports_each_and_the_gravest]
);

on_platforms!(
    [headless, xcb],
    Sandbox::new().scenario(&event(1, "out-of-memory", "in = 'create'")),
    [old_swapchain_is_retired_even_if_creation_fails]
);

/// Acquires every image of a swapchain that has presented none.
fn acquire_all(swapchain: &Swapchain) -> Vec<u32> {
    swapchain.images.iter().map(|_| swapchain.try_acquire_idle(0).unwrap().0).collect()
}

fn failed_acquire_leaves_its_semaphore_and_fence_untouched(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let held = acquire_all(&swapchain);
    assert_eq!(BTreeSet::from_iter(held.clone()), (0..held.len() as u32).collect());

    let (semaphore, fence) = (gpu.semaphore(), gpu.fence());
    assert_eq!(swapchain.try_acquire(0, semaphore, fence), Err(Code::NOT_READY));
    assert_eq!(swapchain.try_acquire(1, semaphore, fence), Err(Code::TIMEOUT));
    assert_eq!(swapchain.try_acquire(20 * MS, semaphore, fence), Err(Code::TIMEOUT));
    swapchain.release(&held[1..2]);
    assert!(gpu.stays_pending(fence));
    assert_eq!(swapchain.try_acquire(0, semaphore, fence), Ok((held[1], false)));
    gpu.wait(fence);
}

fn acquire_signals_both_its_semaphore_and_its_fence(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let (semaphore, fence) = (gpu.semaphore(), gpu.fence());
    swapchain.try_acquire(FOREVER, semaphore, fence).unwrap();
    gpu.wait(gpu.submit().wait(semaphore).fenced());
    assert!(gpu.is_signalled(fence));
}

fn images_may_be_presented_in_any_order(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().images(5).create();
    let ready = [RED, GREEN, BLUE].map(|colour| (swapchain.ready(colour), colour));
    for (id, (index, colour)) in (1..).zip([ready[2], ready[0], ready[1]]) {
        swapchain.present(index).id(id).send();
        swapchain.wait_for(id);
        window.await_colour(colour);
    }
}

fn presenting_leaves_the_contents_alone(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let translucent = [10, 20, 30, 40];
    let first = swapchain.ready(translucent);
    swapchain.present(first).send();
    loop {
        let index = swapchain.acquire();
        if index == first {
            break;
        }
        swapchain.paint_now(index, BLUE);
        swapchain.present(index).send();
    }
    swapchain.contents(first).check(0, |_, _| translucent).unwrap();
}

fn released_images_come_back_unchanged(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let shade = |index: u32| [index as u8, 1, 2, 3];
    let held = acquire_all(&swapchain);
    for &index in &held {
        swapchain.paint_now(index, shade(index));
    }
    swapchain.release(&held);
    for index in acquire_all(&swapchain) {
        swapchain.contents(index).check(0, |_, _| shade(index)).unwrap();
    }
}

fn deferred_images_are_usable_once_acquired(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let deferred = vk::SwapchainCreateFlagsKHR::DEFERRED_MEMORY_ALLOCATION_EXT;
    let swapchain = window.swapchain().flags(deferred).create();
    for colour in [RED, GREEN, BLUE, WHITE] {
        let index = swapchain.ready(colour);
        swapchain.contents(index).check(0, |_, _| colour).unwrap();
        swapchain.present(index).send();
        window.await_colour(colour);
    }
}

fn retired_swapchain_presents_what_it_had_acquired(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let old = window.swapchain().images(4).create();
    let (to_present, to_release) = (old.ready(RED), old.acquire());
    let new = window.swapchain().replacing(&old).create();
    old.release(&[to_release]);
    gpu.wait(old.present(to_present).fenced());
    window.await_colour(RED);
    old.destroy();
    new.frame(GREEN).send();
    window.await_colour(GREEN);
}

fn window_takes_one_swapchain_at_a_time(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let first = window.swapchain().create();
    let second = window.swapchain().try_create();
    assert_eq!(second.err(), Some(Code::ERROR_NATIVE_WINDOW_IN_USE_KHR));
    first.destroy();
    window.swapchain().create().frame(GREEN).send();
    window.await_colour(GREEN);
}

fn old_swapchain_is_retired_even_if_creation_fails(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let old = window.swapchain().create();
    old.frame(RED).send();
    let failed = window.swapchain().replacing(&old).try_create();
    assert_eq!(failed.err(), Some(Code::ERROR_OUT_OF_DEVICE_MEMORY));
    window.swapchain().create().frame(GREEN).send();
    window.await_colour(GREEN);
}

fn present_to_several_swapchains_reports_each_and_the_gravest(platform: Platform) {
    let gpu = Gpu::new();
    let windows = [(); 5].map(|()| gpu.window(platform));
    let swapchains = windows.each_ref().map(|window| window.swapchain().images(8).timed().create());
    let mut held =
        swapchains.each_ref().map(|swapchain| [(); 6].map(|()| swapchain.ready(GREEN)).to_vec());
    let mut present = |which: usize| swapchains[which].present(held[which].pop().unwrap());
    (0..5).map(&mut present).reduce(Present::and).unwrap().send();

    // The scenario gives surfaces 1 to 3 their errors. The last has no room for results.
    assert_eq!(swapchains[4].try_set_timing_slots(0), Code::SUCCESS);
    let query = swapchains[4].monotonic().query();
    let codes = [
        Code::SUCCESS,
        Code::SUBOPTIMAL_KHR,
        Code::ERROR_OUT_OF_DATE_KHR,
        Code::ERROR_SURFACE_LOST_KHR,
        ext::ERROR_QUEUE_FULL,
    ];
    for (order, gravest) in [(&[0, 1][..], 1), (&[4, 1, 0], 4), (&[4, 2, 1], 2), (&[2, 3, 4, 0], 3)]
    {
        let fences: Vec<_> = order.iter().map(|_| gpu.fence()).collect();
        let presents = order.iter().zip(&fences).map(|(&which, &fence)| match which {
            4 => present(which).fence(fence).timing(query),
            _ => present(which).fence(fence),
        });
        let each = order.iter().map(|&which| codes[which]).collect();
        assert_eq!(presents.reduce(Present::and).unwrap().try_send_each(), (codes[gravest], each));
        fences.into_iter().for_each(|fence| gpu.wait(fence));
    }
    windows[0].await_colour(GREEN);
    windows[1].await_colour(GREEN);
}

fn mutable_format_allows_an_srgb_view(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let srgb = vk::Format::B8G8R8A8_SRGB;
    let swapchain = window.swapchain().view_formats(&[vk::Format::B8G8R8A8_UNORM, srgb]).create();
    let index = swapchain.acquire();
    let image = swapchain.images[index as usize];
    let mut canvas = Canvas::on_image(&gpu, image, srgb, swapchain.extent);
    canvas.background = [0.5, 0.0, 1.0, 1.0];
    gpu.execute(|commands| {
        canvas.pass(commands, vk::SubpassContents::INLINE, || ());
        gpu.transition(commands, image, vk::ImageLayout::GENERAL, vk::ImageLayout::PRESENT_SRC_KHR);
    });
    let encoded = |_, _| [188, 0, 255, 255];
    swapchain.contents(index).check(1, encoded).unwrap();
    swapchain.present(index).send();
    window.await_picture(1, encoded);
}

fn image_bound_to_swapchain_memory_is_what_gets_shown(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().create();
    let index = swapchain.ready(RED);

    let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT;
    let mut source = vk::ImageSwapchainCreateInfoKHR::default().swapchain(swapchain.handle);
    let info = Gpu::image_info(vk::Format::B8G8R8A8_UNORM, swapchain.extent, usage);
    let alias = gpu.own(unsafe { gpu.create_image(&info.push_next(&mut source), None) });
    let mut memory = vk::BindImageMemorySwapchainInfoKHR::default()
        .swapchain(swapchain.handle)
        .image_index(index);
    let bind = vk::BindImageMemoryInfo::default().image(alias).push_next(&mut memory);
    unsafe { gpu.bind_image_memory2(&[bind]) }.unwrap();

    let green = Picture::from_fn(swapchain.extent, |_, _| GREEN);
    gpu.upload(alias, vk::ImageLayout::PRESENT_SRC_KHR, &green);
    assert!(swapchain.contents(index) == green);
    swapchain.present(index).send();
    window.await_colour(GREEN);
}

fn hdr_metadata_leaves_presenting_alone(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().create();
    let metadata = vk::HdrMetadataEXT::default().max_luminance(1000.0).min_luminance(0.01);
    let hdr = gpu.load(ash::ext::hdr_metadata::Device::new);
    unsafe { hdr.set_hdr_metadata(&[swapchain.handle], &[metadata]) };
    swapchain.frame(GREEN).send();
    window.await_colour(GREEN);
}
