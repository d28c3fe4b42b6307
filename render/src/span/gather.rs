//! Reading one element for each lane.
//!
//! The CPU's gather instructions are slower than plain loads on AMD's processors, and on many of
//! Intel's since a microcode update. A plain load can also take a whole element of 16 bytes.

use flipbook_shader::{LANES, Lanes, Simd, multiversion};

use super::Span;
use crate::math::each_lane;

impl Span<'_> {
    /// Reads an element of 1, 2, 4, 8 or 16 bytes at each lane's offset, into the first of `words`.
    /// Returns whether all were inside the span. The words of any other are arbitrary.
    #[inline]
    pub fn gather(self, simd: Simd, bytes: usize, offsets: &Lanes, words: &mut [Lanes]) -> bool {
        let Some(last) = self.len.checked_sub(bytes) else { return false };
        let last = last.min(u32::MAX as usize - 1) as u32;
        #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
        let (highest, in_pairs) = inspect(simd, offsets, bytes as u32);
        let is_inside = highest <= last;
        let mut clamped;
        let offsets = if is_inside {
            offsets
        } else {
            clamped = *offsets;
            clamp(simd, last, &mut clamped);
            &clamped
        };
        // SAFETY: an element at `last` or before is inside the span, and a `Simd` only ever holds a
        // level that this CPU supports.
        unsafe {
            match (bytes, simd.level() != flipbook_shader::Level::Baseline) {
                (1, _) => single::<u8>(self.start, offsets, &mut words[0]),
                (2, _) => single::<u16>(self.start, offsets, &mut words[0]),
                #[cfg(target_arch = "x86_64")]
                (4, true) if in_pairs && is_inside => {
                    avx2::word_pairs(self.start, offsets, &mut words[0])
                }
                #[cfg(target_arch = "x86_64")]
                (8, true) if in_pairs && is_inside => {
                    avx2::two_word_pairs(self.start, offsets, first(words))
                }
                (4, _) => single::<u32>(self.start, offsets, &mut words[0]),
                #[cfg(target_arch = "x86_64")]
                (8, true) => avx2::two_words(self.start, offsets, first(words)),
                #[cfg(target_arch = "x86_64")]
                (16, true) => avx2::four_words(self.start, offsets, first(words)),
                (8, _) => several::<2>(self.start, offsets, first(words)),
                (16, _) => several::<4>(self.start, offsets, first(words)),
                _ => unreachable!("no element of {bytes} bytes is gathered whole"),
            }
        }
        is_inside
    }
}

#[inline(always)]
fn first<const N: usize>(words: &mut [Lanes]) -> &mut [Lanes; N] {
    words.first_chunk_mut().expect("there is room for an element's words")
}

multiversion! {
    /// The highest offset, and whether each odd lane's element follows that of the lane before, as
    /// it does where an image is read at its own size.
    fn inspect(offsets: &Lanes, bytes: u32) -> (u32, bool) {
        let pairs: &[u64; LANES / 2] = bytemuck::cast_ref(offsets);
        let stray = |&pair: &u64| (pair >> 32).wrapping_sub(pair & 0xffff_ffff) ^ u64::from(bytes);
        let in_pairs = pairs.iter().map(stray).fold(0, |any, stray| any | stray) == 0;
        (offsets.0.iter().copied().fold(0, u32::max), in_pairs)
    }

    fn clamp(last: u32, offsets: &mut Lanes) {
        each_lane!(offsets.0, |lane| offsets.0[lane].min(last));
    }
}

/// Never inlined, so that the compiler cannot make gather instructions of it.
///
/// # Safety
///
/// A `T` must be readable at each offset.
#[inline(never)]
unsafe fn single<T: Into<u32>>(start: *const u8, offsets: &Lanes, out: &mut Lanes) {
    // SAFETY: the caller vouches for the offsets.
    each_lane!(out.0, |lane| unsafe {
        start.add(offsets.0[lane] as usize).cast::<T>().read_unaligned().into()
    });
}

