//! Dynamic state: one table says which command sets which part of [`FixedState`].

use ash::vk::{self, DynamicState as State};
use flipbook_render::{DepthBias, FixedState};

use crate::error::{Error, Result};

/// Each row is a [`Setting`], the dynamic state that makes it count, and the field that it sets.
macro_rules! settings {
    ($($name:ident($type:ty): $state:ident => $($field:ident).+;)*) => {
        /// What a `vkCmdSet*` command sets.
        #[derive(Clone, Copy)]
        pub enum Setting {
            $($name($type),)*
            Viewport(usize, vk::Viewport),
            Scissor(usize, vk::Rect2D),
            ViewportCount(u32),
            LogicOp(vk::LogicOp),
            Stencil(vk::StencilFaceFlags, StencilSetting),
        }

        impl Setting {
            /// Stores it in `state`.
            pub fn apply(self, state: &mut FixedState) {
                match self {
                    $(Self::$name(value) => state.$($field).+ = value,)*
                    Self::Viewport(index, value) => set(state.viewports_mut().nth(index), value),
                    Self::Scissor(index, value) => set(state.scissors_mut().nth(index), value),
                    Self::ViewportCount(count) => state.viewport_count = count,
                    Self::LogicOp(op) => state.blend.logic_op = Some(op),
                    Self::Stencil(faces, setting) => setting.apply_to_faces(faces, state),
                }
            }
        }

        /// The function that copies the fields of `state`, if that is in the table.
        fn plain_copier(state: State) -> Option<Copier> {
            match state {
                $(State::$state => Some(|to, from| to.$($field).+ = from.$($field).+),)*
                _ => None,
            }
        }
    };
}

settings! {
    Topology(vk::PrimitiveTopology): PRIMITIVE_TOPOLOGY => topology;
    PrimitiveRestart(bool): PRIMITIVE_RESTART_ENABLE => primitive_restart;
    PatchControlPoints(u32): PATCH_CONTROL_POINTS_EXT => patch_control_points;
    RasterizerDiscard(bool): RASTERIZER_DISCARD_ENABLE => raster.discard;
    CullMode(vk::CullModeFlags): CULL_MODE => raster.cull_mode;
    FrontFace(vk::FrontFace): FRONT_FACE => raster.front_face;
    LineWidth(f32): LINE_WIDTH => raster.line_width;
    DepthBiasEnable(bool): DEPTH_BIAS_ENABLE => raster.depth_bias_enable;
    DepthBias(DepthBias): DEPTH_BIAS => raster.depth_bias;
    DepthTest(bool): DEPTH_TEST_ENABLE => depth_stencil.depth_test;
    DepthWrite(bool): DEPTH_WRITE_ENABLE => depth_stencil.depth_write;
    DepthCompare(vk::CompareOp): DEPTH_COMPARE_OP => depth_stencil.depth_compare;
    DepthBoundsTest(bool): DEPTH_BOUNDS_TEST_ENABLE => depth_stencil.depth_bounds_test;
    DepthBounds([f32; 2]): DEPTH_BOUNDS => depth_stencil.depth_bounds;
    StencilTest(bool): STENCIL_TEST_ENABLE => depth_stencil.stencil_test;
    BlendConstants([f32; 4]): BLEND_CONSTANTS => blend.constants;
}

fn set<T>(place: Option<&mut T>, value: T) {
    if let Some(place) = place {
        *place = value;
    }
}

/// A part of the stencil test of one face.
#[derive(Clone, Copy)]
pub enum StencilSetting {
    CompareMask(u32),
    WriteMask(u32),
    Reference(u32),
    /// The operations on failure, success and depth failure, and the comparison.
    Ops(vk::StencilOp, vk::StencilOp, vk::StencilOp, vk::CompareOp),
}

impl StencilSetting {
    fn apply(self, face: &mut vk::StencilOpState) {
        match self {
            Self::CompareMask(mask) => face.compare_mask = mask,
            Self::WriteMask(mask) => face.write_mask = mask,
            Self::Reference(reference) => face.reference = reference,
            Self::Ops(fail_op, pass_op, depth_fail_op, compare_op) => {
                *face = vk::StencilOpState { fail_op, pass_op, depth_fail_op, compare_op, ..*face };
            }
        }
    }

