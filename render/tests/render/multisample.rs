//! Four samples to a pixel.

use ash::vk;
use flipbook_render::*;

use crate::support::*;

/// Draws on one multisampled pixel, and returns its samples and what they resolve to.
fn samples_of(painter: &Painter, vertices: &[Vertex]) -> (Vec<f32>, f32) {
    let picture = Picture::multisampled(R32F, 1, 1);
    let [in_pass, by_command] = [(); 2].map(|()| Picture::plain(R32F, 1, 1));
    let colors = vec![picture.resolving_to(&in_pass)];
    painter.paint(PassDesc { colors, ..picture.pass() }, vertices);
    let region = vk::ImageResolve::default()
        .src_subresource(FIRST_LAYER)
        .dst_subresource(FIRST_LAYER)
        .extent(picture.image.desc().extent);
    Renderer::new().resolve_image(&picture.image, &by_command.image, &region).unwrap();
    assert_eq!(in_pass.texels::<f32>(), by_command.texels::<f32>());
    (picture.texels(), in_pass.texels()[0])
}

fn covering(painter: &Painter, color: [f32; 4]) -> [Vertex; 3] {
    [(-1.0, -1.0), (9.0, -1.0), (-1.0, 9.0)].map(|(x, y)| painter.at(x, y, 0.0, color))
}

#[test]
fn samples_lie_at_the_standard_locations() {
    let painter = Painter::new(1, 1);
    assert_eq!(
        samples_of(&painter, &painter.rectangle([0.0, 0.0, 0.5, 1.0], 0.0, RED)),
        (vec![1.0, 0.0, 1.0, 0.0], 0.5)
    );
    assert_eq!(
        samples_of(&painter, &painter.rectangle([0.0, 0.0, 1.0, 0.25], 0.0, RED)),
        (vec![1.0, 0.0, 0.0, 0.0], 0.25)
    );
}

#[test]
fn sample_shading_runs_at_each_sample() {
    let mut painter = Painter::with_shaders(1, 1, "", "", "result = gl_FragCoord;");
    assert_eq!(samples_of(&painter, &covering(&painter, RED)).0, [0.5; 4]);
    painter.fixed.multisample.min_sample_shading = 1.0;
    assert_eq!(samples_of(&painter, &covering(&painter, RED)).0, [0.375, 0.875, 0.125, 0.625]);
}

#[test]
fn masks_and_alpha_limit_coverage() {
    let mut painter =
        Painter::with_shaders(1, 1, "", "", "result = color; gl_SampleMask[0] = 0xe;");
    painter.fixed.multisample.sample_mask = 0xd;
    painter.fixed.multisample.alpha_to_coverage = true;
    assert_eq!(
        samples_of(&painter, &covering(&painter, [1.0, 0.0, 0.0, 0.75])).0,
        [0.0, 0.0, 1.0, 0.0]
    );
}

#[test]
fn centroids_stay_inside_the_primitive() {
    let input = "layout(location = 0) centroid in vec4 color;";
    let painter = Painter::with_shaders(1, 1, input, "color = position;", SHOW_COLOR);
    let (samples, _) = samples_of(&painter, &painter.rectangle([0.0, 0.0, 0.25, 1.0], 0.0, RED));
    assert_near(&samples, &[0.0, 0.0, -0.75, 0.0], 1e-6);
}

#[test]
fn the_sample_mask_input_ignores_early_tests() {
    let early = "layout(early_fragment_tests) in;";
    let mut painter = Painter::with_shaders(1, 1, early, "", "result = vec4(gl_SampleMaskIn[0]);");
    painter.test_depth(vk::CompareOp::LESS);
    let [color, depth] =
        [R32F, vk::Format::D32_SFLOAT].map(|format| Picture::multisampled(format, 1, 1));
    let depth = depth.holding(&[1f32, 0.0, 0.0, 1.0]).attachment(None);
    painter.paint(PassDesc { depth, ..color.pass() }, &covering(&painter, RED));
    assert_eq!(color.texels::<f32>(), [15.0, 0.0, 0.0, 15.0]);
}

#[test]
fn the_sample_mask_input_ignores_later_primitives() {
    let painter = Painter::with_shaders(1, 1, "", "", "result = vec4(gl_SampleMaskIn[0]);");
    let left_half = painter.rectangle([-9.0, -9.0, 0.5, 99.0], 0.0, RED);
    let vertices = [covering(&painter, RED).as_slice(), &left_half].concat();
    assert_eq!(samples_of(&painter, &vertices).0, [5.0, 15.0, 5.0, 15.0]);
}

#[test]
fn an_integer_alpha_neither_limits_coverage_nor_becomes_one() {
    let output = "layout(location = 0) out uvec4 result;";
    let mut painter = Painter::with_shaders(1, 1, output, "", "result = uvec4(1, 2, 3, 4);");
    painter.fixed.multisample.alpha_to_coverage = true;
    painter.fixed.multisample.alpha_to_one = true;
    let picture = Picture::multisampled(vk::Format::R8G8B8A8_UINT, 1, 1);
    painter.paint(picture.pass(), &covering(&painter, RED));
    assert_eq!(picture.texels::<[u8; 4]>(), [[1, 2, 3, 4]; 4]);
}

#[test]
fn only_the_first_outputs_alpha_becomes_one() {
    let output = "layout(location = 1) out vec4 other;";
    let mut painter = Painter::with_shaders(1, 1, output, "", "result = other = vec4(0.2);");
    painter.fixed.multisample.alpha_to_one = true;
    painter.fixed.blend.attachments[1] = painter.fixed.blend.attachments[0];
    let [first, other] = [(); 2].map(|()| Picture::multisampled(RGBA8, 1, 1));
    let colors = vec![first.attachment(None), other.attachment(None)];
    painter.paint(PassDesc { colors, ..first.pass() }, &covering(&painter, RED));
    assert_eq!(first.texels::<[u8; 4]>(), [[51, 51, 51, 255]; 4]);
    assert_eq!(other.texels::<[u8; 4]>(), [[51; 4]; 4]);
}

#[test]
fn equal_samples_resolve_to_their_own_bits_whatever_lies_beside_them() {
    // Decoding and encoding would turn -128 into -127.
    for (neighbour, average) in [([8i8; 4], 8), ([0, 8, 16, 24], 12)] {
        let samples = neighbour.map(|sample| [-128, sample]);
        let picture = Picture::multisampled(vk::Format::R8_SNORM, 2, 1).holding(&samples);
        let resolved = Picture::plain(vk::Format::R8_SNORM, 2, 1);
        run_pass(
            PassDesc { colors: vec![picture.resolving_to(&resolved)], ..picture.pass() },
            |_| {},
        );
        assert_eq!(resolved.texels::<i8>(), [-128, average]);
    }
}
