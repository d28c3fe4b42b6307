//! Sixteen lanes in registers, for the loops that the compiler cannot vectorise by itself:
//! coverage, depth and stencil need comparisons as bit masks.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use bytemuck::{Pod, cast};

/// Sixteen 32-bit lanes, taken as integers or floats according to the operation.
pub(super) trait Vector: Copy {
    /// # Safety
    ///
    /// The CPU must support the type's instruction set. Holding a value is the proof of that.
    unsafe fn zero() -> Self;
    /// Makes another vector from an array of sixteen, with `self` as the proof that it may.
    fn load(self, lanes: impl Pod) -> Self;
    fn store(self) -> [u32; 16];
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn float_add(self, other: Self) -> Self;
    fn float_mul(self, other: Self) -> Self;
    /// Like [`at_most`](crate::math::at_most).
    fn at_most(self, bound: Self) -> Self;
    /// Like [`at_least`](crate::math::at_least).
    fn at_least(self, bound: Self) -> Self;
    /// Converts floats that fit in an integer.
    fn truncate(self) -> Self;
    /// The sign bit of each lane.
    fn signs(self) -> u16;
    /// Takes the lanes in `mask` from `other`.
    fn merge(self, mask: u16, other: Self) -> Self;

    #[inline(always)]
    fn splat<T: Pod>(self, value: T) -> Self {
        self.load([cast::<T, u32>(value); 16])
    }
}

/// Defines a function that takes a `Simd` first, and runs its body with a [`Vector`] of that
/// instruction set.
macro_rules! with_vectors {
    (
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident($cpu:ident, $($argument:ident: $type:ty),* $(,)?)
        -> $result:ty $body:block
    ) => {
        $(#[$attribute])*
        $visibility fn $name(simd: flipbook_shader::Simd, $($argument: $type),*) -> $result {
            use flipbook_shader::with_features;
            macro_rules! version {
                ($level:ident, $vector:ident) => {{
                    with_features!($level, unsafe fn run($($argument: $type),*) -> $result {
                        // SAFETY: the caller vouches for the instruction set.
                        let $cpu = unsafe { $crate::raster::vector::$vector::zero() };
                        $body
                    });
                    // SAFETY: a `Simd` only ever holds a level that this CPU supports.
                    unsafe { run($($argument),*) }
                }};
            }
            match simd.level() {
                #[cfg(target_arch = "x86_64")]
                flipbook_shader::Level::Avx512 => version!(Avx512, Avx512),
                #[cfg(target_arch = "x86_64")]
                flipbook_shader::Level::Avx2 => version!(Avx2, Avx2),
                _ => version!(Baseline, Portable),
            }
        }
    };
}
pub(super) use with_vectors;

/// Implements the operations that take two vectors, given a macro for one of them.
macro_rules! binary_operations {
    ($one:ident: $($name:ident $implementation:expr),* $(,)?) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            $one!($implementation, self, other)
        }
    )*};
}

/// Implements the operations that only move bits.
macro_rules! conversions {
    () => {
        #[inline(always)]
        unsafe fn zero() -> Self {
            Self(cast([0u32; 16]))
        }

        #[inline(always)]
        fn load(self, lanes: impl Pod) -> Self {
            Self(cast(lanes))
        }

        #[inline(always)]
        fn store(self) -> [u32; 16] {
            cast(self.0)
        }
    };
}

/// Plain arrays, for any CPU.
#[derive(Clone, Copy)]
pub(super) struct Portable([u32; 16]);

macro_rules! each_element {
    ($function:expr, $a:ident, $b:ident) => {{
        let mut out = [0; 16];
        for lane in 0..16 {
            out[lane] = cast($function(cast($a.0[lane]), cast($b.0[lane])));
        }
        Self(out)
    }};
}

impl Vector for Portable {
    conversions!();
    binary_operations!(each_element:
        add u32::wrapping_add,
        sub u32::wrapping_sub,
        mul u32::wrapping_mul,
        and <u32 as std::ops::BitAnd>::bitand,
        or <u32 as std::ops::BitOr>::bitor,
        float_add <f32 as std::ops::Add>::add,
        float_mul <f32 as std::ops::Mul>::mul,
        at_most crate::math::at_most,
        at_least crate::math::at_least,
    );

    #[inline(always)]
    fn truncate(self) -> Self {
        Self(self.0.map(|bits| crate::math::truncate(cast(bits)) as u32))
    }

    #[inline(always)]
    fn signs(self) -> u16 {
        (0..16).fold(0, |mask, lane| mask | (self.0[lane] as i32 >> 31) as u32 & 1 << lane) as u16
    }

    #[inline(always)]
    fn merge(self, mask: u16, other: Self) -> Self {
        Self(std::array::from_fn(
            |lane| if mask & 1 << lane != 0 { other.0[lane] } else { self.0[lane] },
        ))
    }
}

#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub(super) struct Avx2([__m256i; 2]);

