//! Each capability that a scenario sets is reported, and works.

use flipbook_tests::vk::{
    ColorSpaceKHR as Space, Format, PresentModeKHR as Mode, Result as Code,
    SurfaceTransformFlagsKHR as Transform,
};
use flipbook_tests::*;

fn under(scenario: &str, body: impl FnOnce(&Window)) {
    Sandbox::new()
        .virtual_clock()
        .scenario(scenario)
        .run(|| body(&Gpu::new().window(Platform::Headless)));
}

fn pairs(window: &Window) -> Vec<(Format, Space)> {
    window.formats().iter().map(|it| (it.format, it.color_space)).collect()
}

fn scaling(window: &Window) -> vk::SurfacePresentScalingCapabilitiesEXT<'static> {
    let mut scaling = vk::SurfacePresentScalingCapabilitiesEXT::default();
    let chain = vk::SurfaceCapabilities2KHR::default().push_next(&mut scaling);
    let _ = window.query_capabilities(Some(Mode::FIFO), chain);
    scaling
}

#[test]
fn flags_and_limits_are_those_that_were_set() {
    let scenario = "[surface]
        usage = ['color-attachment', 'sampled']
        composite_alpha = ['pre-multiplied', 'inherit']
        transform = 'rotate-90'
        supported_transforms = ['rotate-180']
        min_extent = [8, 4]
        max_extent = [100, 200]
        scaling = ['stretch']
        gravity_y = ['max']
        max_scaled_extent = [50, 300]
        present_families = [1]
        present_wait2 = false
        relative_targets = false
        timing_stages = ['queue-operations-end', 'first-pixel-out']";
    under(scenario, |window| {
        let it = window.try_capabilities().unwrap();
        let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::SAMPLED;
        assert_eq!((it.supported_usage_flags, it.supported_composite_alpha.as_raw()), (usage, 10));
        assert_eq!(it.supported_transforms, Transform::ROTATE_90 | Transform::ROTATE_180);
        assert_eq!([it.min_image_extent, it.max_image_extent], [extent(8, 4), extent(100, 200)]);
        let it = scaling(window);
        assert_eq!(it.supported_present_scaling, vk::PresentScalingFlagsEXT::STRETCH);
        assert_eq!(it.supported_present_gravity_y, vk::PresentGravityFlagsEXT::MAX);
        assert_eq!(it.max_scaled_image_extent, extent(100, 300));
        assert_eq!([0, 1].map(|family| window.can_present_from(family)), [false, true]);
        let (id, wait, it) = window.timing_support();
        assert_eq!((id, wait), (true, false));
        assert_eq!([it.supported, it.at_absolute_time, it.at_relative_time], [1, 1, 0]);
        assert_eq!(it.stage_queries, ext::STAGES[0] | ext::STAGES[2]);
        window.swapchain().create().frame(RED).send();
    });
}

#[test]
fn modes_have_their_own_order_counts_and_companions() {
    let scenario = "[surface]
        present_modes = ['fifo', 'immediate', 'mailbox']
        keep_mode_order = true
        switch_modes = false
        max_image_count = 3
        mode.fifo.compatible = ['mailbox', 'fifo-relaxed']
        mode.mailbox = { min_image_count = 5, max_image_count = 0 }";
    under(scenario, |window| {
        assert_eq!(window.present_modes(), [Mode::FIFO, Mode::IMMEDIATE, Mode::MAILBOX]);
        assert_eq!(window.compatible_modes(Mode::FIFO), [Mode::FIFO, Mode::MAILBOX]);
        assert_eq!(window.compatible_modes(Mode::MAILBOX), [Mode::MAILBOX]);
        let counts = [None, Some(Mode::FIFO), Some(Mode::MAILBOX)].map(|mode| {
            let it = window.query_capabilities(mode, <_>::default());
            (it.min_image_count, it.max_image_count)
        });
        assert_eq!(counts, [(2, 3), (2, 3), (5, 0)]);
        let fifo = window.swapchain().create();
        let both = window.swapchain().modes(&[Mode::FIFO, Mode::MAILBOX]).replacing(&fifo).create();
        assert_eq!([fifo.images.len(), both.images.len()], [3, 5]);
    });
}

#[test]
fn queue_families_are_those_that_were_set() {
    let scenario = "surface.present_families = [1]
        device.queue_families = [{ flags = 'transfer' }, { flags = ['graphics', 'compute'], count = 9 }]";
    under(scenario, |window| {
        let families = window.gpu.instance.queue_families();
        let families = families.iter().map(|it| (it.queue_flags.as_raw(), it.queue_count));
        assert_eq!(families.collect::<Vec<_>>(), [(4, 1), (3, 9)]);
        let swapchain = window.swapchain().create();
        window.gpu.wait(swapchain.frame(RED).on(window.gpu.queue_of(1, 8)).fenced());
    });
}

