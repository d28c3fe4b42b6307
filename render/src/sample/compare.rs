//! The depth compare operation.

use ash::vk;
use flipbook_shader::{Lanes, multiversion};

use crate::math::{each_lane, saturate};

multiversion! {
    /// Replaces each depth by 1 where the comparison passes, and by 0 elsewhere.
    pub(super) fn compare(op: vk::CompareOp, clamped: bool, reference: &Lanes, depth: &mut Lanes) {
        macro_rules! test {
            (|$reference:ident, $stored:ident| $passes:expr) => {
                each_lane!(depth.f32_mut(), |lane| {
                    let (given, $stored) = (reference.f32()[lane], depth.f32()[lane]);
                    let $reference = if clamped { saturate(given) } else { given };
                    if $passes { 1.0 } else { 0.0 }
                })
            };
        }
        // The bits of a `VkCompareOp` stand for less, equal and greater. A NaN counts as greater.
        let [less, equal, greater] = [1, 2, 4].map(|bit| op.as_raw() & bit != 0);
        match (less != greater, equal != greater) {
            (true, false) => test!(|reference, stored| (reference < stored) != greater),
            (true, true) => test!(|reference, stored| (reference <= stored) != greater),
            (false, true) => test!(|reference, stored| (reference == stored) != greater),
            (false, false) => depth.f32_mut().fill(if greater { 1.0 } else { 0.0 }),
        }
    }
}
