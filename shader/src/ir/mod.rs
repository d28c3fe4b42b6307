//! The intermediate form: one inlined function of scalar instructions in SSA form.
//!
//! Blocks stand in the order in which they run. Every edge leads forwards, except the one from a
//! loop's last block, its latch, to its first, its header.

mod builder;
mod flow;
mod fold;
mod op;

use std::ops::{Index, IndexMut};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use builder::{Builder, Work};
pub use flow::{Flow, Label, OpenLoop};
pub use op::*;

/// An instruction, and its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value(u32);

impl Value {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A block's place in the order of execution.
pub type BlockId = usize;

/// The block of values that are the same in all lanes of all batches. It runs once per binding.
pub const PROLOGUE: BlockId = 0;
/// The block in which a batch starts.
pub const ENTRY: BlockId = 1;

pub type Values = SmallVec<[Value; 4]>;

#[derive(Debug)]
pub struct Instruction {
    pub op: Op,
    pub operands: Values,
    pub block: BlockId,
    /// Whether the result is the same in all active lanes, so that one scalar holds it.
    pub uniform: bool,
}

/// What becomes of the lanes that take none of a block's branches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum End {
    #[default]
    Stop,
    Discard,
    Jump(BlockId),
    /// Back to the header, from a latch.
    Repeat(BlockId),
}

#[derive(Debug, Default)]
pub struct Block {
    /// Phis first. Constants and inputs are in no block's list.
    pub body: Vec<Value>,
    /// The lanes in which a condition holds leave for its block.
    pub branches: SmallVec<[(Value, BlockId); 1]>,
    pub end: End,
    pub predecessors: SmallVec<[BlockId; 2]>,
    /// The immediate dominator.
    pub dominator: BlockId,
    /// For a loop's header, its latch.
    pub latch: Option<BlockId>,
    /// For a loop's header, whether lanes may leave the loop in different iterations.
    pub divergent_loop: bool,
    /// Whether setting one of its phis must leave the inactive lanes as they are.
    pub masked_phis: bool,
}

impl Block {
    /// The targets of its forward edges.
    pub fn successors(&self) -> impl Iterator<Item = BlockId> {
        let jump = if let End::Jump(target) = self.end { Some(target) } else { None };
        self.branches.iter().map(|&(_, target)| target).chain(jump)
    }
}

#[derive(Debug)]
pub struct Function {
    pub instructions: Vec<Instruction>,
    pub blocks: Vec<Block>,
    constants: FxHashMap<u32, Value>,
}

impl Default for Function {
    fn default() -> Self {
        Self {
            instructions: Vec::with_capacity(256),
            blocks: vec![Block::default(), Block::default()],
            constants: FxHashMap::default(),
        }
    }
}

impl Function {
    /// Every instruction that was ever made, dead or alive.
    pub fn values(&self) -> impl Iterator<Item = Value> + use<> {
        (0..self.instructions.len() as u32).map(Value)
    }

    /// Makes an instruction without listing it in its block.
    pub fn create(&mut self, block: BlockId, op: Op, operands: &[Value]) -> Value {
        let (operands, uniform) = (Values::from_slice(operands), matches!(op, Op::Constant(_)));
        self.instructions.push(Instruction { op, operands, block, uniform });
        Value(self.instructions.len() as u32 - 1)
    }

    pub fn append(&mut self, block: BlockId, op: Op, operands: &[Value]) -> Value {
        let value = self.create(block, op, operands);
        self.blocks[block].body.push(value);
        value
    }

    pub fn constant(&mut self, bits: u32) -> Value {
        if let Some(&value) = self.constants.get(&bits) {
            return value;
        }
        let value = self.create(PROLOGUE, Op::Constant(bits), &[]);
        self.constants.insert(bits, value);
        value
    }

    pub fn as_constant(&self, value: Value) -> Option<u32> {
        match self[value].op {
            Op::Constant(bits) => Some(bits),
            _ => None,
        }
    }

    /// The memory that a load reads, if that is known before the shader runs.
    pub fn fixed_memory(&self, value: Value) -> Option<FixedMemory> {
        let Op::Load(Access { space, .. }) = self[value].op else { return None };
        let element = self.as_constant(self[value].operands[address::BASE])?;
        let is_one_range = !matches!(space, Space::Device | Space::Scratch(_));
        is_one_range.then_some(FixedMemory { space, element })
    }

    /// The value behind any aliases.
    pub fn resolve(&self, mut value: Value) -> Value {
        while matches!(self[value].op, Op::Alias) {
            value = self[value].operands[0];
        }
        value
    }

    /// Makes `value` stand for `other`, which must not itself stand for `value`.
    pub fn alias(&mut self, value: Value, other: Value) {
        self[value].op = Op::Alias;
        self[value].operands = Values::from_slice(&[other]);
    }
}

impl Index<Value> for Function {
    type Output = Instruction;

    fn index(&self, value: Value) -> &Instruction {
        &self.instructions[value.index()]
    }
}

impl IndexMut<Value> for Function {
    fn index_mut(&mut self, value: Value) -> &mut Instruction {
        &mut self.instructions[value.index()]
    }
}
