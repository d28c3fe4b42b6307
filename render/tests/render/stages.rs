//! Tessellation and geometry shaders, transform feedback, and the rest of the general path.

use std::sync::Arc;

use ash::vk::{self, PrimitiveTopology as Topology, QueryPipelineStatisticFlags as Statistic};
use flipbook_render::*;
use flipbook_shader::Stage;

use crate::support::*;

fn with_geometry(source: &str) -> Arc<ExtendedPipeline> {
    let geometry = Some(compile(Stage::Geometry, source));
    Arc::new(ExtendedPipeline { geometry, ..ExtendedPipeline::default() })
}

/// Draws `instance_count` instances on a new picture as large as the painter's scissor.
fn paint(
    painter: &Painter,
    extended: ExtendedState<'_>,
    vertices: &[Vertex],
    instance_count: u32,
) -> Picture {
    let vk::Extent2D { width, height } = painter.fixed.scissor.extent;
    let picture = Picture::plain(RGBA8, width, height);
    let draw = Draw { count: vertices.len() as u32, instance_count, ..Draw::default() };
    run_pass(picture.pass(), |pass| {
        painter.with_state(vertices, |state| pass.draw_extended(state, &extended, draw)).unwrap();
    });
    picture
}

/// Transform feedback into zeroed buffers of these numbers of words.
fn feedback(words: [usize; 4]) -> ([Buffer; 4], Arc<TransformFeedback>) {
    let buffers = words.map(|words| buffer(&vec![0u32; words]));
    (buffers.clone(), Arc::new(TransformFeedback::new(buffers, [0; 4])))
}

#[test]
fn geometry_shader_invocations_draw_to_their_own_viewports() {
    let stages = with_geometry(
        "layout(points, invocations = 2) in; layout(triangle_strip, max_vertices = 4) out;
        layout(location = 0) in vec4 given[]; layout(location = 0) out vec4 color;
        void main() {
            for (int i = 0; i < 4; i++) {
                gl_Position = vec4(i % 2 * 2 - 1, i / 2 * 2 - 1, 0, 1);
                gl_ViewportIndex = 15 * gl_InvocationID;
                color = gl_InvocationID == 0 ? given[0] : given[0].grba;
                EmitVertex();
            }
        }",
    );
    let mut painter = Painter::new(6, 2);
    let fixed = &mut painter.fixed;
    (fixed.topology, fixed.viewport_count, fixed.viewport.width) = (Topology::POINT_LIST, 16, 2.0);
    (fixed.other_viewports[14], fixed.other_scissors[14]) =
        (fixed.viewport.x(3.0), rect(0, 1, 6, 1));
    let extended = ExtendedState { pipeline: Some(&stages), ..ExtendedState::default() };
    let picture = paint(&painter, extended, &[[[0.0; 4], RED]], 1);
    assert_eq!(picture.letters(), ["RR....", "RR.GG."]);
}

#[test]
fn streams_are_captured_in_order_until_a_buffer_is_full() {
    let stages = with_geometry(
        "layout(points) in; layout(points, max_vertices = 2) out;
        layout(location = 0, stream = 0, xfb_buffer = 0, xfb_offset = 0) out int id;
        layout(location = 1, stream = 2, xfb_buffer = 1, xfb_offset = 4, xfb_stride = 8) out int odd;
        void main() {
            id = gl_PrimitiveIDIn; EmitStreamVertex(0);
            if (gl_PrimitiveIDIn % 2 == 1) { odd = gl_PrimitiveIDIn; EmitStreamVertex(2); }
        }",
    );
    let mut painter = Painter::new(1, 1);
    (painter.fixed.topology, painter.fixed.raster.discard) = (Topology::POINT_LIST, true);
    let ((buffers, feedback), counters) = (feedback([10_000, 5, 0, 0]), Arc::default());
    let (pipeline, feedback) = (Some(&stages), Some(&feedback));
    let extended = ExtendedState { pipeline, feedback, counters: Some(&counters) };
    paint(&painter, extended, &[[[0.0; 4]; 2]; 5000], 2);
    assert!(contents::<i32>(&buffers[0]).into_iter().eq((0..5000).chain(0..5000)));
    assert_eq!(contents::<i32>(&buffers[1]), [0, 1, 0, 3, 0]);
    assert_eq!(feedback.unwrap().offsets(), [40_000, 16, 0, 0]);
    assert_eq!(
        [0, 2].map(|it| (counters.written(it), counters.generated(it))),
        [(10_000, 10_000), (2, 5000)]
    );
}

