//! Control and memory barriers.

use spirv::{MemorySemantics, Op, Scope};

use super::Lowering;
use crate::error::Result;
use crate::ir;
use crate::parse::{Id, Instruction};
use crate::{LANES, Stage};

impl Lowering<'_> {
    pub(super) fn barrier(&self, inst: &Instruction<'_>) -> Result<bool> {
        match inst.op {
            Op::MemoryBarrier => self.fence(inst.word(0)?, inst.word(1)?)?,
            Op::ControlBarrier => {
                self.fence(inst.word(1)?, inst.word(2)?)?;
                if self.stage == Stage::TessellationControl {
                    // A patch lies in one batch, whose lanes only need their stores ordered.
                    self.b.emit(ir::Op::Fence, &[]);
                }
                // The lanes of one batch run in lockstep, so they need no barrier.
                if self.stage == Stage::Compute
                    && self.literal(inst.word(0)?)? != Scope::Subgroup as u32
                    && self.reflection.workgroup_invocations() > LANES
                {
                    self.b.emit(ir::Op::Barrier, &[]);
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// One thread runs a whole workgroup, so only wider scopes need a CPU memory fence.
    fn fence(&self, scope: Id, semantics: Id) -> Result<()> {
        let local = matches!(
            Scope::from_u32(self.literal(scope)?),
            Some(Scope::Invocation | Scope::Subgroup | Scope::Workgroup)
        );
        let shared = MemorySemantics::UNIFORM_MEMORY | MemorySemantics::IMAGE_MEMORY;
        if !local && self.literal(semantics)? & shared.bits() != 0 {
            self.b.emit(ir::Op::Fence, &[]);
        }
        Ok(())
    }
}
