//! Pointers, which exist only at compile time unless a shader uses them as values.

use smallvec::SmallVec;
use spirv::{Decoration, Op};

use super::image::ImageInstruction;
use super::types::{Kind, Sequence};
use super::{Item, Lowering};
use crate::Binding;
use crate::alu::Alu;
use crate::error::{Result, bail, error};
use crate::ir::{
    Access, Space, Value, Work,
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

/// The order and the `MatrixStride` of the matrices in a structure member.
#[derive(Clone, Copy)]
enum MatrixLayout {
    None,
    ColumnMajor(u32),
    RowMajor(u32),
}

impl Address {
    pub fn new(space: Space, displacement: u32, operands: [Value; 3]) -> Self {
        let access = Access { space, displacement, read_only: space == Space::PushConstants };
        Self { access, operands, matrix: MatrixLayout::None }
    }

    /// Whether decorations give the layout. Otherwise scalars follow each other without gaps.
    pub fn is_explicit(&self) -> bool {
        !matches!(self.access.space, Space::Workgroup | Space::Scratch(_)) && !self.is_record()
    }

    /// Whether it lies in the record of a patch or a primitive.
    pub fn is_record(&self) -> bool {
        self.access.space.is_record()
    }

    /// The operands of a store to it.
    pub fn with_value(&self, value: Value) -> [Value; 4] {
        let [offset, first, second] = self.operands;
        [offset, first, second, value]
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
                (Kind::Pointer(..), &[low, high]) => self.pointer_from_value(*ty, [low, high]),
                _ => bail!("%{id} is not a pointer"),
            },
        }
    }

    /// The bytes from what a pointer points to, to the next element of the array that holds it.
    pub(super) fn pointer_stride(&self, pointer: &Pointer) -> Result<u32> {
        match &pointer.place {
            Place::Memory(address) if !address.is_explicit() => {
                Ok(self.types.get(pointer.pointee)?.scalars.wrapping_mul(4))
            }
            _ => self.array_stride(pointer.ty),
        }
    }

    pub(super) fn access_chain(&self, inst: &Instruction<'_>) -> Result<Pointer> {
        let mut pointer = self.pointer(inst.word(2)?)?;
        let mut first = 3;
        if matches!(inst.op, Op::PtrAccessChain | Op::InBoundsPtrAccessChain) {
            let element = self.scalar(inst, 3)?;
            // A pointer type needs no ArrayStride if it is never moved.
            let stride = match self.b.as_constant(element) {
                Some(0) => 0,
                _ => self.pointer_stride(&pointer)?,
            };
            let Place::Memory(address) = &mut pointer.place else {
                bail!("its base is in neither a buffer nor workgroup memory");
            };
            self.advance(address, element, stride);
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
        match (&self.types.get(ty)?.kind, address.matrix) {
            (Kind::Vector(_), MatrixLayout::RowMajor(stride))
            | (Kind::Matrix(_), MatrixLayout::ColumnMajor(stride)) => Ok(stride),
            (Kind::Matrix(_), MatrixLayout::None) => {
                bail!("a matrix of type %{ty} has no MatrixStride")
            }
            (Kind::Vector(_) | Kind::Matrix(_), _) => Ok(self.types.component_bytes(ty)),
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
            Some(row) if decorations.has(Decoration::RowMajor) => MatrixLayout::RowMajor(row),
            Some(column) => MatrixLayout::ColumnMajor(column),
            None => MatrixLayout::None,
        };
        Ok(Address { matrix, ..base.displaced(offset) })
    }
}
