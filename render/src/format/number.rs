//! Conversions between floats and the numbers that channels store.

use flipbook_shader::Level;

use crate::math::{at_most, clamp, polynomial, round_small, saturate, truncate};

/// A fraction of `max`, rounded to the nearest step. `max` is below 2²⁴.
#[inline(always)]
pub(crate) fn to_unorm(value: f32, max: f32) -> u32 {
    truncate(at_most(saturate(value) * max + 0.5, max)) as u32
}

/// Like [`to_unorm`], and cheaper, for a colour channel: 16 bits at most.
#[inline(always)]
pub(crate) fn to_short_unorm(value: f32, max: f32) -> u32 {
    round_small(saturate(value) * max) as u32
}

#[inline(always)]
pub(crate) fn to_snorm(value: f32, max: f32) -> u32 {
    if value.is_nan() { 0 } else { round_small(clamp(value, -1.0, 1.0) * max) as u32 }
}

/// A minimax fit to the curved part of the sRGB decoding. Unlike a table, it needs no gather.
const SRGB_CURVE: [f32; 6] =
    [9.285_106e-4, 1.271_662_5e-4, 8.028_846e-6, 3.969_376_3e-8, -6.976_501e-11, 7.547_297e-14];
/// The byte at which the straight part ends, and that part's slope.
const SRGB_KNEE: f32 = 0.04045 * 255.0;
const SRGB_SLOPE: f32 = 1.0 / 255.0 / 12.92;

/// Decodes a byte, given as a float, to within 0.013 of a step. The ends are exact.
#[inline(always)]
pub(crate) fn srgb_to_linear(byte: f32) -> f32 {
    if byte <= SRGB_KNEE { byte * SRGB_SLOPE } else { polynomial(byte, SRGB_CURVE) }
}

/// [`srgb_to_linear`] in half as many instructions, which may change its last bits. The baseline
/// has no fused multiply-add, and looks the same results up in a table.
#[inline(always)]
pub(crate) fn srgb_byte_to_linear(cpu: Level, byte: u8) -> f32 {
    #[inline(always)]
    const fn fused(byte: u8) -> f32 {
        let (x, [a, b, c, d, e, f]) = (byte as f32, SRGB_CURVE);
        // Without its roundings, the curve would end one bit above 1.
        let a = a - 1e-7;
        let curve = f.mul_add(x, e).mul_add(x, d).mul_add(x, c).mul_add(x, b).mul_add(x, a);
        // Comparing `x` itself would make the compiler go back to bytes, at a cost in shuffles.
        let straight = x * SRGB_SLOPE;
        if straight <= SRGB_KNEE * SRGB_SLOPE { straight } else { curve }
    }
    static TABLE: [f32; 256] = {
        let (mut table, mut byte) = ([0.0; 256], 0);
        while byte < 256 {
            table[byte] = fused(byte as u8);
            byte += 1;
        }
        table
    };
    if cpu == Level::Baseline { TABLE[usize::from(byte)] } else { fused(byte) }
}

/// `value / max`, for a field of at most 16 bits. Correcting a product by its exact error gives the
/// quotient's bits sooner than dividing does.
#[inline(always)]
pub(crate) fn from_short_unorm(cpu: Level, value: f32, max: f32) -> f32 {
    if cpu == Level::Baseline {
        return value / max;
    }
    let estimate = value * max.recip();
    estimate.mul_add(-max, value).mul_add(max.recip(), estimate)
}

/// Encodes a value to within 0.02 of an 8-bit step, clamping it to [0, 1] first.
#[inline(always)]
pub(crate) fn linear_to_srgb(value: f32) -> f32 {
    // A minimax fit in the square root, where the curve is nearly straight.
    const CURVE: [f32; 8] = [
        -0.043_783_31,
        1.623_932_1,
        -2.425_841_7,
        6.528_507,
        -11.8131,
        12.844_217,
        -7.557_911,
        1.844_051,
    ];
    let value = saturate(value);
    if value <= 0.003_130_8 { value * 12.92 } else { polynomial(value.sqrt(), CURVE) }
}

/// The difference between the exponent biases of a single and of a 5-bit exponent, in place.
const REBIAS: u32 = (127 - 15) << 23;
/// The smallest normal number with a 5-bit exponent, 2⁻¹⁴.
const SMALLEST_NORMAL: u32 = REBIAS + (1 << 23);
const INFINITY: u32 = f32::INFINITY.to_bits();
/// The bit that makes a NaN quiet, which the CPU's conversions set.
const QUIET: u32 = 1 << 22;

/// Widens a float with a 5-bit exponent, whose sign, if it has one, lies just above that.
#[inline(always)]
pub(crate) fn from_small_float(bits: u32, mantissa_bits: u32) -> f32 {
    let aligned = bits << (23 - mantissa_bits);
    let (sign, magnitude) = ((aligned & 1 << 28) << 3, aligned & 0x0fff_ffff);
    let subnormal = f32::from_bits(magnitude + SMALLEST_NORMAL) - f32::from_bits(SMALLEST_NORMAL);
    let widened = if magnitude < 1 << 23 {
        subnormal.to_bits()
    } else if magnitude >= 31 << 23 {
        magnitude | INFINITY | if magnitude > 31 << 23 { QUIET } else { 0 }
    } else {
        magnitude + REBIAS
    };
    f32::from_bits(sign | widened)
}

