//! Assembly, clipping, coverage and interpolation.

use ash::vk::{self, BlendFactor, PrimitiveTopology};
use flipbook_render::*;

use crate::support::*;

/// Adds 1 to red for each primitive that covers a pixel.
fn counting(width: u32, height: u32) -> Painter {
    let mut painter = Painter::with_shaders(width, height, "", "", "result = vec4(1.0 / 255.0);");
    painter.blend(BlendFactor::ONE, BlendFactor::ONE);
    painter
}

fn draw_indexed(painter: &mut Painter, picture: &Picture, vertices: &[Vertex], indices: &[u16]) {
    painter.indices = IndexBuffer { buffer: buffer(indices), kind: vk::IndexType::UINT16 };
    let draw = Draw {
        count: indices.len() as u32,
        vertex_offset: Some(0),
        instance_count: 1,
        ..Draw::default()
    };
    run_pass(picture.pass(), |pass| {
        painter.with_state(vertices, |state| pass.draw(state, draw)).unwrap()
    });
}

#[test]
fn pixels_on_an_edge_go_to_the_top_left() {
    let painter = Painter::new(4, 4);
    let picture = painter.picture(RGBA8, &painter.rectangle([0.5, 0.5, 2.5, 3.5], 0.0, RED));
    assert_eq!(picture.letters(), ["RR..", "RR..", "RR..", "...."]);
}

#[test]
fn a_jittered_mesh_of_strips_covers_every_pixel_once() {
    let (mut painter, mut random) = (counting(301, 99), fastrand::Rng::with_seed(2));
    let (columns, rows) = (70u16, 30u16);
    let mut jitter =
        |index: u16, step: f32| (f32::from(index) - 1.0) * step + f32::from(random.u8(0..3)) * 0.5;
    let grid = (0..rows).flat_map(|row| (0..columns).map(move |column| (column, row)));
    let vertices: Vec<_> =
        grid.map(|(x, y)| painter.at(jitter(x, 4.5), jitter(y, 4.0), 0.0, RED)).collect();
    let strip =
        |row: u16| (0..columns).flat_map(move |x| [row * columns + x, (row + 1) * columns + x]);
    let indices: Vec<_> = (0..rows - 1).flat_map(|row| strip(row).chain([u16::MAX])).collect();
    painter.fixed.topology = PrimitiveTopology::TRIANGLE_STRIP;
    painter.fixed.primitive_restart = true;
    painter.fixed.raster.cull_mode = vk::CullModeFlags::BACK;
    let picture = Picture::plain(vk::Format::R8_UNORM, 301, 99);
    draw_indexed(&mut painter, &picture, &vertices, &indices);
    assert!(picture.texels::<u8>().iter().all(|&count| count == 1));
}

#[test]
fn a_long_fan_far_beyond_the_guard_band_covers_every_pixel_once() {
    let mut painter = counting(150, 70);
    painter.fixed.topology = PrimitiveTopology::TRIANGLE_FAN;
    let rim = (0..=2000).map(|step| (step % 2000) as f32 * std::f32::consts::TAU / 2000.0);
    let rim = rim.map(|angle| [[5000.0 * angle.cos(), 5000.0 * angle.sin(), 0.0, 1.0], RED]);
    let vertices: Vec<_> = [painter.at(40.3, 20.7, 0.0, RED)].into_iter().chain(rim).collect();
    let picture = painter.picture(vk::Format::R8_UNORM, &vertices);
    assert!(picture.texels::<u8>().iter().all(|&count| count == 1));
}

#[test]
fn culling_follows_the_front_face() {
    let mut painter = Painter::new(1, 1);
    let clockwise = painter.rectangle([0.0, 0.0, 1.0, 1.0], 0.0, RED);
    painter.fixed.raster.cull_mode = vk::CullModeFlags::BACK;
    assert_eq!(painter.picture(RGBA8, &clockwise).letters(), ["."]);
    painter.fixed.raster.front_face = vk::FrontFace::CLOCKWISE;
    assert_eq!(painter.picture(RGBA8, &clockwise).letters(), ["R"]);
}

/// A strip whose w runs from 1 on the left to 3 on the right, and whose red runs from 0 to 1.
fn receding(near_depth: f32) -> [Vertex; 6] {
    let near = |y: f32| [[-1.0, y, near_depth, 1.0], [0.0; 4]];
    let far = |y: f32| [[3.0, 3.0 * y, 3.0, 3.0], RED];
    [near(-1.0), far(-1.0), far(1.0), near(-1.0), far(1.0), near(1.0)]
}

