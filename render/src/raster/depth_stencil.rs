//! The depth bounds, stencil and depth tests.
//!
//! Depth is compared as it is stored: non-negative floats order as their bits do.

use ash::vk::{self, CompareOp, StencilOp};

use super::vector::Vector;
use crate::format::number::to_unorm;
use crate::format::{Format, Numeric};
use crate::math::saturate;
use crate::state::FixedState;

/// The tests of a draw. One that is disabled, or lacks its attachment, always passes.
#[derive(Clone, Copy)]
pub(crate) struct Tests {
    /// The largest stored depth, unless it is a float.
    depth_steps: Option<f32>,
    depth_range: [f32; 2],
    depth_compare: CompareOp,
    pub(super) writes_depth: bool,
    /// As they would be stored.
    bounds: Option<[u32; 2]>,
    /// For back faces, then for front faces.
    stencil: Option<[vk::StencilOpState; 2]>,
}

impl Tests {
    pub fn new(state: &FixedState, depth_format: Option<&Format>, has_stencil: bool) -> Self {
        let tests = &state.depth_stencil;
        let tests_depth = tests.depth_test && depth_format.is_some();
        let fixed_point = depth_format.filter(|format| format.numeric == Numeric::Unorm);
        let [near, far] = [state.viewport.min_depth, state.viewport.max_depth].map(saturate);
        let depth_steps =
            fixed_point.and_then(|format| Some(format.fields().next()?.1.max() as f32));
        let stored =
            |depth| depth_steps.map_or(saturate(depth).to_bits(), |steps| to_unorm(depth, steps));
        Self {
            depth_steps,
            depth_range: if state.raster.depth_clamp {
                [near.min(far), near.max(far)]
            } else {
                [0.0, 1.0]
            },
            depth_compare: if tests_depth { tests.depth_compare } else { CompareOp::ALWAYS },
            writes_depth: tests_depth && tests.depth_write,
            bounds: (tests.depth_bounds_test && depth_format.is_some())
                .then(|| tests.depth_bounds.map(stored)),
            stencil: (tests.stencil_test && has_stencil).then_some([tests.back, tests.front]),
        }
    }

    pub fn uses_depth(&self) -> bool {
        self.depth_compare != CompareOp::ALWAYS || self.writes_depth || self.bounds.is_some()
    }

    pub fn uses_stencil(&self) -> bool {
        self.stencil.is_some()
    }

    pub(super) fn writes_stencil(&self) -> bool {
        self.stencil.iter().flatten().any(|face| {
            face.write_mask != 0
                && [face.fail_op, face.pass_op, face.depth_fail_op] != [StencilOp::KEEP; 3]
        })
    }

    /// Whether a sample that fails now has no effect, and would fail after earlier samples of the
    /// same draw too.
    pub fn failure_is_final(&self) -> bool {
        self.bounds.is_none()
            && self.stencil.is_none()
            && self.depth_compare != CompareOp::NOT_EQUAL
    }

    /// The smallest difference that the attachment resolves at a depth.
    pub fn depth_step(&self, depth: f32) -> f32 {
        let power_of_two = f32::from_bits(depth.to_bits() & f32::INFINITY.to_bits());
        self.depth_steps.map_or(power_of_two * f32::EPSILON, f32::recip)
    }

    /// Tests and writes one sample of the pixels of a block that are in `mask`, and returns those
    /// that pass. A `preview` writes nothing.
    #[inline(always)]
    pub(super) fn run<V: Vector>(
        &self,
        new: V,
        mut mask: u16,
        front_facing: bool,
        preview: bool,
        stored: Stored<'_>,
    ) -> u16 {
        let bits = stored.depth.as_deref().map_or(new, |depth| new.load(*depth));
        // A copy can store -0, which equals 0.
        let old = bits.and(bits.splat(i32::MAX));
        let new = self.encode_depth(new);
        if let Some([low, high]) = self.bounds {
            mask &= !old.sub(old.splat(low)).or(old.splat(high).sub(old)).signs();
        }
        let mut passed = mask & compare(self.depth_compare, new, old);
        if let (Some(faces), Some(stencil)) = (&self.stencil, stored.stencil) {
            passed &= test_stencil(new, &faces[usize::from(front_facing)], mask, passed, stencil);
        }
        if let Some(depth) = stored.depth.filter(|_| self.writes_depth && !preview) {
            *depth = bits.merge(passed, new).store();
        }
        passed
    }

    /// Clamps a depth, and rounds it as `to_unorm` does.
    #[inline(always)]
    fn encode_depth<V: Vector>(&self, depth: V) -> V {
        let depth = depth
            .at_least(depth.splat(self.depth_range[0]))
            .at_most(depth.splat(self.depth_range[1]));
        match self.depth_steps.map(|steps| depth.splat(steps)) {
            Some(steps) => {
                depth.float_mul(steps).float_add(depth.splat(0.5f32)).at_most(steps).truncate()
            }
            None => depth,
        }
    }
}

/// One sample of a block, in the attachments that the tests use.
pub(super) struct Stored<'a> {
    pub depth: Option<&'a mut [u32; 16]>,
    pub stencil: Option<&'a mut [u32; 16]>,
}

/// The lanes that pass, of two vectors of integers below 2³¹.
#[inline(always)]
fn compare<V: Vector>(op: CompareOp, new: V, old: V) -> u16 {
    match op {
        CompareOp::NEVER => 0,
        CompareOp::LESS => new.sub(old).signs(),
        CompareOp::LESS_OR_EQUAL => !old.sub(new).signs(),
        CompareOp::GREATER => old.sub(new).signs(),
        CompareOp::GREATER_OR_EQUAL => !new.sub(old).signs(),
        CompareOp::EQUAL => !new.sub(old).or(old.sub(new)).signs(),
        CompareOp::NOT_EQUAL => new.sub(old).or(old.sub(new)).signs(),
        _ => u16::MAX,
    }
}

#[inline(always)]
fn test_stencil<V: Vector>(
    cpu: V,
    face: &vk::StencilOpState,
    mask: u16,
    depth_passed: u16,
    stencil: &mut [u32; 16],
) -> u16 {
    let (old, reference) = (cpu.load(*stencil), cpu.splat(face.reference));
    let compared = cpu.splat(face.compare_mask & 0xff);
    let written = cpu.splat(face.write_mask & 0xff);
    let passed = compare(face.compare_op, reference.and(compared), old.and(compared));
    let (zero, one, full) = (cpu.splat(0), cpu.splat(1), cpu.splat(0xff));
    let mut new = old;
    for (op, lanes) in [
        (face.fail_op, !passed),
        (face.depth_fail_op, passed & !depth_passed),
        (face.pass_op, depth_passed & passed),
    ] {
        let value = match op {
            StencilOp::ZERO => zero,
            StencilOp::REPLACE => reference,
            StencilOp::INCREMENT_AND_CLAMP => full.merge(old.sub(full).signs(), old.add(one)),
            StencilOp::DECREMENT_AND_CLAMP => zero.merge(zero.sub(old).signs(), old.sub(one)),
            StencilOp::INVERT => full.sub(old),
            StencilOp::INCREMENT_AND_WRAP => old.add(one),
            StencilOp::DECREMENT_AND_WRAP => old.sub(one),
            _ => continue,
        };
        new = new.merge(lanes & mask, value);
    }
    *stencil = new.and(written).or(old.and(full.sub(written))).store();
    passed
}