/// # Safety
///
/// `N` words must be readable at each offset.
#[inline(never)]
unsafe fn several<const N: usize>(start: *const u8, offsets: &Lanes, out: &mut [Lanes; N]) {
    for lane in 0..LANES {
        // SAFETY: the caller vouches for the offsets.
        let words =
            unsafe { start.add(offsets.0[lane] as usize).cast::<[u32; N]>().read_unaligned() };
        out.iter_mut().zip(words).for_each(|(out, word)| out.0[lane] = word);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast_mut;
    use flipbook_shader::Lanes;

    /// # Safety
    ///
    /// Two words must be readable at the offset of each even lane.
    #[target_feature(enable = "avx2")]
    pub unsafe fn word_pairs(start: *const u8, offsets: &Lanes, out: &mut Lanes) {
        let out: &mut [__m256d; 8] = cast_mut(out);
        for (out, offsets) in out.iter_mut().zip(offsets.0.as_chunks::<8>().0) {
            // SAFETY: the caller vouches for the offsets.
            let at = |lane: usize| unsafe {
                start.add(offsets[lane] as usize).cast::<f64>().read_unaligned()
            };
            *out = _mm256_setr_pd(at(0), at(2), at(4), at(6));
        }
    }

    /// # Safety
    ///
    /// Four words must be readable at the offset of each even lane.
    #[target_feature(enable = "avx2")]
    pub unsafe fn two_word_pairs(start: *const u8, offsets: &Lanes, out: &mut [Lanes; 2]) {
        let [low, high]: &mut [[__m256; 8]; 2] = cast_mut(out);
        for (index, offsets) in offsets.0.as_chunks::<8>().0.iter().enumerate() {
            // SAFETY: the caller vouches for the offsets.
            let pairs = |lane: usize| unsafe {
                let at = |lane: usize| start.add(offsets[lane] as usize).cast();
                _mm256_loadu2_m128(at(lane + 4), at(lane))
            };
            let (a, b) = (pairs(0), pairs(2));
            low[index] = _mm256_shuffle_ps::<0b10_00_10_00>(a, b);
            high[index] = _mm256_shuffle_ps::<0b11_01_11_01>(a, b);
        }
    }

    /// # Safety
    ///
    /// As for [`several`](super::several).
    #[target_feature(enable = "avx2")]
    pub unsafe fn two_words(start: *const u8, offsets: &Lanes, out: &mut [Lanes; 2]) {
        let [low, high]: &mut [[__m256; 8]; 2] = cast_mut(out);
        for (index, offsets) in offsets.0.as_chunks::<8>().0.iter().enumerate() {
            // SAFETY: the caller vouches for the offsets.
            let at = |lane: usize| unsafe {
                start.add(offsets[lane] as usize).cast::<f64>().read_unaligned()
            };
            let a = _mm256_castpd_ps(_mm256_setr_pd(at(0), at(1), at(4), at(5)));
            let b = _mm256_castpd_ps(_mm256_setr_pd(at(2), at(3), at(6), at(7)));
            low[index] = _mm256_shuffle_ps::<0b10_00_10_00>(a, b);
            high[index] = _mm256_shuffle_ps::<0b11_01_11_01>(a, b);
        }
    }

    /// # Safety
    ///
    /// As for [`several`](super::several).
    #[target_feature(enable = "avx2")]
    pub unsafe fn four_words(start: *const u8, offsets: &Lanes, out: &mut [Lanes; 4]) {
        let out: &mut [[__m256i; 8]; 4] = cast_mut(out);
        for (index, offsets) in offsets.0.as_chunks::<8>().0.iter().enumerate() {
            // SAFETY: the caller vouches for the offsets.
            let pair = |lane: usize| unsafe {
                let at = |lane: usize| start.add(offsets[lane] as usize).cast();
                _mm256_loadu2_m128i(at(lane + 4), at(lane))
            };
            let (a, b, c, d) = (pair(0), pair(1), pair(2), pair(3));
            let (ab_low, ab_high) = (_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
            let (cd_low, cd_high) = (_mm256_unpacklo_epi32(c, d), _mm256_unpackhi_epi32(c, d));
            out[0][index] = _mm256_unpacklo_epi64(ab_low, cd_low);
            out[1][index] = _mm256_unpackhi_epi64(ab_low, cd_low);
            out[2][index] = _mm256_unpacklo_epi64(ab_high, cd_high);
            out[3][index] = _mm256_unpackhi_epi64(ab_high, cd_high);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_reads_the_element_at_each_offset_and_reports_one_outside() {
        let mut random = fastrand::Rng::with_seed(8);
        let mut memory: Vec<u8> = (0..200).map(|_| random.u8(..)).collect();
        let copy = memory.clone();
        // SAFETY: the vector outlives the span.
        let span = unsafe { Span::new(memory.as_mut_ptr(), memory.len()) };
        for (simd, bytes) in Simd::supported().flat_map(|simd| [1, 2, 4, 8, 16].map(|n| (simd, n)))
        {
            let last = (copy.len() - bytes) as u32;
            let ends = [last, last + 1, u32::MAX];
            for (in_pairs, final_offset) in
                [false, true].into_iter().flat_map(|it| ends.map(|end| (it, end)))
            {
                let mut offsets = Lanes(std::array::from_fn(|_| random.u32(bytes as u32..=last)));
                offsets.0[LANES - 1] = final_offset;
                for [even, odd] in offsets.0.as_chunks_mut().0.iter_mut().filter(|_| in_pairs) {
                    *even = *odd - bytes as u32;
                }
                let mut words = [Lanes::ZERO; 4];
                assert_eq!(span.gather(simd, bytes, &offsets, &mut words), final_offset == last);
                for lane in (0..LANES).filter(|&lane| offsets.0[lane] <= last) {
                    let element = words.map(|word| word.0[lane]);
                    let wanted = &copy[offsets.0[lane] as usize..][..bytes];
                    assert_eq!(&bytemuck::bytes_of(&element)[..bytes], wanted, "{simd:?}");
                }
            }
        }
    }
}
