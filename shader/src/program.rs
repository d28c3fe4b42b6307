//! A compiled shader.

use crate::{CompileError, Reflection, Simd, Stage};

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
}

impl Program {
    /// Compiles an entry point for [`Simd::selected`].
    pub fn compile(source: &Source<'_>) -> Result<Self, CompileError> {
        Self::compile_for(source, Simd::selected())
    }

    /// Compiles an entry point for the given instruction set.
    pub fn compile_for(source: &Source<'_>, _simd: Simd) -> Result<Self, CompileError> {
        Err(CompileError(format!("{:?} shaders are not supported", source.stage).into()))
    }

    /// The shader's interface.
    pub fn reflection(&self) -> &Reflection {
        &self.reflection
    }
}
