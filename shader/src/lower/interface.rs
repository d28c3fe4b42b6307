//! Input and output variables, split into scalars and named by their slots.

use spirv::{BuiltIn as Spirv, Decoration};

use super::Lowering;
use super::built_in::Direction;
use super::narrow::Narrow;
use super::pointer::Place;
use super::types::Kind;
use crate::error::{Result, bail, ensure, error};
use crate::ir::{Op, Values, Work};
use crate::parse::{Decorations, Id};
use crate::{
    BuiltIn, Capture, Input, Interpolation, Numeric, Output, STREAMS, Sampling, Slot, Stage, limits,
};

/// One scalar of an output variable.
pub struct OutputScalar {
    output: Output,
    narrow: Option<Narrow>,
    capture: Option<CapturePlace>,
    /// Whether any instruction stores to it.
    pub is_written: bool,
}

/// One scalar of an interface variable.
pub struct InterfaceScalar {
    pub name: Name,
    numeric: Numeric,
    narrow: Option<Narrow>,
    interpolation: Interpolation,
    sampling: Sampling,
    capture: Option<CapturePlace>,
}

#[derive(Clone, Copy)]
pub enum Name {
    Slot(Slot),
    BuiltIn(Spirv, u32),
}

/// Where the decorations of transform feedback put a scalar.
#[derive(Clone, Copy)]
struct CapturePlace {
    buffer: u32,
    offset: u32,
    stride: u32,
    stream: u32,
}

/// The type of the scalars of a vector.
#[derive(Clone, Copy)]
struct ComponentType {
    numeric: Numeric,
    narrow: Option<Narrow>,
}

/// The state of a walk over an interface variable's type.
#[derive(Default)]
struct Walk {
    scalars: Vec<InterfaceScalar>,
    location: u32,
    /// The scalars seen so far of the current built-in.
    element: u32,
    /// The offset of the next scalar in its transform feedback buffer.
    offset: u32,
    /// The current element of an array of blocks, each of which has a buffer of its own.
    block: u32,
}

impl Walk {
    /// Moves to where a variable or member says that it starts.
    fn start(&mut self, decorations: &Decorations) -> Result<()> {
        self.element = 0;
        self.offset = decorations.get(Decoration::Offset).unwrap_or(self.offset);
        self.location = decorations.get(Decoration::Location).unwrap_or(self.location);
        ensure!(self.location < limits::LOCATIONS, "location {} is out of range", self.location);
        Ok(())
    }

    /// Adds 64-bit integers, of which a location holds two.
    fn wide_vector(&mut self, count: u32, decorations: &Decorations) -> Result<()> {
        let ty = ComponentType { numeric: Numeric::Uint, narrow: None };
        self.offset = self.offset.wrapping_add(7) & !7;
        (0..count)
            .step_by(2)
            .try_for_each(|done| self.vector(ty, 2 * (count - done).min(2), decorations))
    }

    /// Adds a scalar or a vector, which takes one location.
    fn vector(&mut self, ty: ComponentType, count: u32, decorations: &Decorations) -> Result<()> {
        let ComponentType { numeric, narrow } = ty;
        let first = decorations.get(Decoration::Component).unwrap_or(0);
        ensure!(first <= 4 - count, "{count} components do not fit from component {first}");
        for component in first..first + count {
            let name = match decorations.get(Decoration::BuiltIn) {
                Some(number) => Name::BuiltIn(
                    Spirv::from_u32(number)
                        .ok_or_else(|| error!("{number} is not a known BuiltIn"))?,
                    self.element,
                ),
                None if decorations.get(Decoration::Index) == Some(1) => {
                    Name::Slot(Slot::SecondColor(component))
                }
                None => Name::Slot(Slot::Location { location: self.location, component }),
            };
            let (interpolation, sampling) = qualifiers(numeric, decorations);
            let capture = self.capture(decorations);
            self.scalars.push(InterfaceScalar {
                name,
                numeric,
                narrow,
                interpolation,
                sampling,
                capture,
            });
            self.element += 1;
            self.offset = self.offset.wrapping_add(4);
        }
        self.location += 1;
        Ok(())
    }

