//! Blending, logical operations and write masks.

use ash::vk::{self, BlendFactor as Factor};
use flipbook_render::*;

use crate::support::*;

/// Draws one colour over one texel.
fn draw_over<T: bytemuck::Pod>(
    painter: &Painter,
    format: vk::Format,
    texel: T,
    color: [f32; 4],
) -> T {
    let picture = Picture::plain(format, 1, 1).holding(&[texel]);
    let desc = PassDesc { colors: vec![picture.attachment(None)], ..picture.pass() };
    painter.paint(desc, &painter.rectangle([0.0, 0.0, 1.0, 1.0], 0.0, color));
    picture.texels()[0]
}

#[test]
fn factors_follow_the_specification() {
    let second = "layout(location = 0, index = 1) out vec4 second;";
    let mut painter =
        Painter::with_shaders(1, 1, second, "", "result = color; second = vec4(3, 0, 0, 5);");
    painter.fixed.blend.constants = [7.0, 0.0, 0.0, 9.0];
    let (source, destination) = ([2.0, 0.0, 0.0, 0.5], [0.125f32, 0.0, 0.0, 0.75]);
    let pairs = [0.0, 2.0, 0.125, 0.5, 0.75, 7.0, 9.0]
        .into_iter()
        .flat_map(|factor| [factor, 1.0 - factor]);
    for (factor, expected) in
        (0..).map(Factor::from_raw).zip(pairs.chain([0.25, 3.0, -2.0, 5.0, -4.0]))
    {
        painter.blend(factor, Factor::ONE);
        assert_eq!(
            draw_over(&painter, RGBA32F, destination, source)[0],
            2.0 * expected + 0.125,
            "{factor:?}"
        );
    }
}

#[test]
fn srgb_blends_in_linear_light() {
    let mut painter = Painter::new(1, 1);
    painter.blend(Factor::SRC_ALPHA, Factor::ONE_MINUS_SRC_ALPHA);
    let blended =
        draw_over(&painter, vk::Format::B8G8R8A8_SRGB, [255u8, 0, 0, 255], [1.0, 0.0, 0.0, 0.5]);
    assert_eq!(blended, [188, 0, 188, 191]);
}

#[test]
fn overlapping_triangles_of_one_draw_blend_in_order() {
    let mut painter = Painter::new(1, 1);
    painter.blend(Factor::ONE, Factor::ONE_MINUS_SRC_ALPHA);
    let layers = [8.0, 2.0, 1.0]
        .map(|red| painter.rectangle([0.0, 0.0, 1.0, 1.0], 0.0, [red, 0.0, 0.0, 0.5]));
    assert_eq!(painter.picture(R32F, layers.as_flattened()).texels::<f32>(), [4.0]);
}

#[test]
fn logical_operations_follow_their_truth_tables() {
    let (mut painter, new, old) = (Painter::new(1, 1), 0b1100u8, 0b1010u8);
    for (op, expected) in [
        (vk::LogicOp::AND_REVERSE, new & !old),
        (vk::LogicOp::XOR, new ^ old),
        (vk::LogicOp::NOR, !(new | old)),
        (vk::LogicOp::OR_INVERTED, !new | old),
    ] {
        painter.fixed.blend.logic_op = Some(op);
        assert_eq!(
            draw_over(&painter, vk::Format::R8_UNORM, old, [f32::from(new) / 255.0; 4]),
            expected
        );
    }
}

#[test]
fn write_masks_keep_the_other_bits_of_a_packed_texel() {
    let mut painter = Painter::new(1, 1);
    painter.fixed.blend.attachments[0].color_write_mask = vk::ColorComponentFlags::G;
    assert_eq!(draw_over(&painter, vk::Format::R5G6B5_UNORM_PACK16, 0x1001u16, WHITE), 0x17e1);
}

#[test]
fn the_complement_of_a_negative_snorm_factor_exceeds_one() {
    let mut painter = Painter::new(1, 1);
    painter.blend(Factor::ZERO, Factor::ONE_MINUS_SRC_COLOR);
    assert_eq!(draw_over(&painter, vk::Format::R8_SNORM, 40i8, [-3.0; 4]), 80);
}
