//! Expressions against values worked out from their definitions.

use flipbook_shader::SpecConstant;

use crate::harness::*;
use crate::mock::Mock;

/// Evaluates each expression twice: from `n`, which is 1 but known only at run time, and with
/// `n` a specialisation constant, so that all of it is folded.
fn evaluate(ty: &str, array: char, expressions: &[&str]) -> [Vec<u32>; 2] {
    let store = |(index, text)| format!("{array}[{index}] = {ty}({text});");
    let body: String = expressions.iter().enumerate().map(store).collect();
    ["int(u[0])", "ONE"].map(|one| {
        let body = format!("int n = {one}; float x = float(n); uint high; int e; float w; {body}");
        dispatch(
            &kernel(1, "layout(constant_id = 0) const int ONE = 1;", &body),
            &vec![1; expressions.len()],
        )
    })
}

#[test]
fn float_expressions_have_their_defined_values() {
    let cases: &[(&str, f32)] = &[
        ("mod(-5.5 * x, 2.0)", 0.5),
        ("roundEven(2.5 * x) + ceil(x / 4) + trunc(-1.7 * x) + floor(-0.5 * x)", 1.0),
        ("fract(-0.25 * x) * sign(-3 * x) + sign(x - 1)", -0.75),
        ("degrees(asin(x / 2)) + degrees(acos(x / 2)) + degrees(atan(x))", 135.0),
        ("tan(radians(45 * x)) + atan(-x, -x)", 1.0 - 0.75 * std::f32::consts::PI),
        ("sinh(x) + 2 * cosh(x) + tanh(500 * x)", 1f32.sinh() + 2.0 * 1f32.cosh() + 1.0),
        (
            "asinh(-x) + acosh(2 * x) + atanh(x / 2)",
            (-1f32).asinh() + 2f32.acosh() + 0.5f32.atanh(),
        ),
        ("pow(2 * x, 0.5) + exp(x) + log(3 * x)", 2f32.sqrt() + 1f32.exp() + 3f32.ln()),
        ("pow(1.5 * x, 11.0)", 1.5f32.powi(11)),
        ("mix(2.0, 6.0, x / 4) + smoothstep(0.0, 4.0, x) + step(1.0, x)", 4.15625),
        ("clamp(5 * x, 0.0, 2.0) + fma(x, 3.0, 4.0) + inversesqrt(4 * x)", 9.5),
        ("modf(-2.75 * x, w) * 4 + w", -5.0),
        ("frexp(24 * x, e) + e + ldexp(x, -2)", 6.0),
        ("length(vec2(3, 4) * x) + distance(vec2(x), vec2(6, 13))", 18.0),
        ("dot(cross(vec3(x, 2, 3), vec3(4, 5, 7)), vec3(1, 10, 100))", -251.0),
        ("normalize(vec2(3, 4) * x).y + reflect(vec2(x, -1), vec2(0, 1)).y", 1.8),
        ("refract(vec2(0.6, -0.8) * x, vec2(0, 1), 0.5).y", -(0.91f32.sqrt())),
        ("refract(vec2(0.6, -0.8) * x, vec2(0, 1), 2.0).y + faceforward(x, x, x)", -1.0),
        ("(mat2x3(x, 2, 3, 4, 5, 6) * vec2(1, 10)).z", 63.0),
        ("(vec3(1, 10, 100) * mat2x3(x, 2, 3, 4, 5, 6)).y", 654.0),
        ("(mat2(x, 2, 3, 4) * transpose(mat2(5, 6, 7, 8) * x))[1][0]", 30.0),
        ("outerProduct(vec3(x, 2, 3), vec2(4, 5))[1][2]", 15.0),
        ("determinant(mat4(x,0,2,-1, 3,0,0,5, 2,1,4,-3, 1,0,5,0))", 30.0),
        ("inverse(mat3(x,2,3, 0,1,4, 5,6,0))[0][1]", 18.0),
        ("vec4(5, 6, 7, 8)[n + 1]", 7.0),
        ("unpackHalf2x16(0xc1003c00u * n).y + unpackSnorm4x8(0x8000u * n).y", -3.5),
        ("int(isnan((x - 1) / (x - 1))) + 2 * int(isinf(-1 / (x - 1)))", 3.0),
    ];
    for results in evaluate("float", 'f', &Vec::from_iter(cases.iter().map(|case| case.0))) {
        for (&(text, wanted), got) in cases.iter().zip(floats(&results)) {
            assert!((got - wanted).abs() <= 1e-5 * wanted.abs(), "{text} is {got}, not {wanted}");
        }
    }
}

