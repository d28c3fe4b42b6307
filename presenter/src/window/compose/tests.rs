//! What composition shows, checked on pictures of a few pixels.

use flipbook_trace::{PresentId, SurfaceId};

use super::*;
use crate::window::{Backing, Composition, Extent, Gravity, Lease, Pixels, Scaling};

fn frame(extent: Extent, format: PixelFormat, bytes: &[u8], look: Composition) -> Frame {
    let pixels = Pixels::allocate(extent, format, Backing::Private).unwrap();
    assert_eq!(bytes.len(), pixels.len());
    // SAFETY: the lengths are equal, and nothing else has the image yet.
    unsafe { pixels.as_ptr().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
    let (surface, present, lease) = (SurfaceId(0), PresentId(1), Lease::new(|| {}));
    Frame { pixels, look, damage: Vec::new(), output: None, surface, present, lease }
}

fn displayed(frame: &Frame, surface: Option<Extent>, sink: Sink) -> Vec<u32> {
    let mut out = Vec::new();
    compose_surface(frame, &Layout::of(frame, surface), sink, &mut out);
    out
}

/// Shows the picture "abc/def", and gives the displayed rows with dots for the margins.
fn letters(look: Composition, surface: Option<Extent>) -> String {
    let words = b"abcdef".map(u32::from);
    let frame = frame(Extent::new(3, 2), PixelFormat::Bgra8, bytemuck::bytes_of(&words), look);
    let letter = |&pixel: &u32| char::from((pixel as u8).max(b'.'));
    let rows: Vec<String> = displayed(&frame, surface, Sink::Opaque)
        .chunks(Layout::of(&frame, surface).surface.width as usize)
        .map(|row| row.iter().map(letter).collect())
        .collect();
    rows.join("/")
}

fn colour(format: PixelFormat, bytes: &[u8], look: Composition, sink: Sink) -> u32 {
    displayed(&frame(Extent::new(1, 1), format, bytes, look), None, sink)[0]
}

#[test]
fn transform_mirrors_and_then_turns_clockwise() {
    let shown = Transform::ALL.map(|transform| {
        letters(Composition { pre_transform: transform.inverse(), ..Composition::default() }, None)
    });
    let turned = ["abc/def", "da/eb/fc", "fed/cba", "cf/be/ad"];
    let mirrored = ["cba/fed", "fc/eb/da", "def/abc", "ad/be/cf"];
    assert_eq!(shown[..], [turned, mirrored].concat());
}

#[test]
fn pre_transform_that_the_surface_does_not_need_is_undone() {
    let look = Composition { pre_transform: Transform::Rotate90, ..Composition::default() };
    assert_eq!(letters(look, None), "cf/be/ad");
}

#[test]
fn scaling_and_gravity_place_the_picture() {
    let shown = |scaling, gravity, width, height| {
        letters(
            Composition { scaling, gravity, ..Composition::default() },
            Some(Extent::new(width, height)),
        )
    };
    let (min, max) = (Gravity::Min, Gravity::Max);
    assert_eq!(shown(Scaling::OneToOne, [max, min], 4, 3), ".abc/.def/....");
    assert_eq!(shown(Scaling::OneToOne, [max, max], 2, 1), "ef");
    assert_eq!(shown(Scaling::Stretch, [min, min], 6, 2), "aabbcc/ddeeff");
    assert_eq!(shown(Scaling::Stretch, [min, min], 1, 2), "b/e");
    assert_eq!(
        shown(Scaling::AspectRatioStretch, [Gravity::Centered; 2], 8, 4),
        ".aabbcc./.aabbcc./.ddeeff./.ddeeff."
    );
}

#[test]
fn every_format_shows_the_same_orange() {
    let shown =
        |format, bytes: &[u8]| colour(format, bytes, Composition::default(), Sink::Straight);
    let word = |low: u32, high: u32| (3 << 30 | high << 20 | 522 << 10 | low).to_le_bytes();
    let halves = [2.0, 0.51, -1.0, 1.0].map(|value| half::f16::from_f32(value).to_le_bytes());
    assert_eq!(shown(PixelFormat::Bgra8, &[0, 0x82, 0xff, 0xff]), 0xffff_8200);
    assert_eq!(shown(PixelFormat::Rgba8, &[0xff, 0x82, 0, 0xff]), 0xffff_8200);
    assert_eq!(shown(PixelFormat::A2B10G10R10, &word(1023, 0)), 0xffff_8200);
    assert_eq!(shown(PixelFormat::A2R10G10B10, &word(0, 1023)), 0xffff_8200);
    assert_eq!(shown(PixelFormat::Rgba16F, halves.as_flattened()), 0xffff_8200);
    assert_eq!(shown(PixelFormat::R5G6B5, &(31 << 11 | 32_u16 << 5).to_le_bytes()), 0xffff_8200);
    assert_eq!(shown(PixelFormat::B5G6R5, &(32 << 5 | 31_u16).to_le_bytes()), 0xffff_8200);
    let words = [0xffff_u16, 0x8282, 0, 0xffff].map(u16::to_le_bytes);
    assert_eq!(shown(PixelFormat::Rgba16, words.as_flattened()), 0xffff_8200);
    // Red is 1, and green 0.5 + 1/128.
    let floats: u32 = (14 << 6 | 1) << 11 | 15 << 6;
    assert_eq!(shown(PixelFormat::B10G11R11F, &floats.to_le_bytes()), 0xffff_8100);
    for (format, word, expected) in [
        (PixelFormat::A1R5G5B5, 1 << 15 | 31 << 10 | 16 << 5, 0xffff_8400),
        (PixelFormat::R5G5B5A1, 31 << 11 | 16 << 6 | 1, 0xffff_8400),
        (PixelFormat::B5G5R5A1, 16 << 6 | 31 << 1 | 1, 0xffff_8400),
        (PixelFormat::R4G4B4A4, 0xf80f, 0xffff_8800),
        (PixelFormat::B4G4R4A4, 0x08ff, 0xffff_8800),
    ] {
        assert_eq!(shown(format, &u16::to_le_bytes(word)), expected, "{format:?}");
    }
}

#[test]
fn wide_colour_spaces_show_their_codes_for_srgb_colours() {
    let shown = |encoding, [r, g, b]: [f32; 3]| {
        let words = [r, g, b, 1.0].map(|value| ((value * 65535.0) as u16).to_le_bytes());
        let look = Composition { encoding, ..Composition::default() };
        colour(PixelFormat::Rgba16, words.as_flattened(), look, Sink::Opaque).to_be_bytes()
    };
    // How each space stores sRGB's white and its pure red.
    for (encoding, white, red) in [
        (Encoding::Bt2020Pq, 0.5807, [0.5325, 0.327, 0.2201]),
        (Encoding::Bt2020Hlg, 0.75, [0.6557, 0.2344, 0.1141]),
        (Encoding::Bt2020Linear, 1.0, [0.6274, 0.0691, 0.0164]),
        (Encoding::DisplayP3, 1.0, [0.9175, 0.2003, 0.1386]),
        (Encoding::DisplayP3Linear, 1.0, [0.8225, 0.0332, 0.0171]),
        (Encoding::DciXyz, 0.967, [0.7014, 0.5331, 0.2051]),
        (Encoding::AdobeRgb, 1.0, [0.8586, 0.0, 0.0]),
        (Encoding::AdobeRgbLinear, 1.0, [0.7151, 0.0, 0.0]),
    ] {
        for (stored, expected) in [([white; 3], [255; 4]), (red, [255, 255, 0, 0])] {
            let shown = shown(encoding, stored);
            let is_close =
                shown.iter().zip(expected).all(|(it, expected)| it.abs_diff(expected) <= 2);
            assert!(is_close, "{encoding:?} shows {stored:?} as {shown:?}");
        }
    }
}

#[test]
fn translucent_linear_colour_is_encoded_without_its_alpha() {
    let shown = |alpha, pixel: [u8; 4], sink| {
        let look = Composition { encoding: Encoding::Linear, alpha, ..Composition::default() };
        colour(PixelFormat::Rgba8, &pixel, look, sink)
    };
    // One colour, stored in each way.
    for (alpha, pixel) in [
        (CompositeAlpha::PostMultiplied, [255, 128, 0, 128]),
        (CompositeAlpha::PreMultiplied, [128, 64, 0, 128]),
    ] {
        assert_eq!(shown(alpha, pixel, Sink::PreMultiplied), 0x8080_5e00, "{alpha:?}");
    }
    assert_eq!(shown(CompositeAlpha::PreMultiplied, [128, 0, 0, 0], Sink::Opaque), 0x00bc_0000);
}

#[test]
fn alpha_modes_are_converted_to_what_the_sink_expects() {
    let shown = |sink| {
        CompositeAlpha::ALL.map(|alpha| {
            let look = Composition { alpha, ..Composition::default() };
            colour(PixelFormat::Bgra8, &[0x20, 0x40, 0x80, 0x80], look, sink)
        })
    };
    assert_eq!(shown(Sink::PreMultiplied), [0xff80_4020, 0x8080_4020, 0x8040_2010, 0x8080_4020]);
    assert_eq!(shown(Sink::Straight), [0xff80_4020, 0x80ff_8040, 0x8080_4020, 0x80ff_8040]);
}

#[test]
fn short_cuts_agree_with_the_general_conversion() {
    let mut rng = fastrand::Rng::with_seed(1);
    for format in PixelFormat::ALL {
        let size = format.bytes_per_pixel();
        let bytes: Vec<u8> = (0..4000 * size).map(|_| rng.u8(..)).collect();
        for encoding in [Encoding::Nonlinear, Encoding::Linear] {
            let look = Composition { encoding, ..Composition::default() };
            let frame = frame(Extent::new(4000, 1), format, &bytes, look);
            let general = bytes.chunks(size).map(colour::converter(format, encoding));
            assert!(general.eq(displayed(&frame, None, Sink::Opaque)), "{format:?}, {encoding:?}");
        }
    }
}

fn random_look(rng: &mut fastrand::Rng) -> Composition {
    let scalings = [Scaling::OneToOne, Scaling::AspectRatioStretch, Scaling::Stretch];
    let gravities = [Gravity::Min, Gravity::Max, Gravity::Centered];
    Composition {
        pre_transform: rng.choice(Transform::ALL).unwrap(),
        current_transform: rng.choice(Transform::ALL).unwrap(),
        scaling: rng.choice(scalings).unwrap(),
        gravity: [(); 2].map(|()| rng.choice(gravities).unwrap()),
        ..Composition::default()
    }
}

#[test]
fn damage_covers_every_displayed_pixel_that_changed() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..2000 {
        let look = random_look(&mut rng);
        let [upright, surface] = [(); 2].map(|()| Extent::new(rng.u32(1..12), rng.u32(1..12)));
        let (x, y) = (rng.u32(..upright.width) as i32, rng.u32(..upright.height) as i32);
        let dot = Rect::new(x, y, 1, 1);

        let image = look.pre_transform.apply_to_extent(upright);
        let stored = look.pre_transform.apply_to_rect(dot, upright);
        let mut words = vec![0_u32; image.area()];
        words[(stored.y * image.width as i32 + stored.x) as usize] = 1;
        let mut frame = frame(image, PixelFormat::Bgra8, bytemuck::cast_slice(&words), look);
        frame.damage = vec![dot];

        let damage = Layout::of(&frame, Some(surface)).damage(&frame);
        for (i, pixel) in (0..).zip(displayed(&frame, Some(surface), Sink::Opaque)) {
            let place = Rect::new(i % surface.width as i32, i / surface.width as i32, 1, 1);
            let damaged = damage.iter().any(|rect| rect.intersection(place).is_some());
            assert!(pixel != 1 || damaged, "{look:?}: {dot:?} of {upright} on {surface}");
        }
    }
}
