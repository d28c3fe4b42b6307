//! Finding the parts of a SPIR-V module. Nothing here trusts the module to be valid.

mod decorations;
mod function;
mod instruction;

use rustc_hash::{FxHashMap, FxHashSet};
use spirv::{AddressingModel, ExecutionModel, GlslStd450Op, Op};

use crate::error::{Result, bail, ensure, error};
use crate::{Source, Stage};
pub use decorations::{DecorationTable, Decorations};
pub use function::{Block, Function};
pub use instruction::{Id, Instruction, decode};

/// An `OpEntryPoint`.
pub struct EntryPoint<'a> {
    pub instruction: &'a Instruction<'a>,
    pub function: Id,
    pub interface: &'a [Id],
}

/// A module's instructions, sorted by what they declare.
#[derive(Default)]
pub struct Module<'a> {
    entry_points: Vec<&'a Instruction<'a>>,
    pub execution_modes: Vec<&'a Instruction<'a>>,
    glsl_imports: FxHashSet<Id>,
    pub decorations: DecorationTable,
    /// Types and constants, in order.
    pub declarations: Vec<&'a Instruction<'a>>,
    pub variables: Vec<&'a Instruction<'a>>,
    pub functions: FxHashMap<Id, Function<'a>>,
    /// The types of 64-bit integers and of vectors of them, and the values of those types.
    pub wide: FxHashSet<Id>,
    /// Whether it has the `FloatControls2` capability.
    pub has_float_controls2: bool,
}

impl<'a> Module<'a> {
    pub fn parse(mut code: &'a [Instruction<'a>]) -> Result<Self> {
        let mut module = Self { wide: wide_ids(code), ..Self::default() };
        while let Some((inst, rest)) = code.split_first() {
            code = rest;
            let result = match inst.op {
                Op::Function => module.function(inst, &mut code),
                _ => module.global(inst),
            };
            result.map_err(|error| inst.blame(error))?;
        }
        Ok(module)
    }

    fn function(&mut self, inst: &Instruction<'_>, code: &mut &'a [Instruction<'a>]) -> Result<()> {
        let Some(end) = code.iter().position(|inst| inst.op == Op::FunctionEnd) else {
            bail!("the function has no OpFunctionEnd");
        };
        self.functions.insert(inst.word(1)?, Function::parse(&code[..end], &self.wide)?);
        *code = &code[end + 1..];
        Ok(())
    }

    fn global(&mut self, inst: &'a Instruction<'a>) -> Result<()> {
        match inst.op {
            // `decode` drops the other capabilities.
            Op::Capability => self.has_float_controls2 = true,
            Op::EntryPoint => self.entry_points.push(inst),
            Op::ExecutionMode | Op::ExecutionModeId => self.execution_modes.push(inst),
            Op::Variable => self.variables.push(inst),
            Op::Decorate | Op::MemberDecorate | Op::GroupDecorate | Op::GroupMemberDecorate => {
                self.decorations.record(inst)?;
            }
            Op::ExtInstImport => {
                let (name, _) = inst.string(1)?;
                ensure!(
                    name == b"GLSL.std.450",
                    "the set \"{}\" is not supported",
                    name.escape_ascii()
                );
                self.glsl_imports.insert(inst.word(0)?);
            }
            Op::MemoryModel => {
                use AddressingModel::*;
                let model = inst.enumerant(0, AddressingModel::from_u32)?;
                ensure!(
                    matches!(model, Logical | PhysicalStorageBuffer64),
                    "the {model:?} addressing model is not supported"
                );
            }
            _ => self.declarations.push(inst),
        }
        Ok(())
    }

    /// What an `OpExtInst` does.
    pub fn extended_op(&self, inst: &Instruction<'_>) -> Result<GlslStd450Op> {
        let set = inst.word(2)?;
        ensure!(self.glsl_imports.contains(&set), "%{set} is not an imported set");
        inst.enumerant(3, GlslStd450Op::from_u32)
    }

    pub fn entry_point(&self, source: &Source<'_>) -> Result<EntryPoint<'a>> {
        let model = match source.stage {
            Stage::Vertex => ExecutionModel::Vertex,
            Stage::Fragment => ExecutionModel::Fragment,
            Stage::Compute => ExecutionModel::GLCompute,
            Stage::TessellationControl => ExecutionModel::TessellationControl,
            Stage::TessellationEvaluation => ExecutionModel::TessellationEvaluation,
            Stage::Geometry => ExecutionModel::Geometry,
        };
        for &instruction in &self.entry_points {
            let (name, interface) = instruction.string(2).map_err(|e| instruction.blame(e))?;
            if instruction.operands[0] == model as u32 && name == source.entry_point.as_bytes() {
                return Ok(EntryPoint {
                    instruction,
                    function: instruction.operands[1],
                    interface,
                });
            }
        }
        Err(error!("the module has no {model:?} OpEntryPoint named {:?}", source.entry_point))
    }
}

/// Finds [`Module::wide`] ahead of parsing, which needs it for the length of an `OpSwitch`'s
/// literals. An instruction that starts with one of those types has it as its result type.
fn wide_ids(code: &[Instruction<'_>]) -> FxHashSet<Id> {
    let (mut types, mut values) = (FxHashSet::default(), Vec::new());
    for inst in code {
        match (inst.op, inst.operands) {
            (Op::TypeInt, &[id, 64, _]) => _ = types.insert(id),
            _ if types.is_empty() => {}
            (Op::TypeVector, &[id, element, _]) if types.contains(&element) => _ = types.insert(id),
            (_, &[ty, id, ..]) if types.contains(&ty) => values.push(id),
            _ => {}
        }
    }
    types.extend(values);
    types
}
