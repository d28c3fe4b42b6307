//! Depth, stencil and occlusion.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk::{self, CompareOp, StencilOp};
use flipbook_render::*;

use crate::support::*;

const DEPTH_FORMATS: [vk::Format; 3] =
    [vk::Format::D16_UNORM, vk::Format::D24_UNORM_S8_UINT, vk::Format::D32_SFLOAT];

/// Three red pixels, at depths 0.25, 0.5 and 0.75.
fn steps(painter: &Painter) -> Vec<Vertex> {
    [0.0, 1.0, 2.0]
        .iter()
        .flat_map(|&x| painter.rectangle([x, 0.0, x + 1.0, 1.0], (x + 1.0) / 4.0, RED))
        .collect()
}

/// Draws over a depth of 0.5, and returns the letters and the depth attachment.
fn draw_over_half(painter: &Painter, format: vk::Format, vertices: &[Vertex]) -> (String, Picture) {
    let (color, depth) = (Picture::plain(RGBA8, 3, 1), Picture::plain(format, 3, 1));
    painter.paint(PassDesc { depth: depth.attachment(Some(0.5)), ..color.pass() }, vertices);
    (color.letters().remove(0), depth)
}

#[test]
fn every_comparison_works_early_and_late_in_every_format() {
    let expected = ["...", "R..", ".R.", "RR.", "..R", "R.R", ".RR", "RRR"];
    for late in ["", "if (color.g > 0.5) discard;", "gl_FragDepth = gl_FragCoord.z;"] {
        let mut painter = Painter::with_shaders(3, 1, "", "", &format!("{late} {SHOW_COLOR}"));
        for (op, expected) in (0..).map(CompareOp::from_raw).zip(expected) {
            painter.test_depth(op);
            for format in DEPTH_FORMATS {
                assert_eq!(
                    draw_over_half(&painter, format, &steps(&painter)).0,
                    expected,
                    "{op:?} {format:?} {late}"
                );
            }
        }
    }
}

#[test]
fn a_stored_negative_zero_compares_as_zero() {
    for (op, expected) in [(CompareOp::EQUAL, "R."), (CompareOp::GREATER, ".R")] {
        let mut painter = Painter::new(2, 1);
        painter.test_depth(op);
        let color = Picture::plain(RGBA8, 2, 1);
        let depth = Picture::plain(vk::Format::D32_SFLOAT, 2, 1).holding(&[-0.0f32; 2]);
        let pixel = |x: f32| painter.rectangle([x, 0.0, x + 1.0, 1.0], x / 2.0, RED);
        let pass = PassDesc { depth: depth.attachment(None), ..color.pass() };
        painter.paint(pass, &[pixel(0.0), pixel(1.0)].concat());
        assert_eq!(color.letters(), [expected], "{op:?}");
    }
}

#[test]
fn discarded_fragments_leave_depth_alone() {
    let mut painter =
        Painter::with_shaders(3, 1, "", "", "if (gl_FragCoord.x < 1.0) discard; result = color;");
    painter.test_depth(CompareOp::ALWAYS);
    let (letters, depth) = draw_over_half(&painter, vk::Format::D32_SFLOAT, &steps(&painter));
    assert_eq!((letters.as_str(), depth.texels::<f32>()), (".RR", vec![0.5, 0.5, 0.75]));
}

#[test]
fn hidden_fragments_still_have_their_side_effects() {
    let counter = "layout(binding = 0) buffer Counter { uint count; };";
    let mut painter =
        Painter::with_shaders(3, 1, counter, "", "atomicAdd(count, 1); result = color;");
    let count = buffer(&[0u32]);
    painter.bindings = bind(vec![whole(&count)]);
    painter.test_depth(CompareOp::LESS);
    assert_eq!(draw_over_half(&painter, vk::Format::D16_UNORM, &steps(&painter)).0, "R..");
    assert_eq!(contents::<u32>(&count), [3]);
}

#[test]
fn occlusion_counts_the_samples_that_pass() {
    let (mut painter, counter) = (Painter::new(3, 1), Arc::new(AtomicU64::new(0)));
    painter.occlusion = Some(Arc::clone(&counter));
    painter.test_depth(CompareOp::LESS_OR_EQUAL);
    for mask in [vk::ColorComponentFlags::RGBA, vk::ColorComponentFlags::empty()] {
        painter.fixed.blend.attachments[0].color_write_mask = mask;
        draw_over_half(&painter, vk::Format::D16_UNORM, &steps(&painter));
        assert_eq!(counter.swap(0, Ordering::Relaxed), 2);
    }
}

