//! Whatever the seed and the platform, what a surface reports keeps to the specification's rules
//! for its kind, before and after each event. The rules here are taken from the specification, and
//! share no code with the driver's.

use std::sync::Arc;
use std::{env, fs};

use flipbook_tests::vk::{Format, PresentModeKHR as Mode, Result as Code};
use flipbook_tests::*;

const UNDEFINED: vk::Extent2D = extent(u32::MAX, u32::MAX);

on_platforms!(
    [headless, xcb, wayland],
    Sandbox::new().virtual_clock(),
    [every_seed_and_platform_keeps_to_the_rules]
);

fn platforms() -> Vec<String> {
    let files = fs::read_dir(repository().join("presenter/src/scenario/platforms"));
    let names = files.into_iter().flatten().map(|file| file.unwrap().path().with_extension(""));
    names.map(|name| name.file_name().unwrap().to_str().unwrap().to_owned()).collect()
}

fn every_seed_and_platform_keeps_to_the_rules(kind: Platform) {
    // The first 20 seeds have every value. A Wayland case starts a compositor, which is slow.
    let (seeds, seeds_on_platform) = match kind {
        Platform::Headless => (128, 12),
        Platform::Wayland => (20, 0),
        _ => (20, 1),
    };
    let mut cases: Vec<_> = (1..=seeds).map(|seed| (String::new(), seed.to_string())).collect();
    for platform in platforms() {
        let seeds = (1..=seeds_on_platform).map(|seed| seed.to_string()).chain([String::new()]);
        cases.extend(seeds.map(|seed| (platform.clone(), seed)));
    }
    let server = (kind == Platform::Xcb).then(|| Arc::new(XServer::start(&[])));
    for (platform, seed) in cases {
        println!("platform {platform:?}, seed {seed:?}");
        // No other thread of this process is running between instances.
        unsafe { env::set_var("FLIPBOOK_PLATFORM", platform) };
        unsafe { env::set_var("FLIPBOOK_SEED", seed) };
        let gpu = Gpu::new();
        server.iter().for_each(|server| gpu.use_x_server(Arc::clone(server)));
        draw_and_check(&gpu.window(kind), kind);
    }
}

/// Draws past the last of a seed's events, and checks the surface at each frame.
fn draw_and_check(window: &Window, kind: Platform) {
    let (gpu, mut swapchain) = (window.gpu, None::<Swapchain>);
    for _ in 0..34 {
        while check_capabilities(window, kind).width == 0 {}
        let Some(current) = &swapchain else {
            check_lists(window, kind);
            match window.swapchain().try_create() {
                Err(Code::ERROR_INITIALIZATION_FAILED) if kind != Platform::Wayland => {}
                created => swapchain = Some(created.unwrap()),
            }
            continue;
        };
        let result = current.try_acquire_idle(FOREVER).map(|(index, _)| {
            current.paint_now(index, GREEN);
            current.present(index).try_send()
        });
        if result != Ok(Code::SUCCESS) {
            gpu.idle();
            swapchain.take().unwrap().destroy();
        }
    }
}

fn is_within(inner: vk::Extent2D, outer: vk::Extent2D) -> bool {
    inner.width <= outer.width && inner.height <= outer.height
}

/// `VkSurfaceCapabilitiesKHR`, and the create info of each kind of surface. Gives the extent.
fn check_capabilities(window: &Window, kind: Platform) -> vk::Extent2D {
    let it = window.try_capabilities().unwrap();
    let (min, current, max) = (it.min_image_extent, it.current_extent, it.max_image_extent);
    assert!(it.min_image_count >= 1, "{it:?}");
    assert!(it.max_image_count == 0 || it.max_image_count >= it.min_image_count, "{it:?}");
    assert!(is_within(min, max), "{it:?}");
    assert!(current == UNDEFINED || (is_within(min, current) && is_within(current, max)), "{it:?}");
    assert!(it.supported_transforms.contains(it.current_transform), "{it:?}");
    assert!(!it.supported_composite_alpha.is_empty(), "{it:?}");
    assert!(it.supported_usage_flags.contains(vk::ImageUsageFlags::COLOR_ATTACHMENT), "{it:?}");
    match kind {
        Platform::Wayland => assert_eq!([current, min], [UNDEFINED, extent(1, 1)]),
        Platform::Headless => {}
        _ if current == extent(0, 0) => assert_eq!([min, max], [current; 2]),
        _ => assert_eq!([min, current, max], [window.gpu.x_server().size_of(window.x11_id()); 3]),
    }
    current
}

