//! The depth compare operation.

use ash::vk;
use flipbook_shader::{Lanes, multiversion};

use crate::format::number::from_short_unorm;
use crate::math::{each_lane, four, saturate};

/// `bits` if the comparison passes, and else 0.
#[inline(always)]
fn if_passes(op: vk::CompareOp, reference: f32, stored: f32, bits: u32) -> f32 {
    let mask = |holds: bool| u32::from(holds).wrapping_neg();
    // The bits of a `VkCompareOp` stand for less, equal and greater. A NaN counts as greater.
    let [less, equal, greater, _] = four!(|bit| mask(op.as_raw() >> bit & 1 != 0));
    let differs =
        mask(reference < stored) & (less ^ greater) | mask(reference == stored) & (equal ^ greater);
    f32::from_bits((differs ^ greater) & bits)
}

multiversion! {
    /// Replaces each depth by 1 where the comparison passes, and by 0 elsewhere.
    pub(super) fn compare(op: vk::CompareOp, clamped: bool, reference: &Lanes, depth: &mut Lanes) {
        each_lane!(depth.f32_mut(), |lane| {
            let given = reference.f32()[lane];
            let reference = if clamped { saturate(given) } else { given };
            if_passes(op, reference, depth.f32()[lane], 1f32.to_bits())
        });
    }

    /// Adds up the weights of the four texels that pass. They are `D16_UNORM` if `is_short`, and
    /// else `D32_SFLOAT`.
    pub(super) fn blend_comparisons(
        op: vk::CompareOp,
        is_short: bool,
        reference: &Lanes,
        texels: &[Lanes; 4],
        weights: &[Lanes; 4],
        out: &mut Lanes,
    ) {
        each_lane!(out.f32_mut(), |lane| {
            let given = reference.f32()[lane];
            let reference = if is_short { saturate(given) } else { given };
            let [a, b, c, d] = four!(|corner| {
                let word = texels[corner].0[lane];
                let short = from_short_unorm(LEVEL, (word & 0xffff) as i32 as f32, 65535.0);
                let stored = if is_short { short } else { f32::from_bits(word) };
                if_passes(op, reference, stored, weights[corner].0[lane])
            });
            (a + b) + (c + d)
        });
    }
}
