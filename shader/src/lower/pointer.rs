//! Pointers, which exist only at compile time unless they are device addresses.

use smallvec::SmallVec;
use spirv::{Decoration, Op, StorageClass};

use super::image::ImageInstruction;
use super::types::{Kind, Sequence};
use super::{Item, Lowering, wide};
use crate::Binding;
use crate::alu::{Alu, Wide};
use crate::error::{Result, bail, ensure, error};
use crate::ir::{
    Access, Space, Value, Values, Work,
    address::{BASE, OFFSET},
};
use crate::parse::{Id, Instruction};

#[derive(Clone)]
pub struct Pointer {
    /// The pointer's own type.
    pub ty: Id,
    pub pointee: Id,
    pub place: Place,
}

#[derive(Clone)]
pub enum Place {
    /// Variables of the flow. A dynamic index makes several candidates.
    Variables(SmallVec<[Candidate; 1]>),
    Memory(Address),
    /// An element of a binding of images or samplers.
    Handle(Binding, Value),
    /// An array of buffers, as the address of its first.
    Buffers(Address),
    Texel(Box<ImageInstruction>),
    HelperInvocation,
}

/// The variables from `first` on, in the lanes where `condition` holds.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub condition: Value,
    pub first: u32,
}

#[derive(Clone, Copy)]
pub struct Address {
    pub access: Access,
    /// The offset and the base.
    pub operands: [Value; 3],
    matrix: MatrixLayout,
}

/// The byte strides of the matrices in a structure member.
#[derive(Clone, Copy)]
struct MatrixLayout {
    column: u32,
    row: u32,
}

impl MatrixLayout {
    const NONE: Self = Self { column: 0, row: 4 };
}

impl Address {
    pub fn new(space: Space, displacement: u32, operands: [Value; 3]) -> Self {
        let access = Access { space, displacement, read_only: space == Space::PushConstants };
        Self { access, operands, matrix: MatrixLayout::NONE }
    }

    /// Whether decorations give the layout. Otherwise scalars follow each other without gaps.
    fn is_explicit(&self) -> bool {
        !matches!(self.access.space, Space::Workgroup | Space::Scratch(_))
    }

    pub fn displaced(mut self, bytes: u32) -> Self {
        self.access.displacement = self.access.displacement.wrapping_add(bytes);
        self
    }
}

