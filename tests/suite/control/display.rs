//! Acting, holding, the clock and looking, and the misuse of each.

use std::thread;

use flipbook_control::ErrorKind::{BadArgument, BadState};
use flipbook_control::{Before, Call, Clock, ImageState};

use super::*;

#[test]
fn action_happens_as_its_call_begins() {
    use vk::Result as Code;
    for (call, action, error) in [
        (Call::Acquire, "out-of-date", Code::ERROR_OUT_OF_DATE_KHR),
        (Call::Acquire, "device-lost", Code::ERROR_DEVICE_LOST),
        (Call::Present, "surface-lost", Code::ERROR_SURFACE_LOST_KHR),
        (Call::Present, "device-lost", Code::ERROR_DEVICE_LOST),
        (Call::Create, "out-of-memory", Code::ERROR_OUT_OF_DEVICE_MEMORY),
    ] {
        let flipbook = Flipbook::start().unwrap();
        let gpu = Gpu::new();
        flipbook.act_at(call, action).unwrap();
        let frame = || {
            let swapchain = gpu.window(Platform::Headless).swapchain().try_create();
            let swapchain = swapchain.map_err(|error| (Call::Create, error))?;
            let (index, _) = swapchain.try_acquire_idle(0).map_err(|it| (Call::Acquire, it))?;
            swapchain.paint_now(index, RED);
            Err::<(), _>((Call::Present, swapchain.present(index).try_send()))
        };
        assert_eq!(frame(), Err((call, error)), "{action}");
    }
}

#[test]
fn action_ends_another_threads_wait() {
    let flipbook = Flipbook::start().unwrap();
    let gpu = Gpu::new();
    let [first, second] = [(); 2].map(|()| swapchain(&gpu));
    flipbook.act("occlude").unwrap();
    first.frame(RED).id(1).send();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| first.try_wait_for(1, FOREVER));
        flipbook.act("out-of-date, surface = 0").unwrap();
        assert_eq!(waiter.join().unwrap(), vk::Result::ERROR_OUT_OF_DATE_KHR);
    });
    second.frame(RED).send();
}

#[test]
fn stopped_clock_moves_only_by_the_tests_steps() {
    let flipbook = Flipbook::builder().scenario_toml("display.refresh_hz = 100").start().unwrap();
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    flipbook.stop_clock().unwrap();
    for colour in [RED, GREEN, BLUE] {
        gpu.wait(swapchain.present(swapchain.ready(colour)).fenced());
    }
    assert_eq!(swapchain.try_acquire_idle(0), Err(vk::Result::NOT_READY));
    assert_eq!(swapchain.try_acquire_idle(30 * MS), Err(vk::Result::TIMEOUT));
    assert_eq!(flipbook.now().unwrap(), Duration::ZERO);
    assert_fails(flipbook.picture(0), BadState, "no frame yet");

    flipbook.advance(Duration::from_millis(15)).unwrap();
    assert_eq!(flipbook.picture(0).unwrap().pixel(0, 0), RED);
    flipbook.advance_vblanks(1).unwrap();
    let images = &flipbook.swapchains().unwrap()[0].images;
    assert_eq!(images, &[ImageState::Free, ImageState::OnScreen, ImageState::Queued]);
    let shown: Vec<_> = flipbook.frames().unwrap().iter().map(|frame| frame.shown_at).collect();
    assert_eq!(shown, [Some(10), Some(20), None].map(|it| it.map(Duration::from_millis)));

    flipbook.resume_clock().unwrap();
    swapchain.frame(WHITE).id(1).send();
    swapchain.wait_for(1);
    assert_eq!(flipbook.now().unwrap(), Duration::from_millis(40));
}

#[test]
fn held_image_is_passed_over_until_it_is_released() {
    let flipbook = Flipbook::start().unwrap();
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    let hold = flipbook.hold_image(0, 0).unwrap();
    assert_eq!(swapchain.acquire(), 1);
    let images = &flipbook.swapchains().unwrap()[0].images;
    assert_eq!(images, &[ImageState::Held, ImageState::Acquired, ImageState::Free]);
    hold.release().unwrap();
    assert_eq!(swapchain.acquire(), 0);
}

#[test]
fn holds_work_on_the_real_clock() {
    let flipbook = Flipbook::builder().clock(Clock::Real).start().unwrap();
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    let hold = flipbook.hold_next_present(Before::Shown).unwrap();
    gpu.wait(swapchain.frame(RED).id(1).fenced());
    assert_eq!(swapchain.try_wait_for(1, 50 * MS), vk::Result::TIMEOUT);
    drop(hold);
    swapchain.wait_for(1);
    assert_eq!(flipbook.picture(0).unwrap().pixel(0, 0), RED);
    assert_fails(flipbook.stop_clock(), BadState, "real clock");
}

#[test]
fn picture_is_the_one_shown_though_its_image_is_reused_or_destroyed() {
    let flipbook = Flipbook::builder().scenario_toml("habits.release = 'when-shown'");
    let flipbook = flipbook.start().unwrap();
    let gpu = Gpu::new();
    let swapchain = swapchain(&gpu);
    let _others = [1, 2].map(|image| flipbook.hold_image(0, image).unwrap());
    let drawn = Picture::from_fn(swapchain.extent, |x, y| [x as u8, y as u8, 7, 255]);
    swapchain.present(swapchain.ready_with(&drawn)).send();
    swapchain.ready(GREEN);
    gpu.idle();
    swapchain.destroy();
    assert!(flipbook.picture(0).unwrap().rgba == drawn.pixels.as_flattened());
}

