//! Threads, instruction sets and specialised paths must not show in the picture.

use std::num::NonZero;
use std::sync::Arc;

use ash::vk::{self, BlendFactor, CompareOp, Filter, SamplerAddressMode, StencilOp};
use flipbook_render::*;
use flipbook_shader::{Simd, Stage};

use crate::support::*;

const WIDTH: u32 = 203;
const HEIGHT: u32 = 77;

/// Textured triangles of all sizes, in perspective and through the near plane.
struct Scene {
    painter: Painter,
    vertices: Vec<Vertex>,
    format: vk::Format,
    samples: u32,
}

impl Scene {
    /// Each bit of `variant` makes one choice.
    fn new(textured: &Painter, variant: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(variant);
        let [tests_depth, linear, blends, multisampled] =
            [0, 1, 2, 3].map(|bit| variant >> bit & 1 != 0);
        let srgb = variant.count_ones().is_multiple_of(2);
        let format = if srgb { vk::Format::B8G8R8A8_SRGB } else { RGBA8 };
        let texture = Picture::new(ImageDesc { levels: 3, ..ImageDesc::plain(format, 13, 8) });
        let noise: Vec<u8> = (0..texture.memory.size()).map(|_| random.u8(..)).collect();
        let filter = if linear { Filter::LINEAR } else { Filter::NEAREST };
        let sampler = Sampler {
            mag_filter: filter,
            min_filter: filter,
            mipmap_mode: vk::SamplerMipmapMode::LINEAR,
            address_modes: [(); 3].map(|()| SamplerAddressMode::from_raw(random.i32(0..3))),
            max_anisotropy: random.bool().then_some(2.0),
            max_lod: 9.0,
            ..Sampler::default()
        };
        let mut painter = textured.clone();
        painter.bindings = bind(vec![texture.holding(&noise).sampled(sampler)]);
        if tests_depth {
            painter.test_depth(CompareOp::LESS);
        }
        if blends {
            painter.blend(BlendFactor::SRC_ALPHA, BlendFactor::ONE_MINUS_SRC_ALPHA);
        }
        if tests_depth && blends {
            let [front, back] = [(); 2].map(|()| random_stencil(&mut random));
            let tests = painter.fixed.depth_stencil;
            painter.fixed.depth_stencil =
                DepthStencilState { stencil_test: true, front, back, ..tests };
        }
        let mut vertices: Vec<_> = (0..30).flat_map(|_| random_triangle(&mut random)).collect();
        // One triangle covers whole tiles, from behind most others or from in front.
        let large = [(-9.0, -9.0), (500.0, -9.0), (-9.0, 120.0)]
            .map(|(x, y)| painter.at(x, y, 0.9, [x / 99.0, y / 99.0, 0.0, 0.0]));
        let place = if linear { 15 } else { vertices.len() };
        vertices.splice(place..place, large);
        Self { painter, vertices, format, samples: if multisampled { 4 } else { 1 } }
    }

    fn render(&self, threads: usize, simd: Simd, specialise: bool) -> Rendered {
        let plain = |format| ImageDesc::plain(format, WIDTH, HEIGHT);
        let [color, depth_stencil] = [self.format, vk::Format::D24_UNORM_S8_UINT]
            .map(|format| Picture::new(ImageDesc { samples: self.samples, ..plain(format) }));
        let resolved = Picture::new(plain(self.format));
        let mut desc = PassDesc {
            depth: depth_stencil.attachment(Some(1.0)),
            stencil: depth_stencil.attachment(Some(0)),
            ..color.pass()
        };
        if self.samples > 1 {
            desc.colors = vec![color.resolving_to(&resolved)];
        }
        let renderer = Renderer::with_options(Options {
            threads: NonZero::new(threads),
            simd,
            specialise,
            ..Options::default()
        });
        run_pass_on(&renderer, desc, |pass| self.painter.draw(pass, &self.vertices));
        Rendered {
            color: [color.texels(), resolved.texels()].concat(),
            depth_stencil: depth_stencil.texels(),
        }
    }
}

/// The bytes of a scene's attachments.
#[derive(PartialEq)]
struct Rendered {
    /// The samples, and then what they resolve to.
    color: Vec<u8>,
    depth_stencil: Vec<u8>,
}

/// Its comparisons pass where stencil is still zero, so that the scene is not empty.
fn random_stencil(random: &mut fastrand::Rng) -> vk::StencilOpState {
    let [fail_op, pass_op, depth_fail_op] = [(); 3].map(|()| StencilOp::from_raw(random.i32(0..8)));
    let comparisons = [CompareOp::GREATER, CompareOp::NOT_EQUAL, CompareOp::GREATER_OR_EQUAL];
    vk::StencilOpState {
        fail_op,
        pass_op,
        depth_fail_op,
        compare_op: comparisons[random.usize(..comparisons.len())],
        compare_mask: random.u32(..) | 1,
        write_mask: random.u32(..),
        reference: random.u32(..) | 1,
    }
}