#[test]
fn depth_is_clamped_in_place_of_clipping() {
    let mut painter = Painter::new(3, 1);
    painter.test_depth(CompareOp::ALWAYS);
    let beyond = painter.rectangle([0.0, 0.0, 3.0, 1.0], 2.0, RED);
    assert_eq!(draw_over_half(&painter, vk::Format::D32_SFLOAT, &beyond).0, "...");
    painter.fixed.raster.depth_clamp = true;
    painter.fixed.viewport.max_depth = 0.75;
    assert_eq!(
        draw_over_half(&painter, vk::Format::D32_SFLOAT, &beyond).1.texels::<f32>(),
        [0.75; 3]
    );
}

#[test]
fn depth_bias_counts_steps_of_the_format() {
    let mut painter = Painter::new(3, 1);
    painter.test_depth(CompareOp::ALWAYS);
    painter.fixed.raster.depth_bias_enable = true;
    painter.fixed.raster.depth_bias.constant = 3.0;
    let flat = painter.rectangle([0.0, 0.0, 3.0, 1.0], 0.0, RED);
    assert_eq!(draw_over_half(&painter, vk::Format::D16_UNORM, &flat).1.texels::<u16>(), [3; 3]);
}

#[test]
fn stencil_takes_the_operation_of_each_outcome() {
    let mut painter = Painter::new(3, 1);
    painter.test_depth(CompareOp::LESS);
    painter.fixed.depth_stencil.stencil_test = true;
    painter.fixed.depth_stencil.back = vk::StencilOpState {
        fail_op: StencilOp::INVERT,
        pass_op: StencilOp::INCREMENT_AND_WRAP,
        depth_fail_op: StencilOp::REPLACE,
        compare_op: CompareOp::EQUAL,
        compare_mask: 0x03,
        write_mask: 0x7f,
        reference: 0xf1,
    };
    let color = Picture::plain(RGBA8, 3, 1);
    let stencil = Picture::plain(vk::Format::S8_UINT, 3, 1).holding(&[5u8, 5, 2]);
    let depth = Picture::plain(vk::Format::D16_UNORM, 3, 1).attachment(Some(0.5));
    painter.paint(
        PassDesc { depth, stencil: stencil.attachment(None), ..color.pass() },
        &steps(&painter),
    );
    assert_eq!(color.letters(), ["R.."]);
    assert_eq!(stencil.texels::<u8>(), [6, 0x71, 0x7d]);
}

#[test]
fn stencil_counts_clamp_or_wrap_at_both_ends() {
    let mut painter = Painter::new(3, 1);
    painter.fixed.depth_stencil.stencil_test = true;
    for (op, expected) in [
        (StencilOp::INCREMENT_AND_CLAMP, [1, 8, 255]),
        (StencilOp::DECREMENT_AND_CLAMP, [0, 6, 254]),
        (StencilOp::INCREMENT_AND_WRAP, [1, 8, 0]),
        (StencilOp::DECREMENT_AND_WRAP, [255, 6, 254]),
    ] {
        painter.fixed.depth_stencil.back = vk::StencilOpState::default().fail_op(op).write_mask(!0);
        let stencil = Picture::plain(vk::Format::S8_UINT, 3, 1).holding(&[0u8, 7, 255]);
        let desc =
            PassDesc { colors: Vec::new(), stencil: stencil.attachment(None), ..stencil.pass() };
        painter.paint(desc, &steps(&painter));
        assert_eq!(stencil.texels::<u8>(), expected, "{op:?}");
    }
}

#[test]
fn depth_bounds_test_what_is_stored() {
    let mut painter = Painter::new(3, 1);
    painter.fixed.depth_stencil.depth_bounds_test = true;
    for (bounds, expected) in [([0.0, 0.4], "..."), ([0.5, 0.5], "RRR"), ([0.6, 1.0], "...")] {
        painter.fixed.depth_stencil.depth_bounds = bounds;
        for format in DEPTH_FORMATS {
            assert_eq!(draw_over_half(&painter, format, &steps(&painter)).0, expected);
        }
    }
}