#[test]
fn instance_belongs_to_the_test_that_its_thread_is_attached_to() {
    let flipbook = Flipbook::builder().scenario("nine-images").start().unwrap();
    let images = || swapchain(&Gpu::new()).images.len();
    assert_eq!(thread::scope(|scope| scope.spawn(images).join().unwrap()), 3);
    assert_fails(flipbook.take_findings(), BadState, "has no instance");
    let attached = || flipbook.attach().map(|()| images()).unwrap();
    assert_eq!(thread::scope(|scope| scope.spawn(attached).join().unwrap()), 9);

    // One that is only made to probe does not take the place of one that presents.
    let _probe = Gpu::new();
    assert_eq!(flipbook.swapchains().unwrap()[0].image_count, 9);
    drop(flipbook);
    assert_eq!(images(), 3);
}

#[test]
fn conformance_is_claimed_only_for_a_test_that_asks() {
    for (builder, major) in [(Flipbook::builder().claim_conformance(), 1), (Flipbook::builder(), 0)]
    {
        let (_flipbook, instance) = (builder.start().unwrap(), Instance::try_new().unwrap());
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
        unsafe { instance.get_physical_device_properties2(instance.physical, &mut all) };
        assert_eq!(driver.conformance_version.major, major);
    }
}

#[test]
fn bad_settings_say_what_is_wrong() {
    for (builder, cause) in [
        (Flipbook::builder().platform("android-51"), "did you mean"),
        (Flipbook::builder().scenario("nine-image"), "nine-images"),
        (Flipbook::builder().scenario_toml("\n[display]\nrefresh = 1"), "scenario_toml:3:"),
        (Flipbook::builder().scenario("a\0b"), "NUL"),
        (Flipbook::builder().seed(0), "from 1"),
    ] {
        assert_fails(builder.start(), BadArgument, cause);
    }
}

#[test]
fn stale_objects_are_errors() {
    let flipbook = Flipbook::start().unwrap();
    assert_fails(flipbook.act("restore"), BadState, "has no instance");
    let gpu = Gpu::new();
    assert_fails(flipbook.act("restore"), BadState, "has no surface");
    let window = gpu.window(Platform::Headless);
    let swapchain = window.swapchain().create();
    gpu.wait(swapchain.frame(RED).fenced());
    assert_fails(flipbook.act("restor"), BadArgument, "restore");
    assert_fails(flipbook.hold_present(1, Before::Fence), BadState, "past that point");
    assert_fails(flipbook.hold_image(0, 3), BadState, "no image 3");
    assert_fails(flipbook.advance(Duration::MAX), BadArgument, "at most a day");
    let hold = flipbook.hold_next_present(Before::Fence).unwrap();

    swapchain.destroy();
    gpu.destroy(window.surface);
    assert_fails(flipbook.hold_image(0, 0), BadState, "swapchain 0 has been destroyed");
    assert_fails(flipbook.picture(0), BadState, "surface 0 has been destroyed");
    assert_fails(flipbook.act("restore, surface = 0"), BadState, "surface 0 has been destroyed");
    assert_fails(flipbook.picture(1), BadState, "there is no surface 1");

    drop(gpu);
    assert_fails(flipbook.act("restore"), BadState, "instance has been destroyed");
    assert_fails(hold.release(), BadState, "instance has been destroyed");
    assert!(flipbook.swapchains().unwrap()[0].is_destroyed);
    assert_eq!(flipbook.frames().unwrap().len(), 1);
}

#[test]
fn headless_connection_needs_no_x_server() {
    let flipbook = Flipbook::start().unwrap();
    let instance = Instance::try_new().unwrap();
    let xcb = ash::khr::xcb_surface::Instance::new(&instance.entry, &instance);
    let connection = flipbook.headless_xcb_connection().as_ptr();
    let info = vk::XcbSurfaceCreateInfoKHR::default().connection(connection).window(1);
    let supports = xcb.fp().get_physical_device_xcb_presentation_support_khr;
    unsafe {
        assert_eq!(supports(instance.physical, 0, connection, 0), vk::TRUE);
        let surface = xcb.create_xcb_surface(&info, None).unwrap();
        flipbook.act("resize, size = [30, 20]").unwrap();
        let offer =
            instance.surfaces.get_physical_device_surface_capabilities(instance.physical, surface);
        assert_eq!(offer.unwrap().current_extent, extent(30, 20));
        instance.surfaces.destroy_surface(surface, None);
    }
}

#[test]
fn another_driver_is_an_error_that_a_test_can_skip_on() {
    Sandbox::new().driver(&lavapipe_manifest()).run(|| {
        assert_fails(Flipbook::start(), ErrorKind::NoDriver, "lvp_icd");
    });
}

#[test]
fn environment_does_not_change_a_tests_display() {
    let sandbox = Sandbox::new().env("FLIPBOOK_SCENARIO", "nine-images");
    sandbox.env("FLIPBOOK_CLOCK", "neither").env("FLIPBOOK_FRAMES", "1").run(|| {
        let flipbook = Flipbook::start().unwrap();
        let gpu = Gpu::new();
        let swapchain = swapchain(&gpu);
        (0..2).for_each(|_| swapchain.frame(RED).send());
        assert_eq!(flipbook.swapchains().unwrap()[0].image_count, 3);
    });
}
