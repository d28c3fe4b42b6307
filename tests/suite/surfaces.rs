//! What the driver offers, and what surfaces say about themselves.

use std::ptr;

use flipbook_tests::vk::PresentModeKHR as Mode;
use flipbook_tests::*;

// Debian 12's loader drops the instance extensions that are newer than itself.
sandboxed!(
    Sandbox::new().env("VK_LOADER_DISABLE_INST_EXT_FILTER", "1"),
    [
        every_presentation_extension_is_offered,
        headless_surface_offers_wide_formats_and_every_transform_and_alpha,
        surfaceless_queries_cover_what_a_surface_offers,
    ]
);

on_platforms!(
    [headless, xcb, xlib, wayland],
    Sandbox::new(),
    [
        every_queue_can_present,
        capabilities_are_consistent,
        every_format_on_offer_can_be_presented,
        short_arrays_give_incomplete,
        device_group_queries_describe_one_local_device,
    ]
);

fn every_presentation_extension_is_offered() {
    let gpu = Gpu::new();
    assert!(gpu.instance.properties().api_version >= vk::API_VERSION_1_1);
    let wanted = [
        c"VK_EXT_calibrated_timestamps",
        c"VK_EXT_hdr_metadata",
        c"VK_EXT_headless_surface",
        c"VK_EXT_present_mode_fifo_latest_ready",
        c"VK_EXT_present_timing",
        c"VK_EXT_surface_maintenance1",
        c"VK_EXT_swapchain_colorspace",
        c"VK_EXT_swapchain_maintenance1",
        c"VK_GOOGLE_display_timing",
        c"VK_KHR_calibrated_timestamps",
        c"VK_KHR_external_fence_fd",
        c"VK_KHR_external_semaphore_fd",
        c"VK_KHR_get_surface_capabilities2",
        c"VK_KHR_incremental_present",
        c"VK_KHR_present_id",
        c"VK_KHR_present_id2",
        c"VK_KHR_present_mode_fifo_latest_ready",
        c"VK_KHR_present_wait",
        c"VK_KHR_present_wait2",
        c"VK_KHR_shared_presentable_image",
        c"VK_KHR_surface_maintenance1",
        c"VK_KHR_swapchain_maintenance1",
        c"VK_KHR_swapchain_mutable_format",
        c"VK_KHR_timeline_semaphore",
    ];
    let missing: Vec<_> = wanted.iter().filter(|name| !gpu.instance.offers(name)).collect();
    assert!(missing.is_empty(), "{missing:?}");

    // Older loaders crash on a null surface, so programs must not be invited to pass one.
    let loader = unsafe { gpu.instance.entry.try_enumerate_instance_version() }.unwrap().unwrap();
    let safe = loader >= vk::make_api_version(0, 1, 4, 305);
    assert_eq!(gpu.instance.offers(c"VK_GOOGLE_surfaceless_query"), safe);
}

fn every_queue_can_present(platform: Platform) {
    let gpu = Gpu::new();
    let families = gpu.instance.queue_families();
    assert!(families.len() >= 2 && families[0].queue_count >= 2, "{families:?}");
    let window = gpu.window(platform);
    let swapchain = window
        .swapchain()
        .with(|info| {
            info.image_sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(&[0, 1])
        })
        .create();
    for (family, properties) in (0..2).zip(families) {
        let (api, physical) = (&gpu.instance.surfaces, gpu.instance.physical);
        let supported =
            unsafe { api.get_physical_device_surface_support(physical, family, window.surface) };
        assert_eq!(supported, Ok(true));
        for index in 0..properties.queue_count {
            let colour = [100 * family as u8, 10 * index as u8, 50, 255];
            gpu.wait(swapchain.frame(colour).on(gpu.queue_of(family, index)).fenced());
            window.await_colour(colour);
        }
    }
}

fn capabilities_are_consistent(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let capabilities = window.try_capabilities().unwrap();
    let current = match platform {
        Platform::Xcb | Platform::Xlib | Platform::Display => window.size(),
        Platform::Headless | Platform::Wayland => extent(u32::MAX, u32::MAX),
    };
    assert_eq!(capabilities.current_extent, current);
    assert!(capabilities.supported_transforms.contains(capabilities.current_transform));
    assert!(capabilities.supported_usage_flags.contains(vk::ImageUsageFlags::COLOR_ATTACHMENT));
    let second = window.query_capabilities(None, Default::default());
    assert_eq!(format!("{second:?}"), format!("{capabilities:?}"));

    let modes = window.present_modes();
    for mode in [Mode::FIFO, Mode::FIFO_RELAXED, Mode::MAILBOX, Mode::IMMEDIATE] {
        assert!(modes.contains(&mode), "{mode:?} is not in {modes:?}");
    }
    for &mode in &modes {
        let compatible = compatible_modes(&window, mode);
        assert!(compatible.contains(&mode), "{mode:?} is not in {compatible:?}");
        assert!(compatible.iter().all(|other| modes.contains(other)), "{compatible:?}");
    }
}

fn compatible_modes(window: &Window, mode: Mode) -> Vec<Mode> {
    let mut modes = [Mode::FIFO; 16];
    let mut list = vk::SurfacePresentModeCompatibilityEXT::default().present_modes(&mut modes);
    let chain = vk::SurfaceCapabilities2KHR::default().push_next(&mut list);
    let _ = window.query_capabilities(Some(mode), chain);
    let count = list.present_mode_count as usize;
    modes[..count].to_vec()
}