#[test]
fn interpolation_is_the_same_whether_or_not_the_near_plane_cuts() {
    let across = [0.125, 0.375, 0.625, 0.875];
    let perspective = across.map(|share: f32| share / 3.0 / (1.0 - share + share / 3.0));
    for (qualifier, expected) in
        [("smooth", perspective), ("noperspective", across), ("flat", [0.0; 4])]
    {
        let input = format!("layout(location = 0) {qualifier} in vec4 color;");
        let painter = Painter::with_shaders(4, 1, &input, "", SHOW_COLOR);
        let reds = |near_depth| painter.picture(R32F, &receding(near_depth)).texels();
        assert_near(&reds(0.0), &expected, 1e-5);
        assert_near(&reds(-1.0), &[0.0, 0.0, expected[2], expected[3]], 1e-5);
    }
}

#[test]
fn a_triangle_through_the_eye_plane_is_cut_there() {
    let floor = [[-40.0, 1.0, -1.0], [40.0, 1.0, -1.0], [0.0, 1.0, 900.0]];
    let vertices = floor.map(|[x, y, distance]| [[x, y, distance - 0.1, distance], GREEN]);
    assert_eq!(Painter::new(2, 4).picture(RGBA8, &vertices).letters(), ["..", "..", "GG", "GG"]);
}

#[test]
fn clip_distances_cut_and_cull_distances_drop() {
    let distances = "gl_ClipDistance[0] = position.x; gl_CullDistance[0] = color_in.r - 0.5;";
    let painter = Painter::with_shaders(4, 2, "", distances, SHOW_COLOR);
    let rows = [
        painter.rectangle([0.0, 0.0, 4.0, 1.0], 0.0, RED),
        painter.rectangle([0.0, 1.0, 4.0, 2.0], 0.0, GREEN),
    ];
    assert_eq!(painter.picture(RGBA8, rows.as_flattened()).letters(), ["..RR", "...."]);
}

#[test]
fn lines_and_points_have_their_width() {
    let mut painter = Painter::with_shaders(6, 4, "", "gl_PointSize = 3.0;", SHOW_COLOR);
    painter.fixed.topology = PrimitiveTopology::LINE_LIST;
    painter.fixed.raster.line_width = 2.0;
    let line = [painter.at(1.0, 2.0, 0.0, RED), painter.at(5.0, 2.0, 0.0, RED)];
    assert_eq!(painter.picture(RGBA8, &line).letters(), ["......", ".RRRR.", ".RRRR.", "......"]);
    painter.fixed.topology = PrimitiveTopology::POINT_LIST;
    let points = [painter.at(1.5, 1.5, 0.0, GREEN), painter.at(6.5, 1.5, 0.0, RED)];
    assert_eq!(painter.picture(RGBA8, &points).letters(), ["GGG...", "GGG...", "GGG...", "......"]);
}

#[test]
fn point_coordinates_span_the_point() {
    let mut painter =
        Painter::with_shaders(2, 2, "", "gl_PointSize = 2.0;", "result = gl_PointCoord.xyxy;");
    painter.fixed.topology = PrimitiveTopology::POINT_LIST;
    let picture = painter.picture(vk::Format::R32G32_SFLOAT, &[painter.at(1.0, 1.0, 0.0, RED)]);
    assert_near(&picture.texels(), &[0.25, 0.25, 0.75, 0.25, 0.25, 0.75, 0.75, 0.75], 1e-6);
}

#[test]
fn polygon_mode_point_draws_the_corners() {
    let mut painter = Painter::new(3, 3);
    painter.fixed.raster.polygon_mode = vk::PolygonMode::POINT;
    let corners = [
        painter.at(0.5, 0.5, 0.0, RED),
        painter.at(2.5, 0.5, 0.0, GREEN),
        painter.at(0.5, 2.5, 0.0, WHITE),
    ];
    assert_eq!(painter.picture(RGBA8, &corners).letters(), ["R.G", "...", "W.."]);
}