#[test]
fn integer_expressions_have_their_defined_values() {
    let cases: &[(&str, u32)] = &[
        ("-7 * n / 2", -3i32 as u32),
        ("-7 * n % 3", 2),
        ("0xfffffffeu * n / 3u + 29u * n % 8u + 29u * n % 6u", 0x5555_5554 + 10),
        ("(-16 * n >> 2) + (16u * n >> 2) + (n << 4)", 16),
        ("bitfieldExtract(0xf50 * n, 4, 8)", -11i32 as u32),
        ("bitfieldExtract(0xf50u * n, 4, 8) + bitfieldExtract(-n, 3, 0)", 0xf5),
        ("bitfieldInsert(0xffffu * n, 0x12u, 4, 8)", 0xf12f),
        ("bitfieldInsert(5u * n, 0x12345678u, 0, 32)", 0x1234_5678),
        ("bitfieldReverse(6u * n) + bitCount(255 * n)", 0x6000_0008),
        ("findLSB(48 * n) + 10 * findMSB(48u * n) + 100 * findMSB(-5 * n)", 254),
        ("findLSB(n - 1) + findMSB(n - 1) + findMSB(-n)", -3i32 as u32),
        ("uaddCarry(0xffffffffu * n, 3u, high) + 10 * high", 12),
        ("usubBorrow(1u * n, 2u, high) + 10 * high", 9),
        ("(umulExtended(0x80000000u * n, 6u, high, i), high)", 3),
        ("clamp(-5 * n, -2, 9) + sign(-7 * n) + abs(-9 * n) + min(3u * n, 0xffffffffu)", 9),
        ("packUnorm4x8(vec4(0, 0.2, 1, 2) * x)", 0xffff_3300),
        ("packSnorm2x16(vec2(-3, 0.25) * x)", 0x2000_8001),
        ("packHalf2x16(vec2(1, -2.5) * x)", 0xc100_3c00),
        ("int(-2.9 * x) + uint(3e9 * x)", 2_999_999_998),
        ("int(any(lessThan(ivec2(n, 5), ivec2(2)))) + 2 * int(all(bvec2(n, n - 1)))", 1),
    ];
    for results in evaluate("uint", 'u', &Vec::from_iter(cases.iter().map(|case| case.0))) {
        for (&(text, wanted), got) in cases.iter().zip(results) {
            assert_eq!(got, wanted, "{text}");
        }
    }
}

#[test]
fn joined_products_round_as_separate_ones_do() {
    let body = "vec4 a = vec4(f[i], f[i + 1], f[i + 2], f[i + 3]); barrier();
        f[i] = dot(a, a.wzyx) + dot(a.xyz, a.xyz) + dot(a.xy, vec2(0.3, 0.7)) + a.z * a.w;";
    let mut rng = fastrand::Rng::with_seed(4);
    let data: Vec<f32> = (0..67).map(|_| rng.f32() - 0.5).collect();
    let results = dispatch(&kernel(64, "", body), bits(&data));
    for (&[x, y, z, w], &got) in data.array_windows().zip(floats(&results)) {
        let dots = (x * w + y * z + z * y + w * x) + (x * x + y * y + z * z) + (x * 0.3 + y * 0.7);
        assert_eq!(got, dots + z * w);
    }
}

#[test]
fn wide_integers_carry_between_their_halves() {
    const BIG: i64 = 0x1_8000_0003;
    let cases: &[(&str, i64)] = &[
        ("big + big - 7", 2 * BIG - 7),
        ("-big * 1000 / 7", -BIG * 1000 / 7),
        ("uint64_t(-big) % 1000000007ul", (-BIG as u64 % 1_000_000_007) as i64),
        ("(-big >> 33) + (big << n) + (n << big % 4)", -1 + 2 * BIG + 8),
        ("~big ^ 0xff00000000l", !BIG ^ 0xff_0000_0000),
        ("int64_t(-n) + int64_t(uint(-n)) + int(big)", 0x7fff_fffe + 3),
        ("int(big > 0x100000004l) + 2 * int(-big >= 0) + 4 * int(big != 0x80000003l)", 5),
        ("int64_t(float(-big) * 2)", -0x3_0000_0000),
        ("clamp(big, -5l, 0x100000000l) + sign(-big) + abs(-big)", 0xffff_ffff + BIG),
        ("min(-big, 3l) + 2 * max(-big, 3l)", 6 - BIG),
        ("min(uint64_t(-big), 3ul) + 2 * max(uint64_t(-big), 3ul)", 3 - 2 * BIG),
        ("clamp(uint64_t(-big), 3ul, 9ul) + 10 * clamp(uint64_t(n), 3ul, 9ul)", 39),
        ("mix(i64vec3(1, 2, 3), i64vec3(big), bvec3(0, 0, n)).yzx[n]", BIG),
        ("subgroupAdd(big) + subgroupExclusiveMul(big)", BIG + 1),
    ];
    let text = |(text, _): &(&str, _)| text.replace("big", &format!("({BIG}l * n)"));
    let half = |text, axis| format!("unpack32(uint64_t({text})).{axis}");
    let halves: Vec<_> =
        cases.iter().flat_map(|case| ['x', 'y'].map(|axis| half(text(case), axis))).collect();
    for results in evaluate("uint", 'u', &Vec::from_iter(halves.iter().map(String::as_str))) {
        for (&(text, wanted), got) in cases.iter().zip(results.chunks(2)) {
            assert_eq!(i64::from(got[1]) << 32 | i64::from(got[0]), wanted, "{text}");
        }
    }
}

