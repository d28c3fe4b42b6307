//! What each of a scenario's settings and events does to a program, on every kind of surface.

use std::collections::BTreeSet;

use flipbook_tests::vk::{PresentModeKHR as Mode, Result as Code};
use flipbook_tests::*;

/// Runs each function on the virtual clock under its scenario.
macro_rules! scenarios {
    ($($name:ident: $toml:expr,)*) => {$(
        on_platforms!(
            [headless, xcb, wayland],
            Sandbox::new().virtual_clock().scenario($toml.as_ref()),
            [$name]
        );
    )*};
}

scenarios! {
    surface_has_the_capabilities_that_were_set: "[surface]
        min_image_count = 4
        max_image_count = 6
        extra_images = 1
        present_modes = ['mailbox', 'fifo']
        size = [40, 30]",
    display_has_the_rate_that_was_set: "display.refresh_hz = 59.94",
    newest_order_repeats_an_image: "habits = { acquire_order = 'newest', release = 'when-shown' }",
    random_order_departs_from_the_rotation: "habits.acquire_order = 'random'",
    early_acquire_returns_before_its_image_is_free: "habits.acquire = 'early'",
    delays_add_up_before_the_present_fence:
        "habits = { render_ms = 1, semaphore_delay_ms = 2, fence_delay_ms = 4 }",
    out_of_date_shows_first_at_acquire: event(2, "out-of-date", "in = 'acquire'"),
    out_of_date_repeats_for_each_new_swapchain: event(2, "out-of-date", "in = 'present'\nevery = 4"),
    suboptimal_shows_at_acquire_only: event(2, "suboptimal", "in = 'acquire'"),
    suboptimal_shows_at_present_only: event(2, "suboptimal", "in = 'present'"),
    suboptimal_shows_in_both_calls: event(2, "suboptimal", ""),
    resize_makes_the_swapchain_out_of_date: event(2, "resize", "size = [32, 16]"),
    silent_resize_changes_only_the_capabilities: event(2, "resize", "size = [32, 16]\nreports = 'silent'"),
    minimized_window_has_no_size_until_it_is_back: event(2, "minimize", "for_ms = 300"),
    occluded_window_holds_its_images_until_it_is_restored:
        event(2, "occlude", "") + "[[event]]\nat_ms = 2000\naction = 'restore'",
    rotation_is_suboptimal_until_the_transform_matches: event(2, "rotate", "transform = 'rotate-270'"),
    lost_surface_stays_lost_and_a_new_one_works: event(2, "surface-lost", "surface = 0"),
    out_of_memory_strikes_once_and_changes_nothing: event(2, "out-of-memory", "in = 'present'"),
    missed_vblanks_delay_the_next_image: event(2, "miss-vblanks", "count = 3"),
    refresh_rate_changes_the_pace: event(2, "refresh-rate", "refresh_hz = 125"),
    another_display_has_its_own_pace: event(2, "move-to-display", "refresh_hz = 125"),
}

on_platforms!(
    [headless, xcb, wayland],
    Sandbox::new().virtual_clock().allow_messages().scenario(&event(2, "device-lost", "")),
    [lost_device_fails_every_call_and_can_be_destroyed]
);

const OK: Code = Code::SUCCESS;
const SUBOPTIMAL: Code = Code::SUBOPTIMAL_KHR;
const OUT_OF_DATE: Code = Code::ERROR_OUT_OF_DATE_KHR;

/// Draws a frame, and gives the results of its acquire and, if that gave an image, its present.
fn frame(swapchain: &Swapchain) -> Vec<Code> {
    let (index, suboptimal) = match swapchain.try_acquire_idle(FOREVER) {
        Ok(acquired) => acquired,
        Err(error) => return vec![error],
    };
    swapchain.paint_now(index, GREEN);
    vec![if suboptimal { SUBOPTIMAL } else { OK }, swapchain.present(index).try_send()]
}

