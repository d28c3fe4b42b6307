//! Setting and testing sets of lanes.
//!
//! The compiler does not vectorise conversions between masks and lanes, so x86-64 uses intrinsics.

use crate::{LANES, Lanes, Mask, Simd, multiversion};

/// The first lane of a mask, or lane 0 if it is empty.
#[inline(always)]
pub fn first_lane(mask: Mask) -> usize {
    mask.trailing_zeros() as usize % LANES
}

multiversion! {
    /// Sets all lanes.
    pub fn fill(out: &mut Lanes, bits: u32) {
        out.0.fill(bits);
    }
}

macro_rules! dispatch {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        $(#[$doc])*
        #[inline]
        pub fn $name(simd: Simd, $($argument: $type),*) $(-> $result)? {
            match simd.level() {
                // SAFETY: a `Simd` only ever holds a level that this CPU supports.
                #[cfg(target_arch = "x86_64")]
                crate::Level::Avx512 => unsafe { avx512::$name($($argument),*) },
                // SAFETY: as above.
                #[cfg(target_arch = "x86_64")]
                crate::Level::Avx2 => unsafe { avx2::$name($($argument),*) },
                _ => portable::$name($($argument),*),
            }
        }
    )*};
}

dispatch! {
    /// Copies the lanes of `mask`.
    fn blend(out: &mut Lanes, from: &Lanes, mask: Mask);
    /// The lanes in which a boolean holds.
    fn true_lanes(condition: &Lanes) -> Mask;
    /// The lanes that hold `value`.
    fn equal_lanes(lanes: &Lanes, value: u32) -> Mask;
}

mod portable {
    use crate::{Lanes, Mask, lanes_of};

    /// Each lane's bit in its half of a mask.
    const BITS: [u32; 32] = {
        let (mut bits, mut lane) = ([0; 32], 0);
        while lane < 32 {
            bits[lane] = 1 << lane;
            lane += 1;
        }
        bits
    };

    #[inline(always)]
    fn mask_where(lanes: &Lanes, test: impl Fn(u32) -> bool) -> Mask {
        let half = |words: &[u32]| {
            let bits =
                words.iter().zip(&BITS).map(|(&x, bit)| u32::from(test(x)).wrapping_neg() & bit);
            Mask::from(bits.fold(0, |mask, bit| mask | bit))
        };
        half(&lanes.0[..32]) | half(&lanes.0[32..]) << 32
    }

    #[inline(never)]
    pub fn blend(out: &mut Lanes, from: &Lanes, mask: Mask) {
        if mask == Mask::MAX {
            *out = *from;
        } else {
            lanes_of(mask).for_each(|lane| out.0[lane] = from.0[lane]);
        }
    }

    #[inline(never)]
    pub fn true_lanes(condition: &Lanes) -> Mask {
        mask_where(condition, |x| (x as i32) < 0)
    }

    #[inline(never)]
    pub fn equal_lanes(lanes: &Lanes, value: u32) -> Mask {
        mask_where(lanes, |x| x == value)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::{cast_mut, cast_ref};

    use crate::{Lanes, Mask};

    type Vectors = [__m256i; 8];

    #[target_feature(enable = "avx2")]
    pub fn blend(out: &mut Lanes, from: &Lanes, mask: Mask) {
        let bits = _mm256_setr_epi32(1, 2, 4, 8, 16, 32, 64, 128);
        let (out, from): (&mut Vectors, &Vectors) = (cast_mut(out), cast_ref(from));
        if mask == Mask::MAX {
            *out = *from;
            return;
        }
        for (i, byte) in mask.to_le_bytes().into_iter().enumerate() {
            let own = _mm256_and_si256(_mm256_set1_epi32(byte.into()), bits);
            out[i] = _mm256_blendv_epi8(out[i], from[i], _mm256_cmpeq_epi32(own, bits));
        }
    }

    #[target_feature(enable = "avx2")]
    pub fn true_lanes(condition: &Lanes) -> Mask {
        signs(condition, |vector| vector)
    }

    #[target_feature(enable = "avx2")]
    pub fn equal_lanes(lanes: &Lanes, value: u32) -> Mask {
        signs(lanes, |vector| _mm256_cmpeq_epi32(vector, _mm256_set1_epi32(value as i32)))
    }

    #[target_feature(enable = "avx2")]
    fn signs(lanes: &Lanes, map: impl Fn(__m256i) -> __m256i) -> Mask {
        let mut mask = 0;
        for (i, &vector) in cast_ref::<_, Vectors>(lanes).iter().enumerate() {
            mask |= (_mm256_movemask_ps(_mm256_castsi256_ps(map(vector))) as Mask) << (8 * i);
        }
        mask
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::x86_64::*;

    use bytemuck::{cast_mut, cast_ref};

    use crate::{Lanes, Mask};

    type Vectors = [__m512i; 4];

    #[target_feature(enable = "avx512f")]
    pub fn blend(out: &mut Lanes, from: &Lanes, mask: Mask) {
        let (out, from): (&mut Vectors, &Vectors) = (cast_mut(out), cast_ref(from));
        if mask == Mask::MAX {
            *out = *from;
            return;
        }
        for i in 0..4 {
            out[i] = _mm512_mask_blend_epi32((mask >> (16 * i)) as u16, out[i], from[i]);
        }
    }

    #[target_feature(enable = "avx512f")]
    pub fn true_lanes(condition: &Lanes) -> Mask {
        collect(condition, |vector| _mm512_cmplt_epi32_mask(vector, _mm512_setzero_si512()))
    }

    #[target_feature(enable = "avx512f")]
    pub fn equal_lanes(lanes: &Lanes, value: u32) -> Mask {
        collect(lanes, |vector| _mm512_cmpeq_epi32_mask(vector, _mm512_set1_epi32(value as i32)))
    }

    #[target_feature(enable = "avx512f")]
    fn collect(lanes: &Lanes, test: impl Fn(__m512i) -> u16) -> Mask {
        let mut mask = 0;
        for (i, &vector) in cast_ref::<_, Vectors>(lanes).iter().enumerate() {
            mask |= Mask::from(test(vector)) << (16 * i);
        }
        mask
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_converts_masks_both_ways() {
        let mut rng = fastrand::Rng::with_seed(3);
        let masks = [0, Mask::MAX].into_iter().chain(std::iter::repeat_with(|| rng.u64(..)));
        for mask in masks.take(100) {
            let wanted =
                Lanes(std::array::from_fn(|lane| if mask >> lane & 1 == 1 { !1 } else { 7 }));
            for simd in Simd::supported() {
                let mut lanes = Lanes::splat(7);
                blend(simd, &mut lanes, &Lanes::splat(!1), mask);
                assert_eq!(lanes, wanted, "{simd:?}");
                assert_eq!(true_lanes(simd, &lanes), mask, "{simd:?}");
                assert_eq!(equal_lanes(simd, &lanes, 7), !mask, "{simd:?}");
            }
        }
    }
}
