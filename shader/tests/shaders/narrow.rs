//! 8- and 16-bit types, and variable pointers.

use crate::harness::*;
use crate::mock::Mock;

const TYPES: &str = "
#extension GL_EXT_shader_explicit_arithmetic_types : enable
#extension GL_EXT_shader_8bit_storage : enable
#extension GL_EXT_shader_16bit_storage : enable
";

/// As [`kernel`], with the first buffer also as bytes, signed 16-bit integers and half floats.
fn narrow_kernel(size: usize, body: &str) -> Vec<u32> {
    let declarations = format!(
        "{TYPES}
        layout(binding = 0) buffer B {{ uint8_t bytes[]; }};
        layout(binding = 0) buffer S {{ int16_t shorts[]; }};
        layout(binding = 0) buffer H {{ float16_t halves[]; }};"
    );
    kernel(size, &declarations, body)
}

#[test]
fn narrow_stores_leave_their_neighbours_alone_and_stay_in_bounds() {
    let words = narrow_kernel(64, "if (i % 3 == 0) bytes[i] += uint8_t(255);");
    assert_eq!(dispatch(&words, &[0x0102_0304, 0x0500_0708]), [0x0002_0303, 0x05ff_0708]);
}

#[test]
fn narrow_integers_wrap_and_keep_their_sign() {
    let words = narrow_kernel(
        1,
        "int16_t x = shorts[0], y = shorts[1];
        u[1] = uint(int(x / y)); u[2] = uint(int(x * x)); u[3] = uint(x < y);
        u[4] = uint(int(max(int8_t(x), int8_t(y)))); u[5] = uint(int(x >> 2));
        u[6] = pack32(i16vec2(y, x));",
    );
    let given = 7 << 16 | u32::from(-300i16 as u16);
    let expected =
        [given, -42i32 as u32, 90_000 - 65_536, 1, 7, -75i32 as u32, given.rotate_left(16)];
    assert_eq!(dispatch(&words, &[given, 0, 0, 0, 0, 0, 0]), expected);
}

#[test]
fn precise_half_floats_round_after_each_operation_and_copy_exactly() {
    let words = narrow_kernel(
        1,
        "precise float16_t sum = halves[0] + halves[1] + halves[1];
        f[2] = float(sum); halves[6] = halves[2]; halves[7] = halves[0] * halves[0];",
    );
    // 2048, 1, and a NaN with a payload. 2049 is not a half, and 2048² is too large for one.
    let result = dispatch(&words, &[0x3c00_6800, 0xfd23, 0, 0]);
    assert_eq!(result[2..], [2048f32.to_bits(), 0x7c00_fd23]);
}

#[test]
fn other_half_arithmetic_is_rounded_only_where_its_result_is_observed() {
    let words = narrow_kernel(
        1,
        "float16_t first = halves[0] + halves[1];
        f[1] = float(first + halves[1]); f[2] = float(first); f[3] = float(float16_t(f[3]) - halves[0]);",
    );
    // 2048 and 1 again. A conversion always rounds, so 2049 becomes 2048 before it is used.
    let result = dispatch(&words, &[0x3c00_6800, 0, 0, 2049f32.to_bits()]);
    assert_eq!(floats(&result[1..]), [2050.0, 2048.0, 0.0]);
}

#[test]
fn half_arithmetic_rounds_after_each_operation_under_float_controls_2() {
    const OP_CAPABILITY: u32 = 2 << 16 | 17;
    const FLOAT_CONTROLS_2: u32 = 6029;

    let mut words = narrow_kernel(1, "f[1] = float(halves[0] + halves[1] + halves[1]);");
    words.splice(5..5, [OP_CAPABILITY, FLOAT_CONTROLS_2]);
    assert_eq!(floats(&dispatch(&words, &[0x3c00_6800, 0])[1..]), [2048.0]);
}

#[test]
fn variable_pointers_choose_a_buffer_in_each_lane() {
    let words = assemble(
        "OpCapability Shader OpCapability VariablePointers
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main \"main\" %index %a %b
        OpExecutionMode %main LocalSize 4 1 1
        OpDecorate %index BuiltIn LocalInvocationIndex
        OpDecorate %a Binding 0 OpDecorate %b Binding 1
        OpDecorate %words ArrayStride 4 OpDecorate %to_word ArrayStride 4
        OpDecorate %block Block OpMemberDecorate %block 0 Offset 0
        %void = OpTypeVoid %fn = OpTypeFunction %void %bool = OpTypeBool %int = OpTypeInt 32 0
        %zero = OpConstant %int 0 %two = OpConstant %int 2 %four = OpConstant %int 4
        %words = OpTypeRuntimeArray %int %block = OpTypeStruct %words
        %to_block = OpTypePointer StorageBuffer %block %to_word = OpTypePointer StorageBuffer %int
        %to_input = OpTypePointer Input %int %index = OpVariable %to_input Input
        %a = OpVariable %to_block StorageBuffer %b = OpVariable %to_block StorageBuffer
        %main = OpFunction %void None %fn %entry = OpLabel
        %i = OpLoad %int %index
        %low = OpULessThan %bool %i %two
        %in_a = OpAccessChain %to_word %a %zero %four
        %in_b = OpAccessChain %to_word %b %zero %zero
        %chosen = OpSelect %to_word %low %in_a %in_b
        %moved = OpPtrAccessChain %to_word %chosen %i
        %value = OpLoad %int %moved
        %out = OpAccessChain %to_word %a %zero %i
        OpStore %out %value
        OpReturn OpFunctionEnd",
    );
    let mock = Mock::with_buffers(&[&[0, 0, 0, 0, 10, 11], &[20, 21, 22, 23]]);
    assert_eq!(dispatch_with(&words, &[], &mock), [10, 11, 22, 23, 10, 11]);
}