/// A swapchain that has made the two presents after which most of these events happen.
fn after_two_frames<'a>(window: &Window<'a>) -> Swapchain<'a> {
    let swapchain = window.swapchain().timed().create();
    assert_eq!([frame(&swapchain), frame(&swapchain)].concat(), [OK; 4]);
    swapchain
}

/// Asserts that a new swapchain works, and returns it.
#[track_caller]
fn assert_recovers<'a>(window: &Window<'a>, old: &Swapchain) -> Swapchain<'a> {
    let new = window.swapchain().replacing(old).create();
    assert_eq!([frame(&new), frame(&new)].concat(), [OK; 4]);
    new
}

/// Asserts the results of each frame after the event, and that a new swapchain ends them.
#[track_caller]
fn assert_symptom(platform: Platform, results: &[Code]) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = after_two_frames(&window);
    (0..3).for_each(|_| assert_eq!(frame(&swapchain), results));
    assert_recovers(&window, &swapchain);
}

fn surface_has_the_capabilities_that_were_set(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let capabilities = window.try_capabilities().unwrap();
    assert_eq!([capabilities.min_image_count, capabilities.max_image_count], [4, 6]);
    assert_eq!(capabilities.current_extent, extent(40, 30));
    assert_eq!(BTreeSet::from_iter(window.present_modes()), [Mode::FIFO, Mode::MAILBOX].into());
    assert_eq!(after_two_frames(&window).images.len(), 5);
}

fn display_has_the_rate_that_was_set(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().timed().create();
    let first = swapchain.show(1);
    assert_eq!([swapchain.refresh(), swapchain.show(2) - first], [16_683_350; 2]);
}

/// The images that 30 frames get, each drawn once the one before is on screen.
fn acquire_order(platform: Platform) -> Vec<u32> {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().images(4).create();
    let draw = |id| {
        let present = swapchain.frame(RED).id(id);
        let index = present.index();
        present.send();
        swapchain.wait_for(id);
        index
    };
    (1..=30).map(draw).collect()
}

fn newest_order_repeats_an_image(platform: Platform) {
    let order = acquire_order(platform);
    // A compositor keeps the buffer on screen, whatever the model would allow.
    let period = if platform == Platform::Wayland { 2 } else { 1 };
    assert!(order.windows(period + 1).all(|run| run[0] == run[period]), "{order:?}");
}

fn random_order_departs_from_the_rotation(platform: Platform) {
    let order = acquire_order(platform);
    assert!(order.windows(5).any(|run| run[0] != run[4]), "{order:?}");
    assert_eq!(BTreeSet::from_iter(order).len(), 4);
}

fn early_acquire_returns_before_its_image_is_free(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().timed().create();
    let start = swapchain.show(1);
    (0..2).for_each(|_| swapchain.frame(RED).send());
    let (before, fence) = (swapchain.now(), gpu.fence());
    swapchain.try_acquire(FOREVER, vk::Semaphore::null(), fence).unwrap();
    assert_eq!(swapchain.now(), before);
    gpu.wait(fence);
    // On Wayland the presents have waited for their vblanks already.
    assert_eq!(swapchain.now(), before.max(start + swapchain.refresh()));
}

fn delays_add_up_before_the_present_fence(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().mode(Mode::IMMEDIATE).timed().create();
    let start = swapchain.now();
    gpu.wait(swapchain.frame(RED).id(1).timing(swapchain.monotonic().query()).fenced());
    assert_eq!(swapchain.now() - start, 7 * MS);
    assert_eq!(swapchain.visible_times(1), [start + 3 * MS]);
}

fn out_of_date_shows_first_at_acquire(platform: Platform) {
    assert_symptom(platform, &[OUT_OF_DATE]);
}

