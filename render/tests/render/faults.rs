//! What a faulty application gets: errors or harmless results, and never a stray access.

use ash::vk;
use flipbook_render::*;
use flipbook_shader::Stage;

use crate::support::*;

#[test]
fn impossible_allocations_are_errors() {
    for size in [1 << 60, u64::MAX] {
        assert_eq!(Memory::allocate(size).unwrap_err(), Error::OutOfMemory(size));
    }
    let huge = ImageDesc { layers: 2048, ..ImageDesc::plain(RGBA32F, 16384, 16384) };
    assert!(matches!(Image::new(&huge), Err(Error::OutOfMemory(_))));
}

#[test]
fn resources_must_fit_their_memory() {
    let memory = Memory::allocate(64).unwrap();
    let image = Image::new(&ImageDesc::plain(RGBA8, 4, 4)).unwrap();
    assert!(Buffer::new(memory.clone(), u64::MAX, 2).is_err());
    assert!(image.bind(memory, 4).is_err());
    let range = Picture::plain(RGBA8, 1, 1).range();
    let error = Renderer::new().clear_color_image(&image, [0; 4], &range).unwrap_err();
    assert_eq!(error.to_string(), "an image is used before it is bound to memory");
}

#[test]
fn a_layer_that_the_image_lacks_has_no_layout() {
    let image = Image::new(&ImageDesc { layers: 2, ..ImageDesc::plain(RGBA8, 4, 4) }).unwrap();
    let color = vk::ImageSubresource::default().aspect_mask(vk::ImageAspectFlags::COLOR);
    assert_eq!(image.subresource_layout(color.array_layer(1)).unwrap().offset, 64);
    assert!(image.subresource_layout(color.array_layer(2)).is_err());
}

#[test]
fn a_format_that_cannot_be_drawn_to_is_refused_as_an_attachment() {
    for format in [vk::Format::E5B9G9R9_UFLOAT_PACK32, vk::Format::BC1_RGB_UNORM_BLOCK] {
        let error = Renderer::new().begin_pass(Picture::plain(format, 4, 4).pass()).err();
        assert_eq!(error, Some(Error::Format(format)));
    }
}

#[test]
fn clearing_an_aspect_that_the_image_lacks_clears_no_other() {
    let picture = Picture::plain(vk::Format::D16_UNORM, 1, 1);
    let both = vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL;
    let value = vk::ClearDepthStencilValue { depth: 1.0, stencil: 1 };
    let range = picture.range().aspect_mask(both);
    assert!(Renderer::new().clear_depth_stencil_image(&picture.image, value, &range).is_err());
    assert_eq!(picture.texels::<u16>(), [0]);
}

#[test]
fn stores_to_a_compressed_image_are_dropped() {
    let program = compile(
        Stage::Compute,
        "layout(binding = 0) writeonly uniform image2D image;
         void main() { imageStore(image, ivec2(0), vec4(1)); }",
    );
    let picture = Picture::plain(vk::Format::BC1_RGB_UNORM_BLOCK, 4, 4).holding(&[7u64]);
    let bindings = bind(vec![picture.sampled(Sampler::default())]);
    Renderer::new().dispatch(&program, &bindings, [0; 3], [1; 3]).unwrap();
    assert_eq!(picture.texels::<u64>(), [7]);
}

#[test]
fn a_triangle_is_dropped_if_any_coordinate_is_not_finite() {
    let mut painter = Painter::new(1, 1);
    painter.fixed.raster.depth_clamp = true;
    let corners = [(-1.0, -1.0), (9.0, -1.0), (-1.0, 9.0)].map(|(x, y)| painter.at(x, y, 0.0, RED));
    assert_eq!(painter.picture(RGBA8, &corners).letters(), ["R"]);
    for axis in 0..4 {
        for value in [f32::NAN, f32::INFINITY] {
            let mut corners = corners;
            corners[1][0][axis] = value;
            assert_eq!(painter.picture(RGBA8, &corners).letters(), ["."], "{value} on {axis}");
        }
    }
}

#[test]
fn wild_copy_regions_never_leave_their_buffer() {
    let (renderer, mut random) = (Renderer::new(), fastrand::Rng::with_seed(3));
    let picture = Picture::new(ImageDesc { levels: 2, layers: 2, ..ImageDesc::plain(RGBA8, 4, 4) });
    let (memory, mut accepted) = (buffer(&[0xffu8; 192]), 0);
    let mut wild =
        || if random.u8(..) < 16 { u32::MAX >> random.u32(0..3) } else { random.u32(0..3) };
    for _ in 0..5000 {
        let region = vk::BufferImageCopy {
            buffer_offset: wild().into(),
            buffer_row_length: wild(),
            buffer_image_height: wild(),
            image_subresource: FIRST_LAYER
                .mip_level(wild())
                .base_array_layer(wild())
                .layer_count(wild()),
            image_offset: vk::Offset3D { x: wild() as i32, y: wild() as i32, z: 0 },
            image_extent: vk::Extent3D { width: wild(), height: wild(), depth: wild() },
        };
        accepted += u32::from(
            renderer.copy_image_to_buffer(&picture.image, &memory.slice(64, 64), &region).is_ok(),
        );
    }
    let bytes = contents::<u8>(&memory);
    assert!(accepted > 0 && bytes[..64] == [0xff; 64] && bytes[128..] == [0xff; 64]);
}

