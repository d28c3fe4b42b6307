//! Input and output variables, built-in ones included.

use spirv::{BuiltIn as Spirv, Decoration, GlslStd450Op as Glsl};

use super::Lowering;
use super::arithmetic::{derivative, modulo, quotient};
use super::pointer::Place;
use super::subgroup::lanes_below;
use super::types::Kind;
use crate::alu::Alu;
use crate::error::{Result, bail, ensure, error};
use crate::ir::{Axis, Op, Value, Values, Work, dispatch};
use crate::parse::{Decorations, Id, Instruction};
use crate::{BuiltIn, Input, Interpolation, LANES, Numeric, Output, Sampling, Slot, Stage, limits};

/// Locations are far below this on any device, which keeps arithmetic on them in range.
const LOCATIONS: u32 = 1 << 12;

/// The standard positions of four samples, in sixteenths of a pixel from its centre.
const FOUR_SAMPLES: [[f32; 2]; 4] = [[-2.0, -6.0], [6.0, -2.0], [-6.0, 2.0], [2.0, 6.0]];

/// One scalar of an interface variable.
struct Leaf {
    name: Name,
    numeric: Numeric,
    interpolation: Interpolation,
    sampling: Sampling,
}

enum Name {
    Slot(Slot),
    BuiltIn(Spirv, u32),
}

/// The state of a walk over an interface variable's type.
#[derive(Default)]
struct Walk {
    leaves: Vec<Leaf>,
    location: u32,
    /// The scalars seen so far of the current built-in.
    element: u32,
}

impl Walk {
    /// Moves to where a variable or member says that it starts.
    fn start(&mut self, decorations: &Decorations) -> Result<()> {
        self.element = 0;
        self.location = decorations.get(Decoration::Location).unwrap_or(self.location);
        ensure!(self.location < LOCATIONS, "location {} is out of range", self.location);
        Ok(())
    }

    /// Adds 64-bit integers, of which a location holds two.
    fn wide_vector(&mut self, count: u32, decorations: &Decorations) -> Result<()> {
        (0..count)
            .step_by(2)
            .try_for_each(|done| self.vector(Numeric::Uint, 2 * (count - done).min(2), decorations))
    }

    /// Adds a scalar or a vector, which takes one location.
    fn vector(&mut self, numeric: Numeric, count: u32, decorations: &Decorations) -> Result<()> {
        let first = decorations.get(Decoration::Component).unwrap_or(0);
        ensure!(first <= 4 - count, "{count} components do not fit from component {first}");
        for component in first..first + count {
            let name = match decorations.get(Decoration::BuiltIn) {
                Some(number) => Name::BuiltIn(
                    Spirv::from_u32(number).ok_or_else(|| error!("no built-in {number}"))?,
                    self.element,
                ),
                None if decorations.get(Decoration::Index) == Some(1) => {
                    Name::Slot(Slot::SecondColor(component))
                }
                None => Name::Slot(Slot::Location { location: self.location, component }),
            };
            let (interpolation, sampling) = qualifiers(numeric, decorations);
            self.leaves.push(Leaf { name, numeric, interpolation, sampling });
            self.element += 1;
        }
        self.location += 1;
        Ok(())
    }
}

fn qualifiers(numeric: Numeric, decorations: &Decorations) -> (Interpolation, Sampling) {
    let has = |decoration| decorations.has(decoration);
    let interpolation = match numeric {
        Numeric::Float if has(Decoration::Flat) => Interpolation::Flat,
        Numeric::Float if has(Decoration::NoPerspective) => Interpolation::NoPerspective,
        Numeric::Float => Interpolation::Smooth,
        Numeric::Sint | Numeric::Uint => Interpolation::Flat,
    };
    let sampling = match (has(Decoration::Sample), has(Decoration::Centroid)) {
        (true, _) => Sampling::Sample,
        (false, true) => Sampling::Centroid,
        (false, false) => Sampling::Center,
    };
    (interpolation, sampling)
}

/// A built-in that the caller knows, if this stage has it in this direction.
fn exposed(built_in: Spirv, stage: Stage, is_output: bool) -> Result<BuiltIn> {
    macro_rules! table {
        ($($pattern:pat => [$($name:ident),*],)*) => {
            match (built_in, (stage, is_output)) {
                $($((Spirv::$name, $pattern) => Ok(BuiltIn::$name),)*)*
                _ => Err(error!("the built-in {built_in:?} is not supported here")),
            }
        };
    }
    table! {
        (Stage::Vertex, false) => [VertexIndex, InstanceIndex, BaseVertex, BaseInstance, DrawIndex],
        (Stage::Vertex | Stage::Fragment, false) => [ViewIndex],
        (Stage::Vertex, true) => [Position, PointSize],
        (Stage::Vertex, true) | (Stage::Fragment, false) =>
            [ClipDistance, CullDistance, Layer, ViewportIndex],
        (Stage::Fragment, false) =>
            [FragCoord, FrontFacing, PointCoord, PrimitiveId, SampleId, SamplePosition],
        (Stage::Fragment, _) => [SampleMask],
        (Stage::Fragment, true) => [FragDepth],
    }
}

