//! The instruction set, shared by the intermediate form and the executable program.

use crate::alu::{Alu, Wide};
use crate::{Binding, Dim, Input, Numeric};

/// What an instruction does. Every operand and result is one 32-bit scalar per lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Constant(u32),
    Input(Input),
    /// Stands for its operand, until a pass has redirected its users.
    Alias,
    /// One operand for each predecessor of its block.
    Phi,
    /// A copy that changes only the active lanes.
    Keep,
    /// One of the results of its operand.
    Part(u32),
    /// Marks its operands as the shader's outputs.
    Export,
    /// Marks its operands, all results of the prologue, as the words of [`Space::UniformTables`].
    UniformTables,
    Alu(Alu),
    LaneIndex,
    Dispatch(DispatchWord),
    /// The difference across each quad.
    Derivative(Axis),
    /// The first operand's value in the lane that the second names.
    Shuffle,
    /// The operand's value in the first active lane.
    First,
    Scan(Scan),
    /// Operands: two pairs of a low and a high word. Two results, read through [`Op::Part`].
    Wide(Wide),
    /// As [`Op::Scan`], on one such pair.
    WideScan(Wide, ScanKind),
    IsHelper,
    Demote,
    /// Waits for the other batches of the workgroup.
    Barrier,
    /// Orders memory accesses as seen by other threads.
    Fence,
    /// Operands: an address; see [`Access`].
    Load(Access),
    /// Operands: an address, and the value.
    Store(Access),
    /// As [`Op::Load`], of 1 or 2 bytes, which are extended with zeros.
    LoadNarrow(Access, u8),
    /// As [`Op::Store`], of the value's low 1 or 2 bytes.
    StoreNarrow(Access, u8),
    /// Operands: an address, the value, and the comparator.
    Atomic(Access, Atomic),
    /// The size in bytes of the buffer that an address lies in.
    Length(Access),
    /// Operands: see [`operand`]. Four results, read through [`Op::Part`].
    Image(ImageOp),
}

impl Op {
    /// Whether the result depends on the operands alone, so that it may be shared or hoisted.
    pub fn is_pure(self) -> bool {
        match self {
            Self::Alu(_) | Self::Derivative(_) | Self::Shuffle | Self::Length(_) => true,
            Self::Load(access) => access.read_only,
            _ => false,
        }
    }

    /// Whether a lane's result depends on the other lanes of its quad, as a fragment's neighbours.
    pub fn takes_derivatives(self) -> bool {
        match self {
            Self::Derivative(_) => true,
            Self::Image(image) => {
                matches!(image.kind, ImageKind::Sample | ImageKind::QueryLod)
                    && matches!(image.present.lod, LodKind::Implicit | LodKind::Bias)
            }
            _ => false,
        }
    }

    /// Whether the instruction writes something that outlives the shader.
    pub fn writes_resources(self) -> bool {
        match self {
            Self::Store(access) | Self::StoreNarrow(access, _) | Self::Atomic(access, _) => {
                matches!(access.space, Space::Buffer(_) | Space::Device)
                    && !access.space.is_record()
            }
            Self::Image(image) => matches!(image.kind, ImageKind::Store | ImageKind::Atomic(_)),
            _ => false,
        }
    }

    /// Whether the instruction must run even if nothing uses its result.
    pub fn has_effect(self) -> bool {
        use Op::*;
        matches!(
            self,
            Export
                | UniformTables
                | Demote
                | Barrier
                | Fence
                | Store(_)
                | StoreNarrow(..)
                | Atomic(..)
        ) || self.writes_resources()
    }

    /// The number of consecutive registers that the instruction writes.
    pub fn results(self) -> u32 {
        use Op::*;
        match self {
            Export | UniformTables | Demote | Barrier | Fence | Part(_) => 0,
            Store(_) | StoreNarrow(..) => 0,
            Wide(_) | WideScan(..) => 2,
            Image(_) => 4,
            _ => 1,
        }
    }
}

/// One of the words that place a batch in its dispatch. An axis is 0, 1 or 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DispatchWord {
    WorkgroupId(u8),
    WorkgroupCount(u8),
    SubgroupId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    X,
    Y,
}

/// Combines the active lanes of the operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scan {
    pub combine: Alu,
    pub identity: u32,
    pub kind: ScanKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ScanKind {
    /// Every lane gets the total of its cluster, of this many lanes: from 1 to a whole batch.
    Reduce(u8),
    Inclusive,
    Exclusive,
}

/// Where the operands of an instruction with an [`Access`] stand.
pub mod address {
    /// In bytes.
    pub const OFFSET: usize = 0;
    /// Two words whose meaning depends on the [`Space`](super::Space).
    pub const BASE: usize = 1;
    /// What a store writes, or an atomic operation's value and comparator.
    pub const VALUE: usize = 3;
}

/// The constant part of an address. The variable part is in the operands; see [`address`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub space: Space,
    /// Added to the offset.
    pub displacement: u32,
    /// Whether the memory cannot change during a draw or dispatch.
    pub read_only: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Space {
    PushConstants,
    /// The first word of the base is the element of the binding.
    Buffer(Binding),
    /// The base is a device address, and the offset is signed.
    Device,
    Workgroup,
    /// Each invocation's own large arrays. The number tells variables apart.
    Scratch(u32),
    /// The program's large constant arrays.
    Tables,
    /// Large arrays that hold results of the prologue.
    UniformTables,
}

/// One range of bytes that stays the same for a whole draw or dispatch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FixedMemory {
    pub space: Space,
    /// The element of a buffer's binding.
    pub element: u32,
}

impl Space {
    /// Whether it holds the records of patches or primitives, which do not outlive a draw.
    pub fn is_record(self) -> bool {
        matches!(self, Self::Buffer(Binding { set: crate::stages::RECORD_SET, .. }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atomic {
    Load,
    Exchange,
    CompareExchange,
    Combine(Alu),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ImageType {
    pub dim: Dim,
    pub arrayed: bool,
    pub numeric: Numeric,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ImageOp {
    pub kind: ImageKind,
    pub image: ImageType,
    pub present: Present,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ImageKind {
    Sample,
    /// Of this component.
    Gather(u8),
    QueryLod,
    Fetch,
    Store,
    Atomic(Atomic),
    /// Results: width, height, depth and layers.
    Size,
    /// Results: levels and samples.
    Counts,
}

/// Which optional operands an image instruction has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Present {
    pub lod: LodKind,
    pub min_lod: bool,
    pub reference: bool,
    pub offset: bool,
    pub sample: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum LodKind {
    #[default]
    Implicit,
    Bias,
    Explicit,
    Gradient,
}

/// Where the operands of an [`Op::Image`] stand. Absent ones are zero.
pub mod operand {
    /// An index into the program's bindings, and an array element.
    pub const IMAGE: usize = 0;
    /// The same two words.
    pub const SAMPLER: usize = 2;
    pub const COORDINATES: usize = 4;
    pub const LOD: usize = 8;
    pub const MIN_LOD: usize = 9;
    pub const REFERENCE: usize = 10;
    /// No instruction has both a sample and a reference.
    pub const SAMPLE: usize = REFERENCE;
    pub const OFFSET: usize = 11;
    pub const GRADIENT_X: usize = 14;
    pub const GRADIENT_Y: usize = 17;
    /// A texel to store, or an atomic operation's value and comparator.
    pub const VALUE: usize = GRADIENT_X;
    pub const COUNT: usize = 20;
}
