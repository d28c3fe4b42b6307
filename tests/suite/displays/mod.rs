//! Presenting straight to a display.

mod control;
mod usage;

use ash::vk::{DisplayPlaneAlphaFlagsKHR as Alpha, Result as Code};
use flipbook_tests::*;

const SIZE: vk::Extent2D = extent(8, 4);

/// Two small displays, and a plane that either can use above their own.
const TWO: &str = "[device]
displays = [
    { name = 'Café', modes = [{ size = [8, 4], refresh_hz = 50 }, { size = [4, 2] }], custom_modes = false },
    { name = '', modes = [{ size = [16, 8], refresh_hz = 100 }], transforms = ['identity'], persistent_content = true },
]
planes = [{ displays = [0] }, { displays = [1] }, { displays = [0, 1], alpha = ['opaque', 'global'], scales = true }]
";

fn on_two_displays(events: &str) -> Sandbox {
    Sandbox::new().virtual_clock().scenario(&format!("{TWO}{events}"))
}

fn surface_info(gpu: &Gpu, display: usize) -> vk::DisplaySurfaceCreateInfoKHR<'static> {
    gpu.instance.display_surface_info(gpu.instance.displays()[display], SIZE)
}

fn rect(x: i32, y: i32, width: u32, height: u32) -> vk::Rect2D {
    vk::Rect2D { offset: vk::Offset2D { x, y }, extent: extent(width, height) }
}

/// Presents image `index` with a `VkDisplayPresentInfoKHR`.
fn present_with(swapchain: &Swapchain, index: u32, mut extra: vk::DisplayPresentInfoKHR) {
    let (gpu, handles, indices) = (swapchain.gpu, [swapchain.handle], [index]);
    let info = vk::PresentInfoKHR::default().swapchains(&handles).image_indices(&indices);
    unsafe { gpu.swapchains.queue_present(gpu.queue(), &info.push_next(&mut extra)) }.unwrap();
}

#[test]
fn the_scenario_gives_the_displays_their_modes_and_the_planes() {
    on_two_displays("").run(|| {
        let instance = Instance::try_new().unwrap();
        let (api, physical) = (instance.display_api(), instance.physical);
        let displays = unsafe { api.get_physical_device_display_properties(physical) }.unwrap();
        let names: Vec<_> =
            displays.iter().map(|it| unsafe { it.display_name_as_c_str() }).collect();
        assert_eq!(names, [Some(c"Café"), None]);
        assert_eq!(displays[1].physical_resolution, extent(16, 8));

        let modes = instance.modes(displays[0].display);
        let parameters =
            modes.iter().map(|it| (it.parameters.visible_region, it.parameters.refresh_rate));
        assert!(parameters.eq([(SIZE, 50_000), (extent(4, 2), 60_000)]));
        let planes = unsafe { api.get_physical_device_display_plane_properties(physical) }.unwrap();
        assert!(
            planes.iter().map(|it| it.current_display).eq([0, 1, 0].map(|it| displays[it].display))
        );
        let [fixed, scaling] = [0, 2].map(|plane| unsafe {
            api.get_display_plane_capabilities(physical, modes[0].display_mode, plane).unwrap()
        });
        assert_eq!([fixed.min_dst_extent, scaling.min_dst_extent], [SIZE, extent(1, 1)]);
        assert_eq!(scaling.supported_alpha, Alpha::OPAQUE | Alpha::GLOBAL);
    });
}

#[test]
fn a_mode_is_created_only_if_its_display_can_be_driven_in_it() {
    on_two_displays("").run(|| {
        let instance = Instance::try_new().unwrap();
        let displays = instance.displays();
        for (display, size, rate, can) in [
            (0, SIZE, 50_000, true),
            (0, SIZE, 30_000, false),
            (1, SIZE, 30_000, true),
            (1, extent(17, 8), 100_000, false),
            (1, SIZE, 100_001, false),
        ] {
            let created = instance.try_create_mode(displays[display], size, rate);
            assert_eq!(created.err(), (!can).then_some(Code::ERROR_INITIALIZATION_FAILED));
        }
        assert_eq!(instance.modes(displays[1]).len(), 1);
    });
}