fn every_format_on_offer_can_be_presented(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    for vk::SurfaceFormatKHR { format, color_space } in window.formats() {
        let builder = window.swapchain().mode(Mode::IMMEDIATE);
        let swapchain =
            builder.with(|info| info.image_format(format).image_color_space(color_space)).create();
        gpu.wait(swapchain.frame(GREEN).fenced());
        window.await_colour(GREEN);
        swapchain.destroy();
    }
}

fn short_arrays_give_incomplete(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().create();
    let (api, physical, surface) =
        (gpu.instance.surfaces.fp(), gpu.instance.physical, window.surface);

    assert_fills_one(&window.present_modes(), |count, modes| unsafe {
        (api.get_physical_device_surface_present_modes_khr)(physical, surface, count, modes)
    });
    assert_fills_one(&window.formats(), |count, formats| unsafe {
        (api.get_physical_device_surface_formats_khr)(physical, surface, count, formats)
    });
    assert_fills_one(&swapchain.images, |count, images| unsafe {
        (gpu.swapchains.fp().get_swapchain_images_khr)(
            gpu.handle(),
            swapchain.handle,
            count,
            images,
        )
    });
}

/// Asserts that `enumerate`, given room for one of `all`, writes that and no more.
fn assert_fills_one<T: Copy + PartialEq + std::fmt::Debug>(
    all: &[T],
    enumerate: impl Fn(*mut u32, *mut T) -> vk::Result,
) {
    let (mut count, mut room) = (1, [all[1], all[0]]);
    assert_eq!(enumerate(&mut count, room.as_mut_ptr()), vk::Result::INCOMPLETE);
    assert_eq!((count, room), (1, [all[0], all[0]]));
    assert_eq!(enumerate(&mut count, ptr::null_mut()), vk::Result::SUCCESS);
    assert_eq!(count as usize, all.len());
}

fn device_group_queries_describe_one_local_device(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let local = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
    let mut group = vk::DeviceGroupPresentCapabilitiesKHR::default();
    unsafe { gpu.swapchains.get_device_group_present_capabilities(&mut group) }.unwrap();
    assert_eq!((group.modes, &group.present_mask[..2]), (local, &[1, 0][..]));
    let modes = unsafe { gpu.swapchains.get_device_group_surface_present_modes(window.surface) };
    assert_eq!(modes, Ok(local));

    let api = ash::khr::swapchain::Instance::new(&gpu.instance.entry, &gpu.instance);
    let rectangles = unsafe {
        api.get_physical_device_present_rectangles(gpu.instance.physical, window.surface)
    };
    let [rectangle] = rectangles.unwrap()[..] else { panic!("expected one rectangle") };
    if matches!(platform, Platform::Xcb | Platform::Xlib) {
        assert_eq!(rectangle, window.size().into());
    }

    let (swapchain, fence) = (window.swapchain().create(), gpu.fence());
    let info = vk::AcquireNextImageInfoKHR::default().swapchain(swapchain.handle).device_mask(1);
    unsafe { gpu.swapchains.acquire_next_image2(&info.fence(fence).timeout(FOREVER)) }.unwrap();
    gpu.wait(fence);
}

fn headless_surface_offers_wide_formats_and_every_transform_and_alpha() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Headless);
    let formats: Vec<_> = window.formats().iter().map(|offer| offer.format).collect();
    for format in [
        vk::Format::B8G8R8A8_SRGB,
        vk::Format::R8G8B8A8_UNORM,
        vk::Format::A2B10G10R10_UNORM_PACK32,
        vk::Format::R16G16B16A16_SFLOAT,
    ] {
        assert!(formats.contains(&format), "{format:?} is not in {formats:?}");
    }
    let srgb = vk::ColorSpaceKHR::SRGB_NONLINEAR;
    assert!(window.formats().iter().any(|offer| offer.color_space != srgb));
    let capabilities = window.try_capabilities().unwrap();
    assert_eq!(capabilities.supported_transforms.as_raw() & 0xff, 0xff);
    assert_eq!(capabilities.supported_composite_alpha.as_raw(), 0xf);
}

fn surfaceless_queries_cover_what_a_surface_offers() {
    // Debian 12's loader dereferences the null surface, so this test has to go round it.
    let path = repository().join("target/release/libflipbook_icd.so");
    let driver = unsafe { libloading::Library::new(path) }.unwrap();
    let get_instance_proc_addr = *unsafe { driver.get(b"vk_icdGetInstanceProcAddr") }.unwrap();
    let entry = unsafe { ash::Entry::from_static_fn(ash::StaticFn { get_instance_proc_addr }) };
    let instance = Instance::try_through(entry).unwrap();
    let headless = ash::ext::headless_surface::Instance::new(&instance.entry, &instance);
    let surface = unsafe { headless.create_headless_surface(&Default::default(), None) }.unwrap();

    let (api, physical, none) = (&instance.surfaces, instance.physical, vk::SurfaceKHR::null());
    let formats = |surface| unsafe { api.get_physical_device_surface_formats(physical, surface) };
    assert_eq!(formats(none).unwrap(), formats(surface).unwrap());
    unsafe { api.destroy_surface(surface, None) };
    // Without a surface, only FIFO and the shared modes may be listed.
    let modes = unsafe { api.get_physical_device_surface_present_modes(physical, none) }.unwrap();
    let allowed = [Mode::FIFO, Mode::SHARED_DEMAND_REFRESH, Mode::SHARED_CONTINUOUS_REFRESH];
    assert!(modes.contains(&Mode::FIFO) && modes.iter().all(|m| allowed.contains(m)), "{modes:?}");
}