#[cfg(target_arch = "x86_64")]
macro_rules! each_half {
    ($intrinsic:expr, $a:ident, $b:ident) => {
        // SAFETY: a value of this type proves that the CPU has AVX2.
        Self(unsafe {
            [
                cast($intrinsic(cast($a.0[0]), cast($b.0[0]))),
                cast($intrinsic(cast($a.0[1]), cast($b.0[1]))),
            ]
        })
    };
}

#[cfg(target_arch = "x86_64")]
impl Vector for Avx2 {
    conversions!();
    binary_operations!(each_half:
        add _mm256_add_epi32,
        sub _mm256_sub_epi32,
        mul _mm256_mullo_epi32,
        and _mm256_and_si256,
        or _mm256_or_si256,
        float_add _mm256_add_ps,
        float_mul _mm256_mul_ps,
        at_most _mm256_min_ps,
        at_least _mm256_max_ps,
    );

    #[inline(always)]
    fn truncate(self) -> Self {
        // SAFETY: a value of this type proves that the CPU has AVX2.
        Self(unsafe {
            [_mm256_cvttps_epi32(cast(self.0[0])), _mm256_cvttps_epi32(cast(self.0[1]))]
        })
    }

    #[inline(always)]
    fn signs(self) -> u16 {
        // SAFETY: as above.
        unsafe {
            (_mm256_movemask_ps(cast(self.0[0])) | _mm256_movemask_ps(cast(self.0[1])) << 8) as u16
        }
    }

    #[inline(always)]
    fn merge(self, mask: u16, other: Self) -> Self {
        let to_sign_bit =
            self.load([31, 30, 29, 28, 27, 26, 25, 24, 23, 22, 21, 20, 19, 18, 17, 16u32]);
        let mask = self.splat(u32::from(mask));
        let chosen = each_half!(_mm256_sllv_epi32, mask, to_sign_bit);
        // SAFETY: as above.
        Self(unsafe {
            [
                cast(_mm256_blendv_ps(cast(self.0[0]), cast(other.0[0]), cast(chosen.0[0]))),
                cast(_mm256_blendv_ps(cast(self.0[1]), cast(other.0[1]), cast(chosen.0[1]))),
            ]
        })
    }
}

#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub(super) struct Avx512(__m512i);

#[cfg(target_arch = "x86_64")]
macro_rules! whole {
    ($intrinsic:expr, $a:ident, $b:ident) => {
        // SAFETY: a value of this type proves that the CPU has AVX-512.
        Self(cast(unsafe { $intrinsic(cast($a.0), cast($b.0)) }))
    };
}

#[cfg(target_arch = "x86_64")]
impl Vector for Avx512 {
    conversions!();
    binary_operations!(whole:
        add _mm512_add_epi32,
        sub _mm512_sub_epi32,
        mul _mm512_mullo_epi32,
        and _mm512_and_si512,
        or _mm512_or_si512,
        float_add _mm512_add_ps,
        float_mul _mm512_mul_ps,
        at_most _mm512_min_ps,
        at_least _mm512_max_ps,
    );

    #[inline(always)]
    fn truncate(self) -> Self {
        // SAFETY: a value of this type proves that the CPU has AVX-512.
        Self(unsafe { _mm512_cvttps_epi32(cast(self.0)) })
    }

    #[inline(always)]
    fn signs(self) -> u16 {
        // SAFETY: as above.
        unsafe { _mm512_movepi32_mask(self.0) }
    }

    #[inline(always)]
    fn merge(self, mask: u16, other: Self) -> Self {
        // SAFETY: as above.
        Self(unsafe { _mm512_mask_mov_epi32(self.0, mask, other.0) })
    }
}

#[cfg(test)]
mod tests {
    use flipbook_shader::Simd;

    use super::*;

    type Words = [u32; 16];

    with_vectors! {
        fn every_operation(cpu, a: Words, b: Words, mask: u16) -> (Vec<Words>, u16) {
            let (a, b) = (cpu.load(a), cpu.load(b));
            let small = a.at_least(cpu.splat(-1e6f32)).at_most(cpu.splat(1e6f32));
            let results = [
                a.add(b),
                a.sub(b),
                a.mul(b),
                a.and(b),
                a.or(b),
                a.at_most(b),
                a.at_least(b),
                a.merge(mask, b),
                // Which NaN arithmetic gives is left open, so these get none.
                small.float_add(cpu.splat(0.1f32)),
                small.float_mul(cpu.splat(0.1f32)),
                small.truncate(),
            ];
            (results.map(Vector::store).to_vec(), a.signs())
        }
    }

    #[test]
    fn intrinsics_agree_with_plain_arrays() {
        let special = [0.0, -0.0, 1.0, f32::INFINITY, f32::NAN].map(f32::to_bits);
        let mut random = fastrand::Rng::with_seed(5);
        let baseline = Simd::supported().next().unwrap();
        for _ in 0..200 {
            let mut word = |_| special.get(random.usize(..10)).copied().unwrap_or(random.u32(..));
            let [a, b] = [(); 2].map(|()| std::array::from_fn(&mut word));
            let mask = random.u16(..);
            let expected = every_operation(baseline, a, b, mask);
            for simd in Simd::supported() {
                assert_eq!(every_operation(simd, a, b, mask), expected, "{simd:?}");
            }
        }
    }
}