fn random_triangle(random: &mut fastrand::Rng) -> [Vertex; 3] {
    let size = random.f32().powi(2);
    let mut signed = || 2.0 * random.f32() - 1.0;
    let (x, y) = (signed(), signed());
    [(); 3].map(|()| {
        let w = 1.0 + 0.5 * signed();
        [
            [x + size * signed(), y + size * signed(), 0.4 + 0.5 * signed(), w],
            [(); 4].map(|()| 2.0 * signed()),
        ]
    })
}

fn scenes() -> impl Iterator<Item = Scene> {
    let texture = "layout(binding = 0) uniform sampler2D t;";
    let painter =
        Painter::with_shaders(WIDTH, HEIGHT, texture, "", "result = texture(t, color.xy);");
    (0..16).map(move |variant| Scene::new(&painter, variant))
}

/// Draws each scene with one thread at the baseline, and then with several threads at each
/// instruction set.
fn assert_same_everywhere(specialise: bool) {
    let baseline = Simd::supported().next().unwrap();
    for (variant, scene) in scenes().enumerate() {
        let expected = scene.render(1, baseline, specialise);
        assert!(expected.color.iter().filter(|&&byte| byte != 0).count() > 1000);
        for (threads, simd) in (2..).zip(Simd::supported()) {
            let rendered = scene.render(threads, simd, specialise);
            assert!(rendered == expected, "scene {variant}, {threads} threads, {simd:?}");
        }
    }
}

#[test]
fn specialised_pixels_do_not_depend_on_threads_or_instruction_set() {
    assert_same_everywhere(true);
}

#[test]
fn general_pixels_do_not_depend_on_threads_or_instruction_set() {
    assert_same_everywhere(false);
}

#[test]
fn specialised_paths_agree_with_the_general_one() {
    for (variant, scene) in scenes().enumerate() {
        let [specialised, general] =
            [true, false].map(|specialise| scene.render(1, Simd::selected(), specialise));
        assert!(specialised.depth_stencil == general.depth_stencil, "scene {variant}");
        let close = specialised.color.iter().zip(general.color).all(|(a, b)| a.abs_diff(b) <= 1);
        assert!(close, "scene {variant}");
    }
}

#[test]
fn a_texture_of_one_level_is_sampled_alike_on_every_path() {
    // An array of one layer goes the long way to the same specialised filter. The two samplers
    // take turns, so that what is decided for one must not serve the other.
    let program = compile(
        Stage::Compute,
        "layout(local_size_x = 64) in;
         layout(binding = 0) uniform sampler2D plain;
         layout(binding = 1) uniform sampler2DArray array;
         layout(binding = 2) uniform sampler2D other;
         layout(binding = 3) buffer Out { vec4 results[][6]; };
         void main() {
             uint index = gl_LocalInvocationIndex;
             vec2 at = vec2(index % 8, index / 8) * 0.37 - 0.8;
             results[index] = vec4[](
                 texture(plain, at), texture(array, vec3(at, 0)), texture(other, at),
                 texture(plain, at), textureOffset(plain, at, ivec2(1, 2)),
                 textureGather(plain, at, 1));
         }",
    );
    let mut random = fastrand::Rng::with_seed(8);
    let noise: Vec<u32> = (0..13 * 8).map(|_| random.u32(..)).collect();
    let texture = Picture::plain(vk::Format::B8G8R8A8_SRGB, 13, 8).holding(&noise);
    let components = vk::ComponentMapping::default().r(vk::ComponentSwizzle::A);
    let view = texture.swizzled_view(components);
    let [nearest, linear] = [Filter::NEAREST, Filter::LINEAR].map(|filter| Descriptor::Image {
        view: Some(Arc::clone(&view)),
        sampler: Some(
            Sampler { mag_filter: filter, min_filter: filter, ..Sampler::default() }.into(),
        ),
    });
    for (first, other) in [(&nearest, &linear), (&linear, &nearest)] {
        let out = buffer(&[[0f32; 24]; 64]);
        let bindings = bind(vec![first.clone(), first.clone(), other.clone(), whole(&out)]);
        let run = |simd, specialise| {
            let renderer = Renderer::with_options(Options {
                threads: None,
                simd,
                specialise,
                ..Options::default()
            });
            renderer.dispatch(&program, &bindings, [0; 3], [1; 3]).unwrap();
            contents::<f32>(&out)
        };
        for simd in Simd::supported() {
            let specialised = run(simd, true);
            assert_near(&specialised, &run(simd, false), 1e-6);
            for results in specialised.as_chunks::<24>().0 {
                assert_eq!(results[..4], results[4..8]);
            }
        }
    }
}