impl Lowering<'_> {
    fn leaves(&self, id: Id, ty: Id) -> Result<Vec<Leaf>> {
        ensure!(
            self.types.get(ty)?.scalars <= limits::INTERFACE_SCALARS,
            "it has more than {} scalars",
            limits::INTERFACE_SCALARS
        );
        let decorations = self.module.decorations.of(id);
        let mut walk = Walk::default();
        walk.start(decorations)?;
        self.walk_interface(&mut walk, ty, decorations)?;
        Ok(walk.leaves)
    }

    fn walk_interface(&self, walk: &mut Walk, id: Id, decorations: &Decorations) -> Result<()> {
        self.b.charge(Work::Instructions(1))?;
        let ty = self.types.get(id)?;
        match &ty.kind {
            _ if ty.scalars == 0 => Ok(()),
            &Kind::Scalar(numeric) => walk.vector(numeric, 1, decorations),
            Kind::Wide => walk.wide_vector(1, decorations),
            Kind::Vector(items) => match self.types.get(items.element)?.kind {
                Kind::Scalar(numeric) => walk.vector(numeric, items.count, decorations),
                _ => walk.wide_vector(items.count, decorations),
            },
            Kind::Matrix(items) | Kind::Array(items) => (0..items.count)
                .try_for_each(|_| self.walk_interface(walk, items.element, decorations)),
            Kind::Struct(members) => members.iter().enumerate().try_for_each(|(index, member)| {
                let own = self.module.decorations.of_member(id, index);
                walk.start(own)?;
                self.walk_interface(walk, member.ty, &own.inheriting(decorations))
            }),
            _ => bail!("%{id} cannot be an input or an output"),
        }
    }

    pub(super) fn input_variable(&mut self, id: Id, ty: Id) -> Result<Place> {
        let mut values = Values::new();
        for Leaf { name, numeric, interpolation, sampling } in self.leaves(id, ty)? {
            let slot = match name {
                Name::BuiltIn(Spirv::HelperInvocation, _) => return Ok(Place::HelperInvocation),
                Name::BuiltIn(built_in, element) => match self.computed(built_in, element) {
                    Some(value) => {
                        values.push(value);
                        continue;
                    }
                    None => built_in_slot(exposed(built_in, self.stage, false)?, element)?,
                },
                Name::Slot(slot @ Slot::Location { .. }) if self.stage != Stage::Compute => slot,
                Name::Slot(_) => bail!("this stage has no such input"),
            };
            self.reflection.per_sample |= sampling == Sampling::Sample
                || matches!(slot, Slot::BuiltIn(BuiltIn::SampleId | BuiltIn::SamplePosition, _));
            let input = Input { slot, numeric, interpolation, sampling };
            self.inputs.insert((self.flow.variables.len() + values.len()) as u32, input);
            values.push(self.b.emit(Op::Input(input), &[]));
        }
        self.promoted_place(&values)
    }

    pub(super) fn output_variable(&mut self, id: Id, ty: Id) -> Result<Place> {
        let leaves = self.leaves(id, ty)?;
        for (index, leaf) in (self.flow.variables.len() as u32..).zip(&leaves) {
            let slot = match leaf.name {
                Name::Slot(slot) => slot,
                Name::BuiltIn(built_in, element) => {
                    built_in_slot(exposed(built_in, self.stage, true)?, element)?
                }
            };
            self.outputs.insert(index, (Output { slot, numeric: leaf.numeric }, false));
        }
        self.promoted_place(&self.zeros(leaves.len()))
    }

    /// Ends the shader, making outputs of the variables that it may have written.
    pub(super) fn export(&mut self) {
        let mut values = Values::new();
        for (index, &value) in (0..).zip(&self.flow.variables) {
            if let Some(&(output, true)) = self.outputs.get(&index) {
                self.reflection.outputs.push(output);
                values.push(value);
            }
        }
        self.b.emit(Op::Export, &values);
    }

    /// A built-in input that the caller need not supply.
    fn computed(&self, built_in: Spirv, element: u32) -> Option<Value> {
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
                return self.compute_built_in(built_in, element);
            }
            _ => return None,
        })
    }

    fn compute_built_in(&self, built_in: Spirv, axis: u32) -> Option<Value> {
        let b = self.b;
        let size = self.reflection.workgroup_size;
        let word = |index| b.emit(Op::Dispatch(index), &[]);
        let index = || {
            let first = b.with(Alu::IMul, word(dispatch::SUBGROUP_ID), LANES as u32);
            b.binary(Alu::IAdd, first, b.emit(Op::LaneIndex, &[]))
        };
        let length = b.int(size[axis as usize]);
        let local = || {
            modulo(b, quotient(b, index(), b.int(size[..axis as usize].iter().product())), length)
        };
        Some(match built_in {
            Spirv::WorkgroupId => word(dispatch::WORKGROUP_ID + axis),
            Spirv::NumWorkgroups => word(dispatch::WORKGROUP_COUNT + axis),
            Spirv::WorkgroupSize => length,
            Spirv::SubgroupId => word(dispatch::SUBGROUP_ID),
            Spirv::NumSubgroups => b.int(size.iter().product::<u32>().div_ceil(LANES as u32)),
            Spirv::LocalInvocationIndex => index(),
            Spirv::LocalInvocationId => local(),
            Spirv::GlobalInvocationId => {
                let first = b.binary(Alu::IMul, word(dispatch::WORKGROUP_ID + axis), length);
                b.binary(Alu::IAdd, first, local())
            }
            _ => return None,
        })
    }

    /// A built-in input of a fragment shader, whether or not the shader declares it.
    pub(super) fn implicit_input(&self, built_in: BuiltIn, element: u32) -> Result<Value> {
        ensure!(self.stage == Stage::Fragment, "only a fragment shader may do this");
        let numeric = if built_in == BuiltIn::FragCoord { Numeric::Float } else { Numeric::Sint };
        let (interpolation, sampling) = qualifiers(numeric, &Decorations::default());
        let slot = Slot::BuiltIn(built_in, element);
        Ok(self.b.emit(Op::Input(Input { slot, numeric, interpolation, sampling }), &[]))
    }

    /// The `InterpolateAt` instructions.
    pub(super) fn interpolate(&self, inst: &Instruction<'_>, op: Glsl) -> Result<Values> {
        let pointer = self.pointer(inst.word(4)?)?;
        let Place::Variables(candidates) = &pointer.place else { bail!("it needs an input") };
        let offset = match op {
            Glsl::InterpolateAtOffset => Some(self.sized(inst, 5, 2)?),
            Glsl::InterpolateAtSample => Some(self.sample_offset(self.scalar(inst, 5)?)?),
            _ => None,
        };
        self.pick(candidates, pointer.pointee, &|index| {
            let &input = self.inputs.get(&index).ok_or_else(|| error!("it needs an input"))?;
            let at = |sampling| self.b.emit(Op::Input(Input { sampling, ..input }), &[]);
            match &offset {
                _ if input.interpolation == Interpolation::Flat => Ok(at(input.sampling)),
                Some(offset) => self.extrapolate(at(Sampling::Center), input.interpolation, offset),
                None => Ok(at(Sampling::Centroid)),
            }
        })
    }

    fn sample_offset(&self, sample: Value) -> Result<Values> {
        let b = self.b;
        let multisampled = b.with(Alu::INotEqual, self.implicit_input(BuiltIn::SampleCount, 0)?, 1);
        let coordinate = |axis: usize| {
            let position = (0..).zip(FOUR_SAMPLES).fold(b.int(0), |rest, (i, position)| {
                b.select(b.with(Alu::IEqual, sample, i), b.float(position[axis] / 16.0), rest)
            });
            b.binary(Alu::And, position, multisampled)
        };
        Ok((0..2).map(coordinate).collect())
    }

    /// Moves an input from `FragCoord` to an offset from the pixel's centre. This is exact, as
    /// both 1/w and the input over w are linear in framebuffer space.
    fn extrapolate(&self, x: Value, how: Interpolation, offset: &[Value]) -> Result<Value> {
        let b = self.b;
        let mut step = Values::new();
        for (axis, &offset) in (0..).zip(offset) {
            let here = b.unary(Alu::Fract, self.implicit_input(BuiltIn::FragCoord, axis)?);
            step.push(b.add(offset, b.sub(b.float(0.5), here)));
        }
        let moved = |x| b.add(x, b.dot(&[Axis::X, Axis::Y].map(|a| derivative(b, a, x)), &step));
        if how == Interpolation::NoPerspective {
            return Ok(moved(x));
        }
        let reciprocal_w = self.implicit_input(BuiltIn::FragCoord, 3)?;
        Ok(b.div(moved(b.mul(x, reciprocal_w)), moved(reciprocal_w)))
    }
}

/// Checks that a built-in has such an element, so that the caller can index by it.
fn built_in_slot(built_in: BuiltIn, element: u32) -> Result<Slot> {
    let length = match built_in {
        BuiltIn::ClipDistance | BuiltIn::CullDistance => limits::DISTANCES,
        BuiltIn::Position | BuiltIn::FragCoord => 4,
        BuiltIn::PointCoord | BuiltIn::SamplePosition => 2,
        _ => 1,
    };
    ensure!(element < length, "{built_in:?} has more than {length} components");
    Ok(Slot::BuiltIn(built_in, element))
}
