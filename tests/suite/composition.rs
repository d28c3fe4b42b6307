//! Transforms, scaling, gravity, alpha modes, formats and damage change what a window shows.

use flipbook_tests::*;
use vk::{
    CompositeAlphaFlagsKHR as Alpha, PresentGravityFlagsEXT as Gravity,
    PresentScalingFlagsEXT as Scaling, SurfaceTransformFlagsKHR as Transform,
};

on_platforms!(
    [xcb, wayland],
    Sandbox::new(),
    [pre_transform_is_undone, undamaged_pixels_keep_their_place]
);
// The formats that a window does not list are reported, and still shown.
on_platforms!([xcb, wayland], Sandbox::new().allow_messages(), [every_format_shows_its_colour]);
on_platforms!([xcb], Sandbox::new(), [scaling_and_gravity_follow_a_resized_window]);
on_platforms!([wayland], Sandbox::new(), [alpha_modes_blend_with_the_black_desktop]);
on_platforms!(
    [wayland],
    Sandbox::new().env("FLIPBOOK_CAPTURE", "frames").allow_messages(),
    [translucent_window_is_its_capture_over_the_black_desktop]
);
on_platforms!(
    [xcb, wayland],
    Sandbox::new().scenario("[surface]\ntransform = 'rotate-90'"),
    [rotated_screen_is_shown_as_its_holder_sees_it]
);
on_platforms!(
    [xcb, wayland],
    Sandbox::new().scenario("[surface]\nsize = [64, 48]"),
    [scaling_and_gravity_fit_the_modelled_surface]
);

const SIDE: u32 = 32;

/// A colour that tells where it came from.
fn landmark(x: u32, y: u32) -> Colour {
    [3 * x as u8, 3 * y as u8, 200, 255]
}

/// Creates a swapchain that retires `current` and takes its place.
fn replace<'a, 's>(
    current: &'s mut Option<Swapchain<'a>>,
    builder: SwapchainBuilder<'a>,
) -> &'s Swapchain<'a> {
    let builder = match current {
        Some(old) => builder.replacing(old),
        None => builder,
    };
    current.insert(builder.create())
}

fn present_landmarks(swapchain: &Swapchain) {
    let index = swapchain.ready_with(&Picture::from_fn(swapchain.extent, landmark));
    let result = swapchain.present(index).try_send();
    assert!(matches!(result, vk::Result::SUCCESS | vk::Result::SUBOPTIMAL_KHR), "{result}");
}

fn pre_transform_is_undone(platform: Platform) {
    const LAST: u32 = SIDE - 1;
    type Moves = fn(u32, u32) -> (u32, u32);
    // Where each transform takes the pixel that is at (x, y) when the picture is upright.
    let transforms: [(Transform, Moves); 8] = [
        (Transform::IDENTITY, |x, y| (x, y)),
        (Transform::ROTATE_90, |x, y| (LAST - y, x)),
        (Transform::ROTATE_180, |x, y| (LAST - x, LAST - y)),
        (Transform::ROTATE_270, |x, y| (y, LAST - x)),
        (Transform::HORIZONTAL_MIRROR, |x, y| (LAST - x, y)),
        (Transform::HORIZONTAL_MIRROR_ROTATE_90, |x, y| (LAST - y, LAST - x)),
        (Transform::HORIZONTAL_MIRROR_ROTATE_180, |x, y| (x, LAST - y)),
        (Transform::HORIZONTAL_MIRROR_ROTATE_270, |x, y| (y, x)),
    ];
    let gpu = Gpu::new();
    let window = gpu.window_of_size(platform, extent(SIDE, SIDE));
    let mut current = None;
    for (transform, moves) in transforms {
        assert!(window.try_capabilities().unwrap().supported_transforms.contains(transform));
        present_landmarks(replace(
            &mut current,
            window.swapchain().with(|info| info.pre_transform(transform)),
        ));
        window.await_picture(0, |x, y| {
            let (x, y) = moves(x, y);
            landmark(x, y)
        });
    }
}

