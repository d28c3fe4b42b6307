//! Appending instructions to a function.

use std::cell::{Cell, RefCell};

use super::{BlockId, Function, Op, Value};
use crate::alu::Alu;
use crate::error::{Result, ensure};
use crate::limits;

/// An amount of the compiler's work. All of it counts towards [`limits::INSTRUCTIONS`], whether or
/// not it leaves an instruction, because inlining can repeat any of it exponentially often.
#[derive(Clone, Copy)]
pub enum Work {
    /// Copying or comparing so many scalars.
    Scalars(usize),
    /// So many small steps, such as looking up an id or folding an operation.
    Steps(usize),
    /// As much as making so many instructions.
    Instructions(usize),
}

impl Work {
    const fn cost(self) -> usize {
        match self {
            Self::Scalars(count) => count,
            Self::Steps(count) => 4 * count,
            Self::Instructions(count) => 32 * count,
        }
    }
}

/// Appends to the function's last block. Its methods take `&self` so that formulas can nest.
#[derive(Default)]
pub struct Builder {
    pub(super) function: RefCell<Function>,
    /// The cost of the work so far, besides that of the instructions.
    spent: Cell<usize>,
}

impl Builder {
    pub fn finish(self) -> Function {
        self.function.into_inner()
    }

    /// Accounts for work that makes no instruction, and then calls [`Self::check_size`].
    pub fn charge(&self, work: Work) -> Result<()> {
        self.spend(work);
        self.check_size()
    }

    fn spend(&self, work: Work) {
        self.spent.set(self.spent.get() + work.cost());
    }

    /// Fails once the instructions and the other work are together too much.
    pub fn check_size(&self) -> Result<()> {
        let instructions = Work::Instructions(self.function.borrow().instructions.len());
        ensure!(
            instructions.cost() + self.spent.get()
                <= Work::Instructions(limits::INSTRUCTIONS).cost(),
            "the shader is too large: inlined, it exceeds {} scalar instructions",
            limits::INSTRUCTIONS
        );
        Ok(())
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
        if let (Alu::UDiv, &[dividend, divisor]) = (alu, operands)
            && let Some(divisor) = self.as_constant(divisor).filter(|n| n.is_power_of_two())
        {
            return self.with(Alu::UShiftRight, dividend, divisor.ilog2());
        }
        let folded = self.function.borrow_mut().fold(alu, operands);
        let Some(value) = folded else { return self.emit(Op::Alu(alu), operands) };
        self.spend(Work::Steps(1));
        value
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

    /// The value before an [`Alu::RoundIntermediate`], if it is the result of one.
    pub fn unrounded(&self, value: Value) -> Value {
        let rounding = &self.function.borrow()[value];
        if rounding.op == Op::Alu(Alu::RoundIntermediate) { rounding.operands[0] } else { value }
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
