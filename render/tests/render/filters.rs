//! The specialised filters against the general one, in every format that they serve.

use std::sync::Arc;

use ash::vk::{self, Filter, FormatFeatureFlags2 as Feature, SamplerAddressMode as Mode};
use flipbook_render::*;
use flipbook_shader::{Program, Simd, Stage};

use crate::support::*;

const WIDTH: u32 = 13;
const HEIGHT: u32 = 8;

/// The first four samples are at scattered points, inside the image, at texel centres and with an
/// offset. The fifth is the third again, in a batch where one lane is not at a centre.
fn program() -> Arc<Program> {
    compile(
        Stage::Compute,
        "layout(local_size_x = 64) in;
         layout(binding = 0) uniform sampler2D t;
         layout(binding = 1) buffer Out { vec4 results[][5]; };
         void main() {
             uint index = gl_LocalInvocationIndex;
             vec2 grid = vec2(index % 8, index / 8), size = vec2(textureSize(t, 0));
             vec2 centre = (grid + 0.5) / size;
             results[index] = vec4[](
                 texture(t, grid * 0.37 - 0.8), texture(t, grid * 0.09 + 0.11), texture(t, centre),
                 textureOffset(t, grid * 0.13, ivec2(1, -2)), texture(t, index == 63 ? vec2(0.3) : centre));
         }",
    )
}

#[test]
fn specialised_filters_agree_with_the_general_one_and_across_instruction_sets() {
    let (program, mut random) = (program(), fastrand::Rng::with_seed(9));
    let renderer = |simd, specialise| {
        Renderer::with_options(Options { simd, specialise, ..Options::default() })
    };
    let general = renderer(Simd::selected(), false);
    let specialised: Vec<_> = Simd::supported().map(|simd| renderer(simd, true)).collect();
    let formats = Format::all().iter().filter(|format| {
        format.image_features().contains(Feature::SAMPLED_IMAGE_FILTER_LINEAR | Feature::BLIT_SRC)
            && format.aspects() == vk::ImageAspectFlags::COLOR
            && !format.is_compressed()
    });
    for format in formats {
        // Without these bits, no float of any size is infinite or a NaN.
        let texture = Picture::plain(format.id(), WIDTH, HEIGHT);
        let words = texture.memory.size() / 4;
        let texture =
            texture.holding(&Vec::from_iter((0..words).map(|_| random.u32(..) & !0x4020_4400)));
        for (filter, mode) in [Filter::NEAREST, Filter::LINEAR].into_iter().flat_map(|filter| {
            [Mode::REPEAT, Mode::CLAMP_TO_EDGE, Mode::MIRRORED_REPEAT].map(|mode| (filter, mode))
        }) {
            let sampler = Sampler {
                mag_filter: filter,
                min_filter: filter,
                address_modes: [mode; 3],
                ..Sampler::default()
            };
            let out = buffer(&[[0u32; 20]; 64]);
            let bindings = bind(vec![texture.sampled(sampler), whole(&out)]);
            let run = |renderer: &Renderer| {
                renderer.dispatch(&program, &bindings, [0; 3], [1; 3]).unwrap();
                contents::<u32>(&out)
            };
            let case = format!("{:?}, {filter:?}, {mode:?}", format.id());
            let (wanted, found) = (run(&general), run(&specialised[0]));
            for (wanted, found) in wanted.iter().zip(&found) {
                let (wanted, found) = (f32::from_bits(*wanted), f32::from_bits(*found));
                assert!(
                    (wanted - found).abs() <= 1e-6 * wanted.abs().max(1.0),
                    "{case}: {found}, not {wanted}"
                );
            }
            assert!(specialised[1..].iter().all(|renderer| run(renderer) == found), "{case}");
            let lanes = &found.as_chunks::<20>().0[..63];
            assert!(lanes.iter().all(|lane| lane[8..12] == lane[16..]), "{case}");
        }
    }
}

#[test]
fn specialised_depth_comparisons_equal_the_general_ones() {
    let program = compile(
        Stage::Compute,
        "layout(local_size_x = 64) in;
         layout(binding = 0) uniform sampler2DShadow t;
         layout(binding = 1) buffer Out { float results[]; };
         void main() {
             uint index = gl_LocalInvocationIndex;
             results[index] = texture(t, vec3(vec2(index % 8, index / 8) * 0.11, index % 7 * 0.25 - 0.25));
         }",
    );
    let mut random = fastrand::Rng::with_seed(10);
    let depths = Vec::from_iter((0..WIDTH * HEIGHT).map(|_| random.u8(..5) as f32 / 4.0));
    let shorts = Vec::from_iter(depths.iter().map(|depth| (depth * 65535.0) as u16));
    for texture in [
        Picture::plain(vk::Format::D16_UNORM, WIDTH, HEIGHT).holding(&shorts),
        Picture::plain(vk::Format::D32_SFLOAT, WIDTH, HEIGHT).holding(&depths),
    ] {
        for op in (0..8).map(vk::CompareOp::from_raw) {
            let (mag_filter, min_filter) = (Filter::LINEAR, Filter::LINEAR);
            let sampler =
                Sampler { mag_filter, min_filter, compare: Some(op), ..Sampler::default() };
            let out = buffer(&[0f32; 64]);
            let bindings = bind(vec![texture.sampled(sampler), whole(&out)]);
            let run = |simd, specialise| {
                let renderer =
                    Renderer::with_options(Options { simd, specialise, ..Options::default() });
                renderer.dispatch(&program, &bindings, [0; 3], [1; 3]).unwrap();
                contents::<f32>(&out)
            };
            let wanted = run(Simd::selected(), false);
            let is_mixed = wanted.iter().any(|&share| share > 0.0 && share < 1.0);
            assert_eq!(
                is_mixed,
                op != vk::CompareOp::NEVER && op != vk::CompareOp::ALWAYS,
                "{op:?}"
            );
            Simd::supported()
                .for_each(|simd| assert_eq!(run(simd, true), wanted, "{op:?}, {simd:?}"));
        }
    }
}
