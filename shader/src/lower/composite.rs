//! Instructions that only rearrange scalars, and so mostly cost nothing.

use std::ops::Range;

use spirv::Op;

use super::{Lowering, single};
use crate::alu::Alu;
use crate::error::{Result, ensure, error};
use crate::ir::Values;
use crate::parse::{Id, Instruction};

impl Lowering<'_> {
    pub(super) fn composite(&self, inst: &Instruction<'_>) -> Result<Option<Values>> {
        let b = self.b;
        Ok(Some(match inst.op {
            Op::Undef => self.zeros(self.width(inst)?),
            Op::CopyObject | Op::CopyLogical | Op::Bitcast => self.operand(inst, 2)?,
            // There is only one width to convert from and to.
            Op::UConvert | Op::SConvert | Op::FConvert => self.operand(inst, 2)?,
            Op::CompositeConstruct | Op::SampledImage => self.construct(inst)?,
            Op::CompositeExtract => {
                let (ty, scalars) = self.typed(inst.word(2)?)?;
                Values::from_slice(&scalars[self.part(ty, inst.rest(3), scalars.len())?])
            }
            Op::CompositeInsert => {
                let (ty, mut scalars) = self.typed(inst.word(3)?)?;
                let part = self.part(ty, inst.rest(4), scalars.len())?;
                scalars[part.clone()].copy_from_slice(&self.sized(inst, 2, part.len())?);
                scalars
            }
            Op::VectorShuffle => self.shuffle(inst)?,
            Op::VectorExtractDynamic => {
                let index = self.scalar(inst, 3)?;
                let pick =
                    |rest, (i, scalar)| b.select(b.with(Alu::IEqual, index, i), scalar, rest);
                single((0..).zip(self.operand(inst, 2)?).fold(b.int(0), pick))
            }
            Op::VectorInsertDynamic => {
                let (new, index) = (self.scalar(inst, 3)?, self.scalar(inst, 4)?);
                let replace = |(i, old)| b.select(b.with(Alu::IEqual, index, i), new, old);
                (0..).zip(self.operand(inst, 2)?).map(replace).collect()
            }
            Op::Select => match self.operand(inst, 2)?[..] {
                [condition] => self.each(inst, 3, &|[x, y]| b.select(condition, x, y))?,
                _ => self.each(inst, 2, &|[condition, x, y]| b.select(condition, x, y))?,
            },
            _ => return Ok(None),
        }))
    }

    /// Joins the operands' scalars.
    pub(super) fn construct(&self, inst: &Instruction<'_>) -> Result<Values> {
        let width = self.width(inst)?;
        let mut scalars = Values::with_capacity(width);
        for &id in inst.rest(2) {
            scalars.extend_from_slice(&self.typed(id)?.1);
            ensure!(scalars.len() <= width, "its operands have more components than its type");
        }
        Ok(scalars)
    }

    /// The scalars that a path of indices selects in a value of `length` scalars.
    fn part(&self, mut ty: Id, path: &[u32], length: usize) -> Result<Range<usize>> {
        let mut first = 0;
        for &index in path {
            let member = self.types.member(ty, index)?;
            first += member.first as usize;
            ty = member.ty;
        }
        let end = first + self.types.scalars(ty)?;
        ensure!(end <= length, "its indices lead outside the composite");
        Ok(first..end)
    }

    fn shuffle(&self, inst: &Instruction<'_>) -> Result<Values> {
        let mut both = self.operand(inst, 2)?;
        both.extend(self.operand(inst, 3)?);
        let component = |&index: &u32| match index {
            u32::MAX => Ok(self.b.int(0)),
            _ => both.get(index as usize).copied().ok_or_else(|| error!("no component {index}")),
        };
        inst.rest(4).iter().map(component).collect()
    }
}
