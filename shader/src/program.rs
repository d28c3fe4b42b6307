//! A compiled shader.

use spirv::{Capability, Decoration, Op};

use crate::code::{Code, Operation, OperationKind, Step};
use crate::lower::{Lowered, Storage, lower};
use crate::native::NativeTier;
use crate::parse::{Instruction, Module, decode};
use crate::{CompileError, Jit, Reflection, Simd, Stage, passes};

/// The value of a specialisation constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SpecConstant {
    /// The `SpecId` decoration.
    pub id: u32,
    /// The application's bytes as a little-endian number.
    pub value: u64,
}

/// What to compile.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    /// A SPIR-V module, which need not be valid.
    pub words: &'a [u32],
    /// The stage of the entry point.
    pub stage: Stage,
    /// The name of the entry point.
    pub entry_point: &'a str,
    /// Values for specialisation constants.
    pub specialization: &'a [SpecConstant],
}

/// A shader ready to run, on any number of threads at once.
#[derive(Debug)]
pub struct Program {
    reflection: Reflection,
    pub(crate) code: Code,
    pub(crate) native: NativeTier,
    pub(crate) storage: Storage,
    pub(crate) has_barriers: bool,
}

impl Program {
    /// Compiles an entry point for [`Simd::selected`].
    pub fn compile(source: &Source<'_>) -> Result<Self, CompileError> {
        Self::compile_for(source, Simd::selected())
    }

    /// Compiles an entry point for the given instruction set.
    pub fn compile_for(source: &Source<'_>, simd: Simd) -> Result<Self, CompileError> {
        let (id_bound, instructions) = decode(source.words)?;
        let module = Module::parse(&instructions)?;
        let Lowered { function, mut reflection, storage } = lower(&module, id_bound, source)?;
        let exact = instructions.iter().any(asks_for_exact_floats);
        let mut code = passes::compile(function, &reflection.bindings, exact, simd)?;

        reflection.inputs = std::mem::take(&mut code.inputs);
        for step in &code.steps {
            let op = match step {
                Step::Call(call) => call.op,
                Step::Image(image) => image.call.op,
                _ => continue,
            };
            reflection.has_side_effects |= op.writes_resources();
            reflection.uses_derivatives |= op.takes_derivatives();
        }
        let is_derivative = |it: &Operation| matches!(it.kind, OperationKind::Derivative(_));
        reflection.uses_derivatives |= code.operations.list().iter().any(is_derivative);
        reflection.uses_derivatives &= source.stage == Stage::Fragment;
        let has_barriers = code.steps.iter().any(|step| matches!(step, Step::Barrier));
        let native = NativeTier::new(Jit::selected());
        Ok(Self { reflection, code, native, storage, has_barriers })
    }

    /// Chooses when the program is translated to machine code, in place of [`Jit::selected`].
    pub fn with_jit(self, jit: Jit) -> Self {
        Self { native: NativeTier::new(jit), ..self }
    }

    /// Whether the program has been translated to machine code so far.
    pub fn has_machine_code(&self) -> bool {
        self.native.translated().is_some()
    }

    /// The shader's interface.
    pub fn reflection(&self) -> &Reflection {
        &self.reflection
    }
}

fn asks_for_exact_floats(instruction: &Instruction<'_>) -> bool {
    match (instruction.op, instruction.operands) {
        (Op::Capability, &[capability]) => {
            [Capability::SignedZeroInfNanPreserve, Capability::FloatControls2]
                .iter()
                .any(|&known| known as u32 == capability)
        }
        (Op::Decorate, &[_, decoration]) => decoration == Decoration::NoContraction as u32,
        _ => false,
    }
}
