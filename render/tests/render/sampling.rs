//! Image operations, seen from compute shaders.

use ash::vk::{self, Filter, SamplerAddressMode};
use flipbook_render::*;
use flipbook_shader::Stage;

use crate::support::*;

fn linear() -> Sampler {
    Sampler {
        mag_filter: Filter::LINEAR,
        min_filter: Filter::LINEAR,
        mipmap_mode: vk::SamplerMipmapMode::LINEAR,
        max_lod: vk::LOD_CLAMP_NONE,
        ..Sampler::default()
    }
}

/// Evaluates a `vec4` expression of `t`, a uniform of the given declaration.
fn evaluate(declaration: &str, descriptor: Descriptor, expression: &str) -> Vec<f32> {
    let source = format!(
        "layout(binding = 0) {declaration} t;
         layout(binding = 1) buffer Out {{ vec4 result; }};
         void main() {{ result = {expression}; }}"
    );
    let result = buffer(&[0f32; 4]);
    let bindings = bind(vec![descriptor, whole(&result)]);
    Renderer::new().dispatch(&compile(Stage::Compute, &source), &bindings, [0; 3], [1; 3]).unwrap();
    contents(&result)
}

fn sample_2d(picture: &Picture, sampler: Sampler, expression: &str) -> Vec<f32> {
    evaluate("uniform sampler2D", picture.sampled(sampler), expression)
}

fn two_by_two() -> Picture {
    Picture::plain(R32F, 2, 2).holding(&[1f32, 2.0, 4.0, 8.0])
}

/// An 8×8 image whose every level holds its own number.
fn numbered_levels() -> Picture {
    let picture = Picture::new(ImageDesc { levels: 4, ..ImageDesc::plain(R32F, 8, 8) });
    for level in 0..4 {
        let range = picture.range().base_mip_level(level).level_count(1);
        Renderer::new()
            .clear_color_image(&picture.image, [(level as f32).to_bits(); 4], &range)
            .unwrap();
    }
    picture
}

#[test]
fn linear_filtering_weighs_four_texels() {
    let at = "texture(t, vec2(0.375, 0.5))";
    assert_eq!(sample_2d(&two_by_two(), linear(), at), [3.125, 0.0, 0.0, 1.0]);
    let reduction = vk::SamplerReductionMode::MAX;
    assert_eq!(sample_2d(&two_by_two(), Sampler { reduction, ..linear() }, at)[0], 8.0);
}

#[test]
fn the_border_blends_in_and_keeps_missing_channels() {
    let address_modes = [SamplerAddressMode::CLAMP_TO_BORDER; 3];
    let sampler =
        Sampler { address_modes, border: vk::BorderColor::FLOAT_OPAQUE_WHITE, ..linear() };
    assert_eq!(
        sample_2d(&two_by_two(), sampler, "texture(t, vec2(1.0, 0.75))"),
        [4.5, 0.0, 0.0, 1.0]
    );
}

#[test]
fn gathers_go_round_from_the_lower_left() {
    assert_eq!(
        sample_2d(&two_by_two(), linear(), "textureGather(t, vec2(0.5))"),
        [4.0, 8.0, 2.0, 1.0]
    );
}

#[test]
fn depth_is_compared_before_it_is_filtered() {
    let picture = Picture::plain(vk::Format::D32_SFLOAT, 2, 2).holding(&[0.1f32, 0.6, 0.7, 0.8]);
    let descriptor = picture.sampled(Sampler { compare: Some(vk::CompareOp::LESS), ..linear() });
    assert_eq!(
        evaluate("uniform sampler2DShadow", descriptor, "vec4(textureLod(t, vec3(0.5), 0.0))")[0],
        0.75
    );
}

#[test]
fn the_level_follows_the_longer_derivative_unless_anisotropic() {
    let levels = "vec4(textureLod(t, vec2(0), 1.25).r, textureLod(t, vec2(0), 9.0).r,
                       textureGrad(t, vec2(0), vec2(0.5, 0), vec2(0, 0.25)).r,
                       texelFetch(t, ivec2(1), 2).r)";
    assert_eq!(sample_2d(&numbered_levels(), linear(), levels), [1.25, 3.0, 2.0, 2.0]);
    let anisotropic = Sampler { max_anisotropy: Some(16.0), ..linear() };
    assert_eq!(sample_2d(&numbered_levels(), anisotropic, levels), [1.25, 3.0, 1.0, 2.0]);
}

#[test]
fn each_quad_of_a_batch_finds_its_own_level() {
    let shade = "result = texture(t, gl_FragCoord.xy * exp2(floor(gl_FragCoord.x / 2.0)) / 8.0);";
    let mut painter =
        Painter::with_shaders(8, 1, "layout(binding = 0) uniform sampler2D t;", "", shade);
    painter.bindings = bind(vec![numbered_levels().sampled(linear())]);
    let picture = painter.picture(R32F, &painter.rectangle([0.0, 0.0, 8.0, 1.0], 0.0, RED));
    assert_eq!(picture.texels::<f32>(), [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0]);
}

