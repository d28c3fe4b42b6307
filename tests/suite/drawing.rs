//! Shaders and fixed-function state, checked against pictures worked out by arithmetic.

use flipbook_tests::*;

sandboxed!(
    Sandbox::new(),
    [
        fragments_take_their_own_paths_through_loops_and_calls,
        derivatives_hold_beside_discarded_fragments,
        interpolation_is_perspective_correct,
        primitives_are_clipped_to_the_depth_range,
        culling_follows_the_winding,
        depth_test_keeps_the_nearest,
        blending_follows_primitive_order_with_no_seams,
        indexed_instanced_draw_reads_its_vertex_buffers,
        textures_are_filtered_and_wrapped,
        secondary_command_buffer_draws_with_uniforms_and_push_constants,
        occlusion_query_counts_the_samples_drawn,
    ]
);

/// Large enough for several tiles, and a multiple of none.
const SIZE: vk::Extent2D = extent(200, 140);

/// Takes each vertex's position and colour from binding 0.
const LISTED: &str = "
layout(binding = 0) readonly buffer Vertices { vec4 data[]; };
layout(location = 0) out vec4 shade;
void main() { gl_Position = data[2 * gl_VertexIndex]; shade = data[2 * gl_VertexIndex + 1]; }";

const SHADED: &str = "
layout(location = 0) in vec4 shade;
layout(location = 0) out vec4 colour;
void main() { colour = shade; }";

/// A position and a colour.
type Vertex = [[f32; 4]; 2];

/// Two clockwise triangles between a left and a right edge, each given by a vertex with no y.
fn band(left: Vertex, right: Vertex) -> Vec<Vertex> {
    let corner = |[[x, _, z, w], shade]: Vertex, y: f32| [[x * w, y * w, z * w, w], shade];
    let [a, b, c, d] =
        [corner(left, -1.0), corner(right, -1.0), corner(right, 1.0), corner(left, 1.0)];
    vec![a, b, c, a, c, d]
}

fn flat_band([left, right]: [f32; 2], z: f32, colour: Colour) -> Vec<Vertex> {
    let shade = colour.map(|channel| f32::from(channel) / 255.0);
    band([[left, 0.0, z, 1.0], shade], [[right, 0.0, z, 1.0], shade])
}

fn draw_listed(gpu: &Gpu, state: &DrawState, vertices: &[Vertex]) -> Picture {
    let bindings = gpu.bindings(&[Resource::Storage(gpu.buffer(vertices))]);
    Canvas::new(gpu, SIZE).draw(bindings, [LISTED, SHADED], state, |commands| unsafe {
        gpu.cmd_draw(commands, vertices.len() as u32, 1, 0, 0);
    })
}

fn draw_full_screen(gpu: &Gpu, resources: &[Resource], fragment: &str) -> Picture {
    let declarations = "layout(location = 0) in vec2 uv; layout(location = 0) out vec4 colour;";
    let glsl = [FULL_SCREEN, &format!("{declarations}{fragment}")];
    Canvas::new(gpu, SIZE).draw(
        gpu.bindings(resources),
        glsl,
        &Default::default(),
        |commands| unsafe {
            gpu.cmd_draw(commands, 3, 1, 0, 0);
        },
    )
}

/// How far across the canvas the centre of column `x` is, from 0 to 1.
fn across(x: u32) -> f32 {
    (x as f32 + 0.5) / SIZE.width as f32
}

fn unorm(value: f32) -> u8 {
    (255.0 * value).round() as u8
}

fn fragments_take_their_own_paths_through_loops_and_calls() {
    let shader = "
        int collatz(int n) {
            for (int steps = 0; ; steps++) {
                if (n == 1) return steps;
                switch (n & 1) { case 0: n /= 2; continue; default: n = 3 * n + 1; }
            }
        }
        void main() {
            ivec2 at = ivec2(gl_FragCoord.xy) + 1;
            colour = vec4(collatz(at.x) / 255., collatz(at.y) / 255., pow(sin(3 * uv.x), 2), 1);
        }";
    let collatz = |start: u32| {
        let next = |&n: &u32| (n != 1).then(|| if n % 2 == 0 { n / 2 } else { 3 * n + 1 });
        std::iter::successors(Some(start), next).count() as u8 - 1
    };
    let picture = draw_full_screen(&Gpu::new(), &[], shader);
    let wave = |x| unorm((3.0 * across(x)).sin().powi(2));
    picture.check(1, |x, y| [collatz(x + 1), collatz(y + 1), wave(x), 255]).unwrap();
    picture.check(0, |x, y| [collatz(x + 1), collatz(y + 1), picture.at(x, y)[2], 255]).unwrap();
}

fn derivatives_hold_beside_discarded_fragments() {
    let shader = "void main() {
        colour = vec4(dFdx(uv.x) * 40, dFdy(uv.y) * 56, dFdx(uv.y), 1);
        if (int(gl_FragCoord.x) % 3 == 0) discard;
    }";
    let expected = |x, _| if x % 3 == 0 { BLACK } else { [51, 102, 0, 255] };
    draw_full_screen(&Gpu::new(), &[], shader).check(1, expected).unwrap();
}

