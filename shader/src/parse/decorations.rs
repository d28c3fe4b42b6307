//! The decorations that affect execution.

use rustc_hash::FxHashMap;
use spirv::{Decoration, Op};

use super::{Id, Instruction};
use crate::error::Result;

/// The decorations that are kept, in the order of [`Decorations`]'s array.
const KEPT: [Decoration; 23] = {
    use Decoration::*;
    [
        SpecId,
        BufferBlock,
        RowMajor,
        ArrayStride,
        MatrixStride,
        BuiltIn,
        NoPerspective,
        Flat,
        Centroid,
        Sample,
        Location,
        Component,
        Index,
        Binding,
        DescriptorSet,
        Offset,
        Block,
        Patch,
        Stream,
        XfbBuffer,
        XfbStride,
        FPRoundingMode,
        NoContraction,
    ]
};

/// The decorations of one id or structure member.
#[derive(Clone, Copy, Default)]
pub struct Decorations([Option<u32>; KEPT.len()]);

impl Decorations {
    /// A decoration's operand, or 0 if it takes none.
    #[inline]
    pub fn get(&self, decoration: Decoration) -> Option<u32> {
        self.0[KEPT.iter().position(|&kept| kept == decoration)?]
    }

    #[inline]
    pub fn has(&self, decoration: Decoration) -> bool {
        self.get(decoration).is_some()
    }

    /// These decorations, and those of `outer` that they do not override.
    pub fn inheriting(&self, outer: &Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index].or(outer.0[index])))
    }
}

/// An id, or a member of a structure type.
type Target = (Id, Option<u32>);

#[derive(Default)]
pub struct DecorationTable {
    targets: FxHashMap<Target, Decorations>,
    none: Decorations,
}

impl DecorationTable {
    pub fn of(&self, id: Id) -> &Decorations {
        self.targets.get(&(id, None)).unwrap_or(&self.none)
    }

    pub fn of_member(&self, id: Id, member: usize) -> &Decorations {
        self.targets.get(&(id, Some(member as u32))).unwrap_or(&self.none)
    }

    /// Takes in an annotation instruction.
    pub fn record(&mut self, inst: &Instruction<'_>) -> Result<()> {
        let id = inst.word(0)?;
        match inst.op {
            Op::Decorate => self.set((id, None), inst.word(1)?, inst.rest(2)),
            Op::MemberDecorate => self.set((id, Some(inst.word(1)?)), inst.word(2)?, inst.rest(3)),
            Op::GroupDecorate => inst.rest(1).iter().for_each(|&to| self.copy(id, (to, None))),
            // `OpGroupMemberDecorate`, whose targets are pairs of a structure and a member.
            _ => inst.rest(1).chunks_exact(2).for_each(|to| self.copy(id, (to[0], Some(to[1])))),
        }
        Ok(())
    }

    fn set(&mut self, target: Target, decoration: u32, operands: &[u32]) {
        if let Some(index) = KEPT.iter().position(|&kept| kept as u32 == decoration) {
            let operand = operands.first().copied().unwrap_or(0);
            self.targets.entry(target).or_default().0[index] = Some(operand);
        }
    }

    fn copy(&mut self, group: Id, target: Target) {
        let group = *self.of(group);
        let decorations = self.targets.entry(target).or_default();
        *decorations = decorations.inheriting(&group);
    }
}