impl Lowering<'_> {
    pub(super) fn pointer(&self, id: Id) -> Result<Pointer> {
        match self.item(id)? {
            Item::Pointer(pointer) => {
                if let Place::Variables(candidates) = &pointer.place {
                    self.b.charge(Work::Scalars(candidates.len()))?;
                }
                Ok(Pointer::clone(pointer))
            }
            Item::Data(ty, scalars) => match (&self.types.get(*ty)?.kind, &scalars[..]) {
                (&Kind::Pointer(StorageClass::PhysicalStorageBuffer, pointee), &[low, high]) => {
                    let address = Address::new(Space::Device, 0, [self.b.int(0), low, high]);
                    Ok(Pointer { ty: *ty, pointee, place: Place::Memory(address) })
                }
                _ => bail!("%{id} is not a pointer to a known variable or a device address"),
            },
        }
    }

    /// A pointer as a value, which only a device address has.
    pub(super) fn device_address(&self, pointer: &Pointer) -> Result<Values> {
        let b = self.b;
        let Place::Memory(Address {
            access: Access { space: Space::Device, displacement, .. },
            operands: [offset, low, high],
            ..
        }) = pointer.place
        else {
            bail!("variable pointers are not supported");
        };
        let offset = wide::extend(b, b.with(Alu::IAdd, offset, displacement), true);
        Ok(Values::from_slice(&wide::apply(b, Wide::Add, [low, high], offset)))
    }

    pub(super) fn access_chain(&self, inst: &Instruction<'_>) -> Result<Pointer> {
        let mut pointer = self.pointer(inst.word(2)?)?;
        let mut first = 3;
        if matches!(inst.op, Op::PtrAccessChain | Op::InBoundsPtrAccessChain) {
            let Place::Memory(address) = &mut pointer.place else {
                bail!("variable pointers are not supported");
            };
            self.advance(address, self.scalar(inst, 3)?, self.array_stride(pointer.ty)?);
            first += 1;
        }
        for operand in first..inst.operands.len() {
            let index = self.scalar(inst, operand)?;
            pointer.pointee = match self.types.get(pointer.pointee)?.sequence() {
                Some(items) => self.step_to_element(&mut pointer, items, index)?,
                None => self.step_to_member(&mut pointer, self.literal(inst.word(operand)?)?)?,
            };
        }
        pointer.ty = inst.word(0)?;
        self.types.pointee(pointer.ty)?;
        Ok(pointer)
    }

    fn step_to_member(&self, pointer: &mut Pointer, index: u32) -> Result<Id> {
        let member = self.types.member(pointer.pointee, index)?;
        match &mut pointer.place {
            Place::Variables(candidates) => {
                candidates.iter_mut().for_each(|candidate| candidate.first += member.first);
            }
            Place::Memory(address) => {
                *address = self.member_address(*address, pointer.pointee, index)?
            }
            _ => bail!("its base has no members"),
        }
        Ok(member.ty)
    }

    fn step_to_element(&self, pointer: &mut Pointer, items: Sequence, index: Value) -> Result<Id> {
        let b = self.b;
        let flatten = |outer| b.binary(Alu::IAdd, b.with(Alu::IMul, outer, items.count), index);
        match &mut pointer.place {
            Place::Variables(candidates) => {
                *candidates = self.element_candidates(candidates, items, index)?;
            }
            Place::Memory(address) => {
                let stride = self.stride(address, pointer.pointee, items)?;
                self.advance(address, index, stride);
            }
            Place::Handle(_, element) => *element = flatten(*element),
            Place::Buffers(address) => {
                address.operands[BASE] = flatten(address.operands[BASE]);
                if self.types.get(items.element)?.sequence().is_none() {
                    pointer.place = Place::Memory(*address);
                }
            }
            Place::Texel(_) | Place::HelperInvocation => bail!("its base has no elements"),
        }
        Ok(items.element)
    }

    /// An index out of range leaves no candidate, so it reads zero and writes nothing.
    fn element_candidates(
        &self,
        candidates: &[Candidate],
        items: Sequence,
        index: Value,
    ) -> Result<SmallVec<[Candidate; 1]>> {
        let b = self.b;
        let stride = self.types.get(items.element)?.scalars;
        let indices = match b.as_constant(index) {
            _ if stride == 0 => 0..0,
            Some(index) => index..index.saturating_add(1).min(items.count),
            None => 0..items.count,
        };
        let mut elements = SmallVec::new();
        for i in indices {
            let chosen = b.with(Alu::IEqual, index, i);
            elements.extend(candidates.iter().map(|outer| Candidate {
                condition: b.binary(Alu::And, outer.condition, chosen),
                first: outer.first + i * stride,
            }));
        }
        Ok(elements)
    }

    fn advance(&self, address: &mut Address, index: Value, stride: u32) {
        let b = self.b;
        let bytes = b.with(Alu::IMul, index, stride);
        match b.as_constant(bytes) {
            Some(bytes) => *address = address.displaced(bytes),
            None => address.operands[OFFSET] = b.binary(Alu::IAdd, address.operands[OFFSET], bytes),
        }
    }

    /// The bytes between the elements of a vector, matrix or array at `address`.
    pub(super) fn stride(&self, address: &Address, ty: Id, items: Sequence) -> Result<u32> {
        if !address.is_explicit() {
            return Ok(self.types.get(items.element)?.scalars.wrapping_mul(4));
        }
        match self.types.get(ty)?.kind {
            Kind::Vector(_) if self.types.component_scalars(ty) == 2 => Ok(8),
            Kind::Vector(_) => Ok(address.matrix.row),
            Kind::Matrix(_) => {
                ensure!(address.matrix.column != 0, "a matrix of type %{ty} has no MatrixStride");
                Ok(address.matrix.column)
            }
            _ => self.array_stride(ty),
        }
    }

    pub(super) fn member_address(&self, base: Address, ty: Id, index: u32) -> Result<Address> {
        if !base.is_explicit() {
            return Ok(base.displaced(self.types.member(ty, index)?.first.wrapping_mul(4)));
        }
        let decorations = self.module.decorations.of_member(ty, index as usize);
        let offset = decorations
            .get(Decoration::Offset)
            .ok_or_else(|| error!("member {index} of %{ty} has no Offset"))?;
        let matrix = match decorations.get(Decoration::MatrixStride) {
            Some(row) if decorations.has(Decoration::RowMajor) => MatrixLayout { column: 4, row },
            Some(column) => MatrixLayout { column, row: 4 },
            None => MatrixLayout::NONE,
        };
        Ok(Address { matrix, ..base.displaced(offset) })
    }
}
