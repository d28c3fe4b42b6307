//! The shape of a batch: one value for each of [`LANES`] invocations.

/// The number of invocations in a batch, which is also the subgroup size.
///
/// In a fragment batch, lanes `4q..4q + 4` are a 2×2 quad in the order (x, y), (x + 1, y),
/// (x, y + 1), (x + 1, y + 1). Quads are independent: they may lie anywhere, and come from
/// different primitives of one draw.
pub const LANES: usize = 64;

/// A set of lanes: bit `n` stands for lane `n`.
pub type Mask = u64;

/// The mask of the first `count` lanes, or of all of them if `count` is larger than a batch.
#[inline]
pub const fn first_lanes(count: usize) -> Mask {
    if count >= LANES { Mask::MAX } else { (1 << count) - 1 }
}

/// The lanes of `mask`, in ascending order.
#[inline]
pub fn lanes_of(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize % LANES);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// One 32-bit scalar for each lane. A boolean is 0 or `u32::MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct Lanes(pub [u32; LANES]);

// SAFETY: the type is an array of integers whose size is a multiple of its alignment.
unsafe impl bytemuck::Zeroable for Lanes {}
// SAFETY: as above; there is no padding and every bit pattern is a value.
unsafe impl bytemuck::Pod for Lanes {}

impl Lanes {
    /// Zero in every lane.
    pub const ZERO: Self = Self::splat(0);

    /// The same bits in every lane.
    #[inline(always)]
    pub const fn splat(bits: u32) -> Self {
        Self([bits; LANES])
    }

    /// The lanes as floats.
    #[inline(always)]
    pub fn f32(&self) -> &[f32; LANES] {
        bytemuck::cast_ref(&self.0)
    }

    /// The lanes as floats, for writing.
    #[inline(always)]
    pub fn f32_mut(&mut self) -> &mut [f32; LANES] {
        bytemuck::cast_mut(&mut self.0)
    }

    /// The lanes as signed integers.
    #[inline(always)]
    pub fn i32(&self) -> &[i32; LANES] {
        bytemuck::cast_ref(&self.0)
    }

    /// The lanes as signed integers, for writing.
    #[inline(always)]
    pub fn i32_mut(&mut self) -> &mut [i32; LANES] {
        bytemuck::cast_mut(&mut self.0)
    }
}

impl Default for Lanes {
    fn default() -> Self {
        Self::ZERO
    }
}
