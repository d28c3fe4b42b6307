//! The lane-wise operations of a program, checked once so that they can run unchecked.

use std::ops::Range;

use super::{FileLayout, Location, Register};
use crate::alu::{Alu, Kernel, OPERANDS};
use crate::ir::Axis;
use crate::masks::blend;
use crate::{Lanes, Mask, Simd, multiversion};

#[derive(Clone, Copy, Debug)]
pub enum OperationKind {
    /// Writes all lanes, whether active or not.
    Alu(Alu, Kernel),
    /// Copies the active lanes of the first operand.
    Move,
    /// The difference across each quad, in all lanes.
    Derivative(Axis),
}

/// Registers are byte offsets into the file here.
#[derive(Debug)]
pub struct Operation {
    pub kind: OperationKind,
    pub result: u32,
    /// Spare ones repeat the last.
    pub operands: [u32; OPERANDS],
    /// The index of the last operation that reads the result, or `u32::MAX` if anything other than
    /// an operation may read it.
    pub last_reader: u32,
}

#[derive(Debug)]
pub struct Operations {
    list: Vec<Operation>,
    layout: FileLayout,
    simd: Simd,
}

impl Operations {
    /// The number of vector registers, at the end of the file, that are kept for expanding scalars.
    pub const TEMPORARIES: usize = OPERANDS;

    pub fn new(layout: FileLayout, simd: Simd) -> Self {
        Self { list: Vec::new(), layout, simd }
    }

    pub fn list(&self) -> &[Operation] {
        &self.list
    }

    /// Appends an operation on all lanes, and returns its index.
    pub fn push_alu(&mut self, alu: Alu, result: Register, operands: &[Location]) -> usize {
        let is_scalar = |operand: &Location| u32::from(matches!(operand, Location::Scalar(_)));
        let uniform = operands.iter().rev().fold(0, |bits, operand| bits << 1 | is_scalar(operand));
        let (kernel, scalars) = alu.kernel(self.simd, uniform);
        self.push(OperationKind::Alu(alu, kernel), result, operands, scalars)
    }

    /// Appends a copy of the active lanes, and returns its index.
    pub fn push_move(&mut self, to: Register, from: Location) -> usize {
        self.push(OperationKind::Move, to, &[from], 0)
    }

    /// Appends a derivative, and returns its index.
    pub fn push_derivative(&mut self, axis: Axis, result: Register, of: Location) -> usize {
        self.push(OperationKind::Derivative(axis), result, &[of], 0)
    }

    /// Scalar operands other than those whose bits are set in `scalars` are expanded first.
    fn push(
        &mut self,
        kind: OperationKind,
        result: Register,
        operands: &[Location],
        scalars: u32,
    ) -> usize {
        let first_expansion = self.list.len();
        let mut offsets = [0; OPERANDS];
        for (index, mut operand) in operands.iter().copied().enumerate() {
            if matches!(operand, Location::Scalar(_)) && scalars >> index & 1 == 0 {
                let temporary = Register((self.layout.vectors - Self::TEMPORARIES + index) as u32);
                self.push_alu(Alu::Identity, temporary, &[operand]);
                operand = Location::Vector(temporary);
            }
            offsets[index..].fill(self.layout.offset(operand));
        }
        if let OperationKind::Alu(alu, _) = kind {
            assert_eq!(operands.len(), alu.operands(), "{alu:?} has the wrong number of operands");
        }
        let (result, index) = (self.layout.offset(Location::Vector(result)), self.list.len());
        assert!(!offsets.contains(&result), "a result overlaps its operand");
        (first_expansion..index).for_each(|expansion| self.set_last_reader(expansion, index));
        self.list.push(Operation { kind, result, operands: offsets, last_reader: u32::MAX });
        index
    }

    /// Records that nothing reads the result of one operation after another.
    pub fn set_last_reader(&mut self, writer: usize, reader: usize) {
        self.list[writer].last_reader = reader as u32;
    }

    /// Runs the operations whose indices are in `range`.
    #[inline]
    pub fn run(&self, range: Range<usize>, active: Mask, file: &mut [Lanes]) {
        let file = file[..self.layout.size()].as_mut_ptr();
        for &Operation { kind, result, operands: [a, b, c, d, e], .. } in &self.list[range] {
            // SAFETY: `push` saw that all the registers are in the file, that the result is none of
            // the operands, and that only those which the kernel takes as scalars are scalars. The
            // kernel is for a level that this CPU supports.
            unsafe {
                let at = |offset: u32| file.byte_add(offset as usize).cast_const().cast::<u32>();
                let out = &mut *file.byte_add(result as usize);
                match kind {
                    OperationKind::Alu(_, kernel) => kernel(out, at(a), at(b), at(c), at(d), at(e)),
                    OperationKind::Derivative(axis) => {
                        derivative(self.simd, out, &*at(a).cast(), axis)
                    }
                    OperationKind::Move => blend(self.simd, out, &*at(a).cast(), active),
                }
            }
        }
    }
}

multiversion! {
    fn derivative(out: &mut Lanes, of: &Lanes, axis: Axis) {
        let quads = out.f32_mut().as_chunks_mut().0.iter_mut().zip(of.f32().as_chunks().0);
        match axis {
            Axis::X => quads.for_each(|(out, &[a, b, c, d])| *out = [b - a, b - a, d - c, d - c]),
            Axis::Y => quads.for_each(|(out, &[a, b, c, d])| *out = [c - a, d - b, c - a, d - b]),
        }
    }
}
