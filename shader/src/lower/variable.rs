//! Giving each `OpVariable` its place.

use std::ops::Range;

use rustc_hash::FxHashSet;
use smallvec::smallvec;
use spirv::{Decoration, StorageClass};

use super::Lowering;
use super::built_in::Direction;
use super::pointer::{Address, Candidate, Place, Pointer};
use crate::error::{Result, bail, ensure};
use crate::ir::{Space, Value, Work};
use crate::parse::{Id, Instruction};
use crate::{Binding, Stage, limits};

/// A variable with an array in it lives in scratch memory if it has more scalars than this. In
/// registers, a dynamic index costs one select for each scalar.
const PROMOTED_SCALARS: u32 = 32;

impl<'a> Lowering<'a> {
    pub(super) fn global_variable(
        &mut self,
        inst: &'a Instruction<'a>,
        interface: &FxHashSet<Id>,
    ) -> Result<()> {
        let (id, (class, pointee)) = (inst.word(1)?, self.types.pointee(inst.word(0)?)?);
        let place = match class {
            StorageClass::Input | StorageClass::Output if !interface.contains(&id) => return Ok(()),
            StorageClass::Workgroup if self.stage != Stage::Compute => return Ok(()),
            StorageClass::Input => match self.record_variable(inst, pointee, Direction::In)? {
                Some(place) => place,
                None => self.input_variable(id, pointee)?,
            },
            StorageClass::Output => match self.record_variable(inst, pointee, Direction::Out)? {
                Some(place) => place,
                None => self.output_variable(id, pointee)?,
            },
            StorageClass::Private => self.private_place(pointee)?,
            StorageClass::Workgroup => self.workgroup_place(pointee)?,
            StorageClass::PushConstant => Place::Memory(self.address(Space::PushConstants, 0)),
            StorageClass::UniformConstant => Place::Handle(self.binding(id), self.b.int(0)),
            StorageClass::Uniform | StorageClass::StorageBuffer => {
                self.buffer_place(id, class, pointee)?
            }
            _ => bail!("the {class:?} storage class is not supported"),
        };
        if class == StorageClass::StorageBuffer && !self.storage_buffers.contains(&self.binding(id))
        {
            self.b.charge(Work::Scalars(self.storage_buffers.len()))?;
            self.storage_buffers.push(self.binding(id));
        }
        self.initialize(inst, pointee, place)
    }

    pub(super) fn local_variable(&mut self, inst: &Instruction<'_>) -> Result<()> {
        let (_, pointee) = self.types.pointee(inst.word(0)?)?;
        let place = self.private_place(pointee)?;
        self.initialize(inst, pointee, place)
    }

    fn initialize(&mut self, inst: &Instruction<'_>, pointee: Id, place: Place) -> Result<()> {
        // Workgroup memory starts as zeros, which is the only initializer that it may have.
        let shared = matches!(&place, Place::Memory(at) if at.access.space == Space::Workgroup);
        let pointer = Pointer { ty: inst.word(0)?, pointee, place };
        let is_record = matches!(&pointer.place, Place::Memory(at) if at.is_record());
        self.bind_pointer(inst.word(1)?, pointer)?;
        // A record's variable is initialized once its address is known.
        if shared || is_record { Ok(()) } else { self.store_initializer(inst) }
    }

    pub(super) fn store_initializer(&mut self, inst: &Instruction<'_>) -> Result<()> {
        if inst.operands.len() > 3 {
            self.store(&self.pointer(inst.word(1)?)?, &self.operand(inst, 3)?)?;
        }
        Ok(())
    }

    /// Adds variables to the flow.
    pub(super) fn new_variables(&mut self, values: &[Value]) -> Result<Range<usize>> {
        let first = self.flow.variables.len();
        check_private(first + values.len())?;
        self.b.charge(Work::Scalars(values.len()))?;
        self.flow.variables.extend_from_slice(values);
        Ok(first..first + values.len())
    }

    pub(super) fn promoted_place(&mut self, values: &[Value]) -> Result<Place> {
        let first = self.new_variables(values)?.start as u32;
        Ok(Place::Variables(smallvec![Candidate { condition: self.b.boolean(true), first }]))
    }

    fn private_place(&mut self, ty: Id) -> Result<Place> {
        let scalars = self.types.scalars(ty)?;
        if !self.types.get(ty)?.has_array || scalars <= PROMOTED_SCALARS as usize {
            return self.promoted_place(&self.zeros(scalars));
        }
        let address = self.address(Space::Scratch(self.scratch_variables), 4 * self.scratch_in_use);
        self.scratch_variables += 1;
        self.scratch_in_use += scalars as u32;
        check_private(self.scratch_in_use as usize)?;
        self.storage.scratch = self.storage.scratch.max(self.scratch_in_use);
        Ok(Place::Memory(address))
    }

    fn workgroup_place(&mut self, ty: Id) -> Result<Place> {
        let address = self.address(Space::Workgroup, 4 * self.storage.workgroup);
        self.storage.workgroup = self.storage.workgroup.saturating_add(self.types.get(ty)?.scalars);
        ensure!(
            self.storage.workgroup <= limits::WORKGROUP_BYTES / 4,
            "workgroup variables take more than {} bytes",
            limits::WORKGROUP_BYTES
        );
        Ok(Place::Memory(address))
    }

    fn buffer_place(&self, id: Id, class: StorageClass, ty: Id) -> Result<Place> {
        let mut block = ty;
        while let Some(items) = self.types.get(block)?.sequence() {
            block = items.element;
        }
        let mut address = self.address(Space::Buffer(self.binding(id)), 0);
        // Before SPIR-V 1.3, a storage buffer was a `Uniform` variable of a `BufferBlock` type.
        address.access.read_only = class == StorageClass::Uniform
            && !self.module.decorations.of(block).has(Decoration::BufferBlock);
        Ok(if block == ty { Place::Memory(address) } else { Place::Buffers(address) })
    }

    fn address(&self, space: Space, displacement: u32) -> Address {
        Address::new(space, displacement, [self.b.int(0); 3])
    }

    fn binding(&self, id: Id) -> Binding {
        let number = |decoration| self.module.decorations.of(id).get(decoration).unwrap_or(0);
        Binding { set: number(Decoration::DescriptorSet), binding: number(Decoration::Binding) }
    }
}

fn check_private(scalars: usize) -> Result<()> {
    ensure!(
        scalars <= limits::SCALARS as usize,
        "an invocation's variables have more than {} scalars",
        limits::SCALARS
    );
    Ok(())
}
