//! A picture must not depend on the tier, the instruction set or the number of threads.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use flipbook_tests::*;

const SIZE: vk::Extent2D = extent(400, 150);

/// Uniform and divergent loops, loads, derivatives, transcendentals and a discard. The low bits of
/// the result go into the picture, so that a difference in rounding shows.
const FRAGMENT: &str = "
layout(binding = 0) readonly buffer Lights { vec4 lights[]; };
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 colour;
void main() {
    vec3 normal = normalize(vec3(uv - 0.5, 0.3 + dFdx(uv.x * uv.y)));
    float sum = 0;
    for (int n = 0; n < lights.length(); n++) {
        float facing = dot(normal, normalize(lights[n].xyz));
        if (facing > 0.2) sum += pow(facing, lights[n].w) + sin(9 * facing);
    }
    for (vec2 z = uv; dot(z, z) < 4 && sum < 9; sum += 0.7) z = z * z.yx + lights[int(sum) & 3].xy;
    if (fract(sum) > 0.95) discard;
    colour = unpackUnorm4x8(floatBitsToUint(sum));
}";

fn draw() -> Picture {
    let gpu = Gpu::new();
    let lights = [[0.1f32, 0.9, 1.0, 3.5], [-1.0, 0.2, 0.4, 20.0], [0.7, -0.6, 0.2, 1.5], [0.3; 4]];
    let bindings = gpu.bindings(&[Resource::Storage(gpu.buffer(&lights))]);
    Canvas::new(&gpu, SIZE).draw(
        bindings,
        [FULL_SCREEN, FRAGMENT],
        &Default::default(),
        |commands| unsafe {
            gpu.cmd_draw(commands, 3, 1, 0, 0);
        },
    )
}

/// The hash of the picture that a new process draws with these settings.
fn hash_with(jit: &str, simd: &str, threads: &str) -> String {
    let sandbox = Sandbox::new()
        .env("FLIPBOOK_JIT", jit)
        .env("FLIPBOOK_SIMD", simd)
        .env("FLIPBOOK_THREADS", threads);
    let outcome = sandbox.run(|| {
        let pixels = draw().pixels;
        assert!(HashSet::<&Colour>::from_iter(&pixels).len() > 10_000, "the picture is too plain");
        println!("<{}>", BuildHasherDefault::<DefaultHasher>::new().hash_one(pixels));
    });
    outcome.stdout.split(['<', '>']).nth(1).unwrap().to_owned()
}

#[test]
fn pixels_do_not_depend_on_tier_instruction_set_or_threads() {
    let reference = hash_with("off", "baseline", "1");
    // An empty name stands for the widest instruction set.
    #[cfg(target_arch = "x86_64")]
    let narrower = is_x86_feature_detected!("avx512f").then_some("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    let narrower = None;
    for simd in [""].into_iter().chain(narrower) {
        for (jit, threads) in [("off", "2"), ("hot", "3"), ("always", "1")] {
            assert_eq!(
                hash_with(jit, simd, threads),
                reference,
                "{jit}, {simd:?}, {threads} threads"
            );
        }
    }
}
