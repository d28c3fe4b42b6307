//! The interface of vertex and fragment shaders.

use flipbook_shader::{
    BuiltIn, Executor, Interpolation, LANES, Lanes, Mask, Sampling, Slot, Stage, lanes_of,
};

use crate::harness::*;
use crate::mock::Mock;

fn location(location: u32, component: u32) -> Slot {
    Slot::Location { location, component }
}

/// What a shader has done to a batch.
#[derive(Debug, PartialEq)]
struct Shaded {
    survivors: Mask,
    /// By output, with zero in the lanes that did not survive.
    outputs: Vec<Lanes>,
    buffer: Vec<u32>,
}

/// Runs a batch with each instruction set. Its float inputs are given by slot and lane.
fn shade(
    stage: Stage,
    text: &str,
    buffer: &[u32],
    mask: Mask,
    input: impl Fn(Slot, usize) -> f32,
) -> Shaded {
    on_every_level(&source(&glsl(stage, text), stage), |program| {
        let (mut executor, mock) = (Executor::default(), Mock::with_buffers(&[buffer]));
        let mut batch = executor.bind(program, &mock);
        for (lanes, wanted) in batch.inputs_mut().iter_mut().zip(&program.reflection().inputs) {
            *lanes.f32_mut() = std::array::from_fn(|lane| input(wanted.slot, lane));
        }
        // The second run shows that the first left the inputs and the prologue's results alone.
        batch.run(mask).unwrap();
        let survivors = batch.run(mask).unwrap();
        let mut outputs = vec![Lanes::ZERO; program.reflection().outputs.len()];
        for (index, output) in outputs.iter_mut().enumerate() {
            lanes_of(survivors).for_each(|lane| output.0[lane] = batch.output(index).0[lane]);
        }
        Shaded { survivors, outputs, buffer: mock.contents(0) }
    })
}

fn lane_number(_: Slot, lane: usize) -> f32 {
    lane as f32
}

/// The centre of a lane's pixel, with the quads in a row.
fn pixel(lane: usize) -> [f32; 2] {
    [(lane / 4 * 2 + lane % 2) as f32 + 0.5, (lane / 2 % 2) as f32 + 0.5]
}

#[test]
fn reflection_lists_only_what_is_used() {
    let program = program(
        Stage::Fragment,
        "layout(location = 0) in vec4 unused;
        layout(location = 1, component = 2) noperspective centroid in vec2 a;
        layout(location = 2) in Block { flat mat2 m; layout(location = 7) sample float s; } block;
        layout(location = 0, index = 1) out float second;
        layout(location = 1) out vec4 unwritten;
        void main() { second = a.y + block.m[1].x; gl_FragDepth = block.s; }",
    );
    let reflection = program.reflection();
    let how = |slot| {
        let input = reflection.inputs[reflection.input(slot).unwrap()];
        (input.interpolation, input.sampling)
    };
    assert_eq!(reflection.inputs.len(), 3);
    assert_eq!(how(location(1, 3)), (Interpolation::NoPerspective, Sampling::Centroid));
    assert_eq!(how(location(3, 0)), (Interpolation::Flat, Sampling::Center));
    assert_eq!(how(location(7, 0)), (Interpolation::Smooth, Sampling::Sample));
    let outputs: Vec<_> = reflection.outputs.iter().map(|output| output.slot).collect();
    assert_eq!(outputs, [Slot::SecondColor(0), Slot::BuiltIn(BuiltIn::FragDepth, 0)]);
    assert!(reflection.per_sample && !reflection.uses_derivatives && !reflection.has_side_effects);
}

#[test]
fn vertex_shader_transforms_by_a_uniform_matrix() {
    let text = "layout(binding = 0) uniform U { mat4 m; }; layout(location = 0) in vec2 p;
        void main() { gl_Position = m * m * vec4(p, 0, 1); }";
    let m = [2., 0., 0., 0., 0., 3., 0., 0., 0., 0., 1., 0., 1., 0., 0., 1.];
    let outputs = shade(Stage::Vertex, text, bits(&m), Mask::MAX, lane_number).outputs;
    assert_eq!(outputs.len(), 4);
    for lane in 0..LANES {
        let position: Vec<_> = outputs.iter().map(|output| output.f32()[lane]).collect();
        assert_eq!(position, [4.0 * lane as f32 + 3.0, 9.0 * lane as f32, 0.0, 1.0]);
    }
}