#[test]
fn wide_operands_that_glsl_cannot_write_are_honoured() {
    let words = assemble(
        "OpCapability Shader OpCapability Int64
        %glsl = OpExtInstImport \"GLSL.std.450\"
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main \"main\" %buffer
        OpExecutionMode %main LocalSize 1 1 1
        OpMemberDecorate %block 0 Offset 0 OpMemberDecorate %block 1 Offset 8
        %void = OpTypeVoid %fn = OpTypeFunction %void
        %long = OpTypeInt 64 1 %float = OpTypeFloat 32 %block = OpTypeStruct %long %float
        %pointer = OpTypePointer StorageBuffer %block %buffer = OpVariable %pointer StorageBuffer
        %main = OpFunction %void None %fn
        %entry = OpLabel
        %old = OpLoad %block %buffer
        %n = OpCompositeExtract %long %old 0 %x = OpCompositeExtract %float %old 1
        OpSelectionMerge %end None
        OpSwitch %n %end 3 %case 0x100000001 %case
        %case = OpLabel
        %scaled = OpExtInst %float %glsl Ldexp %x %n
        %new = OpCompositeInsert %block %scaled %old 1
        OpStore %buffer %new OpBranch %end
        %end = OpLabel OpReturn OpFunctionEnd",
    );
    for ([low, high], wanted) in [([3, 0], 8.0), ([1, 1], f32::INFINITY), ([1, 0], 1.0)] {
        assert_eq!(floats(&dispatch(&words, &[low, high, 1f32.to_bits()]))[2], wanted);
    }
}

#[test]
fn a_bit_count_may_be_wider_than_its_operand() {
    let words = assemble(
        "OpCapability Shader OpCapability Int64
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main \"main\" %buffer
        OpExecutionMode %main LocalSize 1 1 1
        OpMemberDecorate %block 0 Offset 0 OpMemberDecorate %block 1 Offset 8
        %void = OpTypeVoid %fn = OpTypeFunction %void
        %long = OpTypeInt 64 0 %int = OpTypeInt 32 1 %block = OpTypeStruct %long %int
        %pointer = OpTypePointer StorageBuffer %block %buffer = OpVariable %pointer StorageBuffer
        %main = OpFunction %void None %fn
        %entry = OpLabel
        %old = OpLoad %block %buffer
        %bits = OpCompositeExtract %int %old 1 %count = OpBitCount %long %bits
        %new = OpCompositeInsert %block %count %old 0
        OpStore %buffer %new OpReturn OpFunctionEnd",
    );
    assert_eq!(dispatch(&words, &[7, 7, 0x8000_00ff])[..2], [9, 0]);
}

#[test]
fn specialization_reaches_array_sizes_workgroup_sizes_and_derived_constants() {
    let words = kernel(
        1,
        "layout(local_size_x_id = 0) in;
        layout(constant_id = 1) const int N = 2;
        layout(constant_id = 2) const bool DOUBLE = false;
        layout(constant_id = 3) const int UNSET = 100;
        const int M = DOUBLE ? N * 2 : N;",
        "int a[M]; u[i] = a.length() + UNSET;",
    );
    let constants = [(0, 3), (1, 21), (2, 1)].map(|(id, value)| SpecConstant { id, value });
    assert_eq!(
        dispatch_with(&words, &constants, &Mock::with_buffers(&[&[0; 4]])),
        [142, 142, 142, 0]
    );
}

#[test]
fn product_with_a_constant_zero_keeps_a_nan_only_if_it_is_precise() {
    let product = |qualifier: &str| {
        let words = kernel(1, "", &format!("{qualifier} float x = f[0] * 0.0; f[0] = x;"));
        floats(&dispatch(&words, bits(&[f32::INFINITY])))[0]
    };
    assert_eq!(product(""), 0.0);
    assert!(product("precise").is_nan());
}