#[test]
fn wild_vertices_and_coordinates_stay_inside_the_render_area() {
    let texture = "layout(binding = 0) uniform samplerCubeArray cube;
                   layout(binding = 1) uniform sampler2D flat_;";
    let shade = "result = texture(cube, color) + vec4(0.5)
                        + textureGrad(flat_, color.xy, color.zw, color.wz);";
    let mut painter = Painter::with_shaders(8, 8, texture, "gl_PointSize = color.x;", shade);
    let image = Picture::new(ImageDesc { levels: 2, layers: 6, ..ImageDesc::plain(RGBA8, 3, 3) });
    let sampler = Sampler {
        min_filter: vk::Filter::LINEAR,
        max_anisotropy: Some(2.0),
        max_lod: 9.0,
        ..Sampler::default()
    };
    painter.bindings = bind(vec![image.sampled(sampler), image.sampled(sampler)]);
    let values = [0.0, 1.0, 1.0, -1.0, 0.3, 1e-30, 1e9, -1e30, f32::MAX, f32::INFINITY, f32::NAN];
    let mut random = fastrand::Rng::with_seed(4);
    let mut wild = || [(); 4].map(|()| values[random.usize(..values.len())]);
    let vertices: Vec<Vertex> = (0..900).map(|_| [wild(), wild()]).collect();
    for topology in 0..6 {
        painter.fixed.topology = vk::PrimitiveTopology::from_raw(topology);
        let picture = Picture::plain(RGBA8, 8, 8).holding(&[u32::MAX; 64]);
        painter.paint(PassDesc { area: rect(0, 1, 99, 6), ..picture.pass() }, &vertices);
        let rows = picture.letters();
        assert_eq!([&rows[0], &rows[7]], ["WWWWWWWW"; 2]);
    }
}

#[test]
fn vertices_past_the_end_of_their_buffer_read_as_zero() {
    let corner = "gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1);
                  color += 1.0;";
    let painter = Painter::with_shaders(1, 1, "", corner, SHOW_COLOR);
    let picture = Picture::plain(RGBA32F, 1, 1);
    let draw = Draw { count: 3, instance_count: 1, ..Draw::default() };
    run_pass(picture.pass(), |pass| {
        painter.with_state(&[], |state| pass.draw(state, draw)).unwrap()
    });
    assert_eq!(picture.texels::<f32>(), [1.0; 4]);
}

#[test]
fn attribute_that_is_partly_past_the_end_of_its_buffer_reads_as_zero() {
    let corner =
        "gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1);";
    let painter = Painter::with_shaders(1, 1, "", corner, SHOW_COLOR);
    // Each vertex reads the same position and colour, of which the colour's alpha is missing.
    let vertex_buffers = &[VertexBuffer { buffer: buffer(&[1.0_f32; 7]), ..Default::default() }];
    let picture = Picture::plain(RGBA32F, 1, 1);
    let draw = Draw { count: 3, instance_count: 1, ..Draw::default() };
    run_pass(picture.pass(), |pass| {
        painter
            .with_state(&[], |state| pass.draw(&DrawState { vertex_buffers, ..*state }, draw))
            .unwrap()
    });
    assert_eq!(picture.texels::<f32>(), [0.0; 4]);
}

#[test]
fn device_addresses_reach_only_registered_memory() {
    let program = compile(
        Stage::Compute,
        "#extension GL_EXT_buffer_reference : require
         layout(buffer_reference) buffer Words { uint words[]; };
         layout(push_constant) uniform Push { Words to; };
         void main() { to.words[gl_WorkGroupID.x] += 1; }",
    );
    let (renderer, memory) = (Renderer::new(), Memory::allocate(8).unwrap());
    let words = Buffer::new(memory.clone(), 0, 8).unwrap();
    let mut bindings = Bindings::default();
    bindings.push_constants[..8].copy_from_slice(&words.address().to_le_bytes());
    let increment = || renderer.dispatch(&program, &bindings, [0; 3], [5000, 1, 1]).unwrap();
    renderer.addresses().insert(&memory);
    increment();
    renderer.addresses().remove(&memory);
    increment();
    assert_eq!(contents::<u32>(&words), [1, 1]);
}
