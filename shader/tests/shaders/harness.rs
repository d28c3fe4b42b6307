//! Compiling and running test shaders.

use std::fmt::Debug;
use std::process::Command;

use flipbook_shader::{CompileError, Executor, Jit, Program, Simd, Source, SpecConstant, Stage};

use crate::mock::Mock;

const PREAMBLE: &str = "#version 460
#extension GL_EXT_buffer_reference : enable
#extension GL_EXT_buffer_reference_uvec2 : enable
#extension GL_EXT_buffer_reference2 : enable
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : enable
#extension GL_EXT_shader_subgroup_extended_types_int64 : enable
#extension GL_EXT_demote_to_helper_invocation : enable
#extension GL_EXT_nonuniform_qualifier : enable
#extension GL_EXT_scalar_block_layout : enable
#extension GL_KHR_shader_subgroup_arithmetic : enable
#extension GL_KHR_shader_subgroup_ballot : enable
#extension GL_KHR_shader_subgroup_clustered : enable
#extension GL_KHR_shader_subgroup_quad : enable
#extension GL_KHR_shader_subgroup_shuffle : enable
#extension GL_KHR_shader_subgroup_shuffle_relative : enable
#extension GL_KHR_shader_subgroup_vote : enable
";

/// Runs a tool on one input file, and returns the module that it writes.
fn tool(name: &str, arguments: &[&str], file: &str, input: &[u8]) -> Vec<u32> {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    std::fs::write(path(file), input).unwrap();
    let mut command = Command::new(name);
    command.args(arguments).arg(path(file)).arg("-o").arg(path("out.spv"));
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {name}: {error}"));
    let messages = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&messages));
    let bytes = std::fs::read(path("out.spv")).unwrap();
    bytes.as_chunks().0.iter().map(|&word| u32::from_ne_bytes(word)).collect()
}

pub fn glsl(stage: Stage, text: &str) -> Vec<u32> {
    glsl_with(stage, text, &["--target-env", "vulkan1.3"])
}

pub fn glsl_with(stage: Stage, text: &str, options: &[&str]) -> Vec<u32> {
    let file = match stage {
        Stage::Vertex => "shader.vert",
        Stage::Fragment => "shader.frag",
        Stage::Compute => "shader.comp",
        Stage::TessellationControl => "shader.tesc",
        Stage::TessellationEvaluation => "shader.tese",
        Stage::Geometry => "shader.geom",
    };
    let text = format!("{PREAMBLE}{text}");
    tool("glslangValidator", options, file, text.as_bytes())
}

pub fn assemble(text: &str) -> Vec<u32> {
    tool("spirv-as", &[], "shader.spvasm", text.as_bytes())
}

/// The module in the shape that DXC and Slang give: inlined, with phis instead of variables.
pub fn optimized(words: &[u32]) -> Vec<u32> {
    tool("spirv-opt", &["-O"], "shader.spv", bytemuck::cast_slice(words))
}

pub fn source(words: &[u32], stage: Stage) -> Source<'_> {
    Source { words, stage, entry_point: "main", specialization: &[] }
}

pub fn program(stage: Stage, text: &str) -> Program {
    Program::compile(&source(&glsl(stage, text), stage)).unwrap_or_else(|error| panic!("{error}"))
}

/// Compiles for each instruction set and tier, and returns the result of `run`, on which they must agree.
pub fn on_every_level<T: Debug + PartialEq>(source: &Source<'_>, run: impl Fn(&Program) -> T) -> T {
    let tiers = Simd::supported().flat_map(|simd| [(simd, Jit::Off), (simd, Jit::Always)]);
    let mut results = tiers.map(|(simd, jit)| {
        let program = Program::compile_for(source, simd).unwrap_or_else(|error| panic!("{error}"));
        ((simd, jit), run(&program.with_jit(jit)))
    });
    let (_, baseline) = results.next().unwrap();
    for (tier, result) in results {
        assert_eq!(result, baseline, "{tier:?} disagrees with the baseline");
    }
    baseline
}

pub fn refusal(words: &[u32], stage: Stage) -> CompileError {
    Program::compile(&source(words, stage)).expect_err("the module should be refused")
}

/// A compute shader of `size` invocations. It sees its global index as `i`, and the first buffer
/// as the arrays `u` and `f`.
pub fn kernel(size: usize, declarations: &str, body: &str) -> Vec<u32> {
    let text = format!(
        "layout(local_size_x = {size}) in;
        layout(binding = 0) buffer U {{ uint u[]; }};
        layout(binding = 0) buffer F {{ float f[]; }};
        {declarations}
        void main() {{ uint i = gl_GlobalInvocationID.x; {body} }}"
    );
    glsl(Stage::Compute, &text)
}

/// Runs one workgroup with each instruction set, and returns the first buffer.
pub fn dispatch_with(words: &[u32], specialization: &[SpecConstant], mock: &Mock) -> Vec<u32> {
    let source = Source { specialization, ..source(words, Stage::Compute) };
    on_every_level(&source, |program| {
        let mock = mock.clone();
        Executor::default().bind(program, &mock).run_workgroup([0; 3], [1; 3]).unwrap();
        mock.contents(0)
    })
}

pub fn dispatch(words: &[u32], data: &[u32]) -> Vec<u32> {
    dispatch_with(words, &[], &Mock::with_buffers(&[data]))
}

/// `0, 1, 2, ...`
pub fn counting(length: u32) -> Vec<u32> {
    (0..length).collect()
}

pub fn bits(floats: &[f32]) -> &[u32] {
    bytemuck::cast_slice(floats)
}

pub fn floats(words: &[u32]) -> &[f32] {
    bytemuck::cast_slice(words)
}
