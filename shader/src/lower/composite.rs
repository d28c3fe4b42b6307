//! Instructions that only rearrange scalars, and so mostly cost nothing.

use std::ops::Range;

use spirv::Op;

use super::Lowering;
use crate::alu::Alu;
use crate::error::{Result, ensure, error};
use crate::ir::Values;
use crate::parse::{Id, Instruction};

impl Lowering<'_> {
    pub(super) fn composite(&self, inst: &Instruction<'_>) -> Result<Option<Values>> {
        let b = self.b;
        let step = || inst.word(0).map(|ty| self.types.component_scalars(ty));
        Ok(Some(match inst.op {
            Op::Undef => self.zeros(self.width(inst)?),
            Op::CopyLogical | Op::Bitcast | Op::ExpectKHR => self.operand(inst, 2)?,
            // `wide` has taken those with 64 bits, and narrow results are converted afterwards.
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
            Op::VectorShuffle => self.shuffle(inst, step()?)?,
            Op::VectorExtractDynamic => {
                let (index, mut result) = (self.scalar(inst, 3)?, self.zeros(self.width(inst)?));
                for (i, component) in (0..).zip(self.operand(inst, 2)?.chunks(step()?)) {
                    let chosen = b.with(Alu::IEqual, index, i);
                    for (scalar, &x) in result.iter_mut().zip(component) {
                        *scalar = b.select(chosen, x, *scalar);
                    }
                }
                result
            }
            Op::VectorInsertDynamic => {
                let step = step()?;
                let (new, index) = (self.sized(inst, 3, step)?, self.scalar(inst, 4)?);
                let replace = |(i, old): (usize, _)| {
                    b.select(b.with(Alu::IEqual, index, (i / step) as u32), new[i % step], old)
                };
                self.operand(inst, 2)?.into_iter().enumerate().map(replace).collect()
            }
            Op::Select => {
                let (conditions, width) = (self.operand(inst, 2)?, self.width(inst)?);
                ensure!(!conditions.is_empty(), "it has no condition");
                let choices =
                    self.sized(inst, 3, width)?.into_iter().zip(self.sized(inst, 4, width)?);
                let choose = |(i, (x, y))| b.select(conditions[i * conditions.len() / width], x, y);
                choices.enumerate().map(choose).collect()
            }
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

    /// `step` is the number of scalars in a component.
    fn shuffle(&self, inst: &Instruction<'_>, step: usize) -> Result<Values> {
        let mut both = self.operand(inst, 2)?;
        both.extend(self.operand(inst, 3)?);
        let mut result = Values::new();
        for &index in inst.rest(4) {
            // The index 0xFFFFFFFF selects an undefined component.
            let component =
                both.chunks(step).nth(if index == u32::MAX { 0 } else { index as usize });
            result.extend_from_slice(
                component.ok_or_else(|| error!("there is no component {index}"))?,
            );
        }
        Ok(result)
    }
}