fn interpolation_is_perspective_correct() {
    let vertices =
        band([[-1.0, 0.0, 0.5, 1.0], [0.0, 0.0, 0.0, 1.0]], [[1.0, 0.0, 0.5, 4.0], [1.0; 4]]);
    let grey = |t: f32| unorm(t / 4.0 / (1.0 - t + t / 4.0));
    let expected = |x, _| [grey(across(x)), grey(across(x)), grey(across(x)), 255];
    draw_listed(&Gpu::new(), &Default::default(), &vertices).check(1, expected).unwrap();
}

fn primitives_are_clipped_to_the_depth_range() {
    // Wider than the canvas, and inside the depth range over the middle half of it only.
    let vertices = band([[-3.0, 0.0, -2.5, 1.0], [1.0; 4]], [[3.0, 0.0, 3.5, 1.0], [1.0; 4]]);
    let expected = |x, _| if (50..150).contains(&x) { WHITE } else { BLACK };
    draw_listed(&Gpu::new(), &Default::default(), &vertices).check(0, expected).unwrap();
}

fn culling_follows_the_winding() {
    let gpu = Gpu::new();
    let vertices = [flat_band([-1.0, 0.0], 0.5, RED), flat_band([1.0, 0.0], 0.5, GREEN)].concat();
    for (front, cull, halves) in [
        (vk::FrontFace::CLOCKWISE, vk::CullModeFlags::BACK, [RED, BLACK]),
        (vk::FrontFace::CLOCKWISE, vk::CullModeFlags::FRONT, [BLACK, GREEN]),
        (vk::FrontFace::COUNTER_CLOCKWISE, vk::CullModeFlags::BACK, [BLACK, GREEN]),
        (vk::FrontFace::CLOCKWISE, vk::CullModeFlags::NONE, [RED, GREEN]),
    ] {
        let mut state = DrawState::default();
        state.raster = state.raster.front_face(front).cull_mode(cull);
        draw_listed(&gpu, &state, &vertices).check(0, |x, _| halves[x as usize / 100]).unwrap();
    }
}

fn depth_test_keeps_the_nearest() {
    let depth = vk::PipelineDepthStencilStateCreateInfo::default()
        .depth_test_enable(true)
        .depth_write_enable(true)
        .depth_compare_op(vk::CompareOp::LESS);
    let vertices = [
        flat_band([-1.0, 0.0], 0.5, RED),
        flat_band([-1.0, 0.5], 0.75, GREEN),
        flat_band([-1.0, -0.5], 0.25, BLUE),
    ];
    let picture =
        draw_listed(&Gpu::new(), &DrawState { depth, ..Default::default() }, &vertices.concat());
    picture.check(0, |x, _| [BLUE, RED, GREEN, BLACK][x as usize / 50]).unwrap();
}

fn blending_follows_primitive_order_with_no_seams() {
    let mut state = DrawState::default();
    state.blend = (state.blend.blend_enable(true))
        .src_color_blend_factor(vk::BlendFactor::SRC_ALPHA)
        .dst_color_blend_factor(vk::BlendFactor::ONE_MINUS_SRC_ALPHA)
        .dst_alpha_blend_factor(vk::BlendFactor::ONE);
    let layers = [[255, 0, 0, 204], [0, 255, 0, 51]].map(|c| flat_band([-1.0, 1.0], 0.5, c));
    draw_listed(&Gpu::new(), &state, &layers.concat()).check(1, |_, _| [163, 51, 0, 255]).unwrap();
}

fn indexed_instanced_draw_reads_its_vertex_buffers() {
    let vertex = "
        layout(location = 0) in vec2 corner;
        layout(location = 1) in vec4 tint;
        layout(location = 0) out vec4 shade;
        void main() {
            gl_Position = vec4((corner.x + gl_InstanceIndex) / 2 - 1, corner.y, 0, 1);
            shade = tint;
        }";
    let buffer = |binding, stride, input_rate| vk::VertexInputBindingDescription {
        binding,
        stride,
        input_rate,
    };
    let attribute = |binding, format| vk::VertexInputAttributeDescription {
        location: binding,
        binding,
        format,
        offset: 0,
    };
    let state = DrawState {
        buffers: vec![
            buffer(0, 8, vk::VertexInputRate::VERTEX),
            buffer(1, 4, vk::VertexInputRate::INSTANCE),
        ],
        attributes: vec![
            attribute(0, vk::Format::R32G32_SFLOAT),
            attribute(1, vk::Format::R8G8B8A8_UNORM),
        ],
        ..Default::default()
    };
    let gpu = Gpu::new();
    let corners = gpu.buffer(&[[9f32, 9.0], [0.0, -1.0], [1.0, -1.0], [1.0, 1.0], [0.0, 1.0]]);
    let (tints, indices) =
        (gpu.buffer(&[WHITE, RED, GREEN, BLUE]), gpu.buffer(&[7u16, 0, 1, 2, 0, 2, 3]));
    let canvas = Canvas::new(&gpu, SIZE);
    let picture = canvas.draw(gpu.bindings(&[]), [vertex, SHADED], &state, |commands| unsafe {
        gpu.cmd_bind_vertex_buffers(commands, 0, &[corners.handle, tints.handle], &[0, 0]);
        gpu.cmd_bind_index_buffer(commands, indices.handle, 0, vk::IndexType::UINT16);
        gpu.cmd_draw_indexed(commands, 6, 3, 1, 1, 1);
    });
    picture.check(0, |x, _| [BLACK, RED, GREEN, BLUE][x as usize / 50]).unwrap();
}

