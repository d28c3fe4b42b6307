//! Atomic operations.

use spirv::Op;

use super::pointer::{Address, Place};
use super::{Lowering, single};
use crate::alu::Alu;
use crate::error::{Result, bail};
use crate::ir::{self, Atomic, ImageKind, Space, Value, operand};
use crate::parse::{Id, Instruction};

impl Lowering<'_> {
    /// Every atomic operation is sequentially consistent, whatever its scope and semantics.
    pub(super) fn atomic(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        let (zero, one) = (self.b.int(0), self.b.int(1));
        let combine = |alu| self.scalar(inst, 5).map(|value| (Atomic::Combine(alu), [value, zero]));
        let (atomic, values) = match inst.op {
            Op::AtomicLoad => (Atomic::Load, [zero; 2]),
            Op::AtomicStore => {
                self.update(inst.word(0)?, Atomic::Exchange, [self.scalar(inst, 3)?, zero])?;
                return Ok(true);
            }
            Op::AtomicExchange => (Atomic::Exchange, [self.scalar(inst, 5)?, zero]),
            Op::AtomicCompareExchange => {
                (Atomic::CompareExchange, [self.scalar(inst, 6)?, self.scalar(inst, 7)?])
            }
            Op::AtomicIIncrement => (Atomic::Combine(Alu::IAdd), [one, zero]),
            Op::AtomicIDecrement => (Atomic::Combine(Alu::ISub), [one, zero]),
            Op::AtomicIAdd => combine(Alu::IAdd)?,
            Op::AtomicISub => combine(Alu::ISub)?,
            Op::AtomicSMin => combine(Alu::SMin)?,
            Op::AtomicUMin => combine(Alu::UMin)?,
            Op::AtomicSMax => combine(Alu::SMax)?,
            Op::AtomicUMax => combine(Alu::UMax)?,
            Op::AtomicAnd => combine(Alu::And)?,
            Op::AtomicOr => combine(Alu::Or)?,
            Op::AtomicXor => combine(Alu::Xor)?,
            _ => return Ok(false),
        };
        let old = self.update(inst.word(2)?, atomic, values)?;
        self.define(inst, single(old))?;
        Ok(true)
    }

    /// `values` are the operand and the comparator. Returns the old value.
    fn update(&mut self, pointer: Id, atomic: Atomic, values: [Value; 2]) -> Result<Value> {
        let pointer = self.pointer(pointer)?;
        match pointer.place {
            Place::Memory(address)
                if !address.access.read_only
                    && !matches!(address.access.space, Space::Scratch(_)) =>
            {
                let [(at, None)] = self.scalar_addresses(&address, pointer.pointee)?[..] else {
                    bail!("its pointer does not point to a 32-bit scalar");
                };
                let b = self.b;
                let update = |at: &Address| {
                    b.emit(ir::Op::Atomic(at.access, atomic), &[&at.operands[..], &values].concat())
                };
                Ok(b.reduce(Alu::Or, self.targets(&at)?.iter().map(update)))
            }
            Place::Texel(mut texel) => {
                texel.op.kind = ImageKind::Atomic(atomic);
                texel.set(operand::VALUE, 2, &values);
                Ok(texel.emit(self.b)[0])
            }
            _ => bail!("its pointer is not to a storage buffer, a texel or workgroup memory"),
        }
    }
}
