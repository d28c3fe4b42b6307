//! Arithmetic on one lane, written without branches or library calls so that loops over
//! [`Lanes`] vectorise at every instruction set and give the same bits.

use flipbook_shader::{Lanes, Level};

/// Four components, or up to four words of a texel, for each lane.
pub(crate) type Vec4 = [Lanes; 4];

pub(crate) const ZERO4: Vec4 = [Lanes::ZERO; 4];

/// The float 1 in every lane.
pub(crate) static ONE: Lanes = Lanes::splat(1f32.to_bits());

/// Assigns an expression of `lane` to each element of an array of lanes.
macro_rules! each_lane {
    ($out:expr, |$lane:ident| $value:expr) => {
        for $lane in 0..flipbook_shader::LANES {
            let value = $value;
            $out[$lane] = value;
        }
    };
}
pub(crate) use each_lane;

/// Builds an array from an expression of `index`, from 0 to 3, as straight-line code.
macro_rules! four {
    (|$index:ident| $value:expr) => {
        four!($index, $value, [0, 1, 2, 3])
    };
    ($index:ident, $value:expr, [$($each:literal),*]) => {
        [$({ let $index: usize = $each; $value }),*]
    };
}
pub(crate) use four;

/// The larger value, or `bound` if `value` is NaN.
#[inline(always)]
pub(crate) fn at_least(value: f32, bound: f32) -> f32 {
    if value > bound { value } else { bound }
}

/// The smaller value, or `bound` if `value` is NaN.
#[inline(always)]
pub(crate) fn at_most(value: f32, bound: f32) -> f32 {
    if value < bound { value } else { bound }
}

/// Clamps, taking NaN to `low`.
#[inline(always)]
pub(crate) fn clamp(value: f32, low: f32, high: f32) -> f32 {
    at_most(at_least(value, low), high)
}

#[inline(always)]
pub(crate) fn saturate(value: f32) -> f32 {
    clamp(value, 0.0, 1.0)
}

/// Clamps to a range within ±2³⁰, and rounds towards zero. Unlike `as`, the conversion is one
/// vector instruction.
#[inline(always)]
pub(crate) fn truncate_within(value: f32, low: f32, high: f32) -> i32 {
    let (low, high) = (at_least(low, -INTEGER_LIMIT), at_most(high, INTEGER_LIMIT));
    // SAFETY: the value is no NaN, and lies between two bounds that fit.
    unsafe { clamp(value, low, at_least(high, -INTEGER_LIMIT)).to_int_unchecked() }
}

const INTEGER_LIMIT: f32 = (1 << 30) as f32;

/// Rounds towards zero, saturating at ±2³⁰.
#[inline(always)]
pub(crate) fn truncate(value: f32) -> i32 {
    truncate_within(value, -INTEGER_LIMIT, INTEGER_LIMIT)
}

/// Rounds down, saturating at ±2³⁰.
#[inline(always)]
pub(crate) fn floor(value: f32) -> i32 {
    let truncated = truncate(value);
    truncated - i32::from(truncated as f32 > value)
}

/// Adding this leaves a small number's nearest integer in the low bits of the mantissa.
const ROUNDING_BIAS: f32 = (3 << 22) as f32;

/// Rounds to the nearest integer, ties to even. The result is arbitrary beyond ±2²².
#[inline(always)]
pub(crate) fn round_small(value: f32) -> i32 {
    (value + ROUNDING_BIAS).to_bits().wrapping_sub(ROUNDING_BIAS.to_bits()) as i32
}

/// What is left of a value within ±2²² after rounding it down: always less than 1.
#[inline(always)]
pub(crate) fn fraction(value: f32) -> f32 {
    let signed = value - ((value + ROUNDING_BIAS) - ROUNDING_BIAS);
    if signed < 0.0 { at_most(signed + 1.0, 1f32.next_down()) } else { signed }
}

/// A value less its floor, which rounds to 1 for a tiny negative one. SSE2 has no instruction for
/// the floor, so the baseline gets the same bits by converting.
#[inline(always)]
pub(crate) fn fractional_part(cpu: Level, value: f32) -> f32 {
    if cpu != Level::Baseline {
        return value - value.floor();
    }
    value - if value.abs() < (1 << 23) as f32 { floor(value) as f32 } else { value }
}

/// Evaluates a polynomial, given from its constant term up.
#[inline(always)]
pub(crate) fn polynomial<const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    let mut sum = coefficients[N - 1];
    for degree in (0..N - 1).rev() {
        sum = sum * x + coefficients[degree];
    }
    sum
}

/// The logarithm of a non-negative number to within 1.2e-4, and exact at powers of two.
#[inline(always)]
pub(crate) fn log2(value: f32) -> f32 {
    let bits = value.to_bits();
    let exponent = (bits >> 23 & 0xff) as i32 - 127;
    let fraction = f32::from_bits(bits & 0x7f_ffff | 1f32.to_bits()) - 1.0;
    exponent as f32
        + fraction * polynomial(fraction, [1.438_725_7, -0.677_783_9, 0.321_188_86, -0.082_130_66])
}
