//! Pointers as values: device addresses, and the variable pointers of `SPV_KHR_variable_pointers`.
//!
//! A variable pointer is two scalars: a byte offset, and a tag that is 0 for the null pointer. For
//! a storage buffer, the tag names the variable and its array element. An access through it is made
//! once for each storage buffer variable, out of bounds in all but the one that the tag names.

use smallvec::{SmallVec, smallvec};
use spirv::{Op, StorageClass};

use super::pointer::{Address, Place, Pointer};
use super::{Lowering, single, wide};
use crate::Binding;
use crate::alu::{Alu, Wide};
use crate::error::{Result, bail, ensure};
use crate::ir::{Access, Space, Value, Values, Work, address::BASE};
use crate::parse::{Id, Instruction};

/// Stands for the binding of a variable pointer, whose address has the tag as its base.
const ANY_BUFFER: Binding = Binding { set: u32::MAX - 1, binding: 0 };
/// The low bits of a tag hold the array element.
const ELEMENT_BITS: u32 = 20;
const WORKGROUP_TAG: u32 = 1;

impl Lowering<'_> {
    /// The pointer that a value of a pointer type stands for.
    pub(super) fn pointer_from_value(&self, ty: Id, [low, high]: [Value; 2]) -> Result<Pointer> {
        let (zero, (class, pointee)) = (self.b.int(0), self.types.pointee(ty)?);
        let address = match class {
            StorageClass::PhysicalStorageBuffer => {
                Address::new(Space::Device, 0, [zero, low, high])
            }
            StorageClass::StorageBuffer => {
                Address::new(Space::Buffer(ANY_BUFFER), 0, [low, high, zero])
            }
            StorageClass::Workgroup => Address::new(Space::Workgroup, 0, [low, zero, zero]),
            _ => bail!("a {class:?} pointer cannot be a variable pointer"),
        };
        Ok(Pointer { ty, pointee, place: Place::Memory(address) })
    }

    /// A pointer as a value.
    pub(super) fn pointer_value(&self, pointer: &Pointer) -> Result<Values> {
        let b = self.b;
        let Place::Memory(Address { access, operands: [offset, base, high], .. }) = pointer.place
        else {
            bail!("only pointers to storage buffers and workgroup memory can be variable pointers");
        };
        let offset = b.with(Alu::IAdd, offset, access.displacement);
        let tag = match access.space {
            Space::Device => {
                let offset = wide::extend(b, offset, true);
                return Ok(Values::from_slice(&wide::apply(b, Wide::Add, [base, high], offset)));
            }
            Space::Workgroup => b.int(WORKGROUP_TAG),
            Space::Buffer(ANY_BUFFER) => base,
            Space::Buffer(binding)
                if let Some(index) = self.storage_buffers.iter().position(|&it| it == binding) =>
            {
                ensure!(index + 1 < 1 << (32 - ELEMENT_BITS), "there are too many storage buffers");
                b.with(Alu::Or, base, (index as u32 + 1) << ELEMENT_BITS)
            }
            _ => bail!(
                "only pointers to storage buffers and workgroup memory can be variable pointers"
            ),
        };
        Ok(Values::from_slice(&[offset, tag]))
    }

    /// The accesses that make up one access to `address`. In each lane, at most one is in bounds.
    pub(super) fn targets(&mut self, address: &Address) -> Result<SmallVec<[Address; 1]>> {
        let b = self.b;
        let mut targets: SmallVec<[Address; 1]> = smallvec![*address];
        if address.access.space == Space::Buffer(ANY_BUFFER) {
            b.charge(Work::Instructions(self.storage_buffers.len()))?;
            let tag = address.operands[BASE];
            let variable = b.with(Alu::UShiftRight, tag, ELEMENT_BITS);
            let element = b.with(Alu::And, tag, (1 << ELEMENT_BITS) - 1);
            let target = |(number, &binding): (u32, &Binding)| {
                let mut target = *address;
                target.access = Access { space: Space::Buffer(binding), ..address.access };
                let is_named = b.with(Alu::IEqual, variable, number);
                target.operands[BASE] = b.select(is_named, element, b.int(u32::MAX));
                target
            };
            targets = (1..).zip(&self.storage_buffers).map(target).collect();
        }
        for target in &targets {
            if let Space::Buffer(binding) = target.access.space
                && !target.is_record()
            {
                self.binding_index(binding)?;
            }
        }
        Ok(targets)
    }

    /// Lowers an instruction if it compares or subtracts pointers.
    pub(super) fn pointer_comparison(&self, inst: &Instruction<'_>) -> Result<Option<Values>> {
        if !matches!(inst.op, Op::PtrEqual | Op::PtrNotEqual | Op::PtrDiff) {
            return Ok(None);
        }
        let (b, x, y) = (self.b, self.sized(inst, 2, 2)?, self.sized(inst, 3, 2)?);
        if inst.op == Op::PtrDiff {
            let stride = self.pointer_stride(&self.pointer(inst.word(2)?)?)?;
            let elements = b.with(Alu::SDiv, b.binary(Alu::ISub, x[0], y[0]), stride);
            let extended = wide::extend(b, elements, true);
            return Ok(Some(extended.into_iter().take(self.width(inst)?).collect()));
        }
        let equal = b.reduce(Alu::And, [0, 1].map(|half| b.binary(Alu::IEqual, x[half], y[half])));
        Ok(Some(single(if inst.op == Op::PtrEqual { equal } else { b.unary(Alu::Not, equal) })))
    }
}