    /// Only what has an `Offset` is captured (Transform Feedback).
    fn capture(&self, decorations: &Decorations) -> Option<CapturePlace> {
        decorations.get(Decoration::Offset)?;
        Some(CapturePlace {
            buffer: decorations.get(Decoration::XfbBuffer)?.saturating_add(self.block),
            offset: self.offset,
            stride: decorations.get(Decoration::XfbStride)?,
            stream: decorations.get(Decoration::Stream).unwrap_or(0),
        })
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

impl Lowering<'_> {
    pub(super) fn interface_scalars(&self, id: Id, ty: Id) -> Result<Vec<InterfaceScalar>> {
        ensure!(
            self.types.get(ty)?.scalars <= limits::INTERFACE_SCALARS,
            "it has more than {} scalars",
            limits::INTERFACE_SCALARS
        );
        let decorations = self.module.decorations.of(id);
        let mut walk = Walk::default();
        walk.start(decorations)?;
        self.walk_interface(&mut walk, ty, decorations)?;
        Ok(walk.scalars)
    }

    fn walk_interface(&self, walk: &mut Walk, id: Id, decorations: &Decorations) -> Result<()> {
        self.b.charge(Work::Instructions(1))?;
        let ty = self.types.get(id)?;
        match &ty.kind {
            _ if ty.scalars == 0 => Ok(()),
            Kind::Scalar(_) | Kind::Narrow(_) | Kind::Wide => {
                self.walk_vector(walk, id, 1, decorations)
            }
            Kind::Vector(items) => self.walk_vector(walk, items.element, items.count, decorations),
            Kind::Matrix(items) | Kind::Array(items) => (0..items.count)
                .try_for_each(|_| self.walk_interface(walk, items.element, decorations)),
            Kind::Struct(members) => {
                for (index, member) in members.iter().enumerate() {
                    let own = self.module.decorations.of_member(id, index);
                    walk.start(own)?;
                    self.walk_interface(walk, member.ty, &own.inheriting(decorations))?;
                }
                walk.block += u32::from(self.module.decorations.of(id).has(Decoration::Block));
                Ok(())
            }
            _ => bail!("%{id} cannot be an input or an output"),
        }
    }

    fn walk_vector(
        &self,
        walk: &mut Walk,
        component: Id,
        count: u32,
        decorations: &Decorations,
    ) -> Result<()> {
        let (numeric, narrow) = match self.types.get(component)?.kind {
            Kind::Scalar(numeric) => (numeric, None),
            Kind::Narrow(narrow) => (narrow.numeric, Some(narrow)),
            _ => return walk.wide_vector(count, decorations),
        };
        walk.vector(ComponentType { numeric, narrow }, count, decorations)
    }

    pub(super) fn slot(&self, name: Name, direction: Direction) -> Result<Slot> {
        match name {
            Name::Slot(slot) => Ok(slot),
            Name::BuiltIn(built_in, element) => self.built_in_slot(built_in, element, direction),
        }
    }

    pub(super) fn input_variable(&mut self, id: Id, ty: Id) -> Result<Place> {
        let mut values = Values::new();
        for scalar in self.interface_scalars(id, ty)? {
            let InterfaceScalar { name, numeric, narrow, interpolation, sampling, .. } = scalar;
            let slot = match name {
                Name::BuiltIn(Spirv::HelperInvocation, _) => return Ok(Place::HelperInvocation),
                Name::BuiltIn(built_in, element) => match self.computed(built_in, element) {
                    Some(value) => {
                        values.push(value);
                        continue;
                    }
                    None => self.built_in_slot(built_in, element, Direction::In)?,
                },
                Name::Slot(slot @ Slot::Location { .. }) if self.stage != Stage::Compute => slot,
                Name::Slot(_) => bail!("this stage has no such input"),
            };
            self.reflection.per_sample |= sampling == Sampling::Sample
                || matches!(slot, Slot::BuiltIn(BuiltIn::SampleId | BuiltIn::SamplePosition, _));
            let input = Input { slot, numeric, interpolation, sampling };
            self.inputs.insert((self.flow.variables.len() + values.len()) as u32, input);
            let value = self.b.emit(Op::Input(input), &[]);
            values.push(narrow.map_or(value, |narrow| narrow.convert(self.b, value)));
        }
        self.promoted_place(&values)
    }

    pub(super) fn output_variable(&mut self, id: Id, ty: Id) -> Result<Place> {
        let scalars = self.interface_scalars(id, ty)?;
        for (index, scalar) in (self.flow.variables.len() as u32..).zip(&scalars) {
            let slot = self.slot(scalar.name, Direction::Out)?;
            let capture = scalar.capture.filter(|_| self.reflection.feedback.is_some());
            ensure!(
                capture.is_none_or(|it| (it.buffer.max(it.stream) as usize) < STREAMS),
                "its XfbBuffer or Stream is not below {STREAMS}"
            );
            let (output, narrow) = (Output { slot, numeric: scalar.numeric }, scalar.narrow);
            // What is captured takes up room in its buffer, whether or not it is written.
            let is_written = capture.is_some();
            self.outputs.insert(index, OutputScalar { output, narrow, capture, is_written });
        }
        self.promoted_place(&self.zeros(scalars.len()))
    }

    /// The current values of the outputs that the shader may have written, as 32-bit types.
    pub(super) fn output_values(&self) -> Values {
        let written = self.outputs.iter().filter(|(_, scalar)| scalar.is_written);
        let value = |(&index, scalar): (&u32, &OutputScalar)| {
            let value = self.flow.variables[index as usize];
            scalar.narrow.map_or(value, |narrow| narrow.widen(self.b, value))
        };
        written.map(value).collect()
    }

    /// Ends the shader, making outputs of the variables that it may have written.
    pub(super) fn export(&mut self) {
        let reflection = &mut self.reflection;
        for scalar in self.outputs.values().filter(|scalar| scalar.is_written) {
            if let (Some(place), Some(layout)) = (scalar.capture, &mut reflection.feedback) {
                let (output, buffer) = (reflection.outputs.len(), place.buffer as usize);
                layout.captures.push(Capture { output, buffer, offset: place.offset });
                (layout.strides[buffer], layout.streams[buffer]) =
                    (place.stride, Some(place.stream));
            }
            reflection.outputs.push(scalar.output);
        }
        self.b.emit(Op::Export, &self.output_values());
    }
}