fn out_of_date_repeats_for_each_new_swapchain(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = after_two_frames(&window);
    assert_eq!([frame(&swapchain), frame(&swapchain)].concat(), [OK, OUT_OF_DATE, OUT_OF_DATE]);
    let swapchain = assert_recovers(&window, &swapchain);
    assert!((0..3).any(|_| frame(&swapchain) == [OK, OUT_OF_DATE]));
}

fn suboptimal_shows_at_acquire_only(platform: Platform) {
    assert_symptom(platform, &[SUBOPTIMAL, OK]);
}

fn suboptimal_shows_at_present_only(platform: Platform) {
    assert_symptom(platform, &[OK, SUBOPTIMAL]);
}

fn suboptimal_shows_in_both_calls(platform: Platform) {
    assert_symptom(platform, &[SUBOPTIMAL, SUBOPTIMAL]);
}

fn assert_resizes(platform: Platform, results: &[Code]) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = after_two_frames(&window);
    assert_eq!(frame(&swapchain), results);
    assert_eq!(assert_recovers(&window, &swapchain).extent, extent(32, 16));
}

fn resize_makes_the_swapchain_out_of_date(platform: Platform) {
    assert_resizes(platform, &[OUT_OF_DATE]);
}

fn silent_resize_changes_only_the_capabilities(platform: Platform) {
    assert_resizes(platform, &[OK, OK]);
}

fn minimized_window_has_no_size_until_it_is_back(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = after_two_frames(&window);
    let start = swapchain.now();
    assert_eq!(frame(&swapchain), [OUT_OF_DATE]);
    let small = window.try_capabilities().unwrap();
    assert_eq!(
        [small.current_extent, small.min_image_extent, small.max_image_extent],
        [extent(0, 0); 3]
    );
    while window.try_capabilities().unwrap().current_extent.width == 0 {}
    assert!(swapchain.now() - start >= 300 * MS - swapchain.refresh());
    assert_eq!(assert_recovers(&window, &swapchain).extent, window.size());
}

fn occluded_window_holds_its_images_until_it_is_restored(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().timed().create();
    let start = swapchain.now();
    (1..=2).for_each(|id| swapchain.frame(RED).id(id).send());
    let mut id = 2;
    while let Ok((index, _)) = swapchain.try_acquire_idle(100 * MS) {
        id += 1;
        swapchain.paint_now(index, RED);
        swapchain.present(index).id(id).send();
        assert!(id < 6, "images keep coming back");
    }
    assert_eq!(swapchain.try_wait_for(id, 100 * MS), Code::TIMEOUT);
    assert_eq!(frame(&swapchain), [OK, OK]);
    assert!(swapchain.now() - start >= 2000 * MS);
    swapchain.wait_for(id);
}

fn rotation_is_suboptimal_until_the_transform_matches(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let first = after_two_frames(&window);
    assert_eq!(frame(&first)[1], SUBOPTIMAL);
    let rotated = window.try_capabilities().unwrap().current_transform;
    assert_eq!(rotated, vk::SurfaceTransformFlagsKHR::ROTATE_270);
    let upright =
        window.swapchain().with(|i| i.pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY));
    let second = upright.replacing(&first).create();
    assert_eq!(frame(&second)[1], SUBOPTIMAL);
    assert_recovers(&window, &second);
}

fn lost_surface_stays_lost_and_a_new_one_works(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let builder = window.swapchain();
    let swapchain = after_two_frames(&window);
    let lost = Code::ERROR_SURFACE_LOST_KHR;
    assert_eq!(frame(&swapchain), [lost]);
    assert_eq!(window.try_capabilities().err(), Some(lost));
    assert_eq!(builder.replacing(&swapchain).try_create().err(), Some(lost));
    assert_eq!(frame(&after_two_frames(&gpu.window(platform))), [OK, OK]);
}