#[test]
fn an_event_changes_the_capabilities_of_one_surface() {
    let change = event(1, "change-surface", "surface = 0\nmin_image_count = 4\nhdr = false");
    let scenario = format!(
        "surface.formats = ['a2b10g10r10-unorm-pack32/hdr10-st2084', 'r8g8b8a8-srgb', 'r8g8b8a8-unorm']
        habits.hidden_extensions = ['VK_GOOGLE_surfaceless_query']\n{change}"
    );
    under(&scenario, |window| {
        let (other, before) = (window.gpu.window(Platform::Headless), pairs(window));
        let sdr =
            [Format::R8G8B8A8_SRGB, Format::R8G8B8A8_UNORM].map(|it| (it, Space::SRGB_NONLINEAR));
        assert_eq!(before[0], (Format::A2B10G10R10_UNORM_PACK32, Space::HDR10_ST2084_EXT));
        assert_eq!(before[1..], sdr);
        other.swapchain().create().frame(RED).send();
        let old = window.swapchain().create();
        assert_eq!(old.present_until_refused(), Code::ERROR_OUT_OF_DATE_KHR);
        assert_eq!((pairs(window), pairs(&other)), (sdr.into(), before));
        assert_eq!(window.swapchain().replacing(&old).create().images.len(), 4);
    });
}

const EVERY_FORMAT: &str = "surface.formats = [
    'a8b8g8r8-unorm-pack32', 'a8b8g8r8-srgb-pack32', 'r16g16b16a16-unorm', 'b10g11r11-ufloat-pack32',
    'b5g6r5-unorm-pack16', 'a1r5g5b5-unorm-pack16', 'r5g5b5a1-unorm-pack16', 'b5g5r5a1-unorm-pack16',
    'r4g4b4a4-unorm-pack16', 'b4g4r4a4-unorm-pack16', 'a2b10g10r10-unorm-pack32/hdr10-st2084',
    'r16g16b16a16-sfloat/bt2020-linear', 'b8g8r8a8-unorm/display-p3-nonlinear']";

on_platforms!(
    [xcb, wayland],
    Sandbox::new().scenario(EVERY_FORMAT),
    [every_format_reaches_the_window]
);

fn every_format_reaches_the_window(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    assert_eq!(pairs(&window).len(), 13);
    // Every gamut here is at least sRGB's, so its pure red and blue are clipped to those of sRGB.
    for ((format, space), colour) in pairs(&window).into_iter().zip([RED, BLUE].into_iter().cycle())
    {
        println!("{format:?} in {space:?}");
        let builder =
            window.swapchain().with(|it| it.image_format(format).image_color_space(space));
        let swapchain = builder.create();
        gpu.wait(swapchain.frame(colour).fenced());
        window.await_picture(1, |_, _| colour);
        swapchain.destroy();
    }
}

#[test]
fn hdr10_reference_white_is_white_in_a_window_and_less_light_is_grey() {
    Sandbox::new().scenario("surface.hdr = true").run(|| {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Xcb);
        let builder = window.swapchain().with(|it| {
            it.image_format(Format::A2B10G10R10_UNORM_PACK32)
                .image_color_space(Space::HDR10_ST2084_EXT)
        });
        let swapchain = builder.create();
        // The codes for 203 and 44 nits, in 255ths. The latter is 21.6% of white.
        for (code, shown) in [(148, 255), (109, 128)] {
            swapchain.frame([code, code, code, 255]).send();
            window.await_picture(2, |_, _| [shown, shown, shown, 255]);
        }
    });
}

#[test]
fn a_scaled_surface_takes_any_extent_and_stretches_it() {
    Sandbox::new().scenario("surface = { sizing = 'scaled', max_extent = [99, 9] }").run(|| {
        let gpu = Gpu::new();
        let window = gpu.window(Platform::Xcb);
        let it = window.try_capabilities().unwrap();
        let extents = [it.min_image_extent, it.current_extent, it.max_image_extent];
        assert_eq!(extents, [extent(1, 1), window.size(), extent(99, 48)]);
        let swapchain = window.swapchain().with(|it| it.image_extent(extent(5, 5))).create();
        assert_eq!(swapchain.frame(GREEN).try_send(), Code::SUCCESS);
        window.await_colour(GREEN);
    });
}
