//! Bad modules get an error that names the instruction, and never a panic or a hang.

use std::time::Duration;

use fastrand::Rng;
use flipbook_shader::{Executor, Jit, Mask, Program, Stage};

use crate::harness::*;
use crate::mock::Mock;

/// A compute module with `body` in its entry point, between `declarations` and `functions`.
fn module(declarations: &str, body: &str, functions: &str) -> Vec<u32> {
    assemble(&format!(
        "OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main \"main\"
        OpExecutionMode %main LocalSize 1 1 1
        %void = OpTypeVoid
        %fn = OpTypeFunction %void
        %int = OpTypeInt 32 0
        %pair = OpTypeVector %int 2
        %one = OpConstant %int 1
        {declarations}
        %main = OpFunction %void None %fn
        %entry = OpLabel
        {body}
        OpFunctionEnd
        {functions}"
    ))
}

fn assert_refused(words: &[u32], instruction: &str, reason: &str) {
    let message = refusal(words, Stage::Compute).to_string();
    assert!(message.starts_with(instruction) && message.contains(reason), "{message}");
}

#[test]
fn errors_name_the_instruction_and_the_cause() {
    let cases = [
        ("%x = OpIAdd %int %one %missing OpReturn", "OpIAdd at word", "has no value"),
        ("%x = OpIAdd %pair %one %one OpReturn", "OpIAdd", "1 components where 2"),
        ("OpEmitVertex OpReturn", "OpEmitVertex", "not supported"),
        ("%x = OpFunctionCall %void %main OpReturn", "OpFunctionCall", "recurse"),
        ("OpBranch %nowhere", "OpBranch", "not a block"),
        ("OpBranch %again %again = OpLabel OpBranch %again", "OpBranch", "no enclosing loop"),
    ];
    for (body, instruction, reason) in cases {
        assert_refused(&module("", body, ""), instruction, reason);
    }
    assert_refused(&kernel(1, "", "f[0] = float(double(f[1]) / 3);"), "OpTypeFloat", "64-bit");
    assert_refused(
        &kernel(1, "", "uint a[1 << 20]; a[i] = 1; u[0] = a[u[1]];"),
        "OpVariable",
        "65536",
    );
    assert_refused(
        &glsl(Stage::Vertex, "void main() {}"),
        "the module",
        "OpEntryPoint named \"main\"",
    );
    assert_refused(&[], "the module", "header");
}

/// A small module in which `body` is inlined 2 to the power of `depth` times.
fn doubling(depth: usize, declarations: &str, body: &str) -> Vec<u32> {
    let function = |n: usize, body: &str| {
        format!("%f{n} = OpFunction %void None %fn %l{n} = OpLabel {body} OpReturn OpFunctionEnd\n")
    };
    let call = |name: char, n: usize| format!("%{name}{n} = OpFunctionCall %void %f{n} ");
    let callers: String =
        (0..depth).map(|n| function(n, &(call('a', n + 1) + &call('b', n + 1)))).collect();
    module(declarations, &(call('a', 0) + "OpReturn"), &(callers + &function(depth, body)))
}

#[test]
fn calls_that_inline_exponentially_are_refused() {
    assert_refused(&doubling(60, "", ""), "Op", "too large");
}

#[test]
fn operands_without_scalars_count_towards_the_size_limit() {
    let declarations = "%empty = OpTypeStruct %none = OpConstantNull %empty";
    let body = format!("%x = OpCompositeConstruct %empty {}", "%none ".repeat(60_000));
    assert_refused(&doubling(9, declarations, &body), "OpCompositeConstruct", "too large");
}

#[test]
fn copies_that_need_no_instruction_count_towards_the_size_limit() {
    let declarations = format!(
        "%row = OpTypeStruct {} %big = OpTypeStruct {}
        %pointer = OpTypePointer Private %big %v = OpVariable %pointer Private",
        "%pair ".repeat(100),
        "%row ".repeat(100)
    );
    let words = doubling(3, &declarations, &"OpCopyMemory %v %v ".repeat(64));
    assert_refused(&words, "OpCopyMemory", "too large");
}