#[test]
fn tessellation_shaders_share_a_patch_and_fill_its_domain() {
    let control = "layout(vertices = 2) out;
        layout(location = 0) in vec4 given[];
        layout(location = 0) out vec4 corner[]; layout(location = 1) patch out vec4 tint;
        void main() {
            corner[gl_InvocationID] = gl_in[gl_InvocationID].gl_Position;
            barrier();
            if (gl_InvocationID == 0 && corner[1].x > corner[0].x) tint = given[gl_PatchVerticesIn - 1];
            gl_TessLevelOuter = float[](1, 2, 3, 4);
            gl_TessLevelInner = float[](3, 4);
        }";
    let evaluation = "layout(quads) in;
        layout(location = 0) in vec4 corner[]; layout(location = 1) patch in vec4 tint;
        layout(location = 0) out vec4 color;
        void main() { gl_Position = mix(corner[0], corner[1], gl_TessCoord.xyzz); color = tint; }";
    let tessellation = Some(Tessellation {
        control: compile(Stage::TessellationControl, control),
        evaluation: compile(Stage::TessellationEvaluation, evaluation),
        origin: vk::TessellationDomainOrigin::UPPER_LEFT,
    });
    let stages = Arc::new(ExtendedPipeline { tessellation, ..ExtendedPipeline::default() });
    let mut painter = Painter::new(6, 3);
    (painter.fixed.topology, painter.fixed.patch_control_points) = (Topology::PATCH_LIST, 2);
    // The default order is counter-clockwise, which is the default front face.
    painter.fixed.raster.cull_mode = vk::CullModeFlags::BACK;
    let corners = [(0.0, 0.0, WHITE), (2.0, 3.0, RED), (3.0, 1.0, WHITE), (6.0, 3.0, GREEN)];
    let vertices = corners.map(|(x, y, color)| painter.at(x, y, 0.0, color));
    let counters = Arc::<Counters>::default();
    let extended =
        ExtendedState { pipeline: Some(&stages), counters: Some(&counters), feedback: None };
    assert_eq!(paint(&painter, extended, &vertices, 1).letters(), ["RR....", "RR.GGG", "RR.GGG"]);
    let wanted = Statistic::INPUT_ASSEMBLY_VERTICES
        | Statistic::FRAGMENT_SHADER_INVOCATIONS
        | Statistic::TESSELLATION_CONTROL_SHADER_PATCHES
        | Statistic::TESSELLATION_EVALUATION_SHADER_INVOCATIONS;
    // Each patch has 10 vertices on its edges, and a grid of 2 by 3 inside.
    assert_eq!(Vec::from_iter(counters.statistics(wanted)), [4, 12, 2, 32]);
}

#[test]
fn both_paths_agree_on_the_provoking_vertex_of_every_topology() {
    let declarations = "layout(location = 0) flat in vec4 color;";
    let mut painter = Painter::with_shaders(24, 24, declarations, "", SHOW_COLOR);
    let mut rng = fastrand::Rng::with_seed(7);
    let mut vertex =
        |index| painter.at(24.0 * rng.f32(), 24.0 * rng.f32(), 0.0, [index as f32 / 255.0; 4]);
    let vertices: Vec<_> = (1..=9).map(&mut vertex).collect();
    let counters = Arc::default();
    let general = ExtendedState { counters: Some(&counters), ..ExtendedState::default() };
    // The topologies from the line list on, and the provoking vertices of their last primitives.
    for (topology, provoking) in (1..).zip([[7, 8], [8, 9], [7, 9], [7, 9], [8, 9]]) {
        for (last, provoking) in [false, true].into_iter().zip(provoking) {
            painter.fixed.topology = Topology::from_raw(topology);
            painter.fixed.raster.provoking_vertex_last = last;
            let [plain, listed] = [ExtendedState::default(), general]
                .map(|extended| paint(&painter, extended, &vertices, 1).texels::<u8>());
            assert_eq!(plain, listed, "{topology} {last}");
            assert_eq!(plain.into_iter().max(), Some(provoking), "{topology} {last}");
        }
    }
}