fn textures_are_filtered_and_wrapped() {
    let gpu = Gpu::new();
    let (format, size) = (vk::Format::R8G8B8A8_UNORM, extent(2, 1));
    let image = gpu.image(&Gpu::image_info(format, size, vk::ImageUsageFlags::SAMPLED));
    gpu.upload(
        image,
        vk::ImageLayout::GENERAL,
        &Picture { extent: size, pixels: vec![BLACK, RED] },
    );
    let view = gpu.view(image, format, COLOUR_RANGE);
    let sample = |filter, wrap| {
        let info = vk::SamplerCreateInfo::default().mag_filter(filter).address_mode_u(wrap);
        let texture = Resource::Texture(view, gpu.own(unsafe { gpu.create_sampler(&info, None) }));
        let shader = "layout(binding = 0) uniform sampler2D image;
                      void main() { colour = texture(image, 2 * uv); }";
        draw_full_screen(&gpu, &[texture], shader)
    };
    let stripes = |x, _| [BLACK, RED][x as usize / 50 % 2];
    sample(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT).check(0, stripes).unwrap();
    let ramp = |x, _| [unorm((4.0 * across(x) - 0.5).clamp(0.0, 1.0)), 0, 0, 255];
    sample(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE).check(2, ramp).unwrap();
}

fn secondary_command_buffer_draws_with_uniforms_and_push_constants() {
    let fragment = "
        layout(binding = 0) uniform Block { mat4 transform; };
        layout(push_constant) uniform Pushed { layout(offset = 16) vec4 shade; };
        layout(location = 0) out vec4 colour;
        void main() { colour = transform * shade; }";
    let gpu = Gpu::new();
    // Its columns move red to green, green to blue and blue to red.
    let rotation = [1, 2, 0, 3].map(|one| [0, 1, 2, 3].map(|row| f32::from(row == one)));
    let bindings = gpu.bindings(&[Resource::Uniform(gpu.buffer(&rotation))]);
    let canvas = Canvas::new(&gpu, SIZE);
    let pipeline = canvas.pipeline(bindings, [FULL_SCREEN, fragment], &Default::default());

    let secondary = gpu.command_buffer(vk::CommandBufferLevel::SECONDARY);
    let inherited = vk::CommandBufferInheritanceInfo::default().render_pass(canvas.render_pass);
    let info = vk::CommandBufferBeginInfo::default()
        .flags(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE)
        .inheritance_info(&inherited);
    let shade = bytemuck::cast_slice(&[0.2f32, 0.4, 0.6, 1.0]);
    unsafe {
        gpu.begin_command_buffer(secondary, &info).unwrap();
        gpu.bind(secondary, vk::PipelineBindPoint::GRAPHICS, pipeline, bindings);
        gpu.cmd_push_constants(secondary, bindings.layout, vk::ShaderStageFlags::ALL, 16, shade);
        gpu.cmd_draw(secondary, 3, 1, 0, 0);
        gpu.end_command_buffer(secondary).unwrap();
    }
    gpu.execute(|commands| {
        canvas.pass(commands, vk::SubpassContents::SECONDARY_COMMAND_BUFFERS, || unsafe {
            gpu.cmd_execute_commands(commands, &[secondary]);
        });
    });
    canvas.picture().check(0, |_, _| [153, 51, 102, 255]).unwrap();
}

fn occlusion_query_counts_the_samples_drawn() {
    let gpu = Gpu::new();
    let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::OCCLUSION);
    let pool = gpu.own(unsafe { gpu.create_query_pool(&info.query_count(1), None) });
    gpu.execute(|commands| unsafe { gpu.cmd_reset_query_pool(commands, pool, 0, 1) });
    let mut count = [0u32];
    let mut read = |flags| unsafe { gpu.get_query_pool_results(pool, 0, &mut count, flags) };
    assert_eq!(read(vk::QueryResultFlags::empty()), Err(vk::Result::NOT_READY));

    let bindings = gpu.bindings(&[Resource::Storage(gpu.buffer(&flat_band([0.0, 0.5], 0.5, RED)))]);
    Canvas::new(&gpu, SIZE).draw(
        bindings,
        [LISTED, SHADED],
        &Default::default(),
        |commands| unsafe {
            gpu.cmd_begin_query(commands, pool, 0, vk::QueryControlFlags::PRECISE);
            gpu.cmd_draw(commands, 6, 1, 0, 0);
            gpu.cmd_end_query(commands, pool, 0);
        },
    );
    read(vk::QueryResultFlags::WAIT).unwrap();
    assert_eq!(count, [50 * SIZE.height]);
}