    fn apply_to_faces(self, faces: vk::StencilFaceFlags, state: &mut FixedState) {
        if faces.contains(vk::StencilFaceFlags::FRONT) {
            self.apply(&mut state.depth_stencil.front);
        }
        if faces.contains(vk::StencilFaceFlags::BACK) {
            self.apply(&mut state.depth_stencil.back);
        }
    }

    fn copy(to: &mut FixedState, from: &FixedState, part: fn(vk::StencilOpState) -> Self) {
        part(from.depth_stencil.front).apply(&mut to.depth_stencil.front);
        part(from.depth_stencil.back).apply(&mut to.depth_stencil.back);
    }
}

/// Copies one dynamic state's fields to the first argument from the second.
type Copier = fn(&mut FixedState, &FixedState);

fn copy_viewports(to: &mut FixedState, from: &FixedState) {
    (to.viewport, to.other_viewports) = (from.viewport, from.other_viewports);
}

fn copier(state: State) -> Option<Copier> {
    use StencilSetting as Part;
    Some(match state {
        State::VIEWPORT => copy_viewports,
        State::VIEWPORT_WITH_COUNT => |to, from| {
            to.viewport_count = from.viewport_count;
            copy_viewports(to, from);
        },
        State::SCISSOR | State::SCISSOR_WITH_COUNT => {
            |to, from| (to.scissor, to.other_scissors) = (from.scissor, from.other_scissors)
        }
        // Only the operation is dynamic: the pipeline says whether it is enabled.
        State::LOGIC_OP_EXT => {
            |to, from| to.blend.logic_op = to.blend.logic_op.and(from.blend.logic_op)
        }
        // No pipeline can enable stippling, so the pattern is never used.
        State::LINE_STIPPLE_KHR => |_, _| {},
        State::STENCIL_COMPARE_MASK => {
            |to, from| Part::copy(to, from, |face| Part::CompareMask(face.compare_mask))
        }
        State::STENCIL_WRITE_MASK => {
            |to, from| Part::copy(to, from, |face| Part::WriteMask(face.write_mask))
        }
        State::STENCIL_REFERENCE => {
            |to, from| Part::copy(to, from, |face| Part::Reference(face.reference))
        }
        State::STENCIL_OP => |to, from| {
            Part::copy(to, from, |f| Part::Ops(f.fail_op, f.pass_op, f.depth_fail_op, f.compare_op))
        },
        _ => return plain_copier(state),
    })
}

/// The parts of a pipeline's state that commands set.
pub struct DynamicStates {
    copiers: Vec<Copier>,
    /// Whether the strides of vertex buffers are given when they are bound.
    pub strides: bool,
}

impl DynamicStates {
    /// Checks that all of `states` are supported.
    pub fn new(states: &[State]) -> Result<Self> {
        let strides = State::VERTEX_INPUT_BINDING_STRIDE;
        let copiers = states.iter().filter(|&&state| state != strides).map(|&state| {
            copier(state).ok_or_else(|| Error::unsupported(format_args!("dynamic {state:?}")))
        });
        Ok(Self { copiers: copiers.collect::<Result<_>>()?, strides: states.contains(&strides) })
    }

    /// Overwrites the dynamic parts of `state` with what commands have `set`.
    pub fn overlay(&self, state: &mut FixedState, set: &FixedState) {
        self.copiers.iter().for_each(|copy| copy(state, set));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_states_that_a_pipeline_lists_are_taken_from_commands() {
        let (mut set, mut state) = (FixedState::default(), FixedState::default());
        Setting::LineWidth(3.0).apply(&mut set);
        Setting::DepthTest(true).apply(&mut set);
        for setting in [StencilSetting::Reference(7), StencilSetting::WriteMask(9)] {
            Setting::Stencil(vk::StencilFaceFlags::BACK, setting).apply(&mut set);
        }
        let dynamic = DynamicStates::new(&[State::LINE_WIDTH, State::STENCIL_REFERENCE]).unwrap();
        dynamic.overlay(&mut state, &set);
        let tests = state.depth_stencil;
        assert_eq!((state.raster.line_width, tests.depth_test), (3.0, false));
        assert_eq!((tests.front.reference, tests.back.reference, tests.back.write_mask), (0, 7, 0));
    }
}