#[test]
fn primitive_ids_count_primitives_without_their_adjacent_vertices() {
    let fragment = "result = vec4(gl_PrimitiveID == 0, gl_PrimitiveID == 1, 0, 1);";
    let mut painter = Painter::with_shaders(6, 1, "", "", fragment);
    painter.fixed.topology = Topology::LINE_STRIP_WITH_ADJACENCY;
    let vertices = [0.0, 1.0, 3.0, 5.0, 6.0].map(|x| painter.at(x, 0.5, 0.0, WHITE));
    assert_eq!(painter.picture(RGBA8, &vertices).letters(), [".RRGG."]);
}

#[test]
fn bresenham_line_leaves_out_its_last_pixel_in_either_direction() {
    let mut painter = Painter::new(5, 3);
    (painter.fixed.topology, painter.fixed.raster.bresenham_lines) = (Topology::LINE_LIST, true);
    let [a, b] = [(0.7, 0.5), (4.7, 2.5)].map(|(x, y)| painter.at(x, y, 0.0, RED));
    assert_eq!(painter.picture(RGBA8, &[a, b]).letters(), ["RR...", "..RR.", "....."]);
    assert_eq!(painter.picture(RGBA8, &[b, a]).letters(), [".R...", "..RR.", "....R"]);
}

#[test]
fn wide_line_stays_inside_its_viewport() {
    let mut painter = Painter::new(4, 4);
    (painter.fixed.topology, painter.fixed.raster.line_width) = (Topology::LINE_LIST, 256.0);
    painter.fixed.viewport.height = 2.0;
    let line = [1.0, 3.0].map(|x| painter.at(x, 1.0, 0.0, RED));
    let picture = paint(&painter, ExtendedState::default(), &line, 1);
    assert_eq!(picture.letters(), [".RR.", ".RR.", "....", "...."]);
}

#[test]
fn patches_without_tessellation_shaders_are_refused() {
    let mut painter = Painter::new(1, 1);
    (painter.fixed.topology, painter.fixed.patch_control_points) = (Topology::PATCH_LIST, 3);
    run_pass(Picture::plain(RGBA8, 1, 1).pass(), |pass| {
        let refusal = painter.with_state(&[], |state| pass.draw(state, Draw::default()));
        assert!(refusal.unwrap_err().to_string().contains("tessellation shaders"));
    });
}

#[test]
fn restart_in_a_list_drops_the_unfinished_primitive() {
    let mut painter = Painter::new(4, 1);
    (painter.fixed.topology, painter.fixed.primitive_restart) = (Topology::LINE_LIST, true);
    let vertices = [0.0, 1.0, 3.0, 4.0].map(|x| painter.at(x, 0.5, 0.0, RED));
    for (indices, expected) in [([0u16, 1, 2, 3], "R..R"), ([0, u16::MAX, 1, 2], ".RR.")] {
        painter.indices = IndexBuffer { buffer: buffer(&indices), kind: vk::IndexType::UINT16 };
        let picture = Picture::plain(RGBA8, 4, 1);
        let draw = Draw { count: 4, instance_count: 1, vertex_offset: Some(0), ..Draw::default() };
        run_pass(picture.pass(), |pass| {
            painter.with_state(&vertices, |state| pass.draw(state, draw)).unwrap();
        });
        assert_eq!(picture.letters(), [expected]);
    }
}

#[test]
fn attachment_takes_the_output_at_its_remapped_location() {
    let declarations = "layout(location = 3) out vec4 other;";
    let painter =
        Painter::with_shaders(1, 1, declarations, "", "result = color; other = color.grba;");
    let color_locations = Some([3, 0, 1, 2, 4, 5, 6, 7]);
    let pipeline = Arc::new(ExtendedPipeline { color_locations, ..ExtendedPipeline::default() });
    let extended = ExtendedState { pipeline: Some(&pipeline), ..ExtendedState::default() };
    let vertices = painter.rectangle([0.0, 0.0, 1.0, 1.0], 0.0, RED);
    assert_eq!(paint(&painter, extended, &vertices, 1).letters(), ["G"]);
}