#[test]
fn helpers_feed_derivatives_but_write_nothing() {
    let text = "layout(binding = 0) buffer U { uint count; };
        layout(location = 0) in float x; layout(location = 0) out vec3 color;
        void main() {
            if (x == 2) demote;
            float y = x;
            for (int k = 0; k < 2; k++) y *= x;
            color = vec3(dFdx(y), dFdy(y), fwidth(float(helperInvocationEXT())));
            atomicAdd(count, 1);
        }";
    let Shaded { survivors, outputs, buffer } =
        shade(Stage::Fragment, text, &[0], 0b1100, lane_number);
    assert_eq!(survivors, 0b1000);
    assert_eq!(Vec::from_iter(outputs.iter().map(|output| output.f32()[3])), [19.0, 26.0, 2.0]);
    assert_eq!(buffer, [2], "one lane, in each of two runs");
}

#[test]
fn derivatives_are_the_differences_within_each_quad() {
    let text = "layout(location = 0) in float x; layout(location = 0) out vec2 color;
        void main() { color = vec2(dFdx(x * x * x), dFdy(x * x * x)); }";
    let outputs = shade(Stage::Fragment, text, &[], Mask::MAX, lane_number).outputs;
    for (output, step) in outputs.iter().zip([1, 2]) {
        let difference = |lane: usize| ((lane | step).pow(3) - (lane & !step).pow(3)) as f32;
        assert_eq!(*output.f32(), std::array::from_fn(difference));
    }
}

#[test]
fn derivative_after_a_loop_sees_the_last_value_of_each_lane() {
    let text = "layout(location = 0) in float x; layout(location = 0) out vec2 color;
        void main() {
            float y = 0;
            do { y += 1; color.x = dFdx(y); } while (y <= 3 * x);
            color.y = dFdx(y);
        }";
    let outputs = shade(Stage::Fragment, text, &[], 0xf, lane_number).outputs;
    assert_eq!(outputs[1].f32()[..4], [3.0; 4]);
}

#[test]
fn discard_in_a_called_function_ends_only_its_lanes() {
    let text = "layout(location = 0) in float x; layout(location = 0) out float color;
        float check(float v) { for (int k = 1; k < 3; k++) if (v == k) discard; return v * 2; }
        void main() { color = check(x); }";
    let Shaded { survivors, outputs, .. } = shade(Stage::Fragment, text, &[], 0xff, lane_number);
    assert!(program(Stage::Fragment, text).reflection().discards);
    assert_eq!((survivors, outputs[0].f32()[7]), (0b1111_1001, 14.0));
}

#[test]
fn interpolation_at_an_offset_is_perspective_correct() {
    let text = "layout(location = 0) in float v; layout(location = 0) out float color;
        void main() { color = interpolateAtOffset(v, vec2(0.25, -0.5)); }";
    let reciprocal_w = |[x, y]: [f32; 2]| 1.0 + x / 4.0 + y;
    let varying = |at: [f32; 2]| (3.0 * at[0] - at[1]) / reciprocal_w(at);
    let input = |slot, lane| match slot {
        Slot::BuiltIn(_, 3) => reciprocal_w(pixel(lane)),
        Slot::BuiltIn(_, axis) => pixel(lane)[axis as usize],
        _ => varying(pixel(lane)),
    };
    let outputs = shade(Stage::Fragment, text, &[], Mask::MAX, input).outputs;
    for (lane, got) in outputs[0].f32().iter().enumerate() {
        let [x, y] = pixel(lane);
        assert!((got - varying([x + 0.25, y - 0.5])).abs() < 1e-4, "lane {lane}");
    }
}

#[test]
fn helper_lanes_run_for_a_derivative_of_a_value_that_depends_on_a_branch() {
    let program = program(
        Stage::Fragment,
        "layout(location = 0) in float x; layout(location = 0) out float slope;
        void main() { float y = 0; if (x > 0) y = 3 * x; slope = dFdx(y); }",
    );
    let (mut executor, mock) = (Executor::default(), Mock::with_buffers(&[]));
    let mut batch = executor.bind(&program, &mock);
    batch.inputs_mut()[0].f32_mut()[..2].copy_from_slice(&[1.0, 2.0]);
    assert_eq!(batch.run(1), Ok(1));
    assert_eq!(batch.output(0).f32()[0], 3.0);
}