#[test]
fn nothing_changes_outside_the_render_area_or_the_scissor() {
    let mut painter = Painter::new(6, 3);
    painter.fixed.scissor = rect(2, 0, 9, 9);
    let picture = Picture::plain(RGBA8, 6, 3).holding(&[u32::MAX; 18]);
    let desc = PassDesc { area: rect(1, 1, 4, 1), ..picture.pass() };
    painter.paint(desc, &painter.rectangle([0.0, 0.0, 6.0, 3.0], 0.0, RED));
    assert_eq!(picture.letters(), ["WWWWWW", "W.RRRW", "WWWWWW"]);
}

#[test]
fn attachment_clears_keep_their_place_among_draws() {
    let (painter, picture) = (Painter::new(4, 1), Picture::plain(RGBA8, 4, 1));
    run_pass(picture.pass(), |pass| {
        painter.draw(pass, &painter.rectangle([0.0, 0.0, 4.0, 1.0], 0.0, RED));
        let area = vk::ClearRect { rect: rect(1, 0, 2, 1), base_array_layer: 0, layer_count: 1 };
        pass.clear(ClearAttachment::Color(0, GREEN.map(f32::to_bits)), area).unwrap();
        painter.draw(pass, &painter.rectangle([2.0, 0.0, 3.0, 1.0], 0.0, WHITE));
    });
    assert_eq!(picture.letters(), ["RGWR"]);
}

#[test]
fn indirect_draws_supply_instances_and_their_draw_index() {
    let place =
        "gl_Position.x += 0.5 * gl_InstanceIndex; color = gl_DrawID == 0 ? color : vec4(1);";
    let painter = Painter::with_shaders(4, 1, "", place, SHOW_COLOR);
    let picture = Picture::plain(RGBA8, 4, 1);
    let commands = buffer(&[[6u32, 2, 0, 0], [6, 1, 0, 3], [6, 1, 0, 2]]);
    let draw = IndirectDraw {
        commands,
        indexed: false,
        stride: 16,
        count: 3,
        count_buffer: Some(buffer(&[2u32])),
    };
    let vertices = painter.rectangle([0.0, 0.0, 1.0, 1.0], 0.0, RED);
    run_pass(picture.pass(), |pass| {
        painter.with_state(&vertices, |state| pass.draw_indirect(state, &draw)).unwrap()
    });
    assert_eq!(picture.letters(), ["RR.W"]);
}

#[test]
fn multiview_draws_each_view_to_its_layer() {
    let shade = "result = gl_ViewIndex == 0 ? color : vec4(1);";
    let painter = Painter::with_shaders(2, 1, "", "gl_Position.x += 0.5 * gl_ViewIndex;", shade);
    let picture =
        Picture::new(ImageDesc { layers: 3, ..ImageDesc::plain(RGBA8, 2, 1) }).holding(&[7u32; 6]);
    let desc = PassDesc { view_mask: 0b101, ..picture.pass() };
    painter.paint(desc, &painter.rectangle([0.0, 0.0, 1.0, 1.0], 0.0, RED));
    assert_eq!(picture.letters(), ["R.", "??", ".W"]);
}

#[test]
fn a_draw_too_large_for_one_flush_keeps_its_order() {
    let number = "color = vec4(gl_InstanceIndex);";
    let painter = Painter::with_shaders(1, 1, "", number, SHOW_COLOR);
    let picture = Picture::plain(R32F, 1, 1);
    let draw = Draw { count: 6, instance_count: 25_000, ..Draw::default() };
    let vertices = painter.rectangle([0.0, 0.0, 1.0, 1.0], 0.0, RED);
    run_pass(picture.pass(), |pass| {
        painter.with_state(&vertices, |state| pass.draw(state, draw)).unwrap()
    });
    assert_eq!(picture.texels::<f32>(), [24_999.0]);
}

#[test]
fn a_masked_draw_over_a_whole_tile_keeps_the_other_channels() {
    let mut painter = Painter::new(128, 32);
    painter.fixed.blend.attachments[0].color_write_mask = vk::ColorComponentFlags::G;
    let picture = Picture::plain(RGBA8, 128, 32).holding(&[[1u8, 2, 3, 4]; 128 * 32]);
    let desc = PassDesc { colors: vec![picture.attachment(None)], ..picture.pass() };
    painter.paint(desc, &painter.rectangle([-999.0, -9.0, 200.0, 999.0], 0.0, WHITE));
    assert!(picture.texels::<[u8; 4]>().iter().all(|texel| *texel == [1, 255, 3, 4]));
}
