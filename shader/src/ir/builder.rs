//! Appending instructions to a function.

use std::cell::{Cell, RefCell};

use super::{BlockId, Function, Op, Value};
use crate::alu::Alu;
use crate::error::{Result, ensure};
use crate::limits;

/// What one instruction costs, in units of the work of copying one scalar.
const INSTRUCTION_COST: usize = 32;

/// Appends to the function's last block. Its methods take `&self` so that formulas can nest.
#[derive(Default)]
pub struct Builder {
    pub(super) function: RefCell<Function>,
    work: Cell<usize>,
}

impl Builder {
    pub fn finish(self) -> Function {
        self.function.into_inner()
    }

    /// Accounts for work that makes no instruction, and fails once there has been too much of
    /// either kind: inlining can make a small module exponentially large.
    pub fn charge(&self, scalars: usize) -> Result<()> {
        self.work.set(self.work.get() + scalars);
        let size = self.function.borrow().instructions.len() + self.work.get() / INSTRUCTION_COST;
        ensure!(
            size <= limits::INSTRUCTIONS,
            "the shader is too large: inlined, it exceeds {} scalar instructions",
            limits::INSTRUCTIONS
        );
        Ok(())
    }

    /// As [`Self::charge`], for work that is worth whole instructions.
    pub fn charge_instructions(&self, count: usize) -> Result<()> {
        self.charge(count * INSTRUCTION_COST)
    }

    pub(super) fn block(&self) -> BlockId {
        self.function.borrow().blocks.len() - 1
    }

    pub fn emit(&self, op: Op, operands: &[Value]) -> Value {
        let block = self.block();
        let mut function = self.function.borrow_mut();
        match op {
            Op::Input(_) => function.create(super::ENTRY, op, operands),
            _ => function.append(block, op, operands),
        }
    }

    /// Emits an instruction that has several results.
    pub fn emit_parts<const N: usize>(&self, op: Op, operands: &[Value]) -> [Value; N] {
        let results = self.emit(op, operands);
        std::array::from_fn(|part| self.emit(Op::Part(part as u32), &[results]))
    }

    pub fn alu(&self, alu: Alu, operands: &[Value]) -> Value {
        let folded = self.function.borrow_mut().fold(alu, operands);
        folded.unwrap_or_else(|| self.emit(Op::Alu(alu), operands))
    }

    pub fn int(&self, bits: u32) -> Value {
        self.function.borrow_mut().constant(bits)
    }

    pub fn float(&self, value: f32) -> Value {
        self.int(value.to_bits())
    }

    pub fn boolean(&self, value: bool) -> Value {
        self.int(if value { u32::MAX } else { 0 })
    }

    pub fn as_constant(&self, value: Value) -> Option<u32> {
        self.function.borrow().as_constant(value)
    }

    pub fn unary(&self, alu: Alu, a: Value) -> Value {
        self.alu(alu, &[a])
    }

    pub fn binary(&self, alu: Alu, a: Value, b: Value) -> Value {
        self.alu(alu, &[a, b])
    }

    /// An operation whose second operand is an integer constant.
    pub fn with(&self, alu: Alu, a: Value, b: u32) -> Value {
        self.binary(alu, a, self.int(b))
    }

    pub fn select(&self, condition: Value, a: Value, b: Value) -> Value {
        self.alu(Alu::Select, &[condition, a, b])
    }

    pub fn add(&self, a: Value, b: Value) -> Value {
        self.binary(Alu::FAdd, a, b)
    }

    pub fn sub(&self, a: Value, b: Value) -> Value {
        self.binary(Alu::FSub, a, b)
    }

    pub fn mul(&self, a: Value, b: Value) -> Value {
        self.binary(Alu::FMul, a, b)
    }

    pub fn div(&self, a: Value, b: Value) -> Value {
        self.binary(Alu::FDiv, a, b)
    }

    pub fn scale(&self, a: Value, factor: f32) -> Value {
        self.mul(a, self.float(factor))
    }

    /// The sum of the products of the pairs.
    pub fn dot(&self, a: &[Value], b: &[Value]) -> Value {
        if a.len() == 3 && a == b {
            return self.alu(Alu::SquaredLength, a);
        }
        let products = a.iter().zip(b).map(|(&a, &b)| self.mul(a, b));
        products.reduce(|sum, product| self.add(sum, product)).unwrap_or_else(|| self.int(0))
    }

    /// Combines all the values with one operation.
    pub fn reduce(&self, alu: Alu, values: impl IntoIterator<Item = Value>) -> Value {
        values.into_iter().reduce(|a, b| self.binary(alu, a, b)).unwrap_or_else(|| self.int(0))
    }
}
