//! What image instructions ask of the caller. The mock's answers repeat the question.

use flipbook_shader::{Executor, Stage};

use crate::harness::*;
use crate::mock::Mock;

const IMAGES: &str = "layout(binding = 1) uniform sampler2D combined;
    layout(binding = 2) uniform texture2D textures[4];
    layout(binding = 3) uniform sampler samplers[2];
    layout(binding = 4) uniform sampler2DShadow shadow;
    layout(binding = 5) uniform usampler2DArray layers;
    layout(binding = 6) uniform samplerCubeArray cubes;
    layout(binding = 7) uniform usampler2DMS samples;
    layout(binding = 8, r32ui) uniform uimage2D storage;
    vec4 look(texture2D t, sampler s) { return textureLod(sampler2D(t, s), vec2(0), 0); }";

#[test]
fn operands_reach_the_caller() {
    let cases = [
        ("textureLodOffset(combined, vec2(1, 2), 3, ivec2(4, -5))", [5, -3, 3, 1010]),
        ("textureProjGrad(combined, vec3(6, 8, 2), vec2(1), vec2(7))", [3, 4, 7, 1010]),
        ("look(textures[3], samplers[1])", [0, 0, 0, 2331]),
        ("textureProjLod(shadow, vec4(1, 1, 12, 4), 0)", [3; 4]),
        (
            "textureGatherOffsets(combined, vec2(10), ivec2[](ivec2(1), ivec2(2), ivec2(3), ivec2(4)))",
            [11, 12, 13, 14],
        ),
        ("texelFetchOffset(layers, ivec3(1, 2, 3), 4, ivec2(5, 6))", [6, 8, 3, 4]),
        ("texelFetch(samples, ivec2(1, 2), 3)", [1, 2, 0, 3]),
        ("textureSize(layers, 3), textureQueryLevels(layers)", [8, 1, 12, 7]),
        ("textureSize(cubes, 0), textureSamples(samples)", [64, 4, 2, 4]),
    ];
    let store = |(row, case): (usize, &(&str, _))| format!("rows[{row}] = ivec4({});", case.0);
    let body: String = cases.iter().enumerate().map(store).collect();
    let declarations = format!("{IMAGES} layout(binding = 0) buffer R {{ ivec4 rows[]; }};");
    let results = dispatch(&kernel(1, &declarations, &body), &vec![0; 4 * cases.len()]);
    for ((text, wanted), got) in cases.iter().zip(results.chunks(4)) {
        assert_eq!(got, wanted.map(i32::cast_unsigned), "{text}");
    }
}

#[test]
fn lanes_index_arrays_of_images_independently() {
    let body =
        "u[i] = uint(look(textures[nonuniformEXT(i % 3)], samplers[nonuniformEXT(i & 1)]).w);";
    assert_eq!(dispatch(&kernel(5, IMAGES, body), &[0; 5]), [2030, 2131, 2230, 2031, 2130]);
}

#[test]
fn stores_and_atomics_touch_only_active_lanes() {
    let text = format!(
        "layout(local_size_x = 9) in; {IMAGES}
        void main() {{
            int i = int(gl_LocalInvocationIndex);
            imageAtomicAdd(storage, ivec2(i & 1, 0), i);
            if (i == 7) imageStore(storage, ivec2(i, 2), uvec4(3, 4, 5, 6));
        }}"
    );
    let (program, mock) = (program(Stage::Compute, &text), Mock::with_buffers(&[&[0; 2]]));
    Executor::default().bind(&program, &mock).run_workgroup([0; 3], [1; 3]).unwrap();
    assert_eq!(mock.contents(0), [20, 16]);
    assert_eq!(*mock.stored.borrow(), [([7, 2, 0], [3, 4, 5, 6])]);
}
