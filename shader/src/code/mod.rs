//! Executable code: a flat list of steps over a file of registers.
//!
//! A vector register holds one word for each lane, and a scalar register one word for all lanes.

mod operations;

use std::ops::Range;

pub use self::operations::{Operation, OperationKind, Operations};
use crate::alu::{Alu, OPERANDS};
use crate::ir::{FixedMemory, Op};
use crate::{Descriptor, Input, LANES, Lanes, Simd};

/// The index of a vector register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Register(pub u32);

impl Register {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The index of a scalar register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scalar(pub u32);

/// A register of either kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    Vector(Register),
    Scalar(Scalar),
}

impl Location {
    pub fn vector(self) -> Register {
        let Self::Vector(register) = self else { panic!("a vector register is expected") };
        register
    }

    pub fn scalar(self) -> Scalar {
        let Self::Scalar(scalar) = self else { panic!("a scalar register is expected") };
        scalar
    }
}

/// The size of a register file, in which the scalar registers follow the vector registers.
#[derive(Clone, Copy, Debug)]
pub struct FileLayout {
    pub vectors: usize,
    pub scalars: usize,
}

impl FileLayout {
    /// The size of the whole file, in vector registers.
    #[inline]
    pub fn size(self) -> usize {
        self.vectors + self.scalars.div_ceil(LANES)
    }

    /// Where a register starts, in bytes. It must be in the file.
    pub fn offset(self, location: Location) -> u32 {
        let (inside, offset) = match location {
            Location::Vector(register) => {
                (register.index() < self.vectors, LANES * register.index())
            }
            Location::Scalar(Scalar(index)) => {
                ((index as usize) < self.scalars, LANES * self.vectors + index as usize)
            }
        };
        assert!(inside, "a register is outside the file");
        4 * offset as u32
    }

    /// The index of the scalar register at an offset, unless a vector register is there.
    #[cfg(target_arch = "x86_64")]
    pub fn scalar_at(self, offset: u32) -> Option<usize> {
        (offset as usize / 4).checked_sub(LANES * self.vectors)
    }

    /// The scalar registers of a file.
    #[inline]
    pub fn scalars(self, file: &mut [Lanes]) -> &mut [u32] {
        bytemuck::cast_slice_mut(&mut file[self.vectors..])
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
    pub layout: FileLayout,
    pub operations: Operations,
    pub scalar_operations: Vec<ScalarOperation>,
    /// What loads read, where that is known before the shader runs.
    pub memories: Vec<FixedMemory>,
    /// The operands of all [`Call`]s.
    pub operands: Vec<Register>,
    /// The number of blocks at which lanes can wait.
    pub blocks: usize,
    /// What the first vector registers hold.
    pub inputs: Vec<Input>,
    /// What the first scalar registers hold.
    pub constants: Vec<u32>,
    pub outputs: Vec<Register>,
    /// The words of [`Space::Tables`](crate::ir::Space::Tables).
    pub tables: Vec<u32>,
    /// The registers that the words of the uniform tables are copied from, after the prologue.
    pub uniform_tables: Vec<Scalar>,
}

/// Lanes wait at a block until the batch reaches it. Those that are running are the active ones.
#[derive(Clone, Debug)]
pub enum Step {
    /// A run of [`Code::operations`].
    Vector(Range<usize>),
    /// A run of [`Code::scalar_operations`].
    Scalar(Range<usize>),
    Call(Call),
    Image(Box<ImageCall>),
    Loads(Box<LoadGroup>),
    /// Copies the first active lane.
    First {
        to: Scalar,
        from: Register,
    },
    /// Activates the lanes that wait at a block, or skips ahead if there are none.
    Enter {
        block: u32,
        skip: Position,
    },
    /// The active lanes in which the condition holds go to wait at a block.
    Branch {
        condition: Location,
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

/// Loads from one memory whose addresses differ by constants, such as the members of a structure.
#[derive(Clone, Debug)]
pub struct LoadGroup {
    /// In [`Code::memories`].
    pub memory: usize,
    pub offsets: Register,
    /// The register of each result, and what is added to the offsets for it.
    pub results: Vec<(Register, u32)>,
}

/// An instruction that runs once for the whole batch.
#[derive(Clone, Copy, Debug)]
pub struct ScalarOperation {
    pub kind: ScalarKind,
    pub result: Scalar,
    /// Spare ones repeat the last.
    pub operands: [Scalar; OPERANDS],
}

#[derive(Clone, Copy, Debug)]
pub enum ScalarKind {
    Alu(Alu),
    /// From one of [`Code::memories`], at the first operand plus the displacement.
    Load {
        memory: usize,
        displacement: u32,
    },
}
