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
