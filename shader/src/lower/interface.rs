//! Input and output variables, split into scalars and named by their slots.

use spirv::{BuiltIn as Spirv, Decoration};

use super::Lowering;
use super::built_in::Direction;
use super::pointer::Place;
use super::types::Kind;
use crate::error::{Result, bail, ensure, error};
use crate::ir::{Op, Values, Work};
use crate::parse::{Decorations, Id};
use crate::{BuiltIn, Input, Interpolation, Numeric, Output, Sampling, Slot, Stage, limits};

/// One scalar of an output variable.
pub struct OutputScalar {
    output: Output,
    /// Whether any instruction stores to it.
    pub is_written: bool,
}

/// One scalar of an interface variable.
struct InterfaceScalar {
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
    scalars: Vec<InterfaceScalar>,
    location: u32,
    /// The scalars seen so far of the current built-in.
    element: u32,
}

impl Walk {
    /// Moves to where a variable or member says that it starts.
    fn start(&mut self, decorations: &Decorations) -> Result<()> {
        self.element = 0;
        self.location = decorations.get(Decoration::Location).unwrap_or(self.location);
        ensure!(self.location < limits::LOCATIONS, "location {} is out of range", self.location);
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
            self.scalars.push(InterfaceScalar { name, numeric, interpolation, sampling });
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

impl Lowering<'_> {
    fn scalars(&self, id: Id, ty: Id) -> Result<Vec<InterfaceScalar>> {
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
        for InterfaceScalar { name, numeric, interpolation, sampling } in self.scalars(id, ty)? {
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
            values.push(self.b.emit(Op::Input(input), &[]));
        }
        self.promoted_place(&values)
    }

    pub(super) fn output_variable(&mut self, id: Id, ty: Id) -> Result<Place> {
        let scalars = self.scalars(id, ty)?;
        for (index, scalar) in (self.flow.variables.len() as u32..).zip(&scalars) {
            let slot = match scalar.name {
                Name::Slot(slot) => slot,
                Name::BuiltIn(built_in, element) => {
                    self.built_in_slot(built_in, element, Direction::Out)?
                }
            };
            let output = Output { slot, numeric: scalar.numeric };
            self.outputs.insert(index, OutputScalar { output, is_written: false });
        }
        self.promoted_place(&self.zeros(scalars.len()))
    }

    /// Ends the shader, making outputs of the variables that it may have written.
    pub(super) fn export(&mut self) {
        let mut values = Values::new();
        for (index, &value) in (0..).zip(&self.flow.variables) {
            if let Some(&OutputScalar { output, is_written: true }) = self.outputs.get(&index) {
                self.reflection.outputs.push(output);
                values.push(value);
            }
        }
        self.b.emit(Op::Export, &values);
    }
}
