//! Executable code: a flat list of steps over a file of registers, each of one scalar per lane.

use std::ops::Range;

use crate::alu::{Alu, Kernel, OPERANDS};
use crate::ir::{Op, Space};
use crate::{Descriptor, Input, Lanes, Simd};

/// An index into the register file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Register(pub u32);

impl Register {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An index into [`Code::steps`]. The default is the start of the prologue.
#[derive(Clone, Copy, Debug, Default)]
pub struct Position(pub u32);

#[derive(Debug)]
pub struct Code {
    pub simd: Simd,
    /// The prologue, and from [`Self::entry`] on the shader proper. Each ends with a stop.
    pub steps: Vec<Step>,
    pub entry: Position,
    pub arithmetic: Arithmetic,
    /// The operands of all [`Call`]s.
    pub operands: Vec<Register>,
    /// The number of blocks at which lanes can wait.
    pub blocks: usize,
    /// What the first registers hold.
    pub inputs: Vec<Input>,
    /// What to fill registers with before the prologue.
    pub constants: Vec<(Register, u32)>,
    pub outputs: Vec<Register>,
    /// The words of [`Space::Tables`].
    pub tables: Vec<u32>,
}

/// Lanes wait at a block until the batch reaches it. Those that are running are the active ones.
#[derive(Clone, Debug)]
pub enum Step {
    /// A run of [`Code::arithmetic`], on all lanes whether active or not.
    Arithmetic(Range<usize>),
    Call(Call),
    Image(Box<ImageCall>),
    /// A load from a constant address, as most of a prologue is.
    Broadcast {
        to: Register,
        space: Space,
        element: u32,
        offset: u32,
    },
    /// Copies the active lanes.
    Move {
        to: Register,
        from: Register,
    },
    /// Activates the lanes that wait at a block, or skips ahead if there are none.
    Enter {
        block: u32,
        skip: Position,
    },
    /// The active lanes in which the condition holds go to wait at a block.
    Branch {
        condition: Register,
        block: u32,
    },
    /// All active lanes go to wait at a block.
    Jump {
        block: u32,
    },
    /// The active lanes run a loop again.
    Repeat {
        start: Position,
        /// The size of the loop, which is never 0. It tells the watchdog how long it may take.
        instructions: u32,
    },
    Discard,
    Barrier,
    Stop,
}

/// An instruction that needs more than its operands.
#[derive(Clone, Debug)]
pub struct Call {
    pub op: Op,
    pub result: Register,
    /// In [`Code::operands`].
    pub operands: Range<usize>,
    /// Bit `n` is set if operand `n` is known to be the same in all lanes.
    pub uniform: u32,
}

/// An image instruction whose descriptors are known before it runs.
#[derive(Clone, Debug)]
pub struct ImageCall {
    pub call: Call,
    /// The image and the sampler.
    pub descriptors: [Descriptor; 2],
}

/// The lane-wise operations of a program, checked once so that they can run unchecked.
#[derive(Debug)]
pub struct Arithmetic {
    operations: Vec<Operation>,
    registers: usize,
    simd: Simd,
}

/// Registers are byte offsets here.
#[derive(Debug)]
struct Operation {
    kernel: Kernel,
    result: u32,
    operands: [u32; OPERANDS],
}

impl Arithmetic {
    /// An empty list, for a file of so many registers.
    pub fn new(registers: usize, simd: Simd) -> Self {
        Self { operations: Vec::new(), registers, simd }
    }

    /// The size of the register file.
    pub fn registers(&self) -> usize {
        self.registers
    }

    /// Appends an operation, and returns its index. `uniform` is as in a [`Call`].
    pub fn push(
        &mut self,
        alu: Alu,
        result: Register,
        operands: [Register; OPERANDS],
        uniform: u32,
    ) -> usize {
        assert!(!operands.contains(&result), "a result overlaps its operand");
        let offset = |register: Register| {
            assert!(register.index() < self.registers, "a register is outside the file");
            register.0 * size_of::<Lanes>() as u32
        };
        let (result, operands) = (offset(result), operands.map(offset));
        self.operations.push(Operation {
            kernel: alu.kernel(self.simd, uniform),
            result,
            operands,
        });
        self.operations.len() - 1
    }

    /// Runs the operations whose indices are in `range`.
    #[inline]
    pub fn run(&self, range: Range<usize>, file: &mut [Lanes]) {
        let file = file[..self.registers].as_mut_ptr();
        for &Operation { kernel, result, operands: [a, b, c, d, e] } in &self.operations[range] {
            // SAFETY: `push` saw that all the registers are in the file and that the result is
            // none of the operands, and it chose the kernel for a level that this CPU supports.
            unsafe {
                let at = |offset: u32| file.byte_add(offset as usize);
                kernel(&mut *at(result), &*at(a), &*at(b), &*at(c), &*at(d), &*at(e));
            }
        }
    }
}