#[test]
fn cube_maps_choose_a_face_and_filter_across_edges() {
    let faces: Vec<f32> = (0..12u8).flat_map(|face| [f32::from(face); 4]).collect();
    let picture =
        Picture::new(ImageDesc { layers: 12, ..ImageDesc::plain(R32F, 2, 2) }).holding(&faces);
    let directions = "vec4(texture(t, vec4(-1, 0, 0, 0)).r, texture(t, vec4(0, -1, 0, 1)).r,
                           texture(t, vec4(1, 0, 1, 0)).r, texture(t, vec4(0, 1, -1, 0)).r)";
    assert_eq!(
        evaluate("uniform samplerCubeArray", picture.sampled(linear()), directions),
        [1.0, 9.0, 2.0, 3.5]
    );
}

#[test]
fn volumes_filter_between_slices_and_arrays_do_not() {
    let picture =
        Picture::new(ImageDesc { layers: 2, ..ImageDesc::plain(R32F, 1, 1) }).holding(&[2f32, 6.0]);
    let at = "texture(t, vec3(0.625))";
    assert_eq!(evaluate("uniform sampler3D", picture.sampled(linear()), at)[0], 5.0);
    assert_eq!(evaluate("uniform sampler2DArray", picture.sampled(linear()), at)[0], 6.0);
}

#[test]
fn compressed_blocks_are_expanded() {
    let red_then_blue = [0xf800u16, 0x001f, 0b0100, 0];
    let picture = Picture::plain(vk::Format::BC1_RGB_UNORM_BLOCK, 4, 4).holding(&red_then_blue);
    assert_eq!(
        sample_2d(&picture, linear(), "texture(t, vec2(0.25, 0.125))"),
        [0.5, 0.0, 0.5, 1.0]
    );
}

#[test]
fn storage_images_are_read_and_written_inside_their_bounds_only() {
    let picture = Picture::plain(vk::Format::R32_UINT, 2, 1).holding(&[5u32, 6]);
    let operations = "vec4(
        imageAtomicAdd(t, ivec2(1, 0), 10), imageAtomicAdd(t, ivec2(-1, 1), 10),
        imageLoad(t, ivec2(2, 0)).r, (imageStore(t, ivec2(0), uvec4(3)), imageSize(t).x))";
    let result = evaluate("layout(r32ui) uniform uimage2D", picture.sampled(linear()), operations);
    assert_eq!((result, picture.texels::<u32>()), (vec![6.0, 0.0, 0.0, 2.0], vec![3, 16]));
}

#[test]
fn texel_buffers_convert_their_format() {
    let view =
        BufferView::new(buffer(&[0i16, 0, 32767, -32768]), vk::Format::R16G16_SNORM).unwrap();
    let descriptor = Descriptor::TexelBuffer(view.into());
    assert_eq!(
        evaluate("uniform samplerBuffer", descriptor, "texelFetch(t, 1)"),
        [1.0, -1.0, 0.0, 1.0]
    );
}

#[test]
fn custom_border_colour_is_clamped_to_its_format() {
    let sampler = Sampler {
        address_modes: [SamplerAddressMode::CLAMP_TO_BORDER; 3],
        border: vk::BorderColor::FLOAT_CUSTOM_EXT,
        custom_border: [0.25, 2.0, -1.0, 0.5].map(f32::to_bits),
        ..Sampler::default()
    };
    let outside = sample_2d(&Picture::plain(RGBA8, 1, 1), sampler, "textureLod(t, vec2(2), 0)");
    assert_eq!(outside, [0.25, 1.0, 0.0, 0.5]);
}

#[test]
fn two_plane_image_is_converted_from_ycbcr() {
    let picture = Picture::plain(vk::Format::G8_B8R8_2PLANE_420_UNORM, 4, 2);
    // Red beside white, in the narrow range of BT.709.
    for (plane, bytes) in [
        (vk::ImageAspectFlags::PLANE_0, &[63, 63, 235, 235, 63, 63, 235, 235][..]),
        (vk::ImageAspectFlags::PLANE_1, &[102, 240, 128, 128]),
    ] {
        let layout =
            picture.image.subresource_layout(vk::ImageSubresource::default().aspect_mask(plane));
        picture.memory.write(layout.unwrap().offset, bytes).unwrap();
    }
    let (kind, format) = (vk::ImageViewType::TYPE_2D, picture.image.desc().format);
    let desc = ViewDesc { kind, format, components: Default::default(), range: picture.range() };
    let conversion = YcbcrConversion {
        model: vk::SamplerYcbcrModelConversion::YCBCR_709,
        range: vk::SamplerYcbcrRange::ITU_NARROW,
        ..YcbcrConversion::default()
    };
    let view = ImageView::with_conversion(picture.image, &desc, conversion).unwrap();
    let descriptor =
        Descriptor::Image { view: Some(view.into()), sampler: Some(Default::default()) };
    for (u, color) in [(0.1, RED), (0.8, WHITE)] {
        let at = format!("textureLod(t, vec2({u}, 0.3), 0)");
        assert_near(&evaluate("uniform sampler2D", descriptor.clone(), &at), &color, 0.005);
    }
}
