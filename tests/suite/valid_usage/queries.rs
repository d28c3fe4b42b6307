//! Queries about surfaces, and about time.

use std::ptr;
use std::sync::Arc;

use ash::vk::PresentModeKHR as Mode;
use x11rb::connection::Connection;

use super::Unless::{Same, Scenario};
use super::*;

/// Calls `query` with a window whose screen is 16 bits deep if the program is wrong.
pub fn on_unsupported_surface(stage: Stage, query: impl FnOnce(&Window)) {
    if !stage.wrong {
        return query(stage.window);
    }
    let gpu = Gpu::new();
    gpu.use_x_server(Arc::new(XServer::start(&["-screen", "0", "320x240x16"])));
    query(&gpu.window(Platform::Xcb));
}

fn capabilities2(instance: &Instance) -> ash::khr::get_surface_capabilities2::Instance {
    ash::khr::get_surface_capabilities2::Instance::new(&instance.entry, instance)
}

fn of(surface: vk::SurfaceKHR) -> vk::PhysicalDeviceSurfaceInfo2KHR<'static> {
    vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surface)
}

fn formats(instance: &Instance, surface: vk::SurfaceKHR) {
    unsafe { instance.surfaces.get_physical_device_surface_formats(instance.physical, surface) }
        .unwrap();
}

fn formats2(instance: &Instance, surface: vk::SurfaceKHR) {
    unsafe {
        capabilities2(instance)
            .get_physical_device_surface_formats2_len(instance.physical, &of(surface))
    }
    .unwrap();
}

fn modes(instance: &Instance, surface: vk::SurfaceKHR) {
    unsafe {
        instance.surfaces.get_physical_device_surface_present_modes(instance.physical, surface)
    }
    .unwrap();
}

fn capabilities(instance: &Instance, surface: vk::SurfaceKHR) {
    let (api, out) = (capabilities2(instance), &mut Default::default());
    unsafe { api.get_physical_device_surface_capabilities2(instance.physical, &of(surface), out) }
        .unwrap();
}

fn unsupported(stage: Stage, query: fn(&Instance, vk::SurfaceKHR)) {
    on_unsupported_surface(stage, |window| query(&window.gpu.instance, window.surface));
}

/// Debian 12's loader dereferences a null surface, so these queries go round it.
fn surfaceless(query: impl FnOnce(&Instance, vk::SurfaceKHR)) {
    let path = repository().join("target/release/libflipbook_icd.so");
    let driver = unsafe { libloading::Library::new(path) }.unwrap();
    let get_instance_proc_addr = *unsafe { driver.get(b"vk_icdGetInstanceProcAddr") }.unwrap();
    let entry = unsafe { ash::Entry::from_static_fn(ash::StaticFn { get_instance_proc_addr }) };
    query(&Instance::try_through(entry).unwrap(), vk::SurfaceKHR::null());
}

/// Asks for `structure` about a present mode, of a surface that is null if the program is wrong.
fn about_mode_without_surface(
    stage: Stage,
    mut structure: impl vk::ExtendsSurfaceCapabilities2KHR,
) {
    let mut out = vk::SurfaceCapabilities2KHR::default().push_next(&mut structure);
    if !stage.wrong {
        let _ = stage.window.query_capabilities(Some(Mode::FIFO), out);
        return;
    }
    surfaceless(|instance, none| unsafe {
        capabilities2(instance)
            .get_physical_device_surface_capabilities2(instance.physical, &of(none), &mut out)
            .unwrap();
    });
}

fn about_no_mode(stage: Stage, mut structure: impl vk::ExtendsSurfaceCapabilities2KHR) {
    let out = vk::SurfaceCapabilities2KHR::default().push_next(&mut structure);
    let _ = stage.window.query_capabilities(stage.pick(None, Some(Mode::FIFO)), out);
    stage.swapchain();
}

/// The last queue family, or one more if the program is wrong.
fn family(stage: Stage) -> u32 {
    stage.gpu.instance.queue_families().len() as u32 - stage.pick(0, 1)
}

fn domains(stage: Stage, count: u32, with_ids: bool) {
    let (mut kinds, mut ids) = ([vk::TimeDomainKHR::DEVICE], [0]);
    let ids = if with_ids { ids.as_mut_ptr() } else { ptr::null_mut() };
    let mut properties = ext::SwapchainTimeDomainProperties {
        count,
        domains: kinds.as_mut_ptr(),
        ids,
        ..<_>::default()
    };
    let _ =
        unsafe { stage.window.swapchain().timed().create().query_time_domains(&mut properties) };
}

