//! Half-precision fields through the CPU's conversion instructions, which give the same bits as
//! the formulas in `number`. Every level above the baseline has them.

use std::arch::x86_64::*;

use bytemuck::{cast_mut, cast_ref};
use flipbook_shader::Lanes;

type Vectors = [__m256i; 8];

/// Widens the half that starts at bit `shift` of each word.
#[target_feature(enable = "avx2,f16c")]
pub(super) fn decode(words: &Lanes, shift: u32, out: &mut Lanes) {
    let bytes =
        _mm256_set1_epi64x(0x0d0c_0908_0504_0100 + i64::from(shift / 8) * 0x0101_0101_0101_0101);
    for (out, &words) in cast_mut::<_, Vectors>(out).iter_mut().zip(cast_ref::<_, Vectors>(words)) {
        let halves = _mm256_permute4x64_epi64::<0b10_00>(_mm256_shuffle_epi8(words, bytes));
        *out = _mm256_castps_si256(_mm256_cvtph_ps(_mm256_castsi256_si128(halves)));
    }
}

/// The low and the high half of each word, widened.
#[inline]
#[target_feature(enable = "avx2,f16c")]
fn widen_pairs(words: __m256i) -> [__m256; 2] {
    let (low, high) = (0x0d0c_0908_0504_0100, 0x0f0e_0b0a_0706_0302);
    let parted = _mm256_shuffle_epi8(words, _mm256_setr_epi64x(low, high, low, high));
    let halves = _mm256_permute4x64_epi64::<0b11_01_10_00>(parted);
    [
        _mm256_cvtph_ps(_mm256_castsi256_si128(halves)),
        _mm256_cvtph_ps(_mm256_extracti128_si256::<1>(halves)),
    ]
}

/// Widens both halves of each word.
#[target_feature(enable = "avx2,f16c")]
pub(super) fn decode_pairs(words: &Lanes, out: &mut [Lanes; 2]) {
    let [low, high]: &mut [[__m256; 8]; 2] = cast_mut(out);
    for (index, &words) in cast_ref::<_, Vectors>(words).iter().enumerate() {
        [low[index], high[index]] = widen_pairs(words);
    }
}

/// The weighted sums of both halves of four words, added as `(a + b) + (c + d)`. A word that has no
/// weight does not count, even if it is infinite.
#[target_feature(enable = "avx2,f16c")]
pub(crate) fn blend_pairs(words: [&Lanes; 4], weights: &[Lanes; 4], out: &mut [Lanes; 2]) {
    let out: &mut [[__m256; 8]; 2] = cast_mut(out);
    for index in 0..8 {
        let term = |corner: usize| {
            let weight = cast_ref::<_, Vectors>(&weights[corner])[index];
            // A weight is never negative, so this keeps a word or clears it.
            let counted = _mm256_sign_epi32(cast_ref::<_, Vectors>(words[corner])[index], weight);
            let ([low, high], weight) = (widen_pairs(counted), _mm256_castsi256_ps(weight));
            [_mm256_mul_ps(low, weight), _mm256_mul_ps(high, weight)]
        };
        let (a, b, c, d) = (term(0), term(1), term(2), term(3));
        for (half, out) in out.iter_mut().enumerate() {
            out[index] =
                _mm256_add_ps(_mm256_add_ps(a[half], b[half]), _mm256_add_ps(c[half], d[half]));
        }
    }
}

/// Adds each value as a half, at bit `shift`, to the `kept` bits of its word.
#[target_feature(enable = "avx2,f16c")]
pub(super) fn encode(values: &Lanes, shift: u32, kept: u32, words: &mut Lanes) {
    let (shift, kept) = (_mm256_set1_epi32(shift as i32), _mm256_set1_epi32(kept as i32));
    for (word, &values) in
        cast_mut::<_, Vectors>(words).iter_mut().zip(cast_ref::<_, Vectors>(values))
    {
        let halves = _mm256_cvtps_ph::<_MM_FROUND_TO_NEAREST_INT>(_mm256_castsi256_ps(values));
        let placed = _mm256_sllv_epi32(_mm256_cvtepu16_epi32(halves), shift);
        *word = _mm256_or_si256(_mm256_and_si256(*word, kept), placed);
    }
}
