//! The depth bounds, stencil and depth tests.
//!
//! Depth is compared as it is stored: non-negative floats order as their bits do.

use ash::vk::{self, CompareOp, StencilOp};

use super::vector::Vector;
use crate::format::number::to_unorm;
use crate::format::{Format, Numeric};
use crate::math::{clamp, saturate};
use crate::state::FixedState;

/// The bits of a `VkCompareOp`.
const LESS: i32 = CompareOp::LESS.as_raw();
const EQUAL: i32 = CompareOp::EQUAL.as_raw();
const GREATER: i32 = CompareOp::GREATER.as_raw();

/// The tests of a draw. One that is disabled, or lacks its attachment, always passes.
#[derive(Clone, Copy)]
pub(crate) struct Tests {
    /// The largest stored depth, unless it is a float.
    depth_steps: Option<f32>,
    depth_range: [f32; 2],
    depth_compare: CompareOp,
    pub(super) writes_depth: bool,
    bounds: Option<[f32; 2]>,
    /// For back faces, then for front faces.
    stencil: Option<[vk::StencilOpState; 2]>,
}

#[inline(always)]
fn compare(op: CompareOp, new: i32, stored: i32) -> bool {
    let outcome = if new < stored {
        LESS
    } else if new == stored {
        EQUAL
    } else {
        GREATER
    };
    op.as_raw() & outcome != 0
}

impl Tests {
    pub fn new(state: &FixedState, depth_format: Option<&Format>, has_stencil: bool) -> Self {
        let tests = &state.depth_stencil;
        let tests_depth = tests.depth_test && depth_format.is_some();
        let fixed_point = depth_format.filter(|format| format.numeric == Numeric::Unorm);
        let [near, far] = [state.viewport.min_depth, state.viewport.max_depth].map(saturate);
        Self {
            depth_steps: fixed_point
                .and_then(|format| Some(format.fields().next()?.1.max() as f32)),
            depth_range: if state.raster.depth_clamp {
                [near.min(far), near.max(far)]
            } else {
                [0.0, 1.0]
            },
            depth_compare: if tests_depth { tests.depth_compare } else { CompareOp::ALWAYS },
            writes_depth: tests_depth && tests.depth_write,
            bounds: (tests.depth_bounds_test && depth_format.is_some())
                .then_some(tests.depth_bounds),
            stencil: (tests.stencil_test && has_stencil).then_some([tests.back, tests.front]),
        }
    }

    pub(super) fn uses_depth(&self) -> bool {
        self.depth_compare != CompareOp::ALWAYS || self.writes_depth || self.bounds.is_some()
    }

    pub(super) fn uses_stencil(&self) -> bool {
        self.stencil.is_some()
    }

    pub(super) fn writes_stencil(&self) -> bool {
        self.stencil.iter().flatten().any(|face| {
            face.write_mask != 0
                && [face.fail_op, face.pass_op, face.depth_fail_op] != [StencilOp::KEEP; 3]
        })
    }

    /// Whether the depth test is the only one, so that [`Self::test_block`] does everything.
    pub(super) fn is_depth_only(&self) -> bool {
        self.uses_depth() && self.bounds.is_none() && self.stencil.is_none()
    }

    /// Whether a sample that fails now has no effect, and would fail after earlier samples of the
    /// same draw too.
    pub fn failure_is_final(&self) -> bool {
        self.is_depth_only() && self.depth_compare != CompareOp::NOT_EQUAL
    }

    /// The smallest difference that the attachment resolves at a depth.
    pub fn depth_step(&self, depth: f32) -> f32 {
        let power_of_two = f32::from_bits(depth.to_bits() & f32::INFINITY.to_bits());
        self.depth_steps.map_or(power_of_two * f32::EPSILON, f32::recip)
    }

    /// The general path: all tests and writes of one sample.
    #[inline]
    pub(super) fn test(
        &self,
        front_facing: bool,
        new: f32,
        depth: &mut u32,
        stencil: &mut u32,
    ) -> bool {
        if let Some([low, high]) = self.bounds {
            let stored =
                self.depth_steps.map_or(f32::from_bits(*depth), |steps| *depth as f32 / steps);
            if stored < low || stored > high {
                return false;
            }
        }
        let new = clamp(new, self.depth_range[0], self.depth_range[1]);
        let new = self.depth_steps.map_or(new.to_bits(), |steps| to_unorm(new, steps));
        let mut passes = compare(self.depth_compare, new as i32, *depth as i32);
        if let Some(faces) = &self.stencil {
            passes &= test_stencil(&faces[usize::from(front_facing)], passes, stencil);
        }
        if passes && self.writes_depth {
            *depth = new;
        }
        passes
    }

    /// The specialised path: the depth test of a block. Returns the lanes of `mask` that pass.
    #[inline(always)]
    pub(super) fn test_block<V: Vector>(
        &self,
        new: V,
        mask: u16,
        write: bool,
        depth: &mut [u32; 16],
    ) -> u16 {
        let mut new =
            new.at_least(new.splat(self.depth_range[0])).at_most(new.splat(self.depth_range[1]));
        if let Some(steps) = self.depth_steps {
            let steps = new.splat(steps);
            new = new.float_mul(steps).float_add(new.splat(0.5f32)).at_most(steps).truncate();
        }
        let stored = new.load(*depth);
        let (less, greater) = (new.sub(stored).signs(), stored.sub(new).signs());
        let wanted = |bit: i32| if self.depth_compare.as_raw() & bit != 0 { u16::MAX } else { 0 };
        let passed = mask
            & (less & wanted(LESS) | greater & wanted(GREATER) | !(less | greater) & wanted(EQUAL));
        if write {
            *depth = stored.merge(passed, new).store();
        }
        passed
    }
}

#[inline(always)]
fn test_stencil(face: &vk::StencilOpState, depth_passes: bool, stencil: &mut u32) -> bool {
    let (old, mask) = (*stencil as u8, face.compare_mask as u8);
    let passes =
        compare(face.compare_op, (face.reference as u8 & mask).into(), (old & mask).into());
    let op = match (passes, depth_passes) {
        (false, _) => face.fail_op,
        (true, false) => face.depth_fail_op,
        (true, true) => face.pass_op,
    };
    let new = match op {
        StencilOp::ZERO => 0,
        StencilOp::REPLACE => face.reference as u8,
        StencilOp::INCREMENT_AND_CLAMP => old.saturating_add(1),
        StencilOp::DECREMENT_AND_CLAMP => old.saturating_sub(1),
        StencilOp::INVERT => !old,
        StencilOp::INCREMENT_AND_WRAP => old.wrapping_add(1),
        StencilOp::DECREMENT_AND_WRAP => old.wrapping_sub(1),
        _ => old,
    };
    *stencil = u32::from(old ^ (old ^ new) & face.write_mask as u8);
    passes
}