/// Reads a result of four stages, with room for three if the program is wrong.
fn timing_result(stage: Stage, flags: u32) {
    let swapchain = stage.window.swapchain().timed().create();
    swapchain.timed_present(1).send();
    swapchain.wait_for(1);
    let mut stages = [ext::PresentStageTime::default(); 4];
    let timing = ext::PastPresentationTiming {
        stage_count: stage.pick(3, 4),
        stages: stages.as_mut_ptr(),
        ..<_>::default()
    };
    assert_eq!(swapchain.query_timings(flags, &mut [timing]).1.count, 1);
}

/// Calibrates the device's time domain, and `wrong` or else the monotonic one.
fn calibrate(stage: Stage, wrong: vk::TimeDomainKHR) {
    let domains =
        [vk::TimeDomainKHR::DEVICE, stage.pick(wrong, vk::TimeDomainKHR::CLOCK_MONOTONIC)];
    let infos = domains.map(|domain| vk::CalibratedTimestampInfoKHR::default().time_domain(domain));
    let _ = unsafe {
        stage
            .gpu
            .load(ash::khr::calibrated_timestamps::Device::new)
            .get_calibrated_timestamps(&infos)
    };
}

const NO_SURFACELESS: Unless =
    Scenario("habits.hidden_extensions = ['VK_GOOGLE_surfaceless_query']");

/// Queries no surface if the program is wrong. Under the loader, the extension is not on offer.
fn needs_surface(stage: Stage, query: fn(&Instance, vk::SurfaceKHR)) {
    if stage.wrong { surfaceless(query) } else { query(&stage.gpu.instance, stage.window.surface) }
}

