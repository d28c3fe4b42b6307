//! Each rule about displays is reported when it is broken, and not for the nearest correct call.

use super::*;

/// Gives each closure, which breaks its rule if its second argument says so, a test.
macro_rules! rules {
    ($($name:ident, $rule:literal: $body:expr;)*) => {$(
        #[test]
        fn $name() {
            let body: fn(&Gpu, bool) = $body;
            let outcome = on_two_displays("").allow_messages().run(|| {
                assert_eq!(new_messages(|| body(&Gpu::new(), false)), "");
                body(&Gpu::new(), true);
            });
            outcome.said($rule);
        }
    )*};
}

type Info = vk::DisplaySurfaceCreateInfoKHR<'static>;

fn create(gpu: &Gpu, info: Info) {
    let created = unsafe { gpu.instance.display_api().create_display_plane_surface(&info, None) };
    created.into_iter().for_each(|surface| _ = gpu.own(Ok(surface)));
}

fn on_plane(gpu: &Gpu, plane: u32) -> Info {
    surface_info(gpu, 0).plane_index(plane).plane_stack_index(plane)
}

fn present(gpu: &Gpu, display: usize, change: impl FnOnce(&mut vk::DisplayPresentInfoKHR)) {
    let swapchain = gpu.display_window(&surface_info(gpu, display)).swapchain().create();
    let mut info = vk::DisplayPresentInfoKHR::default().src_rect(SIZE.into()).dst_rect(SIZE.into());
    change(&mut info);
    present_with(&swapchain, swapchain.ready(RED), info);
}

rules! {
    a_plane_that_is_queried_exists, "planeIndex-01249": |gpu, wrong| {
        let (api, plane) = (gpu.instance.display_api(), 2 + u32::from(wrong));
        let _ = unsafe { api.get_display_plane_supported_displays(gpu.instance.physical, plane) };
    };
    a_mode_has_a_rate, "refreshRate-01992": |gpu, wrong| {
        let _ = gpu.instance.try_create_mode(gpu.instance.displays()[1], SIZE, u32::from(!wrong));
    };
    a_mode_is_one_of_the_instances, "invalid-handle": |gpu, wrong| {
        let info = on_plane(gpu, 0);
        create(gpu, if wrong { info.display_mode(vk::Handle::from_raw(7)) } else { info });
    };
    a_surfaces_plane_exists, "planeIndex-01252": |gpu, wrong| {
        create(gpu, on_plane(gpu, 2 + u32::from(wrong)));
    };
    a_surfaces_plane_can_be_used_with_its_display, "does not list its display": |gpu, wrong| {
        create(gpu, on_plane(gpu, wrong.into()));
    };
    a_plane_keeps_its_place, "planeReorderPossible-01253": |gpu, wrong| {
        create(gpu, on_plane(gpu, 0).plane_stack_index(wrong.into()));
    };
    global_alpha_is_at_most_1, "alphaMode-01254": |gpu, wrong| {
        create(gpu, on_plane(gpu, 2).alpha_mode(Alpha::GLOBAL).global_alpha(if wrong { 1.5 } else { 1.0 }));
    };
    a_plane_has_the_alpha_mode, "alphaMode-01255": |gpu, wrong| {
        create(gpu, on_plane(gpu, if wrong { 0 } else { 2 }).alpha_mode(Alpha::GLOBAL));
    };
    a_display_has_the_transform, "transform-06740": |gpu, wrong| {
        create(gpu, surface_info(gpu, wrong.into()).transform(vk::SurfaceTransformFlagsKHR::ROTATE_90));
    };
    the_extent_is_within_the_limit, "width-01256": |gpu, wrong| {
        create(gpu, on_plane(gpu, 2).image_extent(extent(16_384 + u32::from(wrong), 1)));
    };
    the_source_is_in_the_image, "srcRect-01257": |gpu, wrong| {
        present(gpu, 0, |info| info.src_rect.offset.x = wrong.into());
    };
    the_destination_is_in_the_mode, "dstRect-01258": |gpu, wrong| {
        present(gpu, (!wrong).into(), |info| info.dst_rect.offset.y = 1);
    };
    a_persistent_present_needs_its_display, "persistentContent-01259": |gpu, wrong| {
        present(gpu, (!wrong).into(), |info| info.persistent = vk::TRUE);
    };
    one_present_has_one_mode_for_a_display, "pSwapchains-01293": |gpu, wrong| {
        let mode = gpu.instance.modes(gpu.instance.displays()[0])[usize::from(wrong)].display_mode;
        let infos = [on_plane(gpu, 0), on_plane(gpu, 2).display_mode(mode)];
        let [lower, upper] = infos.map(|info| gpu.display_window(&info).swapchain().create());
        lower.frame(RED).and(upper.frame(GREEN)).send();
    };
    only_a_display_surface_counts_vblanks, "surfaceCounters-01244": |gpu, wrong| {
        let window = gpu.window(if wrong { Platform::Headless } else { Platform::Display });
        window.swapchain().with_info(|info| {
            let mut counters = vk::SwapchainCounterCreateInfoEXT::default()
                .surface_counters(vk::SurfaceCounterFlagsEXT::VBLANK);
            gpu.own(unsafe { gpu.swapchains.create_swapchain(&info.push_next(&mut counters), None) });
        });
    };
    a_counter_is_read_after_a_present, "swapchain-01245": |gpu, wrong| {
        let swapchain = gpu.window(Platform::Display).swapchain().timed().create();
        if !wrong {
            swapchain.show(1);
        }
        control::try_count(&swapchain).unwrap();
    };
}
