//! Scalar functions without branches or library calls, so that loops over them vectorise.
//!
//! Each meets "Precision of GLSL.std.450 Instructions" in the Vulkan specification. Like GPUs,
//! the transcendental ones treat denormals as zero.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

const SIGN: u32 = 1 << 31;

/// Adding this rounds a small float to an integer, which lands in the low bits of the sum.
pub const ROUNDER: f32 = (3 << 22) as f32;

/// 2 to the power of a fraction within ±½.
pub const EXP2_SERIES: [f32; 7] =
    [1.535_336_2e-4, 1.339_887_4e-3, 9.618_437e-3, 5.550_332_5e-2, 0.240_226_48, LN_2, 1.0];

/// 2 atanh(s) / (s ln 2), in powers of s².
pub const LOG2_SERIES: [f32; 5] = {
    const K: f32 = 2.0 * LOG2_E;
    [K / 9.0, K / 7.0, K / 5.0, K / 3.0, K]
};

/// Evaluates a polynomial whose coefficients start with the highest power.
#[inline(always)]
fn polynomial<const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    let mut sum = coefficients[0];
    for coefficient in &coefficients[1..] {
        sum = sum * x + coefficient;
    }
    sum
}

/// The lesser operand, or the one that is a number.
#[inline(always)]
pub fn min(a: f32, b: f32) -> f32 {
    if (b < a) | a.is_nan() { b } else { a }
}

/// The greater operand, or the one that is a number.
#[inline(always)]
pub fn max(a: f32, b: f32) -> f32 {
    if (b > a) | a.is_nan() { b } else { a }
}

/// Clamps between two numbers; NaN becomes `low`.
#[inline(always)]
fn confine(x: f32, low: f32, high: f32) -> f32 {
    let x = if x > low { x } else { low };
    if x < high { x } else { high }
}

#[inline(always)]
pub fn exp2(x: f32) -> f32 {
    let rounded = x + ROUNDER;
    let fraction = x - (rounded - ROUNDER);
    let power = polynomial(fraction, EXP2_SERIES);
    let scaled = f32::from_bits(power.to_bits().wrapping_add(rounded.to_bits() << 23));
    let finite = if x < -126.0 { 0.0 } else { scaled };
    // The product is infinite for a large `x`, and passes a NaN on.
    if x < 128.0 { finite } else { x * f32::MAX }
}

#[inline(always)]
pub fn log2(x: f32) -> f32 {
    // x = mantissa × 2^exponent, with the mantissa between √½ and √2.
    let exponent = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    // ln m = 2 atanh((m - 1) / (m + 1))
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let normal = exponent as f32 + s * polynomial(s * s, LOG2_SERIES);
    let large = if x < f32::INFINITY { normal } else { x };
    let small = if x > -f32::MIN_POSITIVE { f32::NEG_INFINITY } else { f32::NAN };
    if x >= f32::MIN_POSITIVE { large } else { small }
}

/// The sine of `x` plus `quarters` right angles.
#[inline(always)]
pub fn sine(x: f32, quarters: u32) -> f32 {
    // π/2 in three parts, of which the first two give exact products.
    const PARTS: [f32; 3] = [1.570_312_5, 4.837_513e-4, 7.549_79e-8];
    let rounded = x * FRAC_2_PI + ROUNDER;
    let turns = rounded - ROUNDER;
    let r = (x - turns * PARTS[0] - turns * PARTS[1] - turns * PARTS[2]).clamp(-1.0, 1.0);
    let quadrant = rounded.to_bits().wrapping_add(quarters);
    let odd = r * polynomial(r * r, [1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0]);
    let even = polynomial(r * r, [1.0 / 40_320.0, -1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0]);
    let magnitude = if quadrant & 1 == 0 { odd } else { even };
    f32::from_bits(magnitude.to_bits() ^ (quadrant << 30 & SIGN))
}