#[test]
fn frames_are_paced_by_the_mode_and_planes_of_one_display_share_their_vblanks() {
    on_two_displays("").run(|| {
        let gpu = Gpu::new();
        let lower = gpu.display_window(&surface_info(&gpu, 0)).swapchain().timed().create();
        let first = lower.show(1);
        assert_eq!(lower.show(2) - first, 20 * MS);
        gpu.pause(3 * MS);
        let info = surface_info(&gpu, 0).plane_index(2).plane_stack_index(2);
        assert_eq!(gpu.display_window(&info).swapchain().timed().create().show(1) - first, 40 * MS);
    });
}

#[test]
fn a_capture_has_the_modes_size_and_the_planes_transform_rectangles_and_alpha() {
    let sandbox = on_two_displays("");
    let frames = sandbox.path("frames");
    let outcome = sandbox.env("FLIPBOOK_CAPTURE", frames).run(|| {
        let gpu = Gpu::new();
        let halves = Picture::from_fn(SIZE, |x, _| if x < 4 { RED } else { GREEN });
        let upper = surface_info(&gpu, 0).plane_index(2).plane_stack_index(2);
        let turned = upper.transform(vk::SurfaceTransformFlagsKHR::ROTATE_180);
        for info in [surface_info(&gpu, 1), turned.alpha_mode(Alpha::GLOBAL).global_alpha(0.2)] {
            let swapchain = gpu.display_window(&info).swapchain().create();
            swapchain.present(swapchain.ready_with(&halves)).send();
        }
        let swapchain = gpu.display_window(&upper).swapchain().create();
        let parts = vk::DisplayPresentInfoKHR::default()
            .src_rect(rect(3, 0, 2, 1))
            .dst_rect(rect(2, 1, 4, 2));
        present_with(&swapchain, swapchain.ready_with(&halves), parts);
    });
    let check = |surface: u32, size, expected: fn(u32, u32) -> Colour| {
        let name = format!("frames/surface{surface}-present{:06}.png", surface + 1);
        let picture = Picture::load(&outcome.path(&name));
        assert_eq!((picture.extent, picture.check(0, expected)), (size, Ok(())));
    };
    check(0, extent(16, 8), |x, _| if x < 8 { RED } else { GREEN });
    check(1, SIZE, |x, _| if x < 4 { [0, 255, 0, 51] } else { [255, 0, 0, 51] });
    check(2, SIZE, |x, y| match (x, y) {
        (2..4, 1..3) => RED,
        (4..6, 1..3) => GREEN,
        _ => BLACK,
    });
}

#[test]
fn events_for_windows_are_skipped() {
    let events = event(1, "resize", "size = [9, 9]") + &event(1, "minimize", "");
    let outcome = on_two_displays(&events).traced().run(|| {
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Display).swapchain().create();
        (0..3).for_each(|_| swapchain.frame(RED).send());
    });
    let trace = outcome.trace();
    assert_eq!(trace.named("surface")[0]["platform"], "display");
    assert_eq!(trace.named("fired").iter().filter(|it| it["skipped"] == true).count(), 2);
}

#[test]
fn shared_swapchains_can_be_created_one_at_a_time() {
    on_two_displays("").run(|| {
        let gpu = Gpu::new();
        let api = gpu.load(ash::khr::display_swapchain::Device::new);
        let [first, second] =
            [0, 1].map(|it| gpu.display_window(&surface_info(&gpu, it)).swapchain());
        first.with_info(|first| {
            let both = second.with_info(|second| unsafe {
                api.create_shared_swapchains(&[*first, *second], None)
            });
            assert_eq!(both, Err(Code::ERROR_INCOMPATIBLE_DISPLAY_KHR));
            gpu.own(unsafe { api.create_shared_swapchains(&[*first], None) }.map(|it| it[0]));
        });
    });
}

#[test]
fn every_seeds_displays_can_be_presented_to() {
    for seed in 1..=20 {
        Sandbox::new().virtual_clock().env("FLIPBOOK_SEED", seed.to_string()).run(|| {
            let gpu = Gpu::new();
            for display in gpu.instance.displays() {
                let window = gpu.display_window(&gpu.instance.display_surface_info(display, SIZE));
                assert_eq!(window.try_capabilities().unwrap().current_extent, SIZE);
            }
        });
    }
}