#[rustfmt::skip]
pub const RULES: &[Rule] = &[
    ("vkGetPhysicalDeviceSurfaceSupportKHR-queueFamilyIndex-01269", Same, |it| _ = it.window.can_present_from(family(it))),
    ("vkGetPhysicalDeviceXcbPresentationSupportKHR-queueFamilyIndex-01312", Same, |it| unsafe {
        let (instance, connection) = (&it.gpu.instance, &it.gpu.x_server().connection);
        let (api, visual) = (ash::khr::xcb_surface::Instance::new(&instance.entry, instance), connection.setup().roots[0].root_visual);
        api.get_physical_device_xcb_presentation_support(instance.physical, family(it), &mut *connection.get_raw_xcb_connection(), visual);
    }),
    ("vkGetPhysicalDeviceXlibPresentationSupportKHR-queueFamilyIndex-01315", Same, |it| unsafe {
        let (instance, server) = (&it.gpu.instance, it.gpu.x_server());
        let (api, visual) = (ash::khr::xlib_surface::Instance::new(&instance.entry, instance), server.connection.setup().roots[0].root_visual);
        api.get_physical_device_xlib_presentation_support(instance.physical, family(it), server.xlib_display(), visual);
    }),
    ("vkGetPhysicalDeviceWaylandPresentationSupportKHR-queueFamilyIndex-01306", Same, |it| unsafe {
        let (instance, display) = (&it.gpu.instance, it.gpu.compositor().connection.backend().display_ptr());
        let api = ash::khr::wayland_surface::Instance::new(&instance.entry, instance);
        api.get_physical_device_wayland_presentation_support(instance.physical, family(it), &mut *display.cast());
    }),
    ("vkGetPhysicalDeviceSurfaceCapabilitiesKHR-surface-06211", Same, |it| on_unsupported_surface(it, |window| _ = window.try_capabilities())),
    ("vkGetPhysicalDevicePresentRectanglesKHR-surface-06211", Same, |it| on_unsupported_surface(it, |window| {
        let instance = &window.gpu.instance;
        let api = ash::khr::swapchain::Instance::new(&instance.entry, instance);
        unsafe { api.get_physical_device_present_rectangles(instance.physical, window.surface) }.unwrap();
    })),
    ("vkGetDeviceGroupSurfacePresentModesKHR-surface-06212", Same, |it| on_unsupported_surface(it, |window| {
        unsafe { window.gpu.swapchains.get_device_group_surface_present_modes(window.surface) }.unwrap();
    })),
    ("vkGetPhysicalDeviceSurfaceCapabilities2KHR-pSurfaceInfo-06522", Same, |it| unsupported(it, capabilities)),
    ("vkGetPhysicalDeviceSurfaceFormats2KHR-pSurfaceInfo-06522", Same, |it| unsupported(it, formats2)),
    ("vkGetPhysicalDeviceSurfaceFormatsKHR-surface-06525", Same, |it| unsupported(it, formats)),
    ("vkGetPhysicalDeviceSurfacePresentModesKHR-surface-06525", Same, |it| unsupported(it, modes)),
    ("vkGetPhysicalDeviceSurfaceCapabilities2KHR-pSurfaceInfo-06521", NO_SURFACELESS, |it| needs_surface(it, capabilities)),
    ("vkGetPhysicalDeviceSurfaceFormats2KHR-pSurfaceInfo-06521", NO_SURFACELESS, |it| needs_surface(it, formats2)),
    ("vkGetPhysicalDeviceSurfaceFormatsKHR-surface-06524", NO_SURFACELESS, |it| needs_surface(it, formats)),
    ("vkGetPhysicalDeviceSurfacePresentModesKHR-surface-06524", NO_SURFACELESS, |it| needs_surface(it, modes)),
    ("vkGetPhysicalDeviceSurfaceCapabilities2KHR-pNext-07776", Same, |it| about_no_mode(it, vk::SurfacePresentModeCompatibilityEXT::default())),
    ("vkGetPhysicalDeviceSurfaceCapabilities2KHR-pNext-07777", Same, |it| about_no_mode(it, vk::SurfacePresentScalingCapabilitiesEXT::default())),
    ("vkGetPhysicalDeviceSurfaceCapabilities2KHR-pNext-07778", Same, |it| about_mode_without_surface(it, vk::SurfacePresentModeCompatibilityEXT::default())),
    ("vkGetPhysicalDeviceSurfaceCapabilities2KHR-pNext-07779", Same, |it| about_mode_without_surface(it, vk::SurfacePresentScalingCapabilitiesEXT::default())),
    ("VkSurfacePresentModeKHR-presentMode-07780", Scenario("surface.present_modes = ['fifo']"), |it| _ = it.window.compatible_modes(Mode::MAILBOX)),
    ("vkSetSwapchainPresentTimingQueueSizeEXT-swapchain-12229", Same, |it| {
        let flags = it.pick(ext::SWAPCHAIN_PRESENT_ID_2, ext::SWAPCHAIN_PRESENT_TIMING);
        let _ = it.window.swapchain().flags(flags).create().try_set_timing_slots(4);
    }),
    ("VkSwapchainTimeDomainPropertiesEXT-pTimeDomains-12370", Same, |it| domains(it, 1, !it.wrong)),
    ("VkSwapchainTimeDomainPropertiesEXT-pTimeDomains-12371", Same, |it| domains(it, it.pick(0, 1), true)),
    ("vkGetPastPresentationTimingEXT-flags-12230", Same, |it| timing_result(it, ext::ALLOW_OUT_OF_ORDER_RESULTS)),
    ("vkGetPastPresentationTimingEXT-flags-12231", Same, |it| timing_result(it, 0)),
    ("vkGetCalibratedTimestampsKHR-timeDomain-09246", Same, |it| calibrate(it, vk::TimeDomainKHR::DEVICE)),
    ("VkCalibratedTimestampInfoKHR-timeDomain-02354", Same, |it| calibrate(it, vk::TimeDomainKHR::QUERY_PERFORMANCE_COUNTER)),
    ("VkCalibratedTimestampInfoKHR-timeDomain-12227", Same, |it| {
        let info = vk::CalibratedTimestampInfoKHR::default().time_domain(it.pick(ext::SWAPCHAIN_LOCAL, vk::TimeDomainKHR::DEVICE));
        let _ = unsafe { it.gpu.load(ash::khr::calibrated_timestamps::Device::new).get_calibrated_timestamps(&[info]) };
    }),
    ("VkSwapchainCalibratedTimestampInfoEXT-timeDomain-12228", Same, |it| {
        let swapchain = it.window.swapchain().timed().create();
        swapchain.calibrate(&[(swapchain.domain(ext::PRESENT_STAGE_LOCAL), it.pick(ext::ALL_STAGES, ext::FIRST_PIXEL_OUT))]);
    }),
];

#[test]
fn partial_result_is_not_written_past_its_room() {
    let outcome = Sandbox::new().virtual_clock().allow_messages().run(|| {
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Headless).swapchain().timed().create();
        swapchain.timed_present(1).send();
        swapchain.wait_for(1);
        let mut stages = [ext::PresentStageTime::default(); 4];
        let timing = ext::PastPresentationTiming {
            stage_count: 2,
            stages: stages.as_mut_ptr(),
            ..<_>::default()
        };
        assert_eq!(swapchain.query_timings(ext::ALLOW_PARTIAL_RESULTS, &mut [timing]).1.count, 1);
        assert_eq!(stages.map(|it| it.stage != 0), [true, true, false, false]);
    });
    outcome.said("timing result 0 may have 4 stages, but its presentStageCount is 2.");
}
