//! Four samples to a pixel.

use ash::vk;
use flipbook_render::*;

use crate::support::*;

const R32F: vk::Format = vk::Format::R32_SFLOAT;

/// Draws on one multisampled pixel, and returns its samples and what they resolve to.
fn samples_of(painter: &Painter, vertices: &[Vertex]) -> (Vec<f32>, f32) {
    let picture = Picture::new(ImageDesc { samples: 4, ..ImageDesc::plain(R32F, 1, 1) });
    let [in_pass, by_command] = [(); 2].map(|()| Picture::plain(R32F, 1, 1));
    let mut desc = picture.pass();
    desc.colors[0].as_mut().unwrap().resolve =
        Some((in_pass.view(), vk::ResolveModeFlags::AVERAGE));
    painter.paint(desc, vertices);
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
    let [color, depth] = [R32F, vk::Format::D32_SFLOAT]
        .map(|format| Picture::new(ImageDesc { samples: 4, ..ImageDesc::plain(format, 1, 1) }));
    let depth = depth.holding(&[1f32, 0.0, 0.0, 1.0]).attachment(None);
    painter.paint(PassDesc { depth, ..color.pass() }, &covering(&painter, RED));
    assert_eq!(color.texels::<f32>(), [15.0, 0.0, 0.0, 15.0]);
}