fn rotated_screen_is_shown_as_its_holder_sees_it(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window_of_size(platform, extent(SIDE, SIDE));
    let mut current = None;
    let pre_transformed = |transform| window.swapchain().with(|info| info.pre_transform(transform));

    present_landmarks(replace(&mut current, pre_transformed(Transform::IDENTITY)));
    window.await_picture(0, landmark);
    // This promises a quarter turn, and does not draw one.
    present_landmarks(replace(&mut current, pre_transformed(Transform::ROTATE_90)));
    window.await_picture(0, |x, y| landmark(SIDE - 1 - y, x));
}

/// The landmark that is shown at (x, y) by a picture of `size`, magnified and placed at `corner`.
fn placed(size: u32, zoom: [u32; 2], corner: [u32; 2]) -> impl Fn(u32, u32) -> Colour {
    move |x, y| {
        let source = |at: u32, axis: usize| {
            Some(at.checked_sub(corner[axis])? / zoom[axis]).filter(|&source| source < size)
        };
        source(x, 0).zip(source(y, 1)).map_or(BLACK, |(x, y)| landmark(x, y))
    }
}

/// A way to fit 16×16 pixels to 64×48, with the magnification and the corner that it gives.
type Fit = (Scaling, [Gravity; 2], [u32; 2], [u32; 2]);

const FITS: [Fit; 5] = [
    (Scaling::STRETCH, [Gravity::MIN; 2], [4, 3], [0, 0]),
    (Scaling::ONE_TO_ONE, [Gravity::MAX, Gravity::MIN], [1, 1], [48, 0]),
    (Scaling::ONE_TO_ONE, [Gravity::CENTERED, Gravity::MAX], [1, 1], [24, 32]),
    (Scaling::ASPECT_RATIO_STRETCH, [Gravity::CENTERED; 2], [3, 3], [8, 0]),
    (Scaling::ASPECT_RATIO_STRETCH, [Gravity::MAX; 2], [3, 3], [16, 0]),
];

fn scaling_and_gravity_fit_the_modelled_surface(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let mut current = None;
    for (scaling, gravity, zoom, corner) in FITS {
        let small = window.swapchain().with(|info| info.image_extent(extent(16, 16)));
        present_landmarks(replace(&mut current, small.scaling(scaling, gravity)));
        window.await_picture(0, placed(16, zoom, corner));
    }
}

fn scaling_and_gravity_follow_a_resized_window(platform: Platform) {
    let gpu = Gpu::new();
    for (scaling, gravity, zoom, corner) in FITS {
        let window = gpu.window_of_size(platform, extent(16, 16));
        let swapchain = window.swapchain().scaling(scaling, gravity).create();
        present_landmarks(&swapchain);
        window.await_picture(0, landmark);

        window.resize(extent(64, 48));
        present_landmarks(&swapchain);
        window.await_picture(0, placed(16, zoom, corner));

        window.resize(extent(8, 8));
        present_landmarks(&swapchain);
        let cropped = gravity.map(|gravity| match gravity {
            Gravity::MIN => 0,
            Gravity::CENTERED => 4,
            _ => 8,
        });
        window.await_picture(0, |x, y| match scaling {
            Scaling::ONE_TO_ONE => landmark(x + cropped[0], y + cropped[1]),
            _ => landmark(2 * x + 1, 2 * y + 1),
        });
    }
}

fn every_format_shows_its_colour(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let mut current = None;
    // Windows offer these too under VK_GOOGLE_surfaceless_query, which needs a newer loader.
    let formats = gpu.window(Platform::Headless).formats();
    assert!(formats.iter().any(|offered| offered.format == vk::Format::R8G8B8A8_UNORM));
    for (turn, offered) in formats.into_iter().enumerate() {
        let builder = window
            .swapchain()
            .with(|info| info.image_format(offered.format).image_color_space(offered.color_space));
        // The colour changes each time, so that the previous frame cannot pass for this one.
        let colour = |middle| {
            let mut colour = [255, middle, 0, 255];
            colour[..3].rotate_left(turn % 3);
            colour
        };
        replace(&mut current, builder).frame(colour(128)).send();

        // A clear is in linear light, which either the format or the display may encode.
        let encoded = format!("{:?}", offered.format).ends_with("SRGB")
            || format!("{:?}", offered.color_space).ends_with("_LINEAR_EXT");
        window.await_picture(4, |_, _| colour(if encoded { 188 } else { 128 }));
    }
}

