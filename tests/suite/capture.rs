//! `FLIPBOOK_CAPTURE` writes each displayed frame as it was displayed.

use std::fs;
use std::path::PathBuf;

use flipbook_tests::*;

const FOLDER: &str = "new/frames";

fn capturing() -> Sandbox {
    Sandbox::new().env("FLIPBOOK_CAPTURE", FOLDER)
}

on_platforms!([headless, xcb, wayland], capturing().virtual_clock(), [no_frame_is_skipped]);
sandboxed!(
    capturing(),
    [alpha_is_kept_unless_the_surface_is_opaque, second_instance_overwrites_nothing]
);
sandboxed!(capturing().virtual_clock(), [replaced_frames_are_not_captured]);
sandboxed!(
    capturing().scenario("[surface]\nsize = [6, 8]\ntransform = 'rotate-90'"),
    [capture_has_the_surfaces_size_and_orientation]
);

/// The captured files, by name.
fn files() -> Vec<PathBuf> {
    let mut files: Vec<_> =
        fs::read_dir(FOLDER).unwrap().map(|file| file.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some());
    files.sort();
    files
}

fn first_pixels() -> Vec<Colour> {
    files().iter().map(|file| Picture::load(file).at(0, 0)).collect()
}

/// Destroys a swapchain, which finishes its captures.
fn finish(swapchain: Swapchain) {
    swapchain.gpu.idle();
    swapchain.destroy();
}

fn no_frame_is_skipped(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().create();
    let colours: Vec<Colour> = (0..40).map(|frame| [frame, 100, 200, 255]).collect();
    for &colour in &colours {
        swapchain.frame(colour).send();
    }
    finish(swapchain);
    assert_eq!(first_pixels(), colours);
    assert!(files()[39].ends_with("surface0-present000040.png"), "{:?}", files()[39]);
}

fn replaced_frames_are_not_captured() {
    let gpu = Gpu::new();
    let window = gpu.window(Platform::Headless);
    let swapchain = window.swapchain().mode(vk::PresentModeKHR::MAILBOX).create();
    for index in [RED, GREEN].map(|colour| swapchain.ready(colour)) {
        swapchain.present(index).send();
    }
    finish(swapchain);
    assert_eq!(first_pixels(), [GREEN]);
}

fn alpha_is_kept_unless_the_surface_is_opaque() {
    use vk::CompositeAlphaFlagsKHR as Alpha;
    let gpu = Gpu::new();
    for alpha in [Alpha::OPAQUE, Alpha::PRE_MULTIPLIED, Alpha::POST_MULTIPLIED] {
        let builder = gpu.window(Platform::Headless).swapchain();
        let swapchain = builder.with(|info| info.composite_alpha(alpha)).create();
        swapchain.frame([50, 20, 10, 51]).send();
        finish(swapchain);
    }
    assert_eq!(first_pixels(), [[50, 20, 10, 255], [250, 100, 50, 51], [50, 20, 10, 51]]);
}

fn capture_has_the_surfaces_size_and_orientation() {
    let gpu = Gpu::new();
    let builder = gpu.window(Platform::Headless).swapchain().with(|info| {
        info.image_extent(extent(2, 1)).pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
    });
    let corner = [vk::PresentGravityFlagsEXT::MIN; 2];
    let swapchain =
        builder.scaling(vk::PresentScalingFlagsEXT::ASPECT_RATIO_STRETCH, corner).create();
    let index = swapchain.ready_with(&Picture { extent: extent(2, 1), pixels: vec![RED, BLUE] });
    assert_eq!(swapchain.present(index).try_send(), vk::Result::SUBOPTIMAL_KHR);
    finish(swapchain);

    let captured = Picture::load(&files()[0]);
    assert_eq!(captured.extent, extent(6, 8));
    let upright = |x, y| match (x, y) {
        (..3, ..3) => RED,
        (_, ..3) => BLUE,
        _ => BLACK,
    };
    captured.check(0, upright).unwrap();
}

fn second_instance_overwrites_nothing() {
    for colour in [RED, BLUE] {
        let gpu = Gpu::new();
        gpu.window(Platform::Headless).swapchain().create().frame(colour).send();
    }
    let mut colours = first_pixels();
    colours.sort();
    assert_eq!(colours, [BLUE, RED]);
}

#[test]
fn failing_disk_gives_one_message_and_the_program_goes_on() {
    let outcome = capturing().virtual_clock().allow_messages().run(|| {
        let gpu = Gpu::new();
        let swapchain = gpu.window(Platform::Headless).swapchain().create();
        let partial = format!("{FOLDER}/surface0-present000003.partial");
        std::os::unix::fs::symlink("/dev/full", partial).unwrap();
        for _ in 0..10 {
            swapchain.frame(RED).send();
        }
        finish(swapchain);
        assert_eq!(first_pixels(), [RED; 2]);
    });
    assert_eq!(outcome.messages().len(), 1, "{outcome}");
    outcome.said("present000003.png: No space left on device");
}

#[test]
fn folder_that_cannot_be_made_fails_instance_creation() {
    let outcome = capturing().allow_messages().run(|| {
        fs::write("new", "a file is in the way").unwrap();
        assert!(Instance::try_new().is_err());
    });
    outcome.said("cannot make the capture folder new/frames");
}