fn out_of_memory_strikes_once_and_changes_nothing(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = after_two_frames(&window);
    let (index, rendered, fence) = (swapchain.acquire(), gpu.semaphore(), gpu.fence());
    gpu.submit().commands(swapchain.paint(index, BLUE)).signal(rendered).send();
    let present = || swapchain.present(index).wait(rendered).fence(fence).id(1).try_send();
    assert_eq!(present(), Code::ERROR_OUT_OF_DEVICE_MEMORY);
    assert!(gpu.stays_pending(fence));
    assert_eq!(present(), OK);
    swapchain.wait_for(1);
    window.await_colour(BLUE);
}

/// The times between the images of presents 1 to 5, and the refresh cycle at the start.
fn gaps(platform: Platform) -> (Vec<u64>, u64) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().timed().create();
    let cycle = swapchain.refresh();
    let times = [1, 2, 3, 4, 5].map(|id| swapchain.show(id));
    (times.windows(2).map(|pair| pair[1] - pair[0]).collect(), cycle)
}

fn missed_vblanks_delay_the_next_image(platform: Platform) {
    let (gaps, cycle) = gaps(platform);
    assert_eq!(gaps, [4 * cycle, cycle, cycle, cycle]);
}

fn refresh_rate_changes_the_pace(platform: Platform) {
    assert_eq!(gaps(platform).0[2..], [8 * MS; 2]);
}

fn another_display_has_its_own_pace(platform: Platform) {
    refresh_rate_changes_the_pace(platform);
}

fn lost_device_fails_every_call_and_can_be_destroyed(platform: Platform) {
    let gpu = Gpu::new();
    let swapchain = gpu.window(platform).swapchain().create();
    let (fence, lost) = (gpu.fence(), Code::ERROR_DEVICE_LOST);
    assert_eq!(frame(&swapchain), [OK, OK]);
    // On Wayland a present waits for its frame's turn, so this one sees the loss that it causes.
    let second = if platform == Platform::Wayland { lost } else { OK };
    assert_eq!(frame(&swapchain), [OK, second]);
    assert_eq!(frame(&swapchain), [lost]);
    assert_eq!(gpu.submit().try_send(), Err(lost));
    assert_eq!(unsafe { gpu.wait_for_fences(&[fence], true, FOREVER) }, Err(lost));
    assert_eq!(swapchain.try_wait_for(1, FOREVER), lost);
    assert_eq!(unsafe { gpu.device_wait_idle() }, Err(lost));
}

#[test]
fn hidden_extensions_are_not_offered() {
    let hidden = [c"VK_KHR_present_wait", c"VK_EXT_swapchain_maintenance1", c"VK_KHR_xlib_surface"];
    let scenario = format!("habits.hidden_extensions = {hidden:?}");
    Sandbox::new().scenario(&scenario).run(|| {
        let gpu = Gpu::new();
        assert_eq!(hidden.map(|name| gpu.instance.offers(name)), [false; 3]);
        assert!(gpu.instance.offers(c"VK_KHR_present_wait2"));
        after_two_frames(&gpu.window(Platform::Headless));
    });
}

fn assert_refused(sandbox: Sandbox) -> Outcome {
    sandbox.allow_messages().run(|| assert!(Instance::try_new().is_err()))
}

#[test]
fn typo_in_a_scenario_fails_instance_creation() {
    let outcome = assert_refused(Sandbox::new().scenario("[display]\nrefresh_hx = 60"));
    outcome.said("scenario.toml:2").said("refresh_hz");
}

#[test]
fn unknown_scenario_fails_instance_creation() {
    assert_refused(Sandbox::new().env("FLIPBOOK_SCENARIO", "nine-imgaes")).said("nine-images");
}

#[test]
fn unknown_clock_fails_instance_creation() {
    let outcome = assert_refused(Sandbox::new().env("FLIPBOOK_CLOCK", "virtaul"));
    outcome.said("FLIPBOOK_CLOCK").said("virtual");
}

#[test]
fn seed_that_is_no_number_fails_instance_creation() {
    assert_refused(Sandbox::new().env("FLIPBOOK_SEED", "seven")).said("FLIPBOOK_SEED");
}