#[inline(always)]
pub fn atan2(y: f32, x: f32) -> f32 {
    let steep = y.abs() > x.abs();
    let (low, high) = if steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    let ratio = if high == 0.0 { 0.0 } else { low / high };
    let (base, t) = if ratio > SQRT_2 - 1.0 {
        (FRAC_PI_4, (ratio - 1.0) / (ratio + 1.0))
    } else {
        (0.0, ratio)
    };
    let series = [1.0 / 13.0, -1.0 / 11.0, 1.0 / 9.0, -1.0 / 7.0, 0.2, -1.0 / 3.0, 1.0];
    let octant = base + t * polynomial(t * t, series);
    let quadrant = if steep { FRAC_PI_2 - octant } else { octant };
    (if x < 0.0 { PI - quadrant } else { quadrant }).copysign(y)
}

#[inline(always)]
pub fn ldexp(x: f32, exponent: i32) -> f32 {
    let scale = f64::from_bits(((exponent.clamp(-300, 300) + 1023) as u64) << 52);
    (f64::from(x) * scale) as f32
}

/// The exponent that `frexp` gives, found in double precision so that denormals need no care.
#[inline(always)]
pub fn exponent(x: f32) -> i32 {
    if x == 0.0 { 0 } else { (f64::from(x).to_bits() >> 52 & 0x7ff) as i32 - 1022 }
}

/// Truncates. `as` would do, but its exact saturation keeps a loop from being vectorised.
#[inline(always)]
pub fn to_i32(x: f32) -> i32 {
    let inside = confine(x, i32::MIN as f32, 2_147_483_520.0);
    // SAFETY: `inside` is a number within the range of the result.
    let truncated = unsafe { inside.to_int_unchecked() };
    let saturated = if x > inside { i32::MAX } else { truncated };
    if x.is_nan() { 0 } else { saturated }
}

/// Truncates, as [`to_i32`] does.
#[inline(always)]
pub fn to_u32(x: f32) -> u32 {
    let inside = confine(x, 0.0, 4_294_967_040.0);
    // SAFETY: `inside` is a number within the range of the result.
    let truncated = unsafe { inside.to_int_unchecked() };
    if x > inside { u32::MAX } else { truncated }
}

/// No vector unit divides integers, but a double's quotient truncates to the right one.
/// Dividing by zero is like dividing by one.
#[inline(always)]
pub fn divide_u32(a: u32, b: u32) -> u32 {
    // SAFETY: the divisor is at least 1, so the quotient lies between 0 and `a`.
    unsafe { (f64::from(a) / f64::from(b.max(1))).to_int_unchecked() }
}

/// As [`divide_u32`]; the one quotient that overflows wraps.
#[inline(always)]
pub fn divide_i32(a: i32, b: i32) -> i32 {
    let magnitude = divide_u32(a.unsigned_abs(), b.unsigned_abs()) as i32;
    if (a ^ b) < 0 { magnitude.wrapping_neg() } else { magnitude }
}

/// The nearest half-precision number, with ties to even.
#[inline(always)]
pub fn to_half(x: f32) -> u32 {
    let bits = x.to_bits() & !SIGN;
    // Beside 0.5, a float's last bit is worth as much as a denormal half's.
    let denormal = (x.abs() + 0.5).to_bits().wrapping_sub(0.5f32.to_bits());
    let normal = (bits + 0xfff + (bits >> 13 & 1)).wrapping_sub((127 - 15) << 23) >> 13;
    let number = if bits < (127 - 14) << 23 { denormal } else { normal.min(0x7c00) };
    (if x.is_nan() { 0x7e00 } else { number }) | (x.to_bits() & SIGN) >> 16
}

/// The value of the half-precision number in the low 16 bits.
#[inline(always)]
pub fn from_half(half: u32) -> f32 {
    let bits = half & 0x7fff;
    let denormal = (bits as i32 as f32 / (1 << 24) as f32).to_bits();
    let rebias = if bits >= 0x7c00 { 255 - 31 } else { 127 - 15 };
    let magnitude = if bits < 0x400 { denormal } else { (bits << 13) + (rebias << 23) };
    f32::from_bits(magnitude | (half << 16 & SIGN))
}