/// Rounds the bits of a non-negative single to a float with a 5-bit exponent, ties to even.
#[inline(always)]
fn narrow(magnitude: u32, mantissa_bits: u32) -> u32 {
    let dropped = 23 - mantissa_bits;
    let infinity = 31 << mantissa_bits;
    // At this size a single's last bit is worth one subnormal step, so the adder rounds.
    let ruler = SMALLEST_NORMAL + (dropped << 23);
    let subnormal = (f32::from_bits(magnitude) + f32::from_bits(ruler)).to_bits();
    let half_step = (1 << (dropped - 1)) - 1 + (magnitude >> dropped & 1);
    let normal = magnitude.wrapping_sub(REBIAS).wrapping_add(half_step) >> dropped;
    if magnitude > INFINITY {
        infinity | (magnitude & (QUIET - 1) | QUIET) >> dropped
    } else if magnitude < SMALLEST_NORMAL {
        subnormal.wrapping_sub(ruler)
    } else {
        normal.min(infinity)
    }
}

#[inline(always)]
pub(crate) fn to_half(value: f32) -> u32 {
    (value.to_bits() >> 16 & 0x8000) | narrow(value.abs().to_bits(), 10)
}

/// Rounds to a 10- or 11-bit float. Negative numbers become 0, and finite ones stay finite.
#[inline(always)]
pub(crate) fn to_unsigned_float(value: f32, mantissa_bits: u32) -> u32 {
    let narrowed = narrow(value.abs().to_bits(), mantissa_bits);
    let largest = if value.is_finite() { (31 << mantissa_bits) - 1 } else { u32::MAX };
    if value < 0.0 { 0 } else { narrowed.min(largest) }
}

/// The worth of one mantissa step under a shared exponent.
#[inline(always)]
fn shared_step(exponent: u32) -> f32 {
    f32::from_bits((exponent + 127 - 15 - 9) << 23)
}

#[inline(always)]
pub(crate) fn from_shared_exponent(word: u32, channel: usize) -> f32 {
    (word >> (9 * channel) & 0x1ff) as f32 * shared_step(word >> 27)
}

/// Follows "RGB to Shared Exponent Conversion".
pub(crate) fn to_shared_exponent(rgb: [f32; 3]) -> u32 {
    let [r, g, b] = rgb.map(|value| clamp(value, 0.0, 511.0 * shared_step(31)));
    let largest = r.max(g).max(b);
    let mantissa = |value: f32, exponent| (value / shared_step(exponent) + 0.5) as u32;
    let estimate = (largest.to_bits() >> 23).saturating_sub(127 - 16);
    let exponent = estimate + u32::from(mantissa(largest, estimate) == 512);
    exponent << 27
        | mantissa(b, exponent) << 18
        | mantissa(g, exponent) << 9
        | mantissa(r, exponent)
}

#[cfg(test)]
mod tests {
    use half::f16;

    use super::*;

    #[test]
    fn every_half_widens_exactly() {
        for bits in 0..=u16::MAX {
            let ours = from_small_float(bits.into(), 10);
            let theirs = f16::from_bits(bits).to_f32();
            assert!(ours.to_bits() == theirs.to_bits() || ours.is_nan() && theirs.is_nan());
        }
    }

    #[test]
    fn singles_round_to_the_nearest_half() {
        for bits in (0..=u32::MAX).step_by(0x1000).flat_map(|bits| [bits, bits + 1]) {
            let value = f32::from_bits(bits);
            let ours = f16::from_bits(to_half(value) as u16);
            let theirs = f16::from_f32(value);
            assert!(ours.to_bits() == theirs.to_bits() || ours.is_nan() && theirs.is_nan());
        }
    }

    #[test]
    fn unsigned_floats_saturate_but_keep_infinity() {
        let through = |value| from_small_float(to_unsigned_float(value, 6), 6);
        assert_eq!(
            [-1.0, 0.75, 1e9, f32::INFINITY].map(through),
            [0.0, 0.75, 65024.0, f32::INFINITY]
        );
        assert!(through(f32::NAN).is_nan());
    }

    #[test]
    fn srgb_curves_follow_the_definition() {
        for step in 0..=2550 {
            let encoded = f64::from(step) / 2550.0;
            let linear = match encoded {
                ..=0.04045 => encoded / 12.92,
                _ => ((encoded + 0.055) / 1.055).powf(2.4),
            };
            assert!((f64::from(srgb_to_linear(255.0 * encoded as f32)) - linear).abs() < 1.1e-4);
            assert!((f64::from(linear_to_srgb(linear as f32)) - encoded).abs() < 0.02 / 255.0);
        }
        assert_eq!([0.0, 255.0].map(srgb_to_linear), [0.0, 1.0]);
    }

    #[test]
    fn fused_srgb_curve_is_the_same_at_every_level_and_keeps_its_ends() {
        for byte in 0..=255 {
            let fused = srgb_byte_to_linear(Level::Avx2, byte);
            assert_eq!(fused, srgb_byte_to_linear(Level::Baseline, byte));
            assert!((fused - srgb_to_linear(byte.into())).abs() < 4e-7, "{byte}");
        }
        assert_eq!([0, 255].map(|byte| srgb_byte_to_linear(Level::Avx2, byte)), [0.0, 1.0]);
    }

    #[test]
    fn corrected_product_is_the_quotient_for_every_short_field() {
        for max in (1..=16).map(|bits| (1 << bits) - 1) {
            for value in 0..=max {
                let (value, max) = (value as f32, max as f32);
                assert_eq!(from_short_unorm(Level::Avx2, value, max), value / max);
            }
        }
    }

    #[test]
    fn shared_exponent_keeps_nine_bits_of_the_largest_channel() {
        let word = to_shared_exponent([1023.9, 3.0, -1.0]);
        assert_eq!(
            [0, 1, 2].map(|channel| from_shared_exponent(word, channel)),
            [1024.0, 4.0, 0.0]
        );
    }
}