/// The formats, the modes with their own capabilities, the queue families and the timing.
fn check_lists(window: &Window, kind: Platform) {
    let formats = window.formats();
    let has = |format| formats.contains(&vk::SurfaceFormatKHR::default().format(format));
    assert!(!formats.is_empty() && !has(Format::UNDEFINED));
    assert_eq!(has(Format::B8G8R8A8_UNORM), has(Format::B8G8R8A8_SRGB));
    assert_eq!(has(Format::R8G8B8A8_UNORM), has(Format::R8G8B8A8_SRGB));
    assert_eq!(has(Format::A8B8G8R8_UNORM_PACK32), has(Format::A8B8G8R8_SRGB_PACK32));

    let modes = window.present_modes();
    assert!(modes.contains(&Mode::FIFO));
    assert!(kind != Platform::Wayland || modes.contains(&Mode::MAILBOX));
    for &mode in &modes {
        let mut scaling = vk::SurfacePresentScalingCapabilitiesEXT::default();
        let chain = vk::SurfaceCapabilities2KHR::default().push_next(&mut scaling);
        let it = window.query_capabilities(Some(mode), chain);
        if [Mode::SHARED_DEMAND_REFRESH, Mode::SHARED_CONTINUOUS_REFRESH].contains(&mode) {
            assert_eq!([it.min_image_count, it.max_image_count], [1, 1]);
        }
        assert!(it.max_image_count == 0 || it.max_image_count >= it.min_image_count, "{it:?}");
        assert!(is_within(scaling.min_scaled_image_extent, it.min_image_extent), "{scaling:?}");
        assert!(is_within(it.max_image_extent, scaling.max_scaled_image_extent), "{scaling:?}");
        let compatible = window.compatible_modes(mode);
        assert!(compatible.contains(&mode) && compatible.iter().all(|it| modes.contains(it)));
    }

    let family = window.gpu.family();
    let flags = window.gpu.instance.queue_families()[family as usize].queue_flags;
    assert!(window.can_present_from(family) && flags.contains(vk::QueueFlags::GRAPHICS));
    let (.., timing) = window.timing_support();
    assert!(timing.supported == vk::FALSE || timing.stage_queries & ext::STAGES[0] != 0);
}

#[test]
fn platform_that_scales_takes_any_extent_on_an_x11_window() {
    Sandbox::new().virtual_clock().env("FLIPBOOK_PLATFORM", "moltenvk").run(|| {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Xcb);
        let size = check_capabilities(&window, Platform::Xcb);
        let turned = extent(size.height, size.width + 1);
        let swapchain = window.swapchain().with(|info| info.image_extent(turned)).create();
        swapchain.paint_now(swapchain.acquire(), RED);
    });
}

#[test]
fn minimised_x11_window_takes_a_swapchain_of_its_own_size() {
    let scenario = "[[event]]\nat_present = 1\naction = 'minimize'";
    Sandbox::new().virtual_clock().scenario(scenario).run(|| {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Xcb);
        let (size, old) =
            (window.try_capabilities().unwrap().current_extent, window.swapchain().create());
        old.frame(RED).send();
        assert_eq!(window.try_capabilities().unwrap().current_extent, extent(0, 0));
        let new = window.swapchain().replacing(&old).with(|info| info.image_extent(size)).create();
        assert_eq!(new.try_acquire_idle(0), Err(Code::ERROR_OUT_OF_DATE_KHR));
    });
}
