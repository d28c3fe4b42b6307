//! Built-in variables: those that the caller supplies or consumes, and those that are computed.

use spirv::BuiltIn as Spirv;

use super::Lowering;
use super::arithmetic::{modulo, quotient};
use super::subgroup::lanes_below;
use crate::alu::Alu;
use crate::error::{Result, bail, ensure};
use crate::ir::{DispatchWord, Op, Value};
use crate::{BuiltIn, Input, Interpolation, LANES, Numeric, Sampling, Slot, Stage, limits};

#[derive(Clone, Copy)]
pub enum Direction {
    In,
    Out,
}

/// The caller's name for a built-in, if this stage has it in this direction.
fn exposed(built_in: Spirv, stage: Stage, direction: Direction) -> Result<BuiltIn> {
    use Direction::*;
    use Stage::{
        Fragment, Geometry, TessellationControl as Control, TessellationEvaluation as Evaluation,
        Vertex,
    };
    let noun = match direction {
        In => "input",
        Out => "output",
    };
    macro_rules! table {
        ($($pattern:pat => [$($name:ident),*],)*) => {
            match (built_in, (stage, direction)) {
                $($((Spirv::$name, $pattern) => Ok(BuiltIn::$name),)*)*
                _ => bail!("{built_in:?} is not supported as a {stage:?} shader's {noun}"),
            }
        };
    }
    table! {
        (Vertex, In) => [VertexIndex, InstanceIndex, BaseVertex, BaseInstance, DrawIndex],
        (Vertex | Control | Evaluation | Geometry | Fragment, In) => [ViewIndex],
        (Vertex, Out) | (Control | Evaluation | Geometry, _) =>
            [Position, PointSize, ClipDistance, CullDistance],
        (Vertex | Evaluation | Geometry, Out) | (Fragment, In) => [Layer, ViewportIndex],
        (Control | Geometry, In) => [InvocationId],
        (Control | Evaluation, In) => [PatchVertices, PrimitiveId],
        (Control, Out) | (Evaluation, In) => [TessLevelOuter, TessLevelInner],
        (Evaluation, In) => [TessCoord],
        (Geometry, _) | (Fragment, In) => [PrimitiveId],
        (Fragment, In) => [ClipDistance, CullDistance],
        (Fragment, In) => [FragCoord, FrontFacing, PointCoord, SampleId, SamplePosition],
        (Fragment, _) => [SampleMask],
        (Fragment, Out) => [FragDepth],
    }
}

impl Lowering<'_> {
    /// An element of a built-in that the caller knows. The caller may index by it unchecked.
    pub(super) fn built_in_slot(
        &self,
        built_in: Spirv,
        element: u32,
        direction: Direction,
    ) -> Result<Slot> {
        let built_in = exposed(built_in, self.stage, direction)?;
        let length = match built_in {
            BuiltIn::ClipDistance | BuiltIn::CullDistance => limits::DISTANCES,
            BuiltIn::Position | BuiltIn::FragCoord | BuiltIn::TessLevelOuter => 4,
            BuiltIn::TessCoord => 3,
            BuiltIn::PointCoord | BuiltIn::SamplePosition | BuiltIn::TessLevelInner => 2,
            _ => 1,
        };
        ensure!(element < length, "{built_in:?} has more than {length} components");
        Ok(Slot::BuiltIn(built_in, element))
    }

    /// A built-in input that the caller need not supply.
    pub(super) fn computed(&self, built_in: Spirv, element: u32) -> Option<Value> {
        let b = self.b;
        let lane = || b.emit(Op::LaneIndex, &[]);
        let through = || lanes_below(b, b.with(Alu::IAdd, lane(), 1), element);
        let below = || lanes_below(b, lane(), element);
        let all = || lanes_below(b, b.int(LANES as u32), element);
        Some(match built_in {
            Spirv::DeviceIndex => b.int(0),
            Spirv::SubgroupSize => b.int(LANES as u32),
            Spirv::SubgroupLocalInvocationId => lane(),
            Spirv::SubgroupEqMask => b.binary(Alu::Xor, through(), below()),
            Spirv::SubgroupLeMask => through(),
            Spirv::SubgroupLtMask => below(),
            Spirv::SubgroupGeMask => b.binary(Alu::Xor, all(), below()),
            Spirv::SubgroupGtMask => b.binary(Alu::Xor, all(), through()),
            _ if self.stage == Stage::Compute && element < 3 => {
                return self.compute_built_in(built_in, element as u8);
            }
            _ => return None,
        })
    }

    fn compute_built_in(&self, built_in: Spirv, axis: u8) -> Option<Value> {
        let b = self.b;
        let size = self.reflection.workgroup_size;
        let word = |word| b.emit(Op::Dispatch(word), &[]);
        let index = || {
            let first = b.with(Alu::IMul, word(DispatchWord::SubgroupId), LANES as u32);
            b.binary(Alu::IAdd, first, b.emit(Op::LaneIndex, &[]))
        };
        let length = b.int(size[axis as usize]);
        let local = || {
            modulo(b, quotient(b, index(), b.int(size[..axis as usize].iter().product())), length)
        };
        Some(match built_in {
            Spirv::WorkgroupId => word(DispatchWord::WorkgroupId(axis)),
            Spirv::NumWorkgroups => word(DispatchWord::WorkgroupCount(axis)),
            Spirv::WorkgroupSize => length,
            Spirv::SubgroupId => word(DispatchWord::SubgroupId),
            Spirv::NumSubgroups => {
                b.int(self.reflection.workgroup_invocations().div_ceil(LANES) as u32)
            }
            Spirv::LocalInvocationIndex => index(),
            Spirv::LocalInvocationId => local(),
            Spirv::GlobalInvocationId => {
                let first = b.binary(Alu::IMul, word(DispatchWord::WorkgroupId(axis)), length);
                b.binary(Alu::IAdd, first, local())
            }
            _ => return None,
        })
    }

    /// A built-in integer input, whether or not the shader declares it.
    pub(super) fn flat_input(&self, built_in: BuiltIn) -> Value {
        let (slot, numeric) = (Slot::BuiltIn(built_in, 0), Numeric::Sint);
        let (interpolation, sampling) = (Interpolation::Flat, Sampling::Center);
        self.b.emit(Op::Input(Input { slot, numeric, interpolation, sampling }), &[])
    }

    /// A built-in input of a fragment shader, whether or not the shader declares it.
    pub(super) fn implicit_input(&self, built_in: BuiltIn, element: u32) -> Result<Value> {
        ensure!(self.stage == Stage::Fragment, "only a fragment shader may do this");
        if built_in != BuiltIn::FragCoord {
            return Ok(self.flat_input(built_in));
        }
        let (numeric, interpolation) = (Numeric::Float, Interpolation::Smooth);
        let (slot, sampling) = (Slot::BuiltIn(built_in, element), Sampling::Center);
        Ok(self.b.emit(Op::Input(Input { slot, numeric, interpolation, sampling }), &[]))
    }
}