fn alpha_modes_blend_with_the_black_desktop(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let mut current = None;
    for (alpha, drawn, shown) in [
        (Alpha::PRE_MULTIPLIED, [0, 100, 50, 128], [0, 100, 50, 255]),
        (Alpha::POST_MULTIPLIED, [200, 0, 100, 128], [100, 0, 50, 255]),
    ] {
        let builder = window.swapchain().with(|info| info.composite_alpha(alpha));
        replace(&mut current, builder).frame(drawn).send();
        window.await_colour(shown);
    }
}

fn translucent_window_is_its_capture_over_the_black_desktop(platform: Platform) {
    use vk::{ColorSpaceKHR as Space, Format};
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let srgb = (Format::B8G8R8A8_UNORM, Space::SRGB_NONLINEAR);
    let linear = (Format::R16G16B16A16_SFLOAT, Space::EXTENDED_SRGB_LINEAR_EXT);
    for (present, (alpha, (format, space), drawn, straight)) in (1..).zip([
        (Alpha::PRE_MULTIPLIED, srgb, [0, 100, 50, 128], [0, 199, 100, 128]),
        (Alpha::POST_MULTIPLIED, srgb, [200, 0, 100, 64], [200, 0, 100, 64]),
        (Alpha::PRE_MULTIPLIED, linear, [128, 64, 0, 128], [255, 188, 0, 128]),
        (Alpha::POST_MULTIPLIED, linear, [0, 255, 128, 128], [0, 255, 188, 128]),
    ]) {
        let builder = window
            .swapchain()
            .with(|info| info.composite_alpha(alpha).image_format(format).image_color_space(space));
        let swapchain = builder.create();
        swapchain.frame(drawn).send();
        let over_black = |it: u8| (u32::from(it) * u32::from(straight[3]) / 255) as u8;
        let [red, green, blue, _] = straight.map(over_black);
        window.await_picture(2, |_, _| [red, green, blue, 255]);

        // This finishes its captures.
        gpu.idle();
        swapchain.destroy();
        let capture = Picture::load(format!("frames/surface0-present{present:06}.png").as_ref());
        let expected = Picture::from_fn(capture.extent, |_, _| straight);
        assert_eq!(capture.differences(&expected, 2), [], "{alpha:?} in {space:?}");
    }
}

fn undamaged_pixels_keep_their_place(platform: Platform) {
    let gpu = Gpu::new();
    let window = gpu.window(platform);
    let swapchain = window.swapchain().create();
    let square =
        |x, y| vk::RectLayerKHR::default().offset(vk::Offset2D { x, y }).extent(extent(8, 8));
    let with_squares = |squares: &[vk::RectLayerKHR], x: u32, y: u32| {
        let covers = |square: &vk::RectLayerKHR| {
            (x.wrapping_sub(square.offset.x as u32) | y.wrapping_sub(square.offset.y as u32)) < 8
        };
        if squares.iter().any(covers) { WHITE } else { landmark(x, y) }
    };
    let squares = [square(0, 0), square(56, 40), square(20, 9)];
    // The first frame of a swapchain is shown whole, whatever its damage.
    for count in 1..=squares.len() {
        let picture = |x, y| with_squares(&squares[..count], x, y);
        let index = swapchain.ready_with(&Picture::from_fn(swapchain.extent, picture));
        swapchain.present(index).damage(&squares[count - 1..count]).send();
        window.await_picture(0, picture);
    }
}
