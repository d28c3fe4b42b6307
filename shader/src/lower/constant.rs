//! Constants, and their specialisation.

use spirv::{BuiltIn, Decoration, Op};

use super::{Lowering, single};
use crate::alu::{halves, join};
use crate::error::{Result, bail, ensure, error};
use crate::ir::Values;
use crate::parse::Instruction;

impl Lowering<'_> {
    /// Takes in a type or a constant.
    pub(super) fn declaration(&mut self, inst: &Instruction<'_>) -> Result<()> {
        if self.declare_type(inst)? {
            return Ok(());
        }
        let b = self.b;
        let scalars = match inst.op {
            Op::Constant | Op::SpecConstant => {
                let default = join(inst.word(2)?, inst.word(3).unwrap_or(0));
                let words = halves(self.specialized(inst, default)?).into_iter();
                let narrow = self.types.narrow(inst.word(0)?);
                let scalar = |word| narrow.map_or(b.int(word), |it| it.decode(b, b.int(word)));
                words.take(self.width(inst)?).map(scalar).collect()
            }
            Op::ConstantTrue | Op::ConstantFalse => single(b.boolean(inst.op == Op::ConstantTrue)),
            Op::SpecConstantTrue | Op::SpecConstantFalse => {
                let default = u64::from(inst.op == Op::SpecConstantTrue);
                single(b.boolean(self.specialized(inst, default)? != 0))
            }
            Op::ConstantComposite | Op::SpecConstantComposite => self.construct(inst)?,
            Op::ConstantNull | Op::Undef => self.zeros(self.width(inst)?),
            Op::SpecConstantOp => return self.constant_operation(inst),
            _ => bail!("this instruction is not supported outside a function"),
        };
        self.note_workgroup_size(inst, &scalars)?;
        self.define(inst, scalars)
    }

    fn specialized(&self, inst: &Instruction<'_>, default: u64) -> Result<u64> {
        let id = self.module.decorations.of(inst.word(1)?).get(Decoration::SpecId);
        Ok(id.and_then(|id| self.specialization.get(&id).copied()).unwrap_or(default))
    }

    /// Lowers `OpSpecConstantOp` as the instruction that it wraps, which then folds.
    fn constant_operation(&mut self, inst: &Instruction<'_>) -> Result<()> {
        let op = inst.enumerant(2, Op::from_u32)?;
        let operands = [&inst.operands[..2], inst.rest(3)].concat();
        let handled = self.expression(&Instruction { op, operands: &operands, ..*inst })?;
        ensure!(handled, "Op{op:?} is not supported in a constant");
        self.note_workgroup_size(inst, &self.operand(inst, 1)?)
    }

    fn note_workgroup_size(&mut self, inst: &Instruction<'_>, scalars: &Values) -> Result<()> {
        let built_in = self.module.decorations.of(inst.word(1)?).get(Decoration::BuiltIn);
        if built_in == Some(BuiltIn::WorkgroupSize as u32) {
            let size: Vec<_> = scalars.iter().filter_map(|&s| self.b.as_constant(s)).collect();
            self.reflection.workgroup_size =
                size.try_into().map_err(|_| error!("WorkgroupSize is not three constants"))?;
        }
        Ok(())
    }
}