/// Shaders that between them reach most of the front end.
fn corpus() -> Vec<(Stage, Vec<u32>)> {
    let compute = kernel(
        70,
        "struct S { mat3 m; vec2 v[20]; }; shared S s; shared uint n;
        layout(constant_id = 0) const int K = 3;
        layout(buffer_reference) buffer R; layout(buffer_reference) buffer R { R next; uint x; };
        layout(binding = 1) buffer A { S items[]; } a[2];
        layout(binding = 2, r32ui) uniform uimage2D image;
        layout(push_constant) uniform P { R root; };
        uint collatz(inout uint x) { for (uint k = 0; k < 9; k++) { if (x == 1) return k;
            switch (x & 3) { case 0: x /= 2; case 2: x /= 2; continue; default: x = 3 * x + 1; } } return 0; }",
        "S own = a[i & 1].items[0]; own.v[i] += inverse(own.m)[i].xy; s = own; barrier();
        uint x = u[i], table[K + 1]; table[x] = collatz(x) + root.next.x + a[0].items.length();
        i64vec3 w = abs(i64vec3(root.x, -2, x) * int64_t(uint64_t(root + 1)) >> 3).zxy; x += uint(subgroupMax(w)[x]);
        u[i] = subgroupAdd(table[1]) + atomicMax(n, x) + imageAtomicOr(image, ivec2(i), packHalf2x16(s.v[x]));",
    );
    let fragment = glsl(
        Stage::Fragment,
        "layout(location = 0) in vec4 c[2]; layout(location = 0) out vec4 color;
        layout(binding = 1) uniform sampler2D t[2]; layout(binding = 0) uniform U { mat4 m; int n; };
        layout(input_attachment_index = 0, binding = 2) uniform subpassInput under;
        void main() {
            color = m * interpolateAtSample(c[n], 1) + subpassLoad(under);
            do { color += textureProj(t[n], color) * dFdx(gl_FragCoord); if (color.a < 0) discard; }
            while (color.x > 1 && textureSize(t[0], 1).x < 0);
            color.xyz = refract(color.xyz, modf(c[0].xyz, color.zyx), pow(color.a, 3.0));
        }",
    );
    let control = glsl(
        Stage::TessellationControl,
        "#extension GL_EXT_shader_explicit_arithmetic_types : enable
        layout(vertices = 3) out; layout(location = 0) in f16vec3 a[];
        layout(location = 0) out f16vec3 b[]; layout(location = 1) patch out i16vec2 p[2];
        layout(binding = 0) buffer B { u8vec4 bytes[]; };
        void main() {
            b[gl_InvocationID] = a[gl_PrimitiveID] * f16vec3(bytes[gl_InvocationID].xyz); barrier();
            p[gl_InvocationID] = unpack16(int(pack32(bytes[1]))) / int16_t(b[0].y);
            gl_TessLevelOuter[gl_InvocationID] = gl_in[1].gl_Position.x;
        }",
    );
    let geometry = glsl(
        Stage::Geometry,
        "layout(lines, invocations = 2) in; layout(points, max_vertices = 5) out;
        layout(location = 0, stream = 1, xfb_buffer = 1, xfb_offset = 0) out O { vec2 v[2]; } o;
        void main() {
            for (int i = 0; i < gl_InvocationID; i++) { o.v[i] = gl_in[i].gl_Position.xy; EmitStreamVertex(1); }
            gl_Layer = gl_PrimitiveIDIn; EmitStreamVertex(0); EndStreamPrimitive(0);
        }",
    );
    let both = |stage, words: Vec<u32>| [(stage, optimized(&words)), (stage, words)];
    let stages = [(Stage::TessellationControl, control), (Stage::Geometry, geometry)];
    [both(Stage::Compute, compute), both(Stage::Fragment, fragment), stages].concat()
}

fn mutate(words: &mut Vec<u32>, rng: &mut Rng) {
    let starts: Vec<usize> =
        std::iter::successors(Some(5), |&at| Some(at + (*words.get(at)? as usize >> 16).max(1)))
            .take_while(|&at| at < words.len())
            .collect();
    let choice = rng.usize(..starts.len() - 1);
    let (start, end, other) =
        (starts[choice], starts[choice + 1], starts[rng.usize(..starts.len())]);
    let at = rng.usize((start + 1).min(end - 1)..end);
    match rng.u32(..9) {
        0 => words[at] ^= 1 << rng.u32(..32),
        1 => words[at] = [0, 1, 4, 0x7fff_ffff, u32::MAX][rng.usize(..5)],
        2 => words[start] = words[start] & !0xffff | rng.u32(..400),
        3 => drop(words.drain(start..end)),
        4 => drop(words.splice(other..other, words[start..end].to_vec())),
        5 | 6 => words[at] = words[at].wrapping_add_signed(rng.i32(-4..5)),
        _ => words[at] = rng.u32(..words[3]),
    }
}

/// Set `FLIPBOOK_MUTATIONS` for a longer search.
#[test]
fn mutated_modules_are_refused_or_run_safely() {
    let count = std::env::var("FLIPBOOK_MUTATIONS").map_or(4000, |count| count.parse().unwrap());
    let corpus = corpus();
    let mut executor = Executor::with_time_limit(Duration::ZERO);
    let mut accepted = 0;
    for seed in 0..count {
        let mut rng = Rng::with_seed(seed);
        let (stage, mut words) = corpus[rng.usize(..corpus.len())].clone();
        (0..rng.u32(1..4)).for_each(|_| mutate(&mut words, &mut rng));
        let Ok(program) = Program::compile(&source(&words, stage)) else { continue };
        let program = program.with_jit(if seed % 2 == 0 { Jit::Off } else { Jit::Always });
        let mock = Mock::with_buffers(&[&counting(100), &counting(100)]);
        let mut batch = executor.bind(&program, &mock);
        // A mutation may well make a loop endless.
        _ = match stage {
            Stage::Compute => batch.run_workgroup([0; 3], [1; 3]),
            _ => batch.run(Mask::MAX).map(drop),
        };
        accepted += 1;
    }
    assert!((count / 20..count).contains(&accepted), "{accepted} of {count} were accepted");
}
