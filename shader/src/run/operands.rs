//! Borrowing an instruction's operands and its results from one register file.

use crate::code::{Call, Code, Register};
use crate::masks::{equal_lanes, first_lane};
use crate::{Lanes, Mask, Simd};

/// A register file without the registers that an instruction writes.
#[derive(Clone, Copy)]
pub struct ReadRegisters<'a> {
    below: &'a [Lanes],
    above: &'a [Lanes],
    /// The number of the first register of `above`.
    resume: usize,
}

impl<'a> ReadRegisters<'a> {
    /// Splits the file into the `count` registers that start at `first`, and all the others.
    #[inline]
    pub fn split(file: &'a mut [Lanes], first: Register, count: u32) -> (&'a mut [Lanes], Self) {
        let (below, rest) = file.split_at_mut(first.index());
        let (results, above) = rest.split_at_mut(count as usize);
        (results, Self { below, above, resume: first.index() + count as usize })
    }

    #[inline]
    pub fn get(&self, register: Register) -> &'a Lanes {
        let register = register.index();
        self.below.get(register).unwrap_or_else(|| &self.above[register - self.resume])
    }
}

/// The operands of a [`Call`].
pub struct Operands<'a> {
    sources: ReadRegisters<'a>,
    registers: &'a [Register],
    uniform: u32,
    simd: Simd,
}

impl<'a> Operands<'a> {
    /// The registers of a call's `count` results, and its operands.
    #[inline(always)]
    pub fn of(
        code: &'a Code,
        call: &Call,
        file: &'a mut [Lanes],
        count: u32,
    ) -> (&'a mut [Lanes], Self) {
        let (results, sources) = ReadRegisters::split(file, call.result, count);
        let registers = &code.operands[call.operands.clone()];
        (results, Self { sources, registers, uniform: call.uniform, simd: code.simd })
    }

    #[inline]
    pub fn get(&self, index: usize) -> &'a Lanes {
        self.sources.get(self.registers[index])
    }

    /// `N` operands from `first` on.
    #[inline]
    pub fn run<const N: usize>(&self, first: usize) -> [&'a Lanes; N] {
        std::array::from_fn(|index| self.get(first + index))
    }

    /// An operand's value in the first lane of `mask`, and the lanes of `mask` that share it.
    #[inline]
    pub fn first_value(&self, index: usize, mask: Mask) -> (u32, Mask) {
        let lanes = self.get(index);
        if self.uniform >> index & 1 == 1 {
            return (lanes.0[0], mask);
        }
        let value = lanes.0[first_lane(mask)];
        (value, mask & equal_lanes(self.simd, lanes, value))
    }
}
